"""The search's kernel in NumPy alone, to measure what the compiled one gains.

Successive numbers of tapers share one Gram matrix, so their Lanczos steps batch into matrix
products. A step that may meet the tolerance is decided by dense solves.
"""

import numpy as np
import scipy.linalg


def first_converged(source, by_points, n_blocks, start, stop, tol):
    if by_points or n_blocks > 1:
        raise NotImplementedError("The comparison covers one block in Gram space.")
    limit = np.sqrt(2 * tol)
    source = source + np.tril(source, -1).conj().T  # only the lower triangle is given
    guess = np.ones(1, complex)
    for low in range(start - 1, stop, 32):
        counts = np.arange(low, min(low + 32, stop) + 1)
        n = counts[-1]
        gram = np.ascontiguousarray(source[:n, :n].T)
        scale = np.sqrt((counts[:, None] ** 2 - np.arange(n) ** 2).clip(0))
        first = scale * (guess @ gram[: len(guess)])
        vectors, errors = _lanczos(gram, scale, first, 0.25 * limit)
        c = vectors * scale
        distance = _distances(c, gram)
        for i in np.flatnonzero(distance - 2 * (errors[1:] + errors[:-1]) <= limit):
            exact = [_dense(gram.T, row) for row in scale[i : i + 2]]
            if _distances(np.array(exact), gram)[0] <= limit:
                return int(counts[i + 1])
        guess = c[-1]
    return 0


def _lanczos(gram, scale, v, accuracy):
    count, n = scale.shape
    steps = min(n, 48)
    basis = np.empty((steps + 1, count, n), complex)
    basis[0] = v / np.linalg.norm(v, axis=1, keepdims=True)
    t = np.zeros((count, steps + 1, steps + 1))
    for m in range(steps):
        w = ((basis[m] * scale) @ gram * scale).view(float)
        if m:
            w -= t[:, m, m - 1, None] * basis[m - 1].view(float)
        t[:, m, m] = np.vecdot(basis[m].view(float), w)
        w -= t[:, m, m, None] * basis[m].view(float)
        t[:, m + 1, m] = np.sqrt(np.vecdot(w, w)) + 1e-300
        np.divide(w, t[:, m + 1, m, None], out=basis[m + 1].view(float))
        if (m % 6 == 5 and m > 6) or m == steps - 1:
            values, s = np.linalg.eigh(t[:, : m + 1, : m + 1])
            gap = np.maximum(values[:, -1] - values[:, -2], 1e-30)
            errors = t[:, m + 1, m] * abs(s[:, -1, -1]) / gap
            if np.quantile(errors, 0.9) < accuracy:
                break
    return np.einsum("km,mki->ki", s[:, :, -1], basis[: m + 1].view(float)).view(complex), errors


def _dense(gram, scale):
    top = (len(scale) - 1,) * 2
    return scale * scipy.linalg.eigh(gram * np.outer(scale, scale), subset_by_index=top)[1][:, 0]


def _distances(c, gram):
    image = c @ gram
    norms = np.sqrt(abs(np.vecdot(c, image)))
    similarity = abs(np.vecdot(c[:-1], image[1:])) / (norms[1:] * norms[:-1])
    return np.sqrt(2 * (1 - similarity).clip(0))
