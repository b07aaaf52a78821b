"""Lists of VTK files with their times: ParaView's .pvd and .series."""

import json
import re
from codecs import BOM_UTF8
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree

from ..._decoding.evidence import Evidence, Request, one_snapshot
from ..._utils.errors import ReadError, reading
from .time_steps import Blocks, Step, Steps, only_path
from .vtk_files import read_file

_PVD = re.compile(rb"\s*<(?s:.{0,400}?)VTKFile\b[^>]*?\stype\s*=\s*[\"']Collection")
_SERIES = re.compile(rb'\s*\{(?s:.*?)"file-series-version"')


class _Entry(NamedTuple):
    time: float
    part: str
    file: str


def recognises(path: Path, head: bytes) -> bool:
    return bool(_PVD.match(head) or _SERIES.match(head))


@contextmanager
def open_steps(paths: list[Path], request: Request, evidence: Evidence) -> Iterator[Steps]:
    path = only_path(paths, "a list of VTK files")
    evidence.format = "VTK collection"
    with reading(path):
        entries = list_entries(path)
    # A restart lists a time again, which makes a snapshot of its own.
    snapshots: list[tuple[float, dict[str, Path]]] = []
    latest: dict[float, dict[str, Path]] = {}
    for time, part, name in entries:
        if not (file := path.parent / name).is_file():
            raise ReadError(
                f"{path} lists {name}, which does not exist. Restore it, or mend the list."
            )
        if time not in latest or part in latest[time]:
            latest[time] = {}
            snapshots.append((time, latest[time]))
        latest[time][part] = file
    if len(latest) < 2:
        raise one_snapshot(path, "it lists fewer than two times")
    yield Steps([Step(next(iter(f.values())), t, partial(_read, f)) for t, f in snapshots])


def list_entries(path: Path) -> list[_Entry]:
    content = path.read_bytes().removeprefix(BOM_UTF8).lstrip()
    if content.startswith(b"{"):
        return [
            _Entry(float(item["time"]), "", item["name"]) for item in json.loads(content)["files"]
        ]
    return [
        _Entry(
            float(node.get("timestep", 0)),
            "/".join(filter(None, map(node.get, ("group", "name", "part")))),
            node.attrib["file"].replace("\\", "/"),
        )
        for node in ElementTree.fromstring(content).iter("DataSet")
    ]


def _read(files: dict[str, Path]) -> tuple[Blocks, None]:
    blocks: Blocks = {}
    for part, file in files.items():
        prefix = part if len(files) > 1 else ""
        blocks |= {f"{prefix}/{name}".strip("/"): grid for name, grid in read_file(file)[0].items()}
    return blocks, None
