"""`OutlierMasker`, and `GapFiller` by regression."""

import tracemalloc

import dask.array as da
import numpy as np
import pandas as pd
import pytest
import sklearn
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from benchmarks.cleaning import by_fifths, cleaned, sharp_features, with_gaps, with_spurious
from sinespod import GapFiller, OutlierMasker, SineSPOD, datasets, join_runs, open_snapshots
from tests import allows
from tests.helpers import real_and_complex

SHARP = sharp_features(300)
BOTH = [OutlierMasker(), GapFiller(method="regression", max_missing=0.5)]
each_step = pytest.mark.parametrize("step", BOTH, ids=lambda step: type(step).__name__)


def waves(n=400, shape=(14, 12), dtype=float, noise=0.01):
    """Fast in time and smooth in space, on a large mean."""
    t, x, y = np.indices((n, *shape))
    field = np.exp(1j * (0.3 * x - 2.1 * t)) + 0.5 * np.exp(1j * (0.2 * y + 0.1 * x - 0.8 * t))
    field += noise * np.random.default_rng(0).standard_normal(field.shape) + 100 + x
    return (field if np.dtype(dtype).kind == "c" else field.real).astype(dtype)


def damaged(n=200):
    X = with_gaps(waves(n), 0.1)
    X[::17, 5, 5] += 9
    X.flags.writeable = False
    return X


def error(found, true):
    return np.sqrt(np.mean(abs(found - true) ** 2))


def test_the_damaged_cavity(cavity):
    X = with_gaps(with_spurious(cavity))
    assert abs(by_fifths(cleaned(X), cavity) - 1).max() < 0.1


@real_and_complex
def test_spikes_are_masked_and_nothing_else(dtype):
    X = waves(dtype=dtype)
    spikes = (7, 0, 0), (7, 6, 6), (7, 6, 7), (399, 13, 4)
    for place in spikes:
        X[place] += 8j if dtype is complex else 8
    masker = OutlierMasker().fit(X)
    masked = masker.transform(X)
    assert list(map(tuple, np.argwhere(np.isnan(masked)))) == list(spikes)
    assert_array_equal(masked[~np.isnan(masked)], X[~np.isnan(masked)])
    assert_allclose(masker.outlier_fraction_, np.isnan(masked).mean(axis=0))
    assert_array_equal(np.isnan(OutlierMasker().fit_transform(1e-9 * X + 5e-7)), np.isnan(masked))
    assert not OutlierMasker(100).fit(X).outlier_fraction_.any()


@allows.no_grid
@pytest.mark.parametrize("name", SHARP)
def test_sharp_features_stay(name):
    X = SHARP[name]
    is_masked, energy = np.isnan(OutlierMasker().fit_transform(X)), (X - X.mean(axis=0)) ** 2
    assert is_masked.mean() < 1e-3
    assert energy[is_masked].sum() < 0.02 * energy.sum()


def test_a_dark_image_keeps_its_counts():
    X = np.random.default_rng(0).poisson(0.05, (300, 20, 20)).astype(np.uint16)
    X[:, 8:] += (200 + 100 * np.sin(np.arange(300))).astype(np.uint16)[:, None, None]
    assert OutlierMasker().fit(X).outlier_fraction_.mean() < 1e-3


def test_all_components_of_a_vector_are_masked():
    u, v = waves(), waves()[::-1].copy()
    v[30, 4, 5] = 0
    dims = ("time", "x", "y")
    masked = OutlierMasker().fit_transform(xr.Dataset({"u": (dims, u), "v": (dims, v)}))
    assert [np.argwhere(masked[name].isnull().values).tolist() for name in "uv"] == [
        [[30, 4, 5]]
    ] * 2
    for axis in (1, 3):
        found = OutlierMasker().fit_transform(np.stack([u, v], axis))
        assert_array_equal(found, np.stack([masked["u"], masked["v"]], axis))


def test_scattered_points_use_their_coordinates():
    true, order = waves().reshape(400, -1), np.random.default_rng(0).permutation(168)
    x, y = np.divmod(order, 12)
    X = xr.DataArray(true[:, order], {"x": ("point", x), "y": ("point", y)}, ("time", "point"))
    X[50:90, 3], X[200, 9] = np.nan, 0
    assert abs(cleaned(X) - true[:, order]).max() < 0.1


def test_points_without_places():
    X = pd.DataFrame(np.sin(0.1 * np.arange(300)[:, None] + np.arange(20)))
    true = X.copy()
    X.iloc[40, 3] = 7
    with pytest.warns(UserWarning, match="its own snapshots before and after"):
        masked = OutlierMasker().fit_transform(X)
    assert np.argwhere(masked.isna()).tolist() == [[40, 3]]
    assert_allclose(GapFiller(method="regression").fit_transform(masked), true, atol=0.02)


@pytest.mark.parametrize("dtype", [np.float32, float, complex])
@pytest.mark.parametrize("size", [(1, 1, 1), (30, 1, 1), (1, 4, 4)])
def test_regression_fills_what_interpolation_cannot(dtype, size, without_kernels):
    true = waves(dtype=dtype)
    X, filler = with_gaps(true, 0.1, size), GapFiller(method="regression", max_missing=0.6)
    filled, is_gap = filler.fit_transform(X), np.isnan(X)
    assert filled.dtype == dtype
    assert_array_equal(filled[~is_gap], X[~is_gap])
    assert error(filled[is_gap], true[is_gap]) < 0.3 * error(true, true.mean(axis=0))
    assert_allclose(without_kernels(filler.fit_transform, X), filled, rtol=1e-5)


def test_one_gap_gets_the_least_squares_prediction():
    X = np.random.default_rng(0).standard_normal((1000, 3)).cumsum(axis=1)  # all are learnt from
    X[1:, 1] += 0.8 * X[:-1, 2]
    near = np.hstack([X[:-2], X[1:-1, [0, 2]], X[2:], np.ones((998, 1))])
    expected = near[99] @ np.linalg.lstsq(near, X[1:-1, 1])[0]
    X[100, 1] = np.nan
    filled = GapFiller(method="regression").fit_transform(X)
    assert filled[100, 1] == pytest.approx(expected, abs=0.02)


def test_only_time_alone_is_limited_by_max_gap():
    X = waves()
    filler = GapFiller(method="regression").fit(X)
    X[10:16, :7, :7], X[:, 13, 11] = np.nan, np.nan
    assert np.argwhere(GapFiller(method="regression").fit(X).mask_).tolist() == [[13, 11]]
    X[10:16] = np.nan
    with pytest.raises(ValueError, match="more than max_gap=5 snapshots in a row"):
        filler.transform(X)
    with pytest.raises(ValueError, match="'linear', 'regression'"):
        GapFiller(method="cubic").fit(X)


def test_linear_filling_warns_of_its_bias():
    GapFiller().fit_transform(with_gaps(waves(), 0.02))
    with pytest.warns(UserWarning, match=r"up to [45]\d% off .*method='regression'"):
        GapFiller().fit_transform(with_gaps(waves(), 0.15))


@each_step
def test_the_same_from_any_container(step, tmp_path):
    X = damaged()
    step = sklearn.clone(step)
    expected = step.fit_transform(X)
    labelled = xr.DataArray(X, {"time": np.arange(200.0)}, ("time", "x", "y"), "u", {"units": "m"})
    labelled.to_netcdf(tmp_path / "u.nc")
    xr.testing.assert_identical(step.fit_transform(labelled), labelled.copy(data=expected))
    assert_allclose(step.fit_transform(labelled.transpose("x", "time", "y"))[3], expected[:, 3])
    with sklearn.config_context(working_memory=2):
        lazy = step.set_params(n_jobs=2).fit_transform(da.from_array(X, (60, 5, 12)))
        assert isinstance(lazy, da.Array)
        assert_allclose(lazy, expected)
        assert_allclose(step.fit_transform(open_snapshots(tmp_path / "u.nc")), expected)


@each_step
def test_runs_do_not_reach_into_each_other(step):
    X = damaged()
    step = sklearn.clone(step).set_params(run_dim=0).fit(X.reshape(2, 100, 14, 12))
    together = step.transform(X.reshape(2, 100, 14, 12))
    assert_allclose(together[1], step.transform(X[100:]))
    joined = step.set_params(run_dim=None).fit_transform(join_runs([X[:100], X[100:]]))
    assert_allclose(joined, together.reshape(X.shape))


def test_lazy_data_are_cleaned_in_bounded_memory():
    def peak(n):
        X = da.random.default_rng(0).standard_normal((n, 20, 20), chunks=(200, 20, 20))
        X = da.where(X > 2.5, np.nan, X)
        with sklearn.config_context(working_memory=32):
            tracemalloc.start()
            cleaned(X).sum().compute(scheduler="synchronous")
            n_bytes = tracemalloc.get_traced_memory()[1]
            tracemalloc.stop()
        return n_bytes

    peak(400)  # imports and compilation take memory once
    # So does the interpreter, whenever one of its own tables grows: hence the lesser of two.
    short, long = (min(peak(n), peak(n)) for n in (3000, 9000))
    assert long - short < 6000 * 400 * 8 / 2


def test_the_summary_points_at_modes_on_a_few_points():
    def summary(X):
        return SineSPOD(20).fit(X)._repr_mimebundle_()["text/plain"]

    X = datasets.make_jet(500, (60, 16)).data
    assert "OutlierMasker" not in summary(X)
    X[::41, 30, 5] = 5
    assert "4 or fewer of 960 points" in summary(X)
    assert "OutlierMasker" not in summary(cleaned(X))
