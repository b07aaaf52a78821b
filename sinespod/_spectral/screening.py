"""The adaptive search's steps that are far from converged, in single precision.

This only rules steps out, by the rule of `lanczos` and with its error bounds, to which it adds
those of rounding. The first step that it cannot rule out goes to `lanczos`, which decides.

A complex vector is a (2, length) array of its two parts, padded with zeros to whole packs. For
the Gram matrix M and the tapers' scales D, a mode is known by the eigenvector of D M D, or by its
coefficients c in the realizations and their products M c.
"""

import numpy as np

from .._typing import Array
from .compiled import kernel
from .lanczos import LOOSE, MIN_STEPS, NOISE, SAFETY, ritz
from .simd import WIDTH, load, spread, store, total

_ROUNDING = 2e-6  # on a residual, as a share of the eigenvalue: that of the matrix and its products
_MAX_STEPS = 40
_COLD = 1e-4  # the accuracy of a first mode, which must not settle on a lesser one
_MARGIN = 0.1  # the error allowed in a mode, as a share of its distance's excess over the limit
_FINEST = 0.004  # of the limit; a step nearer to it than this allows goes to double precision
_TINY = 1e-12  # of the largest entry: single precision would underflow on the square of less


def first_doubtful(gram: Array, n_blocks: int, start: int, stop: int, tol: float) -> int:
    """The first number of tapers from `start` to `stop` that might meet `tol`, or 0."""
    return int(_screen(gram, int(n_blocks), int(start), int(stop), float(tol), NOISE))


@kernel
def _screen(gram: Array, nb: int, start: int, stop: int, tol: float, noise: Array) -> int:
    size = stop * nb
    padded = (size + WIDTH) // WIDTH * WIDTH
    largest = 0.0
    for i in range(size):
        largest = max(largest, gram[i, i].real)
    if not gram[0, 0].real > _TINY * largest:
        return start
    matrix = _pack(gram, size, 1 / largest)

    # Slot K % 3 holds the coefficients and products for K tapers.
    coefficients = np.zeros((3, 2, padded), np.float32)
    products = np.zeros((3, 2, padded), np.float32)
    scale = np.zeros(padded, np.float32)
    vector, image = np.zeros((2, padded), np.float32), np.zeros((2, padded), np.float32)
    basis, work = (
        np.zeros((_MAX_STEPS + 1, 2, padded), np.float32),
        np.zeros((2, 2, padded), np.float32),
    )
    small = np.empty((3, _MAX_STEPS))

    limit = np.sqrt(2 * tol)
    distance, old_error = limit, 0.0
    for k in range(start - 1, stop + 1):
        new, old, older, n = k % 3, (k + 2) % 3, (k + 1) % 3, k * nb
        for i in range(n):
            scale[i] = np.sqrt(1 - (i // nb / k) ** 2)  # the parabolic weights
        # Near the limit, ruling a step out takes more accuracy.
        needed = max(min(LOOSE * min(distance, 0.1), _MARGIN * (distance - limit)), _FINEST * limit)
        accuracy = _COLD if k < start else needed
        if k >= start:
            _extend(gram, 1 / largest, coefficients[old], products[old], n - nb, n)
            _predict(
                products[old], products[older], scale, vector, n, n - 2 * nb if k > start else 0
            )
        stir = np.float32(
            accuracy * np.sqrt(_dot(vector, vector, n) / (2 * n)) if k >= start else 1
        )
        for i in range(n):  # lets a mode that has overtaken the followed one show itself
            vector[0, i] += stir * np.float32(noise[(i + 61 * k) & 4095])
            vector[1, i] += stir * np.float32(noise[(i + 61 * k + 2048) & 4095])

        value, error = _leading(matrix, scale, vector, image, n, accuracy, basis, work, small)
        if not value > _TINY:
            return max(k, start)
        root = np.float32(1 / np.sqrt(value))
        for part in range(2):
            for i in range(n):
                coefficients[new, part, i] = vector[part, i] * scale[i] * root
                products[new, part, i] = image[part, i] / scale[i] * root
        if k >= start:
            distance = _align(coefficients, products, new, old, n)
            if not distance - 2 * SAFETY * max(error, old_error) > limit:
                return k
        old_error = error
    return 0


@kernel
def _pack(gram: Array, size: int, factor: float) -> Array:
    """The lower triangle, with half its diagonal, in the order in which `_multiply` reads it."""
    n_pairs = (size + 1) // 2
    count = 0
    for pair in range(n_pairs):
        count += (2 * pair // WIDTH + 1) * 4 * WIDTH
    packed, offset = np.zeros(count, np.float32), 0
    for pair in range(n_pairs):
        for i in range(2 * pair, min(2 * pair + 2, size)):
            first = offset + i % 2 * 2 * WIDTH
            for j in range(i):
                at = first + j // WIDTH * 4 * WIDTH + j % WIDTH
                packed[at], packed[at + WIDTH] = factor * gram[i, j].real, factor * gram[i, j].imag
            packed[first + i // WIDTH * 4 * WIDTH + i % WIDTH] = 0.5 * factor * gram[i, i].real
        offset += (2 * pair // WIDTH + 1) * 4 * WIDTH
    return packed


@kernel
def _extend(
    gram: Array, factor: float, coefficients: Array, products: Array, m: int, n: int
) -> None:
    """Add the products of a mode with the new realizations, m to n."""
    for i in range(m, n):
        found = 0j
        for j in range(m):
            found += gram[i, j] * complex(coefficients[0, j], coefficients[1, j])
        products[0, i], products[1, i] = factor * found.real, factor * found.imag
        coefficients[0, i] = coefficients[1, i] = 0


@kernel
def _predict(last: Array, before: Array, scale: Array, vector: Array, n: int, m: int) -> None:
    """The weights change smoothly, so the next mode lies on the line through the last two."""
    for part in range(2):
        for i in range(n):
            vector[part, i] = scale[i] * last[part, i]
        for i in range(m):
            vector[part, i] += scale[i] * (last[part, i] - before[part, i])


@kernel
def _align(coefficients: Array, products: Array, new: int, old: int, n: int) -> float:
    """Turn the new mode to the phase of the old, and return their distance.

    It comes from their difference: single precision cannot tell their similarity from one.
    """
    c, g, c_old, g_old = coefficients[new], products[new], coefficients[old], products[old]
    real = imag = np.float32(0)
    for i in range(n):
        real += c[0, i] * g_old[0, i] + c[1, i] * g_old[1, i]
        imag += c[0, i] * g_old[1, i] - c[1, i] * g_old[0, i]
    norm = np.hypot(real, imag)
    cos, sin = (real / norm, imag / norm) if norm > 0 else (np.float32(1), np.float32(0))
    squared = np.float32(0)
    for i in range(n):
        c[0, i], c[1, i] = cos * c[0, i] - sin * c[1, i], sin * c[0, i] + cos * c[1, i]
        g[0, i], g[1, i] = cos * g[0, i] - sin * g[1, i], sin * g[0, i] + cos * g[1, i]
    for part in range(2):
        for i in range(n):
            squared += (c[part, i] - c_old[part, i]) * (g[part, i] - g_old[part, i])
    return np.sqrt(squared) if squared > 0 else 0.0


@kernel
def _leading(
    matrix: Array,
    scale: Array,
    vector: Array,
    image: Array,
    n: int,
    accuracy: float,
    basis: Array,
    work: Array,
    small: Array,
) -> tuple[float, float]:
    """Refine `vector` by Lanczos' method. Returns its eigenvalue, and residual over gap."""
    alpha, beta, s = small[0], small[1], small[2]
    _scaled(basis[0], 1 / np.sqrt(_dot(vector, vector, n)), vector, n)
    m, gap = 0, 1.0
    while m < _MAX_STEPS:
        v, w = basis[m], basis[m + 1]
        _multiply(matrix, scale, v, w, n, work)
        if m:
            _add(w, -beta[m - 1], basis[m - 1], n)
        alpha[m] = _dot(v, w, n)
        _add(w, -alpha[m], v, n)
        beta[m] = np.sqrt(_dot(w, w, n))
        if not alpha[0] > _TINY:
            return 0.0, 1.0
        is_exhausted = beta[m] <= 0.1 * _ROUNDING * alpha[0]
        _scaled(w, 0.0 if is_exhausted else 1 / beta[m], w, n)
        m += 1
        if is_exhausted or m >= min(MIN_STEPS, n):
            value, gap = ritz(alpha, beta, m, s)
            if (
                is_exhausted
                or beta[m - 1] * abs(s[m - 1]) <= max(accuracy * gap, _ROUNDING) * value
            ):
                break

    _scaled(vector, 0.0, vector, n)
    _scaled(image, beta[m - 1] * s[m - 1], basis[m], n)
    for j in range(m):
        t = alpha[j] * s[j] + (beta[j - 1] * s[j - 1] if j else 0.0)
        _add(vector, s[j], basis[j], n)
        _add(image, t + (beta[j] * s[j + 1] if j + 1 < m else 0.0), basis[j], n)
    inverse = 1 / np.sqrt(_dot(vector, vector, n))
    _scaled(vector, inverse, vector, n)
    _scaled(image, inverse, image, n)
    value, residual = _dot(vector, image, n), work[0]
    _scaled(residual, -value, vector, n)
    _add(residual, 1.0, image, n)
    return value, (np.sqrt(_dot(residual, residual, n)) / value + _ROUNDING) / gap


@kernel
def _multiply(matrix: Array, scale: Array, x: Array, y: Array, n: int, work: Array) -> None:
    """``y = D (L + L*) D x``, two rows of the lower triangle L at a time."""
    u, v, im = work[0], work[1], x.shape[1]
    zero = spread(np.float32(0))
    for j in range(0, n, WIDTH):
        for at in (j, im + j):
            store(u, at, load(scale, j) * load(x, at))
            store(v, at, zero)
    at = 0
    for i in range(0, n, 2):
        xr0, xi0, xr1, xi1 = (
            spread(u[0, i]),
            spread(u[1, i]),
            spread(u[0, i + 1]),
            spread(u[1, i + 1]),
        )
        re0 = im0 = re1 = im1 = zero
        for j in range(0, i + 1, WIDTH):
            xr, xi, yr, yi = load(u, j), load(u, im + j), load(v, j), load(v, im + j)
            a, b = load(matrix, at), load(matrix, at + WIDTH)
            re0 = re0 + a * xr - b * xi
            im0 = im0 + a * xi + b * xr
            yr = yr + a * xr0 + b * xi0
            yi = yi + a * xi0 - b * xr0
            a, b = load(matrix, at + 2 * WIDTH), load(matrix, at + 3 * WIDTH)
            re1 = re1 + a * xr - b * xi
            im1 = im1 + a * xi + b * xr
            store(v, j, yr + a * xr1 + b * xi1)
            store(v, im + j, yi + a * xi1 - b * xr1)
            at += 4 * WIDTH
        y[0, i], y[1, i], y[0, i + 1], y[1, i + 1] = total(re0), total(im0), total(re1), total(im1)
    for j in range(0, n, WIDTH):
        factor = load(scale, j)
        for at in (j, im + j):
            store(y, at, factor * load(y, at) + factor * load(v, at))


@kernel
def _dot(x: Array, y: Array, n: int) -> float:
    real = imag = spread(np.float32(0))
    for j in range(0, n, WIDTH):
        real = real + load(x, j) * load(y, j)
        imag = imag + load(x, x.shape[1] + j) * load(y, x.shape[1] + j)
    return np.float64(total(real)) + np.float64(total(imag))


@kernel
def _add(y: Array, factor: float, x: Array, n: int) -> None:
    pack = spread(np.float32(factor))
    for j in range(0, n, WIDTH):
        for at in (j, x.shape[1] + j):
            store(y, at, load(y, at) + pack * load(x, at))


@kernel
def _scaled(y: Array, factor: float, x: Array, n: int) -> None:
    pack = spread(np.float32(factor))
    for j in range(0, n, WIDTH):
        for at in (j, x.shape[1] + j):
            store(y, at, pack * load(x, at))
