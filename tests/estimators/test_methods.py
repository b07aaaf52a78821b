"""What a fitted estimator can do."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import welch
from sklearn.exceptions import NotFittedError

from sinespod import DPSSSPOD, AdaptiveSineSPOD, Compressor, SineSPOD, WelchSPOD
from tests import allows
from tests.helpers import assert_parallel, each_estimator, fit, real_and_complex, record


@each_estimator
@real_and_complex
@pytest.mark.parametrize(("n_fit", "n_new"), [(160, 160), (161, 100), (160, 33), (161, 1)])
@allows.few_points
def test_full_rank_filter_is_exact(spod, dtype, n_fit, n_new):
    spod = fit(spod, record(n_fit, (3,), dtype), weights=[1, 5, 0.2])
    X = record(n_new, (3,), dtype, seed=1)
    Z = spod.transform(X)
    assert (Z.shape, Z.dtype) == ((n_new, 3), dtype)
    assert_allclose(spod.inverse_transform(Z), X, atol=1e-10)
    assert spod.score(X) == pytest.approx(1)


@real_and_complex
def test_transform_is_the_literal_projection(dtype):
    w = np.linspace(0, 1, 30)
    spod = WelchSPOD(32, weights=w, dt=0.5).fit(record(shape=(30,), dtype=dtype))
    X = record(101, (30,), dtype, seed=1)
    spectrum = np.fft.fft(X - spod.mean_, axis=0)
    expected = []
    for f, row in zip(np.fft.fftfreq(101, 0.5), spectrum, strict=True):
        if dtype is float:
            modes = spod.modes_[abs(spod.freqs_ - abs(f)).argmin()]
            modes = modes.conj() if f < 0 else modes
        else:
            modes = spod.modes_[abs((spod.freqs_ - f + 1) % 2 - 1).argmin()]
        expected.append(modes.conj() @ (w * row))
    assert_allclose(spod.transform(X), np.fft.ifft(expected, axis=0), atol=1e-10)


@each_estimator
@real_and_complex
def test_score_is_the_energy_that_the_filter_keeps(spod, dtype):
    w = np.linspace(0, 1, 5)
    spod, X = fit(spod, record(161, dtype=dtype), weights=w), record(90, dtype=dtype, seed=1)
    lost, total = (np.sum(w * abs(X - Y) ** 2) for Y in (spod.reconstruct(X), spod.mean_))
    assert spod.score(X) == pytest.approx(1 - lost / total)


def test_columns_have_the_spectra_of_the_eigenvalues():
    X = record(20000)
    spod = WelchSPOD(64).fit(X)
    _, spectra = welch(spod.transform(X), window=np.hamming(64), detrend=False, axis=0)
    assert_allclose(spectra, spod.eigenvalues_[:, :3], rtol=0.1)


@each_estimator
def test_reconstruct_filters_by_rank_and_band(spod):
    X = record()
    spod = fit(spod, X)
    Z = spod.transform(X) * [1, 0, 0]
    assert_allclose(spod.reconstruct(X, n_modes=1), spod.inverse_transform(Z), atol=1e-10)
    spectrum = np.fft.rfft(spod.reconstruct(X) - spod.mean_, axis=0)
    spectrum[np.r_[:16, 33:81]] = 0
    expected = np.fft.irfft(spectrum, axis=0) + spod.mean_
    assert_allclose(spod.reconstruct(X, freq_range=(0.1, 0.2)), expected, atol=1e-10)


def test_nothing_passes_outside_freq_range():
    X = record(shape=(3,))
    spod = SineSPOD(8, freq_range=(0.1, 0.2)).fit(X)
    spectrum = abs(np.fft.rfft(spod.transform(X[:100]), axis=0))
    assert spectrum[np.r_[:10, 21:51]].max() < 1e-10 < spectrum[10:21].min()
    assert spod.score(X[:100]) == pytest.approx(1)


@each_estimator
def test_single_precision_stays_single(spod):
    X = record(dtype=np.float32)
    spod = fit(spod, X)
    assert spod.modes_.dtype == spod.coefficients(X, [0.1]).dtype == np.complex64
    assert spod.inverse_transform(spod.transform(X)).dtype == spod.reconstruct(X).dtype == X.dtype


WIDE = [SineSPOD(60), AdaptiveSineSPOD(1e-5), DPSSSPOD(40), WelchSPOD(128)]


@pytest.mark.parametrize("spod", WIDE)
@real_and_complex
def test_power_of_convolution_coefficients_is_the_eigenvalue(spod, dtype):
    X = record(3000, (10,), dtype)
    X = X + 3 * np.cos(2 * np.pi * 0.25 * np.arange(3000)[:, None] + np.arange(10))
    spod = fit(spod, X, dt=0.1, weights=np.linspace(1, 4, 10))
    freqs = [2.5, 0, 0.7, 4]
    power = abs(spod.coefficients(X, freqs)) ** 2
    expected = spod.eigenvalues_[[abs(spod.freqs_ - f).argmin() for f in freqs], :3]
    # The adaptive window at the tone is nearly as long as the record, so most of it is cut short.
    whole = slice(1400, 1600) if isinstance(spod, AdaptiveSineSPOD) else slice(None)
    assert power[whole, 0, 0].mean() == pytest.approx(expected[0, 0], rel=0.05)
    assert_allclose(power.mean(axis=0)[:, 0], expected[:, 0], rtol=0.25)


def test_convolution_locates_a_burst_and_follows_its_phase():
    time = np.arange(2000)[:, None]
    X = np.exp(-(((time - 700) / 60) ** 2)) * np.cos(0.2 * np.pi * time + np.arange(8))
    a = SineSPOD(60).fit(X).coefficients(X, [0.1])[:, 0, 0]
    assert np.average(time[:, 0], weights=abs(a) ** 2) == pytest.approx(700, abs=0.01)
    assert np.angle(a[701] / a[700]) == pytest.approx(0.2 * np.pi, rel=1e-3)


@each_estimator
@real_and_complex
def test_oblique_coefficients_recover_a_known_sum(spod, dtype):
    spod = fit(spod, record(dtype=dtype), weights=np.linspace(1, 2, 5), n_modes=2)
    modes = spod.modes_[np.isin(spod.freqs_, [0.125, 0.375])]
    a = np.random.default_rng(0).standard_normal((20, 2, 4)).view(complex)
    X = np.einsum("tfm,fmxy->txy", a, modes)
    X = spod.mean_ + (X.real if dtype is float else X)
    assert_allclose(spod.coefficients(X, [0.375, 0.125], "oblique"), a[:, ::-1], atol=1e-8)


@each_estimator
@real_and_complex
@pytest.mark.parametrize("compressor", [None, Compressor(4)])
@allows.few_points
def test_compute_modes(spod, dtype, compressor):
    X = record(dtype=dtype)
    whole = fit(spod, X, compressor=compressor)
    bare = fit(spod, X, compressor=compressor, mode_freqs=[])
    expected = whole.modes_[[abs(whole.freqs_ - f).argmin() for f in (0.25, 0, 0.25)]]
    assert_parallel(bare.compute_modes(X, [0.25, 0, 0.25]), expected, 1e-7)
    assert len(bare.modes_) == 0
    with pytest.raises(ValueError, match="another spectrum"):
        bare.compute_modes(record(dtype=dtype, seed=1), [0.25])


@pytest.mark.parametrize(
    "spod",
    [
        SineSPOD(5),
        SineSPOD(4, n_fft=100, n_overlap=75),
        DPSSSPOD(6),
        WelchSPOD(64),
        WelchSPOD(64, n_overlap=56, window="hann"),
    ],
)
def test_confidence_intervals_cover_a_dominant_eigenvalue(spod):
    """Rank one and white, so that the eigenvalue is known: 2 |shape|² on one side."""
    rng, covered = np.random.default_rng(0), []
    for _ in range(120):
        X = rng.standard_normal((400, 1)) * [1, 2, 2]
        spod = fit(spod, X, mode_freqs=[], mean=None)
        truth = np.r_[9, np.full(len(spod.freqs_) - 2, 18), 9]
        limits = [spod.confidence_interval(level)[:, 0].T for level in (0.95, 0.8)]
        covered.append([(low < truth) & (truth < high) for low, high in limits])
    assert np.mean(covered, axis=(0, 2)) == pytest.approx([0.95, 0.8], abs=0.02)
    assert np.mean(covered, axis=0)[0, [0, -1]].mean() == pytest.approx(0.95, abs=0.04)


def test_degrees_of_freedom():
    X = record(1000, (2,))
    assert SineSPOD(10, taper_weights="uniform").fit(X).dof_[[0, 250]] == pytest.approx([10, 20])
    # Half-overlapping Hann windows correlate by 1/6.
    spod = WelchSPOD(200, window="hann").fit(X)
    assert spod.dof_[50] == pytest.approx(18 / (1 + 2 * (8 / 9) / 36), rel=2e-3)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda spod, X: spod.transform(X[:, :3]), "15 features.*expecting 30"),
        (lambda spod, X: spod.transform(X.swapaxes(1, 2)), r"\(6, 5\), not \(5, 6\)"),
        (lambda spod, X: spod.transform(X * 1j), "complex"),
        (lambda spod, X: spod.transform(X * [np.nan, 1, 1, 1, 1]), "NaN"),
        (lambda spod, X: spod.inverse_transform(np.ones((9, 2))), r"\(n_snapshots, 3\)"),
        (lambda spod, X: spod.inverse_transform(np.full((9, 3), np.nan)), "NaN"),
        (lambda spod, X: spod.reconstruct(X, n_modes=4), "kept 3"),
        (lambda spod, X: spod.coefficients(X, [0.1], "wavelet"), "oblique"),
        (lambda spod, X: spod.coefficients(X, [7]), "outside"),
        (lambda spod, X: spod.compute_modes(X[1:], [0.1]), "159 snapshots"),
        (lambda spod, X: spod.confidence_interval(95), "between 0 and 1"),
        (lambda spod, X: fit(spod, X, mode_freqs=[0.1]).score(X), "mode_freqs"),
        (lambda spod, X: fit(spod, X, mode_freqs=[0.1]).coefficients(X, [0.2]), "No modes"),
    ],
)
def test_bad_calls(call, message):
    with pytest.raises(NotFittedError):
        SineSPOD().score(record())
    with pytest.raises(ValueError, match=message):
        call(SineSPOD().fit(record()), record())
