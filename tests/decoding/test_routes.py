"""One table means the same as text, netCDF or .mat, and in pandas, polars, Arrow or xarray."""

import warnings

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import scipy.io
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from sinespod import SineSPOD, open_snapshots

pytestmark = pytest.mark.usefixtures("in_an_empty_folder")

N = 120
ROWS = np.arange(N)
SENSORS = np.round(np.random.default_rng(0).standard_normal((N, 3)), 4)
FRAME = pd.DataFrame(SENSORS, columns=["north", "middle", "south"])
MONTHS = pd.date_range("1958", periods=N, freq="MS")
MONTH = (MONTHS[-1] - MONTHS[0]).total_seconds() / (N - 1)
TIME = {"time": ROWS / 4}


def as_dataset(frame):
    return xr.Dataset({name: ("time", frame[name]) for name in frame})


def by_csv(frame):
    frame.to_csv("a.csv", index=False)
    return open_snapshots("a.csv")


def by_netcdf(frame):
    as_dataset(frame).to_netcdf("a.nc")
    return open_snapshots("a.nc")


def by_matlab(frame):
    scipy.io.savemat("a.mat", {name: frame[name].to_numpy(float) for name in frame})
    return open_snapshots("a.mat")


def by_polars(frame):
    return pl.DataFrame({name: frame[name].to_numpy() for name in frame})


ROUTES = [by_csv, pd.DataFrame, by_polars, pa.Table.from_pandas, as_dataset, by_netcdf, by_matlab]
TABLES = {
    "a named counter": (TIME | {"scan": ROWS}, 0.25),
    "a counter of any name": (TIME | {"k": 5000 + 2 * ROWS}, 0.25),
    "a countdown": (TIME | {"k": N - ROWS}, 0.25),
    "a counter that wraps": (TIME | {"k": ROWS % 32}, 0.25),
    "a clock that starts again": (TIME | {"lap": ROWS % 50 / 4}, 0.25),
    "a label of the cycle": (TIME | {"record": ROWS // 40}, 0.25),
    "a setting that looks like a year": (TIME | {"a": 0 * ROWS + 2000, "b": ROWS + 1}, 0.25),
    "a clock of any name": ({"q": ROWS / 8}, 0.125),
    "a clock and a counter of any names": ({"k": ROWS, "q": ROWS / 8}, 0.125),
    "year and month": ({"year": MONTHS.year, "month": MONTHS.month}, MONTH),
    "year and month of any names": ({"a": MONTHS.year, "b": MONTHS.month}, MONTH),
    "months in six digits": ({"k": 100 * MONTHS.year + MONTHS.month}, MONTH),
}


def fitted(route, columns):
    """Return the fit, and all that was said."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        spod = SineSPOD(4).fit(route(pd.DataFrame(columns).join(FRAME)))
    return spod, " ".join(str(each.message) for each in caught)


@pytest.mark.parametrize("route", ROUTES)
@pytest.mark.parametrize("name", TABLES)
def test_only_the_sensors_are_data(name, route):
    columns, dt = TABLES[name]
    spod = fitted(route, columns)[0]
    assert spod.dt_ == pytest.approx(dt)
    assert_allclose(spod.eigenvalues_, SineSPOD(4, dt=dt).fit(SENSORS).eigenvalues_, rtol=1e-8)


@pytest.mark.parametrize("route", ROUTES)
def test_a_series_that_only_rises_is_left_out_with_a_warning(route):
    spod, said = fitted(route, TIME | {"total": (1 + SENSORS[:, 0] ** 2).cumsum()})
    assert spod.n_features_in_ == 3
    assert "total" in said


@pytest.mark.parametrize("route", ROUTES)
@pytest.mark.parametrize(
    "signal",
    [
        np.random.default_rng(1).poisson(3, N),
        np.random.default_rng(1).integers(1850, 2100, N),
        np.sin(ROWS / 30),
        ROWS / 10 + SENSORS[::-1, 0],
        np.sign(np.sin(ROWS / 7 + 0.1)),
    ],
    ids=["counts", "like years", "a slow wave", "a noisy trend", "a square wave"],
)
def test_a_signal_stays(signal, route):
    spod, said = fitted(route, TIME | {"signal": signal})
    assert spod.n_features_in_ == 4
    assert "inverse_variance" in said if signal.var() > 1000 else not said


HOURS = pd.date_range("2019-12-29", periods=N, freq="h")
DAYS = pd.date_range("2019-11-01", periods=N, freq="D")


@pytest.mark.parametrize(
    ("dates", "parts"),
    [
        (MONTHS, "year month"),
        (MONTHS, "month year"),
        (DAYS, "year month day"),
        (HOURS + pd.Timedelta("30min"), "year day_of_year hhmm"),
        (DAYS, "day month year"),
        (DAYS, "year day_of_year"),
        (HOURS, "year month day hour minute"),
    ],
)
def test_a_calendar_without_a_header(dates, parts):
    hhmm = 100 * dates.hour + dates.minute
    table = np.column_stack([*(getattr(dates, part, hhmm) for part in parts.split()), SENSORS])
    np.savetxt("a.txt", table, "%.10g")
    assert_array_equal(data := open_snapshots("a.txt"), SENSORS)
    assert_array_equal(data.time, dates)
    np.savetxt("b1.dat", table[:48], "%.10g")
    np.savetxt("b2.dat", table[48:], "%.10g")
    assert_array_equal(open_snapshots("b*.dat"), SENSORS)


def test_years_of_two_digits():
    days = pd.date_range("1999-11-01", periods=N)
    np.savetxt("a.txt", np.column_stack([days.year % 100, days.month, days.day, SENSORS]), "%.10g")
    assert_array_equal(data := open_snapshots("a.txt"), SENSORS)
    assert SineSPOD(3).fit(data).dt_ == 86400


def test_a_calendar_that_repeats_is_never_data():
    np.savetxt("a.txt", np.column_stack([HOURS.year, HOURS.day_of_year, SENSORS]), "%.10g")
    with pytest.raises(ValueError, match="not increasing"):
        open_snapshots("a.txt")


@pytest.mark.parametrize("route", ROUTES)
@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("T", np.round(20 + 0.2 * np.sin(ROWS / 30), 1)),
        ("T", 20 + np.round(np.sqrt(ROWS) / 20, 1)),
        ("Ts", np.round(20 + 0.2 * np.cos(ROWS / 25), 1)),
        ("mm", np.where(ROWS % 37 == 5, 1 + ROWS // 37, 0)),
        ("mm", 1 * (ROWS % 41 == 7)),
        ("Min", np.random.default_rng(1).integers(0, 9, N)),
        ("dd", np.random.default_rng(1).integers(0, 9, N)),
        ("sample", SENSORS[::-1, 1]),
    ],
)
def test_a_name_alone_does_not_make_a_clock(name, values, route):
    for clock in (TIME, {"year": MONTHS.year, "month": MONTHS.month, "day": MONTHS.day}):
        spod, said = fitted(route, clock | {name: values})
        assert (spod.n_features_in_, said) == (4, "")


@pytest.mark.parametrize("route", ROUTES)
@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("Id", np.random.default_rng(1).integers(-5, 5, N)),
        ("T", 20 + ROWS / 10),
        ("T", 20 - np.exp(-ROWS / 50)),
        ("angle", ROWS % 36 * 10),
        ("fuel", 500 - ROWS),
        ("corr", SENSORS[::-1, 0]),
    ],
)
def test_a_column_is_named_unless_its_name_and_its_values_agree(name, values, route):
    spod, said = fitted(route, TIME | {name: values})
    assert (spod.n_features_in_, spod.dt_) == (3, 0.25)
    assert f"the columns {name}." in said
    assert "To analyse them" in said


@pytest.mark.parametrize("route", ROUTES)
@pytest.mark.parametrize(
    "columns",
    [
        {"scan": ROWS // 2},
        {"Packet number": (1 + ROWS % 3).cumsum()},
        {"elapsed_ms": 250 * ROWS},
        {"snr": SENSORS[:, 0] ** 2},
    ],
)
def test_where_they_agree_nothing_is_said(columns, route):
    spod, said = fitted(route, TIME | columns)
    assert (spod.n_features_in_, said) == (3, "")


@pytest.mark.parametrize("route", ROUTES)
def test_a_clock_that_no_name_marks_is_named(route):
    spod, said = fitted(route, {"distance": ROWS / 8})
    assert spod.dt_ == 0.125
    assert "the columns distance." in said


@pytest.mark.parametrize("route", ROUTES)
@pytest.mark.parametrize("count", [1, 6])
@pytest.mark.parametrize("kind", ["strictly", "with rests", "with noise"])
def test_nothing_that_climbs_and_swamps_is_analysed_in_silence(kind, count, route):
    rng = np.random.default_rng(2)
    steps = rng.gamma(1, 5, (N, count)) * (rng.random((N, count)) < 0.7 if "rests" in kind else 1)
    totals = steps.cumsum(axis=0) + ("noise" in kind) * 10 * rng.standard_normal((N, count))
    said = fitted(route, TIME | {f"total{i}": totals[:, i] for i in range(count)})[1]
    assert all(f"total{i}" in said for i in range(count))


def test_a_matrix_with_a_clock_in_it_is_not_taken_in_silence():
    scipy.io.savemat("a.mat", {"data": np.column_stack([ROWS / 4, SENSORS])})
    with pytest.warns(UserWarning, match="columns 0 of 'data'"):
        open_snapshots("a.mat", time_dim=0)


def test_seasons_are_called_runs():
    days = pd.date_range("1990", "2020", freq="D")
    months = pd.date_range("1990", "2020", freq="MS")
    for times in (months[months.month.isin([6, 7, 8])], days[(days.day < 8)]):
        data = xr.DataArray(np.ones((len(times), 2)), {"time": times}, ("time", "x"))
        with pytest.raises(ValueError, match=r"separate runs.*Do not resample"):
            SineSPOD(3).fit(data)
