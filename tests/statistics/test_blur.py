"""The accuracy of modes where the band is too wide, or the precision too low."""

import numpy as np
import pytest
import sklearn
from numpy.testing import assert_allclose

from benchmarks.trust import BLURRED_FLOWS, honesty, stated_and_true
from sinespod import DPSSSPOD, AdaptiveSineSPOD, SineSPOD, WelchSPOD, datasets
from sinespod._spectral.scheme import Scheme
from tests.helpers import fit, summary


@pytest.mark.parametrize(
    ("flow", "spod", "n_seeds"),
    [
        ("jet", AdaptiveSineSPOD(), 1),
        ("jet", WelchSPOD(32), 24),
        ("cavity", SineSPOD(150), 1),
        ("cavity", DPSSSPOD(50), 1),
        ("cavity", WelchSPOD(32), 40),
    ],
)
def test_blurred_modes_are_not_trusted(flow, spod, n_seeds):
    flows = (BLURRED_FLOWS[flow](random_state=2000 + seed) for seed in range(n_seeds))
    stated, sampling, true = np.hstack([stated_and_true(spod, each) for each in flows])
    wrong, miss, kept = honesty(stated, true)
    assert honesty(sampling, true)[0] > 0.03 >= wrong
    assert miss <= 0.15
    assert not kept < 0.8


@pytest.mark.parametrize("flow", BLURRED_FLOWS)
def test_good_settings_lose_little(flow):
    found = stated_and_true(AdaptiveSineSPOD("auto"), BLURRED_FLOWS[flow](random_state=2000))
    (wrong, miss, kept), without = honesty(*found[::2]), honesty(*found[1:])
    assert wrong <= 0.03
    assert miss <= without[1] + 0.02
    assert kept >= 0.8


def test_a_mode_that_is_the_same_at_all_frequencies_is_not_blurred():
    rng = np.random.default_rng(0)
    series = rng.standard_normal(2000) + 5 * np.sin(0.7 * np.arange(2000))
    X = np.outer(series, rng.standard_normal(30)) + 0.3 * rng.standard_normal((2000, 30))
    for spod in (SineSPOD(200), WelchSPOD(16)):
        assert spod.fit(X).mode_accuracy_[:, 0].min() > 0.99


@pytest.mark.parametrize("is_complex", [False, True])
@pytest.mark.parametrize(
    "spod",
    [SineSPOD(70), SineSPOD(6, n_fft=64, n_overlap=8), DPSSSPOD(5, n_fft=90), WelchSPOD(16)],
)
def test_the_points_and_the_realizations_agree(spod, is_complex, monkeypatch):
    X = datasets.make_cavity(900, (16, 4), dtype=float).data
    X = X[:, :, :2] + 1j * X[:, :, 2:] if is_complex else X
    found = []
    for by_points in (False, True):
        monkeypatch.setattr(Scheme, "has_few_points", lambda *_, answer=by_points: answer)
        with sklearn.config_context(working_memory=2):
            found.append(fit(spod, X, mode_freqs=[0.1]).to_xarray())
    assert (found[0]["mode_accuracy"] < 0.5 * found[0]["sampling_accuracy"]).any()
    assert_allclose(*(each["mode_accuracy"] for each in found), atol=1e-7)


def test_the_summary_names_the_remedy():
    X = BLURRED_FLOWS["cavity"]().data
    assert "Use fewer tapers, a longer block" in summary(WelchSPOD(32).fit(X))
    assert "max_win" in summary(AdaptiveSineSPOD(1e-6).fit(X)).partition("Blur")[2]
    assert "Blur" not in summary(WelchSPOD(512).fit(X))


@pytest.mark.parametrize("spod", [SineSPOD(40), SineSPOD(120), DPSSSPOD(20), WelchSPOD(128)])
@pytest.mark.parametrize("amplitude", [1000, 30000])
def test_rounding_beside_a_strong_tone(spod, amplitude):
    rng, t = np.random.default_rng(0), np.arange(1000)[:, None]
    X = rng.standard_normal((1000, 3)) * [1, 0.3, 0.15] @ rng.standard_normal((3, 80))
    X += 0.3 * rng.standard_normal(X.shape) + amplitude * np.cos(0.777 * t + np.linspace(0, 9, 80))
    X = X.astype(np.float32)
    double = fit(spod, X.astype(float), freq_range=(0.1, 0.15))
    with pytest.warns(UserWarning, match="From mode [23] on.*float64"):
        single = fit(spod, X, freq_range=(0.1, 0.15))
    assert "float64" in summary(single)
    assert "Rounding" not in summary(double)

    same = abs(np.vecdot(single.modes_, double.modes_))
    assert same[single.mode_accuracy_ >= 0.9].min() > 0.9
    assert single.mode_accuracy_[abs(single.freqs_ - 0.124).argmin(), 0] > 0.99
    low, high = single.confidence_interval(method="debiased").transpose(2, 0, 1)
    assert ((low <= double.debiased_eigenvalues_) & (double.debiased_eigenvalues_ <= high)).all()
