"""The PSD at every resolution from the finest up, and the features that only the finer ones show.

Smoothing the narrow PSD costs next to nothing, so this looks at every bin of any record.
"""

from dataclasses import dataclass

import numpy as np

from .._spectral.blocks import Blocks
from .._spectral.narrow_products import NARROW, NarrowProducts
from .._utils.array_types import Array
from .peaks import Peaks, Spectrum, find_sharp_peaks

# The chance of a false edge at each resolution. It takes many tapers from a long record and few
# from a short one, so it is this over the number of bins, but at most the second.
_FALSE_ALARMS, _LIKELIEST = 50, 0.2
_FALSE_REPORT = 0.002
_LEAST_SCATTER = 1e-9
_FLOOR = 1e-25  # of the largest density, so that logarithms exist
_HEAVY_TAIL = 1.15  # unequal weights make a high value likelier than the gamma distribution does

# In steps of resolution, each about √2.
_TO_FLANKS, _TO_SCATTER = 3, 8
_TO_WIDER, _SHARPER = 5, 2.2  # steps; and standard errors, by which a peak exceeds that resolution
_SUNK = 1.0  # standard errors: a peak takes more tapers until its top has sunk so far

_CLEARLY_HIGHER = 1.5  # times the fit's own PSD
_SAMPLES_PER_BAND = 4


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
    """Positions count from the first of the `bins`, which are those of `products`."""

    def __init__(self, products: NarrowProducts, blocks: Blocks, bins: Array) -> None:
        self._bins, self._n_fft = bins, blocks.n_fft
        psd, self._n_independent = products.psd, blocks.n_independent
        scale, self._n_bins = psd.max() or 1.0, len(psd)
        self._resolutions = smoothings(psd[None] / scale + _FLOOR)
        # On the scale of their surroundings, so that a tone counts no more than other bins.
        level = self._resolutions[: _TO_FLANKS + 1][-1].series
        self._squares = smoothings((products.squares / scale**2 + _FLOOR**2) / level**2)

    def sharp_peaks(self, false_alarm: float, most: float = np.inf) -> list[Peaks]:
        """Return the peaks that each resolution shows, from the finest up to `most` tapers."""
        found = []
        for i, own in enumerate(self._resolutions[:-_TO_FLANKS]):
            if own.n_win > most:
                break
            stride = max(int(own.n_win / own.step / _SAMPLES_PER_BAND), 1)
            positions, step = own.positions[::stride], stride * own.step
            dof = 2 * _worth(own.n_win) / self._scatter(i, positions)
            half_width = np.full(len(dof), (own.n_win + 1) / 2 / step)
            density, bins = own.series[0, ::stride], self._bins[positions]
            peaks = find_sharp_peaks(
                Spectrum(density, dof, half_width, self._n_fft / 2 / step, bins)
            )
            found.append(peaks.where(peaks.p_value <= false_alarm).on(positions, step))
        return found

    def most_tapers(self, peaks: list[Peaks]) -> list[tuple[int, int]]:
        """Return the position of each of the `sharp_peaks`, and the most tapers that keep it."""
        found, is_taken = [], np.zeros(self._n_bins, bool)
        for i, (tops, strength, *_) in enumerate(peaks):
            # A ripple on a broad peak stands above the flanks too, but not above a wider band.
            own, wider = self._resolutions[i], self._resolutions[: i + _TO_WIDER + 1][-1]
            error = np.sqrt(self._scatter(i, tops) / _worth(own.n_win))
            is_sharp = np.log(own.at(tops) / wider.at(tops)) > _SHARPER * error
            for top in tops[is_sharp][np.argsort(-strength[is_sharp])].tolist():
                if not is_taken[top]:
                    centre, n_win = self._follow(i, top)
                    found.append((centre, n_win))
                    is_taken[max(centre - n_win, 0) : centre + n_win + 1] = True
        return found

    def flattened_peaks(self, n_win: Array) -> Array:
        """The positions of the peaks that so many tapers clearly flatten, the highest first."""
        peaks = self.sharp_peaks(_FALSE_REPORT, n_win.max() / 2)
        pairs = zip(self._resolutions, peaks, strict=False)
        seen = [(fine.at(top), top) for fine, each in pairs for top in each.tops.tolist()]
        if not seen:
            return np.arange(0)
        own, found = at_own_resolution(self._resolutions, n_win), list[int]()
        for height, top in sorted(seen, reverse=True):
            is_new = all(abs(top - other) > n_win[top] / 4 for other in found)
            if is_new and height > _CLEARLY_HIGHER * own[top]:
                found.append(top)
        return np.array(found, int)

    def edge_limit(self) -> Array:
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

    def _scatter(self, i: int, positions: Array) -> Array:
        """The periodogram's relative variance. Many modes of like energy make it small."""
        wide = self._squares[min(i + _TO_SCATTER, len(self._squares) - 1)]
        variance, squared_mean = wide.at(positions, 0), wide.at(positions, 1)
        return np.clip(variance / abs(squared_mean), _LEAST_SCATTER, 1 / self._n_independent)

    def _threshold(self, i: int) -> float:
        """The standard errors that noise seldom reaches at any bin."""
        chance = min(_FALSE_ALARMS / self._n_bins, _LIKELIEST)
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
