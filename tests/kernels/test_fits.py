"""Fits with the kernels give what NumPy and SciPy give, for every kind of input."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from sinespod import DPSSSPOD, AdaptiveSineSPOD, SineSPOD, WelchSPOD, datasets
from sinespod._kernels import column_fft, taper_search
from tests.helpers import assert_orthonormal, assert_parallel, assert_same_fit, fit, record
from tests.oracle import Oracle

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

ESTIMATORS = [
    SineSPOD(30),
    SineSPOD(4 + np.arange(301) // 9, n_modes=4, mode_freqs="auto"),
    SineSPOD(7, n_modes=2, weights=np.arange(299) % 5),
    SineSPOD(5, n_fft=120, n_overlap=50),
    SineSPOD(400, freq_range=(0.2, 0.21)),
    DPSSSPOD(5),
    WelchSPOD(64),
]


@pytest.mark.parametrize("spod", ESTIMATORS)
def test_both_precisions(spod, without_kernels):
    X = record(600, (299,), np.float32)
    double = X.astype(float)
    exact = without_kernels(fit, spod, double)
    score = without_kernels(exact.score, double)

    fast = fit(spod, double)
    assert_same_fit(fast, exact, 1e-10)
    assert fast.score(double) == pytest.approx(score, rel=1e-12)

    fast = fit(spod, X)
    assert_allclose(fast.psd_, exact.psd_, rtol=1e-5)
    assert_allclose(fast.eigenvalues_[:, :3], exact.eigenvalues_[:, :3], rtol=1e-4)
    assert_allclose(fast.modes_[:, 0], exact.modes_[:, 0], atol=2e-3 * abs(exact.modes_).max())
    assert_parallel(fast.modes_[:, :2], exact.modes_[:, :2], 2e-2)
    assert_orthonormal(fast, 1.0 if spod.weights is None else spod.weights, 1e-5)
    assert fast.score(X) == pytest.approx(score, rel=1e-5)


INPUTS = {
    "complex": (record(500, (270,), complex), {}),
    "prime length": (record(499, (270,)), {}),
    "camera": ((1000 * record(500, (270,)) + 30000).astype(np.uint16), {}),
    "signed bytes": ((5 * record(500, (270,))).astype(np.int8), {}),
    "odd blocks, own means": (record(500, (270,)), {"n_fft": 77, "mean": "block"}),
    "runs": (record(3 * 170, (270,)).reshape(3, 170, 270), {"run_dim": 0, "n_fft": 170}),
    "Fortran's order": (np.asfortranarray(record(500, (18, 15))), {}),
}


@pytest.mark.parametrize("kind", INPUTS)
@pytest.mark.parametrize("spod", [SineSPOD(6), WelchSPOD(50)], ids=["sine", "Welch"])
def test_every_input_takes_the_kernels(spod, kind, without_kernels, monkeypatch):
    X, params = INPUTS[kind]
    exact = without_kernels(lambda: fit(spod, X, **params))
    transform, calls = column_fft.windowed_fft, []
    monkeypatch.setattr(column_fft, "windowed_fft", lambda *a: calls.append(a) or transform(*a))
    fast = fit(spod, X, **params)
    assert calls
    assert_same_fit(fast, exact, 1e-10)
    assert_allclose(fast.transform(X), without_kernels(exact.transform, X), atol=1e-8 * X.std())


def test_null_modes_and_masked_points():
    X = np.outer(record(600, (1,)), np.linspace(1, 2, 299)).astype(np.float32)
    X[:, 11] = np.nan
    spod = SineSPOD(6).fit(X)
    assert_orthonormal(spod, tol=1e-5)
    assert not np.nan_to_num(spod.modes_[[0, -1]].imag).any()
    assert spod.score(X) == pytest.approx(1, abs=1e-5)
    X[7, 5] = np.inf
    with pytest.raises(ValueError, match="1 infinite"):
        spod.fit(X)


def flow(seed, n, shape):
    size = int(np.prod(shape))
    return [
        datasets.make_cavity(n, shape, random_state=seed).data,
        datasets.make_jet(n, shape, random_state=seed).data,
        np.random.default_rng(seed).standard_normal((n, size)),  # its eigenvalues crowd and cross
        record(n, (size,), complex, seed) * np.cos(np.arange(n) / 20)[:, None] ** 8,
    ][seed % 4]


@pytest.mark.parametrize("seed", range(8))
def test_single_precision_changes_no_taper_number(seed, monkeypatch):
    X, tol = flow(seed, 400, (20, 12)), 10 ** np.random.default_rng(seed).uniform(-6, -3.5)
    params = {"n_fft": 160, "n_overlap": 40} if seed >= 6 else {}
    spod = AdaptiveSineSPOD(tol, mode_freqs=[], **params)
    screened = fit(spod, X).n_win_
    monkeypatch.setattr(taper_search, "_SCREENED", 1.0)
    assert_array_equal(screened, fit(spod, X).n_win_)


def test_a_tight_tolerance_beside_a_strong_tone():
    noise = 1e-3 * np.random.default_rng(9).standard_normal((100, 120))
    X = np.cos(0.7 * np.arange(100)[:, None] + np.arange(120)) + noise
    spod = AdaptiveSineSPOD(6e-9, max_win=99).fit(X)
    assert_array_equal(spod.n_win_, Oracle(X).adaptive(6e-9).n_win)


@pytest.mark.parametrize("shape", [(3, 2), (12, 8)])
@pytest.mark.parametrize("seed", range(4))
def test_the_search_is_the_plain_one(seed, shape, without_kernels):
    X = flow(seed, 100, shape)
    spod = AdaptiveSineSPOD(1e-3, mode_freqs=[], n_fft=50 if seed % 2 else None)
    assert_array_equal(fit(spod, X).n_win_, without_kernels(fit, spod, X).n_win_)


@pytest.mark.parametrize("columns", [slice(None), slice(3, 290)])
@pytest.mark.parametrize("masked", [False, True])
@pytest.mark.parametrize("dtype", [np.float32, np.complex64])
def test_centring_matches_double_precision(columns, masked, dtype, without_kernels):
    noise = np.random.default_rng(0).standard_normal((2, 600, 300))
    X = (1e4 + noise[0] + (1j * noise[1] if dtype is np.complex64 else 0)).astype(dtype)[:, columns]
    X[:, 5], X[:, 7] = 0.1, np.nan if masked else 0
    X.flags.writeable = False
    spod = SineSPOD(8, mode_freqs=[])
    found = fit(spod, X)
    expected = without_kernels(fit, spod, X.astype(np.result_type(X, float)))
    assert_allclose(found.mean_, expected.mean_, rtol=1e-7)
    assert_allclose(found.eigenvalues_[:, :3], expected.eigenvalues_[:, :3], rtol=1e-5)
