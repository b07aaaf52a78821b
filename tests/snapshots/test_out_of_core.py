"""Data on disk, and on Dask workers."""

import gc
import time

import dask.array as da
import h5py
import numpy as np
import pytest
import sklearn
import xarray as xr
import zarr
from distributed import Client, LocalCluster, SchedulerPlugin
from numpy.testing import assert_allclose

from sinespod import GapFiller, SineSPOD, load
from tests import allows
from tests.helpers import assert_same_fit, each_estimator, fit, record


@each_estimator
@pytest.mark.parametrize("kind", ["memmap", "h5py", "zarr", "netcdf"])
def test_files_give_the_in_memory_result(spod, kind, tmp_path):
    X, path = record(shape=(3, 4, 5)), tmp_path / "data"
    if kind == "memmap":
        X.tofile(path)
        stored = np.memmap(path, X.dtype, "r", shape=X.shape)
    elif kind == "h5py":
        stored = h5py.File(path, "w").create_dataset("u", data=X)
    elif kind == "zarr":
        stored = zarr.array(X, store=str(path), chunks=(80, 2, 4, 5))
    else:
        xr.DataArray(X, dims=("time", *"abc")).transpose("a", "time", ...).to_netcdf(path)
        stored = xr.open_dataarray(path)
    spod = fit(spod, stored, n_jobs=2)
    assert_same_fit(spod, fit(spod, X))
    assert_allclose(spod.transform(stored), spod.transform(X), atol=1e-10)
    if kind == "netcdf":
        assert not stored.variable._in_memory


class Watched:
    def __init__(self, X):
        self.X, self.shape, self.dtype, self.ndim, self.largest = X, X.shape, X.dtype, X.ndim, 0

    def __getitem__(self, key):
        self.largest = max(self.largest, self.X[key].size)
        return self.X[key]


@each_estimator
def test_files_are_read_in_pieces(spod):
    X = Watched(record(shape=(20, 10)))
    fit(spod, X).reconstruct(X)
    assert 0 < X.largest <= X.X.size / 8


@each_estimator
@pytest.mark.parametrize(
    ("shape", "chunks"), [((6, 5), (40, 6, 5)), ((6, 5), (160, 4, 2)), ((3,), (50, 2))]
)
@allows.few_points
def test_dask_however_chunked(spod, shape, chunks):
    X = record(shape=shape) * np.r_[np.nan, np.ones(shape[-1] - 1)]
    lazy, expected = da.from_array(X, chunks), fit(spod, X)
    spod = fit(spod, lazy)
    assert isinstance(spod.modes_, da.Array)
    assert_same_fit(spod, expected)
    assert fit(spod, lazy, mode_freqs=[]).to_xarray().modes.values.shape == (
        0,
        spod.n_modes_,
        *shape,
    )
    assert spod.score(lazy) == pytest.approx(expected.score(X))
    for filtered in (spod.reconstruct(lazy), expected.reconstruct(lazy)):
        assert_allclose(filtered.compute(), expected.reconstruct(X), atol=1e-9)


def test_large_time_chunked_array_without_workers_is_read_by_slabs():
    X = Watched(record(shape=(20, 10)))
    with sklearn.config_context(working_memory=0.1):
        spod = SineSPOD(8).fit(da.from_array(X, (40, -1, -1), meta=np.empty((0, 0, 0)), name=False))
    assert_same_fit(spod, SineSPOD(8).fit(X.X))
    assert X.largest < 40 * 200


@pytest.mark.filterwarnings("ignore:Consolidated metadata")
def test_chunked_dataset_to_zarr_and_netcdf(tmp_path, capsys):
    u = xr.DataArray(record(shape=(7, 11)), dims=("time", "y", "x"))
    data = xr.Dataset({"u": u, "v": u.T**2})
    lazy = GapFiller().fit_transform(data.assign(u=u.chunk(time=50)))
    spod, expected = SineSPOD(8, verbose=True).fit(lazy), SineSPOD(8).fit(data)
    assert "band" in capsys.readouterr().err
    spod.to_xarray().to_zarr(tmp_path / "modes.zarr")
    assert_allclose(xr.open_zarr(tmp_path / "modes.zarr").modes, expected.modes_, atol=1e-9)
    spod.save(tmp_path / "fit.nc")
    assert_same_fit(load(tmp_path / "fit.nc"), expected)


def test_lazy_modes_keep_persisted_data_alive():
    options = {"processes": False, "n_workers": 1, "dashboard_address": None}
    with Client(**options, host="127.0.0.1", protocol="tcp"):
        spod = SineSPOD(8, verbose=True).fit(da.from_array(record(), (40, -1, -1)).persist())
        gc.collect()
        time.sleep(0.3)  # lets the scheduler forget what nothing refers to
        assert_same_fit(spod, SineSPOD(8).fit(record()))


class StopAWorker(SchedulerPlugin):
    """Takes away a worker, with all that it holds, when the band is partly summed."""

    name = "stop-a-worker"

    def __init__(self):
        self.finished = 0

    def start(self, scheduler):
        self.scheduler = scheduler

    def transition(self, key, start, finish, *args, worker=None, **kwargs):
        if finish == "memory" and "_sum_slab" in str(key):
            self.finished += 1
            if self.finished == 5:
                self.scheduler.loop.add_callback(
                    self.scheduler.remove_worker, worker, stimulus_id="stop"
                )


def test_cluster_smaller_than_the_data_loses_a_worker(tmp_path):
    """640 MB in time chunks, on two workers of 500 MB that each need some 200 MB to start."""
    rng = np.random.default_rng(0)
    X = rng.standard_normal((1000, 160_000), np.float32)
    X += rng.standard_normal((1000, 1), np.float32) * np.linspace(0, 1, 160_000, dtype=np.float32)
    da.from_array(X, (20, -1), name=False).to_zarr(str(tmp_path / "u.zarr"))
    spod = SineSPOD(6, n_modes=1, mode_freqs=[0.1, 0.3])
    expected = fit(spod, X)
    del X

    options = {"n_workers": 2, "threads_per_worker": 1, "memory_limit": "500MB"}
    where = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": str(tmp_path)}
    with (
        LocalCluster(**options, **where, silence_logs=50) as cluster,
        Client(cluster) as client,
    ):
        before = set(client.nthreads())
        client.register_plugin(StopAWorker())
        spod = fit(spod, da.from_zarr(str(tmp_path / "u.zarr")))
        spod.modes_.to_zarr(str(tmp_path / "modes.zarr"))
        assert before - set(client.nthreads())
    assert_allclose(spod.eigenvalues_, expected.eigenvalues_, rtol=1e-3)
    assert_allclose(zarr.open(str(tmp_path / "modes.zarr"))[:], expected.modes_, atol=1e-6)
