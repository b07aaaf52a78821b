"""Why the steps of a clock are not equal, and what to do about it, in words.

`steps` are numbers, and `times` the stamps as the user knows them. `gaps` are positions of steps.
"""

import numpy as np

from .._utils.array_types import Array

_PAUSE = 2.5  # steps; a shorter gap is one snapshot that was lost
_FEW_GAPS = 2  # so many move no tone by more than a bin
_CHANGE, _LEAST_STRETCH = 0.05, 4  # of a step, from the last; and in steps
_MUCH = 1 / 4  # of the record
_HOUR = 3600
_CHANGING_MONTHS, _CHANGING_HOURS = (3, 4, 9, 10, 11), (23, 0, 1, 2, 3)

_IN_UTC = "Give the times in UTC, as pandas' tz_localize(zone, ambiguous='infer') lets you"


def not_increasing(steps: Array, times: Array) -> str:
    i = int((steps < 0).argmax() if (steps < 0).any() else (steps == 0).argmax())
    if _is_change_of_clock(steps, i, times, -_HOUR):
        remedy = (
            f"That is the end of daylight saving time, so do not sort. {_IN_UTC}, or open the file "
            f"with dt='{np.median(steps):g} s' (--dt)."
        )
    elif steps[i] < 0:
        remedy = (
            "Sort by time; in cross-validation, do not shuffle. For separate runs, give run_dim."
        )
    else:
        remedy = (
            "If rows with the same time are different places, give each place a column of its "
            "own (pivot or unstack)."
        )
    return (
        f"The time coordinate is not increasing: {times[i]} at snapshot {i} is followed by "
        f"{times[i + 1]}. {remedy}"
    )


def irregular(steps: Array, gaps: Array, times: Array, unit: str | None) -> str:
    opening = "The time coordinate is irregular:"
    if _are_pauses(steps, gaps):
        return (
            f"{opening} it has {len(gaps) + 1} stretches with pauses between them, the first after "
            f"{times[gaps[0]]}. Seasons and bursts are separate runs. Give each its own label and "
            "name that as run_dim, or use join_runs. Do not resample across the pauses, which "
            "would make up the data there."
        )
    cause = f"its steps range from {steps.min():g} to {steps.max():g}{' ' + unit if unit else ''}."
    start, stop = _longest_even_stretch(steps)
    if stop - start >= max(_MUCH * len(steps), _LEAST_STRETCH):
        cause += (
            f" The step changes, as a solver's may. It is {steps[start:stop].mean():g} within "
            f"time_range=({_as_typed(times[start])}, {_as_typed(times[stop])}): give that to "
            "open_snapshots (--time-range), or select those times."
        )
    return (
        f"{opening} {cause} SPOD needs equally spaced snapshots. To interpolate all of them to a "
        "regular axis, open_snapshots has resample=True (--resample), and xarray has interp."
    )


def with_gaps(steps: Array, gaps: Array, dt: float, times: Array) -> str:
    i = int(gaps[0])
    others = f", and {len(gaps) - 1} more" if len(gaps) > 1 else ""
    found = (
        f"The time coordinate has a gap of {steps[i] / dt:.4g} steps between {times[i]} and "
        f"{times[i + 1]} (after snapshot {i}){others}. The pieces are treated as one continuous "
        "record"
    )
    if _is_change_of_clock(steps, i, times, _HOUR):
        return f"{found}. If daylight saving time began there, that is right. {_IN_UTC}."
    # Each gap that is closed up turns a tone's phase: by the gap, or at most by half a cycle.
    if len(gaps) > _FEW_GAPS and np.median(steps[gaps]) < _PAUSE * dt:
        lost = steps.sum() / (dt * len(steps)) - 1
        return (
            f"{found}, so frequencies come out up to {100 * lost:.2g}% too high. To fill in the "
            f"lost snapshots, give open_snapshots resample={dt:.6g} (--resample)."
        )
    shift = f", and may move them by {len(gaps) / 2:g} bins" * (len(gaps) > _FEW_GAPS)
    return (
        f"{found}, which blurs sharp tones{shift}. If they are separate runs, label them and give "
        "run_dim. In cross-validation, TimeSeriesSplit makes no gaps."
    )


def overruled(error: Exception, steps: Array, dt: float) -> str:
    """The warning that stands for such an error, once the user has given the step."""
    problem, off = str(error).partition(". ")[0], ""
    if (steps > 0).all() and 1 / 2 < (ratio := steps.mean() / dt) < 2:
        off = f" Their mean step is {ratio:.3g} times that, which scales all frequencies."
    return (
        f"{problem}. The snapshots are taken as they stand, {dt:g} apart.{off} Without dt, an "
        "error says how to follow the times instead."
    )


def are_another_step(gaps: Array) -> bool:
    """Whether the gaps follow on each other, and so are a stretch with a longer step."""
    return len(gaps) >= _LEAST_STRETCH and bool(np.mean(np.diff(gaps) == 1) > 1 / 2)


def _are_pauses(steps: Array, gaps: Array) -> bool:
    """For even stretches with long pauses, such as one season of each year."""
    if len(gaps) <= _FEW_GAPS or are_another_step(gaps):
        return False
    others = np.delete(steps, gaps)
    usual = np.median(others)
    return bool(np.median(steps[gaps]) >= _PAUSE * usual and np.ptp(others) <= usual / 2)


def _longest_even_stretch(steps: Array) -> tuple[int, int]:
    """Return its first and its last snapshot. A step that creeps is not even."""
    changes = np.flatnonzero(abs(np.diff(steps)) > _CHANGE * steps[1:]) + 1
    edges = np.r_[0, changes, len(steps)]
    longest = np.diff(edges).argmax()
    start, stop = int(edges[longest]), int(edges[longest + 1])
    own = steps[start:stop]
    drift = np.ptp(np.cumsum(own - own.mean()))
    return (start, stop) if drift <= 2 * _CHANGE * own.mean() else (0, 0)


def _is_change_of_clock(steps: Array, i: int, times: Array, by: float) -> bool:
    """Whether the step i is off by that hour, at a time when countries change their clocks."""
    usual = np.median(steps)
    if times.dtype.kind != "M" or usual <= 0 or abs(steps[i] - usual - by) > min(usual, _HOUR) / 4:
        return False
    date = times[i].astype("M8[s]").item()
    is_rare = np.mean(steps == steps[i]) < _CHANGE
    return bool(is_rare and date.month in _CHANGING_MONTHS and date.hour in _CHANGING_HOURS)


def _as_typed(time: object) -> str:
    if isinstance(time, np.timedelta64):
        time = time / np.timedelta64(1, "s")
    if isinstance(time, np.datetime64):
        return f"'{time}'"
    return repr(time.isoformat()) if hasattr(time, "isoformat") else f"{time:.10g}"
