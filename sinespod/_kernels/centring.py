"""Measure or centre a real (time, point) chunk in one sweep, where NumPy takes three.

The compiler vectorises these loops itself, also where they convert integers.
"""

from .._utils.array_types import Array
from .compiling import kernel
from .simd import pointer


@kernel
def measure(raw: Array, total: Array, low: Array, high: Array) -> None:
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
def centre(raw: Array, coarse: Array, fine: Array, scale: Array, out: Array) -> None:
    """``(raw - coarse - fine) * scale``, and zero where `scale` is."""
    first, second, factors = pointer(coarse), pointer(fine), pointer(scale)
    for i in range(raw.shape[0]):
        row, target = pointer(raw, i), pointer(out, i)
        for j in range(raw.shape[1]):
            factor = factors[j]
            value = (row[j] - first[j] - second[j]) * factor
            target[j] = value if factor != 0 else factor
