"""EnSight cases.

VTK reads a truncated text file without a word, and crashes on a truncated binary geometry. So the
files are checked here first.
"""

import glob
import re
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ..._decoding.evidence import Evidence, Request
from ..._utils.errors import ReadError
from .time_steps import Steps, only_path, open_reader, timed_steps

_CASE = re.compile(rb"(?s:.{0,800})FORMAT\s+type:\s*ensight")
_NAMED_FILE = re.compile(
    r'^(model|\w+(?: \w+)? per (?:node|element)):.*?("[^"]*"|\S+)(?: +change_\w+.*)?\s*$', re.M
)
_LAST_ELEMENTS = re.compile(
    rb"\n(?:point|(?:bar|tria|quad|tetra|pyramid|penta|hexa)\d+)\s*\n\s*(\d+)\s*\n([-\d\s]*+)\Z"
)
_TRIAL = "import sys, pyvista; pyvista.get_reader(sys.argv[1], force_ext='.case').read()"


def recognises(path: Path, head: bytes) -> bool:
    return bool(_CASE.match(head))


@contextmanager
def open_steps(paths: list[Path], request: Request, evidence: Evidence) -> Iterator[Steps]:
    path = only_path(paths, "an EnSight case")
    evidence.format = "EnSight"
    is_binary = False
    for kind, name in _NAMED_FILE.findall(path.read_text(errors="replace")):
        pattern = glob.escape(name.strip('"')).replace("[*]", "[0-9]")
        files = sorted(path.parent / file for file in glob.glob(pattern, root_dir=path.parent))
        if not files:
            raise ReadError(f"{path} names the file {name}, which does not exist.")
        if kind == "model":
            with files[0].open("rb") as file:
                is_binary = b"binary" in file.read(80).lower()
        if not is_binary:
            _check_text(files, kind == "model")
    if is_binary:
        _try_apart(path)
    yield Steps(timed_steps(path, open_reader(path, ".case")))


def _check_text(files: list[Path], is_geometry: bool) -> None:
    """The files of one variable have as many lines, and a geometry all of its last elements."""
    n_lines = {}
    for file in files:
        content = file.read_bytes()
        n_lines[file] = content.rstrip().count(b"\n")
        last = _LAST_ELEMENTS.search(content) if is_geometry else None
        is_short = last and len(last[2].strip().splitlines()) < int(last[1])
        if is_short or not content.endswith(b"\n"):
            raise ReadError(f"{file} is truncated. Restore it, or write it again.")
    if len(set(n_lines.values())) > 1:
        short, long = (pick(n_lines, key=n_lines.__getitem__) for pick in (min, max))
        raise ReadError(f"{short} is shorter than {long}: it is truncated, or the mesh changes.")


def _try_apart(path: Path) -> None:
    """Let another process meet the crash."""
    trial = subprocess.run([sys.executable, "-P", "-c", _TRIAL, path], capture_output=True)
    if trial.returncode not in (0, 1):  # an exception is left for this process to report
        raise ReadError(f"{path} cannot be read: its geometry is truncated or damaged.")
