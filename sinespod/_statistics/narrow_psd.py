"""The PSD at every resolution from the finest up, and the features that only the finer ones show.

Smoothing the narrow PSD costs next to nothing, so this looks at every bin of any record.
"""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import maximum_filter1d

from .._spectral.blocks import Blocks
from .._spectral.narrow_products import NARROW, NarrowProducts
from .._utils.array_types import Array

# The chance of a false feature at each resolution. It takes many tapers from a long record and few
# from a short one, so it is this over the number of bins, but at most the second.
_FALSE_ALARMS, _LIKELIEST = 50, 0.2
_FALSE_REPORT = 0.002
_FLOOR = 1e-25  # of the largest density, so that logarithms exist
_HEAVY_TAIL = 1.15  # unequal weights make a high value likelier than the gamma distribution does

# In steps of resolution, each about √2.
_TO_FLANKS, _TO_SCATTER = 3, 8
_FLANK_DISTANCE = 2.5  # bandwidths of the peak's own resolution
_SUNK = 1.0  # standard errors: a peak takes more tapers until its top has sunk so far

_CLEARLY_HIGHER = 1.5  # times the fit's own PSD
_COUNTLESS = 1e6  # tapers
_CLEAR = 2.0  # standard errors


@dataclass(frozen=True)
class Resolution:
    """Some series (series, sample), at every `step`-th bin, as smooth as `n_win` sine tapers."""

    n_win: float
    step: int
    series: Array

    @property
    def positions(self) -> Array:
        return self.step * np.arange(self.series.shape[1])

    def at(self, positions: Array, row: int = 0) -> Array:
        return np.interp(positions, self.positions, self.series[row])


def smoothings(series: Array) -> list[Resolution]:
    """From that of `NARROW` tapers to a quarter of the bins; each doubles the kernel's variance.

    The kernels are sums of positive terms, so a weak part of a spectrum keeps its precision.
    """
    found = [Resolution(NARROW, 1, series)]
    n_bins, step, variance = series.shape[1], 1, (NARROW + 1) ** 2 / 20
    while found[-1].n_win < n_bins / 4:
        stride = max(round(np.sqrt(2 * variance) / step), 1)
        padded = np.pad(series, ((0, 0), (stride, stride)), "reflect")
        series = (padded[:, : -2 * stride] + padded[:, 2 * stride :] + 2 * series) / 4
        variance += (stride * step) ** 2 / 2
        if np.sqrt(variance) > 8 * step:
            series, step = series[:, ::2], 2 * step
        found.append(Resolution(np.sqrt(20 * variance) - 1, step, series))
    return found


def at_own_resolution(resolutions: list[Resolution], n_win: Array, row: int = 0) -> Array:
    """A series at each bin, as smooth as that bin's number of tapers would make it."""
    numbers = np.array([each.n_win for each in resolutions])
    nearest = np.searchsorted(np.sqrt(numbers[1:] * numbers[:-1]), n_win)
    found = np.empty(len(n_win))
    for i in np.flatnonzero(np.bincount(nearest)):
        positions = np.flatnonzero(nearest == i)
        found[positions] = resolutions[i].at(positions, row)
    return found


def largest_eigenvalue(products: NarrowProducts, n_blocks: int, n_win: Array) -> Array:
    """A bound at each bin: the root of the sum of the squared eigenvalues, or else their sum."""
    resolutions = smoothings(np.array([products.psd, products.squares[0]]))
    psd, squares = (at_own_resolution(resolutions, n_win, row) / n_blocks for row in (0, 1))
    return np.minimum(psd, np.sqrt(squares))


class NarrowPSD:
    """Positions count from the first bin of `products`."""

    def __init__(self, products: NarrowProducts, blocks: Blocks) -> None:
        psd, self._n_independent = products.psd, blocks.n_independent
        scale, self._n_bins = psd.max() or 1.0, len(psd)
        self._resolutions = smoothings(psd[None] / scale + _FLOOR)
        # On the scale of their surroundings, so that a tone counts no more than other bins.
        level = self._resolutions[: _TO_FLANKS + 1][-1].series
        self._squares = smoothings((products.squares / scale**2 + _FLOOR**2) / level**2)

    def most_tapers(self) -> Array:
        """At peaks and edges, the most tapers that keep them sharp; infinite elsewhere."""
        limit, is_taken = self._edge_limit(), np.zeros(self._n_bins, bool)
        for i in range(len(self._resolutions) - _TO_FLANKS):
            tops, heights = self._tops(i)
            is_peak = self._excess(i, tops, heights, *self._flanks(i, tops)) > self._threshold(i)
            for top in tops[is_peak][np.argsort(-heights[is_peak])].tolist():
                if not is_taken[top]:
                    centre, n_win = self._follow(i, top)
                    limit[centre] = min(limit[centre], n_win)
                    is_taken[max(centre - n_win, 0) : centre + n_win + 1] = True
        return limit

    def flattened_peaks(self, bins: Array, n_win: Array) -> Array:
        """The positions of the peaks that so many tapers clearly flatten, the highest first."""
        own = at_own_resolution(self._resolutions, n_win)
        found, is_taken = {}, np.zeros(self._n_bins, bool)
        for i, fine in enumerate(self._resolutions[:-_TO_FLANKS]):
            if 2 * fine.n_win > n_win.max():
                break
            tops, heights = self._tops(i)
            is_likely = (heights > _CLEARLY_HIGHER * own[tops]) & (abs(bins[tops]) > 2 * fine.n_win)
            tops, heights = tops[is_likely], heights[is_likely]
            # The wide band holds the narrow one, so its own scatter adds nothing.
            over_own = self._excess(i, tops, heights, own[tops], _COUNTLESS)
            over_flanks = self._excess(i, tops, heights, *self._flanks(i, tops))
            # One test must allow for the search over all bins. The other then knows where to look.
            is_clear = np.maximum(over_own, over_flanks) > self._threshold(i, _FALSE_REPORT)
            is_clear &= np.minimum(over_own, over_flanks) > _CLEAR
            reach = round(fine.n_win)
            for top, height in zip(tops[is_clear].tolist(), heights[is_clear], strict=True):
                if not is_taken[max(top - reach, 0) : top + reach + 1].any():
                    found[top], is_taken[top] = height, True
        return np.array(sorted(found, key=lambda top: -found[top]), int)

    def _edge_limit(self) -> Array:
        """Lepski's rule: where the PSD first leaves the intervals of all finer resolutions."""
        limit = np.full(self._n_bins, np.inf)
        low, high = np.zeros(self._n_bins), np.full(self._n_bins, np.inf)
        for i, fine in enumerate(self._resolutions[:-1]):
            wide = self._resolutions[i + 1]
            error = self._threshold(i) / np.sqrt(self._n_independent * _worth(fine.n_win))
            # The limits of a gamma distribution's mean, or a little wider.
            low = np.maximum(low, fine.series[0] / (1 + error + error**2 / 3))
            high = np.minimum(high, fine.series[0] * np.exp(error + error**2 / 2))
            low, high = low[:: wide.step // fine.step], high[:: wide.step // fine.step]
            leaves = wide.step * np.flatnonzero((wide.series[0] < low) | (wide.series[0] > high))
            limit[leaves] = np.minimum(limit[leaves], fine.n_win)
        return limit

    def _tops(self, i: int) -> tuple[Array, Array]:
        """The positions and heights of the bins that are the highest within a bandwidth."""
        own = self._resolutions[i]
        psd = own.series[0]
        index = np.flatnonzero(psd == maximum_filter1d(psd, 2 * int(own.n_win / own.step) + 1))
        return own.step * index, psd[index]

    def _flanks(self, i: int, tops: Array) -> tuple[Array, float]:
        """The level of the higher flank, and its number of tapers."""
        wide, last = self._resolutions[i + _TO_FLANKS], self._n_bins - 1
        distance = _FLANK_DISTANCE * self._resolutions[i].n_win
        left, right = tops - distance, tops + distance
        # Beyond an end there is the end itself, or the mirror image.
        lower = np.minimum(wide.at(left), wide.at(abs(left)))
        upper = np.minimum(wide.at(right), wide.at(last - abs(last - right)))
        return np.maximum(lower, upper), wide.n_win

    def _excess(self, i: int, tops: Array, heights: Array, levels: Array, n_win: float) -> Array:
        """In standard errors, from the likelihood ratio of two gamma distributions."""
        n_own, n_other = _worth(self._resolutions[i].n_win), _worth(n_win)
        ratio = np.maximum(heights / levels, 1)
        pooled = (n_own * ratio + n_other) / (n_own + n_other)
        log_likelihood = (n_own + n_other) * np.log(pooled) - n_own * np.log(ratio)
        return np.sqrt(2 * log_likelihood.clip(0) / self._scatter(i, tops))

    def _scatter(self, i: int, positions: Array) -> Array:
        """The periodogram's relative variance. Many modes of like energy make it small."""
        wide = self._squares[min(i + _TO_SCATTER, len(self._squares) - 1)]
        variance, squared_mean = wide.at(positions, 0), wide.at(positions, 1)
        return np.minimum(variance / abs(squared_mean), 1 / self._n_independent)

    def _threshold(self, i: int, chance: float | None = None) -> float:
        """The standard errors that noise seldom reaches at any bin."""
        chance = chance or min(_FALSE_ALARMS / self._n_bins, _LIKELIEST)
        n_trials = max(self._n_bins / self._resolutions[i].n_win, 1)
        return float(np.sqrt(2 * _HEAVY_TAIL * np.log(n_trials / chance)))

    def _follow(self, first: int, top: int) -> tuple[int, int]:
        """A peak's position and number of tapers, at the last resolution before its top sinks."""
        heights: list[float] = []
        variances: list[Array] = []
        n_win = self._resolutions[first].n_win
        # The PSD's top sinks less than the first eigenvalue's, and scatters less: go between them.
        scatter = np.sqrt(self._scatter(first, np.array(top)) / self._n_independent)
        for own in self._resolutions[first:]:
            start = max(int(top - n_win / 2) // own.step, 0)
            near = own.series[0, start : int(top + n_win / 2) // own.step + 2]
            height, variance = np.log(near.max()), scatter / _worth(own.n_win)
            if (
                np.subtract(heights, height) > _SUNK * np.sqrt(np.subtract(variances, variance))
            ).any():
                break
            top, n_win = own.step * (start + int(near.argmax())), own.n_win
            heights.append(height)
            variances.append(variance)
        return top, int(n_win)


def _worth(n_win: float) -> float:
    """The effective number of realizations of parabolically weighted tapers, nearly."""
    return n_win / 1.2 + 1 / 4
