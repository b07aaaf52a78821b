"""``reconstruct(X, n_modes="auto")``."""

from pathlib import Path

import dask.array as da
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

from benchmarks.cleaning import denoising_errors, with_noise
from sinespod import DPSSSPOD, AdaptiveSineSPOD, SineSPOD, WelchSPOD, datasets, load
from sinespod._statistics.noise import point_variances
from tests import allows
from tests.helpers import each_estimator, fit, real_and_complex, record

each_setting = pytest.mark.parametrize(
    "spod",
    [SineSPOD(30, n_modes=8), AdaptiveSineSPOD("auto"), DPSSSPOD(12), WelchSPOD(64, n_modes=6)],
    ids=lambda spod: type(spod).__name__,
)


@each_setting
@pytest.mark.parametrize("make", [datasets.make_jet, datasets.make_cavity])
def test_better_than_any_fixed_rank(spod, make):
    u = make(600, (24, 6), random_state=3).data
    for strength in (1, 2):
        auto, *fixed = denoising_errors(spod, u, with_noise(u, strength))
        assert auto < min(fixed)


@each_setting
def test_the_jet_is_left_nearer_than_by_all_its_modes(spod):
    u = datasets.make_jet(600, (24, 6), random_state=3).data
    auto, *fixed = denoising_errors(spod, u, u)
    assert auto < fixed[-1]


@pytest.mark.parametrize("make", [datasets.make_jet, datasets.make_cavity])
def test_coloured_noise_with_many_tapers(make):
    u = make(1000, (24, 6), random_state=3).data
    auto, *fixed = denoising_errors(SineSPOD(50, n_modes=8), u, with_noise(u, 1, colour=0.7))
    assert auto < min(fixed)


def test_the_cavity(cavity):
    u = cavity[:1000]
    auto, *fixed = denoising_errors(SineSPOD(40, n_modes=12), u, with_noise(u, 1))
    assert auto < min(fixed)


@each_estimator
@real_and_complex
@pytest.mark.parametrize("n_points", [1, 3, 30])
@allows.few_points
def test_a_record_without_noise_stays(spod, dtype, n_points):
    X = record(shape=(3,), dtype=dtype) @ np.random.default_rng(0).random((3, n_points))
    with pytest.warns(UserWarning, match="finds no noise"):
        assert_allclose(fit(spod, X).reconstruct(X, "auto"), X, atol=1e-8)


def test_each_point_has_its_own_level():
    rng = np.random.default_rng(0)
    shared = rng.standard_normal((60, 10)) @ rng.standard_normal((10, 1500))
    assert point_variances(shared).max() < 1e-4
    spreads = np.geomspace(0.1, 10, 60)
    found = point_variances(shared + spreads[:, None] * rng.standard_normal(shared.shape))
    assert np.median(abs(np.log(found / spreads**2))) < 0.15


@each_setting
@pytest.mark.parametrize("share", [0.01, 0.1, 0.4])
def test_noise_on_a_part_of_the_field(spod, share):
    u = datasets.make_jet(600, (24, 8), random_state=3).data
    auto, *fixed = denoising_errors(spod, u, with_noise(u, 1, share=share))
    assert auto < 0.8 * min(fixed)


def test_uneven_noise_with_runs_masks_bands_and_lazy_data():
    u = datasets.make_jet(600, (12, 8)).data.astype(float)
    X = with_noise(u, 1, share=0.2).reshape(2, 300, 12, 8)
    X[..., 5, 5] = np.nan
    spod = SineSPOD(10, run_dim=0, mean="run").fit(X)
    whole = spod.reconstruct(X, "auto")
    assert (np.isnan(whole) == np.isnan(X)).all()
    assert np.nanstd(whole.reshape(u.shape) - u) < 0.4 * np.nanstd(X.reshape(u.shape) - u)
    assert_allclose(spod.reconstruct(da.from_array(X, (1, 300, 4, 8)), "auto"), whole, atol=1e-6)
    low = spod.reconstruct(X, "auto", (0, 0.2))
    assert abs(np.fft.rfft(low[0, :, 0, 0])[61:]).max() < 1e-9


@pytest.mark.parametrize("spod", [SineSPOD(30), SineSPOD(150), WelchSPOD(64)])
def test_the_level_of_white_noise(spod):
    X = record(1500, (100,)) + np.random.default_rng(1).standard_normal((1500, 100))
    level = fit(spod, X, dt=0.5).to_xarray()["noise_psd"][1:-1].median()
    assert level == pytest.approx(100 * 1.04 * 2 * 0.5, rel=0.1)


def test_labels_masks_bands_and_lazy_data(tmp_path):
    X = record().copy()
    X[:, 0, 0] = np.nan
    labelled = xr.DataArray(X, dims=("time", "x", "y"))
    SineSPOD(12, mode_freqs="auto").fit(labelled).save(tmp_path / "a.nc")
    spod = load(tmp_path / "a.nc")
    whole = spod.reconstruct(labelled, "auto")
    assert (whole.isnull() == labelled.isnull()).all()
    lazy = spod.reconstruct(labelled.chunk(x=2), "auto")
    assert isinstance(lazy.data, da.Array)
    assert_allclose(lazy, whole)
    low, high = (spod.reconstruct(X, "auto", band) for band in ((0, 0.201), (0.201, 0.5)))
    assert_allclose(low + high - spod.mean_, whole)
    with pytest.raises(ValueError, match="'auto'"):
        spod.reconstruct(X, "best")


def test_an_older_file_says_what_it_lacks():
    spod = load(Path(__file__).parents[1] / "release/data/version2-runs.nc")
    with pytest.raises(ValueError, match="Fit again"):
        spod.reconstruct(record(400, (3,)), "auto")
