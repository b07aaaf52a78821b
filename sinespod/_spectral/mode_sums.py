"""Sine-taper modes in single precision. ``d[2k + i]`` and ``d[2k - i]`` have the same coefficient,
so adding them first halves the work of a matrix product, and no bin pays for its neighbours' rows.
"""

from typing import Any

import numpy as np

from .._typing import Array
from .compiled import inlined, kernel
from .simd import WIDTH, load, spread, store, times_i

#: Modes formed together, each from two packs and the two parts of a coefficient.
TOGETHER = 3


@inlined
def _accumulate(sums: Any, factor: Any, left: Any, right: Any) -> Any:
    real, imag = spread(factor.real), spread(factor.imag)
    return (
        sums[0] + real * left,
        sums[1] + imag * left,
        sums[2] + real * right,
        sums[3] + imag * right,
    )


@inlined
def _put(out: Array, index: int, sums: Any) -> None:
    store(out, index, sums[0] + times_i(sums[1]))
    store(out, index + WIDTH, sums[2] + times_i(sums[3]))


@kernel
def sum_modes(d: Array, centres: Array, counts: Array, terms: Array, out: Array, at: int) -> None:
    """``out[k, m, at:] = Σ terms[k, i, m] (d[centres[k] + i] + d[centres[k] - i])``, i < counts[k].

    d is (row, point) and `out` (bin, mode, point), with each complex number as its two parts. A
    row of d holds two packs or more, and `terms` a multiple of `TOGETHER` modes.
    """
    length, (_, n_modes, out_length) = d.shape[1], out.shape
    zero = spread(np.float32(0))
    for k, centre in enumerate(centres):
        for m in range(0, n_modes, TOGETHER):
            for first in range(0, length, 2 * WIDTH):
                p = min(first, length - 2 * WIDTH)  # the last packs overlap those before
                a = b = c = (zero, zero, zero, zero)
                for i in range(counts[k]):
                    above, below = (centre + i) * length + p, (centre - i) * length + p
                    left = load(d, above) + load(d, below)
                    right = load(d, above + WIDTH) + load(d, below + WIDTH)
                    a = _accumulate(a, terms[k, i, m], left, right)
                    b = _accumulate(b, terms[k, i, m + 1], left, right)
                    c = _accumulate(c, terms[k, i, m + 2], left, right)
                index = (k * n_modes + m) * out_length + at + p
                _put(out, index, a)
                if m + 1 < n_modes:
                    _put(out, index + out_length, b)
                if m + 2 < n_modes:
                    _put(out, index + 2 * out_length, c)
