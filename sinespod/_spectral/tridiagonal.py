"""Householder's reduction of single-precision Hermitian matrices, where no vectors are wanted.

LAPACK reads the matrix twice for each reflection and copies it in blocks. At a few hundred rows it
lies in the cache, and one fused pass is several times faster.
"""

import numpy as np

from .._typing import Array
from .compiled import kernel
from .simd import WIDTH, load, spread, store, total

_NEGLIGIBLE = 1e-15  # of the largest entry; reflecting less would underflow


@kernel
def reduce_stack(
    matrices: Array, sizes: Array, scales: Array, diagonal: Array, beside: Array
) -> None:
    """Fill in the tridiagonal form of each matrix's leading corner, over its scale."""
    padded = (matrices.shape[1] + WIDTH - 1) // WIDTH * WIDTH
    parts = np.zeros((padded, 2, padded + WIDTH), np.float32)  # rows that do not share cache sets
    vectors = np.zeros((5, 2, padded + WIDTH), np.float32)
    # What counts of the pack that holds a row's diagonal: that is used twice, as row and as column.
    masks = np.zeros((WIDTH, WIDTH), np.float32)
    for i in range(WIDTH):
        masks[i, :i], masks[i, i] = 1, 0.5
    for b in range(len(matrices)):
        n, factor = sizes[b], np.float32(1 / scales[b])
        for i in range(n):
            end = (i // WIDTH + 1) * WIDTH
            for j in range(min(end, n)):
                parts[i, 0, j] = factor * matrices[b, i, j].real
                parts[i, 1, j] = factor * matrices[b, i, j].imag
            parts[i, :, n:end] = 0
        vectors[:] = 0
        _reduce(parts, n, vectors, masks, diagonal[b], beside[b])


@kernel
def _reduce(a: Array, n: int, vectors: Array, masks: Array, diagonal: Array, beside: Array) -> None:
    """From the last row up. The update ``A -= v w* + w v*`` waits for the next reflection."""
    v, w, x, y, sums = vectors[0], vectors[1], vectors[2], vectors[3], vectors[4]
    for k in range(n - 1, -1, -1):
        vr, vi, wr, wi = v[0, k], v[1, k], w[0, k], w[1, k]
        diagonal[k] = a[k, 0, k] - 2 * (vr * wr + vi * wi)
        if k == 0:
            return
        for j in range(k):  # the column above the diagonal, up to date
            x[0, j] = a[k, 0, j] - (vr * w[0, j] + vi * w[1, j] + wr * v[0, j] + wi * v[1, j])
            x[1, j] = (vi * w[0, j] - vr * w[1, j] + wi * v[0, j] - wr * v[1, j]) - a[k, 1, j]
        x[0, k] = x[1, k] = 0
        beside[k - 1] = _reflector(x, k)
        _update_and_multiply(a, k, v, w, x, y, sums, masks)

        half = np.float32(0)
        for part in range(2):
            for j in range(k):
                y[part, j] += sums[part, j]
                half += np.float32(0.5) * x[part, j] * y[part, j]
        for part in range(2):
            for j in range(k):
                v[part, j], w[part, j] = x[part, j], y[part, j] - half * x[part, j]
            v[part, k] = w[part, k] = 0


@kernel
def _reflector(x: Array, k: int) -> float:
    """Replace a column by the v whose ``1 - v v*`` leaves only its last entry; give its norm."""
    squared = 0.0
    for j in range(k):
        squared += np.float64(x[0, j]) ** 2 + np.float64(x[1, j]) ** 2
    norm = np.sqrt(squared)
    if norm < _NEGLIGIBLE:
        x[:, :k] = 0
        return 0.0
    last = complex(np.float64(x[0, k - 1]), np.float64(x[1, k - 1]))
    size = abs(last)
    moved = last / size * (size + norm) if size > 0 else complex(norm, 0)
    x[0, k - 1], x[1, k - 1] = moved.real, moved.imag
    factor = np.float32(1 / np.sqrt(norm * (norm + size)))
    for j in range(k):
        x[0, j] *= factor
        x[1, j] *= factor
    return norm


@kernel
def _update_and_multiply(
    a: Array, k: int, v: Array, w: Array, x: Array, y: Array, sums: Array, masks: Array
) -> None:
    """Apply the waiting update to k rows, and leave ``A x`` as `y` plus `sums`."""
    im, zero = a.shape[2], spread(np.float32(0))
    for j in range(0, k, WIDTH):
        store(y, j, zero)
        store(y, im + j, zero)
    for i in range(k):
        vr, vi, wr, wi = spread(v[0, i]), spread(v[1, i]), spread(w[0, i]), spread(w[1, i])
        xr, xi, real, imag = spread(x[0, i]), spread(x[1, i]), zero, zero
        row, last = 2 * im * i, i // WIDTH * WIDTH
        for j in range(0, i + 1, WIDTH):
            p, q = load(w, j), load(w, im + j)
            re = load(a, row + j) - vr * p - vi * q
            jm = load(a, row + im + j) - vi * p + vr * q
            p, q = load(v, j), load(v, im + j)
            re = re - wr * p - wi * q
            jm = jm - wi * p + wr * q
            store(a, row + j, re)
            store(a, row + im + j, jm)
            if j == last:
                mask = load(masks, (i - last) * WIDTH)
                re, jm = (mask * re, mask * jm)
            p, q = load(x, j), load(x, im + j)
            real = real + re * p - jm * q
            imag = imag + re * q + jm * p
            store(y, j, load(y, j) + re * xr + jm * xi)
            store(y, im + j, load(y, im + j) + re * xi - jm * xr)
        sums[0, i], sums[1, i] = total(real), total(imag)
