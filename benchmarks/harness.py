"""Runs one side of a comparison, and checks and prints a pair of them."""

import json
import os
import subprocess
import sys
import time
from functools import partial
from pathlib import Path
from types import SimpleNamespace

import numpy as np
from threadpoolctl import threadpool_limits

from .shared import cavity_piv, row

ROOT = Path(__file__).parents[1]
PEERS = os.environ.get("SINESPOD_PEERS", ROOT / ".venv-peers/bin/python")
_SHORT = 10  # seconds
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

    def converted(self, path, name, convert):
        np.save(target := path.with_stem(f"{path.stem}-{name}"), convert(np.load(path)))
        return target

    def both_precisions(self, path):
        double = self.converted(path, "double", lambda X: X.astype(float))
        return {"float32": path, "float64": double}.items()

    def environment(self, threads=None):
        names = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
        return os.environ | dict.fromkeys(names, str(threads or self.threads))

    def run(self, side, data, threads=None, on_disk=False, repeats=5, **params):
        """The median time of warm runs (or one long run), the peak memory, and the results."""
        spec, result = self.folder / "spec.json", self.folder / "result.npz"
        fields = {"side": side, "data": str(data), "on_disk": on_disk, "repeats": repeats}
        spec.write_text(json.dumps(fields | {"params": params}))
        env = self.environment(threads)
        python = PEERS if side in ("flowtorch", "pyspod") else sys.executable
        command = [python, ROOT / "benchmarks/sides.py", spec, result]
        done = subprocess.run(command, env=env, capture_output=True, text=True, cwd=self.folder)
        if done.returncode:
            raise RuntimeError(f"{side} failed:\n{done.stderr[-3000:]}")
        with np.load(result) as values:
            return SimpleNamespace(**values)

    def ours(self, estimator, data, **params):
        return self.run("ours", data, estimator=estimator, **({"n_jobs": self.threads} | params))

    def in_turns(self, name, ours, other, base, turns=5, check=""):
        """Time two short calls in this process, and print their ratio."""
        with threadpool_limits(self.threads):
            ours, base = median_pair(partial(_warm, ours), partial(_warm, base), turns)
        ratio = f"{ours.time / base.time:.2f}× as long"
        row(name, f"{ours.time:.3g} s", f"{other}: {base.time:.3g} s", ratio, check)


def _warm(side):
    """After the other side, a call pays for fresh memory. So a short one is made twice."""
    first = side()
    return side() if first.time < _SHORT else first


def median_pair(first, second, turns=5):
    """A shared machine's speed drifts, so close comparisons take turns."""
    pairs = [(first(), second()) for _ in range(turns)]
    return sorted(pairs, key=lambda pair: pair[0].time / pair[1].time)[turns // 2]


def timed(function, *arguments, **options):
    start = time.perf_counter()
    function(*arguments, **options)
    return SimpleNamespace(time=time.perf_counter() - start)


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


def as_long(name, ours, other, theirs, check=""):
    ratio = f"{ours.time / theirs.time:.2f}× as long"
    row(name, cost(ours), f"{other}: {cost(theirs)}", ratio, check)
