"""PIVlab's ASCII chart output."""

import re

from . import delimited
from .sheet import Sheet
from .text_file import TextFile

NAME = "PIVlab"
HABIT = "counts"

_MASKED = 0  # vectors that validation has removed are NaN in the file, or interpolated


def recognises(file: TextFile) -> bool:
    return bool(re.match(r'[\s"]*PIVlab\b', file.head)) or "Vector type [-]" in file.head


def read(file: TextFile) -> list[Sheet]:
    sheet = delimited.parse(file, file.lines)
    if "vector type" in sheet.keys:
        i = sheet.keys.index("vector type")
        sheet.mark(sheet.values[:, i] == _MASKED, "Vector type is 0", i)
    sheet.rows, sheet.takes = "points", "velocity"
    return [sheet]
