"""OpenPIV's text: x, y, u, v, perhaps flags or a signal-to-noise ratio, and a mask."""

import re

import numpy as np

from . import delimited
from .sheet import Sheet, fills_a_grid
from .text_file import STARTS_WITH_NUMBER, TextFile

NAME = "OpenPIV"

_HEADER = re.compile(
    r"^[#\s\"]*x\W+y\W+u\W+v\W+(flags\W+mask|(sig2noise|s2n)\W+mask)\W*$|^# ?x\ty\tu\tv\tmask\s*$",
    re.IGNORECASE | re.MULTILINE,
)
_ROW_ENDING_IN_A_BIT = re.compile(r"\s*([-+.\w]+\s+){4,5}[01](\.0*(e\+00)?)?\s*")
_INTERPOLATED = 2  # such a vector has a sound value; a flag of 1 is invalid


def recognises(file: TextFile) -> bool:
    if _HEADER.search(file.head):
        return True
    first = file.head.lstrip("\n").partition("\n")[0]
    if not STARTS_WITH_NUMBER.match(first) or not _ROW_ENDING_IN_A_BIT.fullmatch(first):
        return False
    # Without a header: a plane grid, and a last column that marks a minority with ones.
    values = delimited.parse(file, file.lines).values
    mask = values[:, -1]
    is_mask = np.isin(mask, (0, 1)).all() and mask.mean() < 0.5
    return bool(is_mask and values.shape[1] in (5, 6) and fills_a_grid(values[:, :2]))


def read(file: TextFile) -> list[Sheet]:
    sheet = delimited.parse(file, file.lines)
    if not sheet.has_header and len(sheet.names) in (5, 6):
        is_flag = np.isin(sheet.values[:, 4], (0, 1, _INTERPOLATED)).all()
        middle = ["flags" if is_flag else "sig2noise"] * (len(sheet.names) == 6)
        sheet.name_columns(["x", "y", "u", "v", *middle, "mask"])
    for i, key in enumerate(sheet.keys):
        flags = sheet.values[:, i]
        if key == "flags":
            sheet.mark(~np.isin(flags, (0, _INTERPOLATED)), "flags is 1", i)
        elif key == "mask":
            sheet.mark(flags != 0, "OpenPIV's mask is 1", i)
    sheet.rows, sheet.takes = "points", "velocity"
    return [sheet]
