"""Ratings, events and false alarms on records that are not steady and Gaussian."""

import dask.array as da
import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from benchmarks import models
from sinespod import (
    DPSSSPOD,
    AdaptiveSineSPOD,
    GapFiller,
    SineSPOD,
    WelchSPOD,
    coherence,
    datasets,
    join_runs,
    load,
    plot,
)
from sinespod._spectral.blocks import Blocks
from sinespod._spectral.sine_scheme import SineScheme

from ..helpers import fit

FLOW, N = models.Resonators(12), 2048
ESTIMATORS = {
    "auto": AdaptiveSineSPOD("auto"),
    "sine": SineSPOD(10),
    "dpss": DPSSSPOD(20),
    "welch": WelchSPOD(128),
    "blocks": SineSPOD(5, n_fft=512, n_overlap=256),
}
each_estimator = pytest.mark.parametrize("spod", ESTIMATORS.values(), ids=ESTIMATORS)


def spoilt(seed=0):
    return models.with_bad_frame(FLOW.record(seed, n=N), np.random.default_rng(seed))


def holds(events, frame):
    return ((events["start"] <= frame) & (frame <= events["stop"])).tolist()


@pytest.mark.parametrize("count", [1, 2, 7, 40])
def test_the_sine_transform_is_the_sum_of_the_tapers(count):
    scheme = SineScheme(Blocks((500,), 500), np.arange(1), np.full(1, count))
    coefficients = np.random.default_rng(0).standard_normal((3, count))
    times, sums = scheme.in_time(coefficients)
    tapers = np.sin(np.pi * np.outer(np.arange(1, count + 1), times) / 500)
    assert_allclose(sums, coefficients @ tapers / np.linalg.norm(tapers, axis=0), atol=1e-12)


@each_estimator
@pytest.mark.parametrize("mishap", ["frame", "bursts", "tails"])
def test_ratings_and_intervals_hold(spod, mishap):
    found = []
    for seed in range(3):
        envelope = {"bursts": models.in_bursts, "tails": models.with_heavy_tails}.get(mishap)
        rng = np.random.default_rng(seed)
        X = FLOW.record(seed, envelope(rng, N), N) if envelope else spoilt(seed)[0]
        found.append(FLOW.judge(fit(spod, X, n_modes=1)))
    similarity, is_trusted, _, is_covered = np.hstack(found)
    assert np.mean((is_trusted > 0) & (similarity < 0.8)) <= 0.03
    assert is_covered.mean() >= 0.8


@each_estimator
def test_a_steady_record_keeps_its_trust(spod):
    spod = fit(spod, FLOW.record(0, n=N))
    similarity, is_trusted, _, _ = FLOW.judge(spod)
    assert is_trusted[similarity > 0.95].mean() >= 0.7
    assert "unsteady" not in spod.summary()
    assert (spod.to_xarray()["burstiness"] == 1).all()


@each_estimator
def test_ties_are_seldom_trusted(spod):
    flow = models.Resonators(12, twins=True)
    assert np.mean([flow.judge(fit(spod, flow.record(s, n=N)))[1] for s in range(3)]) <= 0.1


@each_estimator
def test_a_bad_frame_is_found_and_filling_it_is_a_remedy(spod):
    X, frame = spoilt()
    fitted = fit(spod, X)
    events = fitted.find_events()
    assert list(events) == ["start", "stop", "share", "p_value"]
    assert holds(events, frame) == [True]
    assert 0.5 < events["share"][0] <= 1
    assert f"unsteady: the snapshots {events['start'][0]} to" in fitted.summary()
    assert "Blur" not in fitted.summary() or "Blur" in fit(spod, FLOW.record(0, n=N)).summary()
    X[frame] = np.nan
    assert "unsteady" not in fit(spod, GapFiller().fit_transform(X)).summary()


@pytest.mark.parametrize("kind", ["complex", "lazy", "runs", "many points", "weights", "single"])
@pytest.mark.parametrize("name", ["sine", "welch"])
def test_events_in_any_kind_of_data(name, kind):
    (X, frame), options = spoilt(), {}
    if kind == "complex":
        X = X + 1j * FLOW.record(1, n=N)
    elif kind == "lazy":
        X = da.from_array(X, (500, 4))
    elif kind == "runs":
        X, options = X.reshape(2, N // 2, -1), {"run_dim": 0, "time_dim": 1}
    elif kind == "many points":
        X = X @ np.random.default_rng(0).standard_normal((12, 100))
    elif kind == "weights":
        options = {"weights": np.arange(12) % 3}
    else:
        X = X.astype(np.float32)
    assert holds(fit(ESTIMATORS[name], X, **options).find_events(), frame) == [True]


def test_ratings_do_not_depend_on_what_is_kept():
    X, _ = spoilt()
    whole, bare = SineSPOD(10).fit(X), SineSPOD(10, mode_freqs=[], n_eigenvalues=1).fit(X)
    assert_allclose(bare.mode_accuracy_, whole.mode_accuracy_, atol=1e-6)


def test_a_bad_frame_is_not_trusted_as_the_second_mode():
    rng = np.random.default_rng(0)
    X = rng.standard_normal((N, 12)) * np.r_[np.ones(11), 30]
    X[900, :11] += 80
    X[:, 11] = np.convolve(X[:, 11], np.hanning(9), "same")  # it leads at low frequencies only
    spod = SineSPOD(40).fit(X)
    is_low = (spod.freqs_ > 0.03) & (spod.freqs_ < 0.1)
    assert (spod.mode_accuracy_[is_low, 0] > 0.9).all()
    assert (spod.mode_accuracy_[is_low, 1] < 0.9).all()


def test_a_changing_level_is_named():
    X = FLOW.record(0, models.growing(None, N), N)
    assert "unsteady" in SineSPOD(10).fit(X).summary()


@each_estimator
def test_few_false_events(spod):
    """Steady noise: white, red, beside a tone of 60 dB or two lines that beat, and wide."""
    t, count = np.arange(1024)[:, None], 0
    for seed in range(4):
        noise = np.random.default_rng(seed).standard_normal((1024, 80))
        few = noise[:, :3]
        beat = 10 * (np.sin(0.7 * t) + np.sin(0.71 * t))
        for X in (few, few.cumsum(axis=0), few + 1000 * np.sin(0.7 * t), few + beat, noise):
            fitted = fit(spod, X, n_modes=1, mode_freqs=[], freq_range=(0, 0.25))
            count += len(fitted.find_events()) > 0 or "unsteady" in fitted.summary()
    assert count <= 1


@pytest.mark.parametrize("make", [datasets.make_cavity, datasets.make_jet])
def test_the_built_in_flows_are_steady(make):
    X = make(1000, (12, 6)).data
    assert all("unsteady" not in fit(spod, X).summary() for spod in ESTIMATORS.values())


def test_the_cavity_piv_is_steady(cavity):
    assert "unsteady" not in SineSPOD(20, mode_freqs=[]).fit(cavity).summary()


def test_knocks_make_no_tones_and_a_true_one_stays():
    rng, t = np.random.default_rng(0), np.arange(20000)
    x = rng.standard_normal((len(t), 1))
    for start in (6000, 13000):
        x[start : start + 150, 0] += 80 * rng.standard_normal(150) * np.exp(-np.arange(150) / 50)
    for spod in (AdaptiveSineSPOD("auto"), SineSPOD(10)):
        assert fit(spod, x).find_tones().empty
        tones = fit(spod, x + 3 * np.sin(t[:, None])).find_tones()
        assert_allclose(tones["frequency"], [1 / (2 * np.pi)], atol=1e-4)


def test_earthquakes_and_the_stretch_before_them(shared):
    x = np.load(shared("data/records/seismometer_events.npz"))["x"].reshape(-1, 1)
    events = WelchSPOD(256).fit(x).find_events()
    assert len(events) == 2
    assert (events["start"] > 150000).all()
    for calm in (x[:150000], join_runs([x[:150000], x[175000:]])):
        assert np.median(WelchSPOD(256).fit(calm).to_xarray()["burstiness"]) < 1.5
    assert np.median(WelchSPOD(256).fit(x).to_xarray()["burstiness"]) > 3


def test_the_tide_shows_a_tsunami(shared):
    """It reached Honolulu on 27 February 2010, some 1390 hours into the year."""
    x = np.load(shared("data/records/tide.npz"))["x"].reshape(-1, 1)
    assert holds(AdaptiveSineSPOD("auto").fit(x).find_events(), 1400) == [True]


@each_estimator
def test_signals_that_only_grow_loud_together_are_not_coherent(spod):
    shares = []
    for seed in range(3):
        rng = np.random.default_rng(seed)
        noise = models.in_bursts(rng, N)[:, None] * rng.standard_normal((N, 8))
        shares.append((coherence(spod, noise[:, :4], noise[:, 4:]).p_value < 0.05).mean())
    assert np.mean(shares) < 0.08


def test_true_coherence_survives_bursts():
    rng = np.random.default_rng(0)
    x, other = (models.in_bursts(rng, N) * rng.standard_normal((2, N)))[:, :, None]
    assert (coherence(SineSPOD(100), x, x + 0.3 * other).p_value < 0.01).mean() > 0.9


def test_events_are_saved_and_drawn(tmp_path):
    X, frame = spoilt()
    spod = SineSPOD(20).fit(X)
    spod.save(tmp_path / "fit.nc")
    loaded = load(tmp_path / "fit.nc")
    assert loaded.find_events().equals(spod.find_events())
    assert loaded.summary() == spod.summary()
    assert_array_equal(*(each.confidence_interval(method="debiased") for each in (loaded, spod)))
    ax = plot.summary(loaded).axes[-1]
    (mark,) = (patch for patch in ax.patches if patch.get_label() == "event")
    energy, edges, _ = ax.patches[0].get_data()
    assert mark.get_x() <= frame <= mark.get_x() + mark.get_width()
    assert abs(edges[energy.argmax()] - frame) < N / 20
    plt.close("all")


def test_what_cannot_be_judged_says_so():
    X, _ = spoilt()
    for spod in (SineSPOD(2).fit(X), WelchSPOD(128).partial_fit(X)):
        with pytest.warns(UserWarning, match="cannot tell when"):
            assert spod.find_events().empty


def test_a_field_without_weight_is_not_rated():
    p, u = np.random.default_rng(0).standard_normal((2, 200, 8))
    data = xr.Dataset({"p": (("time", "x"), p), "u": (("time", "x"), u)})
    spod = SineSPOD(weights={"p": 1, "u": 0}).fit(data)
    assert "accuracy" in plot.mode(spod, 0.1, variable="p").get_title()
    assert "not rated" in plot.mode(spod, 0.1, variable="u").get_title()
    assert "not rated" in [t.get_text() for t in plot.modes(spod, 0.1, variable="u")[0, 0].texts]
    plt.close("all")
