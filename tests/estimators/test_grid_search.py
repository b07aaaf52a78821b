"""`TaperSearchCV` against `GridSearchCV`."""

import pickle

import dask.array as da
import numpy as np
import pandas as pd
import pytest
import sklearn
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.exceptions import FitFailedWarning
from sklearn.model_selection import GridSearchCV, GroupKFold, KFold, TimeSeriesSplit
from sklearn.pipeline import make_pipeline

from sinespod import (
    AdaptiveSineSPOD,
    Compressor,
    Detrender,
    SineSPOD,
    TaperSearchCV,
    WelchSPOD,
    datasets,
)
from sinespod._estimators import fitting
from sinespod.metrics import whittle_log_likelihood
from tests import allows
from tests.helpers import assert_same_fit, record

pytestmark = [allows.unconverged, allows.edge_of_grid]

X = record(200, (10, 8))
TAPERS = {"n_win": [1, 2, 7, 20]}
MASKED = np.where(np.arange(8) == 3, np.nan, X)
LABELLED = xr.DataArray(X, {"time": 0.1 * np.arange(200)}, ("time", "x", "y"))


@pytest.fixture
def fits(monkeypatch):
    """Counts the whole fits."""
    fit, made = fitting.fit, []
    monkeypatch.setattr(fitting, "fit", lambda *arguments: made.append(1) or fit(*arguments))
    return made


def assert_same_search(found, expected, tol=1e-9):
    assert list(found.cv_results_) == list(expected.cv_results_)
    for key, values in expected.cv_results_.items():
        if key.endswith("score"):
            assert_allclose(found.cv_results_[key], values, rtol=0, atol=tol)
        elif key.startswith("param_"):
            assert found.cv_results_[key].dtype == values.dtype
            assert found.cv_results_[key].tolist() == values.tolist()
    assert (found.best_params_, found.best_index_) == (expected.best_params_, expected.best_index_)
    assert found.best_score_ == pytest.approx(expected.best_score_, abs=tol)
    assert found.n_splits_ == expected.n_splits_


SHARED = {
    "plain": (SineSPOD(), TAPERS, X, 2),
    "an odd half": (SineSPOD(), TAPERS, X[:199], 2),
    "an odd half, in blocks": (SineSPOD(n_fft=31, n_overlap=7), {"n_win": [2, 9]}, X, 2),
    "complex": (SineSPOD(), TAPERS, record(199, (80,), complex), 3),
    "weights and a mask": (SineSPOD(weights=np.arange(80).reshape(10, 8) % 5), TAPERS, MASKED, 2),
    "a band, no mean": (SineSPOD(freq_range=(0.1, 0.3), mean=None), TAPERS, X, 2),
    "thin modes": (SineSPOD(mode_freqs="auto"), {"n_win": [20, 60]}, record(1200, (80,)), 2),
    "growing folds": (SineSPOD(), TAPERS, X, TimeSeriesSplit(3)),
    "shuffled": (SineSPOD(), TAPERS, X, KFold(2, shuffle=True, random_state=0)),
    "runs": (SineSPOD(run_dim=0, mean="run"), {"n_win": [2, 9]}, X.reshape(4, 50, 80), 2),
    "several parameters": (SineSPOD(), TAPERS | {"n_modes": [1, 4], "n_fft": [50, 100]}, X, 2),
    "a list": (SineSPOD(5), [TAPERS, {"taper_weights": ["uniform"]}], X, 2),
    "tol": (AdaptiveSineSPOD(), {"tol": [1e-2, 1e-4, 1e-3, "auto"]}, X, 2),
    "labelled": (SineSPOD(), TAPERS, LABELLED, 2),
    "a frame": (SineSPOD(), TAPERS, pd.DataFrame(X.reshape(200, -1)), 2),
    "the kernels": (SineSPOD(), {"n_win": [3, 40]}, record(999, (270,)), 2),
}


@pytest.mark.parametrize("case", SHARED)
@pytest.mark.filterwarnings("ignore:The folds are shuffled")
def test_shared_work_gives_the_scores_of_whole_fits(case, fits):
    estimator, grid, data, cv = SHARED[case]
    found = TaperSearchCV(estimator, grid, cv=cv).fit(data)
    assert len(fits) == 1
    expected = GridSearchCV(estimator, grid, cv=cv).fit(data)
    assert_same_search(found, expected)
    assert_same_fit(found.best_estimator_, expected.best_estimator_)


def test_single_precision_lazy_data_and_a_dataset(fits):
    dataset = xr.Dataset({"u": LABELLED[:, :4], "v": LABELLED[:, 4:].rename(x="z")})
    kinds = (X.astype(np.float32), da.from_array(X, (50, 5, 8)), dataset.transpose(..., "time"))
    searches = [TaperSearchCV(SineSPOD(), TAPERS, refit=False).fit(data) for data in kinds]
    assert not fits
    expected = GridSearchCV(SineSPOD(), TAPERS, cv=2).fit(X)
    for search in searches:
        assert_same_search(search, expected, 1e-5)
        assert not hasattr(search, "best_estimator_")
        assert not hasattr(search, "transform")


QUIET_THEN_LOUD = np.vstack([np.zeros((100, 10, 8)), X[:100]])
PLAIN = {
    "Welch": (WelchSPOD(), {"n_fft": [16, 32]}, X),
    "a pipeline": (make_pipeline(Detrender(), SineSPOD()), {"sinespod__n_win": [3, 9]}, X),
    "compressed": (SineSPOD(compressor=Compressor(4)), TAPERS, X),
    "few points": (SineSPOD(n_modes=1), TAPERS, X[:, 0, :4]),
    "no modes to speak of": (SineSPOD(), TAPERS, QUIET_THEN_LOUD),
}


@pytest.mark.parametrize("case", PLAIN)
@allows.no_fluctuation
def test_what_cannot_be_shared_is_done_plainly(case):
    estimator, grid, data = PLAIN[case]
    found = TaperSearchCV(estimator, grid).fit(data)
    assert_same_search(found, GridSearchCV(estimator, grid, cv=2).fit(data))


def test_groups_reach_the_splitter():
    options, groups = {"cv": GroupKFold(2)}, np.arange(200) // 50
    found = TaperSearchCV(SineSPOD(), TAPERS, **options).fit(X, groups=groups)
    assert_same_search(found, GridSearchCV(SineSPOD(), TAPERS, **options).fit(X, groups=groups))


def test_a_candidate_that_fails_scores_nan():
    with pytest.warns(FitFailedWarning, match="Too many tapers"):
        search = TaperSearchCV(SineSPOD(), {"n_win": [150, 7]}).fit(X)
    assert np.isnan(search.cv_results_["mean_test_score"][0])
    assert search.cv_results_["rank_test_score"].tolist() == [2, 1]


@pytest.mark.parametrize(
    ("estimator", "grid", "message"),
    [
        (SineSPOD(), {"n_win": [150]}, "Too many tapers"),
        (SineSPOD(), {"tol": [0.1]}, "Invalid parameter 'tol'"),
        (SineSPOD(mode_freqs=[]), TAPERS, "mode_freqs='auto'"),
        (SineSPOD(), [], "nothing to search"),
    ],
)
def test_a_search_without_a_winner_is_an_error(estimator, grid, message):
    with pytest.raises(ValueError, match=message):
        TaperSearchCV(estimator, grid).fit(X)


def test_it_stands_in_for_the_winner():
    search = pickle.loads(pickle.dumps(TaperSearchCV(SineSPOD(), TAPERS).fit(X)))
    best, series = search.best_estimator_, search.transform(X)
    assert_array_equal(series, best.transform(X))
    assert_array_equal(search.inverse_transform(series), best.inverse_transform(series))
    assert search.score(X) == best.score(X)
    assert search.n_features_in_ == 80


TIME_LAST = {
    "an array": (SineSPOD(time_dim=-1), np.moveaxis(X, 0, -1)),
    "a DataArray": (SineSPOD(), LABELLED.transpose("x", "time", "y")),
    "a coordinate": (SineSPOD(time_dim="t"), LABELLED.T.assign_coords(t=LABELLED.time)),
    "a frame": (SineSPOD(time_dim=1), pd.DataFrame(X.reshape(200, -1).T)),
}


@pytest.mark.parametrize("case", TIME_LAST)
def test_the_folds_follow_time(case):
    estimator, data = TIME_LAST[case]
    expected = GridSearchCV(SineSPOD(), TAPERS, cv=2).fit(X)
    assert_same_search(TaperSearchCV(estimator, TAPERS).fit(data), expected)
    inside = TaperSearchCV(make_pipeline(estimator), {"sinespod__n_win": TAPERS["n_win"]})
    assert inside.fit(data).best_score_ == pytest.approx(expected.best_score_)


def test_another_scorer():
    options, probes = {"cv": 2, "scoring": whittle_log_likelihood}, X[:, 0, :3]
    found = TaperSearchCV(SineSPOD(), {"n_win": [4, 20]}, **options).fit(probes)
    expected = GridSearchCV(SineSPOD(), {"n_win": [4, 20]}, **options).fit(probes)
    assert_same_search(found, expected)
    assert found.score(probes) == expected.score(probes)
    with pytest.raises(ValueError, match="one scorer"):
        TaperSearchCV(SineSPOD(), TAPERS, scoring=["r2"]).fit(X)


@pytest.mark.parametrize(
    ("grid", "data", "cv", "message"),
    [
        ({"n_win": [3, 4, 5]}, X, 2, "n_win, 5, lies at the edge.*Add higher"),
        ({"n_win": [3, 9]}, X[:, 0, :3], 2, "All the scores are 1.*whittle"),
        ({"n_win": [9]}, X, KFold(2, shuffle=True, random_state=0), "shuffled"),
    ],
)
def test_a_doubtful_winner_comes_with_a_warning(grid, data, cv, message):
    with pytest.warns(UserWarning, match=message):
        TaperSearchCV(SineSPOD(), grid, cv=cv).fit(data)


@pytest.mark.filterwarnings("error")
def test_a_winner_within_the_grid_comes_with_none():
    jet = datasets.make_jet(600, (24, 6)).data
    assert TaperSearchCV(SineSPOD(), {"n_win": [3, 10, 40]}).fit(jet).best_index_ == 1


def test_pandas_output_and_routed_groups():
    search, groups = TaperSearchCV(SineSPOD(), TAPERS, cv=GroupKFold(2)), np.arange(200) // 100
    with sklearn.config_context(enable_metadata_routing=True):
        model = make_pipeline(search, "passthrough").set_output(transform="pandas")
        series = model.fit_transform(LABELLED, groups=groups)
    assert series.index.equals(LABELLED.indexes["time"])
    assert_array_equal(series, search.set_output(transform="default").transform(LABELLED))
