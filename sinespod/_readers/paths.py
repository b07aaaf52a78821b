"""Which files a path, folder or pattern stands for."""

import fnmatch
import glob
import hashlib
import os
import re
from collections import defaultdict
from contextlib import suppress
from pathlib import Path
from typing import Any

from .._utils.errors import ReadError, listing, warn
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
        matches = _matches(path)
        files = [match for match in matches if not match.is_dir() or is_zarr(match)]
        paths = files or [file for folder in matches for file in _folder(folder)]
        paths = _with_reruns(paths)
    if not paths:
        raise FileNotFoundError(f"No file matches {source}.")
    return sorted(set(paths), key=natural)


def _matches(pattern: Path) -> list[Path]:
    """Brackets are a part of a name if some folder or file has them, and else a set of letters."""
    root = next((folder for folder in pattern.parents if folder.is_dir()), Path())
    rest = str(pattern.relative_to(root))
    found = glob.glob(rest.replace("[", "[[]"), root_dir=root) or glob.glob(rest, root_dir=root)
    return [root / name for name in found]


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
    # A rerun belongs to the series of the file that it stands beside.
    own, below = (list(set(paths) - set(map(_rerun_of, paths))) for paths in (own, below))
    own_groups, groups_below = _groups(own, folder), _groups(below, folder)
    series = _several(own_groups) or _several(groups_below) or own_groups or groups_below
    indexes = _groups([path for path in own if path.suffix.lower() in _INDEXES], folder)
    if indexes and not (len(series) == 1 and next(iter(series)).endswith(_COMPLETE)):
        series = indexes  # they list the other files
    if len(series) > 1:
        patterns = sorted(_pattern_for(pattern, series, folder) for pattern in series)
        raise ReadError(
            f"{folder} holds several series: {listing(patterns)}. Name one with a pattern."
        )
    return _with_reruns(next(iter(series.values()), []))


def _pattern_for(pattern: str, series: dict[str, list[Path]], folder: Path) -> str:
    """Return a pattern that matches the files of one series, and none of the others."""
    suffix = series[pattern][0].suffix
    own = (
        pattern.removesuffix(suffix.lower()) + suffix if _TYPE_SUFFIX.fullmatch(suffix) else pattern
    )
    others = [
        files[0].relative_to(folder).as_posix() for p, files in series.items() if p != pattern
    ]
    if fnmatch.filter(others, own.replace("[", "[[]")):
        return own.replace("[", "[[]").replace("*", "[0-9]*", 1)
    return own


def _rerun_of(path: Path) -> Path | None:
    """Run again from the same time, OpenFOAM writes 0/force_0.dat beside 0/force.dat."""
    if path.suffix not in (".dat", "") or not _NUMBER.fullmatch(path.parent.name):
        return None
    rerun = path.with_name(f"{path.stem}_{path.parent.name}{path.suffix}")
    return rerun if rerun.is_file() else None


def _with_reruns(paths: list[Path]) -> list[Path]:
    reruns = {path: rerun for path in paths if (rerun := _rerun_of(path))}
    for path, rerun in reruns.items():
        warn(
            f"{rerun} is a later run from the same time, and is read in place of {path.name}. To "
            "choose for yourself, give a list of the files."
        )
    return [reruns.get(path, path) for path in paths]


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
