"""Which files a path, folder or pattern stands for, and in what order."""

import glob
import os
import re
from collections import defaultdict
from itertools import pairwise
from pathlib import Path
from typing import Any

from .errors import ReadError
from .names import listing

_NUMBER = re.compile(r"([0-9]+)")


def is_zarr(path: Path) -> bool:
    return any((path / name).exists() for name in ("zarr.json", ".zgroup", ".zarray"))


def find_files(source: Any) -> list[Path]:
    """The files in natural order, 2 before 10. A Zarr store counts as one file."""
    if not isinstance(source, str | os.PathLike):
        paths = [path for item in source for path in find_files(item)]
    elif (path := Path(source).expanduser()).is_dir() and not is_zarr(path):
        paths = _folder(path)
    else:
        paths = [path] if path.exists() else [Path(name) for name in glob.glob(str(path))]
    if not paths:
        raise FileNotFoundError(f"No file matches {source}.")
    return sorted(set(paths), key=_natural)


def check_numbering(paths: list[Path]) -> None:
    """Refuse a series in which the one number that changes from name to name skips or repeats."""
    pieces = [_NUMBER.split(path.stem) for path in paths]
    if len({tuple(piece[::2]) for piece in pieces}) > 1:
        return
    columns = zip(*(map(int, piece[1::2]) for piece in pieces), strict=True)
    changing = [column for column in columns if len(set(column)) > 1]
    if len(changing) != 1:
        return
    steps = [b - a for a, b in pairwise(changing[0])]
    stride = min((step for step in steps if step > 0), default=1)
    for i, step in enumerate(steps):
        between = f"{paths[i]} and {paths[i + 1].name}"
        if step == 0:
            raise ReadError(f"{between} have the same number. Name one series with a pattern.")
        if step != stride:
            raise ReadError(
                f"Number {changing[0][i] + stride} is missing from the series, between {between}. "
                "Restore the file, or analyse one unbroken stretch."
            )


def _natural(path: Path) -> list[Any]:
    return [int(piece) if i % 2 else piece for i, piece in enumerate(_NUMBER.split(str(path)))]


def _folder(folder: Path) -> list[Path]:
    """The one series of files in a folder; hidden files, a licence and such are passed over."""
    groups = defaultdict(list)
    for path in folder.iterdir():
        if path.is_file() and not path.name.startswith((".", "~")):
            groups[_NUMBER.sub("*", path.stem) + path.suffix.lower()].append(path)
    series = {name: paths for name, paths in groups.items() if len(paths) > 1}
    notes = ("licen", "readme", "copying")
    series = series or {n: p for n, p in groups.items() if not n.lower().startswith(notes)}
    if len(series) > 1:
        raise ReadError(
            f"{folder} holds several series: {listing(sorted(series))}. Name one with a pattern."
        )
    return next(iter(series.values()), [])
