"""LabVIEW's measurement files (.lvm): headers of settings, then a row for each sample."""

import re
from itertools import zip_longest
from typing import NamedTuple

import numpy as np

from ..._decoding.columns import COUNTER
from ..._utils.array_types import Array
from ..._utils.errors import ReadError
from . import delimited
from .sheet import Sheet
from .text_file import STARTS_WITH_NUMBER, Line, TextFile

NAME = "LabVIEW measurement"

_TIME = "X_Value"
_START = re.compile(r"\s*(LabVIEW Measurement|X_Value(?=[\t,].*Comment))(?P<comma>,)?")
_ROUNDING, _LATENCY = 5e-7, 0.02  # seconds: of Delta_X, and of a time of day


class _Segment(NamedTuple):
    """Its first row, and two accounts of its start in seconds, which may be NaN."""

    first_row: int
    offset: float
    time_of_day: float


def recognises(file: TextFile) -> bool:
    return bool(_START.match(file.head))


def read(file: TextFile) -> list[Sheet]:
    """The header may come again before each segment."""
    separator = "," if (start := _START.match(file.head)) and start["comma"] else "\t"
    settings: dict[str, list[str]] = {}
    rows, segments = list[Line](), list[_Segment]()
    for number, line in file.lines:
        cells = [cell.strip() for cell in line.split(separator)]
        if _TIME in settings and STARTS_WITH_NUMBER.match(line.lstrip(separator)):
            rows.append((number, separator.join(cells[: len(settings[_TIME])])))
            continue
        own = settings[cells[0]] = [cell for cell in cells if cell != "Comment"]
        while len(own) > 1 and not own[-1]:
            own.pop()
        if cells[0] == _TIME:
            segments.append(_Segment(len(rows), _first(settings, "X0"), _time_of_day(settings)))
    file.decimal = file.decimal or settings.get("Decimal_Separator", [None])[-1]
    sheet = delimited.parse(file, rows)
    # A unit stands above its channel, and may be blank.
    columns = list(zip_longest(settings[_TIME], settings.get("Y_Unit_Label", []), fillvalue=""))
    first = int(all(line.startswith(separator) for _, line in rows))  # X_Value may be blank
    columns = columns[first : first + len(sheet.names)]
    labels = [label for label, _ in columns]
    sheet.name_columns(labels, ["s" if label == _TIME else unit or None for label, unit in columns])

    steps = {float(text.replace(",", ".")) for text in settings.get("Delta_X", [])[1:] if text}
    if len(steps) > 1:
        raise ReadError(f"The channels of {file.path} have different steps. Write them apart.")
    clocks = [i for i, label in enumerate(labels) if label == _TIME]
    sheet.helpers |= dict.fromkeys(clocks, COUNTER)
    # Six decimals may be too few for the times, and each segment may start them again.
    if clocks and (np.diff(sheet.values[:, clocks[0]]) > 0).all():
        sheet.clock = clocks[0]
    if steps and (step := steps.pop()) > 0:
        sheet.step = (step, "s", "Delta_X")
        if sheet.clock is None and (times := _with_pauses(segments, len(rows), step)) is not None:
            sheet.clock = sheet.add_column("the segments' starts", times, "s")
    if clocks and sheet.clock is None:
        sheet.restarts = _restarts(sheet.values[:, clocks[0]], segments)
    sheet.rows, sheet.has_header = "snapshots", True
    return [sheet]


def _restarts(times: Array, segments: list[_Segment]) -> Array | None:
    """Count the clock's falls, unless a header at each tells that the samples follow on."""
    first_rows, offsets, stamps = np.transpose(segments)
    are_timed = (np.diff(offsets) > 0).all() or np.isfinite(stamps).all()
    falls = np.diff(times, prepend=-np.inf) < 0
    is_explained = np.isin(np.flatnonzero(falls), first_rows if are_timed else []).all()
    return None if is_explained else falls.cumsum()


def _first(settings: dict[str, list[str]], name: str) -> float:
    try:
        return float(settings[name][1].replace(",", "."))
    except (KeyError, IndexError, ValueError):
        return np.nan


def _time_of_day(settings: dict[str, list[str]]) -> float:
    """In seconds."""
    match = re.fullmatch(r"(\d+):(\d+):(\d+(?:[.,]\d+)?)", [*settings.get("Time", [])[1:], ""][0])
    parts = [float(part.replace(",", ".")) for part in match.groups()] if match else [np.nan] * 3
    return float(np.dot(parts, [3600, 60, 1]))


def _with_pauses(segments: list[_Segment], n_rows: int, step: float) -> Array | None:
    """Return each row's time, if the segments do not follow on from each other."""
    first_rows, offsets, stamps = np.transpose(segments)
    counts = np.diff(first_rows, append=n_rows).astype(int)
    lengths = counts[:-1] * step
    if (np.diff(offsets) > 0).all():
        starts, leeway = offsets, step / 2 + counts[:-1] * _ROUNDING
    else:  # the computer's clock, which is read a little late
        starts, leeway = np.unwrap(stamps, period=86400), lengths / 4 + _LATENCY
    pauses = np.diff(starts) - lengths
    if not (pauses > leeway).any():
        return None
    delays = np.r_[0, np.where(pauses > leeway, pauses, 0).cumsum()]
    return step * np.arange(n_rows) + np.repeat(delays, counts)
