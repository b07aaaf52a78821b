"""The fast engine against the literal equations and SciPy."""

import numpy as np
import pytest
import scipy.signal
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.exceptions import ConvergenceWarning

from sinespod import DPSSSPOD, AdaptiveSineSPOD, SineSPOD, WelchSPOD, datasets
from tests import allows
from tests.helpers import assert_parallel, real_and_complex, record
from tests.oracle import Oracle

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")


def assert_matches(spod, expected, tol=1e-9):
    assert_allclose(spod.freqs_, expected.freqs, rtol=1e-12)
    assert_array_equal(spod.n_win_, expected.n_win)
    assert_allclose(spod.psd_, expected.psd, rtol=tol)
    assert spod.eigenvalues_.shape == expected.eigenvalues.shape
    assert (abs(spod.eigenvalues_ - expected.eigenvalues) < tol * expected.psd[:, None]).all()
    assert_parallel(spod.modes_, expected.modes[:, : spod.n_modes_], 1e3 * tol)


def random_case(seed):
    """Any length, kind, number of points, weights, blocks and mean."""
    rng = np.random.default_rng(seed)
    n, size = int(rng.integers(40, 120)), int(rng.choice([1, 2, 5, 12, 40, 90]))
    X = record(n, (size,), complex if seed % 2 else float, seed)
    weights = rng.uniform(0.1, 3, size) * (rng.random(size) > 0.25)
    weights[0] = 2
    n_fft = int(rng.integers(12, n // 2)) if seed % 3 else n
    options = {
        "dt": rng.uniform(0.01, 5),
        "weights": weights,
        "n_fft": n_fft,
        "n_overlap": int(rng.integers(0, 0.7 * n_fft)),
        "mean": ["global", "block", None, X[0]][rng.integers(4)],
    }
    return rng, X, options, Oracle(X, **options)


@pytest.mark.parametrize("seed", range(24))
def test_sine(seed):
    rng, X, options, oracle = random_case(seed)
    varying = rng.integers(3, oracle.n - 2, len(oracle.bins))
    for n_win, weighting in (
        (varying, "parabolic"),
        (int(varying[0]), "uniform"),
        (1, "parabolic"),
    ):
        spod = SineSPOD(n_win, taper_weights=weighting, **options).fit(X)
        assert_matches(spod, oracle.sine(n_win, weighting == "parabolic"))


@pytest.mark.parametrize("seed", range(24))
@allows.few_points
def test_adaptive(seed):
    rng, X, options, oracle = random_case(seed)
    tol = 10 ** rng.uniform(-5, -3) * rng.uniform(1, 3, len(oracle.bins))
    max_win = min(oracle.n - 2, 45)
    spod = AdaptiveSineSPOD(tol, max_win=max_win, **options).fit(X)
    assert_matches(spod, oracle.adaptive(tol, max_win))


@pytest.mark.parametrize("seed", range(12))
def test_dpss_and_welch(seed):
    rng, X, options, oracle = random_case(seed)
    n_win = int(rng.integers(1, min(oracle.n - 2, 40)))
    tapers = scipy.signal.windows.dpss(oracle.n, (n_win + 1) / 2, n_win)
    assert_matches(DPSSSPOD(n_win, **options).fit(X), oracle.tapered(tapers))
    assert_matches(WelchSPOD(**options).fit(X), oracle.tapered(np.hamming(oracle.n)[None]))


def crossing_modes():
    """Two nearly equal, spatially separate modes that keep trading first place."""
    rng = np.random.default_rng(1)
    time = np.arange(300)[:, None]
    waves = np.exp(2j * np.pi * time * rng.uniform(0, 0.1, 60))
    return waves * rng.uniform(0.9, 1.1, 60)


@pytest.mark.parametrize(
    "X",
    [
        np.random.default_rng(0).standard_normal((300, 70)),
        np.random.default_rng(0).standard_normal((300, 6)),
        datasets.make_cavity(300, (10, 7), dtype=float).data,
        crossing_modes(),
    ],
    ids=["white", "white and narrow", "cavity", "crossing"],
)
def test_search_is_exact_where_eigenvalues_crowd(X):
    oracle = Oracle(X)
    oracle.bins = np.arange(30)
    spod = AdaptiveSineSPOD(2e-5, max_win=120, freq_range=(0, 29 / 300), n_jobs=2).fit(X)
    assert_array_equal(spod.n_win_, oracle.adaptive(2e-5, 120).n_win)


@pytest.mark.parametrize(("dtype", "tol"), [(np.float64, 1e-8), (np.float32, 1e-2)])
def test_spectrum_that_falls_nine_decades(dtype, tol):
    rng = np.random.default_rng(0)
    gain = 10 ** (-4.5 * np.linspace(0, 1, 1025))[:, None]
    X = np.fft.irfft(np.fft.rfft(rng.standard_normal((2048, 30)), axis=0) * gain, axis=0)
    X = X.astype(dtype)
    expected = Oracle(X).sine(10)
    assert expected.psd[1] / expected.psd[-2] > 5e8
    assert_allclose(SineSPOD(10).fit(X).eigenvalues_[:, :3], expected.eigenvalues[:, :3], rtol=tol)


@real_and_complex
@pytest.mark.parametrize(
    ("n_fft", "n_overlap", "window"), [(64, None, "hamming"), (51, 7, ("kaiser", 5.0))]
)
def test_welch_of_one_point_is_scipy_welch(n_fft, n_overlap, window, dtype):
    X = record(500, (1,), dtype)
    spod = WelchSPOD(n_fft, n_overlap=n_overlap, window=window, dt=0.2, mean="block").fit(X)
    taper = scipy.signal.get_window(window, n_fft, fftbins=False)
    freqs, psd = scipy.signal.welch(
        X[:, 0], 5, taper, noverlap=n_overlap, return_onesided=dtype is float
    )
    assert_allclose(spod.freqs_, np.sort(freqs))
    assert_allclose(spod.eigenvalues_[:, 0], psd[freqs.argsort()], rtol=1e-10)


def test_tol_as_a_function_and_the_warning_at_max_win():
    X = record()
    expected = Oracle(X).adaptive(np.where(np.arange(81) < 40, 1e-2, 1e-9), 20)
    for tol in (lambda f: np.where(f < 0.249, 1e-2, 1e-9), lambda f: 1e-2 if f < 0.249 else 1e-9):
        with pytest.warns(ConvergenceWarning, match="max_win=20"):
            assert_matches(AdaptiveSineSPOD(tol, max_win=20).fit(X), expected)


@allows.few_points
def test_lower_bound_of_tapers_reaches_far():
    """One loose bin bounds the others over more bins than one sweep of the update covers."""
    tol = np.r_[1.0, np.full(299, 1e-14)]
    spod = AdaptiveSineSPOD(tol, freq_range=(0, 299 / 2000), mode_freqs=[]).fit(record(2000, (3,)))
    assert_array_equal(spod.n_win_, 4 + np.arange(300))
