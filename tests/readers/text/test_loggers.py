"""Tables of stations and loggers: missing values, rows of units, and dates in any spelling."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from sinespod import open_snapshots
from sinespod._cli import main
from tests.helpers import record

pytestmark = pytest.mark.usefixtures("in_an_empty_folder")

VALUES = record(60, (2,)).round(3)
HOURS = pd.date_range("2021-01-11 22:30", periods=60, freq="h")


def table(times, header="date,a,b", values=VALUES, order=1):
    rows = [f"{time},{a},{b}" for time, (a, b) in zip(times, values, strict=True)]
    Path("a.csv").write_text("\n".join([header, *rows[::order], ""]))
    return "a.csv"


@pytest.mark.parametrize(
    "form",
    [
        "%d/%m/%Y %H:%M",
        "%m/%d/%Y %I:%M:%S %p",
        "%d.%m.%y %H:%M",
        "%Y/%m/%d %H:%M",
        "%d-%b-%Y %H:%M:%S",
        "%d-%b-%y %H:%M",
        "%d/%m/%Y %H:%M:%S UTC",
        "%Y%m%d%H%M",
        "%Y%m%d%H%M%S",
        "%Y-%m-%dT%H:%M:%SZ",
    ],
)
@pytest.mark.parametrize("order", [1, -1])
def test_dates_in_any_spelling_and_either_order(form, order):
    data = open_snapshots(table(HOURS.strftime(form), order=order))
    assert_array_equal(data.time, HOURS)
    assert_array_equal(data, VALUES)


@pytest.mark.parametrize("form", ["%Y%m%d,%H:%M", "%d/%m/%Y,%H:%M:%S"])
def test_a_date_and_a_time_in_two_columns(form):
    data = open_snapshots(table(HOURS.strftime(form), "date,time,a,b"))
    assert_array_equal(data.time, HOURS)
    assert list(data.column) == ["a", "b"]


@pytest.mark.parametrize("form", ["%Y-%m-%d %H:%M:%S", "%Y-%m-%dT%H:%M:%S"])
def test_dates_beside_a_column_of_words(form):
    with pytest.warns(UserWarning, match="words.*'site'"):
        data = open_snapshots(table(HOURS.strftime(f"{form},north"), "date,site,a,b"))
    assert_array_equal(data.time, HOURS)
    assert_array_equal(data, VALUES)


def test_days_as_digits_cross_the_ends_of_months():
    days = pd.date_range("2001-01-15", periods=60)
    assert_array_equal(open_snapshots(table(days.strftime("%Y%m%d"), "day,a,b")).time, days)


def test_day_and_month_that_cannot_be_told_apart():
    days = pd.date_range("2021-01-01", periods=9)
    path = table(days.strftime("%d/%m/%Y"), values=VALUES[:9])
    with pytest.raises(ValueError, match="dayfirst=True"):
        open_snapshots(path)
    assert_array_equal(open_snapshots(path, dayfirst=True).time, days)
    assert open_snapshots(path, dayfirst=False).time[-1] == np.datetime64("2021-09-01")
    assert main(["info", path, "--dayfirst", "yes"]) == 0


def test_serial_dates_get_a_warning():
    with pytest.warns(UserWarning, match="serial dates"):
        open_snapshots(table(44256 + np.arange(60) / 24, "time,a,b"))


@pytest.mark.parametrize("blank", ["", "n/a", "MM", "NA"])
def test_blank_cells_are_nan_with_a_count(blank):
    cells, expected = VALUES.astype(object), VALUES.copy()
    cells[[0, 7, 59], [0, 1, 1]], expected[[0, 7, 59], [0, 1, 1]] = blank, np.nan
    with pytest.warns(UserWarning, match="3 cells"):
        assert_array_equal(open_snapshots(table(HOURS, values=cells)), expected)


@pytest.mark.parametrize(
    "header",
    [
        "time,a,b\nUTC,degree_C,m s-1",
        '"TOA5","tower","CR3000"\n"TIMESTAMP","a","b"\n"TS","degree_C","m s-1"\n"","Smp","Avg"',
    ],
)
def test_rows_of_units_and_codes_do_not_hide_the_names(header):
    data = open_snapshots(table(HOURS, header))
    assert list(data.column) == ["a", "b"]
    assert open_snapshots("a.csv", "b").attrs["units"] == "m s-1"


@pytest.mark.parametrize(
    "title", ["Sample rate: 2 kHz", "# fs = 2000", "Sampling Frequency [Hz],2000"]
)
def test_a_stated_rate_gives_the_step(title):
    np.savetxt("a.csv", VALUES, "%.3f", ",", header=f"{title}\na,b", comments="")
    assert_allclose(np.diff(open_snapshots("a.csv").time), 5e-4)


@pytest.mark.parametrize("code", [-9999, 99.9, 1e20])
@pytest.mark.parametrize("suffix", [".csv", ".npy"])
def test_a_code_for_missing_values_is_noticed_and_applied(code, suffix):
    values = VALUES.copy()
    values[[5, 20, 21], 1] = code
    np.save("a.npy", values.astype(np.float32))
    path, options = (
        (table(HOURS, values=values), {}) if suffix == ".csv" else ("a.npy", {"time_dim": 0})
    )
    with pytest.warns(UserWarning, match="like a code.*missing="):
        open_snapshots(path, **options)
    data = open_snapshots(path, missing=[code], **options)
    assert_allclose(data, np.where(values == code, np.nan, values), rtol=1e-6)


def test_info_takes_a_code_and_shows_a_gap(capsys):
    values = np.where(np.arange(60)[:, None] % 10 == 0, -9999, VALUES)
    path = table(np.r_[0:30, 40:70] / 10, "time,a,b", values)
    assert main(["info", path, "--missing", "-9999"]) == 0
    shown = capsys.readouterr().out
    assert "gap of 11 steps" in shown and "(10.0%)" in shown
