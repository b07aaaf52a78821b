"""At home in scikit-learn."""

import pickle

import numpy as np
import pandas as pd
import pytest
import sklearn
import xarray as xr
from numpy.testing import assert_allclose
from scipy.signal import lfilter
from sklearn.base import clone
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import Ridge
from sklearn.model_selection import GridSearchCV, KFold, TimeSeriesSplit
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import parametrize_with_checks

from sinespod import (
    DPSSSPOD,
    AdaptiveSineSPOD,
    Compressor,
    Detrender,
    GapFiller,
    OutlierMasker,
    Reflection,
    SineSPOD,
    TaperSearchCV,
    Wavenumber,
    WelchSPOD,
    coherence,
    compare_estimators,
    datasets,
    open_snapshots,
)
from sinespod.metrics import whittle_log_likelihood
from tests import allows
from tests.helpers import each_estimator, record

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")


def expected_failures(estimator):
    failures = {"check_complex_data": "It demands an error, but complex snapshots are supported."}
    if not isinstance(estimator, Compressor | GapFiller | OutlierMasker | Reflection | Wavenumber):
        failures["check_methods_sample_order_invariance"] = "Rows are a time series: order matters."
        failures["check_methods_subset_invariance"] = "A row's transform depends on its neighbours."
    return failures


@parametrize_with_checks(
    [
        SineSPOD(),
        AdaptiveSineSPOD(),
        DPSSSPOD(),
        WelchSPOD(),
        WelchSPOD(4),
        TaperSearchCV(SineSPOD(), {"n_win": [1, 2]}),
        TaperSearchCV(AdaptiveSineSPOD(), {"tol": [0.1, 0.01]}),
        Compressor(),
        GapFiller(),
        GapFiller(method="regression"),
        OutlierMasker(),
        Detrender(),
        Reflection(1, "even"),
        Wavenumber(1, 0),
    ],
    expected_failed_checks=expected_failures,
)
@allows.no_grid
@allows.few_points
@allows.edge_of_grid
@pytest.mark.filterwarnings("ignore:partial_fit starts a new record", "ignore:All the scores are 1")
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
@allows.few_points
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


@each_estimator
def test_metadata_routing(spod):
    X, model = record(), make_pipeline(GapFiller(), clone(spod))
    expected = clone(model).fit(X).score(X)
    with sklearn.config_context(enable_metadata_routing=True):
        assert model.fit(X).score(X) == expected
        grid = {f"{model.steps[1][0]}__n_modes": [1, 2]}
        search = GridSearchCV(model, grid, cv=KFold(2), error_score="raise").fit(X)
    assert np.diff(search.cv_results_["mean_test_score"]) > 0


def test_pandas_output_leaves_snapshots_and_labels_alone():
    X = record()
    array = xr.DataArray(X, {"time": np.arange(160) / 4}, ("time", "y", "x"))
    with sklearn.config_context(transform_output="pandas"):
        for data in (X, array, array[:, 0], array.to_dataset(name="u")):
            assert type(GapFiller().fit_transform(data)) is type(data)
        assert list(GapFiller().fit_transform(X[:, 0, :2])) == ["x0", "x1"]
        model = make_pipeline(GapFiller(), WelchSPOD())
        assert isinstance(model.fit_transform(array[:, 0]), pd.DataFrame)
    assert model[1].dt_ == 0.25


@pytest.mark.parametrize("output", ["default", "pandas"])
def test_a_compressor_passes_the_time_step_on(output):
    time = pd.date_range("2000", periods=160, freq="6h")
    X = xr.DataArray(record(), {"time": time}, ("time", "y", "x")).T
    model = make_pipeline(Compressor(), SineSPOD(5)).set_output(transform=output).fit(X)
    assert_allclose(model[-1].eigenvalues_, SineSPOD(5).fit(X).eigenvalues_, rtol=1e-6)
    assert model[-1].get_mode("2 days").freq == pytest.approx(1 / 172800)
    if output == "pandas":
        assert model.transform(X).index.equals(time)


def test_equally_spaced_rows_of_a_compressors_output_have_a_step():
    Z = Compressor().fit_transform(
        xr.DataArray(record(), {"time": 3 * np.arange(160)}, ("time", "y", "x"))
    )
    assert SineSPOD(5).fit(pickle.loads(pickle.dumps(Z))).dt_ == 3
    for part, step in ((Z[::2], 6), (Z[np.arange(40, 90)], 3), (Z[:, :4], 3), (Z[::-1], 1)):
        assert SineSPOD(5).fit(part).dt_ == step
    assert SineSPOD(5).fit(Z.T).dt_ == 1
    assert (type(Z + 1), type(Z.sum())) == (np.ndarray, np.float64)


@pytest.mark.parametrize("search", [TaperSearchCV, GridSearchCV])
@allows.edge_of_grid
def test_folds_after_a_compressor_score_the_same_band(search):
    X = datasets.make_jet(600, (8, 3)).to_xarray()
    search = search(SineSPOD(n_modes=1, freq_range=(0.1, 0.45)), {"n_win": [3, 12]}, cv=2)
    piped = make_pipeline(Compressor(), clone(search)).fit(X)[-1]
    scores = (each.cv_results_["mean_test_score"] for each in (piped, search.fit(X)))
    assert_allclose(*scores, atol=1e-4)


@pytest.mark.parametrize("step", [Detrender(), GapFiller(), Compressor(4)])
def test_later_steps_pass_the_time_step_on(step):
    X = xr.DataArray(record(), {"time": np.arange(160) / 4}, ("time", "y", "x"))
    assert make_pipeline(Compressor(), step, SineSPOD(5)).fit(X)[-1].dt_ == 0.25
    found = compare_estimators({"a": SineSPOD(5)}, Compressor().fit_transform(X))
    assert 1.8 < found.by_frequency.index.max() < 2


@allows.edge_of_grid
def test_a_search_scores_in_a_pipeline_with_routing():
    model = make_pipeline(GapFiller(), TaperSearchCV(SineSPOD(), {"n_win": [3, 9]}))
    expected = model.fit(record()).score(record())
    with sklearn.config_context(enable_metadata_routing=True):
        assert model.fit(record()).score(record()) == expected


@pytest.mark.parametrize("name", ["flow.nc", "flow.zarr", "flow.h5"])
def test_a_pipelines_cache_follows_the_file(name, tmp_path, monkeypatch):
    def psd():
        model = make_pipeline(Compressor(5), SineSPOD(5), memory=str(tmp_path / "cache"))
        return model.fit(open_snapshots(tmp_path / name))[-1].psd_

    def write(gain):
        X = xr.DataArray(gain * record(), {"time": np.arange(160)}, ("time", "y", "x"), "u")
        if name.endswith("zarr"):
            X.to_zarr(tmp_path / name, mode="w", consolidated=False)
        else:
            X.to_netcdf(tmp_path / "draft")
            (tmp_path / "draft").replace(tmp_path / name)

    write(1)
    first = psd()
    with monkeypatch.context() as patch:  # the same file is still served from the cache
        patch.delattr("sinespod._preprocessing.compressor.find_basis")
        assert_allclose(psd(), first)
    write(10)
    assert_allclose(psd(), 100 * first)


def test_a_frozen_compressor_keeps_its_basis():
    X, weights = record(), 1 + np.arange(5.0)
    own = Compressor(4, weights=weights).fit(X)
    spod = SineSPOD(5, weights=weights, compressor=FrozenEstimator(own)).fit(X[80:])
    assert_allclose(spod.eigenvalues_, SineSPOD(5).fit(own.transform(X[80:])).eigenvalues_)
    for other in (SineSPOD(5), SineSPOD(5, weights=weights**2)):
        with pytest.raises(ValueError, match=r"frozen compressor.*weights"):
            other.set_params(compressor=FrozenEstimator(own)).fit(X)
    piped = coherence(make_pipeline(FrozenEstimator(own), SineSPOD(8)), X, X[:, 0])
    assert_allclose(piped.coherence, coherence(SineSPOD(8), own.transform(X), X[:, 0]).coherence)


@pytest.mark.parametrize("step", [SineSPOD(5), Compressor()])
def test_a_pickle_of_another_release_warns(step, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr("sinespod._snapshots.transformer.__version__", "0.3.0")
        pickled = pickle.dumps(step.fit(record()))
    with pytest.warns(UserWarning, match=r"sinespod 0\.3\.0.*save"):
        pickle.loads(pickled)
    with pytest.warns(UserWarning, match=r"0\.4\.0 or earlier"):
        clone(step).__setstate__(vars(step))
