"""Files that are stored snapshot by snapshot are decoded once."""

import os
import shutil
import tracemalloc
from types import SimpleNamespace

import h5py
import numpy as np
import pytest
import sklearn
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from sinespod import Compressor, GapFiller, SineSPOD, open_snapshots
from sinespod._cli import main
from sinespod._snapshots.record import Source
from tests.helpers import assert_same_fit, each_estimator, fit, record

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

X = record(160, (40, 25))
U = xr.DataArray(X, dims=("time", "y", "x"), name="u")


@pytest.fixture(autouse=True)
def _little_memory(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "scratch").mkdir()
    monkeypatch.setenv("SINESPOD_SCRATCH", str(tmp_path / "scratch"))
    with sklearn.config_context(working_memory=0.5):
        yield


@pytest.fixture
def values_read(monkeypatch):
    """The sizes of the pieces that are read of anything but an array in memory."""
    sizes, read = [], Source.read

    def counted(self, *arguments):
        for piece in read(self, *arguments):
            sizes.extend([piece.size] * (not isinstance(self.array, np.ndarray)))
            yield piece

    monkeypatch.setattr(Source, "read", counted)
    return sizes


def chunked_netcdf(chunks=(1, 40, 25)):
    U.rename(time="t").to_netcdf("a.nc", encoding={"u": {"zlib": True, "chunksizes": chunks}})
    return open_snapshots("a.nc")


def by_xarray():
    U.T.to_netcdf("a.nc", encoding={"u": {"zlib": True, "chunksizes": (25, 20, 3)}})
    return xr.open_dataarray("a.nc", cache=False)


def by_h5py():
    with h5py.File("a.h5", "w") as file:
        file.create_dataset("u", data=X, chunks=(1, 40, 25), compression="gzip")
    return h5py.File("a.h5")["u"]


def zarr_store():
    U.to_zarr("a.zarr", encoding={"u": {"chunks": (2, 40, 25)}}, consolidated=False)
    return open_snapshots("a.zarr")


def many_files():
    for i in range(8):
        U[20 * i : 20 * i + 20].to_netcdf(f"part{i}.nc")
    return open_snapshots("part*.nc")


def text_files():
    y, x = (a.ravel() for a in np.mgrid[:40, :25])
    for i, u in enumerate(X):
        np.savetxt(f"p{i}.txt", np.c_[y, x, u.ravel()], header="y x p")
    return open_snapshots("p*.txt")


@pytest.mark.parametrize(
    "make", [chunked_netcdf, by_xarray, by_h5py, zarr_store, many_files, text_files]
)
def test_each_value_is_read_once(make, values_read):
    data = make()
    spod = SineSPOD(8).fit(data)
    assert sum(values_read) == X.size
    assert max(values_read) < X.size / 8
    assert_same_fit(
        spod, SineSPOD(8).fit(data[...] if make is by_h5py else data.transpose("time", ...).values)
    )
    assert not os.listdir("scratch")


@each_estimator
def test_every_estimator_and_method(spod):
    data = chunked_netcdf()
    lazy, expected = fit(spod, data, n_jobs=2), fit(spod, X)
    assert_same_fit(lazy, expected)
    assert_allclose(lazy.transform(data), expected.transform(X), atol=1e-7)


def test_chunks_that_are_long_in_time_need_no_scratch(monkeypatch):
    monkeypatch.setenv("SINESPOD_SCRATCH", "absent")
    assert_same_fit(SineSPOD().fit(chunked_netcdf((160, 1, 25))), SineSPOD().fit(X))


def test_the_space_is_checked_first(values_read, monkeypatch, capsys):
    data = chunked_netcdf()
    monkeypatch.setattr(shutil, "disk_usage", lambda folder: SimpleNamespace(free=1000))
    with pytest.raises(OSError, match=r"scratch file of 1\.28 MB.*only 1 kB is free"):
        SineSPOD().fit(data)
    assert not values_read
    monkeypatch.delenv("SINESPOD_SCRATCH")
    with pytest.warns(UserWarning, match="read again for each slab"):
        assert_same_fit(SineSPOD().fit(data), SineSPOD().fit(X))
    assert main(["fit", "a.nc", "-qo", "b.nc", "--scratch", "absent"]) == 1
    assert "in absent" in capsys.readouterr().err


def test_a_text_series_need_not_fit_in_memory():
    text_files()
    tracemalloc.start()
    data = open_snapshots("p*.txt")
    held = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert held < X.nbytes / 2
    assert_array_equal(data[::-7, 3, [4, 1]], X[::-7, 3, [4, 1]])
    assert_array_equal(data.copy(), X)


def test_filled_gaps_need_not_fit_in_memory(monkeypatch):
    gappy = np.where(np.random.default_rng(0).random(X.shape) < 0.01, np.nan, X)
    expected = GapFiller().fit_transform(gappy)
    monkeypatch.setattr("sinespod._utils.scratch.available_memory", lambda: 1000)
    filled = GapFiller().fit_transform(gappy)
    assert isinstance(filled, np.memmap)
    assert_same_fit(SineSPOD().fit(filled), SineSPOD().fit(expected))


@pytest.mark.parametrize(
    "compressor", [Compressor(4), Compressor(0.9), Compressor(4, "randomized", random_state=0)]
)
@pytest.mark.parametrize("points", [slice(None), slice(2)])
def test_the_compressor_streams(compressor, points, monkeypatch):
    data, values = chunked_netcdf()[:, points], X[:, points]
    centred = (values - values.mean(axis=0)).reshape(160, -1)
    exact = np.linalg.svd(centred, full_matrices=False)[2]
    monkeypatch.delattr("sinespod._snapshots.fluctuations.Fluctuations.load")
    components = fit(compressor, data).components_
    assert_allclose(
        abs(components @ exact[: len(components)].T), np.eye(len(components)), atol=1e-5
    )
    spod = SineSPOD(8, compressor=compressor).fit(data)
    assert_allclose(spod.psd_, SineSPOD(8).fit(centred @ components.T).psd_, rtol=1e-6)
