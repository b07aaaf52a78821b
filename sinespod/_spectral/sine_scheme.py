"""Sine tapers, any number at each bin, from one FFT."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from .._utils.array_types import Array, MaybeLazy
from .._utils.memory import require_memory
from .._utils.threads import Runner, slices
from .band import TOO_WIDE, Band, neighbourhoods, realizations, span, spectrum_by_row
from .blocks import Blocks
from .mode_sums import ModeSums
from .scheme import Job, Scheme
from .stream import Stream
from .tapers import parabolic_weights, sine_tapers


@dataclass
class SineScheme(Scheme):
    """`band` is one that a search, or another scheme, has already formed, if any."""

    parabolic: bool = True
    band: Band | None = field(default=None, repr=False)

    @property
    def half_bandwidth(self) -> Array:
        return (self.n_win + 1) / (2 * (self.blocks.n_fft + 1))

    def tapers(self) -> Array:
        return sine_tapers(self.blocks.n_fft, np.arange(1, self.n_win.max() + 1))

    def taper_weights(self, n_win: int) -> Array:
        return parabolic_weights(n_win) if self.parabolic else np.full(n_win, 1 / n_win)

    def require_gram_memory(self, dtype: np.dtype, runner: Runner) -> None:
        nb, widest = self.blocks.count, float(self.n_win.max())
        rows = min(2 * (np.ptp(self.bins) + widest), 2 * self.n_win.sum(dtype=float))
        band = rows * 2 * self.n_win.mean() * nb**2 * dtype.itemsize
        windows = runner.n_threads * 3 * (2 * widest * nb) ** 2 * 16
        require_memory((runner.n_threads + 2) * band + windows, "The band", TOO_WIDE)

    def periodogram(self, stream: Stream) -> Array:
        if self.has_few_points(stream.n_points):
            return super().periodogram(stream)
        return self._full_band(stream).periodogram(self.bins)

    def band_of(self, stream: Stream) -> Band:
        return self.band if self.band and self.band.stream is stream else Band(stream, self.blocks)

    def _full_band(self, stream: Stream) -> Band:
        self.band = self.band_of(stream)
        self.band.widen(self.bins, self.n_win)
        return self.band

    def gram_jobs(self, stream: Stream) -> Iterator[list[Job]]:
        band = self._full_band(stream)
        self.band = None  # so that it is freed before the modes are formed
        runs = neighbourhoods(self.bins, self.blocks.count)
        yield [partial(self._grams, band, run) for run in runs]

    def _grams(self, band: Band, run: slice) -> Iterator[tuple[slice, Array]]:
        roots = self.roots(self.n_win[run])
        for part, grams in band.grams(self.bins[run], self.n_win[run], band.dtype, roots):
            yield slice(run.start + part.start, run.start + part.stop), grams

    def terms(self, n_win: Array, coefficients: Array) -> Array:
        """Turn c (bin, mode, column), in place, into the factors of ``d[2k ± i]`` in ``Q c``.

        They come as (bin, mode, i, block).
        """
        terms = coefficients.reshape(*coefficients.shape[:2], -1, self.blocks.count)
        for run in slices(len(n_win), 2**20 / coefficients[0].size):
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
            ModeSums(self.blocks, bins, n_win, terms),
            "modes",
            ((stop - start) * nb + len(bins) * shape[1]) * coefficients.itemsize,
            shape,
            coefficients.dtype,
        )

    def realizations(
        self, part: slice, blocks: Blocks, data: Array
    ) -> Iterator[tuple[slice, int, Array]]:
        bins, n_win = self.bins[part], self.n_win[part]
        widest = int(n_win.max())
        start, stop = span(bins, np.array(widest))
        d = np.ascontiguousarray(spectrum_by_row(data, blocks, start, stop))
        for run in slices(len(bins), 2**18 / (widest * d[0].size)):
            q = realizations(d, 2 * bins[run] - start, int(n_win[run].max()))
            roots = self.roots(n_win[run])[:, :: self.blocks.count]
            q *= np.repeat(roots.astype(d.real.dtype), blocks.count, axis=1)[:, :, None]
            yield run, 0, q
