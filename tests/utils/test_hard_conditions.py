"""Little memory, a full disk, odd names and a narrow code page."""

import os
import subprocess
import sys

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_array_equal

from sinespod import (
    Detrender,
    GapFiller,
    OutlierMasker,
    SineSPOD,
    TooLargeError,
    load,
    open_snapshots,
)
from sinespod._snapshots.record import Record
from sinespod._utils import memory, whole_files
from tests.helpers import record

X = record(64, (20, 30), np.float32)
posix_only = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX")
STEPS = {
    "reconstruct": lambda: SineSPOD(5).fit(X).reconstruct,
    "denoise": lambda: lambda Y, spod=SineSPOD(5).fit(X): spod.reconstruct(Y, "auto"),  # noqa: B008
    "coefficients": lambda: lambda Y, s=SineSPOD(5).fit(X): s.coefficients(Y, s.freqs_),  # noqa: B008
    "outliers": lambda: OutlierMasker().fit(X).transform,
    "gaps": lambda: GapFiller().fit(X).transform,
    "trends": lambda: Detrender().fit(X).transform,
}


@pytest.mark.parametrize("name", STEPS)
def test_a_result_too_large_is_refused_before_any_reading(name, monkeypatch):
    step, long = STEPS[name](), np.broadcast_to(X[:1], (200_000, 20, 30))
    monkeypatch.setattr(memory, "_room_under", lambda *_: 3e8)
    monkeypatch.delattr(Record, "read")
    with pytest.raises(TooLargeError, match="300 MB is available"):
        step(long)


@posix_only
def test_backslashes_in_a_path(tmp_path):
    (folder := tmp_path / "a\\b").mkdir()
    spod, path = SineSPOD(3).fit(X), folder / r"run_$\alpha$.nc"
    spod.save(path)
    assert_array_equal(load(path).modes_, spod.modes_)
    assert os.listdir(folder) == [path.name]
    xr.DataArray(X, dims=("time", "y", "x"), name="u").to_netcdf(tmp_path / "u.nc")
    assert_array_equal(open_snapshots((tmp_path / "u.nc").rename(folder / "u.nc")), X)


@pytest.mark.parametrize("refused", [["symlink"], ["symlink", "link"]])
def test_a_second_name_without_links(refused, tmp_path, monkeypatch):
    def refuse(*_):
        raise OSError("A required privilege is not held by the client")

    for name in refused:
        monkeypatch.setattr(os, name, refuse)
    (tmp_path / "first").write_text("content")
    whole_files.link(tmp_path / "first", tmp_path / "second")
    assert (tmp_path / "second").read_text() == "content"


@posix_only
@pytest.mark.parametrize("percent", [5, 45, 95])
def test_an_export_that_runs_out_of_room(percent, tmp_path):
    import resource

    grid = {"y": np.arange(20.0), "x": np.arange(30.0)}
    spod = SineSPOD(6).fit(xr.DataArray(X, grid, ("time", "y", "x")))
    spod.export_modes(path := tmp_path / "modes.vtu", spod.freqs_[5:9])
    whole, limits = path.read_bytes(), resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (len(whole) * percent // 100, limits[1]))
    try:
        with pytest.raises(OSError, match="no room"):
            spod.export_modes(path, spod.freqs_[5:9])
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert os.listdir(tmp_path) == [path.name]
    assert path.read_bytes() == whole


def test_the_command_in_a_legacy_code_page(tmp_path):
    rows = [f"{i / 100},{a},{b}" for i, (a, b) in enumerate(record(64, (2,)))]
    (tmp_path / "taps.csv").write_text("\n".join(["t,Δp1,Δp2", *rows, ""]), "utf-8")
    command = [sys.executable, "-m", "sinespod", "info", str(tmp_path / "taps.csv")]
    output = subprocess.check_output(command, env=os.environ | {"PYTHONIOENCODING": "cp1252"})
    assert rb"\u0394p1" in output
