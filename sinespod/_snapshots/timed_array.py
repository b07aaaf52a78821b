"""An array that carries its time step to the next step of a pipeline."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._decoding.clock import Clock, ClockError, read_clock
from .._utils.array_types import Array
from .record import Record


class TimedArray(np.ndarray):
    """An array with a `clock` for its last axis but one.

    A selection keeps the clock if its rows are still equally spaced, as those of a fold are.
    Anything else that is made from it has none, since its rows may be other times.
    """

    clock: Clock | None = None

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        return np.asarray(array)[()] if return_scalar else np.asarray(array)

    def __getitem__(self, key: Any) -> Any:
        part = super().__getitem__(key)
        if self.clock is not None and isinstance(part, TimedArray) and part.ndim == self.ndim:
            rows = np.broadcast_to(np.arange(self.shape[-2])[:, None], self.shape)[key]
            part.clock = _at_rows(self.clock, rows)
        return part

    def __reduce__(self) -> tuple:
        return _timed, (np.asarray(self), self.clock)


def with_step_of(record: Record, values: Array) -> Array:
    """Return `values`, which have the record's rows, with its time step if it has a regular one."""
    clock = next((clock for clock in record.run_clocks if len(clock.values) > 1), None)
    if clock is None:
        return values
    try:
        step, unit = read_clock(clock, warn_of_gaps=False)
    except ClockError:
        return values
    stamps = np.arange(record.rows_shape[-1]) * step
    return _timed(values, replace(clock.counted(stamps, unit, clock.source), step=step))


def timed_like(X: Any, values: Any) -> Any:
    """Return a transformer's output, with the clock of its input if that is a timed array."""
    if not isinstance(X, TimedArray) or type(values) is not np.ndarray:
        return values
    return _timed(values, X.clock) if values.shape[:-1] == X.shape[:-1] else values


def _at_rows(clock: Clock, rows: Array) -> Clock | None:
    """Return the clock of a selection, from the row that each of its values had."""
    if not rows.size or rows.shape[-2] < 2:
        return None
    own = rows[(0,) * (rows.ndim - 2)][:, 0]
    selected = replace(clock, values=clock.values[own])
    try:
        step = read_clock(selected, warn_of_gaps=False)[0]
    except ClockError:
        return None
    return replace(selected, values=selected.values - selected.values[0], step=step)


def _timed(values: Array, clock: Clock | None) -> TimedArray:
    array = values.view(TimedArray)
    array.clock = clock
    return array
