"""The estimators and the paper's claims against known truth: ``python -m benchmarks.accuracy``.

Prints and draws the measurements of docs/paper.md. Name cases to run only those.
"""

import time

import numpy as np
from sklearn.base import clone
from sklearn.model_selection import KFold, TimeSeriesSplit, cross_val_score

from sinespod import (
    DPSSSPOD,
    AdaptiveSineSPOD,
    Compressor,
    SineSPOD,
    WelchSPOD,
    datasets,
    metrics,
)

from . import charts
from .shared import CAVITY_DT, cavity_piv, run_cases, table
from .truth import BROADBAND, cavity, errors, fit, jet, over_seeds, shown

WELCH = {f"Welch, n_fft {n}": WelchSPOD(n) for n in (32, 64, 128, 256, 512, 1024, 2048)}
SINE = {f"Sine, {n} tapers": SineSPOD(n) for n in (5, 10, 20, 40, 80, 160, 320)}
DPSS = {f"DPSS, {n} tapers": DPSSSPOD(n) for n in (10, 20, 40, 80, 160)}
ADAPTIVE = {f"Adaptive, tol {t:.0e}": AdaptiveSineSPOD(t) for t in (1e-3, 1e-4, 1e-5, 1e-6)}
COLUMNS = {
    cavity: ["tones: λ₁", "tones: mode", "broadband: λ₁", "broadband: mode"],
    jet: ["λ₁", "mode"],
}
PLACES = {cavity: ["Cavity, tones", "Cavity, broadband"], jet: ["Jet"]}
ROSSITER = np.array([940, 1538, 2124])


def best(make, family, n_snapshots=None):
    """The setting with the least sum of errors over all seeds, and its errors."""

    def one(seed):
        flow = make(seed)
        return [errors(spod, flow, n_snapshots) for spod in family.values()]

    found = over_seeds(one)
    i = found.sum(axis=2).mean(axis=0).argmin()
    return list(family)[i], found[:, i]


def estimators():
    """Each estimator at its best setting; and claim 3, from a quarter of the snapshots."""
    places = {}
    for make, columns in COLUMNS.items():
        rows = [best(make, family) for family in (WELCH, DPSS, SINE, ADAPTIVE)]
        for family in (SINE, ADAPTIVE):
            name, found = best(make, family, 2000)
            rows.append((f"{name}, a quarter of the record", found))
        name, found = best(make, dict(list(WELCH.items())[:-1]), 2000)
        rows.append((f"{name}, a quarter of the record", found))
        table([make.__name__, *columns], [[name, *shown(found)] for name, found in rows])
        names, found = zip(*rows, strict=True)
        parts = np.split(np.array(found), len(PLACES[make]), axis=2)
        places |= {place: (names, part) for place, part in zip(PLACES[make], parts, strict=True)}
    charts.best_settings(places)


def quarter_with_delays():
    """Claim 3 again, with the jet's points aligned in time."""
    aligned = {"auto, with delays": AdaptiveSineSPOD("auto", delays="auto")}
    rows = [("8000", *best(jet, WELCH)), ("2000", *best(jet, ADAPTIVE, 2000))]
    rows += [(str(n), *best(jet, aligned, n)) for n in (2000, 4000, 8000)]
    table(["jet", "snapshots", *COLUMNS[jet]], [[name, n, *shown(e)] for n, name, e in rows])


def quarter_piv():
    """Claim 3 without a truth: both halves of the comparison are judged on other snapshots."""
    u = cavity_piv()
    rows = []
    for name, n, family in (
        ("2000", 2000, dict(list(WELCH.items())[:5])),
        ("500", 500, dict(list(WELCH.items())[:3])),
        ("500", 500, SINE),
        ("500", 500, dict(list(ADAPTIVE.items())[:3])),
    ):
        scores = {
            key: np.mean(
                [
                    fit(spod, u[start : start + n], n_modes=1).score(u[2000:])
                    for start in range(0, 2000, n)
                ]
            )
            for key, spod in family.items()
        }
        rows.append([max(scores, key=scores.get), name, f"{max(scores.values()):.3f}"])
    table(["cavity PIV", "snapshots", "held-out energy in one mode"], rows)


def _peaks(spod, X, dt, tones):
    """The height and frequency of the highest first eigenvalue within a half-bandwidth of each."""
    width = (spod.n_win + 1) / 2 / len(X) / dt
    spod = fit(spod, X, dt=dt, mode_freqs=[], freq_range=(min(tones) - width, max(tones) + width))
    near = abs(spod.freqs_ - np.reshape(tones, (-1, 1))) < width
    index = (spod.eigenvalues_[:, 0] * near).argmax(axis=1)
    return spod.eigenvalues_[index, 0], abs(spod.freqs_[index] - tones)


def peaks():
    """Claim 1: sine against DPSS at the same number of tapers."""
    counts = (5, 20, 80, 200, 400)

    def compare(X, dt, tones):
        rows = []
        for n in counts:
            sine, dpss = (_peaks(cls(n), X, dt, tones) for cls in (SineSPOD, DPSSSPOD))
            rows.append([(sine[0] / dpss[0]).mean(), sine[1].mean(), dpss[1].mean()])
        return np.array(rows)

    def one(seed):
        flow = datasets.make_cavity(16000, (8, 4), random_state=seed)
        return compare(flow.data, flow.dt, flow.tones)

    built_in, piv = over_seeds(one).mean(axis=0), compare(cavity_piv(), CAVITY_DT, ROSSITER)
    columns = ["height, sine / DPSS", "error, sine (Hz)", "error, DPSS (Hz)"]
    table(
        ["tapers", *columns, *(f"PIV: {column}" for column in columns)],
        [
            [n, *(f"{x:.{d}f}" for x, d in zip([*a, *b], (2, 1, 1) * 2, strict=True))]
            for n, a, b in zip(counts, built_in, piv, strict=True)
        ],
    )


def sharp_and_smooth():
    """Claim 2."""
    family = {
        "Sine, 20 tapers": SineSPOD(20),
        "Sine, 200 tapers": SineSPOD(200),
        "Adaptive, tol 1e-6": AdaptiveSineSPOD(1e-6),
    }
    found = over_seeds(lambda seed: [errors(spod, cavity(seed)) for spod in family.values()])
    rows = []
    for i, (name, spod) in enumerate(family.items()):
        spod = fit(spod, cavity_piv(), dt=CAVITY_DT, mode_freqs=[], n_jobs=2)
        band = (spod.freqs_ > 2700) & (spod.freqs_ < 3900)
        f, level = spod.freqs_[band], np.log(spod.psd_[band])
        scatter = np.std(level - np.polynomial.Polynomial.fit(f, level, 2)(f))
        width = spod.find_tones()["width"][:2].mean()
        rows.append([name, *shown(found[:, i]), f"{width:.0f}", f"{scatter:.1%}"])
    table(["", *COLUMNS[cavity], "PIV: tone width (Hz)", "PIV: scatter of the PSD"], rows)


def _difference(a, b, freqs):
    """RMS log ratio of two fits' first eigenvalues, and one minus their modes' similarity."""
    first, second = (s.eigenvalues_[abs(s.freqs_ - freqs[:, None]).argmin(1), 0] for s in (a, b))
    similarity = metrics.mode_similarity(a, b, freqs)[:, 0].values
    return np.sqrt(np.mean(np.log(first / second) ** 2)), 1 - similarity.mean()


def segmented():
    """Claim 4, with the paper's ratio: 97 tapers, or 24 on half-overlapping quarters."""

    def pair(n):
        return SineSPOD(97), SineSPOD(24, n_fft=n // 4, n_overlap=n // 8)

    for make, columns in COLUMNS.items():
        found = over_seeds(lambda seed, make=make: [errors(s, make(seed)) for s in pair(8000)])
        names = ("97 tapers", "24 tapers on 7 blocks")
        table([make.__name__, *columns], [[n, *shown(found[:, i])] for i, n in enumerate(names)])
    fits = [fit(spod, cavity_piv(), dt=CAVITY_DT) for spod in pair(4000)]
    rows = [
        [name, *(f"{x:.3f}" for x in _difference(*fits, freqs))]
        for name, freqs in (("tones", ROSSITER), ("200 to 3800 Hz", np.arange(200, 3801, 40)))
    ]
    table(["cavity PIV, one against the other", "λ₁", "mode"], rows)


def power():
    """Claim 5."""

    def excess(X, weights):
        spod = fit(AdaptiveSineSPOD(1e-6), X, weights=weights, mode_freqs=[])
        return spod.psd_.sum() / len(X) / (weights * X.var(axis=0, dtype=float)).sum() - 1

    rows = []
    for make in COLUMNS:
        found = over_seeds(lambda seed, make=make: excess((f := make(seed)).data, f.weights))
        rows.append(
            [make.__name__, f"{found.mean():+.1%}", f"{found.min():+.1%} to {found.max():+.1%}"]
        )
    rows.append(["cavity PIV", f"{excess(cavity_piv(), 1.0):+.1%}", ""])
    table(["", "power over variance", "range"], rows)


def truncated():
    """Claim 6."""

    def compare(X, rank, tol):
        spod, times, counts = AdaptiveSineSPOD(tol, mode_freqs=[]), [], []
        fit(spod, X[:64])
        for compressor in (None, Compressor(rank)):
            start = time.perf_counter()
            counts.append(fit(spod, X, compressor=compressor).n_win_)
            times.append(time.perf_counter() - start)
        change = counts[1] / counts[0] - 1
        return np.median(abs(change)), change.mean(), times[1] / times[0]

    def one(seed):
        return compare(datasets.make_cavity(2000, (60, 36), random_state=seed).data, 125, 1e-5)

    rows = [("cavity, 2000 × 2160, rank 125", over_seeds(one).mean(axis=0))]
    rows += [(f"cavity PIV, rank {rank}", compare(cavity_piv(), rank, 1e-5)) for rank in (130, 16)]
    wide = datasets.make_cavity(2000, (250, 200)).data
    rows.append(("cavity, 2000 × 50000, rank 125, one seed", compare(wide, 125, 1e-5)))
    table(
        ["tol 1e-5", "median change in tapers", "mean change", "time, over no compression"],
        [[name, f"{a:.1%}", f"{b:+.1%}", f"{c:.2f}×"] for name, (a, b, c) in rows],
    )


def low_frequencies():
    """Claim 7, at the length of the paper's jet."""
    family = {
        "Sine, 100 tapers": SineSPOD(100),
        "Adaptive, tol 1e-6": AdaptiveSineSPOD(1e-6),
        "Adaptive, tol 1e-6 × (1 + (0.3 / f)²), at most 1e-4": AdaptiveSineSPOD(
            lambda f: np.minimum(1e-6 * (1 + (0.3 / np.maximum(f, 1e-9)) ** 2), 1e-4)
        ),
    }
    freqs = np.array([0.05, 0.1, 0.6])

    def one(seed):
        flow, rows = datasets.make_jet(10000, (48, 2), random_state=seed), []
        options = {"dt": flow.dt, "weights": flow.weights, "freq_range": (0, 0.7)}
        for spod in family.values():
            spod = fit(spod, flow.data, mode_freqs=freqs, n_modes=1, **options)
            found, exact = spod.modes_[:, 0], flow.modes(spod.mode_freqs_, 1)[:, 0]
            miss = 1 - abs((found.conj() * flow.weights * exact).sum(axis=(1, 2)))
            # The mean phase step along x measures the wavenumber.
            steps = [
                (m[:, 1:] * m[:, :-1].conj() * flow.weights[1:]).sum((1, 2)) for m in (found, exact)
            ]
            bias = np.angle(steps[0]) / np.angle(steps[1]) - 1
            rows.append([spod.n_win_[abs(spod.freqs_ - 0.05).argmin()], *bias[:2], *miss])
        return rows

    found = over_seeds(one)
    columns = [f"wavenumber bias at {f}" for f in freqs[:2]] + [f"mode at {f}" for f in freqs]
    table(
        ["jet", "tapers at 0.05", *columns],
        [
            [name, f"{found[:, i, 0].mean():.0f}", *shown(found[:, i, 1:])]
            for i, name in enumerate(family)
        ],
    )


def coverage():
    """How often the 95% interval holds the exact eigenvalue."""
    family = {"Welch, n_fft 256": WelchSPOD(256), "DPSS, 40 tapers": DPSSSPOD(40)}
    family |= {"Sine, 40 tapers": SineSPOD(40), "Adaptive, tol 1e-5": AdaptiveSineSPOD(1e-5)}

    def one(seed):
        tonal, broad = cavity(seed), jet(seed)
        places = [
            (broad, np.linspace(0.3, 0.9, 25), 0),
            (broad, np.linspace(0.3, 0.9, 25), 2),
            (tonal, BROADBAND, 0),
            (tonal, tonal.tones, 0),
        ]
        rows = []
        for spod in family.values():
            fits = {
                flow: fit(spod, flow.data, dt=flow.dt, weights=flow.weights, mode_freqs=[])
                for flow in (broad, tonal)
            }
            rows.append([])
            for flow, freqs, rank in places:
                index = abs(fits[flow].freqs_ - freqs[:, None]).argmin(axis=1)
                low, high = fits[flow].confidence_interval()[index, rank].T
                exact = flow.eigenvalues(fits[flow].freqs_[index])[:, rank]
                rows[-1].append(np.mean((low < exact) & (exact < high)))
        return rows

    found = over_seeds(one).mean(axis=0)
    columns = ["dominant λ₁ (jet)", "λ₃ (jet)", "clustered λ₁ (cavity)", "λ₁ at narrow tones"]
    table(
        ["", *columns], [[name, *(f"{x:.0%}" for x in found[i])] for i, name in enumerate(family)]
    )


def splitters():
    """The number of tapers that each splitter picks, and that held-out data pick by length."""
    counts = np.array([10, 20, 30, 45, 70, 100, 150])

    def one(seed):
        flow = datasets.make_jet(8000, (16, 2), random_state=seed)
        family = [SineSPOD(k, n_modes=1, weights=flow.weights) for k in counts]
        train, test = flow.data[:2000], flow.data[4000:]
        scores = [[fit(s, train[:n]).score(test) for s in family] for n in (500, 1000, 2000)]
        for cv in (KFold(2), KFold(3), TimeSeriesSplit(3), KFold(3, shuffle=True, random_state=0)):
            scores.append([cross_val_score(clone(s), train, cv=cv).mean() for s in family])
        return np.column_stack([counts[np.argmax(scores, axis=1)], np.max(scores, axis=1)])

    names = [f"{n} snapshots, scored on 4000 others" for n in (500, 1000, 2000)]
    names += ["KFold(2)", "KFold(3)", "TimeSeriesSplit(3)", "KFold(3, shuffle=True)"]
    found = np.median(over_seeds(one), axis=0)
    rows = [
        [name, f"{k:.0f}", f"{score:.2f}"] for name, (k, score) in zip(names, found, strict=True)
    ]
    table(["jet", "best n_win", "its score"], rows)


def thin_modes():
    def changes(make, seed, n_modes):
        for n, shape in ((2000, (20, 8)), (600, (20, 6))):
            train, test = np.split(make(n, shape, random_state=seed).data, 2)
            for n_win in (k for k in (10, 20, 35, 50, 75, 100, 150) if k <= n / 8):
                full, thin = (
                    SineSPOD(n_win, n_modes=n_modes, mode_freqs=kept).fit(train)
                    for kept in (None, "auto")
                )
                yield abs(thin.score(test) / full.score(test) - 1)

    rows = []
    for name, make in (("cavity", datasets.make_cavity), ("jet", datasets.make_jet)):
        for n_modes in (3, 1):
            found = np.array([c for seed in range(4) for c in changes(make, seed, n_modes)])
            over = f"{np.count_nonzero(found > 0.01)} of {len(found)}"
            rows.append([name, n_modes, f"{np.median(found):.2%}", f"{found.max():.2%}", over])
    table(["flow", "n_modes", "median change", "largest", "over 1%"], rows)


CASES = [estimators, peaks, sharp_and_smooth, quarter_piv, segmented, power, truncated]
CASES += [quarter_with_delays, low_frequencies, coverage, splitters, thin_modes]


if __name__ == "__main__":
    run_cases(CASES, __doc__)
