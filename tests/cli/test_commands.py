import subprocess
import sys

import numpy as np
import pytest
import xarray as xr

from sinespod import (
    DPSSSPOD,
    AdaptiveSineSPOD,
    GapFiller,
    SineSPOD,
    WelchSPOD,
    datasets,
    load,
    weights,
)
from sinespod._cli import main
from tests import allows
from tests.helpers import assert_same_fit, fit, record

U = datasets.make_cavity(600, (8, 5), dtype=float).to_xarray()


@pytest.fixture(autouse=True)
def _in_a_folder_of_inputs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    U.to_netcdf("u.nc")
    xr.Dataset({"u": U, "holed": U.where(U.time != U.time[9])}).to_netcdf("two.nc")


@pytest.mark.parametrize(
    ("flags", "spod"),
    [
        ("--tol 1e-3 --max-win 90", AdaptiveSineSPOD(1e-3, max_win=90)),
        ("--method sine --n-win 9 --dt 2 --mean none", SineSPOD(9, dt=2, mean=None)),
        ("--method dpss --n-win 4 --freq-range 500 3e3", DPSSSPOD(4, freq_range=(500, 3000))),
        (
            "--method welch --n-fft 64 --window hann --mode-freqs 941 --weights trapezoidal",
            WelchSPOD(64, window="hann", mode_freqs=[941], weights=weights.trapezoidal(U.x, U.y)),
        ),
    ],
)
def test_fit_is_the_estimator(flags, spod, tmp_path, capsys):
    assert main(f"fit u.nc -o out.nc --plot out.png {flags}".split()) == 0
    assert_same_fit(load("out.nc"), fit(spod, U))
    assert (tmp_path / "out.png").read_bytes().startswith(b"\x89PNG")
    out, err = capsys.readouterr()
    assert "600 snapshots" in out
    assert "100%" in err


def test_fill_gaps():
    assert (
        main(["fit", "two.nc", "-qo", "out.nc", "--var=holed", "--fill-gaps", "--method=sine"]) == 0
    )
    filled = GapFiller().fit_transform(U.where(U.time != U.time[9]))
    assert_same_fit(load("out.nc"), SineSPOD().fit(filled))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("absent.nc -o out.nc", "absent.nc"),
        ("two.nc -o out.nc", "u, holed"),
        ("two.nc -o out.nc --var w", "'w'"),
        ("two.nc -o out.nc --var holed", "40 NaN"),
        ("two.nc -o no/out.nc", "does not exist"),
        ("u.nc -o .", "folder"),
        ("u.nc -o u.nc", "different files"),
        ("u.nc -o out.nc --plot out.doc", ".png"),
        ("u.nc -o out.nc --n-win 5", "--method sine or dpss"),
        ("u.nc -o out.nc --method sine --n-win 99999999999", "Too many tapers"),
        ("u.nc -o out.nc --dt -1", "dt"),
        ("u.nc -o out.nc --weights cos-latitude", "latitude"),
        ("u.nc -o out.nc --tol small", "--tol"),
        ("u.nc", "--output"),
    ],
)
def test_a_mistake_is_one_line(arguments, message, tmp_path, capsys):
    with pytest.raises(SystemExit) as stop:
        sys.exit(main(["fit", *arguments.split()]))
    assert stop.value.code in (1, 2)
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line
    assert sorted(path.name for path in tmp_path.iterdir()) == ["two.nc", "u.nc"]


@pytest.mark.skipif(sys.platform != "linux", reason="needs an enforced address-space limit")
def test_refusal_under_a_memory_cap():
    np.save("long.npy", record(40000, (1,), np.float32))
    command = f"ulimit -v 3000000; '{sys.executable}' -m sinespod fit long.npy -o out.nc"
    flags = " --method dpss --n-win 5000 --time-dim 0"
    done = subprocess.run(command + flags, shell=True, capture_output=True, text=True)
    assert (done.returncode, done.stderr.count("\n")) == (1, 1)
    assert "would take 4.8 GB" in done.stderr


def test_demo(tmp_path, capsys):
    assert main(["demo"]) == 0
    rows = capsys.readouterr().out.split("tapers\n")[1].splitlines()[:-1]
    assert [float(row.split()[0]) for row in rows] == pytest.approx([941, 1538, 2124], abs=10)
    assert (tmp_path / "sinespod-demo.png").stat().st_size > 10000


@allows.unconverged
@pytest.mark.filterwarnings("always:The default tol is made for longer records")
def test_sea_temperature(shared, capsys):
    command = ["fit", str(shared("data/sst/ostia_monthly.nc")), "-o", "out.nc"]
    assert main(command) == 0
    assert load("out.nc").modes_.shape == (28, 3, 18, 432)
    assert "Try --tol auto" in capsys.readouterr().err
    assert main([*command, "--tol", "auto"]) == 0
    out, err = capsys.readouterr()
    assert "warning" not in err
    assert float(out.split("a period of ")[1].split()[0]) == pytest.approx(365, rel=0.06)
    assert main([*command, "--method", "sine"]) == 0
    period = float(capsys.readouterr().out.split("a period of ")[1].split()[0])
    assert period == pytest.approx(365, rel=0.06)
