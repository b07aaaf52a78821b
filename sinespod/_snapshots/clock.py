"""The time step of a time coordinate, and the check that it is regular."""

import re
import warnings
from typing import Any

import numpy as np

from .._typing import Array

_REMEDY = "SPOD needs equally spaced snapshots: interpolate to a regular time axis first."


def read_clock(times: Array, units: Any = None) -> tuple[float, str | None]:
    """The time step and its unit. Dates and durations give seconds."""
    t, rounding, unit = _as_numbers(times, units)
    steps = np.diff(t)
    if not np.isfinite(t).all():
        raise ValueError(f"The time coordinate is missing at snapshot {np.isfinite(t).argmin()}.")
    if (steps <= 0).any():
        i = int((steps <= 0).argmax())
        raise ValueError(
            f"The time coordinate is not increasing: {times[i]} at snapshot {i} is followed by "
            f"{times[i + 1]}. Sort by time and drop repeats; in cross-validation, do not shuffle."
        )

    typical = np.quantile(steps, 0.5, method="lower")
    gaps = np.flatnonzero(steps > 1.75 * typical)
    irregular = ValueError(
        f"The time coordinate is irregular: its steps range from {steps.min():g} to "
        f"{steps.max():g}{' ' + unit if unit else ''}. {_REMEDY}"
    )
    if len(gaps) > max(2, len(steps) // 20):
        raise irregular
    regular = np.delete(steps, gaps)
    dt = float(regular.mean())

    # Rounded stamps and calendar months scatter about a straight line, but do not drift from it.
    # Rounding shows as steps of just two sizes, and may move a stamp by more than months do.
    off_extremes = np.minimum(regular - regular.min(), regular.max() - regular)
    rounded = off_extremes.max() <= 1e-6 * dt + rounding
    allowed = (0.6 * np.ptp(regular) if rounded else 0) + 0.15 * dt + rounding
    for stretch in np.split(t, gaps + 1):
        if np.ptp(stretch - dt * np.arange(len(stretch))) > 2 * allowed:
            raise irregular
    if len(gaps):
        i = int(gaps[0])
        others = f", and {len(gaps) - 1} more" if len(gaps) > 1 else ""
        warnings.warn(
            f"The time coordinate has a gap of {steps[i] / dt:.4g} steps between {times[i]} and "
            f"{times[i + 1]} (after snapshot {i}){others}. The pieces are treated as one "
            "continuous record, which blurs sharp tones. In cross-validation, TimeSeriesSplit "
            "makes no gaps.",
            stacklevel=4,
        )
    return dt, unit


def _as_numbers(times: Array, units: Any) -> tuple[Array, float, str | None]:
    """Times since the first, the rounding error of their type, and their unit."""
    if times.dtype.kind in "mM":
        return (times - times[0]) / np.timedelta64(1, "s"), 0.0, "s"
    if times.dtype.kind in "iuf":
        rounding = float(np.spacing(abs(times).max())) if times.dtype.kind == "f" else 0.0
        wide = times.astype(float if times.dtype.kind == "f" else np.int64)
        unit = re.sub(r"\s+since\s.*", "", units) if isinstance(units, str) else None
        return (wide - wide[0]).astype(float), rounding, unit
    try:  # cftime, datetime and time-zone-aware stamps
        return np.array([(time - times[0]).total_seconds() for time in times]), 0.0, "s"
    except (TypeError, AttributeError):
        raise ValueError(
            f"The time coordinate holds values such as {times[0]!r}. Convert it to numbers, dates "
            "or durations, or drop it and give dt."
        ) from None
