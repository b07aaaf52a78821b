"""A time step or a period with a unit."""

from datetime import timedelta

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from sinespod import Detrender, SineSPOD, WelchSPOD, coherence, load, open_snapshots
from sinespod._cli import main
from tests.helpers import assert_same_fit, each_estimator, fit, record

X = record()
STEPS = ["2 ms", "0.002s", "500 Hz", timedelta(milliseconds=2), np.timedelta64(2, "ms")]


@each_estimator
@pytest.mark.parametrize("dt", [*STEPS, pd.Timedelta("2ms")])
def test_a_step_with_a_unit_gives_hertz(spod, dt, tmp_path):
    fitted = fit(spod, X, dt=dt, freq_range=("50 Hz", "5 ms"))
    assert_same_fit(fitted, fit(spod, X, dt=0.002, freq_range=(50, 200)))
    assert fitted.get_mode("125 Hz").freq.attrs["units"] == "Hz"
    fitted.save(tmp_path / "a.nc")
    assert_same_fit(load(tmp_path / "a.nc").fit(X), fitted)


def test_wherever_a_step_is_taken(tmp_path):
    np.save(path := tmp_path / "a.npy", X)
    assert (
        SineSPOD().fit(open_snapshots(path, time_dim=0, dt="2 ms")).get_mode("125 Hz").freq == 125
    )
    assert WelchSPOD(32, dt="2 ms").partial_fit(X).get_mode("125 Hz").freq == 125
    detrended = Detrender(periods=["20 ms"], dt="2 ms").fit_transform(X)
    assert_allclose(detrended, Detrender(periods=[10]).fit_transform(X), atol=1e-9)
    probe = xr.DataArray(X[:, 0, 0], {"time": ("time", 2 * np.arange(160), {"units": "ms"})})
    assert coherence(SineSPOD(dt="2 ms"), X, probe).freq.max() == 250
    assert (
        main(
            [
                "fit",
                str(path),
                "--time-dim=0",
                "--dt=2ms",
                "--method=sine",
                "-o",
                str(tmp_path / "a.nc"),
            ]
        )
        == 0
    )
    assert load(tmp_path / "a.nc").get_mode("125 Hz").freq == 125


def test_a_month_is_that_of_the_records_calendar():
    time = xr.date_range("2000", periods=160, freq="MS", calendar="360_day")
    spod = SineSPOD(dt="1 month").fit(xr.DataArray(X, {"time": time}, ("time", "y", "x")))
    assert spod.dt_ == 30 * 86400


@pytest.mark.parametrize(
    "dt", ["2", "0 ms", "-1 s", "2 furlongs", "", timedelta(0), np.timedelta64("NaT", "s")]
)
def test_what_is_no_step(dt):
    with pytest.raises(ValueError, match=r'dt must be a positive number.*"1 ms"'):
        SineSPOD(dt=dt).fit(X)


@pytest.mark.parametrize("unit", ["D", "M"])
def test_periods_survive_a_file(unit, tmp_path):
    short, long = np.timedelta64(3, unit), np.timedelta64(9, unit)
    spod = SineSPOD(dt=np.timedelta64(1, unit), freq_range=(short, long), mode_freqs=[short])
    spod.fit(X).save(tmp_path / "a.nc")
    loaded = load(tmp_path / "a.nc")
    assert [type(end) for end in loaded.freq_range] == [np.timedelta64] * 2
    assert_array_equal(loaded.fit(X).mode_freqs_, spod.mode_freqs_)
