"""At home in scikit-learn."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter
from scipy.stats import multivariate_normal
from sklearn.base import clone
from sklearn.linear_model import Ridge
from sklearn.model_selection import GridSearchCV, KFold, TimeSeriesSplit
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import parametrize_with_checks

from sinespod import (
    DPSSSPOD,
    AdaptiveSineSPOD,
    Compressor,
    GapFiller,
    SineSPOD,
    WelchSPOD,
    datasets,
)
from sinespod.metrics import mode_similarity, whittle_log_likelihood

from .helpers import each_estimator, fit, real_and_complex, record

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")


def expected_failures(estimator):
    failures = {"check_complex_data": "It demands an error, but complex snapshots are supported."}
    if not isinstance(estimator, Compressor | GapFiller):
        failures["check_methods_sample_order_invariance"] = "Rows are a time series: order matters."
        failures["check_methods_subset_invariance"] = "A row's transform depends on its neighbours."
    return failures


@parametrize_with_checks(
    [SineSPOD(), AdaptiveSineSPOD(), DPSSSPOD(), WelchSPOD(), Compressor(), GapFiller()],
    expected_failed_checks=expected_failures,
)
def test_estimator_checks(estimator, check):
    check(estimator)


def test_pipeline_predicts_another_stretch():
    rng = np.random.default_rng(0)
    y = lfilter([1], [1, -0.7], rng.standard_normal(3000))
    X = y[:, None] * rng.standard_normal(40) + rng.standard_normal((3000, 40))
    model = make_pipeline(StandardScaler(), Compressor(), SineSPOD(), Ridge())
    assert model.fit(X[:2000], y[:2000]).score(X[2000:], y[2000:]) > 0.9
    copy = pickle.loads(pickle.dumps(model))
    assert_allclose(copy.predict(X[2000:]), model.predict(X[2000:]))


@each_estimator
def test_pandas_output(spod):
    times = pd.date_range("2020", periods=160, freq="2s")
    frame = pd.DataFrame(record(shape=(4,)), times, list("abcd"))
    spod = clone(spod).set_output(transform="pandas").fit(frame)
    Z = spod.transform(frame)
    assert list(Z) == [f"{type(spod).__name__.lower()}{i}" for i in range(3)]
    assert Z.index.equals(times)
    assert spod.dt_ == 2
    assert_allclose(spod.inverse_transform(Z), spod.reconstruct(frame)[list("abcd")])
    assert_allclose(spod.transform(frame[list("badc")]), Z)
    with pytest.raises(ValueError, match="feature names"):
        spod.transform(frame.rename(columns={"a": "e"}))


@pytest.mark.parametrize("labelled", [False, True])
@pytest.mark.parametrize(
    ("spod", "name", "values"),
    [
        (SineSPOD(), "n_win", [2, 15, 100]),
        (WelchSPOD(), "n_fft", [4, 32, 400]),
        (AdaptiveSineSPOD(), "tol", [1e-1, 1e-4]),
    ],
)
def test_grid_search_without_a_scorer(spod, name, values, labelled):
    flow = datasets.make_jet(1200, (20, 3))
    spod = clone(spod).set_params(n_modes=1, weights=flow.weights)
    search = GridSearchCV(spod, {name: values}, cv=TimeSeriesSplit(2), error_score="raise")
    search.fit(flow.to_xarray() if labelled else flow.data)
    assert search.best_params_[name] == values[1]
    assert search.best_estimator_.dt_ == pytest.approx(flow.dt if labelled else 1)


@pytest.mark.parametrize("scoring", [None, whittle_log_likelihood])
def test_grid_search_over_estimators(scoring):
    X = datasets.make_jet(3000, (12, 4)).to_xarray()
    model = Pipeline([("fill", GapFiller()), ("spod", SineSPOD())])
    grid = {"spod": [DPSSSPOD(4), WelchSPOD(128), SineSPOD(4)]}
    search = GridSearchCV(model, grid, scoring=scoring, cv=KFold(3), error_score="raise")
    with pytest.warns(UserWarning, match="gap of 1001 steps"):
        assert isinstance(search.fit(X).best_params_["spod"], WelchSPOD)


def test_best_number_of_tapers_grows_with_the_record():
    flow, grid = datasets.make_jet(4400, (30, 3)), [10, 20, 40, 80, 160]

    def best(n):
        fits = (SineSPOD(k, n_modes=1, weights=flow.weights).fit(flow.data[:n]) for k in grid)
        return grid[np.argmax([spod.score(flow.data[2400:]) for spod in fits])]

    assert best(2400) >= 4 * best(300)


@real_and_complex
def test_whittle_likelihood_is_the_gaussian_density(dtype):
    w = np.array([1, 2, 0.5, 3, 0])
    spod = SineSPOD(9, n_modes=2, n_eigenvalues=1, weights=w, dt=0.1).fit(record(41, (5,), dtype))
    values = clone(spod).set_params(n_eigenvalues=None).fit(record(41, (5,), dtype)).eigenvalues_
    X = record(41, (5,), dtype, seed=1)
    taper = np.sqrt(2 / 42) * np.sin(np.pi * np.arange(41) / 41)[:, None]
    spectrum = np.fft.fft((X - spod.mean_) * taper * np.sqrt(0.1 * w), axis=0)[:, :4]
    terms = []
    for i, k in enumerate(np.round(spod.freqs_ * 4.1).astype(int)):
        if k or dtype is complex:
            modes, level = (spod.modes_[i] * np.sqrt(w))[:, :4], values[i, 2:].mean()
            C = level * np.eye(4) + modes.T * (values[i, :2] - level) @ modes.conj()
            C /= 2 if dtype is float else 1
            real_form = np.block([[C.real, -C.imag], [C.imag, C.real]]) / 2
            y = np.r_[spectrum[k].real, spectrum[k].imag]
            terms.append(multivariate_normal(cov=real_form).logpdf(y))
    assert whittle_log_likelihood(spod, X) == pytest.approx(np.mean(terms))


@each_estimator
@real_and_complex
def test_mode_similarity_across_grids(spod, dtype):
    X, w = record(dtype=dtype), np.linspace(1, 2, 5)
    first, second = fit(spod, X, weights=w), WelchSPOD(24, weights=w, n_modes=2).fit(X)
    assert_allclose(mode_similarity(first, first), 1)
    similarity = mode_similarity(first, second)
    assert similarity.shape == (len(first.freqs_), 2)
    a, b = (s.modes_[abs(s.freqs_ - 0.125).argmin(), :2] for s in (first, second))
    assert_allclose(similarity.sel(freq=0.125), abs((a.conj() * w * b).sum(axis=(1, 2))))
    with pytest.raises(ValueError, match="different points"):
        mode_similarity(first, SineSPOD().fit(X[:, 1:]))
