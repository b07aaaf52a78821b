"""Formats that are known but not read: each is refused by its name, with the way to convert it."""

import re
from pathlib import Path
from typing import NamedTuple

from .._errors import ReadError

_PARAVIEW = (
    "Open it in ParaView and use File > Save Data, as CSV with 'Write Time Steps' and 'Add Time'; "
    "then give the folder."
)
_OPENFOAM = (
    "Give the output of its probes, forces, sets or raw surfaces, under postProcessing. For whole "
    "fields, open the case in ParaView and use File > Save Data, as CSV with 'Write Time Steps'."
)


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
    _Refusal("a VTK file", _PARAVIEW, rb"# vtk DataFile|\s*<(?s:.{0,400})VTKFile"),
    _Refusal("an XDMF file", _PARAVIEW, rb"\s*<(?s:.{0,400})Xdmf"),
    _Refusal("an EnSight case", _PARAVIEW, rb"(?s:.{0,400})FORMAT\s+type:\s*ensight"),
    _Refusal("a Nek5000 file", _PARAVIEW, rb"#std [48] |\s*(?s:.{0,80})filetemplate:"),
    _Refusal("part of an OpenFOAM case", _OPENFOAM, rb"(?s:.*?)\bFoamFile\s*\{", (".foam",)),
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


def refuse_by_content(path: Path, head: bytes) -> None:
    for refusal in _REFUSALS:
        if refusal.content and re.match(refusal.content, head):
            raise _error(path, refusal.name, refusal.remedy)


def refuse_by_suffix(path: Path) -> None:
    for refusal in _REFUSALS:
        if path.suffix.lower() in refusal.suffixes:
            raise _error(path, refusal.name, refusal.remedy)


def refuse_folder(folder: Path, entries: list[Path]) -> None:
    """The folders of solvers, whose many files would only be listed as several series."""
    if any((folder / part).exists() for part in ("system/controlDict", "constant/polyMesh")):
        raise _error(folder, "an OpenFOAM case", _OPENFOAM)
    if any(path.suffix == ".nek5000" for path in entries):
        raise _error(folder, "a Nek5000 series", _PARAVIEW)


def _error(path: Path, name: str, remedy: str) -> ReadError:
    return ReadError(f"{path} is {name}; sinespod does not read that format. {remedy}")
