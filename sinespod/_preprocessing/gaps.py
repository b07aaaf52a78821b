"""Fill the scattered dropouts of measured data."""

from functools import partial
from typing import Any, Self

import numpy as np
from sklearn.utils.validation import check_is_fitted

from .._checks import check_integer, check_positive
from .._runner import Runner
from .._snapshots.centred import make_executor
from .._snapshots.record import plain_values
from .._spectral.runs import Runs, run_rows
from .._transformer import AXES_DOCS, filling_docs
from .._typing import Array
from .base import SameColumns
from .outputs import column_width, map_record


@filling_docs(AXES_DOCS)
class GapFiller(SameColumns):
    """Interpolate short gaps linearly in time, and mask the points that miss too much.

    NaN, infinite and masked values count as missing. A gap at either end of a run takes the
    nearest value. The output has the type, shape and labels of the input; it is lazy for Dask.

    Parameters
    ----------
    max_gap : int, default=5
        The longest run of missing snapshots to fill. `fit` masks a point that has a longer one.
    max_missing : float, default=0.2
        `fit` masks a point that misses a larger fraction of its snapshots.
    {axes}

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
        self,
        max_gap: int = 5,
        max_missing: float = 0.2,
        *,
        time_dim: str | int = "time",
        run_dim: str | int | None = None,
    ) -> None:
        self.max_gap = max_gap
        self.max_missing = max_missing
        self.time_dim = time_dim
        self.run_dim = run_dim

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
        mask = (missing > share) | (longest > max_gap)
        if mask.all():
            raise ValueError(
                f"Every point has a gap longer than max_gap={max_gap} or misses more than "
                f"max_missing={share} of the record. Raise them, or cut out the empty stretch."
            )
        self._note(record)
        self.mask_, self.missing_fraction_ = map(record.layout.unflatten, (mask, missing))
        return self

    def _transform(self, X: Any) -> Any:
        check_is_fitted(self)
        record = self._open_like(X, self._layout)
        mask, n = self.mask_.ravel(), record.n_snapshots
        executor = make_executor(record, Runner())
        longest = np.where(mask, 0, _survey(executor)[1])
        if longest.max() > self.max_gap:
            point = tuple(map(int, np.unravel_index(longest.argmax(), self._layout.shape)))
            gap = longest.max()
            missed = (
                "all the snapshots of a run" if gap > n else f"{gap:.0f} of {n} snapshots in a row"
            )
            raise ValueError(
                f"The point {point} misses {missed}, and max_gap={self.max_gap}. Raise max_gap, or "
                "fit on this record to mask the point."
            )
        return map_record(executor, partial(_fill, record.dtype, record.runs), "gaps", mask)


def _survey(executor: Any) -> Array:
    """Each point's missing fraction and longest gap, which is infinite if it is a whole run."""
    task = partial(_measure, executor.record.runs)
    return np.asarray(executor.map(task, "gaps", column_width(executor), (), (2,), np.dtype(float)))


def _last_valid(missing: Array) -> Array:
    """The row of the latest value that is not missing, or -1."""
    return np.maximum.accumulate(np.where(missing, -1, np.arange(len(missing))[:, None]), axis=0)


def _measure(runs: Runs, raw: Array) -> Array:
    missing, longest = ~np.isfinite(plain_values(raw)), np.zeros(raw.shape[1])
    for run in (missing[rows] for rows in run_rows(runs)):
        own = (np.arange(len(run))[:, None] - _last_valid(run)).max(axis=0)
        longest = np.maximum(longest, np.where(own < len(run), own, np.inf))
    return np.array([missing.mean(axis=0), longest])


def _fill(dtype: np.dtype, runs: Runs, raw: Array, mask: Array) -> Array:
    data = np.array(plain_values(raw, dtype))
    for rows in run_rows(runs):
        _interpolate(data[rows], mask)
    data[:, mask] = np.nan
    return data


def _interpolate(data: Array, mask: Array) -> None:
    missing, n = ~np.isfinite(data) & ~mask, len(data)
    rows, columns = np.nonzero(missing)
    before = _last_valid(missing)[rows, columns]
    after = n - 1 - _last_valid(missing[::-1])[n - 1 - rows, columns]
    before, after = np.where(before < 0, after, before), np.where(after == n, before, after)
    share = (rows - before) / np.maximum(after - before, 1)
    start = data[before, columns]
    data[rows, columns] = start + share * (data[after, columns] - start)
