"""Sine tapers, any number at each bin, from one FFT.

At bin k, the paper's equation 12 sets the realizations side by side, each times the root of its
taper's weight. They come from `padded_fft` for few points, and `band` has their products for many.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from .._utils.array_types import Array, MaybeLazy
from .._utils.memory import require_memory
from .._utils.threads import Runner, slices, slices_by_size
from .band import TOO_WIDE, Band, neighbourhoods, span, sum_modes
from .blocks import Blocks
from .narrow_products import NARROW, NarrowProducts
from .padded_fft import PaddedFFT, rows_for
from .scheme import Job, Pieces, Scheme
from .stream import Stream
from .tapers import parabolic_weights, shared_sine_variance, sine_sums, sine_tapers

_CACHED_VALUES = 2**16
_SCALED_VALUES = 2**20  # at a time
_JOB_ENTRIES = 2**17  # of matrices; threads with less to do mostly wait for the GIL


@dataclass
class SineScheme(Scheme):
    """`band` and `held` are what a search, or another scheme, has already formed, if anything.

    Many points need the band, and few the padded FFT of their stream.
    """

    parabolic: bool = True
    band: Band | None = field(default=None, repr=False)
    held: tuple[Stream, PaddedFFT] | None = field(default=None, repr=False)

    @property
    def half_bandwidth(self) -> Array:
        return (self.n_win + 1) / (2 * (self.blocks.n_fft + 1))

    def tapers(self, count: int) -> Array:
        return sine_tapers(self.blocks.n_fft, np.arange(1, count + 1))

    def taper_sums(self, count: int) -> Array:
        return sine_sums(self.blocks.n_fft, count)

    def shared_variance(self, n_win: int, lags: Array) -> Array:
        return shared_sine_variance(self.blocks.n_fft, self.taper_weights(n_win), lags)

    def taper_weights(self, n_win: int) -> Array:
        return parabolic_weights(n_win) if self.parabolic else np.full(n_win, 1 / n_win)

    def require_gram_memory(self, dtype: np.dtype, runner: Runner) -> None:
        nb, widest = self.blocks.count, float(self.n_win.max())
        rows = min(2 * (np.ptp(self.bins) + widest), 2 * self.n_win.sum(dtype=float))
        band = rows * 2 * self.n_win.mean() * nb**2 * dtype.itemsize
        windows = runner.n_threads * 3 * (2 * widest * nb) ** 2 * 16
        require_memory((runner.n_threads + 2) * band + windows, "The band", TOO_WIDE)

    def narrow_products(self, stream: Stream) -> NarrowProducts:
        n_win = self.n_win.clip(NARROW)  # all that the fit needs, so that one pass serves both
        if not self.has_few_points(stream.n_points):
            self.band = self.band_of(stream)
            self.band.widen(self.bins, n_win)
            return NarrowProducts.of_band(self.band, self.bins)
        if fft := self.hold_fft(stream, rows_for(self.bins, n_win)):
            return NarrowProducts.of_fft(fft, stream.weights > 0, self.bins)
        return super().narrow_products(stream)

    def hold_fft(self, stream: Stream, rows: range) -> PaddedFFT | None:
        """None for many blocks of a large record, which are better read a few at a time."""
        if self.held and self.held[0] is stream and self.held[1].holds(rows):
            return self.held[1]
        if not self.can_hold(stream):
            return None
        self.held = None  # so that the old one is freed first
        self.held = stream, PaddedFFT.of_stream(stream, self.blocks, rows)
        return self.held[1]

    @property
    def n_held_rows(self) -> int:
        return len(rows_for(self.bins, self.n_win)) * self.blocks.count

    def held_realizations(self, stream: Stream) -> Callable[[slice], Pieces] | None:
        fft = self.hold_fft(stream, rows_for(self.bins, self.n_win))
        return partial(self._pieces, fft) if fft else None

    def band_of(self, stream: Stream) -> Band:
        return self.band if self.band and self.band.stream is stream else Band(stream, self.blocks)

    def gram_jobs(self, stream: Stream) -> Iterator[list[Job]]:
        band = self.band_of(stream)
        band.widen(self.bins, self.n_win)
        self.band = self.held = None  # so that they are freed before the modes are formed
        runs = neighbourhoods(self.bins, self.blocks.count)
        yield [partial(self._grams, band, group) for group in _grouped(runs, self.n_realizations)]

    def _grams(self, band: Band, runs: list[slice]) -> Iterator[tuple[slice, Array]]:
        """The matrices of several neighbourhoods come as one stack."""
        stacks = (
            (slice(run.start + part.start, run.start + part.stop), grams)
            for run in runs
            for part, grams in band.grams(
                self.bins[run], self.n_win[run], band.dtype, self.roots(self.n_win[run])
            )
        )
        if len(runs) == 1:
            yield from stacks
            return
        whole = slice(runs[0].start, runs[-1].stop)
        size = self.n_win[whole].max() * self.blocks.count
        joined = np.zeros((whole.stop - whole.start, size, size), band.dtype)
        for part, grams in stacks:
            n = grams.shape[1]
            joined[part.start - whole.start : part.stop - whole.start, :n, :n] = grams
        yield whole, joined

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

    def combine(self, stream: Stream, index: Array, coefficients: Array) -> MaybeLazy:
        bins, n_win, nb = self.bins[index], self.n_win[index], self.blocks.count
        shape, terms = coefficients.shape[:2], self.terms(n_win, coefficients)
        start, stop = span(bins, n_win)
        return stream.map(
            partial(sum_modes, self.blocks, bins, n_win, terms),
            "modes",
            ((stop - start) * nb + len(bins) * shape[1]) * coefficients.itemsize,
            shape,
            coefficients.dtype,
        )

    def realizations(self, part: slice, blocks: Blocks, data: Array) -> Pieces:
        rows = rows_for(self.bins[part], self.n_win[part])
        return self._pieces(PaddedFFT.of(data, blocks, rows), part)

    def _pieces(self, fft: PaddedFFT, part: slice) -> Pieces:
        bins, n_win, (_, n_blocks, n_points) = self.bins[part], self.n_win[part], fft.y.shape
        most_tapers = _CACHED_VALUES / (n_blocks * n_points)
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


def _grouped(runs: list[slice], sizes: Array) -> list[list[slice]]:
    """Join consecutive runs of bins, whose matrices have these sizes, as long as they are small."""
    groups, largest = [list[slice]()], 0
    for run in runs:
        own = int(sizes[run].max())
        largest = max(largest, own)
        if groups[-1] and (run.stop - groups[-1][0].start) * largest**2 > _JOB_ENTRIES:
            groups.append([])
            largest = own
        groups[-1].append(run)
    return groups
