"""The time step of a clock, and the check that it is regular."""

import math
import re
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .._utils.array_types import Array
from .._utils.errors import warn
from . import clock_faults

GAP = 1.75  # a step of this many typical ones is a gap
STRAY = 0.15  # of a step: how far calendar months leave a straight line
_SAME_STEP = 1e-2
_SHORTEST_MONTH = 28 * 86400
LONG_IN_NS = 200 * 365 * 86400  # seconds; a difference in nanoseconds overflows at 292 years


class ClockError(ValueError):
    """Stamps that are not those of equally spaced snapshots."""


@dataclass(frozen=True)
class Clock:
    """One stamp per snapshot, and where they came from.

    `is_label` says that they are the data's own time labels, not found beside the data. `step` is
    given if nothing else is known, and the stamps only count it from zero.
    """

    values: Array
    units: Any = None
    source: str = ""
    is_label: bool = False
    attrs: dict[str, Any] = field(default_factory=dict)
    step: float | None = None

    @property
    def calendar(self) -> Any:
        """That of a climate model, if the stamps or their attributes name one."""
        return getattr(self.values[0], "calendar", self.attrs.get("calendar"))

    def counted(self, times: Array, unit: Any, source: str) -> "Clock":
        """Return a clock of plain numbers that keeps this one's calendar."""
        return Clock(
            times, unit, source, attrs={"calendar": self.calendar} if self.calendar else {}
        )


def read_clock(
    clock: Clock, dt: float | None = None, warn_of_gaps: bool = True
) -> tuple[float, str | None]:
    """The time step and its unit. Dates and durations give seconds.

    A known `dt` accounts for stamps that rounding has made repeat.
    """
    t, rounding, unit = as_numbers(clock)
    if not np.isfinite(t).all():
        raise ClockError(f"The time coordinate is missing at snapshot {np.isfinite(t).argmin()}.")
    try:
        return _regular_step(t, rounding, clock.values, unit, warn_of_gaps), unit
    except ClockError:
        if dt is None or not is_rounded(t, dt):
            raise
    slope = float(t[-1]) / (len(t) - 1)
    return dt * _change_of_unit(slope, dt), unit


def is_regular(clock: Clock) -> bool:
    """Whether it gives a time step, if perhaps with some gaps."""
    try:
        return len(clock.values) < 2 or bool(read_clock(clock, warn_of_gaps=False))
    except ClockError:
        return False


def is_bare_count(clock: Clock) -> bool:
    values = clock.values
    if values.dtype.kind not in "iuf" or clock.units:
        return False
    return not (values % 1).any() and bool((np.diff(values) == 1).all())


def same_step(first: float, second: float) -> bool:
    return math.isclose(first, second, rel_tol=_SAME_STEP)


def is_rounded(t: Array, dt: float | None = None) -> bool:
    """Whether `t` could be equal steps (of `dt`, if it is known) written with too few digits."""
    steps = np.diff(t)
    if (steps < 0).any() or not steps.any():
        return False
    after_repeat = steps[1:][steps[:-1] == 0]
    resolution = max(after_repeat.max(initial=0), steps[steps > 0].min())
    count = np.arange(len(t))
    slope = np.polyfit(count, t, 1)[0]
    leeway = 1.25 * resolution  # the slope is fitted, and adds a little to the rounding
    if np.ptp(t - slope * count) > leeway:
        return False
    if dt is None:
        return True
    return bool(
        abs(dt * _change_of_unit(slope, dt) - slope) <= _SAME_STEP * slope + leeway / len(t)
    )


def unrounded(clock: Clock) -> Array:
    """Times since the first; on a line if only rounding has moved them off it. Gaps stay.

    Rounding gives steps of just two sizes, at least where the stamps have as many digits.
    """
    t, rounding, _ = as_numbers(clock)
    steps = np.diff(t)
    is_calendar = clock.values.dtype.kind in "MO" and steps.min(initial=np.inf) >= _SHORTEST_MONTH
    if len(steps) < 3 or is_calendar:
        return t
    single = steps[steps <= GAP * np.median(steps)]
    if not _has_two_sizes(single[-max(len(single) // 10, 8) :], rounding):
        return t
    count = np.r_[0, np.round(steps / single.mean()).clip(1).cumsum()]
    line = np.polyfit(count, t, 1)[0] * count
    return line if np.ptp(t - line) <= 1.25 * np.ptp(single) + 2 * rounding else t


def _has_two_sizes(steps: Array, rounding: float) -> bool:
    off_extremes = np.minimum(steps - steps.min(), steps.max() - steps)
    return bool(off_extremes.max() <= 1e-6 * steps.mean() + rounding)


def as_numbers(clock: Clock) -> tuple[Array, float, str | None]:
    """Times since the first, the rounding error of their type, and their unit."""
    times = clock.values
    if times.dtype.kind in "mM":
        if np.datetime_data(times.dtype)[0] in "YM":  # NumPy gives these no length in seconds
            times = times.astype(f"{times.dtype.kind}8[s]")
        times = without_overflow(times)
        return (times - times[0]) / np.timedelta64(1, "s"), 0.0, "s"
    if times.dtype.kind in "iuf":
        rounding = float(np.spacing(abs(times).max())) if times.dtype.kind == "f" else 0.0
        wide = times.astype(float if times.dtype.kind == "f" else np.int64)
        unit = re.sub(r"\s+since\s.*", "", clock.units) if isinstance(clock.units, str) else None
        return (wide - wide[0]).astype(float), rounding, unit
    try:  # cftime, datetime and time-zone-aware stamps
        return np.array([(time - times[0]).total_seconds() for time in times]), 0.0, "s"
    except (TypeError, AttributeError):
        raise ClockError(
            f"The time coordinate holds values such as {times[0]!r}. Convert it to numbers, dates "
            "or durations, or drop it and give dt."
        ) from None


def without_overflow(times: Array) -> Array:
    """Return dates or durations in a unit in which they can be subtracted from each other."""
    if np.datetime_data(times.dtype)[0] != "ns" or np.isnat(times).any():
        return times
    span = (int(times.max().astype(np.int64)) - int(times.min().astype(np.int64))) / 1e9
    return times.astype(f"{times.dtype.kind}8[us]") if span > LONG_IN_NS else times


def has_gap(t: Array) -> bool:
    steps = np.diff(t).astype(float)
    return bool((steps > GAP * steps[steps > 0].min(initial=np.inf)).any())


def _change_of_unit(step: float, dt: float) -> float:
    """The power of 1000 nearest to their ratio: stamps in ms go with a `dt` in seconds."""
    return 1000.0 ** round(math.log(step / dt, 1000))


def _regular_step(
    t: Array, rounding: float, times: Array, unit: str | None, warn_of_gaps: bool
) -> float:
    steps = np.diff(t)
    if (steps <= 0).any():
        raise not_increasing(t, times)
    typical = np.quantile(steps, 0.5, method="lower")
    gaps = np.flatnonzero(steps > GAP * typical)

    def irregular() -> ClockError:
        return ClockError(clock_faults.irregular(steps, gaps, times, unit) + _if_rounded(t))

    if len(gaps) > max(2, len(steps) // 20) or clock_faults.are_another_step(gaps):
        raise irregular()
    regular = np.delete(steps, gaps)
    dt = float(regular.mean())

    # Rounded stamps and calendar months scatter about a straight line, but do not drift from it.
    # Rounding shows as steps of just two sizes, and may move a stamp by more than months do.
    rounded = _has_two_sizes(regular, rounding)
    allowed = (0.6 * np.ptp(regular) if rounded else 0) + STRAY * dt + rounding
    for segment in np.split(t, gaps + 1):
        if np.ptp(segment - dt * np.arange(len(segment))) > 2 * allowed:
            raise irregular()
    if len(gaps) and warn_of_gaps:
        warn(clock_faults.with_gaps(steps, gaps, dt, times))
    return dt


def not_increasing(t: Array, times: Array) -> ClockError:
    return ClockError(clock_faults.not_increasing(np.diff(t), times) + _if_rounded(t))


def _if_rounded(t: Array) -> str:
    if not is_rounded(t):
        return ""
    mean_step = t[-1] / (len(t) - 1)
    return f" If the stamps were rounded, give the true step as dt (--dt): about {mean_step:.3g}."
