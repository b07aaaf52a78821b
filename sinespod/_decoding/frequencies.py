"""Frequencies that come with a unit, such as "238 Hz" or "4 years", as plain numbers."""

import datetime
import math
import re
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._utils.checks import as_list, check_positive
from .clock import Clock
from .dates import in_seconds

DAY, JULIAN_YEAR = 86400.0, 365.25
_YEAR_OF_CALENDAR = {"360_day": 360.0, "noleap": 365.0, "365_day": 365.0}
_YEAR_OF_CALENDAR |= {"all_leap": 366.0, "366_day": 366.0}
_YEARS = {"month": 1 / 12, "year": 1.0, "yr": 1.0, "y": 1.0, "decade": 10.0}
_RATES = {"Hz": "s", "hz": "s", "kHz": "ms", "khz": "ms", "MHz": "us", "rpm": "min"}
_RATES |= {"cph": "h", "cpd": "d", "cpy": "year"}
_QUANTITY = re.compile(
    r"\s*([-+]?(?:inf|(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?))\s*(.*?)\s*"
)
_PER = re.compile(r"(?:1|cycles?)?\s*(?:/|per\s)\s*(.+)")
_SLOW_RATES = {"mHz": 1e-3, "µHz": 1e-6, "uHz": 1e-6}
_DECIMAL = r"([0-9]+(?:[.,][0-9]+)?)"
_ISO_DURATION = re.compile(
    f"P(?=.)(?:{_DECIMAL}Y)?(?:{_DECIMAL}M)?(?:{_DECIMAL}W)?(?:{_DECIMAL}D)?(?:T(?=.)(?:{_DECIMAL}H)?(?:{_DECIMAL}M)?(?:{_DECIMAL}S)?)?"
)
_ISO_UNITS = ("year", "month", "week", "d", "h", "min", "s")
_EXAMPLES = '"238 Hz", "0.25/year" or "4 years"'


@dataclass(frozen=True)
class TimeUnit:
    """The unit of a time step, if it is known. A climate model may have a year of its own."""

    name: str | None
    days_per_year: float = JULIAN_YEAR

    @classmethod
    def of(cls, name: str | None, clock: Clock | None) -> "TimeUnit":
        if clock is None or not len(clock.values):
            return cls(name)
        return cls(name, _YEAR_OF_CALENDAR.get(str(clock.calendar).lower(), JULIAN_YEAR))

    def seconds_in(self, unit: str | None) -> float | None:
        word = str(unit).strip().lower().removesuffix("s")
        if word in _YEARS:
            return _YEARS[word] * self.days_per_year * DAY
        return 7 * DAY if word == "week" else in_seconds(unit)

    def frequency(self, value: Any, name: str) -> Any:
        """Return text or a duration in cycles per this unit, and anything else as it is."""
        if isinstance(value, np.timedelta64) and np.datetime_data(value.dtype)[0] in "YM":
            value = f"{value.astype('m8[M]').astype(int)} months"
        if isinstance(value, np.timedelta64):
            value = f"{value / np.timedelta64(1, 's')} s"
        elif isinstance(value, datetime.timedelta):
            value = f"{value / datetime.timedelta(seconds=1)} s"
        if not isinstance(value, str):
            return value
        if iso := _ISO_DURATION.fullmatch(value.strip()):
            parts = zip(iso.groups("0"), map(self.seconds_in, _ISO_UNITS), strict=True)
            value = f"{sum(float(n.replace(',', '.')) * (length or 0) for n, length in parts)} s"
        if not (found := _QUANTITY.fullmatch(value)):
            raise _unreadable(value, name)
        number, unit = float(found[1]), found[2]
        if not unit:
            return number
        if per := _PER.fullmatch(unit):
            return number / self._length_of(per[1], value, name)
        if unit in _SLOW_RATES:
            number, unit = number * _SLOW_RATES[unit], "Hz"
        if unit in _RATES:
            return number / self._length_of(_RATES[unit], value, name)
        period = number * self._length_of(unit, value, name)
        if period == 0:
            raise ValueError(f"{name} holds the period {value!r}; a period must not be zero.")
        return 1 / period

    def frequencies(self, values: Any, name: str) -> Any:
        """The same for one value or several."""
        if isinstance(values, np.ndarray) and values.dtype.kind in "iuf":
            return values
        if values is None:
            return None
        if hasattr(values, "dims"):  # a DataArray's items are no scalars
            values = np.atleast_1d(values.values)
        return [self.frequency(value, name) for value in as_list(values)]

    def range(self, ends: Any, name: str) -> tuple[float, float] | None:
        """Return the lower and the higher frequency of a pair."""
        if ends is None:
            return None
        numbers = self.frequencies(ends, name)
        try:
            low, high = sorted(map(float, numbers))
        except (TypeError, ValueError):
            low = high = math.nan
        if not low <= high:
            raise ValueError(f"{name} must be a pair (low, high), got {ends!r}.")
        return low, high

    def _length_of(self, unit: str, text: str, name: str) -> float:
        """Return another unit of time, counted in this one."""
        if unit == self.name:
            return 1.0
        theirs, ours = self.seconds_in(unit), self.seconds_in(self.name)
        if theirs is None:
            raise _unreadable(text, name)
        if ours is None:
            found = f"the unknown unit {self.name!r}" if self.name else "no unit"
            raise ValueError(
                f"{name} holds {text!r}, but the time step has {found}. Give a number, in cycles "
                "per unit of dt. Or give the step a unit: as in dt='1 ms', or as the attribute "
                "units of the time coordinate (--dt-unit)."
            )
        return theirs / ours


def read_step(dt: Any, clock: Clock | None = None) -> tuple[float, str | None]:
    """Return a user's time step and its unit. Text and durations give seconds, as dates do."""
    if not isinstance(dt, str | datetime.timedelta | np.timedelta64):
        return check_positive("dt", dt), None
    is_bare = isinstance(dt, str) and (found := _QUANTITY.fullmatch(dt)) and not found[2]
    with suppress(TypeError, ValueError):
        rate = TimeUnit.of("s", clock).frequency(dt, "dt")
        if 0 < rate < math.inf and not is_bare and getattr(dt, "dtype", None) != "m8":
            return float(f"{1 / rate:.15g}"), "s"  # without the rounding of two divisions
    raise ValueError(
        f'dt must be a positive number, or a duration with its unit such as "1 ms", got {dt!r}.'
    )


def _unreadable(text: str, name: str) -> ValueError:
    return ValueError(
        f"{name} holds {text!r}, which is no frequency or period. Give a number, or text such as "
        f"{_EXAMPLES}."
    )
