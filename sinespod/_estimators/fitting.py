"""From a record and a checked plan to a `Result`."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Any

import numpy as np

from .._decoding.frequencies import TimeUnit
from .._results.result import Result
from .._snapshots.fluctuations import Centring, Fluctuations
from .._snapshots.record import Record
from .._spectral.engine import Decomposition, decompose, require_matrix_memory
from .._spectral.filling import with_their_nodes
from .._spectral.frequency_grid import Grid
from .._spectral.kept_bins import thin_bins
from .._spectral.narrow_products import NARROW
from .._spectral.observer import Observer
from .._spectral.orthonormal_modes import orthonormalise
from .._spectral.scheme import Scheme
from .._spectral.stream import Stream, as_lazy, complex_dtype, map_columns
from .._statistics.accuracy import compression_factors, rounding_error, rounding_factors
from .._statistics.auto_tapers import Choice
from .._statistics.diagnostics import Diagnostics
from .._statistics.dof import dof_per_realization
from .._statistics.harmonic_test import Lines, find_lines
from .._statistics.narrow_psd import NarrowPSD
from .._utils.array_types import Array, MaybeLazy, is_dask
from .._utils.errors import warn
from .._utils.memory import require_memory
from .._utils.threads import Runner
from .compressed_fit import Reduction, fit_basis

_NAN = complex(np.nan, np.nan)


@dataclass(frozen=True)
class Tapers:
    """An estimator's choice of tapers. `adapt` lets them depend on the data.

    With `refit`, only that choice is made on compressed data. So `adapt` is also told how many
    points the fit itself will have.
    """

    scheme: Scheme
    adapt: Callable[[Stream, Lines | None, int], Choice] | None = None
    refit: bool = False


@dataclass(frozen=True)
class Plan:
    """An estimator's parameters, checked against a record. None is as in those parameters,
    but for `mode_index`, where it asks for thin modes.
    """

    estimator: str
    grid: Grid
    time: TimeUnit
    lacks_step: bool
    tapers: Tapers
    mean: Array | None
    by_run: bool
    weights: Array | None
    n_modes: int
    n_values: int | None
    mode_index: Array | None
    compressor: Any


@dataclass(frozen=True)
class Prepared:
    """A record's fluctuations, with the tapers that suit them.

    The search may have run on compressed data of `compressed_rank`, even without a `reduction`.
    """

    stream: Fluctuations
    choice: Choice
    lines: Lines | None
    reduction: Reduction | None
    compressed_rank: int | None
    compressor: Any

    @property
    def source(self) -> Fluctuations:
        """What is decomposed."""
        return self.reduction.stream if self.reduction else self.stream


def prepare(record: Record, plan: Plan, runner: Runner) -> Prepared:
    tapers = plan.tapers
    stream = Fluctuations(record, runner, plan.mean, plan.weights, by_run=plan.by_run)
    if not stream.fluctuates:
        warn("Nothing in X fluctuates: its snapshots are all the same, so the modes mean nothing.")
    reduction = compressor = None
    if plan.compressor is not None:
        centring, has_offset = Centring.of(record, stream), plan.mean is not None
        basis, compressor = fit_basis(plan.compressor, stream, centring, has_offset)
        reduction = Reduction(stream, basis)
    lines = find_lines(stream)
    compressed_rank = len(reduction.basis) if reduction else None
    searched, reduction = (
        reduction.stream if reduction else stream,
        None if tapers.refit else reduction,
    )
    n_points = (reduction.stream if reduction else stream).n_points
    choice = tapers.adapt(searched, lines, n_points) if tapers.adapt else Choice(tapers.scheme)
    return Prepared(stream, choice, lines, reduction, compressed_rank, compressor)


def fit(record: Record, plan: Plan, runner: Runner) -> Result:
    def kept_bins(scheme: Scheme, periodogram: Array | None = None) -> Array:
        index = plan.mode_index
        if index is None:
            index = thin_bins(scheme.half_bandwidth * plan.grid.n_fft, periodogram)
        require_result_memory(record, scheme, runner, len(index), plan.n_modes, plan.n_values)
        return index

    mode_index = kept_bins(plan.tapers.scheme)
    ready = prepare(record, plan, runner)
    choice, source, reduction = ready.choice, ready.source, ready.reduction
    scheme, grid = choice.scheme, plan.grid
    narrow = cache(partial(scheme.narrow_products, source))
    if plan.mode_index is None and len(mode_index := kept_bins(scheme)) < len(scheme.bins):
        mode_index = kept_bins(scheme, narrow().periodogram)

    band_in_tapers = 2 * scheme.half_bandwidth * grid.n_fft - 1
    flattened = np.arange(0)
    is_vetted = choice.bias is not None
    if not is_vetted and scheme.n_win.max() >= 2 * NARROW:
        flattened = NarrowPSD(narrow(), scheme.blocks).flattened_peaks(grid.bins, band_in_tapers)
    discarded = reduction.discarded(narrow(), scheme, band_in_tapers) if reduction else None

    rank = int(min(np.count_nonzero(source.weights), scheme.n_realizations.min()))
    n_modes, n_values = min(plan.n_modes, rank), min(plan.n_values or rank, rank)
    diagnostics = Diagnostics(scheme, source.dtype, source.weights, n_modes, is_vetted)
    n_solved = max(n_values, n_modes)
    solved = solve(ready.stream, reduction, scheme, n_solved, n_modes, mode_index, diagnostics)
    centring = Centring.of(record, ready.stream)
    result = summed_up(plan, scheme, centring, solved, diagnostics, mode_index, n_values)
    if discarded is not None:
        discarded *= grid.sides * grid.dt
        accuracy = result.accuracy * compression_factors(result.mode_energy, discarded)
        result = replace(result, accuracy=accuracy, discarded=discarded)
    return replace(
        result,
        blur_bias=result.blur_bias if choice.bias is None else choice.bias,
        basis=reduction.basis if reduction else None,
        compressed_rank=ready.compressed_rank,
        compressor=ready.compressor,
        lines=ready.lines,
        limited_to=choice.max_win,
        flattened_peaks=tuple(grid.freqs[flattened].tolist()),
    )


def summed_up(
    plan: Plan,
    scheme: Scheme,
    centring: Centring,
    solved: Decomposition,
    diagnostics: Diagnostics,
    mode_index: Array,
    n_values: int,
) -> Result:
    """The spectrum as a density, with its statistics."""
    grid = plan.grid
    density = grid.sides * grid.dt
    solved.eigenvalues *= density[:, None]
    psd, leading = solved.psd * density, solved.eigenvalues[:, : solved.modes.shape[1]]
    sampling = diagnostics.sampling(leading)
    rounding = rounding_factors(leading, rounding_error(psd, scheme.n_win, solved.modes.dtype))
    is_solved = np.ones(len(psd)) if scheme.is_solved is None else scheme.is_solved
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
        mode_energy=leading,
        eigenvalues=solved.eigenvalues[:, :n_values],
        psd=psd,
        n_win=scheme.n_win,
        half_bandwidth=scheme.half_bandwidth / grid.dt,
        dof=diagnostics.n * dof_per_realization(grid, scheme.half_bandwidth),
        debiased=sampling.debiased,
        accuracy=sampling.accuracy * diagnostics.blur() * rounding,
        sampling_accuracy=sampling.accuracy,
        blur_bias=np.zeros(len(psd)),
        discarded=np.zeros(len(psd)),
        is_solved=is_solved.astype(np.int8),
        noise_psd=diagnostics.noise_share() * psd,
    )


def modes_again(
    record: Record, result: Result, scheme: Scheme, index: Array, runner: Runner
) -> MaybeLazy:
    """The modes (bin, mode, point) of the fitted record at the positions `index`.

    `scheme` has the tapers of the fit, at all its bins.
    """
    needed = with_their_nodes(result.is_solved, index)
    is_solved = None if result.is_solved[needed].all() else result.is_solved[needed] > 0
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
    require_result_memory(record, scheme, runner, len(index), result.n_modes, 1)
    stream = result.centring.apply(record, runner)
    reduction = None if result.basis is None else Reduction(stream, result.basis)
    solved = solve(stream, reduction, scheme, 1, result.n_modes, needed.searchsorted(index))
    psd = solved.psd * result.grid.sides[needed] * result.dt
    if not np.allclose(psd, result.psd[needed], rtol=1e-2, atol=1e-10 * result.psd.max()):
        raise ValueError(f"{remedy}: X gives another spectrum.")
    return solved.modes


def require_result_memory(
    record: Record,
    scheme: Scheme,
    runner: Runner,
    n_mode_freqs: int,
    n_modes: int,
    n_values: int | None,
) -> None:
    dtype = complex_dtype(record.dtype)
    rank = int(min(record.n_points, scheme.n_realizations.min()))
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


def solve(
    stream: Fluctuations,
    reduction: Reduction | None,
    scheme: Scheme,
    n_values: int,
    n_modes: int,
    mode_index: Array,
    observer: Observer | None = None,
) -> Decomposition:
    """The two-sided spectrum per unit of dt, in the data's units, and finished, masked modes."""
    source = reduction.stream if reduction else stream
    result = decompose(source, scheme, n_values, n_modes, mode_index, observer)
    unit = stream.unit * (source.unit if reduction else 1)
    result.eigenvalues *= unit**2
    result.psd *= unit**2
    modes = reduction.expand(result.modes) if reduction else result.modes
    is_real = scheme.is_real(stream.dtype)[mode_index]
    result.modes = final_modes(modes, stream.weights, stream.mask, is_real, stream.runner)
    if stream.is_lazy:
        result.modes = as_lazy(result.modes)
    return result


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
