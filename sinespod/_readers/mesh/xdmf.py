"""XDMF, in which a file of XML describes the arrays of an HDF5 file: all times, or one."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from xml.etree import ElementTree

from ..._errors import ReadError, reading
from ..._netcdf import LIBRARY
from ..._settle.evidence import Evidence, Request
from .steps import Blocks, Steps, open_reader, read_blocks, timed_steps
from .vtk_files import numbered_steps

_XDMF = re.compile(rb"\s*<(?s:.{0,400})Xdmf")


def recognises(path: Path, head: bytes) -> bool:
    return bool(_XDMF.match(head))


@contextmanager
def open_steps(paths: list[Path], request: Request, evidence: Evidence) -> Iterator[Steps]:
    evidence.format = "XDMF"
    if len(paths) > 1:
        yield numbered_steps(paths, _read_xdmf, request, evidence)
    else:
        _check_xdmf(paths[0])
        yield Steps(timed_steps(paths[0], open_reader(paths[0], ".xdmf")))


def _read_xdmf(path: Path) -> tuple[Blocks, float | None]:
    times = _check_xdmf(path)
    if len(times) > 1:
        raise ReadError(f"{path} holds several times, and is one of several files. Name it alone.")
    return read_blocks(path, open_reader(path, ".xdmf")), times.pop() if times else None


def _check_xdmf(path: Path) -> set[float]:
    """Its single times. VTK passes over arrays that it cannot find, or crashes on them."""
    import h5py

    with reading(path):
        root = ElementTree.parse(path).getroot()
        wanted: dict[Path, set[str]] = {}
        for item in root.iter("DataItem"):
            if item.get("Format", "").upper() == "HDF" and not item.get("Reference"):
                file, _, name = (item.text or "").strip().rpartition(":")
                wanted.setdefault(path.parent / file, set()).add(name)
        times = {float(node.attrib["Value"]) for node in root.iter("Time") if node.get("Value")}
    for heavy, names in wanted.items():
        if not heavy.is_file():
            raise ReadError(f"{path} has its arrays in {heavy}, which does not exist.")
        with reading(heavy), LIBRARY, h5py.File(heavy) as arrays:
            if missing := sorted(name for name in names if name not in arrays):
                raise ReadError(f"{path} refers to {missing[0]}, which {heavy} lacks.")
    return times
