"""``tol="auto"`` keeps each tone, and the table gives its own frequency and power."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter

from sinespod import AdaptiveSineSPOD, SineSPOD, datasets
from tests.helpers import fit

AUTO = AdaptiveSineSPOD("auto", n_modes=1, mode_freqs=[], dt=1)


def with_a_peak(seed):
    """Noise at one to many points, with a peak of a random place, width and height."""
    rng, n = np.random.default_rng(seed), 600
    n_points, centre = rng.choice([1, 4, 30, 200]), rng.uniform(0.05, 0.45)
    freqs, width = np.fft.rfftfreq(2 * n), rng.choice([0.3, 2, 5]) / n
    shape = 1 / (1 + ((freqs - centre) / width) ** 4)
    height = rng.uniform(2, 8) * n_points**0.4 * (1 + 10 / shape.sum())
    draws = rng.standard_normal((len(freqs), 2)) @ [1, 1j]
    wave = np.fft.irfft(draws * np.sqrt(n * height * shape))[:n, None] / np.sqrt(n_points)
    return wave + rng.standard_normal((n, n_points)), centre, 2 * width + 3 / n


def test_what_any_number_of_tapers_finds_is_kept():
    is_kept = []
    for seed in range(40):
        X, centre, tolerance = with_a_peak(seed)
        tables = (SineSPOD(k, n_modes=1, mode_freqs=[]).fit(X).find_tones(1e-3) for k in (3, 7, 16))
        if any((abs(table["frequency"] - centre) < tolerance).any() for table in tables):
            is_kept.append((abs(fit(AUTO, X).find_tones()["frequency"] - centre) < tolerance).any())
    assert len(is_kept) >= 20
    assert np.mean(is_kept) >= 0.95


def test_the_third_rossiter_tone_in_half_of_the_piv(cavity):
    spod = fit(AUTO, cavity[2000:], dt=125e-6)
    assert_allclose(spod.find_tones()["frequency"], [940, 1538, 2124], atol=10)
    assert spod.n_win_[abs(spod.freqs_ - 2124).argmin()] < 40


@pytest.mark.parametrize("n", [512, 32768])
@pytest.mark.parametrize("cycles", [11, 23])
def test_a_slow_cycle_is_found_however_finely_it_is_sampled(n, cycles):
    red = lfilter([1], [1, -np.exp(-30 / 32768)], np.random.default_rng(0).standard_normal(32768))
    x = np.sin(2 * np.pi * cycles * np.arange(32768) / 32768) + 0.4 * red / red.std()
    tones = fit(AUTO, x.reshape(n, -1).mean(axis=1)[:, None], dt=1 / n).find_tones()
    assert_allclose(tones["frequency"], [cycles], atol=0.3)
    own = 2 * abs(np.fft.rfft(x)[cycles] / len(x)) ** 2  # with the noise at that very frequency
    assert_allclose(tones["power"], [own], rtol=0.1)


def test_lines_on_a_hump_have_their_own_frequencies_and_powers():
    n, bins, amplitudes = 16384, np.array([3000.3, 3100, 3220.6]), np.array([1.5, 1, 3])
    hump = 1 + 3 * np.exp(-(((np.arange(n // 2 + 1) - 3100) / 250) ** 2))
    x = np.fft.irfft(np.fft.rfft(np.random.default_rng(0).standard_normal(n)) * np.sqrt(hump))
    x += np.cos(2 * np.pi * np.outer(np.arange(n), bins) / n) @ amplitudes
    tones = fit(AUTO, x[:, None], dt=1 / n).find_tones()
    assert_allclose(tones["frequency"], bins, atol=0.2)
    assert_allclose(tones["power"], amplitudes**2 / 2, rtol=0.08)


@pytest.mark.parametrize(("wander", "tolerance"), [(0, 0.05), (0.03, 0.1), (0.08, 0.1)])
def test_power_and_amplitude(wander, tolerance):
    rng, n = np.random.default_rng(1), 8000
    phase = np.cumsum(1.1 + wander * rng.standard_normal(n))
    X = 2 * np.cos(phase[:, None] + np.arange(5)) + 0.5 * rng.standard_normal((n, 5))
    spod = fit(AUTO, X, mode_freqs=None)
    (tone,) = spod.find_tones().itertuples()
    assert tone.power == pytest.approx(10, rel=tolerance)
    assert_allclose(abs(spod.get_mode(tone.frequency, amplitude=True)), 2, rtol=tolerance)
    assert spod.psd_.sum() / n == pytest.approx(X.var(axis=0).sum(), rel=0.05)


@pytest.mark.parametrize(
    ("name", "freqs", "tolerance"),
    [
        ("tide", [0.9295, 1.0027, 1.8960, 1.9323, 2], 0.001),
        ("tower", [1.23, 1.455, 3.85, 4.24, 5.36], 0.015),
    ],
)
def test_real_records(shared, name, freqs, tolerance):
    data = np.load(shared(f"data/records/{name}.npz"))
    X = data["x"].reshape(len(data["x"]), -1)
    found = fit(AUTO, X, dt=float(data["dt"])).find_tones()["frequency"].to_numpy()
    assert abs(found[:, None] - freqs).min(axis=0).max() < tolerance


def test_advice_fits_the_fit():
    X = datasets.make_jet(600, (10, 4)).data
    assert "'auto'" not in fit(AUTO, X, max_win=30, delays="auto").summary()


def test_a_summary_has_one_unit():
    months = pd.date_range("1950", periods=600, freq="MS")
    x = np.sin(2 * np.pi * np.arange(600) / 12) + np.random.default_rng(0).standard_normal(600)
    text = SineSPOD(4).fit(pd.DataFrame({"t2m": x}, months)).summary()
    assert "Hz" not in text
    assert "in cycles/year" in text
    assert float(text.split("tapers\n")[-1].split()[0]) == pytest.approx(1, abs=0.01)
