"""MATLAB's .mat files. Axes are in MATLAB's order, and a struct's fields are ``struct/field``."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from .._errors import READ_WHOLE
from .._memory import require_memory
from .._settle.contents import Contents
from .._settle.evidence import Evidence, Request
from . import hdf5
from .stored import Arrays, StoredArray, holds_numbers
from .unlabelled import label_arrays

_NOT_NUMBERS = ("sparse", "char", "function", "opaque")


def recognises(path: Path, head: bytes) -> bool:
    # Version 4 has no mark, so its suffix must do.
    has_no_mark = path.suffix.lower() == ".mat" and not head.startswith((b"\x93NUM", b"PK", b"CDF"))
    return head.startswith(b"MATLAB ") or (has_no_mark and not hdf5.recognises(path, head))


def read(path: Path, request: Request, evidence: Evidence) -> Contents:
    if hdf5.recognises(path, b""):
        evidence.format, arrays = "MATLAB 7.3", _version_73(path)
    else:
        evidence.format, arrays = "MATLAB", _older(path)
    squeezed = {name: array.squeezed() for name, array in arrays.items()}
    return label_arrays(path, squeezed, request, evidence)


def _version_73(path: Path) -> Arrays:
    def is_numeric(name: str, attrs: Any) -> bool:
        is_text = attrs.get("MATLAB_class") in (b"char", b"logical")
        return not (
            name.startswith("#") or is_text or {"MATLAB_empty", "MATLAB_sparse"} & set(attrs)
        )

    return {  # MATLAB writes its axes in reverse
        name: StoredArray(path, array.source, array.axes[::-1])
        for name, array in hdf5.list_arrays(path, is_numeric).items()
    }


def _older(path: Path) -> Arrays:
    import scipy.io

    listed = [(n, shape) for n, shape, kind in scipy.io.whosmat(path) if kind not in _NOT_NUMBERS]
    declared = sum(8 * math.prod(shape) for _, shape in listed)
    require_memory(declared, f"The arrays of {path}", READ_WHOLE)
    content = scipy.io.loadmat(path, variable_names=[name for name, _ in listed])

    def walk(name: str, value: Any) -> Iterator[tuple[str, StoredArray]]:
        if not isinstance(value, np.ndarray):
            return
        if holds_numbers(value.dtype) and not value.dtype.hasobject:
            yield name, StoredArray(path, value)
        elif value.size == 1 and value.dtype.names:
            for field in value.dtype.names:
                yield from walk(f"{name}/{field}", value[field].item())
        elif value.size == 1 and value.dtype == object:  # a cell that holds one thing
            yield from walk(name, value.item())

    return {name: array for key, _ in listed for name, array in walk(key, content.get(key))}
