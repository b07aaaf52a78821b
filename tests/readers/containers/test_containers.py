"""HDF5, MATLAB, Zarr and GRIB in their less usual layouts, and the formats that are refused."""

import gzip
import sys

import h5py
import numpy as np
import pytest
import scipy.io
import scipy.sparse
import xarray as xr
import zarr
from numpy.testing import assert_allclose, assert_array_equal

from sinespod import WelchSPOD, open_snapshots
from tests.helpers import record

from .test_formats import each_container, save_matlab_73

pytestmark = [
    pytest.mark.filterwarnings("error::UserWarning"),
    pytest.mark.usefixtures("in_an_empty_folder"),
]

U, T = record(40), 0.5 * np.arange(40)


@pytest.mark.parametrize("size", [512, 4096])
def test_user_block(size):
    with h5py.File("a.dat", "w", userblock_size=size) as file:
        file.update(u=U, t=T)
    assert_array_equal(open_snapshots("a.dat"), U)


def test_links(tmp_path):
    with h5py.File("source.h5", "w") as file:
        file["run/u"] = U
    with h5py.File("a.h5", "w") as file:
        file.update(t=T, u=h5py.ExternalLink("source.h5", "run/u"), loop=file["/"])
        file["same"] = h5py.SoftLink("/u")
    assert_array_equal(open_snapshots("a.h5"), U)
    assert_array_equal(open_snapshots("a.h5", "same"), U)
    (tmp_path / "source.h5").unlink()
    with pytest.raises(ValueError, match=r"'u' from source\.h5"):
        open_snapshots("a.h5")


def test_virtual_dataset_larger_than_memory(tmp_path):
    with h5py.File("source.h5", "w") as file:
        file.create_dataset("u", (40, 3000, 3000), "f8", chunks=(1, 100, 100))[:, :6, :5] = U
    layout = h5py.VirtualLayout((4000, 3000, 3000), "f8")
    for i in range(100):
        layout[40 * i : 40 * i + 40] = h5py.VirtualSource("source.h5", "u", (40, 3000, 3000))
    with h5py.File("a.h5", "w") as file:
        file.create_virtual_dataset("u", layout)
    assert_array_equal(open_snapshots("a.h5", time_dim=0)[80:120, :6, :5], U)
    (tmp_path / "source.h5").unlink()
    with pytest.raises(ValueError, match=r"source\.h5, which cannot be found"):
        open_snapshots("a.h5", time_dim=0)


def test_scale_on_the_time_axis_alone():
    square = record(8, (8,))
    with h5py.File("a.h5", "w") as file:
        file.update(u=square.T, t=T[:8])
        file["t"].make_scale("t")
        file["u"].dims[1].attach_scale(file["t"])
    assert_array_equal(open_snapshots("a.h5"), square)


def test_attributes_of_plain_hdf5():
    stored = np.round(100 * U).astype("i2")
    stored[3, 2, 1], stored[4, 0, 0] = -9999, 30000
    with h5py.File("a.h5", "w") as file:
        file.update(u=stored, time=T)
        attrs = {"_FillValue": np.int16(-9999), "scale_factor": 0.01, "valid_max": np.int16(9999)}
        file["u"].attrs.update(attrs, units=np.bytes_("m/s"))
        file["time"].attrs["units"] = "ms"
    data = open_snapshots("a.h5")
    assert_allclose(data, np.where(abs(stored) > 9000, np.nan, U), atol=0.00501)
    assert (data.units, data.time.units) == ("m/s", "ms")


@each_container
@pytest.mark.parametrize("name", ["tt", "tspan", "Time_s"])
def test_names_of_the_time_vector(save, name, tmp_path):
    save(tmp_path / "a.mat", {"u": U.T, name: T, "snr": U.T})
    assert WelchSPOD().fit(open_snapshots("a.mat")).dt_ == 0.5


@each_container
def test_a_guess_and_a_flag_give_warnings(save, tmp_path):
    save(tmp_path / "a.mat", {"u": U})
    with pytest.warns(UserWarning, match="first and longest"):
        assert_array_equal(open_snapshots("a.mat"), U)
    save(tmp_path / "b.mat", {"u": U, "t": T, "typevector": 1.0 * (U > 0)})
    with pytest.warns(UserWarning, match="validity flag"):
        assert_array_equal(open_snapshots("b.mat"), U)


@pytest.mark.parametrize("as_mesh", [True, False])
def test_one_snapshot_on_its_grid(as_mesh):
    grid = np.meshgrid(np.arange(5.0), np.arange(6.0)) if as_mesh else (np.arange(5), np.arange(6))
    np.savez("a.npz", u=U[0], x=grid[0], y=grid[1])
    with pytest.raises(ValueError, match="one snapshot"):
        open_snapshots("a.npz", "u")


@pytest.mark.parametrize("save", [scipy.io.savemat, save_matlab_73])
def test_matlab_counts_axes_of_length_one(save):
    save("a.mat", {"u": U.transpose(1, 0, 2)[:, None]})
    for number in (2, -2, 1):  # the last names an axis of length one, so it has not counted that
        assert_array_equal(open_snapshots("a.mat", time_dim=number), U)
    with pytest.raises(ValueError, match=r"axis 0 \(length 6\), axis 2 \(length 40\), axis 3"):
        open_snapshots("a.mat")


@pytest.mark.parametrize(("offset", "value"), [(184, 14), (184, 200), (145, 8)])
def test_a_damaged_matlab_tag_does_not_crash(offset, value, tmp_path):
    """The type of the values, and the flag that announces imaginary parts."""
    scipy.io.savemat("a.mat", {"u": U, "t": T})
    content = bytearray((tmp_path / "a.mat").read_bytes())
    content[offset] = value
    (tmp_path / "a.mat").write_bytes(content)
    with pytest.raises(ValueError, match=r"damaged.*types that it declares"):
        open_snapshots("a.mat")


def test_matlab_struct_beside_other_things():
    others = {"W": scipy.sparse.eye(300000, format="csc"), "note": "text", "none": np.empty((0, 0))}
    scipy.io.savemat("a.mat", {"run": {"u": U, "t": T}} | others)
    assert_array_equal(data := open_snapshots("a.mat"), U)
    assert data.name == "run/u"


@pytest.mark.parametrize("kind", ["plain", "xarray", "NETCDF3_CLASSIC", "NETCDF4"])
def test_relative_paths_outlive_the_working_directory(kind, tmp_path, monkeypatch):
    labelled = xr.DataArray(U, dims=("time", "y", "x"), name="u")
    if kind == "plain":
        zarr.save_array("a", np.array(U))
    else:
        labelled.to_zarr("a", consolidated=False) if kind == "xarray" else labelled.to_netcdf(
            "a", format=kind
        )
    data = open_snapshots("a", time_dim=0)
    (tmp_path / "other").mkdir()
    monkeypatch.chdir("other")
    assert_array_equal(data, U)


def write_grib(path, steps, values):
    eccodes = pytest.importorskip("eccodes")
    with open(path, "wb") as file:
        for step in steps:
            message = eccodes.codes_grib_new_from_samples("regular_ll_sfc_grib2")
            eccodes.codes_set(message, "step", step)
            eccodes.codes_set(message, "bitsPerValue", 24)
            eccodes.codes_set_values(message, values[step])
            eccodes.codes_write(message, file)
            eccodes.codes_release(message)


def test_grib_forecast_in_a_file_per_step(tmp_path):
    values = record(12, (31 * 16,))
    for step in range(12):
        write_grib(f"f{step}.grib2", [step], values)
    data = open_snapshots(tmp_path)
    assert_allclose(data.values.reshape(12, -1), values, atol=1e-5)
    assert WelchSPOD().fit(data).dt_ == 3600
    assert len(list(tmp_path.iterdir())) == 12  # no index files


def test_grib_without_its_extra(tmp_path, monkeypatch):
    (tmp_path / "a").write_bytes(b"GRIB\0\0\0\2")
    monkeypatch.setitem(sys.modules, "cfgrib", None)
    with pytest.raises(ImportError, match="pip install cfgrib"):
        open_snapshots("a")


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.vc7", bytes(100), "DaVis binary.*Export"),
        ("a.dat", b"#!TDV112\1\0\0\0", "Tecplot binary.*ASCII"),
        ("a.nek5000", "firsttimestep: 1\nnumtimesteps: 2\n".encode("utf-16"), "not the .nek5000"),
        ("a.vtt", b'<VTKFile type="Table">', "VTK file without a grid"),
        ("a.xlsx", b"PK\3\4", "spreadsheet.*CSV"),
        ("a.csv.gz", gzip.compress(b"1,2\n", mtime=0), "Unpack"),
        ("a.bin", b"PAR1", "Parquet"),
    ],
)
def test_formats_that_are_refused_by_name(name, content, message, tmp_path):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(ValueError, match=message):
        open_snapshots(name)
