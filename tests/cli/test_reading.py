"""``sinespod info``, and what ``sinespod fit`` says of its input."""

import numpy as np
import pytest
import xarray as xr

from sinespod import load
from sinespod._cli import main
from tests import allows
from tests.helpers import record


@pytest.fixture(autouse=True)
def _in_a_folder_of_inputs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    x, y = (a.ravel() for a in np.mgrid[:4, :5])
    for n, (u, v) in enumerate(record(40, (2, 20))):
        valid = (np.arange(20) != n) & (np.arange(20) != 0)
        (tmp_path / "piv").mkdir(exist_ok=True)
        header = "x[mm] y[mm] u[m/s] v[m/s] isValid"
        np.savetxt(f"piv/B{n}.txt", np.c_[x, y, u, v, valid], header=header)
    time = ("time", np.arange(160) / 2, {"units": "ms"})
    xr.Dataset({n: (("time", "y", "x"), record()) for n in "up"}, {"time": time}).to_netcdf("a.nc")


@allows.invalid_vectors
def test_info(capsys, tmp_path):
    before = sorted(tmp_path.rglob("*"))
    assert main(["info", "piv", "--fill-gaps"]) == 0
    rows = dict(line.split(":", 1) for line in capsys.readouterr().out.splitlines())
    expected = {
        "Format": "text, 40 files",
        "Variables": "u [m/s], v [m/s]",
        "Left out": "isValid (a flag)",
        "Grid": "4 (x) × 5 (y); x from 0 to 3 mm",
        "Time": "40 snapshots",
        "Step": "no time step found",
        "Invalid": "118 of 1600 values (7.4%): 2 of 40 points throughout",
        "Suspect": "0% of the values",
        "Size": "12.8 kB",
        "Gaps": "2 of 40 points",
    }
    assert list(rows) == list(expected)
    assert [label for label in rows if not rows[label].strip().startswith(expected[label])] == []
    assert sorted(tmp_path.rglob("*")) == before

    assert main(["info", "piv", "--invalid", "keep"]) == 0
    assert "0 of 1600 values" in capsys.readouterr().out
    assert main(["info", "a.nc"]) == 0
    out = capsys.readouterr().out
    assert "dt = 0.5 ms, from the coordinate time" in out
    assert "needs --var" in out


@pytest.mark.parametrize(
    ("arguments", "dt", "unit"),
    [
        ("piv --fill-gaps --dt 0.001 --dt-unit s", 0.001, "Hz"),
        ("piv --invalid keep --dt 3 --dt-unit days", 3, "1/days"),
        ("piv --fill-gaps --dt 3", 3, None),
        ("a.nc --var u --dt 0.5", 0.5, "kHz"),
        ("a.nc --var u --dt 0.0005 --dt-unit s", 0.0005, "Hz"),
    ],
)
@allows.invalid_vectors
def test_the_unit_of_dt(arguments, dt, unit, capsys):
    assert main(f"fit {arguments} -qo out.nc --method sine".split()) == 0
    result = load("out.nc")
    assert (result.dt_, result.to_xarray().freq.attrs.get("units")) == (dt, unit)
    assert capsys.readouterr().out.startswith("Read ")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [("piv --dt-unit s", "needs --dt"), ("a.nc --dt-unit s", "in ms, not s")],
)
@allows.invalid_vectors
def test_a_unit_that_fits_nothing(arguments, message, capsys):
    assert main(["info", *arguments.split()]) == 1
    assert message in capsys.readouterr().err
