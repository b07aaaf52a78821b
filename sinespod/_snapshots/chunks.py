"""Measure and centre a raw (time, point) chunk. Each segment of its rows has a mean of its own."""

import numpy as np

from .._kernels.choice import has_kernel, has_many_values
from .._kernels.layout import empty_rows
from .._spectral.blocks import Runs, run_rows
from .._utils.array_types import Array
from .._utils.threads import slices
from .record import plain_values, working_dtype

_CACHED_VALUES = 2**18


def summarise(segments: Runs, raw: Array) -> Array:
    """(4, segment, point): the mean, the range, and how many values are NaN and infinite."""
    each = [measure_columns(raw[rows], job=raw.size) for rows in run_rows(segments)]
    return np.stack(each, axis=1)


def centre(raw: Array, segments: Runs, offsets: Array, factor: Array, dtype: np.dtype) -> Array:
    """``(raw - offset) * factor`` as a new array, and zero where `factor` is."""
    # The mean goes in two parts: rounded to single precision, a large one leaves an offset.
    coarse = offsets.astype(dtype)
    fine, scale = (offsets - coarse).astype(dtype), factor.astype(coarse.real.dtype)
    data = empty_rows(raw.shape, dtype)
    for i, rows in enumerate(run_rows(segments)):
        subtract_mean(raw[rows], coarse[i], fine[i], scale, data[rows], job=raw.size)
    return data


@has_kernel("centring", when=has_many_values)
def subtract_mean(raw: Array, coarse: Array, fine: Array, scale: Array, out: Array) -> None:
    """Write ``(raw - coarse - fine) * scale`` to `out`, and zero where `scale` is."""
    unused = np.flatnonzero(scale == 0)
    for rows in slices(len(raw), _CACHED_VALUES / len(scale)):
        part = np.subtract(plain_values(raw[rows], out.dtype), coarse, out=out[rows])
        part[:, unused] = 0
        part -= fine
        part *= scale


@has_kernel("centring", when=has_many_values)
def measure_columns(raw: Array) -> Array:
    """Return one segment's part of `summarise`."""
    dtype = working_dtype(raw.dtype)
    summary = np.zeros((4, raw.shape[1]), np.result_type(dtype, float))
    first = plain_values(raw[0], dtype)
    low, high = (np.array([first.real, first.imag], float) for _ in range(2))
    with np.errstate(all="ignore"):
        for rows in slices(len(raw), _CACHED_VALUES / raw.shape[1]):
            data = plain_values(raw[rows], dtype)
            summary[0] += data.sum(axis=0, dtype=summary.dtype)
            for i, part in enumerate((data.real, data.imag) if dtype.kind == "c" else (data,)):
                np.minimum(low[i], part.min(axis=0), out=low[i])
                np.maximum(high[i], part.max(axis=0), out=high[i])
            if not np.isfinite(summary[0]).all():
                summary[2:] += np.isnan(data).sum(axis=0), np.isinf(data).sum(axis=0)
        summary[1] = (high - low).sum(axis=0)
        # A constant column must centre to exactly zero.
        summary[0] = np.where(summary[1] == 0, first, summary[0] / len(raw))
    return summary
