"""A table means the same as a text file and as a DataFrame."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from sinespod import WelchSPOD, open_snapshots
from tests.helpers import assert_same_fit, record

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

VALUES = np.round(record(64, (3,)), 4)
FRAME = pd.DataFrame(VALUES, columns=["first", "second", "T"])
STEPS = np.arange(64)
HOURS = pd.date_range("2020-02-27", periods=64, freq="h")
MONTHS = pd.date_range("2001", periods=64, freq="MS")


def both_ways(frame, folder, **options):
    """The fits of the frame, of its CSV file, and of that file as pandas reads it."""
    frame.to_csv(folder / "a.csv", index=False)
    yield WelchSPOD(**options).fit(frame)
    yield WelchSPOD(**options).fit(pd.read_csv(folder / "a.csv"))
    yield WelchSPOD().fit(open_snapshots(folder / "a.csv", **options))


def parts(dates, **names):
    return {name: getattr(dates, part) for name, part in names.items()}


@pytest.mark.parametrize(
    ("columns", "dt"),
    [
        ({"time": STEPS / 4}, 0.25),
        ({"Time [ms]": STEPS / 4, "step": STEPS}, 0.25),
        ({"t": 3 * STEPS, "snr": VALUES[:, 0] ** 2}, 3),
        ({"flow-time": STEPS / 4, "Time Step": STEPS}, 0.25),
        ({"when": HOURS}, 3600),
        ({"when": HOURS.tz_localize("Asia/Tokyo"), "time": STEPS}, 3600),
        ({"Year": 1950 + STEPS}, 1),
        (parts(HOURS, year="year", month="month", day="day", hour="hour"), 3600),
        (parts(HOURS, YYYY="year", MM="month", DD="day", hh="hour", mm="minute"), 3600),
        (parts(HOURS, yr="year", doy="day_of_year", hr="hour"), 3600),
        (parts(MONTHS, year="year", month="month"), (MONTHS[-1] - MONTHS[0]).days * 86400 / 63),
        ({"date": HOURS} | parts(HOURS, month="month", hour="hour"), 3600),
    ],
)
def test_clocks_and_date_parts(columns, dt, tmp_path):
    for spod in both_ways(FRAME.assign(**columns), tmp_path):
        assert_same_fit(spod, WelchSPOD(dt=dt).fit(VALUES))


def test_a_named_clock(tmp_path):
    for spod in both_ways(FRAME.assign(q=STEPS / 4), tmp_path, time_dim="q"):
        assert_same_fit(spod, WelchSPOD(dt=0.25).fit(VALUES))


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"site": "north bank"}, "words.*'site'"),
        ({"site": ["A1", "B2"] * 32, "remark": "ok"}, "words.*'site', 'remark'"),
        ({"qc_flag": STEPS % 3}, "'qc_flag' looks like a validity flag"),
    ],
)
def test_what_is_left_out_with_a_warning(columns, message, tmp_path):
    with pytest.warns(UserWarning, match=message) as caught:
        fits = list(both_ways(FRAME.assign(time=STEPS / 4, **columns), tmp_path))
    assert len(caught) == 3
    assert {warning.filename for warning in caught} == {__file__}
    for spod in fits:
        assert_same_fit(spod, WelchSPOD(dt=0.25).fit(VALUES))


def test_a_word_among_numbers_is_an_error():
    frame = FRAME.astype({"first": object})
    frame.loc[7, "first"] = "oops"
    with pytest.raises(ValueError, match="'first' holds 'oops' in row 7"):
        WelchSPOD().fit(frame)


@pytest.mark.parametrize("separator", [",", " "])
def test_date_and_time_of_day_in_two_columns(separator, tmp_path):
    frame = FRAME.assign(date=HOURS.strftime("%Y-%m-%d"), time=HOURS.strftime("%H:%M"))
    frame.to_csv(tmp_path / "a.csv", sep=separator, index=False)
    assert_array_equal(data := open_snapshots(tmp_path / "a.csv"), VALUES)
    assert_array_equal(data.time, HOURS)


def test_a_plain_flag_in_a_table(tmp_path):
    FRAME.assign(time=STEPS, valid=1 * (STEPS != 9)).to_csv(tmp_path / "a.csv", index=False)
    with pytest.warns(UserWarning, match="1 of 64"):
        data = open_snapshots(tmp_path / "a.csv")
    assert_array_equal(data, np.where(STEPS[:, None] == 9, np.nan, VALUES))


def test_tables_that_follow_each_other(tmp_path):
    for day, rows in FRAME.assign(date=HOURS).groupby(HOURS.day):
        rows.to_csv(tmp_path / f"day{day}.csv", index=False)
    assert_array_equal(data := open_snapshots(tmp_path), VALUES)
    assert_array_equal(data.time, HOURS)


@pytest.mark.parametrize(
    "columns",
    [
        {"x": STEPS / 4},
        {"x": np.sin(STEPS), "y": np.cos(STEPS**2)},
        {"time": 2.5},
        {"X/D": STEPS // 8, "Y/D": STEPS % 8},
    ],
)
def test_one_snapshot_is_never_a_series(columns, tmp_path):
    FRAME.assign(**columns).to_csv(tmp_path / "a.csv", index=False)
    with pytest.raises(ValueError, match="one snapshot"):
        open_snapshots(tmp_path / "a.csv")


def test_series_named_like_positions(tmp_path):
    FRAME.set_axis(list("xyz"), axis=1).to_csv(tmp_path / "a.csv", index=False)
    assert_array_equal(open_snapshots(tmp_path / "a.csv"), VALUES)


def test_long_tables_are_refused(tmp_path):
    long = FRAME.assign(date=HOURS[:16].repeat(4), station=np.tile(list("abcd"), 16))
    with pytest.raises(ValueError, match="unstack"):
        WelchSPOD().fit(long.set_index(["date", "station"]))
    long.to_csv(tmp_path / "a.csv", index=False)
    with warnings.catch_warnings(action="ignore"):
        for dt in (None, 3600):
            with pytest.raises(ValueError, match="unstack"):
                WelchSPOD(dt=dt).fit(long)
            with pytest.raises(ValueError, match="unstack"):
                open_snapshots(tmp_path / "a.csv", dt=dt)
