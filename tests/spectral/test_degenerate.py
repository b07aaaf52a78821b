"""Data with exact zeros, ties and repeats, on both sides of the engine's size thresholds."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal.windows import dpss

from sinespod import DPSSSPOD, AdaptiveSineSPOD, SineSPOD, WelchSPOD
from sinespod._spectral.eigen import eigenpairs
from tests.helpers import assert_orthonormal, flat, record
from tests.oracle import Oracle, parabolic_weights, sine_tapers

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

N_FFT = 8


def tones(t, rng, points, bins):
    """Waves of equal energy in orthonormal shapes, each exactly on a bin."""
    shapes = np.linalg.qr(rng.standard_normal((points, min(points, len(bins)))))[0].T
    return np.cos(2 * np.pi * np.outer(t, bins[: len(shapes)]) / N_FFT) @ shapes


KINDS = {
    "constant": lambda t, p, rng: np.ones((len(t), p)),
    "alternating": lambda t, p, rng: np.outer((-1.0) ** t, rng.integers(1, 4, p)),
    "repeated snapshots": lambda t, p, rng: rng.integers(-3, 4, (4, p))[t % 4],
    "repeated points": lambda t, p, rng: rng.standard_normal((len(t), 2))[:, np.arange(p) % 2],
    "tones": lambda t, p, rng: tones(t, rng, p, [1, 2, 3]),
    "ties": lambda t, p, rng: np.eye(p)[(t // N_FFT) % p] * np.cos(np.pi * t / 2).round()[:, None],
    "one spike": lambda t, p, rng: np.outer(t == rng.integers(len(t)), rng.standard_normal(p)),
    "silent half": lambda t, p, rng: rng.standard_normal((len(t), p)) * (2 * t > len(t))[:, None],
    "one live point": lambda t, p, rng: np.outer(rng.standard_normal(len(t)), np.arange(p) == 0),
}

# Realizations, points and modes. They straddle: NumPy's solver or LAPACK's steps (24 rows, and four
# rows to a vector); the matrix of points or of realizations, in the fit and in the search; tiles of
# 32 tapers; dot products or a matrix product (12 modes); and chunks of 1024 points.
SIZES = [
    *[(4, 1, 3), (4, 3, 3), (4, 4, 3), (24, 30, 3), (25, 30, 3), (28, 30, 7), (28, 30, 8)],
    *[
        (40, 24, 3),
        (40, 25, 3),
        (33, 15, 3),
        (33, 32, 12),
        (33, 33, 13),
        (52, 60, 13),
        (26, 1030, 2),
    ],
]


def case(name, size, n_modes):
    """An estimator with `size` realizations, its record's length, and its tapers and weights."""
    n = 8 * N_FFT
    if name == "welch":
        spod = WelchSPOD(N_FFT, n_overlap=0, window="boxcar", n_modes=n_modes)
        return spod, size * N_FFT, lambda _: (np.full((1, N_FFT), N_FFT**-0.5), np.ones(1))
    if name == "dpss":
        tapers = dpss(n, (size + 1) / 2, size, norm=2)
        return DPSSSPOD(size, n_modes=n_modes), n, lambda _: (tapers, np.full(size, 1 / size))
    spod = SineSPOD(size) if name == "sine" else AdaptiveSineSPOD(1e-9, max_win=size)
    return spod.set_params(n_modes=n_modes), n, lambda k: (sine_tapers(n, k), parabolic_weights(k))


@pytest.mark.parametrize("name", ["welch", "sine", "dpss", "adaptive"])
@pytest.mark.parametrize("kind", KINDS)
def test_modes_solve_the_eigenvalue_problem(name, kind):
    for seed, (size, points, n_modes) in enumerate(SIZES):
        rng = np.random.default_rng(seed)
        spod, n, tapers = case(name, size, n_modes)
        dtype, tol = [(float, 1e-9), (np.float32, 1e-4), (complex, 1e-9)][rng.integers(3)]
        X = KINDS[kind](np.arange(n), points, rng).astype(dtype)
        spod.fit(X)
        assert_orthonormal(spod, tol=tol)
        assert 0 <= spod.score(X) <= 1 + tol

        oracle = Oracle(X, n_fft=spod.n_fft)
        floor = tol * spod.psd_.max()
        for i in rng.choice(len(oracle.bins), 5, replace=False):
            values, exact = oracle.solve(oracle.bins[i], *tapers(spod.n_win_[i]))
            found, modes = spod.eigenvalues_[i], flat(spod.modes_)[i]
            assert_allclose(found, values[: len(found)], rtol=0, atol=floor + 1e-25)
            live = values > floor / 100
            images = (modes @ exact[live].conj().T * values[live]) @ exact[live]
            residuals = np.linalg.norm(images - found[: len(modes), None] * modes, axis=1)
            assert residuals.max() <= 10 * floor + 1e-25, (size, points)


@pytest.mark.parametrize("dtype", [np.complex64, complex])
@pytest.mark.parametrize("n", [24, 25, 70])
@pytest.mark.parametrize("n_in_all", [1, 10**6], ids=["LAPACK", "kernels"])
def test_stacks_of_degenerate_matrices(dtype, n, n_in_all):
    rng = np.random.default_rng(n)
    q = np.linalg.qr(rng.standard_normal((n, n)) + 1j * rng.standard_normal((n, n)))[0]
    rank = np.arange(n)
    spectra = np.array(
        [0 * rank, rank >= 0, rank < 1, rank < 2, 2.0 - rank // 5 / n, 1e-30 * (rank < 4)]
    )
    matrices = np.array([(b * s) @ b.conj().T for b in (q, np.eye(n)) for s in spectra], dtype)
    values, vectors = eigenpairs(matrices, np.full(len(matrices), n), 3, n_in_all)
    tol = 200 * np.finfo(dtype).eps
    scale = np.maximum(values[:, :1], 1e-300)
    assert abs((values - np.tile(spectra, (2, 1))) / scale).max() < tol
    assert abs(vectors.conj() @ vectors.mT - np.eye(3)).max() < tol
    assert abs((vectors @ matrices.mT - values[:, :3, None] * vectors) / scale[:, None]).max() < tol


def test_constant_data_with_modes_too_large_for_one_thread():
    assert_orthonormal(WelchSPOD(64, n_jobs=2).fit(np.ones((832, 90000), np.float32)), tol=1e-4)


@pytest.mark.parametrize(
    ("X", "message"),
    [
        (record(shape=(1,)), "a single point"),
        (record(shape=(3,)), "3 points"),
        (np.tile(record(shape=(1,)), 20), "move together"),
    ],
)
def test_the_search_warns_where_a_mode_cannot_change(X, message):
    with pytest.warns(UserWarning, match=message):
        AdaptiveSineSPOD(1e-4).fit(X)
