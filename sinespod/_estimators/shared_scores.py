"""The held-out scores of estimators that differ only in their tapers, from one band."""

from typing import Any

import numpy as np

from .._snapshots.fluctuations import Centring, Fluctuations
from .._spectral.band import Band
from .._spectral.kept_bins import thin_bins
from .._spectral.narrow_products import NARROW, NarrowProducts
from .._spectral.sine_scheme import SineScheme
from .._statistics.harmonic_test import find_lines
from .._statistics.held_out import Candidate, held_shares
from .._utils.array_types import Array
from .._utils.threads import read_runner
from . import parameters
from .adaptive import AdaptiveSineSPOD
from .base import plan_for, record_for
from .fitting import Plan
from .sine import SineSPOD

#: The parameters in which estimators may differ, and still share their work.
SHARED = frozenset({"n_win", "tol", "max_win", "taper_weights", "n_modes"})


def can_share(estimator: Any) -> bool:
    """A subclass may fit or score in its own way."""
    if type(estimator) not in (SineSPOD, AdaptiveSineSPOD) or estimator.compressor is not None:
        return False
    return estimator.mode_freqs is None or isinstance(estimator.mode_freqs, str)


def shared_scores(estimators: list[Any], X_train: Any, X_test: Any) -> Array:
    """Each one's ``fit(X_train).score(X_test)``; NaN where that must be found the plain way."""
    scores, model = np.full(len(estimators), np.nan), estimators[0]
    record = record_for(model, X_train)
    plans = {i: plan for i, each in enumerate(estimators) if (plan := _banded_plan(each, record))}
    if not plans:
        return scores
    # The widest comes first, so that the band is seldom widened.
    order = sorted(plans, key=lambda i: -plans[i].tapers.scheme.n_win.sum())
    plan, test_record = plans[order[0]], record_for(model, X_test, record.layout)
    dt, _ = parameters.read_dt(test_record, model.dt)
    if not np.isclose(dt, plan.grid.dt, rtol=1e-3, atol=0):
        return scores

    runner = read_runner(model.n_jobs, model.verbose)
    train = Fluctuations(record, runner, plan.mean, plan.weights, by_run=plan.by_run)
    test = Centring.of(record, train).apply(test_record, runner)
    band, lines = Band(train, plan.tapers.scheme.blocks), find_lines(train)
    schemes: dict[int, Any] = {}
    for i in order:
        tapers = plans[i].tapers
        assert isinstance(tapers.scheme, SineScheme)
        tapers.scheme.band = band
        scheme = (
            tapers.adapt(train, lines, train.n_points).scheme if tapers.adapt else tapers.scheme
        )
        if scheme.is_solved is None and not scheme.has_few_points(train.n_points):
            schemes[i] = scheme
    if not schemes:
        return scores
    widest = np.max([scheme.n_win.clip(NARROW) for scheme in schemes.values()], axis=0)
    band.widen(plan.grid.bins, widest)
    candidates = [_candidate(plans[i], scheme, band) for i, scheme in schemes.items()]
    scores[list(schemes)] = held_shares(band, plan.grid, candidates, test)
    return scores


def _banded_plan(estimator: Any, record: Any) -> Plan | None:
    """None where a fit would refuse the parameters, or would use no band."""
    try:
        plan = plan_for(estimator, record)
    except ValueError:
        return None
    return None if plan.tapers.scheme.has_few_points(record.n_points) else plan


def _candidate(plan: Plan, scheme: SineScheme, band: Band) -> Candidate:
    kept = plan.mode_index
    if kept is None:
        periodogram = NarrowProducts.of_band(band, scheme.bins).periodogram
        kept = thin_bins(scheme.half_bandwidth * plan.grid.n_fft, periodogram)
    rank = min(np.count_nonzero(band.stream.weights), scheme.n_realizations.min())
    return Candidate(scheme, kept, int(min(plan.n_modes, rank)))
