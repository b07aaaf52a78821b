"""Speed and memory, side by side: ``python -m benchmarks.speed [--threads N] [CASE ...]``.

Each comparison checks that both sides computed the same thing. docs/performance.md has the method.
"""

import argparse
import tempfile

import numpy as np

from sinespod import SineSPOD, datasets

from .files import jet_by_snapshot, netcdf, text
from .harness import MEDIUM, PAPER, Bench, against, agreement, cost, median_pair, same_search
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
    data = bench.flow(datasets.make_jet, *MEDIUM)
    name = "2000 × 13680"
    against_flowtorch(
        bench, f"{name}, adaptive, tol 1e-4, spectrum only", data, "PAMSPOD", tol=1e-4
    )
    against_flowtorch(bench, f"{name}, 50 tapers", data, "AMSPOD", n_win=50)
    against_flowtorch(bench, f"{name}, 50 tapers, spectrum only", data, "PAMSPOD", n_win=50)


def welch(bench):
    data = bench.flow(datasets.make_jet, *MEDIUM)
    ours, theirs = median_pair(
        lambda: bench.ours("WelchSPOD", data, n_fft=256),
        lambda: bench.run("pyspod", data, n_fft=256),
    )
    window = np.hamming(256)
    check = agreement(ours.eigenvalues, theirs.eigenvalues * window.sum() ** 2 / (window @ window))
    against("2000 × 13680, Welch, n_fft 256", ours, "PySPOD", theirs, check)


def band(bench):
    size = (8000, *PAPER[1:])
    data = bench.flow(datasets.make_cavity, *size)
    ours, product = median_pair(
        lambda: bench.ours("SineSPOD", data, n_win=100, mode_freqs=[], repeats=1),
        lambda: bench.run("matrix_product", data, on_disk=True, repeats=1),
    )
    rate = product.flops / product.time
    least = 16 * 100 * np.prod(size) / rate
    row(
        "8000 × 17160, 100 tapers, spectrum only",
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
        ratio = f"{large.time / base.time:.1f}× as long"
        row(
            f"ten times the {name}, 50 tapers",
            cost(large),
            f"2000 × 13680: {cost(base)}",
            ratio,
            "",
        )


def bounded(bench):
    data = bench.flow(datasets.make_cavity, 4000, 26, 20)
    row("4000 × 520, DPSS, 400 tapers", cost(bench.ours("DPSSSPOD", data, n_win=400)), "", "", "")
    data = bench.flow(datasets.make_jet, 1_000_000, 4, 4)
    row("1,000,000 × 16, 100 tapers", cost(bench.ours("SineSPOD", data)), "", "", "")


def tapers(bench):
    data = bench.flow(datasets.make_cavity, 4000, 78, 55)
    for n_win in (5, 10, 25, 50, 100, 200, 400):
        sine = bench.ours("SineSPOD", data, n_win=n_win, repeats=2)
        if n_win > 100:
            row(f"4000 × 4290, {n_win} sine tapers", cost(sine), "", "", "")
            continue
        dpss = bench.ours("DPSSSPOD", data, n_win=n_win, repeats=2)
        against(f"4000 × 4290, {n_win} sine tapers", sine, "our DPSS", dpss, "")


def thin(bench):
    data = bench.flow(datasets.make_cavity, *PAPER)
    ours = bench.ours("AdaptiveSineSPOD", data, **THIN)
    release = bench.ours("AdaptiveSineSPOD", data, release=True)
    check = f"{same_search(ours, release)}; modes are {ours.modes / data.stat().st_size:.1%}"
    against("paper's size, tol 1e-6, thin modes", ours, "first release", release, check)


def grid_search(bench):
    data = bench.flow(datasets.make_jet, *MEDIUM)
    ours, release = median_pair(
        lambda: bench.run("grid_search", data, repeats=1, n_jobs=bench.threads, **THIN),
        lambda: bench.run("grid_search", data, repeats=1, n_jobs=bench.threads, release=True),
        turns=3,
    )
    if ours.scores.argmax() != release.scores.argmax():
        raise AssertionError(f"The winners differ: {ours.scores} and {release.scores}.")
    check = f"the same winner; scores within {abs(ours.scores / release.scores - 1).max():.1%}"
    against("2000 × 13680, grid search of eight n_win", ours, "first release", release, check)


def large_grid_search(bench):
    data = bench.flow(datasets.make_cavity, *PAPER)
    ours = bench.run("grid_search", data, repeats=1, n_jobs=bench.threads, **THIN)
    row("paper's size, grid search of eight n_win", cost(ours), "", "", "")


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


DEFAULT = [piv, medium, welch, band, paper, threads, kernel, literal, growth, bounded, tapers]
DEFAULT += [thin, grid_search, auto, runs, netcdf, text]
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
