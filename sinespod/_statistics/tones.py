"""The table of tones: the significant peaks and pure lines, with their measures."""

from dataclasses import dataclass, fields, replace

import numpy as np

from .._spectral.frequency_grid import Grid
from .._utils.array_types import Array
from .accuracy import Trust
from .harmonic_test import Lines
from .peaks import (
    Peaks,
    Spectrum,
    broadband_level,
    find_peaks,
    find_sharp_peaks,
    near_level,
    p_of_valley,
)

_FLOOR = 1e-25  # of the largest density, so that logarithms exist
_NARROW = 2  # a half-bandwidth of fewer bins gives a peak too few of them for a centroid
# The p-values of further tests count for so many times their own: those against near flanks, and
# those at other resolutions. Tapers that were chosen for a peak favour it in the fit's own tests.
_NEAR_TESTS, _OTHER_RESOLUTIONS, _FAVOURED = 10, 15, 4
_SHARP, _LINE_REACH = 1.0, 4  # a line is so many bandwidths wide, within so many half-bandwidths
_CLEAR, _CLOSE = 6, 5  # and so many times higher than so many of the closest samples of its flanks
_VISIBLE = 1.5  # standard errors: a peak must show so much in the fit's own eigenvalue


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
    peaks: Peaks | None
    gain: Array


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
        self.spectrum = Spectrum(
            self.density, estimate.dof, self.half_width, self.grid.n_fft / 2, self.grid.bins
        )
        self.level = broadband_level(self.spectrum)

    def peaks(self, rate: float) -> list[Tone]:
        found = self._significant(rate)
        tops = sorted(found)
        return [self._measure(k, tops[max(i - 1, 0) : i + 2], found[k]) for i, k in enumerate(tops)]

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
        spectrum = replace(self.spectrum, density=tested)
        tests = [(find_peaks(spectrum), 1), (find_sharp_peaks(spectrum), _NEAR_TESTS)]
        if self.estimate.peaks is not None:
            tests = [(peaks, _FAVOURED * count) for peaks, count in tests]
            tests.append((self.estimate.peaks, _OTHER_RESOLUTIONS))
        candidates: dict[int, float] = {}
        for peaks, count in tests:
            peaks = peaks.where(count * peaks.p_value <= rate)
            for k, reach, p_value in zip(peaks.tops, peaks.reach, peaks.p_value, strict=True):
                top = self._highest_near(int(k), reach)
                candidates[top] = min(candidates.get(top, 1), count * float(p_value))
        found: dict[int, float] = {}
        for top in sorted(filter(self._is_raised, candidates), key=lambda k: -self.density[k]):
            owner = self._owner(top, list(found), spectrum, rate)
            found[owner] = min(found.get(owner, 1), candidates[top])
        return found

    def _owner(self, k: int, higher: list[int], spectrum: Spectrum, rate: float) -> int:
        """Return the higher peak that k is a part of, or else k."""
        rise = self._rise(k, np.minimum(self.level, np.nextafter(self.density[k], 0)))
        left = max((other for other in higher if rise.start <= other < k), default=None)
        right = min((other for other in higher if k < other < rise.stop), default=None)
        sides = (other for other in (left, right) if other is not None)
        return next((other for other in sides if p_of_valley(spectrum, k, other) > rate), k)

    def _is_raised(self, k: int) -> bool:
        # Within its band of zero, a peak of complex data is a drift or the removed mean.
        is_inner = 0 < k < len(self.density) - 1 and abs(self.grid.bins[k]) > self.half_width[k] / 2
        level = min(self.level[k], near_level(self.spectrum, self.density, k))
        return is_inner and self.density[k] > level * (
            1 + _VISIBLE * np.sqrt(2 / self.spectrum.dof[k])
        )

    def _highest_near(self, k: int, reach: float) -> int:
        """Return the top of the plain eigenvalue's peak, the highest within its own band."""
        while True:
            distance = max(int(reach), 1)
            low = max(k - distance, 0)
            best = low + int(self.density[low : k + distance + 1].argmax())
            if self.density[best] <= self.density[k]:
                return k
            k, reach = best, self.half_width[best]

    def _rise(self, k: int, level: Array) -> slice:
        """The segment about k that lies above a level."""
        below = np.flatnonzero(np.r_[True, self.density <= level, True]) - 1
        after = np.searchsorted(below, k)
        return slice(below[after - 1] + 1, below[after])

    def _measure(self, k: int, neighbours: list[int], p_value: float) -> Tone:
        """A line stands on what lies next to it, and a wider peak on the broadband level."""
        grid, level, near = self.grid, self.level, near_level(self.spectrum, self.density, k)
        reach = int(np.ceil(_LINE_REACH * self.half_width[k]))
        band = slice(max(k - reach, 0), k + reach + 1)
        widest = 2 * _SHARP * self.half_width[k]
        is_line = self.density[k] > near and _full_width(self.density[band] - near) <= widest
        is_line &= self.density[k] > _CLEAR * near_level(self.spectrum, self.density, k, _CLOSE)
        is_line = is_line or self.density[k] <= level[k]
        level = np.full(len(level), near) if is_line else level
        own = self._apart_from(neighbours, k, rise := self._rise(k, level))
        if is_line:  # a red background rises above that level towards zero
            most = max(abs(int(grid.bins[k])) // 3, reach // 2)
            own = slice(max(own.start, k - most), min(own.stop, k + most + 1))
            floor = np.full(own.stop - own.start, near_level(self.spectrum, self.total, k))
        else:
            feet = [max(rise.start - 1, 0), min(rise.stop, len(self.total) - 1)]
            floor = np.exp(
                np.interp(np.arange(own.start, own.stop), feet, np.log(self.total[feet]))
            )
        gain = self.estimate.gain  # a peak is symmetric before prewhitening is divided out
        if self.half_width[k] < _NARROW:
            centre = k + vertex(self.density[k - 1 : k + 2] * gain[k - 1 : k + 2])
        else:
            filtered = self.density[own] * gain[own] / gain[k]
            upper_half = (filtered - (self.density[k] + level[k]) / 2).clip(0)
            centre = np.average(np.arange(own.start, own.stop), weights=upper_half)
        power = (self.total[own] - floor).clip(0) @ grid.sides[own] * self.scale * grid.df
        width = _full_width(self.density[own] - level[own]) * grid.df
        tone = self._tone(k, grid.freqs[0] + centre * grid.df, width, power, p_value)
        return replace(tone, prominence=self.density[k] / level[k])

    def _apart_from(self, neighbours: list[int], k: int, rise: slice) -> slice:
        """Return a peak's rise, as far as the lowest bin between it and a neighbour on it."""
        start, stop = rise.start, rise.stop
        for other in neighbours:
            if rise.start <= other < k:
                start = other + int(self.density[other:k].argmin())
            elif k < other < rise.stop:
                stop = k + max(int(self.density[k:other].argmin()), 1)
        return slice(start, stop)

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
