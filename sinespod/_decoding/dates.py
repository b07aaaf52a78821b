"""Dates from text, from their parts and from CF units; and clocks of several files made alike."""

import itertools
import re
import warnings
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from .._utils.array_types import Array
from .clock import Clock, ClockError
from .names import DATE_PARTS, key

_ISO_DATE = re.compile(r"\s*[0-9]{4}-[0-9]{2}(-[0-9]{2}([T _][0-9].*)?)?\s*")
_SINCE = re.compile(r"\s*(\S+)\s+since\s+(-?[0-9]+)(?:-([0-9]+))?(.*)")
_LARGEST_PART = {"year": 9999, "month": 12, "day": 31, "dayofyear": 366, "hour": 24, "minute": 60}
_SECONDS = {
    name: seconds
    for names, seconds in {
        ("ns", "nanosecond"): 1e-9,
        ("us", "µs", "microsecond"): 1e-6,
        ("ms", "msec", "millisecond"): 1e-3,
        ("s", "sec", "second"): 1.0,
        ("min", "minute"): 60.0,
        ("h", "hr", "hour"): 3600.0,
        ("d", "day"): 86400.0,
    }.items()
    for name in names
}
_FIRST_YEAR, _LAST_YEAR = 1800, 2200
_MONTHS = {"month": 1, "year": 12}
_TO_JANUARY = 77  # no step within a year is so large, and none into the next is smaller
_FEWEST_DATES = 6
#: The orders in which columns without names may hold a date.
_ORDERS = [("year", "month", "day"), ("year", "dayofyear")]
_ORDERS += [("day", "month", "year"), ("month", "day", "year"), ("month", "year")]
_TIMES_OF_DAY = [("hour", "minute", "second"), ("hhmm", "second")]
_FROM_ONE = ("month", "day", "dayofyear")
_OUTER = 12  # columns at either end of a table, among which its calendar is looked for
_IN_ORDER = 0.95  # of the steps


def in_seconds(unit: Any) -> float | None:
    return _SECONDS.get(_singular(unit))


def parse_dates(values: Array) -> Array | None:
    """Dates in UTC from ISO text or date objects; None if they are anything else."""
    first = values[0] if len(values) else None
    if isinstance(first, pd.Period):
        return pd.PeriodIndex(values).to_timestamp().to_numpy()
    if hasattr(first, "calendar"):  # cftime
        return values
    if isinstance(first, str | bytes):
        texts = [v.decode(errors="replace") if isinstance(v, bytes) else str(v) for v in values]
        if not _ISO_DATE.fullmatch(texts[0]):
            return None
        values = np.array([text.strip().replace("_", " ") for text in texts], object)  # WRF's
    elif not hasattr(first, "toordinal"):
        return None
    parsed = pd.to_datetime(values, format="ISO8601", utc=True, errors="coerce")
    return parsed.tz_localize(None).to_numpy()


def digit_dates(values: Array, is_named: bool = False) -> Array | None:
    """Dates from numbers such as 20010201 and 202103012330; None unless all are, and in order.

    Very few will do only if a name says that they are dates. So will months such as 195801, unless
    they go on into another year.
    """
    if values.dtype.kind not in "iuf" or not len(values) or not 1e5 < values[0] < 1e14:
        return None
    n_digits, steps = len(str(int(values[0]))), np.diff(values.astype(float))
    is_ordered = len(steps) and ((steps >= 0).all() or (steps <= 0).all()) and steps.any()
    turns_a_year = n_digits == 6 and (abs(steps) > _TO_JANUARY).any()
    is_likely = is_named or (is_ordered and len(values) > 3 and (n_digits > 6 or turns_a_year))
    if n_digits % 2 or not is_likely or not np.isfinite(values).all():
        return None
    digits, fraction = np.divmod(values.astype(float), 1)
    if fraction.any() and not (is_named and n_digits == 8):
        return None
    texts = digits.astype(np.int64).astype(str)
    dates = pd.to_datetime(texts, format="%Y%m%d%H%M%S"[: n_digits - 2], errors="coerce")
    if dates.isna().any() or not _FIRST_YEAR <= dates.year.min() <= dates.year.max() <= _LAST_YEAR:
        return None
    return dates.to_numpy() + (fraction * 86400).round().astype("m8[s]")


def find_date_parts(names: Sequence[Any], values: Callable[[int], Array]) -> dict[str, int]:
    """The positions among `names` of the year, the month and so on, by name and by range."""
    found: dict[str, int] = {}
    spellings = {spelling for some in DATE_PARTS.values() for spelling in some}
    for i, name in enumerate(names):
        if (word := key(name)) not in spellings:
            continue
        parts = [part for part, some in DATE_PARTS.items() if word in some and part not in found]
        part = parts[-1 if "hour" in found else 0] if parts else None
        column = values(i)
        whole = part == "second" or (column == column.round()).all()
        if part and whole and 0 <= column.min() <= column.max() <= _LARGEST_PART.get(part, 61):
            found[part] = i
    if "minute" not in found:  # alone, it is more likely the second probe
        found.pop("second", None)
    return found


def unnamed_date_parts(values: Array, columns: list[int]) -> dict[str, int]:
    """The same by their values alone: neighbouring columns that make dates in order."""

    def holds(i: int, part: str) -> bool:
        if i not in columns or (values[:, i] % 1).any():
            return False
        low, high = values[:, i].min(), values[:, i].max()
        if part == "year":
            return bool(_FIRST_YEAR <= low <= high <= _LAST_YEAR or 0 <= low <= high < 100)
        if part == "hhmm":
            return bool(low >= 0 and 100 <= high <= 2400 and (values[:, i] % 100 < 60).all())
        return bool((part in _FROM_ONE) <= low and high <= _LARGEST_PART.get(part, 61))

    outer = dict.fromkeys(columns[:_OUTER] + columns[-_OUTER:])
    years = [i for i in outer if len(values) >= _FEWEST_DATES and holds(i, "year")]
    best, most_told = dict[str, int](), 0.0
    for year, order, times in itertools.product(years, _ORDERS, _TIMES_OF_DAY):
        parts: dict[str, int] = {}
        wanted = order if order == ("month", "year") else order + times
        for i, part in enumerate(wanted, year - order.index("year")):
            if not holds(i, part) or (parts == best and most_told == 1 and np.ptp(values[:, i])):
                break
            parts[part] = i
            told = _share_told({name: values[:, j] for name, j in parts.items()})
            if told > most_told or (told and told == most_told and parts.items() > best.items()):
                best, most_told = dict(parts), told
    return best


def _share_told(parts: dict[str, Array]) -> float:
    """The share of the rows that these parts tell from the one before, or zero if out of order.

    It is one where hardly any repeat.
    """
    if (dates := assemble_dates(parts)) is None:
        return 0
    # Two digits could be a grid's index. Only months of different lengths rule that out.
    has_long_month = "day" in parts and parts["day"].max() == 31 and np.ptp(parts["month"])
    if parts["year"].max() < 100 and not has_long_month:
        return 0
    steps = np.diff(dates).astype(np.int64)
    fewer, more = sorted([np.mean(steps > 0), np.mean(steps < 0)])
    if more >= _IN_ORDER:
        return 1
    return float(more) if not fewer and np.count_nonzero(steps) + 1 >= _FEWEST_DATES else 0


def assemble_dates(parts: dict[str, Array]) -> Array | None:
    """Dates from a year and at least a month or a day of the year; None if they make none."""
    if "year" not in parts or not parts.keys() & {"month", "dayofyear"}:
        return None
    whole = {part: values.astype(np.int64) for part, values in parts.items()}
    if whole["year"].max() < 100:  # 99 is followed by 0
        whole["year"] = np.unwrap(whole["year"], period=100).astype(np.int64)
    months = 12 * (whole["year"] - 1970) + (whole["month"] - 1 if "day" in parts else 0)
    if "day" not in parts and "dayofyear" not in parts:
        months += whole["month"] - 1
    days = whole.get("day", whole.get("dayofyear", 1)) - 1
    dates = months.astype("M8[M]").astype("M8[D]") + np.asarray(days).astype("m8[D]")
    if "day" in parts and (dates.astype("M8[M]").astype(np.int64) != months).any():
        return None  # such as the 30th of February of a model's calendar
    seconds = sum(parts[p] * _SECONDS[p] for p in ("hour", "minute", "second") if p in parts)
    if "hhmm" in parts:
        seconds += 3600 * (whole["hhmm"] // 100) + 60 * (whole["hhmm"] % 100)
    return dates.astype("M8[us]") + np.round(1e6 * np.asarray(seconds, float)).astype("m8[us]")


def decode_dates(variable: xr.Variable) -> xr.Variable:
    """CF's "days since ..." as dates. "months since" has none, and stays as it is."""
    if " since " not in str(variable.attrs.get("units")) or variable.dtype.kind not in "iuf":
        return variable
    try:
        with warnings.catch_warnings(action="ignore"):  # dates past 2262 become cftime's
            dataset = xr.decode_cf(xr.Dataset({"dates": variable}), decode_timedelta=False)
            return dataset.variables["dates"].to_base_variable().load()
    except (ValueError, OverflowError, TypeError):
        return variable


def join_clocks(clocks: Sequence[Clock], where: Sequence[Any]) -> list[Array]:
    """The stamps of each clock, in the type, origin and unit of the first."""
    first = clocks[0]
    model = next((c.values[0] for c in clocks if hasattr(c.values[0], "calendar")), None)
    stamps = []
    for clock, name in zip(clocks, where, strict=True):
        values = _in_calendar(clock.values, model) if model else _in_units(clock, first)
        if values is None:
            raise ClockError(
                f"The times of {name} ({_describe(clock)}) cannot be compared with those of the "
                f"other files ({_describe(first)}). Convert them to one calendar and unit."
            )
        stamps.append(values)
    return stamps


def _describe(clock: Clock) -> str:
    first = clock.values[0]
    return f"{first} {getattr(first, 'calendar', clock.units or '')}".strip()


def _singular(unit: Any) -> str:
    word = str(unit).strip().lower()
    return word.removesuffix("s") if len(word) > 2 else word


def _in_calendar(values: Array, model: Any) -> Array | None:
    """xarray gives NumPy's dates for the files that they can hold, and cftime's for the rest."""
    real = ("standard", "gregorian", "proleptic_gregorian")
    calendar = getattr(values[0], "calendar", "standard" if values.dtype.kind == "M" else None)
    if calendar == model.calendar and values.dtype == object:
        return values
    if calendar not in real or model.calendar not in real:
        return None
    dates = values if values.dtype == object else values.astype("M8[us]").tolist()
    return np.array([type(model)(*date.timetuple()[:6], date.microsecond) for date in dates])


def _in_units(clock: Clock, model: Clock) -> Array | None:
    kinds = {
        "number" if c.values.dtype.kind in "iuf" else c.values.dtype.kind for c in (clock, model)
    }
    if len(kinds) > 1:
        return None
    if kinds != {"number"} or clock.units == model.units:
        return clock.values
    ours, theirs = _SINCE.fullmatch(str(clock.units)), _SINCE.fullmatch(str(model.units))
    if not ours and not theirs:
        scale, model_scale = in_seconds(clock.units), in_seconds(model.units)
        return clock.values * (scale / model_scale) if scale and model_scale else None
    if not ours or not theirs:
        return None
    scale, model_scale = (_MONTHS.get(_singular(match[1])) for match in (ours, theirs))
    if not scale or not model_scale:
        return None
    origin, model_origin = (12 * int(match[2]) + int(match[3] or 1) for match in (ours, theirs))
    return (clock.values * float(scale) + origin - model_origin) / model_scale
