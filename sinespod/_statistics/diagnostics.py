"""Gather what the statistics need while a fit runs, since it keeps only a few eigenvalues."""

import numpy as np

from .._spectral.scheme import Scheme
from .._utils.array_types import Array
from . import accuracy, noise
from .blur import SIZES, NarrowBands
from .dof import effective_realizations


class Diagnostics(NarrowBands):
    """`n` is the effective number of realizations at each bin."""

    def __init__(
        self,
        scheme: Scheme,
        dtype: np.dtype,
        weights: Array,
        n_modes: int,
        judges_blur: bool = True,
    ) -> None:
        super().__init__(scheme, scheme.is_real(dtype), SIZES if judges_blur else ())
        self.n = effective_realizations(scheme)
        self.perturbations = np.zeros((2, len(scheme.bins), n_modes))
        self._weights, self._n_effective_points = weights, noise.effective_points(weights)
        self._floor, self._total = np.zeros((2, len(scheme.bins)))

    def see_eigenvalues(self, part: slice, values: Array) -> None:
        n, n_modes = self.n[part], self.perturbations.shape[2]
        self.perturbations[:, part] = accuracy.perturbations(values, n, n_modes)
        self._floor[part] = noise.floor_psd(values, n, self._n_effective_points)
        self._total[part] = values.sum(axis=1)

    def sampling(self, leading: Array) -> accuracy.Trust:
        """The debiased `leading` eigenvalues, and their modes' accuracy as scatter leaves it."""
        n_points = int(np.count_nonzero(self._weights))
        return accuracy.estimate(leading, self.perturbations, self.n, n_points)

    def blur(self) -> Array:
        """(bin, mode): what blur leaves of the accuracy. It reaches the weaker modes sooner."""
        tan2 = self.perturbations[1]
        return self.blur_factors(tan2[:, 0], self.n)[:, None] ** np.arange(1, tan2.shape[1] + 1)

    def noise_share(self) -> Array:
        """Of the PSD at each bin."""
        level = noise.noise_psd(self._floor, self._total, self.n)
        return np.divide(level, self._total, out=level, where=self._total > 0)
