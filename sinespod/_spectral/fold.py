"""The compiled step from a window of the band to each frequency's Gram matrix."""

import numpy as np

from .._typing import Array
from .compiled import kernel


@kernel
def fold(window: Array, centres: Array, n_win: Array, nb: int, roots: Array, out: Array) -> None:
    """Fold `window` about each centre, and take running sums with stride two along both axes.

    The sums are in double precision. Row and column r of ``out[b]`` are scaled by ``roots[b, r]``.
    """
    size = out.shape[1]
    folded, sums = np.empty(2 * size, np.complex128), np.empty((2 * nb, size), np.complex128)
    row = np.empty(size, np.complex128)
    for b in range(len(centres)):
        c, k, root = centres[b], n_win[b], roots[b]
        left, middle = (c - k + 1) * nb, (k - 1) * nb
        for r in range(k * nb):
            i, block = r // nb, r % nb
            above, below = window[(c + i) * nb + block, left:], window[(c - i) * nb + block, left:]
            mirrored = 1.0 if i else 0.0  # the centre is its own mirror image
            for s in range((2 * k - 1) * nb):
                folded[s] = np.complex128(above[s]) + mirrored * np.complex128(below[s])
            for other in range(nb):
                current, previous = folded[middle + other], 0j
                row[other] = current
                for j in range(1, k):
                    pair = folded[middle + other + j * nb] + folded[middle + other - j * nb]
                    current, previous = previous + pair, current
                    row[j * nb + other] = current
            total, target = sums[r % (2 * nb)], out[b, r]
            for s in range(k * nb):
                total[s] = row[s] + total[s] if i > 1 else row[s]
                factor = root[r] * root[s]
                target[s] = complex(total[s].real * factor, total[s].imag * factor)
