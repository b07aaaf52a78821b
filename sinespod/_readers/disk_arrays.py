"""Arrays that stay in their files until they are indexed."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from .._decoding import names
from .._decoding.lazy import LazyArray, read_box
from .._decoding.steps import is_step, stated_step, unit_beside
from .._utils.array_types import Array
from .._utils.errors import reading

_KEPT_ATTRIBUTES = (
    *("units", "_FillValue", "missing_value", "scale_factor", "add_offset"),
    *("valid_range", "valid_min", "valid_max"),
)


class StoredArray(LazyArray):
    """Some axes of an HDF5 dataset, a Zarr array or a NumPy array, in any order.

    The axes left out have length one. Records of (real, imaginary) read as complex numbers.
    `numbers` gives each axis's number as the user knows it, and `scales` the arrays that the file
    attaches to axes, by name, and `labels` the axes' own names.
    `is_alias` marks a second name of another array, and `is_stack` one with a cell per frame.
    """

    def __init__(self, path: Path, source: Any, axes: Sequence[int] | None = None) -> None:
        self.path, self.source = path, source
        self.axes = tuple(range(len(source.shape)) if axes is None else axes)
        self.shape = tuple(source.shape[axis] for axis in self.axes)
        stored = source.dtype
        self.dtype = np.result_type(stored[0], np.complex64) if stored.names else stored
        self.dtype = self.dtype.newbyteorder("=")
        self.numbers = tuple(range(len(self.axes)))
        self.attrs: dict[str, Any] = {}
        self.scales: dict[str, int] = {}
        self.labels: dict[int, str] = {}
        self.is_alias = self.is_stack = False

    def squeezed(self) -> "StoredArray":
        """Without the axes of length one, which MATLAB adds to every vector and scalar."""
        kept = [i for i, n in enumerate(self.shape) if n != 1]
        result = StoredArray(self.path, self.source, [self.axes[i] for i in kept])
        result.numbers, result.is_stack = tuple(kept), self.is_stack
        return result

    def time_first(self, axis: int) -> "StoredArray":
        others = self.axes[:axis] + self.axes[axis + 1 :]
        return StoredArray(self.path, self.source, (self.axes[axis], *others))

    def read(self, key: tuple[slice, ...]) -> Array:
        where = dict(zip(self.axes, key, strict=True))
        with reading(self.path):
            box = tuple(where.get(i, 0) for i in range(len(self.source.shape)))
            values = np.asarray(self.source[box])
        if parts := values.dtype.names:
            values = values[parts[0]] + 1j * values[parts[1]]
        return values.transpose(np.argsort(np.argsort(self.axes)).tolist())

    def values(self) -> Array:
        return self._select((slice(None),) * len(self.shape))


Arrays = dict[str, StoredArray]


def holds_numbers(dtype: Any) -> bool:
    return bool(dtype.kind in "iufc" or dtype.names in (("real", "imag"), ("r", "i")))


def kept_attributes(attrs: Mapping[str, Any]) -> dict[str, Any]:
    """The attributes that say what the values mean."""
    kept = {name: attrs[name] for name in _KEPT_ATTRIBUTES if name in attrs}
    if isinstance(kept.get("units"), bytes):
        kept["units"] = kept["units"].decode(errors="replace")
    return kept


def step_attribute(path: Path, name: str, attrs: Any) -> Iterator[tuple[str, StoredArray]]:
    """A ``dt`` or a rate among the attributes of a group or an array, as if it were an array."""
    for key in filter(is_step, attrs):
        if step := stated_step(key, attrs[key], unit_beside(key, attrs)):
            is_rate = names.is_rate(key)
            array = StoredArray(path, np.asarray(1 / step[0] if is_rate else step[0]))
            array.attrs = {"units": "Hz" if is_rate else step[1]}
            yield f"{name}/{key}".lstrip("/"), array


class JoinedArray(LazyArray):
    """Variables from many files end to end in time, each with its dimensions in any order.

    One that has no time dimension is a single snapshot.
    """

    def __init__(self, paths: list[Path], parts: list[xr.Variable], dims: tuple[Any, ...]) -> None:
        self.paths, self.parts, self.dims = paths, parts, dims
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
            with reading(self.paths[i]):
                result[cuts[i] : cuts[i + 1]] = read_box(self.parts[i], self.dims, box)
        return result
