"""Data on meshes, through PyVista. Each format gives its `Step`s; `snapshots` makes the record."""

from codecs import BOM_UTF8
from pathlib import Path

from ..._decoding.contents import Segment, select
from ..._decoding.evidence import Evidence, Request
from ..._utils.errors import ReadError
from ..._utils.vtk_tools import pyvista
from . import ensight, nek5000, openfoam, vtk_collections, vtk_files, xdmf
from .snapshots import read_series

_FORMATS = (openfoam, vtk_collections, vtk_files, xdmf, ensight, nek5000)


def read_files(
    paths: list[Path], head: bytes, request: Request, evidence: Evidence
) -> Segment | None:
    head = head.removeprefix(BOM_UTF8)
    kind = next((each for each in _FORMATS if each.recognises(paths[0], head)), None)
    if kind is None:
        if request.blocks or request.location:
            raise ReadError(f"block and location choose within a mesh, and {paths[0]} holds none.")
        return None
    pyvista(f"Reading the mesh of {paths[0]}")
    with kind.open_steps(paths, request, evidence) as steps:
        contents = read_series(paths[0], steps, request, evidence)
    return select(paths[0], contents, request, evidence)
