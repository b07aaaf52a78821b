"""`Wavenumber` and `Reflection`, and what they share with `Detrender`."""

import dask
import dask.array as da
import h5py
import numpy as np
import pandas as pd
import pytest
import sklearn
import xarray as xr
from numpy.testing import assert_allclose
from sklearn.pipeline import make_pipeline

from sinespod import Detrender, Reflection, SineSPOD, Wavenumber
from tests.helpers import real_and_complex, record

THETA = 2 * np.pi * np.arange(8) / 8
Y = np.array([-2, -0.5, 0, 0.5, 2])


def field(dtype=float, n=60):
    coords = {"time": np.arange(n) / 2, "theta": THETA, "y": Y}
    return xr.DataArray(record(n, (8, 5), dtype), coords, list(coords), "u", {"units": "m/s"})


@real_and_complex
@pytest.mark.parametrize("m", [-4, -1, 0, 3, 4])
def test_wavenumber_is_its_definition(m, dtype):
    X = field(dtype)
    expected = (X * np.exp(-1j * m * X.theta)).mean("theta")
    found = Wavenumber("theta", m).fit_transform(X)
    xr.testing.assert_allclose(found + 0j, expected, atol=1e-12)
    assert np.iscomplexobj(found) == (dtype is complex or m % 4 != 0)
    assert_allclose(Wavenumber(-2, m).fit_transform(X.values), expected, atol=1e-12)
    ring = Wavenumber(1, m).fit_transform(pd.DataFrame(X.values[:, :, 0], X.time.values))
    assert_allclose(ring[f"m={m}"], expected[:, 0], atol=1e-12)


def test_equal_signs_of_m_and_f_turn_towards_lower_angles():
    X = field(n=200)
    wave = np.cos(2 * X.theta + 2 * np.pi * 0.3 * X.time) + 1e-3 * X
    spod = make_pipeline(Wavenumber("theta", 2), SineSPOD(3)).fit(wave)[1]
    assert spod.freqs_[spod.psd_.argmax()] == pytest.approx(0.3, abs=0.011)


@pytest.mark.parametrize("scale", [1, 180 / np.pi])
def test_a_repeated_end_point_is_left_out(scale):
    X = field()
    closed = X.isel(theta=[*range(8), 0]).assign_coords(theta=scale * np.linspace(0, 2 * np.pi, 9))
    expected = Wavenumber("theta", 1).transform(X)
    span = closed.rename(theta="z").assign_coords(z=np.linspace(0, 3, 9))
    for data, dim in (
        (closed, "theta"),
        (closed.chunk(), "theta"),
        (span, "z"),
        (closed.values, 1),
    ):
        with pytest.warns(UserWarning, match="repeats the first"):
            assert_allclose(Wavenumber(dim, 1).fit_transform(data), expected, atol=1e-12)
    with pytest.raises(ValueError, match="Cut it off"):
        Wavenumber(1, 1).fit_transform(da.from_array(closed.values)).compute()


def test_what_only_looks_like_a_fault_passes():
    X = field()
    symmetric = X.values + X.values[:, ::-1]
    assert_allclose(Wavenumber(1, 0).fit_transform(symmetric), symmetric.mean(axis=1))
    wrapped = X.rename(theta="lon").assign_coords(lon=(45 * np.arange(8) + 180) % 360 - 180)
    assert_allclose(
        Wavenumber("lon", 1).fit_transform(wrapped), Wavenumber("theta", 1).transform(X)
    )


def test_reflection_is_its_definition():
    u, v = field(), field() ** 2
    data = xr.Dataset({"u": u, "v": v, "lift": u[:, 0, 0].drop_vars(["theta", "y"])})
    even, odd = (Reflection("y", p, odd=["v", "lift"]).fit_transform(data) for p in ("even", "odd"))
    assert_allclose(even.u, (u.values + u.values[..., ::-1]) / 2)
    assert_allclose(even.v, (v.values - v.values[..., ::-1]) / 2)
    assert not even.lift.any()
    xr.testing.assert_allclose(even + odd, data)
    parts = [SineSPOD(5).fit(part).psd_ for part in (even, odd)]
    assert_allclose(sum(parts), SineSPOD(5).fit(data).psd_, rtol=1e-10)

    stacked = data[["u", "v"]].to_dataarray("component").transpose("time", ...)
    expected = even[["u", "v"]].to_dataarray().transpose("time", ...)
    assert_allclose(Reflection("y", "even", "v").fit_transform(stacked), expected)
    assert_allclose(Reflection(3, "even", {1: [1]}).fit_transform(stacked.values), expected)


def test_an_angle_is_mirrored_about_zero():
    X = field()
    waves = X.isel(theta=0, drop=True) * (np.cos(X.theta) + np.sin(2 * X.theta))
    expected = X.isel(theta=0, drop=True) * np.cos(X.theta)
    assert_allclose(Reflection("theta", "even").fit_transform(waves), expected, atol=1e-12)


@pytest.mark.parametrize(
    "step",
    [
        Detrender(2, [5]),
        Detrender(run_dim="y"),
        Wavenumber("theta", -2),
        Reflection("y", "odd", ["w"]),
        Reflection("theta", "even"),
    ],
    ids=str,
)
def test_lazy_input_stays_lazy(step, tmp_path, monkeypatch):
    data = xr.Dataset({"u": field(np.float32), "w": field(np.float32).T ** 2})
    data.to_netcdf(tmp_path / "a.nc")
    expected = step.fit_transform(data)
    assert expected.u.attrs == {"units": "m/s"}
    assert expected.u.real.dtype == np.float32

    def refuse(*args, **kwargs):
        raise AssertionError("computed")

    with dask.config.set(scheduler=refuse):
        chunked = step.fit_transform(data.chunk(time=25, theta=3))
    xr.testing.assert_allclose(chunked.compute(), expected, atol=1e-5)

    with xr.open_dataset(tmp_path / "a.nc") as file, sklearn.config_context(working_memory=0.02):
        lazy = step.fit_transform(file)
        assert not lazy.u.variable._in_memory
        part = {"time": slice(50, 3, -7), "y": [3, 0]}
        xr.testing.assert_allclose(lazy.isel(part), expected.isel(part), atol=1e-5)
        assert_allclose(SineSPOD(4).fit(lazy).psd_, SineSPOD(4).fit(expected).psd_, rtol=1e-4)


@pytest.mark.parametrize("step", [Detrender(), Wavenumber(1, 1), Reflection(2, "odd")], ids=str)
def test_plain_arrays_on_disk(step, tmp_path, monkeypatch):
    X = field().values
    expected = step.fit_transform(X)
    monkeypatch.setattr("sinespod._utils.scratch.available_memory", lambda: 1000)
    with h5py.File(tmp_path / "a.h5", "w") as file, sklearn.config_context(working_memory=0.02):
        found = step.fit_transform(file.create_dataset("u", data=X, chunks=(60, 2, 1)))
    assert isinstance(found, np.memmap)
    assert_allclose(found, expected, atol=1e-12)


@pytest.mark.parametrize(
    ("step", "change", "message"),
    [
        (Wavenumber("y", 1), None, "not evenly spaced"),
        (Wavenumber("theta", 5), None, "from -4 to 4"),
        (Wavenumber("theta", 1.5), None, "m must be an integer"),
        (Wavenumber("time", 1), None, "no dimension of a snapshot"),
        (Wavenumber("theta", 1), np.asarray, "plain array"),
        (Wavenumber(0, 1), np.asarray, "no axis of a snapshot"),
        (Wavenumber("theta", 1), lambda X: xr.Dataset({"u": X, "p": X.sum("theta")}), "'p' has no"),
        (Reflection("y", "even"), lambda X: X[..., 1:], "not mirror-symmetric"),
        (Reflection("y", "both"), None, "parity must be one of"),
        (Reflection("y", "odd", ["q"]), None, "odd names 'q'"),
        (Reflection(2, "odd", {1: [8]}), np.asarray, "positions from 0 to 7"),
    ],
)
def test_mistakes(step, change, message):
    with pytest.raises(ValueError, match=message):
        step.fit(change(field()) if change else field())


@pytest.mark.parametrize(
    ("step", "change", "message"),
    [
        (Wavenumber("theta", 1), lambda X: X[:, :4], "sector"),
        (Reflection("y", "even"), lambda X: X.assign_coords(y=Y + 1), "about its middle, 1"),
        (Reflection("y", "even"), lambda X: xr.Dataset({"u": X, "v": X}), r"odd=\['v'\]"),
    ],
)
def test_doubts(step, change, message):
    with pytest.warns(UserWarning, match=message):
        step.fit(change(field()))


def test_the_end_point_is_judged_by_the_whole_record_or_stated():
    counts = (10 * record(shape=(16,))).round()
    counts[-1, -1] = counts[-1, 0]
    expected = np.fft.fft(counts, norm="forward")[:, 2:3]
    assert_allclose(Wavenumber(1, 2).fit_transform(counts), expected)

    closed = np.c_[counts, counts[:, 0]]
    flow = xr.Dataset({"T": (("time", "k"), 0 * closed), "p": (("time", "k"), closed)})
    with pytest.warns(UserWarning, match="endpoint=False"):
        assert_allclose(Wavenumber("k", 2).fit_transform(flow)["p"], expected[:, 0])
    assert_allclose(Wavenumber(1, 2, endpoint=True).fit_transform(da.from_array(closed)), expected)
    kept = Wavenumber(1, 2, endpoint=False).fit_transform(closed)
    assert_allclose(kept[:, 0], np.fft.fft(closed, norm="forward")[:, 2])


@pytest.mark.parametrize(
    "degrees", [np.arange(90, 451, 45), np.arange(90, 450, 45), [30, 90, 180, 270, 330, 360]]
)
def test_a_ring_is_mirrored_about_zero_wherever_it_starts(degrees):
    theta = np.deg2rad(degrees)
    u = xr.DataArray([np.cos(theta) + np.sin(theta)], {"theta": degrees}, ("time", "theta"))
    assert_allclose(Reflection("theta", "odd").fit_transform(u)[0], np.sin(theta), atol=1e-12)
    with pytest.raises(ValueError, match="mirrored about zero, but"):
        Reflection("theta", "odd").fit(u.assign_coords(theta=u.theta + 10))
