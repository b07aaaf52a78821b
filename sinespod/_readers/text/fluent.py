"""Ansys Fluent's report and monitor files: quoted names, then a row per time step."""

import re

from ..._decoding.columns import COUNTER
from . import delimited
from .sheet import Sheet
from .text_file import TextFile

NAME = "Fluent report"

_CLOCK = re.compile(r"flow[- ]time", re.IGNORECASE)
_NAMES = re.compile(
    r'^\(?"(Time Step|Iteration|flow[- ]time)"([ \t]+"[^"\n]*")+\)?[ \t]*$', re.I | re.M
)
_SOLVER_COLUMNS = ("time step", "iteration", "delta time", "iters per timestep")


def recognises(file: TextFile) -> bool:
    return bool(_NAMES.search(file.head))


def read(file: TextFile) -> list[Sheet]:
    """A restart appends the header again."""
    is_text = [line.lstrip().startswith(('"', '("', ")")) for _, line in file.lines]
    rows = [line for line, skipped in zip(file.lines, is_text, strict=True) if not skipped]
    sheet = delimited.parse(file, rows)
    headers = (re.findall(r'"([^"]*)"', match[0]) for match in _NAMES.finditer(file.head))
    fitting = [labels for labels in headers if len(labels) == len(sheet.names)]
    if fitting:
        units = ["s" if _CLOCK.fullmatch(label) else None for label in fitting[-1]]
        sheet.name_columns(fitting[-1], units)
    for i, key in enumerate(sheet.keys):
        if key in _SOLVER_COLUMNS:
            sheet.helpers[i] = COUNTER
        elif _CLOCK.fullmatch(key):
            sheet.clock = i
    sheet.rows = "snapshots"
    return [sheet]
