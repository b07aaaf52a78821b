"""Arrays that xarray reads from disk only where they are indexed."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from xarray.backends import BackendArray, CachingFileManager, NetCDF4DataStore
from xarray.core import indexing

from .._typing import Array
from .errors import reading


def netcdf_store(path: Path) -> NetCDF4DataStore:
    """A handle of its own: xarray shares them by name, and would miss that a file was replaced."""
    import netCDF4

    return NetCDF4DataStore(CachingFileManager(netCDF4.Dataset, str(path.resolve()), mode="r"))


class LazyArray(BackendArray):
    """A subclass gives `shape`, `dtype`, `path` and `read`, which takes one slice per axis."""

    shape: tuple[int, ...]
    dtype: np.dtype
    path: Path

    def read(self, key: tuple[slice, ...]) -> Array:
        raise NotImplementedError

    def variable(self, dims: Sequence[Any], attrs: Any = None) -> xr.Variable:
        return xr.Variable(dims, indexing.LazilyIndexedArray(self), attrs)

    def __getitem__(self, key: Any) -> Array:
        support = indexing.IndexingSupport.BASIC
        return indexing.explicit_indexing_adapter(key, self.shape, support, self._select)

    def _select(self, key: tuple[Any, ...]) -> Array:
        box = tuple(k if isinstance(k, slice) else slice(k, k + 1 or None) for k in key)
        with reading(self.path):
            values = np.asarray(self.read(box), self.dtype)
        return values[tuple(slice(None) if isinstance(k, slice) else 0 for k in key)]


class StoredArray(LazyArray):
    """Some axes of an HDF5 dataset, a Zarr array or a NumPy array, in any order.

    The axes left out have length one. Records of (real, imaginary) read as complex numbers.
    """

    def __init__(self, path: Path, source: Any, axes: Sequence[int]) -> None:
        self.path, self.source, self.axes = path, source, tuple(axes)
        self.shape = tuple(source.shape[axis] for axis in axes)
        stored = source.dtype
        self.dtype = np.result_type(stored[0], np.complex64) if stored.names else stored
        self.dtype = self.dtype.newbyteorder("=")

    def time_first(self, axis: int) -> "StoredArray":
        others = self.axes[:axis] + self.axes[axis + 1 :]
        return StoredArray(self.path, self.source, (self.axes[axis], *others))

    def read(self, key: tuple[slice, ...]) -> Array:
        where = dict(zip(self.axes, key, strict=True))
        values = np.asarray(
            self.source[tuple(where.get(i, 0) for i in range(len(self.source.shape)))]
        )
        if names := values.dtype.names:
            values = values[names[0]] + 1j * values[names[1]]
        return values.transpose(np.argsort(np.argsort(self.axes)).tolist())

    def values(self) -> Array:
        return self._select((slice(None),) * len(self.shape))


class HDF5Dataset:
    """A dataset by name, which unlike h5py's own survives pickling and the closing of its file."""

    def __init__(self, files: CachingFileManager, dataset: Any) -> None:
        self.files, self.name = files, dataset.name
        self.shape, self.dtype = dataset.shape, dataset.dtype

    def __getitem__(self, key: Any) -> Array:
        return self.files.acquire()[self.name][key]


class JoinedArray(LazyArray):
    """Variables from many files end to end in time, each with its dimensions in any order.

    One that has no time dimension is a single snapshot.
    """

    def __init__(self, paths: list[Path], parts: list[xr.Variable], dims: tuple[Any, ...]) -> None:
        self.paths, self.parts, self.dims, self.path = paths, parts, dims, paths[0]
        self.edges = np.cumsum([0, *(part.sizes.get(dims[0], 1) for part in parts)])
        self.shape = (int(self.edges[-1]), *(parts[0].sizes[dim] for dim in dims[1:]))
        self.dtype = np.result_type(*{part.dtype for part in parts})

    def read(self, key: tuple[slice, ...]) -> Array:
        rows, *others = (np.arange(n)[k] for n, k in zip(self.shape, key, strict=True))
        result = np.empty((len(rows), *map(len, others)), self.dtype)
        cuts = np.searchsorted(rows, self.edges)
        for i in np.flatnonzero(np.diff(cuts)):
            own = rows[cuts[i] : cuts[i + 1]] - self.edges[i]
            box = (slice(own[0], own[-1] + 1, key[0].step), *key[1:])
            piece = self.parts[i].isel(
                dict(zip(self.dims, box, strict=True)), missing_dims="ignore"
            )
            with reading(self.paths[i]):
                result[cuts[i] : cuts[i + 1]] = piece.compute().set_dims(self.dims).values
        return result
