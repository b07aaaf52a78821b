"""The speed benchmark's cases that start from files."""

import os
import subprocess
import sys
from functools import partial

import netCDF4
import numpy as np

from sinespod import datasets

from .harness import against, agreement, cost, median_pair, timed
from .shared import row

HUGE = (10000, 3280, 138)
AT_THREE_FREQS = {"dt": 0.18, "mode_freqs": [0.05, 0.2, 0.6]}


def write_by_snapshot(path, snapshots, compression=None):
    """As a solver does: one chunk for each snapshot."""
    with netCDF4.Dataset(path, "w") as file:
        for name, size in zip(("time", "x", "y"), snapshots.shape, strict=True):
            file.createDimension(name, size)
        options = {"chunksizes": (1, *snapshots.shape[1:]), "compression": compression}
        u = file.createVariable("u", "f4", ("time", "x", "y"), complevel=1, **options)
        for i, snapshot in enumerate(snapshots):
            u[i] = snapshot
    return path


def evict(path):
    """Drop a file from the page cache, so that it is read from the disk."""
    with path.open("rb") as file:
        os.fsync(file.fileno())
        os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)


def netcdf(bench):
    small, large = (
        write_by_snapshot(bench.folder / f"{n}.nc", datasets.make_jet(500, (n, 100)).data, "zlib")
        for n in (200, 2000)
    )
    options = {"estimator": "SineSPOD", "n_win": 10, "mode_freqs": [], "n_jobs": bench.threads}
    lazy, loaded, tenth = (
        bench.run("from_file", path, repeats=2, load=load, working_memory=128, **options)
        for path, load in ((large, False), (large, True), (small, False))
    )
    name = "compressed netCDF, 500 × 200000, read lazily"
    check = agreement(lazy.eigenvalues, loaded.eigenvalues)
    for other, theirs, note in (("loaded first", loaded, check), ("500 × 20000", tenth, "")):
        ratio = f"{lazy.time / theirs.time:.1f}× as long"
        row(name, cost(lazy), f"{other}: {cost(theirs)}", ratio, note)


def text_files(bench):
    folder = bench.folder / "text"
    if folder.exists():
        return folder
    folder.mkdir()
    x, y = np.meshgrid(np.arange(120) * 0.5, np.arange(57) * 0.5)
    lines = "".join(f"{a:.2f},{b:.2f},%.5f,%.5f\n" for a, b in zip(x.flat, y.flat, strict=True))
    for i, snapshot in enumerate(datasets.make_jet(2000, (120, 114)).data):
        rows = lines % tuple(snapshot.ravel().tolist())
        (folder / f"B{i:05d}.csv").write_text("x,y,u,v\n" + rows)
    return folder


def text(bench):
    folder = text_files(bench)
    ours, loop = median_pair(
        lambda: bench.run("read_text", folder, repeats=1),
        lambda: bench.run("pandas_loop", folder, repeats=1),
        turns=3,
    )
    check = agreement(ours.power, loop.power).replace("eigenvalues", "each snapshot's power")
    against("2000 text files of 6840 rows", ours, "pandas.read_csv", loop, check)


def run_command(bench, arguments, cache):
    """The time from start to exit, with the kernels cached in this folder."""
    environment = bench.environment() | {"NUMBA_CACHE_DIR": str(bench.folder / cache)}
    options = {"env": environment, "cwd": bench.folder, "capture_output": True, "check": True}
    return timed(subprocess.run, [sys.executable, "-m", "sinespod", *arguments], **options)


def fit_command(bench):
    options = f"--dt 1 --tol auto --plot figure.png -o result.nc --n-jobs {bench.threads}"
    return ["fit", str(text_files(bench)), *options.split()]


def command(bench):
    for options in ([], ["--dtype", "float32"]):
        run = partial(run_command, bench, [*fit_command(bench), *options], "cache")
        run()
        ours, loop = median_pair(
            run, partial(bench.run, "pandas_loop", text_files(bench), repeats=1), 3
        )
        name = " ".join(["sinespod fit on 2000 text files, --tol auto --plot", *options])
        ratio = f"{ours.time / loop.time:.1f}× as long"
        row(name, f"{ours.time:.3g} s", f"pandas.read_csv: {loop.time:.3g} s", ratio, "")


def first_run(bench):
    for name, arguments in (("demo", ["demo"]), ("fit on 2000 text files", fit_command(bench))):
        pairs = [
            [run_command(bench, arguments, f"{name} {turn}").time for _ in range(2)]
            for turn in range(3)
        ]
        first, second = sorted(pairs, key=lambda pair: pair[0] - pair[1])[1]
        more = f"{first - second:.1f} s more"
        row(f"sinespod {name}, first run", f"{first:.3g} s", f"second: {second:.3g} s", more, "")


def jet_by_snapshot(bench):
    """Needs 36 GB in the temporary folder, so it runs only when named."""
    data = bench.flow(datasets.make_jet, *HUGE)
    path = write_by_snapshot(bench.folder / "jet.nc", np.load(data, mmap_mode="r"))
    data.unlink()
    evict(path)
    options = {"estimator": "AdaptiveSineSPOD", "n_eigenvalues": 3, "n_jobs": bench.threads}
    ours = bench.run("from_file", path, repeats=1, **AT_THREE_FREQS, **options)
    path.unlink()
    check = f"median {np.median(ours.n_win):.0f} tapers"
    row("10000 × 452640 by snapshot, tol 1e-6, modes at 3 frequencies", cost(ours), "", "", check)
