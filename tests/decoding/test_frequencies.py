"""Frequencies with a unit, wherever one is taken."""

from datetime import timedelta

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from sinespod import Detrender, SineSPOD, WelchSPOD, load
from sinespod._decoding.frequencies import TimeUnit
from tests.helpers import record

YEAR = 365.25 * 86400
MONTHLY = xr.DataArray(
    record(240), {"time": pd.date_range("1990", periods=240, freq="MS")}, ("time", "y", "x")
)


@pytest.mark.parametrize(
    ("given", "unit", "expected"),
    [
        ("238 Hz", "s", 238),
        ("238Hz", "ms", 0.238),
        ("-1.5e0 kHz", "seconds", -1500),
        ("0.25/year", "s", 0.25 / YEAR),
        ("2 cycles per day", "hours", 1 / 12),
        ("0.5 1/day", "days", 0.5),
        ("4 years", "months", 1 / 48),
        ("3 months", "years", 4),
        ("600 rpm", "s", 10),
        ("5 D/U", "D/U", 0.2),
        ("inf years", "s", 0),
        ("0.3", None, 0.3),
        (timedelta(hours=12), "days", 2),
        (pd.Timedelta("2ms"), "s", 500),
        (np.timedelta64(4, "Y"), "s", 0.25 / YEAR),
        (np.timedelta64(250, "us"), "s", 4000),
    ],
)
def test_conversions(given, unit, expected):
    assert TimeUnit(unit).frequency(given, "f") == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize(
    ("given", "unit", "message"),
    [
        ("238 Hz", None, "has no unit.*attribute units"),
        ("4 years", "D/U", "unknown unit 'D/U'"),
        ("4 m", "s", "no frequency or period"),
        ("fast", "s", "no frequency or period"),
        ("0 s", "s", "must not be zero"),
    ],
)
def test_refusals(given, unit, message):
    with pytest.raises(ValueError, match=message):
        TimeUnit(unit).frequency(given, "f")


def test_text_gives_what_numbers_give(tmp_path):
    text = {"freq_range": ("6 months", "10 years"), "mode_freqs": ["1/year", timedelta(1461)]}
    numbers = {"freq_range": (0.1 / YEAR, 2 / YEAR), "mode_freqs": [1 / YEAR, 0.25 / YEAR]}
    SineSPOD(4, **text).fit(MONTHLY).save(tmp_path / "a.nc")
    a, b = load(tmp_path / "a.nc"), SineSPOD(4, **numbers).fit(MONTHLY)
    assert_array_equal(a.freqs_, b.freqs_)
    assert_allclose(a.fit(MONTHLY).modes_, b.modes_)
    assert_allclose(a.compute_modes(MONTHLY, "2 years"), b.compute_modes(MONTHLY, 0.5 / YEAR))
    assert_allclose(a.coefficients(MONTHLY, ["4 years"]), b.coefficients(MONTHLY, 0.25 / YEAR))
    whole = SineSPOD(4).fit(MONTHLY)
    bands = (("2 years", "7 years"), (0.5 / YEAR, 1 / 7 / YEAR))
    assert_allclose(*(whole.reconstruct(MONTHLY, freq_range=band) for band in bands))
    streamed = WelchSPOD(48, freq_range=("1/year", "3/year")).partial_fit(MONTHLY)
    assert_allclose(streamed.freqs_[[0, -1]] * YEAR, [1, 3], atol=0.26)


def test_a_year_is_that_of_the_calendar(tmp_path):
    time = xr.date_range("1900", periods=1200, freq="MS", calendar="360_day", use_cftime=True)
    seasons = np.outer(np.sin(np.pi * np.arange(1200) / 6), [1.0, 2.0])
    X = xr.DataArray(seasons, {"time": time}, ("time", "x"))
    SineSPOD(3).fit(X).save(tmp_path / "a.nc")
    assert load(tmp_path / "a.nc").get_mode("1 year").freq == pytest.approx(1 / (360 * 86400))
    assert abs(Detrender(periods=["1 year"]).fit_transform(X)).max() < 1e-9


def test_a_frequency_in_the_wrong_unit_is_noticed():
    spod = SineSPOD(4, dt=1e-4).fit(X := record())
    for ask in (spod.get_mode, lambda f: spod.coefficients(X, [f])):
        with pytest.warns(UserWarning, match="nearest to the frequency zero"):
            ask(0.2)
    with pytest.warns(UserWarning, match="nearest to the frequency zero"):
        SineSPOD(4, dt=1e-4, mode_freqs=[0.2, 0.4]).fit(X)
    assert spod.coefficients(X, np.linspace(0, 100, 9)).shape == (160, 9, 3)
    with pytest.raises(ValueError, match=r'outside the analysed.*"4 years"'):
        SineSPOD(4).fit(MONTHLY).get_mode(0.25)
