"""The inner products of ``_spectral/row_products.py``: diagonals, triangles, or pairs.

BLAS would copy each piece first, and could not leave out the products that nobody needs.
"""

import numpy as np

from .._utils.array_types import Array
from .compiling import kernel
from .layout import strips
from .simd import PACK_BYTES, lanes, load_until, pointer
from .tiles import LONG, SHORT, add_pairs, load_each, long_rows, short_rows, store_totals, zero_tile

_SUMMED = 1024  # columns whose sum is rounded in the data's precision


def add_products(
    left: Array, right: Array, first: Array, stop: Array, offset: Array, out: Array
) -> None:
    _add(left, right, first, stop, offset, np.empty(0, left.real.dtype), _scratch(left), out)


def add_grams(rows: Array, grams: Array) -> None:
    n_bins, size, n_points = rows.shape
    flat, index = rows.reshape(-1, n_points), np.arange(n_bins * size)
    add_products(flat, flat, index - index % size, index + 1, index * size, grams.reshape(-1))


def weighted_products(left: Array, right: Array, first: Array, count: int, w: Array) -> Array:
    wanted, scratch = (first, first + count, count * np.arange(len(first))), _scratch(left)
    total = np.zeros(len(left) * count, complex)
    for columns in strips(len(w), _SUMMED):
        part = np.zeros(len(total), left.dtype)
        for_both_parts = np.repeat(w[columns].astype(left.real.dtype), 2)
        _add(left[:, columns], right[:, columns], *wanted, for_both_parts, scratch, part)
        total += part
    return total.reshape(-1, count)


def _scratch(like: Array) -> Array:
    return np.empty(LONG * SHORT + PACK_BYTES // like.itemsize, like.dtype)


@kernel
def _add(
    left: Array,
    right: Array,
    first: Array,
    stop: Array,
    offset: Array,
    weights: Array,
    scratch: Array,
    out: Array,
) -> None:
    n_right, length = right.shape
    per_pack = lanes(left) // 2
    is_weighted = len(weights) > 0
    n_plain = 0 if is_weighted else length // per_pack * per_pack
    firsts, stops, offsets = pointer(first), pointer(stop), pointer(offset)
    totals, results = pointer(scratch), pointer(out)

    for top in range(0, len(first), LONG):
        bottom = min(top + LONG, len(first))
        low, high = n_right, 0
        for i in range(top, bottom):
            if firsts[i] < stops[i]:
                low, high = min(low, firsts[i]), max(high, stops[i])
        high = min(high, n_right)
        lefts = long_rows(left, top)

        for other in range(low, high, SHORT):
            rights, tile = short_rows(right, other), zero_tile(left)
            for p in range(0, n_plain, per_pack):
                tile = add_pairs(tile, load_each(lefts, p, None), load_each(rights, p, None))
            for p in range(n_plain, length, per_pack):
                packs = load_each(rights, p, length)
                if is_weighted:
                    packs = packs * load_until(pointer(weights), 2 * p, 2 * length)
                tile = add_pairs(tile, load_each(lefts, p, length), packs)
            store_totals(totals, tile)

            for i in range(top, bottom):
                for column in range(SHORT):
                    j = other + column
                    if firsts[i] <= j < stops[i] and j < high:
                        results[offsets[i] + j - firsts[i]] += totals[(i - top) * SHORT + column]
