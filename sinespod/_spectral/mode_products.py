"""The sweeps over large single-precision modes, without NumPy's temporary copies.

Modes are (bin, mode, point), and each sweep takes a stretch of points that stays in the cache.
"""

import numpy as np

from .._typing import Array
from .compiled import inlined, kernel

_STRETCH = 1024


@inlined
def _inner(a: Array, b: Array, w: Array) -> complex:
    """``a* W b``."""
    real = imag = np.float32(0)
    for p in range(len(w)):
        term = a[p].conjugate() * b[p]
        real += w[p] * term.real
        imag += w[p] * term.imag
    return complex(real, imag)


@kernel
def add_inner_products(modes: Array, w: Array, gram: Array, overlaps: Array) -> None:
    """Among each bin's modes, and of each mode with itself one bin further, if there is one."""
    for k in range(len(gram)):
        for start in range(0, len(w), _STRETCH):
            part = slice(start, start + _STRETCH)
            for i in range(modes.shape[1]):
                for j in range(i + 1):
                    product = _inner(modes[k, i][part], modes[k, j][part], w[part])
                    gram[k, i, j] += product
                    if j < i:
                        gram[k, j, i] += product.conjugate()
                if k < len(overlaps):
                    overlaps[k, i] += _inner(modes[k, i][part], modes[k + 1, i][part], w[part])


@kernel
def mix_in_place(modes: Array, lower: Array) -> None:
    """``modes[k] = lower[k] @ modes[k]``, for lower triangular matrices."""
    for k in range(len(modes)):
        for start in range(0, modes.shape[2], _STRETCH):
            part = slice(start, start + _STRETCH)
            for i in range(modes.shape[1] - 1, -1, -1):
                target, factor = modes[k, i][part], lower[k, i, i]
                for p in range(len(target)):
                    target[p] *= factor
                for j in range(i):
                    source, factor = modes[k, j][part], lower[k, i, j]
                    for p in range(len(target)):
                        target[p] += factor * source[p]


@kernel
def add_projections(spectrum: Array, modes: Array, slots: Array, w: Array, sums: Array) -> None:
    """For each row of `spectrum`: its energy, then its products with the modes at its slot."""
    for k, slot in enumerate(slots):
        sums[k, 0] += _inner(spectrum[k], spectrum[k], w)
        for i in range(modes.shape[1]):
            sums[k, 1 + i] += _inner(modes[slot, i], spectrum[k], w)
