"""The bias and the scatter of the leading eigenpair, for one number of tapers at a time.

Taper j looks j / 2 bins to either side. So to second order, its realization's cross-spectra are
biased in proportion to j². With equal weights and no bias, no taper is special. The slope of the
realizations' energy in a mode against j² therefore measures the bias, and its variance is known.
"""

from typing import NamedTuple

import numpy as np

from .._spectral.cross_spectra import outer_sums
from .._spectral.engine import decompose
from .._spectral.observer import Observer
from .._spectral.sine_scheme import SineScheme
from .._spectral.sine_workspace import SineWorkspace
from .._utils.array_types import Array
from . import accuracy

_N_MODES = 4  # blur raises the directions into which it turns the first mode among the next few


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
    scheme = SineScheme(space.blocks, bins, np.full(len(bins), n_win), parabolic=False)
    slopes = _Slopes(scheme, space.stream.weights > 0)
    with space.stream.runner.silenced():
        decompose(space, scheme, 1, slopes.n_vectors, np.arange(0), slopes)
    return slopes.errors()


class _Slopes(Observer):
    """Finds ``φ_m* B φ_1`` for the leading modes φ, where B is the bias of the cross-spectra."""

    def __init__(self, scheme: SineScheme, counted: Array) -> None:
        super().__init__(scheme)
        n_win, n_bins = int(scheme.n_win[0]), len(scheme.bins)
        self.is_wanted[:], self._counted = True, counted
        self.size, self.n_columns = int(counted.sum()), n_win * scheme.blocks.count
        self.n_vectors = min(_N_MODES, self.size, self.n_columns)
        self._n = n_win * scheme.blocks.n_independent

        # The least-squares slope against j², times the mean of j², is a weighted sum.
        squares = np.arange(1, n_win + 1) ** 2.0
        centred = squares - squares.mean()
        by_taper = centred * squares.mean() / centred.var()
        self._contrast = np.repeat(by_taper, scheme.blocks.count)
        self._bias_error = float(by_taper.std() / np.sqrt(self._n))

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
