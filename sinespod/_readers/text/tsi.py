"""The .vec and .v3d files of TSI's Insight: Tecplot, with the unit as a name's last word."""

import re

from . import tecplot
from .sheet import Sheet
from .text_file import TextFile

NAME = "TSI Insight"
HABIT = "counts"


def recognises(file: TextFile) -> bool:
    return bool(re.search(r'"\s*CHC\s*"', file.head)) and tecplot.recognises(file)


def read(file: TextFile) -> list[Sheet]:
    """CHC is a plain flag. MicrosecondsPerDeltaT is the pulses' separation, not the time step."""
    sheets = tecplot.read(file)
    for sheet in sheets:
        parts = [name.rsplit(maxsplit=1) for name in sheet.names]
        units = [
            part[1] if len(part) > 1 else unit
            for part, unit in zip(parts, sheet.units, strict=True)
        ]
        sheet.name_columns([part[0] for part in parts], units)
        sheet.rows = "points"
    return sheets
