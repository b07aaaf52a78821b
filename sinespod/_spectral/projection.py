"""Project a record on fitted modes, frequency by frequency, and build snapshots from the result.

The coefficients are ``a = Φ* W q̂``, in the inner product of the paper's equation 4. Their part of
the record is ``Φ a``.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
import scipy.linalg

from .._utils.array_types import Array, MaybeLazy, is_dask
from .._utils.memory import require_memory
from .._utils.threads import Runner, slices
from .blocks import Runs, run_rows
from .frequency_grid import Grid
from .kept_bins import nearest_kept
from .row_products import weighted_products
from .stream import Stream, complex_dtype, map_columns
from .tapers import sine_tapers

_CACHED_VALUES = 2**16
_SHORTER = "Reconstruct a shorter record, or give a Dask array to get a lazy result."


@dataclass
class Projector:
    """Modes (kept bin, mode, point) matched to a record's runs, with a `Filter` for each length.

    A spectrum is (row, mode), with the rows of all the filters end to end.
    """

    modes: MaybeLazy
    weights: Array
    filters: list["Filter"]

    @classmethod
    def match(
        cls, modes: MaybeLazy, kept: Array, weights: Array, fitted: Grid, wanted: Grid, runs: Runs
    ) -> "Projector":
        """`kept` are the bins of `fitted` that have modes. `wanted` gives the range to keep."""
        lengths = np.array(runs)
        starts, filters = lengths.cumsum() - lengths, []
        for length in np.unique(lengths).tolist():
            own = np.flatnonzero(lengths == length)
            grid = replace(wanted, n_fft=length)
            filters.append(Filter.match(modes, kept, weights, fitted, grid, own, starts[own]))
        return cls(modes, weights, filters)

    @property
    def index(self) -> Array:
        """The nearest fitted bin."""
        return np.concatenate([each.by_row(each.index) for each in self.filters])

    @property
    def freqs(self) -> Array:
        return np.concatenate([each.by_row(each.grid.freqs) for each in self.filters])

    @property
    def is_real(self) -> Array:
        return np.concatenate([each.by_row(each.grid.is_real) for each in self.filters])

    @property
    def parseval(self) -> Array:
        """The weights that sum squared Fourier coefficients to the energy of the snapshots."""
        return np.concatenate([f.by_row(f.grid.sides / f.grid.n_fft) for f in self.filters])

    def forward(self, series: Array) -> Array:
        return np.vstack([each.forward(series[each.rows]) for each in self.filters])

    def backward(self, spectrum: Array) -> Array:
        runs = [(each, each.backward(spectrum[rows])) for each, rows in _spans(self.filters)]
        series = np.empty((_n_snapshots(self.filters), spectrum.shape[1]), runs[0][1].dtype)
        for each, values in runs:
            series[each.rows] = values
        return series

    def project(self, stream: Stream, is_tapered: bool = False) -> tuple[Array, Array]:
        """The modes' spectrum, and all the energy at each bin, both in the stream's unit."""
        n_held = 4 * len(self.index) + math.prod(self.modes.shape[:2])
        column_bytes = n_held * complex_dtype(stream.dtype).itemsize
        task = partial(_project, self.filters, is_tapered)
        sums = stream.sum(task, "projecting", column_bytes, extras=(self.modes, self.weights))
        return sums[:, 1:], sums[:, 0].real

    def require_room(self, dtype: np.dtype, n_copies: int = 1) -> None:
        """Refuse snapshots that would not fit in memory, before any work is spent on them."""
        if not is_dask(self.modes):
            n_values = n_copies * _n_snapshots(self.filters) * self.modes.shape[2]
            require_memory(n_values * dtype.itemsize, "The snapshots", _SHORTER)

    def expand(self, spectrum: Array, means: Array, dtype: np.dtype, runner: Runner) -> MaybeLazy:
        """Snapshots (time, point) from a spectrum. `means` has one row, or one for each run."""
        n, n_points = _n_snapshots(self.filters), self.modes.shape[2]
        task = partial(_expand, self.filters, spectrum.astype(complex_dtype(dtype)), dtype)
        if is_dask(self.modes):
            return map_columns(task, self.modes, means, shape=(n,), dtype=dtype)
        result = np.empty((n, n_points), dtype)

        def store(columns: slice) -> None:
            result[:, columns] = task(self.modes[:, :, columns], means[:, columns])

        width = min(runner.chunk_bytes / (8 * n * dtype.itemsize), 1024)
        runner.run(store, slices(n_points, width), "expanding")
        return result

    def filtered(self, stream: Stream, gains: Array) -> MaybeLazy:
        """The stream's snapshots with a gain at each bin, and nothing at other frequencies."""
        n, dtype = stream.n_snapshots, stream.dtype
        task = partial(_filter, self.filters, gains)
        return stream.map(task, "filtering", 6 * n * dtype.itemsize, (n,), dtype)


def _n_snapshots(filters: list["Filter"]) -> int:
    return sum(each.grid.n_fft * len(each.runs) for each in filters)


def _spans(filters: list["Filter"]) -> Iterator[tuple["Filter", slice]]:
    """Each filter with its rows in a spectrum."""
    counts = tuple(len(each.index) * len(each.runs) for each in filters)
    return zip(filters, run_rows(counts), strict=True)


def _filter(filters: list["Filter"], gains: Array, data: Array, out: Array) -> None:
    for each, rows in _spans(filters):
        factors = gains[rows, None].astype(data.real.dtype)
        out[each.rows] = each.backward(each.forward(data[each.rows]) * factors)


def _project(
    filters: list["Filter"], is_tapered: bool, data: Array, modes: Array, weights: Array
) -> Array:
    modes, w = _unmasked(modes), weights.astype(data.real.dtype)
    sums = []
    for each in filters:
        snapshots = data[each.rows]
        if is_tapered:
            snapshots *= each.by_row(sine_tapers(each.grid.n_fft, 1))[:, None].astype(w.dtype)
        sums.append(each.project(snapshots, modes, w))
    return np.vstack(sums)


def _expand(
    filters: list["Filter"], spectrum: Array, dtype: np.dtype, modes: Array, means: Array
) -> Array:
    modes, n_points = _unmasked(modes), modes.shape[2]
    result = np.empty((_n_snapshots(filters), n_points), dtype)
    for each, rows in _spans(filters):
        by_run = each.expand(spectrum[rows], modes).reshape(-1, len(each.runs), n_points)
        by_run = by_run + (means if len(means) == 1 else means[each.runs])
        result[each.rows] = by_run.reshape(-1, n_points)
    return result


def _unmasked(modes: Array) -> Array:
    is_masked = np.isnan(modes[0, 0])
    if modes.strides[2] == modes.itemsize and not is_masked.any():
        return modes
    copy = np.array(modes, order="C")
    copy[:, :, is_masked] = 0
    return copy


@dataclass
class Filter:
    """Which modes serve each frequency of the `runs` of one length, which begin at `starts`.

    These runs are transformed together. In their rows of snapshots, or of a spectrum, the run
    varies fastest.

    `index` is the nearest fitted bin of each bin of `grid`, and `slots` the nearest that is kept.
    A real run's Nyquist coefficient is real, so where the nearest modes are not, `recast` holds the
    nearest real basis: a bin, and the matrix that forms it from their real and imaginary parts.
    """

    grid: Grid
    runs: Array
    starts: Array
    index: Array
    slots: Array
    recast: list[tuple[int, Array]]

    @classmethod
    def match(
        cls,
        modes: MaybeLazy,
        kept: Array,
        weights: Array,
        fitted: Grid,
        grid: Grid,
        runs: Array,
        starts: Array,
    ) -> "Filter":
        if not len(grid.bins):
            raise ValueError(
                f"A record of {grid.n_fft} snapshots has no frequency within freq_range="
                f"{grid.freq_range}. Use a longer record or a wider range."
            )
        index = fitted.nearest(grid.freqs)
        slots = nearest_kept(kept, index)
        recast = [
            (int(k), _real_basis(np.nan_to_num(np.asarray(modes[slots[k]])), weights))
            for k in np.flatnonzero(grid.is_real & ~fitted.is_real[kept[slots]])
        ]
        return cls(grid, runs, starts, index, slots, recast)

    @cached_property
    def rows(self) -> slice | Array:
        """Those of the record."""
        if len(self.runs) == 1:  # a view spares a copy
            return slice(self.starts[0], self.starts[0] + self.grid.n_fft)
        return np.add.outer(np.arange(self.grid.n_fft), self.starts).ravel()

    def by_row(self, values: Array) -> Array:
        """From one value for each bin, or for each time."""
        return np.repeat(values, len(self.runs))

    def forward(self, snapshots: Array) -> Array:
        side_by_side = snapshots.reshape(self.grid.n_fft, -1)
        return self.grid.forward(side_by_side).reshape(-1, snapshots.shape[1])

    def backward(self, spectrum: Array) -> Array:
        side_by_side = spectrum.reshape(len(self.index), -1)
        return self.grid.backward(side_by_side).reshape(-1, spectrum.shape[1])

    def _bases(self, modes: Array) -> Iterator[tuple[slice, Array]]:
        """Yield a few bins at a time, with their modes."""
        values_per_bin = max(modes.shape[1], len(self.runs)) * modes.shape[2]
        for some in slices(len(self.slots), _CACHED_VALUES / values_per_bin):
            bases = modes[self.slots[some]]
            for k, mixing in self.recast:
                if some.start <= k < some.stop:
                    old = bases[k - some.start]
                    bases[k - some.start] = mixing @ np.vstack([old.real, old.imag])
            yield some, bases

    def project(self, snapshots: Array, modes: Array, w: Array) -> Array:
        """In each row, the energy and then the modes' coefficients."""
        spectrum, n_modes = self.forward(snapshots), modes.shape[1]
        sums = np.zeros((len(spectrum), 1 + n_modes), complex)
        if modes.dtype == spectrum.dtype and not self.recast:
            rows, first = modes.reshape(-1, modes.shape[2]), self.by_row(self.slots) * n_modes
            sums[:, :1] = weighted_products(spectrum, spectrum, np.arange(len(sums)), 1, w)
            sums[:, 1:] = weighted_products(spectrum, rows, first, n_modes, w).conj()
            return sums
        spectrum = spectrum.reshape(len(self.slots), len(self.runs), -1)
        by_bin = sums.reshape(*spectrum.shape[:2], -1)
        for some, bases in self._bases(modes):
            dual = spectrum[some].conj() * w
            by_bin[some, :, 0] = (dual * spectrum[some]).real.sum(axis=2)
            by_bin[some, :, 1:] = (dual @ bases.mT).conj()
        return sums

    def expand(self, spectrum: Array, modes: Array) -> Array:
        by_bin = spectrum.reshape(len(self.slots), len(self.runs), -1)
        field = np.empty((*by_bin.shape[:2], modes.shape[2]), spectrum.dtype)
        for some, bases in self._bases(modes):
            field[some] = by_bin[some] @ bases
        return self.backward(field.reshape(len(spectrum), -1))


def _real_basis(modes: Array, weights: Array) -> Array:
    parts = np.vstack([modes.real, modes.imag]) * np.sqrt(weights)
    return real_mixing(parts @ parts.T)


def real_mixing(gram: Array) -> Array:
    """The leading real POD modes of the modes' real and then imaginary parts, from their Gram
    matrix. Earlier modes count more.
    """
    m = len(gram) // 2
    rank = np.tile(1 / np.arange(1, m + 1), 2)
    values, vectors = scipy.linalg.eigh(gram * np.outer(rank, rank), subset_by_index=(m, 2 * m - 1))
    vectors *= np.sign(vectors[abs(vectors).argmax(axis=0), np.arange(m)])
    return (vectors / np.sqrt(values)).T[::-1] * rank
