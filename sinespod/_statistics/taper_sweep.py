"""The bias and the scatter of the leading eigenpair, for one number of tapers at a time.

Taper j looks j / 2 bins to either side. So to second order, its realization's cross-spectra are
biased in proportion to j². With equal weights and no bias, no taper is special. The slope of the
realizations' energy in a mode against j² therefore measures the bias, and its variance is known.

With many tapers, a wide band is as good as the sum of narrow ones side by side, but for its
leakage. `NarrowSums` forms those once, and they serve every wider step.
"""

from typing import NamedTuple

import numpy as np

from .._spectral.cross_spectra import cross_spectra_jobs, outer_sums
from .._spectral.eigen import eigenpairs
from .._spectral.engine import decompose
from .._spectral.observer import Observer
from .._spectral.sine_scheme import SineScheme
from .._spectral.sine_workspace import SineWorkspace
from .._utils.array_types import Array
from .._utils.threads import slices
from . import accuracy
from .leakage import expected_leakage

_N_MODES = 4  # blur raises the directions into which it turns the first mode among the next few
_JOB_ENTRIES = 2**18  # of matrices


class Errors(NamedTuple):
    """At each bin: the relative `bias` of the first eigenvalue, and its mode's squared tangent by
    blur and by scatter.

    The estimates scatter too: `bias` by the standard error `bias_error`. `blur_tan2` has the mean
    `blur_noise` where there is no blur. `debiased` is the first eigenvalue itself.
    """

    bias: Array
    blur_tan2: Array
    scatter_tan2: Array
    bias_error: float
    blur_noise: Array
    debiased: Array


def measure_errors(space: SineWorkspace, bins: Array, n_win: int) -> Errors:
    """Return the errors of `n_win` equally weighted tapers."""
    scheme = _equally_weighted(space, bins, n_win)
    slopes = _Slopes(scheme, space.stream.weights > 0, np.arange(1, n_win + 1), np.ones(n_win))
    with space.stream.runner.silenced():
        decompose(space, scheme, 1, slopes.n_vectors, np.arange(0), slopes)
    return slopes.errors()


def _equally_weighted(space: SineWorkspace, bins: Array, n_win: int) -> SineScheme:
    return SineScheme(space.blocks, bins, np.full(len(bins), n_win), parabolic=False)


class NarrowSums:
    """The cross-spectra of bands of `n_win` tapers, side by side from `start` to `stop`.

    `spectrum` is the `running_sums` of the PSD, which tell what a wide band would leak.
    """

    def __init__(
        self, space: SineWorkspace, start: int, stop: int, n_win: int, spectrum: Array
    ) -> None:
        self._space, self._spectrum, self._width = space, spectrum, n_win + 1
        self._centres = np.arange(start, stop, self._width)
        scheme, counted = _equally_weighted(space, self._centres, n_win), space.stream.weights > 0
        with space.stream.runner.silenced():
            parts = [
                sums.matrices if counted.all() else sums.matrices[:, counted][:, :, counted]
                for jobs in cross_spectra_jobs(space, scheme, Observer(scheme))
                for sums in space.stream.runner.map(lambda job: job(), jobs, "bands", small=True)
            ]
        self._matrices = np.concatenate(parts)

    def measure_errors(self, bins: Array, n_win: int) -> Errors:
        """Return them as the function of this name does, for far more tapers than a band has."""
        from scipy.sparse import csr_array

        half = (n_win + 1) / 2 / self._width
        offsets = np.arange(-int(half + 0.5), int(half + 0.5) + 1)
        weights = (half + 0.5 - abs(offsets)).clip(0, 1)
        nearest = np.rint((bins - self._centres[0]) / self._width).astype(int)
        columns = (nearest[:, None] + offsets).clip(0, len(self._centres) - 1)
        scheme, size = _equally_weighted(self._space, bins, n_win), self._matrices.shape[1]
        slopes = _Slopes(scheme, np.ones(size, bool), np.hypot(offsets, 12**-0.5), weights)
        flat = self._matrices.reshape(len(self._centres), -1).view(self._matrices.real.dtype)

        def summed(part: slice, factors: Array) -> Array:
            count, values = (
                len(columns[part]),
                (factors * weights / weights.sum()).astype(flat.dtype),
            )
            entries = (
                np.tile(values, count),
                columns[part].ravel(),
                np.arange(count + 1) * len(values),
            )
            sums = csr_array(entries, (count, len(flat))) @ flat
            return sums.view(self._matrices.dtype).reshape(count, size, size)

        def solve(part: slice) -> None:
            matrices = summed(part, np.ones(len(offsets)))
            sizes = np.full(len(matrices), size)
            values, modes = eigenpairs(matrices, sizes, slopes.n_vectors, len(bins))
            slopes.see_eigenvalues(part, values.clip(0))
            slopes.see_points(
                np.arange(part.start, part.stop), summed(part, slopes.contrast), modes
            )

        runner = self._space.stream.runner
        with runner.silenced():
            runner.run(solve, slices(len(bins), _JOB_ENTRIES / size**2), "bands", small=True)
        found = slopes.errors()
        leaked = expected_leakage(self._spectrum, scheme)
        return Errors(found.bias + leaked / (leaked + found.debiased), *found[1:])


class _Slopes(Observer):
    """Finds ``φ_m* B φ_1`` for the leading modes φ, where B is the bias of the cross-spectra.

    The band is made of parts with these `weights`, at these `distances` from its centre.
    """

    def __init__(
        self, scheme: SineScheme, counted: Array, distances: Array, weights: Array
    ) -> None:
        super().__init__(scheme)
        n_win, n_bins = int(scheme.n_win[0]), len(scheme.bins)
        self.is_wanted[:], self._counted = True, counted
        self.size, self.n_columns = int(counted.sum()), n_win * scheme.blocks.count
        self.n_vectors = min(_N_MODES, self.size, self.n_columns)
        self._n = n_win * scheme.blocks.n_independent

        # The least-squares slope against j², times the mean of j², is a weighted sum.
        mean = np.average(distances**2, weights=weights)
        centred = distances**2 - mean
        self.contrast = centred * mean / np.average(centred**2, weights=weights)
        self._contrast = np.repeat(self.contrast, scheme.blocks.count)
        self._bias_error = float(np.sqrt(np.average(self.contrast**2, weights=weights) / self._n))

        self._values = np.zeros((n_bins, self.n_vectors))
        self._products = np.zeros((n_bins, self.n_vectors), complex)
        self._perturbations = np.zeros((2, n_bins, 1))

    def see_eigenvalues(self, part: slice, values: Array) -> None:
        self._values[part] = values[:, : self.n_vectors]
        n = np.full(len(values), self._n)
        self._perturbations[:, part] = accuracy.perturbations(values, n, 1)

    def see_grams(self, part: slice, grams: Array, vectors: Array, values: Array) -> None:
        products = np.vecdot(vectors, self._contrast * vectors[:, :1])
        self._products[part] = products * np.sqrt(values * values[:, :1])

    def combine(self, index: Array, columns: Array, q: Array) -> Array:
        rows = np.ascontiguousarray(q if self._counted.all() else q[:, :, self._counted])
        reals = rows.view(q.real.dtype)
        contrasted = np.einsum("krp,r->krp", reals, self._contrast[columns].astype(reals.dtype))
        return outer_sums(contrasted.view(q.dtype), q)

    def see_points(self, index: Array, combined: Array, modes: Array) -> None:
        self._products[index] = np.vecdot(modes, modes[:, :1] @ combined.mT)

    def errors(self) -> Errors:
        first = np.maximum(self._values[:, :1], np.finfo(float).tiny)
        relative, ratios = self._products / first, self._values[:, 1:] / first
        squared_gaps = (1 - ratios) ** 2 + ratios / self._n  # closer ones cannot be told apart
        blur_tan2 = (abs(relative[:, 1:]) ** 2 / squared_gaps).sum(axis=1)
        noise = (ratios / squared_gaps).sum(axis=1) * self._bias_error**2
        n, tan2 = np.full(len(first), self._n), self._perturbations[1, :, 0]
        debiased = accuracy.estimate(first, self._perturbations, n, self.size).debiased[:, 0]
        return Errors(relative[:, 0].real, blur_tan2, tan2, self._bias_error, noise, debiased)
