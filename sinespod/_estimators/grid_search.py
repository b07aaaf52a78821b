"""A grid search whose candidates share the costly part of their fits."""

from __future__ import annotations

import time
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from copy import deepcopy
from dataclasses import dataclass
from numbers import Real
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.stats import rankdata
from sklearn.base import clone
from sklearn.exceptions import FitFailedWarning
from sklearn.metrics import get_scorer
from sklearn.model_selection import ParameterGrid
from sklearn.utils import get_tags
from sklearn.utils.metadata_routing import MetadataRouter, MethodMapping
from sklearn.utils.metaestimators import available_if
from sklearn.utils.validation import check_is_fitted

from .._results import caveats
from .._utils.array_types import Array
from .._utils.errors import warn
from .._utils.public_types import Estimator, Folds, Snapshots
from .._utils.sklearn_bases import BaseEstimator, MetaEstimatorMixin
from .folds import folds, warn_if_all_full
from .shared_scores import SHARED, can_share, shared_scores
from .wrappers import result_in

#: The parameters whose best value lies between too much scatter and too much blur.
_RESOLUTION = ("n_win", "tol", "n_fft", "time_half_bandwidth")


def _best_has(method: str) -> Any:
    def check(search: TaperSearchCV) -> bool:
        if not search.refit:
            raise AttributeError(f"{method} needs refit=True. Or fit best_params_ yourself.")
        return hasattr(search.estimator, method)

    return available_if(check)


class TaperSearchCV(MetaEstimatorMixin, BaseEstimator):
    """Choose `n_win` or `tol` by held-out `score`, as ``GridSearchCV`` does, in far less time.

    The candidates of a `SineSPOD` or an `AdaptiveSineSPOD` share one Fourier transform and its
    inner products, and form no modes. They may also differ in `n_modes`, `max_win` and
    `taper_weights`. Any other search gives the same answer by a fit for each candidate.

    It warns if the winner lies at the edge of the grid, or if all the scores are 1. The score heeds
    only the modes, so it also warns if the refitted winner flattens tones.

    Parameters
    ----------
    estimator : estimator
        Its `n_jobs` sets the threads.
    param_grid : dict, or list of dicts
        The values to try for each parameter.
    cv : int, splitter or iterable of (train, test), default=2
        The folds, along the estimator's `time_dim`, or along runs that lie on the first axis. Two
        halves keep each fold unbroken.
    scoring : callable or str, default=None
        A scorer such as `metrics.whittle_log_likelihood`, which needs a fit for each candidate.
        None is the estimator's `score`.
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

    # The splitter asks for the groups, as in ``GridSearchCV``.
    __metadata_request__fit: ClassVar = {"groups": False}
    # With metadata routing, a pipeline offers `score` its sample_weight even when that is None.
    __metadata_request__score: ClassVar = {"sample_weight": None}

    def __init__(
        self,
        estimator: Estimator,
        param_grid: Mapping[str, Iterable] | Sequence[Mapping[str, Iterable]],
        *,
        cv: Folds = 2,
        scoring: str | Callable[..., float] | None = None,
        refit: bool = True,
    ) -> None:
        self.estimator = estimator
        self.param_grid = param_grid
        self.cv = cv
        self.scoring = scoring
        self.refit = refit

    def fit(
        self, X: Snapshots, y: ArrayLike | None = None, *, groups: ArrayLike | None = None
    ) -> Self:
        """Score each candidate on each fold. `y` and `groups` go to the splitter."""
        if not isinstance(self.refit, bool | np.bool_):
            raise ValueError(f"refit must be True or False, got {self.refit!r}.")
        candidates, scorer = list(ParameterGrid(self.param_grid)), self._scorer()
        trials = [
            _Trials(self.estimator, candidates, scorer).run(*fold)
            for fold in folds(self.estimator, self.cv, X, y, groups)
        ]
        if not trials or not candidates:
            raise ValueError("There is nothing to search: cv or param_grid is empty.")
        _report_failures(trials)

        self.n_splits_, self.cv_results_ = len(trials), _tabulate(candidates, trials)
        self.best_index_ = int(self.cv_results_["rank_test_score"].argmin())
        self.best_params_ = candidates[self.best_index_]
        self.best_score_ = float(self.cv_results_["mean_test_score"][self.best_index_])
        remedy = "Lower n_modes, or give scoring=sinespod.metrics.whittle_log_likelihood."
        if scorer or not warn_if_all_full(self.cv_results_["mean_test_score"], remedy):
            _warn_of_edges(candidates, self.best_params_)
        self.__dict__.pop("best_estimator_", None)
        if self.refit:
            start = time.perf_counter()
            self.best_estimator_ = _with_params(self.estimator, self.best_params_).fit(X, y)
            self.refit_time_ = time.perf_counter() - start
            _warn_of_flattening(self.best_estimator_)
        return self

    @_best_has("transform")
    def transform(self, X: Snapshots) -> Any:
        """That of `best_estimator_`."""
        return self._best().transform(X)

    @_best_has("transform")
    def fit_transform(
        self, X: Snapshots, y: ArrayLike | None = None, *, groups: ArrayLike | None = None
    ) -> Any:
        """Search, and transform `X` with the best candidate."""
        return self.fit(X, y, groups=groups).transform(X)

    @_best_has("inverse_transform")
    def inverse_transform(self, X: ArrayLike) -> Array:
        """That of `best_estimator_`."""
        return self._best().inverse_transform(X)

    @_best_has("score")
    def score(self, X: Snapshots, y: ArrayLike | None = None) -> float:
        """That of `best_estimator_`, by `scoring`."""
        return _score(self._scorer(), self._best(), X, y)

    def set_output(self, *, transform: str | None = None) -> Self:
        """Choose the container that `transform` returns, as for the estimator itself."""
        estimators: list[Any] = [self.estimator, getattr(self, "best_estimator_", None)]
        for estimator in estimators:
            if hasattr(estimator, "transform"):
                estimator.set_output(transform=transform)
        return self

    def get_metadata_routing(self) -> MetadataRouter:
        """With metadata routing, `groups` go to the splitter."""
        calls = MethodMapping().add(caller="fit", callee="split")
        calls.add(caller="fit_transform", callee="split")
        router = MetadataRouter(owner=type(self).__name__).add_self_request(self)
        return router.add(splitter=self.cv, method_mapping=calls)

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

    def _scorer(self) -> Callable[..., float] | None:
        if not (self.scoring is None or callable(self.scoring) or isinstance(self.scoring, str)):
            raise ValueError(
                f"scoring must be one scorer or its name, got {self.scoring!r}. For several, use "
                "GridSearchCV."
            )
        return get_scorer(self.scoring)

    def _best(self) -> Any:
        check_is_fitted(self, "best_estimator_")
        return self.best_estimator_


def _warn_of_edges(candidates: list[dict[str, Any]], best: dict[str, Any]) -> None:
    for name, value in best.items():
        if name.rpartition("__")[2] not in _RESOLUTION or not isinstance(value, Real):
            continue
        tried = {params[name] for params in candidates if isinstance(params.get(name), Real)}
        is_fewest = name.endswith("n_win") and value == 1
        if len(tried) > 1 and value in (min(tried), max(tried)) and not is_fewest:
            warn(
                f"The best {name}, {float(value):g}, lies at the edge of the grid. Add "
                f"{'lower' if value == min(tried) else 'higher'} values, which may score better."
            )


def _warn_of_flattening(best: Any) -> None:
    with suppress(TypeError):  # it need not be one of ours
        if text := caveats.flattening(result_in(best)):
            warn(f"The winner has the best modes, but not the best spectrum. {text}")


def _score(scorer: Callable[..., float] | None, estimator: Any, X: Any, y: Any) -> float:
    if scorer is None:
        return estimator.score(X, y)
    return scorer(estimator, X) if y is None else scorer(estimator, X, y)


def _with_params(estimator: Any, params: dict[str, Any]) -> Any:
    return clone(estimator).set_params(**clone(params, safe=False))


@dataclass
class _Trials:
    """The candidates on one fold."""

    estimator: Any
    candidates: list[dict[str, Any]]
    scorer: Callable[..., float] | None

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
            if self.scorer is None and can_share(estimators[i]):
                others = tuple((name, id(params[name])) for name in sorted(params.keys() - SHARED))
                groups.setdefault(others, []).append(i)
        return list(groups.values())

    def _plainly(self, i: int, estimator: Any, train: tuple, test: tuple) -> None:
        start = time.perf_counter()
        estimator.fit(*train)
        fitted = time.perf_counter()
        self.fit_time[i] += fitted - start
        self.scores[i] = _score(self.scorer, estimator, *test)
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
