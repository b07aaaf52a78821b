import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter

from sinespod import DPSSSPOD, AdaptiveSineSPOD, SineSPOD, WelchSPOD, datasets, open_snapshots
from tests.helpers import fit, real_and_complex, record

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")


@pytest.mark.parametrize(
    "spod", [SineSPOD(10), DPSSSPOD(6), WelchSPOD(512), AdaptiveSineSPOD(1e-3)]
)
@real_and_complex
def test_known_tones(spod, dtype):
    freqs = [-0.2113 if dtype is complex else 0.1113, 0.30317]
    phases = 2 * np.pi * np.arange(3000)[:, None, None] * freqs + np.arange(10)[:, None]
    waves = np.exp(1j * phases) @ [3, 2]
    X = record(3000, (10,), dtype) + (waves if dtype is complex else waves.real)
    spod = fit(spod, X, dt=0.5, mode_freqs=[])
    tones = spod.find_tones()
    assert_allclose(tones["frequency"] * 0.5, freqs, atol=0.25 * 0.5 * np.diff(spod.freqs_)[0])
    assert_allclose(tones["power"], np.array([90, 40]) / (1 if dtype is complex else 2), rtol=0.2)
    bandwidth = 2 * spod.half_bandwidth_[[abs(spod.freqs_ - 2 * f).argmin() for f in freqs]]
    assert ((0.5 * bandwidth < tones["width"]) & (tones["width"] < 1.2 * bandwidth)).all()
    assert (tones["gap"] > 10).all()


def test_wake_harmonics(shared):
    wake = open_snapshots(shared("data/wake/vonKarman_a.dat"))[1000:]
    for spod, count in ((SineSPOD(5), 6), (AdaptiveSineSPOD(), 4)):
        found = spod.fit(wake).find_tones()["frequency"]
        assert_allclose(found, 0.179 * np.arange(1, count + 1), atol=0.001)


@pytest.mark.parametrize("spod", [SineSPOD(3), SineSPOD(30), WelchSPOD(), AdaptiveSineSPOD(1e-3)])
def test_false_alarm_rate(spod):
    def records(seed):
        noise = np.random.default_rng(seed).standard_normal((600, 20))
        yield noise[:, :1]
        yield lfilter([1], [1, -0.9], noise[:, :2], axis=0)
        yield noise
        yield datasets.make_jet(600, (5, 2), random_state=seed).data

    alarms = [
        [len(fit(spod, X, mode_freqs=[]).find_tones(0.1)) > 0 for X in records(seed)]
        for seed in range(30)
    ]
    assert np.mean(alarms, axis=0).max() <= 0.1


def test_no_tones_is_an_empty_table():
    tones = SineSPOD().fit(record()).find_tones()
    assert tones.empty
    assert list(tones) == ["frequency", "width", "power", "gap", "prominence", "p_value"]
