"""The text export of LaVision's DaVis: one line of description, then positions and values."""

import re

import numpy as np

from ..._decoding.names import is_velocity
from . import delimited
from .sheet import Sheet
from .text_file import TextFile

NAME = "DaVis text"
HABIT = "counts"


def recognises(file: TextFile) -> bool:
    return bool(re.match(r'[\s"]*#\s*DaVis\b', file.head))


def read(file: TextFile) -> list[Sheet]:
    description = file.lines[0][1]
    sheet = delimited.parse(file, file.lines[1:])
    if not sheet.has_header:
        _name_from(description, sheet)
    sheet.rows = "points"
    sheet.mark_by_plain_flags()
    velocities = [i for i, name in enumerate(sheet.names) if is_velocity(name)]
    if velocities and sheet.invalid is None:
        disabled = np.count_nonzero(sheet.values[:, velocities], axis=1) == 0
        sheet.mark(disabled, "all components are zero, as DaVis writes a disabled vector")
    sheet.takes = "velocity" if velocities else "all"
    return [sheet]


def _name_from(description: str, sheet: Sheet) -> None:
    """The line ends in a label for each column, or in a quantity and a unit for each kind."""
    quoted, width = re.findall(r'"([^"]*)"', description), len(sheet.names)
    if len(quoted) == width and any("[" in label for label in quoted):
        sheet.name_columns(quoted)
        return
    is_vector = "vector" in description.lower()
    labels = {4: "xyuv", 5: "xyuvw", 6: "xyzuvw"} if is_vector else {3: ["x", "y", "value"]}
    if width in labels:
        units = quoted[1::2] or [""]
        column_units = [units[0 if name in "xyz" else -1] or None for name in labels[width]]
        sheet.name_columns(list(labels[width]), column_units)
