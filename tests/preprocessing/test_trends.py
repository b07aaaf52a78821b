"""`Detrender`."""

import datetime

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import detrend
from sklearn.pipeline import make_pipeline

from sinespod import Detrender, SineSPOD, join_runs, open_snapshots
from tests.helpers import real_and_complex, record

YEAR = 365.25 * 86400


@real_and_complex
@pytest.mark.parametrize(("degree", "kind"), [(0, "constant"), (1, "linear")])
def test_against_scipy(degree, kind, dtype):
    X = record(dtype=dtype) + np.arange(160)[:, None, None]
    detrender = Detrender(degree).fit(X[:50])
    assert_allclose(detrender.transform(X), detrend(X, 0, kind), atol=1e-10)
    runs = join_runs([X[:70], X[70:]])
    assert_allclose(
        detrender.transform(runs),
        detrend(X, 0, kind, bp=70)
        if degree
        else np.concatenate([detrend(r, 0, kind) for r in (X[:70], X[70:])]),
        atol=1e-10,
    )
    stacked = X.reshape(2, 80, 30)
    assert_allclose(
        Detrender(degree, run_dim=0).transform(stacked), detrend(stacked, 1, kind), atol=1e-10
    )


def test_polynomial_and_cycles_with_missing_values():
    t, X = 0.25 * np.arange(160), record(shape=(3,)).copy()
    X[:, 0] = X[5:40:3, 1] = np.nan
    found = Detrender(3, [7, 0.5], dt=0.25).fit_transform(X)
    terms = np.c_[
        np.vander(t, 4), np.cos(2 * np.pi * t / 7), np.sin(2 * np.pi * t / 7), np.cos(4 * np.pi * t)
    ]
    assert_array_equal(np.isnan(found), np.isnan(X))
    for ours, column in zip(found.T[1:], X.T[1:], strict=True):
        valid = np.isfinite(column)
        trend = terms @ np.linalg.lstsq(terms[valid], column[valid])[0]
        assert_allclose(ours, column - trend, atol=1e-8)


def test_a_ramp_no_longer_inflates_the_low_bins():
    X = record(400, dtype=np.float32)
    ramped = (X + 300 + np.linspace(0, 40, 400)[:, None, None]).astype(np.float32)
    model = make_pipeline(Detrender(), SineSPOD(5)).fit(ramped)
    assert model[1].modes_.dtype == np.complex64
    assert_allclose(model[1].psd_, SineSPOD(5).fit(detrend(X, 0)).psd_, rtol=1e-3)


def test_a_frame_keeps_its_clock():
    frame = pd.DataFrame({"time": np.arange(40) / 4, "p": np.sin(np.arange(40) * np.pi / 4)})
    found = Detrender(periods=[2]).fit_transform(frame)
    assert found["time"].equals(frame["time"])
    assert abs(found["p"]).max() < 1e-12


@pytest.mark.parametrize("period", [YEAR, "365.25D", datetime.timedelta(365.25)])
def test_the_annual_cycle_of_the_sea_temperature(shared, period):
    sst = open_snapshots(next(shared("data/sst").glob("*.nc")))
    anomaly = Detrender(periods=[period]).fit_transform(sst)
    assert anomaly.isnull().equals(sst.isnull())
    before, after = (SineSPOD(3).fit(data) for data in (sst, anomaly))
    annual = abs(before.freqs_ * YEAR - 1).argmin()
    assert after.psd_[annual] < 0.25 * before.psd_[annual]
    assert_allclose(after.psd_[15:], before.psd_[15:], rtol=0.1)


@pytest.mark.parametrize(
    ("detrender", "message"),
    [
        (Detrender(-1), "degree must be an integer"),
        (Detrender(200), "201 terms"),
        (Detrender(periods=[12]), "shorter than two time steps of 86400 s"),
        (Detrender(periods=[-3]), "A period must be a positive"),
        (Detrender(periods=["-1 year"]), "no duration"),
        (Detrender(periods=["30D"], dt=1), "no known unit"),
    ],
)
def test_mistakes(detrender, message):
    X = xr.DataArray(record(), {"time": pd.date_range("2020", periods=160)}, ("time", "y", "x"))
    with pytest.raises(ValueError, match=message):
        detrender.fit(X)


def test_a_period_longer_than_the_record_is_doubted():
    with pytest.warns(UserWarning, match="longer than the 160"):
        Detrender(periods=500).fit(record())


@pytest.mark.parametrize(
    "written",
    [lambda t: t.round(4), lambda t: np.array([float(f"{v:.5g}") for v in t]), np.float32],
    ids=["decimals", "digits", "float32"],
)
@pytest.mark.parametrize("gap", [0, 37])
def test_rounded_stamps_leave_no_tones(written, gap):
    t = (np.arange(4000) + gap * (np.arange(4000) > 1500)) / 3000
    u = xr.DataArray(np.sin(600 * np.pi * t)[:, None], {"time": written(t)}, ("time", "x"))
    assert abs(Detrender(0, [1 / 300]).fit_transform(u)).max() < 1e-3


def test_true_jitter_is_followed():
    t = np.arange(500) + np.random.default_rng(0).uniform(-0.1, 0.1, 500).round(2)
    u = xr.DataArray(np.sin(0.5 * np.pi * t)[:, None], {"time": t}, ("time", "x"))
    assert abs(Detrender(0, [4]).fit_transform(u)).max() < 1e-10


def test_an_offset_changes_nothing_at_gaps():
    X = 0.01 * record(600, (3,))
    X[60:, 0], X[100:500, 1] = np.nan, np.nan
    plain, raised = (Detrender(4, [200, 90]).fit_transform(X + p) for p in (0, 101325))
    assert_allclose(raised, plain, atol=1e-7)


def test_a_restart_is_taken_once_as_in_a_fit():
    u = xr.DataArray(record(), {"time": np.arange(160.0)}, ("time", "x", "y"))
    with pytest.warns(UserWarning, match="stand twice"):
        found = Detrender().fit_transform(xr.concat([u[:100], u[90:]], "time"))
    assert_allclose(found, Detrender().fit_transform(u))
