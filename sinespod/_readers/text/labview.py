"""LabVIEW's measurement files (.lvm): headers of settings, then a row for each sample."""

import numpy as np

from ..._decoding.variables import COUNTER
from ..._utils.errors import ReadError
from . import delimited
from .sheet import Sheet
from .text_file import STARTS_WITH_NUMBER, TextFile

NAME = "LabVIEW measurement"

_TIME = "X_Value"


def recognises(file: TextFile) -> bool:
    return file.head.lstrip().startswith("LabVIEW Measurement")


def read(file: TextFile) -> list[Sheet]:
    """The header may come again before each segment."""
    separator = "," if file.head.lstrip().startswith("LabVIEW Measurement,") else "\t"
    settings: dict[str, list[str]] = {}
    rows = []
    for number, line in file.lines:
        cells = [cell.strip() for cell in line.split(separator)]
        if _TIME in settings and STARTS_WITH_NUMBER.match(line.lstrip(separator)):
            rows.append((number, separator.join(cells[: len(settings[_TIME])])))
        else:
            settings[cells[0]] = [cell for cell in cells if cell != "Comment"]
            while len(settings[cells[0]]) > 1 and not settings[cells[0]][-1]:
                settings[cells[0]].pop()
    file.decimal = file.decimal or settings.get("Decimal_Separator", ["."])[-1]
    sheet = delimited.parse(file, rows)
    labels = settings[_TIME][-len(sheet.names) :]
    units = iter([unit for unit in settings.get("Y_Unit_Label", [])[1:] if unit])
    sheet.name_columns(labels, ["s" if label == _TIME else next(units, None) for label in labels])

    steps = {float(text.replace(",", ".")) for text in settings.get("Delta_X", [])[1:] if text}
    if len(steps) > 1:
        raise ReadError(f"The channels of {file.path} have different steps. Write them apart.")
    clocks = [i for i, label in enumerate(labels) if label == _TIME]
    sheet.helpers |= dict.fromkeys(clocks, COUNTER)
    # Six decimals may be too few for the times, and each segment may start them again.
    if clocks and (np.diff(sheet.values[:, clocks[0]]) > 0).all():
        sheet.clock = clocks[0]
    if steps and min(steps) > 0:
        sheet.step = (steps.pop(), "s", "Delta_X")
    sheet.rows, sheet.has_header = "snapshots", True
    return [sheet]
