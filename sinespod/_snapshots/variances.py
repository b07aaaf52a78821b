"""The variance in time of each point and of each variable, over the valid values."""

import numpy as np

from .._utils.array_types import Array
from .._utils.threads import Runner
from .fluctuations import make_executor
from .layout import Layout
from .record import Record, plain_values

_BYTES_PER_VALUE = 64  # that the task holds


def variances(record: Record) -> Array:
    """Return one for each point: zero if it never changes, and NaN if it is never valid."""
    runner = Runner()
    width = max(runner.chunk_bytes // (_BYTES_PER_VALUE * record.n_snapshots), 1)
    executor = make_executor(record, runner)
    return np.asarray(executor.map(_variances, "variances", width, (), (1,), np.dtype(float)))[0]


def by_variable(values: Array, layout: Layout) -> Array:
    """Return each variable's mean of its valid values, at each of its points."""
    means = []
    for field, part in zip(layout.fields, layout.split(values), strict=True):
        axes = tuple(axis for axis, dim in enumerate(field.dims) if dim != "variable")
        counts = (~np.isnan(part)).sum(axes, keepdims=True)
        mean = np.nansum(part, axes, keepdims=True) / counts.clip(1)
        means.append(np.where(np.isnan(part), np.nan, mean).ravel())
    return np.concatenate(means)


def _variances(raw: Array) -> Array:
    values = np.ma.masked_invalid(plain_values(raw, np.result_type(raw.dtype, float)))
    first_valid = values[np.ma.getmaskarray(values).argmin(axis=0), np.arange(values.shape[1])]
    return np.ma.filled((values - first_valid).var(axis=0), np.nan)[None]
