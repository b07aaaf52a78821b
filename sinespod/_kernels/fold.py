"""The step from a window of the banded matrix to each frequency's Gram matrix."""

import numpy as np

from .._utils.array_types import Array
from .compiling import kernel
from .simd import pointer


def fold(window: Array, centres: Array, n_win: Array, nb: int, roots: Array, out: Array) -> None:
    """Fold `window` about each centre, and take running sums with stride two along both axes.

    The sums are in double precision. Only the lower triangle of each ``out[b]`` is filled, and its
    row and column r are scaled by ``roots[b, r]``.
    """
    sums = np.empty((2 * nb, 2 * out.shape[1]), complex)
    real = window.view(window.real.dtype)
    _fold(real, centres, n_win, int(nb), roots, sums.view(float), sums, out)


@kernel
def _fold(
    window: Array,
    centres: Array,
    n_win: Array,
    nb: int,
    roots: Array,
    real_sums: Array,
    sums: Array,
    out: Array,
) -> None:
    """`window` and `real_sums` are real views, whose loops the compiler vectorises."""
    for b in range(len(centres)):
        centre, k, root = centres[b], n_win[b], pointer(roots, b)
        left, middle = 2 * (centre - k + 1) * nb, (k - 1) * nb
        for r in range(k * nb):
            i, block = r // nb, r % nb
            above = pointer(window, (centre + i) * nb + block)
            below = pointer(window, (centre - i) * nb + block)
            running = pointer(real_sums, r % (2 * nb))
            mirrored = 1.0 if i else 0.0  # the centre is its own mirror image
            for s in range(2 * (2 * k - 1) * nb):
                earlier = running[s] if i > 1 else 0.0
                running[s] = earlier + (above[left + s] + mirrored * below[left + s])

            row, target = pointer(sums, r % (2 * nb)), pointer(out, b, r)
            for other in range(nb):
                current, previous = row[middle + other], 0j
                for s in range(other, r + 1, nb):
                    if s > other:
                        pair = row[middle + s] + row[middle + 2 * other - s]
                        current, previous = previous + pair, current
                    factor = root[r] * root[s]
                    target[s] = complex(current.real * factor, current.imag * factor)
