"""`coherence` against known truth: ``python -m benchmarks.second_signal``.

Prints the figures of docs/coherence.md.
"""

import numpy as np
from scipy.signal import lfilter

from sinespod import DPSSSPOD, AdaptiveSineSPOD, SineSPOD, WelchSPOD, coherence

from .shared import run_cases, table
from .truth import over_seeds

TRUTHS = (0, 0.1, 0.5, 0.9)
ESTIMATORS = {
    "20 sine tapers": SineSPOD(20),
    '`tol="auto"`': AdaptiveSineSPOD("auto"),
    "20 DPSS tapers": DPSSSPOD(20),
    "Welch, 128": WelchSPOD(128),
}


def with_known_coherence(truths, colour=0.0, n=2000, seed=0):
    """A field with one clear mode, and a signal for each true coherence with that mode.

    `colour` is the signals' correlation over a step.
    """
    rng = np.random.default_rng(seed)
    source = rng.standard_normal((n, 1))
    X = source * rng.standard_normal(60) + 0.3 * rng.standard_normal((n, 60))
    own = rng.standard_normal((n, len(truths)))
    Y = np.sqrt(truths) * source + np.sqrt(1 - np.asarray(truths)) * own
    return X, lfilter([1], [1, -colour], Y, axis=0)


def known():
    rows = []
    for name, spod in ESTIMATORS.items():
        for kind, colour in (("white", 0), ("red", 0.9)):

            def one(seed, spod=spod, colour=colour):
                data = with_known_coherence(np.repeat(TRUTHS, 10), colour, seed=1000 + seed)
                found = coherence(spod, *data).isel(mode=0)
                means = found.coherence.values.mean(axis=0).reshape(4, -1).mean(axis=1)
                return [*means, (found.p_value.values[:, :10] < 0.05).mean()]

            *means, alarms = over_seeds(one).mean(axis=0)
            rows.append([f"{name}, {kind}", *(f"{m:.3f}" for m in means), f"{alarms:.1%}"])
    table(["true coherence", *TRUTHS, "p < 0.05 if unrelated"], rows)


if __name__ == "__main__":
    run_cases([known], __doc__)
