"""Project a record on fitted modes, frequency by frequency, and build snapshots from the result."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import scipy.linalg

from .._memory import require_memory
from .._runner import Runner, slices
from .._typing import Array, MaybeLazy, is_dask
from .grid import Grid
from .shortcuts import is_compiled
from .stream import Stream, complex_dtype, map_columns
from .thinning import nearest_kept


@dataclass
class Filter:
    """Modes (kept bin, mode, point) matched to the frequencies of a record of any length.

    `index` is the nearest fitted bin of each bin of `grid`, and `slots` the nearest that is kept.
    A real record's Nyquist coefficient is
    real, so where the nearest modes are not, `recast` holds the nearest real basis: a bin, and the
    matrix that forms that basis from their real and imaginary parts.
    """

    modes: MaybeLazy
    weights: Array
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
        return cls(modes, weights, grid, index, slots, recast)

    def project(self, stream: Stream, taper: Array | None = None) -> tuple[Array, Array]:
        """Fourier coefficients of the modes (bin, mode), and all the energy at each bin.

        Both are in the stream's unit.
        """
        column_bytes = 4 * len(self.index) * complex_dtype(stream.dtype).itemsize
        task = partial(self._stripped()._project, taper)
        sums = stream.sum(task, "projecting", column_bytes, extras=(self.modes, self.weights))
        return sums[:, 1:], sums[:, 0].real

    def expand(self, spectrum: Array, mean: Array, dtype: np.dtype, runner: Runner) -> MaybeLazy:
        """Snapshots (time, point) from the modes' Fourier coefficients."""
        n, n_points = self.grid.n_fft, self.modes.shape[2]
        task = partial(self._stripped()._expand, spectrum.astype(complex_dtype(dtype)), dtype)
        if is_dask(self.modes):
            return map_columns(task, self.modes, mean, shape=(n,), dtype=dtype)
        require_memory(
            n * n_points * dtype.itemsize,
            "The snapshots",
            "Reconstruct a shorter record, or give a Dask array to get a lazy result.",
        )
        result = np.empty((n, n_points), dtype)

        def store(columns: slice) -> None:
            result[:, columns] = task(self.modes[:, :, columns], mean[columns])

        width = min(runner.chunk_bytes / (8 * n * dtype.itemsize), 1024)
        runner.run(store, slices(n_points, width), "expanding")
        return result

    def _stripped(self) -> "Filter":
        """Tasks get their columns of the large arrays, and must not carry the rest."""
        return replace(self, modes=None, weights=np.empty(0))

    def _bases(self, modes: Array, run: slice) -> Array:
        bases = modes[self.slots[run]]
        masked = np.isnan(modes[0, 0])
        if masked.any():
            bases[:, :, masked] = 0
        for k, mixing in self.recast:
            if run.start <= k < run.stop:
                old = bases[k - run.start]
                bases[k - run.start] = mixing @ np.vstack([old.real, old.imag])
        return bases

    def _project(self, taper: Array | None, data: Array, modes: Array, weights: Array) -> Array:
        if taper is not None:
            data *= taper[:, None].astype(data.real.dtype)
        spectrum = self.grid.forward(data)
        sums = np.zeros((len(spectrum), 1 + modes.shape[1]), complex)
        w = weights.astype(data.real.dtype)
        if is_compiled(data, self.grid.n_fft) and modes.dtype == spectrum.dtype and not self.recast:
            from .mode_products import add_projections  # Numba takes a while to import

            bases = np.array(modes, order="C")
            bases[:, :, np.isnan(modes[0, 0])] = 0
            add_projections(spectrum, bases, self.slots, w, sums)
            return sums
        for run in slices(len(spectrum), 2**16 / modes[0].size):
            dual = spectrum[run].conj() * w
            sums[run, 0] = (dual * spectrum[run]).real.sum(axis=1)
            sums[run, 1:] = (self._bases(modes, run) @ dual[:, :, None])[:, :, 0].conj()
        return sums

    def _expand(self, spectrum: Array, dtype: np.dtype, modes: Array, mean: Array) -> Array:
        field = np.empty((len(spectrum), modes.shape[2]), spectrum.dtype)
        for run in slices(len(spectrum), 2**16 / modes[0].size):
            field[run] = (spectrum[run, None] @ self._bases(modes, run))[:, 0]
        return (self.grid.backward(field) + mean).astype(dtype)


def _real_basis(modes: Array, weights: Array) -> Array:
    """The leading real POD modes of the real and imaginary parts, earlier modes counting more."""
    m = len(modes)
    rank = np.tile(1 / np.arange(1, m + 1), 2)
    parts = np.vstack([modes.real, modes.imag]) * rank[:, None] * np.sqrt(weights)
    values, vectors = scipy.linalg.eigh(parts @ parts.T, subset_by_index=(m, 2 * m - 1))
    vectors *= np.sign(vectors[abs(vectors).argmax(axis=0), np.arange(m)])
    return (vectors / np.sqrt(values)).T[::-1] * rank
