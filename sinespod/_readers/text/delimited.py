"""Columns of numbers under any titles and a header, as people and spreadsheets save them."""

import re
from collections import Counter
from dataclasses import replace
from functools import lru_cache

from ..._decoding import names
from ..._decoding.columns import DATE_PART, WORDS
from ..._decoding.dates import in_seconds
from ..._decoding.steps import Step, stated_step
from ..._utils.errors import ReadError
from .cells import RowShape, find_decimal, is_date, is_value, read_rows, split
from .date_columns import read_dates
from .sheet import Sheet
from .text_file import Line, TextFile

NAME = "text"

_DELIMITERS = (";", "\t", "|", ",", None)
_COMMENT = re.compile(r"\s*(%|#(?!N/A|[A-Z/0]+[!?]))")  # but not a spreadsheet's error value
_HEADER_PREFIX = re.compile(r"^\s*([#%]+|variables\s*=)\s*", re.IGNORECASE)
_BARE_UNIT = re.compile(r"[\[(].*[\])]|-?|[mkcµu]?(m|s|Pa|Hz|V|N)(/m?s)?|1/s|K|°C|px|deg")
_UNIT = re.compile(
    r"(?i:utc|gmt|deg\w*|celsius|kelvin|percent|meters?|metres?|seconds?|sec|volts?|psu|ppm|nmi|ft)"
    r"|[hkMG]Pa|m?bar|[CFgW%1]|Smp|Avg|Tot|Std|Max|Min|TS|RN"
    r"|[\w°µ ^*.]+/[\w ^/²³*.]+|.*[a-zW]\^?-[123]"
)
_RATE = re.compile(
    rf"\b({names.STEP})\s*(?:[\[(](?P<before>\w+)[\])])?[\s\",;]*[:=\t,;][\s\",;]*"
    r"(?P<value>[0-9]+(?:\.[0-9]+|,[0-9]{1,2}\b)?(?:e[-+]?[0-9]+)?)(?![0-9.]|,[0-9])\s*(?P<unit>[a-zµ/]*)",
    re.IGNORECASE,
)
_SPOILT_NUMBER = re.compile(r"#|[-+.(<>~$€£]*\d")  # such a cell is no word
_REMARKS = re.compile(r"(comment|remark|note)s?", re.IGNORECASE)
_SAMPLE = 12  # lines from the end of a file, and as many from all over it
_MARGIN_SAMPLE = 50
_MOST_BETWEEN = 1  # lines of other words, between a header of plain words and its columns
_FILLERS = frozenset(
    {"the", "The", "of", "and", "are", "is", "was", "were", "by", "for", "from", "with", "this"}
    | {"This", "should", "be", "been", "that", "please", "Please"}
)


def recognises(file: TextFile) -> bool:
    return True


def read(file: TextFile) -> list[Sheet]:
    lines, settings = _apart_from_settings(file.lines)
    sheet = parse(file, lines)
    sheet.step = sheet.step or _stated_step(settings)
    return [sheet]


def _apart_from_settings(lines: list[Line]) -> tuple[list[Line], list[Line]]:
    """An oscilloscope writes its settings to the left of the first samples. Return both apart."""
    delimiter = next((d for d in ",;\t" if lines and lines[-1][1].lstrip('"').startswith(d)), None)
    if delimiter is None:
        return lines, []
    used = [i for i, cell in enumerate(split(lines[-1][1], delimiter)) if cell]

    def has_settings(line: Line) -> bool:
        cells = split(line[1], delimiter)
        is_full = len(cells) > used[-1] and all(cells[i] and is_value(cells[i]) for i in used)
        return is_full and not is_value(cells[0])

    settings = list(filter(has_settings, lines[:_MARGIN_SAMPLE]))
    if not settings or used[0] < 2:
        return lines, []
    rows = [(number, split(line, delimiter)) for number, line in lines]
    filled = {i for number, row in rows if number > settings[-1][0] for i, c in enumerate(row) if c}
    columns = sorted(filled | set(used))
    cut = [(number, [row[i] if i < len(row) else "" for i in columns]) for number, row in rows]
    return [(number, delimiter.join(cells)) for number, cells in cut if any(cells)], settings


def parse(file: TextFile, lines: list[Line]) -> Sheet:
    """Some or all of a file's lines as one table."""
    shape = _find_shape(file, lines)
    start = _first_row(lines, shape)
    body = [line for line in lines[start:] if not _is_comment(line[1])]
    shape = replace(
        shape, margin=min(_margin(line, shape.delimiter) for _, line in body[:_MARGIN_SAMPLE])
    )
    shape = _widened(shape, body)
    header = _header(lines[:start], shape) or _header_with_empty_columns(lines, start, shape)
    decimal = file.decimal or _decimal(file, body, shape, bool(header))
    values, date_texts, n_blank = read_rows(file.path, body, shape, decimal)

    file.form = (body[0][0], shape, decimal, values)
    if file.body is not None and file.body.shape[1] == shape.width:
        values = file.body
    dates = read_dates(file.path, date_texts, file.dayfirst)
    helpers = dict.fromkeys(shape.words, WORDS) | dict.fromkeys(
        date_texts.keys() - dates, DATE_PART
    )
    sheet = Sheet(values, [], [], dates, helpers, bool(header), file.ends_in_newline)
    sheet.n_blank, sheet.step = n_blank, _stated_step(lines[:start])
    sheet.name_columns(header or [""] * shape.width)
    return sheet


def _widened(shape: RowShape, body: list[Line]) -> RowShape:
    """The last column may be empty in most rows."""
    n_cells = body[0][1].count(shape.delimiter) + 1 if shape.delimiter else 0
    if shape.words or n_cells <= shape.margin + shape.width:
        return shape
    rows = (
        split(line, shape.delimiter) for _, line in body if not line.endswith(str(shape.delimiter))
    )
    widths = (len(cells) for cells in rows if len(cells) <= n_cells and is_value(cells[-1]))
    return replace(shape, width=max(max(widths, default=0) - shape.margin, shape.width))


def _stated_step(titles: list[Line]) -> Step | None:
    for match in filter(None, (_RATE.search(line[:200]) for _, line in titles)):
        unit = match["unit"] or match["before"] or None
        if names.is_interval(match[1]) and not in_seconds(unit):  # the next word, and no unit
            unit = None
        if step := stated_step(match[1], float(match["value"].replace(",", ".")), unit):
            return *step, f"the header's {match[1]}"
    return None


def _is_comment(line: str) -> bool:
    return ("#" in line or "%" in line) and bool(_COMMENT.match(line))


def _margin(line: str, delimiter: str | None) -> int:
    """The number of empty cells that a line starts with."""
    return next((i for i, cell in enumerate(split(line, delimiter)) if cell), 0)


@lru_cache(maxsize=128)  # each file of a series repeats the same few lines
def _shape_of(line: str, delimiter: str | None) -> RowShape | None:
    """The shape that a line has as a row of data, if it can be one."""
    cells = split(line, delimiter)[_margin(line, delimiter) :]
    words = frozenset(i for i, cell in enumerate(cells) if not is_value(cell))
    if not any(
        cell[-1:].isdecimal() or cell.lower() == "nan" or is_date(cell)
        for cell in cells
        if is_value(cell)
    ):
        return None
    if any(_SPOILT_NUMBER.match(cells[i]) for i in words):
        return None
    return RowShape(delimiter, len(cells), words) if len(cells) > (delimiter is not None) else None


def _find_shape(file: TextFile, lines: list[Line]) -> RowShape:
    """The separator that turns most lines into values; failing that, into values and words."""
    rows = [line for _, line in lines[:: max(len(lines) // _SAMPLE, 1)] + lines[-_SAMPLE:]]
    rows = [row for row in rows if not _is_comment(row)]
    is_quoted = any('"' in row for row in rows[-2:])
    delimiters = [d for d in _DELIMITERS if d != file.decimal or d is None or is_quoted]
    shapes = {d: [shape for row in rows if (shape := _shape_of(row, d))] for d in delimiters}

    best, n_best = None, 0
    for found in shapes.values():
        numeric = [shape for shape in found if not shape.words]
        # Numbers with commas between them also read as a single number; that is no better.
        if len(numeric) > n_best and not (best and max(s.width for s in numeric) == 1):
            best, n_best = Counter(numeric).most_common(1)[0][0], len(numeric)
    for found in shapes.values():
        for shape, count in Counter(s for s in found if s.words).most_common(1):
            if count > max(n_best, len(rows) / 2, 2):
                return shape
    if best is None:
        where = f"line {lines[-1][0]} is {lines[-1][1][:80]!r}" if lines else "it is empty"
        raise ReadError(
            f"{file.path} has no rows of plain numbers: {where}. Only numbers and dates can be "
            "read."
        )
    return best


def _first_row(lines: list[Line], shape: RowShape) -> int:
    start = next(
        i
        for i, (_, line) in enumerate(lines)
        if not _is_comment(line) and _shape_of(line, shape.delimiter) == shape
    )
    while start and _is_damaged_row(lines[start - 1][1], shape):
        start -= 1
    if _is_numbered_header(lines[start : start + 2], shape) and not _header(lines[:start], shape):
        start += 1
    return start


def _is_damaged_row(line: str, shape: RowShape) -> bool:
    """Whether a line above the first sound row is data too, rather than a title or a header."""
    every_cell = split(line, shape.delimiter)
    cells = [cell for cell in every_cell if cell]
    values = [cell for cell in cells if is_value(cell)]
    if len(values) == len(cells):
        return not all(map(is_date, cells))
    # Probes may be named after their positions, but then the first column is named too.
    is_named = re.split(r"\W", cells[0].lower())[0] in names.TIME or _is_comment(line)
    n_numeric = shape.width - len(shape.words)
    is_full = len(cells) == shape.width or (len(every_cell) == shape.width and bool(shape.words))
    is_full = is_full and n_numeric <= 2 * len(values)
    lacks_one = len(values) >= max(n_numeric - 1, 2) and 2 * len(values) >= len(cells)
    return (is_full or lacks_one) and not is_named


def _is_numbered_header(rows: list[Line], shape: RowShape) -> bool:
    """Columns named 0, 1, 2, ... above rows that are not whole numbers, as pandas writes them."""
    first, *others = ([cell for cell in split(line, shape.delimiter) if cell] for _, line in rows)
    counts = first in ([str(i + start) for i in range(len(first))] for start in (0, 1))
    has_fractions = any(re.search("[.,]", cell) for row in others for cell in row)
    return counts and len(first) > 1 and has_fractions


def _header(lines: list[Line], shape: RowShape) -> list[str]:
    """The names in the last line above the data that has one per column; units and codes
    may follow it.
    """
    rows, n_between = [], 0
    widths = (shape.width, shape.margin + shape.width)
    for _, line in reversed(lines):
        line = _HEADER_PREFIX.sub("", line)
        splits = (split(line, delimiter) for delimiter in (shape.delimiter, *_DELIMITERS))
        cells = next((cells[-shape.width :] for cells in splits if len(cells) in widths), None)
        if cells and not _are_settings(cells) and not _is_prose(line, cells, n_between):
            rows.append(cells)
        else:
            n_between += bool(re.search(r"[^\W\d_]{3}", line))
    n_below = 0
    while n_below + 1 < len(rows) and _annotates(rows[n_below], rows[n_below + 1 : n_below + 3]):
        n_below += 1
    if not n_below:
        return rows[0] if rows else []
    units = (unit.strip("[]()") for unit in rows[n_below - 1])
    return [
        f"{name} [{unit}]" if unit else name
        for name, unit in zip(rows[n_below], units, strict=True)
    ]


def _are_settings(cells: list[str]) -> bool:
    """As in ``I=10, J=20``. Probes may be named by their places, as in ``time, x=0.5``."""
    pairs = [cell.partition("=") for cell in cells if "=" in cell]
    if any(not left.strip() or not right.strip() for left, _, right in pairs):
        return True
    are_places = all(names.key(left.split()[-1][-1]) in names.SPACE for left, _, _ in pairs)
    return not (are_places or _names_a_clock(cells))


def _is_prose(line: str, cells: list[str], n_lines_below: int) -> bool:
    """Whether a sentence merely has as many words as there are columns."""
    if cells != line.split() or _names_a_clock(cells[:1]):
        return False
    are_words = all(re.fullmatch(r"[^\W\d_][a-z'-]*[,.:;]?", cell) for cell in cells)
    has_filler = bool(_FILLERS.intersection(cells)) and len(cells) > 2
    ends_a_sentence = len(cells) > 2 and re.fullmatch(r"[a-z]{5,}\.", cells[-1])
    return has_filler or bool(are_words and (ends_a_sentence or n_lines_below > _MOST_BETWEEN))


def _annotates(row: list[str], above: list[list[str]]) -> bool:
    """Whether a row holds the units, or the processing codes, of names that stand above it."""
    if all(map(_BARE_UNIT.fullmatch, row)):
        return True
    names_above = [cells for cells in above if "" not in cells and len(set(cells)) == len(cells)]
    if not names_above or _names_a_clock(row):
        return False
    n_units = sum(bool(_BARE_UNIT.fullmatch(cell) or _UNIT.fullmatch(cell)) for cell in row)
    repeats = len(set(row)) < len(row)
    return 2 * n_units > len(row) or repeats or any(map(_names_a_clock, names_above))


def _names_a_clock(row: list[str]) -> bool:
    clocks = names.TIME | {"year", "yy", "yyyy"}
    return any(names.key(names.split_unit(cell)[0]) in clocks for cell in row)


def _header_with_empty_columns(lines: list[Line], start: int, shape: RowShape) -> list[str]:
    """A header whose last columns have nothing under them."""
    if not start or shape.delimiter is None:
        return []
    above = lines[start - 1 : start]
    has_remarks = _REMARKS.fullmatch(split(above[0][1], shape.delimiter)[-1])
    n_cells = len(lines[start][1].split(shape.delimiter)) - shape.margin
    n_cells = max(n_cells, shape.width + bool(has_remarks))
    return _header(above, replace(shape, width=n_cells))[: shape.width]


def _decimal(file: TextFile, body: list[Line], shape: RowShape, has_header: bool) -> str:
    is_pair = shape.delimiter == "," and shape.width == 2 and not shape.words
    if is_pair and not has_header and not any("." in line for _, line in body):
        raise ReadError(
            f"{file.path}, line {body[0][0]}: {body[0][1][:60]!r} may be two numbers or one with a "
            "decimal comma. Say which with decimal='.' or decimal=',' (--decimal)."
        )
    return find_decimal(file.path, body, shape.delimiter)
