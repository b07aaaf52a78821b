"""The combinations of ``_spectral/row_products.py``, in which each bin uses a few complex rows.

With sine tapers, two rows either side of a bin have the same coefficient. Adding them first halves
the work of a matrix product, and no bin pays for its neighbours' rows.
"""

import numpy as np

from .._utils.array_types import Array
from .compiling import kernel
from .simd import lanes, pointer, store_until
from .tiles import LONG, SHORT, add_multiples, combinations, load_long, short_rows, zero_tile


def combine(rows: Array, coefficients: Array, out: Array) -> None:
    n_bins, n_rows, length = rows.shape
    flat = rows.reshape(n_bins * n_rows, length)
    starts, counts = n_rows * np.arange(n_bins), np.full(n_bins, n_rows)
    combine_mirrored(flat, starts, counts, np.arange(n_rows), coefficients, out)


@kernel
def combine_mirrored(
    rows: Array, starts: Array, counts: Array, mirror: Array, coefficients: Array, out: Array
) -> None:
    n_bins, n_modes, length = out.shape
    mirrors, last_group = pointer(mirror), (n_modes - 1) // SHORT * SHORT
    for k in range(n_bins):
        start, count = starts[k], counts[k]
        for m in range(last_group, -1, -SHORT):
            factors, targets = short_rows(coefficients, k, m), short_rows(out, k, m)
            for p in range(0, length, LONG * lanes(rows) // 2):
                tile = zero_tile(rows)
                for j in range(count):
                    packs = load_long(pointer(rows, start + j), p, length)
                    if mirrors[j] != j:
                        packs = packs + load_long(pointer(rows, start + mirrors[j]), p, length)
                    tile = add_multiples(tile, packs, factors, j)
                first, second, third = combinations(tile)
                store_until(targets[0], p, length, first)
                store_until(targets[1], p, length, second)
                store_until(targets[2], p, length, third)
