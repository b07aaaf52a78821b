"""Follow one bin's leading mode as tapers are added, until it changes by less than the tolerance.

Each mode comes from a Lanczos iteration that starts near it, on the line through the last two. A
step is ruled out when two modes differ by more than the tolerance plus their error bounds. Single
precision only rules steps out. From the first that it cannot, double precision goes on: it refines
both modes, and a bin converges only on modes that are accurate to `_TIGHT`.

With the Gram matrix M of the realizations, a mode is known by its coefficients c in them, and its
products ``M c`` with them. With few points the matrix is their cross-spectral density instead, and
both are the mode itself.
"""

import math
from typing import NamedTuple

import numpy as np

from .._utils.array_types import Array
from .compiling import kernel, step
from .lanczos import Workspace, dot, mix, refine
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

# The error allowed in a mode:
_LOOSE = 0.05  # as a share of its expected change,
_MARGIN = 0.1  # and of that change's excess over the limit,
_FINEST = 0.004  # but no less than this share of the limit, until a step is in doubt.
_COLD = 1e-4  # of that, for a first mode, which must not settle on a lesser one
_TIGHT = 1e-10

_SAFETY = 2.0  # on the error bounds, because the gap in them is an estimate
_SCREENED = 1e-9  # a tighter tolerance is lost in single precision
_NOISE = np.random.default_rng(0).standard_normal(4096).view(complex)
_N_SLOTS = 3  # the mode for k tapers is in slot k % 3


class _Precision(NamedTuple):
    """`rounding` bounds a residual, as a share of the eigenvalue. Below `tiny` of the largest
    entry, squares would underflow.
    """

    real: np.dtype
    rounding: float
    tiny: float
    max_steps: int


_SINGLE = _Precision(np.dtype(np.float32), 2e-6, 1e-12, 40)
_DOUBLE = _Precision(np.dtype(np.float64), 1e-14, 0.0, 128)


class _Modes(NamedTuple):
    """The first three have a row for each slot. `bounds` holds the residual and the gap."""

    coefficients: Array
    products: Array
    bounds: Array
    scales: Array
    noise: Array


class _Walker(NamedTuple):
    """The limits of one precision, and the arrays that it works in. It `decides` if it is double.

    With few points, `matrices` are the weighted ones for odd and even k, and the unweighted one.
    """

    rounding: float
    tiny: float
    decides: bool
    matrices: Array
    vectors: Array
    modes: _Modes
    work: Workspace

    @classmethod
    def empty(cls, precision: _Precision, size: int, by_points: bool) -> "_Walker":
        real = precision.real
        n_lanes = PACK_BYTES // real.itemsize
        length = 2 * n_lanes * math.ceil(size / n_lanes)
        matrices = empty_rows((3 if by_points else 1, size + 1, length), real)
        matrices[...] = 0
        vectors = empty_rows((2 * _N_SLOTS + 2, length), real)
        coefficients, products, scales = vectors[:_N_SLOTS], vectors[_N_SLOTS:-2], vectors[-2:]
        modes = _Modes(coefficients, products, np.zeros((_N_SLOTS, 2)), scales, _NOISE)
        work = Workspace.empty(precision.max_steps, length, real)
        limits = precision.rounding, precision.tiny, precision is _DOUBLE
        return cls(*limits, matrices, vectors, modes, work)


def first_converged(
    sources: Array, by_points: bool, nb: int, bins: Array, starts: Array, stops: Array, tol: Array
) -> Array:
    """As in ``_spectral/adaptive_search.py``. `sources` are complex128."""
    size = sources.shape[2] if by_points else int(stops.max()) * nb
    single, double = (_Walker.empty(each, size, by_points) for each in (_SINGLE, _DOUBLE))
    firsts = np.zeros(len(bins), int)
    _search(sources, by_points, int(nb), bins, starts, stops, tol, single, double, firsts)
    if firsts.min() < 0:
        raise ArithmeticError(f"The leading mode of {-firsts.min()} tapers did not converge.")
    return firsts


@kernel
def _search(
    sources: Array,
    by_points: bool,
    nb: int,
    bins: Array,
    starts: Array,
    stops: Array,
    tol: Array,
    single: _Walker,
    double: _Walker,
    firsts: Array,
) -> None:
    for i in range(len(bins)):
        start, stop = starts[i], stops[i]
        for j in range(i):
            if firsts[j] > 0:
                stop = min(stop, firsts[j] + bins[i] - bins[j] - 1)
        limit = math.sqrt(2 * tol[i])  # on the distance of unit modes, sqrt(2 (1 - similarity))
        if start <= stop and not by_points and tol[i] >= _SCREENED:
            start = abs(_walk(sources[i], by_points, nb, start, stop, limit, single))
        if 0 < start <= stop:
            pointer(firsts)[i] = _walk(sources[i], by_points, nb, start, stop, limit, double)


@step
def _clear(rows: Array) -> None:
    for i in range(len(rows)):
        row = pointer(rows, i)
        for j in range(rows.shape[1] // (2 * lanes(row))):
            store_split(row, j, zeros(row))


@step
def _walk(
    source: Array, by_points: bool, nb: int, start: int, stop: int, limit: float, walker: _Walker
) -> int:
    """The first number of tapers that is not ruled out, or 0; negative where Lanczos failed."""
    rounding, tiny, decides, matrices, vectors, modes, work = walker
    _clear(vectors)
    if by_points:
        for i in range(len(matrices)):
            _clear(matrices[i])
        for k in range(1, start - 1):
            _add_taper(matrices, source, nb, k, pointer(work.spare, 0))
    elif not _copy_gram(matrices, source, stop * nb, tiny):
        return start

    distance, bounds = limit, modes.bounds
    for k in range(start - 1, stop + 1):
        new, old = k % _N_SLOTS, (k - 1) % _N_SLOTS
        n = source.shape[1] if by_points else k * nb
        accuracy = _LOOSE * min(max(distance, limit), 0.1)
        if by_points:
            _add_taper(matrices, source, nb, k, pointer(work.spare, 0))
        if k < start:
            accuracy *= _COLD
        else:
            accuracy = max(min(accuracy, _MARGIN * (distance - limit)), _FINEST * limit)
            n_shared = 0 if by_points or k == start else n - 2 * nb
            _predict(modes.products, k, n, n_shared)

        fewest = k
        while True:
            accuracy = max(accuracy, _TIGHT)
            for count in range(fewest, k + 1):
                value = _solve(matrices, by_points, nb, count, accuracy, rounding, modes, work)
                if bounds[count % _N_SLOTS, 0] == math.inf:
                    return -max(k, start)
            if value <= tiny and (k >= start or not decides):
                return max(k, start)  # no energy, so no mode to wait for
            if k < start:
                break
            distance = _distance(modes, new, old, n, 0.0 if decides else rounding)
            doubt = _SAFETY * (bounds[new, 0] + bounds[old, 0])
            doubt /= min(bounds[new, 1], bounds[old, 1])
            is_final = fewest < k and accuracy <= _TIGHT
            if distance > limit + (0.0 if is_final else doubt):
                break
            if is_final or not decides:
                return k
            accuracy, fewest = _TIGHT if distance + doubt < limit else 0.1 * accuracy, k - 1
    return 0


@step
def _copy_gram(matrices: Array, gram: Array, size: int, tiny: float) -> bool:
    """As `lanczos` takes it, over its largest entry. False if the precision cannot hold it."""
    largest = 0.0
    for i in range(size):
        largest = max(largest, pointer(gram, i)[i].real)
    if largest == 0 or pointer(gram, 0)[0].real < tiny * largest:
        return False
    factor = 1 / largest
    for i in range(size):
        source, row = pointer(gram, i), pointer(matrices, 0, i)
        for j in range(i):
            set_split(row, j, complex(factor * source[j].real, factor * source[j].imag))
        set_split(row, i, complex(0.5 * factor * source[i].real, 0.0))
    return True


@step
def _add_taper(matrices: Array, q: Array, nb: int, k: int, dual: Pointer) -> None:
    """The weighted cross-spectral density grows by 2k - 1 times the unweighted one."""
    size, width = q.shape[1], lanes(dual)
    for r in range((k - 1) * nb, k * nb):
        for j in range((size - 1) // width + 1):
            store_split(dual, j, zeros(dual))
        for i in range(size):
            value, row = pointer(q, r)[i], pointer(matrices, 2, i)
            set_split(dual, i, complex(0.5 * value.real, -0.5 * value.imag))  # for the diagonal
            for j in range(i // width + 1):
                store_split(row, j, add_product(load_split(row, j), load_split(dual, j), value))
            set_split(dual, i, value.conjugate())
    for i in range(size):
        new, old = pointer(matrices, k % 2, i), pointer(matrices, 1 - k % 2, i)
        mix(new, 1.0, old, 2.0 * k - 1, pointer(matrices, 2, i), i // width + 1)


@step
def _predict(products: Array, k: int, n: int, n_shared: int) -> None:
    """The weights change smoothly, so the next mode lies on the line through the last two."""
    new, old = pointer(products, k % _N_SLOTS), pointer(products, (k - 1) % _N_SLOTS)
    older, width = pointer(products, (k - 2) % _N_SLOTS), lanes(products)
    mix(new, 1.0, old, 0.0, old, (n - 1) // width + 1)
    mix(new, 2.0, old, -1.0, older, n_shared // width)
    for i in range(n_shared // width * width, n_shared):
        set_split(new, i, get_split(old, i) + (get_split(old, i) - get_split(older, i)))


@step
def _solve(
    matrices: Array,
    by_points: bool,
    nb: int,
    k: int,
    accuracy: float,
    rounding: float,
    modes: _Modes,
    work: Workspace,
) -> float:
    """Refine the mode for k tapers, from the products in its slot. Returns its eigenvalue."""
    slot, size, width = k % _N_SLOTS, matrices.shape[1] - 1, lanes(matrices)
    c, g = pointer(modes.coefficients, slot), pointer(modes.products, slot)
    scale, inverse = pointer(modes.scales, 0), pointer(modes.scales, 1)
    n = size if by_points else k * nb
    n_packs = (n - 1) // width + 1
    for i in range(n_packs * width):
        scale[i] = inverse[i] = 0.0
    run = n if by_points else nb  # of equal weights, which fall as a parabola
    for taper in range(n // run):
        root = math.sqrt(1 - taper * taper / (k * k))
        for i in range(taper * run, taper * run + run):
            scale[i], inverse[i] = root, 1 / root

    # A little noise lets a mode that has overtaken the followed one show itself.
    for i in range(n_packs * width):
        set_split(c, i, pointer(modes.noise)[(i + 61 * k) & (len(modes.noise) - 1)])
    squared = dot(g, g, n_packs).real
    stir = 1e-3 if accuracy <= _TIGHT else accuracy
    mix(c, stir * math.sqrt(squared / (2 * n)) if squared > 0 else 1.0, c, 1.0, g, n_packs)
    for j in range(n_packs):
        store_split(c, j, load(scale, j * width) * load_split(c, j))

    lower = matrices[k % 2 if by_points else 0]
    value, residual, gap = refine(lower, scale, n, c, g, accuracy, rounding, work)
    pointer(modes.bounds, slot)[0], pointer(modes.bounds, slot)[1] = residual, gap
    unit = 0.0 if value == 0 else 1.0 if by_points else 1 / math.sqrt(value)
    for j in range(n_packs):
        coefficients = unit * (load(scale, j * width) * load_split(c, j))
        products = unit * (load(inverse, j * width) * load_split(g, j))
        store_split(c, j, coefficients)
        store_split(g, j, coefficients if by_points else products)
    for i in range(n, min(n + nb, size)):  # its products with the next taper's realizations
        sums = zeros(c)
        for j in range(n_packs):
            sums = add_product(sums, load_split(pointer(lower, i), j), load_split(c, j))
        set_split(g, i, total(sums))
    return value


@step
def _distance(modes: _Modes, new: int, old: int, n: int, rounding: float) -> float:
    """Turn the new mode to the phase of the old, and return their distance, less its rounding.

    It comes from their difference: single precision cannot tell their similarity from one. Beside
    a strong tone the coefficients change far more than the mode, and that magnifies the rounding.
    """
    c, g = pointer(modes.coefficients, new), pointer(modes.products, new)
    c_old, g_old = pointer(modes.coefficients, old), pointer(modes.products, old)
    n_packs = (n - 1) // lanes(c) + 1
    overlap = dot(c, g_old, n_packs)
    size = math.hypot(overlap.real, overlap.imag)
    if size == 0:
        return math.sqrt(2.0)
    turn = complex(overlap.real / size, overlap.imag / size)
    for j in range(modes.products.shape[1] // (2 * lanes(c))):
        store_split(c, j, load_split(c, j) * turn)
        store_split(g, j, load_split(g, j) * turn)
    squares = moved = zeros(c)
    for j in range(n_packs):
        change = load_split(c, j) - load_split(c_old, j)
        squares = add_product(squares, conjugate(change), load_split(g, j) - load_split(g_old, j))
        moved = add_product(moved, conjugate(change), change)
    error = rounding * math.sqrt(total(moved).real * dot(g, g, n_packs).real)
    return math.sqrt(max(total(squares).real - error, 0.0))
