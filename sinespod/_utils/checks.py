"""Checks of scalar parameters, with messages that say what was found and what is allowed."""

import math
from numbers import Integral, Real
from typing import Any

import numpy as np


def check_integer(name: str, value: Any, low: int) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < low:
        raise ValueError(f"{name} must be an integer of at least {low}, got {value!r}.")
    return int(value)


def check_positive(name: str, value: Any, below: float = math.inf) -> float:
    if isinstance(value, np.ndarray) and value.size == 1:  # as MATLAB files give scalars
        value = value.item()
    if (
        isinstance(value, bool | np.timedelta64)
        or not isinstance(value, Real)
        or not 0 < float(value) < below
    ):
        allowed = "a positive number" if below == math.inf else f"a number between 0 and {below:g}"
        raise ValueError(f"{name} must be {allowed}, got {value!r}.")
    return float(value)


def as_list(value: Any) -> list[Any]:
    """For a parameter that takes None, one value or several."""
    if value is None:
        return []
    return list(value) if np.iterable(value) and not isinstance(value, str) else [value]


def check_choice(name: str, value: Any, *choices: str) -> str:
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}; got {value!r}.")
    return value


def read_generator(random_state: Any) -> np.random.Generator:
    if isinstance(random_state, np.random.RandomState):
        random_state = int(random_state.randint(2**31))
    try:
        return np.random.default_rng(random_state)
    except (TypeError, ValueError):
        raise ValueError(
            f"random_state must be None, a whole number or a generator, got {random_state!r}."
        ) from None
