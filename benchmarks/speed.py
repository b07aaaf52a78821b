"""Speed and memory, side by side: ``python -m benchmarks.speed [--threads N] [CASE ...]``.

Each comparison checks that both sides computed the same thing. docs/performance.md has the method.
"""

import argparse
import tempfile
from functools import partial
from unittest.mock import patch

import numpy as np

from sinespod import (
    DPSSSPOD,
    AdaptiveSineSPOD,
    SineSPOD,
    WelchSPOD,
    coherence,
    compare_cases,
    datasets,
)
from sinespod._statistics import blur as judging

from . import charts
from .cameras import cameras
from .cleaning import with_gaps, with_spurious
from .files import command, first_run, jet_by_snapshot, netcdf, text
from .harness import (
    MEDIUM,
    PAPER,
    Bench,
    against,
    agreement,
    as_long,
    cost,
    median_pair,
    same_search,
    timed,
)
from .long_records import cluster, long_dpss, long_record, middling, narrow_range, small_fit
from .shared import choose_cases, row, table

THIN = {"mode_freqs": "auto", "n_eigenvalues": 3}


def against_flowtorch(bench, name, data, peer, tol=None, n_win=None):
    params = {"mode_freqs": []} if peer == "PAMSPOD" else {}
    if tol is None:
        ours = bench.ours("SineSPOD", data, n_win=n_win, **params)
        theirs = bench.run("flowtorch", data, estimator=peer, adaptive=False, max_tapers=n_win)
        expected, note = ours.eigenvalues, ""
    else:
        ours = bench.ours("AdaptiveSineSPOD", data, tol=tol, **params)
        most = int(ours.n_win.max()) + 10
        theirs = bench.run(
            "flowtorch", data, estimator=peer, adaptive=True, tolerance=tol, max_tapers=most
        )
        # Its search stops earlier at some bins, so its eigenvalues are checked at its own numbers.
        equal = np.mean(ours.n_win == theirs.n_win)
        if equal < 0.5 or theirs.n_win.max() >= most:
            raise AssertionError(f"The searches differ: {equal:.0%} of the taper numbers agree.")
        expected = SineSPOD(theirs.n_win, mode_freqs=[]).fit(np.load(data)).eigenvalues_[:, :3]
        note = f"taper numbers equal at {equal:.0%} of bins, "
    check = agreement(expected, theirs.eigenvalues[:, : expected.shape[1]] * len(np.load(data)))
    against(name, ours, peer, theirs, note + check)


def piv(bench):
    against_flowtorch(bench, "cavity PIV, adaptive, tol 1e-5", bench.piv(), "AMSPOD", tol=1e-5)


def medium(bench):
    for precision, data in bench.both_precisions(bench.flow(datasets.make_jet, *MEDIUM)):
        name = f"2000 × 13680, {precision}"
        adaptive = f"{name}, adaptive, tol 1e-4, spectrum only"
        against_flowtorch(bench, adaptive, data, "PAMSPOD", tol=1e-4)
        against_flowtorch(bench, f"{name}, 50 tapers", data, "AMSPOD", n_win=50)
        against_flowtorch(bench, f"{name}, 50 tapers, spectrum only", data, "PAMSPOD", n_win=50)


def welch(bench):
    window = np.hamming(256)
    to_density = window.sum() ** 2 / (window @ window)
    for precision, data in bench.both_precisions(bench.flow(datasets.make_jet, *MEDIUM)):
        ours, theirs = median_pair(
            partial(bench.ours, "WelchSPOD", data, n_fft=256),
            partial(bench.run, "pyspod", data, n_fft=256),
        )
        check = agreement(ours.eigenvalues, theirs.eigenvalues * to_density)
        against(f"2000 × 13680, {precision}, Welch, n_fft 256", ours, "PySPOD", theirs, check)


INPUTS = {
    "float64": lambda X: X.astype(float),
    "complex64, half the points": lambda X: X[:, ::2] + 1j * X[:, 1::2],
    "1999 snapshots": lambda X: X[:1999],
    "uint16": lambda X: (60000 * (X - X.min()) / np.ptp(X)).astype(np.uint16),
}
FITS = {
    "50 tapers": SineSPOD(50),
    "50 tapers, spectrum only": SineSPOD(50, mode_freqs=[]),
    "Welch, n_fft 256": WelchSPOD(256),
}


def inputs(bench):
    """Short fits, so they take turns in this process."""
    single = datasets.make_jet(MEDIUM[0], MEDIUM[1:]).data
    for kind, convert in INPUTS.items():
        other = convert(single)
        for name, spod in FITS.items():
            spod.set_params(n_jobs=bench.threads)
            ours, base = (partial(timed, spod.fit, X) for X in (other, single))
            bench.in_turns(f"{name}, {kind}", ours, "float32", base, turns=9)


def band(bench):
    size = (8000, *PAPER[1:])
    for precision, data in bench.both_precisions(bench.flow(datasets.make_cavity, *size)):
        ours, product = median_pair(
            partial(bench.ours, "SineSPOD", data, n_win=100, mode_freqs=[], repeats=2),
            partial(bench.run, "matrix_product", data, on_disk=True, repeats=2),
            turns=3,
        )
        rate = product.flops / product.time
        least = 16 * 100 * np.prod(size) / rate
        row(
            f"8000 × 17160, {precision}, 100 tapers, spectrum only",
            cost(ours),
            f"the band's arithmetic at {rate / 1e9:.0f} Gflop/s: {least:.3g} s",
            f"{ours.time / least:.1f}× as long",
            f"memory is {ours.memory / data.stat().st_size:.0%} of the input",
        )


def paper(bench):
    data = bench.flow(datasets.make_cavity, *PAPER)
    fixed, ours = bench.ours("SineSPOD", data, n_win=100), bench.ours("AdaptiveSineSPOD", data)
    tones = ", ".join(str(ours.n_win[tone]) for tone in (941, 1538, 2124))
    row(
        "paper's size, adaptive, tol 1e-6",
        cost(ours),
        f"our 100 tapers with modes: {cost(fixed)}",
        f"{ours.time / fixed.time:.1f}× as long",
        f"median {np.median(ours.n_win):.0f} tapers; {tones} at the tones",
    )
    thin = bench.ours("AdaptiveSineSPOD", data, **THIN)
    check = f"{same_search(thin, ours)}; modes are {thin.modes / data.stat().st_size:.1%}"
    against("the same, thin modes", thin, "all modes", ours, check)


def threads(bench):
    data = bench.piv()
    two, one = (bench.ours("AdaptiveSineSPOD", data, threads=1, n_jobs=n) for n in (2, 1))
    against("cavity PIV, adaptive, tol 1e-6, n_jobs=2", two, "n_jobs=1", one, same_search(two, one))


def kernel(bench):
    medium_jet = bench.flow(datasets.make_jet, *MEDIUM)
    for name, data, tol in (("cavity PIV", bench.piv(), 1e-5), ("2000 × 13680", medium_jet, 1e-4)):
        ours, plain = (
            bench.ours("AdaptiveSineSPOD", data, tol=tol, mode_freqs=[], numpy_search=numpy_search)
            for numpy_search in (False, True)
        )
        name = f"{name}, adaptive, tol {tol:.0e}, spectrum only"
        against(name, ours, "the search in NumPy", plain, same_search(ours, plain))


def literal(bench):
    data = bench.folder / "double.npy"
    np.save(data, np.load(bench.piv(1000)).astype(float))
    ours, slow = (
        bench.ours("AdaptiveSineSPOD", data, tol=1e-4),
        bench.run("literal", data, tol=1e-4),
    )
    name = "cavity PIV, 1000 snapshots in float64, adaptive, tol 1e-4"
    against(name, ours, "the literal algorithm", slow, same_search(ours, slow))


def growth(bench):
    base, wide, long = (
        bench.ours("SineSPOD", bench.flow(datasets.make_jet, *size), n_win=50)
        for size in (MEDIUM, (2000, 1200, 114), (20000, 120, 114))
    )
    for name, large in (("points", wide), ("snapshots", long)):
        as_long(f"ten times the {name}, 50 tapers", large, "2000 × 13680", base)


def bounded(bench):
    data = bench.flow(datasets.make_cavity, 4000, 26, 20)
    row("4000 × 520, DPSS, 400 tapers", cost(bench.ours("DPSSSPOD", data, n_win=400)), "", "", "")
    data = bench.flow(datasets.make_jet, 1_000_000, 4, 4)
    row("1,000,000 × 16, 100 tapers", cost(bench.ours("SineSPOD", data)), "", "", "")


def tapers(bench):
    data, costs = bench.flow(datasets.make_cavity, 4000, 78, 55), {"sine": [], "DPSS": []}
    for n_win in (5, 10, 25, 50, 100, 200, 400):
        sine = bench.ours("SineSPOD", data, n_win=n_win, repeats=2)
        costs["sine"].append((n_win, sine.time, sine.memory))
        if n_win > 100:
            row(f"4000 × 4290, {n_win} sine tapers", cost(sine), "", "", "")
            continue
        dpss = bench.ours("DPSSSPOD", data, n_win=n_win, repeats=2)
        costs["DPSS"].append((n_win, dpss.time, dpss.memory))
        against(f"4000 × 4290, {n_win} sine tapers", sine, "our DPSS", dpss, "")
    charts.cost(costs)


GRIDS = {
    "SineSPOD": {"n_win": [5, 10, 20, 35, 50, 75, 100, 150]},
    "AdaptiveSineSPOD": {"tol": [1e-3, 3e-4, 1e-4, 3e-5, 1e-5, 3e-6]},
}


def grid_search(bench):
    data = bench.flow(datasets.make_jet, *MEDIUM)
    for estimator, grid in GRIDS.items():
        ((key, values),) = grid.items()
        options = {"estimator": estimator, "grid": grid, "n_jobs": bench.threads}
        ours, one_fit = median_pair(
            partial(bench.run, "grid_search", data, repeats=2, shared=True, refit=False, **options),
            partial(bench.ours, estimator, data, repeats=2, **{key: values[-1]}),
            turns=3,
        )
        plain = bench.run("grid_search", data, repeats=1, shared=False, refit=False, **options)
        if ours.scores.argmax() != plain.scores.argmax():
            raise AssertionError(f"The winners differ: {ours.scores} and {plain.scores}.")
        name = f"2000 × 13680, TaperSearchCV over {len(values)} values of {key}"
        check = f"the same winner; scores within {abs(ours.scores / plain.scores - 1).max():.0e}"
        against(name, ours, "GridSearchCV", plain, check)
        as_long(name, ours, f"one fit with {key}={values[-1]}", one_fit)


def large_grid_search(bench):
    data = bench.flow(datasets.make_cavity, *PAPER)
    options = {"estimator": "SineSPOD", "grid": GRIDS["SineSPOD"], "n_jobs": bench.threads}
    ours = bench.run("grid_search", data, repeats=1, shared=True, refit=True, **options, **THIN)
    row("paper's size, TaperSearchCV over 8 values of n_win", cost(ours), "", "", "")


def auto(bench):
    records = {
        "cavity PIV": bench.piv(),
        "jet, 500 × 96": bench.flow(datasets.make_jet, 500, 32, 3),
        "jet, 2000 × 13680": bench.flow(datasets.make_jet, *MEDIUM),
        "cavity, 16000 × 96": bench.flow(datasets.make_cavity, 16000, 16, 6),
    }
    for name, data in records.items():
        ours, papers = (
            bench.ours("AdaptiveSineSPOD", data, tol=tol, repeats=2) for tol in ("auto", 1e-6)
        )
        check = f"median {np.median(ours.n_win):.0f} and {np.median(papers.n_win):.0f} tapers"
        against(f"{name}, tol auto", ours, "tol 1e-6", papers, check)
    X, options = np.load(records["jet, 2000 × 13680"]), {"mode_freqs": [], "n_jobs": bench.threads}
    ours, papers = (partial(timed, AdaptiveSineSPOD(t, **options).fit, X) for t in ("auto", 1e-4))
    bench.in_turns("jet, 2000 × 13680, tol auto, spectrum only", ours, "tol 1e-4", papers)


def filters(bench):
    X, plain = datasets.make_jet(MEDIUM[0], MEDIUM[1:]).data, {"n_jobs": bench.threads}
    for options in ({"prewhiten": True}, {"delays": "auto"}):
        ours, base = (
            partial(timed, AdaptiveSineSPOD("auto", **p, **plain).fit, X) for p in (options, {})
        )
        bench.in_turns(f"2000 × 13680, tol auto, {options}", ours, "without", base, turns=3)
    spod = SineSPOD(48, n_modes=1, **plain)
    ours, base = partial(timed, compare_cases, spod, X, X), partial(timed, spod.fit, X)
    bench.in_turns("2000 × 13680, compare_cases, 48 tapers", ours, "one fit", base, turns=3)


def blur(bench):
    """The share of a fit that goes to judging blur."""
    jet = datasets.make_jet(MEDIUM[0], MEDIUM[1:]).data
    cavity = datasets.make_cavity(3000, (20, 6)).data
    cases = [(jet, spod) for spod in (*FITS.values(), AdaptiveSineSPOD("auto"))]
    cases += [(cavity, spod) for spod in (SineSPOD(50), SineSPOD(150), WelchSPOD(32))]

    def without_blur(spod, X):
        with patch.object(judging, "_SIZES", ()):
            return timed(spod.fit, X)

    for X, spod in cases:
        name = f"{len(X)} × {X[0].size}, {spod.set_params(n_jobs=None)}"
        spod.set_params(n_jobs=bench.threads)
        ours, base = partial(timed, spod.fit, X), partial(without_blur, spod, X)
        bench.in_turns(name, ours, "without judging blur", base)


def cleaning(bench):
    X = datasets.make_jet(MEDIUM[0], MEDIUM[1:]).data
    np.save(data := bench.folder / "damaged.npy", with_gaps(with_spurious(X)))
    ours, one_fit = median_pair(
        partial(bench.run, "clean", data, repeats=1, n_jobs=bench.threads),
        partial(
            bench.ours,
            "AdaptiveSineSPOD",
            bench.flow(datasets.make_jet, *MEDIUM),
            tol="auto",
            repeats=1,
        ),
        turns=3,
    )
    as_long("2000 × 13680, 15% missing, cleaned", ours, "a fit with tol auto", one_fit)


def second_signal(bench):
    """`coherence` with 100 points, against the fit without modes."""
    jet = datasets.make_jet(MEDIUM[0], MEDIUM[1:]).data
    cases = [(jet, spod) for spod in (SineSPOD(50), AdaptiveSineSPOD("auto"), DPSSSPOD(20))]
    cases += [(jet, WelchSPOD(256))]
    cases += [
        (np.load(bench.piv()), spod) for spod in (SineSPOD(20), SineSPOD(100), WelchSPOD(256))
    ]
    for X, spod in cases:
        name = f"{len(X)} × {X[0].size}, {spod}, coherence with 100 points"
        Y = X.reshape(len(X), -1)[:, :100].copy()
        spod.set_params(mode_freqs=[], n_jobs=bench.threads)
        ours, base = partial(timed, coherence, spod, X, Y), partial(timed, spod.fit, X)
        bench.in_turns(name, ours, "the fit without modes", base)


def streaming(bench):
    """Each side's error is that of its truncation. PySPOD gets the least rank that equals ours.

    Its streaming solver gives singular values, on a scale of its own. So they are compared with
    those that it gives at full rank.
    """
    records = {
        "cavity PIV": bench.piv(),
        "jet, 4000 × 3420": bench.flow(datasets.make_jet, 4000, 60, 57),
    }
    for name, data in records.items():
        ours = partial(bench.run, "in_pieces", data, repeats=3, n_fft=128, n_jobs=bench.threads)
        peer = partial(bench.run, "pyspod", data, repeats=1, n_fft=128)
        whole, in_fifties = WelchSPOD(128).fit(np.load(data)), ours(size=50)
        error = abs(in_fifties.eigenvalues[:, 0] / whole.eigenvalues_[:, 0] - 1).max()
        full_rank = peer(streaming_rank=whole.n_blocks_).eigenvalues[:, 0]
        for rank in (3, 8, 13, 18, 23, 32):
            theirs = peer(streaming_rank=rank)
            their_error = abs((theirs.eigenvalues[:, 0] / full_rank) ** 2 - 1).max()
            if their_error <= max(error, 1e-3):
                break
        check = f"λ₁ within {error:.2%}; theirs {their_error:.2%}"
        for size, found in ((50, in_fifties), (1, ours(size=1))):
            against(f"{name}, in pieces of {size}", found, f"PySPOD, rank {rank}", theirs, check)
        as_long(f"{name}, ten times over", ours(size=50, repeated=10), "once", in_fifties)


def runs(bench):
    """The same 10000 snapshots, cut into ever more runs."""
    X = np.load(bench.flow(datasets.make_jet, 10000, 60, 57))
    estimators = [("WelchSPOD", {}), ("SineSPOD", {})]
    estimators += [("AdaptiveSineSPOD", {"tol": tol}) for tol in ("auto", 1e-6)]
    for n_runs in (1, 10, 100):
        np.save(data := bench.folder / "runs.npy", X.reshape(n_runs, -1, *X.shape[1:]))
        for name, params in estimators:
            ours = bench.ours(name, data, repeats=1, run_dim=0, **THIN, **params)
            check = f"median {np.median(ours.n_win):.0f} tapers"
            row(f"10000 × 3420 in {n_runs} runs, {name} {params}", cost(ours), "", "", check)


DEFAULT = [piv, medium, welch, inputs, band, paper, threads, kernel, literal, growth, bounded]
DEFAULT += [tapers, grid_search, auto, blur, cleaning, runs, netcdf, text, command, first_run]
DEFAULT += [cameras, second_signal, streaming, long_record, long_dpss, narrow_range, small_fit]
DEFAULT += [middling, cluster, filters]
ON_REQUEST = [large_grid_search, jet_by_snapshot]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--threads", type=int, default=2)
    cases, args = choose_cases(parser, DEFAULT, ON_REQUEST)
    table(["case", "sinespod", "against", "ratio", "check"])
    with tempfile.TemporaryDirectory() as folder:
        for case in cases:
            try:
                case(Bench(folder, args.threads))
            except FileNotFoundError as error:
                row(case.__name__, "skipped", "", "", error)


if __name__ == "__main__":
    main()
