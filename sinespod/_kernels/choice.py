"""When the kernels apply, and how their arrays are laid out. Small data never import Numba."""

import math
from itertools import pairwise

import numpy as np

from .._utils.array_types import Array
from .._utils.threads import slices

_LEAST_VALUES = 2**16  # for less, loading the kernels takes longer than they save
_LEAST_COLUMNS = 16
_LONG, _LEAST_IF_LONG = 2**21, 4  # values and columns; NumPy is slow along so short rows
# Less than these takes NumPy a fraction of a second, and the compiler several.
_LEAST_ROWS, _LEAST_ENTRIES, _LEAST_CUBES = 2**12, 2**18, 2**24
_LARGEST_TO_ROTATE = 20
_LONGEST = 2**20  # a transform holds a register of columns, 64 bytes for each of these values
_CACHE_LINE, _LEAST_PADDED = 64, 512  # bytes


def are_enabled() -> bool:
    """False under NUMBA_DISABLE_JIT, as with a debugger: vector code cannot be interpreted."""
    from numba import config

    return not getattr(config, "DISABLE_JIT", False)


def suit(data: Array) -> bool:
    """Whether these are many numbers of a kind that the kernels read, in contiguous rows."""
    if type(data) not in (np.ndarray, np.memmap):
        return False
    is_known = data.dtype.isnative and (data.dtype.kind in "iu" or data.dtype.char in "fdFD")
    least_columns = _LEAST_IF_LONG if data.size >= _LONG else _LEAST_COLUMNS
    is_large = data.size >= _LEAST_VALUES and data.shape[-1] >= least_columns
    has_plain_rows = data.flags.aligned and data.strides[-1] == data.itemsize
    return is_known and is_large and has_plain_rows and are_enabled()


def suit_transform(data: Array, length: int) -> bool:
    """For centred (time, point) data, and a Fourier transform of this length."""
    return length <= _LONGEST and suit(data)


def suit_tapers(n_snapshots: int, n_win: int) -> bool:
    """For work on each taper at each bin, such as a fold or a search."""
    return n_snapshots * n_win >= _LEAST_ROWS and are_enabled()


def suit_rotations(count: int, size: int) -> bool:
    """For all the eigenproblems of a fit."""
    return 1 < size <= _LARGEST_TO_ROTATE and count * size**2 >= _LEAST_ENTRIES and are_enabled()


def suit_reductions(count: int, size: int) -> bool:
    return count * size**3 >= _LEAST_CUBES and are_enabled()


def empty_rows(shape: tuple[int, ...], dtype: np.dtype) -> Array:
    """An empty array whose rows start on cache lines, if they are long enough to gain by it.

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
    runs = slices(n_columns // _LEAST_COLUMNS, width / _LEAST_COLUMNS)
    edges = [run.start * _LEAST_COLUMNS for run in runs] or [0]
    return [slice(*pair) for pair in pairwise([*edges, n_columns])]


def as_real(array: Array) -> Array:
    """A view in which each complex column is two real ones."""
    return array.view(array.real.dtype)
