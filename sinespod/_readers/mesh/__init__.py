"""Data on meshes, through PyVista. Each format gives its `Step`s; `snapshots` makes the record."""

from codecs import BOM_UTF8
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..._decoding.contents import Contents, Segment, select
from ..._decoding.evidence import Evidence, Request
from ..._decoding.precision import rounded_away
from ..._utils.errors import ReadError
from ..._utils.vtk_tools import pyvista
from . import ensight, nek5000, openfoam, vtk_collections, vtk_files, vtk_hdf, xdmf
from .snapshots import read_time_steps

_FORMATS = (openfoam, vtk_collections, vtk_files, vtk_hdf, xdmf, ensight, nek5000)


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

    def read(request: Request) -> Contents:
        with kind.open_steps(paths, request, evidence) as steps:
            return read_time_steps(paths[0], steps, request, evidence)

    contents = read(request)
    # VTK reads OpenFOAM in single precision, which may leave no trace of sound on a large mean.
    if kind is openfoam and request.dtype is None and (coarse := _rounded(contents, False)):
        notes = list(evidence.notes)
        precise, evidence.notes = read(replace(request, dtype=np.dtype(float))), notes
        if any(_changes(precise.dataset[name]) for name in coarse):
            contents = precise
            notes.append("A field changes too little for float32, so all are read as float64")
    if request.dtype != np.float32:
        for doubt in _rounded(contents, may_be_constant=True).values():
            evidence.doubt(doubt)
    return select(paths[0], contents, request, evidence)


def _rounded(contents: Contents, may_be_constant: bool) -> dict[Any, str]:
    single = {name: a.variable for name, a in contents.dataset.items() if a.dtype == np.float32}
    found = {name: rounded_away(name, each, may_be_constant) for name, each in single.items()}
    return {name: doubt for name, doubt in found.items() if doubt}


def _changes(field: Any) -> bool:
    return any(not field[i].variable.equals(field[0].variable) for i in (1, -1))
