"""What the numerics need from a data source: sums and maps over chunks of centred data.

A stream is the transpose of the paper's Q' (equations 1 and 2), which is never held whole.
"""

import sys
from collections.abc import Callable, Iterator, Sequence
from itertools import product
from typing import Any, Protocol, TypeVar

import numpy as np

from .._utils.array_types import Array, MaybeLazy, is_dask
from .._utils.memory import available_memory
from .._utils.threads import Runner, slices
from .blocks import Runs, run_rows

T = TypeVar("T")

_LONG = 32  # snapshots for each point
_PASS_BYTES_PER_SNAPSHOT = 2**13  # in single precision; it holds the matrices of 45 points


class Stream(Protocol):
    """Centred snapshots as a (time, point) matrix, divided by `unit` to stay far from overflow.

    A task gets a chunk of that matrix, its own to overwrite, with each column multiplied by
    `gain`. It also gets the same columns (the last axis) of every array in `extras`.
    `column_bytes` is what the task allocates per column, and sets the width of the chunks.
    """

    n_snapshots: int
    is_lazy: bool
    runs: Runs
    n_points: int
    dtype: np.dtype
    weights: Array
    unit: float
    runner: Runner

    def sum(
        self,
        task: Callable[..., Array],
        label: str,
        column_bytes: float,
        gain: Array | None = None,
        extras: Sequence[MaybeLazy] = (),
        result_bytes: float = 0,
    ) -> Array:
        """Add up the task's results over chunks of columns."""

    def map(
        self,
        task: Callable[..., Any],
        label: str,
        column_bytes: float,
        shape: tuple[int, ...],
        dtype: np.dtype,
        gain: Array | None = None,
    ) -> MaybeLazy:
        """An array ``(*shape, point)``. The task fills its columns, which it gets as `out`."""

    def sum_rows(
        self, task: Callable[[slice, Array], T], label: str, rows: Sequence[slice], gain: Array
    ) -> T:
        """Add up the task's results over segments of time, each given with all its columns."""

    def load(self, gain: Array | None = None) -> Array:
        """The whole matrix, for the methods that cannot stream."""


def complex_dtype(dtype: np.dtype) -> np.dtype:
    return np.result_type(dtype, np.complex64)


def pass_bytes(stream: Stream, least: float, n_copies: int) -> float:
    """What the matrices of one pass may take, when so many copies of them are held at once.

    Each pass transforms the whole record. So this grows with a long record, as far as the memory
    allows, lest the time grow with its square.
    """
    if stream.n_snapshots < _LONG * stream.n_points:
        return least
    per_snapshot = _PASS_BYTES_PER_SNAPSHOT * stream.dtype.itemsize / 4
    return max(least, min(per_snapshot * stream.n_snapshots, available_memory() / (3 * n_copies)))


def map_columns(
    task: Callable[..., Array],
    first: MaybeLazy,
    *others: MaybeLazy,
    shape: tuple[int, ...],
    dtype: np.dtype,
) -> MaybeLazy:
    """Apply a task that treats each column (last axis) on its own; lazily if `first` is lazy."""
    if not is_dask(first):
        return task(first, *map(np.asarray, others))
    import dask
    import dask.array as da

    widths = first.chunks[-1]
    shared = dask.delayed(task, traverse=False)  # one copy in the graph, however many chunks
    pieces = zip(widths, *(column_blocks(array, widths) for array in (first, *others)), strict=True)
    return da.concatenate(
        [
            da.from_delayed(shared(*blocks), (*shape, width), dtype=dtype)
            for width, *blocks in pieces
        ],
        axis=-1,
    )


def as_lazy(array: MaybeLazy) -> MaybeLazy:
    """A Dask array, cut along its last axis only."""
    import dask.array as da

    if is_dask(array):
        return array
    return da.from_array(
        array, (*[-1] * (array.ndim - 1), "auto" if array.size else -1), name=False
    )


def column_blocks(array: MaybeLazy, widths: tuple[int, ...]) -> list[Any]:
    """Delayed blocks of `array`, cut along the last axis only."""
    import dask.array as da

    chunks = (*[-1] * (array.ndim - 1), widths)
    lazy = array.rechunk(chunks) if is_dask(array) else da.from_array(array, chunks, name=False)
    # Optimising drops the graph's hold on persisted data, which the user may let go of.
    distributed = sys.modules.get("distributed")
    persisted = distributed is not None and distributed.futures_of(lazy)
    return list(lazy.to_delayed(optimize_graph=not persisted).ravel())


def computed_blocks(lazy: MaybeLazy, batch_bytes: float) -> Iterator[tuple[Any, Array]]:
    """Where each block of a Dask array lies, and its values; a few are computed at a time."""
    import dask

    boxes, blocks = list(product(*map(run_rows, lazy.chunks))), lazy.to_delayed().ravel()
    for batch in slices(len(boxes), batch_bytes * len(boxes) / lazy.nbytes):
        yield from zip(boxes[batch], dask.compute(*blocks[batch]), strict=True)
