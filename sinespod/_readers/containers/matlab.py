"""MATLAB's .mat files. Axes are in MATLAB's order, and a struct's fields are ``struct/field``."""

import math
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ..._decoding import names
from ..._decoding.contents import Contents
from ..._decoding.evidence import Evidence, Request
from ..._decoding.steps import is_step
from ..._utils.errors import READ_WHOLE, reading
from ..._utils.file_handles import LIBRARY
from ..._utils.memory import require_memory
from ..disk_arrays import Arrays, StoredArray, holds_numbers
from . import hdf5, pivlab_session
from .unlabelled import label_arrays

_NOT_NUMBERS = ("sparse", "char", "function", "opaque")
_MOST_COMPONENTS = 3

# Version 5: a header, then elements that each start with a tag of their type and size.
_HEADER_BYTES = 128
_MATRIX = 14
_VALUE_TYPES = frozenset({1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18})
_SPARSE_CLASS, _VALUE_CLASSES = 5, range(4, 16)  # text, sparse and numbers
_CELL_AND_STRUCT = (1, 2)
_IS_COMPLEX = 0x800


def recognises(path: Path, head: bytes) -> bool:
    # Version 4 has no mark, so its suffix must do.
    has_no_mark = path.suffix.lower() == ".mat" and not head.startswith((b"\x93NUM", b"PK", b"CDF"))
    return head.startswith(b"MATLAB ") or (has_no_mark and not hdf5.recognises(path, head))


def read(path: Path, request: Request, evidence: Evidence) -> Contents:
    if hdf5.recognises(path, b""):
        pivlab_session.refuse_saved_session(path, hdf5.top_names(path))
        evidence.format, arrays = "MATLAB 7.3", _version_73(path)
    else:
        evidence.format, arrays = "MATLAB", _older(path)
    squeezed = {name: array.squeezed() for name, array in arrays.items()}
    if pivlab_session.wrote(squeezed):
        return pivlab_session.read(path, squeezed, request, evidence)
    return label_arrays(path, squeezed, request, evidence)


def _version_73(path: Path) -> Arrays:
    def is_numeric(name: str, attrs: Any) -> bool:
        is_text = attrs.get("MATLAB_class") in (b"char", b"logical")
        return not (
            name.startswith("#") or is_text or {"MATLAB_empty", "MATLAB_sparse"} & set(attrs)
        )

    arrays = {  # MATLAB writes its axes in reverse
        name: StoredArray(path, array.source, array.axes[::-1])
        for name, array in hdf5.list_arrays(path, is_numeric).items()
    }
    return arrays | dict(_referred_to(path, is_numeric))


def _referred_to(path: Path, is_numeric: Any) -> Iterator[tuple[str, StoredArray]]:
    """Version 7.3 keeps each cell, and each field of an array of structs, behind a reference."""
    import h5py

    with reading(path), LIBRARY, h5py.File(path) as file:
        labels: list[str] = []
        file.visit(labels.append)
        for name in (name for name in labels if not name.startswith("#")):
            node = file[name]
            if not isinstance(node, h5py.Dataset) or not h5py.check_ref_dtype(node.dtype):
                continue
            cells = [file[reference] for reference in node[()].flat]
            is_vector = max(node.shape, default=0) == len(cells) > 1
            if is_vector and all(
                isinstance(c, h5py.Dataset) and is_numeric("", c.attrs) for c in cells
            ):
                require_memory(2 * sum(c.nbytes for c in cells), f"{name!r} of {path}", READ_WHOLE)
                numbers = [StoredArray(path, c).values().T for c in cells if holds_numbers(c.dtype)]
                yield from _of_cells(path, name, numbers if len(numbers) == len(cells) else [])


def _older(path: Path) -> Arrays:
    import scipy.io

    _check_tags(path)
    listed = [(n, shape) for n, shape, kind in scipy.io.whosmat(path) if kind not in _NOT_NUMBERS]
    pivlab_session.refuse_saved_session(path, {name for name, _ in listed})
    declared = sum(8 * math.prod(shape) for _, shape in listed)
    require_memory(declared, f"The arrays of {path}", READ_WHOLE)
    content = scipy.io.loadmat(path, variable_names=[name for name, _ in listed])

    def walk(name: str, value: Any) -> Iterator[tuple[str, StoredArray]]:
        if not isinstance(value, np.ndarray):
            return
        if holds_numbers(value.dtype) and not value.dtype.hasobject:
            yield name, StoredArray(path, value)
        elif value.dtype.names:  # in an array of structs, each field is like an array of cells
            for field in value.dtype.names:
                yield from walk(f"{name}/{field}", value[field])
        elif value.size == 1 and value.dtype == object:  # a cell that holds one thing
            yield from walk(name, value.item())
        elif value.dtype == object and max(value.shape) == value.size:  # or a snapshot in each
            yield from _of_cells(path, name, list(value.flat))

    return {name: array for key, _ in listed for name, array in walk(key, content.get(key))}


def _of_cells(path: Path, name: str, cells: list[Any]) -> Iterator[tuple[str, StoredArray]]:
    """Yield cells of numbers of one shape as one array. A few are components, and not frames."""
    kinds = {(np.shape(cell), np.asarray(cell).dtype.kind in "iufc") for cell in cells}
    if len(kinds) != 1 or not kinds.pop()[1]:
        return
    stack, own = np.stack(cells), name.rpartition("/")[2]
    # Scripts save the grid, the times or the step again with each frame or channel.
    is_shared = own.lower() in names.SPACE | names.TIME or is_step(own)
    if is_shared and (stack == stack[0]).all():
        yield name, StoredArray(path, stack[0])
        return
    array = StoredArray(path, stack)
    array.is_stack = len(stack) > _MOST_COMPONENTS and stack[0].squeeze().ndim > 1
    yield name, array


def _check_tags(path: Path) -> None:
    """SciPy crashes on a tag of the wrong type. Compressed elements have a checksum instead."""
    with path.open("rb") as file:
        mark = file.read(_HEADER_BYTES)[-2:]
        if mark not in (b"IM", b"MI"):  # version 4 has no tags
            return

        def words(position: int) -> tuple[int, ...]:
            file.seek(position)
            return struct.unpack("<II" if mark == b"IM" else ">II", file.read(8))

        def check(start: int, stop: int, alignment: int) -> list[int]:
            """The types of the elements in a range of bytes, after checking those within them."""
            types = []
            while start + 8 <= stop:
                kind, size = words(start)
                if kind >> 16:  # up to four bytes share the tag
                    kind, size = kind & 0xFFFF, 0
                if start + 8 + size > stop:
                    raise ValueError("an element is longer than what holds it")
                if kind == _MATRIX and size:
                    flags, rows_and_columns = words(start + 16)[0], words(start + 32)
                    _check_matrix(flags, check(start + 8, start + 8 + size, 8))
                    if flags & 0xFF in _CELL_AND_STRUCT and math.prod(rows_and_columns) > size:
                        raise ValueError("a cell or a struct declares more than it holds")
                types.append(kind)
                start += 8 + size + -size % alignment
            return types

        check(_HEADER_BYTES, path.stat().st_size, 1)


def _check_matrix(flags: int, types: list[int]) -> None:
    """Its flags, shape and name come first; then indexes if it is sparse, and the values."""
    if flags & 0xFF in _VALUE_CLASSES:
        n_parts = 4 + 2 * (flags & 0xFF == _SPARSE_CLASS) + bool(flags & _IS_COMPLEX)
        if len(types) < n_parts or not _VALUE_TYPES.issuperset(types):
            raise ValueError("an array's parts are not of the types that it declares")
