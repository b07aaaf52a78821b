"""XDMF, in which a file of XML describes the arrays of an HDF5 file: all times, or one."""

import math
import os
import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from ..._decoding.evidence import Evidence, Request
from ..._utils.errors import ReadError, listing, reading
from ..._utils.file_handles import LIBRARY
from .time_steps import Blocks, Step, Steps, open_reader, read_mesh_blocks, timed_steps
from .vtk_files import numbered_steps

_XDMF = re.compile(rb"\s*<(?s:.{0,400})Xdmf")
_FUNCTION = "FiniteElementFunction"

#: The names of the fields, by the name of their outermost grid.
Fields = dict[str, set[str]]


def recognises(path: Path, head: bytes) -> bool:
    return bool(_XDMF.match(head))


@contextmanager
def open_steps(paths: list[Path], request: Request, evidence: Evidence) -> Iterator[Steps]:
    evidence.format = "XDMF"
    if len(paths) > 1:
        yield numbered_steps(paths, partial(_read_file, evidence))
        return
    path, root = paths[0], _parse(paths[0])
    fields, is_timed = _declared_fields(root, evidence), root.find(".//Time") is not None
    with tempfile.TemporaryDirectory() as folder:
        source = path if is_timed else _with_counted_times(path, root, Path(folder))
        steps = timed_steps(path, open_reader(source, ".xdmf"))
        steps = [replace(step, read=partial(_read_step, step, fields)) for step in steps]
        if not is_timed and request.dt is None:
            evidence.doubt(f"{path} has no times, so its grids are counted. Give dt (--dt).")
        yield Steps(steps if is_timed else [replace(step, time=None) for step in steps])


def _with_counted_times(path: Path, root: ElementTree.Element, folder: Path) -> Path:
    """A copy of the XML in `folder`. VTK steps through a series only by its times."""
    for series in root.iterfind(".//Grid[@CollectionType='Temporal']"):
        for count, grid in enumerate(series.findall("Grid")):
            ElementTree.SubElement(grid, "Time", Value=str(count))
    for item in root.iter("DataItem"):
        if item.get("Format", "").lower() in ("hdf", "binary") and not item.get("Reference"):
            item.text = os.path.join(path.absolute().parent, (item.text or "").strip())
    ElementTree.ElementTree(root).write(folder / path.name)
    return folder / path.name


def _read_step(step: Step, fields: Fields) -> tuple[Blocks, None]:
    return _one_per_mesh(step.read()[0], fields), None


def _read_file(evidence: Evidence, path: Path) -> tuple[Blocks, float | None]:
    root = _parse(path)
    with reading(path):
        times = {float(node.attrib["Value"]) for node in root.iter("Time") if node.get("Value")}
    if len(times) > 1:
        raise ReadError(f"{path} holds several times, and is one of several files. Name it alone.")
    blocks = read_mesh_blocks(path, open_reader(path, ".xdmf"))
    return _one_per_mesh(blocks, _declared_fields(root, evidence)), times.pop() if times else None


def _parse(path: Path) -> ElementTree.Element:
    """VTK passes over arrays that it cannot find, or crashes on them, so look for them first."""
    import h5py

    wanted: dict[Path, set[str]] = {}
    with reading(path):
        root = ElementTree.parse(path).getroot()
    kinds = {node.get("ItemType") for node in root.iter("Attribute")}
    if kinds == {_FUNCTION}:
        raise ReadError(
            f"{path} holds finite-element functions, as a FEniCS checkpoint does, which sinespod "
            "does not read. Write their values at the mesh's points, with XDMFFile.write."
        )
    for item in root.iter("DataItem"):
        if item.get("Format", "").upper() == "HDF" and not item.get("Reference"):
            file, _, name = (item.text or "").strip().rpartition(":")
            wanted.setdefault(path.parent / file, set()).add(name)
    _check_raw_files(path, root)
    for heavy, names in wanted.items():
        if not heavy.is_file():
            raise ReadError(f"{path} has its arrays in {heavy}, which does not exist.")
        with reading(heavy), LIBRARY, h5py.File(heavy) as arrays:
            if missing := sorted(name for name in names if name not in arrays):
                raise ReadError(f"{path} refers to {missing[0]}, which {heavy} lacks.")
    return root


def _check_raw_files(path: Path, root: ElementTree.Element) -> None:
    """A file of another precision than is declared would be read as noise."""
    ends: dict[Path, int] = {}
    is_shared = set()
    for item in root.iter("DataItem"):
        if item.get("Format", "").lower() == "binary" and not item.get("Compression"):
            with reading(path):
                file, start = path.parent / (item.text or "").strip(), int(item.get("Seek", 0))
                kind = item.get("NumberType", item.get("DataType", "")).lower()
                word = 1 if "char" in kind else int(item.get("Precision", 4))
                count = math.prod(map(int, item.attrib["Dimensions"].split()))
            ends[file] = max(ends.get(file, 0), start + word * count)
            is_shared |= {file} if "Seek" in item.attrib else set()
    for file, end in ends.items():
        if not file.is_file():
            raise ReadError(f"{path} has its arrays in {file}, which does not exist.")
        size = file.stat().st_size
        if size < end or (size > end and file not in is_shared):
            raise ReadError(
                f"{file} has {size} bytes, but {path.name} declares {end}. Correct the Precision "
                "or the Dimensions there, or restore the file."
            )


def _declared_fields(root: ElementTree.Element, evidence: Evidence) -> Fields:
    """Those that a grid has at all its times.

    VTK reuses a mesh together with the data that it first had, so it hands on stale values of any
    others.
    """
    fields: Fields = {}
    if functions := {n.get("Name") for n in root.iterfind(f".//*[@ItemType='{_FUNCTION}']")}:
        evidence.doubt(f"Left out, as they are finite-element functions: {listing(functions)}.")
    for grid in root.findall("Domain/Grid"):
        times = grid.findall("Grid") if grid.get("CollectionType") == "Temporal" else []
        each = [{node.get("Name", "") for node in one.iter("Attribute")} for one in times or [grid]]
        always = set.intersection(*each)
        fields.setdefault(grid.get("Name", ""), set()).update(always)
        if sometimes := set.union(*each) - always:
            evidence.doubt(f"Left out, as some snapshots lack them: {listing(sorted(sometimes))}.")
    return fields


def _one_per_mesh(blocks: Blocks, fields: Fields) -> Blocks:
    """Finite-element programs write a series of grids for each field, all on the same mesh."""
    merged: Blocks = {}
    of_any = set().union(*fields.values())
    for name, block in blocks.items():
        own = fields.get(name.partition("/")[0], of_any)
        if of_any and not own:  # a mesh that is only there to be referred to
            continue
        grid = block.copy(deep=False)
        for arrays in (grid.point_data, grid.cell_data):
            for stale in set(arrays.keys()) - own:
                arrays.remove(stale)
        alike = (g for g in merged.values() if g.n_cells == grid.n_cells)
        twin = next((g for g in alike if np.array_equal(g.points, grid.points)), None)
        if twin is None or set(twin.array_names) & set(grid.array_names):
            merged[name] = grid
        else:
            twin.point_data.update(grid.point_data)
            twin.cell_data.update(grid.cell_data)
    return merged
