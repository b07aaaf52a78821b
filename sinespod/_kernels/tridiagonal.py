"""Householder's reduction of Hermitian matrices, with the results of LAPACK's ``hetrd``.

LAPACK reads the matrix twice for each reflection and copies it in blocks. At a few hundred rows it
lies in the cache, and one fused pass is several times faster.
"""

import math

import numpy as np

from .._utils.array_types import Array
from .compiling import kernel, step
from .layout import empty_rows
from .simd import (
    PACK_BYTES,
    Pointer,
    add_product,
    conjugate,
    get_split,
    lanes,
    load,
    load_split,
    pointer,
    set_split,
    store_split,
    total,
    zeros,
)

_N_VECTORS = 5


def tridiagonalise(
    matrices: Array, sizes: Array, diagonal: Array, beside: Array, tau: Array
) -> None:
    """Reduce each matrix's leading corner, whose largest entry must be about one.

    The lower triangles are read, and overwritten with the reflections: to LAPACK, which reads by
    columns, they are the upper triangles of the conjugates.
    """
    real, n = diagonal.dtype, matrices.shape[1]
    n_lanes = PACK_BYTES // real.itemsize
    work = empty_rows((n + _N_VECTORS, 2 * n_lanes * math.ceil(n / n_lanes)), real)
    work[...] = 0
    # What counts of the pack that holds the diagonal, which is used both as row and as column.
    masks = np.tri(n_lanes, dtype=real) - np.eye(n_lanes, dtype=real) / 2
    negligible = float(np.finfo(real).tiny) ** 0.4  # reflecting less would underflow
    _reduce(matrices, sizes, negligible, masks, work[:n], work[n:], diagonal, beside, tau)


@kernel
def _reduce(
    matrices: Array,
    sizes: Array,
    negligible: float,
    masks: Array,
    columns: Array,
    vectors: Array,
    diagonal: Array,
    beside: Array,
    tau: Array,
) -> None:
    """From the last column back. The update ``A += v w* + w v*`` waits for the next reflection x.

    `columns` and `vectors` are split. ``A x`` is gathered as y, by columns, plus `sums`, by rows.
    """
    v, w, x = pointer(vectors, 0), pointer(vectors, 1), pointer(vectors, 2)
    y, sums, width = pointer(vectors, 3), pointer(vectors, 4), lanes(vectors)
    for b in range(len(sizes)):
        n = sizes[b]
        for i in range(n):
            source, column = pointer(matrices, b, i), pointer(columns, i)
            store_split(column, i // width, zeros(v))
            for j in range(i + 1):
                set_split(column, j, source[j])
            store_split(v, i // width, zeros(v))
            store_split(w, i // width, zeros(v))

        for k in range(n - 1, -1, -1):
            column, n_packs = pointer(columns, k), k // width + 1
            v_k, w_k = get_split(v, k).conjugate(), get_split(w, k).conjugate()
            for j in range(n_packs):
                entries = add_product(load_split(column, j), load_split(v, j), w_k)
                store_split(x, j, add_product(entries, load_split(w, j), v_k))
                store_split(y, j, zeros(v))
                store_split(sums, j, zeros(v))
            pointer(diagonal, b)[k] = get_split(x, k).real
            if k == 0:
                break
            for j in range(k, n_packs * width):
                set_split(x, j, 0j)
            pointer(beside, b)[k - 1], factor = _reflector(x, k, negligible)
            pointer(tau, b)[k - 1] = factor
            for j in range(k):
                pointer(matrices, b, k)[j] = get_split(x, j)

            for i in range(k):
                column, last = pointer(columns, i), i // width
                v_i, w_i = get_split(v, i).conjugate(), get_split(w, i).conjugate()
                x_i, row_sum = get_split(x, i), zeros(v)
                for j in range(last + 1):
                    entries = add_product(load_split(column, j), load_split(v, j), w_i)
                    entries = add_product(entries, load_split(w, j), v_i)
                    store_split(column, j, entries)
                    if j == last:
                        entries = entries * load(pointer(masks, i % width), 0)
                    row_sum = add_product(row_sum, conjugate(entries), load_split(x, j))
                    store_split(y, j, add_product(load_split(y, j), entries, x_i))
                set_split(sums, i, total(row_sum))

            overlap = zeros(v)
            for j in range(n_packs):
                image = (load_split(y, j) + load_split(sums, j)) * factor
                overlap = add_product(overlap, conjugate(image), load_split(x, j))
                store_split(y, j, image)
            share = factor * total(overlap) * 0.5
            for j in range(n_packs):
                store_split(v, j, load_split(x, j))
                store_split(w, j, load_split(x, j) * share - load_split(y, j))


@step
def _reflector(x: Pointer, k: int, negligible: float) -> tuple[float, complex]:
    """Replace a column of k by the x whose ``1 - tau x x*`` leaves only a real last entry.

    Returns that entry and tau, as LAPACK's ``larfg`` does.
    """
    n_packs, squares = k // lanes(x) + 1, zeros(x)
    for j in range(n_packs):
        squares = add_product(squares, conjugate(load_split(x, j)), load_split(x, j))
    norm, last = math.sqrt(np.float64(total(squares).real)), get_split(x, k - 1)
    if norm < negligible:
        return 0.0, 0j
    entry = -norm if last.real >= 0 else norm
    real, imag = last.real - entry, np.float64(last.imag)
    squared = real * real + imag * imag
    for j in range(n_packs):
        store_split(x, j, load_split(x, j) * complex(real / squared, -imag / squared))
    set_split(x, k - 1, 1 + 0j)
    return entry, complex(-real / entry, -imag / entry)
