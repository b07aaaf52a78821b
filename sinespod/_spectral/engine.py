"""The decomposition itself: one Hermitian matrix per frequency, its eigenvalues, and the modes.

With X the weighted realizations (point, realization), the paper's equation 3 is ``X X* u = λ u``,
and the mode is ``φ = W^(-1/2) u``. The method of snapshots solves ``X* X ψ = λ ψ`` (equation 5),
and then ``φ = W^(-1/2) X ψ / sqrt(λ)`` (equation 6).

Both have the same eigenvalues, so the smaller is solved: the cross-spectral density of the points,
a sum over blocks, or the Gram matrix of the realizations, a sum over points.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from .._utils.array_types import Array, MaybeLazy
from .._utils.memory import require_memory
from .._utils.threads import Runner
from .bank_workspace import BankWorkspace
from .cross_spectra import CrossSpectra, cross_spectra_jobs
from .eigen import eigenpairs
from .filling import Filling
from .observer import Observer
from .padded_fft import point_gains
from .scheme import Scheme
from .sine_scheme import SineScheme
from .sine_workspace import SineWorkspace
from .stream import Stream, complex_dtype
from .workspace import Job, Workspace


@dataclass
class Decomposition:
    """The spectrum and the modes. The engine's is two-sided, per snapshot, in the stream's unit.

    There a mode is zero where its eigenvalue is lost in rounding.
    """

    eigenvalues: Array
    psd: Array
    modes: MaybeLazy


def workspace_for(stream: Stream, scheme: Scheme) -> Workspace:
    """Return an empty workspace for the scheme's family of tapers."""
    return _workspace_type(scheme)(stream, scheme.blocks)


def _workspace_type(scheme: Scheme) -> type[Workspace]:
    return SineWorkspace if isinstance(scheme, SineScheme) else BankWorkspace


def require_matrix_memory(scheme: Scheme, n_points: int, dtype: np.dtype, runner: Runner) -> None:
    if scheme.has_few_points(n_points):
        one_block = min(5 * scheme.blocks.n_fft, _workspace_type(scheme).n_held_rows(scheme))
        require_memory(
            n_points * (one_block + 4 * n_points) * dtype.itemsize,
            f"The Fourier transform of one block of {n_points} points",
            "Use shorter blocks with n_fft, or analyse fewer frequencies with freq_range.",
        )
    else:
        _workspace_type(scheme).require_gram_memory(scheme, dtype, runner)


def decompose(
    space: Workspace,
    scheme: Scheme,
    n_values: int,
    n_modes: int,
    mode_index: Array,
    observer: Observer | None = None,
) -> Decomposition:
    """The spectrum at the bins of `scheme`, with modes at the ascending positions `mode_index`.

    The observer sees the nodes only.
    """
    stream = space.stream
    if scheme.is_solved is not None:
        nodes = scheme.at_nodes()
        filling = Filling(nodes.bins, scheme.bins[mode_index])
        found = decompose(space, nodes, n_values, n_modes, filling.used, observer)
        modes = filling.modes(found.modes, stream.weights, stream.runner)
        return Decomposition(scheme.filled(found.eigenvalues), scheme.filled(found.psd), modes)
    solver = _Solver(space, scheme, n_values, n_modes, mode_index, observer)
    modes = solver.by_points() if scheme.has_few_points(stream.n_points) else solver.by_grams()
    return Decomposition(solver.eigenvalues, solver.psd, modes)


def mode_coefficients(
    space: Workspace, scheme: Scheme, n_modes: int, observer: Observer | None = None
) -> Array:
    """The c (bin, mode, column) whose ``Q c`` are the modes, at every bin of `scheme`."""
    everywhere = np.arange(len(scheme.bins))
    return _Solver(space, scheme, n_modes, n_modes, everywhere, observer).coefficients()


def unit_vectors(space: Workspace, scheme: Scheme, n_modes: int, observer: Observer) -> Array:
    """The same c at unit length, also for few points; zero for a mode that is lost in rounding."""
    stream = space.stream
    if scheme.has_few_points(stream.n_points):
        everywhere = np.arange(len(scheme.bins))
        modes = decompose(space, scheme, n_modes, n_modes, everywhere, observer).modes
        duals = (modes * (stream.weights / stream.weights.max())).astype(modes.dtype)
        column_bytes = 8 * scheme.blocks.count * scheme.blocks.n_fft * modes.itemsize
        vectors = stream.sum(partial(_projections, scheme), "modes", column_bytes, extras=[duals])
    else:
        vectors = mode_coefficients(space, scheme, n_modes, observer)
    lengths = np.linalg.norm(vectors, axis=2, keepdims=True)
    return np.divide(vectors, lengths, out=vectors, where=lengths > 0)


def _projections(scheme: Scheme, data: Array, duals: Array) -> Array:
    """``Q* W φ``, as (bin, mode, column)."""
    found = np.zeros((*duals.shape[:2], scheme.n_realizations.max()), duals.dtype)
    for run, columns, q in scheme.all_realizations(data):
        found[run, :, columns] = duals[run] @ q.conj().mT
    return found


class _Solver:
    """Holds the arrays that threads fill in, each at its own bins."""

    def __init__(
        self,
        space: Workspace,
        scheme: Scheme,
        n_values: int,
        n_modes: int,
        mode_index: Array,
        observer: Observer | None = None,
    ) -> None:
        stream = space.stream
        self.space, self.stream, self.scheme = space, stream, scheme
        self.n_modes, self.mode_index = n_modes, mode_index
        self.dtype = complex_dtype(stream.dtype)
        self.eigenvalues = np.zeros((len(scheme.bins), n_values))
        self.psd = np.zeros(len(scheme.bins))
        self.slot = np.full(len(scheme.bins), -1)
        self.slot[mode_index] = np.arange(len(mode_index))
        self.is_real = scheme.is_real(stream.dtype)
        self.observer = observer or Observer(scheme)

    def by_grams(self) -> MaybeLazy:
        coefficients = self.coefficients()
        if not len(self.mode_index):
            return np.empty((0, self.n_modes, self.stream.n_points), self.dtype)
        return self.space.combine(self.scheme, self.mode_index, coefficients)

    def coefficients(self) -> Array:
        sizes = self.scheme.n_realizations
        width = sizes[self.mode_index].max(initial=0)
        coefficients = np.zeros((len(self.mode_index), self.n_modes, width), self.dtype)

        def solve(job: Job) -> None:
            for part, grams in job():
                vectors, values = self._solve(part, grams, sizes[part])
                if self.observer.is_wanted[part].any():
                    self.observer.see_grams(part, grams, vectors, values)
                if len(followed := np.flatnonzero(self.observer.is_followed[part])):
                    self.observer.see_series(part.start + followed, vectors[followed])
                if len(wanted := np.flatnonzero(self.slot[part] >= 0)):
                    slots, vectors = self.slot[part][wanted], vectors[wanted, :, :width]
                    inverse = self._inverse(values[wanted])
                    coefficients[slots, :, : vectors.shape[2]] = vectors * np.sqrt(inverse)

        for jobs in self.space.gram_jobs(self.scheme):
            self.stream.runner.run(solve, jobs, "eigenvalues", small=True)
            jobs.clear()  # frees their matrices before the next pass
        return coefficients

    def by_points(self) -> Array:
        stream = self.stream
        counted = stream.weights > 0
        kept = slice(None) if counted.all() else counted
        inverse_gain = (1 / point_gains(stream.weights)).astype(self.dtype)
        modes = np.empty((len(self.mode_index), self.n_modes, stream.n_points), self.dtype)

        def solve(job: Callable[[], CrossSpectra]) -> None:
            sums = job()
            part, observed, columns = sums.part, sums.observed, sums.matrices[:, :, kept]
            sizes = np.full(len(columns), columns.shape[2])
            vectors, values = self._solve(part, columns[:, kept], sizes)
            if len(observed):
                leading = vectors[observed - part.start]
                self.observer.see_points(observed, sums.combined[:, :, kept], leading)
            if len(followed := np.flatnonzero(self.observer.is_followed[part])):
                index, leading = part.start + followed, vectors[followed]
                series = sums.series(index, leading[:, : self.observer.n_followed], kept)
                self.observer.see_series(index, series)
            if len(wanted := np.flatnonzero(self.slot[part] >= 0)):
                found = vectors[wanted]
                if not counted.all():  # outside the norm, the eigenproblem's own rows give a mode
                    found = found @ columns[wanted].mT * self._inverse(values[wanted])
                    found[:, :, counted] = vectors[wanted]
                modes[self.slot[part][wanted]] = found * inverse_gain

        for jobs in cross_spectra_jobs(self.space, self.scheme, self.observer):
            stream.runner.run(solve, jobs, "eigenvalues", small=True)
            jobs.clear()
        return modes

    def _solve(self, part: slice, matrices: Array, sizes: Array) -> tuple[Array, Array]:
        """Store the spectrum of some bins, and return their leading eigenvectors and values.

        The vectors are zero where nothing needs them.
        """
        if self.is_real[part].any():
            matrices.imag[self.is_real[part]] = 0  # only rounding; real matrices give real modes
        values, vectors = self._eigenpairs(part, matrices, sizes)
        values = values.clip(0)
        self.eigenvalues[part] = values[:, : self.eigenvalues.shape[1]]
        self.psd[part] = np.einsum("kii->k", matrices.real, dtype=float).clip(0)
        self.observer.see_eigenvalues(part, values)
        return vectors, values[:, : self.n_modes]

    def _inverse(self, leading: Array) -> Array:
        """(bin, mode, 1): one over each eigenvalue, or zero where that is lost in rounding."""
        precision = np.finfo(self.dtype)
        resolved = leading > np.maximum(4 * precision.eps * leading[:, :1], precision.tiny)
        return np.divide(1, leading, out=np.zeros_like(leading), where=resolved)[:, :, None]

    def _eigenpairs(self, part: slice, matrices: Array, sizes: Array) -> tuple[Array, Array]:
        has_modes = self.slot[part] >= 0
        observer = self.observer
        uses = [
            (has_modes, self.n_modes),
            (observer.is_wanted[part], observer.n_vectors),
            (observer.is_followed[part], observer.n_followed),
        ]
        is_wanted = np.any([where for where, _ in uses], axis=0)
        n_vectors = max(count * bool(where.any()) for where, count in uses)
        solve = partial(eigenpairs, n_in_all=len(self.psd))
        if not n_vectors or is_wanted.mean() > 3 / 4:
            return solve(matrices, sizes, n_vectors)
        values = np.empty(matrices.shape[:2])
        vectors = np.zeros((len(matrices), n_vectors, matrices.shape[2]), matrices.dtype)
        values[~is_wanted] = solve(matrices[~is_wanted], sizes[~is_wanted], 0)[0]
        found = solve(matrices[is_wanted], sizes[is_wanted], n_vectors)
        values[is_wanted], vectors[is_wanted] = found
        return values, vectors
