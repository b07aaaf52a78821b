"""Predict scattered values of a (point, time) array from their neighbours in space and time."""

import numpy as np

from .._utils.array_types import Array
from .compiling import kernel
from .simd import pointer


def predict(
    values: Array, stencils: Array, coefficients: Array, points: Array, times: Array, models: Array
) -> Array:
    """As in ``_preprocessing/regression.py``."""
    found = np.zeros(len(points), values.dtype)
    _predict(values, stencils, coefficients, points, times, models, found)
    return found


@kernel
def _predict(
    values: Array,
    stencils: Array,
    coefficients: Array,
    points: Array,
    times: Array,
    models: Array,
    out: Array,
) -> None:
    """Add to ``out[i]`` its point's stencil at three times from ``times[i]``, with its model."""
    results = pointer(out)
    for i in range(len(points)):
        point, time, total = points[i], times[i], results[i]
        stencil, c = pointer(stencils, point), pointer(coefficients, point, models[i])
        for j in range(stencils.shape[1]):
            row, k = pointer(values, stencil[j]), 3 * j
            total += c[k] * row[time] + c[k + 1] * row[time + 1] + c[k + 2] * row[time + 2]
        results[i] = total
