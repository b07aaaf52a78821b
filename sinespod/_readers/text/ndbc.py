"""The buoy records of NOAA's National Data Buoy Center, which write nines for what is missing."""

import re

import numpy as np

from . import delimited
from .sheet import Sheet
from .text_file import TextFile

NAME = "NDBC buoy"

_HEADER = re.compile(r"#?YY(YY)?\s+MM\s+DD\s+hh\b")
# As many nines as a column is wide. For all others the code is 99.
_CODES = dict.fromkeys(("WD", "WDIR", "GDR", "MWD", "ATMP", "WTMP", "DEWP"), 999)
_CODES |= dict.fromkeys(("PRES", "BAR", "BARO", "GTIME"), 9999)
_DATE = ("YY", "YYYY", "MM", "DD", "hh", "mm")


def recognises(file: TextFile) -> bool:
    return bool(_HEADER.match(file.head))


def read(file: TextFile) -> list[Sheet]:
    sheet = delimited.parse(file, file.lines)
    codes = [
        np.nan if name in _DATE else _CODES.get(name, 99 if name[0].isalpha() else 999)
        for name in sheet.names
    ]
    sheet.mark(sheet.values == codes, "a value is NDBC's 99, 999 or 9999")
    return [sheet]
