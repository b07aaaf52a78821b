"""Where each column of the (time, point) matrix sits in the user's snapshots."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .._typing import Array, MaybeLazy, is_dask, is_labelled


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


@dataclass
class Layout:
    """The fields of a snapshot, each flattened in C order and laid end to end.

    `kind` is "array", "DataArray" or "Dataset". `coords` maps names to the xarray Variables that
    do not depend on time.
    """

    kind: str
    fields: list[Field]
    coords: dict[Any, Any] = field(default_factory=dict)

    @classmethod
    def plain(cls, shape: tuple[int, ...]) -> Layout:
        return cls("array", [Field(None, tuple(f"dim_{i + 1}" for i in range(len(shape))), shape)])

    @property
    def size(self) -> int:
        return sum(f.size for f in self.fields)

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
        edges = np.cumsum([0, *(f.size for f in self.fields)])
        return [
            _reshape(flat[..., edges[i] : edges[i + 1]], f.shape) for i, f in enumerate(self.fields)
        ]

    def flatten(self, value: Any, what: str) -> Array:
        """One number per point, from an array, a DataArray, or one of those per variable."""
        if isinstance(value, Mapping):
            names = [f.name for f in self.fields]
            missing = [name for name in names if name not in value]
            unknown = [] if is_labelled(value) else [name for name in value if name not in names]
            if missing or unknown:
                raise ValueError(
                    f"{what} are given for the variables {list(value)}, but the data have "
                    f"{names if self.kind != 'array' else 'no variable names'}. Give one entry "
                    "for each variable."
                )
            parts = [value[name] for name in names]
        elif is_labelled(value) and self.kind != "array":
            if self.kind == "Dataset" and "variable" in value.dims:
                return self.flatten(value.to_dataset("variable"), what)
            parts = [value] * len(self.fields)
        else:
            return _broadcast(value, self.shape, what)
        return np.concatenate(
            [self._on_field(part, f, what) for part, f in zip(parts, self.fields, strict=True)]
        )

    def _on_field(self, value: Any, target: Field, what: str) -> Array:
        if is_labelled(value):
            if not set(value.dims) <= set(target.dims):
                raise ValueError(
                    f"{what} have the dimensions {value.dims}, but a snapshot of "
                    f"{target.name or 'the data'} has {target.dims}. Rename them to match, or "
                    "give a dict with one entry per variable."
                )
            sizes = dict(zip(target.dims, target.shape, strict=True))
            variable = self.align(value, what).variable
            if any(sizes[dim] != n for dim, n in variable.sizes.items()):
                raise ValueError(
                    f"{what} have the shape {dict(variable.sizes)}, but a snapshot has {sizes}."
                )
            value = variable.set_dims(sizes).values
        return _broadcast(value, target.shape, what)

    def align(self, labelled: Any, what: str) -> Any:
        """Put a DataArray or Dataset in the order of this layout's coordinates."""
        import pandas as pd

        for dim in set(labelled.dims) & set(labelled.coords) & set(self.coords):
            ours, theirs = self.coords[dim].values, labelled[dim].values
            if ours.dtype.kind == theirs.dtype.kind == "f":
                if ours.shape == theirs.shape and _close(ours, theirs):
                    continue
            elif np.array_equal(ours, theirs):
                continue
            index = pd.Index(theirs)
            order = index.get_indexer(pd.Index(ours)) if index.is_unique else np.array([-1])
            if (order < 0).any():
                raise ValueError(
                    f"The coordinate {dim!r} of {what} differs from that of the fitted data. "
                    "Interpolate to the same grid, or drop the coordinate to match by position."
                )
            labelled = labelled.isel({dim: order})
        return labelled


def _close(a: Array, b: Array) -> bool:
    """Equal but for single-precision rounding."""
    return bool(np.allclose(a, b, rtol=2e-7, atol=1e-7 * np.ptp(a), equal_nan=True))


def _reshape(flat: MaybeLazy, shape: tuple[int, ...]) -> MaybeLazy:
    result = flat.reshape((*flat.shape[:-1], *shape))
    # Zarr needs chunks of one size.
    return result.rechunk(result.chunksize) if is_dask(result) else result


def _broadcast(value: Any, shape: tuple[int, ...], what: str) -> Array:
    array = np.ma.asarray(value)
    if array.dtype.kind not in "biufc":
        raise ValueError(f"{what} must be numbers, got {value!r}.")
    filled = np.ma.filled(array.astype(np.result_type(array, float)), np.nan)
    try:
        return np.broadcast_to(filled, shape).flatten()
    except ValueError:
        raise ValueError(
            f"{what} have the shape {array.shape}, which does not broadcast to the shape of a "
            f"snapshot, {shape}."
        ) from None
