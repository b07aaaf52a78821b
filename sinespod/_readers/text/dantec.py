"""The numeric exports of Dantec's DynamicStudio, as CSV, tab-separated text or Tecplot."""

import re

import numpy as np

from ..._decoding.clock import Clock
from ..._decoding.validity import has_bits
from . import delimited, tecplot
from .sheet import Sheet
from .text_file import TextFile

NAME = "Dantec DynamicStudio"
HABIT = "counts"

_SUBSTITUTED = 16  # a sound value from the neighbours; every other bit of Status is a defect
_POSITION = re.compile(r"([xyz]) ?(?:\((\w+)\))?", re.IGNORECASE)
_TIME_STAMP = re.compile(
    r"^\W*TimeStamp\s*[:=]\W*?([0-9]+(?:[.,][0-9]+)?(?:E[-+]?[0-9]+)?)\W*$", re.I | re.M
)
_PIXELS = re.compile(r"([uvw]) pix", re.IGNORECASE)


def recognises(file: TextFile) -> bool:
    has_its_columns = re.search(r"\bx \((\w+)\) ?\[\1\]", file.head) and "Status" in file.head
    return bool(has_its_columns) or ">>*HEADER*<<" in file.head


def read(file: TextFile) -> list[Sheet]:
    sheets = (tecplot if tecplot.recognises(file) else delimited).read(file)
    for sheet in sheets:
        _drop_repeats(sheet)
        _choose_units(sheet)
        if "status" in sheet.keys:
            i = sheet.keys.index("status")
            sheet.mark(has_bits(~_SUBSTITUTED, sheet.values[:, i]), "Status is neither 0 nor 16", i)
        if stamp := _TIME_STAMP.search(file.head):
            sheet.time = Clock(np.array([float(stamp[1].replace(",", "."))]), "s", "TimeStamp")
        sheet.rows, sheet.takes = "points", "velocity"
    return sheets


def _drop_repeats(sheet: Sheet) -> None:
    """The export lists a column as often as it was ticked."""
    columns = [column.tobytes() for column in sheet.values.T]
    for i, name in enumerate(sheet.names):
        first = columns.index(columns[i])
        if first < i and (name.isdecimal() or name.startswith(sheet.names[first])):
            sheet.helpers[i] = f"repeats {sheet.names[first]}"


def _choose_units(sheet: Sheet) -> None:
    """Positions and velocities may come in pixels and as indexes too: prefer lengths."""
    labels = list(sheet.names)
    places: dict[str, list[int]] = {}

    def merit(i: int) -> tuple[bool, bool]:
        return sheet.units[i] is not None, sheet.units[i] != "pix"

    for i, name in enumerate(sheet.names):
        if i in sheet.helpers:
            continue
        if match := _POSITION.fullmatch(name):
            places.setdefault(match[1].lower(), []).append(i)
        elif (match := _PIXELS.fullmatch(name)) and match[1] not in sheet.names:
            labels[i] = match[1]
    sheet.places = []
    for axis, columns in places.items():
        best = max(columns, key=merit)
        sheet.places.append(best)
        for i in columns:
            labels[i] = axis if i == best else f"{axis} ({sheet.units[i] or 'index'})"
            sheet.helpers |= {} if i == best else {i: "a position in another unit"}
    sheet.name_columns(labels, sheet.units)
