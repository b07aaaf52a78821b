"""Jacobi's rotations for many small Hermitian matrices, one in each lane of a pack.

For a few points, LAPACK spends its time on being called. Rotations take no decisions, so all the
lanes go through the same steps.
"""

import numpy as np

from .._utils.array_types import Array
from .compiling import kernel, step
from .layout import empty_rows
from .simd import (
    PACK_BYTES,
    Pack,
    Pointer,
    add_product,
    complex_pack,
    conjugate,
    get_split,
    lanes,
    load_split,
    parts,
    pointer,
    set_split,
    square_root,
    store_split,
    total,
    with_sign_of,
    zeros,
)

_MOST_SWEEPS = 30  # they converge quadratically, in about six


def solve_stack(
    matrices: Array, scales: Array, sizes: Array, n_vectors: int, n_in_all: int
) -> tuple[Array, Array]:
    """As in ``_spectral/eigen.py``."""
    count, n, _ = matrices.shape
    precision = np.finfo(matrices.dtype)
    work = empty_rows((2, 2 * n * n * PACK_BYTES // precision.dtype.itemsize), precision.dtype)
    values, vectors = np.empty((count, n)), np.empty((count, n_vectors, n), matrices.dtype)
    limits = float(precision.eps), float(precision.tiny) ** 0.4
    _solve(np.ascontiguousarray(matrices), scales.astype(float), *limits, work, values, vectors)
    return values, vectors


@kernel
def _solve(
    matrices: Array,
    scales: Array,
    eps: float,
    negligible: float,
    work: Array,
    values: Array,
    vectors: Array,
) -> None:
    """Pack ``i n + j`` of `a` is an entry of the lower triangle, and of `v` one of vector i."""
    (count, n_vectors, n), width = vectors.shape, lanes(work)
    a, v = pointer(work, 0), pointer(work, 1)
    for first in range(0, count, width):
        for i in range(n * n):
            store_split(a, i, zeros(a))
            store_split(v, i, zeros(a))
        for lane in range(min(width, count - first)):
            factor = 1 / scales[first + lane]
            for i in range(n):
                row = pointer(matrices, first + lane, i)
                for j in range(i + 1):
                    entry = complex(row[j].real * factor, row[j].imag * factor)
                    set_split(a, (i * n + j) * width + lane, entry)
                set_split(v, (i * n + i) * width + lane, 1 + 0j)

        for _ in range(_MOST_SWEEPS):
            left = zeros(a)
            for q in range(1, n):
                for p in range(q):
                    left = add_product(
                        left, conjugate(load_split(a, q * n + p)), load_split(a, q * n + p)
                    )
            if total(left).real <= eps * eps / 64:
                break
            for p in range(n - 1):
                for q in range(p + 1, n):
                    _annul(a, v, n, p, q, n if n_vectors else 0, negligible, negligible / eps)

        for lane in range(min(width, count - first)):
            for i in range(n):
                own, rank = get_split(a, (i * n + i) * width + lane).real, 0
                for j in range(n):
                    other = get_split(a, (j * n + j) * width + lane).real
                    rank += (other > own) | ((other == own) & (j < i))
                pointer(values, first + lane)[rank] = own * scales[first + lane]
                for j in range(n if rank < n_vectors else 0):
                    pointer(vectors, first + lane, rank)[j] = get_split(
                        v, (i * n + j) * width + lane
                    )


@step
def _annul(
    a: Pointer, v: Pointer, n: int, p: int, q: int, length: int, negligible: float, coarse: float
) -> None:
    """Turn the columns p and q, and those rows, so that the entry between them is zero."""
    real, imag = parts(conjugate(load_split(a, q * n + p)))
    # Adding `coarse` rounds away what would underflow, which processors handle slowly.
    real, imag = (real + coarse) - coarse, (imag + coarse) - coarse
    upper, nothing = parts(load_split(a, p * n + p))[0], parts(zeros(a))[0]
    lower, squared = parts(load_split(a, q * n + q))[0], real * real + imag * imag
    half_gap = 0.5 * (lower - upper)
    radius = square_root(half_gap * half_gap + squared) + negligible
    inverse = 1.0 / (half_gap + with_sign_of(radius, half_gap))
    shift = squared * inverse
    cosine = 1.0 / square_root(1.0 + shift * inverse)
    sine = complex_pack(real, imag) * (inverse * cosine)
    store_split(a, p * n + p, complex_pack(upper - shift, nothing))
    store_split(a, q * n + q, complex_pack(lower + shift, nothing))
    store_split(a, q * n + p, zeros(a))

    against = conjugate(sine) * -1.0
    for k in range(p):  # above the diagonal, where the conjugates are stored
        _turn(a, p * n + k, q * n + k, cosine, conjugate(sine), conjugate(against))
    for k in range(p + 1, q):
        x, y = load_split(a, k * n + p), conjugate(load_split(a, q * n + k))
        store_split(a, k * n + p, add_product(x * cosine, y, against))
        store_split(a, q * n + k, conjugate(add_product(y * cosine, x, sine)))
    for k in range(q + 1, n):
        _turn(a, k * n + p, k * n + q, cosine, sine, against)
    for k in range(length):
        _turn(v, p * n + k, q * n + k, cosine, sine, against)


@step
def _turn(z: Pointer, i: int, j: int, cosine: Pack, sine: Pack, against: Pack) -> None:
    x, y = load_split(z, i), load_split(z, j)
    store_split(z, i, add_product(x * cosine, y, against))
    store_split(z, j, add_product(y * cosine, x, sine))
