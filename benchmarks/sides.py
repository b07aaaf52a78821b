"""Time one side of a comparison in a process of its own: ``sides.py SPEC.json RESULT.npz``.

This file runs under the peers' Python too, so each side imports what it needs. A side first runs
on a small piece of the data, which keeps imports and one-time set-up out of the time. The
time is the median of the runs after the first, which pays for fresh memory.
"""

import json
import sys
import tempfile
import threading
import time
import warnings
from pathlib import Path

import numpy as np
import psutil


def ours(X, small, estimator, numpy_search=False, **params):
    import sinespod

    if numpy_search:
        from numpy_search import first_converged

        from sinespod._kernels import taper_search
        from sinespod._spectral import adaptive_search

        adaptive_search._first_at_bin = first_converged
        taper_search.first_converged = adaptive_search.first_converged.__wrapped__
    if small:
        params = params | {key: 8 for key in ("n_win", "n_fft") if key in params}
        params |= {"mode_freqs": None, "freq_range": None}
    spod = getattr(sinespod, estimator)(**params)

    def run():
        spod.fit(X)
        found = {"eigenvalues": spod.eigenvalues_[:, :3], "n_win": spod.n_win_}
        return found | {"modes": spod.modes_.nbytes}

    return run


def grid_search(X, small, estimator, grid, shared, refit, **params):
    from sklearn.model_selection import GridSearchCV

    import sinespod

    grid = {name: values[:2] if small else values for name, values in grid.items()}
    searcher = sinespod.TaperSearchCV if shared else GridSearchCV
    search = searcher(getattr(sinespod, estimator)(**params), grid, cv=2, refit=refit)
    return lambda: {"scores": search.fit(X).cv_results_["mean_test_score"]}


def clean(X, small, n_jobs):
    from sinespod import GapFiller, OutlierMasker

    X = np.tile(X, (8, 1, 1)) if small else X  # enough values to load the kernel

    def run():
        masked = OutlierMasker(n_jobs=n_jobs).fit_transform(X)
        GapFiller(method="regression", n_jobs=n_jobs).fit_transform(masked)
        return {}

    return run


def from_file(path, small, estimator, load=False, working_memory=None, **params):
    import sklearn

    import sinespod

    spod = getattr(sinespod, estimator)(**params)

    def run():
        data = sinespod.open_snapshots(path, dt=params.get("dt", 1.0))
        data = data[:96, :10, :10] if small else data
        with sklearn.config_context(working_memory=working_memory):
            spod.fit(data.load() if load else data)
        return {"eigenvalues": spod.eigenvalues_[:, :3], "n_win": spod.n_win_}

    return run


def read_text(folder, small):
    from sinespod import open_snapshots

    def run():
        data = open_snapshots(sorted(folder.iterdir())[: 20 if small else None], dt=1.0).load()
        return {"power": sum((data[name].values ** 2).sum(axis=(1, 2)) for name in "uv")}

    return run


def pandas_loop(folder, small):
    import pandas as pd

    def run():
        paths = sorted(folder.iterdir())[: 20 if small else None]
        data = np.array([pd.read_csv(path)[["u", "v"]].to_numpy() for path in paths])
        return {"power": (data**2).sum(axis=(1, 2))}

    return run


def flowtorch(X, small, estimator, **params):
    import torch
    from flowtorch import analysis

    data = torch.from_numpy(X.reshape(len(X), -1).T.copy())
    params |= {"max_tapers": 4} if small else {}

    def run():
        spod = getattr(analysis, estimator)(data, 1.0, **params)
        return {"eigenvalues": spod.eigvals[:, :3].numpy(), "n_win": spod.log["n_tapers"].numpy()}

    return run


def in_pieces(X, small, n_fft, n_jobs, size, repeated=1):
    from sinespod import WelchSPOD

    def run():
        spod = WelchSPOD(16 if small else n_fft, n_jobs=n_jobs)
        for start in [*range(0, len(X), size)] * repeated:
            spod.partial_fit(X[start : start + size])
        return {"eigenvalues": spod.eigenvalues_[:, :3]}

    return run


def pyspod(X, small, n_fft, streaming_rank=None):
    from pyspod.spod.standard import Standard
    from pyspod.spod.streaming import Streaming

    def run():
        # It writes its modes to files; a folder in memory keeps the disk out of its time.
        with tempfile.TemporaryDirectory(
            dir="/dev/shm" if Path("/dev/shm").is_dir() else None
        ) as d:
            params = {
                "time_step": 1.0,
                "n_space_dims": 2,
                "n_variables": 1,
                "n_dft": 16 if small else n_fft,
                "overlap": 50,
                "mean_type": "longtime",
                "n_modes_save": 3 if small else streaming_rank or 3,
                "dtype": "single" if X.dtype == np.float32 else "double",
                "savedir": d,
            }
            solver = Streaming if streaming_rank else Standard
            return {"eigenvalues": solver(params).fit([X]).eigs.real[:, :3]}

    return run


def literal(X, small, tol):
    sys.path.append(str(Path(__file__).parents[1] / "tests"))
    from oracle import Oracle

    def run():
        result = Oracle(X).adaptive(1.0 if small else tol)
        return {"eigenvalues": result.eigenvalues[:, :3], "n_win": result.n_win}

    return run


def matrix_product(X, small):
    a = np.random.default_rng(0).standard_normal((2000, 4000), X.dtype)
    a = a.view(np.result_type(a, np.complex64))
    count = 1 if small else 8

    def run():
        for _ in range(count):
            a @ a
        return {"flops": count * 8 * len(a) ** 3}

    return run


def private_memory():
    """Resident bytes, less the pages of mapped files, which the system can drop at will."""
    info = psutil.Process().memory_info()
    return info.rss - getattr(info, "shared", 0)


def main(spec_path, result_path):
    warnings.simplefilter("ignore")
    spec = json.loads(Path(spec_path).read_text())
    side, params = globals()[spec["side"]], spec["params"]
    X = piece = Path(spec["data"])
    if X.suffix == ".npy":
        X = np.load(X, mmap_mode="r" if spec["on_disk"] else None)
        piece = np.array(X[:96, :10, :10] if X.ndim == 3 else X[:2, :96, :10, :10])
    side(piece, True, **params)()
    run = side(X, False, **params)

    samples, done = [private_memory()], threading.Event()

    def watch():
        while not done.wait(0.02):
            samples.append(private_memory())

    threading.Thread(target=watch, daemon=True).start()
    times = []
    while len(times) <= spec["repeats"] and sum(times) < 30:
        start = time.perf_counter()
        result = run()
        times.append(time.perf_counter() - start)
        samples.append(private_memory())
        if len(times) == 1:
            done.set()
            peak = max(samples) - samples[0]
    np.savez(result_path, time=np.median(times[1:] or times), memory=peak, **result)


if __name__ == "__main__":
    main(*sys.argv[1:])
