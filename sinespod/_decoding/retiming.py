"""A range of a record's times, and its values at even steps. Both happen on request only."""

from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from .._utils.array_types import Array
from .._utils.errors import ReadError
from .clock import LONG_IN_NS, Clock, ClockError, as_numbers, not_increasing, without_overflow
from .evidence import Evidence, Request
from .lazy import LazyArray, is_loaded, read_box

_ROUNDING = 1e-7  # relative, as for times in single precision
_NODES = 4  # of a cubic
_TOO_CLOSE = 0.1  # of a step: between closer snapshots, a cubic would magnify their rounding
_ALIASING, _GAP = 1.5, 3.0  # in steps


def is_within(times: Array, time_range: tuple[Any, Any] | None) -> Array:
    """Both ends count, and either may be None."""
    inside = np.ones(len(times), bool)
    for bound, sign in zip(time_range or (), (1, -1), strict=False):
        if bound is not None:
            inside &= sign * _beyond(times, bound) >= 0
    return inside


def nothing_within(where: Any, request: Request, times: Any) -> ReadError:
    span = f" Its times run from {times[0]} to {times[-1]}." if len(times) else ""
    return ReadError(f"{where} has no snapshot within time_range={request.time_range}.{span}")


def _beyond(times: Array, bound: Any) -> Array:
    """-1, 0 or 1 for each time. A date's text stands for all of its year, month or day."""
    is_dated = times.dtype.kind in "MO"
    try:
        if is_dated and not isinstance(bound, float | int):
            limit = np.datetime64(bound)
            if times.dtype.kind == "M":
                return np.sign((times.astype(limit.dtype) - limit).astype(np.int64))
            texts = np.array([time.isoformat()[: len(str(limit))] for time in times])
            return (texts > str(limit)).astype(int) - (texts < str(limit))
        if not is_dated:
            numbers = times / np.timedelta64(1, "s") if times.dtype.kind == "m" else times
            offsets = numbers - float(bound)
            return np.where(abs(offsets) <= _ROUNDING * abs(float(bound)), 0, np.sign(offsets))
    except (TypeError, ValueError, AttributeError):
        pass
    kind = "dates, such as '2020-01-31'" if is_dated else "numbers"
    raise ReadError(f"time_range holds {bound!r}, but the record's times are {kind}.")


def resample(
    where: Any, dataset: xr.Dataset, clock: Clock | None, step: float | None, evidence: Evidence
) -> tuple[xr.Dataset, Clock]:
    """Interpolate to `step`, or to the mean step, from the first time on."""
    if clock is None:
        raise ReadError(f"{where} gives no times, so there is nothing to resample.")
    try:
        t, _, unit = as_numbers(clock)
    except ClockError as error:
        raise ReadError(f"{where}: {error}") from None
    steps = np.diff(t)
    if len(t) < _NODES or not np.isfinite(t).all():
        raise ReadError(f"Resampling {where} needs at least {_NODES} times, each after the last.")
    if not (steps > 0).all():
        fault = not_increasing(t, clock.values)
        raise ReadError(f"Resampling {where} needs times, each after the last. {fault}")
    step = step or float(steps.mean())
    count = int(t[-1] / step * (1 + 1e-9)) + 1
    if not 1 < count <= 100 * len(t):
        raise ReadError(
            f"resample={step:g} would make {count} snapshots of {len(t)}, whose steps are about "
            f"{steps.mean():g}{f' {unit}' if unit else ''}. Give a step near that."
        )
    _account(steps, step, evidence)
    even = step * np.arange(count)
    rows, weights = _stencils(t, even, _TOO_CLOSE * min(step, steps.mean()))
    result = dataset.drop_dims("time")
    for name, array in dataset.data_vars.items():
        source = array.variable
        lazy = _Interpolated(source, rows, weights).variable(
            source.dims, source.attrs, source.encoding
        )
        result[name] = lazy.load() if is_loaded(source) else lazy
    return result, _even_clock(clock, even, unit)


def _account(steps: Array, step: float, evidence: Evidence) -> None:
    evidence.notes.append(
        f"Resampled from steps of {steps.min():g} to {steps.max():g}; trust frequencies up to "
        f"about {0.2 / max(step, np.quantile(steps, 0.9)):.3g}"
    )
    if step > _ALIASING * np.median(steps):
        evidence.doubt(
            f"The new step, {step:g}, is longer than the usual {np.median(steps):g}. Nothing is "
            f"filtered, so frequencies above {0.5 / step:.3g} fold into the spectrum."
        )
    if steps.max() > _GAP * max(step, np.median(steps)):
        evidence.doubt(
            f"Resampling bridges a step of {steps.max():g} with steps of {step:g}. The snapshots "
            "there are made up; leave that stretch out with time_range (--time-range)."
        )


def _stencils(t: Array, even: Array, least: float) -> tuple[Array, Array]:
    """For each even time, the rows of the four snapshots about it, and Lagrange's weights."""
    kept = [0]
    for row in range(1, len(t)):
        if t[row] - t[kept[-1]] >= least:
            kept.append(row)
    count = min(_NODES, len(kept))
    first = (np.searchsorted(t[kept], even, "right") - count // 2).clip(0, len(kept) - count)
    rows = np.array(kept)[first[:, None] + np.arange(count)]
    nodes, weights = t[rows].T, np.ones(rows.shape)
    for i in range(count):
        for other in np.delete(nodes, i, axis=0):
            weights[:, i] *= (even - other) / (nodes[i] - other)
    return rows, weights


def _even_clock(clock: Clock, even: Array, unit: str | None) -> Clock:
    first, source = clock.values[0], f"{clock.source}, resampled"
    if clock.values.dtype.kind in "mM":
        if even[-1] < LONG_IN_NS:
            offsets = (even * 1e9).round().astype("m8[ns]")
        else:
            first, offsets = without_overflow(clock.values)[0], (even * 1e6).astype("m8[us]")
        return replace(clock, values=first + offsets, source=source)
    if clock.values.dtype.kind in "iuf":
        return replace(clock, values=float(first) + even, source=source)
    return clock.counted(even, unit, source)


class _Interpolated(LazyArray):
    def __init__(self, source: xr.Variable, rows: Array, weights: Array) -> None:
        self.source, self.rows, self.weights = source, rows, weights
        self.axis = source.dims.index("time")
        self.shape = tuple(len(rows) if d == "time" else n for d, n in source.sizes.items())
        self.dtype = source.dtype if source.dtype.kind in "fc" else np.dtype(float)

    def read(self, key: tuple[slice, ...]) -> Array:
        rows, weights = self.rows[key[self.axis]], self.weights[key[self.axis]]
        low, high = (int(rows.min()), int(rows.max()) + 1) if rows.size else (0, 0)
        box = (*key[: self.axis], slice(low, high), *key[self.axis + 1 :])
        old = np.moveaxis(read_box(self.source, self.source.dims, box), self.axis, 0)
        new = np.empty((len(rows), *old.shape[1:]), self.dtype)
        for i, (own, factors) in enumerate(zip(rows - low, weights, strict=True)):
            used = abs(factors) > _ROUNDING  # a snapshot on the new grid keeps its own gaps alone
            new[i] = np.tensordot(factors[used] / factors[used].sum(), old[own[used]], 1)
        return np.moveaxis(new, 0, self.axis)
