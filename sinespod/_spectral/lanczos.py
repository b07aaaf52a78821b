"""The compiled kernel of the adaptive search: follow one bin's leading mode as tapers are added.

Each mode comes from a Lanczos iteration that starts at the previous one and stops on its residual.
A step is passed over when the two modes differ by more than the tolerance plus their error bounds.
Otherwise both are refined, and a bin converges only on modes accurate to `_TIGHT`.

Complex vectors are held as real arrays, real and imaginary parts in turn: the Lanczos recurrence
of a Hermitian matrix has real coefficients.
"""

import numpy as np

from .._typing import Array
from .compiled import kernel

LOOSE = 0.05  # the error allowed in a mode, as a share of its expected change
SAFETY = 2.0  # on the error bounds, because the gap in them is an estimate
_TIGHT = 1e-10
_ROUNDING = 1e-14  # no residual gets below this share of the eigenvalue
MIN_STEPS, _MAX_STEPS, _MAX_RESTARTS = 4, 128, 100


def first_converged(
    source: Array, by_points: bool, n_blocks: int, start: int, stop: int, tol: float
) -> int:
    """The first number of tapers from `start` to `stop` that meets `tol`, or 0.

    `source` is the unweighted Gram matrix of the realizations or, if `by_points`, the
    realizations themselves (realization, point); complex128 in either case.
    """
    first = _follow(source, by_points, int(n_blocks), int(start), int(stop), float(tol), NOISE)
    if first < 0:
        raise ArithmeticError(f"The leading mode of {-first} tapers did not converge.")
    return int(first)


NOISE = np.random.default_rng(0).standard_normal(4096)


@kernel
def _follow(
    source: Array, by_points: bool, nb: int, start: int, stop: int, tol: float, noise: Array
) -> int:
    # Slot K % 2 holds the state for K tapers. Its matrix is diag(scale) A diag(scale).
    size = source.shape[1] if by_points else stop * nb
    padded = (size + 7) // 8 * 8
    lower = np.zeros((3 if by_points else 1, 2, padded, padded))
    scale = np.ones((2, size))
    vector, image = np.zeros((2, 2 * size)), np.zeros((2, 2 * size))
    state = np.zeros((2, 3))  # eigenvalue, relative residual, relative gap
    length = np.zeros(2, np.int64)
    basis, work = np.empty((_MAX_STEPS + 1, 2 * size)), np.zeros((4, padded))
    small = np.empty((3, _MAX_STEPS))
    if by_points:
        for k in range(1, start - 1):
            _add_taper(lower, source, nb, k, work)
    else:
        for i in range(size):
            for j in range(i):
                lower[0, 0, i, j], lower[0, 1, i, j] = source[i, j].real, source[i, j].imag
            lower[0, 0, i, i] = 0.5 * source[i, i].real

    limit = np.sqrt(2 * tol)  # on the distance between unit modes, sqrt(2 (1 - similarity))
    distance = limit
    for k in range(start - 1, stop + 1):
        new, old = k % 2, 1 - k % 2
        n = length[new] = size if by_points else k * nb
        if by_points:
            _add_taper(lower, source, nb, k, work)
            for i in range(2 * n):
                vector[new, i] = vector[old, i]
        else:
            for i in range(n):
                scale[new, i] = np.sqrt(k * k - (i // nb) ** 2)  # the parabolic weights
            _carry_over(source, scale, vector, image, old, length[old], n, state[old, 0])

        accuracy = max(LOOSE * min(max(distance, limit), 0.1), _TIGHT)
        if k < start:
            accuracy = max(1e-4 * accuracy, _TIGHT)  # a cold start must not settle on a lesser mode
        both = False
        while True:
            for turn in range(2 if both else 1):
                slot = (k + turn) % 2
                m = length[slot]
                # A little noise lets a mode that has overtaken the followed one show itself.
                stir = (1e-3 if accuracy <= _TIGHT else accuracy) / np.sqrt(2 * m)
                for i in range(2 * m):
                    vector[slot, i] += stir * noise[(i + 61 * k) & 4095]
                if not _leading(
                    lower[slot if by_points else 0],
                    scale[slot, :m],
                    vector[slot, : 2 * m],
                    image[slot, : 2 * m],
                    accuracy,
                    state[slot],
                    basis,
                    work,
                    small,
                ):
                    return -k
            if k < start:
                break
            if state[new, 0] <= 0:
                return k  # no energy, so no mode to wait for
            distance = _distance(scale, vector, image, state, new, length[old], by_points)
            doubt = SAFETY * (state[0, 1] + state[1, 1]) / min(state[0, 2], state[1, 2])
            if distance - doubt > limit:
                break
            if both and accuracy <= _TIGHT:
                if distance <= limit:
                    return k
                break
            accuracy = _TIGHT if distance + doubt < limit else max(0.1 * accuracy, _TIGHT)
            both = True
    return 0


@kernel
def _add_taper(lower: Array, q: Array, nb: int, k: int, work: Array) -> None:
    """The weighted CSD grows by 2k - 1 times the unweighted one, which ``lower[2]`` holds."""
    size, new, old = q.shape[1], k % 2, 1 - k % 2
    u, v = work[0], work[1]
    for r in range((k - 1) * nb, k * nb):
        for i in range(size):
            u[i], v[i] = q[r, i].real, q[r, i].imag
            a, b, real, imag = u[i], v[i], lower[2, 0, i], lower[2, 1, i]
            for j in range(i):
                real[j] += a * u[j] + b * v[j]
                imag[j] += b * u[j] - a * v[j]
            real[i] += 0.5 * (a * a + b * b)
    for part in range(2):
        for i in range(size):
            target, source, growth = lower[new, part, i], lower[old, part, i], lower[2, part, i]
            for j in range(i + 1):
                target[j] = source[j] + (2 * k - 1) * growth[j]


@kernel
def _carry_over(
    gram: Array, scale: Array, vector: Array, image: Array, old: int, m: int, n: int, value: float
) -> None:
    """Start the next eigenvector as the new realizations' products with the previous mode."""
    new = 1 - old
    inverse = 1 / value if value > 0 else 0.0
    for i in range(2 * m):
        vector[new, i] = image[old, i] * inverse * scale[new, i >> 1] / scale[old, i >> 1]
    for i in range(m, n):
        total = 0j
        for j in range(m):
            total += (
                gram[i, j] * complex(vector[old, 2 * j], vector[old, 2 * j + 1]) * scale[old, j]
            )
        vector[new, 2 * i] = total.real * inverse * scale[new, i]
        vector[new, 2 * i + 1] = total.imag * inverse * scale[new, i]


@kernel
def _distance(
    scale: Array, vector: Array, image: Array, state: Array, new: int, m: int, by_points: bool
) -> float:
    """``sqrt(2 (1 - similarity))`` of the two slots' modes."""
    old = 1 - new
    if state[old, 0] <= 0:
        return np.sqrt(2.0)
    dual = vector[new] if by_points else image[new]
    norm = 1.0 if by_points else np.sqrt(state[0, 0]) * np.sqrt(state[1, 0])
    real = imag = 0.0
    for i in range(m):
        ratio = scale[old, i] / scale[new, i]
        a, b = vector[old, 2 * i] * ratio, vector[old, 2 * i + 1] * ratio
        real += a * dual[2 * i] + b * dual[2 * i + 1]
        imag += b * dual[2 * i] - a * dual[2 * i + 1]
    return np.sqrt(2 * max(1 - np.hypot(real, imag) / norm, 0.0))


@kernel
def _leading(
    lower: Array,
    scale: Array,
    vector: Array,
    image: Array,
    accuracy: float,
    state: Array,
    basis: Array,
    work: Array,
    small: Array,
) -> bool:
    """Refine `vector` until residual / gap is below `accuracy`; `image` is the matrix times it."""
    n = len(vector)
    alpha, beta, s = small[0], small[1], small[2]
    for _ in range(_MAX_RESTARTS):
        inverse = 1 / np.sqrt(_dot(vector, vector, n))
        for i in range(n):
            basis[0, i] = vector[i] * inverse
        m, largest, gap = 0, 0.0, 1.0
        while m < _MAX_STEPS:
            v, w = basis[m], basis[m + 1]
            _multiply(lower, scale, v, w, work)
            if m:
                _add(w, -beta[m - 1], basis[m - 1], n)
            alpha[m] = _dot(v, w, n)
            _add(w, -alpha[m], v, n)
            beta[m] = np.sqrt(_dot(w, w, n))
            largest = max(largest, abs(alpha[m]), beta[m])
            if largest == 0:
                state[0], state[1], state[2] = 0.0, 0.0, 1.0
                return True
            exhausted = beta[m] <= _ROUNDING * largest
            inverse = 0.0 if exhausted else 1 / beta[m]
            for i in range(n):
                w[i] *= inverse
            m += 1
            if exhausted or m >= min(MIN_STEPS, n // 2):
                value, gap = ritz(alpha, beta, m, s)
                residual = beta[m - 1] * abs(s[m - 1])
                if exhausted or residual <= max(accuracy * gap, _ROUNDING) * abs(value):
                    break

        for i in range(n):
            vector[i], image[i] = 0.0, beta[m - 1] * s[m - 1] * basis[m, i]
        for j in range(m):
            t = alpha[j] * s[j]
            t += beta[j - 1] * s[j - 1] if j else 0.0
            t += beta[j] * s[j + 1] if j + 1 < m else 0.0
            _add(vector, s[j], basis[j], n)
            _add(image, t, basis[j], n)
        inverse = 1 / np.sqrt(_dot(vector, vector, n))
        value = _dot(vector, image, n) * inverse**2
        residual = 0.0
        for i in range(n):
            vector[i] *= inverse
            image[i] *= inverse
            residual += (image[i] - value * vector[i]) ** 2
        residual = np.sqrt(residual) / value if value > 0 else 0.0
        state[0], state[1], state[2] = value, residual, gap
        if residual <= 1.1 * accuracy * gap + 100 * _ROUNDING:
            return True
    return False


@kernel
def ritz(alpha: Array, beta: Array, m: int, s: Array) -> tuple[float, float]:
    """The tridiagonal matrix's top eigenvalue and relative gap; its eigenvector goes to `s`."""
    bound = 0.0
    for j in range(m):
        bound = max(bound, abs(alpha[j]) + (beta[j - 1] if j else 0.0) + beta[j])
    unit, x = 1 / bound, 1.0
    for _ in range(100):  # Laguerre's method falls monotonically to the largest root
        p, p1, p2, q, q1, q2 = 1.0, 0.0, 0.0, 0.0, 0.0, 0.0
        for j in range(m):
            a, b = x - alpha[j] * unit, (beta[j - 1] * unit) ** 2 if j else 0.0
            p2, q2 = a * p2 + 2 * p1 - b * q2, p2
            p1, q1 = a * p1 + p - b * q1, p1
            p, q = a * p - b * q, p
        if p <= 0 or p1 <= 0:
            break
        g = p1 / p
        step = m / (g + np.sqrt(max((m - 1) * ((m - 1) * g * g - m * p2 / p), 0.0)))
        x -= step
        if step < 1e-15:
            break
    value = x * bound

    pivot = value - alpha[m - 1]  # eliminate from the bottom, where the components are smallest
    for j in range(m - 1, 0, -1):
        s[j] = beta[j - 1] / max(pivot, 1e-16 * bound)
        pivot = value - alpha[j - 1] - beta[j - 1] * s[j]
    s[0] = total = 1.0
    for j in range(1, m):
        s[j] *= s[j - 1]
        total += s[j] ** 2
    for j in range(m):
        s[j] /= np.sqrt(total)

    gap = 0.7
    while gap > _ROUNDING:  # shrink until a Sturm count finds the top eigenvalue alone
        above, pivot = 0, 1.0
        for j in range(m):
            pivot = alpha[j] - value * (1 - gap) - (beta[j - 1] ** 2 / pivot if j else 0.0)
            above += pivot > 0
        if above < 2:
            break
        gap *= 0.6
    return value, gap


@kernel
def _multiply(lower: Array, scale: Array, x: Array, y: Array, work: Array) -> None:
    """``y = diag(scale) (L + L*) diag(scale) x``, with L's real and imaginary parts in `lower`.

    L is zero above its diagonal, so that rows go four at a time in whole SIMD registers.
    """
    n = len(scale)
    xr, xi, yr, yi = work[0], work[1], work[2], work[3]
    for i in range(n):
        xr[i], xi[i] = scale[i] * x[2 * i], scale[i] * x[2 * i + 1]
    for i in range(n, (n + 7) // 8 * 8):
        xr[i] = xi[i] = 0.0
    for i in range((n + 7) // 8 * 8):
        yr[i] = yi[i] = 0.0
    for i in range(0, n, 4):
        a0, a1, a2, a3 = lower[0, i], lower[0, i + 1], lower[0, i + 2], lower[0, i + 3]
        b0, b1, b2, b3 = lower[1, i], lower[1, i + 1], lower[1, i + 2], lower[1, i + 3]
        u0, u1, u2, u3 = xr[i], xr[i + 1], xr[i + 2], xr[i + 3]
        v0, v1, v2, v3 = xi[i], xi[i + 1], xi[i + 2], xi[i + 3]
        r0 = r1 = r2 = r3 = s0 = s1 = s2 = s3 = 0.0
        for j in range(i // 8 * 8 + 8):
            u, v = xr[j], xi[j]
            p0, p1, p2, p3 = a0[j], a1[j], a2[j], a3[j]
            q0, q1, q2, q3 = b0[j], b1[j], b2[j], b3[j]
            r0, s0 = r0 + p0 * u - q0 * v, s0 + p0 * v + q0 * u
            r1, s1 = r1 + p1 * u - q1 * v, s1 + p1 * v + q1 * u
            r2, s2 = r2 + p2 * u - q2 * v, s2 + p2 * v + q2 * u
            r3, s3 = r3 + p3 * u - q3 * v, s3 + p3 * v + q3 * u
            yr[j] += p0 * u0 + q0 * v0 + p1 * u1 + q1 * v1 + p2 * u2 + q2 * v2 + p3 * u3 + q3 * v3
            yi[j] += p0 * v0 - q0 * u0 + p1 * v1 - q1 * u1 + p2 * v2 - q2 * u2 + p3 * v3 - q3 * u3
        yr[i], yr[i + 1] = yr[i] + r0, yr[i + 1] + r1
        yr[i + 2], yr[i + 3] = yr[i + 2] + r2, yr[i + 3] + r3
        yi[i], yi[i + 1] = yi[i] + s0, yi[i + 1] + s1
        yi[i + 2], yi[i + 3] = yi[i + 2] + s2, yi[i + 3] + s3
    for i in range(n):
        y[2 * i], y[2 * i + 1] = scale[i] * yr[i], scale[i] * yi[i]


@kernel
def _dot(x: Array, y: Array, n: int) -> float:
    total = 0.0
    for i in range(n):
        total += x[i] * y[i]
    return total


@kernel
def _add(y: Array, factor: float, x: Array, n: int) -> None:
    for i in range(n):
        y[i] += factor * x[i]
