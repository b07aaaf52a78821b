"""Sine tapers on a stream: by the banded Gram matrix for many points, or the FFT for few."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from .._utils.array_types import Array, MaybeLazy
from .._utils.memory import require_memory
from .._utils.threads import Runner
from .banded_gram import TOO_WIDE, BandedGram, neighbourhoods, span, sum_modes
from .blocks import Blocks
from .narrow_products import NARROW, NarrowProducts
from .padded_fft import PaddedFFT, rows_for
from .scheme import Pieces
from .sine_scheme import SineScheme
from .stream import Stream
from .workspace import Job, Workspace

_JOB_ENTRIES = 2**17  # of matrices; threads with less to do mostly wait for the GIL


class SineWorkspace(Workspace[SineScheme]):
    """Keeps the products and the FFT that a search has formed, for its next step and the fit."""

    def __init__(self, stream: Stream, blocks: Blocks) -> None:
        super().__init__(stream, blocks)
        self.gram = BandedGram(stream, blocks)
        self._fft: PaddedFFT | None = None

    @staticmethod
    def n_held_rows(scheme: SineScheme) -> int:
        return len(rows_for(scheme.bins, scheme.n_win)) * scheme.blocks.count

    @staticmethod
    def require_gram_memory(scheme: SineScheme, dtype: np.dtype, runner: Runner) -> None:
        nb, widest = scheme.blocks.count, float(scheme.n_win.max())
        rows = min(2 * (np.ptp(scheme.bins) + widest), 2 * scheme.n_win.sum(dtype=float))
        tiles = rows * 2 * scheme.n_win.mean() * nb**2 * dtype.itemsize
        windows = runner.n_threads * 3 * (2 * widest * nb) ** 2 * 16
        require_memory((runner.n_threads + 2) * tiles + windows, "The banded matrix", TOO_WIDE)

    def narrow_products(self, scheme: SineScheme) -> NarrowProducts:
        n_win = scheme.n_win.clip(NARROW)  # all that the fit needs, so that one pass serves both
        if not scheme.has_few_points(self.stream.n_points):
            self.gram.widen(scheme.bins, n_win)
            return NarrowProducts.of_gram(self.gram, scheme.bins)
        if fft := self.hold_fft(scheme, rows_for(scheme.bins, n_win)):
            return NarrowProducts.of_fft(fft, self.stream.weights > 0, scheme.bins)
        return super().narrow_products(scheme)

    def hold_fft(self, scheme: SineScheme, rows: range) -> PaddedFFT | None:
        """Return the FFT; None for many blocks of a large record, read a few at a time."""
        if self._fft and self._fft.holds(rows):
            return self._fft
        if not self.can_hold(scheme):
            return None
        self._fft = None  # so that the old one is freed first
        self._fft = PaddedFFT.of_stream(self.stream, self.blocks, rows)
        return self._fft

    def held_realizations(self, scheme: SineScheme) -> Callable[[slice], Pieces] | None:
        fft = self.hold_fft(scheme, rows_for(scheme.bins, scheme.n_win))
        return partial(scheme.pieces, fft) if fft else None

    def gram_jobs(self, scheme: SineScheme) -> Iterator[list[Job]]:
        self.gram.widen(scheme.bins, scheme.n_win)
        groups = _grouped(neighbourhoods(scheme.bins, self.blocks.count), scheme.n_realizations)
        yield [partial(self._grams, scheme, group) for group in groups]

    def _grams(self, scheme: SineScheme, runs: list[slice]) -> Iterator[tuple[slice, Array]]:
        """Yield the matrices of several neighbourhoods as one stack."""
        gram, n_win = self.gram, scheme.n_win
        stacks = (
            (slice(run.start + part.start, run.start + part.stop), grams)
            for run in runs
            for part, grams in gram.grams(
                scheme.bins[run], n_win[run], gram.dtype, scheme.roots(n_win[run])
            )
        )
        if len(runs) == 1:
            yield from stacks
            return
        whole = slice(runs[0].start, runs[-1].stop)
        size = n_win[whole].max() * self.blocks.count
        joined = np.zeros((whole.stop - whole.start, size, size), gram.dtype)
        for part, grams in stacks:
            n = grams.shape[1]
            joined[part.start - whole.start : part.stop - whole.start, :n, :n] = grams
        yield whole, joined

    def combine(self, scheme: SineScheme, index: Array, coefficients: Array) -> MaybeLazy:
        self.gram, self._fft = BandedGram(self.stream, self.blocks), None  # room for the modes
        bins, n_win, nb = scheme.bins[index], scheme.n_win[index], self.blocks.count
        shape, terms = coefficients.shape[:2], scheme.terms(n_win, coefficients)
        start, stop = span(bins, n_win)
        return self.stream.map(
            partial(sum_modes, self.blocks, bins, n_win, terms),
            "modes",
            ((stop - start) * nb + len(bins) * shape[1]) * coefficients.itemsize,
            shape,
            coefficients.dtype,
        )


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
