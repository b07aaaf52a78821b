"""A message about times, units or files names the true cause, and its advice works."""

import ast
import re
import warnings
from contextlib import nullcontext
from pathlib import Path

import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from sinespod import Detrender, SineSPOD, WelchSPOD, open_snapshots, weights
from sinespod._cli import main

pytestmark = pytest.mark.usefixtures("in_an_empty_folder")

NOISE = np.random.default_rng(0).standard_normal((4000, 2))


def logged(times, values=NOISE):
    frame = pd.DataFrame(values[: len(times)], pd.Index(times, name="time"), ["a", "b"])
    frame.to_csv("a.csv")
    return frame


@pytest.mark.parametrize("share", [0.005, 0.04])
def test_lost_samples_shift_a_tone_by_what_is_said(share):
    t = np.arange(20000)[np.random.default_rng(1).random(20000) > share] / 1000
    logged(t, np.c_[np.sin(2 * np.pi * 50 * t), np.cos(2 * np.pi * 50 * t)])
    with pytest.warns(UserWarning, match="too high") as caught:
        spod = SineSPOD(20).fit(open_snapshots("a.csv"))
    said, step = re.search(r"([\d.]+)% too high.*resample=(\S+)", str(caught[0].message)).groups()
    centre = np.average(spod.freqs_, weights=spod.psd_**2)
    assert 100 * (centre / 50 - 1) == pytest.approx(float(said), rel=0.15)
    with pytest.warns(UserWarning, match="bridges") if share > 0.01 else nullcontext():
        spod = SineSPOD(3).fit(open_snapshots("a.csv", resample=float(step)))
    assert spod.freqs_[spod.psd_.argmax()] == pytest.approx(50, abs=0.06)


@pytest.mark.parametrize(
    "stretches",
    [((200, 0.1), (1500, 0.01)), ((20, 0.1), (1500, 0.01)), ((1500, 0.01), (300, 0.008))],
)
@pytest.mark.parametrize("as_dates", [False, True])
def test_a_changed_step_is_sent_to_its_even_stretch(stretches, as_dates):
    t = np.cumsum([step for n, step in stretches for _ in range(n)]).round(6)
    logged(pd.Timestamp("2020") + pd.to_timedelta(t, "s") if as_dates else t)
    with pytest.raises(ValueError, match="The step changes") as error:
        open_snapshots("a.csv")
    ends = ast.literal_eval(re.search(r"time_range=(\(.*?\))", str(error.value))[1])
    data = open_snapshots("a.csv", time_range=ends)
    assert len(data) >= 1500
    assert SineSPOD(3).fit(data).dt_ == pytest.approx(0.01)


@pytest.mark.parametrize(("zone", "start"), [("Europe/Berlin", "10-28"), ("US/Eastern", "11-04")])
@pytest.mark.parametrize("minutes", [10, 60])
def test_the_end_of_daylight_saving_time(zone, start, minutes):
    times = pd.date_range(f"2021-{start}", periods=900, freq=f"{minutes}min", tz=zone)
    frame = logged(times.tz_localize(None))
    for attempt in (SineSPOD(3).fit, Detrender().fit):
        with pytest.raises(ValueError, match="daylight saving"):
            attempt(frame)
    assert SineSPOD(3).fit(frame.tz_localize(zone, ambiguous="infer")).dt_ == 60 * minutes
    with pytest.raises(ValueError, match=f"daylight saving.*dt='{60 * minutes} s'"):
        open_snapshots("a.csv")
    with warnings.catch_warnings(action="ignore"):
        assert_allclose(open_snapshots("a.csv", dt=f"{60 * minutes} s"), frame)


def test_its_start():
    times = pd.date_range("2021-03-25", periods=900, freq="10min", tz="Europe/Berlin")
    with pytest.warns(UserWarning, match="daylight saving"):
        SineSPOD(3).fit(logged(times.tz_localize(None)))


@pytest.mark.parametrize("options", [{}, {"resample": True}, {"time_range": ("1705", None)}])
def test_over_292_years(options):
    months = np.arange("1700-01", "2020-01", dtype="M8[M]").astype("M8[ns]")
    cycle = np.cos(np.pi * np.arange(len(months)) / 6)[:, None] + 0.1 * NOISE[: len(months)]
    xr.DataArray(cycle, {"time": months}, ("time", "x"), "tas").to_netcdf("a.nc")
    data = open_snapshots("a.nc", **options).load()
    assert SineSPOD(3).fit(data).dt_ == pytest.approx(365.2425 * 7200, rel=1e-4)
    assert Detrender(periods=["1 year"]).fit_transform(data).var() < 0.02


def test_a_models_year_survives():
    time = xr.date_range("1850", periods=1800, freq="MS", calendar="360_day", use_cftime=True)
    cycle = np.cos(np.pi * np.arange(1800) / 6)[:, None] + 0.1 * NOISE[:1800]
    X = xr.DataArray(cycle, {"time": time}, ("time", "x"), "tas")
    X.to_netcdf("a.nc")
    attrs = {"units": "days since 0001-01-01", "calendar": "360_DAY"}
    in_capitals = X.assign_coords(time=("time", 30.0 * np.arange(1800), attrs))
    opened = [open_snapshots("a.nc", resample=True), open_snapshots("a.nc", dt="30 days")]
    for data in (in_capitals, *opened):
        assert Detrender(periods=["1 year"]).fit_transform(data).var() < 0.02
    freq = WelchSPOD(900).partial_fit(X).get_mode("1 year").freq
    assert freq.item() * 360 * 86400 == pytest.approx(1)


@pytest.mark.parametrize(
    ("name", "value", "dt"),
    [
        ("sampleRateHz", 500, 0.002),
        ("SampleRate_kHz", 2, 5e-4),
        ("Sample Rate (MHz)", 2, 5e-7),
        ("sampling_rate", "5 mHz", 200),
        ("sampling_rate", "5 MHz", 2e-7),
        ("sampling_rate", "2 kS/s", 5e-4),
        ("sampleIntervalMs", 4, 4),
        ("timesteps", 400, 1),
    ],
)
def test_stated_rates(name, value, dt):
    assert SineSPOD(3).fit(xr.DataArray(NOISE, dims=("time", "x"), attrs={name: value})).dt_ == dt
    Path("a.csv").write_text(f"{name}: {value}\na,b\n" + "0.5,1.5\n1.5,0.5\n0.1,0.7\n" * 9)
    assert SineSPOD(3).fit(open_snapshots("a.csv")).dt_ == pytest.approx(dt)


@pytest.mark.parametrize(
    ("text", "hours"),
    [
        ("PT12.42H", 12.42),
        ("PT0,5H", 0.5),
        ("P1DT1H30M", 25.5),
        ("P0.1M", 73.05),
        ("1h 30min", 1.5),
        ("1 day, 2:00:00", 26),
        ("1.2e1 h", 12),
        ("0.1 mHz", 25 / 9),
    ],
)
def test_periods_as_text(text, hours):
    frame = pd.DataFrame(NOISE, pd.date_range("2020", periods=4000, freq="6min"))
    assert Detrender(periods=[text]).fit(frame).periods_ == pytest.approx([3600 * hours])


@pytest.mark.parametrize("text", ["1,5 h", "1 5h", "1/2 d", "7200", "P", ""])
def test_unclear_periods_are_refused(text):
    frame = pd.DataFrame(NOISE, pd.date_range("2020", periods=4000, freq="6min"))
    with pytest.raises(ValueError, match="period"):
        Detrender(periods=[text]).fit(frame)


@pytest.mark.parametrize("is_packed", [False, True])
@pytest.mark.parametrize("is_loaded", [False, True])
def test_changed_values_lose_their_valid_range(is_packed, is_loaded):
    limits = np.array([-900, 900], "i2") if is_packed else np.array([185.0, 331])
    raw = xr.DataArray(288 + NOISE, {"time": np.arange(4000.0)}, ("time", "x"), "air")
    packing = {"dtype": "i2", "scale_factor": 0.01, "add_offset": 288, "_FillValue": -999}
    raw.assign_attrs(valid_range=limits).to_netcdf(
        "a.nc", encoding={"air": packing if is_packed else {}}
    )
    data = open_snapshots("a.nc").load() if is_loaded else open_snapshots("a.nc")
    band = SineSPOD(3).fit(data).reconstruct(data)
    for i, changed in enumerate([Detrender().fit_transform(data), band]):
        assert "valid_range" not in changed.attrs
        changed.to_netcdf(f"{i}.nc")
        with netCDF4.Dataset(f"{i}.nc") as file:
            assert not np.ma.count_masked(file["air"][:])


def pair(first_unit, second_unit, factor=1):
    attrs = [{"units": unit} if unit else {} for unit in (first_unit, second_unit)]
    fields = zip(("vel", "amp"), (NOISE, factor * NOISE[::-1]), attrs, strict=True)
    return xr.Dataset({name: (("time", "x"), values, own) for name, values, own in fields})


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (pair("m/s", "counts"), r"vel \[m/s\], amp \[counts\] differ"),
        (pair(None, None, 50), "'amp' holds 99.96%"),
        (pair("m/s", None, 50).to_dataarray(), "'amp' holds 99.96%"),
        (pd.DataFrame(NOISE, columns=["u [m/s]", "p [Pa]"]), "differ in their units"),
    ],
)
def test_variables_that_need_weights(data, message):
    with pytest.warns(UserWarning, match=f"{message}.*inverse_variance"):
        SineSPOD(3).fit(data)
    SineSPOD(3, weights=weights.inverse_variance(data)).fit(data)


def test_variables_that_need_none():
    for data in (pair("m/s", "m s-1", 50), pair(None, None, 5), pair(None, None, 0)):
        assert SineSPOD(3).fit(data).n_features_in_ == 4


@pytest.mark.filterwarnings("always::UserWarning")
def test_the_command_can_weight_a_table(capsys):
    pd.DataFrame(NOISE * [1, 1000], columns=["u [m/s]", "p [Pa]"]).to_csv("a.csv", index=False)
    command = ["fit", "a.csv", "--dt", "1", "--method", "sine", "-qo", "a.nc"]
    assert main(command) == 0
    assert "per='point') (--weights inverse-variance)" in capsys.readouterr().err
    assert main([*command, "--weights", "inverse-variance"]) == 0
    assert not capsys.readouterr().err


@pytest.mark.parametrize(
    "names", [("U[0]_{}.csv", "U0_{}.csv"), ("p_{}.CSV", "q_{}.CSV"), ("p_{}.csv", "p_rms_{}.csv")]
)
def test_a_suggested_pattern_matches_its_series_alone(names):
    (folder := Path("run [a]")).mkdir()
    for k, name in enumerate(name.replace("0", "x") for name in names):
        for i in range(5):
            (folder / name.format(i)).write_text(f"x,u\n0,{i + 10 * k}.5\n1,{i}.25\n")
    with pytest.raises(ValueError, match="several series") as error:
        open_snapshots(folder)
    patterns = re.search(r"series: (.*)\. Name", str(error.value))[1].split(", ")
    firsts = sorted(open_snapshots(folder / pattern)[:, 0].values.tolist() for pattern in patterns)
    assert_array_equal(firsts, np.arange(5) + np.array([[0.5], [10.5]]))
