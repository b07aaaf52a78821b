"""Damage a record, clean it, and compare: ``python -m benchmarks.cleaning [CASE ...]``.

Prints and draws the measurements of docs/cleaning.md.
"""

import warnings

import numpy as np
from scipy.ndimage import gaussian_filter1d, maximum_filter
from scipy.signal import lfilter

from sinespod import AdaptiveSineSPOD, GapFiller, OutlierMasker, SineSPOD, datasets

from . import charts
from .shared import cavity_piv, run_cases, table


def with_spurious(u, share=0.005, seed=0):
    """Some values replaced by ones drawn evenly within the data's largest magnitude."""
    rng = np.random.default_rng(seed)
    wrong = rng.uniform(-1, 1, u.shape).astype(u.dtype) * abs(u).max()
    return np.where(rng.random(u.shape) < share, wrong, u)


def with_gaps(u, share=0.15, size=(1, 1, 1), seed=1):
    """Boxes of this size, in snapshots and cells, made NaN until about `share` is missing."""
    chance = 1 - (1 - share) ** (1 / np.prod(size))
    centres = np.random.default_rng(seed).random(u.shape) < chance
    return np.where(maximum_filter(centres, size, mode="wrap"), np.nan, u)


def cleaned(u, n_jobs=None, max_missing=0.2):
    masked = OutlierMasker(n_jobs=n_jobs).fit_transform(u)
    filler = GapFiller(max_missing=max_missing, method="regression", n_jobs=n_jobs)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The filled values restore")
        return filler.fit_transform(masked)


def by_fifths(u, undamaged):
    """λ₁ with 40 tapers over that of the undamaged record: the mean in each fifth of the bins."""
    ours, true = (SineSPOD(40, mode_freqs=[]).fit(X).eigenvalues_[:, 0] for X in (u, undamaged))
    return np.array([part.mean() for part in np.array_split(ours / true, 5)])


def spectrum():
    u, ratios = cavity_piv(), {}
    damage = {
        "no damage": u,
        "0.5% spurious": with_spurious(u),
        "and 15% missing": with_gaps(with_spurious(u)),
        "the 15% in patches of 3 × 3": with_gaps(with_spurious(u), size=(1, 3, 3)),
        "in patches of 5 × 5": with_gaps(with_spurious(u), size=(1, 5, 5)),
        "in gaps of 20 snapshots": with_gaps(with_spurious(u), size=(20, 1, 1)),
        "in patches of 3 × 3 that last 10": with_gaps(with_spurious(u), size=(10, 3, 3)),
    }
    for name, X in damage.items():
        with warnings.catch_warnings(action="ignore"):
            linear = GapFiller(max_gap=200, max_missing=0.5).fit_transform(X)
        ratios[name] = [by_fifths(Y, u) for Y in (linear, cleaned(X, max_missing=0.5))]
    rows = [[name, *np.round(pair, 2)] for name, pair in ratios.items()]
    table(["damage", "linear `GapFiller`", "cleaned"], rows)
    charts.cleaning(ratios)


def rim_error(u, hole, times):
    """A regression on the rim, three deep and at lags -2 to 2, with the better of two ridges."""
    rim = maximum_filter(hole, 7) & ~hole
    q = (u - u[~times].mean(axis=0)).astype(float)
    known = np.hstack([np.roll(q[:, rim], lag, axis=0) for lag in range(-2, 3)])
    gram, products = known[~times].T @ known[~times], known[~times].T @ q[~times][:, hole]
    fits = (np.linalg.solve(gram + r * np.diag(gram.diagonal()), products) for r in (0.1, 0.3))
    truth = q[times][:, hole]
    return min(np.sum((known[times] @ fit - truth) ** 2) for fit in fits) / np.sum(truth**2)


def lost_share(filled, u, is_gap):
    return np.sum(abs(filled - u)[is_gap] ** 2) / np.sum(abs(u - u.mean(axis=0))[is_gap] ** 2)


def filled_and_told(X, **params):
    """The filled record, and the share of the missing energy that the filler says it has lost."""
    filler = GapFiller(max_missing=0.5, method="regression", **params)
    with warnings.catch_warnings(action="ignore"):
        return filler.fit_transform(X), 1 - filler.restored_share_


def lasting_hole(u, box, length, starts):
    """The places and the times of a box that is missing from each start on."""
    hole, times = np.zeros(u.shape[1:], bool), np.zeros(len(u), bool)
    hole[box] = times[np.add.outer(starts, np.arange(length))] = True
    return hole, times


def holes():
    jet, cavity = (make(2000, (40, 20)).data for make in (datasets.make_jet, datasets.make_cavity))
    cases = {
        "cavity PIV, 4 × 6 for 30": (cavity_piv(), np.s_[3:7, 10:16], 30),
        "cavity PIV, 4 × 6 for 6": (cavity_piv(), np.s_[3:7, 10:16], 6),
        "built-in jet, 12 × 12 for 40": (jet, np.s_[12:24, 4:16], 40),
        "built-in jet, 12 × 12 for 1": (jet, np.s_[12:24, 4:16], 1),
        "built-in cavity, 12 × 12 for 40": (cavity, np.s_[12:24, 4:16], 40),
    }
    rows = []
    for name, (u, box, length) in cases.items():
        hole, times = lasting_hole(u, box, length, np.arange(200, len(u) - 100, 400))
        is_gap = times[:, None, None] & hole
        filled, told = filled_and_told(np.where(is_gap, np.nan, u))
        found = lost_share(filled, u, is_gap), told, rim_error(u, hole, times)
        rows.append([name, *(f"{share:.2f}" for share in found)])
    table(["hole", "error", "the filler's own estimate", "regression on the rim"], rows)


def probe_tables(n=4000):
    """Columns of several kinds, each in its own unit."""
    rng = np.random.default_rng(0)
    wave = lfilter([1], [1, -1.6, 0.8], rng.standard_normal(n + 20))
    delayed = np.column_stack([wave[j : n + j] for j in range(6)]) / wave.std()
    smooth = gaussian_filter1d(rng.standard_normal((n, 6)), 20, axis=0)
    tables = {
        "a rake in a wave": delayed + 0.05 * rng.standard_normal((n, 6)),
        "unrelated, smooth": smooth,
        "unrelated, red": lfilter([1], [1, -0.95], rng.standard_normal((n, 6)), axis=0),
    }
    return {name: X * 10.0 ** np.arange(6) for name, X in tables.items()}


def probes():
    rows = []
    for name, u in probe_tables().items():
        row = [name]
        for length in (1, 3, 20):
            X = with_gaps(u, 0.05, (length, 1))
            with warnings.catch_warnings(action="ignore"):
                line = GapFiller(max_gap=200).fit_transform(X)
            errors = (
                lost_share(Y / u.std(0), u / u.std(0), np.isnan(X))
                for Y in (filled_and_told(X)[0], line)
            )
            row.append("{:.2g} ({:.2g})".format(*errors))
        rows.append(row)
    table(["six probes; the straight line in brackets", "gaps of 1", "3", "20"], rows)


def sharp_features(n=600, shape=(40, 30), noise=0.01, seed=0):
    """Records with nothing spurious in them."""
    rng = np.random.default_rng(seed)
    x, y = np.indices(shape)
    wander = lfilter([0.4], [1, -0.9], rng.standard_normal((n, 1, 1)), axis=0)
    front = x + 0.3 * y - 24 - 3 * wander
    t = np.arange(n)[:, None, None]
    records = {
        "a moving shock": 1.0 * (front > 0),
        "its schlieren line, one cell wide": np.exp(-(front**2) / 0.5),
        "a shear layer, one cell thick": np.tanh((y - 15 - 0.5 * np.sin(0.4 * x - 0.9 * t)) / 0.3),
        "a vortex core of two cells": np.exp(-((x - 0.37 * t % 40) ** 2 + (y - 15) ** 2) / 2),
        "four microphones with a tone": np.sin(2.1 * t[:, 0] + np.arange(4)),
    }
    return {name: u + noise * rng.standard_normal(u.shape) for name, u in records.items()}


def masking():
    flows = {"cavity PIV": cavity_piv(), "built-in jet": datasets.make_jet(1000, (60, 16)).data}
    rows = []
    for name, u in (flows | sharp_features()).items():
        damaged = with_spurious(u)
        with warnings.catch_warnings(action="ignore"):
            good = OutlierMasker().fit(u).outlier_fraction_.mean()
            is_masked = np.isnan(OutlierMasker().fit_transform(damaged))
        error = (damaged - u) ** 2
        found = is_masked[error > 0].mean(), error[is_masked].sum() / error.sum()
        rows.append([name, f"{good:.3%}", *(f"{share:.1%}" for share in found)])
    table(["record", "good values masked", "spurious ones found", "their energy found"], rows)


def with_noise(u, strength, colour=0.0, share=1.0, seed=2):
    """`strength` is the noise's RMS over the flow's, and `colour` its correlation over a step.

    It lies on the first `share` of the points.
    """
    noise = np.random.default_rng(seed).standard_normal(u.shape)
    noise.reshape(len(u), -1)[:, round(share * u[0].size) :] = 0
    noise = lfilter([1], [1, -colour], noise, axis=0)
    return (u + noise * strength * np.sqrt(u.var(axis=0).mean()) / noise.std()).astype(u.dtype)


def denoising_errors(spod, u, X):
    """Relative to u's fluctuations: of `X` rebuilt with "auto", and with each fixed rank."""
    spod.fit(X)
    ranks = ["auto", *range(1, spod.n_modes_ + 1)]
    errors = [np.linalg.norm(spod.reconstruct(X, rank) - u) for rank in ranks]
    return np.array(errors) / np.linalg.norm(u - u.mean(axis=0))


def noise():
    records = {
        "built-in jet": datasets.make_jet(2000, (40, 8), random_state=1000).data,
        "built-in cavity": datasets.make_cavity(2000, (26, 10), random_state=1000).data,
        "cavity PIV": cavity_piv()[:2000],
    }
    estimators = {"40 tapers, 20 modes": SineSPOD(40, n_modes=20)}
    estimators['`tol="auto"`, 3 modes'] = AdaptiveSineSPOD("auto")
    added = {"none": (0, 0), "0.3": (0.3, 0), "1": (1, 0), "3": (3, 0), "1, red": (1, 0.8)}
    added["1, on a tenth"] = (1, 0, 0.1)
    rows = []
    for name, u in records.items():
        for label, spod in estimators.items():
            errors = [denoising_errors(spod, u, with_noise(u, *how)) for how in added.values()]
            rows.append([f"{name}, {label}", *(f"{e[0]:.2f} ({e[1:].min():.2f})" for e in errors)])
    table(["noise added", *added], rows)


if __name__ == "__main__":
    run_cases([spectrum, holes, probes, masking, noise], __doc__)
