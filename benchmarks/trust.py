"""Trust, ``tol="auto"`` and tones against known truth: ``python -m benchmarks.trust [CASE ...]``.

Prints and draws the measurements of docs/trust.md, docs/auto.md and docs/tones.md. The seeds here
start at 1000; the methods' constants were chosen on others.
"""

from functools import partial
from itertools import product

import numpy as np
from scipy.signal import lfilter

from sinespod import DPSSSPOD, AdaptiveSineSPOD, SineSPOD, WelchSPOD, datasets, metrics

from . import charts
from .shared import CAVITY_DT, cavity_piv, run_cases, table
from .truth import BROADBAND, JET_BAND, N_SEEDS, fit, over_seeds

FIRST_SEED = 1000
FLOWS = {
    "cavity": (datasets.make_cavity, 4000, np.arange(2700, 6701, 500)),
    "jet": (datasets.make_jet, 8000, np.arange(0.3, 2, 0.2)),
}
COUNTS = (3, 8, 20, 50, 120)
TRUSTED = {f"{n} tapers": SineSPOD(n) for n in COUNTS}
TRUSTED |= {"DPSS, 20": DPSSSPOD(20), "Welch, 256": WelchSPOD(256)}


def judged(spod, freqs, exact_values, similarity):
    """For each frequency and mode: raw and debiased over exact, coverage, width, and accuracies."""
    index = abs(spod.freqs_ - freqs[:, None]).argmin(axis=1)
    low, high = spod.confidence_interval(method="debiased")[index].transpose(2, 0, 1)
    plain = spod.confidence_interval()[index, : spod.n_modes_]
    return [
        spod.eigenvalues_[index, : spod.n_modes_] / exact_values,
        spod.debiased_eigenvalues_[index] / exact_values,
        (low <= exact_values) & (exact_values <= high),
        high / low,
        plain[..., 1] / plain[..., 0],
        similarity,
        spod.mode_accuracy_[index],
    ]


def summarised(found):
    """`found` is (seed, quantity of `judged`, frequency)."""
    raw, debiased, covers, width, plain_width, true, predicted = found.swapaxes(0, 1)
    medians = (f"{np.median(values):.2f}" for values in (raw, debiased))
    widths = f"{np.median(width):.2f} ({np.median(plain_width):.2f})"
    scatter = abs(predicted - true).mean()
    return [
        *medians,
        f"{covers.mean():.0%}",
        widths,
        *(f"{x:.2f}" for x in (true.mean(), predicted.mean(), scatter)),
    ]


HEADER = ["raw λ", "debiased", "coverage", "width (χ²)", "similarity", "predicted", "mean miss"]


def trust():
    on_last_grid = {}
    for (name, (make, n, freqs)), shape in product(FLOWS.items(), [(16, 6), (80, 40)]):

        def one(seed, make=make, n=n, freqs=freqs, shape=shape):
            flow = make(n, shape, random_state=FIRST_SEED + seed)
            rows = []
            for spod in TRUSTED.values():
                options = {"dt": flow.dt, "weights": flow.weights, "mode_freqs": freqs}
                spod = fit(
                    spod, flow.data, freq_range=(0.95 * freqs[0], 1.01 * freqs[-1]), **options
                )
                at = spod.mode_freqs_
                similarity = abs(
                    (spod.modes_.conj() * flow.weights * flow.modes(at)).sum(axis=(2, 3))
                )
                rows.append(judged(spod, at, flow.eigenvalues(at), similarity))
            return rows

        found = over_seeds(one)
        rows = [
            [f"{label}, mode {j + 1}", *summarised(found[:, i, :, :, j])]
            for j in range(3)
            for i, label in enumerate(TRUSTED)
        ]
        table([f"{name}, {np.prod(shape)} points", *HEADER], rows)
        on_last_grid[name] = found[:, : len(COUNTS)]
    charts.trust(COUNTS, on_last_grid)


def ties():
    """White noise whose leading eigenvalues are exactly equal, over a falling tail."""
    rows = []
    for n_tied, n_win in product((2, 4, 30), (20, 120)):
        variances = np.r_[np.ones(n_tied), 0.2 * 0.7 ** np.arange(30)]
        freqs = np.arange(0.05, 0.46, 0.05)

        def one(seed, variances=variances, n_win=n_win, freqs=freqs):
            noise = np.random.default_rng(FIRST_SEED + seed).standard_normal((2000, len(variances)))
            spod = SineSPOD(n_win, n_modes=1, mode_freqs=freqs).fit(noise * np.sqrt(variances))
            return judged(spod, freqs, 2.0, abs(spod.modes_[:, :, 0]))

        rows.append([f"{n_tied} equal, {n_win} tapers", *summarised(over_seeds(one)[..., 0])])
    table(["ties", *HEADER], rows)


BLURRED_FLOWS = {
    "jet": partial(datasets.make_jet, 2500, (40, 4)),
    "cavity": partial(datasets.make_cavity, 3000, (20, 6)),
}
BLURRING = {'`tol="auto"`': AdaptiveSineSPOD("auto"), "`tol=1e-6`": AdaptiveSineSPOD()}
BLURRING |= {f"{n} tapers": SineSPOD(n) for n in (20, 50, 150, 400)}
BLURRING |= {"DPSS, 60": DPSSSPOD(60)} | {f"Welch, {n}": WelchSPOD(n) for n in (256, 64, 32, 16)}


def stated_and_true(spod, flow):
    """(3, bin): the first mode's accuracy, that from sampling alone, and its true similarity."""
    spod = fit(spod, flow.data, dt=flow.dt, weights=flow.weights, n_modes=1, n_eigenvalues=1)
    true = abs((spod.modes_.conj() * flow.weights * flow.modes(spod.freqs_, 1)).sum(axis=(2, 3)))
    return np.array([spod.mode_accuracy_, spod.to_xarray()["sampling_accuracy"], true])[:, :, 0]


def honesty(stated, true):
    """The share that is wrongly trusted, the mean miss, and the trusted share of the best."""
    trusted_best = (stated >= 0.9)[true > 0.97]
    kept = trusted_best.mean() if len(trusted_best) >= 10 else np.nan
    return np.mean((stated >= 0.9) & (true < 0.8)), abs(stated - true).mean(), kept


def blur():
    found = {name: [] for name in BLURRED_FLOWS}
    for name, make in BLURRED_FLOWS.items():
        rows = []
        for label, spod in BLURRING.items():

            def one(seed, spod=spod, make=make):
                return stated_and_true(spod, make(random_state=FIRST_SEED + seed))

            is_quick = isinstance(spod, WelchSPOD) or "auto" in label
            n_seeds = N_SEEDS if is_quick else max(N_SEEDS // 5, 1)
            stated, sampling, true = np.hstack(over_seeds(one, n_seeds))
            (wrong, miss, kept), without = honesty(stated, true), honesty(sampling, true)
            found[name].append([(wrong, miss, kept), without])
            cells = [f"{wrong:.1%} ({without[0]:.0%})", f"{miss:.2f} ({without[1]:.2f})"]
            rows.append([label, *cells, "" if np.isnan(kept) else f"{kept:.0%}"])
        table([name, "wrongly trusted", "mean miss", "best modes trusted"], rows)
    charts.blur(list(BLURRING), {name: np.array(values) for name, values in found.items()})


def halves():
    """The similarity of the PIV's two halves should be the product of their accuracies."""
    u, rows = cavity_piv(), []
    for name, spod in (TRUSTED | {"auto": AdaptiveSineSPOD("auto")}).items():
        first, second = (fit(spod, half, dt=CAVITY_DT) for half in (u[:2000], u[2000:]))
        true = metrics.mode_similarity(first, second).values
        predicted = first.mode_accuracy_ * second.mode_accuracy_
        cells = [
            f"{t.mean():.2f}, {p.mean():.2f}, {abs(p - t).mean():.2f}"
            for t, p in zip(true.T, predicted.T, strict=True)
        ]
        rows.append([name, *cells])
    table(["PIV: measured, predicted, mean miss", "mode 1", "mode 2", "mode 3"], rows)


def _errors(spod, flow):
    """RMS log error of λ₁ and mean mode error: at all bins, in the broadband, and at any tones."""
    spod = fit(spod, flow.data, dt=flow.dt, weights=flow.weights, n_modes=1, n_eigenvalues=1)
    freqs = spod.freqs_
    value = np.log(spod.eigenvalues_ / flow.eigenvalues(freqs, 1))[:, 0]
    mode = 1 - abs((spod.modes_.conj() * flow.weights * flow.modes(freqs, 1)).sum(axis=(1, 2, 3)))
    band = BROADBAND if len(flow.tones) else JET_BAND
    places = [slice(1, -1), (freqs >= band[0]) & (freqs <= band[-1])]
    places += [abs(freqs - flow.tones[:, None]).argmin(axis=1)] if len(flow.tones) else []
    return [e for at in places for e in (np.sqrt(np.mean(value[at] ** 2)), mode[at].mean())]


def auto():
    """Against each column's own best tol, and the one tol with the least sum of a row's errors."""
    tols, by_flow = (1e-3, 1e-4, 1e-5, 1e-6), []
    seeds = {500: N_SEEDS, 4000: N_SEEDS // 2, 16000: max(N_SEEDS // 5, 2)}
    columns = [f"{at}: {what}" for at in ("all", "broadband", "tones") for what in ("λ₁", "mode")]
    for make, shape in ((datasets.make_cavity, (16, 6)), (datasets.make_jet, (32, 3))):
        rows, by_length = [], []
        for n, n_seeds in seeds.items():

            def one(seed, make=make, n=n, shape=shape):
                flow = make(n, shape, random_state=FIRST_SEED + seed)
                return [_errors(AdaptiveSineSPOD(tol), flow) for tol in ("auto", *tols)]

            ours, *others = over_seeds(one, n_seeds).mean(axis=0)
            by_length.append([ours, *others])
            best = np.argmin(np.sum(others, axis=1))
            for label, errors in (("auto", ours), (f"tol {tols[best]:.0e}", others[best])):
                rows.append([f"{n}, {label}", *(f"{e:.3f}" for e in errors), f"{errors.sum():.2f}"])
            rows.append(
                [f"{n}, each one's best", *(f"{e:.3f}" for e in np.min(others, axis=0)), ""]
            )
        table([make.__name__, *columns[: len(ours)], "sum"], rows)
        by_flow.append(np.array(by_length))
    cavity, jet = by_flow
    places = {"Cavity": cavity[..., :2], "Cavity, at its tones": cavity[..., 4:]}
    charts.auto(list(seeds), tols, places | {"Jet": jet[..., :2]})


def auto_piv():
    u = cavity_piv()
    rows = [
        [tol, *(f"{fit(AdaptiveSineSPOD(tol, n_modes=1), a).score(b):.3f}" for a, b in pairs)]
        for tol in ("auto", 1e-4, 1e-5, 1e-6)
        for pairs in [((u[:2000], u[2000:]), (u[2000:], u[:2000]), (u[:500], u[2000:]))]
    ]
    table(["tol", "first half on second", "second on first", "500 on second half"], rows)


SEARCHED = {
    "3 tapers": SineSPOD(3),
    "10 tapers": SineSPOD(10),
    "40 tapers": SineSPOD(40),
    "DPSS, 10": DPSSSPOD(10),
    "Welch": WelchSPOD(),
    "tol 1e-4": AdaptiveSineSPOD(1e-4),
    "auto": AdaptiveSineSPOD("auto"),
}


def false_alarms():
    """The share of broadband records in which `find_tones` reports anything."""
    rows = []
    for n in (1000, 100):

        def one(seed, n=n):
            noise = np.random.default_rng(FIRST_SEED + seed).standard_normal((n + 200, 30))
            records = [
                datasets.make_jet(n, (10, 4), random_state=FIRST_SEED + seed).data,
                noise[200:],
                noise[200:, :1],
                lfilter([1], [1, -0.9], noise[:, 1:2], axis=0)[200:],
            ]
            fits = [
                [fit(s, X, mode_freqs=[], n_modes=1) for X in records] for s in SEARCHED.values()
            ]
            return [[[s.find_tones(0.1)["p_value"].min() for s in row] for row in fits]]

        p = over_seeds(one, 5 * N_SEEDS)[:, 0]
        for name, own in zip(
            [*SEARCHED, "all"], [*p.swapaxes(0, 1), p.reshape(-1, 4)], strict=True
        ):
            rates = [*(own <= 0.1).mean(axis=0), (own <= 0.1).mean(), (own <= 0.01).mean()]
            rows.append([f"{n}, {name}", *(f"{rate:.1%}" for rate in rates)])
    kinds = ["jet", "white, 30 points", "white, one", "red, one"]
    table(["at 10%", *kinds, "together", "together, at 1%"], rows)


def detection():
    """A pure line in white noise. Its strength is its power over that of the noise in one bin."""
    strengths = (5, 10, 20, 40, 80, 160)
    family = [(1000, name) for name in ("3 tapers", "10 tapers", "40 tapers", "Welch", "auto")]
    rows = []
    for n, name in [*family, (100, "3 tapers")]:

        def one(seed, n=n, name=name):
            rng = np.random.default_rng(FIRST_SEED + seed)
            freq, noise = rng.uniform(0.15, 0.35), rng.standard_normal((n, 10))
            wave = np.cos(2 * np.pi * freq * np.arange(n)[:, None] - np.arange(10)) / np.sqrt(10)
            fits = (
                fit(SEARCHED[name], noise + np.sqrt(4 * s / n) * wave, mode_freqs=[])
                for s in strengths
            )
            return [
                (abs(s.find_tones()["frequency"] - freq) < s.half_bandwidth_.max()).any()
                for s in fits
            ]

        rows.append(
            [f"{n}, {name}", *(f"{x:.0%}" for x in over_seeds(one, 2 * N_SEEDS).mean(axis=0))]
        )
    table(["strength", *strengths], rows)


CASES = [trust, ties, blur, halves, auto, auto_piv, false_alarms, detection]

if __name__ == "__main__":
    run_cases(CASES, __doc__)
