"""A record as windows of whole snapshots, for work that needs each value's neighbours in space."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from .._snapshots.record import Record, plain_values
from .._spectral.blocks import Runs, run_rows
from .._utils.array_types import Array
from .._utils.scratch import room_for
from .._utils.threads import Runner, slices

_COPIES = 8  # of a window, that a task may hold
_SEGMENTS = 16  # of which a sample is made


@dataclass(frozen=True)
class Window:
    """`values` (time, point) are some `rows` of one run and a few around them; NaN if missing.

    `start` is the first of those rows in the record.
    """

    values: Array
    rows: slice
    start: int = 0

    @classmethod
    def of(cls, raw: Array, dtype: np.dtype, rows: slice, start: int = 0) -> "Window":
        values = plain_values(raw, dtype)
        is_infinite = np.isinf(values)
        values = np.where(is_infinite, np.nan, values) if is_infinite.any() else values
        return cls(values, rows, start)

    @property
    def own(self) -> Array:
        return self.values[self.rows]


def in_windows(
    executor: Any, task: Callable[[Window], Array], reach: int
) -> tuple[Callable, list[slice], list[slice]]:
    """A task for an executor, the rows that it reads, and those among them that it answers for.

    It reads `reach` more each way, within each run.
    """
    record, read, own = executor.record, [], []
    length = max(_snapshots_in(executor.runner.chunk_bytes / _COPIES, record), 8 * reach)
    for run in run_rows(record.runs):
        for rows in slices(run.stop, length, run.start):
            read.append(slice(max(rows.start - reach, run.start), min(rows.stop + reach, run.stop)))
            own.append(rows)
    by_start = {wide.start: rows for wide, rows in zip(read, own, strict=True)}
    return partial(_on_window, task, record.dtype, by_start), read, own


def sum_over_windows(
    executor: Any, task: Callable[[Window], Array], label: str, reach: int
) -> Array:
    on_rows, read, _ = in_windows(executor, task, reach)
    return executor.sum_rows(on_rows, label, read)


def sample(record: Record, runner: Runner, least: int, most: int) -> tuple[Array, Runs]:
    """(point, time) in unbroken segments from all over the record, and their lengths.

    They hold as many snapshots as the working memory does, within these limits.
    """
    count = int(np.clip(_snapshots_in(runner.batch_bytes, record), least, most))
    segments = run_rows(record.runs)
    if count < record.n_snapshots:
        every = [s for run in segments for s in slices(run.stop, count / _SEGMENTS, run.start)]
        chosen = np.linspace(0, len(every) - 1, -(-len(every) * count // record.n_snapshots))
        segments = [every[i] for i in chosen.round().astype(int)]
    lengths = tuple(rows.stop - rows.start for rows in segments)
    values = room_for((record.n_points, sum(lengths)), record.dtype, "A sample of the record")
    step, everything = _snapshots_in(runner.chunk_bytes, record), slice(0, len(values))
    for rows, target in zip(segments, run_rows(lengths), strict=True):
        for some in slices(rows.stop - rows.start, step):
            raw = record.read(slice(rows.start + some.start, rows.start + some.stop), everything)
            values[:, target][:, some] = Window.of(raw, record.dtype, some).values.T
    return values, lengths


def _snapshots_in(n_bytes: float, record: Record) -> int:
    return max(int(n_bytes / (record.n_points * record.dtype.itemsize)), 1)


def _on_window(
    task: Callable[[Window], Array], dtype: np.dtype, by_start: dict, read: slice, raw: Array
) -> Array:
    own = by_start[read.start]
    return task(
        Window.of(raw, dtype, slice(own.start - read.start, own.stop - read.start), own.start)
    )
