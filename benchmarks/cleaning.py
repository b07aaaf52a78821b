"""Damage a record, clean it, and compare: ``python -m benchmarks.cleaning [CASE ...]``.

Prints and draws the measurements of docs/cleaning.md.
"""

import warnings

import numpy as np
from scipy.ndimage import maximum_filter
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


def with_noise(u, strength, colour=0.0, seed=2):
    """`strength` is the noise's RMS over the flow's, and `colour` its correlation over a step."""
    noise = np.random.default_rng(seed).standard_normal(u.shape)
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
    rows = []
    for name, u in records.items():
        for label, spod in estimators.items():
            errors = [denoising_errors(spod, u, with_noise(u, *how)) for how in added.values()]
            rows.append([f"{name}, {label}", *(f"{e[0]:.2f} ({e[1:].min():.2f})" for e in errors)])
    table(["noise added", *added], rows)


if __name__ == "__main__":
    run_cases([spectrum, masking, noise], __doc__)
