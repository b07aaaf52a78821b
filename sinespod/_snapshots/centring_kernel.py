"""Centre a single-precision chunk in one sweep, where NumPy takes three."""

import numpy as np
from numpy.lib.stride_tricks import as_strided

from .._spectral.compiled import exact_kernel
from .._typing import Array


def centre(raw: Array, coarse: Array, fine: Array, scale: Array, out: Array) -> None:
    """``(raw - coarse - fine) * scale``, and zero where `scale` is."""
    # Only contiguous loops are vectorised, so the kernel gets all the memory that the rows span.
    stride = raw.strides[0] // raw.itemsize
    length = (len(raw) - 1) * stride + raw.shape[1]
    flat = as_strided(raw, (length,), (raw.itemsize,), writeable=False)
    _centre(flat, stride, coarse, fine, scale, out)


@exact_kernel
def _centre(flat: Array, stride: int, coarse: Array, fine: Array, scale: Array, out: Array) -> None:
    for i in range(len(out)):
        row, target = flat[i * stride : i * stride + len(scale)], out[i]
        for j in range(len(scale)):
            value = (row[j] - coarse[j] - fine[j]) * scale[j]
            target[j] = value if scale[j] != 0 else np.float32(0)
