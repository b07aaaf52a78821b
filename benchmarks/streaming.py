"""`partial_fit` against one `fit`: ``python -m benchmarks.streaming``.

Prints the figures of docs/streaming.md.
"""

import numpy as np
from sklearn.base import clone

from sinespod import WelchSPOD, datasets, metrics

from .shared import cavity_piv, run_cases, table


def streamed(spod, X, size=100):
    spod = clone(spod)
    for start in range(0, len(X), size):
        spod.partial_fit(X[start : start + size])
    return spod


def departures(spod, X):
    """The largest errors of the PSD and of each eigenvalue; the least similarity of a trusted first
    mode; the mean change of its accuracy; and the share of bins that only `partial_fit` trusts.
    """
    ours, whole = streamed(spod, X), clone(spod).fit(X)
    stated = ours.mode_accuracy_[:, 0], whole.mode_accuracy_[:, 0]
    similarity = metrics.mode_similarity(ours, whole).values[:, 0]
    return (
        abs(ours.psd_ / whole.psd_ - 1).max(),
        abs(ours.eigenvalues_[:, :3] / whole.eigenvalues_[:, :3] - 1).max(axis=0),
        similarity[np.maximum(*stated) >= 0.9].min(initial=1),
        abs(stated[0] - stated[1]).mean(),
        np.mean((stated[0] >= 0.9) & (stated[1] < 0.8)),
    )


def against_fit():
    records = {
        "cavity PIV, 4000 × 260": cavity_piv,
        "cavity, 16000 × 1000": lambda: (
            datasets.make_cavity(16000, (50, 20), random_state=1000).data
        ),
        "jet, 16000 × 1000": lambda: datasets.make_jet(16000, (100, 10), random_state=1000).data,
    }
    rows = []
    for name, make in records.items():
        X = make()
        for n_fft in (32, 128, 256):
            psd, values, similarity, change, wrong = departures(WelchSPOD(n_fft), X)
            cells = [f"{psd:.0e}", *(f"{error:.1%}" for error in values), f"{similarity:.4f}"]
            rows.append([name, 2 * len(X) // n_fft - 1, *cells, f"{change:.3f}", f"{wrong:.0%}"])
    header = ["PSD", "λ₁", "λ₂", "λ₃", "similarity", "accuracy", "wrongly trusted"]
    table(["record", "blocks", *header], rows)


if __name__ == "__main__":
    run_cases([against_fit], __doc__)
