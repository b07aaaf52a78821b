"""tol="auto" on spectra of many shapes, beside the best taper numbers, for docs/auto.md."""

from dataclasses import replace

import numpy as np
import scipy.fft

from sinespod import AdaptiveSineSPOD, WelchSPOD

from .known_spectra import STUDIED, UNSEEN
from .shared import run_cases, table
from .truth import N_SEEDS, fit, over_seeds

AUTO = AdaptiveSineSPOD("auto", n_modes=1)
FIRST_SEED = 1000
N_PROBES, N_NUMBERS = 60, 22


def probe_bins(n_fft):
    """Even in the logarithm of the frequency."""
    return np.unique(np.rint(np.geomspace(5, 0.45 * n_fft, N_PROBES))).astype(int)


def judged(spod, known, X):
    """At each probe: the error, and whether the debiased 95% interval holds the truth."""
    n_fft = spod.n_fft or known.n_snapshots
    freqs = probe_bins(n_fft) / n_fft
    spod = fit(spod, X, mode_freqs=freqs)
    index, sides = np.searchsorted(spod.freqs_, spod.mode_freqs_), 1 + np.iscomplexobj(X)
    error = known.error(freqs, sides * spod.eigenvalues_[index, 0], spod.modes_[:, 0])
    low, high = sides * spod.confidence_interval(method="debiased")[index, 0].T
    return error, (low <= known.leading(freqs)) & (known.leading(freqs) <= high)


def errors_by_number(known, X):
    """(number of tapers, probe), from the equations. Bands over half the frequency are barred."""
    n, bins = known.n_snapshots, probe_bins(known.n_snapshots)
    y = scipy.fft.fft(X - X.mean(axis=0), 2 * n, axis=0) / np.sqrt(n + 1)
    numbers = sorted({8, *np.rint(np.geomspace(3, n / 5, N_NUMBERS)).astype(int)})
    errors = np.full((len(numbers), len(bins)), np.inf)
    for row, n_win in zip(errors, numbers, strict=True):
        orders = np.arange(1, n_win + 1)
        mu = n_win**2 - (orders - 1.0) ** 2
        for i in np.flatnonzero(np.maximum(bins, 8) >= n_win):
            q = y[2 * bins[i] - orders] - y[2 * bins[i] + orders]
            values, vectors = np.linalg.eigh((q.T * mu) @ q.conj() / mu.sum())
            row[i] = known.error(bins[[i]] / n, values[-1], vectors[:, -1])[0]
    return errors


def ratios_to_best(known, n_seeds):
    """By quarter of the probes, and the coverage."""

    def one(seed):
        X = known.record(FIRST_SEED + seed)
        return np.vstack([*judged(AUTO, known, X), errors_by_number(known, X)])

    error, covered, *by_number = over_seeds(one, n_seeds).mean(axis=0)
    quarters = np.array_split(np.array([error, np.min(by_number, axis=0)]), 4, axis=1)
    return [own.sum() / best.sum() for own, best in quarters], covered.mean()


def shapes():
    for name, records in {"studied": STUDIED, "unseen": UNSEEN}.items():
        found = {label: ratios_to_best(known, N_SEEDS) for label, known in records.items()}
        rows = [
            [label, f"{known.n_snapshots} × {known.n_points}", *np.round(ratios, 1), f"{held:.0%}"]
            for (label, known), (ratios, held) in zip(records.items(), found.values(), strict=True)
        ]
        table([name, "size", "lowest quarter", "second", "third", "highest", "coverage"], rows)
        logs = np.log([ratios for ratios, _ in found.values()])
        print(f"\ngeometric mean: {np.exp(logs.mean()):.2f}")


def layouts():
    """The coverage with blocks, runs and complex data."""
    rows = []
    for name, known in list(STUDIED.items())[:5]:
        n_fft = known.n_snapshots // 4

        def one(seed, known=known, n_fft=n_fft):
            X, blocks = known.record(FIRST_SEED + seed), AdaptiveSineSPOD("auto", n_fft=n_fft)
            run = replace(known, n_snapshots=n_fft)
            runs = np.array([run.record(FIRST_SEED + 4 * seed + i) for i in range(4)])
            found = [
                judged(blocks, known, X),
                judged(AdaptiveSineSPOD("auto", n_fft=n_fft, n_overlap=n_fft // 2), known, X),
                judged(AdaptiveSineSPOD("auto", run_dim=0), run, runs),
                judged(AUTO, known, known.record(FIRST_SEED + seed, is_complex=True)),
            ]
            return [covered.mean() for _, covered in found]

        rows.append([name, *(f"{x:.0%}" for x in over_seeds(one, N_SEEDS // 2).mean(axis=0))])
    table(["coverage", "4 blocks", "7 that overlap", "4 runs", "complex"], rows)


def lengths():
    """The mean error over the upper four fifths of the frequencies, as the record grows."""
    rows, freqs = [], np.arange(26, 128, 4) / 256
    for n in 2 ** np.array([11, 14, 17, 20]):
        known = replace(STUDIED["long broadband"], n_snapshots=int(n))

        def one(seed, known=known):
            X = known.record(FIRST_SEED + seed)
            fits = (fit(spod, X, mode_freqs=freqs) for spod in (AUTO, WelchSPOD(256)))
            at = ((s, np.searchsorted(s.freqs_, s.mode_freqs_)) for s in fits)
            return [known.error(freqs, s.eigenvalues_[k, 0], s.modes_[:, 0]).mean() for s, k in at]

        rows.append([n, *(f"{x:.2g}" for x in over_seeds(one, N_SEEDS // 5).mean(axis=0))])
    table(["snapshots", "auto", "Welch, 256"], rows)


if __name__ == "__main__":
    run_cases([shapes, layouts, lengths], __doc__)
