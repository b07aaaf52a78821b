"""VTKHDF: one file with all the steps, or one for each."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ..._decoding.evidence import Evidence, Request
from ..containers import hdf5
from .time_steps import Steps, open_reader, timed_steps
from .vtk_files import numbered_steps, read_with

_SUFFIX = ".vtkhdf"


def recognises(path: Path, head: bytes) -> bool:
    return head.startswith(b"\x89HDF") and "VTKHDF" in hdf5.top_names(path)


@contextmanager
def open_steps(paths: list[Path], request: Request, evidence: Evidence) -> Iterator[Steps]:
    evidence.format = "VTKHDF"
    if len(paths) > 1:
        yield numbered_steps(paths, lambda path: read_with(path, _SUFFIX))
    else:
        yield Steps(timed_steps(paths[0], open_reader(paths[0], _SUFFIX)))
