"""A time step or a sampling rate that is stated beside the data, and whether a clock agrees."""

import re
from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np

from . import names
from .clock import Clock, ClockError, as_numbers, is_bare_count, same_step
from .dates import in_seconds
from .evidence import Evidence
from .timeline import Labelled, variables_of

#: A time step, its unit, and where it was found.
Step: TypeAlias = tuple[float, Any, str]

_RATE_UNIT = re.compile(r"([kKmMG]?)(?i:hz|sa?/s|sps)|(?i:1/s|s-1|fps)")
_PREFIXES = {"m": 1e-3, "k": 1e3, "K": 1e3, "M": 1e6, "G": 1e9}
_WITH_UNIT = re.compile(r"\s*([0-9]+\.?[0-9]*(?:[eE][-+]?[0-9]+)?)\s*([^\W\d][\w/-]*)?\s*")


def is_step(name: Any) -> bool:
    return names.is_interval(name) or names.is_rate(name)


def find_step(data: Labelled, name: Any = None) -> Step | None:
    """One that an attribute or a scalar states. A plain ``dt`` comes first."""
    holders = [data] + ([data[name]] if name is not None else [])
    found = [
        (key, value, unit_beside(key, holder.attrs), "attribute")
        for holder in holders
        for key, value in holder.attrs.items()
        if is_step(key)
    ]
    scalars = ((key, v) for key, v in variables_of(data).items() if v.size == 1 and is_step(key))
    found += [(key, v.values, v.attrs.get("units"), "variable") for key, v in scalars]
    for key, value, unit, kind in sorted(found, key=lambda each: each[0] != "dt"):
        if step := stated_step(key, value, unit):
            return *step, f"the {kind} {key}"
    return None


def unit_beside(name: Any, attrs: Mapping[Any, Any]) -> str | None:
    """The unit of one attribute that another gives, as ``dt_units`` or ``Xunits`` do."""
    own = names.key(name)
    wanted = {f"{own} unit", f"{own} units"} | ({"xunit", "xunits"} if own[0] == "x" else set())
    unit = next((attrs[key] for key in attrs if names.key(key) in wanted), None)
    return unit.decode(errors="replace") if isinstance(unit, bytes) else unit


def stated_step(name: Any, value: Any, unit: Any) -> tuple[float, Any] | None:
    """From a step, or from a rate in Hz unless it has another unit."""
    value = value.decode(errors="replace") if isinstance(value, bytes) else value
    if isinstance(value, str) and (match := _WITH_UNIT.fullmatch(value)):
        value, unit = float(match[1]), match[2] or unit
    unit = unit or names.unit_of_step(name)
    number = np.asarray(value if is_step(name) else np.nan)
    if number.size == 1 and number.dtype.kind == "m":
        number, unit = number / np.timedelta64(1, "s"), "s"
    if number.size != 1 or number.dtype.kind not in "iuf" or not 0 < number.item() < np.inf:
        return None
    if names.is_rate(name):
        in_hertz = _in_hertz(str(unit or "Hz"))
        return (1 / (in_hertz * number.item()), "s") if in_hertz else None
    # Without a unit of time, a spacing may be in space, and a whole "time step" may be a count.
    key = names.key(name)
    is_doubtful = key.startswith("x") or (key.endswith("step") and not number.item() % 1)
    return None if is_doubtful and not in_seconds(unit) else (float(number.item()), unit)


def _in_hertz(unit: str) -> float | None:
    """Text that has lost all its capitals means megahertz."""
    match = _RATE_UNIT.fullmatch({"mhz": "MHz", "ghz": "GHz"}.get(unit, unit))
    return _PREFIXES.get(match[1], 1.0) if match else None


def clock_or_step(
    clock: Clock | None, step: Step | None, n: int, evidence: Evidence
) -> Clock | None:
    """The samples' own times count for more than a step beside them. A difference is told."""
    if step is None:
        return clock
    dt, unit, source = step
    if clock is None:
        return Clock(np.arange(n) * dt, unit, source, step=dt)
    if dt == 1 or n < 2:
        return clock
    if is_bare_count(clock):
        evidence.doubt(
            f"The time step is taken as 1, from {clock.source}, but {source} is {dt:g}. If that is "
            f"the step between snapshots, give dt={dt:g} (--dt)."
        )
    elif own := _differing_step(clock, step):
        evidence.doubt(
            f"The time step is taken as {own}, from {clock.source}, but {source} gives "
            f"{_as_text(dt, unit)}. If that is right, give it as dt (--dt)."
        )
    return clock


def _differing_step(clock: Clock, step: Step) -> str | None:
    """Return the clock's usual step as text, unless the stated one explains it."""
    dt, unit, source = step
    try:
        t, _, own_unit = as_numbers(clock)
    except ClockError:
        return None
    steps = np.diff(t)
    usual = steps[steps <= 2.5 * np.quantile(steps, 0.75)]  # rounded ones too, but no gaps
    if not len(usual) or not (own := float(usual.mean())) > 0:
        return None
    ours, theirs = in_seconds(own_unit), in_seconds(unit)
    ratios = [own * ours / (dt * theirs)] if ours and theirs else own / dt * 1e3 ** np.arange(-2, 3)
    # A solver writes a snapshot after every so many of its own steps.
    is_solvers = names.is_interval(source.split()[-1].rpartition("/")[2]) and "sampl" not in source
    if any(same_step(ratio, max(round(ratio), 1) if is_solvers else 1) for ratio in ratios):
        return None
    return _as_text(own, own_unit)


def _as_text(step: float, unit: Any) -> str:
    return f"{step:g} {unit or ''}".strip()
