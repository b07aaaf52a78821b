"""Prewhitening, delays, and the rating of leakage."""

import dask.array as da
import numpy as np
import pytest
import scipy.signal
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.model_selection import GridSearchCV

from benchmarks.models import Resonators, Waves
from sinespod import (
    DPSSSPOD,
    AdaptiveSineSPOD,
    Compressor,
    SineSPOD,
    TaperSearchCV,
    WelchSPOD,
    coherence,
    datasets,
    load,
    red_noise,
)
from sinespod._cli import main
from sinespod._estimators.base import result_of

from ..helpers import fit, record

N = 2048
STEEP, SLOW = Waves(decibels=130, n_points=8), Waves(transit=200, n_points=8)
AUTO = AdaptiveSineSPOD("auto")
ESTIMATORS = {"auto": AUTO, "sine": SineSPOD(30), "dpss": DPSSSPOD(30), "welch": WelchSPOD(128)}
each_estimator = pytest.mark.parametrize("spod", ESTIMATORS.values(), ids=ESTIMATORS)


def mode_error(flow, spod):
    return np.mean(1 - flow.judge(spod)[1] ** 2)


@pytest.mark.parametrize("n_points", [3, 40])
@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize("spod", [SineSPOD(4, n_fft=32, n_overlap=8), WelchSPOD(16)], ids=str)
def test_a_fit_is_that_of_the_literally_filtered_runs(spod, dtype, n_points):
    X, rng = record(320, (n_points,), dtype).reshape(2, 160, -1), np.random.default_rng(0)
    delays, options = rng.integers(0, 21, n_points), {"run_dim": 0, "time_dim": 1, "n_modes": 1}
    fitted = fit(spod, X, prewhiten=True, delays=delays, **options)
    used = result_of(fitted).filter
    assert_array_equal(np.diff(used.shifts), np.diff(delays))
    filtered = scipy.signal.lfilter(used.taps, 1, X - X.mean(axis=(0, 1)), axis=1)
    shifted = [np.roll(filtered[:, :, j], -shift, axis=1) for j, shift in enumerate(used.shifts)]
    plain = fit(spod, np.stack(shifted, 2) * used.envelope.reshape(2, -1, 1), mean=None, **options)

    f = plain.freqs_
    is_far = abs(f) > 2 * plain.half_bandwidth_
    gain = abs(scipy.signal.freqz(used.taps, worN=f, fs=1)[1]) ** 2
    ratio = (fitted.eigenvalues_[:, 0] * gain / plain.eigenvalues_[:, 0])[is_far]
    assert_allclose(ratio, (plain.dof_ / fitted.dof_)[is_far])
    turned = plain.modes_[:, 0] * np.exp(-2j * np.pi * np.outer(f, delays))
    assert_allclose(abs(np.vecdot(turned, fitted.modes_[:, 0])), 1)


@each_estimator
def test_leakage_is_named_and_prewhitening_cures_it(spod):
    X = STEEP.record(0, N)
    plain, cured = (fit(spod, X, prewhiten=each) for each in (False, True))
    ratio, similarity, rating = STEEP.judge(plain)
    assert ratio.max() > 10
    assert np.mean((similarity < 0.8) & (rating >= 0.9)) <= 0.03
    assert "leak" in plain.summary()
    assert "prewhiten=True" in plain.summary()
    assert "unsteady" not in plain.summary()
    low = plain.confidence_interval(method="debiased")[:, 0, 0] / STEEP.density(plain.freqs_)
    assert np.median(low[plain.freqs_ > 0.4]) < 1

    ratio, similarity, rating = STEEP.judge(cured)
    assert abs(np.log2(ratio)).max() < 1.2
    assert np.median(similarity) > 0.97
    assert np.mean(rating >= 0.9) > 0.7
    assert cured.psd_.sum() / cured.freqs_.size / 2 == pytest.approx(X.var(axis=0).sum(), rel=0.2)


def test_only_auto_prewhitens_unasked_and_only_what_leaks():
    steep, mild = STEEP.record(0, N), Resonators(8).record(0, n=N)
    assert_array_equal(*(fit(AUTO, steep, prewhiten=p).eigenvalues_ for p in (None, True)))
    for spod, X in ((AUTO, mild), (SineSPOD(), steep), (WelchSPOD(), steep)):
        assert_array_equal(*(fit(spod, X, prewhiten=p).eigenvalues_ for p in (None, False)))


@each_estimator
def test_mild_spectra_do_not_leak(spod):
    noise = np.random.default_rng(0).standard_normal((N, 4))
    for X in (noise, scipy.signal.lfilter([1], [1, -0.8], noise, axis=0)):
        assert not fit(spod, X).to_xarray()["leakage"].any()


def test_leakage_from_beyond_the_range_is_seen():
    spod = SineSPOD(10, freq_range=(0.4, 0.5)).fit(STEEP.record(0, N))
    assert "leak" in spod.summary()
    assert (spod.mode_accuracy_[:, 0] < 0.9).all()


def test_a_drift_does_not_raise_the_band_above_it():
    t = np.linspace(0, 1, 8192)
    x = np.random.default_rng(0).standard_normal(len(t)) + 500 * np.exp(2 * t)
    plain, cured = (fit(AUTO, x[:, None], prewhiten=p) for p in (False, None))
    assert plain.psd_[40:120].mean() / 2 > 10
    assert "leak" in plain.summary()
    assert cured.psd_[40:120].mean() / 2 == pytest.approx(1, abs=0.5)


def test_the_drifting_seismometer(shared):
    data = np.load(shared("data/records/seismometer_drift.npz"))
    x, dt = data["x"].ravel()[:720000].astype(float), float(data["dt"])
    spod = fit(AUTO, x[:, None], dt=dt, freq_range=(0.015, 0.03))
    freqs, reference = scipy.signal.periodogram(x, 1 / dt, "blackmanharris")
    assert 0.5 < spod.psd_.mean() / reference[(freqs >= 0.015) & (freqs <= 0.03)].mean() < 2


@each_estimator
@pytest.mark.parametrize("delays", ["auto", SLOW.delays], ids=["auto", "given"])
def test_delays_undo_the_blur_of_a_long_transit(spod, delays):
    X = SLOW.record(0, N)
    plain, aligned = fit(spod, X), fit(spod, X, delays=delays)
    assert mode_error(SLOW, aligned) < mode_error(SLOW, plain) / 3
    assert np.median(SLOW.judge(aligned)[0]) == pytest.approx(1, abs=0.12)
    assert_array_equal(aligned.freqs_, plain.freqs_)
    assert_allclose(aligned.delays_, SLOW.delays, atol=8)
    assert plain.delays_ is None
    assert not {"delays", "unsteady"} & set(aligned.summary().split())
    modes = aligned.modes_[100 % len(aligned.modes_)]
    assert_allclose(modes @ modes.conj().T, np.eye(3), atol=1e-9)


def test_the_summary_says_when_delays_would_help():
    assert "delays" in fit(AUTO, SLOW.record(0, N)).summary()
    assert "delays" not in fit(AUTO, Resonators(8).record(0, n=N)).summary()


def test_delays_that_would_not_pay_are_zero():
    X = Resonators(8).record(0, n=N)
    X[[300, 900], [2, 5]] = 200  # two spikes are no wave
    spod = SineSPOD(10, delays="auto").fit(X)
    assert not spod.delays_.any()
    assert_array_equal(spod.eigenvalues_, SineSPOD(10).fit(X).eigenvalues_)


def test_delays_of_a_field_with_a_mask_and_weights():
    flow = datasets.make_jet(N, (24, 4))
    X = flow.data.copy()
    X[:, 5, 1] = np.nan
    spod = SineSPOD(10, dt=flow.dt, weights=flow.weights, delays="auto").fit(X)
    assert np.argwhere(np.isnan(spod.delays_)).tolist() == [[5, 1]]
    slope = np.polyfit(flow.coords["x"][:14], spod.delays_[:14, 0], 1)[0]
    assert 1 / slope == pytest.approx(0.8, rel=0.1)


@pytest.mark.parametrize("spod", [SineSPOD(6), WelchSPOD(64)], ids=str)
def test_lazy_data_give_the_same(spod):
    X, options = SLOW.record(0, 1024), {"prewhiten": True, "delays": "auto"}
    eager, lazy = (fit(spod, each, **options) for each in (X, da.from_array(X, (300, 3))))
    assert isinstance(lazy.modes_, da.Array)
    assert_allclose(lazy.eigenvalues_[:, 0], eager.eigenvalues_[:, 0])
    assert_allclose(lazy.modes_[:, 0], eager.modes_[:, 0], atol=1e-7)


def test_methods_and_files_keep_the_filters(tmp_path):
    flow = Waves(transit=200, decibels=100, n_points=8)
    X = flow.record(0, N)
    SineSPOD(40, prewhiten=True, delays=flow.delays).fit(X).save(tmp_path / "fit.nc")
    spod = load(tmp_path / "fit.nc")
    assert_array_equal(spod.delays_, flow.delays)
    again = spod.compute_modes(X, spod.freqs_[[0, 700]])
    assert_allclose(abs(np.vecdot(again, spod.modes_[[0, 700]])), 1)
    power = np.mean(abs(spod.coefficients(X, spod.freqs_[900])[200:-200, 0, 0]) ** 2)
    assert power == pytest.approx(spod.eigenvalues_[900, 0], rel=0.3)
    thin = fit(spod, X, mode_freqs="auto")
    assert thin.score(X) > 0.95 * spod.score(X)
    found = red_noise(SineSPOD(10, prewhiten=True), X[:300], random_state=0)
    assert_allclose(
        found["eigenvalue"], SineSPOD(10, prewhiten=True).fit(X[:300]).eigenvalues_[:, 0]
    )


def test_prewhitening_with_a_compressor():
    X = STEEP.record(0, 512)
    fits = [SineSPOD(6, prewhiten=True, compressor=c).fit(X) for c in (None, Compressor())]
    assert_allclose(fits[0].eigenvalues_[:, 0], fits[1].eigenvalues_[:, 0], rtol=1e-3)


@pytest.mark.parametrize("search", [TaperSearchCV, GridSearchCV])
def test_a_search_finds_the_speed(search):
    grid = {"delays": [SLOW.delays * factor for factor in (0.5, 1, 1.5)]}
    found = search(SineSPOD(30, n_modes=1), grid, cv=2).fit(SLOW.record(0, N))
    assert found.best_index_ == 1


@pytest.mark.parametrize("delay", [-7, 5, 20])
def test_coherence_survives_a_delay_and_its_phase_shows_it(delay):
    rng = np.random.default_rng(0)
    source = rng.standard_normal(N + 100)
    X = source[50:-50, None] * [1, 2, 3] + 0.2 * rng.standard_normal((N, 3))
    found = coherence(AUTO, X, source[50 - delay :][:N]).sel(mode=0, freq=slice(0.02, 0.48))
    assert found.coherence.median() > 0.95
    assert abs(np.angle(np.exp(1j * (found.phase + 2 * np.pi * found.freq * delay)))).max() < 0.15


def test_the_phase_of_a_coherence_ignores_the_filters():
    flow = Waves(transit=100, decibels=100, n_points=8)
    X = flow.record(0, N)
    Y = scipy.signal.lfilter([1, -0.9], 1, X[:, 6])
    found = coherence(SineSPOD(20, n_modes=1, prewhiten=True, delays=flow.delays), X, Y)
    found = found.sel(mode=0, freq=slice(0.05, 0.45))
    f, modes = found.freq.values, flow.modes(found.freq.values)[:, 0]
    true = modes[:, 6] / modes[:, found.reference_point[0]] * (1 - 0.9 * np.exp(-2j * np.pi * f))
    assert np.median(abs(np.angle(np.exp(1j * found.phase) / true))) < 0.25


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"delays": np.linspace(0, 100, 30).reshape(6, 5)}, "leaves too little"),
        ({"delays": np.full((6, 5), np.nan)}, "NaN or infinite"),
        ({"delays": np.ones(7)}, "delays"),
        ({"delays": "fast"}, "delays"),
        ({"delays": "auto", "compressor": Compressor()}, "compressor"),
        ({"prewhiten": "yes"}, "True, False or None"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(ValueError, match=message):
        SineSPOD(**options).fit(record())


@pytest.mark.parametrize("options", [{"prewhiten": True}, {"delays": "auto"}])
def test_a_stream_refuses_them(options):
    with pytest.raises(ValueError, match="neither prewhiten nor delays"):
        WelchSPOD(32, **options).partial_fit(record())


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("n", [5, 9, 40])
@pytest.mark.parametrize("make", [np.zeros, lambda shape: record(shape[0], shape[1:])])
def test_short_and_constant_records(make, n):
    for spod in (AUTO, SineSPOD(2), WelchSPOD(4)):
        assert np.isfinite(fit(spod, make((n, 3)), prewhiten=True, delays="auto").psd_).all()


@pytest.mark.parametrize(("given", "span"), [("auto", 206), ("x/0.5", 200)])
def test_the_command_line(tmp_path, given, span):
    coords = {"time": np.arange(N) * 1.0, "x": SLOW.delays / 2}
    xr.DataArray(SLOW.record(0, N), coords, name="u").to_netcdf(source := tmp_path / "a.nc")
    flags = ["--method", "sine", "--prewhiten", "--delays", given, "-q"]
    assert not main(["fit", str(source), "-o", str(tmp_path / "b.nc"), *flags])
    spod = load(tmp_path / "b.nc")
    assert spod.prewhiten is True
    assert np.ptp(spod.delays_) == pytest.approx(span, abs=2)
