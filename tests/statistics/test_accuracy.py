"""The accuracy of modes and the debiased eigenvalues, against exact flows and their formulas."""

from pathlib import Path

import dask.array as da
import numpy as np
import pytest
import sklearn
from numpy.testing import assert_allclose

from sinespod import DPSSSPOD, SineSPOD, WelchSPOD, datasets, load, metrics
from tests import allows
from tests.helpers import each_estimator, fit, record
from tests.oracle import Oracle, parabolic_weights
from tests.release import cases

RELEASED = Path(__file__).parents[1] / "release/data"


def test_first_order_formulas_where_eigenvalues_stand_apart():
    X = np.random.default_rng(0).standard_normal((1000, 4)) * [1, 0.3, 0.1, 0.03]
    spod, n = SineSPOD(150, n_modes=2).fit(X), 1 / (parabolic_weights(150) ** 2).sum()
    values = Oracle(X).sine_at(250, 150)[0]
    for j in range(2):
        others = np.delete(values, j)
        tilt = (values[j] * others / (values[j] - others) ** 2).sum() / n
        lift = (others / (values[j] - others)).sum() / n
        assert 1 - spod.mode_accuracy_[250, j] == pytest.approx(tilt / 2, rel=0.01)
        assert values[j] / spod.debiased_eigenvalues_[250, j] - 1 == pytest.approx(lift, rel=0.01)


@pytest.mark.parametrize("spod", [SineSPOD(20), SineSPOD(60), DPSSSPOD(20), WelchSPOD(256)])
@pytest.mark.parametrize("make", [datasets.make_cavity, datasets.make_jet])
def test_against_the_exact_flows(spod, make):
    found = []
    for seed in range(4):
        flow = make(3000, (12, 8), random_state=seed)
        band = np.linspace(0.17, 0.33, 20) / flow.dt
        options = {"freq_range": band[[0, -1]], "mode_freqs": band, "n_modes": 1}
        spod = fit(spod, flow.data, dt=flow.dt, weights=flow.weights, **options)
        freqs, kept = spod.mode_freqs_, np.isin(spod.freqs_, spod.mode_freqs_)
        exact = flow.eigenvalues(freqs, 1)
        true = abs((spod.modes_.conj() * flow.weights * flow.modes(freqs, 1)).sum(axis=(2, 3)))
        low, high = spod.confidence_interval(method="debiased")[kept].transpose(2, 0, 1)
        ratio, miss = spod.debiased_eigenvalues_[kept] / exact, spod.mode_accuracy_[kept] - true
        found.append([ratio, (low < exact) & (exact < high), miss, high / low])
    ratio, covers, miss, width = np.swapaxes(found, 0, 1)
    assert np.median(ratio) == pytest.approx(1, abs=0.15)
    assert covers.mean() >= 0.9
    assert abs(miss.mean()) < 0.1
    low, high = spod.confidence_interval()[5, 0]
    assert np.log(np.median(width)) < 1.25 * np.log(high / low)


def test_halves_of_the_cavity(cavity):
    first, second = (SineSPOD(30, n_modes=1).fit(half) for half in (cavity[:2000], cavity[2000:]))
    predicted = first.mode_accuracy_ * second.mode_accuracy_
    assert abs(predicted - metrics.mode_similarity(first, second).values).mean() < 0.1


@each_estimator
@pytest.mark.parametrize("shape", [(3,), (6, 5)])
@allows.few_points
def test_the_same_however_it_is_computed(spod, shape, tmp_path):
    X = record(shape=shape)
    expected = fit(spod, X)
    assert (
        expected.mode_accuracy_.shape
        == expected.debiased_eigenvalues_.shape
        == (len(expected.freqs_), 3)
    )
    assert ((expected.mode_accuracy_ > 0) & (expected.mode_accuracy_ <= 1)).all()
    assert (np.diff(expected.debiased_eigenvalues_) <= 0).all()
    expected.save(tmp_path / "a.nc")
    with sklearn.config_context(working_memory=0.05):
        others = [fit(spod, X, n_eigenvalues=1, mode_freqs=[]), fit(spod, da.from_array(X, 50))]
    for other in [*others, fit(spod, X, n_modes=1), load(tmp_path / "a.nc")]:
        kept = slice(other.n_modes_)
        assert_allclose(other.mode_accuracy_, expected.mode_accuracy_[:, kept], rtol=1e-7)
        ours, theirs = (s.confidence_interval(0.9, "debiased") for s in (other, expected))
        assert_allclose(ours, theirs[:, kept], rtol=1e-7)


@allows.no_fluctuation
def test_edge_cases():
    probe = SineSPOD(8).fit(record(shape=(1,)))
    assert (probe.mode_accuracy_ == 1).all()
    assert_allclose(probe.confidence_interval(method="debiased"), probe.confidence_interval())
    assert np.isnan(SineSPOD(1).fit(record()).mode_accuracy_).all()
    silent = SineSPOD().fit(np.ones((100, 9)))
    assert not silent.mode_accuracy_.any()
    assert not silent.confidence_interval(method="debiased").any()
    with pytest.raises(ValueError, match="'chi2', 'debiased'"):
        probe.confidence_interval(method="exact")


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("estimator", cases.ESTIMATORS)
@pytest.mark.parametrize("kind", ["array", "complex", "masked", "compressed", "frame"])
def test_files_of_version_1_give_what_they_can(estimator, kind):
    loaded, fresh = load(RELEASED / f"{estimator}-{kind}.nc"), cases.fit(estimator, kind)[0]
    has_all = np.allclose(loaded.eigenvalues_.sum(axis=1), loaded.psd_)
    for name, tol in (
        ("sampling_accuracy", {"atol": 0.006}),
        ("debiased_eigenvalues", {"rtol": 0.011}),
    ):
        ours, theirs = loaded.to_xarray()[name].values, fresh.to_xarray()[name].values
        known = np.isfinite(ours)
        assert known.all() or not has_all
        assert_allclose(ours[known], theirs[known], **({"rtol": 1e-7} if has_all else tol))
    assert list(loaded.find_tones()) == list(fresh.find_tones())


def test_a_truncated_spectrum_leaves_crowded_modes_open():
    from sinespod._statistics.accuracy import estimate_from_truncated

    values = np.array([[100, 1, 0.9], [1.1, 1, 0.9]])
    n, ranks = np.full(2, 17.0), np.full(2, 20)
    found = estimate_from_truncated(values, values.sum(axis=1) + 6, n, ranks, 1, 99)
    assert np.isnan(found).tolist() == [[[False], [True]]] * 2
