"""Warnings that point at the user's line, and errors that name the file at fault."""

import contextlib
import math
import sys
import warnings
from collections.abc import Collection, Iterator
from importlib import import_module
from pathlib import Path
from types import FrameType
from typing import Any

from .memory import TooLargeError, available_memory, format_bytes

READ_WHOLE = "This format is read whole. Save the data as .npy, netCDF, Zarr or MATLAB 7.3 instead."
_PACKAGE = str(Path(__file__).parents[1] / "_")[:-1]  # with the separator at its end
_MOST_LISTED = 30
_ALWAYS_PLAUSIBLE, _MOST_COMPRESSED = 2**30, 2000  # bytes, and a ratio


class ReadError(ValueError):
    """A file that cannot be read as asked; the message names the file, the cause and the remedy."""


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """A warning that points at the caller's line, however deep in the package it arises."""
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame and frame.f_code.co_filename.startswith((_PACKAGE, contextlib.__file__)):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def listing(names: Collection[Any]) -> str:
    shown = [str(name) for name in names][:_MOST_LISTED]
    return ", ".join(shown + ["..."] * (len(names) > _MOST_LISTED)) or "none"


@contextlib.contextmanager
def reading(path: Path) -> Iterator[None]:
    """Name `path` in whatever a library raises while it parses the file."""
    try:
        yield
    except (ReadError, MemoryError, PermissionError, FileNotFoundError, ImportError, Warning):
        raise
    except Exception as error:  # parsers raise all sorts on damaged input
        raise ReadError(
            f"{path} cannot be read; it may be truncated or damaged ({error})."
        ) from error


def from_extra(module: str, extra: str, what: Any) -> Any:
    """Import a module that `what` needs, and that only an extra installs."""
    try:
        return import_module(module)
    except ImportError:
        raise ImportError(
            f"{what} needs {module.partition('.')[0]}. Install the extra: pip install '.[{extra}]' "
            "in sinespod's folder."
        ) from None


def check_declared_size(path: Path, name: str, shape: tuple[int, ...], dtype: Any) -> None:
    """Refuse an array that fits neither in memory nor, by any real compression, in its file."""
    declared = math.prod(map(int, shape)) * getattr(dtype, "itemsize", 8)
    if declared < _ALWAYS_PLAUSIBLE or declared < available_memory():
        return
    files = (file for file in path.rglob("*") if file.is_file()) if path.is_dir() else [path]
    stored = sum(file.stat().st_size for file in files)
    if declared > _MOST_COMPRESSED * stored:
        raise TooLargeError(
            f"{path} declares {name!r} with the shape {tuple(shape)}, {format_bytes(declared)}, "
            f"but holds only {format_bytes(stored)}. It is damaged, or was never filled."
        )
