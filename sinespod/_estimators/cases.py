"""`compare_cases`: whether two records have the same first eigenvalue and leading mode."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from sklearn.base import clone

from .._decoding.clock import same_step
from .._preprocessing.record_transformer import SameColumns
from .._results.comparison import overlap, require_same_points
from .._results.labels import frequency_attrs, label_result
from .._results.result import Result
from .._snapshots.fluctuations import Fluctuations
from .._snapshots.record import Record
from .._spectral.filling import choose_nodes
from .._spectral.kept_bins import nearest_kept
from .._spectral.scheme import Scheme
from .._statistics.two_cases import FEWEST_STRETCHES, Case, measure_scatter, ratio_test
from .._utils.array_types import Array
from .._utils.checks import check_positive, read_generator
from .._utils.errors import warn
from .._utils.public_types import Estimator, Seed, Snapshots
from .._utils.threads import Runner, read_runner
from . import fitting
from .base import BaseSPOD, checked_plan_for, plan_for, record_for
from .folds import folds
from .parameters import read_dt
from .plan import Plan, Tapers
from .preparing import prepare
from .wrappers import steps_of

if TYPE_CHECKING:
    import xarray as xr

_ERROR_OF_DEBIASING = 0.3  # of what it takes off
_MOST_SERIES = 512  # more points are added up at random into so many series, for the tests


def compare_cases(
    estimator: Estimator,
    X: Snapshots,
    Y: Snapshots | None = None,
    *,
    level: float = 0.95,
    random_state: Seed = None,
) -> xr.Dataset:
    """Test at each frequency whether two cases differ in their first eigenvalue, or in its mode.

    Both get the same tapers and blocks. The scatter comes from their own stretches of time, so the
    tests allow for bursts.

    Parameters
    ----------
    estimator : SPOD estimator, or a pipeline or a fitted search that holds one
        Clones of it are fitted. An adaptive one takes the fewer of the two cases' tapers. Each case
        is cleaned and detrended by itself; any other step of a pipeline is fitted to `X`.
    X, Y : array-like, DataFrame, DataArray or Dataset
        They have the same points and time step, and any lengths. Without `Y`, the halves of `X`
        are compared, which shows whether it is long enough.
    level : float, default=0.95
        That of the ratio's interval.
    random_state : int, Generator, RandomState or None, default=None

    Returns
    -------
    Dataset
        Along ``freq``: each ``case``'s first ``eigenvalue``; their ``ratio``, Y over X, with
        ``ratio_low``, ``ratio_high`` and ``ratio_p_value``; and the leading modes' ``similarity``,
        with ``similarity_p_value``. A p-value is the chance of so large a difference between
        records of one flow, at this one frequency. If one case has more blocks, the ratio is that
        of the debiased eigenvalues.

    Examples
    --------
    >>> from sinespod import SineSPOD, compare_cases, datasets
    >>> X, Y = (datasets.make_jet(1000, (12, 4), random_state=seed).data for seed in (0, 1))
    >>> found = compare_cases(SineSPOD(40), X, 2 * Y, random_state=0)
    >>> bool((found.ratio_p_value < 0.05).mean() > 0.9 > (found.similarity_p_value < 0.05).mean())
    True
    """
    check_positive("level", level, 1)
    random, names = read_generator(random_state), ["X", "Y"]
    if Y is None:
        (Y, _), (X, _) = next(folds(estimator, 2, X))
        names = ["first half", "second half"]
    spod, records = _opened(estimator, X, Y)
    runner = read_runner(spod.n_jobs, spod.verbose)
    plans, streams = _common_plans(spod, records, runner)
    first, second = (fitting.fit(*pair, runner) for pair in zip(records, plans, strict=True))

    nodes = np.searchsorted(first.freqs, first.mode_freqs)
    schemes = [plan.tapers.scheme.at(nodes) for plan in plans]
    series = (_few_series(stream, first.weights) for stream in streams)
    scatter = measure_scatter(list(map(Case, series, schemes)), random)
    nearest = nearest_kept(nodes, np.arange(len(first.freqs)))
    variance = (scatter.variance * _unevenness(schemes[0]))[:, nearest]
    is_alike = first.blocks.count == second.blocks.count
    x, y = ((r.eigenvalues if is_alike else r.debiased_eigenvalues)[:, 0] for r in (first, second))
    with np.errstate(all="ignore"):
        ratio, plain = y / x, [result.eigenvalues[:, 0] for result in (first, second)]
        variance += np.nan_to_num(_ERROR_OF_DEBIASING * np.log(np.divide(plain, [x, y]))) ** 2
        half_width, p_value = ratio_test(np.log(ratio), variance, scatter.dof[:, nearest], level)
        limits = ratio * np.exp(-half_width), ratio * np.exp(half_width)
    modes = (np.asarray(result.flat_modes[:, 0]) for result in (first, second))
    similarity = abs(overlap(next(modes), next(modes), first.weights)).clip(max=1)
    columns = {
        "ratio": ratio,
        "ratio_low": limits[0],
        "ratio_high": limits[1],
        "ratio_p_value": p_value,
        "similarity": np.interp(first.freqs, first.mode_freqs, similarity),
        "similarity_p_value": scatter.p_value[nearest],
    }
    first = replace(first, is_weighted=spod.weights is not None)  # which decides the unit
    return _labelled(first, second, names, columns).assign_attrs(level=level)


def _opened(estimator: Any, X: Any, Y: Any) -> tuple[BaseSPOD, list[Record]]:
    """Return a clone of the SPOD estimator, and both cases as the steps before it pass them on."""
    *before, spod = steps_of(estimator)
    for step in before:
        fitted = clone(step).fit(X)
        Y = clone(step).fit_transform(Y) if isinstance(step, SameColumns) else fitted.transform(Y)
        X = fitted.transform(X)
        if hasattr(fitted, "components_"):
            warn(
                f"The {type(step).__name__} is fitted to X, so Y may lose more to it, and seem "
                "weaker. Leave it out."
            )
    first, second = record_for(spod, X), record_for(spod, Y)
    if first.layout.size == second.layout.size and first.layout.kind == second.layout.kind:
        second = record_for(spod, Y, first.layout)
    require_same_points(first.layout, second.layout, "cases")
    if (first.dtype.kind == "c") != (second.dtype.kind == "c"):
        raise ValueError("One case is complex, and the other real. Give both as the same kind.")
    (dt, unit), (other_dt, other_unit) = (read_dt(each, spod.dt) for each in (first, second))
    if not same_step(dt, other_dt) or (unit and other_unit and unit != other_unit):
        steps = f"{dt:g} {unit or ''}".strip(), f"{other_dt:g} {other_unit or ''}".strip()
        raise ValueError(
            f"X has the time step {steps[0]}, but Y has {steps[1]}. Resample one to the other's "
            "step and unit; or, if they are the same, give the estimator dt."
        )
    return clone(spod), [first, second]


def _common_plans(
    spod: BaseSPOD, records: list[Record], runner: Runner
) -> tuple[list[Plan], list[Fluctuations]]:
    """Return plans with the same blocks, tapers, weights and delays, and each case's stream."""
    blocks = plan_for(spod, min(records, key=lambda record: min(record.runs))).tapers.scheme.blocks
    spod.n_fft, spod.n_overlap = blocks.n_fft, blocks.n_overlap
    first, second = (checked_plan_for(spod, record) for record in records)
    x = prepare(records[0], first, runner)
    delays = None if x.delays is None else np.nan_to_num(x.delays, nan=np.nanmin(x.delays))
    y = prepare(records[1], replace(second, delays=delays), runner)
    n_win, bins = np.minimum(x.scheme.n_win, y.scheme.n_win), first.grid.bins
    if (count := n_win.min() * min(each.scheme.blocks.count for each in (x, y))) < FEWEST_STRETCHES:
        raise ValueError(
            f"A case needs {FEWEST_STRETCHES} realizations to show its scatter, but has {count}. "
            "Use more tapers or blocks."
        )
    weights = np.minimum(x.stream.weights, y.stream.weights)  # zero where either is masked
    if not weights.any():
        raise ValueError("The cases have no point in common that is not masked.")
    plans = []
    for plan, ready in ((first, x), (second, y)):
        scheme = replace(ready.scheme, n_win=n_win, envelope=None, is_solved=None)
        if first.tapers.is_automatic:
            is_solved = choose_nodes(bins, n_win, scheme.n_realizations, len(weights))
            scheme = replace(scheme, is_solved=is_solved)
        is_filtered = ready.stream.filter.taps is not None
        own = replace(plan, tapers=Tapers(scheme), prewhiten=is_filtered, n_modes=1, n_values=1)
        plans.append(replace(own, weights=weights, delays=delays, mode_index=_nodes(scheme)))
    return plans, [x.stream, y.stream]


def _nodes(scheme: Scheme) -> Array:
    """Return the positions of two bins in each band, where the modes are compared."""
    progress = (1 / (scheme.half_bandwidth * scheme.blocks.n_fft)).clip(max=1).cumsum()
    return np.flatnonzero(np.diff(np.floor(progress + 0.5), prepend=-1) > 0)


def _few_series(stream: Fluctuations, weights: Array) -> Array:
    """Return the weighted record. Random sums of many points keep the angles between modes."""
    series, factors = np.cumsum(weights > 0) - 1, np.sqrt(weights)
    if series[-1] >= _MOST_SERIES:
        random = np.random.default_rng(0)
        series = random.permutation(len(series)) % _MOST_SERIES
        factors = factors * random.choice([-1, 1], len(series))
    n_series = int(series.max()) + 1
    n_bytes = stream.n_snapshots * n_series * stream.dtype.itemsize
    return stream.sum(partial(_added_up, n_series), "series", 0, factors, [series.clip(0)], n_bytes)


def _added_up(n_series: int, data: Array, series: Array) -> Array:
    from scipy.sparse import csr_array

    entries = np.ones(len(series), data.dtype), (series, np.arange(len(series)))
    return np.ascontiguousarray((csr_array(entries, (n_series, len(series))) @ data.T).T)


def _unevenness(scheme: Scheme) -> Array:
    """Return by what factor the tapers' unequal weights raise the variance, at each bin."""
    counts, inverse = np.unique(scheme.n_win, return_inverse=True)
    return np.array([k * (scheme.taper_weights(k) ** 2).sum() for k in counts.tolist()])[inverse]


def _labelled(first: Result, second: Result, names: list[str], columns: dict[str, Array]) -> Any:
    import xarray as xr

    values = np.column_stack([first.eigenvalues[:, 0], second.eigenvalues[:, 0]])
    variables: dict[str, Any] = {name: ("freq", column) for name, column in columns.items()}
    variables["eigenvalue"] = (("freq", "case"), values, label_result(first)["eigenvalues"].attrs)
    coords = {
        "freq": ("freq", first.freqs, frequency_attrs(first.time)),
        "case": names,
        "n_win": ("freq", first.n_win),
        "is_real": ("freq", first.grid.is_real, {"long_name": "zero or Nyquist, not doubled"}),
    }
    return xr.Dataset(variables, coords)
