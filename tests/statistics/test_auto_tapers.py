"""``tol="auto"``."""

import warnings

import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import freqz, lfilter
from sklearn.exceptions import ConvergenceWarning

from benchmarks import spectra
from benchmarks.known_spectra import STUDIED, UNSEEN
from sinespod import AdaptiveSineSPOD, Compressor, SineSPOD, datasets, load, open_snapshots
from tests import allows
from tests.helpers import assert_parallel, assert_same_fit, fit, real_and_complex, record, summary
from tests.oracle import Oracle

AUTO = AdaptiveSineSPOD("auto")


@real_and_complex
@pytest.mark.parametrize("params", [{}, {"n_fft": 100, "n_overlap": 50}])
def test_the_result_is_the_literal_one_for_its_numbers(dtype, params):
    X = record(400, dtype=dtype) + 5 * np.cos(1.3 * np.arange(400))[:, None, None]
    spod = fit(AUTO, X, **params)
    expected = Oracle(X, **params).sine(spod.n_win_)
    assert_allclose(spod.eigenvalues_, expected.eigenvalues[:, : spod.eigenvalues_.shape[1]], 1e-8)
    assert_parallel(spod.modes_[:, :1], expected.modes[:, :1], 1e-7)
    assert abs(np.diff(spod.n_win_)).max() == 1
    assert spod.n_win_[abs(spod.freqs_ - 1.3 / 2 / np.pi).argmin()] <= 6


@pytest.mark.parametrize("make", [datasets.make_cavity, datasets.make_jet])
def test_it_is_as_good_as_the_best_tol(make):
    def errors(tol, flow):
        with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
            spod = AdaptiveSineSPOD(tol, dt=flow.dt, weights=flow.weights, n_modes=1).fit(flow.data)
        overlaps = (spod.modes_.conj() * flow.weights * flow.modes(spod.freqs_, 1)).sum(axis=(2, 3))
        logs = np.log(spod.eigenvalues_[:, :1] / flow.eigenvalues(spod.freqs_, 1))
        return np.sqrt(np.mean(logs**2)), 1 - abs(overlaps).mean()

    flows = [make(1500, (12, 4), random_state=seed) for seed in (50, 51)]
    ours, *others = np.mean(
        [[errors(t, f) for t in ("auto", 1e-4, 1e-5, 1e-6)] for f in flows], axis=0
    )
    assert (ours <= 1.1 * np.min(others, axis=0)).all()


@pytest.mark.parametrize("name", ["climate index", "climate field", "ocean swell", "duct modes"])
def test_it_is_near_the_best_numbers(name):
    ratios, coverage = spectra.ratios_to_best((STUDIED | UNSEEN)[name], 5)
    assert max(ratios) < 3
    assert np.exp(np.log(ratios).mean()) < 1.5
    assert coverage >= 0.85


@real_and_complex
@pytest.mark.parametrize("params", [{}, {"n_fft": 500, "n_overlap": 250}, {"run_dim": 0}])
def test_a_band_stays_within_half_its_frequency(dtype, params):
    X = np.random.default_rng(0).normal(size=(2000, 3, 2)).view(complex)[..., 0]
    X = X if dtype is complex else X.real
    spod = fit(AUTO, X.reshape(4, 500, 3) if "run_dim" in params else X, **params)
    is_wide = spod.n_win_ > 8
    assert is_wide.mean() > 0.8
    assert (spod.half_bandwidth_ <= abs(spod.freqs_) / 2)[is_wide].all()


def delayed_wave(n, n_points=8):
    """It moves one point in each step, in white noise."""
    random = np.random.default_rng(0)
    wave = random.normal(size=n + n_points) / np.sqrt(n_points)
    delayed = np.transpose([wave[n_points - i :][:n] for i in range(n_points)])
    return delayed + random.normal(size=(n, n_points))


def test_the_error_falls_as_the_record_grows():
    errors = []
    for n in (2000, 20_000, 200_000):
        spod = fit(AUTO, delayed_wave(n), n_modes=1, freq_range=(0.2, 0.3))
        exact = np.exp(-2j * np.pi * np.outer(spod.freqs_, np.arange(8))) / np.sqrt(8)
        errors.append(np.mean(1 - abs(np.vecdot(exact, spod.modes_[:, 0])) ** 2))
        assert "Limited" not in summary(spod)
    assert errors[2] < errors[1] / 3 < errors[0] / 9


def test_the_summary_says_what_limits_the_tapers(monkeypatch, tmp_path):
    X = np.random.default_rng(0).normal(size=(1000, 40)) + np.random.default_rng(1).normal(
        size=(1000, 1)
    )
    assert "max_win=20 " in summary(fit(AUTO, X, max_win=20))
    monkeypatch.setattr("sinespod._statistics.auto_tapers.LARGEST_MATRIX", 30)
    # The search may see few points, but the fit itself will see them all.
    for spod in (fit(AUTO, X), fit(AUTO, X, compressor=Compressor(3))):
        assert spod.n_win_.max() == 30
        spod.save(tmp_path / "a.nc")
        assert "Raise max_win" in summary(load(tmp_path / "a.nc"))
    assert fit(AUTO, X, max_win=60).n_win_.max() == 60
    assert fit(AUTO, X[:, :30]).n_win_.max() > 100


def test_a_range_hardly_changes_the_numbers():
    X = STUDIED["three humps"].record(0)
    whole, part = fit(AUTO, X, mode_freqs=[]), fit(AUTO, X, freq_range=(0.113, 0.2), mode_freqs=[])
    expected = whole.n_win_[np.searchsorted(whole.freqs_, part.freqs_)]
    assert np.median(abs(np.log(part.n_win_ / expected))) < 0.05


def test_a_strong_line_does_not_leak_into_a_long_record():
    noise = np.random.default_rng(0).normal(size=(100_000, 2))
    spod = fit(AUTO, noise + 30 * np.sin(1.0 * np.arange(len(noise)))[:, None], mode_freqs=[])
    distance = abs(spod.freqs_ - 1 / (2 * np.pi)) * len(noise)
    assert spod.n_win_[distance.argmin()] <= 4
    assert abs(np.log(spod.psd_ / 4))[(distance > 1000) & (spod.freqs_ > 0.01)][:-1].max() < 0.5


def test_a_single_probe():
    poles = [1, -2.7607, 3.8106, -2.6535, 0.9238]  # two sharp resonances
    x = lfilter([1], poles, np.random.default_rng(7).standard_normal(3500))[500:, None]
    exact = 2 * abs(freqz([1], poles, np.linspace(0, np.pi, 1501))[1]) ** 2
    family = [AUTO, *(SineSPOD(n) for n in (8, 16, 32, 64, 128))]
    ours, *others = (np.mean(np.log(fit(s, x).psd_ / exact)[1:-1] ** 2) for s in family)
    assert ours < min(others)


def test_it_takes_the_other_parameters(tmp_path):
    X = record(400)
    spod = fit(AUTO, X)
    assert_same_fit(fit(AUTO, da.from_array(X, 100), n_jobs=2), spod)
    assert_array_equal(fit(AUTO, 1e-20 * X, compressor=Compressor()).n_win_, spod.n_win_)
    assert fit(AUTO, X, max_win=7).n_win_.max() == 7
    assert len(fit(AUTO, X, freq_range=(0.2, 0.2)).n_win_) == 1
    spod.save(tmp_path / "a.nc")
    loaded = load(tmp_path / "a.nc")
    assert loaded.tol == "auto"
    assert_parallel(loaded.compute_modes(X, [0.1]), spod.modes_[[40]], 1e-8)


@pytest.mark.parametrize("n", [5, 6, 13, 44, 300])
@pytest.mark.parametrize("make", [np.zeros, lambda shape: record(shape[0], shape[1:])])
@allows.no_fluctuation
def test_short_and_silent_records(n, make):
    spod = fit(AUTO, make((n, 4)))
    assert np.isfinite(spod.modes_).all()
    assert 3 <= spod.n_win_.min() <= spod.n_win_.max() <= max(n // 4, 4)


def test_held_out_cavity(cavity):
    assert fit(AUTO, cavity[:2000], n_modes=1).score(cavity[2000:]) >= 0.98 * 0.3164  # 0.3.0's


def test_annual_peak_of_the_sea_temperature(shared):
    spod = fit(AUTO, open_snapshots(shared("data/sst")), dt=1 / 12, mode_freqs=[])
    assert spod.freqs_[spod.eigenvalues_[:, 0].argmax()] == pytest.approx(1, abs=0.12)
    assert_allclose(spod.find_tones()["frequency"][:2], [1, 2], atol=0.03)


def test_harmonics_of_the_wake(shared):
    wake = open_snapshots(shared("data/wake"))[1000:]
    spod, harmonics = fit(AUTO, wake), 0.179 * np.arange(1, 7)
    found = spod.find_tones()["frequency"]
    assert len(found) >= len(harmonics)
    assert_allclose(found, 0.179 * np.arange(1, len(found) + 1), atol=0.001)
    assert spod.n_win_[abs(spod.freqs_ - harmonics[:, None]).argmin(axis=1)].max() <= 4
