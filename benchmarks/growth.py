"""How cost grows with the job: ``python -m benchmarks.growth [CASE ...]``.

Each public step runs on a record, and on one with ten times the snapshots, points, runs or
variables. A time that grows in proportion gives a ratio near ten, or less.
"""

import tempfile
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import xarray as xr
from sklearn.base import clone
from threadpoolctl import threadpool_limits

import sinespod
from sinespod import AdaptiveSineSPOD, GapFiller, SineSPOD, WelchSPOD, datasets

from .harness import timed
from .shared import row, run_cases, table

_MISSING = 0.02
_LONG_ENOUGH = 2  # seconds; shorter steps are run again, and the median of their later times counts


def record(n_snapshots, n_points):
    X = datasets.make_jet(n_snapshots, (n_points // 4, 4)).data
    return xr.DataArray(X, {"time": np.arange(n_snapshots) * 0.5}, ("time", "x", "y"), "u")


def in_runs(n_runs, length=32):
    return record(n_runs * length, 16).assign_coords(
        time=np.tile(np.arange(length) * 0.5, n_runs),
        run=("time", np.repeat(np.arange(n_runs), length)),
    )


def stations(n_variables):
    X = record(400, n_variables).values.reshape(400, -1)
    variables = {f"station_{i}": ("time", series) for i, series in enumerate(X.T)}
    return xr.Dataset(variables, {"time": np.arange(400) * 0.5})


def steps(X, folder, **axes):
    """Yield each step's name, and a function that takes it."""
    n_fft = 32 if axes else 128
    tapers = {"n_fft": n_fft} if axes else {}
    spod = SineSPOD(4 if axes else 20, **tapers, **axes).fit(X)
    rng, first = np.random.default_rng(0), X[next(iter(X))] if isinstance(X, xr.Dataset) else X
    holed = X.where(first.copy(data=rng.random(first.shape) > _MISSING))
    series, freq = spod.transform(X), spod.freqs_[5]
    X.to_netcdf(source := folder / "record.nc")
    spod.save(saved := folder / "fit.nc")

    yield "open_snapshots", lambda: sinespod.open_snapshots(source, dt=0.5).load().close()
    fitted = {
        "SineSPOD": spod,
        "AdaptiveSineSPOD, auto": AdaptiveSineSPOD("auto", **tapers, **axes),
        "AdaptiveSineSPOD, 1e-3": AdaptiveSineSPOD(1e-3, **tapers, **axes),
        "SineSPOD, both filters": clone(spod).set_params(prewhiten=True, delays="auto"),
        "DPSSSPOD": sinespod.DPSSSPOD(4 if axes else 10, **tapers, **axes),
        "WelchSPOD": WelchSPOD(n_fft, **axes),
    }
    for name, estimator in fitted.items():
        yield name, partial(estimator.fit, X)
    if not axes:
        yield "partial_fit", lambda: WelchSPOD(n_fft).partial_fit(X).psd_
    for method in (spod.transform, spod.score, spod.reconstruct):
        yield method.__name__, partial(method, X)
    yield "inverse_transform", partial(spod.inverse_transform, series)
    yield "coefficients", partial(spod.coefficients, X, [freq])
    yield "compute_modes", partial(spod.compute_modes, X, [freq])
    yield "coherence", partial(sinespod.coherence, spod, X, series[:, 0])
    yield "compare_cases", partial(sinespod.compare_cases, spod, X, X)
    yield "red_noise", partial(sinespod.red_noise, spod, X)
    yield "find_events", spod.find_events
    yield "summary", spod.summary
    yield "find_tones", spod.find_tones
    yield "to_xarray", spod.to_xarray
    yield "save", partial(spod.save, saved)
    yield "load", partial(sinespod.load, saved)
    yield "Compressor", partial(sinespod.Compressor(5, **axes).fit_transform, X)
    yield "Detrender", partial(sinespod.Detrender(**axes).fit_transform, X)
    refining = sinespod.Detrender(1, [3.3], refine=True, **axes)
    yield "Detrender, refine", partial(refining.fit_transform, X)
    yield "OutlierMasker", partial(sinespod.OutlierMasker(**axes).fit_transform, X)
    for method in ("linear", "regression"):
        yield f"GapFiller, {method}", partial(GapFiller(method=method, **axes).fit_transform, holed)


def warm_time(step):
    times = [timed(step).time]
    while len(times) < 4 and sum(times) < _LONG_ENOUGH:
        times.append(timed(step).time)
    return np.median(times[1:] or times)


def compare(make, size, **axes):
    table(["step", f"at {size}", f"at {10 * size}", "ratio"])
    with (
        tempfile.TemporaryDirectory() as small,
        tempfile.TemporaryDirectory() as large,
        warnings.catch_warnings(action="ignore"),
        threadpool_limits(1),
    ):
        pairs = steps(make(size), Path(small), **axes), steps(make(10 * size), Path(large), **axes)
        for (name, once), (_, tenfold) in zip(*pairs, strict=True):
            short, long = warm_time(once), warm_time(tenfold)
            row(name, f"{short:.3g} s", f"{long:.3g} s", f"{long / short:.1f}")


def snapshots():
    compare(partial(record, n_points=16), 30_000)


def points():
    compare(partial(record, 1000), 2000)


def runs():
    compare(in_runs, 1000, run_dim="run")


def variables():
    compare(stations, 200)


if __name__ == "__main__":
    run_cases([snapshots, points, runs, variables], __doc__)
