"""`open_snapshots` on binary formats."""

import pickle
import zipfile

import h5py
import netCDF4
import numpy as np
import pandas as pd
import pytest
import scipy.io
import xarray as xr
import zarr
from numpy.testing import assert_allclose, assert_array_equal

from sinespod import SineSPOD, open_snapshots
from tests import allows
from tests.helpers import assert_same_fit, real_and_complex, record

pytestmark = pytest.mark.filterwarnings("ignore:Consolidated metadata")

Y, X_ = np.linspace(0, 1, 6) ** 2, np.arange(5.0)


def save_matlab_73(path, arrays):
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, values in arrays.items():
            values = np.atleast_2d(values).T
            if np.iscomplexobj(values):
                values = np.rec.fromarrays([values.real, values.imag], names="real,imag")
            file[name] = values
    with open(path, "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")


def save_hdf5(path, arrays):
    with h5py.File(path, "w") as file:
        file.update({f"run/{name}": values for name, values in arrays.items()})


def save_npz(path, arrays):
    with open(path, "wb") as file:
        np.savez(file, **arrays)


def save_zarr(path, arrays):
    for name, values in arrays.items():
        zarr.save_array(str(path), np.atleast_1d(values), path=name)


each_container = pytest.mark.parametrize(
    "save",
    [save_matlab_73, save_hdf5, save_npz, save_zarr, lambda path, a: scipy.io.savemat(path, a)],
    ids=["MATLAB 7.3", "HDF5", "npz", "Zarr", "MATLAB 5"],
)


@each_container
@real_and_complex
@pytest.mark.parametrize("time_axis", [0, 2])
def test_data_with_dt_and_a_mesh_beside_them(save, dtype, time_axis, tmp_path):
    u = record(dtype=dtype)
    x, y = np.meshgrid(X_, Y)
    arrays = {"u": np.moveaxis(u, 0, time_axis), "x": x, "y": y, "u_mean": u[0], "dt": 0.25}
    save(tmp_path / "a.mat", arrays)
    data = pickle.loads(pickle.dumps(open_snapshots(tmp_path / "a.mat")))
    assert data.dims == ("time", "y", "x")
    assert_array_equal(data.y, Y)
    assert_array_equal(data[::-3, 2, [4, 1]], u[::-3, 2, [4, 1]])
    assert_same_fit(SineSPOD().fit(data), SineSPOD(dt=0.25).fit(u))
    assert not data.variable._in_memory


@each_container
def test_ambiguity_lists_the_candidates(save, tmp_path):
    u, path = record(), tmp_path / "a.mat"
    prefix = "run/" if save is save_hdf5 else ""
    save(path, {"u": u.T, "v": 2 * u.T})
    with pytest.raises(
        ValueError, match=r"u \(5, 6, 160\).*v \(5, 6, 160\).*variables=|v \(.*u \("
    ):
        open_snapshots(path)
    with pytest.raises(ValueError, match=r"axis 0 \(length 5\).*axis 2 \(length 160\).*time_dim"):
        open_snapshots(path, f"{prefix}u")
    with pytest.raises(ValueError, match="no data variable 'w'"):
        open_snapshots(path, "w")
    both = open_snapshots(path, [f"{prefix}v", f"{prefix}u"], time_dim=-1, dt=2)
    assert_array_equal(both[f"{prefix}v"], 2 * u.swapaxes(1, 2))
    assert both.time[1] == 2


@each_container
def test_time_vector_marks_the_axis(save, tmp_path):
    save(tmp_path / "a.mat", {"p": record(20, (50,)).T, "t": 0.1 * np.arange(20)})
    data = open_snapshots(tmp_path / "a.mat")
    assert_array_equal(data, record(20, (50,)))
    assert SineSPOD().fit(data).dt_ == pytest.approx(0.1)


def labelled(n=160):
    coords = {"time": pd.date_range("2000", periods=n, freq="D"), "y": Y, "x": X_}
    return xr.DataArray(record(n), coords, name="u")


@pytest.mark.parametrize("kind", ["NETCDF4", "NETCDF3_64BIT", "zarr"])
@allows.unknown_flag
def test_labelled_formats(kind, tmp_path):
    u = labelled()
    stored = u.rename(time="valid").transpose("y", "valid", "x").to_dataset()
    stored["valid_bnds"] = (("valid", "two"), np.zeros((160, 2)))
    path = tmp_path / "data"
    stored.to_zarr(path) if kind == "zarr" else stored.to_netcdf(path, format=kind)
    data = open_snapshots(path)
    assert not data.variable._in_memory
    assert_same_fit(SineSPOD().fit(data), SineSPOD().fit(u))


def test_packed_data_with_time_in_months(tmp_path):
    u = labelled().assign_coords(time=("time", np.arange(160), {"units": "months since 1960-01"}))
    u = u.where(u.y > 0)
    packing = {"dtype": "int16", "scale_factor": 0.01, "_FillValue": -32768}
    u.to_netcdf(tmp_path / "a.nc", encoding={"u": packing})
    data = open_snapshots(tmp_path / "a.nc")
    assert_allclose(data, u, atol=0.00501)
    assert SineSPOD().fit(data).to_xarray().freq.units == "1/months"


def test_netcdf_without_a_marked_time(tmp_path):
    xr.Dataset({"u": (("a", "b"), record(shape=(3,)))}).to_netcdf(tmp_path / "a.nc")
    with pytest.raises(ValueError, match=r"a \(160\), b \(3\)"):
        open_snapshots(tmp_path / "a.nc")
    assert open_snapshots(tmp_path / "a.nc", time_dim="a").dims == ("time", "b")


@pytest.mark.parametrize("timed", [True, False])
@pytest.mark.parametrize("stretch", [1, 3])
def test_many_netcdf_files(timed, stretch, tmp_path):
    u = labelled(12 * stretch) if timed else labelled(12 * stretch).drop_vars("time")
    for i in range(12):
        part = u[i] if stretch == 1 else u[3 * i : 3 * i + 3].T
        part.transpose(..., "y", "x").to_netcdf(tmp_path / f"part{i}.nc")
    for source in (tmp_path, tmp_path / "part*.nc"):
        data = open_snapshots(source)
        assert_array_equal(data[1::2, 1], u[1::2, 1])
        assert_same_fit(SineSPOD().fit(data), SineSPOD().fit(u))
    (tmp_path / "part7.nc").rename(tmp_path / "kept")
    with pytest.raises(ValueError, match="Number 7 is missing"):
        open_snapshots(tmp_path / "part*.nc")
    (u[7, 1:] if stretch == 1 else u[21:24, 1:]).to_netcdf(tmp_path / "part7.nc")
    with pytest.raises(ValueError, match=r"part7\.nc has snapshots of another size"):
        open_snapshots(tmp_path / "part*.nc")


WRITERS = {
    "a.npy": lambda path: np.save(path, record()),
    "a.npz": lambda path: np.savez(path, u=record()),
    "old.mat": lambda path: scipy.io.savemat(path, {"u": record()}),
    "new.mat": lambda path: save_matlab_73(path, {"u": record()}),
    "a.h5": lambda path: save_hdf5(path, {"u": record()}),
    "new.nc": lambda path: labelled().to_netcdf(path),
    "old.nc": lambda path: labelled().to_netcdf(path, format="NETCDF3_CLASSIC"),
    "rows.nc": lambda path: labelled().to_netcdf(
        path, format="NETCDF3_CLASSIC", unlimited_dims="time"
    ),
}


@pytest.mark.parametrize("name", WRITERS)
@pytest.mark.parametrize("kept", [0, 3, 5000, -9])
@allows.unmarked_time_axis
def test_truncated_files_are_named(name, kept, tmp_path):
    path = tmp_path / name
    WRITERS[name](path)
    assert_array_equal(open_snapshots(path), record())
    cut = tmp_path / f"cut-{name}"
    cut.write_bytes(path.read_bytes()[:kept])
    with pytest.raises(ValueError, match=f"cut-{name}.*truncated"):
        open_snapshots(cut)


class Trap:
    def __reduce__(self):
        return pytest.fail, ("unpickled",)


def test_nothing_is_unpickled(tmp_path):
    trap = np.array([Trap()])
    np.save(tmp_path / "a.npy", trap)
    np.savez(tmp_path / "a.npz", u=trap)
    (tmp_path / "a.pkl").write_bytes(pickle.dumps(trap))
    for name in ("a.npy", "a.npz", "a.pkl"):
        with pytest.raises(ValueError, match=name):
            open_snapshots(tmp_path / name)


def test_absurd_sizes_are_refused(tmp_path):
    shape = (10**12, 1000)
    header = {"descr": "<f4", "fortran_order": False, "shape": shape}
    with open(tmp_path / "a.npy", "wb") as file:
        np.lib.format.write_array_header_1_0(file, header)
    with zipfile.ZipFile(tmp_path / "a.npz", "w") as archive:
        archive.write(tmp_path / "a.npy", "u.npy")
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_dataset("u", shape, "f4", chunks=(1, 1000))
    with netCDF4.Dataset(tmp_path / "a.nc", "w") as file:
        file.createDimension("time", 10**12)
        file.createVariable("time", "f8", ("time",), chunksizes=(10,))
    zarr.zeros(shape, chunks=(10**6, 10), store=str(tmp_path / "a.zarr"))
    for name in ("a.npy", "a.npz", "a.h5", "a.nc", "a.zarr"):
        with pytest.raises(ValueError, match=f"{name}.*(declares|would take)"):
            open_snapshots(tmp_path / name)


def test_missing_file(tmp_path):
    with pytest.raises(FileNotFoundError, match="nothing"):
        open_snapshots(tmp_path / "nothing*.nc")


def test_real_files(shared, cavity):
    u = open_snapshots(shared("data/cavity/cavityPIV.mat"))
    assert u.dims == ("time", "y", "x")
    assert_array_equal(u, cavity)
    assert u.time[1] == 125e-6
    assert open_snapshots(shared("data/sst")).shape == (54, 18, 432)

    path = shared("data/wake/vonKarman_a.dat")
    wake = open_snapshots(path)
    assert_array_equal(np.column_stack([wake.time, wake]), np.loadtxt(path))

    jet = open_snapshots(shared("data/jet_piv_text"))
    x, y, u, v = np.loadtxt(shared("data/jet_piv_text/Res00003.dat"), skiprows=1).T
    points = jet.isel(time=2).sel(x=xr.DataArray(x), y=xr.DataArray(y))
    assert_allclose([points.U, points.V], [u, v])
    assert (dict(jet.sizes), jet.x.units, jet.U.units) == (
        {"time": 8, "x": 114, "y": 60},
        "mm",
        "m/s",
    )
