"""Whether the compiled kernels apply to a chunk of data. Asking does not import Numba."""

from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import as_strided

from .._runner import slices
from .._typing import Array

_LEAST_VALUES = 2**17  # for less, loading the kernels takes longer than they save
_LEAST_COLUMNS = 16
_LEAST_POINTS, _MOST_MODES = 256, 8  # beyond these, matrix products are faster
_LONGEST = 2**17  # eight columns of a longer transform fall out of the cache


def radices(length: int) -> list[int] | None:
    """The factors of half an even length, if none is above five."""
    rest, found = length // 2, []
    for radix in (4, 2, 3, 5):
        while rest > 1 and rest % radix == 0:
            rest //= radix
            found.append(radix)
    return found if length % 2 == 0 and rest == 1 and found else None


def is_compiled(data: Array, length: int) -> bool:
    """For real, single-precision (time, point) data, and a transform of this length."""
    is_plain = has_plain_rows(data) and data.flags.c_contiguous
    return is_plain and length <= _LONGEST and radices(length) is not None


def has_plain_rows(data: Array) -> bool:
    """Whether these are many single-precision values, in ascending, contiguous rows."""
    if type(data) not in (np.ndarray, np.memmap) or data.dtype != np.float32:
        return False
    is_large = data.size >= _LEAST_VALUES and data.shape[1] >= _LEAST_COLUMNS
    down, across = data.strides
    return is_large and data.flags.aligned and down >= 0 and across == data.itemsize


def has_plain_modes(modes: Array) -> bool:
    """Whether these are many single-precision modes (bin, mode, point), few at each bin."""
    if type(modes) is not np.ndarray or modes.dtype != np.complex64:
        return False
    is_long = modes.size >= _LEAST_VALUES and modes.shape[2] >= _LEAST_POINTS
    return is_long and modes.shape[1] <= _MOST_MODES and modes.flags.c_contiguous


def flat_rows(data: Array) -> tuple[Array, int]:
    """All the memory that plain rows span, and their distance: only flat loops are vectorised."""
    step = data.strides[0] // data.itemsize
    length = (len(data) - 1) * step + data.shape[1]
    return as_strided(data, (length,), (data.itemsize,), writeable=False), step


def aligned_slices(n_columns: int, size: float) -> list[slice]:
    """Cut the columns into runs of about `size`, on the edges of cache lines and none too short."""
    runs = slices(n_columns // _LEAST_COLUMNS, size / _LEAST_COLUMNS)
    edges = [run.start * _LEAST_COLUMNS for run in runs] or [0]
    return [slice(*pair) for pair in pairwise([*edges, n_columns])]
