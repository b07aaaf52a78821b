"""`compare_cases` against known truth: ``python -m benchmarks.cases [CASE ...]``.

Prints the measurements of docs/comparing.md, and draws its picture.
"""

import numpy as np

from sinespod import AdaptiveSineSPOD, SineSPOD, WelchSPOD, compare_cases, plot

from . import charts, models
from .shared import CAVITY_DT, cavity_piv, run_cases, table
from .truth import over_seeds

FIRST_SEED = 1000
ESTIMATORS = {
    "48 sine tapers": SineSPOD(48),
    '`"auto"`': AdaptiveSineSPOD("auto"),
    "Welch, 256": WelchSPOD(256),
}
FLOW, WAVES = models.Resonators(), models.Waves(transit=20)


def in_bursts(seed):
    return FLOW.record(seed, models.in_bursts(np.random.default_rng([seed, 1])))


PAIRS = {
    "one steady flow": (FLOW.record, FLOW.record),
    "one flow in bursts": (in_bursts, in_bursts),
    "one flow, Y twice as long": (FLOW.record, lambda seed: FLOW.record(seed, n=2 * models.N)),
    "twice the power": (FLOW.record, lambda seed: np.sqrt(2) * FLOW.record(seed)),
    "waves 17% slower": (WAVES.record, models.Waves(transit=24).record),
}


def significant(spod, X, Y=None):
    found = compare_cases(spod, X, Y, random_state=0)
    return [float((found[f"{name}_p_value"] <= 0.05).mean()) for name in ("ratio", "similarity")]


def rates():
    rows = []
    for name, (first, second) in PAIRS.items():

        def one(seed, first=first, second=second):
            X, Y = first(FIRST_SEED + seed), second(2 * FIRST_SEED + seed)
            return [significant(spod, X, Y) for spod in ESTIMATORS.values()]

        rows.append([name, *over_seeds(one, 10).mean(axis=0)])
    rows.append(
        ["halves of the cavity PIV", *(significant(e, cavity_piv()) for e in ESTIMATORS.values())]
    )
    cells = [[name, *(f"{a:.0%}, {b:.0%}" for a, b in pairs)] for name, *pairs in rows]
    table(["ratio, modes", *ESTIMATORS], cells)


def picture():
    found = compare_cases(SineSPOD(30, dt=f"{CAVITY_DT} s"), cavity_piv(), random_state=0)
    figure = charts.new_figure(5)
    plot.compare_cases(
        found, unit="kHz", ax=figure.subplots(3, sharex=True, height_ratios=(2, 1, 1))
    )
    charts.save(figure, "halves")


if __name__ == "__main__":
    run_cases([rates, picture], __doc__)
