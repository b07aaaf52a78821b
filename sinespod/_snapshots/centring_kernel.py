"""Measure or centre a single-precision chunk in one sweep, where NumPy takes three."""

import numpy as np

from .._spectral.compiled import exact_kernel
from .._spectral.shortcuts import flat_rows
from .._typing import Array


def measure(raw: Array, total: Array, low: Array, high: Array) -> None:
    """Add each column to `total`, and widen `low` and `high` to hold its numbers."""
    _measure(*flat_rows(raw), len(raw), total, low, high)


@exact_kernel
def _measure(flat: Array, stride: int, n: int, total: Array, low: Array, high: Array) -> None:
    # Arrays of its own cannot overlap the data, which lets the compiler vectorise the loop.
    sums, least, most = total.copy(), low.copy(), high.copy()
    for i in range(n):
        row = flat[i * stride : i * stride + len(total)]
        for j in range(len(row)):
            value, below, above = row[j], least[j], most[j]
            sums[j] += value
            least[j] = min(below, value)
            most[j] = max(above, value)
    total[:], low[:], high[:] = sums, least, most


def centre(raw: Array, coarse: Array, fine: Array, scale: Array, out: Array) -> None:
    """``(raw - coarse - fine) * scale``, and zero where `scale` is."""
    _centre(*flat_rows(raw), coarse, fine, scale, out)


@exact_kernel
def _centre(flat: Array, stride: int, coarse: Array, fine: Array, scale: Array, out: Array) -> None:
    for i in range(len(out)):
        row, target = flat[i * stride : i * stride + len(scale)], out[i]
        for j in range(len(scale)):
            value = (row[j] - coarse[j] - fine[j]) * scale[j]
            target[j] = value if scale[j] != 0 else np.float32(0)
