"""Speed and memory, side by side: ``python -m benchmarks.speed [--threads N] [CASE ...]``.

Each comparison checks that both sides computed the same thing. docs/performance.md has the method.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from types import SimpleNamespace

import numpy as np

from sinespod import SineSPOD, datasets

from .shared import cavity_piv, choose_cases, row, table

ROOT = Path(__file__).parents[1]
PEERS = os.environ.get("SINESPOD_PEERS", ROOT / ".venv-peers/bin/python")
PAPER, MEDIUM = (16000, 312, 55), (2000, 120, 114)


class Bench:
    def __init__(self, folder, threads):
        self.folder, self.threads = Path(folder), threads

    def flow(self, make, n, *shape):
        path = self.folder / f"{make.__name__}-{n}-{shape[0]}-{shape[1]}.npy"
        if not path.exists():
            out = np.lib.format.open_memmap(path, "w+", np.float32, (n, *shape))
            make(n, shape, out=out).data.flush()
        return path

    def piv(self, n_snapshots=None):
        np.save(self.folder / "piv.npy", np.ascontiguousarray(cavity_piv()[:n_snapshots]))
        return self.folder / "piv.npy"

    def run(self, side, data, threads=None, on_disk=False, repeats=5, **params):
        """The best time of a few runs (one, if it is long), the peak memory, and the results."""
        spec, result = self.folder / "spec.json", self.folder / "result.npz"
        fields = {"side": side, "data": str(data), "on_disk": on_disk, "repeats": repeats}
        spec.write_text(json.dumps(fields | {"params": params}))
        names = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
        env = os.environ | dict.fromkeys(names, str(threads or self.threads))
        python = PEERS if side in ("flowtorch", "pyspod") else sys.executable
        command = [python, ROOT / "benchmarks/sides.py", spec, result]
        done = subprocess.run(command, env=env, capture_output=True, text=True, cwd=self.folder)
        if done.returncode:
            raise RuntimeError(f"{side} failed:\n{done.stderr[-3000:]}")
        with np.load(result) as values:
            return SimpleNamespace(**values)

    def ours(self, estimator, data, **params):
        return self.run("ours", data, estimator=estimator, **({"n_jobs": self.threads} | params))


def median_pair(first, second):
    """A shared machine's speed drifts, so close comparisons take turns, five times."""
    pairs = [(first(), second()) for _ in range(5)]
    return sorted(pairs, key=lambda pair: pair[0].time / pair[1].time)[2]


def cost(result):
    return f"{result.time:.3g} s, {result.memory / 1e6:.0f} MB"


def agreement(ours, theirs):
    error = abs(theirs / ours - 1).max()
    if not error < 1e-3:
        raise AssertionError(f"The eigenvalues differ by {error:.1e}.")
    return f"eigenvalues within {error:.0e}"


def same_search(a, b):
    if not np.array_equal(a.n_win, b.n_win):
        raise AssertionError(f"The taper numbers differ at {(a.n_win != b.n_win).sum()} bins.")
    return f"taper numbers equal, {agreement(a.eigenvalues, b.eigenvalues)}"


def against(name, ours, peer, theirs, check):
    row(name, cost(ours), f"{peer}: {cost(theirs)}", f"{theirs.time / ours.time:.1f}×", check)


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
    data = bench.flow(datasets.make_cavity, *PAPER)
    ours, product = median_pair(
        lambda: bench.ours("SineSPOD", data, n_win=100, mode_freqs=[], repeats=1),
        lambda: bench.run("matrix_product", data, on_disk=True, repeats=1),
    )
    rate = product.flops / product.time
    least = 16 * 100 * np.prod(PAPER) / rate
    row(
        "paper's size, 100 tapers, spectrum only",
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


def jet(bench):
    """Writes 18 GB to the temporary folder, so it runs only when named."""
    data = bench.flow(datasets.make_jet, 10000, 3280, 138)
    freqs = [0.05, 0.2, 0.6]
    ours = bench.ours("SineSPOD", data, on_disk=True, n_win=100, dt=0.18, mode_freqs=freqs)
    data.unlink()
    row("10000 × 452640 on disk, 100 tapers, modes at 3 frequencies", cost(ours), "", "", "")


DEFAULT = [piv, medium, welch, band, paper, threads, kernel, literal, growth, bounded, tapers]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--threads", type=int, default=2)
    cases, args = choose_cases(parser, DEFAULT, on_request=[jet])
    table(["case", "sinespod", "against", "ratio", "check"])
    with tempfile.TemporaryDirectory() as folder:
        for case in cases:
            try:
                case(Bench(folder, args.threads))
            except FileNotFoundError as error:
                row(case.__name__, "skipped", "", "", error)


if __name__ == "__main__":
    main()
