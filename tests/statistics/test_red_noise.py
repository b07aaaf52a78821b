"""`red_noise`. benchmarks/red_noise.py measures its rates on many more records."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy.stats import chi2
from sklearn.pipeline import make_pipeline

from benchmarks.red_noise import BAND, NOISES, SIGNALS, alarms, ar1
from sinespod import Compressor, Detrender, SineSPOD, WelchSPOD, red_noise
from sinespod._statistics.red_noise import RedNoise, band_p_value
from tests.helpers import each_estimator, fit, record


def test_the_noise_is_found_again():
    true = RedNoise(np.array([0.9, 0.5]), np.array([4.0, 1.0]), np.array([2.0, 0.0]))
    series = true.draw((20000, 30000), np.dtype(float), np.random.default_rng(0))
    assert_allclose(series.var(axis=0), [6, 1], rtol=0.05)
    found = RedNoise.fit(series @ [[0.6, 0.8], [-0.8, 0.6]], (20000, 30000))
    assert_allclose(found.memory[::-1], true.memory, atol=0.03)
    assert_allclose(found.red_variance[::-1], true.red_variance, rtol=0.1)
    assert_allclose(found.white_variance[::-1], true.white_variance, atol=0.1)


def test_a_series_gets_the_textbook_spectrum_and_level():
    x = np.vstack([ar1(np.random.default_rng(seed), [0.6]) for seed in range(5)])
    spod = SineSPOD(10, taper_weights="uniform", dt=2)
    found = red_noise(spod, x, random_state=0).isel(freq=slice(20, -20))
    exact = 4 * (1 - 0.36) / (1.36 - 1.2 * np.cos(4 * np.pi * found.freq))
    assert abs(np.log(found.background / exact)).mean() < 0.05
    assert (found.threshold / found.background).mean() == pytest.approx(
        chi2.ppf(0.95, 20) / 20, 0.02
    )
    assert ((found.p_value <= 0.05) == (found.eigenvalue > found.threshold)).all()


@pytest.mark.parametrize(
    "name", ["AR(1) series, 0.7", "300 independent points", "a stochastic ocean"]
)
def test_false_alarms(name):
    n_seeds = 8 if "series" in name else 2
    shares = [alarms(NOISES[name], SineSPOD(3), seed)[0] for seed in range(n_seeds)]
    assert 0.03 < np.mean(shares) < 0.08


@pytest.mark.parametrize("name", SIGNALS)
def test_an_oscillator_is_found(name):
    assert alarms(SIGNALS[name], WelchSPOD(256), 0)[2]


@each_estimator
def test_the_eigenvalue_is_that_of_the_fit(spod):
    X = np.where(np.arange(5) == 1, np.nan, record(64, (20, 5), complex))
    options = {"weights": np.arange(5), "dt": 3, "freq_range": (-0.1, 0.05)}
    found = red_noise(fit(spod, X, **options), X, random_state=0)
    assert_allclose(found.eigenvalue, fit(spod, X, **options).eigenvalues_[:, 0])
    assert 0.5 < (found.eigenvalue / found.background).median() < 2


def test_pipelines_units_runs_and_seeds():
    time = pd.date_range("1950", periods=840, freq="MS")
    x = xr.DataArray(ar1(np.random.default_rng(0), [0.5] * 3), {"time": time}, ("time", "x"))
    spod = SineSPOD(4, n_fft=420, compressor=Compressor(2))
    model = make_pipeline(Detrender(), spod)
    found = red_noise(model, x, band=("7 years", "2 years"), random_state=1)
    scaled = red_noise(spod, 1e3 * Detrender().fit_transform(x), random_state=1)
    assert_allclose(scaled.threshold, 1e6 * found.threshold, rtol=1e-3)
    assert 0 < found.band_p_value <= 1
    runs = x.values.reshape(4, 210, 3) + np.arange(4)[:, None, None]
    found = red_noise(SineSPOD(3, run_dim=0, mean="run"), runs, random_state=0)
    assert (found.p_value <= 0.05).mean() < 0.12


@pytest.mark.parametrize(
    ("options", "X", "message"),
    [
        ({"level": 95}, record(), "between 0 and 1"),
        ({"level": 0.99999}, record(), "too many surrogates"),
        ({"band": (2, 7)}, record(), "holds none of the frequencies"),
        ({"band": BAND[0]}, record(), "must be a pair"),
        ({"random_state": "a"}, record(), "random_state"),
        ({}, record(10), "needs 24 snapshots"),
    ],
)
def test_mistakes(options, X, message):
    with pytest.raises(ValueError, match=message):
        red_noise(SineSPOD(), X, **options)


def test_the_p_value_of_a_band_is_uniform_for_noise():
    spectra = np.random.default_rng(0).gamma(5, 1 / 5, (400, 100, 12))
    p_values = [band_p_value(each) for each in spectra]
    assert_allclose(np.quantile(p_values, [0.1, 0.5, 0.9]), [0.1, 0.5, 0.9], atol=0.06)


def test_a_band_beyond_all_surrogates_has_the_least_p_value():
    x = ar1(np.random.default_rng(0), [0.5]) + 3 * np.sin(0.2 * np.pi * np.arange(840))[:, None]
    found = red_noise(SineSPOD(5), x, band=(0.05, 0.2), random_state=0)
    assert found.band_p_value == 1 / (found.n_surrogates + 1)


def test_a_compressor_leaves_the_unit():
    X, spod = record(64, (20, 5)), SineSPOD(4, compressor=Compressor(3))
    found = red_noise(spod, X, random_state=0)
    assert_allclose(found.eigenvalue, spod.fit(X).eigenvalues_[:, 0])
    assert 0.5 < (found.eigenvalue / found.background).median() < 2
