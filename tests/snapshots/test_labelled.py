"""Labelled input and output, time coordinates, and weights."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

from sinespod import Compressor, SineSPOD, weights
from tests.helpers import assert_same_fit, each_estimator, fit, real_and_complex, record


def field(dtype=float, seed=0):
    coords = {
        "time": ("time", 0.5 * np.arange(160), {"units": "s"}),
        "y": [0.0, 1, 3, 4, 7, 8],
        "x": ("x", np.linspace(0, 1, 5), {"units": "m"}),
    }
    return xr.DataArray(record(dtype=dtype, seed=seed), coords, name="u", attrs={"units": "m/s"})


@each_estimator
@real_and_complex
def test_time_on_any_axis_and_matching_by_name(spod, dtype):
    u = field(dtype)
    w = weights.trapezoidal(u.y, u.x)
    given = u.transpose("y", "time", "x")
    labelled = fit(spod, given, weights=w.T.isel(y=slice(None, None, -1)))
    plain = fit(spod, u.values, weights=w.values, dt=0.5)
    assert_same_fit(labelled, plain)
    shuffled = u.transpose("x", "y", "time").isel(x=[3, 1, 0, 2, 4])
    assert_allclose(labelled.transform(shuffled), plain.transform(u.values), atol=1e-9)
    expected = u.copy(data=plain.reconstruct(u.values)).transpose(*given.dims)
    xr.testing.assert_allclose(labelled.reconstruct(given), expected)


@each_estimator
def test_dataset_on_different_grids(spod):
    u, p = field(), field(seed=1).isel(y=0, drop=True).rename(x="wall")
    helpers = {
        "time_bnds": (("time", "two"), np.ones((160, 2))),
        "step": ("time", np.arange(160)),
        "depth": ("x", np.ones(5)),
    }
    data = xr.Dataset({"u": u, "p": p.T, **helpers})
    labelled = fit(spod, data, weights={"p": 7.0, "u": u.y + 1})
    stacked = np.hstack([u.values.reshape(160, -1), p.values])
    plain = fit(spod, stacked, weights=np.r_[np.repeat(u.y + 1, 5), [7] * 5], dt=0.5)
    assert_same_fit(labelled, plain)
    result = labelled.to_xarray()
    assert result.modes_u.dims == ("freq", "mode", "y", "x")
    assert_allclose(result.modes_p, plain.modes_[:, :, 30:], atol=1e-9)
    filtered = labelled.reconstruct(data[["step", "p", "u"]])
    assert_allclose(filtered.p.T, plain.reconstruct(stacked)[:, 30:], atol=1e-9)
    assert filtered.step.equals(data.step)


def test_results_keep_coordinates_names_and_masks():
    u = field().where(lambda u: u.y != 3)
    spod = SineSPOD(8, mode_freqs=[0.5]).fit(
        xr.Dataset({"u": u, "v": (2 * u.T).assign_attrs(u.attrs)})
    )
    result = spod.to_xarray()
    assert spod.modes_.shape == (1, 3, 2, 6, 5)
    assert result.modes.dims == ("mode_freq", "mode", "variable", "y", "x")
    assert_allclose(result.modes.sel(variable="v"), 2 * result.modes.sel(variable="u"), atol=1e-12)
    assert (result.modes.isnull() == (result.y == 3)).all()
    assert (result.x.units, result.freq.units, result.psd.units) == ("m", "Hz", "(m/s)²/Hz")
    assert_allclose(result.eigenvalues.transpose("freq", "mode"), spod.eigenvalues_[:, :3])
    assert_allclose(result.all_eigenvalues.sum("rank"), result.psd)


def test_input_names_that_the_results_use_too():
    result = SineSPOD().fit(field().rename(y="mode", x="freq")).to_xarray()
    assert result.modes.dims == ("freq", "mode", "input_mode", "input_freq")


def test_single_series_stacked_points_and_compressor():
    assert SineSPOD().fit(field()[:, 0, 0]).modes_.shape == (81, 1)
    stacked = field().stack(point=("y", "x"))
    assert SineSPOD().fit(stacked).to_xarray().y.dims == ("point",)
    assert_allclose(
        Compressor(2).fit_transform(field().T.transpose("y", "x", "time")),
        Compressor(2).fit_transform(field().values),
    )


STEPS = np.arange(160)


def with_time(times):
    return field().assign_coords(time=times)


@pytest.mark.parametrize(
    ("times", "dt"),
    [
        (3 * STEPS, 3),
        (np.round(STEPS / 3, 1), 1 / 3),
        (np.round(STEPS / 2400, 4), 1 / 2400),
        ((1e4 + 0.01 * STEPS).astype(np.float32), 0.01),
        (pd.date_range("2001", periods=160, freq="6h"), 21600),
        (pd.date_range("2001", periods=160, freq="h", tz="Europe/Paris"), 3600),
        (pd.date_range("2001", periods=160, freq="MS"), 365.25 * 86400 / 12),
        (pd.date_range("1801", periods=160, freq="YS"), 365.25 * 86400),
        (pd.to_timedelta(125 * STEPS, "us"), 125e-6),
        (xr.date_range("0001", periods=160, freq="MS", calendar="noleap"), 365 * 86400 / 12),
    ],
)
def test_dt_from_the_time_coordinate(times, dt):
    assert SineSPOD().fit(with_time(times)).dt_ == pytest.approx(dt, rel=1e-3)


@pytest.mark.parametrize("missing", [1, 40])
def test_gap_warns(missing):
    with pytest.warns(
        UserWarning, match=f"gap of {missing + 1} steps between 99 and {100 + missing}"
    ):
        assert SineSPOD().fit(with_time(STEPS + missing * (STEPS > 99))).dt_ == 1


@pytest.mark.parametrize(
    ("times", "message"),
    [
        (STEPS[::-1], "not increasing"),
        (STEPS // 2, "not increasing"),
        (STEPS**1.05, "irregular"),
        (np.random.default_rng(0).uniform(0.8, 1.2, 160).cumsum(), "irregular"),
        (STEPS + STEPS // 4, "irregular"),
        (np.where(STEPS < 80, STEPS, 1.5 * STEPS - 40), "irregular"),
        (np.where(STEPS == 7, np.nan, STEPS), "missing at snapshot 7"),
        (STEPS.astype(str), "give dt"),
    ],
)
def test_bad_time(times, message):
    with pytest.raises(ValueError, match=message):
        SineSPOD().fit(with_time(times))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda u: SineSPOD().fit(u.rename(time="t")), "time_dim"),
        (lambda u: SineSPOD(weights=u.x.rename(x="z")).fit(u), "dimensions"),
        (lambda u: SineSPOD(weights=u.x.assign_coords(x=u.x + 1)).fit(u), "coordinate 'x'"),
        (lambda u: SineSPOD(weights={"v": 1}).fit(u.to_dataset()), "each variable"),
        (lambda u: SineSPOD().fit(u).transform(u[::2]), "time step"),
        (lambda u: SineSPOD().fit(u).transform(u.rename(x="z")), "Rename"),
        (lambda u: SineSPOD().fit(u.to_dataset()).score(u.to_dataset(name="v")), "the fit used"),
    ],
)
def test_mismatched_labels(call, message):
    with pytest.raises(ValueError, match=message):
        call(field())


def test_sea_temperature_as_opened(shared):
    with xr.open_dataset(shared("data/sst/ostia_monthly.nc")) as sst:
        result = fit(SineSPOD(), sst, weights=weights.cos_latitude(sst.latitude)).to_xarray()
        land = sst.surface_temperature[0].isnull().values
    per_year = result.freq.values * 365.25 * 86400
    beyond_trend = result.eigenvalues[:, 0].values * (per_year > 0.6)
    assert per_year[beyond_trend.argmax()] == pytest.approx(1, abs=0.12)
    assert (result.modes.isnull() == land).all()
