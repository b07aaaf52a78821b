"""Run tasks over the chunks of a record in this process."""

from collections.abc import Callable, Iterable, Iterator, Sequence

import numpy as np

from .._runner import Runner, slices
from .._typing import Array, MaybeLazy
from .record import Record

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
    ) -> MaybeLazy:
        result = np.empty((*shape, self.record.n_points), dtype)

        def store(columns: slice, *inputs: Array) -> None:
            result[..., columns] = task(*inputs)

        for _ in self._over_columns(store, label, width, extras):
            pass
        return result

    def sum_rows(self, task: Task, label: str, rows: Sequence[slice]) -> Array:
        everything = slice(0, self.record.n_points)
        pieces = (self.record.read(stretch, everything) for stretch in rows)
        return add_up(self.runner.map(task, pieces, label, total=len(rows)))

    def compute(self, result: Array, label: str) -> Array:
        """Make a result of `map` a NumPy array, as it is here already."""
        return result

    def _over_columns(
        self, task: Callable, label: str, width: int, extras: Sequence[MaybeLazy]
    ) -> Iterator[Array]:
        record = self.record
        slab_width: float = width
        if not record.in_memory:
            # Files usually hold snapshot after snapshot, so a few wide reads beat many narrow.
            column_bytes = record.n_snapshots * record.dtype.itemsize
            slab_width = min(self.runner.batch_bytes / column_bytes, record.n_points / 8)
        slabs = [(s, slices(s.stop, width, s.start)) for s in slices(record.n_points, slab_width)]

        def chunks() -> Iterator[tuple]:
            for slab, parts in slabs:
                data = record.read(slice(0, record.n_snapshots), slab)
                beside = [np.asarray(array[..., slab]) for array in extras]
                for part in parts:
                    local = slice(part.start - slab.start, part.stop - slab.start)
                    yield part, data[:, local], *(array[..., local] for array in beside)

        total = sum(len(parts) for _, parts in slabs)
        return self.runner.map(lambda inputs: task(*inputs), chunks(), label, total=total)


def add_up(terms: Iterable[Array]) -> Array:
    """Sum into the first term, holding on to no other."""
    terms = iter(terms)
    total = next(terms)
    for term in terms:
        total += term
        del term
    return total
