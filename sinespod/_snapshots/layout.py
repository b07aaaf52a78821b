"""Where each column of the (time, point) matrix sits in the user's snapshots."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .._utils.array_types import Array, MaybeLazy, is_dask


@dataclass
class Field:
    """One variable of a snapshot."""

    name: Any
    dims: tuple[Any, ...]
    shape: tuple[int, ...]
    attrs: dict[str, Any] = field(default_factory=dict)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def sizes(self) -> dict[Any, int]:
        return dict(zip(self.dims, self.shape, strict=True))


@dataclass
class Layout:
    """The fields of a snapshot, each flattened in C order and laid end to end.

    `kind` is "array", "DataArray" or "Dataset". `coords` maps names to the xarray Variables that
    do not depend on time. `columns` are the labels of a DataFrame's data.
    """

    kind: str
    fields: list[Field]
    coords: dict[Any, Any] = field(default_factory=dict)
    columns: list[Any] | None = None

    @classmethod
    def plain(cls, shape: tuple[int, ...], columns: list[Any] | None = None) -> Layout:
        dims = tuple(f"dim_{i + 1}" for i in range(len(shape)))
        return cls("array", [Field(None, dims, shape)], columns=columns)

    @property
    def size(self) -> int:
        return sum(f.size for f in self.fields)

    @property
    def sizes(self) -> dict[Any, int]:
        """The length of every dimension that some field has."""
        return {dim: n for f in self.fields for dim, n in f.sizes.items()}

    @property
    def one_grid(self) -> bool:
        return all(f.dims == self.fields[0].dims for f in self.fields)

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of a snapshot as one array: variables stack if they can, else it is flat."""
        if len(self.fields) == 1:
            return self.fields[0].shape
        return (len(self.fields), *self.fields[0].shape) if self.one_grid else (self.size,)

    def unflatten(self, flat: MaybeLazy) -> MaybeLazy:
        return _reshape(flat, self.shape)

    def split(self, flat: MaybeLazy) -> list[MaybeLazy]:
        """(..., point) -> one (..., *field shape) array per field."""
        if len(self.fields) == 1:  # slicing would hide that it is a memory map
            return [_reshape(flat, self.shape)]
        edges = np.cumsum([0, *(f.size for f in self.fields)])
        return [
            _reshape(flat[..., edges[i] : edges[i + 1]], f.shape) for i, f in enumerate(self.fields)
        ]


def plain_labels(variable: Any) -> Array:
    """The values of an xarray Variable in NumPy, with pandas' own types as objects."""
    is_numpy = isinstance(variable.dtype, np.dtype)
    return np.asarray(variable.values) if is_numpy else np.asarray(variable.data, object)


def _reshape(flat: MaybeLazy, shape: tuple[int, ...]) -> MaybeLazy:
    result = flat.reshape((*flat.shape[:-1], *shape))
    # Zarr needs chunks of one size.
    return result.rechunk(result.chunksize) if is_dask(result) else result
