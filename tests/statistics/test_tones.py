import numpy as np
import pytest
import scipy.stats
from numpy.testing import assert_allclose
from scipy.signal import lfilter

from sinespod import DPSSSPOD, AdaptiveSineSPOD, SineSPOD, WelchSPOD, datasets, load, open_snapshots
from sinespod._estimators.base import result_of
from tests import allows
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
@allows.few_points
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


def test_the_rate_is_of_the_order_of_the_nominal_one():
    probes = np.random.default_rng(0).standard_normal((300, 600, 1))
    assert 0.02 <= np.mean([len(SineSPOD(5).fit(X).find_tones(0.1)) > 0 for X in probes]) <= 0.1


@pytest.mark.parametrize(
    "spod", [SineSPOD(5), SineSPOD(200), WelchSPOD(1024), AdaptiveSineSPOD(1e-5)]
)
def test_rossiter_tones(spod, cavity):
    tones = fit(spod, cavity, dt=125e-6, mode_freqs=[], n_modes=1).find_tones()
    assert_allclose(tones["frequency"][:3], [940, 1538, 2124], atol=20)
    assert (tones["power"][3:] < 0.02 * tones["power"][0]).all()
    assert tones["accuracy"][0] > 0.98


def test_leakage_is_no_tone(shared):
    found = AdaptiveSineSPOD().fit(open_snapshots(shared("data/wake"))).find_tones()["frequency"]
    assert_allclose(found, 0.179 * np.arange(1, 5), atol=0.001)


@real_and_complex
@pytest.mark.parametrize("spod", [SineSPOD(12), WelchSPOD(), DPSSSPOD()])
def test_a_pure_line_in_a_short_record(spod, dtype, tmp_path):
    freq = -0.1234 if dtype is complex else 0.1234
    wave = 1.5 * np.exp(2j * np.pi * freq * np.arange(60)[:, None] - 1j * np.arange(10))
    spod = fit(spod, record(60, (10,), dtype) / 3 + (wave if dtype is complex else wave.real))
    spod.save(tmp_path / "a.nc")
    (tone,) = load(tmp_path / "a.nc").find_tones().itertuples()
    assert tone.frequency == pytest.approx(freq, abs=0.003)
    assert tone.power == pytest.approx(22.5 if dtype is complex else 11.25, rel=0.2)


def test_for_one_point_the_line_test_is_thomsons():
    n, k = 100, 6
    x = np.random.default_rng(3).standard_normal(n) + 3 * np.cos(1.5 * np.arange(n))
    lines = result_of(SineSPOD().fit(x[:, None])).lines
    best = lines.p_value.argmin()
    tapers = np.sin(np.pi * np.outer(np.arange(1, k + 1), np.arange(1, n + 1)) / (n + 1))
    y = tapers @ ((x - x.mean()) * np.exp(-2j * np.pi * lines.cycles[best] * np.arange(n)))
    sums = tapers.sum(axis=1)
    amplitude = sums @ y / (sums @ sums)
    ratio = (k - 1) * abs(amplitude) ** 2 * (sums @ sums) / (abs(y - amplitude * sums) ** 2).sum()
    assert lines.p_value[best] == pytest.approx(
        4 * n * scipy.stats.f.sf(ratio, 2, 2 * k - 2), rel=0.01
    )
    assert lines.power[best] == pytest.approx(2 * abs(amplitude) ** 2)


def test_no_tones_is_an_empty_table():
    tones = SineSPOD().fit(record()).find_tones()
    assert tones.empty
    assert list(tones) == [
        "frequency",
        "width",
        "power",
        "gap",
        "prominence",
        "p_value",
        "accuracy",
    ]
