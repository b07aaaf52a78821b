"""Measure and centre a raw (time, point) chunk. Each segment of its rows has a mean of its own."""

import numpy as np

from .._kernels import choice
from .._spectral.blocks import Runs, run_rows
from .._utils.array_types import Array
from .._utils.threads import slices
from .record import plain_values, working_dtype


def summarise(segments: Runs, raw: Array) -> Array:
    """(4, segment, point): the mean, the range, and how many values are NaN and infinite."""
    measure = _summarise_compiled if choice.suit(raw) else _summarise
    return np.stack([measure(raw[rows]) for rows in run_rows(segments)], axis=1)


def centre(raw: Array, segments: Runs, offsets: Array, factor: Array, dtype: np.dtype) -> Array:
    """``(raw - offset) * factor`` as a new array, and zero where `factor` is."""
    # The mean goes in two parts: rounded to single precision, a large one leaves an offset.
    coarse = offsets.astype(dtype)
    fine, scale = (offsets - coarse).astype(dtype), factor.astype(coarse.real.dtype)
    is_compiled = choice.suit(raw) and working_dtype(raw.dtype) == dtype
    subtract = _centre_compiled if is_compiled else _centre
    data = choice.empty_rows(raw.shape, dtype)
    for i, rows in enumerate(run_rows(segments)):
        subtract(raw[rows], coarse[i], fine[i], scale, data[rows])
    return data


def _centre(raw: Array, coarse: Array, fine: Array, scale: Array, out: Array) -> None:
    unused = np.flatnonzero(scale == 0)
    for rows in slices(len(raw), 2**18 / len(scale)):  # each segment stays in cache
        part = np.subtract(plain_values(raw[rows], out.dtype), coarse, out=out[rows])
        part[:, unused] = 0
        part -= fine
        part *= scale


def _centre_compiled(raw: Array, coarse: Array, fine: Array, scale: Array, out: Array) -> None:
    from .._kernels.centring import centre

    scale = np.repeat(scale, 2) if out.dtype.kind == "c" else scale
    centre(*map(choice.as_real, (raw, coarse, fine, scale, out)))


def _summarise(raw: Array) -> Array:
    dtype = working_dtype(raw.dtype)
    summary = np.zeros((4, raw.shape[1]), np.result_type(dtype, float))
    first = plain_values(raw[0], dtype)
    low, high = (np.array([first.real, first.imag], float) for _ in range(2))
    with np.errstate(all="ignore"):
        for rows in slices(len(raw), 2**19 / raw.shape[1]):  # each segment stays in cache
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


def _summarise_compiled(raw: Array) -> Array:
    from .._kernels.centring import measure

    summary = np.zeros((4, raw.shape[1]), np.result_type(raw.dtype, float))
    low, high = np.array(raw[0]), np.array(raw[0])
    measure(*map(choice.as_real, (raw, summary[0], low, high)))
    flawed = np.flatnonzero(~np.isfinite(summary[0]))
    values = raw[:, flawed]
    summary[2:, flawed] = np.isnan(values).sum(axis=0), np.isinf(values).sum(axis=0)
    with np.errstate(all="ignore"):
        spread = high.astype(summary.dtype) - low
        summary[1] = spread.real + spread.imag
        summary[0] = np.where(summary[1] == 0, low, summary[0] / len(raw))
    return summary
