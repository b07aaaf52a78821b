"""Arrays that xarray computes, or reads from disk, only where they are indexed."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import xarray as xr
from xarray.backends import BackendArray
from xarray.core import indexing

from .._utils.array_types import Array


class LazyArray(BackendArray):
    """A subclass gives `shape`, `dtype` and `read`, which takes one slice per axis."""

    shape: tuple[int, ...]
    dtype: np.dtype

    def read(self, key: tuple[slice, ...]) -> Array:
        raise NotImplementedError

    def variable(self, dims: Sequence[Any], attrs: Any = None, encoding: Any = None) -> xr.Variable:
        return xr.Variable(dims, indexing.LazilyIndexedArray(self), attrs, encoding)

    def __getitem__(self, key: Any) -> Array:
        support = indexing.IndexingSupport.BASIC
        return indexing.explicit_indexing_adapter(key, self.shape, support, self._select)

    def _select(self, key: tuple[Any, ...]) -> Array:
        box = tuple(k if isinstance(k, slice) else slice(k, k + 1 or None) for k in key)
        values = np.asarray(self.read(box), self.dtype)
        return values[tuple(slice(None) if isinstance(k, slice) else 0 for k in key)]


class MappedArray(LazyArray):
    """A function of the values of some variables, which broadcast to the first."""

    def __init__(
        self, function: Callable[..., Array], variables: list[xr.Variable], dtype: np.dtype
    ) -> None:
        self.function, self.variables = function, variables
        self.shape, self.dtype = variables[0].shape, dtype

    def read(self, key: tuple[slice, ...]) -> Array:
        dims = self.variables[0].dims
        return self.function(*(read_box(variable, dims, key) for variable in self.variables))


def read_box(variable: xr.Variable, dims: tuple[Any, ...], key: tuple[slice, ...]) -> Array:
    """The values at one slice for each of `dims`; those that the variable lacks get length one."""
    piece = variable.isel(dict(zip(dims, key, strict=True)), missing_dims="ignore")
    return piece.compute().set_dims(dims).values


def is_loaded(variable: xr.Variable) -> bool:
    return bool(getattr(variable, "_in_memory", False))  # xarray has no public way to ask
