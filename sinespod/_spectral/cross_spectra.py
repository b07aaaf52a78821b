"""The cross-spectral density of the paper's equation 3, for fewer points than realizations.

It is the matrix ``X X*`` between the points, where X are the weighted realizations.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Self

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
_WIDE = 128  # points and realizations
_TALL = 16  # realizations for each point


@dataclass
class CrossSpectra:
    """The matrices (bin, point, point) at the positions `part`, and what the observer asks for.

    `combined` (bin, size, point) are its combinations at the positions `observed`. `followed` are
    pieces of Q (bin, column, point), each after its positions and its columns.
    """

    part: slice
    matrices: Array
    observed: Array
    combined: Array
    followed: list[tuple[Array, Array, Array]]

    def __iadd__(self, other: Self) -> Self:
        """Take in those of other blocks."""
        self.matrices += other.matrices
        self.combined += other.combined
        self.followed = self.followed + other.followed
        return self

    def __copy__(self) -> Self:
        return replace(self, matrices=self.matrices.copy(), combined=self.combined.copy())

    def within(self, run: slice) -> Self:
        own = slice(run.start - self.part.start, run.stop - self.part.start)
        seen = slice(*np.searchsorted(self.observed, [run.start, run.stop]))
        some = self.matrices[own], self.observed[seen], self.combined[seen]
        return type(self)(run, *some, self.followed)

    def series(self, index: Array, modes: Array, points: Array | slice) -> Array:
        """Return the coefficients (bin, mode, column) of modes at the followed positions."""
        width = max(columns[-1] for _, columns, _ in self.followed) + 1
        found = np.zeros((*modes.shape[:2], width), modes.dtype)
        for positions, columns, q in self.followed:
            if positions[-1] < self.part.start or positions[0] >= self.part.stop:
                continue
            own = slice(*np.searchsorted(positions, [self.part.start, self.part.stop]))
            rows = np.searchsorted(index, positions[own])
            found[rows[:, None], :, columns] = q[own][:, :, points] @ modes[rows].conj().mT
        return found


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
        whole = stream.sum_rows(partial(sums.of_segment, part), "cross-spectra", segments, gain)
        runs = slices(part.stop, _JOB_BYTES / matrix_bytes, part.start)
        yield [partial(whole.within, run) for run in runs]
        del whole


def outer_sums(left: Array, right: Array) -> Array:
    """``Σ l r*`` (bin, point, point) over the realizations of two (bin, realization, point)."""
    is_wide_square = left is right and min(left.shape[1:]) >= _WIDE
    if left.shape[1] < _TALL * left.shape[2] and not is_wide_square:
        return left.mT @ right.conj()
    # Real products need no conjugated copy, and BLAS does narrow or square ones faster.
    lefts, rights = (np.ascontiguousarray(q).view(q.real.dtype) for q in (left, right))
    products = (lefts.mT @ rights).view(left.dtype).conj()
    return products[:, ::2] + 1j * products[:, 1::2]


class _Sums:
    """Sums over realizations."""

    def __init__(self, scheme: Scheme, observer: Observer, n_points: int, dtype: np.dtype) -> None:
        self.scheme, self.observer, self.n_points, self.dtype = scheme, observer, n_points, dtype

    def of_all_blocks(self, pieces_at: Callable[[slice], Pieces], part: slice) -> CrossSpectra:
        return self._of(part, pieces_at(part), range(self.scheme.blocks.count))

    def of_segment(self, part: slice, segment: slice, data: Array) -> CrossSpectra:
        blocks = self.scheme.blocks.within(segment)
        first = int(self.scheme.blocks.starts.searchsorted(segment.start))
        pieces = self.scheme.realizations(part, blocks, data)
        return self._of(part, pieces, range(first, first + blocks.count))

    def _of(self, part: slice, pieces: Pieces, blocks: range) -> CrossSpectra:
        observer, n, n_blocks = self.observer, self.n_points, self.scheme.blocks.count
        is_wanted, is_followed = observer.is_wanted[part], observer.is_followed[part]
        observed, places = part.start + np.flatnonzero(is_wanted), is_wanted.cumsum() - 1
        matrices = np.zeros((len(is_wanted), n, n), self.dtype)
        combined, followed = np.zeros((len(observed), observer.size, n), self.dtype), []
        for run, first_taper, q in pieces:
            matrices[run] += outer_sums(q, q)
            tapers = first_taper + np.arange(q.shape[1] // len(blocks))[:, None]
            columns = (tapers * n_blocks + np.arange(blocks.start, blocks.stop)).ravel()
            start = part.start + run.start
            if len(at := np.flatnonzero(is_followed[run])):
                followed.append((start + at, columns, q[at]))
            columns = columns[: columns.searchsorted(observer.n_columns)]
            if len(columns) and len(at := np.flatnonzero(is_wanted[run])):
                seen = (q if len(at) == len(q) else q[at])[:, : len(columns)]
                combined[places[run][at]] += observer.combine(start + at, columns, seen)
        return CrossSpectra(part, matrices, observed, combined, followed)


def _segments(blocks: Blocks, stream: Stream) -> list[slice]:
    block_bytes = 8 * blocks.n_fft * stream.n_points * stream.dtype.itemsize
    return blocks.segments(min(stream.runner.chunk_bytes / block_bytes, blocks.count / 4))
