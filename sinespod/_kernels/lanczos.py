"""The leading eigenvector of ``D (L + L*) D`` by Lanczos' method, with a bound on its error.

L is a lower triangle with half the diagonal, and D a real diagonal that is zero beyond the
matrix's size. Vectors, and the rows of L, are split (see `simd`). The recurrence of a Hermitian
matrix has real coefficients.
"""

import math
from typing import NamedTuple

import numpy as np

from .._utils.array_types import Array
from .compiling import step
from .layout import empty_rows
from .simd import (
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

_MIN_STEPS, _MAX_RESTARTS = 4, 100
_LEAST_GAP = 1e-14


class Workspace(NamedTuple):
    """`tridiagonal` has the rows alpha and beta of the recurrence, and its eigenvector."""

    basis: Array
    spare: Array
    tridiagonal: Array

    @classmethod
    def empty(cls, max_steps: int, length: int, real: np.dtype) -> "Workspace":
        rows = empty_rows((max_steps + 3, length), real)
        return cls(rows[2:], rows[:2], np.empty((3, max_steps)))


@step
def dot(x: Pointer, y: Pointer, n_packs: int) -> complex:
    """``x* y``."""
    sums = zeros(x)
    for j in range(n_packs):
        sums = add_product(sums, conjugate(load_split(x, j)), load_split(y, j))
    return total(sums)


@step
def mix(out: Pointer, a: float, x: Pointer, b: float, y: Pointer, n_packs: int) -> None:
    """``out = a x + b y``."""
    for j in range(n_packs):
        store_split(out, j, a * load_split(x, j) + b * load_split(y, j))


@step
def refine(
    lower: Array,
    scale: Pointer,
    n: int,
    vector: Pointer,
    image: Pointer,
    accuracy: float,
    rounding: float,
    work: Workspace,
) -> tuple[float, float, float]:
    """Improve `vector` until its residual over the gap is below `accuracy`, as far as rounding
    allows. `image` becomes the matrix times it.

    Returns the eigenvalue, and as shares of it the residual and the gap. The residual is infinite
    if the method has failed.
    """
    basis, n_packs = work.basis, (n - 1) // lanes(vector) + 1
    small = work.tridiagonal
    alpha, beta, s = pointer(small, 0), pointer(small, 1), pointer(small, 2)
    value, gap = 0.0, 1.0
    for _ in range(_MAX_RESTARTS):
        length = math.sqrt(dot(vector, vector, n_packs).real)
        mix(pointer(basis, 0), 1 / length, vector, 0.0, vector, n_packs)
        m, largest = 0, 0.0
        while m < len(basis) - 1:
            v, w = pointer(basis, m), pointer(basis, m + 1)
            _multiply(lower, scale, n, v, w, pointer(work.spare, 0), pointer(work.spare, 1))
            if m:
                mix(w, 1.0, w, -beta[m - 1], pointer(basis, m - 1), n_packs)
            alpha[m] = dot(v, w, n_packs).real
            mix(w, 1.0, w, -alpha[m], v, n_packs)
            beta[m] = math.sqrt(dot(w, w, n_packs).real)
            largest = max(largest, abs(alpha[m]), beta[m])
            if largest == 0:
                return 0.0, 0.0, 1.0
            is_exhausted = beta[m] <= rounding * largest
            mix(w, 0.0 if is_exhausted else 1 / beta[m], w, 0.0, w, n_packs)
            m += 1
            if is_exhausted or m >= _MIN_STEPS or m >= n:
                value, gap = _ritz(alpha, beta, m, s)
                residual = beta[m - 1] * abs(s[m - 1])
                if is_exhausted or residual <= max(accuracy * gap, rounding) * abs(value):
                    break

        last = pointer(basis, m)
        mix(vector, 0.0, last, 0.0, last, n_packs)
        mix(image, beta[m - 1] * s[m - 1], last, 0.0, last, n_packs)
        for j in range(m):
            t = alpha[j] * s[j]
            t += beta[j - 1] * s[j - 1] if j else 0.0
            t += beta[j] * s[j + 1] if j + 1 < m else 0.0
            mix(vector, 1.0, vector, s[j], pointer(basis, j), n_packs)
            mix(image, 1.0, image, t, pointer(basis, j), n_packs)
        length = math.sqrt(dot(vector, vector, n_packs).real)
        mix(vector, 1 / length, vector, 0.0, vector, n_packs)
        mix(image, 1 / length, image, 0.0, image, n_packs)

        value = np.float64(dot(vector, image, n_packs).real)
        if not value > 0:
            return 0.0, 0.0, 1.0
        mix(last, 1 / value, image, -1.0, vector, n_packs)
        residual = math.sqrt(dot(last, last, n_packs).real)
        if residual <= 1.1 * accuracy * gap + 100 * rounding:
            return value, residual + rounding, gap
    return value, math.inf, gap


@step
def _ritz(alpha: Pointer, beta: Pointer, m: int, s: Pointer) -> tuple[float, float]:
    """The tridiagonal matrix's top eigenvalue and relative gap; its eigenvector goes to `s`."""
    bound = 0.0
    for j in range(m):
        bound = max(bound, abs(alpha[j]) + (beta[j - 1] if j else 0.0) + beta[j])
    unit, x = 1 / bound, 1.0
    for _ in range(100):  # Laguerre's method falls monotonically to the largest root
        p, p1, p2, q, q1, q2 = 1.0, 0.0, 0.0, 0.0, 0.0, 0.0
        for j in range(m):
            a, b = x - alpha[j] * unit, beta[j - 1] * unit if j else 0.0
            p2, q2 = a * p2 + 2 * p1 - b * b * q2, p2
            p1, q1 = a * p1 + p - b * b * q1, p1
            p, q = a * p - b * b * q, p
        if p <= 0 or p1 <= 0:
            break
        g = p1 / p
        fall = m / (g + math.sqrt(max((m - 1) * ((m - 1) * g * g - m * p2 / p), 0.0)))
        x -= fall
        if fall < 1e-15:
            break
    value = x * bound

    pivot = value - alpha[m - 1]  # eliminate from the bottom, where the components are smallest
    for j in range(m - 1, 0, -1):
        s[j] = beta[j - 1] / max(pivot, 1e-16 * bound)
        pivot = value - alpha[j - 1] - beta[j - 1] * s[j]
    s[0] = squared = 1.0
    for j in range(1, m):
        s[j] *= s[j - 1]
        squared += s[j] * s[j]
    for j in range(m):
        s[j] /= math.sqrt(squared)

    gap = 0.7
    while gap > _LEAST_GAP:  # shrink until a Sturm count finds the top eigenvalue alone
        above, pivot = 0, 1.0
        for j in range(m):
            pivot = alpha[j] - value * (1 - gap) - (beta[j - 1] * beta[j - 1] / pivot if j else 0.0)
            above += pivot > 0
        if above < 2:
            break
        gap *= 0.6
    return value, gap


@step
def _multiply(
    lower: Array, scale: Pointer, n: int, x: Pointer, y: Pointer, scaled: Pointer, mirror: Pointer
) -> None:
    """``y = D (L + L*) D x``, two rows of L at a time. `mirror` gathers the part from L*."""
    width = lanes(x)
    n_packs = (n - 1) // width + 1
    for j in range(n_packs):
        store_split(scaled, j, load(scale, j * width) * load_split(x, j))
        store_split(mirror, j, zeros(x))
        store_split(y, j, zeros(x))
    for i in range(0, n, 2):
        first_row, second_row = pointer(lower, i), pointer(lower, i + 1)
        first_x, second_x = get_split(scaled, i), get_split(scaled, i + 1)
        first_sum = second_sum = zeros(x)
        for j in range(i // width + 1):
            a, b, u = load_split(first_row, j), load_split(second_row, j), load_split(scaled, j)
            first_sum, second_sum = add_product(first_sum, a, u), add_product(second_sum, b, u)
            gathered = add_product(load_split(mirror, j), conjugate(a), first_x)
            store_split(mirror, j, add_product(gathered, conjugate(b), second_x))
        set_split(y, i, total(first_sum))
        set_split(y, i + 1, total(second_sum))
    for j in range(n_packs):
        store_split(y, j, load(scale, j * width) * (load_split(y, j) + load_split(mirror, j)))
