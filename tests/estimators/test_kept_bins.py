"""``mode_freqs="auto"``."""

import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_allclose

from sinespod import DPSSSPOD, AdaptiveSineSPOD, SineSPOD, WelchSPOD, datasets, load, metrics, plot
from sinespod._cli import main
from sinespod._snapshots.fluctuations import Fluctuations
from sinespod._snapshots.open_record import open_record
from sinespod._spectral.blocks import Blocks
from sinespod._spectral.engine import workspace_for
from sinespod._spectral.sine_scheme import SineScheme
from sinespod._spectral.workspace import Workspace
from sinespod._utils.threads import Runner
from tests.helpers import assert_parallel, fit, real_and_complex, record

THINNED = [SineSPOD(40), DPSSSPOD(24), AdaptiveSineSPOD("auto")]


@pytest.mark.parametrize("spod", THINNED)
@real_and_complex
def test_every_method_uses_the_nearest_kept_bin(spod, dtype, tmp_path):
    X, other = record(600, dtype=dtype), record(301, dtype=dtype, seed=1)
    full = fit(spod, X)
    fit(spod, X, mode_freqs="auto").save(tmp_path / "a.nc")
    thin = load(tmp_path / "a.nc")
    kept = np.isin(full.freqs_, thin.mode_freqs_)
    assert kept[[0, -1]].all()
    assert kept.mean() < 0.5
    assert_parallel(thin.modes_, full.modes_[kept], 1e-7)
    assert_allclose(thin.mode_accuracy_, full.mode_accuracy_)

    nearest = abs(np.arange(len(kept))[:, None] - np.flatnonzero(kept)).argmin(axis=1)
    full.modes_ = thin.modes_[nearest]
    freqs = full.freqs_[~kept][[3, 40]]
    for call in (
        lambda s: s.transform(X),
        lambda s: s.score(other),
        lambda s: s.reconstruct(other, 2, (0.1, 0.3)),
        lambda s: s.inverse_transform(s.transform(other)),
        lambda s: s.coefficients(other, freqs),
        lambda s: s.coefficients(other, freqs, "oblique"),
        lambda s: metrics.whittle_log_likelihood(s, other),
    ):
        assert_allclose(call(thin), call(full), atol=1e-9)
    assert_allclose(metrics.mode_similarity(full, thin), 1)
    assert_parallel(thin.compute_modes(X, freqs), fit(spod, X, mode_freqs=freqs).modes_, 1e-7)
    assert plot.mode(thin, abs(freqs[1])).collections
    assert fit(spod, da.from_array(X, 100), mode_freqs="auto").score(other) == pytest.approx(
        thin.score(other)
    )


@pytest.mark.parametrize("n_win", [20, 80, 240])
@pytest.mark.parametrize("make", [datasets.make_cavity, datasets.make_jet])
def test_held_out_score_changes_by_under_one_percent(make, n_win):
    X = make(6000, (12, 4)).data
    full, thin = (
        SineSPOD(n_win, mode_freqs=m).fit(X[:3000]).score(X[3000:]) for m in (None, "auto")
    )
    assert thin == pytest.approx(full, rel=0.01)


@pytest.mark.parametrize("n_win", [35, 75, 150])
@pytest.mark.parametrize("seed", range(3))
def test_a_few_bins_that_hold_most_of_the_energy_keep_their_own_modes(seed, n_win):
    X = datasets.make_jet(2000, (30, 8), random_state=seed).data
    full, thin = (
        SineSPOD(n_win, n_modes=1, mode_freqs=m).fit(X[:1000]).score(X[1000:])
        for m in (None, "auto")
    )
    assert thin == pytest.approx(full, rel=0.01)


@real_and_complex
@pytest.mark.parametrize("n_runs", [1, 70])
def test_the_periodogram_that_places_them(n_runs, dtype):
    X = record(n_runs * 12, (900,), dtype).reshape(n_runs, 12, -1)
    stream = Fluctuations(open_record(X, run_dim=0), Runner())
    bins = np.arange(-3, 5)
    scheme = SineScheme(Blocks(stream.runs, 12), bins, np.where(bins < 2, 1, 4))
    taper = np.sqrt(2 / 13) * np.sin(np.pi * np.arange(12) / 12)[:, None]
    expected = (abs(np.fft.fft((X - X.mean(axis=(0, 1))) * taper, axis=1)) ** 2).sum(axis=(0, 2))
    space = workspace_for(stream, scheme)
    for found in (space.narrow_products(scheme), Workspace.narrow_products(space, scheme)):
        assert_allclose(found.periodogram * stream.unit**2, expected[bins])


def test_held_out_cavity(cavity):
    spod = AdaptiveSineSPOD(1e-5, n_modes=1)
    full, thin = (
        fit(spod, cavity[:2000], mode_freqs=m).score(cavity[2000:]) for m in (None, "auto")
    )
    assert thin == pytest.approx(full, rel=0.01)


def test_a_narrow_band_keeps_every_bin_and_errors_point_to_auto():
    X = record()
    assert len(WelchSPOD(32, mode_freqs="auto").fit(X).modes_) == 17
    with pytest.raises(ValueError, match="mode_freqs='auto'"):
        SineSPOD(mode_freqs=[0.1]).fit(X).transform(X)
    with pytest.raises(MemoryError, match="'auto' keeps"):
        SineSPOD(20).fit(np.broadcast_to(np.float32(0), (10**5, 10**6)))


def test_on_the_command_line(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    datasets.make_cavity(1000, (8, 5)).to_xarray().to_netcdf("u.nc")
    assert (
        main(
            [
                "fit",
                "u.nc",
                "-qo",
                "a.nc",
                "--tol",
                "auto",
                "--mode-freqs",
                "auto",
                "--plot",
                "a.png",
            ]
        )
        == 0
    )
    assert len(load("a.nc").modes_) < 250
