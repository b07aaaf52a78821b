"""Run tasks over the chunks of a record in this process."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from .._utils.array_types import Array, MaybeLazy
from .._utils.scratch import room_for
from .._utils.threads import Runner, slices
from .record import Record
from .slabs import Reader, plan_slabs

Task = Callable[..., Array]


class LocalExecutor:
    """A task gets raw (time, point) data, and the same columns of each array in `extras`."""

    def __init__(self, record: Record, runner: Runner) -> None:
        self.record, self.runner = record, runner

    def sum(self, task: Task, label: str, width: int, extras: Sequence[MaybeLazy]) -> Array:
        results = self._over_columns(lambda _, *inputs: task(*inputs), label, width, extras)
        return add_up(results)

    def map(
        self,
        task: Task,
        label: str,
        width: int,
        extras: Sequence[MaybeLazy],
        shape: tuple[int, ...],
        dtype: np.dtype,
        out: Array | None = None,
        fills: bool = False,
    ) -> MaybeLazy:
        result = np.empty((*shape, self.record.n_points), dtype) if out is None else out

        def store_columns(columns: slice, *inputs: Array) -> None:
            store(task, fills, result[..., columns], *inputs)

        for _ in self._over_columns(store_columns, label, width, extras):
            pass
        return result

    def sum_rows(self, task: Task, label: str, rows: Sequence[slice]) -> Array:
        return add_up(self._over_rows(task, label, rows))

    def map_rows(self, label: str, task: Task, rows: list[slice], targets: list[slice]) -> Array:
        """A new (time, point) matrix, whose `targets` are the task's results for `rows`."""
        record = self.record
        result = room_for((record.n_snapshots, record.n_points), record.dtype, "The new record")
        by_start = {read.start: target for read, target in zip(rows, targets, strict=True)}

        def store_rows(read: slice, raw: Array) -> Any:
            result[by_start[read.start]] = task(read, raw)

        for _ in self._over_rows(store_rows, label, rows):
            pass
        return result

    def compute(self, result: Array, label: str) -> Array:
        """Make a result of `map` a NumPy array, as it is here already."""
        return result

    @cached_property
    def _slabs(self) -> tuple[list[slice], Reader]:
        return plan_slabs(self.record, self.runner)

    def _over_rows(self, task: Task, label: str, rows: Sequence[slice]) -> Iterator[Array]:
        everything = slice(0, self.record.n_points)
        pieces = ((segment, self.record.read(segment, everything)) for segment in rows)
        return self.runner.map(lambda piece: task(*piece), pieces, label, total=len(rows))

    def _over_columns(
        self, task: Callable, label: str, width: int, extras: Sequence[MaybeLazy]
    ) -> Iterator[Array]:
        whole_slabs, read = self._slabs
        slabs = [(slab, slices(slab.stop, width, slab.start)) for slab in whole_slabs]

        def chunks() -> Iterator[tuple]:
            for slab, parts in slabs:
                data = read(slab)
                beside = [np.asarray(array[..., slab]) for array in extras]
                for part in parts:
                    local = slice(part.start - slab.start, part.stop - slab.start)
                    yield part, data[:, local], *(array[..., local] for array in beside)

        total = sum(len(parts) for _, parts in slabs)
        return self.runner.map(lambda inputs: task(*inputs), chunks(), label, total=total)


def store(task: Task, fills: bool, out: Array, *inputs: Array) -> None:
    """A task that `fills` is given the place for its result as `out`, which spares a copy."""
    if fills:
        task(*inputs, out=out)
    else:
        out[...] = task(*inputs)


def add_up(terms: Iterable[Any]) -> Any:
    """Sum into the first term, holding on to no other."""
    terms = iter(terms)
    total = next(terms)
    for term in terms:
        total += term
        del term
    return total
