"""What the values of a series say about it, whatever its name."""

import numpy as np

from .._utils.array_types import Array
from .clock import is_rounded

_NEARLY_ALL, _STEADY = 0.95, 0.85  # of the steps
_LONG_RISE = 20  # values; a signal may rise through fewer
_FEWEST_EXACT = 8  # values; a coarse signal may take equal steps through fewer
_FULL_FALLS = 0.8  # of a counter's falls, which go back by over half of its range
_SHORTEST_ROUND = 1.5  # steps forward for each one back


def is_whole(values: Array) -> bool:
    if values.dtype.kind != "f":
        return values.dtype.kind in "biu"
    return not (values[np.isfinite(values)] % 1).any()


def is_fixed(values: Array) -> bool:
    return not np.nan_to_num(np.diff(values)).any()


def rests(values: Array) -> bool:
    return len(values) > 1 and np.mean(np.diff(values) == 0) >= _STEADY


def is_one_way(values: Array, share: float = _STEADY) -> bool:
    """Whether that share of its steps go the same way, or rest."""
    steps = np.diff(values.astype(float))
    return len(steps) > 0 and bool(max(np.mean(steps >= 0), np.mean(steps <= 0)) >= share)


def is_sorted(values: Array) -> bool:
    """The same for nearly all steps, as the positions of a grid are."""
    return len(values) > 3 and values[0] != values[-1] and is_one_way(values, _NEARLY_ALL)


def advances(values: Array) -> bool:
    """Whether it moves on as a clock does, evenly or not. A signal that mostly rests does not."""
    if not is_sorted(values):
        return False
    t = values.astype(float)
    return np.mean(np.diff(t) != 0) > 1 / 2 or bool(np.isfinite(t).all() and is_rounded(t))


def counts(values: Array) -> bool:
    """Whether it goes one way or rests, but for a rare step back or for starting again."""
    values = values[np.isfinite(values)]
    steps = np.diff(values)
    back, forward = sorted([steps[steps < 0], steps[steps > 0]], key=len)
    if len(back) <= (1 - _NEARLY_ALL) * len(forward):
        return True
    goes_round = len(forward) >= _SHORTEST_ROUND * len(back) or bool(steps.all())
    return goes_round and bool(np.mean(abs(back) > np.ptp(values) / 2) >= _FULL_FALLS)


def is_straight(values: Array) -> bool:
    """Whether the values rise along a line, to within a share of a step that no signal meets."""
    steps = np.diff(values)
    if len(steps) < 3 or not steps.min() > 0 or not np.isfinite(steps).all():
        return False
    line = np.linspace(values[0], values[-1], len(values))
    return bool(abs(values - line).max() < min(0.5, len(steps) / 200) * steps.mean())


def has_equal_steps(values: Array) -> bool:
    """To rounding, which not even a short piece of a smooth signal has."""
    steps = np.diff(values)
    if len(values) < _FEWEST_EXACT or not steps.all():
        return False
    return bool(np.ptp(steps) <= 8 * np.spacing(abs(values).max()))


def counts_by_one(values: Array) -> bool:
    return len(values) >= _LONG_RISE and is_whole(values) and bool((np.diff(values) == 1).all())


def only_rises(values: Array) -> bool:
    return len(values) >= _LONG_RISE and bool((np.diff(values) > 0).all())


def starts_again(values: Array) -> bool:
    """Whether it rises in equal steps, and now and then falls back."""
    if len(values) < _LONG_RISE or not np.isfinite(values).all():
        return False
    steps = np.diff(values)
    usual = np.median(steps)
    is_usual = abs(steps - usual) <= 0.02 * usual
    falls = steps[~is_usual] < -2 * usual
    return bool(usual > 0 and is_usual.mean() >= _STEADY and len(falls) and falls.all())
