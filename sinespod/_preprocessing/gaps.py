"""Fill the dropouts of measured data."""

from __future__ import annotations

from functools import partial
from typing import Any, NamedTuple, Self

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
from .gap_check import Check, check
from .gap_model import GapModel
from .outputs import column_width, map_record, map_snapshots, require_output_room
from .record_transformer import SameColumns
from .windows import Window, sum_over_windows

_BIASED = 0.1  # the loss of energy from which linear interpolation warns
# The same for a regression, at any one point; and for one that restores under a share of it.
_LOW, _LOW_IF_POOR, _POOR = 0.05, 0.01, 1 / 3
_MOST_PARTS = 2**16  # of a record, in each of which the gaps are counted
_LASTING = 5  # snapshots


@filling_docs(AXES_DOCS)
class GapFiller(SameColumns):
    """Fill gaps, and mask the points that miss too much.

    NaN, infinite and masked values count as missing. The output has the type, shape and labels of
    the input; it is lazy for Dask.

    Parameters
    ----------
    max_gap : int, default=5
        The longest run of missing snapshots to fill from time alone. `fit` masks a point that has
        a longer one, with a warning. With regression, a snapshot counts only if all points miss it.
    max_missing : float, default=0.2
        `fit` masks a point that misses a larger fraction of its snapshots, with a warning.
    method : {"linear", "regression"}, default="linear"
        Linear interpolates in time, and a gap at either end of a run takes the nearest value. That
        damps high frequencies, with a warning from about 2.5% of the values.

        Regression predicts each value from what is valid around it, in space, in time and in the
        other variables. It keeps the spectrum far better, and fills holes that last. It checks
        itself on known values, and warns where the spectrum will come out low.
    {axes}
    n_jobs : int, default=None
        Threads; -1 uses all cores.

    Attributes
    ----------
    mask_ : ndarray of bool, of the shape of a snapshot
        The points that `transform` makes NaN throughout, so that the estimators leave them out.
    missing_fraction_ : ndarray of the shape of a snapshot
    restored_share_ : float
        With regression: the share of the missing energy that it restores, measured on known values
        that it hides in the shapes of the gaps. NaN if there are none.
    n_features_in_ : int

    Examples
    --------
    >>> import numpy as np
    >>> from sinespod import GapFiller
    >>> X = np.arange(200.0).reshape(100, 2)
    >>> X[1, 0] = np.nan
    >>> GapFiller().fit_transform(X)[:3]
    array([[0., 1.],
           [2., 3.],
           [4., 5.]])
    >>> X[10:20, 1] = np.nan
    >>> round(GapFiller(method="regression").fit(X).restored_share_, 2)
    1.0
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
        survey = _survey(make_executor(record, runner), max_gap, is_linear)
        misses_much = (survey.missing > share) | (survey.missing == 1)
        mask = misses_much | survey.is_long
        if mask.all():
            raise ValueError(
                f"Every point has a gap longer than max_gap={max_gap} or misses more than "
                f"max_missing={share} of the record. Raise them, or cut out the empty stretch."
            )
        self._warn_of_masked(misses_much & (survey.missing < 1), mask & ~misses_much)
        self._model, self._checked = None, None
        vars(self).pop("restored_share_", None)
        if not is_linear:
            has_holes = survey.lasts[~mask].any()
            self._model = GapModel.learn(record, runner, mask, has_holes)
            self._checked = survey, check(self._model, record, survey.over_time, has_holes, runner)
            self.restored_share_ = float(self._checked[1].restored)
        self._note(record)
        self.mask_, self.missing_fraction_ = map(record.layout.unflatten, (mask, survey.missing))
        return self

    def _warn_of_masked(self, misses_much: Array, has_long_gap: Array) -> None:
        causes = {
            f"miss more than max_missing={self.max_missing} of the record": misses_much.sum(),
            f"have a gap longer than max_gap={self.max_gap}": has_long_gap.sum(),
        }
        if count := sum(causes.values()):
            told = ", and ".join(f"{n} {cause}" for cause, n in causes.items() if n)
            other = ", or use method='regression' (--clean)" * bool(has_long_gap.any())
            warn(
                f"{count} of {len(misses_much)} points are left out of the whole record, which "
                f"lowers the spectrum: {told}. To keep them, raise that limit{other}."
            )

    def _transform(self, X: Any) -> Any:
        check_is_fitted(self)
        record, mask = self._open_like(X, self._layout), self.mask_.ravel()
        require_output_room(record)
        executor = make_executor(record, read_runner(self.n_jobs))
        survey = _survey(executor, self.max_gap, self._model is None)
        if (survey.is_long & ~mask).any():
            self._refuse(record, int((survey.is_long & ~mask).argmax()))
        if self._model is None or self._checked is None:
            _warn_of_bias(survey.missing[~mask].mean())
            return map_record(executor, partial(_fill, record.dtype, record.runs), "gaps", mask)
        fitted, checked = self._checked
        if not all(map(np.array_equal, survey, fitted)):  # these are other gaps
            has_holes = survey.lasts[~mask].any()
            checked = check(self._model, record, survey.over_time, has_holes, executor.runner)
        _warn_of_loss(checked, survey.missing * ~mask)
        fill = partial(self._model.fill, Runner(1), checked.settings)
        return map_snapshots(executor, fill, "gaps", self._model.reach(checked.settings))

    def _refuse(self, record: Record, column: int) -> None:
        if self._model:
            raise ValueError(
                f"All points miss a whole run, or more than max_gap={self.max_gap} snapshots in a "
                "row. Raise max_gap, or cut out the empty stretch."
            )
        n, point = record.n_snapshots, tuple(map(int, np.unravel_index(column, self._layout.shape)))
        gap = _measure(record.runs, record.read(slice(0, n), slice(column, column + 1)))[1, 0]
        missed = "all the snapshots of a run" if gap > n else f"{gap:.0f} of {n} snapshots in a row"
        raise ValueError(
            f"The point {point} misses {missed}, and max_gap={self.max_gap}. Raise max_gap, or fit "
            "on this record to mask the point."
        )


class _Survey(NamedTuple):
    """Each point's missing fraction, and whether it has too long a gap to fill from time alone.

    For regression: whether a gap that it shares with the point before it `lasts`, and the gaps in
    equal parts of the record.
    """

    missing: Array
    is_long: Array
    lasts: Array = np.empty(0)
    over_time: Array = np.empty(0)


def _warn_of_loss(checked: Check, missing: Array) -> None:
    losses = np.nan_to_num(missing * (1 - checked.restored_at))
    is_low = losses > np.where(checked.restored_at < _POOR, _LOW_IF_POOR, _LOW)
    if is_low.any():
        warn(
            f"The filled values restore about {checked.restored:.0%} of the missing energy. So at "
            f"{is_low.sum()} of {len(missing)} points the spectrum will come out low, by up to "
            f"{losses.max():.0%} on average and more at high frequencies. To leave such points "
            "out, lower max_missing."
        )


def _warn_of_bias(share: float) -> None:
    """At the highest frequency, an interpolated value has the wrong sign."""
    if (loss := 1 - max(1 - 2 * share, 0) ** 2) > _BIASED:
        warn(
            f"{share:.1%} of the values are interpolated linearly, which takes up to {loss:.0%} "
            "off the leading eigenvalues at high frequencies. Use GapFiller(method='regression') "
            "(--clean)."
        )


def _survey(executor: Any, max_gap: int, is_linear: bool) -> _Survey:
    """The record is read as it will be filled, by columns or by snapshots."""
    record = executor.record
    if is_linear:
        task, width = partial(_measure, record.runs), column_width(executor)
        missing, longest = np.asarray(executor.map(task, "gaps", width, (), (2,), np.dtype(float)))
        return _Survey(missing, longest > max_gap)
    count = partial(_count, max_gap, record.n_snapshots)
    sums = sum_over_windows(executor, count, "gaps", max(max_gap, _LASTING))
    n_missing, n_lasting, n_empty, over_time = np.split(
        sums, np.cumsum([record.n_points] * 2 + [1])
    )
    is_long = np.full(record.n_points, n_empty > 0)
    # What is never valid, such as land, is no gap.
    edges = -(-np.arange(len(over_time) + 1) * record.n_snapshots // len(over_time))
    over_time = over_time - np.diff(edges) * np.count_nonzero(n_missing == record.n_snapshots)
    return _Survey(n_missing / record.n_snapshots, is_long, n_lasting > 0, over_time)


def _count(max_gap: int, n_snapshots: int, window: Window) -> Array:
    """The parts of a `_Survey`, end to end."""
    is_missing, n_parts = np.isnan(window.values), min(n_snapshots, _MOST_PARTS)
    own = is_missing[window.rows].view(np.uint8)
    parts = (window.start + np.arange(len(own))) * n_parts // n_snapshots
    over_time = np.bincount(parts, own.sum(axis=1, dtype=np.int32), n_parts)
    is_empty = _lasts_longer(np.asarray(is_missing.all(axis=1, keepdims=True)), max_gap)
    lasts = _lasts_longer(is_missing & np.roll(is_missing, 1, axis=1), _LASTING)
    return np.concatenate([own.sum(axis=0, dtype=np.int32), lasts, is_empty, over_time])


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
