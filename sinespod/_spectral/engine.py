"""The decomposition itself: one Hermitian matrix per frequency, its eigenvalues, and the modes.

The matrix is the smaller of two with the same eigenvalues: the Gram matrix of the realizations,
a sum over points, or the cross-spectral density of the points, a sum over blocks.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from .._memory import require_memory
from .._runner import Runner, slices
from .._typing import Array, MaybeLazy
from .blur import NarrowBands
from .dof import effective_realizations
from .eigen import eigenpairs
from .grid import Blocks
from .noise import effective_points, floor_psd, noise_psd
from .scheme import Job, Scheme
from .stream import Stream, complex_dtype
from .trust import perturbations


@dataclass
class Decomposition:
    """Two-sided, per unit of `dt`, and in the stream's unit.

    A mode is zero where its eigenvalue is lost in rounding; `modes.finish` completes the set.
    `n_effective` and `perturbations` are what `trust.estimate` needs. `noise` is part of `psd`.
    """

    eigenvalues: Array
    psd: Array
    noise: Array
    modes: MaybeLazy
    n_effective: Array
    perturbations: Array


def require_matrix_memory(scheme: Scheme, n_points: int, dtype: np.dtype, runner: Runner) -> None:
    if scheme.has_few_points(n_points):
        require_memory(
            n_points * (5 * scheme.blocks.n_fft + 4 * n_points) * dtype.itemsize,
            f"The Fourier transform of one block of {n_points} points",
            "Use shorter blocks with n_fft.",
        )
    else:
        scheme.require_gram_memory(dtype, runner)


def decompose(
    stream: Stream,
    scheme: Scheme,
    n_values: int,
    n_modes: int,
    mode_index: Array,
    narrow: NarrowBands | None = None,
) -> Decomposition:
    """Solve at every bin of `scheme`, with modes at the ascending positions `mode_index`.

    `narrow` gets the leading modes, to compare them with its own.
    """
    solver = _Solver(stream, scheme, n_values, n_modes, mode_index, narrow)
    modes = solver.by_points() if scheme.has_few_points(stream.n_points) else solver.by_grams()
    noise = noise_psd(solver.floor, solver.psd, solver.n_effective)
    return Decomposition(
        solver.eigenvalues,
        solver.psd,
        noise,
        modes,
        solver.n_effective,
        solver.perturbations,
    )


def mode_coefficients(stream: Stream, scheme: Scheme, n_modes: int) -> Array:
    """The c (bin, mode, column) whose ``Q c`` are the modes, at every bin of `scheme`."""
    return _Solver(stream, scheme, n_modes, n_modes, np.arange(len(scheme.bins))).coefficients()


class _Solver:
    """Holds the arrays that threads fill in, each at its own bins."""

    def __init__(
        self,
        stream: Stream,
        scheme: Scheme,
        n_values: int,
        n_modes: int,
        mode_index: Array,
        narrow: NarrowBands | None = None,
    ) -> None:
        self.stream, self.scheme = stream, scheme
        self.n_points = effective_points(stream.weights)
        self.n_modes, self.mode_index = n_modes, mode_index
        self.dtype = complex_dtype(stream.dtype)
        self.eigenvalues = np.zeros((len(scheme.bins), n_values))
        self.psd, self.floor = np.zeros((2, len(scheme.bins)))
        self.n_effective = effective_realizations(scheme)
        self.perturbations = np.zeros((2, len(scheme.bins), n_modes))
        self.slot = np.full(len(scheme.bins), -1)
        self.slot[mode_index] = np.arange(len(mode_index))
        self.is_real = scheme.is_real(stream.dtype)
        self.narrow = narrow or NarrowBands(scheme, self.is_real, sizes=())

    def by_grams(self) -> MaybeLazy:
        coefficients = self.coefficients()
        if not len(self.mode_index):
            return np.empty((0, self.n_modes, self.stream.n_points), self.dtype)
        return self.scheme.combine(self.stream, self.mode_index, coefficients)

    def coefficients(self) -> Array:
        sizes = self.scheme.n_realizations
        width = sizes[self.mode_index].max(initial=0)
        coefficients = np.zeros((len(self.mode_index), self.n_modes, width), self.dtype)

        def solve(job: Job) -> None:
            for part, grams in job():
                vectors, values = self._solve(part, grams, sizes[part])
                if self.narrow.is_wanted[part].any():
                    self.narrow.compare_by_grams(part, grams, vectors[:, 0], values[:, 0])
                if len(wanted := np.flatnonzero(self.slot[part] >= 0)):
                    slots, vectors = self.slot[part][wanted], vectors[wanted, :, :width]
                    inverse = self._inverse(values[wanted])
                    coefficients[slots, :, : vectors.shape[2]] = vectors * np.sqrt(inverse)

        for jobs in self.scheme.gram_jobs(self.stream):
            self.stream.runner.run(solve, jobs, "eigenvalues", small=True)
            jobs.clear()  # frees their matrices before the next pass
        return coefficients

    def by_points(self) -> Array:
        stream, runner = self.stream, self.stream.runner
        counted = stream.weights > 0
        gain = np.sqrt(np.where(counted, stream.weights, stream.weights.max()))
        modes = np.empty((len(self.mode_index), self.n_modes, stream.n_points), self.dtype)

        def solve(csd: Array, narrow: Array, index: Array, offset: int, run: slice) -> None:
            part = slice(offset + run.start, offset + run.stop)
            columns = csd[run][:, :, counted]
            sizes = np.full(len(columns), columns.shape[2])
            vectors, values = self._solve(part, columns[:, counted], sizes)
            if len(index[at := slice(*np.searchsorted(index, [part.start, part.stop]))]):
                leading = vectors[index[at] - part.start, 0]
                self.narrow.compare_by_points(index[at], narrow[at][:, :, counted], leading)
            if len(wanted := np.flatnonzero(self.slot[part] >= 0)):
                # Outside the norm, a mode follows from the eigenvalue problem's own rows.
                found = vectors[wanted] @ columns[wanted].mT * self._inverse(values[wanted])
                found[:, :, counted] = vectors[wanted]
                modes[self.slot[part][wanted]] = found / gain

        n_points, rows = stream.n_points, _stretches(self.scheme.blocks, stream)
        matrix_bytes = n_points**2 * self.dtype.itemsize
        for part in slices(len(self.psd), runner.chunk_bytes / matrix_bytes):
            task = partial(_cross_spectra, self.scheme, self.narrow, part)
            index = part.start + np.flatnonzero(self.narrow.is_wanted[part])
            sums = _parted(stream.sum_rows(task, "cross-spectra", rows, gain), part, len(index))
            runs = slices(part.stop - part.start, 2**20 / matrix_bytes)
            runner.run(partial(solve, *sums, index, part.start), runs, "eigenvalues", small=True)
            del sums
        return modes

    def _solve(self, part: slice, matrices: Array, sizes: Array) -> tuple[Array, Array]:
        """Store the spectrum of some bins, and return their leading eigenvectors and values.

        The vectors are zero where nothing needs them.
        """
        if self.is_real[part].any():
            matrices.imag[self.is_real[part]] = 0  # only rounding; real matrices give real modes
        values, vectors = self._eigenpairs(part, matrices, sizes)
        values, n = values.clip(0), self.n_effective[part]
        self.eigenvalues[part] = values[:, : self.eigenvalues.shape[1]]
        self.perturbations[:, part] = perturbations(values, n, self.n_modes)
        self.psd[part] = np.einsum("kii->k", matrices.real, dtype=float).clip(0)
        self.floor[part] = floor_psd(values, n, self.n_points)
        return vectors, values[:, : self.n_modes]

    def _inverse(self, leading: Array) -> Array:
        """(bin, mode, 1): one over each eigenvalue, or zero where that is lost in rounding."""
        precision = np.finfo(self.dtype)
        resolved = leading > np.maximum(4 * precision.eps * leading[:, :1], precision.tiny)
        return np.divide(1, leading, out=np.zeros_like(leading), where=resolved)[:, :, None]

    def _eigenpairs(self, part: slice, matrices: Array, sizes: Array) -> tuple[Array, Array]:
        has_modes = self.slot[part] >= 0
        is_wanted = has_modes | self.narrow.is_wanted[part]
        n_vectors = self.n_modes if has_modes.any() else int(is_wanted.any())
        if not n_vectors or is_wanted.mean() > 3 / 4:
            return eigenpairs(matrices, sizes, n_vectors)
        values = np.empty(matrices.shape[:2])
        vectors = np.zeros((len(matrices), n_vectors, matrices.shape[2]), matrices.dtype)
        values[~is_wanted] = eigenpairs(matrices[~is_wanted], sizes[~is_wanted], 0)[0]
        found = eigenpairs(matrices[is_wanted], sizes[is_wanted], n_vectors)
        values[is_wanted], vectors[is_wanted] = found
        return values, vectors


def _cross_spectra(
    scheme: Scheme, narrow: NarrowBands, part: slice, stretch: slice, data: Array
) -> Array:
    """What the blocks in a stretch add to ``Q Q*`` and to the narrow realizations, at some bins.

    Both are rows of one array, for `_parted`.
    """
    blocks, is_wanted = scheme.blocks.within(stretch), narrow.is_wanted[part]
    n_points, n_narrow = data.shape[1], int(is_wanted.sum())
    n_rows = len(is_wanted) * n_points + n_narrow * narrow.size
    rows = np.zeros((n_rows, n_points), complex_dtype(data.dtype))
    csd, sums = _parted(rows, part, n_narrow)
    places, first_block = is_wanted.cumsum() - 1, scheme.blocks.starts.searchsorted(stretch.start)
    for run, first_taper, q in scheme.realizations(part, blocks, data):
        csd[run] += q.mT @ q.conj()
        taper, block = np.divmod(np.arange(q.shape[1]), blocks.count)
        columns = (first_taper + taper) * scheme.blocks.count + first_block + block
        columns, at = columns[columns < narrow.n_columns], np.flatnonzero(is_wanted[run])
        if len(at) and len(columns):
            index = part.start + run.start + at
            sums[places[run][at]] += narrow.realizations(index, columns, q[at, : len(columns)])
    return rows


def _parted(rows: Array, part: slice, n_narrow: int) -> tuple[Array, Array]:
    """The cross-spectra (bin, point, point) and the narrow realizations (bin, size, point)."""
    n_points = rows.shape[1]
    csd, narrow = np.split(rows, [(part.stop - part.start) * n_points])
    return csd.reshape(-1, n_points, n_points), narrow.reshape(max(n_narrow, 1), -1, n_points)


def _stretches(blocks: Blocks, stream: Stream) -> list[slice]:
    block_bytes = 8 * blocks.n_fft * stream.n_points * stream.dtype.itemsize
    return blocks.stretches(min(stream.runner.chunk_bytes / block_bytes, blocks.count / 4))
