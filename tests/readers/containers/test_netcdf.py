"""netCDF: clocks, series of files, missing values and groups."""

import gc

import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from sinespod import GapFiller, WelchSPOD, open_snapshots
from tests.helpers import assert_same_fit, record

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

U = record(60, (4,))
HOURS = pd.date_range("2020", periods=60, freq="h")


def write(path, rows=slice(None), dim="time", attrs=None, **along):
    """U, with some series along its time; each is values, or values and attributes."""
    series = {n: (dim, *(v if isinstance(v, tuple) else (v,))) for n, v in along.items()}
    xr.Dataset({"u": ((dim, "x"), U[rows]), **series}, attrs=attrs).to_netcdf(path)
    return path


def step(data, **options):
    return WelchSPOD(**options).fit(data).dt_


def since(values, units):
    return np.asarray(values), {"units": units}


STEPS = np.arange(60)
SECONDS = since(3600.0 * STEPS, "seconds since 2020-01-01")


@pytest.mark.parametrize(
    ("dim", "along"),
    [
        ("Time", {"Times": HOURS.strftime("%Y-%m-%d_%H:%M:%S").to_numpy("S19")}),
        ("time_counter", {"time_counter": np.zeros(60), "time_centered": SECONDS}),
        ("time_counter", {"time_counter": STEPS + 1.0, "time_instant": SECONDS}),
        ("step", {"step": STEPS, "valid_time": SECONDS}),
        ("record", {"t": 3600.0 * STEPS}),
        ("time", {p: getattr(HOURS, p).to_numpy() for p in ("year", "month", "day", "hour")}),
    ],
)
def test_the_right_clock(dim, along, tmp_path):
    data = open_snapshots(write(tmp_path / "a.nc", dim=dim, **along))
    assert_array_equal(data, U)
    assert step(data) == 3600
    with xr.open_dataset(tmp_path / "a.nc") as dataset:
        assert_same_fit(WelchSPOD(time_dim=dim).fit(dataset), WelchSPOD().fit(data))


@pytest.mark.parametrize("dt", [2, np.int16(2), np.float32(2), np.uint8(2), np.array([2.0])])
def test_dt_attribute(dt, tmp_path):
    assert step(open_snapshots(write(tmp_path / "a.nc", attrs={"dt": dt}))) == 2
    assert step(xr.DataArray(U, dims=("time", "x"), attrs={"dt": dt})) == 2


def test_clocks_that_disagree(tmp_path):
    path = write(tmp_path / "a.nc", t=2.0 * STEPS, tt=0.5 * STEPS)
    with pytest.warns(UserWarning, match="'t' is taken as the clock, but 'tt'"):
        assert step(open_snapshots(path)) == 2
    assert step(open_snapshots(path, time_dim="tt")) == 0.5
    with pytest.warns(UserWarning, match="attribute dt is 0.1"):
        assert step(open_snapshots(write(tmp_path / "b.nc", attrs={"dt": 0.1}, time=STEPS))) == 1


HALF = np.arange(30)


@pytest.mark.parametrize(
    ("first", "second", "dt"),
    [
        (since(HALF, "days since 2000-01-01"), since(24 * HALF, "hours since 2000-01-31"), 86400),
        (since(HALF, "hours"), since(60 * (HALF + 30), "minutes"), 60),
        (since(HALF, "months since 1990-01"), since(HALF, "months since 1992-07-01"), 1),
        (since(HALF, "days since 2262-03-01"), since(HALF, "days since 2262-03-31"), 86400),
        (since(HALF, "days since 2999-12-01"), since(HALF, "days since 2999-12-31"), 86400),
    ],
)
def test_each_file_has_its_own_origin_and_unit(first, second, dt, tmp_path):
    write(tmp_path / "run2.nc", slice(30), time=first)  # the names mislead
    write(tmp_path / "run1.nc", slice(30, 60), time=second)
    data = open_snapshots(tmp_path)
    assert_array_equal(data, U)
    assert step(data) == dt


def test_times_that_cannot_be_compared(tmp_path):
    write(tmp_path / "run1.nc", slice(30), time=since(HALF, "days since 2000-01-01"))
    days = (HALF + 30, {"units": "days since 2000-01-01", "calendar": "360_day"})
    write(tmp_path / "run2.nc", slice(30, 60), time=days)
    with pytest.raises(ValueError, match="cannot be compared"):
        open_snapshots(tmp_path)


@pytest.mark.parametrize("overlap", [1, 7])
def test_restarts(overlap, tmp_path):
    write(tmp_path / "run1.nc", slice(30 + overlap), time=0.1 * STEPS[: 30 + overlap])
    write(tmp_path / "run2.nc", slice(30, 60), time=3 + 0.1 * HALF)
    assert_array_equal(open_snapshots(tmp_path), U)
    write(tmp_path / "run2.nc", slice(30), time=3 + 0.1 * HALF)
    with pytest.raises(ValueError, match=r"overlap in time.*differ"):
        open_snapshots(tmp_path)


def test_snapshots_named_by_their_times(tmp_path):
    for t, u in zip(0.005 * STEPS, U, strict=True):
        xr.DataArray(u, dims="x", name="u").to_netcdf(tmp_path / f"u_{t:g}.nc")
    assert_array_equal(data := open_snapshots(tmp_path), U)
    assert step(data) == pytest.approx(0.005)


def test_a_given_dt_does_not_hide_uneven_stamps(tmp_path):
    with pytest.warns(UserWarning, match="irregular.*taken as they stand"):
        assert step(open_snapshots(write(tmp_path / "a.nc", time=STEPS**1.3), dt=2)) == 2


PACKING = {"scale_factor": 0.001, "add_offset": 1.0}


@pytest.mark.parametrize("model", ["NETCDF4", "NETCDF3_CLASSIC"])
@pytest.mark.parametrize(
    ("kind", "attrs", "bad"),
    [
        ("f8", {}, np.ma.masked),
        ("f4", {}, np.ma.masked),
        ("f4", {"scale_factor": 0.1}, np.ma.masked),
        ("i4", {}, np.ma.masked),
        ("i2", PACKING, np.ma.masked),
        ("f4", {"valid_range": np.float32([-20, 20])}, -999),
        ("f8", {"valid_min": -20.0}, -999),
        ("f8", {"valid_max": 20.0}, 999),
        ("i2", PACKING | {"valid_range": np.int16([-20000, 20000])}, 30),
        ("i2", {"scale_factor": -0.001, "valid_min": np.int16(-20000)}, 30),
    ],
)
def test_marked_values_are_those_that_netcdf4_masks(model, kind, attrs, bad, tmp_path):
    path = tmp_path / "a.nc"
    values = np.ma.array(U, copy=True)
    values[20, 3] = bad
    with netCDF4.Dataset(path, "w", format=model) as file:
        file.createDimension("time", 60), file.createDimension("x", 4)
        file.createVariable("u", kind, ("time", "x")).setncatts(attrs)
        file["u"][:] = values
    with netCDF4.Dataset(path) as file:
        expected = file["u"][:].astype(float).filled(np.nan)
    assert np.isnan(expected).sum() == 1
    data = open_snapshots(path)
    assert not data.variable._in_memory
    assert_allclose(data, expected, rtol=1e-6)
    kept = open_snapshots(path, invalid="keep")
    assert abs(kept[20, 3]) > 25
    assert np.isfinite(GapFiller().fit(kept).missing_fraction_.sum())
    assert GapFiller().fit(kept).missing_fraction_.sum() == 0

    filled = GapFiller().fit_transform(expected)
    with xr.open_dataset(path) as dataset:
        for given in (dataset.u, dataset.u.chunk(time=20)):
            assert_allclose(GapFiller().fit_transform(given), filled, rtol=1e-5, atol=1e-6)
        with pytest.warns(UserWarning, match="1 values of u"):
            assert_allclose(GapFiller().fit_transform(dataset.u.load()), filled, 1e-5, 1e-6)


def test_valid_range_in_the_units_of_packed_data(tmp_path):
    """As the NCEP reanalysis has it. After arithmetic, the range no longer applies."""
    attrs = {"valid_range": np.float32([250, 350])}
    values = 300 + U
    values[5, 1] = 230
    packing = {"dtype": "i2", "scale_factor": 0.01, "add_offset": 400.0, "_FillValue": 32766}
    air = xr.DataArray(values, dims=("time", "x"), name="air", attrs=attrs)
    air.to_netcdf(tmp_path / "a.nc", encoding={"air": packing})
    assert np.argwhere(open_snapshots(tmp_path / "a.nc").isnull().values).tolist() == [[5, 1]]
    with xr.open_dataarray(tmp_path / "a.nc") as opened, xr.set_options(keep_attrs=True):
        assert np.isfinite(WelchSPOD().fit(opened - 300).psd_).all()


@pytest.mark.parametrize("stamped", [57, 60, None])
def test_unwritten_records(stamped, tmp_path):
    with netCDF4.Dataset(tmp_path / "a.nc", "w") as file:
        file.createDimension("time", 60), file.createDimension("x", 4)
        file.createVariable("u", "f8", ("time", "x"))[:57] = U[:57]
        if stamped:
            file.createVariable("time", "f8", ("time",)).units = "days since 2000-01-01"
            file["time"][:stamped] = STEPS[:stamped]
    with pytest.warns(UserWarning, match="last 3 records"):
        data = open_snapshots(tmp_path / "a.nc")
    assert_array_equal(data, U[:57])
    assert step(data) == (86400 if stamped else 1)


def test_flags_and_measures_of_quality(tmp_path):
    flags = (np.random.default_rng(0).random(U.shape) * 3).astype("i1")
    meanings = {"flag_values": np.int8([0, 1, 2]), "flag_meanings": "good probably_bad bad"}
    dims = ("time", "x")
    dataset = xr.Dataset({"u": (dims, U), "u_qc": (dims, flags), "u_snr": (dims, U**2)})
    dataset.to_netcdf(tmp_path / "unknown.nc")
    with pytest.warns(UserWarning, match="'u_qc' looks like a validity flag"):
        assert_array_equal(open_snapshots(tmp_path / "unknown.nc"), U)
    with pytest.warns(UserWarning, match="'u_qc' looks like a validity flag"):
        assert WelchSPOD().fit(dataset).n_features_in_ == 4
    both = open_snapshots(tmp_path / "unknown.nc", ["u", "u_snr"], invalid="keep")
    assert WelchSPOD().fit(GapFiller().fit_transform(both)).n_features_in_ == 8

    dataset.u.attrs["ancillary_variables"], dataset.u_qc.attrs = "u_qc", meanings
    dataset.to_netcdf(tmp_path / "known.nc")
    assert_array_equal(open_snapshots(tmp_path / "known.nc"), np.where(flags == 2, np.nan, U))


def test_data_named_like_a_flag():
    dims = ("time", "x")
    assert WelchSPOD().fit(xr.Dataset({"u": (dims, U), "flag_tip": (dims, U)})).n_features_in_ == 8


def test_pivview_flags(tmp_path):
    codes = np.int8([1, 65, 0, 3, 5, 9])
    for i in range(4):
        fields = {"velocity": (("w", "c"), U[6 * i : 6 * i + 6, :2]), "piv_flags": ("w", codes)}
        xr.Dataset(fields | {"dudx": ("w", U[:6, i])}).to_netcdf(tmp_path / f"a{i}.nc")
    data = open_snapshots(tmp_path)
    assert_array_equal(data[:, :2], U[:24, :2].reshape(4, 6, 2)[:, :2])
    assert data[:, 2:].isnull().all()


@pytest.mark.parametrize("name", ["a.nc", "a.zarr"])
def test_groups(name, tmp_path):
    path = tmp_path / name

    def add(dataset, group):
        if name == "a.nc":
            dataset.to_netcdf(path, group=group, mode="a" if path.exists() else "w")
        else:
            dataset.to_zarr(path, group=group, mode="a", consolidated=False)

    add(xr.Dataset(coords={"time": HOURS}), None)
    packed = xr.Dataset({"u": (("time", "x"), U)}, {"x": [0, 1, 3, 4]})
    packed.u.encoding = {"dtype": "i2", "scale_factor": 0.001, "_FillValue": -32767}
    add(packed, "run/flow")
    data = open_snapshots(path)
    assert_allclose(data, U, atol=5.01e-4)
    assert (data.name, step(data), list(data.x)) == ("run/flow/u", 3600, [0, 1, 3, 4])
    del data
    gc.collect()  # closes the file
    add(xr.Dataset({"p": (("time", "wall"), U[:, :2])}), "wall")
    with pytest.raises(ValueError, match="run/flow/u, wall/p"):
        open_snapshots(path)
    assert_array_equal(open_snapshots(path, ["wall/p", "run/flow/u"])["wall/p"], U[:, :2])


def test_complex(tmp_path):
    u = xr.DataArray(record(dtype=np.complex64), dims=("time", "y", "x"), name="u")
    u.to_netcdf(tmp_path / "a.nc", auto_complex=True)
    assert_array_equal(open_snapshots(tmp_path / "a.nc"), u, strict=True)


@pytest.mark.parametrize("offset", [12, 16, 24, 48, 52])
def test_a_damaged_classic_header_does_not_crash(offset, tmp_path):
    xr.DataArray(U, dims=("time", "x"), name="u").to_netcdf(
        tmp_path / "a", format="NETCDF3_CLASSIC"
    )
    content = bytearray((tmp_path / "a").read_bytes())
    content[offset : offset + 4] = b"\x7f\xff\xff\xff"
    (tmp_path / "a").write_bytes(content)
    with pytest.raises(ValueError, match="damaged"):
        open_snapshots(tmp_path / "a")
