"""List the numeric arrays of files that have no named dimensions: NumPy, MATLAB, HDF5, Zarr."""

import math
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from xarray.backends import CachingFileManager

from .._memory import require_memory
from .errors import ReadError, check_declared_size
from .lazy import HDF5Dataset, StoredArray

Arrays = dict[str, StoredArray]

_WHOLE = "This format is read whole. Save the data as .npy, netCDF, Zarr or MATLAB 7.3 instead."


def npy_arrays(path: Path) -> Arrays:
    with path.open("rb") as file:
        shape, dtype = _npy_header(file)
        held = path.stat().st_size - file.tell()
    if dtype.hasobject:
        raise ReadError(
            f"{path} holds pickled objects, which are never loaded. Save plain numbers."
        )
    if math.prod(shape) * dtype.itemsize > held:
        raise ReadError(f"{path} is truncated: it declares the shape {shape} but has {held} bytes.")
    return dict(_numeric(path, "data", np.load(path, mmap_mode="r", allow_pickle=False)))


def npz_arrays(path: Path) -> Arrays:
    arrays: Arrays = {}
    with zipfile.ZipFile(path) as archive:
        for member in archive.namelist():
            if not member.endswith(".npy"):
                continue
            with archive.open(member) as file:
                shape, dtype = _npy_header(file)
                if dtype.hasobject:
                    continue  # pickled
                require_memory(math.prod(shape) * dtype.itemsize, f"{member} of {path}", _WHOLE)
                file.seek(0)
                values = np.lib.format.read_array(file, allow_pickle=False)
            arrays.update(_numeric(path, member.removesuffix(".npy"), values))
    return arrays


def matlab_arrays(path: Path) -> Arrays:
    """MATLAB files before version 7.3. The fields of a struct are named ``struct/field``."""
    import scipy.io

    declared = sum(8 * math.prod(shape) for _, shape, _ in scipy.io.whosmat(path))
    require_memory(declared, f"The arrays of {path}", _WHOLE)

    def walk(prefix: str, content: dict[str, Any]) -> Iterator[tuple[str, StoredArray]]:
        for name, value in content.items():
            if isinstance(value, dict):
                yield from walk(f"{prefix}{name}/", value)
            elif isinstance(value, np.ndarray | int | float) and not name.startswith("__"):
                yield from _numeric(path, prefix + name, np.asarray(value))

    return dict(walk("", scipy.io.loadmat(path, simplify_cells=True)))


def hdf5_arrays(path: Path, matlab: bool) -> Arrays:
    import h5py

    files = CachingFileManager(h5py.File, str(path.resolve()), mode="r")
    arrays: Arrays = {}

    def visit(name: str, node: Any) -> None:
        arrays.update(_time_step(path, name, node.attrs))
        if not isinstance(node, h5py.Dataset) or node.shape is None or name.startswith("#"):
            return
        if node.attrs.get("MATLAB_class") in (b"char", b"logical") or "MATLAB_empty" in node.attrs:
            return
        # MATLAB writes its axes in reverse, and has no array of fewer than two.
        axes = [i for i in range(node.ndim)[::-1] if node.shape[i] != 1] if matlab else None
        arrays.update(_numeric(path, name, HDF5Dataset(files, node), axes))

    visit("", files.acquire())
    files.acquire().visititems(visit)
    files.close()
    return arrays


def zarr_arrays(path: Path) -> Arrays:
    try:
        import zarr
    except ImportError:
        raise ImportError(f"Reading {path} needs Zarr: pip install zarr.") from None

    def walk(name: str, node: Any) -> Iterator[tuple[str, StoredArray]]:
        yield from _time_step(path, name, node.attrs)
        if hasattr(node, "shape"):
            yield from _numeric(path, name or "data", node)
        else:
            for key in node:
                yield from walk(f"{name}/{key}".lstrip("/"), node[key])

    return dict(walk("", zarr.open(str(path), mode="r")))


def _time_step(path: Path, name: str, attrs: Any) -> Iterator[tuple[str, StoredArray]]:
    if "dt" in attrs:
        yield from _numeric(path, f"{name}/dt".lstrip("/"), np.asarray(attrs["dt"]))


def _numeric(
    path: Path, name: str, source: Any, axes: Any = None
) -> Iterator[tuple[str, StoredArray]]:
    """Yield the array if it holds numbers."""
    if source.dtype.kind in "iufc" or source.dtype.names in (("real", "imag"), ("r", "i")):
        check_declared_size(path, name, source.shape, source.dtype)
        yield name, StoredArray(path, source, range(len(source.shape)) if axes is None else axes)


def _npy_header(file: Any) -> tuple[tuple[int, ...], np.dtype]:
    npy = np.lib.format
    read = (
        npy.read_array_header_1_0 if npy.read_magic(file) == (1, 0) else npy.read_array_header_2_0
    )
    shape, _, dtype = read(file)
    return shape, dtype
