"""Run the same tasks as `executor` on the user's Dask scheduler, as tree reductions."""

import math
from collections.abc import Sequence
from copy import copy
from functools import cached_property, partial
from typing import Any

import dask
import dask.array as da
import numpy as np
from dask.utils import parse_bytes

from .._spectral.stream import column_blocks, map_columns
from .._utils.array_types import Array, MaybeLazy, is_dask
from .._utils.progress import can_redraw, progress
from .._utils.threads import Runner, slices
from .local_executor import Task, add_up, store
from .record import Record, Source

_FAN_IN = 4


class DaskExecutor:
    """Only sums reach the client; `map` gives a lazy array."""

    def __init__(self, record: Record, runner: Runner) -> None:
        self.record, self.runner = record, runner

    def sum(self, task: Task, label: str, width: int, extras: Sequence[MaybeLazy]) -> Array:
        shared = dask.delayed(partial(_sum_slab, task, width), traverse=False)
        widths = self._columns.chunks[1]
        blocks = (column_blocks(array, widths) for array in (self._columns, *extras))
        return self._reduce([shared(*inputs) for inputs in zip(*blocks, strict=True)], label)

    def map(
        self,
        task: Task,
        label: str,
        width: int,
        extras: Sequence[MaybeLazy],
        shape: tuple[int, ...],
        dtype: np.dtype,
        fills: bool = False,
    ) -> MaybeLazy:
        slab_task = partial(_map_slab, task, width, shape, dtype, fills)
        return map_columns(slab_task, self._columns, *extras, shape=shape, dtype=dtype)

    def sum_rows(self, task: Task, label: str, rows: Sequence[slice]) -> Array:
        return self._reduce(self._over_rows(task, rows), label)

    def map_rows(self, label: str, task: Task, rows: list[slice], targets: list[slice]) -> Any:
        shapes = [(target.stop - target.start, self.record.n_points) for target in targets]
        pieces = zip(self._over_rows(task, rows), shapes, strict=True)
        return da.concatenate([da.from_delayed(*piece, self.record.dtype) for piece in pieces])

    def _over_rows(self, task: Task, rows: Sequence[slice]) -> list[Any]:
        shared = dask.delayed(partial(_on_joined, task), traverse=False)
        n = self.record.n_snapshots
        flat = da.hstack([_time_first(source).reshape(n, -1) for source in self.record.sources])
        # Cut once, at every edge: slicing the array for each segment would copy its graph.
        edges = sorted({0, n, *(edge for part in rows for edge in (part.start, part.stop))})
        blocks = flat.rechunk((tuple(np.diff(edges).tolist()), -1)).to_delayed()[:, 0]
        spans = (slice(*np.searchsorted(edges, [part.start, part.stop])) for part in rows)
        return [shared(part, *blocks[span]) for part, span in zip(rows, spans, strict=True)]

    def _reduce(self, terms: list[Any], label: str) -> Array:
        while len(terms) > 1:
            terms = [dask.delayed(_add)(*terms[group]) for group in slices(len(terms), _FAN_IN)]
        total = self.compute(terms[0], label)
        return copy(total)  # which is aligned, and ours to change

    def compute(self, lazy: Any, label: str) -> Any:
        if not self.runner.verbose:
            return lazy.compute()
        if not can_redraw():  # Dask's bars would fill a log with control characters
            with progress(label, 1) as advance:
                result = lazy.compute()
                advance()
            return result
        if client := _client():
            import distributed

            lazy = client.persist(lazy)
            distributed.progress(lazy, notebook=False)
            return lazy.compute()
        from tqdm.dask import TqdmCallback

        with TqdmCallback(desc=label):
            return lazy.compute()

    @cached_property
    def _columns(self) -> MaybeLazy:
        """The (time, point) matrix in slabs that each hold all the snapshots."""
        record = self.record
        column_bytes = record.n_snapshots * record.dtype.itemsize
        # A slab's transform and modes, and the pieces it is merged from, are many times its size.
        room = _memory_per_thread()
        slab_bytes = int(min(parse_bytes(dask.config.get("array.chunk-size")) / 4, room / 48))
        width = max(int(min(slab_bytes / column_bytes, record.n_points / 8)), 1)
        arrays = [_time_first(source) for source in record.sources]
        crosswise = any(array.numblocks[0] > 1 for array in arrays)
        too_large = column_bytes * record.n_points > 4 * self.runner.batch_bytes
        if crosswise and too_large and not _client():
            # Without workers that can spill to disk, rechunking would hold all the data in
            # memory. Read every slab from the source instead.
            width = max(int(self.runner.batch_bytes / 2 / column_bytes), 1)
            reader = _Reader(record)
            return da.from_array(
                reader, (-1, width), name=False, meta=np.empty((0, 0), reader.dtype)
            )
        # Dask's peer-to-peer shuffle buffers over a gigabyte per worker, and cannot spill that.
        method = dask.config.get("array.rechunk.method", None) or ("tasks" if room < 2e9 else None)
        slabs = (
            da.rechunk(a, (-1, *_box(a.shape[1:], width)), None, slab_bytes, method=method)
            for a in arrays
        )
        return da.hstack([array.reshape(record.n_snapshots, -1) for array in slabs])


class _Reader:
    """A record as a sliceable 2-D array."""

    ndim = 2

    def __init__(self, record: Record) -> None:
        self.record, self.dtype = record, record.dtype
        self.shape = (record.n_snapshots, record.n_points)

    def __getitem__(self, key: tuple[slice, slice]) -> Array:
        rows, columns = (slice(*s.indices(n)) for s, n in zip(key, self.shape, strict=True))
        return self.record.read(rows, columns).astype(self.dtype, copy=False)


def _client() -> Any:
    """The distributed client that computations go to, if any."""
    return getattr(dask.base.get_scheduler(), "__self__", None)


def _memory_per_thread() -> float:
    workers = client.scheduler_info()["workers"].values() if (client := _client()) else ()
    limits = (w["memory_limit"] / w["nthreads"] for w in workers if w.get("memory_limit"))
    return min(limits, default=math.inf)


def _time_first(source: Source) -> MaybeLazy:
    array = source.array
    if not is_dask(array):  # one variable of a Dataset in which others are chunked
        array = array.chunk("auto").data if hasattr(array, "chunk") else da.from_array(array)
    array = array.transpose(source.axes)
    return da.concatenate(list(array)) if source.has_run_axis else array


def _box(shape: tuple[int, ...], size: int) -> list[int]:
    """Chunks of at most `size` points that are consecutive in C order."""
    return [min(max(size // math.prod(shape[i + 1 :]), 1), n) for i, n in enumerate(shape)]


def _on_joined(task: Task, rows: slice, *blocks: Array) -> Array:
    return task(rows, blocks[0] if len(blocks) == 1 else np.vstack(blocks))


def _add(*terms: Array) -> Array:
    return add_up([copy(terms[0]), *terms[1:]])  # a task may run again: leave its inputs alone


def _sum_slab(task: Task, width: int, *slab: Array) -> Array:
    return add_up(task(*(a[..., part] for a in slab)) for part in slices(slab[0].shape[1], width))


def _map_slab(
    task: Task, width: int, shape: tuple[int, ...], dtype: np.dtype, fills: bool, *slab: Array
) -> Array:
    result = np.empty((*shape, slab[0].shape[1]), dtype)
    for part in slices(slab[0].shape[1], width):
        store(task, fills, result[..., part], *(array[..., part] for array in slab))
    return result
