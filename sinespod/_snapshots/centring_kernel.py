"""Centre a single-precision chunk in one sweep, where NumPy takes three."""

import numpy as np

from .._spectral.compiled import exact_kernel
from .._spectral.shortcuts import flat_rows
from .._typing import Array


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
