"""Project a record on fitted modes, frequency by frequency, and build snapshots from the result."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
import scipy.linalg

from .._kernels import choice
from .._utils.array_types import Array, MaybeLazy, is_dask
from .._utils.memory import require_memory
from .._utils.threads import Runner, slices
from .blocks import run_rows
from .frequency_grid import Grid
from .kept_bins import nearest_kept
from .stream import Stream, complex_dtype, map_columns
from .tapers import sine_tapers

_SHORTER = "Reconstruct a shorter record, or give a Dask array to get a lazy result."


@dataclass
class Projector:
    """Modes (kept bin, mode, point) matched to a record's runs, each with a `Filter` of its own.

    A spectrum is (bin, mode), with the bins of all the runs end to end.
    """

    modes: MaybeLazy
    weights: Array
    filters: list["Filter"]

    @classmethod
    def match(
        cls, modes: MaybeLazy, kept: Array, weights: Array, fitted: Grid, grids: list[Grid]
    ) -> "Projector":
        filters = {grid: Filter.match(modes, kept, weights, fitted, grid) for grid in set(grids)}
        return cls(modes, weights, [filters[grid] for grid in grids])

    @property
    def index(self) -> Array:
        """The nearest fitted bin."""
        return np.concatenate([each.index for each in self.filters])

    @property
    def is_real(self) -> Array:
        return np.concatenate([each.grid.is_real for each in self.filters])

    @property
    def parseval(self) -> Array:
        """The weights that sum squared Fourier coefficients to the energy of the snapshots."""
        return np.concatenate([each.grid.sides / each.grid.n_fft for each in self.filters])

    def forward(self, series: Array) -> Array:
        return np.vstack([f.grid.forward(series[rows]) for f, rows, _ in _spans(self.filters)])

    def backward(self, spectrum: Array) -> Array:
        return np.vstack([f.grid.backward(spectrum[bins]) for f, _, bins in _spans(self.filters)])

    def project(self, stream: Stream, is_tapered: bool = False) -> tuple[Array, Array]:
        """The modes' spectrum, and all the energy at each bin, both in the stream's unit."""
        n_held = 4 * len(self.index) + math.prod(self.modes.shape[:2])
        column_bytes = n_held * complex_dtype(stream.dtype).itemsize
        task = partial(_project, self.filters, is_tapered)
        sums = stream.sum(task, "projecting", column_bytes, extras=(self.modes, self.weights))
        return sums[:, 1:], sums[:, 0].real

    def expand(self, spectrum: Array, means: Array, dtype: np.dtype, runner: Runner) -> MaybeLazy:
        """Snapshots (time, point) from a spectrum. `means` has one row, or one for each run."""
        n, n_points = sum(each.grid.n_fft for each in self.filters), self.modes.shape[2]
        task = partial(_expand, self.filters, spectrum.astype(complex_dtype(dtype)), dtype)
        if is_dask(self.modes):
            return map_columns(task, self.modes, means, shape=(n,), dtype=dtype)
        require_memory(n * n_points * dtype.itemsize, "The snapshots", _SHORTER)
        result = np.empty((n, n_points), dtype)

        def store(columns: slice) -> None:
            result[:, columns] = task(self.modes[:, :, columns], means[:, columns])

        width = min(runner.chunk_bytes / (8 * n * dtype.itemsize), 1024)
        runner.run(store, slices(n_points, width), "expanding")
        return result

    def filtered(self, stream: Stream, gains: Array) -> MaybeLazy:
        """The stream's snapshots with a gain at each bin, and nothing at other frequencies."""
        n, dtype = stream.n_snapshots, stream.dtype
        if not stream.is_lazy:
            require_memory(n * stream.n_points * dtype.itemsize, "The snapshots", _SHORTER)
        task = partial(_filter, self.filters, gains)
        return stream.map(task, "filtering", 6 * n * dtype.itemsize, (n,), dtype)


def _filter(filters: list["Filter"], gains: Array, data: Array, out: Array) -> None:
    for each, rows, bins in _spans(filters):
        factors = gains[bins, None].astype(data.real.dtype)
        out[rows] = each.grid.backward(each.grid.forward(data[rows]) * factors)


def _spans(filters: list["Filter"]) -> Iterator[tuple["Filter", slice, slice]]:
    """Each run's filter, its rows in the record, and its rows in a spectrum."""
    rows = run_rows(tuple(each.grid.n_fft for each in filters))
    return zip(filters, rows, run_rows(tuple(len(each.index) for each in filters)), strict=True)


def _project(
    filters: list["Filter"], is_tapered: bool, data: Array, modes: Array, weights: Array
) -> Array:
    modes, w = _unmasked(modes), weights.astype(data.real.dtype)
    sums = []
    for each, rows, _ in _spans(filters):
        if is_tapered:
            data[rows] *= sine_tapers(each.grid.n_fft, 1)[:, None].astype(w.dtype)
        sums.append(each.project(data[rows], modes, w))
    return np.vstack(sums)


def _expand(
    filters: list["Filter"], spectrum: Array, dtype: np.dtype, modes: Array, means: Array
) -> Array:
    modes, means = _unmasked(modes), np.broadcast_to(means, (len(filters), means.shape[1]))
    runs = [
        each.expand(spectrum[bins], modes) + mean
        for (each, _, bins), mean in zip(_spans(filters), means, strict=True)
    ]
    return np.concatenate(runs, dtype=dtype)


def _unmasked(modes: Array) -> Array:
    is_masked = np.isnan(modes[0, 0])
    if modes.strides[2] == modes.itemsize and not is_masked.any():
        return modes
    copy = np.array(modes, order="C")
    copy[:, :, is_masked] = 0
    return copy


@dataclass
class Filter:
    """Which modes serve each frequency of a run of any length.

    `index` is the nearest fitted bin of each bin of `grid`, and `slots` the nearest that is kept.
    A real run's Nyquist coefficient is real, so where the nearest modes are not, `recast` holds the
    nearest real basis: a bin, and the matrix that forms it from their real and imaginary parts.
    """

    grid: Grid
    index: Array
    slots: Array
    recast: list[tuple[int, Array]]

    @classmethod
    def match(
        cls, modes: MaybeLazy, kept: Array, weights: Array, fitted: Grid, grid: Grid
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
        return cls(grid, index, slots, recast)

    def _bases(self, modes: Array, run: slice) -> Array:
        bases = modes[self.slots[run]]
        for k, mixing in self.recast:
            if run.start <= k < run.stop:
                old = bases[k - run.start]
                bases[k - run.start] = mixing @ np.vstack([old.real, old.imag])
        return bases

    def project(self, data: Array, modes: Array, w: Array) -> Array:
        """At each bin, the energy and then the modes' coefficients."""
        spectrum = self.grid.forward(data)
        sums = np.zeros((len(spectrum), 1 + modes.shape[1]), complex)
        if choice.suit(spectrum) and modes.dtype == spectrum.dtype and not self.recast:
            from .._kernels.inner_products import weighted_products

            n_modes, rows = modes.shape[1], modes.reshape(-1, modes.shape[2])
            sums[:, :1] = weighted_products(spectrum, spectrum, np.arange(len(sums)), 1, w)
            sums[:, 1:] = weighted_products(spectrum, rows, self.slots * n_modes, n_modes, w).conj()
            return sums
        for run in slices(len(spectrum), 2**16 / modes[0].size):
            dual = spectrum[run].conj() * w
            sums[run, 0] = (dual * spectrum[run]).real.sum(axis=1)
            sums[run, 1:] = (self._bases(modes, run) @ dual[:, :, None])[:, :, 0].conj()
        return sums

    def expand(self, spectrum: Array, modes: Array) -> Array:
        field = np.empty((len(spectrum), modes.shape[2]), spectrum.dtype)
        for run in slices(len(spectrum), 2**16 / modes[0].size):
            field[run] = (spectrum[run, None] @ self._bases(modes, run))[:, 0]
        return self.grid.backward(field)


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
