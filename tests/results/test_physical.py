"""Modes, variances and coefficients in the terms of the input."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.decomposition import PCA

from sinespod import (
    DPSSSPOD,
    AdaptiveSineSPOD,
    Compressor,
    SineSPOD,
    WelchSPOD,
    datasets,
    join_runs,
    load,
)
from sinespod._cli import main
from tests import allows
from tests.helpers import each_estimator, fit, real_and_complex, record

U = xr.DataArray(
    record(),
    {"time": ("time", 0.5 * np.arange(160), {"units": "s"}), "x": np.arange(5.0)},
    ("time", "y", "x"),
    "u",
    {"units": "m/s"},
)
TAPERS = [SineSPOD(1), SineSPOD(4), SineSPOD(40), SineSPOD(3, n_fft=200), DPSSSPOD(5)]
TAPERS += [WelchSPOD(100), WelchSPOD(100, window="boxcar"), AdaptiveSineSPOD("auto")]


@pytest.mark.parametrize("spod", TAPERS, ids=repr)
@real_and_complex
def test_a_tone_has_its_amplitude_wherever_it_lies(spod, dtype):
    rng = np.random.default_rng(0)
    shape = rng.uniform(1, 3, 6) * np.exp(1j * np.arange(6))
    for cycles in (0.2, 0.2 + 0.45e-3, *rng.uniform(0.1, 0.4, 3)):
        X = np.outer(np.exp(2j * np.pi * cycles * np.arange(1000)), shape)
        X = (X if dtype is complex else X.real) + 0.05 * rng.standard_normal(X.shape)
        fitted = fit(spod, X, dt=0.01, weights=np.arange(6.0))
        assert_allclose(abs(fitted.get_mode(100 * cycles, amplitude=True)), abs(shape), rtol=0.02)


@allows.unlike_units
def test_a_mode_has_the_labels_of_the_input():
    spod = SineSPOD(5).fit(U)
    mode = spod.get_mode("0.5 Hz", 1)
    assert (mode.dims, mode.name, mode.freq, mode.mode) == (("y", "x"), "u", 0.5, 1)
    assert_array_equal(mode, spod.modes_[40, 1])
    mode[:] = 0
    assert spod.modes_[40, 1].all()
    assert "units" not in mode.attrs
    both = SineSPOD(5).fit(xr.Dataset({"u": U, "p": U[:, 0].assign_attrs(units="Pa")}))
    found = both.get_mode(0.5, amplitude=True)
    assert (found.u.units, found.p.units, found.p.dims) == ("m/s", "Pa", ("x",))
    assert_allclose(found.p, found.u[0])
    frame = pd.DataFrame(U.values[:, 0], columns=list("abcde"))
    assert SineSPOD(5).fit(frame).get_mode(0.1).to_series().index.tolist() == list("abcde")
    for arguments, message in ((([0.1, 0.2],), "one frequency"), ((0.1, 3), "0 to 2")):
        with pytest.raises(ValueError, match=message):
            spod.get_mode(*arguments)


def test_the_variances_add_up():
    X = np.random.default_rng(0).standard_normal((4000, 3)) * [3, 2, 1]
    spod = SineSPOD(200, dt=0.1, weights=[2, 1, 1]).fit(X)
    table = spod.explained_variance()
    assert list(table) == ["variance", "share", "debiased_share"]
    assert_allclose(table["variance"], [18, 4, 1], rtol=0.06)
    assert table["share"].sum() == pytest.approx(1)
    low, high = (spod.explained_variance(band)["variance"] for band in ((0, 1), (5, 1.001)))
    assert_allclose(low + high, table["variance"])


def test_the_debiased_share_is_nearer_the_truth():
    flow = datasets.make_jet(2000, (30, 8))
    spod = SineSPOD(10, dt=flow.dt, weights=flow.weights).fit(flow.data)
    freqs = spod.freqs_[spod.freqs_ >= 1]
    true = flow.eigenvalues(freqs, 1).sum() / flow.psd(freqs).sum()
    first = spod.explained_variance((1, np.inf)).loc[0]
    assert abs(first["debiased_share"] - true) < abs(first["share"] - true) / 2


def test_shares_of_a_part_say_so():
    spod = SineSPOD(5, freq_range=(0.2, 0.6)).fit(U)
    with pytest.warns(UserWarning, match="reaches beyond"):
        spod.explained_variance((0, 0.5))
    with pytest.raises(ValueError, match="lies outside"):
        spod.explained_variance((0.7, 0.9))
    with pytest.warns(UserWarning, match="compressor has kept"):
        SineSPOD(5, compressor=Compressor(2)).fit(U).explained_variance()
    assert len(SineSPOD(5, compressor=Compressor()).fit(U).explained_variance()) == 3


def test_labelled_coefficients():
    spod = SineSPOD(5).fit(U)
    found = spod.coefficients(U.T, [0.501, "0.2 Hz"], as_xarray=True)
    assert found.dims == ("time", "freq", "mode")
    assert_allclose(found.freq, [0.5, 0.2])
    xr.testing.assert_identical(found.time, U.time)
    assert_array_equal(found, spod.coefficients(U, [0.5, 0.2]))
    joined = spod.coefficients(join_runs([U[:100], U[100:]]), 0.5, as_xarray=True)
    assert np.bincount(joined.run).tolist() == [100, 60]
    runs = U.values.reshape(2, 80, 30)
    found = SineSPOD(5, run_dim=0, dt=2).fit(runs).coefficients(runs, 0.1, as_xarray=True)
    assert (found.dims[0], found.time[-1]) == ("run", 158)


@each_estimator
def test_the_weights_in_use(spod):
    masked = U.where(U.x > 0)
    found = fit(spod, masked, weights=xr.DataArray(np.arange(6.0), dims="y")).weights_
    assert_array_equal(found, np.outer(np.arange(6), [0, 1, 1, 1, 1]))
    assert fit(spod, U).compressor_ is None


def test_the_fitted_compressor(tmp_path):
    X = U.values.reshape(160, 30)
    pca = SineSPOD(5, compressor=PCA(4)).fit(1e3 * X).compressor_
    assert_allclose(pca.explained_variance_, PCA(4).fit(1e3 * X).explained_variance_)
    weights = np.arange(30.0)
    spod = SineSPOD(5, weights=weights, compressor=Compressor(4)).fit(X)
    alone = Compressor(4, weights=weights).fit(X)
    spod.save(tmp_path / "a.nc")
    for fitted in (spod.compressor_, load(tmp_path / "a.nc").compressor_):
        assert_allclose(fitted.transform(X), alone.transform(X), atol=1e-9)
        assert_allclose(fitted.explained_variance_ratio_, alone.explained_variance_ratio_)
    assert not hasattr(spod.compressor, "components_")


@pytest.mark.usefixtures("in_an_empty_folder")
def test_the_summary_is_what_the_command_prints(capsys):
    datasets.make_cavity(500, (8, 5)).to_xarray().to_netcdf("u.nc")
    assert main(["fit", "u.nc", "-qo", "a.nc", "--tol", "auto", "--freq-range", "4kHz", "0"]) == 0
    first, *others = load("a.nc").summary().splitlines()
    printed = capsys.readouterr().out
    assert f"{first}; fitted in" in printed
    assert "\n".join(others) in printed
    assert "Tones (frequency and width in Hz):" in others
    assert load("a.nc").freqs_[-1] == 4000


def test_a_missing_time_step_is_told(tmp_path):
    SineSPOD(5).fit(U.drop_vars("time")).save(tmp_path / "a.nc")
    assert "No time step" in load(tmp_path / "a.nc").summary()
    for spod in (SineSPOD(5, dt=1).fit(U.values), SineSPOD(5).fit(U)):
        assert "No time step" not in spod.summary()
