"""Which program wrote a text file.

A dialect is a module with ``NAME``, ``recognises(file)`` and ``read(file)``, which returns a sheet
for each time in the file. It may give the ``HABIT`` of its files' names.
"""

from types import ModuleType

from . import (
    dantec,
    davis,
    delimited,
    fluent,
    labview,
    monthly_rows,
    ndbc,
    openfoam_logs,
    openfoam_samples,
    openpiv,
    paraview,
    pivlab,
    tecplot,
    tsi,
)
from .sheet import Sheet
from .text_file import TextFile

# The more particular come first: TSI's and Dantec's files are Tecplot's too.
_DIALECTS = (
    *(labview, ndbc, monthly_rows, tsi, dantec, davis, pivlab, tecplot, paraview, fluent),
    *(openfoam_logs, openfoam_samples, openpiv, delimited),
)


def find_dialect(files: list[TextFile]) -> ModuleType:
    return next(dialect for dialect in _DIALECTS if all(map(dialect.recognises, files)))


def read_sheets(dialect: ModuleType, file: TextFile) -> list[Sheet]:
    sheets: list[Sheet] = dialect.read(file)
    for sheet in sheets:
        sheet.mark_by_plain_flags()
    return sheets
