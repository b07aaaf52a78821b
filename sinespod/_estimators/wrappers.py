"""Find the SPOD estimator inside a pipeline or a search."""

from typing import Any

from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.pipeline import Pipeline

from .._results.result import Result
from .base import BaseSPOD, result_of


def spod_in(estimator: Any) -> BaseSPOD:
    """Return the estimator itself, a pipeline's last SPOD step, or a search's winner."""
    return steps_of(estimator)[-1]


def result_in(estimator: Any) -> Result:
    return result_of(spod_in(estimator))


def with_input(estimator: Any, X: Any) -> tuple[BaseSPOD, Any]:
    """Return the SPOD estimator, and `X` as the fitted steps before it pass it on."""
    *before, spod = steps_of(estimator)
    for step in before:
        X = step.transform(X)
    return spod, X


def clone_with_input(estimator: Any, X: Any) -> tuple[BaseSPOD, Any]:
    """Return a clone of the SPOD estimator, and `X` after clones of the steps before it."""
    *before, spod = steps_of(estimator)
    for step in before:
        own = clone(step)  # which is the step itself, if that is frozen
        X = own.fit_transform(X) if hasattr(own, "fit_transform") else own.fit(X, None).transform(X)
    return clone(spod), X


def first_step(estimator: Any) -> Any:
    """Return the estimator that is given the data first."""
    while isinstance(estimator, Pipeline) or hasattr(estimator, "estimator"):
        estimator = _steps(estimator)[0] if isinstance(estimator, Pipeline) else estimator.estimator
    return estimator


def has_search(estimator: Any) -> bool:
    """Return whether a search chooses the SPOD estimator's parameters."""
    if isinstance(estimator, Pipeline):
        return any(map(has_search, _steps(estimator)))
    return hasattr(estimator, "cv") and _holds_spod(estimator)


def _steps(pipeline: Pipeline) -> list[Any]:
    return [step for _, step in pipeline.steps if step not in (None, "passthrough")]


def _holds_spod(estimator: Any) -> bool:
    if isinstance(estimator, Pipeline):
        return any(map(_holds_spod, _steps(estimator)))
    if hasattr(estimator, "estimator"):
        return _holds_spod(getattr(estimator, "best_estimator_", estimator.estimator))
    return isinstance(estimator, BaseSPOD)


def steps_of(estimator: Any) -> list[Any]:
    """Return the steps up to the SPOD estimator, which is the last."""
    name = type(estimator).__name__
    if not _holds_spod(estimator):
        raise TypeError(
            f"Expected a SPOD estimator, or a pipeline or a search that holds one; got {name}."
        )
    if isinstance(estimator, Pipeline):
        steps = _steps(estimator)
        last = max(i for i, step in enumerate(steps) if _holds_spod(step))
        return steps[:last] + steps_of(steps[last])
    if hasattr(estimator, "best_estimator_"):
        return steps_of(estimator.best_estimator_)
    if hasattr(estimator, "cv"):
        raise NotFittedError(f"This {name} has no best_estimator_. Fit it, with refit=True.")
    return [estimator] if isinstance(estimator, BaseSPOD) else steps_of(estimator.estimator)
