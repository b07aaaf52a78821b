"""Runs, trends and symmetries on the command line."""

from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from sklearn.pipeline import make_pipeline

from sinespod import (
    Detrender,
    GapFiller,
    OutlierMasker,
    Reflection,
    SineSPOD,
    Wavenumber,
    datasets,
    join_runs,
    load,
    weights,
)
from sinespod._cli import main
from tests import allows
from tests.helpers import assert_same_fit

U = datasets.make_round_jet(180, (5, 3, 6), dtype=float).to_xarray()
MEMBERS = xr.concat([U[i : i + 60].assign_coords(time=U.time[:60]) for i in (0, 60, 120)], "member")


@pytest.fixture(autouse=True)
def _in_a_folder_of_inputs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, data in {"u": U, "a": U[:80], "b": U[80:], "members": MEMBERS}.items():
        data.to_netcdf(f"{name}.nc")
    join_runs([U[:80], U[:100] ** 2]).to_netcdf("joined.nc")
    np.save("members.npy", MEMBERS)


@pytest.mark.parametrize(
    ("flags", "steps", "params", "data"),
    [
        ("members.nc --run-dim member --mean run", [], {"run_dim": 0, "mean": "run"}, MEMBERS),
        ("members.npy --run-dim 0 --dt 0.18", [], {"run_dim": 0}, MEMBERS),
        ("a.nc b.nc --runs --detrend 1", [Detrender()], {}, join_runs([U[:80], U[80:]])),
        ("joined.nc --fill-gaps", [], {}, join_runs([U[:80], U[:100] ** 2])),
        ("u.nc --remove-period 3 --remove-period 1.5", [Detrender(0, [3, 1.5])], {}, U),
        ("u.nc --reflection theta odd --odd u", [Reflection("theta", "odd", "u")], {}, U),
        (
            "members.nc --run-dim member --wavenumber theta -1 --weights cylindrical",
            [Wavenumber("theta", -1)],
            {"run_dim": "member", "weights": weights.cylindrical(U.x, U.r)},
            MEMBERS,
        ),
    ],
)
def test_flags_do_what_the_classes_do(flags, steps, params, data):
    assert main(f"fit {flags} -qo out.nc --method sine --n-win 4".split()) == 0
    assert_same_fit(
        load("out.nc"), make_pipeline(*steps, SineSPOD(4, **params)).fit(data)[-1], 1e-7
    )


def test_info_counts_the_runs(capsys):
    assert main(["info", "a.nc", "b.nc", "--runs"]) == 0
    assert "2 runs, each 80 to 100 snapshots" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("u.nc --runs", "an INPUT for each run"),
        ("u.nc u.nc --runs", "share files"),
        ("u.nc --run-dim 2", "Give a name"),
        ("u.nc --run-dim member", "neither a dimension"),
        ("u.nc --wavenumber theta one", "an integer"),
        ("u.nc --reflection r even", "not mirror-symmetric"),
        ("u.nc --plot a.png --freq-unit Hz", "needs the unit of the time step"),
        ("u.nc --plot a.png --strouhal 1 0", "strouhal must be a positive"),
        ("u.nc --log-freq", "add --plot"),
        ("u.nc --odd u", "only to --reflection"),
    ],
)
def test_mistakes(flags, message, capsys):
    assert main(f"fit {flags} -qo out.nc".split()) == 1
    assert message in capsys.readouterr().err
    assert not Path("out.nc").exists()


@allows.missing_code
def test_clean_and_the_account_of_it(capsys):
    u = datasets.make_cavity(300, (12, 8), dtype=float).to_xarray()
    u[::50, 5, 4], u[20:40, 2, 2] = 30, np.nan
    u.to_netcdf("piv.nc")
    assert main(["info", "piv.nc"]) == 0
    assert "Suspect:   0.021% of the values" in capsys.readouterr().out
    flags = "--method sine --clean --detrend 1 --time-range 0 none -q"
    assert main(["fit", "piv.nc", "-o", "a.nc", *flags.split()]) == 0
    steps = make_pipeline(OutlierMasker(), GapFiller(method="regression"), Detrender(), SineSPOD())
    assert_same_fit(load("a.nc"), steps.fit(u)[-1])

    load("a.nc").save("b.nc")
    assert load("b.nc").to_xarray().attrs["preparation"].splitlines() == [
        "read with --time-range 0 none",
        "OutlierMasker(threshold=3): 0.02% of the values are masked as spurious",
        "GapFiller(method='regression'): 0 of 96 points miss too much and are masked; 0.1% of the "
        "others' values are predicted",
        "Detrender(periods=[])",
    ]
    assert "preparation" not in load("a.nc").fit(u[:, 0]).to_xarray().attrs
