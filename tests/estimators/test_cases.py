"""`compare_cases`, and what else compares spectra and modes."""

import dask.array as da
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.pipeline import make_pipeline

from benchmarks import models
from benchmarks.cases import significant
from sinespod import (
    DPSSSPOD,
    AdaptiveSineSPOD,
    Compressor,
    Detrender,
    SineSPOD,
    TaperSearchCV,
    WelchSPOD,
    compare_cases,
    compare_estimators,
    datasets,
    join_runs,
    metrics,
)

from ..helpers import fit

FLOW, N = models.Resonators(10), 2048
X, Y = FLOW.record(0, n=N), FLOW.record(1, n=N)
ESTIMATORS = [SineSPOD(24), DPSSSPOD(24), WelchSPOD(128), AdaptiveSineSPOD("auto")]
each_estimator = pytest.mark.parametrize("spod", ESTIMATORS, ids=lambda spod: type(spod).__name__)


def test_the_columns_are_those_of_two_plain_fits():
    found = compare_cases(SineSPOD(20), X, Y, level=0.9, random_state=0)
    first, second = SineSPOD(20).fit(X), SineSPOD(20).fit(Y)
    assert_array_equal(found.freq, first.freqs_)
    assert_allclose(found.eigenvalue.sel(case="Y"), second.eigenvalues_[:, 0])
    assert_allclose(found.ratio, second.eigenvalues_[:, 0] / first.eigenvalues_[:, 0])
    similarity = metrics.mode_similarity(first, second).sel(mode=0)
    assert np.median(abs(found.similarity - similarity)) < 0.02
    assert_array_equal((found.ratio_low > 1) | (found.ratio_high < 1), found.ratio_p_value < 0.1)
    assert found.identical(compare_cases(SineSPOD(20), X, Y, level=0.9, random_state=0))


@each_estimator
@pytest.mark.parametrize("has_bursts", [False, True])
def test_few_false_alarms(spod, has_bursts):
    def record(seed):
        envelope = models.in_bursts(np.random.default_rng(seed), N) if has_bursts else 1
        return FLOW.record(seed, envelope, N)

    shares = np.mean([significant(spod, record(s), record(s + 10)) for s in range(3)], axis=0)
    assert shares.max() <= 0.08


def test_it_tells_more_power_from_another_mode():
    of_ratio, of_modes = significant(SineSPOD(48), X, np.sqrt(2) * Y)
    assert of_ratio >= 0.8 > 0.1 > of_modes
    fast, slow = (models.Waves(transit).record(transit, N) for transit in (20, 24))
    assert significant(SineSPOD(48), fast, slow)[1] >= 0.8


def test_very_many_points():
    mixing = np.random.default_rng(0).standard_normal((10, 700))
    first, second, turned = X[:600] @ mixing, Y[:600] @ mixing, Y[:600] @ mixing[::-1]
    assert significant(SineSPOD(24), first, second)[1] < 0.15
    assert significant(SineSPOD(24), first, turned)[1] > 0.8


def test_adaptive_cases_get_the_fewer_tapers():
    toned = Y + 3 * np.sin(2.0 * np.arange(N))[:, None]
    found = compare_cases(AdaptiveSineSPOD("auto"), X, toned)
    each = [AdaptiveSineSPOD("auto").fit(case).n_win_ for case in (X, toned)]
    assert_array_equal(found.n_win, np.minimum(*each))
    assert found.ratio_p_value.sel(freq=1 / np.pi, method="nearest") < 1e-3


def test_without_y_it_takes_the_halves():
    halves = compare_cases(SineSPOD(12), np.vstack([X, 3 * Y]), random_state=0)
    assert_allclose(halves.ratio, 9 * compare_cases(SineSPOD(12), X, Y).ratio)
    assert halves.case.values.tolist() == ["first half", "second half"]


def test_the_halves_of_the_piv(cavity):
    assert max(significant(SineSPOD(24), cavity)) <= 0.15


@pytest.mark.parametrize(
    "kind", ["lazy", "longer", "runs", "pipeline", "masked", "complex", "filters"]
)
def test_other_kinds_of_input(kind):
    spod, first, second = SineSPOD(24), X, 2 * Y
    if kind == "lazy":
        first, second = (da.from_array(each, (700, 4)) for each in (first, second))
    elif kind == "longer":
        second = 2 * FLOW.record(1, n=2 * N)
    elif kind == "runs":
        first, second = (join_runs(np.split(each, 2)) for each in (first, second))
    elif kind == "pipeline":
        spod, second = make_pipeline(Detrender(), spod), second + np.arange(N)[:, None]
    elif kind == "masked":
        second = np.where(np.arange(10) == 3, np.nan, second)
    elif kind == "complex":
        first, second = first + 1j * FLOW.record(2, n=N), second + 2j * FLOW.record(3, n=N)
    else:
        spod.set_params(prewhiten=True, delays=np.arange(10))
    found = compare_cases(spod, first, second, random_state=0)
    assert np.mean((found.ratio_low < 4) & (found.ratio_high > 4)) > 0.88
    assert np.mean(found.ratio_p_value < 0.05) > 0.8
    assert np.mean(found.similarity_p_value <= 0.05) < 0.12


def labelled(values, step=1.0, start=0):
    coords = {"time": step * np.arange(len(values)), "x": start + np.arange(values.shape[1])}
    return xr.DataArray(values, coords)


@pytest.mark.parametrize(
    ("spod", "second", "message"),
    [
        (SineSPOD(), labelled(Y[:, :7]), "different points.*Interpolate"),
        (SineSPOD(), labelled(Y, start=0.5), "points|coordinate"),
        (SineSPOD(), labelled(Y, step=2.0), "time step.*Resample"),
        (SineSPOD(), labelled(Y + 0j), "complex"),
        (SineSPOD(2), labelled(Y), "more tapers"),
    ],
)
def test_cases_that_cannot_be_compared(spod, second, message):
    with pytest.raises(ValueError, match=message):
        compare_cases(spod, labelled(X), second)


def test_a_basis_of_one_case_is_named():
    with pytest.warns(UserWarning, match="fitted to X"):
        compare_cases(make_pipeline(Compressor(3), SineSPOD(8)), X[:200], Y[:200])


def test_the_spectrum_score_is_whittles_and_counts_tones():
    data = datasets.make_cavity(2000, (12, 4), dtype=float).data.reshape(2000, -1)
    estimators = {"sharp": SineSPOD(6, n_modes=1), "flat": SineSPOD(150, n_modes=1)}
    found = compare_estimators(estimators, data, cv=[(np.arange(1000), np.arange(1000, 2000))])
    spod, taper = fit(estimators["flat"], data[:1000]), np.sin(np.pi * np.arange(1000) / 1000)
    tapered = (data[1000:] - spod.mean_) * taper[:, None] / np.linalg.norm(taper)
    periodogram = (abs(np.fft.rfft(tapered, axis=0)) ** 2).sum(axis=1)
    psd = spod.psd_ / np.r_[1, [2] * 499, 1]
    expected = -np.mean(np.log(psd) + periodogram / psd)
    assert found.table["spectrum_score"]["flat"] == pytest.approx(expected, abs=0.01)
    assert "Spectrum (spectrum_score): sharp scores highest" in repr(found)


def test_a_winner_that_flattens_tones_is_named():
    data = datasets.make_cavity(2000, (12, 4)).data
    with pytest.warns(UserWarning, match="winner.*flatten the peaks"):
        TaperSearchCV(SineSPOD(n_modes=1), {"n_win": [100]}).fit(data)


def test_one_mode_is_held_against_all_frequencies_and_its_conjugate_is_named():
    flow = datasets.make_cavity(1000, (20, 4))
    spod, mode = SineSPOD(8, dt=flow.dt).fit(flow.data), flow.modes([941], 1)[0, 0]
    found = metrics.mode_similarity(spod, mode)
    assert_allclose(found, metrics.mode_similarity(spod, np.tile(mode, (len(found), 1, 1))))
    assert found.sel(freq=941, method="nearest") > 0.9
    with pytest.warns(UserWarning, match="conjugates"):
        metrics.mode_similarity(spod, mode.conj())
