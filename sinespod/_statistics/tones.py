"""The table of tones: the significant peaks and pure lines, with their measures."""

from dataclasses import dataclass, fields, replace

import numpy as np

from .._spectral.frequency_grid import Grid
from .._utils.array_types import Array
from .accuracy import Trust
from .harmonic_test import Lines
from .peaks import Spectrum, broadband_level, find_peaks

_FLOOR = 1e-25  # of the largest density, so that logarithms exist
_NARROW = 2  # a half-bandwidth of fewer bins gives a peak too few of them for a centroid


@dataclass(frozen=True, order=True)
class Tone:
    frequency: float
    width: float
    power: float
    gap: float
    prominence: float
    p_value: float
    accuracy: float


@dataclass(frozen=True)
class Estimate:
    """What the table needs of a fit."""

    grid: Grid
    eigenvalues: Array
    psd: Array
    dof: Array
    half_bandwidth: Array
    trust: Trust
    lines: Lines | None


def find_tones(estimate: Estimate, false_alarm: float) -> dict[str, Array]:
    """The columns of the table."""
    table = _Table(estimate)
    n_tests = 1 if estimate.lines is None else 2  # which share the false alarms
    tones = table.peaks(false_alarm / n_tests)
    if estimate.lines is not None:
        tones = table.with_lines(tones, estimate.lines, false_alarm / n_tests)
    rows = sorted(replace(tone, p_value=n_tests * tone.p_value) for tone in tones)
    return {f.name: np.array([getattr(row, f.name) for row in rows], float) for f in fields(Tone)}


def vertex(three: Array) -> float:
    """The offset of the top of a Gaussian through three bins."""
    left, top, right = np.log(three)
    return float((right - left) / (4 * top - 2 * left - 2 * right or 1))


class _Table:
    """Densities here are two-sided, and relative to the largest."""

    def __init__(self, estimate: Estimate) -> None:
        self.estimate, self.grid = estimate, estimate.grid
        self.scale = max(estimate.psd.max(), np.finfo(float).tiny)
        self.density, self.total = map(self._relative, (estimate.eigenvalues[:, 0], estimate.psd))
        self.half_width = estimate.half_bandwidth / self.grid.df
        self.spectrum = Spectrum(self.density, estimate.dof, self.half_width, self.grid.n_fft / 2)
        self.level = broadband_level(self.spectrum)

    def peaks(self, rate: float) -> list[Tone]:
        found = self._significant(rate)
        tops = sorted(found)
        return [
            self._measure(k, self._own_segment(k, tops[:i][-1:], tops[i + 1 :][:1]), found[k])
            for i, k in enumerate(tops)
        ]

    def with_lines(self, tones: list[Tone], lines: Lines, rate: float) -> list[Tone]:
        """A line gives its peak's place and power more precisely, or is a tone of its own."""
        grid, placed, tones = self.grid, [], list(tones)
        for cycles, power, p_value in zip(*lines, strict=True):
            freq = cycles / grid.dt
            k = int(grid.nearest(freq))
            if p_value > rate or abs(grid.freqs[k] - freq) > grid.df:
                continue
            width = 2 * self.estimate.half_bandwidth[k]
            near = [tone for tone in tones if abs(tone.frequency - freq) <= width / 2]
            if near:
                tones.remove(near[0])
                width, p_value = near[0].width, min(near[0].p_value, p_value)
            placed.append(self._tone(k, freq, width, power, p_value))
        return tones + placed

    def _relative(self, values: Array) -> Array:
        return np.maximum(values / self.scale / self.grid.sides, _FLOOR)

    def _significant(self, rate: float) -> dict[int, float]:
        """The p-value of each significant peak, by the bin of its top."""
        debiased = self.estimate.trust.debiased[:, 0]
        is_known = np.isfinite(debiased).all()  # else the plain eigenvalue, which scatters less
        tested = self._relative(debiased) if is_known else self.density
        peaks = find_peaks(replace(self.spectrum, density=tested))
        found: dict[int, float] = {}
        for i in np.flatnonzero(peaks.p_value <= rate):
            top = self._climb(int(peaks.index[i]))
            if not 0 < top < len(self.density) - 1 or self.density[top] <= self.level[top]:
                continue
            # A lesser peak on the same rise counts only beyond a significant dip.
            rise = self._rise(top)
            highest = rise.start + int(self.density[rise].argmax())
            if peaks.p_of_dip[i] > rate and abs(highest - top) > self.half_width[top]:
                continue
            top = highest if peaks.p_of_dip[i] > rate else top
            if 0 < top < len(self.density) - 1:
                found[top] = min(found.get(top, 1), float(peaks.p_value[i]))
        return found

    def _climb(self, k: int) -> int:
        """The top of the plain eigenvalue's peak."""
        while True:
            low = max(k - 1, 0)
            best = low + int(self.density[low : k + 2].argmax())
            if self.density[best] <= self.density[k]:
                return k
            k = best

    def _rise(self, k: int) -> slice:
        """The segment about k that lies above the broadband level."""
        below = np.flatnonzero(np.r_[True, self.density <= self.level, True]) - 1
        after = np.searchsorted(below, k)
        return slice(below[after - 1] + 1, below[after])

    def _own_segment(self, k: int, previous: list[int], following: list[int]) -> slice:
        """A peak's rise, as far as the lowest bin between it and a neighbour on the same rise."""
        rise = self._rise(k)
        start, stop = rise.start, rise.stop
        if previous and previous[0] >= start:
            start = previous[0] + self.density[previous[0] : k].argmin()
        if following and following[0] < stop:
            stop = k + max(int(self.density[k : following[0]].argmin()), 1)
        return slice(start, stop)

    def _measure(self, k: int, own: slice, p_value: float) -> Tone:
        grid, bins = self.grid, np.arange(own.start, own.stop)
        if self.half_width[k] < _NARROW:
            centre = k + vertex(self.density[k - 1 : k + 2])
        else:
            upper_half = (self.density[own] - (self.density[k] + self.level[k]) / 2).clip(0)
            centre = np.average(bins, weights=upper_half)
        rise = self._rise(k)
        feet = [max(rise.start - 1, 0), min(rise.stop, len(self.total) - 1)]
        floor = np.exp(np.interp(bins, feet, np.log(self.total[feet])))
        power = (self.total[own] - floor).clip(0) @ grid.sides[own] * self.scale * grid.df
        width = _full_width(self.density[own] - self.level[own]) * grid.df
        return self._tone(k, grid.freqs[0] + centre * grid.df, width, power, p_value)

    def _tone(self, k: int, frequency: float, width: float, power: float, p_value: float) -> Tone:
        first, second = (*self.estimate.eigenvalues[k], np.nan)[:2]
        gap = first / second if second else np.inf
        prominence, accuracy = self.density[k] / self.level[k], self.estimate.trust.accuracy[k, 0]
        return Tone(frequency, width, power, gap, prominence, p_value, accuracy)


def _full_width(excess: Array) -> float:
    """Between the outermost crossings of half the height, in bins."""
    height = np.pad(excess / excess.max(), 1)
    low, high = np.flatnonzero(height >= 0.5)[[0, -1]]
    left = (height[low] - 0.5) / (height[low] - height[low - 1])
    right = (height[high] - 0.5) / (height[high] - height[high + 1])
    return float(high - low + left + right)
