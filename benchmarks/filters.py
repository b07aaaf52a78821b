"""What prewhitening and delays gain: ``python -m benchmarks.filters [CASE ...]``.

Prints and draws the measurements of docs/filters.md.
"""

import numpy as np

from sinespod import AdaptiveSineSPOD, SineSPOD, WelchSPOD, datasets

from . import charts, models
from .harness import median_pair, timed
from .shared import cavity_piv, run_cases, table
from .truth import N_SEEDS, fit, over_seeds

FIRST_SEED = 1000
AUTO = AdaptiveSineSPOD("auto", n_modes=1)
STEEP = models.Waves(decibels=130)


def prewhitening():
    rows = []
    for name, spod in {'`"auto"`': AUTO, "10 tapers": SineSPOD(10), "Welch": WelchSPOD()}.items():

        def one(seed, spod=spod):
            X, found = STEEP.record(FIRST_SEED + seed), []
            for prewhiten in (False, True):
                ratio, similarity, rating = STEEP.judge(fit(spod, X, prewhiten=prewhiten))
                is_wrong = (similarity < 0.8) & (rating >= 0.9)
                found.append([np.sqrt(np.mean(np.log(ratio) ** 2)), is_wrong.mean()])
            return found

        (before, wrong_before), (after, wrong_after) = over_seeds(one).mean(axis=0)
        rows.append([name, f"{before:.2f}, {after:.2f}", f"{wrong_before:.1%}, {wrong_after:.1%}"])
    table(["without, with", "error of λ₁", "wrongly trusted"], rows)

    figure, X = charts.new_figure(3), STEEP.record(FIRST_SEED)
    ax = figure.subplots()
    for label, prewhiten, colour in (
        ("plain", False, charts.RED),
        ("prewhitened", True, charts.BLUE),
    ):
        spod = fit(WelchSPOD(), X, prewhiten=prewhiten)
        ax.semilogy(spod.freqs_[1:-1], spod.eigenvalues_[1:-1, 0], color=colour, label=label)
    ax.plot(spod.freqs_, STEEP.density(spod.freqs_), "k--", lw=0.8, label="truth")
    ax.set(xlabel="Frequency (cycles per snapshot)", ylabel="$λ_1$ by Welch", xmargin=0)
    charts.legend_above(figure, ax, 3)
    charts.save(figure, "prewhitening")


def _mode_errors(make, seed):
    """At each bin, one minus the squared similarity: plain, and with delays="auto"."""
    flow, found = make(2500, (40, 8), random_state=FIRST_SEED + seed), []
    for delays in (None, "auto"):
        spod = fit(AUTO, flow.data, dt=flow.dt, weights=flow.weights, delays=delays)
        overlaps = spod.modes_.conj() * flow.weights * flow.modes(spod.freqs_, 1)
        found.append(1 - abs(overlaps.sum(axis=(1, 2, 3))) ** 2)
    return found


def delays():
    rows, n_seeds = [], max(N_SEEDS // 2, 2)
    for transit in (0, 60, 400):

        def one(seed, flow=models.Waves(transit)):  # noqa: B008
            fits = (fit(AUTO, flow.record(FIRST_SEED + seed), delays=d) for d in (None, "auto"))
            return [np.mean(1 - flow.judge(spod)[1] ** 2) for spod in fits]

        rows.append([f"waves, transit {transit}", *over_seeds(one, n_seeds).mean(axis=0)])
    for make in (datasets.make_cavity, datasets.make_jet):
        errors = over_seeds(lambda seed, make=make: _mode_errors(make, seed), n_seeds).mean(axis=0)
        rows.append([make.__name__, *errors.mean(axis=1)])
    table(
        ["mode error", "plain", "delays"], [[name, f"{a:.3f}", f"{b:.3f}"] for name, a, b in rows]
    )

    figure, jet = charts.new_figure(3), datasets.make_jet(2500, (40, 8))
    ax, freqs = figure.subplots(), np.fft.rfftfreq(2500, jet.dt)
    ax.semilogy(freqs, errors[0], color=charts.RED, label="plain")
    ax.semilogy(freqs, errors[1], color=charts.BLUE, label='delays="auto"')
    ax.set(xlabel="Strouhal number", ylabel="Error of the jet's mode", xmargin=0)
    charts.legend_above(figure, ax, 2)
    charts.save(figure, "delays")

    sides = [lambda d=d: timed(fit, AUTO, jet.data, delays=d) for d in ("auto", None)]
    for warm_up in sides:
        warm_up()
    aligned, plain = median_pair(*sides)
    print(f"\nOn the jet, it takes {aligned.time / plain.time:.1f} times as long.")


def piv():
    u = cavity_piv()
    scores = [fit(AUTO, u[:2000], delays=d).score(u[2000:]) for d in (None, "auto")]
    table(["held-out score of the PIV", "plain", "delays"], [["", *(f"{s:.4f}" for s in scores)]])


if __name__ == "__main__":
    run_cases([prewhitening, delays, piv], __doc__)
