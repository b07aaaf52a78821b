"""The cross-spectral density of the paper's equation 3, for fewer points than realizations.

It is the matrix ``X X*`` between the points, where X are the weighted realizations.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from .._utils.array_types import Array
from .._utils.threads import slices, slices_by_size
from .blocks import Blocks
from .observer import Observer
from .padded_fft import point_gains
from .scheme import Pieces, Scheme
from .stream import Stream, complex_dtype, pass_bytes
from .workspace import Workspace

_JOB_BYTES = 2**20  # of matrices
_JOB_VALUES = 2**21  # of realizations
_TALL = 16  # realizations for each point


class CrossSpectra(NamedTuple):
    """The matrices (bin, point, point) at the positions `part`, and the observer's combinations
    (bin, size, point) at those of them that it wants, `observed`.
    """

    part: slice
    matrices: Array
    observed: Array
    combined: Array


def cross_spectra_jobs(
    space: Workspace, scheme: Scheme, observer: Observer
) -> Iterator[list[Callable[[], CrossSpectra]]]:
    """For each pass over the data, the jobs that give the matrices at some bins."""
    stream = space.stream
    sums = _Sums(scheme, observer, stream.n_points, complex_dtype(stream.dtype))
    matrix_bytes = stream.n_points**2 * sums.dtype.itemsize
    if pieces_at := space.held_realizations(scheme):
        per_matrix = _JOB_VALUES * matrix_bytes // _JOB_BYTES
        values = np.maximum(scheme.n_realizations * stream.n_points, per_matrix)
        parts = slices_by_size(values, _JOB_VALUES)
        yield [partial(sums.of_all_blocks, pieces_at, part) for part in parts]
        return
    segments, gain = _segments(scheme.blocks, stream), point_gains(stream.weights)
    n_copies = min(len(segments), stream.runner.n_threads + 2)
    room = pass_bytes(stream, stream.runner.chunk_bytes, n_copies)
    for part in slices(len(scheme.bins), room / matrix_bytes):
        rows = stream.sum_rows(partial(sums.of_segment, part), "cross-spectra", segments, gain)
        runs = slices(part.stop, _JOB_BYTES / matrix_bytes, part.start)
        yield [partial(_within, sums.parted(rows, part), run) for run in runs]
        del rows


def outer_sums(left: Array, right: Array) -> Array:
    """``Σ l r*`` (bin, point, point) over the realizations of two (bin, realization, point)."""
    if left.shape[1] < _TALL * left.shape[2]:
        return left.mT @ right.conj()
    # Real products need no conjugated copy, and BLAS does narrow ones faster.
    lefts, rights = (np.ascontiguousarray(q).view(q.real.dtype) for q in (left, right))
    products = (lefts.mT @ rights).view(left.dtype).conj()
    return products[:, ::2] + 1j * products[:, 1::2]


class _Sums:
    """Sums over realizations. To be added up, both kinds are the rows of one array."""

    def __init__(self, scheme: Scheme, observer: Observer, n_points: int, dtype: np.dtype) -> None:
        self.scheme, self.observer, self.n_points, self.dtype = scheme, observer, n_points, dtype

    def of_all_blocks(self, pieces_at: Callable[[slice], Pieces], part: slice) -> CrossSpectra:
        return self.parted(self._rows(part, pieces_at(part), range(self.scheme.blocks.count)), part)

    def of_segment(self, part: slice, segment: slice, data: Array) -> Array:
        blocks = self.scheme.blocks.within(segment)
        first = int(self.scheme.blocks.starts.searchsorted(segment.start))
        pieces = self.scheme.realizations(part, blocks, data)
        return self._rows(part, pieces, range(first, first + blocks.count))

    def parted(self, rows: Array, part: slice) -> CrossSpectra:
        n, observed = self.n_points, part.start + np.flatnonzero(self.observer.is_wanted[part])
        matrices, combined = np.split(rows, [(part.stop - part.start) * n])
        combined = combined.reshape(len(observed), self.observer.size, n)
        return CrossSpectra(part, matrices.reshape(-1, n, n), observed, combined)

    def _rows(self, part: slice, pieces: Pieces, blocks: range) -> Array:
        observer, is_wanted = self.observer, self.observer.is_wanted[part]
        n_rows = len(is_wanted) * self.n_points + int(is_wanted.sum()) * observer.size
        rows = np.zeros((n_rows, self.n_points), self.dtype)
        _, matrices, _, combined = self.parted(rows, part)
        places = is_wanted.cumsum() - 1
        for run, first_taper, q in pieces:
            matrices[run] += outer_sums(q, q)
            at, first = np.flatnonzero(is_wanted[run]), first_taper * self.scheme.blocks.count
            if not len(at) or first + blocks.start >= observer.n_columns:
                continue
            tapers = np.arange(q.shape[1] // len(blocks))[:, None]
            columns = (first + tapers * self.scheme.blocks.count + np.array(blocks)).ravel()
            columns = columns[: columns.searchsorted(observer.n_columns)]
            seen = (q if len(at) == len(q) else q[at])[:, : len(columns)]
            combined[places[run][at]] += observer.combine(
                part.start + run.start + at, columns, seen
            )
        return rows


def _within(whole: CrossSpectra, run: slice) -> CrossSpectra:
    own = slice(run.start - whole.part.start, run.stop - whole.part.start)
    seen = slice(*np.searchsorted(whole.observed, [run.start, run.stop]))
    return CrossSpectra(run, whole.matrices[own], whole.observed[seen], whole.combined[seen])


def _segments(blocks: Blocks, stream: Stream) -> list[slice]:
    block_bytes = 8 * blocks.n_fft * stream.n_points * stream.dtype.itemsize
    return blocks.segments(min(stream.runner.chunk_bytes / block_bytes, blocks.count / 4))
