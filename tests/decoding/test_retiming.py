"""A range of times, and resampling."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from sinespod import SineSPOD, open_snapshots
from sinespod._cli import main

UNEVEN = np.r_[0, np.random.default_rng(0).uniform(0.5, 1.5, 399).cumsum()]

pytestmark = pytest.mark.usefixtures("in_an_empty_folder")


def write(t, values, name="u.nc"):
    xr.DataArray(values, {"time": t}, ("x", "time"), "u").to_netcdf(name)
    return name


def test_cubics_are_exact_also_where_two_times_nearly_coincide():
    t = np.sort(np.r_[UNEVEN, UNEVEN[50] + 1e-9]) + 7

    def cubics(t):
        return np.array([(t / 100) ** 3 - t / 50, 1 + 0 * t])

    data = open_snapshots(write(t, cubics(t)), resample=0.75)
    assert_allclose(data.time, 7 + 0.75 * np.arange(int(UNEVEN[-1] / 0.75) + 1))
    assert_allclose(data[:, 300:20:-7], cubics(data.time.values)[:, 300:20:-7], atol=1e-11)
    assert_allclose(data, cubics(data.time.values), atol=1e-11)


@pytest.mark.parametrize(("share", "kept"), [(0.2, 1.0), (0.4, 0.91), (0.6, 0.67), (0.8, 0.4)])
def test_what_resampling_does_to_a_tone(share, kept):
    """The figures of docs/input.md."""
    data = open_snapshots(
        write(UNEVEN, np.exp(1j * np.pi * share * UNEVEN).real[None]), resample=True
    )
    amplitude = 2 * abs(np.mean(data[0].values * np.exp(-1j * np.pi * share * data.time.values)))
    assert amplitude**2 == pytest.approx(kept, abs=0.006)


def test_only_on_request_and_for_text_too(capsys):
    np.savetxt("p.txt", np.c_[UNEVEN, np.sin(0.4 * UNEVEN)], header="time p")
    with pytest.raises(ValueError, match=r"irregular.*resample=True"):
        open_snapshots("p.txt")
    spod = SineSPOD(3).fit(open_snapshots("p.txt", resample=True))
    assert spod.find_tones().nlargest(1, "power")["frequency"].item() == pytest.approx(
        0.2 / np.pi, 0.01
    )
    assert main(["info", "p.txt", "--time-range", "100", "none", "--resample"]) == 0
    assert "Resampled from steps of" in capsys.readouterr().out


def test_dates_gaps_and_longer_steps():
    dates = pd.Timestamp("2020") + pd.to_timedelta(np.delete(np.arange(60), range(20, 25)), "D")
    write(dates, np.delete(np.arange(60.0), range(20, 25))[None])
    with pytest.warns(UserWarning, match="made up"):
        data = open_snapshots("u.nc", resample=86400)
    assert_array_equal(data.time, pd.date_range("2020", periods=60))
    assert_allclose(data[0], np.arange(60), atol=1e-9)
    with pytest.warns(UserWarning, match="fold into"):
        open_snapshots("u.nc", resample=3 * 86400)


def test_a_range_of_times():
    values = np.arange(100.0)[None]
    for t, bounds, expected in [
        (np.float32(0.1) * np.arange(100, dtype=np.float32), (0.3, 0.7), [3, 7]),
        (pd.date_range("2020", periods=100), ("2020-02", "2020-03"), [31, 90]),
        (xr.date_range("2020", periods=100, calendar="360_day"), ("2020-02", None), [30, 99]),
    ]:
        data = open_snapshots(write(t, values, f"{expected[0]}.nc"), time_range=bounds)
        assert data[0].values[[0, -1]].tolist() == expected
    np.save("u.npy", values.T * [1, 2])
    assert open_snapshots("u.npy", time_dim=0, dt=0.5, time_range=(None, 4)).sizes["time"] == 9


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"time_range": 3}, "must be a pair"),
        ({"time_range": ("2020-01", None)}, "times are numbers"),
        ({"time_range": (500, None)}, "no snapshot within"),
        ({"resample": True, "dt": 1}, "dt replaces"),
        ({"resample": -1}, "positive number"),
        ({"resample": 1e-6}, "Give a step near"),
        ({"block": "wall"}, "holds none"),
    ],
)
def test_mistakes(options, message):
    with pytest.raises(ValueError, match=message):
        open_snapshots(write(UNEVEN, np.sin(UNEVEN)[None]), **options)
