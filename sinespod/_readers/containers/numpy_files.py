"""NumPy's .npy and .npz files. Pickled arrays are never loaded."""

import math
import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from ..._decoding.contents import Contents
from ..._decoding.evidence import Evidence, Request
from ..._utils.errors import READ_WHOLE, ReadError
from ..._utils.memory import require_memory
from ..disk_arrays import Arrays, StoredArray, holds_numbers
from .unlabelled import label_arrays

_COPIED = 2**20  # bytes
_NPY, _ZIP = b"\x93NUM", b"PK\3\4"


def recognises(path: Path, head: bytes) -> bool:
    is_ours = path.suffix.lower() == ".npz" or b".npy" in head
    return head.startswith(_NPY) or (head.startswith(_ZIP) and is_ours)


def read(path: Path, request: Request, evidence: Evidence) -> Contents:
    with path.open("rb") as file:
        is_archive = file.read(4) == _ZIP
    evidence.format = "NumPy .npz" if is_archive else "NumPy .npy"
    return label_arrays(path, _archive(path) if is_archive else _single(path), request, evidence)


def _single(path: Path) -> Arrays:
    with path.open("rb") as file:
        shape, dtype = _header(file)
        held = path.stat().st_size - file.tell()
    if dtype.hasobject:
        raise ReadError(
            f"{path} holds pickled objects, which are never loaded. Save plain numbers."
        )
    if math.prod(shape) * dtype.itemsize > held:
        raise ReadError(f"{path} is truncated: it declares the shape {shape} but has {held} bytes.")
    if not holds_numbers(dtype):
        return {}
    return {"data": StoredArray(path, _MappedFile(path.resolve(), shape, dtype))}


class _MappedFile:
    """Mapped for each reading, so that a long series holds no file open."""

    def __init__(self, path: Path, shape: tuple[int, ...], dtype: np.dtype) -> None:
        self.path, self.shape, self.dtype = path, shape, dtype

    def __getitem__(self, key: Any) -> Any:
        values = np.load(self.path, mmap_mode="r", allow_pickle=False)[key]
        return np.array(values) if values.nbytes < _COPIED else values


def _archive(path: Path) -> Arrays:
    arrays: Arrays = {}
    with zipfile.ZipFile(path) as archive:
        for member in archive.namelist():
            if not member.endswith(".npy"):
                continue
            with archive.open(member) as file:
                shape, dtype = _header(file)
                is_clock = dtype.kind in "mM" and len(shape) == 1
                if not holds_numbers(dtype) and not is_clock:
                    continue
                n_bytes = math.prod(shape) * dtype.itemsize
                require_memory(n_bytes, f"{member} of {path}", READ_WHOLE)
                file.seek(0)
                values = np.lib.format.read_array(file, allow_pickle=False)
            arrays[member.removesuffix(".npy")] = StoredArray(path, values)
    return arrays


def _header(file: Any) -> tuple[tuple[int, ...], np.dtype]:
    npy = np.lib.format
    is_first_version = npy.read_magic(file) == (1, 0)
    read_header = npy.read_array_header_1_0 if is_first_version else npy.read_array_header_2_0
    shape, _, dtype = read_header(file)
    return shape, dtype
