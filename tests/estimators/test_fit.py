"""Properties of every fit, and what bad input gets."""

import tracemalloc

import numpy as np
import pytest
import scipy.sparse
import sklearn
from numpy.testing import assert_allclose, assert_array_equal

from sinespod import DPSSSPOD, AdaptiveSineSPOD, SineSPOD, WelchSPOD
from sinespod._utils import memory
from tests import allows
from tests.helpers import (
    assert_orthonormal,
    assert_parallel,
    assert_same_fit,
    each_estimator,
    fit,
    flat,
    real_and_complex,
    record,
)

WEIGHTS = np.linspace(0, 2, 30).reshape(6, 5)


@each_estimator
@real_and_complex
def test_parseval(spod, dtype):
    X = record(3001, dtype=dtype)
    spod = fit(spod, X, weights=WEIGHTS, dt=0.3, mode_freqs=[])
    power = spod.psd_.sum() * (spod.freqs_[1] - spod.freqs_[0])
    assert power == pytest.approx((WEIGHTS * X.var(axis=0)).sum(), rel=0.03)


@real_and_complex
@pytest.mark.parametrize("n", [64, 65])
def test_parseval_is_exact_for_a_rectangular_window(n, dtype):
    X = record(n, dtype=dtype)
    spod = WelchSPOD(n, window=np.ones(n), dt=2).fit(X)
    assert spod.psd_.sum() / (2 * n) == pytest.approx(X.var(axis=0).sum(), rel=1e-12)


@each_estimator
@real_and_complex
def test_modes_are_orthonormal_with_aligned_phases(spod, dtype):
    spod = fit(spod, record(dtype=dtype), weights=WEIGHTS)
    assert_orthonormal(spod, WEIGHTS)
    assert (np.diff(spod.eigenvalues_) <= 0).all()
    assert abs(np.diff(spod.n_win_)).max() <= 1
    modes = flat(spod.modes_)
    angles = np.angle(np.vecdot(modes[:-1] * WEIGHTS.ravel(), modes[1:]))
    if dtype is float:
        assert not modes[[0, -1]].imag.any()
        assert abs(angles).max() <= np.pi / 2 / len(angles)
    assert_allclose(angles - (angles[0] if dtype is float else 0), 0, atol=1e-9)


@each_estimator
@pytest.mark.parametrize("shape", [(6, 5), (3,)])
@allows.few_points
def test_threads_and_chunks_change_nothing(spod, shape):
    X = record(shape=shape)
    with sklearn.config_context(working_memory=0.05):
        assert_same_fit(fit(spod, X, n_jobs=2), expected := fit(spod, X))
    assert_same_fit(fit(spod, X), expected)


@pytest.mark.parametrize("spod", [SineSPOD(30), DPSSSPOD(6), WelchSPOD(32)])
@real_and_complex
@pytest.mark.parametrize("shape", [(40,), (3,)])
def test_subsets_of_frequencies(spod, dtype, shape):
    X = record(shape=shape, dtype=dtype)
    whole = fit(spod, X)
    part = fit(spod, X, freq_range=(-0.125, 0.25), mode_freqs=[0.251, 0.0, 0.25], n_eigenvalues=2)
    inside = (whole.freqs_ >= -0.125) & (whole.freqs_ <= 0.25)
    assert_allclose(part.eigenvalues_, whole.eigenvalues_[inside, :2], rtol=1e-9)
    assert_allclose(part.psd_, whole.psd_[inside], rtol=1e-9)
    assert_array_equal(part.mode_freqs_, [0, 0.25])
    assert_parallel(part.modes_, whole.modes_[np.isin(whole.freqs_, [0, 0.25])], 1e-7)
    assert fit(spod, X, mode_freqs=[]).modes_.shape == (0, 3, *shape)


def test_defaults_and_bandwidths():
    X = record(3000, (2,))
    assert [SineSPOD().fit(X[:n]).n_win_[0] for n in (30, 500, 3000)] == [3, 20, 100]
    assert [len(WelchSPOD().fit(X[:n]).freqs_) for n in (9, 639, 640)] == [3, 17, 33]
    assert SineSPOD(9, dt=0.5).fit(X[:99]).half_bandwidth_[0] == pytest.approx(0.1)
    dpss = DPSSSPOD(time_half_bandwidth=4.5, n_fft=100, n_overlap=30).fit(X[:309])
    assert (dpss.n_win_[0], dpss.n_blocks_, dpss.n_modes_) == (8, 3, 2)
    assert dpss.half_bandwidth_[0] == pytest.approx(0.045)


@each_estimator
def test_points_that_are_always_nan_are_masked(spod):
    X = record(shape=(30,))
    holed = np.insert(X, [0, 7, 7], np.nan, axis=1)
    mask = np.isnan(holed[0])
    masked, plain = fit(spod, holed, weights=np.where(mask, np.nan, 1)), fit(spod, X)
    assert np.isnan(masked.modes_[:, :, mask]).all()
    assert_allclose(masked.modes_[:, :, ~mask], plain.modes_, atol=1e-9)
    assert_allclose(masked.transform(holed), plain.transform(X), atol=1e-9)
    assert_array_equal(np.isnan(masked.reconstruct(holed)), np.isnan(holed))


TIME = np.arange(160)[:, None]
DEGENERATE = {
    "constant": np.full((160, 30), 0.1),
    "constant points": np.hstack([record(shape=(2,)), np.full((160, 28), 7.3)]),
    "repeated point": np.tile(record(shape=(1,)), 30),
    "few repeated points": np.tile(record(shape=(1,)), 3),
    "tone": np.cos(2 * np.pi * TIME / 8 + np.arange(30)),
    "complex tone": np.exp(1j * (0.7 * TIME + np.arange(30))),
}


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.filterwarnings("error::RuntimeWarning")
@each_estimator
@pytest.mark.parametrize("single", [False, True])
@pytest.mark.parametrize("name", DEGENERATE)
@allows.rounding
@allows.no_fluctuation
@allows.few_points
def test_degenerate_data_give_finite_orthonormal_modes(spod, name, single):
    X = DEGENERATE[name]
    X = X.astype(np.complex64 if np.iscomplexobj(X) else np.float32) if single else X
    spod = fit(spod, X)
    assert (spod.eigenvalues_ >= 0).all()
    assert_orthonormal(spod, tol=1e-4 if single else 1e-9)
    if name != "constant":
        assert spod.eigenvalues_[:, 2].max() < 1e-5 * spod.eigenvalues_.max()
        assert spod.score(X) == pytest.approx(1, abs=1e-3)
    assert len(spod.find_tones()) <= 1


@each_estimator
def test_large_mean_in_single_precision(spod):
    X = (101325 + 0.1 * record()).astype(np.float32)
    single, double = fit(spod, X), fit(spod, X.astype(float))
    assert_allclose(single.eigenvalues_[:, :3], double.eigenvalues_[:, :3], rtol=1e-4)
    assert_allclose(single.transform(X), double.transform(X.astype(float)), atol=1e-3)


@each_estimator
@pytest.mark.parametrize("scale", [1e-20, 1e20, 1e-30, 1e30])
def test_extreme_values_in_single_precision(spod, scale):
    X = record(dtype=np.float32)
    scaled, plain = fit(spod, X * np.float32(scale)), fit(spod, X)
    assert_allclose(scaled.eigenvalues_[:, :3] / scale**2, plain.eigenvalues_[:, :3], rtol=1e-3)
    assert scaled.score(X * np.float32(scale)) == pytest.approx(plain.score(X), rel=1e-4)
    assert_allclose(
        scaled.reconstruct(X * np.float32(scale)) / scale, plain.reconstruct(X), atol=1e-2
    )


@each_estimator
@pytest.mark.parametrize(
    "convert",
    [
        lambda X: X.astype(np.int16),
        lambda X: X.astype(">f8"),
        np.asfortranarray,
        np.ma.masked_invalid,
        lambda X: np.repeat(X, 2, axis=2)[:, :, ::2],
        lambda X: X.tolist(),
    ],
    ids=["integer", "big-endian", "Fortran", "masked", "strided", "list"],
)
def test_kinds_of_array(spod, convert):
    X = np.round(1000 * record())
    assert_same_fit(fit(spod, convert(X)), fit(spod, X))


def test_masked_entries_count_as_nan():
    X = np.ma.array(np.round(100 * record()).astype(int))
    X[:, 1, 2] = np.ma.masked
    assert_same_fit(SineSPOD().fit(X), SineSPOD().fit(X.astype(float).filled(np.nan)))
    X[5, 0, 0] = np.ma.masked
    with pytest.raises(ValueError, match="1 NaN"):
        SineSPOD().fit(X)


def spoilt(value):
    X = record().copy()
    X[[3, 9], 2, 1] = value
    return X


@pytest.mark.parametrize(
    ("spod", "X", "message"),
    [
        (SineSPOD(), spoilt(np.nan), r"2 NaN values.*\(2, 1\).*GapFiller"),
        (SineSPOD(), spoilt(-np.inf), "2 infinite"),
        (SineSPOD(), np.full((20, 2), np.nan), "Every value"),
        (SineSPOD(), record(3), "too short"),
        (SineSPOD(), record()[:, 0, 0], "Reshape"),
        (SineSPOD(), np.full((20, 2), "a"), "numbers"),
        (SineSPOD(), "flow.nc", "open_snapshots"),
        (SineSPOD(), 1e200 * record(), "Rescale"),
        (SineSPOD(), 1e-42 * record(dtype=np.float32), "double precision"),
        (AdaptiveSineSPOD(), record(4), "too short"),
    ],
)
def test_bad_data(spod, X, message):
    with pytest.raises(ValueError, match=message):
        spod.fit(X)
    assert not hasattr(spod, "freqs_")


def test_sparse_data():
    with pytest.raises(TypeError, match="toarray"):
        SineSPOD().fit(scipy.sparse.eye_array(20))


@pytest.mark.parametrize(
    ("spod", "message"),
    [
        (SineSPOD(160), "Too many tapers"),
        (SineSPOD(10**30), "Too many tapers"),
        (SineSPOD(0), "n_win"),
        (SineSPOD(2.5), "n_win"),
        (SineSPOD([3, 4]), "81 frequencies"),
        (SineSPOD(np.full(81, 3.5)), "whole"),
        (SineSPOD(taper_weights="flat"), "parabolic"),
        (SineSPOD(n_fft=10**15), "too short"),
        (SineSPOD(n_fft=32, n_overlap=32), "less than n_fft"),
        (SineSPOD(weights=-WEIGHTS), "negative"),
        (SineSPOD(weights=np.ones(6)), r"\(6,\).*\(6, 5\)"),
        (SineSPOD(weights=0), "zero at every"),
        (SineSPOD(weights=np.nan), "NaN"),
        (SineSPOD(weights=1j), "real"),
        (SineSPOD(weights={"u": 1}), "no variable names"),
        (SineSPOD(mean="local"), "global"),
        (SineSPOD(mean=np.ones(4)), "mean"),
        (SineSPOD(mean=1j), "complex"),
        (SineSPOD(dt=0), "dt"),
        (SineSPOD(n_modes=0), "n_modes"),
        (SineSPOD(n_eigenvalues=0), "n_eigenvalues"),
        (SineSPOD(n_jobs=0), "n_jobs"),
        (SineSPOD(freq_range=(0.1, 0.2, 0.3)), "pair"),
        (SineSPOD(freq_range=(900, 1000)), "dt=1"),
        (SineSPOD(mode_freqs=[940]), "dt=1"),
        (AdaptiveSineSPOD(0), "tol"),
        (AdaptiveSineSPOD([1e-3] * 3), "81 frequencies"),
        (AdaptiveSineSPOD(max_win=3), "max_win"),
        (AdaptiveSineSPOD(max_win=160), "Too many tapers"),
        (DPSSSPOD(159), "Too many tapers"),
        (DPSSSPOD(time_half_bandwidth=0.6), "no taper"),
        (DPSSSPOD(time_half_bandwidth=80), "between 0 and 80"),
        (WelchSPOD(window="none such"), "SciPy window"),
        (WelchSPOD(32, window=np.ones(31)), "n_fft=32"),
        (WelchSPOD(32, window=np.zeros(32)), "all zero"),
    ],
)
def test_bad_parameters(spod, message):
    with pytest.raises(ValueError, match=message):
        spod.fit(record())


class Unreadable:
    dtype = np.dtype(np.float32)

    def __init__(self, *shape):
        self.shape = shape

    def __getitem__(self, key):
        raise AssertionError("The work has started.")


@pytest.mark.parametrize(
    ("spod", "shape", "message"),
    [
        (SineSPOD(), (10000, 452640), r"54.4 GB.*mode_freqs.*n_modes.*freq_range.*n_fft.*Dask"),
        (SineSPOD(9000, mode_freqs=[]), (100000, 10000), "The band.*GB.*freq_range.*n_fft"),
        (DPSSSPOD(9000), (100000, 10000), "9000 tapers"),
        (WelchSPOD(8, mode_freqs=[]), (10**6, 10**6), "realizations"),
        (SineSPOD(), (10**13, 4), "PB|TB"),
        (SineSPOD(), (100, 10**13), "PB|TB"),
    ],
)
def test_too_large_a_fit_is_refused_before_any_work(spod, shape, message, monkeypatch):
    monkeypatch.setattr(memory, "available_memory", lambda: 8e9)
    with pytest.raises(MemoryError, match=message):
        spod.fit(Unreadable(*shape))


@pytest.mark.parametrize(
    ("spod", "shape"), [(SineSPOD(20), (1000, 8000)), (DPSSSPOD(60), (600, 300))]
)
def test_working_memory_bounds_a_fit(spod, shape):
    """Either's Fourier realizations would take over 60 MB."""
    X = np.random.default_rng(0).standard_normal(shape)
    with sklearn.config_context(working_memory=16):
        fit(spod, X, mode_freqs=[0.1])  # loads the kernels
        tracemalloc.start()
        fit(spod, X, mode_freqs=[0.1])
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 20e6


def test_progress_bars(capsys):
    AdaptiveSineSPOD(1e-2).fit(record())
    assert capsys.readouterr() == ("", "")
    AdaptiveSineSPOD(1e-2, verbose=True).fit(record())
    shown = capsys.readouterr().err
    assert all(word in shown for word in ("band", "search", "eigenvalues", "modes", "100%"))


def test_weights_that_rounding_has_made_negative():
    weights = np.cos(np.deg2rad(np.linspace(-90, 90, 5, dtype=np.float32)))
    assert weights.min() < 0
    X = record()
    assert_allclose(
        fit(SineSPOD(), X, weights=weights).psd_, fit(SineSPOD(), X, weights=weights.clip(0)).psd_
    )


@each_estimator
@pytest.mark.parametrize("mean", ["global", None])
def test_a_record_that_does_not_fluctuate_is_told(spod, mean):
    with pytest.warns(UserWarning) as caught:
        fit(spod, np.broadcast_to(record()[0], (160, 6, 5)), mean=mean)
    assert "Nothing in X fluctuates" in str(caught[0].message)
