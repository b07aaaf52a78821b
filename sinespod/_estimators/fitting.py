"""`fit`, and the fitted state that the other methods work from."""

from abc import ABC, abstractmethod
from dataclasses import replace
from numbers import Integral
from typing import Any, Self

import numpy as np

from .._checks import check_choice, check_integer, check_positive
from .._memory import require_memory
from .._runner import Runner
from .._settle.clock import read_clock, same_step
from .._snapshots.centred import Centred
from .._snapshots.layout import Layout
from .._snapshots.matching import per_point
from .._snapshots.opening import once_each
from .._snapshots.record import Record
from .._spectral.dof import degrees_of_freedom
from .._spectral.engine import Decomposition, decompose, in_feature_space, require_matrix_memory
from .._spectral.grid import Blocks, Grid
from .._spectral.modes import finish
from .._spectral.scheme import Scheme
from .._spectral.stream import Stream, as_lazy, complex_dtype, map_columns
from .._transformer import NumberedOutputs, read_weights
from .._typing import Array, MaybeLazy, is_dask
from .reduction import Reduction, fit_basis

_NAN = complex(np.nan, np.nan)


class FittingMixin(NumberedOutputs, ABC):
    """A subclass stores its parameters and gives `_scheme`, its choice of tapers."""

    n_fft: int | None
    n_overlap: int | None
    dt: float | None
    weights: Any
    n_modes: int
    n_eigenvalues: int | None
    mean: Any
    freq_range: tuple[float, float] | None
    mode_freqs: Any
    compressor: Any
    n_jobs: int | None
    verbose: bool

    _min_fft = 4

    @abstractmethod
    def _scheme(self, blocks: Blocks, grid: Grid) -> Scheme:
        """Check the estimator's own parameters, and choose the tapers."""

    def _block_size(self, n_snapshots: int) -> tuple[Any, Any]:
        """`n_fft` and `n_overlap`, with their defaults filled in."""
        return n_snapshots if self.n_fft is None else self.n_fft, self.n_overlap

    def _adapt(self, scheme: Scheme, grid: Grid, stream: Stream) -> Scheme:
        """Let the tapers depend on the data."""
        return scheme

    def _solves_compressed(self) -> bool:
        return True

    def _store(self, arguments: dict[str, Any]) -> None:
        """For ``__init__``: keep each argument under its own name."""
        for name in arguments.keys() - {"self"}:
            setattr(self, name, arguments[name])

    def fit(self, X: Any, y: Any = None) -> Self:
        """Compute the spectrum and the modes.

        Parameters
        ----------
        X : array-like of shape (n_snapshots, ...), DataArray or Dataset
            Equally spaced snapshots, real or complex. Data on disk are read in chunks. Points
            that are NaN in every snapshot are masked.
        y : ignored

        Returns
        -------
        self
        """
        runner = self._runner()
        n_modes = check_integer("n_modes", self.n_modes, 1)
        n_values = self.n_eigenvalues
        if n_values is not None:
            n_values = check_integer("n_eigenvalues", n_values, 1)
        record = self._open(X, self._min_fft)
        dt, time_unit = self._read_dt(record)
        blocks = self._read_blocks(record.n_snapshots)
        grid = read_grid(blocks.n_fft, dt, record.dtype.kind != "c", self.freq_range)
        mode_index = np.arange(len(grid.bins))
        if self.mode_freqs is not None:
            mode_index = np.unique(grid.locate(self.mode_freqs, "mode_freqs"))
        mean, weights = self._read_mean(record), read_weights(self.weights, record.layout)
        scheme = self._scheme(blocks, grid)
        require_result_memory(record, scheme, runner, len(mode_index), n_modes, n_values)

        stream = Centred(record, runner, mean, weights)
        basis = reduction = None
        if self.compressor is not None:
            basis = fit_basis(self.compressor, stream, has_offset=mean is not None)
            reduction = Reduction(stream, basis)
        scheme = self._adapt(scheme, grid, reduction.stream if reduction else stream)
        compressed_rank = None if basis is None else len(basis)
        if not self._solves_compressed():
            basis = reduction = None

        n_counted = np.count_nonzero((reduction.stream if reduction else stream).weights)
        rank = int(min(n_counted, scheme.n_realizations.min()))
        n_modes, n_values = min(n_modes, rank), min(n_values or rank, rank)
        result = solve(stream, reduction, scheme, max(n_values, n_modes), n_modes, mode_index)

        density = grid.sides * dt
        result.eigenvalues *= density[:, None]
        self._remember(record, stream)
        self._grid, self._blocks, self._time_unit, self._basis = grid, blocks, time_unit, basis
        self._compressed_rank = compressed_rank
        self._mode_energy = result.eigenvalues[:, :n_modes]
        self.eigenvalues_, self.psd_ = result.eigenvalues[:, :n_values], result.psd * density
        self.freqs_, self.mode_freqs_ = grid.freqs, grid.freqs[mode_index]
        self.modes_ = record.layout.unflatten(result.modes)
        self.n_win_, self.half_bandwidth_ = scheme.n_win, scheme.half_bandwidth / dt
        self.dof_ = degrees_of_freedom(scheme, grid)
        self.dt_, self.n_blocks_, self.n_modes_ = dt, blocks.count, n_modes
        return self

    def _fitted_scheme(self, index: Array) -> Scheme:
        """The tapers of the fit, at some of its bins."""
        scheme = self._scheme(self._blocks, self._grid)
        return replace(scheme, bins=self._grid.bins[index], n_win=self.n_win_[index])

    def _runner(self) -> Runner:
        if self.n_jobs is not None and (not isinstance(self.n_jobs, Integral) or self.n_jobs == 0):
            raise ValueError(f"n_jobs must be None or a non-zero integer, got {self.n_jobs!r}.")
        return Runner(self.n_jobs, bool(self.verbose))

    def _record(self, X: Any, like: Layout | None = None) -> Record:
        return once_each(super()._record(X, like), self.time_dim, like)

    def _read_dt(self, record: Record) -> tuple[float, str | None]:
        given = None if self.dt is None else check_positive("dt", self.dt)
        clock, dt, unit = record.clock, 1.0, None
        if clock is not None and (given is None or clock.values.dtype.kind not in "OSUT"):
            dt, unit = read_clock(clock, given)
        if given is None:
            return dt, unit
        return given, unit if same_step(given, dt) else None

    def _read_blocks(self, n_snapshots: int) -> Blocks:
        n_fft, n_overlap = self._block_size(n_snapshots)
        n_fft = check_integer("n_fft", n_fft, self._min_fft)
        n_overlap = check_integer("n_overlap", n_overlap, 0)
        if n_fft > n_snapshots:
            raise ValueError(
                f"The record is too short: n_fft={n_fft}, but there are {n_snapshots} snapshots. "
                "Lower n_fft, and check that time is the first axis."
            )
        if n_overlap >= n_fft:
            raise ValueError(f"n_overlap={n_overlap} must be less than n_fft={n_fft}.")
        own_mean = isinstance(self.mean, str) and self.mean == "block"
        return Blocks(n_snapshots, n_fft, n_overlap, own_mean)

    def _read_mean(self, record: Record) -> Array | None:
        """The mean to subtract, or None for the record's own."""
        if isinstance(self.mean, str):
            check_choice("mean, unless it is None or an array,", self.mean, "global", "block")
            return None
        mean = per_point(
            record.layout, 0.0 if self.mean is None else self.mean, "The values of mean"
        )
        if np.iscomplexobj(mean) and record.dtype.kind != "c":
            raise ValueError("mean is complex, but the data are real.")
        return mean


def read_grid(n_fft: int, dt: float, one_sided: bool, freq_range: Any) -> Grid:
    whole = Grid(n_fft, dt, one_sided)
    if freq_range is None:
        return whole
    try:
        low, high = map(float, freq_range)
    except (TypeError, ValueError):
        low = high = np.nan
    if not low <= high:
        raise ValueError(f"freq_range must be a pair (low, high), got {freq_range!r}.")
    grid = replace(whole, freq_range=(low, high))
    if not len(grid.bins):
        raise ValueError(
            f"freq_range={freq_range} holds no frequency bin: they run from {whole.freqs[0]:g} to "
            f"{whole.freqs[-1]:g} in steps of {whole.df:g} (dt={dt:g})."
        )
    return grid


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
    by_points = in_feature_space(scheme, record.n_points)
    per_mode = 0 if record.is_dask and not by_points else record.n_points
    if not by_points:  # the coefficients, and the banded matrix made of them
        per_mode += 3 * int(scheme.n_realizations.max())
    require_memory(
        n_mode_freqs * n_modes * per_mode * dtype.itemsize,
        f"{n_modes} modes of {record.n_points} points at {n_mode_freqs} frequencies",
        "Keep fewer with mode_freqs ([] gives the spectrum alone; compute_modes adds modes later), "
        "n_modes or freq_range; use shorter blocks with n_fft; or give a Dask array, whose modes "
        "are lazy.",
    )
    require_matrix_memory(scheme, record.n_points, dtype, runner)
    require_memory(
        8 * len(scheme.bins) * min(n_values or rank, rank),
        "The eigenvalues",
        "Keep fewer with n_eigenvalues or freq_range, or use shorter blocks with n_fft.",
    )


def solve(
    stream: Centred,
    reduction: Reduction | None,
    scheme: Scheme,
    n_values: int,
    n_modes: int,
    mode_index: Array,
) -> Decomposition:
    """The two-sided spectrum per unit of dt, in the data's units, and finished, masked modes."""
    source = reduction.stream if reduction else stream
    result = decompose(source, scheme, n_values, n_modes, mode_index)
    unit = stream.unit * (source.unit if reduction else 1)
    result.eigenvalues *= unit**2
    result.psd *= unit**2
    modes = reduction.expand(result.modes) if reduction else result.modes
    is_real = scheme.is_real(stream.dtype)[mode_index]
    result.modes = _masked(finish(modes, stream.weights, is_real, stream.runner), stream.mask)
    if stream.is_lazy:
        result.modes = as_lazy(result.modes)
    return result


def _masked(modes: MaybeLazy, mask: Array) -> MaybeLazy:
    if not mask.any():
        return modes
    if is_dask(modes):
        return map_columns(_with_nan, modes, mask, shape=modes.shape[:2], dtype=modes.dtype)
    modes[:, :, mask] = _NAN
    return modes


def _with_nan(modes: Array, mask: Array) -> Array:
    return np.where(mask, _NAN, modes)
