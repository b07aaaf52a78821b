"""`Detrender` refines its periods, takes aliased harmonics, and warns of what it has missed."""

import dask.array as da
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

from sinespod import Detrender, SineSPOD, load
from sinespod._cli import main

N, PERIOD = 4000, 7.3123
T = np.arange(N)[:, None]


def forced(n_points=30, orders=(1, 2, 3), dtype=float):
    """The record, and its turbulent part."""
    rng = np.random.default_rng(0)
    noise = rng.standard_normal((N, n_points))
    phases = 2 * np.pi * T / PERIOD + rng.uniform(0, 6, n_points)
    waves = sum(3 / m * np.exp(1j * m * phases) for m in orders)
    return noise + (waves if dtype is complex else waves.real), noise


@pytest.mark.parametrize("error", [1e-4, -3e-3, 0.015])
@pytest.mark.parametrize(("n_points", "dtype"), [(1, float), (300, float), (5, complex)])
def test_a_first_guess_is_corrected(error, n_points, dtype):
    X, noise = forced(n_points, dtype=dtype)
    guess = PERIOD * (1 + error)
    detrender = Detrender(0, [guess, guess / 2, guess / 3], refine=True)
    rest = detrender.fit_transform(X)
    assert_allclose(detrender.periods_, PERIOD / np.arange(1, 4), rtol=2e-5 / np.sqrt(n_points))
    assert np.std(rest - noise) < 0.06
    assert SineSPOD(5, mode_freqs=[]).fit(rest).find_tones().empty


def test_a_tone_that_remains_is_named():
    X, _ = forced(orders=[1])
    with pytest.warns(UserWarning, match="A tone remains.*refine=True"):
        Detrender(0, [PERIOD * 1.0001]).fit(X)
    assert_allclose(Detrender(0, [PERIOD]).fit(X).periods_, [PERIOD])


def test_noise_leaves_no_warning():
    for seed in range(20):
        X = np.random.default_rng(seed).standard_normal((1000, 1 + seed % 3))
        Detrender(1, [4, 12.5, 100]).fit(X.cumsum(axis=0) if seed % 2 else X)


def test_harmonics_beyond_nyquist():
    X, noise = forced(orders=range(1, 7))
    assert np.std(Detrender(0, PERIOD / np.arange(1, 7)).fit_transform(X) - noise) < 0.07
    with pytest.raises(ValueError, match="shorter than two time steps"):
        Detrender(0, [PERIOD, 1.5]).fit(X)


@pytest.mark.parametrize("kind", ["lazy", "gaps", "runs", "two tones"])
def test_other_kinds_of_data(kind):
    (X, _), options, periods = forced(orders=[1]), {}, np.array([PERIOD])
    if kind == "lazy":
        X = da.from_array(X, (1000, 8))
    elif kind == "gaps":
        X[np.random.default_rng(1).random(X.shape) < 0.1] = X[:, 3] = np.nan
    elif kind == "runs":
        X, options = X.reshape(2, N // 2, -1)[::-1], {"run_dim": 0, "time_dim": 1}
    else:
        X, periods = X + np.sin(2 * np.pi * T / 7.4), np.array([PERIOD, 7.4])
    found = Detrender(0, periods * 1.001, refine=True, **options).fit(X).periods_
    assert_allclose(found, periods, rtol=2e-5)


def test_later_records_lose_the_fitted_period_and_unfitted_ones_their_own():
    X, noise = forced(orders=[1])
    detrender = Detrender(0, [7.3], refine=True)
    assert np.std(detrender.transform(X) - noise) < 0.05
    assert np.std(detrender.fit(X).transform(X[:500]) - noise[:500]) < 0.1


def test_the_command_line(tmp_path):
    data = xr.DataArray(forced(orders=[1])[0], {"time": T[:, 0] * 1.0}, ("time", "x"), "u")
    data.to_netcdf(source := tmp_path / "a.nc")
    flags = ["--method", "welch", "--remove-period", "7.3", "--refine-periods", "-q"]
    assert not main(["fit", str(source), "-o", str(tmp_path / "b.nc"), *flags])
    assert "the periods are 7.312" in load(tmp_path / "b.nc").to_xarray().attrs["preparation"]
