"""A fit in its four stages: prepare, solve in physical units, rate, and label."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._results.result import Result
from .._snapshots.fluctuations import Centring
from .._snapshots.record import Record
from .._spectral.engine import Decomposition, decompose, require_matrix_memory
from .._spectral.filling import with_their_nodes
from .._spectral.kept_bins import thin_bins
from .._spectral.observer import Observer
from .._spectral.orthonormal_modes import orthonormalise
from .._spectral.scheme import Scheme
from .._spectral.stream import as_lazy, complex_dtype, map_columns
from .._statistics.diagnostics import Diagnostics
from .._utils.array_types import Array, MaybeLazy, is_dask
from .._utils.memory import require_memory
from .._utils.threads import Runner
from .plan import Plan
from .preparing import Prepared, prepare, prepare_again
from .rating import Losses, rate

_NAN = complex(np.nan, np.nan)


def fit(record: Record, plan: Plan, runner: Runner) -> Result:
    """Return all that a record gives under a plan."""
    _require_room(record, plan, plan.tapers.scheme, plan.mode_index, runner)
    ready = prepare(record, plan, runner)
    scheme, source, mode_index = ready.scheme, ready.source, ready.mode_index(plan.mode_index)
    _require_room(record, plan, scheme, mode_index, runner)

    n_modes, n_values = plan.n_kept(ready.rank)
    losses = Losses.of(ready)
    diagnostics = Diagnostics(scheme, source.dtype, source.weights, n_modes, ready.choice.is_vetted)
    solved = solve(ready, max(n_values, n_modes), n_modes, mode_index, diagnostics)
    ratings = rate(plan.grid, scheme, solved, diagnostics, losses)

    centring = Centring.of(record, ready.stream)
    return label(plan, scheme, centring, solved, mode_index, n_values, ratings | ready.notes)


def solve(
    ready: Prepared,
    n_values: int,
    n_modes: int,
    mode_index: Array,
    observer: Observer | None = None,
) -> Decomposition:
    """Return the record's spectrum as a density, and its finished modes at `mode_index`."""
    stream, scheme, to_density = ready.stream, ready.scheme, ready.to_density
    found = decompose(ready.space, scheme, n_values, n_modes, mode_index, observer)
    found.eigenvalues *= to_density[:, None]
    found.psd *= to_density
    modes = ready.reduction.expand(found.modes) if ready.reduction else found.modes
    modes = stream.filter.turned_back(modes, scheme.bins[mode_index], scheme.blocks.n_fft)
    is_real = scheme.is_real(stream.dtype)[mode_index]
    modes = final_modes(modes, stream.weights, stream.mask, is_real, stream.runner)
    return replace(found, modes=as_lazy(modes) if stream.is_lazy else modes)


def label(
    plan: Plan,
    scheme: Scheme,
    centring: Centring,
    solved: Decomposition,
    mode_index: Array,
    n_values: int,
    others: dict[str, Any],
) -> Result:
    """Return the solution with its frequencies and its layout, and with the `others` fields."""
    grid = plan.grid
    is_solved = np.ones(len(grid.bins)) if scheme.is_solved is None else scheme.is_solved
    return Result(
        estimator=plan.estimator,
        layout=centring.layout,
        blocks=scheme.blocks,
        grid=grid,
        time_unit=plan.time.name,
        lacks_step=plan.lacks_step,
        days_per_year=plan.time.days_per_year,
        weights=centring.weights,
        is_weighted=plan.weights is not None,
        mean=centring.mean,
        by_run=plan.by_run,
        modes=centring.layout.unflatten(solved.modes),
        mode_freqs=grid.freqs[mode_index],
        is_thin=plan.mode_index is None,
        eigenvalues=solved.eigenvalues[:, : solved.modes.shape[1]],
        all_eigenvalues=solved.eigenvalues[:, :n_values],
        psd=solved.psd,
        n_win=scheme.n_win,
        half_bandwidth=scheme.half_bandwidth / grid.dt,
        solved=is_solved.astype(np.int8),
        **others,
    )


def modes_again(
    record: Record, result: Result, scheme: Scheme, index: Array, runner: Runner
) -> MaybeLazy:
    """Return the modes (bin, mode, point) of the fitted record at the positions `index`.

    `scheme` has the tapers of the fit, at all its bins.
    """
    needed = with_their_nodes(result.solved, index)
    is_solved = None if result.solved[needed].all() else result.solved[needed] > 0
    scheme = replace(
        scheme, bins=scheme.bins[needed], n_win=scheme.n_win[needed], is_solved=is_solved
    )
    remedy = "compute_modes needs the record and the parameters of the fit"
    if record.n_snapshots != result.blocks.n_snapshots:
        raise ValueError(
            f"{remedy}: X has {record.n_snapshots} snapshots, not {result.blocks.n_snapshots}."
        )
    if record.runs != result.blocks.runs:
        raise ValueError(f"{remedy}: the runs of X have other lengths.")
    _require_result_memory(record, scheme, runner, len(index), result.n_modes, 1)
    ready = prepare_again(record, result, scheme, runner)
    solved = solve(ready, 1, result.n_modes, needed.searchsorted(index))
    if not np.allclose(solved.psd, result.psd[needed], rtol=1e-2, atol=1e-10 * result.psd.max()):
        raise ValueError(f"{remedy}: X gives another spectrum.")
    return solved.modes


def _require_room(
    record: Record, plan: Plan, scheme: Scheme, mode_index: Array | None, runner: Runner
) -> None:
    if mode_index is None:
        mode_index = thin_bins(scheme.half_bandwidth * plan.grid.n_fft)
    _require_result_memory(record, scheme, runner, len(mode_index), plan.n_modes, plan.n_values)


def _require_result_memory(
    record: Record,
    scheme: Scheme,
    runner: Runner,
    n_mode_freqs: int,
    n_modes: int,
    n_values: int | None,
) -> None:
    dtype = complex_dtype(record.dtype)
    rank = scheme.rank(np.broadcast_to(1, record.n_points))
    n_modes = min(n_modes, rank)
    by_points = scheme.has_few_points(record.n_points)
    per_mode = 0 if record.is_dask and not by_points else record.n_points
    if not by_points:  # the coefficients, and the banded matrix made of them
        per_mode += 3 * int(scheme.n_realizations.max())
    require_memory(
        n_mode_freqs * n_modes * per_mode * dtype.itemsize,
        f"{n_modes} modes of {record.n_points} points at {n_mode_freqs} frequencies",
        "Keep fewer with mode_freqs ('auto' keeps few that stand for all; [] gives the spectrum "
        "alone, and compute_modes adds modes later), n_modes or freq_range; use shorter blocks "
        "with n_fft; or give a Dask array, whose modes are lazy.",
    )
    require_matrix_memory(scheme.at_nodes(), record.n_points, dtype, runner)
    require_memory(
        8 * len(scheme.bins) * min(n_values or rank, rank),
        "The eigenvalues",
        "Keep fewer with n_eigenvalues or freq_range, or use shorter blocks with n_fft.",
    )


def final_modes(
    modes: MaybeLazy, weights: Array, mask: Array, is_real: Array, runner: Runner
) -> MaybeLazy:
    """Return the modes orthonormal, with their phases fixed, and NaN where masked."""
    modes = orthonormalise(modes, weights, is_real, runner)
    if not mask.any():
        return modes
    if is_dask(modes):
        return map_columns(_with_nan, modes, mask, shape=modes.shape[:2], dtype=modes.dtype)
    modes[:, :, mask] = _NAN
    return modes


def _with_nan(modes: Array, mask: Array) -> Array:
    return np.where(mask, _NAN, modes)
