"""Columns of dates and times of day, however a table spells them."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from ..._decoding.dates import parse_dates
from ..._utils.array_types import Array
from ..._utils.errors import ReadError

_TIME_OF_DAY = re.compile(
    r"([0-9]{1,6}):([0-9]{2})(?::([0-9]{2}(?:[.,][0-9]+)?))? ?([AP]M)? ?(?:Z|UTC|GMT)?", re.I
)
_NUMERIC = re.compile(r"([0-9]{1,4})([-/.])([0-9]{1,2})\2([0-9]{1,4})(?:[T _,]+(.*))?")
_FIRST_OF_1900S = 69  # of years with two digits


def read_dates(
    path: Path, columns: dict[int, list[str]], dayfirst: bool | None
) -> dict[int, Array]:
    """Dates or durations by column. A time of day in the next column is added to its date."""
    dates: dict[int, Array] = {}
    for i, column in columns.items():
        if not _TIME_OF_DAY.fullmatch(column[0]):
            dates[i] = _require_parsed(path, column, _dates(path, column, dayfirst))
            continue
        times = _require_parsed(path, column, _durations(column))
        if i - 1 in dates and dates[i - 1].dtype.kind == "M":
            dates[i - 1] = dates[i - 1] + times
        else:
            dates[i] = times
    return dates


def _dates(path: Path, column: list[str], dayfirst: bool | None) -> Array | None:
    if (iso := parse_dates(np.array(column, object))) is not None and not np.isnat(iso).any():
        return iso
    first = _NUMERIC.fullmatch(column[0])
    if not first:  # the month may have its name
        return _by_pandas(column) if re.search("[A-Za-z]{3}", column[0]) else iso
    if len(first[1]) == 4:
        return _in_order(column, "ymd")
    if first[2] == "-" and len(first[4]) < 4:  # the year may be at either end
        return None
    orders = ["dmy", "mdy"] if dayfirst is None else ["dmy" if dayfirst else "mdy"]
    readings = sorted((_in_order(column, o) for o in orders), key=lambda d: np.isnat(d).sum())
    if len(readings) == 1 or np.isnat(readings[1]).any() or (readings[0] == readings[1]).all():
        return readings[0]
    even = list(filter(_is_even, readings))
    if len(even) != 1:
        raise ReadError(
            f"{path}: in {column[0]!r} and the dates after it, either number may be the day. Say "
            "which with dayfirst=True or dayfirst=False (--dayfirst yes, --dayfirst no)."
        )
    return even[0]


def _in_order(column: list[str], order: str) -> Array:
    days, times = [], []
    for match in map(_NUMERIC.fullmatch, column):
        parts = dict(zip(order, map(int, match.group(1, 3, 4) if match else "000"), strict=True))
        century = 0 if parts["y"] > 99 else 1900 if parts["y"] >= _FIRST_OF_1900S else 2000
        days.append(f"{century + parts['y']:04d}-{parts['m']:02d}-{parts['d']:02d}")
        times.append((match and match[5]) or "0:00")
    return pd.to_datetime(days, format="%Y-%m-%d", errors="coerce").to_numpy() + _durations(times)


def _by_pandas(column: list[str]) -> Array:
    parsed = pd.to_datetime(column, format="mixed", dayfirst=True, utc=True, errors="coerce")
    return parsed.tz_localize(None).to_numpy()


def _is_even(dates: Array) -> bool:
    """Without a gap, and either way round. A date may repeat, with its time in the next column."""
    distinct = np.unique(dates)
    if len(distinct) < 2:
        return True
    steps = np.diff(distinct)
    is_ordered = (dates[1:] >= dates[:-1]).all() or (dates[1:] <= dates[:-1]).all()
    return bool(is_ordered and steps.max() < 1.75 * steps.min())


def _durations(column: list[str]) -> Array:
    """Hours, minutes and perhaps seconds; NaT for anything else."""
    seconds = np.full(len(column), np.nan)
    for i, match in enumerate(map(_TIME_OF_DAY.fullmatch, column)):
        if match:
            hours, minutes, rest = int(match[1]), int(match[2]), match[3] or "0"
            if match[4]:
                hours = hours % 12 + 12 * (match[4].upper() == "PM")
            seconds[i] = 3600 * hours + 60 * minutes + float(rest.replace(",", "."))
    return np.round(1e6 * seconds).astype("m8[us]")


def _require_parsed(path: Path, column: list[str], parsed: Array | None) -> Array:
    if parsed is None or np.isnat(parsed).any():
        bad = column[0 if parsed is None else int(np.isnat(parsed).argmax())]
        raise ReadError(
            f"{path}: the time {bad[:60]!r} is not a date of the form 2024-01-31 12:00:00. Write "
            "the dates so, or as numbers."
        )
    return parsed
