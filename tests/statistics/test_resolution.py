"""What a fit says of its bandwidth, and of what a compressor has thrown away."""

import netCDF4
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter
from sklearn.decomposition import PCA

from benchmarks.trust import honesty, stated_and_true
from sinespod import DPSSSPOD, AdaptiveSineSPOD, Compressor, SineSPOD, WelchSPOD, datasets, load
from sinespod._snapshots.fluctuations import Fluctuations
from sinespod._snapshots.open_record import open_record
from sinespod._spectral.blocks import Blocks
from sinespod._spectral.engine import workspace_for
from sinespod._spectral.sine_scheme import SineScheme
from sinespod._spectral.workspace import Workspace
from sinespod._utils.threads import Runner
from tests.helpers import each_estimator, fit, real_and_complex, record, summary


def filtered_noise(poles, seed, shape=(4000, 1)):
    return lfilter([1], poles, np.random.default_rng(seed).normal(size=shape), axis=0)


@real_and_complex
@pytest.mark.parametrize("n_points", [3, 200])
@pytest.mark.parametrize("n_fft", [160, 16])
def test_the_narrow_psd_is_that_of_three_tapers(dtype, n_points, n_fft):
    X, weights = record(160, (n_points,), dtype), np.arange(n_points) % 3.0
    exact = SineSPOD(3, n_fft=n_fft, weights=weights).fit(X)
    bins = np.rint(exact.freqs_ * n_fft).astype(int)
    sides = np.where((dtype is float) & (2 * bins % n_fft > 0), 2, 1)
    stream = Fluctuations(open_record(X), Runner(), weights=weights)
    scheme = SineScheme(Blocks((160,), n_fft), bins, np.full(len(bins), 4))
    space = workspace_for(stream, scheme)
    for found in (space.narrow_products(scheme), Workspace.narrow_products(space, scheme)):
        assert_allclose(sides * found.psd * stream.unit**2 / exact.n_blocks_, exact.psd_)


@each_estimator
def test_the_summary_gives_the_bandwidth(spod):
    spod = fit(spod, record())
    assert f"{2 * spod.half_bandwidth_.max():.4g}; frequencies up to" in summary(spod)


def test_frequencies_below_the_bandwidth_are_not_trusted():
    spod = SineSPOD(199).fit(filtered_noise([1], 0, (1000, 1)))
    assert (spod.mode_accuracy_ == 1).all()
    assert "at 60% of the frequencies" in summary(spod)


@pytest.mark.parametrize("spod", [SineSPOD(), DPSSSPOD(80)], ids=["sine", "dpss"])
def test_a_flattened_peak_is_named(spod, tmp_path):
    X = filtered_noise([1, -2 * 0.995 * np.cos(2 * np.pi * 0.02), 0.995**2], 0)
    fit(spod, X).save(tmp_path / "a.nc")
    named = summary(load(tmp_path / "a.nc")).partition("flatten the peak at ")[2].partition(",")[0]
    assert float(named) == pytest.approx(0.02, abs=0.002)
    for sharp in (SineSPOD(8), AdaptiveSineSPOD("auto")):
        assert "flatten" not in summary(fit(sharp, X))


@pytest.mark.parametrize("pole", [0, 0.9, 0.99])
@pytest.mark.parametrize("n_points", [1, 20])
def test_a_smooth_spectrum_has_no_flattened_peak(pole, n_points):
    records = (filtered_noise([1, -pole], seed, (2000, n_points)) for seed in range(10))
    assert not any("flatten" in summary(fit(SineSPOD(), X, mode_freqs=[])) for X in records)


JET = datasets.make_jet(1000, (24, 4), random_state=3)


@pytest.mark.parametrize("compressor", [Compressor(8), PCA(8)], ids=["ours", "PCA"])
@pytest.mark.parametrize(
    "spod",
    [SineSPOD(25), WelchSPOD(128), AdaptiveSineSPOD("auto", refit=False)],
    ids=["sine", "welch", "auto"],
)
def test_ratings_count_what_a_compressor_throws_away(spod, compressor):
    spod = fit(spod, JET.data, compressor=compressor, dt=JET.dt, weights=JET.weights)
    stated, sampling, true = stated_and_true(spod, JET)
    assert honesty(sampling, true)[0] > 0.5
    assert honesty(stated, true)[0] <= 0.03
    assert "the compressor has thrown away" in summary(spod)
    assert "Blur" not in summary(spod)
    upper = spod.confidence_interval(method="debiased")[:, 0, 1]
    assert np.mean(upper >= JET.eigenvalues(spod.freqs_, 1)[:, 0]) > 0.9


def test_throwing_away_noise_costs_little_trust():
    random = np.random.default_rng(0)
    X = np.outer(random.normal(size=1000), np.ones(400) / 20) + 0.07 * random.normal(
        size=(1000, 400)
    )
    spod = SineSPOD(30, compressor=Compressor(3)).fit(X)  # the noise has twice the mode's energy
    assert spod.mode_accuracy_[:, 0].mean() > 0.93


def test_a_lossless_compressor_changes_no_rating():
    plain, compressed = (SineSPOD(8, compressor=c).fit(record()) for c in (None, Compressor()))
    assert_allclose(compressed.mode_accuracy_, plain.mode_accuracy_, atol=1e-9)
    assert "compressor has" not in summary(compressed)


def test_an_older_file_says_that_it_cannot_count_them(tmp_path):
    SineSPOD(8, compressor=Compressor(4)).fit(record()).save(path := tmp_path / "a.nc")
    with netCDF4.Dataset(path, "a") as file:
        file.sinespod_format_version = 3
    assert "cannot count what the compressor" in summary(load(path))
    assert np.isfinite(load(path).confidence_interval(method="debiased")).all()
