"""Formats that are known but not read: each is refused by its name, with the way to convert it."""

import re
from pathlib import Path
from typing import NamedTuple

from .._utils.errors import ReadError

_PARAVIEW = "Open it in ParaView and save it as a .pvd series, with 'Write Time Steps'."
_UNPACK, _TO_TIFF = "Unpack it first.", "Save its frames as TIFF."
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
    _Refusal(
        "a pickle, which is never loaded", "Save plain numbers with NumPy.", rb"\x80[\x02-\x05]"
    ),
    _Refusal(
        "a compressed archive", _UNPACK, rb"\x1f\x8b|BZh[1-9]1|\xfd7zXZ|7z\xbc|Rar!|\(\xb5/\xfd"
    ),
    _Refusal("a tar archive", _UNPACK, rb"(?s:.{257})ustar"),
    _Refusal(
        "a GIF, WebP, JPEG 2000 or HEIF image",
        _TO_TIFF,
        rb"GIF8[79]a|RIFF(?s:.{4})WEBP|(?s:.{4})(jP  |ftyp(hei|mif1|avif))",
    ),
    _Refusal("a Netpbm image", _TO_TIFF, rb"P[56]\s"),
    _Refusal("a FITS or DICOM image", _TO_TIFF, rb"SIMPLE  =|(?s:.{128})DICM"),
    _Refusal(
        "a camera's own file",
        _TO_TIFF,
        suffixes=(".sif", ".spe", ".seq", ".b16", ".pcoraw", ".nd2", ".czi", ".ims", ".dcimg"),
    ),
    _Refusal(
        "a Matroska, WebM, WMV or MPEG video",
        "Put it in an MP4 or AVI file: ffmpeg -i IN -c copy OUT.mp4.",
        rb"\x1aE\xdf\xa3|0&\xb2u|\0\0\x01[\xba\xb3]|FLV\x01",
    ),
    _Refusal(
        "compressed or AIFF sound",
        "Convert it to WAV.",
        rb"fLaC|OggS|ID3[\x02-\x04]|FORM(?s:.{4})AIF|(?s:.{4})ftypM4A",
        (".mp3",),
    ),
    _Refusal("a Campbell binary table", "Convert it to TOA5 with CardConvert.", rb'"TOB[123]"'),
    _Refusal(
        "a recorder's own file",
        "Export it as CSV, WAV or UFF 58.",
        rb"MDF     ",
        (".dxd", ".d7d", ".wdq"),
    ),
    _Refusal(
        "a solver's own file",
        _PARAVIEW,
        rb"\$MeshFormat",
        (".sim", ".ccm", ".res", ".trn", ".q", ".p3d", ".bp", ".fld", ".pyfrs"),
    ),
    _Refusal(
        "a BUFR message", "Read it with pdbufr, and give the DataFrame to the estimator.", rb"BUFR"
    ),
    _Refusal(
        "a Feather or SQLite table",
        "Read it with pandas, and give that to the estimator.",
        rb"ARROW1|SQLite format",
    ),
    _Refusal("a PDF document", "Save its numbers as CSV.", rb"%PDF-"),
)
_ZIP = _Refusal("a zip archive", "Unpack it first, whatever its name ends in.")
#: By the names at the top of an HDF5 file.
_ON_HDF5 = {
    frozenset({"CGNSLibraryVersion"}): _Refusal("a CGNS file", _PARAVIEW),
    frozenset({"settings", "results"}): _Refusal(
        "a Fluent data file", "Export it as ASCII or EnSight."
    ),
    frozenset({"settings", "meshes"}): _Refusal(
        "a Fluent case file", "Export it as ASCII or EnSight."
    ),
}


def refuse_known(path: Path, head: bytes) -> None:
    """A spreadsheet is a zip archive too, so that comes last."""
    found = [each for each in _REFUSALS if each.content and re.match(each.content, head)]
    found += [
        each for each in _REFUSALS if path.suffix.lower() in each.suffixes and not _is_text(head)
    ]
    _refuse(path, found + [_ZIP] * head.startswith(b"PK\x03\x04"))


def refuse_hdf5(path: Path, top_names: set[str]) -> None:
    is_fluent = path.name.lower().endswith((".cas.h5", ".dat.h5"))
    _refuse(
        path,
        [
            each
            for marks, each in _ON_HDF5.items()
            if marks <= top_names and (is_fluent or len(marks) == 1)
        ],
    )


def _is_text(head: bytes) -> bool:
    """Lines of numbers are read, whatever other program uses their suffix."""
    return bool(re.search(rb"[0-9]\s*\n", head)) and b"\0" not in head


def _refuse(path: Path, found: list[_Refusal]) -> None:
    if found:
        name, remedy = found[0][:2]
        raise ReadError(f"{path} is {name}; sinespod does not read that format. {remedy}")
