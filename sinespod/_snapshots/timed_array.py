"""An array that carries its time step to the next step of a pipeline."""

from typing import Any

import numpy as np

from .._decoding.clock import Clock, ClockError, read_clock
from .._utils.array_types import Array
from .record import Record


class TimedArray(np.ndarray):
    """A slice or a sum of it has no `clock`, since its rows may be other times."""

    clock: Clock | None = None

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        return np.asarray(array)[()] if return_scalar else np.asarray(array)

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
    calendar = getattr(clock.values[0], "calendar", clock.attrs.get("calendar"))
    stamps = np.arange(record.rows_shape[-1]) * step
    return _timed(
        values, Clock(stamps, unit, clock.source, attrs={"calendar": calendar}, step=step)
    )


def _timed(values: Array, clock: Clock | None) -> TimedArray:
    array = values.view(TimedArray)
    array.clock = clock
    return array
