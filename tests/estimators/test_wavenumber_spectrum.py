"""`wavenumber_spectrum`, and the round jet."""

import dask.array as da
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from sinespod import (
    DPSSSPOD,
    AdaptiveSineSPOD,
    SineSPOD,
    Wavenumber,
    WelchSPOD,
    datasets,
    join_runs,
    plot,
    wavenumber_spectrum,
    weights,
)
from tests.helpers import fit, real_and_complex, record
from tests.oracle import Oracle


def pipe(n=81, n_theta=6, dtype=float):
    coords = {"time": np.arange(n) / 4, "x": [0, 1, 3], "r": [0.2, 0.5, 1, 2]}
    coords["theta"] = 2 * np.pi * np.arange(n_theta) / n_theta
    return xr.DataArray(record(n, (3, 4, n_theta), dtype), coords, list(coords), "u")


@real_and_complex
@pytest.mark.parametrize(("n", "n_theta"), [(80, 6), (81, 5)])
@pytest.mark.parametrize(
    "spod", [SineSPOD(5), DPSSSPOD(3, freq_range=(0.5, 2)), WelchSPOD(16, mean=None)]
)
def test_the_sum_over_m_is_the_whole_field(spod, n, n_theta, dtype):
    X = pipe(n, n_theta, dtype)
    whole = fit(spod, X, weights=weights.cylindrical(X.x, X.r, X.theta))
    found = wavenumber_spectrum(whole, X, "theta")
    assert_array_equal(found.m, np.sort(np.fft.fftfreq(n_theta, 1 / n_theta)))
    assert found.eigenvalues.dims == ("m", "freq", "mode")
    assert_allclose(found.freq, whole.freqs_)
    assert_allclose(n_theta * found.psd.sum("m"), whole.psd_, rtol=1e-10)


def test_each_m_against_the_literal_equations():
    X, w, mean = pipe(80), np.arange(1.0, 13).reshape(3, 4), pipe()[0].values
    n_win = 3 + np.arange(41) // 10
    found = wavenumber_spectrum(
        SineSPOD(n_win, dt=0.25, weights=w, mean=mean), X.values, 3, [-2, 3, 1]
    )
    for m in (-2, 3, 1):
        oracle = Oracle(np.fft.fft(X.values - mean, norm="forward")[..., m], 0.25, w, mean=None)
        expected = [oracle.sine_at(k, n_win[k])[0][:3] * (2 if k % 40 else 1) for k in range(41)]
        assert_allclose(found.eigenvalues.sel(m=m), expected, rtol=1e-8)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_other_inputs_and_settings():
    X, spod = pipe(), AdaptiveSineSPOD(lambda f: 1e-2 / (1 + f) ** 0.5)
    expected = wavenumber_spectrum(spod, X, "theta", [-1, 0])
    closed = X.isel(theta=[*range(6), 0]).assign_coords(theta=np.linspace(0, 2 * np.pi, 7))
    for data in (closed, X.T, X.to_dataset(), X.chunk(time=30, theta=2)):
        xr.testing.assert_allclose(wavenumber_spectrum(spod, data, "theta", [-1, 0]), expected)
    runs = join_runs([X[:40], X[40:]])
    found = wavenumber_spectrum(SineSPOD(3, mean="run"), runs, "theta")
    assert_allclose(6 * found.psd.sum("m"), SineSPOD(3, mean="run").fit(runs).psd_, rtol=1e-10)


def test_the_data_are_read_once():
    X, reads = pipe().values, []

    class Counted:
        shape, dtype, ndim = X.shape, X.dtype, X.ndim

        def __getitem__(self, key):
            reads.append(X[key].size)
            return X[key]

    for data, sample in (
        (Counted(), 32 * X[0].size),
        (da.from_array(Counted(), (30, 2, 4, 3), name=False), 0),
    ):
        reads.clear()
        wavenumber_spectrum(SineSPOD(4), data, 3)
        assert sum(reads) == X.size + sample


def test_mistakes():
    X = pipe()
    with pytest.raises(ValueError, match="weights change along 'theta'"):
        wavenumber_spectrum(SineSPOD(weights=1 + X.theta), X, "theta")
    with pytest.raises(ValueError, match="from -3 to 3"):
        wavenumber_spectrum(SineSPOD(), X, "theta", [0, 4])
    with pytest.raises(TypeError, match="Expected a SPOD estimator"):
        wavenumber_spectrum(Wavenumber("theta", 0), X, "theta")


def test_the_plane_is_drawn():
    found = wavenumber_spectrum(SineSPOD(4), pipe(), "theta", [2, -1, 0])
    drawn = plot.frequency_wavenumber(found, mode=1).collections[0].get_array()
    assert_array_equal(drawn[[0, 1, 3]], found.eigenvalues.sel(m=[-1, 0, 2], mode=1))
    assert drawn.mask[2].all()


def test_estimates_approach_the_exact_round_jet():
    jet = datasets.make_round_jet(6000, (10, 4, 12))
    u, spod = jet.to_xarray(), SineSPOD(60, weights=jet.ring_weights, n_modes=1)
    found = wavenumber_spectrum(spod, u, "theta", [-1, 0, 1, 4, 5, -6])
    for m in found.m.values:
        assert np.mean(found.psd.sel(m=m) / jet.psd(found.freq, m)) == pytest.approx(1, abs=0.04)
    for m in (0, -1):
        near = found.eigenvalues.sel(m=m, freq=slice(0.3, 0.8))
        assert np.mean(near / jet.eigenvalues(near.freq, m, 1)) == pytest.approx(1, abs=0.1)
        mode = fit(spod, Wavenumber("theta", m).transform(u), mode_freqs=[0.5]).modes_
        assert abs(np.sum(mode.conj() * jet.ring_weights * jet.modes([0.5], m, 1))) > 0.98


@pytest.mark.parametrize("n_wall", [3, 40])
def test_zero_weights_give_extended_modes(n_wall):
    """Borée's definition: the other field's covariance with a mode's coefficient, over λ."""
    X = record(120, (n_wall + 20,))
    data = xr.Dataset({"p": (("time", "wall"), X[:, :n_wall]), "u": (("time", "x"), X[:, n_wall:])})
    spod = WelchSPOD(20, n_overlap=0, n_modes=2, weights={"p": 1, "u": 0}).fit(data)
    alone = WelchSPOD(20, n_overlap=0, n_modes=2).fit(data.p)
    assert_allclose(spod.eigenvalues_, alone.eigenvalues_, rtol=1e-9, atol=1e-12)
    blocks = np.fft.rfft((X - X.mean(axis=0)).reshape(6, 20, -1) * np.hamming(20)[:, None], axis=1)
    result = spod.to_xarray()
    a = np.einsum("kmp,bkp->bkm", result.modes_p.values.conj(), blocks[..., :n_wall])
    covariance = np.einsum("bkm,bkx->kmx", a.conj(), blocks[..., n_wall:])
    assert_allclose(result.modes_u, covariance / (abs(a) ** 2).sum(axis=0)[..., None], atol=1e-8)
