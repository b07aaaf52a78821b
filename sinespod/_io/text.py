"""One text file as columns of numbers, however it was saved."""

import codecs
import csv
import re
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from .._memory import require_memory
from .._typing import Array
from .errors import ReadError
from .names import TIME

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # before UTF-16's, which it starts with
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_TIDY = str.maketrans({"−": "-", "\xa0": " ", "\u202f": " ", "\ufeff": None, "\u200b": None})
_DELIMITERS = (";", "\t", "|", ",", None)
_NUMBER = re.compile(r"[-+]?(([0-9][0-9.,]*|[.,][0-9]+)([eEdD][-+]?[0-9]+)?|nan|inf(inity)?)", re.I)
_GROUPED = r"[-+]?[1-9][0-9]{{0,2}}(\{0}[0-9]{{3}})+"
_DATE = re.compile(r"[0-9]{1,4}[-/.][0-9]{1,2}[-/.][0-9]{1,4}([T ].*)?|[0-9]+:[0-9]{2}.*")
_UNIT = re.compile(r"(.*?)\s*[\[(]([^\[\]()]*)[\])]")
_COMMENT = re.compile(r"\s*(%|#(?!N/A|[A-Z/0]+[!?]))")  # but not a spreadsheet's error value
_BARE_UNIT = re.compile(r"[\[(].*[\])]|-?|[mkcµu]?(m|s|Pa|Hz|V|N)(/m?s)?|1/s|K|°C|px|deg")
_MISSING = frozenset({"NA", "N/A", "#N/A"})

Line = tuple[int, str]


@dataclass
class Table:
    """`names` and `units` come from the header; without one, the names are the columns' numbers.

    `dates` maps a column of dates to its values; `values` holds NaN in its place.
    """

    values: Array
    names: list[str]
    units: list[str | None]
    has_header: bool
    dates: dict[int, Array]
    ends_in_newline: bool


def read_table(path: Path, decimal: str | None = None) -> Table:
    require_memory(12 * path.stat().st_size, f"Reading {path}", "Convert it to netCDF or .npy.")
    text = _decode(path).translate(_TIDY).rstrip("\x1a")
    lines = [
        (number, line)
        for number, line in enumerate(re.split(r"\r\n|\r|\n", text), 1)
        if line.strip(' \t;,|"')
    ]
    delimiter, width = _delimiter(path, lines, decimal)
    start = next(
        i for i, (_, line) in enumerate(lines) if _count(line, delimiter) == (width, width)
    )
    while start and _is_damaged_row(lines[start - 1][1], delimiter, width):
        start -= 1
    numbered = _is_numbered_header(lines[start : start + 2], delimiter)
    if numbered and not _header(lines[:start], delimiter, width, 0):
        start += 1
    body = [line for line in lines[start:] if not _COMMENT.match(line[1])]
    margin = min(_margin(line, delimiter) for _, line in body[:50])
    header = _header(lines[:start], delimiter, width, margin)

    if decimal is None:
        if delimiter == "," and width == 2 and not header and not any("." in s for _, s in body):
            raise ReadError(
                f"{path}, line {body[0][0]}: {body[0][1]!r} may be two numbers or one with a "
                "decimal comma. Say which with decimal='.' or decimal=',' (--decimal)."
            )
        decimal = _decimal(path, body, delimiter)
    values, dates = _values(path, body, delimiter, decimal, width, margin)
    names, units = [], []
    for i, label in enumerate(header or [""] * width):
        name, unit = match.groups() if (match := _UNIT.fullmatch(label)) else (label, None)
        names.append(name if name and name not in names else label or str(i))
        units.append(unit)
    return Table(
        values, names, units, bool(header), dates, text.rstrip(" \t").endswith(("\n", "\r"))
    )


def _decode(path: Path) -> str:
    raw = path.read_bytes()
    encoding = next((name for mark, name in _MARKS if raw.startswith(mark)), None)
    head = raw[:2000]
    if encoding is None and head.count(0) > len(head) / 3:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        text = raw.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        # Digits are the same in every code page, so only a name can come out wrong.
        text = "\0" if encoding else raw.decode("cp1252", errors="replace")
    if "\0" in text:
        raise ReadError(
            f"{path} is truncated, or is neither text nor netCDF, Zarr, HDF5, NumPy or MATLAB data."
        )
    return text


def _split(line: str, delimiter: str | None) -> list[str]:
    """The cells of a line, without the empty ones at its end."""
    if delimiter is None:
        cells = re.findall(r'"[^"]*"|[^\s\[(]+(?:\s*[\[(][^\])]*[\])])?|\S+', line)
    elif '"' in line:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    else:
        cells = line.split(delimiter)
    cells = [cell.strip().strip("\"'").strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _margin(line: str, delimiter: str | None) -> int:
    """The number of empty cells that a line starts with."""
    return next((i for i, cell in enumerate(_split(line, delimiter)) if cell), 0)


def _is_value(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell) or _DATE.fullmatch(cell) or cell in _MISSING)


def _count(line: str, delimiter: str | None) -> tuple[int, int]:
    """How many cells hold values, and how many there are after the empty ones at the start."""
    cells = _split(line, delimiter)[_margin(line, delimiter) :]
    return sum(map(_is_value, cells)), len(cells)


def _is_damaged_row(line: str, delimiter: str | None, width: int) -> bool:
    """Whether a line above the first sound row is data too, rather than a title or a header."""
    cells = [cell for cell in _split(line, delimiter) if cell]
    values = [cell for cell in cells if _is_value(cell)]
    if len(values) == len(cells):
        return not all(map(_DATE.fullmatch, cells))
    # Probes may be named after their positions, but then the first column is named too.
    named = re.split(r"\W", cells[0].lower())[0] in TIME or _COMMENT.match(line)
    return len(cells) == width <= 2 * len(values) and not named


def _delimiter(path: Path, lines: list[Line], decimal: str | None) -> tuple[str | None, int]:
    """The separator that turns most lines into values, and the number of columns."""
    sample = [line for _, line in lines[:: max(len(lines) // 12, 1)] + lines[-12:]]
    best, found = 0, None
    for delimiter in _DELIMITERS:
        counts = (_count(line, delimiter) for line in sample)
        widths = [size for count, size in counts if count == size > (delimiter is not None)]
        quoted = any('"' in line for line in sample[-2:])
        if len(widths) > best and (delimiter != decimal or delimiter is None or quoted):
            # Numbers with commas between them also read as a single number; that is no better.
            if found and max(widths) == 1:
                continue
            best, found = len(widths), (delimiter, Counter(widths).most_common(1)[0][0])
    if found is None:
        where = f"line {lines[-1][0]} is {lines[-1][1][:80]!r}" if lines else "it is empty"
        raise ReadError(
            f"{path} has no rows of plain numbers: {where}. Only numbers and ISO dates can be read."
        )
    return found


def _is_numbered_header(rows: list[Line], delimiter: str | None) -> bool:
    """Columns named 0, 1, 2, ... above rows that are not whole numbers, as pandas writes them."""
    first, *others = ([cell for cell in _split(line, delimiter) if cell] for _, line in rows)
    counting = first in ([str(i + k) for i in range(len(first))] for k in (0, 1))
    return counting and len(first) > 1 and any(re.search("[.,]", c) for row in others for c in row)


def _header(lines: list[Line], delimiter: str | None, width: int, margin: int) -> list[str]:
    """The names in the last line above the data that has one per column; units may follow it."""
    rows = []
    for _, line in reversed(lines):
        line = re.sub(r"^\s*([#%]+|variables\s*=)\s*", "", line, flags=re.I)
        splits = (_split(line, separator) for separator in (delimiter, *_DELIMITERS))
        fitting = (cells[-width:] for cells in splits if len(cells) in (width, margin + width))
        if (cells := next(fitting, None)) and not any("=" in cell for cell in cells):
            rows.append(cells)
    if len(rows) > 1 and all(map(_BARE_UNIT.fullmatch, rows[0])):
        units = (unit.strip("[]()") for unit in rows[0])
        return [f"{name} [{unit}]" for name, unit in zip(rows[1], units, strict=True)]
    return rows[0] if rows else []


def _decimal(path: Path, body: list[Line], delimiter: str | None) -> str:
    grouped, doubtful = re.compile(_GROUPED.format(",")), None
    for number, line in body:
        if "," not in line or (delimiter == "," and '"' not in line):
            continue
        for cell in _split(line, delimiter):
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


def _values(
    path: Path, body: list[Line], delimiter: str | None, decimal: str, width: int, margin: int
) -> tuple[Array, dict[int, Array]]:
    if decimal == "." or (delimiter != "," and not any("." in line for _, line in body)):
        try:  # nearly every file takes this fast way
            rows = [line.replace(decimal, ".") for _, line in body]
            values = np.loadtxt(rows, delimiter=delimiter, comments=None, ndmin=2)
            if values.shape[1] == width:
                return values, {}
        except ValueError:
            pass

    thousands = "," if decimal == "." else "."
    grouped = re.compile(_GROUPED.format(thousands) + rf"(\{decimal}[0-9]*)?")
    first = _split(body[0][1], delimiter)[margin:]
    dates: dict[int, list[str]] = {i: [] for i, cell in enumerate(first) if _DATE.fullmatch(cell)}
    values = np.full((len(body), width), np.nan)
    for row, (number, line) in zip(values, body, strict=True):
        cells = _split(line, delimiter)
        if len(cells) != margin + width or any(cells[:margin]):
            cause = "the file is truncated" if number == body[-1][0] else "a number is missing"
            raise ReadError(
                f"{path}, line {number} has {sum(map(bool, cells))} values where the others have "
                f"{width}: {line[:60]!r}. Perhaps {cause}; write NaN for a missing value."
            )
        for i, cell in enumerate(cells[margin:]):
            if i in dates:
                dates[i].append(cell)
            elif cell not in _MISSING:
                plain = cell.replace(thousands, "") if grouped.fullmatch(cell) else cell
                try:
                    if thousands in plain or not _NUMBER.fullmatch(plain):
                        raise ValueError
                    row[i] = float(plain.replace(decimal, ".").lower().replace("d", "e"))
                except ValueError:
                    raise ReadError(
                        f"{path}, line {number}, column {margin + i + 1}: expected a number "
                        f"with the decimal mark {decimal!r}, found {cell!r}. Write "
                        "NaN for a missing value."
                    ) from None
    return values, {i: _dates(path, column) for i, column in dates.items()}


def _dates(path: Path, column: list[str]) -> Array:
    import pandas as pd

    parsed = pd.to_datetime(column, format="ISO8601", utc=True, errors="coerce")
    if parsed.isna().any():
        raise ReadError(
            f"{path}: the time {column[parsed.isna().argmax()]!r} is not a date of the form "
            "2024-01-31 12:00:00. Write the dates so, or as numbers."
        )
    return parsed.tz_localize(None).to_numpy()
