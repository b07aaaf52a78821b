"""The CSV files of ParaView's Save Data, one for each time step."""

import re

from . import delimited
from .sheet import Sheet
from .text_file import TextFile

NAME = "ParaView CSV"
HABIT = "counts"

_POSITION = r"(Points|CellCenters)[:_][012]"
_BOOK_KEEPING = re.compile(
    r"vtk\w+|(Point|Cell|Process) ?ID|Cell Type|Block \w+|TimeStep|arc_length"
)
_VALID = "vtkValidPointMask"


def recognises(file: TextFile) -> bool:
    return bool(re.search(rf"\b{_POSITION}\b", file.head))


def read(file: TextFile) -> list[Sheet]:
    sheet = delimited.parse(file, file.lines)
    sheet.places = [
        i for i, name in enumerate(sheet.names) if re.fullmatch(_POSITION, name)
    ] or None
    for i, name in enumerate(sheet.names):
        vector = re.sub(r"[:_ ]Magnitude$", "", name)
        if name == _VALID:
            sheet.mark(sheet.values[:, i] == 0, f"{_VALID} is 0", i)
        elif _BOOK_KEEPING.fullmatch(name):
            sheet.helpers.setdefault(i, "ParaView's book-keeping")
        elif vector != name and {f"{vector}:0", f"{vector}_0"} & set(sheet.names):
            sheet.helpers[i] = f"follows from the components of {vector}"
    # "Plot over time" writes a row per time, and the one point's position in each.
    is_one_point = (
        sheet.places and not (sheet.values[:, sheet.places] - sheet.values[0, sheet.places]).any()
    )
    sheet.rows, sheet.takes = None if is_one_point else "points", "all"
    return [sheet]
