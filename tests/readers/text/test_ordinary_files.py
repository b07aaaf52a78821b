"""Tables as climate centres, oscilloscopes, LabVIEW and OpenFOAM's reruns leave them."""

from contextlib import nullcontext
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from sinespod import SineSPOD, open_snapshots

pytestmark = pytest.mark.usefixtures("in_an_empty_folder")

VALUES = np.random.default_rng(0).standard_normal(360).round(2)
MONTHS = pd.date_range("1980", periods=360, freq="MS")
NAMES = list(MONTHS[:12].strftime("%b"))


def by_year(values, separator=" "):
    rows = enumerate(values.reshape(-1, 12), 1980)
    return "".join(separator.join([str(year), *map(str, row)]) + "\n" for year, row in rows)


ENDING_EARLY = np.r_[VALUES[:355], [-99.99] * 5]
INDEXES = {
    "bare": by_year(VALUES),
    "named": ",".join(["Year", *NAMES]) + "\n" + by_year(VALUES, ","),
    "with a mean": " ".join(["YEAR", *NAMES, "ANN\n"]) + by_year(VALUES).replace("\n", " 0.5\n"),
    "with stars": " ".join(["Year", *NAMES])
    + "\n"
    + by_year(ENDING_EARLY).replace("-99.99", "***"),
    "NOAA's": " 1980 2009\n" + by_year(ENDING_EARLY) + "  -99.99\n  An index, 1 of 2\n",
}


@pytest.mark.parametrize("name", INDEXES)
def test_a_year_in_each_row(name):
    Path("a.txt").write_text(INDEXES[name])
    with pytest.warns(UserWarning, match="months of one series"):
        data = open_snapshots("a.txt")
    n = 360 if name in ("bare", "named", "with a mean") else 355
    assert_array_equal(data[:, 0], VALUES[:n])
    assert_array_equal(data.time, MONTHS[:n])


def test_its_columns_may_come_in_any_order():
    Path("a.txt").write_text(INDEXES["named"])
    pd.read_csv("a.txt").iloc[:, ::-1].to_csv("a.txt", index=False)
    with pytest.warns(UserWarning, match="With time_dim=12"):
        assert_array_equal(open_snapshots("a.txt")[:, 0], VALUES)


def test_its_years_may_be_the_snapshots():
    Path("a.txt").write_text(INDEXES["named"])
    assert_array_equal(open_snapshots("a.txt", time_dim=0), VALUES.reshape(-1, 12))
    assert_array_equal(open_snapshots("a.txt", "Feb")[:, 0], VALUES[1::12])


@pytest.mark.parametrize("n_channels", [1, 2])
@pytest.mark.parametrize(
    "settings",
    [
        {0: "Record Length,3.6e+02,", 1: "Sample Interval,2.0e-03,", 6: "Source,CH2,"},
        {0: '"Record Length",360,"Points"', 1: '"Sample Interval",2e-3,s', 2: '"",,'},
    ],
)
def test_settings_beside_the_samples(settings, n_channels):
    rows = (f"{settings.get(i, ',,')},{i / 500:.6f},{v}," for i, v in enumerate(VALUES))
    Path("a.csv").write_text("".join(",".join([row] * n_channels) + "\n" for row in rows))
    with pytest.warns(UserWarning, match="Left out") if n_channels > 1 else nullcontext():
        data = open_snapshots("a.csv")
    assert_array_equal(data, np.tile(VALUES[:, None], n_channels))
    assert SineSPOD(3).fit(data).dt_ == pytest.approx(0.002)


@pytest.mark.parametrize("clock", ["X_Value", "Time"])
@pytest.mark.parametrize("separator", ["\t", ","])
def test_a_last_heading_for_comments(clock, separator):
    rows = [f"{i / 1000}\t{a}\t{b}" for i, (a, b) in enumerate(VALUES.reshape(-1, 2))]
    rows[5] += "\tvalve open" * (clock == "X_Value")
    text = "\n".join([f"{clock}\tInlet\tOutlet\tComment", *rows, ""])
    Path("a.lvm").write_text(text.replace("\t", separator))
    data = open_snapshots("a.lvm")
    assert list(data.column) == ["Inlet", "Outlet"]
    assert_allclose(data.time, np.arange(180) / 1000)


@pytest.mark.parametrize("has_times", [True, False])
def test_a_labview_heading_over_no_values_shifts_no_name(has_times):
    pairs = VALUES.reshape(-1, 2)
    rows = [f"{i / 1000 if has_times else ''}\t{a}\t{b}" for i, (a, b) in enumerate(pairs)]
    Path("a.lvm").write_text("\n".join(["X_Value\tInlet\tOutlet\tSpare\tComment", *rows, ""]))
    data = open_snapshots("a.lvm")
    assert list(data.column) == ["Inlet", "Outlet"]
    assert_allclose(data, pairs)


def test_a_labview_clock_that_starts_again():
    header = "LabVIEW Measurement\t\nX0\t0\nDelta_X\t0.001\nX_Value\tforce\tComment\n"
    Path("a.lvm").write_text(
        header + "".join(f"{i % 120 / 1000}\t{v}\n" for i, v in enumerate(VALUES))
    )
    with pytest.warns(UserWarning, match="starts again 2 times.*run_dim='run'"):
        data = open_snapshots("a.lvm")
    expected = SineSPOD(3, dt=0.001, run_dim=0).fit(VALUES.reshape(3, -1, 1))
    assert_allclose(SineSPOD(3, run_dim="run").fit(data).psd_, expected.psd_)


@pytest.mark.parametrize("source", ["forces", "forces/*/force.dat", "forces/*/force*.dat"])
def test_a_rerun_of_openfoam(source):
    for name, rows in {"0/force": (0, 50), "0/force_0": (0, 200), "2/force": (200, 360)}.items():
        (path := Path(f"forces/{name}.dat")).parent.mkdir(parents=True, exist_ok=True)
        table = np.c_[np.arange(*rows) / 100, VALUES[slice(*rows)] + (name == "0/force")]
        np.savetxt(path, table, header="Force\nTime\ttotal_x")
    with pytest.warns(UserWarning, match="force_0.dat is a later run"):
        assert_allclose(open_snapshots(source)[:, 0], VALUES)
    assert len(open_snapshots(["forces/0/force.dat"])) == 50
