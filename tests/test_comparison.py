"""`compare_estimators`."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import spearmanr
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline

from benchmarks.ranking import CANDIDATES, scores_and_errors
from sinespod import (
    DPSSSPOD,
    AdaptiveSineSPOD,
    Compressor,
    Detrender,
    SineSPOD,
    WelchSPOD,
    compare_estimators,
    datasets,
)

U = datasets.make_cavity(800, (10, 5)).to_xarray()
FOUR = {
    "auto": AdaptiveSineSPOD("auto"),
    "$sine$": make_pipeline(Detrender(), SineSPOD()),
    "<DPSS>": DPSSSPOD(),
    "Welch": WelchSPOD(),
}


def test_the_table_and_the_figure():
    found = compare_estimators(FOUR, U.T)
    table = found.table
    assert (
        " ".join(table)
        == "half_bandwidth dof score score_error wins trusted fit_time spectrum_score"
    )
    assert list(table.index) == list(found.by_frequency) == list(FOUR)
    assert_allclose(
        table["score"], [cross_val_score(e, U, cv=2).mean() for e in FOUR.values()], 1e-5
    )
    assert table["wins"].sum() == pytest.approx(1)
    assert abs(found.by_frequency["auto"].idxmax() - np.array([941, 1538, 2124])).min() < 160
    assert "&lt;DPSS&gt;" in found._repr_html_()
    assert f"{table['score'].idxmax()} scores highest" in repr(found)
    ax = found.plot(unit="kHz")
    assert_allclose(
        ax.lines[3].get_xydata().T, [found.by_frequency.index / 1e3, found.by_frequency["Welch"]]
    )
    ax.figure.canvas.draw()
    plt.close(ax.figure)
    assert not hasattr(FOUR["auto"], "n_features_in_")


def test_equal_resolution():
    table = compare_estimators(FOUR, U, half_bandwidth="0.3 kHz").table
    assert_allclose(table["half_bandwidth"][1:], 300, rtol=0.02)
    with pytest.raises(ValueError, match="Give one from 40 to 4000"):
        compare_estimators(FOUR, U, half_bandwidth=0.1)


@pytest.mark.parametrize("make", [datasets.make_jet, datasets.make_cavity])
def test_the_ranking_follows_the_true_error(make):
    scores, errors = scores_and_errors(make(2000, (16, 6), random_state=5))
    assert len(scores) == len(CANDIDATES)
    assert spearmanr(scores, errors).statistic < -0.8


def test_the_error_is_the_scatter_over_records():
    pair = {"sine": SineSPOD(8, n_modes=1), "DPSS": DPSSSPOD(7, n_modes=1)}
    found = [
        compare_estimators(pair, datasets.make_jet(600, (10, 4), random_state=seed).data)
        for seed in range(30)
    ]
    scores, errors = np.transpose(
        [each.table.loc["sine", ["score", "score_error"]] for each in found]
    )
    assert errors.mean() == pytest.approx(scores.std(), rel=0.35)
    assert np.mean([len(each.within_scatter) == 2 for each in found]) > 0.8


@pytest.mark.parametrize(
    ("other", "X", "message"),
    [
        (SineSPOD(n_modes=1), U, "all are scored on 1"),
        (make_pipeline(Compressor(6), SineSPOD()), U, "different energies"),
        (SineSPOD(3), U[:, 0, :3], "All the scores are 1"),
    ],
)
def test_an_unfair_or_empty_comparison_says_so(other, X, message):
    with pytest.warns(UserWarning, match=message):
        compare_estimators([SineSPOD(), other], X)


def test_an_error_names_its_estimator():
    with pytest.raises(ValueError, match=r"Too many tapers(.|\n)*'wide'"):
        compare_estimators({"wide": SineSPOD(500)}, U)
    with pytest.raises(TypeError, match="dict by label"):
        compare_estimators(SineSPOD(), U)
