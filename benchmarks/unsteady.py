"""Ratings under bursts, bad frames and ties: ``python -m benchmarks.unsteady [CASE ...]``.

Prints the measurements of docs/unsteady.md.
"""

import numpy as np

from sinespod import DPSSSPOD, AdaptiveSineSPOD, SineSPOD, WelchSPOD, coherence

from . import models
from .shared import run_cases, table
from .truth import fit, over_seeds

FIRST_SEED = 1000
ESTIMATORS = {
    '`"auto"`': AdaptiveSineSPOD("auto"),
    "30 sine tapers": SineSPOD(30),
    "30 DPSS tapers": DPSSSPOD(30),
    "Welch, 256": WelchSPOD(256),
}
FLOW, SYMMETRIC = models.Resonators(), models.Resonators(twins=True)
RECORDS = {
    "steady": lambda seed, rng: FLOW.record(seed),
    "one bad frame": lambda seed, rng: models.with_bad_frame(FLOW.record(seed), rng)[0],
    "heavy tails": lambda seed, rng: FLOW.record(seed, models.with_heavy_tails(rng)),
    "bursts": lambda seed, rng: FLOW.record(seed, models.in_bursts(rng)),
    "a growing level": lambda seed, rng: FLOW.record(seed, models.growing(rng)),
}


def _record(name, seed):
    return RECORDS[name](FIRST_SEED + seed, np.random.default_rng([FIRST_SEED, seed]))


def _spanned(shares):
    low, high = (
        f"{share:.1%}" if share < 0.1 else f"{share:.0%}" for share in (min(shares), max(shares))
    )
    return low if low == high else f"{low} to {high}"


def ratings():
    """Each cell spans the estimators."""
    rows = []
    for name in RECORDS:

        def one(seed, name=name):
            found = []
            for spod in ESTIMATORS.values():
                spod = fit(spod, _record(name, seed), dt=1, n_modes=1)
                similarity, is_trusted, _, is_covered = FLOW.judge(spod)
                is_wrong, is_good = is_trusted & (similarity < 0.8), similarity > 0.95
                shares = [is_wrong, is_covered, is_trusted & is_good, is_good]
                found.append([*np.mean(shares, axis=1), "unsteady" in spod.summary()])
            return found

        wrong, covered, kept, good, is_told = over_seeds(one).mean(axis=0).T
        rows.append([name, *map(_spanned, (wrong, covered, kept / good, is_told))])
    table(["record", "wrongly trusted", "coverage", "good modes trusted", "called unsteady"], rows)


def ties():
    def one(seed):
        X = SYMMETRIC.record(FIRST_SEED + seed)
        return [SYMMETRIC.judge(fit(spod, X, dt=1))[1].mean() for spod in ESTIMATORS.values()]

    table(["tied modes", "trusted"], [["pairs", _spanned(over_seeds(one).mean(axis=0))]])


def false_alarms():
    """Events in steady noise; tones and coherence in noise that comes in bursts."""

    def one(seed):
        rng, found = np.random.default_rng(FIRST_SEED + seed), []
        noise, envelope = rng.standard_normal((models.N, 7)), models.in_bursts(rng)[:, None]
        X, Y = envelope * noise[:, :6], envelope * noise[:, 6:]
        for spod in ESTIMATORS.values():
            events = fit(spod, noise, dt=1, n_modes=1).find_events(0.1)
            spod = fit(spod, X, dt=1, n_modes=1)
            is_coherent = coherence(spod, X, Y).p_value < 0.05
            found.append([len(events) > 0, len(spod.find_tones(0.1)) > 0, is_coherent.mean()])
        return found

    names = (
        "`find_events(0.1)`, steady",
        "`find_tones(0.1)`, bursts",
        "`coherence` at 0.05, bursts",
    )
    shares = over_seeds(one, 100).mean(axis=0).T
    table(["test", "false alarms"], list(zip(names, map(_spanned, shares), strict=True)))


if __name__ == "__main__":
    run_cases([ratings, ties, false_alarms], __doc__)
