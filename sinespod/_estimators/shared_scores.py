"""The held-out scores of estimators that differ only in their tapers, from one workspace."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._snapshots.fluctuations import Centring
from .._spectral.narrow_products import NARROW
from .._spectral.sine_scheme import SineScheme
from .._spectral.sine_workspace import SineWorkspace
from .._statistics.held_out import Candidate, held_shares
from .._utils.array_types import Array
from .._utils.threads import read_runner
from . import parameters
from .adaptive import AdaptiveSineSPOD
from .base import plan_for, record_for
from .plan import Plan
from .preparing import Prepared, prepare_data, prewhitened
from .sine import SineSPOD

#: The parameters in which estimators may differ, and still share their work.
SHARED = frozenset({"n_win", "tol", "max_win", "taper_weights", "n_modes"})


def can_share(estimator: Any) -> bool:
    """Return whether `shared_scores` serves it. A subclass may fit or score in its own way."""
    if type(estimator) not in (SineSPOD, AdaptiveSineSPOD) or estimator.compressor is not None:
        return False
    if estimator.prewhiten or estimator.delays is not None:
        return False
    return estimator.mode_freqs is None or isinstance(estimator.mode_freqs, str)


def shared_scores(estimators: list[Any], X_train: Any, X_test: Any) -> Array:
    """Each one's ``fit(X_train).score(X_test)``; NaN where that must be found the plain way."""
    scores, model = np.full(len(estimators), np.nan), estimators[0]
    record = record_for(model, X_train)
    plans = {i: plan for i, each in enumerate(estimators) if (plan := _banded_plan(each, record))}
    if not plans:
        return scores
    # The widest comes first, so that the banded matrix is seldom widened.
    order = sorted(plans, key=lambda i: -plans[i].tapers.scheme.n_win.sum())
    plan, test_record = plans[order[0]], record_for(model, X_test, record.layout)
    dt, _ = parameters.read_dt(test_record, model.dt)
    if not np.isclose(dt, plan.grid.dt, rtol=1e-3, atol=0):
        return scores

    runner = read_runner(model.n_jobs, model.verbose)
    train = prepare_data(record, replace(plan, prewhiten=False), runner)
    order = [i for i in order if not prewhitened(train.stream, plans[i])[0].filter.is_active]
    test, space = Centring.of(record, train.stream).apply(test_record, runner), train.space
    assert isinstance(space, SineWorkspace)
    each = {i: train.with_tapers(plans[i].tapers) for i in order}
    each = {
        i: ready
        for i, ready in each.items()
        if ready.scheme.is_solved is None and not ready.scheme.has_few_points(record.n_points)
    }
    if not each:
        return scores
    widest = np.max([ready.scheme.n_win.clip(NARROW) for ready in each.values()], axis=0)
    space.gram.widen(plan.grid.bins, widest)
    candidates = [_candidate(plans[i], ready) for i, ready in each.items()]
    scores[list(each)] = held_shares(space, plan.grid, candidates, test)
    return scores


def _banded_plan(estimator: Any, record: Any) -> Plan | None:
    """Return None where a fit would refuse the parameters, or would use no banded matrix."""
    try:
        plan = plan_for(estimator, record)
    except ValueError:
        return None
    return None if plan.tapers.scheme.has_few_points(record.n_points) else plan


def _candidate(plan: Plan, ready: Prepared) -> Candidate:
    assert isinstance(ready.scheme, SineScheme)
    return Candidate(ready.scheme, ready.mode_index(plan.mode_index), plan.n_kept(ready.rank)[0])
