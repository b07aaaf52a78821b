"""Gather what the statistics need while a fit runs, since it keeps only a few eigenvalues."""

import numpy as np

from .._spectral.narrow_products import NARROW
from .._spectral.scheme import Scheme
from .._utils.array_types import Array
from . import accuracy, noise
from .blur import NarrowBands
from .dof import effective_realizations

# A far narrower estimate has so poor a mode that, where blur is unlikely, most alarms are false.
_MOST_PER_SIZE = 8


class Diagnostics(NarrowBands):
    """It sees the scheme's nodes, and answers for all its bins.

    `is_vetted` says that the tapers were chosen so as to blur little.
    """

    def __init__(
        self, scheme: Scheme, dtype: np.dtype, weights: Array, n_modes: int, is_vetted: bool = False
    ) -> None:
        nodes, self._filled = scheme.at_nodes(), scheme.filled
        is_safe = is_vetted & (nodes.n_win > NARROW + 1)  # the fewest may still be too many
        super().__init__(nodes, nodes.is_real(dtype), np.where(is_safe, _MOST_PER_SIZE, np.inf))
        self._n = effective_realizations(nodes)
        self._perturbations = np.zeros((2, len(nodes.bins), n_modes))
        self._leading = np.zeros((len(nodes.bins), n_modes))
        self._weights, self._n_effective_points = weights, noise.effective_points(weights)
        self._floor, self._total = np.zeros((2, len(nodes.bins)))

    def see_eigenvalues(self, part: slice, values: Array) -> None:
        n, n_modes = self._n[part], self._leading.shape[1]
        self._leading[part] = values[:, :n_modes]
        self._perturbations[:, part] = accuracy.perturbations(values, n, n_modes)
        self._floor[part] = noise.floor_psd(values, n, self._n_effective_points)
        self._total[part] = values.sum(axis=1)

    @property
    def n(self) -> Array:
        """The effective number of realizations."""
        return self._filled(self._n)

    def sampling(self, leading: Array) -> accuracy.Trust:
        """The debiased `leading` eigenvalues, and their modes' accuracy as scatter leaves it."""
        n_points = int(np.count_nonzero(self._weights))
        debiased, similarity = accuracy.estimate(
            self._leading, self._perturbations, self._n, n_points
        )
        plain = self._filled(self._leading)
        units = np.divide(leading, plain, out=np.zeros_like(plain), where=plain > 0)
        return accuracy.Trust(self._filled(debiased) * units, self._filled(similarity))

    def blur(self) -> Array:
        """(bin, mode): what blur leaves of the accuracy. It reaches the weaker modes sooner."""
        tan2 = self._perturbations[1]
        factors = self.blur_factors(tan2[:, 0], self._n)
        return self._filled(factors[:, None] ** np.arange(1, tan2.shape[1] + 1))

    def noise_share(self) -> Array:
        """Of the PSD at each bin."""
        total = self._filled(self._total)
        level = noise.noise_psd(self._filled(self._floor), total, self.n)
        return np.divide(level, total, out=level, where=total > 0)
