"""OpenFOAM cases, reconstructed or decomposed. Nothing is written into the case."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ..._decoding.evidence import Evidence, Request
from ..._utils.errors import ReadError, listing, reading
from ..._utils.vtk_tools import errors_raised
from .time_steps import Steps, only_path, timed_steps

_MARKS = ("system/controlDict", "constant/polyMesh", "processor0/constant/polyMesh")
_DECOMPOSED, _RECONSTRUCTED = 0, 1  # as VTK numbers them
_INTERNAL = "internalMesh"


def is_case(folder: Path) -> bool:
    return any((folder / mark).exists() for mark in _MARKS)


def recognises(path: Path, head: bytes) -> bool:
    return is_case(path) if path.is_dir() else path.suffix.lower() in (".foam", ".openfoam")


@contextmanager
def open_steps(paths: list[Path], request: Request, evidence: Evidence) -> Iterator[Steps]:
    from vtkmodules.vtkIOParallel import vtkPOpenFOAMReader

    path = only_path(paths, "an OpenFOAM case")
    case = path if path.is_dir() else path.parent
    is_decomposed = _is_decomposed(case, evidence)
    evidence.format = "OpenFOAM case" + ", decomposed" * is_decomposed
    with reading(case), errors_raised():
        reader = vtkPOpenFOAMReader()
        reader.SetFileName(str(case.resolve() / "case.foam"))  # which need not exist
        reader.SetCaseType(_DECOMPOSED if is_decomposed else _RECONSTRUCTED)
        reader.SetCreateCellToPoint(request.location == "point")
        reader.SetSkipZeroTime(False)
        reader.UpdateInformation()
    _choose_patches(case, reader, request, evidence)
    yield Steps(timed_steps(case.resolve(), reader), "the names of the folders")


def _is_decomposed(case: Path, evidence: Evidence) -> bool:
    """The form that has more times."""
    whole, in_parts = _count_times(case), _count_times(case / "processor0")
    if max(whole, in_parts) < 2:
        is_collated = any(case.glob("processors*"))
        raise ReadError(
            f"{case} is an OpenFOAM case with fewer than two folders of times. "
            + (
                "Its collated files are not read: run reconstructPar first."
                if is_collated
                else "Run it, or give the output under postProcessing."
            )
        )
    if min(whole, in_parts) > 1 and whole != in_parts:
        evidence.doubt(
            f"{case} has {whole} reconstructed times and {in_parts} decomposed ones. The longer "
            "series is read."
        )
    return in_parts > whole


def _count_times(folder: Path) -> int:
    def is_time(name: str) -> bool:
        try:
            return abs(float(name)) < float("inf")
        except ValueError:
            return False

    return sum(is_time(sub.name) and sub.is_dir() for sub in folder.glob("*"))


def _choose_patches(case: Path, reader: Any, request: Request, evidence: Evidence) -> None:
    """Read only the blocks that are wanted."""
    names = [reader.GetPatchArrayName(i) for i in range(reader.GetNumberOfPatchArrays())]
    own = {name: name.rpartition("/")[2] for name in names if "group/" not in name}
    wanted = {block.rpartition("/")[2] for block in request.blocks or [_INTERNAL]}
    regions = {part for name in own for part in name.split("/")[:-1]} - {"patch", ""}
    if unknown := wanted - set(own.values()) - regions:
        raise ReadError(f"{case} has no block {min(unknown)!r}. It has: {listing(own.values())}.")
    wanted |= {_INTERNAL} if wanted & regions else set()
    for name in names:
        reader.SetPatchArrayStatus(name, own.get(name) in wanted)
    if others := [short for short in own.values() if short not in wanted]:
        evidence.notes.append(f"Other blocks, for block= (--block): {listing(others)}")
