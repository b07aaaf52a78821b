"""OpenFOAM cases: reconstructed, decomposed or collated. Nothing is written into the case."""

import re
import shutil
import tempfile
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..._decoding.clock import has_gap
from ..._decoding.evidence import Evidence, Request
from ..._utils.errors import ReadError, listing, reading
from ..._utils.vtk_tools import errors_raised
from .openfoam_files import collated_blocks, content, directive, files_in, internal_field
from .time_steps import Blocks, Step, Steps, only_path, timed_steps

_MARKS = ("system/controlDict", "constant/polyMesh", "processor*/constant/polyMesh")
_DECOMPOSED, _RECONSTRUCTED = 0, 1  # as VTK numbers them
_INTERNAL = "internalMesh"


def is_case(folder: Path) -> bool:
    return any(any(folder.glob(mark)) for mark in _MARKS)


def recognises(path: Path, head: bytes) -> bool:
    return is_case(path) if path.is_dir() else path.suffix.lower() in (".foam", ".openfoam")


@contextmanager
def open_steps(paths: list[Path], request: Request, evidence: Evidence) -> Iterator[Steps]:
    from vtkmodules.vtkIOParallel import vtkPOpenFOAMReader

    path = only_path(paths, "an OpenFOAM case")
    case = (path if path.is_dir() else path.parent).resolve()
    form, home = _longest_form(case, evidence)
    evidence.format = "OpenFOAM case" + f", {form}" * (home != case)
    folders = _times(home)
    fields = _asked_fields(folders, request)
    usable = _usable(folders, fields, evidence)
    with ExitStack() as stack, reading(case):
        root, collated = case, None
        if form == "collated":
            root = Path(stack.enter_context(tempfile.TemporaryDirectory()))
            collated = _Collated(home, root, fields)
            collated.prepare(usable[min(usable)], usable)
        parts = [case] if form == "reconstructed" else _processors(root, case, evidence)
        with errors_raised():
            reader = vtkPOpenFOAMReader()
            reader.SetFileName(str(root / "case.foam"))  # which need not exist
            reader.SetCaseType(_RECONSTRUCTED if form == "reconstructed" else _DECOMPOSED)
            reader.SetCreateCellToPoint(request.location == "point")
            reader.SetSkipZeroTime(0 not in usable)
            reader.UpdateInformation()
        _choose_patches(case, reader, request, evidence)
        if fields:
            for name in set().union(*map(files_in, usable.values())):
                reader.SetCellArrayStatus(name, name in fields)

        def read(step: Step, folder: Path) -> tuple[Blocks, None]:
            with reading(folder):
                if collated:
                    collated.unpack(folder)
                blocks = step.read()[0]
                if request.dtype == np.float64 and _INTERNAL in blocks:
                    _with_all_digits(blocks[_INTERNAL], [part / folder.name for part in parts])
            return blocks, None

        steps = [step for step in timed_steps(case, reader) if step.time in usable]
        steps = [replace(step, read=partial(read, step, usable[step.time])) for step in steps]
        yield Steps(steps, "the names of the folders")


def _longest_form(case: Path, evidence: Evidence) -> tuple[str, Path]:
    """The form that has the most times, and the folder that holds them."""
    homes = {
        "reconstructed": case,
        "decomposed": min(case.glob("processor[0-9]*"), default=case / "processor0"),
    }
    collated = [folder for folder in case.glob("processors[0-9]*") if folder.is_dir()]
    homes |= {"collated": max(collated, key=lambda folder: len(_times(folder)))} if collated else {}
    counts = {form: len(_times(home)) for form, home in homes.items()}
    form = max(counts, key=counts.__getitem__)
    if counts[form] < 2:
        raise ReadError(
            f"{case} is an OpenFOAM case with fewer than two folders of times. Run it, or give the "
            "output under postProcessing."
        )
    if form == "collated" and (len(collated) > 1 or not any(homes[form].glob("constant/polyMesh"))):
        raise ReadError(
            f"{case} is collated in several parts, or lacks its mesh. Run reconstructPar."
        )
    for other, count in counts.items():
        if 1 < count < counts[form]:
            evidence.doubt(
                f"{case} has {count} {other} times and {counts[form]} {form} ones. The longer "
                "series is read."
            )
    return form, homes[form]


def _times(folder: Path) -> dict[Any, Path]:
    is_time = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?").fullmatch
    found = {float(sub.name): sub for sub in folder.glob("*") if is_time(sub.name) and sub.is_dir()}
    return dict(sorted(found.items()))


def _processors(root: Path, case: Path, evidence: Evidence) -> list[Path]:
    """All of them, by their own count and by the neighbours that their meshes name."""
    found = {int(p.name[9:]): p for p in root.glob("processor*") if p.name[9:].isdecimal()}
    boundaries = (p / "constant/polyMesh/boundary" for p in found.values())
    texts = b"".join(content(path) for path in boundaries if "boundary" in files_in(path.parent))
    neighbours = map(int, re.findall(rb"neighbProcNo\s+(\d+)", texts))
    if absent := sorted(set(range(max([*found, *neighbours]) + 1)) - set(found)):
        raise ReadError(
            f"{case} lacks processor{absent[0]}, and so a part of its cells. Restore it."
        )
    if "decomposeParDict" in files_in(case / "system"):
        stated = re.search(
            rb"numberOfSubdomains\s+(\d+)", content(case / "system/decomposeParDict")
        )
        if stated and int(stated[1]) > len(found):
            evidence.doubt(
                f"{case} has {len(found)} processor folders, but its decomposeParDict asks for "
                f"{int(stated[1])}. Check that none is missing."
            )
    return [found[rank] for rank in sorted(found)]


def _asked_fields(folders: dict[Any, Path], request: Request) -> set[str]:
    """The files of the variables that are asked for; none if that is all, or cannot be told."""
    known = {name for folder in folders.values() for name in files_in(folder)}
    asked = {n if n in known else n.rpartition("_")[0] for n in map(str, request.variables or ())}
    return asked if asked <= known else set()


def _usable(folders: dict[Any, Path], fields: set[str], evidence: Evidence) -> dict[Any, Path]:
    """Without an initial state that needs OpenFOAM to expand it, and folders of other output."""
    held = {time: files_in(folder) for time, folder in folders.items()}
    first = min(folders)
    for name in sorted(held[first] & (fields or held[first])):
        if word := directive(folders[first] / name):
            evidence.doubt(
                f"The time {first:g} is left out: its {name} has the directive {word}, which is "
                "never run."
            )
            del held[first]
            break
    usual = Counter(map(frozenset, filter(None, held.values()))).most_common(1)
    kept = [
        t for t, own in held.items() if fields <= own and (fields or not usual or own & usual[0][0])
    ]
    if len(kept) < 2 or has_gap(np.array(kept)) > has_gap(np.array(list(held))):
        kept = list(held)  # reading will say what is lacking
    if len(kept) < len(held):
        lacking = [f"{time:g}" for time in held if time not in kept]
        evidence.doubt(f"Left out, as their folders lack the fields: the times {listing(lacking)}.")
    return {time: folders[time] for time in kept}


@dataclass
class _Collated:
    """Shows VTK a decomposed case in `root`, with the fields of one time at once."""

    home: Path
    root: Path
    fields: set[str]

    def prepare(self, first: Path, folders: dict[Any, Path]) -> None:
        self._split(self.home / "constant/polyMesh", files_in(self.home / "constant/polyMesh"))
        for processor in list(self.root.iterdir()):
            for folder in folders.values():
                (processor / folder.name).mkdir()
        self._shown = first
        self.unpack(first)

    def unpack(self, folder: Path) -> None:
        if (folder / "polyMesh").exists():
            raise ReadError(f"The mesh moves or changes: {folder} has one of its own.")
        for old in self.root.glob(f"processor*/{self._shown.name}"):
            shutil.rmtree(old)
            old.mkdir()
        self._split(folder, files_in(folder) & (self.fields or files_in(folder)))
        self._shown = folder

    def _split(self, folder: Path, names: set[str]) -> None:
        for name in names:
            for rank, block in enumerate(collated_blocks(folder / name)):
                target = self.root / f"processor{rank}" / folder.relative_to(self.home)
                target.mkdir(parents=True, exist_ok=True)
                (target / name).write_bytes(block)


def _with_all_digits(grid: Any, folders: list[Path]) -> None:
    """VTK keeps single precision."""
    for name in set(grid.cell_data.keys()) & files_in(folders[0]):
        values, start = np.array(grid.cell_data[name], float), 0
        for folder in folders:
            if (part := internal_field(folder / name)) is None:
                break
            values[start : start + len(part)], start = part, start + len(part)
        grid.cell_data[name] = values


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
