"""Make raw modes orthonormal to rounding, complete them where null, and fix their phases.

The paper's equation 6 divides each mode by the root of its eigenvalue, so that ``Φ* W Φ = I`` in
the inner product of equation 4. Rounding spoils that for weak modes, so it is enforced here.
"""

from functools import partial

import numpy as np

from .._utils.array_types import Array, MaybeLazy, is_dask
from .._utils.threads import Runner, slices
from .row_products import combine, weighted_products
from .stream import map_columns

_FEW_MODES, _MANY_BINS = 6, 256
_MOST_BINS = 2**12  # in one job
_CACHED_VALUES = 2**18


def orthonormalise(modes: MaybeLazy, weights: Array, is_real: Array, runner: Runner) -> MaybeLazy:
    """Return `modes` (bin, mode, point) orthonormal and in phase; in place unless they are lazy.

    `is_real` marks the bins whose modes are real and must stay so.
    """
    if not len(modes):
        return modes
    spares, w = _spares(modes.shape[1], weights).astype(modes.dtype), weights.astype(modes.dtype)

    if is_dask(modes):
        import dask

        sums = (overlaps_with_next(modes, w), *_products(modes, spares, w))
        overlaps, gram, cross = dask.compute(*sums)
        turn = _phases(cross[0, :, 0], overlaps, is_real)
        return _mix(modes, spares, _mixing(gram, cross, turn), is_real)

    runner = runner if modes.size > _CACHED_VALUES else Runner()  # done before threads have started
    return _in_place(modes, spares, w, is_real, runner)


def _in_place(modes: Array, spares: Array, w: Array, is_real: Array, runner: Runner) -> Array:
    n_bins, n_modes, n_points = modes.shape
    runs = slices(n_bins, min(n_bins / (2 * runner.n_threads), _MOST_BINS))
    # Of each mode with those of its own bin, and then with those of the next.
    products, real_w = np.empty((n_bins, n_modes, 2 * n_modes), modes.dtype), w.real.copy()

    def measure(run: slice) -> None:
        rows = modes[run.start : run.stop + 1].reshape(-1, n_points)
        first = np.repeat(np.arange(run.stop - run.start) * n_modes, n_modes)
        found = weighted_products(
            rows[: len(first)], rows, first, 2 * n_modes, real_w, job=modes.size
        )
        products[run] = found.reshape(products[run].shape)

    runner.run(measure, runs, "phases")
    gram, overlaps = products[:, :, :n_modes], np.einsum("kii->ki", products[:-1, :, n_modes:])
    turn = _phases(_products(modes[:1], spares, w)[1][0, :, 0], overlaps, is_real)

    def polish(run: slice) -> None:
        is_plain = _is_sound(gram[run]) & ~is_real[run]
        lower = np.tile(np.eye(n_modes, dtype=modes.dtype), (len(is_plain), 1, 1))
        whitening = _whitening(gram[run][is_plain].astype(complex))
        lower[is_plain] = whitening * turn[run][is_plain, :, None]
        combine(modes[run], lower, modes[run], job=modes.size)
        others = run.start + np.flatnonzero(~is_plain)
        for some in slices(len(others), _CACHED_VALUES / modes[0].size):
            k = others[some]
            mixing = _mixing(*_products(modes[k], spares, w), turn[k])
            modes[k] = _mix(modes[k], spares, mixing, is_real[k])

    runner.run(polish, runs, "normalising", small=True)
    return modes


def _spares(count: int, weights: Array) -> Array:
    """Fixed, real, W-orthonormal vectors: stand-ins for null modes, and the phase reference."""
    counted = weights > 0
    q, r = np.linalg.qr(np.random.default_rng(0).standard_normal((count, counted.sum())).T)
    spares = np.zeros((count, len(weights)))
    spares[:, counted] = (q * np.sign(r.diagonal())).T / np.sqrt(weights[counted])
    return spares


def overlaps_with_next(modes: MaybeLazy, w: Array) -> MaybeLazy:
    """Inner products of each mode with the same mode one bin further."""
    if is_dask(modes):
        return (modes[:-1].conj() * w * modes[1:]).sum(axis=2)
    return np.vecdot(modes[:-1] * w, modes[1:])


def _products(modes: MaybeLazy, spares: Array, w: Array) -> tuple[MaybeLazy, MaybeLazy]:
    """Inner products of the modes with each other, and with the spares."""
    dual = modes * w
    if is_dask(modes) or len(spares) > 12:
        return dual.conj() @ modes.swapaxes(1, 2), dual.conj() @ spares.T
    # For a few long vectors, dot products are several times faster than a matrix product.
    return np.vecdot(dual[:, :, None], modes[:, None]), np.vecdot(dual[:, :, None], spares)


def _phases(anchor: Array, overlaps: Array, is_real: Array) -> Array:
    """Unit factors (bin, mode) that make the overlaps of neighbours real and positive."""
    steps = np.vstack([np.angle(anchor.astype(complex)), -np.angle(overlaps.astype(complex))])
    angle = steps.cumsum(axis=0)
    fixed = np.flatnonzero(is_real)
    if len(fixed):
        # A real mode may only change sign: spread what is left over evenly across the band.
        leftover = angle[fixed] - np.pi * np.round(angle[fixed] / np.pi)
        for column, excess in zip(angle.T, leftover.T, strict=True):
            column -= np.interp(np.arange(len(angle)), fixed, excess)
    return np.exp(1j * angle)


def _mixing(gram: Array, cross: Array, turn: Array) -> Array:
    """Matrices (bin, m, 2m) that take the modes and the spares to the finished modes."""
    m = gram.shape[1]
    gram = gram.astype(complex)
    sound = _is_sound(gram)
    mixing = np.zeros((len(gram), m, 2 * m), complex)
    mixing[sound, :, :m] = _whitening(gram[sound])
    if not sound.all():
        mixing[~sound] = _gram_schmidt(gram[~sound], cross[~sound])
    return mixing * turn[:, :, None]


def _is_sound(gram: Array) -> Array:
    """The bins whose modes are nearly orthonormal already."""
    return abs(gram - np.eye(gram.shape[1])).sum(axis=2).max(axis=1) < 0.5


def _whitening(gram: Array) -> Array:
    """The conjugate inverses of the Cholesky factors."""
    count, m, _ = gram.shape
    if m > _FEW_MODES or count < _MANY_BINS:
        return np.linalg.inv(np.linalg.cholesky(gram)).conj()
    # Elimination, with the bins along the last axis: LAPACK would be called once for each.
    rest = gram.transpose(1, 2, 0).copy()
    inverse = np.zeros_like(rest)
    inverse[np.arange(m), np.arange(m)] = 1
    for j in range(m):
        root = 1 / np.sqrt(rest[j, j].real)
        inverse[j, : j + 1] *= root
        column = rest[j + 1 :, j] * root
        inverse[j + 1 :, : j + 1] -= column[:, None] * inverse[j, : j + 1]
        rest[j + 1 :, j + 1 :] -= column[:, None] * column.conj()
    return inverse.transpose(2, 0, 1).conj()


def _gram_schmidt(gram: Array, cross: Array) -> Array:
    """Orthonormalise in order; a mode with nothing of its own gives way to the best spare."""
    n, m, _ = gram.shape
    products = np.block([[gram, cross], [cross.conj().mT, np.broadcast_to(np.eye(m), gram.shape)]])
    norms = np.einsum("kii->ki", products).real.copy()  # of what is left of each candidate
    enough = 1e-2 * np.maximum(norms, 1)
    mixing, shadows = np.zeros((2, n, m, 2 * m), complex)  # shadows[j, i] = <result j, candidate i>
    k = np.arange(n)
    for j in range(m):
        pick = np.where(norms[:, j] > enough[:, j], j, m + norms[:, m:].argmax(axis=1))
        known = shadows[k, :j, pick][:, None]
        length = np.sqrt(norms[k, pick])[:, None]
        mixing[:, j] = (np.eye(2 * m)[pick] - (known @ mixing[:, :j])[:, 0]) / length
        shadows[:, j] = (products[k, pick] - (known.conj() @ shadows[:, :j])[:, 0]) / length
        norms -= abs(shadows[:, j]) ** 2
    return mixing


def _mix(modes: MaybeLazy, spares: Array, mixing: Array, is_real: Array) -> MaybeLazy:
    mixing.imag[is_real] = 0
    own, borrowed = np.split(mixing.astype(modes.dtype), 2, axis=2)

    task = partial(_mix_columns, own, borrowed, is_real)
    return map_columns(task, modes, spares, shape=modes.shape[:2], dtype=modes.dtype)


def _mix_columns(own: Array, borrowed: Array, is_real: Array, modes: Array, spares: Array) -> Array:
    mixed = own @ modes
    if borrowed.any():
        mixed += borrowed @ spares
    mixed.imag[is_real] = 0
    return mixed
