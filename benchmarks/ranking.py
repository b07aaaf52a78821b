"""Does `compare_estimators` rank as the true error does? ``python -m benchmarks.ranking``."""

import numpy as np
from scipy.stats import spearmanr
from sklearn.base import clone

from sinespod import DPSSSPOD, AdaptiveSineSPOD, SineSPOD, WelchSPOD, compare_estimators, datasets

from .shared import table

CANDIDATES = [SineSPOD(n_win) for n_win in (3, 8, 25, 150, 300)]
CANDIDATES += [DPSSSPOD(4), WelchSPOD(8), WelchSPOD(128), AdaptiveSineSPOD("auto")]
N_SEEDS = 10


def scores_and_errors(flow):
    """The error is 1 - similarity² of a fold's leading mode, weighted by the true eigenvalue."""
    options = {"dt": flow.dt, "weights": flow.weights, "n_modes": 1}
    estimators = [clone(spod).set_params(**options) for spod in CANDIDATES]
    scores = compare_estimators(dict(enumerate(estimators)), flow.data).table["score"]
    halves = np.split(flow.data, 2)
    freqs = np.fft.rfftfreq(len(halves[0]), flow.dt)
    true, energy = flow.modes(freqs, 1)[:, 0], flow.eigenvalues(freqs, 1)[:, 0]

    def error(spod):
        modes = spod.modes_[abs(freqs[:, None] - spod.freqs_).argmin(axis=1), 0]
        similarity = abs((modes.conj() * flow.weights * true).sum(axis=(1, 2)))
        return np.average(1 - similarity**2, weights=energy)

    return scores.to_numpy(), np.mean([[error(e.fit(X)) for e in estimators] for X in halves], 0)


def main():
    rows = []
    for name, make in {"jet": datasets.make_jet, "cavity": datasets.make_cavity}.items():
        found = [scores_and_errors(make(4000, (24, 8), random_state=s)) for s in range(N_SEEDS)]
        correlations = [-spearmanr(*pair).statistic for pair in found]
        excess = max(errors[scores.argmax()] / errors.min() - 1 for scores, errors in found)
        rows.append(
            [name, f"{np.mean(correlations):.2f}", f"{min(correlations):.2f}", f"{excess:.0%}"]
        )
    table(["flow", "rank correlation", "its lowest", "the winner's excess error, at most"], rows)


if __name__ == "__main__":
    main()
