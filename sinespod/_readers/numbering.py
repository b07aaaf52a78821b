"""What the names of a series of files say: their order, a gap, and perhaps their times.

``0.10`` may be a tenth, or the tenth file of a series named ``0``. So names are read both as whole
numbers and as decimals, and the reading in which they step evenly is taken.
"""

import os
import re
from collections import Counter
from dataclasses import dataclass, replace
from datetime import datetime
from functools import cached_property
from itertools import pairwise
from pathlib import Path
from typing import Any, Literal

import numpy as np

from .._decoding.clock import Clock, is_rounded
from .._utils.array_types import Array

#: What a format is known to put in its names.
Habit = Literal["times", "counts"] | None

_WHOLE = re.compile(r"([0-9]+)")
_DECIMAL = re.compile(
    r"((?:(?<![^/_=])-)?(?<![0-9])(?:(?<![0-9]\.)[0-9]+\.[0-9]+(?!\.?[0-9])|[0-9]+)"
    r"(?:e(?:[-+][0-9]{1,3}|[0-9]{1,2})(?![0-9]))?)"
)
_DATE = re.compile(
    r"(?<![0-9])((?:1[89]|2[0-3])[0-9]{2})[-_.]?([0-9]{2})"
    r"(?:[-_.]?([0-9]{2})"  # the day; then a separator, and the hour, minute and second
    r"(?:([-t_ ]?)([0-9]{2})(?:[-:_]?([0-9]{2})(?:[-:_]?([0-9]{2}))?)?)?)?(?![0-9])"
)
_TIME_BEFORE = re.compile(r"(^|[^a-z])(t|time)[-_= ]?$")
_OTHER_BEFORE = re.compile(r"(^|[^a-z])([xyz]|re|ma|mach|alpha|aoa|phase|angle)[-_= ]?$")
_UNIT_AFTER = re.compile(r"(s|ms|us)(?![a-z0-9])")
_END_OF_NAME = re.compile(r"/|$|\.[a-z]")
_PULSE = re.compile(r"(.*[0-9][-_. ]?[a-z]*?[-_.]?)([ab]|(?<=[-_.a-z])[012])")
_SOURCE = "the names of the files"


@dataclass(frozen=True)
class Numbering:
    """`paths` are in order. `gap` and `doubt` are messages; `basis` says what gave the order."""

    paths: list[Path]
    basis: str
    clock: Clock | None = None
    gap: str | None = None
    doubt: str | None = None

    def has_gap(self, dt: float | None) -> bool:
        """Times with too few digits skip again and again, which a given `dt` accounts for."""
        if not self.gap or dt is None or not self.clock or self.clock.values.dtype.kind != "f":
            return bool(self.gap)
        steps = np.diff(self.clock.values)
        skips_often = np.count_nonzero(steps > 1.5 * steps.min()) > 2
        return not (skips_often and is_rounded(self.clock.values, dt))


@dataclass(frozen=True)
class _Field:
    """A number that changes from name to name, with the text on either side of it."""

    texts: list[str]
    before: str
    after: str

    @cached_property
    def values(self) -> Array:
        if self.is_decimal:
            return np.array([float(text) for text in self.texts])
        return np.array([int(text) for text in self.texts], object)  # may exceed 64 bits

    @property
    def is_decimal(self) -> bool:
        return not all(text.isdecimal() for text in self.texts)

    @property
    def runs(self) -> bool:
        """Whether it has another value in each name."""
        return len(set(self.values.tolist())) == len(self.texts)

    @property
    def n_uneven(self) -> int:
        steps = np.diff(np.sort(self.values)).astype(float)
        return (
            int(np.count_nonzero(abs(steps / np.median(steps) - 1) > 0.4))
            if steps.all()
            else len(steps)
        )


def natural(path: Path) -> list[Any]:
    return [int(piece) if i % 2 else piece for i, piece in enumerate(_WHOLE.split(str(path)))]


def read_numbering(paths: list[Path], habit: Habit = None) -> Numbering:
    """`paths` are in natural order."""
    if len(paths) == 1:
        return Numbering(paths, "")
    names = [Path(os.path.abspath(path)).as_posix().lower() for path in paths]
    for texts in (names, [name.rpartition("/")[2] for name in names]):
        wholes, decimals = _fields(texts, _WHOLE), _fields(texts, _DECIMAL)
        if not wholes and not decimals:
            continue
        counted = _by_counters(paths, wholes) if wholes else None
        timed = _by_dates(paths, texts, counted) or _by_decimals(paths, decimals, wholes, habit)
        if found := timed or counted:
            pairs = found.doubt and _of_image_pairs(found.paths)
            return replace(found, doubt=pairs) if pairs else found
    doubt = _of_image_pairs(paths) or (
        f"The names {paths[0].name} to {paths[-1].name} are not numbered alike, so the snapshots "
        "are taken in alphabetical order. Check it, or number the files."
    )
    return Numbering(paths, "the alphabet", doubt=doubt)


def _of_image_pairs(paths: list[Path]) -> str | None:
    """A warning for names such as 0001A and 0001B, or 0001_1 and 0001_2."""
    ends = [_PULSE.fullmatch(path.stem.lower()) for path in paths]
    pairs = Counter(match[1] for match in ends if match)
    pulses = {match[2] for match in ends if match}
    if not all(ends) or len(pulses) != 2 or len(pairs) < 2 or set(pairs.values()) != {2}:
        return None
    ending = paths[0].stem[-1] + paths[0].suffix
    return (
        f"{paths[0].name} and {paths[1].name} look like the two images of a PIV pair. Those are "
        "one pulse apart, so the series is not equally spaced. Take one of each pair, with a "
        f"pattern such as '*{ending}', or analyse the vector fields."
    )


def counter_gap(paths: list[Path]) -> str | None:
    """A gap in the one whole number that changes among the files' own names."""
    fields = _fields([path.stem for path in paths], _WHOLE)
    return _skip(paths, fields[0].values) if len(fields) == 1 else None


def _fields(names: list[str], number: re.Pattern) -> list[_Field]:
    """The numbers that change; none if the names differ in more than numbers."""
    pieces = [number.split(name) for name in names]
    if len({tuple(piece[::2]) for piece in pieces}) > 1:
        return []
    columns = [list(column) for column in zip(*pieces, strict=True)]
    return [
        _Field(columns[i], "".join(pieces[0][:i]), "".join(pieces[0][i + 1 :]))
        for i in range(1, len(columns), 2)
        if len(set(columns[i])) > 1
    ]


def _by_counters(paths: list[Path], fields: list[_Field]) -> Numbering:
    basis = "the numbers in the names"
    rows = list(zip(*(field.values for field in fields), strict=True))
    order = sorted(range(len(paths)), key=rows.__getitem__)
    paths = [paths[i] for i in order]
    running = [field.values[order] for field in fields if field.runs]
    if running or len(fields) == 1:
        gaps = [_skip(paths, values) for values in running or [fields[0].values[order]]]
        return Numbering(paths, basis, gap=gaps[0] if all(gaps) else None)

    # Counters within counters: the last starts again whenever another moves on.
    last = fields[-1].values[order]
    starts = [i for i in range(1, len(paths)) if rows[order[i]][:-1] != rows[order[i - 1]][:-1]]
    gaps = [_skip(paths[a:b], last[a:b]) for a, b in pairwise([0, *starts, len(paths)])]
    where = f"between {paths[starts[0] - 1]} and {paths[starts[0]]}" if starts else ""
    gaps += [_missing(last.min(), paths[i - 1], paths[i]) for i in starts if last[i] > last.min()]
    if len({path.parent for path in paths}) > 1:
        gaps.append(f"The numbers start again {where}. Name one series with a pattern.")
    doubt = f"The numbers start again {where}. The files are treated as one continuous record."
    return Numbering(paths, basis, gap=next(filter(None, gaps), None), doubt=doubt)


def _by_decimals(
    paths: list[Path], fields: list[_Field], wholes: list[_Field], habit: Habit
) -> Numbering | None:
    """None where the names are better read as counters."""
    running = [field for field in fields if field.runs]
    field = next((f for f in running if f.is_decimal or _is_marked_time(f, habit)), None)
    if field is None:
        return None
    as_floats = field.values.astype(float)
    if not np.isfinite(as_floats).all() or len(np.unique(as_floats)) < len(paths):
        return None
    is_marked = _is_marked_time(field, habit)
    counter = wholes[0] if len(wholes) == 1 and wholes[0].runs else None
    if counter and counter.n_uneven < field.n_uneven:
        return None
    doubt = None
    if counter and not is_marked and counter.n_uneven == field.n_uneven:
        by_one = np.diff(np.sort(counter.values)).min() == 1
        ends_a_word, below_one = field.before[-1:].isalpha(), abs(field.values).max() < 1
        if (by_one and (ends_a_word or not below_one)) or (
            habit == "counts" and (by_one or ends_a_word)
        ):
            return None
        if by_one:
            doubt = (
                f"The numbers in the names {paths[0].name} to {paths[-1].name} are taken as times. "
                "If they only count the files, give dt (--dt)."
            )
    if not counter and not is_marked and field.n_uneven and _are_two_counters(field):
        return None

    order = np.argsort(field.values)
    paths, times = [paths[i] for i in order], field.values[order].astype(float)
    numbering = Numbering(paths, "the numbers in the names", gap=_time_gap(paths, times))
    if _OTHER_BEFORE.search(field.before):
        return numbering
    unit = match[1] if (match := _UNIT_AFTER.match(field.after)) else None
    return replace(numbering, clock=Clock(times, unit, _SOURCE), doubt=doubt)


def _is_marked_time(field: _Field, habit: Habit) -> bool:
    is_whole_name = field.before.endswith("/") and _END_OF_NAME.match(field.after)
    if _UNIT_AFTER.match(field.after) or habit == "times":
        return True
    return field.is_decimal and bool(is_whole_name or _TIME_BEFORE.search(field.before))


def _are_two_counters(field: _Field) -> bool:
    """As in 1.001 to 1.200, then 2.001: the fractions count up by one, and never get near 1."""
    fractions = [text.partition(".")[2] for text in field.texts]
    if not all(f.isdecimal() for f in fractions) or len({len(f) for f in fractions}) > 1:
        return False
    counts = np.unique([int(fraction) for fraction in fractions])
    return bool((np.diff(counts) == 1).any() and counts[-1] < 10 ** len(fractions[0]) / 2)


def _by_dates(paths: list[Path], names: list[str], counted: Numbering | None) -> Numbering | None:
    """The names as dates, if nothing else changes in them and no counter explains them."""
    for start in (match.start() for match in _DATE.finditer(names[0])):
        matches = [match for name in names if (match := _DATE.match(name, start))]
        rests = {match.string[:start] + match.string[match.end() :] for match in matches}
        dates = [date for match in matches if (date := _date(match))]
        if len(rests) > 1 or len(set(dates)) < len(names):
            continue
        _, _, day, separator, _, minute, _ = matches[0].groups()
        is_counter = counted is not None and not counted.gap and not counted.doubt
        if day is None:  # 200001 may be any count
            is_certain = not is_counter
        else:  # 20240131_01 may be the first file of that day
            days_differ = len({date.date() for date in dates}) > 1
            is_certain = days_differ or separator == "t" or (minute is not None and not is_counter)
        if is_certain:
            order = np.argsort(np.array(dates, "M8[s]"))
            stamps, ordered = np.array(dates, "M8[s]")[order], [paths[i] for i in order]
            clock = Clock(stamps, None, _SOURCE)
            return Numbering(ordered, "the dates in the names", clock, _date_gap(ordered, stamps))
    return None


def _date(match: re.Match) -> datetime | None:
    year, month, day, _, *time_of_day = match.groups()
    hour, minute, second = (int(part or 0) for part in time_of_day)
    try:
        return datetime(int(year), int(month), int(day or 1), hour, minute, second)
    except ValueError:
        return None


def _skip(paths: list[Path], numbers: Array) -> str | None:
    steps = np.diff(numbers).tolist()
    stride = min((step for step in steps if step > 0), default=1)
    for i, step in enumerate(steps):
        if step == 0:
            both = f"{paths[i]} and {paths[i + 1]}"
            return f"{both} have the same number. Name one series with a pattern."
        if step != stride:
            return _missing(numbers[i] + stride, paths[i], paths[i + 1])
    return None


def _time_gap(paths: list[Path], times: Array) -> str | None:
    """Steps that are whole multiples of the usual one. Others are uneven, not gaps."""
    steps = np.diff(times)
    usual = np.quantile(steps, 0.5, method="lower")
    multiples = steps / usual
    if multiples.max() < 1.75 or abs(multiples - multiples.round().clip(1)).max() > 0.35:
        return None
    i = int((multiples >= 1.75).argmax())
    return _missing(f"{times[i] + usual:.10g}", paths[i], paths[i + 1])


def _date_gap(paths: list[Path], dates: Array) -> str | None:
    steps = np.diff(dates)
    wide = steps > 1.75 * steps.min()
    i = int(wide.argmax())
    return (
        _missing(dates[i] + steps.min(), paths[i], paths[i + 1], "The date") if wide.any() else None
    )


def _missing(number: Any, before: Path, after: Path, noun: str = "Number") -> str:
    second = after.name if after.parent == before.parent else after
    return (
        f"{noun} {number} is missing from the series, between {before} and {second}. Restore the "
        "file, or analyse one unbroken stretch."
    )
