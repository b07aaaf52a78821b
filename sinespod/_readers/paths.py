"""Which files a path, folder or pattern stands for."""

import glob
import hashlib
import os
import re
from collections import defaultdict
from contextlib import suppress
from pathlib import Path
from typing import Any

from .._utils.errors import ReadError, listing
from .mesh.openfoam import is_case
from .numbering import natural

_NUMBER = re.compile(r"(?:(?<![^_=])-)?[0-9]+(?:\.[0-9]+)*(?:[eE][-+]?[0-9]+)?")
_TYPE_SUFFIX = re.compile(r"\.[A-Za-z]\w{0,4}")
_NOTES = ("licen", "readme", "copying")
_INDEXES = (".pvd", ".series", ".nek5000", ".case", ".encas", ".xdmf", ".xmf", ".cih", ".cihx")
# No index lists such files.
_COMPLETE = (
    ".csv",
    ".txt",
    ".dat",
    ".vec",
    ".raw",
    ".xy",
    ".nc",
    ".tif",
    ".tiff",
    ".png",
    ".bmp",
    ".jpg",
)


def is_zarr(path: Path) -> bool:
    return any((path / name).exists() for name in ("zarr.json", ".zgroup", ".zarray"))


def find_files(source: Any) -> list[Path]:
    """The files in natural order, 2 before 10. A Zarr store or an OpenFOAM case counts as one."""
    if not isinstance(source, str | os.PathLike):
        paths = [path for item in source for path in find_files(item)]
    elif (path := Path(source).expanduser()).exists():
        paths = _folder(path) if path.is_dir() and not is_zarr(path) else [path]
    else:
        matches = [Path(name) for name in glob.glob(str(path))]
        files = [match for match in matches if not match.is_dir() or is_zarr(match)]
        paths = files or [file for folder in matches for file in _folder(folder)]
    if not paths:
        raise FileNotFoundError(f"No file matches {source}.")
    return sorted(set(paths), key=natural)


def _folder(folder: Path) -> list[Path]:
    """The one series of files in a folder, or in its numbered folders.

    Hidden files, a licence and such are passed over.
    """
    if is_case(folder):
        return [folder]
    entries = _visible(folder)
    own = [path for path in entries if path.is_file()]
    numbered = [p for p in entries if p.is_dir() and _NUMBER.search(p.name) and not is_zarr(p)]
    below = [path for sub in numbered for path in _visible(sub) if path.is_file()]
    own_groups, groups_below = _groups(own, folder), _groups(below, folder)
    series = _several(own_groups) or _several(groups_below) or own_groups or groups_below
    indexes = _groups([path for path in own if path.suffix.lower() in _INDEXES], folder)
    if indexes and not (len(series) == 1 and next(iter(series)).endswith(_COMPLETE)):
        series = indexes  # they list the other files
    if len(series) > 1:
        raise ReadError(
            f"{folder} holds several series: {listing(sorted(series))}. Name one with a pattern."
        )
    return next(iter(series.values()), [])


def _visible(folder: Path) -> list[Path]:
    return [path for path in folder.iterdir() if not path.name.startswith((".", "~"))]


def _groups(paths: list[Path], root: Path) -> dict[str, list[Path]]:
    """The files by the pattern of their names, with a star for each number."""
    groups = defaultdict(list)
    for path in paths:
        name = path.relative_to(root).as_posix()
        suffix = path.suffix if _TYPE_SUFFIX.fullmatch(path.suffix) else ""
        stem = "/".join(_NUMBER.sub("*", part) for part in name.removesuffix(suffix).split("/"))
        groups[stem + suffix.lower()].append(path)
    return {
        pattern: files
        for pattern, files in groups.items()
        if len(files) > 1 or not files[0].name.lower().startswith(_NOTES)
    }


def _several(groups: dict[str, list[Path]]) -> dict[str, list[Path]]:
    return {pattern: files for pattern, files in groups.items() if len(files) > 1}


def state_of(paths: list[Path]) -> str:
    """Return a digest that changes when one of the files does.

    A folder stands for all within it, and a single file also for its namesakes, as a header does.
    """
    files = [file for path in paths for file in (path.rglob("*") if path.is_dir() else [path])]
    if len(paths) == 1:
        files += paths[0].parent.glob(f"{glob.escape(paths[0].stem)}.*")
    digest = hashlib.sha256()
    for file in sorted(files):
        with suppress(OSError):  # a broken link, or a file that has just gone
            status = file.stat()
            digest.update(repr((status.st_ino, status.st_size, status.st_mtime_ns)).encode())
    return digest.hexdigest()
