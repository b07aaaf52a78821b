"""The one rule that tells the clock, the data and the rest apart among series along time.

Text files, DataFrames, Datasets and bags of arrays all hand their series over as a `Table`.
A column is left out in silence only where its name and its values agree; see `sort_columns`.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, TypeAlias

import numpy as np

from .._utils.array_types import Array
from .._utils.errors import listing
from . import column_values as shape
from . import names
from .clock import Clock, as_numbers, is_regular, same_step
from .dates import assemble_dates, digit_dates, find_date_parts, unnamed_date_parts
from .evidence import Evidence

# The reasons for leaving a column out.
CLOCK = "the clock"
FLAG = "a flag"
QUALITY = "a measure of quality"
DATE_PART = "a part of the date"
COUNTER = "a clock or a counter"
WORDS = "words"
GUESSED_CLOCK = "the clock, by its values"
LIKE_COUNTER = "a clock or a counter, by its values"
RISING = "a series that only rises"
MISNAMED = "no data, by its name"

#: The reasons that rest on a name alone, or on values alone, and how a warning gives them.
_DOUBTFUL = {
    GUESSED_CLOCK: "Taken as time, as their values are those of a clock or a counter",
    LIKE_COUNTER: "Left out, as their values are those of a clock or a counter",
    RISING: "Left out, since no stationary signal only rises",
    MISNAMED: "Left out, as their names are not those of data, though their values may be",
}

#: What a table holds: a whole record, a program's log, or a piece of a record. In the last two, a
#: column that rises may well be a signal.
Extent: TypeAlias = Literal["record", "log", "piece"]

#: The rows from which `may_be_no_data` judges.
HEAD = 40
_MOST_RISING = 4  # columns; more are a transient
_ABBREVIATION = 3  # letters; a part of a date that is named in so few may mean something else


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

    Where several clocks disagree there is none, and `rivals` names them. `is_guessed` says that the
    clock, or its rivals, are told by their values alone.
    """

    left_out: dict[int, str]
    clock: Clock | None = None
    clock_columns: list[int] = field(default_factory=list)
    rivals: list[str] = field(default_factory=list)
    is_guessed: bool = False


def helpers_by_name(table: Table) -> dict[int, str]:
    """Flags and measures of quality, beside the helpers that the table knows."""
    found = {}
    for i, name in enumerate(table.names):
        if names.is_flag(name) and shape.is_whole(table.values[:, i]):
            found[i] = FLAG
        elif names.is_quality(name):
            found[i] = QUALITY
    return found | table.helpers


def may_be_no_data(name: Any, head: Array) -> bool:
    """Whether `sort_columns` needs to see a series, by its name and its first `HEAD` values."""
    return shape.is_one_way(head.real) or shape.is_whole(head) or names.is_telling(name)


def is_named_clock(name: str, values: Array) -> bool:
    """A short name such as t must be borne out by the values. T is a temperature."""
    if names.key(name) not in names.MAYBE_TIME:
        return names.key(name) in names.TIME
    return name[0].islower() and (shape.advances(values) or shape.is_straight(np.sort(values)))


def sort_columns(
    table: Table,
    given: int | None = None,
    wanted: Collection[int] = (),
    extent: Extent = "record",
) -> Roles:
    """`given` is the clock's column, and `wanted` are data, if the user or the format says so.

    Each step claims some of the columns that the steps before it have left. The rest is data.
    """
    sorting = _Sorting(table, given, wanted, extent)
    sorting.claim_helpers()
    sorting.claim_dates()
    sorting.claim_calendar()
    sorting.claim_named_clocks()
    sorting.claim_named_counters()
    sorting.claim_by_values()
    return sorting.with_best_clock()


class _Sorting:
    """`clocks` are the candidates, by their columns. `guesses` are those that no name marks."""

    def __init__(
        self, table: Table, given: int | None, wanted: Collection[int], extent: Extent
    ) -> None:
        self.table, self.given, self.wanted, self.extent = table, given, wanted, extent
        self.values, self.dates = table.values.real, dict(table.dates)
        self.left_out: dict[int, str] = {}
        self.clocks: dict[tuple[int, ...], Clock] = {}
        self.guesses: dict[tuple[int, ...], Clock] = {}

    @property
    def unclaimed(self) -> list[int]:
        every = range(len(self.table.names))
        return [i for i in every if i not in self.left_out and i not in self.dates]

    @property
    def open_to_guesses(self) -> list[int]:
        return [i for i in self.unclaimed if i not in self.wanted and i != self.given]

    def claim_helpers(self) -> None:
        """Flags, words and measures of quality, which have no negative values."""
        for i, reason in helpers_by_name(self.table).items():
            is_signed = reason == QUALITY and (self.values[:, i] < 0).any()
            self.left_out[i] = MISNAMED if is_signed else reason

    def claim_dates(self) -> None:
        """Also those in digits, such as 20240131. A time of day in the next column is added."""
        for i in self.unclaimed:
            is_named = names.key(self.table.names[i]).startswith(("date", "yyyy"))
            may_be = is_named or i not in self.wanted
            if may_be and (dates := digit_dates(self.values[:, i], is_named)) is not None:
                if i + 1 in self.dates and self.dates[i + 1].dtype.kind == "m":
                    dates, self.left_out[i + 1] = dates + self.dates.pop(i + 1), DATE_PART
                self.dates[i] = dates
        for i in self.dates:
            is_sure = i in self.table.dates or self._suggests_time(i)
            self.left_out[i] = COUNTER if is_sure else LIKE_COUNTER
            self.clocks[i,] = self._clock(i)

    def claim_calendar(self) -> None:
        """The year, the month and so on: by their names, or else by making dates in order."""
        parts = self._named_parts()
        free = [i for i in self.unclaimed if i not in self.wanted or i in parts.values()]
        unnamed = unnamed_date_parts(self.values, free)
        is_unnamed = bool(unnamed) and (len(parts) < 2 or unnamed.items() > parts.items())
        parts = unnamed if is_unnamed else parts
        columns, dates = tuple(parts.values()), self._assembled(parts)
        for i in columns:
            is_borne_out = dates is not None or self._counts(i)
            is_named = names.is_telling(self.table.names[i]) or self._suggests_time(i)
            self.left_out[i] = (
                (DATE_PART if is_borne_out else MISNAMED) if is_named else LIKE_COUNTER
            )
        if dates is not None:
            source = f"the columns {', '.join(self.table.names[i] for i in columns)}"
            (self.guesses if is_unnamed else self.clocks)[columns] = Clock(dates, None, source)
        elif len(columns) == 1 and shape.advances(self.values[:, columns[0]]):
            self.clocks[columns] = self._clock(columns[0])

    def _named_parts(self) -> dict[str, int]:
        """Min may be a minimum, and mm rain. Such a part must count, or the dates must need it."""
        free = self.unclaimed
        labels = [self.table.names[i] for i in free]
        found = find_date_parts(labels, lambda k: self.values[:, free[k]])
        parts = {part: free[k] for part, k in found.items()}
        for part in filter(found.__contains__, reversed(names.DATE_PARTS)):
            i = parts[part]
            if len(names.key(self.table.names[i])) > _ABBREVIATION or self._counts(i):
                continue
            if not self._is_needed(part, parts):
                del parts[part]
                if part == "minute" and "hour" in parts:
                    self.left_out[i] = MISNAMED
        return parts

    def _is_needed(self, part: str, parts: dict[str, int]) -> bool:
        if self._assembled(parts) is None:
            return False
        without = self._assembled({other: i for other, i in parts.items() if other != part})
        is_time_of_day = part in ("hour", "minute", "second")
        return without is None or not is_time_of_day or not np.diff(without).all()

    def claim_named_clocks(self) -> None:
        for i in self.unclaimed:
            name, values = self.table.names[i], self.values[:, i]
            is_plain = names.key(name) not in names.MAYBE_TIME
            if is_named_clock(name, values) and (is_plain or i not in self.wanted):
                clock = self.clocks[i,] = self._clock(i)
                is_borne_out = shape.counts(values) if is_plain else is_regular(clock)
                self.left_out[i] = COUNTER if is_borne_out else MISNAMED

    def claim_named_counters(self) -> None:
        for i in self.open_to_guesses:
            if names.key(self.table.names[i]) not in names.COUNTERS:
                continue
            values = self.values[:, i]
            is_whole = shape.is_whole(values)
            if (is_whole or shape.is_fixed(values) or shape.is_straight(values)) and self._counts(
                i
            ):
                self.left_out[i] = COUNTER
            elif is_whole or shape.rests(values) or shape.advances(values):
                self.left_out[i] = MISNAMED

    def claim_by_values(self) -> None:
        """Clocks and counters of any name, and a few series that only rise."""
        others = {}
        for i in self.open_to_guesses:
            if self._ticks(i):
                self.guesses[i,], self.left_out[i] = self._clock(i), self._as_named(i, LIKE_COUNTER)
            elif reason := self._other_shape(self.values[:, i]):
                others[i] = self._as_named(i, reason)
        if len(others) <= _MOST_RISING or self.extent != "record":
            self.left_out |= others

    def _ticks(self, i: int) -> bool:
        values = self.values[:, i]
        if self.extent != "record":
            return (
                self.extent == "piece" and shape.has_equal_steps(values) and values[1] > values[0]
            )
        if names.key(self.table.names[i]) in names.MAYBE_TIME and shape.advances(values):
            return is_regular(self._clock(i))
        return shape.is_straight(values)

    def _other_shape(self, values: Array) -> str | None:
        if self.extent != "record":
            is_counter = shape.counts_by_one if self.extent == "log" else shape.has_equal_steps
            return LIKE_COUNTER if is_counter(values) else None
        if shape.only_rises(values):
            return RISING
        return LIKE_COUNTER if shape.is_straight(-values) or shape.starts_again(values) else None

    def with_best_clock(self) -> Roles:
        """The given clock; else the best of those with names; else of the others."""
        clocks = self.clocks
        if self.given is not None:
            clocks = {(self.given,): self._clock(self.given)}
        if is_guessed := not clocks:  # a count of the rows is a clock only for want of another
            counted = [c for c in self.guesses if self._counts_rows(c)]
            best = [c for c in self.guesses if c not in counted] or counted[:1]
            clocks = {c: self.guesses[c] for c in best}
        roles = Roles(dict(sorted(self.left_out.items())), is_guessed=is_guessed and bool(clocks))
        if len(best := _best_clocks(clocks)) > 1:
            roles.rivals = [clocks[c].source.removeprefix("the ") for c in best]
        elif best:
            roles.clock, roles.clock_columns = clocks[best[0]], list(best[0])
            for i in roles.clock_columns:
                is_doubtful = self.left_out.get(i) == LIKE_COUNTER and i != self.given
                roles.left_out[i] = GUESSED_CLOCK if is_doubtful else CLOCK
                roles.is_guessed |= is_doubtful
        return roles

    def _counts(self, i: int) -> bool:
        """In a piece, a signal may well rest."""
        values = self.values[:, i]
        return shape.counts(values) and not (self.extent == "piece" and shape.is_fixed(values))

    def _counts_rows(self, columns: tuple[int, ...]) -> bool:
        return len(columns) == 1 and shape.counts_by_one(self.values[:, columns[0]])

    def _suggests_time(self, i: int) -> bool:
        return names.suggests_time(self.table.names[i], self.table.units[i])

    def _as_named(self, i: int, reason: str) -> str:
        """Return a reason from the values, without its doubt if the name agrees."""
        agrees = self._suggests_time(i) or names.suggests_count(self.table.names[i])
        return COUNTER if agrees else reason

    def _assembled(self, parts: dict[str, int]) -> Array | None:
        return assemble_dates({part: self.values[:, i] for part, i in parts.items()})

    def _clock(self, i: int) -> Clock:
        stamps = self.dates.get(i, self.values[:, i])
        return Clock(stamps, self.table.units[i], f"the column {self.table.names[i]}")


def _best_clocks(clocks: dict[tuple[int, ...], Clock]) -> list[tuple[int, ...]]:
    """One that never repeats, and dates before numbers; several only if they disagree."""
    times = {columns: as_numbers(clock)[0] for columns, clock in clocks.items()}
    best = [c for c, t in times.items() if (np.diff(t) > 0).all()]
    best = best or [c for c, t in times.items() if shape.is_sorted(t)] or list(clocks)
    best = [c for c in best if clocks[c].values.dtype.kind in "mMO"] or best
    agree = all(same_step(times[best[0]][-1], times[other][-1]) for other in best[1:])
    return best[:1] if agree else best


def is_by_values(reason: str | None) -> bool:
    return reason in (GUESSED_CLOCK, LIKE_COUNTER, RISING)


def doubt_left_out(left_out: Mapping[Any, str], evidence: Evidence, how_to_keep: str) -> None:
    """Name each column whose name and values do not both say that it is no data."""
    for reason, opening in _DOUBTFUL.items():
        if found := [name for name, why in left_out.items() if why == reason]:
            as_time = " If one is the clock, name it as time_dim." * (reason != MISNAMED)
            evidence.doubt(
                f"{opening}: the columns {listing(found)}.{as_time} To analyse them, {how_to_keep}."
            )


def words_warning(found: list[Any]) -> str:
    return (
        f"Left out, as they hold words and not numbers: the columns {', '.join(map(repr, found))}."
    )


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
