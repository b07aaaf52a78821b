"""`coherence`: each SPOD mode of one record against each point of another."""

from __future__ import annotations

import re
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from .._decoding.clock import Clock, ClockError, as_numbers, same_step
from .._decoding.dates import join_clocks
from .._results.labels import frequency_attrs, label_points, with_columns
from .._snapshots.fluctuations import Fluctuations
from .._snapshots.open_record import open_record, without_restarts
from .._snapshots.record import Record
from .._spectral.engine import require_matrix_memory, unit_vectors
from .._spectral.filters import Filter
from .._spectral.kept_bins import nearest_kept
from .._spectral.scheme import Scheme
from .._spectral.stream import complex_dtype, map_columns
from .._statistics.auto_tapers import LARGEST_MATRIX
from .._statistics.coherence import QUANTITIES, Coherences, chance_level, cross_spectra, with_delays
from .._statistics.delays import Correlator
from .._statistics.dof import dof_per_realization, effective_realizations
from .._statistics.steadiness import judge
from .._statistics.timeline import Probes
from .._utils.array_types import Array, MaybeLazy, is_instance, is_labelled
from .._utils.memory import require_memory
from .._utils.public_types import Estimator, Snapshots
from .._utils.threads import Runner, read_runner, slices_by_size
from .base import checked_plan_for, record_for
from .filtering import sketch_of
from .parameters import read_dt
from .plan import Plan
from .preparing import Prepared, prepare, prewhitened
from .wrappers import clone_with_input

if TYPE_CHECKING:
    import xarray as xr

_SAME_TIME = 0.3  # of a step: how far rounding may part two stamps of one instant
_HARMLESS_TURN = 0.03  # of Y's phase across half a band, which costs 1% of a coherence
_MOST_VALUES = 2**24  # of a mode's vectors at all the bins
_LONG_NAMES = ("coherence", "phase", "p-value", "coherence with its bias")


def coherence(estimator: Estimator, X: Snapshots, Y: Snapshots) -> xr.Dataset:
    """How much of each point of `Y` moves with each SPOD mode of `X`, frequency by frequency.

    Parameters
    ----------
    estimator : SPOD estimator, or a pipeline or a fitted search that holds one
        A clone is fitted to `X`, without forming modes. Its tapers, blocks and runs serve `Y` too.
        With ``tol="auto"`` or `delays`, each point of `Y` is aligned with `X` first, since a delay
        would lower its coherence. The phase still shows that delay.
    X : array-like, DataFrame, DataArray or Dataset
    Y : array-like, Series, DataFrame, DataArray or Dataset
        Anything from one probe to a field, at the times of `X`.

    Returns
    -------
    Dataset
        Over (freq, mode, the points of `Y`); lazy for Dask data, and NaN where `Y` is masked or
        never changes.

        ``coherence`` is the share of the point's power that the mode explains. It has no bias, so
        it scatters below zero too; ``raw_coherence`` lies between 0 and 1.

        ``phase``, in radians, is positive where `Y` leads: a delay τ gives ``-2π f τ``. It counts
        from the mode's own phase at the point of `X` that fluctuates most. The attribute
        ``reference_point`` is that point's index in a snapshot.

        ``p_value`` is the chance of so high a coherence with an unrelated signal, at this one
        frequency and point. It allows for signals that grow loud and quiet together.

    Examples
    --------
    >>> from sinespod import SineSPOD, coherence, datasets
    >>> u = datasets.make_cavity(n_snapshots=1000, shape=(20, 8)).to_xarray()
    >>> found = coherence(SineSPOD(10), u, u.isel(x=12, y=6))
    >>> bool(found.coherence.sel(freq=941, mode=0, method="nearest") > 0.8)
    True
    """
    spod, X = clone_with_input(estimator, X)
    runner = read_runner(spod.n_jobs, spod.verbose)
    record = record_for(spod, X)
    plan = checked_plan_for(spod, record)
    second = _on_the_times_of(record, _open_second(Y, record, spod), plan)
    _require_memory(record, second, plan, runner)
    other = _fluctuations_of_second(second, record, spod.mean, runner)

    ready = prepare(record, plan, runner)
    scheme, grid, other = ready.scheme, plan.grid, _filtered_second(other, ready, plan)
    n_modes, _ = plan.n_kept(ready.rank)
    dof = np.where(other.dtype.kind == "c", 2, dof_per_realization(grid, scheme.half_bandwidth))
    if scheme.is_solved is None or len(dof) * scheme.n_realizations.max() <= _MOST_VALUES:
        found, n, burstiness = _coherences(
            ready, replace(scheme, is_solved=None), other, n_modes, dof
        )
    else:
        found, n, burstiness, dof = _from_nodes(ready, other, n_modes, dof)

    described = {
        name: (second.layout.unflatten(values), {"long_name": long_name})
        for name, long_name, values in zip(QUANTITIES, _LONG_NAMES, found, strict=True)
    }
    described["phase"][1]["units"] = "rad"
    coords = {
        "freq": ("freq", grid.freqs, frequency_attrs(plan.time)),
        "mode": np.arange(n_modes),
        "n_effective": (("freq", "mode"), np.array(n), {"long_name": "effective realizations"}),
        "burstiness": ("freq", burstiness, {"long_name": "factor by which bursts of X cut them"}),
        "dof_each": ("freq", dof, {"long_name": "degrees of freedom of a realization"}),
    }
    index = np.unravel_index(ready.stream.strongest_point, record.layout.shape or (1,))
    dataset = label_points(second.layout, described, ("freq", "mode"), coords)
    dataset = with_columns(dataset, second.layout)
    return dataset.assign_attrs(reference_point=list(map(int, index)))


def _coherences(
    ready: Prepared, scheme: Scheme, other: Fluctuations, n_modes: int, dof: Array
) -> tuple[MaybeLazy, Array, Array]:
    """Return the quantities at the bins of `scheme`, each mode's effective number of realizations,
    and the burstiness.
    """
    n = effective_realizations(scheme)
    probes = Probes(scheme, n, ready.source.dtype, 1)
    vectors = unit_vectors(ready.space, scheme, n_modes, probes).astype(complex_dtype(other.dtype))
    _turn_to_reference(vectors, scheme, ready.stream, other.filter)
    steadiness = judge(probes.timeline(), scheme, n, 1)

    n = np.broadcast_to(n[:, None], vectors.shape[:2])
    # A single point leaves its mode no choice, and a few leave little among very many tapers.
    n_points, blocks = np.count_nonzero(ready.source.weights), scheme.blocks
    is_vast = ready.scheme.is_solved is not None and scheme.n_win.max() > LARGEST_MATRIX
    if n_points > 1 and not (is_vast and len(blocks.overlapping_shifts)):
        n = 1 / np.where(vectors.any(axis=2), chance_level(scheme, vectors), 1 / n)
    shape = (len(QUANTITIES), *vectors.shape[:2])
    column_bytes = (8 * blocks.count * blocks.n_fft + 2 * n.size) * vectors.itemsize
    task = Coherences(
        scheme, vectors, n, dof, None if steadiness.is_steady else steadiness.timeline
    )
    found = other.map(task, "coherence", column_bytes, shape, vectors.real.dtype)
    if (shifts := other.filter.shifts) is not None and shifts.any():
        turn = partial(with_delays, scheme.bins / blocks.n_fft)
        found = map_columns(turn, found, shifts, shape=shape, dtype=found.dtype)
    return found, n, steadiness.burstiness


def _from_nodes(
    ready: Prepared, other: Fluctuations, n_modes: int, dof: Array
) -> tuple[MaybeLazy, Array, Array, Array]:
    """With thousands of tapers, each bin takes all that it has from the nearest node."""
    scheme = ready.scheme
    nodes, dof = scheme.at_nodes(), dof[scheme.is_solved]
    parts = []
    for run in slices_by_size(nodes.n_realizations, _MOST_VALUES):
        some = replace(nodes, bins=nodes.bins[run], n_win=nodes.n_win[run])
        parts.append(_coherences(ready, some, other, n_modes, dof[run]))
    found, *along_nodes = zip(*parts, strict=True)
    nearest = nearest_kept(nodes.bins, scheme.bins)
    n, burstiness = (np.concatenate(each)[nearest] for each in along_nodes)
    return np.concatenate(found, axis=1)[:, nearest], n, burstiness, dof[nearest]


def _open_second(Y: Any, record: Record, spod: Any) -> Record:
    """Y has its time and its runs where X has them, as far as its type can tell."""
    import xarray as xr

    time_dim, run_dim = spod.time_dim, spod.run_dim
    has_run_axis = len(record.rows_shape) > 1
    if is_instance(Y, "pandas", "Series"):
        Y = Y.to_frame(name="Y" if Y.name is None else Y.name)
    if is_labelled(Y):
        names = [*Y.dims, *(Y.variables if isinstance(Y, xr.Dataset) else Y.coords)]
    elif is_instance(Y, "pandas", "DataFrame"):
        names = [*Y.columns, *Y.index.names]
    elif np.ndim(Y) == len(record.rows_shape):  # one probe
        is_turned = has_run_axis and np.shape(Y) != record.rows_shape
        Y = xr.DataArray(Y).T if is_turned else xr.DataArray(Y)
        time_dim, run_dim, names = Y.dims[-1], Y.dims[0] if has_run_axis else None, []
    else:
        run_dim, names = 0 if isinstance(run_dim, str) else run_dim, []
    if not has_run_axis and run_dim not in names:
        run_dim = None
    try:
        return without_restarts(open_record(Y, time_dim, None, run_dim), time_dim, None)
    except ValueError as error:
        raise _about_second(error) from None


def _about_second(error: ValueError) -> ValueError:
    text = re.sub(r"\bX\b", "Y", str(error))
    return ValueError(text if "Y" in text.split() else f"In Y: {text}")


def _on_the_times_of(record: Record, second: Record, plan: Plan) -> Record:
    """A second record without runs of its own gets those of the first."""
    if second.n_snapshots != record.n_snapshots:
        raise ValueError(
            f"X has {record.n_snapshots} snapshots, but Y has {second.n_snapshots}. Cut both to "
            "the times that they share, with time on the same axis."
        )
    if len(second.runs) > 1 and second.runs != record.runs:
        raise ValueError(
            f"X has runs of the lengths {record.runs}, but Y has {second.runs}. Join both alike."
        )
    second = replace(second, joined=record.runs) if second.runs != record.runs else second
    if record.clock and second.clock:
        _require_same_times(record.clock, second.clock)
    elif second.clock:
        step, unit = read_dt(second, None)  # which refuses uneven times
        dt, time = plan.grid.dt, plan.time
        if (theirs := time.seconds_in(unit)) and (ours := time.seconds_in(time.name)):
            step *= theirs / ours
        if not plan.lacks_step and not same_step(dt, step):
            raise ValueError(f"X has the time step {dt:g}, but Y has {step:g}. Resample Y to X.")
    return second


def _require_same_times(first: Clock, second: Clock) -> None:
    n = min(len(first.values), len(second.values))  # runs on an axis share one clock
    try:
        stamps = [values[:n] for values in join_clocks([first, second], "XY")]
        t, rounding, _ = as_numbers(replace(first, values=np.concatenate(stamps)))
        ours, theirs = t.reshape(2, n)
        if first.step or second.step:  # it has no origin
            theirs = theirs - theirs[0]
        is_same = abs(ours - theirs).max() <= _SAME_TIME * np.median(np.diff(ours)) + rounding
    except ClockError:
        is_same = np.array_equal(first.values, second.values)
    if not is_same:
        spans = [
            f"{clock.values[0]} to {clock.values[-1]} {clock.units or ''}".strip()
            for clock in (first, second)
        ]
        raise ValueError(
            f"X and Y have different clocks: the times of X run from {spans[0]}, and those of Y "
            f"from {spans[1]}. Resample Y to the times of X or, if they are the same, drop its own."
        )


def _require_memory(record: Record, second: Record, plan: Plan, runner: Runner) -> None:
    scheme, dtype = plan.tapers.scheme, complex_dtype(np.result_type(record.dtype, second.dtype))
    if (count := int(scheme.n_realizations.min())) < 2:
        raise ValueError(
            f"With {count} realization, all signals are coherent. Use more tapers or blocks."
        )
    require_matrix_memory(scheme, record.n_points, dtype, runner)
    per_mode = 4 * int(scheme.n_realizations.max()) + (0 if second.is_dask else 2 * second.n_points)
    require_memory(
        len(scheme.bins) * min(plan.n_modes, record.n_points) * per_mode * dtype.itemsize,
        f"The coherence with {second.n_points} points at {len(scheme.bins)} frequencies",
        "Use freq_range, fewer n_modes or shorter blocks (n_fft), or give Y as a Dask array.",
    )


def _fluctuations_of_second(
    second: Record, record: Record, mean: Any, runner: Runner
) -> Fluctuations:
    """An array as the estimator's mean is that of X, so Y loses its own."""
    offset = np.zeros(second.n_points) if mean is None else None
    dtype = np.result_type(record.dtype, second.dtype)
    by_run = isinstance(mean, str) and mean == "run"
    try:
        return Fluctuations(second, runner, offset, dtype=dtype, by_run=by_run)
    except ValueError as error:
        raise _about_second(error) from None


def _filtered_second(other: Fluctuations, ready: Prepared, plan: Plan) -> Fluctuations:
    """Return Y with its own prewhitening and, if the plan allows, aligned with X."""
    other, shifts = prewhitened(other, plan)[0], None
    correlator = Correlator(other.runs, other.dtype.kind != "c")
    if (plan.tapers.is_automatic or plan.delays is not None) and correlator.can_tell:
        references = correlator.spectra(sketch_of(ready.stream).astype(other.dtype))
        lags = np.nan_to_num(correlator.lags_of(other, references))
        turns = abs(lags) * ready.scheme.half_bandwidth.max()
        shifts = np.where(turns > _HARMLESS_TURN, np.rint(lags), 0).astype(int)
    return other.filtered(Filter(other.filter.taps, shifts, ready.stream.filter.envelope))


def _turn_to_reference(vectors: Array, scheme: Scheme, stream: Fluctuations, of_y: Filter) -> None:
    """Make each mode real and positive at the point that fluctuates most, but for the filters."""
    point, of_x, cycles = stream.strongest_point, stream.filter, scheme.bins / scheme.blocks.n_fft
    series = stream.mixtures(np.eye(1, stream.n_points, point), "reference point")
    phases = np.angle(cross_spectra(scheme, vectors, series)[0])
    by_filters = np.angle(of_x.response(cycles) * of_y.response(cycles).conj())
    if of_x.shifts is not None:
        by_filters += 2 * np.pi * cycles * of_x.shifts[point]
    vectors *= np.exp(1j * (by_filters[:, None, None] - phases))
