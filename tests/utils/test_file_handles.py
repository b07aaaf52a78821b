"""One handle for each file, whoever opens it and whenever it is collected."""

import gc
import pickle
import subprocess
import sys

import numpy as np
import xarray as xr
from numpy.testing import assert_array_equal

from sinespod import WelchSPOD, open_snapshots
from sinespod._utils import file_handles
from tests.helpers import record

OVERLAPPING = """
import gc, sys
from concurrent.futures import ThreadPoolExecutor
from sinespod import load, open_snapshots

def overlap(path):  # netCDF crashed on the third of these
    first, second = (open_snapshots(path) for _ in range(2))
    del first
    gc.collect()
    assert (open_snapshots(path).values == second.values).all()

overlap("text.nc")
load("fit.nc")
gc.set_threshold(20, 2, 2)
sys.setswitchinterval(1e-5)
with ThreadPoolExecutor(4) as pool:
    list(pool.map(load, ["fit.nc"] * 16))
"""


def labelled(seed=0):
    return xr.DataArray(record(shape=(2,), seed=seed), {"x": ["a", "bc"]}, ("time", "x"), "u")


def test_a_file_with_text_may_be_opened_again_and_from_threads(tmp_path):
    labelled().to_netcdf(tmp_path / "text.nc")
    WelchSPOD().fit(labelled()).save(tmp_path / "fit.nc")
    subprocess.run([sys.executable, "-c", OVERLAPPING], cwd=tmp_path, check=True, timeout=120)


def test_handles_are_few_and_are_let_go(tmp_path, monkeypatch):
    gc.collect()
    monkeypatch.setattr(file_handles, "_MOST_OPEN", len(file_handles._handles) + 2)
    paths = [tmp_path / f"{i}.nc" for i in range(4)]
    for i, path in enumerate(paths):
        labelled(i).to_netcdf(path)
    opened = [pickle.loads(pickle.dumps(open_snapshots(path))) for path in paths]
    assert_array_equal(np.array(opened), [labelled(i) for i in range(4)])
    assert len(file_handles._handles) <= file_handles._MOST_OPEN
    del opened
    gc.collect()
    labelled(9).to_netcdf(paths[3])  # which an open handle would forbid
    assert_array_equal(open_snapshots(paths[3]), labelled(9))
