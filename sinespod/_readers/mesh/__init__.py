"""Data on meshes, through PyVista. Each format gives its `Step`s; `series` makes the record."""

from codecs import BOM_UTF8
from pathlib import Path
from types import ModuleType

from ..._settle.contents import Stretch, select
from ..._settle.evidence import Evidence, Request
from ..._vtk import pyvista
from . import collections, ensight, nek5000, openfoam, vtk_files, xdmf
from .series import read_series

_FORMATS = (openfoam, collections, vtk_files, xdmf, ensight, nek5000)


def find_format(path: Path, head: bytes) -> ModuleType | None:
    head = head.removeprefix(BOM_UTF8)
    return next((each for each in _FORMATS if each.recognises(path, head)), None)


def read_files(
    kind: ModuleType, paths: list[Path], request: Request, evidence: Evidence
) -> Stretch:
    pyvista(f"Reading the mesh of {paths[0]}")
    with kind.open_steps(paths, request, evidence) as steps:
        contents = read_series(paths[0], steps, request, evidence)
    return select(paths[0], contents, request, evidence)
