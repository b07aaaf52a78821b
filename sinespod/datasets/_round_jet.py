"""A three-dimensional round jet: independent wavepackets for each azimuthal wavenumber."""

from __future__ import annotations

from dataclasses import dataclass, field
from numbers import Integral
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from .._utils.array_types import Array
from .._utils.checks import check_integer
from .._utils.public_types import Seed
from .._utils.threads import slices
from ._flows import Flow, as_labelled, jet_grid, output_for
from ._models import ACROSS, Jet, hermite

if TYPE_CHECKING:
    import xarray as xr

_DT = 0.18
_NOISE = 2e-7
#: For each |m|, its energy at low and at high frequencies. Higher wavenumbers hold noise alone.
_LEVELS = ((0.5, 1.0), (1.0, 0.8), (0.8, 0.5), (0.5, 0.3), (0.3, 0.15))
_SEGMENT_VALUES = 2**20


@dataclass(frozen=True)
class _Helix(Jet):
    levels: tuple[float, float]

    def density(self, f: Array) -> Array:
        low, high = self.levels
        return super().density(f) * (high + (low - high) / (1 + (f / 0.2) ** 2))[:, None, None]


@dataclass(frozen=True, eq=False)
class RoundJet:
    """A record and the truth for each azimuthal wavenumber m, which is the same for -m.

    Spectra are one-sided, as those of `wavenumber_spectrum`, and hold for `ring_weights`. A fit
    after `Wavenumber` is two-sided unless m is 0, and so gives half of them. With `weights`, they
    are also eigenvalues of the whole field, once for each sign of m.

    Attributes
    ----------
    data : ndarray of shape (n_snapshots, n_x, n_r, n_theta)
    dt : float
    weights : ndarray of shape (n_x, n_r, n_theta)
    ring_weights : ndarray of shape (n_x, n_r)
        Their sum over theta.
    coords : dict of ndarray
        x, r and theta.
    """

    data: Array = field(repr=False)
    dt: float
    weights: Array = field(repr=False)
    ring_weights: Array = field(repr=False)
    coords: dict[str, Array] = field(repr=False)
    _models: list[_Helix] = field(repr=False)

    def eigenvalues(self, freqs: ArrayLike, m: int, n: int = 3) -> Array:
        """The `n` leading exact eigenvalues of a wavenumber, (len(freqs), n)."""
        return self._truth(m).eigenvalues(freqs, n)

    def psd(self, freqs: ArrayLike, m: int) -> Array:
        """The sum of all exact eigenvalues of a wavenumber."""
        return self._truth(m).psd(freqs)

    def modes(self, freqs: ArrayLike, m: int, n: int = 3) -> Array:
        """The `n` leading exact modes, (len(freqs), n, n_x, n_r), to go with ``exp(i m theta)``."""
        return self._truth(m).modes(freqs, n)

    def to_xarray(self) -> xr.DataArray:
        """The record with its coordinates."""
        return as_labelled(self.data, self.dt, None, self.coords)

    def _truth(self, m: int) -> Flow:
        if not isinstance(m, Integral) or abs(m) >= len(self._models):
            raise ValueError(f"m must be an integer within ±{len(self._models) - 1}, got {m!r}.")
        nothing = np.empty(0)
        return Flow(nothing, self.dt, self.ring_weights, {}, nothing, self._models[abs(m)], None)


def make_round_jet(
    n_snapshots: int = 1000,
    shape: tuple[int, int, int] = (40, 10, 16),
    *,
    random_state: Seed = 0,
    dtype: DTypeLike = np.float32,
    out: ArrayLike | None = None,
) -> RoundJet:
    """A jet like `make_jet` in (x, r, theta), with wavepackets up to the wavenumber 4.

    The helical m = ±1 lead at low frequencies. Around 0.5 the axisymmetric m = 0 leads, but
    narrowly, so the whole field's modes mix them. The parameters are those of `make_cavity`.

    Examples
    --------
    >>> from sinespod.datasets import make_round_jet
    >>> jet = make_round_jet(100, (12, 5, 8))
    >>> jet.data.shape, jet.modes([0.5], m=1).shape
    ((100, 12, 5, 8), (1, 3, 12, 5))
    """
    if np.shape(shape) != (3,):
        raise ValueError(f"shape must be the points along x, r and theta, got {shape!r}.")
    nx, nr, n_theta = (check_integer(f"shape[{i}]", n, 2) for i, n in enumerate(shape))
    x, r, rings, mean = jet_grid(nx, nr)
    theta = 2 * np.pi * np.arange(n_theta) / n_theta
    x_weights, r_weights = rings.sum(axis=1), rings[0] / rings[0].sum()
    out = output_for(n_snapshots, (nx, nr, n_theta), dtype, out)
    rng = np.random.default_rng(random_state)

    models, waves = [], []
    for m in range(n_theta // 2 + 1):
        is_present = m < len(_LEVELS) and 2 * m < n_theta
        across = hermite((r - 0.5) / 0.6, r_weights, ACROSS, np.tanh(r / 0.4) ** min(m, 4))
        model = _Helix(
            x, x_weights, r_weights, across, _NOISE, _LEVELS[m] if is_present else (0, 0)
        )
        models.append(model)
        # Independent amplitudes of the cosine and the sine give m and -m equal spectra.
        around = (
            np.sqrt(2) * np.array([np.cos(m * theta), np.sin(m * theta)]) if m else [1 + 0 * theta]
        )
        for shape_around in around if is_present else ():
            shapes = np.multiply.outer(across, shape_around).astype(out.dtype)
            waves.append((model.series(n_snapshots, _DT, rng, out.dtype).copy(), shapes))

    noise = np.sqrt(n_theta) * models[0].noise_amplitude(_DT)[:, :, None]
    for run in slices(n_snapshots, _SEGMENT_VALUES / (nx * nr * n_theta)):
        white = rng.standard_normal((run.stop - run.start, nx, nr, n_theta), np.float32)
        packets = sum(np.tensordot(series[run], shapes, 1) for series, shapes in waves)
        out[run] = packets + noise * white + mean[:, :, None]
    weights = np.repeat(rings[:, :, None] / n_theta, n_theta, axis=2)
    return RoundJet(out, _DT, weights, rings, {"x": x, "r": r, "theta": theta}, models)
