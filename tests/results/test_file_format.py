"""Saving and loading."""

import json
import multiprocessing
import os
import signal
from pathlib import Path

import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal, assert_equal
from sklearn.base import clone
from sklearn.decomposition import PCA

from sinespod import AdaptiveSineSPOD, Compressor, SineSPOD, WelchSPOD, load
from tests import allows
from tests.helpers import assert_parallel, assert_same_fit, each_estimator, fit, record
from tests.oracle import Oracle


def round_trip(spod, X, tmp_path):
    spod.save(tmp_path / "fit.nc")
    loaded = load(tmp_path / "fit.nc")
    assert type(loaded) is type(spod)
    assert vars(loaded).keys() == vars(spod).keys()
    for name in vars(spod):
        if name.endswith("_"):
            assert_array_equal(getattr(loaded, name), getattr(spod, name), strict=True)
    xr.testing.assert_identical(loaded.to_xarray(), spod.to_xarray())
    if len(spod.modes_) == len(spod.freqs_):
        assert_array_equal(loaded.transform(X), spod.transform(X))
        assert loaded.score(X) == spod.score(X)
    assert_array_equal(
        loaded.compute_modes(X, spod.freqs_[2]), spod.compute_modes(X, spod.freqs_[2])
    )
    return loaded


@each_estimator
@pytest.mark.parametrize("dtype", [np.float32, complex])
@pytest.mark.parametrize(
    "params",
    [
        {},
        {
            "weights": np.arange(5),
            "mean": record()[0],
            "freq_range": (0.1, np.inf),
            "n_eigenvalues": 1,
        },
        {"weights": [1, 2, 3, 4, 5.5], "mean": "block", "mode_freqs": [], "dt": np.float32(2)},
        {"mean": None, "mode_freqs": np.array([0.2]), "n_jobs": 2},
    ],
)
def test_round_trip(spod, dtype, params, tmp_path):
    X = record(dtype=dtype)
    spod = fit(spod, X, **params)
    assert_equal(round_trip(spod, X, tmp_path).get_params(), spod.get_params())


def dataset():
    coords = {
        "t": pd.date_range("2020", periods=160, freq="h"),
        "lat/°N": (
            "lat/°N",
            np.arange(6.0),
            {"units": "deg", "range": np.array([0, 5]), "a b": None},
        ),
        "part": ["=1+1", "007", "NaN", "", "ü"],
        "issued": np.datetime64("2019-05-01"),
        "wet": ("part", np.arange(5) > 1),
    }
    u = xr.DataArray(record(), coords, ("t", "lat/°N", "part")).where(lambda u: u["lat/°N"] != 2)
    return xr.Dataset({"u/v": u, "1e5": u[:, 0].drop_vars("lat/°N")})


@pytest.mark.parametrize("names", [["u/v", "1e5"], ["u/v"], "u/v"])
def test_labels_and_text_survive(names, tmp_path):
    data = dataset()[names]
    weights = 1 + data["lat/°N"] if len(names) != 2 else {"u/v": 1 + data["lat/°N"], "1e5": 2}
    spod = SineSPOD(time_dim="t", weights=weights).fit(data)
    loaded = round_trip(spod, data, tmp_path)
    xr.testing.assert_identical(loaded.reconstruct(data), spod.reconstruct(data))
    assert_same_fit(clone(loaded).fit(data), spod)


def test_column_names_and_single_series(tmp_path):
    frame = pd.DataFrame(record(shape=(2,)), columns=["1", "b"])
    round_trip(WelchSPOD(window=("kaiser", 4)).fit(frame), frame, tmp_path)
    series = xr.DataArray(frame["b"].values, dims="time")
    round_trip(SineSPOD().fit(series), series, tmp_path)


@pytest.mark.parametrize("refit", [True, False])
@allows.few_points
def test_code_is_kept_as_its_effect(refit, tmp_path):
    X = record()
    spod = AdaptiveSineSPOD(lambda f: 1e-2 * (1 + f), compressor=PCA(4), refit=refit).fit(X)
    loaded = round_trip(round_trip(spod, X, tmp_path), X, tmp_path)
    assert_allclose(loaded.tol, 1e-2 * (1 + spod.freqs_))
    assert_same_fit(clone(loaded).fit(X), spod)
    own = Compressor(0.9, "randomized", random_state=3)
    assert (
        round_trip(fit(spod, X, compressor=own), X, tmp_path).compressor.get_params()
        == own.get_params()
    )


def test_plain_xarray_opens_the_file(tmp_path):
    spod = SineSPOD().fit(record())
    spod.save(tmp_path / "fit.nc")
    with xr.open_dataset(tmp_path / "fit.nc") as file:
        assert_array_equal(
            file.modes.sel(part="real") + 1j * file.modes.sel(part="imag"), spod.modes_
        )
        assert_array_equal(file.psd.freq, spod.freqs_)


def test_saving_over_a_file_that_is_open(tmp_path):
    SineSPOD().fit(record()).save(tmp_path / "fit.nc")
    with xr.open_dataset(tmp_path / "fit.nc"):
        round_trip(WelchSPOD().fit(record()), record(), tmp_path)


def test_version_1_file():
    """`SineSPOD(4, dt=0.5, weights=[1, 2, 3], n_modes=2)` of the record below."""
    X = np.sin(np.arange(48.0).reshape(16, 3) ** 2)
    spod, expected = (
        load(Path(__file__).parents[1] / "release/data/version1.nc"),
        Oracle(X, 0.5, [1, 2, 3]).sine(4),
    )
    assert (spod.n_win, spod.weights, spod.dt_) == (4, [1, 2, 3], 0.5)
    assert_allclose(spod.eigenvalues_, expected.eigenvalues)
    assert_parallel(spod.modes_, expected.modes[:, :2], 1e-9)
    assert_allclose(spod.transform(X), clone(spod).fit(X).transform(X), atol=1e-10)


def test_newer_foreign_and_damaged_files(tmp_path):
    path = tmp_path / "fit.nc"
    spod = SineSPOD().fit(record())
    spod.save(path)
    content = path.read_bytes()
    with netCDF4.Dataset(path, "a") as file:
        file.sinespod_format_version = 6
    with pytest.raises(ValueError, match=r"version 5.*Upgrade"):
        load(path)
    xr.Dataset({"u": ("x", [1])}).to_netcdf(path)
    with pytest.raises(ValueError, match="not a saved estimator"):
        load(path)
    for damaged in (content[:-100], content.replace(spod.psd_[:2].tobytes(), bytes(16))):
        path.write_bytes(damaged)
        with pytest.raises(ValueError, match=r"fit\.nc.*damaged"):
            load(path)


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("n_fft", 10**30),
        ("n_fft", 80),
        ("n_overlap", 160),
        ("one_sided", None),
        ("weights", 0),
        ("fields", []),
        ("time_unit", 3),
        ("parameters", {"type": "dict", "parts": [["code", 1]]}),
        ("basis", {"type": "array", "name": "psd", "dtype": "O", "shape": [81]}),
    ],
)
def test_a_state_that_does_not_fit_is_refused(key, value, tmp_path):
    SineSPOD().fit(record()).save(tmp_path / "fit.nc")
    with netCDF4.Dataset(tmp_path / "fit.nc", "a") as file:
        file.sinespod_state = json.dumps(json.loads(file.sinespod_state) | {key: value})
    with pytest.raises(ValueError, match="damaged"):
        load(tmp_path / "fit.nc")


def _save_and_die(path):
    xr.Dataset.dump_to_store = lambda self, store, **_: (
        store.set_attribute("written", "half"),
        store.sync(),
        os.kill(os.getpid(), signal.SIGTERM),
    )
    WelchSPOD().fit(record()).save(path)


def test_failed_or_killed_write_leaves_the_older_file(tmp_path, monkeypatch):
    path = tmp_path / "fit.nc"
    SineSPOD().fit(record()).save(path)
    before = path.read_bytes()

    def fail(self, store, **_):
        store.set_attribute("written", "half")
        raise RuntimeError("NetCDF: HDF error")

    monkeypatch.setattr(xr.Dataset, "dump_to_store", fail)
    with pytest.raises(OSError, match="Cannot write"):
        WelchSPOD().fit(record()).save(path)
    assert list(tmp_path.iterdir()) == [path]
    process = multiprocessing.get_context("spawn").Process(target=_save_and_die, args=(path,))
    process.start()
    process.join()
    assert process.exitcode == -signal.SIGTERM
    assert path.read_bytes() == before
