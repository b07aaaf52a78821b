"""Climate indices that have a year and its twelve months in each row."""

import re
from dataclasses import replace

import numpy as np

from ..._decoding.evidence import Evidence, Request
from . import delimited
from .cells import is_value
from .sheet import Sheet
from .text_file import TextFile

NAME = "a year in each row"

_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_FIRST_YEAR, _LAST_YEAR = 1000, 2300
# NOAA's form: the first and the last year, the rows, the code for what is missing, and any text.
_TWO_YEARS = re.compile(r"\s*([0-9]{4})[ \t]+([0-9]{4})[ \t]*\n\s*\1([ \t]+\S+){12}[ \t]*\n")


def recognises(file: TextFile) -> bool:
    return bool(_TWO_YEARS.match(file.head))


def read(file: TextFile) -> list[Sheet]:
    first, last = map(int, file.lines[0][1].split())
    end = 2 + last - first
    sheet = delimited.parse(file, file.lines[1:end])
    for _, line in file.lines[end : end + 1]:
        if is_value(code := line.strip()) and (is_code := sheet.values == float(code)).any():
            sheet.mark(is_code, f"a value is {code}")
    return [sheet]


def as_monthly_series(sheet: Sheet, request: Request, evidence: Evidence) -> Sheet:
    """Return such a table with a row for each month, and any other as it is."""
    short = [key[:3] for key in sheet.keys]
    is_named = set(_MONTHS) <= set(short)
    months = [short.index(month) for month in _MONTHS] if is_named else list(range(1, 13))
    year = short.index("yea") if "yea" in short else 0
    years = sheet.values[:, year].real
    could_be = not sheet.has_header and len(sheet.names) == 1 + len(_MONTHS)
    if not (is_named or could_be) or request.variables or request.time_dim is not None:
        return sheet
    if not _FIRST_YEAR <= years[0] <= _LAST_YEAR or years[0] % 1 or (np.diff(years) != 1).any():
        return sheet
    if request.dt is not None and np.isclose(request.dt, 1) and not is_named:  # a row is one step
        return sheet
    others = [name for i, name in enumerate(sheet.names) if i not in (year, *months)]
    evidence.doubt(
        f"The twelve columns beside the year are read as the months of one series"
        f"{', without ' + ', '.join(others) if others else ''}. With time_dim={year} (--time-dim), "
        "each year is one snapshot."
    )
    values = sheet.values[:, months].ravel()
    invalid = None if sheet.invalid is None else sheet.invalid[:, months].ravel()
    # The record may start and end within a year.
    is_known = ~np.isnan(values) & (True if invalid is None else ~invalid)
    rows = np.arange(is_known.argmax(), len(values) - is_known[::-1].argmax())
    dates = (np.datetime64(f"{years[0]:04.0f}-01") + rows).astype("M8[s]")
    table = np.column_stack([np.full(len(rows), np.nan), values[rows]])
    series = Sheet(table, ["time", "value"], [None, None], {0: dates}, has_header=True)
    n_blank = int(np.isnan(values[rows]).sum())
    marked = None if invalid is None else invalid[rows]
    return replace(series, n_blank=n_blank, invalid=marked, meaning=sheet.meaning)
