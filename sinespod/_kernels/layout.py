"""Arrays laid out to suit the processor's cache, and so the kernels."""

import math
from itertools import pairwise

import numpy as np

from .._utils.array_types import Array
from .._utils.threads import slices

#: The fewest columns that fill a register.
LEAST_COLUMNS = 16

_CACHE_LINE, _LEAST_PADDED = 64, 512  # bytes
_LEAST_STRIP_VALUES = 2**17  # fewer would not repay the call


def empty_rows(shape: tuple[int, ...], dtype: np.dtype) -> Array:
    """Return an empty array whose rows start on cache lines, if they are long enough to gain.

    Rows lie an odd number of lines apart, or they would compete for a few places in the cache.
    """
    *n_rows, length = shape
    if length * dtype.itemsize < _LEAST_PADDED:
        return np.empty(shape, dtype)
    row_bytes = (math.ceil(length * dtype.itemsize / _CACHE_LINE) | 1) * _CACHE_LINE
    n_bytes = math.prod(n_rows) * row_bytes
    room = np.empty(n_bytes + _CACHE_LINE, np.uint8)
    skipped = -room.ctypes.data % _CACHE_LINE
    rows = room[skipped : skipped + n_bytes].reshape(*n_rows, row_bytes)
    return rows.view(dtype)[..., :length]


def strips(n_columns: int, width: float) -> list[slice]:
    """Cut the columns into runs of about `width`, on the edges of cache lines and none short."""
    runs = slices(n_columns // LEAST_COLUMNS, width / LEAST_COLUMNS)
    edges = [run.start * LEAST_COLUMNS for run in runs] or [0]
    return [slice(*pair) for pair in pairwise([*edges, n_columns])]


def strips_of(data: Array, row_bytes: int) -> list[slice]:
    """Cut (time, point) data into strips whose Fourier transform has rows of about `row_bytes`."""
    itemsize = np.result_type(data, np.complex64).itemsize
    return strips(data.shape[1], max(row_bytes / itemsize, _LEAST_STRIP_VALUES / len(data)))


def as_real(array: Array) -> Array:
    """Return a view in which each complex column is two real ones."""
    return array.view(array.real.dtype)
