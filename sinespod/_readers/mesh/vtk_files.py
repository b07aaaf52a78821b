"""VTK's own files, XML or legacy, each of them one snapshot."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

from ..._decoding.evidence import Evidence, Request, one_snapshot
from ..._utils.errors import ReadError
from ..._utils.vtk_tools import SUFFIXES
from ..numbering import read_numbering
from .time_steps import Blocks, Step, Steps, open_reader, read_mesh_blocks

_XML = re.compile(rb"\s*<(?s:.{0,400}?)VTKFile\b[^>]*?\stype\s*=\s*[\"'](\w+)")
_BY_TYPE = (
    SUFFIXES
    | {f"P{kind}": suffix.replace(".", ".p") for kind, suffix in SUFFIXES.items()}
    | {"vtkMultiBlockDataSet": ".vtm"}
)
_TIME_FIELDS = ("timevalue", "time")


def recognises(path: Path, head: bytes) -> bool:
    return _suffix(head) is not None


@contextmanager
def open_steps(paths: list[Path], request: Request, evidence: Evidence) -> Iterator[Steps]:
    evidence.format = "VTK"
    if len(paths) == 1:
        raise one_snapshot(paths[0], "a VTK file holds one")
    yield numbered_steps(paths, read_file)


def numbered_steps(paths: list[Path], read: Any) -> Steps:
    """Files that may hold their times, and else go by their names."""
    numbering = read_numbering(paths)
    steps = [Step(path, None, partial(read, path)) for path in numbering.paths]
    return Steps(steps, numbering=numbering)


def read_file(path: Path) -> tuple[Blocks, float | None]:
    with path.open("rb") as file:
        suffix = _suffix(file.read(2048))
    if suffix is None:
        raise ReadError(f"{path} is truncated, or no VTK file of a grid.")
    return read_with(path, suffix)


def read_with(path: Path, suffix: str) -> tuple[Blocks, float | None]:
    reader = open_reader(path, suffix)
    blocks = read_mesh_blocks(path, reader)
    holders = [reader.GetOutputDataObject(0), *blocks.values()]
    return blocks, next((t for h in holders if (t := _time_field(h)) is not None), None)


def _suffix(head: bytes) -> str | None:
    if head.startswith(b"# vtk DataFile"):
        return ".vtk"
    match = _XML.match(head)
    return _BY_TYPE.get(match[1].decode()) if match else None


def _time_field(holder: Any) -> float | None:
    fields = holder.GetFieldData()
    for array in map(fields.GetArray, range(fields.GetNumberOfArrays())):
        is_single = array is not None and array.GetNumberOfValues() == 1
        if is_single and str(array.GetName()).lower() in _TIME_FIELDS:
            return float(array.GetTuple1(0))
    return None
