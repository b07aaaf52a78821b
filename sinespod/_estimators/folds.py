"""Cut a record into folds for training and for a test, along time wherever that lies."""

from collections.abc import Iterator
from numbers import Integral
from typing import Any

import numpy as np
from sklearn.model_selection import check_cv
from sklearn.utils import indexable

from .._utils.array_types import Array, is_instance, is_labelled
from .._utils.errors import warn
from .wrappers import first_step

_SHUFFLED = 0.2  # of the snapshots that do not follow the one before
_FULL = 1 - 1e-5  # a score that only rounding keeps from 1


def folds(estimator: Any, cv: Any, X: Any, y: Any = None, groups: Any = None) -> Iterator[tuple]:
    """Yield (X, y) for training, and for the test. Runs on the first axis are kept whole."""
    if not is_labelled(X):
        X = indexable(X)[0] if hasattr(X, "shape") else np.asarray(X)
    axis, is_time = _axis_to_split(first_step(estimator), X)
    rows = np.arange(X.sizes[axis] if is_labelled(X) else X.shape[axis])
    for fold in check_cv(cv).split(rows[:, None], y, groups):
        train, test = (rows[np.asarray(index)] for index in fold)
        if is_time and np.count_nonzero(np.diff(train) != 1) > _SHUFFLED * len(train) + 1:
            warn(
                "The folds are shuffled, which destroys the spectrum. Give cv as a number, as "
                "TimeSeriesSplit, or as a splitter with shuffle=False."
            )
        yield tuple((_take(X, index, axis), _take(y, index, 0)) for index in (train, test))


def warn_if_all_full(scores: Array, remedy: str) -> bool:
    """Return whether the scores cannot tell the candidates apart, after a warning if so."""
    are_full = len(scores) > 1 and bool(np.nanmin(scores) > _FULL)
    if are_full:
        warn(
            "All the scores are 1, so none is better than another: the modes hold everything, as "
            f"they do where there are no more points than n_modes. {remedy}"
        )
    return are_full


def _axis_to_split(estimator: Any, X: Any) -> tuple[Any, bool]:
    """Return the axis or the dimension, and whether it is that of time."""
    time_dim, run_dim = getattr(estimator, "time_dim", 0), getattr(estimator, "run_dim", None)
    if is_labelled(X):
        from .._decoding.timeline import named_dimension
        from .._snapshots.labelled import find_dimension

        time = find_dimension(X, time_dim)
        runs = None if run_dim is None else named_dimension(X, run_dim)
        is_first = is_instance(X, "xarray", "DataArray") and runs == X.dims[0]
        return (runs, runs == time) if is_first else (time, True)
    n_axes = len(X.shape)
    if isinstance(run_dim, Integral) and run_dim in (0, -n_axes):
        return 0, False
    if not isinstance(time_dim, Integral):
        return 0, True
    if not -n_axes <= int(time_dim) < n_axes:
        raise ValueError(f"time_dim={time_dim}, but X has the shape {X.shape}.")
    return int(time_dim) % n_axes, True


def _take(data: Any, index: Array, axis: Any) -> Any:
    if data is None:
        return None
    is_run = len(index) and (np.diff(index) == 1).all()
    rows = slice(index[0], index[-1] + 1) if is_run else index  # a slice needs no copy
    if is_labelled(data):
        return data.isel({data.dims[axis] if axis not in data.dims else axis: rows})
    data = getattr(data, "iloc", data if hasattr(data, "shape") else np.asarray(data))
    return data[(slice(None),) * axis + (rows,)] if axis else data[rows]
