"""One table means the same as a CSV file, a DataFrame, a Dataset, a netCDF file and a .mat file."""

import warnings

import numpy as np
import pandas as pd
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


ROUTES = [by_csv, pd.DataFrame, as_dataset, by_netcdf, by_matlab]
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
    assert (spod.n_features_in_, said) == (4, "")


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


def test_a_column_for_each_month_gives_a_warning():
    months = pd.DataFrame(SENSORS.reshape(-1, 12), columns=MONTHS[:12].month_name())
    with pytest.warns(UserWarning, match="each year is one snapshot"):
        by_csv(months.assign(Year=1990 + np.arange(len(months))))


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
