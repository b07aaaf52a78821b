"""Saving under Ctrl-C, without room, beside other threads, and in slabs."""

import os
import pickle
import signal
import stat
import subprocess
import sys
import time

import cloudpickle
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_array_equal

from sinespod import SineSPOD, WelchSPOD, load, open_snapshots
from sinespod._results import netcdf_writer
from tests.helpers import assert_same_fit, each_estimator, fit, record

posix_only = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX limits and signals")

U = xr.DataArray(record(), {"depth": ("x", np.arange(5))}, ("time", "y", "x"), "u")

pytestmark = pytest.mark.usefixtures("in_an_empty_folder")


def python(script):
    return subprocess.Popen([sys.executable, "-c", script], stdout=subprocess.PIPE, text=True)


@pytest.mark.parametrize("data", [U, U.chunk(x=2), U[:, 0, 0].chunk()])
def test_large_and_lazy_arrays_go_in_slabs(data, monkeypatch):
    spod = SineSPOD().fit(data)
    monkeypatch.setattr(netcdf_writer, "_SLAB_BYTES", 100)
    monkeypatch.setattr(netcdf_writer, "_CHUNK_BYTES", 300)
    spod.save("a.nc")
    xr.testing.assert_identical(load("a.nc").to_xarray(), spod.to_xarray().compute())
    with xr.open_dataset("a.nc") as file:
        assert "depth" in file.modes.coords
        assert file.modes.encoding["fletcher32"]


@posix_only
def test_ctrl_c_stops_a_save_and_leaves_the_library_usable(tmp_path):
    process = python(
        "import signal, numpy as np, sinespod\n"
        "signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "spod = sinespod.WelchSPOD(512).fit(np.random.default_rng(0).random((1024, 3000)))\n"
        "try:\n"
        "    while True: spod.save('a.nc')\n"
        "except KeyboardInterrupt:\n"
        "    spod.save('b.nc'); print(sinespod.load('b.nc').n_blocks_)\n"
    )

    def written():
        try:
            return sum(path.stat().st_size for path in tmp_path.glob(".*.part"))
        except FileNotFoundError:
            return 0

    try:
        while process.poll() is None and written() < 1e6:
            time.sleep(0.001)
        process.send_signal(signal.SIGINT)
        assert process.communicate(timeout=60)[0] == "3\n"
    finally:
        process.kill()
    assert not list(tmp_path.glob(".*"))


@posix_only
@pytest.mark.parametrize("room", [0, 100, 50000])
def test_no_room(room, tmp_path):
    SineSPOD().fit(U).save("a.nc")
    before = (tmp_path / "a.nc").read_bytes()
    process = python(
        "import resource, sinespod\n"
        "spod = sinespod.load('a.nc')\n"
        f"resource.setrlimit(resource.RLIMIT_FSIZE, ({room}, {room}))\n"
        "try: spod.save('a.nc')\n"
        "except OSError as error: print(error)\n"
    )
    assert "Cannot write a.nc: there is no room" in process.communicate(timeout=60)[0]
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [before]


@posix_only
def test_a_draft_is_private(tmp_path, monkeypatch):
    def mode(path):
        return stat.S_IMODE(os.stat(path).st_mode)

    spod, drafts, write = SineSPOD().fit(U), [], xr.Dataset.dump_to_store

    def watched(self, store, **options):
        write(self, store, **options)
        drafts.append(mode(store.ds.filepath()))

    monkeypatch.setattr(xr.Dataset, "dump_to_store", watched)
    (tmp_path / "usual").touch()
    spod.save("a.nc")
    assert mode("a.nc") == mode("usual")
    os.chmod("a.nc", 0o640)
    spod.save("a.nc")
    assert (drafts, mode("a.nc")) == ([0o600, 0o600], 0o640)


def test_a_name_of_many_bytes():
    SineSPOD().fit(U).save("流" * 80 + ".nc")
    assert load("流" * 80 + ".nc").n_features_in_ == 30


def test_saving_imports_no_scheduler():
    """That import would race with other threads' use of xarray."""
    process = python(
        "import sys, numpy, sinespod\n"
        "sinespod.WelchSPOD().fit(numpy.eye(200)).save('a.nc')\n"
        "print('distributed' in sys.modules)"
    )
    assert process.communicate(timeout=120)[0] == "False\n"


def test_files_from_several_threads():
    for i in range(4):
        (i * U).to_netcdf(f"u{i}.nc")
    process = python(
        "from concurrent.futures import ThreadPoolExecutor\n"
        "from sinespod import WelchSPOD, load, open_snapshots\n"
        "def work(i):\n"
        "    spod = WelchSPOD().fit(open_snapshots(f'u{i % 4}.nc'))\n"
        "    spod.save(f'fit{i}.nc')\n"
        "    return (load(f'fit{i}.nc').psd_ == spod.psd_).all()\n"
        "with ThreadPoolExecutor(4) as pool: print(sum(pool.map(work, range(60))))\n"
    )
    try:
        assert process.communicate(timeout=120)[0] == "60\n"
    finally:
        process.kill()


@each_estimator
@pytest.mark.parametrize("source", ["memory", "a.nc", "a.npy"])
def test_a_fit_on_dask_pickles(spod, source):
    masked = U.where(U.depth != 2)
    masked.to_netcdf("a.nc"), np.save("a.npy", masked)
    data = masked if source == "memory" else open_snapshots(source, time_dim=0)
    fitted = fit(spod, data.chunk(time=50))
    assert_same_fit(pickle.loads(pickle.dumps(fitted)), fit(spod, masked))


def test_a_file_does_not_go_into_the_graph():
    np.save("a.npy", record(2000, (200,)))
    content = cloudpickle.dumps(open_snapshots("a.npy", time_dim=0).chunk(time=100).data)
    assert len(content) < 100_000
    assert_array_equal(pickle.loads(content), record(2000, (200,)))


def test_replacing_an_attribute_takes_effect():
    spod = WelchSPOD().fit(U)
    before = spod.transform(U)
    spod.modes_ = -spod.modes_
    assert_array_equal(spod.transform(U), -before)
