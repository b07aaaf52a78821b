"""Snapshots that stand twice in a record because a run was restarted."""

from collections.abc import Callable

import numpy as np

from .._utils.array_types import Array
from .clock import Clock, ClockError, as_numbers

_SAME_TIME = 1e-3  # of a step
_SAME_SNAPSHOT = 1e-2  # of the change in one step: a checkpoint may have lost some digits


def distinct_snapshots(
    clock: Clock, snapshot: Callable[[int], Array], is_log: bool = False
) -> Array | None:
    """The positions to keep so that each time stands once, from the later run.

    None if no time repeats, or if restarts do not explain every repeat. The evidence is that the
    snapshots repeat with their stamps. In a solver's log, `is_log`, a clock that goes back is
    enough: the flow may have taken another course the second time.
    """
    try:
        t = as_numbers(clock)[0]
    except ClockError:
        return None
    steps = np.diff(t)
    if not np.isfinite(t).all() or not (steps > 0).any():
        return None
    margin = _SAME_TIME * np.median(steps[steps > 0])
    restarts = np.flatnonzero(steps <= margin) + 1
    if not len(restarts):
        return None

    def repeats(later: int, restart: int) -> bool:
        earlier = np.flatnonzero(abs(t[:restart] - t[later]) <= margin)
        if not len(earlier):
            return False
        i = int(earlier[-1])
        neighbour = i - 1 if i else min(later + 1, len(t) - 1)
        ours = snapshot(i)
        change = _distance(ours, snapshot(neighbour))
        return 0 < change < np.inf and _distance(ours, snapshot(later)) <= _SAME_SNAPSHOT * change

    for restart in restarts.tolist():
        caught_up = np.flatnonzero(t[restart:] >= t[restart - 1] - margin)
        if not len(caught_up):  # the later run is the shorter: it replaces nothing
            return None
        rewound = t[0] < t[restart] < t[restart - 1] - margin
        ends = {restart, restart + int(caught_up[0])}
        if not (is_log and rewound) and not all(repeats(end, restart) for end in ends):
            return None
    earliest_after = np.minimum.accumulate(t[::-1])[::-1][1:]
    return np.flatnonzero(np.r_[t[:-1] < earliest_after - margin, True])


def _distance(a: Array, b: Array) -> float:
    return float(np.linalg.norm(np.nan_to_num(np.subtract(a, b, dtype=complex))))
