"""Gather what the statistics need while a fit runs, since it keeps only a few eigenvalues."""

from dataclasses import replace

import numpy as np

from .._spectral.narrow_products import NARROW
from .._spectral.scheme import Scheme
from .._utils.array_types import Array
from . import accuracy, noise
from .blur import NarrowBands
from .dof import effective_realizations
from .leakage import confirmed_shares
from .steadiness import Steadiness, judge
from .timeline import Probes

# A far narrower estimate has so poor a mode that, where blur is unlikely, most alarms are false.
_MOST_PER_SIZE = 8
_MOSTLY_LEAKED = 0.3  # then a probe repeats other frequencies, and is no new evidence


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
        self._values = np.zeros((len(nodes.bins), n_modes + 1))
        self._leading = self._values[:, :n_modes]
        self._n_effective_points = noise.effective_points(weights)
        self.n_points = int(np.count_nonzero(weights))
        self._floor, self._total = np.zeros((2, len(nodes.bins)))
        self._timed = Probes(nodes, self._n, dtype, n_modes)
        self.is_followed, self.n_followed = self._timed.is_followed, self._timed.n_followed

    def see_series(self, index: Array, series: Array) -> None:
        self._timed.see_series(index, series)

    def see_eigenvalues(self, part: slice, values: Array) -> None:
        n, n_modes = self._n[part], self._leading.shape[1]
        self._values[part, : values.shape[1]] = values[:, : n_modes + 1]
        self._perturbations[:, part] = accuracy.perturbations(values, n, n_modes)
        self._floor[part] = noise.floor_psd(values, n, self._n_effective_points)
        self._total[part] = values.sum(axis=1)
        self._timed.see_eigenvalues(part, values)

    @property
    def n(self) -> Array:
        """The effective number of realizations."""
        return self._filled(self._n)

    def see_leakage(self, possible: Array) -> Array:
        """Return the share of λ₁ that has leaked, from the nodes' `possible`.

        This comes after the solve, and before any rating.
        """
        timeline, shares = self._timed.timeline(), np.zeros(len(possible))
        if timeline is not None:
            shares = confirmed_shares(possible, self._leading[:, 0], self._scheme, timeline)
            timeline.is_telling[shares[timeline.positions] > _MOSTLY_LEAKED] = False
        self._steadiness = judge(timeline, self._scheme, self._n, self._leading.shape[1])
        return self._filled(shares)

    def steadiness(self) -> Steadiness:
        found, filled = self._steadiness, self._filled
        return replace(
            found, burstiness=filled(found.burstiness), event_share=filled(found.event_share)
        )

    def sampling(self, leading: Array) -> accuracy.Trust:
        """The debiased `leading` eigenvalues, and their modes' accuracy as scatter leaves it."""
        burstiness = self._steadiness.burstiness
        looks = self._n / burstiness
        sums = self._perturbations * burstiness[:, None]
        debiased, similarity = accuracy.estimate(self._leading, sums, looks, self.n_points)
        if (burstiness > 1).any():
            # The loud cells can have raised an eigenvalue by no more than they hold of it.
            loud_share = np.sqrt(1 / looks - 1 / self._n)[:, None]
            steady = accuracy.estimate(self._leading, self._perturbations, self._n, self.n_points)
            debiased = np.maximum(debiased, steady.debiased * (1 - loud_share))
        plain = self._filled(self._leading)
        units = np.divide(leading, plain, out=np.zeros_like(plain), where=plain > 0)
        return accuracy.Trust(self._filled(debiased) * units, self._filled(similarity))

    def tie_limits(self) -> Array:
        """(bin, mode): the highest accuracy that the gaps to the neighbours allow."""
        return self._filled(
            accuracy.tie_limits(self._values, self._n / self._steadiness.burstiness)
        )

    def blur(self) -> Array:
        """(bin, mode): what blur leaves of the accuracy. It reaches the weaker modes sooner."""
        tan2 = self._perturbations[1]
        factors = self.blur_factors(tan2[:, 0] * self._steadiness.burstiness, self._n)
        return self._filled(factors[:, None] ** np.arange(1, tan2.shape[1] + 1))

    def noise_share(self, gain: Array | float) -> Array:
        """Of the PSD at each bin, which prewhitening has multiplied by `gain`."""
        total = self._filled(self._total) / gain
        level = noise.noise_psd(self._filled(self._floor) / gain, total, self.n)
        return np.divide(level, total, out=level, where=total > 0)
