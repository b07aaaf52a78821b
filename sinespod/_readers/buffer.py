"""Where the snapshots of a series go as they are read: into memory, or a scratch file."""

import math
from typing import Any

import numpy as np
import xarray as xr

from .._decoding.lazy import LazyArray
from .._decoding.precision import converted
from .._utils.array_types import Array
from .._utils.memory import available_memory, working_memory
from .._utils.scratch import Scratch, scratch_unless_full


class Buffer:
    """`n_fields` arrays of `shape`, which has time first."""

    def __init__(self, n_fields: int, shape: tuple[int, ...], what: str, dtype: Any = None) -> None:

        self.shape, self.size = shape, math.prod(shape[1:])
        self.dtype = np.dtype(dtype)
        n_bytes = n_fields * math.prod(shape) * self.dtype.itemsize
        self.scratch: Scratch | None = None
        if n_bytes > min(working_memory(), available_memory() / 2):
            self.scratch = scratch_unless_full(n_bytes, what)
        self.memory = None if self.scratch else np.empty((n_fields, shape[0], self.size), dtype)

    def put(self, row: int, fields: Array) -> None:
        """`fields` is (field, point)."""
        fields = converted(fields, self.dtype)
        if self.memory is not None:
            self.memory[:, row] = fields
        elif self.scratch:
            for i, values in enumerate(fields):
                self.scratch.write((i * self.shape[0] + row) * values.nbytes, values)

    def variable(self, i: int, dims: tuple[str, ...], attrs: dict[str, str]) -> xr.Variable:
        if self.memory is not None:
            return xr.Variable(dims, self.memory[i].reshape(self.shape), attrs)
        assert self.scratch is not None
        field = _Field(self.scratch, i * self.shape[0], self.shape, self.dtype)
        return field.variable(dims, attrs, {"preferred_chunks": {"time": 1}})


class _Field(LazyArray):
    def __init__(
        self, scratch: Scratch, first_row: int, shape: tuple[int, ...], dtype: np.dtype
    ) -> None:
        self.scratch, self.first_row, self.shape, self.dtype = scratch, first_row, shape, dtype

    def read(self, key: tuple[slice, ...]) -> Array:
        row_bytes = math.prod(self.shape[1:]) * self.dtype.itemsize
        rows, *others = (range(n)[k] for n, k in zip(self.shape, key, strict=True))
        result = np.empty((len(rows), *map(len, others)), self.dtype)
        for target, row in zip(result, rows, strict=True):
            offset = (self.first_row + row) * row_bytes
            target[...] = self.scratch.read(offset, self.shape[1:], self.dtype)[key[1:]]
        return result

    def __reduce__(self) -> Any:
        """Another process cannot open a file without a name, so it gets the values."""
        return np.asarray, (self.read((slice(None),) * len(self.shape)),)

    def __deepcopy__(self, memo: Any) -> "_Field":
        return self
