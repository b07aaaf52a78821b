"""The band's inner products in single precision, without BLAS's copies of each tile."""

from typing import Any

import numpy as np

from .._typing import Array
from .compiled import inlined, kernel
from .simd import WIDTH, load, spread, total


@inlined
def _accumulate(sums: Any, left: Any, right: Any) -> Any:
    return sums[0] + left * right[0], sums[1] + left * right[1], sums[2] + left * right[2]


@kernel
def add_products(d: Array, first: int, low: int, out: Array) -> None:
    """``out[i, j] += d[first + i]* d[first + i + low + j]``, as far as the rows of d go.

    d is (row, point), with each complex number as its two parts, and `out` has an even number of
    rows. Two rows meet three others at a time, which fills the registers.
    """
    n_rows, length = d.shape
    whole = length // WIDTH * WIDTH
    turned = np.empty((2, length), np.float32)  # i times the two rows, for the imaginary parts
    zero = spread(np.float32(0))
    for i in range(0, min(len(out), n_rows - first), 2):
        top = (first + i, min(first + i + 1, n_rows - 1))
        for r in range(2):
            for p in range(0, length, 2):
                turned[r, p], turned[r, p + 1] = -d[top[r], p + 1], d[top[r], p]
        for j in range(0, min(out.shape[1] + 1, n_rows - top[0] - low), 3):
            other = top[0] + low + j
            rows = (other, min(other + 1, n_rows - 1), min(other + 2, n_rows - 1))
            re0 = im0 = re1 = im1 = (zero, zero, zero)
            for p in range(0, whole, WIDTH):
                right = (
                    load(d, rows[0] * length + p),
                    load(d, rows[1] * length + p),
                    load(d, rows[2] * length + p),
                )
                re0 = _accumulate(re0, load(d, top[0] * length + p), right)
                im0 = _accumulate(im0, load(turned, p), right)
                re1 = _accumulate(re1, load(d, top[1] * length + p), right)
                im1 = _accumulate(im1, load(turned, length + p), right)
            real = (
                total(re0[0]),
                total(re0[1]),
                total(re0[2]),
                total(re1[0]),
                total(re1[1]),
                total(re1[2]),
            )
            imag = (
                total(im0[0]),
                total(im0[1]),
                total(im0[2]),
                total(im1[0]),
                total(im1[1]),
                total(im1[2]),
            )
            for r in range(2):
                for c in range(3):
                    if 0 <= j + c - r < out.shape[1] and other + c < n_rows:
                        re, im = real[3 * r + c], imag[3 * r + c]
                        for p in range(whole, length):
                            re += d[top[r], p] * d[rows[c], p]
                            im += turned[r, p] * d[rows[c], p]
                        out[i + r, j + c - r] += complex(re, im)
