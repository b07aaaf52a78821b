"""The parameters that all four estimators have, checked against a record."""

from typing import Any

import numpy as np

from .._decoding import clock_faults
from .._decoding.clock import ClockError, as_numbers, read_clock, same_step
from .._decoding.frequencies import TimeUnit, read_step
from .._results.result import Result
from .._snapshots.matching import per_point
from .._snapshots.record import Record
from .._spectral.blocks import Blocks, Runs
from .._spectral.frequency_grid import Grid
from .._utils.array_types import Array
from .._utils.checks import check_choice, check_integer, check_positive
from .._utils.errors import warn

_FEW_SNAPSHOTS = 50  # below this, calendar months give a rough mean step
_MUCH = 0.2


def read_dt(record: Record, dt: Any) -> tuple[float, str | None]:
    """Return the time step and its unit: the given one, else the clock's, else 1."""
    given, given_unit = (None, None) if dt is None else read_step(dt, record.clock)
    clock, step, unit = record.clock, 1.0, None
    if clock is not None and (given is None or clock.values.dtype.kind not in "OSUT"):
        try:
            step, unit = _common_step(record, given) or (step, unit)
        except ClockError as error:
            if given is None or (steps := _steps_in_order(record)) is None:
                raise
            warn(clock_faults.overruled(error, steps, given))
    if given is None:
        return step, unit
    return given, given_unit or (unit if same_step(given, step) else None)


def _steps_in_order(record: Record) -> Array | None:
    """None if the times of a run are not in order, as after shuffling: no `dt` excuses that."""
    steps = np.concatenate([np.diff(as_numbers(clock)[0]) for clock in record.run_clocks])
    return steps if (steps > 0).all() else None


def _common_step(record: Record, dt: float | None) -> tuple[float, str | None] | None:
    """The step of the runs' clocks, and its unit; None if they tell none."""
    # Runs on an axis share one clock.
    clocks = record.run_clocks if record.joined else record.run_clocks[:1]
    steps: list[float] = []
    counts, unit = [], None
    for i, clock in enumerate(clocks):
        if len(clock.values) < 2:
            continue
        try:
            if not steps or not np.array_equal(clock.values, clocks[i - 1].values):
                step, unit = read_clock(clock, dt)
        except ClockError as error:
            raise ClockError(f"Run {i}: {error}") if len(clocks) > 1 else error from None
        steps.append(step)
        counts.append(len(clock.values) - 1)
        if step != steps[0] and not _agree(step, steps[0], min(counts[0], counts[-1]) + 1):
            raise ValueError(
                f"Run {i} has the time step {step:g}, but an earlier one has {steps[0]:g}. "
                "Resample the runs to one step."
            )
    if not steps:
        return None
    return steps[0] + float(np.average(np.subtract(steps, steps[0]), weights=counts)), unit


def _agree(step: float, other: float, n_snapshots: int) -> bool:
    return bool(np.isclose(step, other, rtol=0.1 if n_snapshots < _FEW_SNAPSHOTS else 0.01, atol=0))


def require_fitted_step(record: Record, result: Result) -> None:
    try:
        dt, _ = _common_step(record, result.dt) or (result.dt, None)
    except ClockError:
        if result.settings.get("dt") is None or _steps_in_order(record) is None:
            raise
        return  # the fit's dt overrules uneven times
    if record.clock is None or _agree(dt, result.dt, max(record.runs)):
        return
    mismatch = f"The time step of X is {dt:g}, but the fit had {result.dt:g}."
    if record.clock.is_label or result.dt != 1 or result.time_unit:
        raise ValueError(
            f"{mismatch} Resample X, or drop its time coordinate if the steps are the same."
        )
    warn(f"{mismatch} The fit had no clock, so the steps are taken to be the same.")


def require_long_runs(runs: Runs, min_fft: int) -> None:
    if min(runs) < min_fft:
        raise ValueError(
            f"Run {np.argmin(runs)} of {len(runs)} is too short: it has {min(runs)} snapshots, and "
            f"{min_fft} are needed. Keep each run's snapshots together, or give n_fft, which "
            "leaves out the runs that are shorter."
        )


def read_blocks(runs: Runs, n_fft: Any, n_overlap: Any, mean: Any, min_fft: int) -> Blocks:
    n_fft = check_integer("n_fft", n_fft, min_fft)
    n_overlap = check_integer("n_overlap", n_overlap, 0)
    if n_fft > max(runs):
        found = "there are" if len(runs) == 1 else "the longest run has"
        raise ValueError(
            f"The record is too short: n_fft={n_fft}, but {found} {max(runs)} snapshots. Lower "
            "n_fft, and check that time is the first axis."
        )
    if n_overlap >= n_fft:
        raise ValueError(f"n_overlap={n_overlap} must be less than n_fft={n_fft}.")
    return Blocks(runs, n_fft, n_overlap, isinstance(mean, str) and mean == "block")


def warn_of_dropped(blocks: Blocks, is_default: bool) -> None:
    """Whole runs are never dropped in silence, nor much of the record by a default."""
    n_short, n_dropped = np.count_nonzero(blocks.per_run == 0), blocks.n_snapshots - blocks.n_used
    if n_short:
        warn(
            f"{n_short} of {len(blocks.runs)} runs are shorter than n_fft={blocks.n_fft}, and are "
            f"left out. To use them all, lower n_fft to {min(blocks.runs)}."
        )
    elif is_default and len(blocks.runs) > 1 and n_dropped > _MUCH * blocks.n_snapshots:
        warn(
            f"Blocks of n_fft={blocks.n_fft} leave out {n_dropped} of {blocks.n_snapshots} "
            "snapshots, at the ends of the runs. A smaller n_fft, or n_overlap, uses more."
        )


def unlabelled_runs(n_rows: int, fitted: Runs) -> Runs:
    """The runs of series that have lost their labels."""
    if n_rows == sum(fitted):
        return fitted
    if len(fitted) > 1 and n_rows > max(fitted):
        warn(f"The {n_rows} rows are taken as one run. If they are several, label them with runs=.")
    return (n_rows,)


def read_mean(record: Record, mean: Any) -> Array | None:
    """The mean to subtract, or None for the record's own."""
    if isinstance(mean, str):
        check_choice("mean, unless it is None or an array,", mean, "global", "run", "block")
        return None
    flat = per_point(record.layout, 0.0 if mean is None else mean, "The values of mean")
    if np.iscomplexobj(flat) and record.dtype.kind != "c":
        raise ValueError("mean is complex, but the data are real.")
    return flat


def read_half_bandwidth(half_bandwidth: Any, time: TimeUnit, dt: float, n_fft: int) -> float:
    """Return it in cycles per snapshot, if blocks of `n_fft` can have it."""
    cycles = dt * check_positive("half_bandwidth", time.frequency(half_bandwidth, "half_bandwidth"))
    if not 1 <= round(cycles * n_fft, 2) <= n_fft / 4:
        raise ValueError(
            f"half_bandwidth={half_bandwidth!r} is out of reach for blocks of {n_fft} snapshots. "
            f"Give one from {1 / (n_fft * dt):.4g} to {0.25 / dt:.4g}, in cycles per unit of dt."
        )
    return cycles


def read_mode_index(grid: Grid, time: TimeUnit, mode_freqs: Any) -> Array | None:
    """The positions of the bins whose modes are kept; None leaves them to the bandwidth."""
    if isinstance(mode_freqs, str) and mode_freqs == "auto":
        return None
    if mode_freqs is None:
        return np.arange(len(grid.bins))
    return np.unique(grid.locate(time.frequencies(mode_freqs, "mode_freqs"), "mode_freqs"))
