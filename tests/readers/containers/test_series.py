"""A container for each snapshot or each part of a record, and what stands beside the data."""

import h5py
import numpy as np
import pandas as pd
import pytest
import scipy.io
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from sinespod import SineSPOD, open_snapshots, plot, weights
from tests import allows
from tests.helpers import record

pytestmark = pytest.mark.usefixtures("in_an_empty_folder")

U, V = record(12, (4, 6)), record(12, (4, 6), seed=1)
X, Y = np.meshgrid(0.002 * np.arange(6), 0.002 * np.arange(4))


def save_hdf5(name, **arrays):
    with h5py.File(name, "w") as file:
        file.update(arrays)


WRITERS = {
    "npz": np.savez,
    "mat": lambda name, **arrays: scipy.io.savemat(name, arrays),
    "h5": save_hdf5,
}


@pytest.mark.parametrize("suffix", ["npy", *WRITERS])
def test_a_file_for_each_snapshot(suffix):
    for i, u in enumerate(U):
        WRITERS.get(suffix, lambda name, u: np.save(name, u))(f"flow_{i}.{suffix}", u=u)
    assert_array_equal(open_snapshots(".", dt=0.1), U)


@pytest.mark.parametrize("suffix", WRITERS)
@allows.invalid_vectors
def test_piv_maps_of_quality_are_not_flow_and_times_are_taken(suffix):
    lost = np.quantile(U, 0.9) < U
    for i in range(12):
        beside = {"correlation_map": V[i] ** 2, "uncertainty_u": V[i] ** 4, "isNaN": lost[i] * 1.0}
        WRITERS[suffix](f"B{i}.{suffix}", x=X, y=Y, u=U[i], v=V[i], time=i / 8, **beside)
    data = open_snapshots(".").transpose("time", "y", "x")
    assert list(data) == ["u", "v"]
    assert_array_equal(data.u, np.where(lost, np.nan, U))
    assert_allclose(data.time, np.arange(12) / 8)


@allows.invalid_vectors
def test_pivlab_cells():
    def cells(frames):
        column = np.empty((12, 1), object)
        column[:, 0] = list(frames)
        return column

    kind = np.where(np.quantile(U, 0.9) < U, 0, 1)
    arrays = {"x": [X] * 12, "y": [Y] * 12, "u_original": U, "v_original": V}
    arrays["typevector_original"] = kind
    scipy.io.savemat("a.mat", {name: cells(frames) for name, frames in arrays.items()})
    data = open_snapshots("a.mat", dt=0.01).transpose("time", "y", "x")
    assert_array_equal(data.to_dataarray(), np.where(kind, [U, V], np.nan))


def test_dedalus_sets_keep_their_scales():
    z = np.cos(np.linspace(3, 0, 6))
    for number, rows in enumerate(np.split(np.arange(12), 3), 1):
        with h5py.File(f"snapshots_s{number}.h5", "w") as file:
            task = file.create_dataset("tasks/b", data=U[rows])
            scales = {"sim_time": rows / 4, "x_hash_1f": np.arange(4.0), "z_hash_2e": z}
            for dim, label, (name, values) in zip(task.dims, "txz", scales.items(), strict=True):
                (scale := file.create_dataset(f"scales/{name}", data=values)).make_scale(name)
                dim.label = label
                dim.attach_scale(scale)
    data = open_snapshots(".")
    assert data.dims == ("time", "x", "z")
    assert_array_equal(data, U)
    assert_array_equal(data.z, z)
    assert_array_equal(data.time, np.arange(12) / 4)


def test_era5_split_along_expver():
    split = np.full((12, 2, 4, 6), np.nan)
    split[:7, 0], split[7:, 1] = U[:7], U[7:]
    coords = {"time": pd.date_range("2021-03-01", periods=12), "expver": [1, 5]}
    xr.DataArray(split, coords, ("time", "expver", "lat", "lon"), "t2m").to_netcdf("a.nc")
    assert_array_equal(open_snapshots("a.nc"), U)


def test_an_unstructured_climate_grid_has_places_and_areas():
    lon, lat, area = np.random.default_rng(0).uniform(1, 80, (3, 60))
    variables = {
        "ts": (("time", "ncol"), record(12, (60,))),
        "clon": ("ncol", lon, {"units": "degrees_east"}),
        "clat": ("ncol", lat, {"units": "degrees_north"}),
        "area": ("ncol", area),
    }
    xr.Dataset(variables, {"time": np.arange(12.0)}).to_netcdf("a.nc")
    data = open_snapshots("a.nc")
    assert_array_equal(weights.cell_sizes(data), area)
    ax = plot.mode(SineSPOD(weights=weights.cell_sizes(data)).fit(data), 0.25)
    assert "lon" in ax.get_xlabel() and "lat" in ax.get_ylabel()
    assert_allclose(ax.dataLim.intervalx, [lon.min(), lon.max()])
