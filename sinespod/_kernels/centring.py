"""Measure or centre a real (time, point) chunk in one sweep, where NumPy takes three.

The compiler vectorises these loops itself, also where they convert integers.
"""

from typing import Any

import numpy as np

from .._utils.array_types import Array
from .compiling import kernel
from .layout import as_real
from .simd import pointer


def measure_columns(raw: Array) -> Array:
    """As in ``_snapshots/chunks.py``."""
    summary = np.zeros((4, raw.shape[1]), np.result_type(raw.dtype, float))
    low, high = np.array(raw[0]), np.array(raw[0])
    _measure(*map(as_real, (raw, summary[0], low, high)))
    flawed = np.flatnonzero(~np.isfinite(summary[0]))
    values = raw[:, flawed]
    summary[2:, flawed] = np.isnan(values).sum(axis=0), np.isinf(values).sum(axis=0)
    with np.errstate(all="ignore"):
        spread = high.astype(summary.dtype) - low
        summary[1] = spread.real + spread.imag
        summary[0] = np.where(summary[1] == 0, low, summary[0] / len(raw))
    return summary


def subtract_mean(raw: Array, coarse: Array, fine: Array, scale: Array, out: Array) -> Any:
    """As in ``_snapshots/chunks.py``, if `out` has the type that `raw` would be computed in."""
    if out.dtype != (float if raw.dtype.kind in "iu" else raw.dtype):
        return NotImplemented
    scale = np.repeat(scale, 2) if out.dtype.kind == "c" else scale
    return _centre(*map(as_real, (raw, coarse, fine, scale, out)))


@kernel
def _measure(raw: Array, total: Array, low: Array, high: Array) -> None:
    """Add each column to `total`, and widen `low` and `high` to hold its numbers."""
    sums, least, most = pointer(total), pointer(low), pointer(high)
    for i in range(raw.shape[0]):
        row = pointer(raw, i)
        for j in range(raw.shape[1]):
            sums[j] += row[j]
        for j in range(raw.shape[1]):
            value, below, above = row[j], least[j], most[j]
            least[j] = value if value < below else below
            most[j] = value if value > above else above


@kernel
def _centre(raw: Array, coarse: Array, fine: Array, scale: Array, out: Array) -> None:
    first, second, factors = pointer(coarse), pointer(fine), pointer(scale)
    for i in range(raw.shape[0]):
        row, target = pointer(raw, i), pointer(out, i)
        for j in range(raw.shape[1]):
            factor = factors[j]
            value = (row[j] - first[j] - second[j]) * factor
            target[j] = value if factor != 0 else factor
