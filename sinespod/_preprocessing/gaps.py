"""Fill the dropouts of measured data."""

from functools import partial
from typing import Any, Self

import numpy as np
from sklearn.utils.validation import check_is_fitted

from .._snapshots.fluctuations import make_executor
from .._snapshots.record import Record, plain_values
from .._snapshots.transformer import AXES_DOCS, filling_docs
from .._spectral.blocks import Runs, run_rows
from .._utils.array_types import Array
from .._utils.checks import check_choice, check_integer, check_positive
from .._utils.errors import warn
from .._utils.public_types import Snapshots
from .._utils.threads import Runner, read_runner
from . import regression
from .neighbours import has_geometry, nearest_points
from .outputs import column_width, map_record, map_snapshots, require_output_room
from .record_transformer import SameColumns
from .windows import Window, sum_over_windows

_BIASED = 0.1  # the loss of energy from which linear interpolation warns


@filling_docs(AXES_DOCS)
class GapFiller(SameColumns):
    """Fill gaps, and mask the points that miss too much.

    NaN, infinite and masked values count as missing. The output has the type, shape and labels of
    the input; it is lazy for Dask.

    Parameters
    ----------
    max_gap : int, default=5
        The longest run of missing snapshots to fill from time alone. `fit` masks a point that has
        a longer one. With regression, a snapshot counts only if all the point's neighbours miss it.
    max_missing : float, default=0.2
        `fit` masks a point that misses a larger fraction of its snapshots.
    method : {"linear", "regression"}, default="linear"
        Linear interpolates in time, and a gap at either end of a run takes the nearest value. That
        damps high frequencies, with a warning from about 2.5% of the values.

        Regression predicts each value from the point and its 12 nearest, in that snapshot and in
        those before and after. It keeps the spectrum far better. Points with neither a grid nor
        coordinates take those in the nearest columns, with a warning if there are more than 13.
    {axes}
    n_jobs : int, default=None
        Threads; -1 uses all cores.

    Attributes
    ----------
    mask_ : ndarray of bool, of the shape of a snapshot
        The points that `transform` makes NaN throughout, so that the estimators leave them out.
    missing_fraction_ : ndarray of the shape of a snapshot
    n_features_in_ : int

    Examples
    --------
    >>> import numpy as np
    >>> from sinespod import GapFiller
    >>> X = np.arange(100.0).reshape(50, 2)
    >>> X[1, 0] = X[10:20, 1] = np.nan
    >>> GapFiller().fit_transform(X)[:3]
    array([[ 0., nan],
           [ 2., nan],
           [ 4., nan]])
    >>> GapFiller(method="regression").fit(X).mask_
    array([False, False])
    """

    def __init__(
        self,
        max_gap: int = 5,
        max_missing: float = 0.2,
        *,
        method: str = "linear",
        time_dim: str | int = "time",
        run_dim: str | int | None = None,
        n_jobs: int | None = None,
    ) -> None:
        self.max_gap = max_gap
        self.max_missing = max_missing
        self.method = method
        self.time_dim = time_dim
        self.run_dim = run_dim
        self.n_jobs = n_jobs

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags

    def fit(self, X: Snapshots, y: object = None) -> Self:
        """Find the points to mask, and any regression's coefficients; `y` is ignored."""
        is_linear = check_choice("method", self.method, "linear", "regression") == "linear"
        max_gap = check_integer("max_gap", self.max_gap, 1)
        share = self.max_missing
        if share not in (0, 1):
            check_positive("max_missing", share, 1)
        record, runner = self._open(X, min_snapshots=1), read_runner(self.n_jobs)
        executor, layout = make_executor(record, runner), record.layout
        missing, is_long = _survey(executor, max_gap, is_linear)
        mask = (missing > share) | (missing == 1)
        near = None if is_linear else nearest_points(layout, regression.NEIGHBOURS, mask)
        if near is not None and is_long[~mask].any():
            is_long = _survey(executor, max_gap, is_linear, near)[1]
        mask |= is_long
        if mask.all():
            raise ValueError(
                f"Every point has a gap longer than max_gap={max_gap} or misses more than "
                f"max_missing={share} of the record. Raise them, or cut out the empty stretch."
            )
        model = None if near is None else regression.Regression.learn(record, runner, near, mask)
        if model and not has_geometry(layout) and layout.size > regression.NEIGHBOURS + 1:
            warn(
                "The points of X lie on no grid, so gaps are filled from the nearest along its one "
                "axis. For a field, give snapshots their shape, or the points coordinates x and y."
            )
        self._note(record)
        self._neighbours, self._regression = near, model
        self.mask_, self.missing_fraction_ = map(layout.unflatten, (mask, missing))
        return self

    def _transform(self, X: Any) -> Any:
        check_is_fitted(self)
        record, mask = self._open_like(X, self._layout), self.mask_.ravel()
        require_output_room(record)
        executor = make_executor(record, read_runner(self.n_jobs))
        missing, is_long = _survey(executor, self.max_gap, not self._regression, self._neighbours)
        if (is_long & ~mask).any():
            self._refuse(record, int((is_long & ~mask).argmax()))
        if self._regression:
            fill = partial(self._regression.fill, Runner(1))
            return map_snapshots(executor, fill, "gaps", regression.REACH)
        _warn_of_bias(missing[~mask].mean())
        return map_record(executor, partial(_fill, record.dtype, record.runs), "gaps", mask)

    def _refuse(self, record: Record, column: int) -> None:
        n, point = record.n_snapshots, tuple(map(int, np.unravel_index(column, self._layout.shape)))
        gap = _measure(record.runs, record.read(slice(0, n), slice(column, column + 1)))[1, 0]
        missed = "all the snapshots of a run" if gap > n else f"{gap:.0f} of {n} snapshots in a row"
        raise ValueError(
            f"The point {point} misses {missed}{', like its neighbours' * bool(self._regression)}, "
            f"and max_gap={self.max_gap}. Raise max_gap, or fit on this record to mask the point."
        )


def _warn_of_bias(share: float) -> None:
    """At the highest frequency, an interpolated value has the wrong sign."""
    if (loss := 1 - max(1 - 2 * share, 0) ** 2) > _BIASED:
        warn(
            f"{share:.1%} of the values are interpolated linearly, which takes up to {loss:.0%} "
            "off the leading eigenvalues at high frequencies. Use GapFiller(method='regression') "
            "(--clean)."
        )


def _survey(
    executor: Any, max_gap: int, by_columns: bool, near: Array | None = None
) -> tuple[Array, Array]:
    """Each point's missing fraction, and whether it has too long a gap that those `near` share.

    The record is read as it will be filled, by columns or by snapshots.
    """
    record = executor.record
    if by_columns:
        task, width = partial(_measure, record.runs), column_width(executor)
        missing, longest = np.asarray(executor.map(task, "gaps", width, (), (2,), np.dtype(float)))
        return missing, longest > max_gap
    n_missing, n_long = sum_over_windows(executor, partial(_count, max_gap, near), "gaps", max_gap)
    return n_missing / record.n_snapshots, n_long > 0


def _count(max_gap: int, near: Array | None, window: Window) -> Array:
    is_missing = np.isnan(window.values)
    is_long = _lasts_longer(is_missing, max_gap)
    if near is not None:
        stencils = np.where(near[is_long] < 0, np.flatnonzero(is_long)[:, None], near[is_long])
        is_empty = is_missing[:, is_long] & is_missing[:, stencils].all(axis=2)
        is_long[is_long] = _lasts_longer(is_empty, max_gap)
    return np.array([is_missing[window.rows].sum(axis=0), is_long])


def _lasts_longer(is_missing: Array, max_gap: int) -> Array:
    """The columns with more than `max_gap` in a row, or with all of a shorter run."""
    for _ in range(min(max_gap, len(is_missing) - 1)):
        is_missing = is_missing[1:] & is_missing[:-1]
    return np.asarray(is_missing.any(axis=0))


def _last_valid(missing: Array) -> Array:
    """The row of the latest value that is not missing, or -1."""
    return np.maximum.accumulate(np.where(missing, -1, np.arange(len(missing))[:, None]), axis=0)


def _measure(runs: Runs, raw: Array) -> Array:
    """The missing fraction and the longest gap, which is infinite if it is a whole run."""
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
