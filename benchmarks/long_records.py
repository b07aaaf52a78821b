"""The speed benchmark's cases with few points and a long record, as a microphone array gives."""

import os
import subprocess
import sys
from functools import partial

import numpy as np
import scipy.fft
import scipy.signal

from sinespod import DPSSSPOD, AdaptiveSineSPOD, SineSPOD, WelchSPOD, datasets

from .harness import agreement, cost, timed
from .shared import row

BLOCK = 1024


def microphones(n_snapshots, n_points):
    X = datasets.make_cavity(n_snapshots, (n_points // 2, 2)).data
    return X.reshape(n_snapshots, -1)


def eigenpairs(q):
    """From realizations (bin, point, realization)."""
    return np.linalg.eigh(q @ q.conj().mT)


def by_scipy(X):
    channels = X.T
    _, matrices = scipy.signal.csd(channels[:, None], channels[None], nperseg=BLOCK)
    return np.linalg.eigh(matrices.transpose(2, 0, 1))


def sine_in_numpy(X, n_win):
    n, orders = len(X), np.arange(1, n_win + 1)
    y = scipy.fft.fft(X - X.mean(axis=0, dtype=float).astype(X.dtype), 2 * n, axis=0)
    centres = 2 * np.arange(n // 2 + 1)[:, None]
    weights = 1 - ((orders - 1) / n_win) ** 2
    roots = np.sqrt(weights / weights.sum() / (n + 1)).astype(X.dtype)
    return eigenpairs(((y[centres - orders] - y[centres + orders]) * roots[:, None]).mT)


def welch_in_numpy(X):
    centred = X - X.mean(axis=0, dtype=float).astype(X.dtype)
    blocks = np.lib.stride_tricks.sliding_window_view(centred, BLOCK, axis=0)[:: BLOCK // 2]
    window = np.hamming(BLOCK)
    window *= np.sqrt(2 / (window @ window) / len(blocks))
    spectra = scipy.fft.rfft(blocks * window.astype(X.dtype))
    return eigenpairs(np.ascontiguousarray(spectra.transpose(2, 1, 0)))


def long_record(bench):
    X = microphones(1_000_000, 8)
    cases = [
        (AdaptiveSineSPOD("auto"), "scipy.signal.csd and eigh", partial(by_scipy, X)),
        (SineSPOD(10), "plain NumPy", partial(sine_in_numpy, X, 10)),
        (WelchSPOD(BLOCK), "plain NumPy", partial(welch_in_numpy, X)),
    ]
    for spod, other, plain in cases:
        name = f"1,000,000 × 8, {spod}"
        spod.set_params(n_jobs=bench.threads).fit(X)
        check = f"median {np.median(spod.n_win_):.0f} tapers"
        if other == "plain NumPy":
            check = agreement(spod.eigenvalues_[1:-1, 0], plain().eigenvalues[1:-1, -1])
        bench.in_turns(name, partial(timed, spod.fit, X), other, partial(timed, plain), check=check)


def middling(bench):
    """The shape of a rake, an array or a coarse field."""
    X, options = datasets.make_cavity(20_000, (30, 10)).data, {"n_jobs": bench.threads}
    auto, name = AdaptiveSineSPOD("auto", **options), '20,000 × 300, tol="auto"'
    whole, fixed = partial(timed, auto.fit, X), partial(timed, SineSPOD(10, **options).fit, X)
    bench.in_turns(name, whole, "SineSPOD(10)", fixed, turns=3)
    bench.in_turns(
        name, whole, "a tenth of the record", partial(timed, auto.fit, X[:2000]), turns=3
    )


def cluster(bench):
    import dask.array as da
    from distributed import Client, LocalCluster

    X, spod = microphones(400_000, 8), AdaptiveSineSPOD("auto", n_jobs=bench.threads)
    options = {"n_workers": bench.threads, "threads_per_worker": 1, "dashboard_address": None}
    with LocalCluster(host="127.0.0.1", **options) as workers, Client(workers):
        lazy, eager = (
            partial(timed, spod.fit, each) for each in (da.from_array(X, (100_000, -1)), X)
        )
        bench.in_turns('400,000 × 8, tol="auto", on a cluster', lazy, "in memory", eager, turns=3)


def long_dpss(bench):
    X, spod = microphones(300_000, 32), DPSSSPOD(n_jobs=bench.threads)
    whole, tenth = (partial(timed, spod.fit, part) for part in (X, X[:30_000]))
    tenth()
    bench.in_turns("300,000 × 32, DPSSSPOD()", whole, "a tenth of the record", tenth, turns=3)


def narrow_range(bench):
    data = bench.flow(datasets.make_jet, 3_000_000, 8, 8)
    for name, params in (("SineSPOD", {"n_win": 10}), ("AdaptiveSineSPOD", {"tol": "auto"})):
        ours = bench.ours(name, data, freq_range=[0.1, 0.101], repeats=1, **params)
        share = f"memory is {ours.memory / data.stat().st_size:.0%} of the input"
        row(f"3,000,000 × 64, a 500th of the frequencies, {params}", cost(ours), "", "", share)


_SMALL_FIT = """
import time, numpy, sinespod
spod, X = sinespod.AdaptiveSineSPOD(), numpy.random.default_rng(0).standard_normal((300, 20))
start = time.perf_counter()
spod.fit(X)
print(time.perf_counter() - start)
"""


def small_fit(bench):
    cold, plain = (
        float(subprocess.check_output([sys.executable, "-c", _SMALL_FIT], env=os.environ | setting))
        for setting in ({"NUMBA_CACHE_DIR": str(bench.folder / "new")}, {"NUMBA_DISABLE_JIT": "1"})
    )
    other, more = f"without the compiler: {plain:.2f} s", f"{cold - plain:.1f} s more"
    row("a first fit of 300 × 20 values", f"{cold:.2f} s", other, more, "")
