"""Tell the clock, the data and the rest apart in a table with a row per snapshot."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .._utils.array_types import Array
from . import names
from .clock import Clock, as_numbers, is_straight, mostly_rises, same_step
from .dates import assemble_dates, digit_dates, find_date_parts
from .evidence import ambiguous_time
from .variables import COUNTER, DATE_PART, FLAG, QUALITY, is_whole

WORDS = "words"


@dataclass
class Table:
    """Columns from a text file or a DataFrame.

    `values` has NaN in the place of `dates` and of words. `helpers` gives the reason for leaving
    out each column that is already known not to be data.
    """

    values: Array
    names: list[str]
    units: list[str | None]
    dates: dict[int, Array] = field(default_factory=dict)
    helpers: dict[int, str] = field(default_factory=dict)


@dataclass
class Roles:
    """`clock_columns` are those that make up the clock; they are among `left_out`."""

    clock: Clock | None
    clock_columns: list[int]
    left_out: dict[int, str]


def helpers_by_name(table: Table) -> dict[int, str]:
    """Flags and measures of quality, beside the helpers that the table knows."""
    found = {}
    for i, name in enumerate(table.names):
        if names.is_flag(name) and is_whole(table.values[:, i]):
            found[i] = FLAG
        elif names.is_quality(name):
            found[i] = QUALITY
    return found | table.helpers


def sort_columns(where: Any, table: Table, given: int | None, by_shape: bool) -> Roles:
    """`given` is the clock's column, if it is known.

    With `by_shape`, a column that rises steadily is a clock or a counter whatever its name.
    """
    values, keys = table.values.real, [names.key(name) for name in table.names]
    helpers = helpers_by_name(table)
    _find_digit_dates(table, helpers)
    numeric = [i for i in range(len(keys)) if i not in helpers and i not in table.dates]
    parts = find_date_parts([table.names[i] for i in numeric], lambda i: values[:, numeric[i]])
    parts = {part: numeric[i] for part, i in parts.items()}

    def rises(i: int) -> bool:
        return mostly_rises(values[:, i])

    def is_named_clock(i: int) -> bool:
        if keys[i] in names.MAYBE_TIME:  # T may be a temperature
            return rises(i) or is_straight(np.sort(values[:, i]))
        return keys[i] in names.TIME or (len(parts) == 1 and i in parts.values() and rises(i))

    counters = [i for i in numeric if keys[i] in names.COUNTERS and (by_shape or rises(i))]
    named = [*table.dates, *filter(is_named_clock, numeric)]
    unnamed = []
    if by_shape:
        named = named or [i for i in numeric if table.names[i] == "t"]
        others = (i for i in numeric if i not in {*counters, *named, *parts.values()})
        unnamed = [i for i in others if is_straight(values[:, i]) or (i == 0 and rises(i))]

    dates = assemble_dates({part: values[:, i] for part, i in parts.items()})
    clocks: dict[tuple[int, ...], Clock]
    clocks = {(i,): _clock(table, i) for i in ([given] if given is not None else named)}
    if dates is not None and given is None:
        source = f"the columns {', '.join(table.names[i] for i in parts.values())}"
        clocks[tuple(parts.values())] = Clock(dates, None, source)
    columns = _choose(where, clocks) if clocks else ()
    if not clocks and unnamed:
        if len(unnamed) > 1:
            raise ambiguous_time(where, [f"column {table.names[i]}" for i in unnamed])
        columns = (unnamed[0],)
        clocks[columns] = _clock(table, unnamed[0])

    left_out = dict.fromkeys([*counters, *named, *unnamed], COUNTER) | helpers
    left_out |= dict.fromkeys(parts.values(), DATE_PART) | dict.fromkeys(columns, "the clock")
    return Roles(clocks.get(columns), list(columns), dict(sorted(left_out.items())))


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
