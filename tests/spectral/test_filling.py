"""Solving at nodes, and filling in between them."""

from dataclasses import replace

import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from benchmarks.known_spectra import STUDIED
from sinespod import AdaptiveSineSPOD, SineSPOD, TaperSearchCV, coherence, load
from sinespod._spectral.blocks import Blocks
from sinespod._spectral.filling import Filling
from sinespod._spectral.scheme import Scheme
from sinespod._spectral.sine_scheme import SineScheme
from sinespod._utils.threads import Runner
from tests.helpers import assert_parallel, fit

AUTO = AdaptiveSineSPOD("auto")
KNOWN = replace(STUDIED["long broadband"], n_snapshots=3000, gap=3)


@pytest.fixture(autouse=True)
def fill_small_fits_too(monkeypatch):
    monkeypatch.setattr("sinespod._spectral.filling._CHEAP", 0)


@pytest.mark.parametrize(
    ("n_points", "is_complex", "params"),
    [
        (8, False, {}),
        (8, True, {"n_fft": 1500, "n_overlap": 750}),
        (300, False, {"max_win": 60, "weights": np.arange(300) % 7}),
    ],
)
def test_it_stands_for_the_exact_fit(n_points, is_complex, params):
    X = replace(KNOWN, n_points=n_points).record(0, is_complex)
    spod = fit(AUTO, X, **params)
    same = {name: value for name, value in params.items() if name != "max_win"}
    exact, is_solved = SineSPOD(spod.n_win_, **same).fit(X), spod.to_xarray()["solved"].values > 0
    assert is_solved.mean() < 0.3
    for name in ("eigenvalues_", "psd_", "dof_", "debiased_eigenvalues_"):
        assert_allclose(getattr(spod, name)[is_solved], getattr(exact, name)[is_solved], 1e-7)
    assert_parallel(spod.modes_[is_solved], exact.modes_[is_solved], 1e-7)

    # In between, it differs from the exact fit by a small part of that fit's own scatter.
    misses = np.log(spod.eigenvalues_ / exact.eigenvalues_)[:, 0] * np.sqrt(exact.dof_ / 2)
    assert np.mean(misses**2) < 0.03
    duals = spod.modes_.conj() * params.get("weights", 1)
    sines = 1 - abs((duals * exact.modes_)[:, 0].sum(axis=1)) ** 2
    assert sines.mean() < 0.05 * np.mean(1 - exact.mode_accuracy_[:, 0] ** 2)
    assert_allclose(
        duals @ spod.modes_.mT, np.broadcast_to(np.eye(3), (len(duals), 3, 3)), atol=1e-10
    )


@pytest.mark.parametrize("n_points", [8, 300])
def test_every_way_to_the_modes_gives_the_same(n_points, tmp_path):
    X, freqs = replace(KNOWN, n_points=n_points).record(0), [0.101, 0.1017, 0.333]
    spod = fit(AUTO, X, max_win=60)
    index = np.rint(np.multiply(freqs, len(X))).astype(int)
    assert not spod.to_xarray()["solved"][index].any()
    spod.save(tmp_path / "a.nc")
    for modes in (
        fit(AUTO, X, max_win=60, mode_freqs=freqs).modes_,
        fit(AUTO, da.from_array(X, (1000, 100)), max_win=60).modes_[index],
        load(tmp_path / "a.nc").compute_modes(X, freqs),
    ):
        assert_parallel(np.asarray(modes), spod.modes_[index], 1e-8)


def test_modes_that_swap_are_not_mixed():
    at_nodes = np.array([np.eye(2), np.eye(2)[::-1]], complex)
    modes = Filling(np.array([0, 5]), np.arange(6)).modes(at_nodes, np.ones(2), Runner())
    assert_array_equal(modes, at_nodes[[0, 0, 0, 1, 1, 1]])


def test_a_search_scores_as_a_fit_does():
    X = replace(KNOWN, n_points=300, n_snapshots=1200).record(0)
    spod, halves = AdaptiveSineSPOD("auto", max_win=40), [(np.arange(600), np.arange(600, 1200))]
    search = TaperSearchCV(spod, {"tol": ["auto", 1e-2]}, cv=halves).fit(X)
    assert search.cv_results_["mean_test_score"][0] == pytest.approx(
        spod.fit(X[:600]).score(X[600:])
    )


@pytest.mark.parametrize("params", [{}, {"n_fft": 1500, "n_overlap": 750}])
def test_coherence_from_the_nodes(monkeypatch, params):
    X, spod = KNOWN.record(0), AdaptiveSineSPOD("auto", n_modes=1, **params)
    exact = coherence(spod, X, X[:, 2])
    monkeypatch.setattr("sinespod._estimators.mode_coherence._MOST_VALUES", 10_000)
    difference = abs(coherence(spod, X, X[:, 2]) - exact)["coherence"]
    assert 0 < difference.mean() < 0.01


@pytest.mark.parametrize("parabolic", [True, False])
@pytest.mark.parametrize(("n_fft", "n_win"), [(50, 1), (51, 7), (64, 63)])
def test_closed_forms_spare_the_tapers(n_fft, n_win, parabolic):
    scheme = SineScheme(Blocks((200,), n_fft), np.arange(3), np.full(3, n_win), parabolic)
    lags = np.array([1, 20, n_fft - 1])
    expected = Scheme.shared_variance(scheme, n_win, lags)
    assert_allclose(scheme.shared_variance(n_win, lags), expected, atol=1e-13)
    assert_allclose(scheme.taper_sums(n_win), Scheme.taper_sums(scheme, n_win), atol=1e-12)
