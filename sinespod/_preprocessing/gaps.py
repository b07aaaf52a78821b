"""Fill the scattered dropouts of measured data."""

import math
from functools import partial
from typing import Any, Self

import numpy as np
from sklearn.base import OneToOneFeatureMixin
from sklearn.utils.validation import check_is_fitted

from .._checks import check_integer, check_positive
from .._memory import available_memory, require_memory
from .._runner import Runner
from .._scratch import NoScratchError, mapped_columns
from .._snapshots.centred import make_executor
from .._snapshots.record import plain_values
from .._typing import Array
from .base import RecordTransformer


class GapFiller(OneToOneFeatureMixin, RecordTransformer):
    """Interpolate short gaps linearly in time, and mask the points that miss too much.

    NaN, infinite and masked values count as missing. A gap at either end of the record takes the
    nearest value. The output has the type, shape and labels of the input; it is lazy for Dask.

    Parameters
    ----------
    max_gap : int, default=5
        The longest run of missing snapshots to fill. `fit` masks a point that has a longer one.
    max_missing : float, default=0.2
        `fit` masks a point that misses a larger fraction of its snapshots.
    time_dim : str or int, default="time"
        Where time is: a dimension or a coordinate of labelled data, a DataFrame's column, or the
        number of an axis. A plain array has time first unless this is a number.

    Attributes
    ----------
    mask_ : ndarray of bool, of the shape of a snapshot
        The points that `transform` makes NaN throughout, so that the estimators leave them out.
    missing_fraction_ : ndarray of the shape of a snapshot
    n_features_in_ : int

    Examples
    --------
    >>> from numpy import nan
    >>> from sinespod import GapFiller
    >>> GapFiller(max_missing=0.3).fit_transform([[0, nan], [nan, nan], [2, 1], [3, 1]])
    array([[ 0., nan],
           [ 1., nan],
           [ 2., nan],
           [ 3., nan]])
    """

    def __init__(
        self, max_gap: int = 5, max_missing: float = 0.2, *, time_dim: str | int = "time"
    ) -> None:
        self.max_gap = max_gap
        self.max_missing = max_missing
        self.time_dim = time_dim

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags

    def fit(self, X: Any, y: Any = None) -> Self:
        """Find the points to mask; `y` is ignored."""
        max_gap = check_integer("max_gap", self.max_gap, 1)
        share = self.max_missing
        if share not in (0, 1):
            check_positive("max_missing", share, 1)
        record = self._open(X, min_snapshots=1)
        missing, longest = _survey(make_executor(record, Runner()))
        mask = (missing > share) | (missing == 1) | (longest > max_gap)
        if mask.all():
            raise ValueError(
                f"Every point has a gap longer than max_gap={max_gap} or misses more than "
                f"max_missing={share} of the record. Raise them, or cut out the empty stretch."
            )
        self._check_columns(record, reset=True)
        self._layout = record.layout
        is_partial = record.columns is not None and not record.is_turned
        self._all_columns = (
            list(X.columns) if is_partial and len(X.columns) > record.n_points else None
        )
        self.mask_, self.missing_fraction_ = map(record.layout.unflatten, (mask, missing))
        return self

    def get_feature_names_out(self, input_features: Any = None) -> Array:
        """The input's names: the columns that are not data, such as a clock, pass through."""
        check_is_fitted(self)
        if self._all_columns is not None:
            return np.array(list(map(str, self._all_columns)), object)
        return super().get_feature_names_out(input_features)

    def _transform(self, X: Any) -> Any:
        check_is_fitted(self)
        record = self._open_like(X, self._layout)
        mask, n = self.mask_.ravel(), record.n_snapshots
        executor = make_executor(record, Runner())
        longest = np.where(mask, 0, _survey(executor)[1])
        if longest.max() > min(self.max_gap, n - 1):
            point = tuple(map(int, np.unravel_index(longest.argmax(), self._layout.shape)))
            raise ValueError(
                f"The point {point} misses {longest.max():.0f} of {n} snapshots in a row, and "
                f"max_gap={self.max_gap}. Raise max_gap, or fit on this record to mask the point."
            )
        shape, options = (n, record.n_points), {}
        if not record.is_dask and math.prod(shape) * record.dtype.itemsize > available_memory() / 2:
            options["out"] = _room_for(shape, record.dtype)
        task, width = partial(_fill, record.dtype), _width(executor)
        return record.wrap(
            executor.map(task, "gaps", width, (mask,), (n,), record.dtype, **options)
        )


def _room_for(shape: tuple[int, int], dtype: np.dtype) -> Array:
    """A large result goes to a scratch file or, if there is no room for one, to memory."""
    try:
        return mapped_columns(shape, dtype, "The filled record")
    except NoScratchError as error:
        require_memory(math.prod(shape) * dtype.itemsize, "The filled record", str(error))
        return np.empty(shape, dtype)


def _width(executor: Any) -> int:
    return int(max(executor.runner.chunk_bytes // (32 * executor.record.n_snapshots), 1))


def _survey(executor: Any) -> Array:
    """Each point's missing fraction and longest gap."""
    return np.asarray(executor.map(_measure, "gaps", _width(executor), (), (2,), np.dtype(float)))


def _last_valid(missing: Array) -> Array:
    """The row of the latest value that is not missing, or -1."""
    return np.maximum.accumulate(np.where(missing, -1, np.arange(len(missing))[:, None]), axis=0)


def _measure(raw: Array) -> Array:
    missing = ~np.isfinite(plain_values(raw))
    longest = (np.arange(len(raw))[:, None] - _last_valid(missing)).max(axis=0)
    return np.array([missing.mean(axis=0), longest])


def _fill(dtype: np.dtype, raw: Array, mask: Array) -> Array:
    data = np.array(plain_values(raw, dtype))
    missing, n = ~np.isfinite(data) & ~mask, len(data)
    rows, columns = np.nonzero(missing)
    before = _last_valid(missing)[rows, columns]
    after = n - 1 - _last_valid(missing[::-1])[n - 1 - rows, columns]
    before, after = np.where(before < 0, after, before), np.where(after == n, before, after)
    share = (rows - before) / np.maximum(after - before, 1)
    start = data[before, columns]
    data[rows, columns] = start + share * (data[after, columns] - start)
    data[:, mask] = np.nan
    return data
