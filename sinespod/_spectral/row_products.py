"""The two matrix products of the method of snapshots, for chosen rows only.

Equation 5 of the paper needs inner products of realizations, ``X* X``, and equation 6 their
combinations, ``X ψ``. Here a realization is a row, and the columns are points.
"""

import numpy as np

from .._kernels.choice import has_kernel, has_many_values
from .._utils.array_types import Array
from .._utils.threads import slices

#: The length of a row, so that a few hundred stay in the cache while they are multiplied.
PRODUCT_BYTES = 2048
#: The same for combining them: the rows of one bin then stay for the next.
COMBINATION_BYTES = 1024

_TILE = 32  # rows per matrix product: more waste work on unwanted pairs, fewer starve BLAS
_CACHED_VALUES = 2**17


@has_kernel("inner_products", when=has_many_values)
def add_products(
    left: Array, right: Array, first: Array, stop: Array, offset: Array, out: Array
) -> None:
    """Add ``left[i]* right[j]``, for j from ``first[i]`` to ``stop[i]``, to the flat `out`.

    Those of row i start at ``offset[i]``. Rows that `right` lacks are left out.
    """
    wanted = np.flatnonzero(first < stop)
    for tile in slices(len(wanted), _TILE):
        i = wanted[tile, None]
        j = np.arange(first[i].min(), min(stop[i].max(), len(right)))
        is_wanted = (first[i] <= j) & (j < stop[i])
        products = left[i[:, 0]].conj() @ right[j].T
        out[(offset[i] + j - first[i])[is_wanted]] += products[is_wanted]


@has_kernel("inner_products", when=has_many_values)
def add_grams(rows: Array, grams: Array) -> None:
    """Add ``conj(rows[k]) @ rows[k].T`` to ``grams[k]``, or at least its lower triangle."""
    for some in slices(len(rows), _CACHED_VALUES / rows[0].size):
        grams[some] += rows[some].conj() @ rows[some].mT


@has_kernel("inner_products", when=has_many_values)
def weighted_products(left: Array, right: Array, first: Array, count: int, w: Array) -> Array:
    """Return ``left[i]* W right[first[i] + j]`` as (i, j), and zero beyond the end of `right`."""
    products = np.empty((len(left), count), complex)
    for some in slices(len(left), _CACHED_VALUES / (count * len(w))):
        rows = first[some, None] + np.arange(count)
        dual, others = left[some] * w, right.take(rows, axis=0, mode="clip")
        products[some] = np.vecdot(dual[:, None], others) * (rows < len(right))
    return products


@has_kernel("combinations", when=has_many_values)
def combine(rows: Array, coefficients: Array, out: Array) -> None:
    """``out[k] = coefficients[k] @ rows[k]``. `out` may be `rows`, for lower triangles."""
    for some in slices(len(rows), _CACHED_VALUES / rows[0].size):
        out[some] = coefficients[some] @ rows[some]


@has_kernel("combinations", when=has_many_values)
def combine_mirrored(
    rows: Array, starts: Array, counts: Array, mirror: Array, coefficients: Array, out: Array
) -> None:
    """``out[k, m] = Σ coefficients[k, m, j] (rows[s + j] + rows[s + mirror[j]])``.

    s is ``starts[k]``, j stays below ``counts[k]``, and a row that mirrors itself counts once.
    """
    for some in slices(len(out), _CACHED_VALUES / (counts.max() * rows.shape[1])):
        s, j = starts[some, None], np.arange(counts[some].max())
        pairs, paired = rows.take(s + j, axis=0, mode="clip"), j[mirror[j] != j]
        pairs[:, paired] += rows.take(s + mirror[paired], axis=0, mode="clip")
        is_used = j < counts[some, None]
        out[some] = (coefficients[some, :, : len(j)] * is_used[:, None]) @ pairs
