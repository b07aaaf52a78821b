"""The frequencies that a block resolves, and the Fourier transform at them.

Bin k of N snapshots lies at ``k / (N dt)``. Real data keep the positive bins only, doubled, so that
the spectrum still sums to the variance as in the paper's equations 9 and 10.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import scipy.fft

from .._utils.array_types import Array
from .._utils.errors import warn
from .windowed_fft import windowed_fft


@dataclass(frozen=True)
class Grid:
    """The frequency bins of an `n_fft`-point transform that lie within `freq_range`."""

    n_fft: int
    dt: float
    one_sided: bool
    freq_range: tuple[float, float] | None = None

    @cached_property
    def bins(self) -> Array:
        """Signed bin numbers, ascending and consecutive."""
        n = self.n_fft
        bins = np.arange(n // 2 + 1) if self.one_sided else np.arange(-(n // 2), (n + 1) // 2)
        if self.freq_range is None:
            return bins
        low, high = np.array(self.freq_range) / self.df
        return bins[(bins >= low - 1e-6) & (bins <= high + 1e-6)]

    @property
    def whole(self) -> "Grid":
        """This grid without its `freq_range`."""
        return self if self.freq_range is None else replace(self, freq_range=None)

    @property
    def df(self) -> float:
        return 1 / (self.n_fft * self.dt)

    @property
    def freqs(self) -> Array:
        return self.bins * self.df

    @cached_property
    def is_real(self) -> Array:
        """True at zero and Nyquist for real data, where Fourier coefficients are real."""
        return self.one_sided & (2 * self.bins % self.n_fft == 0)

    @property
    def sides(self) -> Array:
        """2 where a bin also stands for its negative twin, else 1."""
        return np.where(self.one_sided & ~self.is_real, 2.0, 1.0)

    @property
    def to_density(self) -> Array:
        """The factors from a two-sided spectrum per snapshot to a density along `freqs`."""
        return self.sides * self.dt

    def nearest(self, freqs: Array) -> Array:
        """Positions of the bins nearest to `freqs`."""
        index = np.floor(np.asarray(freqs) / self.df + (0.5 - 1e-7)).astype(int) - self.bins[0]
        if not self.one_sided and len(self.bins) == self.n_fft:
            return index % self.n_fft
        return index.clip(0, len(self.bins) - 1)

    def locate(self, freqs: Any, name: str) -> Array:
        """Like `nearest` for a user's frequencies, refusing those outside the grid."""
        try:
            wanted = np.atleast_1d(np.asarray(freqs, dtype=float))
        except (TypeError, ValueError):
            wanted = np.empty((0, 0))
        if wanted.ndim != 1:
            raise ValueError(f"{name} must be a list of frequencies, got {freqs!r}.")
        low, high = self.freqs[[0, -1]]
        margin = self.df * (1 + 1e-6)
        outside = ~((wanted >= low - margin) & (wanted <= high + margin))
        if outside.any():
            raise ValueError(
                f"{name} holds {wanted[outside][0]:g}, outside the analysed frequencies, {low:g} "
                f"to {high:g}. {self._about_units}"
            )
        index = self.nearest(wanted)
        at_zero = wanted[self.bins[index] == 0]
        if len(at_zero) and at_zero.all():  # a sweep from zero is meant to start there
            warn(
                f"{name} holds {at_zero[0]:g}, which is nearest to the frequency zero: the bins "
                f"are {self.df:g} apart. Is it in another unit? {self._about_units}"
            )
        return index

    @property
    def _about_units(self) -> str:
        return (
            f"A number is in cycles per unit of dt (here dt={self.dt:g}). If that has a unit, text "
            'such as "238 Hz" or "4 years" is understood too.'
        )

    def forward(self, data: Array) -> Array:
        """Fourier transform along the first axis, at this grid's bins."""
        whole = np.zeros(1, int), np.ones((1, self.n_fft))
        spectrum = windowed_fft(data.reshape(len(data), -1), *whole, self.n_fft, self.bins)
        return spectrum.reshape(len(self.bins), *data.shape[1:])

    def backward(self, spectrum: Array) -> Array:
        """Invert `forward`, with zero at the bins outside the grid."""
        length = self.n_fft // 2 + 1 if self.one_sided else self.n_fft
        full = np.zeros((length, *spectrum.shape[1:]), spectrum.dtype)
        full[self.bins] = spectrum
        transform = scipy.fft.irfft if self.one_sided else scipy.fft.ifft
        return transform(full, self.n_fft, axis=0, overwrite_x=True)


def read_grid(
    n_fft: int, dt: float, one_sided: bool, freq_range: tuple[float, float] | None
) -> Grid:
    whole = Grid(n_fft, dt, one_sided)
    if freq_range is None:
        return whole
    grid = replace(whole, freq_range=freq_range)
    if not len(grid.bins):
        raise ValueError(
            f"freq_range={freq_range} holds no frequency bin: they run from {whole.freqs[0]:g} to "
            f"{whole.freqs[-1]:g} in steps of {whole.df:g} (dt={dt:g})."
        )
    return grid
