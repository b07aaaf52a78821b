"""DataFrames, and plain arrays whose time is not first."""

import dask.array as da
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.pipeline import make_pipeline

from sinespod import Compressor, GapFiller, WelchSPOD, load
from tests.helpers import assert_same_fit, each_estimator, fit, record

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

VALUES = record(64, (3,))
STEPS = np.arange(64)
HOURS = pd.date_range("2020", periods=64, freq="h")
FRAME = pd.DataFrame(VALUES, columns=list("abc"))


@pytest.mark.parametrize(
    ("index", "dt"),
    [
        (pd.Index(STEPS / 4, name="time"), 0.25),
        (pd.Index(STEPS / 4), 0.25),
        (pd.Index(5 * STEPS, name="t [ms]"), 5),
        (pd.Index(5 * STEPS), 1),
        (HOURS.to_period(), 3600),
        (HOURS.astype(str), 3600),
        (pd.Index(pd.date_range("2020", periods=64).date), 86400),
        (xr.date_range("0001", periods=64, calendar="noleap"), 86400),
        (pd.MultiIndex.from_product([["run 1"], HOURS]), 3600),
        (
            pd.MultiIndex.from_product(
                [[2020], [1], range(1, 9), range(0, 24, 3)], names=["year", "month", "day", "hour"]
            ),
            10800,
        ),
    ],
)
def test_the_index_as_a_clock(index, dt):
    assert WelchSPOD().fit(FRAME.set_axis(index)).dt_ == dt


def test_doubtful_clocks():
    uneven = STEPS**1.2
    with pytest.raises(ValueError, match="irregular"):
        WelchSPOD().fit(FRAME.set_axis(pd.Index(uneven, name="time")))
    with pytest.warns(UserWarning, match="not equally spaced"):
        assert WelchSPOD().fit(FRAME.set_axis(uneven)).dt_ == 1
    with pytest.warns(UserWarning, match="a clock or a counter: the columns a"):
        assert WelchSPOD().fit(FRAME.assign(a=STEPS)).n_features_in_ == 2
    with pytest.warns(UserWarning, match="'a' rises like a clock"):
        assert WelchSPOD().fit(pd.DataFrame({"a": STEPS})).n_features_in_ == 1
    with pytest.warns(UserWarning, match="time_dim=1"):
        WelchSPOD().fit(pd.DataFrame(record(9, (64,)), columns=HOURS))


def test_other_columns_pass_through():
    frame = FRAME.astype("Float64").assign(time=STEPS / 4)[["a", "time", "b", "c"]]
    frame.loc[5, "a"] = pd.NA
    before = frame.copy()
    model = make_pipeline(GapFiller(), WelchSPOD()).set_output(transform="pandas").fit(frame)
    filled = model[0].transform(frame)
    assert filled.loc[5, "a"] == pytest.approx(VALUES[[4, 6], 0].mean())
    assert (model[1].dt_, len(model.get_feature_names_out())) == (0.25, 3)
    whole = model[1].reconstruct(filled)
    assert list(whole) == list(frame)
    assert_allclose(whole, filled.astype(float), atol=1e-10)
    pd.testing.assert_frame_equal(frame, before)


def test_precision_is_that_of_the_data():
    frame = FRAME.astype(np.float32).assign(time=STEPS / 4)
    assert WelchSPOD().fit(frame).modes_.dtype == np.complex64


def test_a_fit_on_values_still_takes_their_frame():
    frame = FRAME.assign(time=STEPS / 4)
    spod = WelchSPOD().fit(frame.to_numpy())
    with (
        pytest.warns(UserWarning, match="feature names"),
        pytest.warns(UserWarning, match="no clock"),
    ):
        assert spod.score(frame) == spod.score(frame.to_numpy())


@pytest.mark.parametrize(
    "labels", [list("abc"), [10, 0, 5], pd.MultiIndex.from_product([["u"], [3, 1, 2]])]
)
def test_columns_are_matched_by_label(labels, tmp_path):
    frame = pd.DataFrame(VALUES, columns=labels)
    weights, mean = pd.Series([1.0, 2, 3], frame.columns), frame.mean()
    spod = WelchSPOD(n_modes=1, weights=weights[::-1], mean=mean[::-1].to_dict()).fit(frame)
    expected = WelchSPOD(n_modes=1, weights=[1, 2, 3]).fit(VALUES)
    spod.save(tmp_path / "a.nc")
    for fitted in (spod, load(tmp_path / "a.nc"), load(tmp_path / "a.nc").fit(frame)):
        assert_same_fit(fitted, expected)
        turned = fitted.reconstruct(frame.iloc[:, ::-1])
        assert_allclose(turned, expected.reconstruct(VALUES)[:, ::-1])


def test_labels_that_do_not_fit():
    with pytest.raises(ValueError, match="not for the columns c"):
        WelchSPOD(weights=pd.Series(1, list("abd"))).fit(FRAME)
    with pytest.warns(UserWarning, match="by position"):
        spod = WelchSPOD(weights=pd.Series([1, 2, 3])).fit(FRAME)
    assert_same_fit(spod, WelchSPOD(weights=[1, 2, 3]).fit(VALUES))
    with pytest.warns(UserWarning, match="by position"):
        WelchSPOD().fit(pd.DataFrame(VALUES)).score(pd.DataFrame(VALUES, columns=[7, 8, 9]))


def test_frames_and_labelled_arrays_match_each_other():
    array = xr.DataArray(VALUES, {"probe": list("abc")}, ("time", "probe"))
    score = WelchSPOD(n_modes=1).fit(VALUES).score(VALUES)
    with pytest.warns(UserWarning, match="feature names"):
        assert WelchSPOD(n_modes=1).fit(FRAME).score(array[:, ::-1]) == pytest.approx(score)
        assert WelchSPOD(n_modes=1).fit(array).score(FRAME[list("cab")]) == pytest.approx(score)


@each_estimator
@pytest.mark.parametrize("axis", [1, -1])
@pytest.mark.parametrize("wrap", [np.asarray, da.from_array, xr.DataArray])
def test_time_on_another_axis(spod, axis, wrap):
    X = record()
    moved = np.moveaxis(X, 0, axis)
    turned, plain = fit(spod, wrap(moved), time_dim=axis), fit(spod, X)
    assert_same_fit(turned, plain)
    assert_allclose(turned.reconstruct(wrap(moved)), np.moveaxis(plain.reconstruct(X), 0, axis))


def test_time_on_another_axis_in_the_other_transformers():
    moved = record().T
    assert_array_equal(GapFiller(time_dim=2).fit_transform(moved), moved)
    compressor = Compressor(time_dim=2).fit(moved)
    assert_allclose(compressor.inverse_transform(compressor.transform(moved)), moved)
    turned = FRAME.set_axis(HOURS).T
    assert WelchSPOD(time_dim=1).fit(turned).dt_ == 3600
    pd.testing.assert_frame_equal(GapFiller(time_dim=1).fit_transform(turned), turned)
    with pytest.raises(ValueError, match="time_dim=3"):
        WelchSPOD(time_dim=3).fit(moved)
