"""Stamps that rounding or a restart has made repeat."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_array_equal

from sinespod import WelchSPOD, open_snapshots
from tests.helpers import assert_same_fit, record

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

U = record(400, (3,))
STEPS = np.arange(400)


def labelled(times, values=U):
    return xr.DataArray(values, {"time": times}, ("time", "x"))


def six_digits(times):
    return np.array([float(f"{t:.6g}") for t in times])


@pytest.mark.parametrize(
    ("times", "dt"),
    [
        (np.float32(1e4 + 5e-4 * STEPS), 5e-4),
        (np.float32(1e6 + 5e-4 * STEPS), 5e-4),
        (six_digits(100 + 5e-4 * STEPS), 5e-4),
        (six_digits(99.9 + 3e-4 * STEPS), 3e-4),
        (np.round(STEPS / 3), 1 / 3),
        (np.round(1.3 * STEPS), 1.3e-3),
        (pd.date_range("2020", periods=400, freq="250ms").floor("s"), 0.25),
    ],
)
def test_dt_overrides_rounded_stamps(times, dt, tmp_path):
    with pytest.raises(ValueError, match="give the true step as dt") as error:
        WelchSPOD().fit(labelled(times))
    assert "drop" not in str(error.value)
    expected = WelchSPOD(dt=dt).fit(U)
    assert_same_fit(WelchSPOD(dt=dt).fit(labelled(times)), expected)
    stamps = times if times.dtype.kind == "M" else times.astype(float)
    pd.DataFrame(U, pd.Index(stamps, name="time")).to_csv(tmp_path / "a.csv")
    assert_same_fit(WelchSPOD().fit(open_snapshots(tmp_path / "a.csv", dt=dt)), expected)


@pytest.mark.parametrize(
    "times", [STEPS[::-1], STEPS // 2, np.round(STEPS**1.2 / 3), np.minimum(STEPS, 380)]
)
def test_dt_does_not_excuse_other_stamps(times):
    with pytest.raises(ValueError, match="not increasing"):
        WelchSPOD(dt=1).fit(labelled(times))


@pytest.mark.parametrize("seed", range(8))
def test_restarts_are_taken_once(seed, tmp_path):
    rng = np.random.default_rng(seed)
    first, second = np.sort(rng.choice(np.arange(20, 380, 10), 2, replace=False))
    rows = np.r_[: first + rng.integers(1, 9), first : second + rng.integers(1, 9), second:400]
    data = labelled(0.1 * rows, U[rows])
    expected = WelchSPOD(dt=0.1).fit(U)
    for given in (data, data.to_pandas()):
        with pytest.warns(UserWarning, match=f"{len(rows) - 400} snapshots stand twice"):
            assert_same_fit(WelchSPOD().fit(given), expected)
    data.to_netcdf(tmp_path / "a.nc")
    assert_array_equal(open_snapshots(tmp_path / "a.nc"), U)


def test_members_that_start_alike_are_no_restart():
    rows = np.r_[:200, 0, 201:400]
    with pytest.raises(ValueError, match="not increasing"):
        WelchSPOD().fit(labelled(STEPS % 200, U[rows]))
