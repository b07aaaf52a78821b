"""The logs of OpenFOAM's function objects, such as probes and forces: a row per time step."""

import re
from itertools import takewhile

import numpy as np

from ..._utils.array_types import Array
from . import delimited
from .sheet import Sheet
from .text_file import TextFile

NAME = "OpenFOAM probes or forces"

_TITLE = re.compile(r"^#\s*(Probe \d+ \(|Forces?\b|Moments?\b|CofR\b|Region type\b)", re.MULTILINE)
_TIME_LINE = re.compile(r"^#\s*Time\b(.*)", re.MULTILINE)
_ROW_WITH_VECTORS = re.compile(r"^[ \t]*[-+.0-9eE]+[ \t]+\(+[-+.0-9]", re.MULTILINE)
_PROBE = re.compile(r"#\s*Probe \d+ \(\s*(\S+) (\S+) ([^\s)]+)\s*\)")
_NOT_FOUND = -1e300  # what a probe outside the mesh reads
_COMPONENTS = {
    3: "xyz",
    6: ("xx", "xy", "xz", "yy", "yz", "zz"),
    9: [a + b for a in "xyz" for b in "xyz"],
}


def recognises(file: TextFile) -> bool:
    is_in_case = "postProcessing" in file.path.resolve().parts and _TIME_LINE.search(file.head)
    return bool(_TITLE.search(file.head) or _ROW_WITH_VECTORS.search(file.head) or is_in_case)


def read(file: TextFile) -> list[Sheet]:
    comments = [line for _, line in takewhile(lambda line: line[1].lstrip()[0] == "#", file.lines)]
    rows = [line for line in file.lines if not line[1].lstrip().startswith("#")]
    if rows and "(" in rows[0][1]:
        plain = [(number, " ".join(re.sub("[(),]", " ", row).split())) for number, row in rows]
        sheet = delimited.parse(file, plain)
    else:
        sheet = delimited.parse(file, file.lines)
    sizes = [len(_words(cell)) for cell in _top_level(rows[0][1])[1:]]
    header = next(
        (match[1] for line in reversed(comments) if (match := _TIME_LINE.match(line))), ""
    )
    positions = [match.groups() for line in comments if (match := _PROBE.match(line))]
    labels = _top_level(header)
    if positions or len(labels) != len(sizes):
        labels = [str(i) for i in range(len(sizes))]
    columns = [name for pair in zip(labels, sizes, strict=True) for name in _components(*pair)]
    if len(columns) + 1 == len(sheet.names):
        sheet.name_columns(["Time", *columns], ["s", *[None] * len(columns)])
    if len(positions) == len(sizes) and len(set(sizes)) == 1:
        sheet.probes = _positions(positions)
    if (not_found := sheet.values <= _NOT_FOUND).any():
        sheet.mark(not_found, "a probe lies outside the mesh")
    sheet.rows, sheet.clock = "snapshots", 0
    return [sheet]


def component_names(size: int) -> list[str]:
    return list(_COMPONENTS.get(size, map(str, range(size))))


def _positions(texts: list[tuple[str, ...]]) -> Array | None:
    try:
        return np.array(texts, float)
    except ValueError:
        return None


def _words(text: str) -> list[str]:
    return re.findall(r"[^\s(),]+", text)


def _top_level(line: str) -> list[str]:
    """The cells of a line, with whatever stands in brackets kept together."""
    cells: list[str] = []
    depth = 0
    for word in line.split():
        if depth > 0:
            cells[-1] += " " + word
        else:
            cells.append(word)
        depth += word.count("(") - word.count(")")
    return cells


def _components(label: str, size: int) -> list[str]:
    """A name for each of the `size` numbers under one label."""
    prefix, _, rest = label.partition("(")
    inner = _words(rest)
    if size == 1:
        return [label]
    if not prefix and len(inner) == size:  # (total_x total_y total_z)
        return inner
    if len(inner) > 1 and 3 * len(inner) == size:  # forces(pressure viscous porous)
        return [f"{prefix}_{part}_{axis}" for part in inner for axis in "xyz"]
    return [f"{label}_{component}" for component in component_names(size)]
