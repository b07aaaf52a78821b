"""The parameters that all four estimators have, checked against a record."""

from numbers import Integral
from typing import Any

import numpy as np

from .._checks import check_choice, check_integer, check_positive
from .._results.result import Result
from .._runner import Runner
from .._settle.clock import read_clock, same_step
from .._settle.evidence import warn
from .._snapshots.matching import per_point
from .._snapshots.record import Record
from .._spectral.grid import Blocks, Grid
from .._typing import Array

_FEW_SNAPSHOTS = 50  # below this, calendar months give a rough mean step


def read_runner(n_jobs: Any, verbose: Any) -> Runner:
    if n_jobs is not None and (not isinstance(n_jobs, Integral) or n_jobs == 0):
        raise ValueError(f"n_jobs must be None or a non-zero integer, got {n_jobs!r}.")
    return Runner(None if n_jobs is None else int(n_jobs), bool(verbose))


def read_dt(record: Record, dt: Any) -> tuple[float, str | None]:
    """The time step and its unit: the given one, else the clock's, else 1."""
    given = None if dt is None else check_positive("dt", dt)
    clock, step, unit = record.clock, 1.0, None
    if clock is not None and (given is None or clock.values.dtype.kind not in "OSUT"):
        step, unit = read_clock(clock, given)
    if given is None:
        return step, unit
    return given, unit if same_step(given, step) else None


def require_fitted_step(record: Record, result: Result) -> None:
    clock = record.clock
    if clock is None or record.n_snapshots < 2:
        return
    dt, _ = read_clock(clock, result.dt)
    if np.isclose(dt, result.dt, rtol=0.1 if record.n_snapshots < _FEW_SNAPSHOTS else 0.01, atol=0):
        return
    mismatch = f"The time step of X is {dt:g}, but the fit had {result.dt:g}."
    if clock.is_label or result.dt != 1 or result.time_unit:
        raise ValueError(
            f"{mismatch} Resample X, or drop its time coordinate if the steps are the same."
        )
    warn(f"{mismatch} The fit had no clock, so the steps are taken to be the same.")


def read_blocks(record: Record, n_fft: Any, n_overlap: Any, mean: Any, min_fft: int) -> Blocks:
    n_fft = check_integer("n_fft", n_fft, min_fft)
    n_overlap = check_integer("n_overlap", n_overlap, 0)
    if n_fft > record.n_snapshots:
        raise ValueError(
            f"The record is too short: n_fft={n_fft}, but there are {record.n_snapshots} "
            "snapshots. Lower n_fft, and check that time is the first axis."
        )
    if n_overlap >= n_fft:
        raise ValueError(f"n_overlap={n_overlap} must be less than n_fft={n_fft}.")
    return Blocks(record.n_snapshots, n_fft, n_overlap, isinstance(mean, str) and mean == "block")


def read_mean(record: Record, mean: Any) -> Array | None:
    """The mean to subtract, or None for the record's own."""
    if isinstance(mean, str):
        check_choice("mean, unless it is None or an array,", mean, "global", "block")
        return None
    flat = per_point(record.layout, 0.0 if mean is None else mean, "The values of mean")
    if np.iscomplexobj(flat) and record.dtype.kind != "c":
        raise ValueError("mean is complex, but the data are real.")
    return flat


def read_mode_index(grid: Grid, mode_freqs: Any) -> Array | None:
    """The positions of the bins whose modes are kept; None leaves them to the bandwidth."""
    if isinstance(mode_freqs, str) and mode_freqs == "auto":
        return None
    if mode_freqs is None:
        return np.arange(len(grid.bins))
    return np.unique(grid.locate(mode_freqs, "mode_freqs"))
