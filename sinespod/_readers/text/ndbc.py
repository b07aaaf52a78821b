"""The buoy records of NOAA's National Data Buoy Center, which write nines for what is missing."""

import re

import numpy as np

from ..._utils.array_types import Array
from . import delimited
from .sheet import Sheet
from .text_file import TextFile

NAME = "NDBC buoy"

_HEADER = re.compile(r"#?YY(YY)?\s+MM\s+DD\s+hh\b")
# The code is as many nines as a column is wide.
_CODES = dict.fromkeys(("WSPD", "GST", "GSP", "WVHT", "DPD", "APD", "VIS", "TIDE"), 99)
_CODES |= dict.fromkeys(("WD", "WDIR", "GDR", "MWD", "ATMP", "WTMP", "DEWP"), 999)
_CODES |= dict.fromkeys(("PRES", "BAR", "BARO", "GTIME", "HEIGHT"), 9999)
_DIRECTION = re.compile(r".*DIR[0-9]*")
_NINES = (99, 999, 9999)
_NEAR = 0.7  # of a code: a column with other values above this could as well have measured it
_DATE = ("YY", "YYYY", "MM", "DD", "hh", "mm", "ss")


def recognises(file: TextFile) -> bool:
    return bool(_HEADER.match(file.head))


def read(file: TextFile) -> list[Sheet]:
    sheet = delimited.parse(file, file.lines)
    is_code = [
        np.isin(column, _codes(name, column))
        for name, column in zip(sheet.names, sheet.values.T, strict=True)
    ]
    sheet.mark(np.transpose(is_code), "a value is NDBC's 99, 999 or 9999")
    return [sheet]


def _codes(name: str, column: Array) -> list[int]:
    """For a column of another product, those nines that lie well beyond all its other values."""
    if name in _DATE:
        return []
    if name in _CODES:
        return [_CODES[name]]
    if _DIRECTION.fullmatch(name) or not name[0].isalpha():  # or a frequency of a wave spectrum
        return [999, 9999]
    highest = np.nanmax(column[~np.isin(column, _NINES)], initial=0)
    return [code for code in _NINES if highest < _NEAR * code]
