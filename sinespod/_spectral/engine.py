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
from .dof import effective_realizations
from .eigen import eigenpairs
from .grid import Blocks
from .scheme import Job, Scheme
from .stream import Stream, complex_dtype
from .trust import perturbations


@dataclass
class Decomposition:
    """Two-sided, per unit of `dt`, and in the stream's unit.

    A mode is zero where its eigenvalue is lost in rounding; `modes.finish` completes the set.
    `n_effective` and `perturbations` are what `trust.estimate` needs.
    """

    eigenvalues: Array
    psd: Array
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
    stream: Stream, scheme: Scheme, n_values: int, n_modes: int, mode_index: Array
) -> Decomposition:
    """Solve at every bin of `scheme`, with modes at the ascending positions `mode_index`."""
    solver = _Solver(stream, scheme, n_values, n_modes, mode_index)
    modes = solver.by_points() if scheme.has_few_points(stream.n_points) else solver.by_grams()
    return Decomposition(
        solver.eigenvalues, solver.psd, modes, solver.n_effective, solver.perturbations
    )


def mode_coefficients(stream: Stream, scheme: Scheme, n_modes: int) -> Array:
    """The c (bin, mode, column) whose ``Q c`` are the modes, at every bin of `scheme`."""
    return _Solver(stream, scheme, n_modes, n_modes, np.arange(len(scheme.bins))).coefficients()


class _Solver:
    """Holds the arrays that threads fill in, each at its own bins."""

    def __init__(
        self, stream: Stream, scheme: Scheme, n_values: int, n_modes: int, mode_index: Array
    ) -> None:
        self.stream, self.scheme = stream, scheme
        self.n_modes, self.mode_index = n_modes, mode_index
        self.dtype = complex_dtype(stream.dtype)
        self.eigenvalues = np.zeros((len(scheme.bins), n_values))
        self.psd = np.zeros(len(scheme.bins))
        self.n_effective = effective_realizations(scheme)
        self.perturbations = np.zeros((2, len(scheme.bins), n_modes))
        self.slot = np.full(len(scheme.bins), -1)
        self.slot[mode_index] = np.arange(len(mode_index))
        self.is_real = scheme.is_real(stream.dtype)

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
                wanted, vectors, inverse = self._solve(part, grams, sizes[part])
                if len(wanted):
                    slots, vectors = self.slot[part][wanted], vectors[:, :, :width]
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

        def solve(csd: Array, offset: int, run: slice) -> None:
            part = slice(offset + run.start, offset + run.stop)
            columns = csd[run][:, :, counted]
            sizes = np.full(len(columns), columns.shape[2])
            wanted, vectors, inverse = self._solve(part, columns[:, counted], sizes)
            if len(wanted):
                # Outside the norm, a mode follows from the eigenvalue problem's own rows.
                found = vectors @ columns[wanted].mT * inverse
                found[:, :, counted] = vectors
                modes[self.slot[part][wanted]] = found / gain

        matrix_bytes = stream.n_points**2 * self.dtype.itemsize
        rows = _stretches(self.scheme.blocks, stream)
        for part in slices(len(self.psd), runner.chunk_bytes / matrix_bytes):
            csd = stream.sum_rows(partial(self.scheme.csd, part), "cross-spectra", rows, gain)
            runs = slices(len(csd), 2**20 / matrix_bytes)
            runner.run(partial(solve, csd, part.start), runs, "eigenvalues", small=True)
            del csd
        return modes

    def _solve(self, part: slice, matrices: Array, sizes: Array) -> tuple[Array, Array, Array]:
        """Store the spectrum of some bins.

        Returns which of them want modes, with their eigenvectors and inverse eigenvalues.
        """
        if self.is_real[part].any():
            matrices.imag[self.is_real[part]] = 0  # only rounding; real matrices give real modes
        wanted = np.flatnonzero(self.slot[part] >= 0)
        values, vectors = self._eigenpairs(matrices, sizes, wanted)
        values = values.clip(0)
        self.eigenvalues[part] = values[:, : self.eigenvalues.shape[1]]
        self.perturbations[:, part] = perturbations(values, self.n_effective[part], self.n_modes)
        self.psd[part] = np.einsum("kii->k", matrices.real, dtype=float).clip(0)
        leading = values[wanted, : self.n_modes, None]
        precision = np.finfo(self.dtype)
        resolved = leading > np.maximum(4 * precision.eps * leading[:, :1], precision.tiny)
        inverse = np.divide(1, leading, out=np.zeros_like(leading), where=resolved)
        return wanted, vectors, inverse

    def _eigenpairs(self, matrices: Array, sizes: Array, wanted: Array) -> tuple[Array, Array]:
        """The eigenvalues of all the matrices, and the vectors of the `wanted` ones."""
        if len(wanted) in (0, len(matrices)) or 4 * len(wanted) > 3 * len(matrices):
            values, vectors = eigenpairs(matrices, sizes, self.n_modes if len(wanted) else 0)
            return values, vectors[wanted]
        values = eigenpairs(matrices, sizes, 0)[0]
        values[wanted], vectors = eigenpairs(matrices[wanted], sizes[wanted], self.n_modes)
        return values, vectors


def _stretches(blocks: Blocks, stream: Stream) -> list[slice]:
    block_bytes = 8 * blocks.n_fft * stream.n_points * stream.dtype.itemsize
    return blocks.stretches(min(stream.runner.chunk_bytes / block_bytes, blocks.count / 4))
