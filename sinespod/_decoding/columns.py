"""The one rule that tells the clock, the data and the rest apart among series along time.

Text files, DataFrames, Datasets and bags of arrays all hand their series over as a `Table`.
"""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .._utils.array_types import Array
from .._utils.errors import ReadError, listing
from . import names
from .clock import Clock, as_numbers, is_straight, mostly_rises, same_step
from .dates import assemble_dates, digit_dates, find_date_parts, unnamed_date_parts
from .evidence import Evidence, ambiguous_time

FLAG = "a flag"
QUALITY = "a measure of quality"
DATE_PART = "a part of the date"
COUNTER = "a clock or a counter"
RISING = "a series that only rises"
WORDS = "words"

#: The rows from which `may_be_no_data` judges.
HEAD = 40
_LONG_RISE = 20  # values; a signal may rise through fewer
_MOST_RISING = 4  # columns; more are a transient
_MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec"
_STEADY = 0.85  # of the steps of a clock that starts again


@dataclass
class Table:
    """Series of one length, as columns.

    `values` has NaN in the place of `dates` and of words. `helpers` gives the reason for leaving
    out each column that is already known not to be data.
    """

    values: Array
    names: list[str]
    units: list[str | None]
    dates: dict[int, Array] = field(default_factory=dict)
    helpers: dict[int, str] = field(default_factory=dict)

    @classmethod
    def of_series(cls, series: Mapping[Any, Any]) -> "Table":
        """From at least one array or Variable of numbers, by name."""
        columns = [np.asarray(getattr(each, "values", each)).real for each in series.values()]
        units = [getattr(each, "attrs", {}).get("units") for each in series.values()]
        labels = [str(name).rpartition("/")[2] for name in series]
        return cls(np.column_stack(columns).astype(float), labels, units)


@dataclass
class Roles:
    """`clock_columns` are those that make up the clock; they are among `left_out`.

    So are those that are told `by_values` alone, whatever their names.
    """

    clock: Clock | None
    clock_columns: list[int]
    left_out: dict[int, str]
    by_values: list[int]

    @property
    def has_unnamed_clock(self) -> bool:
        return bool(set(self.clock_columns) & set(self.by_values))


def helpers_by_name(table: Table) -> dict[int, str]:
    """Flags and measures of quality, beside the helpers that the table knows."""
    found = {}
    for i, name in enumerate(table.names):
        if names.is_flag(name) and is_whole(table.values[:, i]):
            found[i] = FLAG
        elif names.is_quality(name):
            found[i] = QUALITY
    return found | table.helpers


def is_whole(values: Array) -> bool:
    if values.dtype.kind != "f":
        return values.dtype.kind in "biu"
    return not (values[np.isfinite(values)] % 1).any()


def may_be_no_data(name: Any, head: Array) -> bool:
    """Whether `sort_columns` needs to see a series, by its name and its first `HEAD` values."""
    steps = np.diff(head.real.astype(float))
    is_one_way = len(steps) > 0 and max(np.mean(steps >= 0), np.mean(steps <= 0)) >= _STEADY
    return bool(is_one_way) or is_whole(head) or names.is_telling(name)


def sort_columns(
    where: Any, table: Table, given: int | None, *, is_text: bool = False, is_log: bool = False
) -> Roles:
    """`given` is the clock's column, if it is known.

    A text file has no other place for its clock. So there it may be an uneven first column, and a
    choice among clocks is an error. In a program's log, a column that rises may be a transient.
    """
    values, keys = table.values.real, [names.key(name) for name in table.names]
    helpers = helpers_by_name(table)
    _find_digit_dates(table, helpers)
    numeric = [i for i in range(len(keys)) if i not in helpers and i not in table.dates]
    named_parts = find_date_parts(
        [table.names[i] for i in numeric], lambda i: values[:, numeric[i]]
    )
    parts = {part: numeric[i] for part, i in named_parts.items()}
    unnamed_parts = unnamed_date_parts(values, numeric)
    if unnamed_parts and (len(parts) < 2 or unnamed_parts.items() > parts.items()):
        parts = unnamed_parts

    def rises(i: int) -> bool:
        return mostly_rises(values[:, i])

    def is_named_clock(i: int) -> bool:
        if keys[i] in names.MAYBE_TIME:  # T may be a temperature
            return rises(i) or is_straight(np.sort(values[:, i]))
        return keys[i] in names.TIME or (len(parts) == 1 and i in parts.values() and rises(i))

    def is_named_counter(i: int) -> bool:
        column = values[:, i]
        return keys[i] in names.COUNTERS and (is_whole(column) or rises(i) or _rests(column))

    counters = list(filter(is_named_counter, numeric))
    named = [*table.dates, *filter(is_named_clock, numeric)]
    if is_text and not is_log:
        named = named or [i for i in numeric if table.names[i] == "t"]
    others = [i for i in numeric if i not in {given, *counters, *named, *parts.values()}]
    unnamed, unused = _by_values(values, others, is_text, is_log)

    dates = assemble_dates({part: values[:, i] for part, i in parts.items()})
    clocks: dict[tuple[int, ...], Clock]
    clocks = {(i,): _clock(table, i) for i in ([given] if given is not None else named)}
    if dates is not None and given is None and not (named and parts is unnamed_parts):
        source = f"the columns {', '.join(table.names[i] for i in parts.values())}"
        clocks[tuple(parts.values())] = Clock(dates, None, source)
    columns: tuple[int, ...] = ()
    with suppress(*() if is_text or named else (ReadError,)):
        if not clocks and unnamed:  # a count of the rows is a clock only for want of another
            unnamed_clocks = [i for i in unnamed if not _counts_by_one(values[:, i])] or unnamed[:1]
            if len(unnamed_clocks) > 1:
                raise ambiguous_time(where, [f"column {table.names[i]}" for i in unnamed_clocks])
            clocks = {(i,): _clock(table, i) for i in unnamed_clocks}
        columns = _choose(where, clocks) if clocks else ()

    left_out = dict.fromkeys([*counters, *named, *unnamed], COUNTER) | unused | helpers
    left_out |= dict.fromkeys(parts.values(), DATE_PART) | dict.fromkeys(columns, "the clock")
    if len(left_out) == len(keys) and is_text:  # a shape is no reason to leave nothing
        left_out = {i: reason for i, reason in left_out.items() if i not in unused}
    by_values = [*unnamed, *unused, *(i for i in parts.values() if not names.is_telling(keys[i]))]
    return Roles(clocks.get(columns), list(columns), dict(sorted(left_out.items())), by_values)


def _by_values(
    values: Array, columns: list[int], is_text: bool, is_log: bool
) -> tuple[list[int], dict[int, str]]:
    """Return those that could be the clock, and why some others are no signal either."""
    if is_log:
        return [], {i: COUNTER for i in columns if _counts_by_one(values[:, i])}
    straight = [i for i in columns if is_straight(values[:, i])]
    if is_text and columns[:1] == [0] and 0 not in straight and mostly_rises(values[:, 0]):
        straight.insert(0, 0)
    rest = [i for i in columns if i not in straight]
    counters = [i for i in rest if is_straight(-values[:, i]) or _starts_again(values[:, i])]
    rising = [i for i in rest if len(values) >= _LONG_RISE and (np.diff(values[:, i]) > 0).all()]
    unused = dict.fromkeys(counters, COUNTER) | dict.fromkeys(rising, RISING)
    return straight, {} if len(unused) > _MOST_RISING else unused


def _counts_by_one(column: Array) -> bool:
    return len(column) >= _LONG_RISE and is_whole(column) and bool((np.diff(column) == 1).all())


def _rests(column: Array) -> bool:
    return len(column) > 1 and np.mean(np.diff(column) == 0) >= _STEADY


def _starts_again(column: Array) -> bool:
    """Whether it rises in equal steps, and now and then falls back."""
    if len(column) < _LONG_RISE or not np.isfinite(column).all():
        return False
    steps = np.diff(column)
    usual = np.median(steps)
    is_usual = abs(steps - usual) <= 0.02 * usual
    falls = steps[~is_usual] < -2 * usual
    return bool(usual > 0 and is_usual.mean() >= _STEADY and len(falls) and falls.all())


def months_warning(labels: list[Any]) -> str | None:
    """Climate indices often come with a row for each year."""
    if " ".join(str(label)[:3].lower() for label in labels[:12]) != _MONTHS:
        return None
    return (
        "The columns are the months, so each year is one snapshot of twelve points. For the "
        "monthly series, analyse np.reshape(X.values[:, :12], (-1, 1)) with dt=1/12."
    )


def doubt_rising(left_out: Mapping[Any, str], evidence: Evidence) -> None:
    """Such a series is a total or an uneven clock, but it may be a trend that is wanted."""
    if found := [name for name, reason in left_out.items() if reason == RISING]:
        evidence.doubt(
            f"Left out, since no stationary signal only rises: {listing(found)}. To analyse such a "
            "series, name it in variables= (--var), or give it as an array."
        )


def words_warning(found: list[Any]) -> str:
    return (
        f"Left out, as they hold words and not numbers: the columns {', '.join(map(repr, found))}."
    )


def _find_digit_dates(table: Table, helpers: dict[int, str]) -> None:
    """A time of day in the next column is added to its date."""
    for i, name in enumerate(table.names):
        is_named = names.key(name).startswith(("date", "yyyy"))
        if i not in helpers and (dates := digit_dates(table.values[:, i], is_named)) is not None:
            has_time = i + 1 in table.dates and table.dates[i + 1].dtype.kind == "m"
            table.dates[i] = dates + table.dates.pop(i + 1) if has_time else dates
            helpers |= {i + 1: DATE_PART} if has_time else {}


def serial_dates_warning(clock: Clock | None) -> str | None:
    """Spreadsheets count days from 1899, so the years 1955 to 2064 are these numbers."""
    if not clock or clock.units or clock.values.dtype.kind not in "iuf" or len(clock.values) < 2:
        return None
    step = float(np.median(abs(np.diff(clock.values))))
    per_day = 1 / (step or np.inf)
    is_part_of_a_day = per_day > 1 and abs(per_day / 24 - round(per_day / 24)) < 0.01 * per_day / 24
    is_in_range = 20_000 < clock.values.min() <= clock.values.max() < 60_000
    if not is_in_range or not (is_part_of_a_day or "date" in clock.source.lower()):
        return None
    return (
        f"The times in {clock.source} look like a spreadsheet's serial dates. If so, their unit is "
        "days, and frequencies are in cycles per day (--dt-unit days)."
    )


def _clock(table: Table, i: int) -> Clock:
    stamps = table.dates[i] if i in table.dates else table.values[:, i].real
    return Clock(stamps, table.units[i], f"the column {table.names[i]}")


def _choose(where: Any, clocks: dict[tuple[int, ...], Clock]) -> tuple[int, ...]:
    """Of several clocks, one that never repeats; dates need no unit, so they come first."""
    times = {columns: as_numbers(clock)[0] for columns, clock in clocks.items()}
    best = [c for c, t in times.items() if (np.diff(t) > 0).all()]
    best = best or [c for c, t in times.items() if mostly_rises(t)] or list(clocks)
    best = [c for c in best if clocks[c].values.dtype.kind in "mMO"] or best
    if not all(same_step(times[best[0]][-1], times[columns][-1]) for columns in best[1:]):
        raise ambiguous_time(where, [clocks[c].source.removeprefix("the ") for c in best])
    return best[0]
