"""Sine tapers, any number at each bin, from one FFT.

At bin k, the paper's equation 12 sets the realizations side by side, each times the root of its
taper's weight. They come from `padded_fft` for few points, and from `banded_gram` for many.
"""

from dataclasses import dataclass

import numpy as np
import scipy.fft

from .._utils.array_types import Array
from .._utils.threads import slices, slices_by_size
from .blocks import Blocks
from .padded_fft import PaddedFFT, rows_for
from .scheme import Pieces, Scheme, cell_times
from .tapers import parabolic_weights, shared_sine_variance, sine_sums, sine_tapers

_CACHED_VALUES = 2**16
_DEEP = 8  # realizations for each point: fewer would cost less to multiply than to add up
_SCALED_VALUES = 2**20  # at a time


@dataclass(frozen=True, eq=False)
class SineScheme(Scheme):
    """Sine tapers, any number at each bin, with parabolic or equal weights."""

    parabolic: bool = True

    @property
    def half_bandwidth(self) -> Array:
        return (self.n_win + 1) / (2 * (self.blocks.n_fft + 1))

    def tapers(self, count: int) -> Array:
        return sine_tapers(self.blocks.n_fft, np.arange(1, count + 1))

    def taper_sums(self, count: int) -> Array:
        return sine_sums(self.blocks.n_fft, count)

    def taper_starts(self, count: int) -> Array:
        return sine_tapers(self.blocks.n_fft, np.arange(1, count + 1), 3)

    def taper_energies(self, count: int, squares: Array) -> Array:
        cosines = scipy.fft.fft(squares).real
        return (cosines[0] - cosines[1 : count + 1]) / (self.blocks.n_fft + 1)

    def to_cells(self, coefficients: Array) -> Array:
        return scipy.fft.dst(coefficients, 1, norm="ortho")

    def in_time(self, coefficients: Array) -> tuple[Array, Array]:
        """As for any tapers, but by a sine transform."""
        count = coefficients.shape[-1]
        size = scipy.fft.next_fast_len(2 * count, real=True) if count > 1 else 1
        angles = cell_times(1, size) * np.pi
        squares = 2 * count + 1 - np.sin((2 * count + 1) * angles) / np.sin(angles)
        sums = scipy.fft.dst(coefficients, 3, size) if count > 1 else 2 * coefficients
        return cell_times(self.blocks.n_fft, size), sums / np.sqrt(squares, dtype=sums.real.dtype)

    def shared_variance(self, n_win: int, lags: Array) -> Array:
        return shared_sine_variance(self.blocks.n_fft, self.taper_weights(n_win), lags)

    def taper_weights(self, n_win: int) -> Array:
        return parabolic_weights(n_win) if self.parabolic else np.full(n_win, 1 / n_win)

    def terms(self, n_win: Array, coefficients: Array) -> Array:
        """Turn c (bin, mode, column), in place, into the factors of ``d[2k ± i]`` in ``Q c``.

        They come as (bin, mode, i, block).
        """
        terms = coefficients.reshape(*coefficients.shape[:2], -1, self.blocks.count)
        for run in slices(len(n_win), _SCALED_VALUES / coefficients[0].size):
            roots = self.roots(n_win[run])
            coefficients[run, :, : roots.shape[1]] *= roots[:, None]
            coefficients[run, :, roots.shape[1] :] = 0
        # d[2k ± i] enters tapers i + 1, i + 3, ...: sum their coefficients from the far end.
        for alternate in (terms[:, :, -1::-2], terms[:, :, -2::-2]):
            np.cumsum(alternate, axis=2, out=alternate)
        return terms

    def realizations(self, part: slice, blocks: Blocks, data: Array) -> Pieces:
        rows = rows_for(self.bins[part], self.n_win[part])
        return self.pieces(PaddedFFT.of(data, blocks, rows), part)

    def pieces(self, fft: PaddedFFT, part: slice) -> Pieces:
        """Yield the `realizations` from an FFT that is at hand."""
        bins, n_win, (_, n_blocks, n_points) = self.bins[part], self.n_win[part], fft.y.shape
        most_tapers = max(_CACHED_VALUES / n_points, _DEEP * n_points) / n_blocks
        for run in slices_by_size(n_win, most_tapers):
            counts = n_win[run]
            roots = self.taper_roots(counts[:1] if counts.min() == counts.max() else counts)
            for some in slices(roots.shape[1], most_tapers):
                q = fft.realizations(bins[run], some)
                by_taper = q.view(q.real.dtype).reshape(len(q), some.stop - some.start, -1)
                if self.parabolic or len(roots) > 1:
                    by_taper *= roots[:, some, None].astype(by_taper.dtype)
                else:  # many times faster, for short rows
                    by_taper *= float(roots[0, 0])
                yield run, some.start, q
