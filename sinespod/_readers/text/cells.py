"""Cut lines into cells, and turn cells into numbers and dates."""

import csv
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..._utils.array_types import Array
from ..._utils.errors import ReadError
from .text_file import Line

_NUMBER = re.compile(r"[-+]?(([0-9][0-9.,]*|[.,][0-9]+)([eEdD][-+]?[0-9]+)?|nan|inf(inity)?)", re.I)
_GROUPED = r"[-+]?[1-9][0-9]{{0,2}}(\{0}[0-9]{{3}})+"
_MONTH = "(?i:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]{0,6}"
# A time ends at a separator, or a row split at the space in its date would pass for two of them.
_TIME = r"[0-9]+:[0-9]{2}(:[0-9]{2})?([.,][0-9]+)?[^,;|\t.]*"
_DATE = re.compile(
    rf"[0-9]{{1,4}}[-/.][0-9]{{1,2}}[-/.][0-9]{{1,4}}([T _]({_TIME}|[^,;|\t]*))?"
    rf"|([0-9]{{1,2}}[- ]{_MONTH}[- ]|{_MONTH} [0-9]{{1,2}},? )[0-9]{{4}}( [^,;|\t]*)?"
    rf"|[0-9]{{1,2}}-{_MONTH}-[0-9]{{2}}( {_TIME})?|{_MONTH}[- ][0-9]{{4}}"
    rf"|[0-9]{{4}}-[0-9]{{2}}|{_TIME}"
)
_MISSING = frozenset({"", "NA", "N/A", "#N/A", "n/a", "na", "MM", "null", "NULL", "None", "--"})
_MISSING |= {"***", "****"}
_SPACED_CELL = re.compile(r'"[^"]*"|[^\s\[(]+(?:\s{0,4}[\[(][^\])]{0,80}[\])])?|\S+')


@dataclass(frozen=True)
class RowShape:
    """A row of data: `width` cells after `margin` empty ones. `words` are columns of text."""

    delimiter: str | None
    width: int
    words: frozenset[int] = frozenset()
    margin: int = 0


def split(line: str, delimiter: str | None) -> list[str]:
    """The cells of a line, without the empty ones at its end. No delimiter means spaces."""
    if delimiter is None:
        cells = _SPACED_CELL.findall(line)
    elif '"' in line and len(line) < csv.field_size_limit():
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    else:
        cells = line.split(delimiter)
    cells = [cell.strip().strip("\"'").strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def is_value(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell) or _DATE.fullmatch(cell) or cell in _MISSING)


def is_date(cell: str) -> bool:
    return bool(_DATE.fullmatch(cell))


def find_decimal(path: Path, body: list[Line], delimiter: str | None) -> str:
    grouped, doubtful = re.compile(_GROUPED.format(",")), None
    for number, line in body:
        if "," not in line or (delimiter == "," and '"' not in line):
            continue
        for cell in split(line, delimiter):
            if "," in cell and _NUMBER.fullmatch(cell):
                if "." in cell:
                    return "," if cell.rfind(",") > cell.rfind(".") else "."
                if not grouped.fullmatch(cell):
                    return ","
                doubtful = doubtful or f"line {number}: the comma in {cell!r}"
    if doubtful:
        raise ReadError(
            f"{path}, {doubtful} may mark decimals or thousands. Say which with decimal=',' or "
            "decimal='.' (--decimal)."
        )
    return "."


def read_rows(
    path: Path, body: list[Line], shape: RowShape, decimal: str
) -> tuple[Array, dict[int, list[str]], int]:
    """The numbers, with NaN for words and dates; the text of each column of dates; and how many
    cells are blank.
    """
    values = None if shape.words else _read_plain_rows(body, shape, decimal)
    if values is not None:
        return values, {}, 0
    first = split(body[0][1], shape.delimiter)[shape.margin :]
    dates: dict[int, list[str]] = {i: [] for i, cell in enumerate(first) if is_date(cell)}
    thousands = "," if decimal == "." else "."
    grouped = re.compile(_GROUPED.format(thousands) + rf"(\{decimal}[0-9]*)?")
    values, n_blank = np.full((len(body), shape.width), np.nan), 0
    for row, line in zip(values, body, strict=True):
        for i, cell in enumerate(_checked_cells(path, line, shape, line is body[-1])):
            if i in dates:
                dates[i].append(cell)
            elif cell in _MISSING:
                n_blank += i not in shape.words
            elif i not in shape.words:
                plain = cell.replace(thousands, "") if grouped.fullmatch(cell) else cell
                number = None if thousands in plain else _number(plain, decimal)
                if number is None:
                    raise ReadError(
                        f"{path}, line {line[0]}, column {shape.margin + i + 1}: expected a number "
                        f"with the decimal mark {decimal!r}, found {cell[:60]!r}. Write NaN for a "
                        "missing value."
                    )
                row[i] = number
    return values, dates, n_blank


def _read_plain_rows(body: list[Line], shape: RowShape, decimal: str) -> Array | None:
    """The fast way, which nearly every file takes."""
    rows = [line for _, line in body]
    if decimal != ".":
        if shape.delimiter == "," or any("." in row for row in rows):
            return None
        rows = [row.replace(decimal, ".") for row in rows]
    if shape.delimiter and rows[0].rstrip(" ").endswith(shape.delimiter):
        rows = [row.rstrip(" " + shape.delimiter) for row in rows]
    try:
        values = np.loadtxt(rows, delimiter=shape.delimiter, comments=None, ndmin=2)
    except ValueError:
        return None
    return values if values.shape == (len(body), shape.width) else None


def _checked_cells(path: Path, line: Line, shape: RowShape, is_last: bool) -> list[str]:
    cells = split(line[1], shape.delimiter)
    while len(cells) - shape.margin in shape.words:  # a remark may be empty
        cells.append("")
    if shape.delimiter and line[1].count(shape.delimiter) >= shape.margin + shape.width - 1:
        cells += [""] * (shape.margin + shape.width - len(cells))
    if len(cells) != shape.margin + shape.width or any(cells[: shape.margin]):
        cause = "the file is truncated" if is_last else "a number is missing"
        raise ReadError(
            f"{path}, line {line[0]} has {sum(map(bool, cells))} values where the others have "
            f"{shape.width}: {line[1][:60]!r}. Perhaps {cause}; write NaN for a missing value."
        )
    return cells[shape.margin :]


def _number(cell: str, decimal: str) -> float | None:
    if not _NUMBER.fullmatch(cell):
        return None
    try:
        return float(cell.replace(decimal, ".").lower().replace("d", "e"))  # Fortran's 1D+00
    except ValueError:
        return None
