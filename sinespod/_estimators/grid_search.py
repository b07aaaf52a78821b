"""A grid search whose candidates share the costly part of their fits."""

import time
import warnings
from collections.abc import Iterator
from contextlib import suppress
from copy import deepcopy
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.stats import rankdata
from sklearn.base import clone
from sklearn.exceptions import FitFailedWarning
from sklearn.model_selection import ParameterGrid, check_cv
from sklearn.utils import get_tags, indexable
from sklearn.utils.metaestimators import available_if
from sklearn.utils.validation import check_is_fitted

from .._utils.array_types import Array, is_instance
from .._utils.sklearn_bases import BaseEstimator, MetaEstimatorMixin
from .shared_scores import SHARED, can_share, shared_scores


def _best_has(method: str) -> Any:
    def check(search: "TaperSearchCV") -> bool:
        if not search.refit:
            raise AttributeError(f"{method} needs refit=True. Or fit best_params_ yourself.")
        return hasattr(search.estimator, method)

    return available_if(check)


class TaperSearchCV(MetaEstimatorMixin, BaseEstimator):
    """Choose `n_win` or `tol` by held-out `score`, as ``GridSearchCV`` does, in far less time.

    The candidates of a `SineSPOD` or an `AdaptiveSineSPOD` share one Fourier transform and its
    inner products, and form no modes. They may also differ in `n_modes`, `max_win` and
    `taper_weights`. Any other search gives the same answer by a fit for each candidate.

    Parameters
    ----------
    estimator : estimator
        Its `n_jobs` sets the threads.
    param_grid : dict, or list of dicts
        The values to try for each parameter.
    cv : int, splitter or iterable of (train, test), default=2
        The folds, along the first axis or a Dataset's time. Two halves keep each fold unbroken.
    refit : bool, default=True
        Fit the best candidate to the whole record, for `transform` and `score`.

    Attributes
    ----------
    cv_results_ : dict
        As in ``GridSearchCV``. Candidates that share their work share its time equally, as
        ``fit_time``. One that cannot be fitted scores NaN, with a warning.
    best_params_, best_score_, best_index_
        Of the candidate with the highest mean score.
    best_estimator_ : estimator
        With `refit`, as is ``refit_time_``.
    n_splits_ : int

    Examples
    --------
    >>> from sinespod import SineSPOD, TaperSearchCV, datasets
    >>> flow = datasets.make_jet(n_snapshots=600, shape=(24, 6))
    >>> search = TaperSearchCV(SineSPOD(), {"n_win": [3, 10, 40]}).fit(flow.data)
    >>> search.best_params_
    {'n_win': 10}
    """

    def __init__(self, estimator: Any, param_grid: Any, *, cv: Any = 2, refit: bool = True) -> None:
        self.estimator = estimator
        self.param_grid = param_grid
        self.cv = cv
        self.refit = refit

    def fit(self, X: Any, y: Any = None, *, groups: Any = None) -> Self:
        """Score each candidate on each fold. `y` and `groups` go to the splitter."""
        if not isinstance(self.refit, bool | np.bool_):
            raise ValueError(f"refit must be True or False, got {self.refit!r}.")
        candidates = list(ParameterGrid(self.param_grid))
        trials = [
            _Trials(self.estimator, candidates).run(*fold) for fold in self._folds(X, y, groups)
        ]
        if not trials or not candidates:
            raise ValueError("There is nothing to search: cv or param_grid is empty.")
        _report_failures(trials)

        self.n_splits_, self.cv_results_ = len(trials), _tabulate(candidates, trials)
        self.best_index_ = int(self.cv_results_["rank_test_score"].argmin())
        self.best_params_ = candidates[self.best_index_]
        self.best_score_ = float(self.cv_results_["mean_test_score"][self.best_index_])
        self.__dict__.pop("best_estimator_", None)
        if self.refit:
            start = time.perf_counter()
            self.best_estimator_ = _with_params(self.estimator, self.best_params_).fit(X, y)
            self.refit_time_ = time.perf_counter() - start
        return self

    @_best_has("transform")
    def transform(self, X: Any) -> Any:
        """That of `best_estimator_`."""
        return self._best().transform(X)

    @_best_has("transform")
    def fit_transform(self, X: Any, y: Any = None, *, groups: Any = None) -> Any:
        """Search, and transform `X` with the best candidate."""
        return self.fit(X, y, groups=groups).transform(X)

    @_best_has("inverse_transform")
    def inverse_transform(self, X: Any) -> Any:
        """That of `best_estimator_`."""
        return self._best().inverse_transform(X)

    @_best_has("score")
    def score(self, X: Any, y: Any = None) -> float:
        """That of `best_estimator_`."""
        return self._best().score(X, y)

    @_best_has("get_feature_names_out")
    def get_feature_names_out(self, input_features: ArrayLike | None = None) -> Array:
        """Those of `best_estimator_`."""
        return self._best().get_feature_names_out(input_features)

    @property
    def n_features_in_(self) -> int:  # type: ignore[override]
        """That of `best_estimator_`."""
        return self._best().n_features_in_

    @property
    def feature_names_in_(self) -> Array:  # type: ignore[override]
        """Those of `best_estimator_`."""
        return self._best().feature_names_in_

    def __sklearn_tags__(self) -> Any:
        tags, inner = super().__sklearn_tags__(), deepcopy(get_tags(self.estimator))
        tags.input_tags, tags.transformer_tags = inner.input_tags, inner.transformer_tags
        return tags

    def _best(self) -> Any:
        check_is_fitted(self, "best_estimator_")
        return self.best_estimator_

    def _folds(self, X: Any, y: Any, groups: Any) -> Iterator[tuple[tuple, tuple]]:
        """(X, y) for training, and for the test."""
        if is_instance(X, "xarray", "Dataset"):
            from .._snapshots.labelled import find_dimension

            time_dim = find_dimension(X, getattr(self.estimator, "time_dim", "time"))
            snapshots = np.arange(X.sizes[time_dim])
        else:
            X, y, groups = indexable(X, y, groups)
            snapshots = X

        def take(data: Any, index: Any) -> Any:
            rows = _as_slice(np.asarray(index))
            if is_instance(data, "xarray", "Dataset"):
                return data.isel({time_dim: rows})
            if data is None or hasattr(data, "iloc"):
                return data if data is None else data.iloc[rows]
            return data[rows] if hasattr(data, "shape") else np.asarray(data)[rows]

        for train, test in check_cv(self.cv).split(snapshots, y, groups):
            yield (take(X, train), take(y, train)), (take(X, test), take(y, test))


def _as_slice(index: Array) -> Array | slice:
    """Consecutive rows need no copy."""
    is_run = index.dtype.kind in "iu" and len(index) and index[0] >= 0
    return slice(index[0], index[-1] + 1) if is_run and (np.diff(index) == 1).all() else index


def _with_params(estimator: Any, params: dict[str, Any]) -> Any:
    return clone(estimator).set_params(**clone(params, safe=False))


@dataclass
class _Trials:
    """The candidates on one fold."""

    estimator: Any
    candidates: list[dict[str, Any]]

    def __post_init__(self) -> None:
        self.scores = np.full(len(self.candidates), np.nan)
        self.fit_time, self.score_time = np.zeros((2, len(self.candidates)))
        self.errors: list[Exception] = []

    def run(self, train: tuple, test: tuple) -> Self:
        estimators = [_with_params(self.estimator, params) for params in self.candidates]
        for group in self._groups(estimators):
            start = time.perf_counter()
            with suppress(ValueError, MemoryError):  # the plain way will say what is wrong
                sharing = [estimators[i] for i in group]
                self.scores[group] = shared_scores(sharing, train[0], test[0])
            self.fit_time[group] = (time.perf_counter() - start) / len(group)
        for i in np.flatnonzero(np.isnan(self.scores)).tolist():
            try:
                self._plainly(i, clone(estimators[i]), train, test)
            except Exception as error:
                self.errors.append(error.with_traceback(None))  # which would hold on to the fit
        return self

    def _groups(self, estimators: list[Any]) -> list[list[int]]:
        """The candidates whose other parameters are the very same."""
        groups: dict[tuple, list[int]] = {}
        for i, params in enumerate(self.candidates):
            if can_share(estimators[i]):
                others = tuple((name, id(params[name])) for name in sorted(params.keys() - SHARED))
                groups.setdefault(others, []).append(i)
        return list(groups.values())

    def _plainly(self, i: int, estimator: Any, train: tuple, test: tuple) -> None:
        start = time.perf_counter()
        estimator.fit(*train)
        fitted = time.perf_counter()
        self.fit_time[i] += fitted - start
        self.scores[i] = estimator.score(*test)
        self.score_time[i] = time.perf_counter() - fitted


def _report_failures(trials: list[_Trials]) -> None:
    errors = [error for fold in trials for error in fold.errors]
    if not errors:
        return
    if np.isnan(sum(fold.scores for fold in trials)).all():  # so there can be no winner
        errors[0].add_note("No candidate could be fitted and scored on every fold.")
        raise errors[0]
    message = f"{len(errors)} trials failed, and score NaN. The first said: {errors[0]}"
    warnings.warn(message, FitFailedWarning, stacklevel=3)


def _tabulate(candidates: list[dict[str, Any]], trials: list[_Trials]) -> dict[str, Any]:
    table: dict[str, Any] = {}

    def summarise(name: str, values: list[Array]) -> None:
        table[f"mean_{name}"], table[f"std_{name}"] = np.mean(values, 0), np.std(values, 0)

    summarise("fit_time", [fold.fit_time for fold in trials])
    summarise("score_time", [fold.score_time for fold in trials])
    for name in dict.fromkeys(name for params in candidates for name in params):
        table[f"param_{name}"] = _column(candidates, name)
    table["params"] = candidates
    table |= {f"split{i}_test_score": fold.scores for i, fold in enumerate(trials)}
    summarise("test_score", [fold.scores for fold in trials])
    worst_last = np.nan_to_num(-table["mean_test_score"], nan=np.inf)
    table["rank_test_score"] = rankdata(worst_last, method="min").astype(np.int32)
    return table


def _column(candidates: list[dict[str, Any]], name: str) -> Any:
    """A parameter's values, masked for the candidates that leave it alone."""
    given = {i: params[name] for i, params in enumerate(candidates) if name in params}
    are_numbers = all(isinstance(value, int | float | np.number) for value in given.values())
    dtype = np.array(list(given.values())).dtype if are_numbers else object
    column = np.ma.masked_all(len(candidates), dtype)
    for i, value in given.items():
        column[i] = value
    return column
