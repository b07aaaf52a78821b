"""Formats that are known but not read: each is refused by its name, with the way to convert it."""

import re
from pathlib import Path
from typing import NamedTuple

from .._utils.errors import ReadError

_PARAVIEW = "Open it in ParaView and save it as a .pvd series, with 'Write Time Steps'."
_OPENFOAM = "Give the folder of the case, and choose its fields with variables= (--var)."


class _Refusal(NamedTuple):
    name: str
    remedy: str
    content: bytes | None = None  # a pattern for the start of the file
    suffixes: tuple[str, ...] = ()  # for formats with no mark of their own


_REFUSALS = (
    _Refusal(
        "a DaVis binary file",
        "Export the vectors from DaVis as text (.txt or .dat), or convert them to netCDF with "
        "LaVision's lvpyio.",
        suffixes=(".vc7", ".im7", ".imx", ".set"),
    ),
    _Refusal("a VTK file without a grid", _PARAVIEW, rb"\s*<(?s:.{0,400})VTKFile"),
    _Refusal("part of an OpenFOAM case", _OPENFOAM, rb"(?s:.*?)\bFoamFile\s*\{"),
    _Refusal("a Tecplot binary file", "Write it from Tecplot as ASCII (.dat).", rb"#!TDV|#!SZPLT"),
    _Refusal("a CGNS file", _PARAVIEW, rb"....ADF Database"),
    _Refusal(
        "a Fluent case or data file",
        "Export the solution as ASCII.",
        rb'\(0 "[^\n]*(?i:fluent|grid)',
    ),
    _Refusal("an HDF4 file", "Convert it with the HDF Group's h4tonccf.", rb"\x0e\x03\x13\x01"),
    _Refusal("a spreadsheet", "Save it as CSV.", rb"\xd0\xcf\x11\xe0", (".xlsx", ".xlsm", ".ods")),
    _Refusal("a Parquet file", "Give pandas.read_parquet's DataFrame to the estimator.", rb"PAR1"),
    _Refusal("a TDMS file", "Read it with npTDMS, and give the array to the estimator.", rb"TDSm"),
    _Refusal(
        "a pickle, which is never loaded", "Save plain numbers with NumPy.", rb"\x80[\x02-\x05]"
    ),
    _Refusal(
        "a compressed archive", "Unpack it first.", rb"\x1f\x8b|BZh[1-9]1|\xfd7zXZ", (".zip",)
    ),
    _Refusal(
        "an image",
        "Load the frames into one array, and give that to the estimator.",
        rb"\x89PNG|II\*\x00|MM\x00\*|\xff\xd8\xff",
    ),
)


def refuse_known(path: Path, head: bytes) -> None:
    by_content = [each for each in _REFUSALS if each.content and re.match(each.content, head)]
    for name, remedy, *_ in by_content or (
        r for r in _REFUSALS if path.suffix.lower() in r.suffixes
    ):
        raise ReadError(f"{path} is {name}; sinespod does not read that format. {remedy}")
