"""Which peaks of a spectrum stand out from its local broadband level, and how surely.

This one test serves the table of tones, the guard of ``tol="auto"`` and the check for flattened
peaks. docs/tones.md describes it.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy.special

from .._utils.array_types import Array

# The flanks that give the level: from the band's edge, this many half-bandwidths outwards, ...
_FLANK = 4.0
# ... kept between these shares of the frequencies up to Nyquist, but at least this many bins.
_LEAST_SHARE, _MOST_SHARE, _LEAST_BINS = 0.03, 0.07, 3
# The near flanks of a sharp peak are sampled at so many places, at most a half-bandwidth apart.
_NEAR_SAMPLES = 15
# A smooth spectrum may bend this far above its flanks, in log, at a tenth of that range from them.
_CURVATURE = 0.05
# A flank on a far stronger tone may raise the level by no more than this many standard errors.
_LOPSIDED = 2.0
# The spread of a smoothed spectrum's slope, per half-bandwidth, is at least a parabolic kernel's.
_LEAST_ROUGHNESS, _USUAL_ROUGHNESS = 1.58, 2.0
# A slow peak has few rivals in its octave, however many bins lie above. So it may count the trials
# that all octaves would have if they were like its own, times this.
_BY_OCTAVE = 6
_WORTH_PER_BAND = 0.9  # in estimates: a median over two flanks, each a half-bandwidth longer
_MAD_TO_SIGMA = 1.4826
_NODES_PER_FLANK = 8
_RIPPLES, _LONGEST_WAY = 100, 6  # the trials of a valley; and in its lengths, how far it may lie
_CLEAR_OF_ENDS = 4  # half-bandwidths
_PROMISING = 2.0  # standard errors above a rough level: lower maxima are not tested


@dataclass(frozen=True)
class Spectrum:
    """Positive densities at evenly spaced `bins`, with their degrees of freedom.

    `half_width` is the half-bandwidth, and `n_bins` the way from zero to Nyquist. Both count in the
    spacing of the bins.
    """

    density: Array
    dof: Array
    half_width: Array
    n_bins: float
    bins: Array

    @property
    def spacing(self) -> float:
        return max(np.ptp(self.bins) / max(len(self.bins) - 1, 1), 1)

    @cached_property
    def log_means(self) -> Array:
        """Values whose medians are the logarithms of means. Few degrees of freedom part the two."""
        return np.log(self.density) - 3 * np.log1p(-2 / (9 * self.dof))


class Peaks(NamedTuple):
    """The positions of local maxima. A smooth spectrum exceeds one at its own place with the chance
    ``exp(-strength)``, and has `trials` independent places. The true peak lies within `reach`.
    """

    tops: Array
    strength: Array
    trials: Array
    reach: Array

    @property
    def p_value(self) -> Array:
        """The chance of so high a peak anywhere."""
        return -np.expm1(-self.trials * np.exp(-self.strength))

    def on(self, positions: Array, spacing: int) -> "Peaks":
        """Return them among other bins, of which the spectrum had those at `positions`."""
        return Peaks(positions[self.tops], self.strength, self.trials, self.reach * spacing)

    def where(self, is_kept: Array) -> "Peaks":
        return Peaks(*(column[is_kept] for column in self))


def find_peaks(spectrum: Spectrum) -> Peaks:
    """Test each local maximum against its wide flanks."""
    y, dof, half_width = np.log(spectrum.density), spectrum.dof, spectrum.half_width
    index = _maxima(y)
    as_means = y + np.log(dof / scipy.special.chdtri(dof, 0.5))
    inner, outer = _flanks(spectrum, np.arange(len(y)))
    levels = _between_flanks([as_means, np.log(dof)], inner, outer)
    excess, level_dof = _excess(spectrum, slice(None), levels, inner, outer)
    crossings = _crossings(excess * np.sqrt(dof / 2), half_width)
    heights = np.where(outer >= inner, excess, -np.inf)[index]
    return _tested(spectrum, index, heights, level_dof[index], crossings)


def find_sharp_peaks(spectrum: Spectrum) -> Peaks:
    """Test the promising maxima against their near flanks, which a hump misleads less."""
    y, dof = spectrum.log_means, spectrum.dof
    index = _maxima(y)
    # The removed mean lowers the bins at zero, and a mode's alias those at Nyquist.
    from_zero = abs(spectrum.bins[index]) / spectrum.spacing
    to_end = np.minimum(from_zero, spectrum.n_bins - from_zero)
    index = index[to_end >= _CLEAR_OF_ENDS * spectrum.half_width[index]]
    rough = np.mean(_on_near_flanks(spectrum, y, index, 3)[0], axis=(1, 2))
    index = index[y[index] - rough > _PROMISING * np.sqrt(2 / dof[index])]
    samples, inner, outer = _on_near_flanks(spectrum, np.array([y, np.log(dof)]), index)
    both = samples.reshape(2, len(index), 2 * _NEAR_SAMPLES)
    levels = np.array([_median(samples).mean(axis=-1), _median(both)])
    excess, level_dof = _excess(spectrum, index, levels, inner, outer)
    crossings = (_USUAL_ROUGHNESS / spectrum.half_width).sum() / (2 * np.pi)
    return _tested(spectrum, index, np.where(outer >= inner, excess, -np.inf), level_dof, crossings)


def p_of_valley(spectrum: Spectrum, lesser: int, higher: int) -> float:
    """Return the chance that a mere ripple on a higher peak's side is so clearly parted from it."""
    way = np.arange(lesser, higher, np.sign(higher - lesser))
    y, dof, half_width = spectrum.log_means[way], spectrum.dof[way], spectrum.half_width[lesser]
    chances, length = [], 1
    while length < len(way):  # the valley may be one bin, or most of the way
        sums = np.r_[0, y.cumsum()]
        means = (sums[length:] - sums[:-length]) / length
        start = int(means[: _LONGEST_WAY * max(length, int(half_width))].argmin())
        n_bands = max(length / spectrum.half_width[way[start]] / 2, 1)
        ratio = spectrum.density[lesser] / np.exp(means[start] + (length > 1) / (3 * dof[start]))
        chances.append(scipy.special.fdtrc(dof[0], n_bands * dof[start], ratio))
        length *= 2
    return float(_RIPPLES * min(chances, default=1))


def _maxima(y: Array) -> Array:
    return 1 + np.flatnonzero((y[1:-1] > y[:-2]) & (y[1:-1] >= y[2:]))


def near_level(spectrum: Spectrum, densities: Array, k: int, count: int = _NEAR_SAMPLES) -> float:
    """Return the level of some densities at the first `count` samples of a bin's near flanks."""
    samples, _, _ = _on_near_flanks(spectrum, densities, np.array([k]))
    return float(np.sqrt(_median(samples[..., :count]).prod()))


def _on_near_flanks(
    spectrum: Spectrum, values: Array, index: Array, count: int = _NEAR_SAMPLES
) -> tuple[Array, Array, Array]:
    """Return samples (..., peak, side, sample), and where the flanks start and end."""
    inner, outer = _flanks(spectrum, index)
    outer = np.minimum(outer, inner + np.rint((_NEAR_SAMPLES - 1) * spectrum.half_width[index]))
    distances = np.rint(np.linspace(np.minimum(inner, outer), outer, count, axis=-1)).astype(int)
    return values[..., index[:, None, None] + distances[:, None] * [[-1], [1]]], inner, outer


def _excess(
    spectrum: Spectrum, at: Array | slice, levels: Array, inner: Array, outer: Array
) -> tuple[Array, Array]:
    """Return the logarithm of the density over its level, and the level's degrees of freedom.

    `levels` are as `_between_flanks` gives them, of the log means and the log degrees of freedom.
    """
    (level, flank_dof), (pooled, _) = levels
    dof = spectrum.dof[at]
    level = np.minimum(level, pooled + _LOPSIDED * np.sqrt(2 / dof))
    # The leakage of a far, strong tone grows with the square of the number of tapers.
    leakage = 2 * (np.log(dof) - flank_dof).clip(0)
    bend = _CURVATURE * (5 * (inner + outer) / spectrum.n_bins) ** 2
    # The two flanks are worth an estimate each, and more as they get longer.
    n_bands = (outer - inner + 1) / spectrum.half_width[at]
    level_dof = np.exp(flank_dof) * (2 + _WORTH_PER_BAND * (n_bands - 0.5).clip(0))
    return np.log(spectrum.density[at]) - level - leakage - bend, level_dof


def _tested(
    spectrum: Spectrum, index: Array, log_ratio: Array, level_dof: Array, crossings: float
) -> Peaks:
    """The trials follow from Rice's formula for how often a smooth process crosses a level."""
    dof, n = spectrum.dof[index], len(spectrum.bins)
    single = scipy.special.fdtrc(dof, level_dof, np.exp(log_ratio))
    z = -scipy.special.ndtri(single.clip(1e-300, 0.5))
    # Where the chance underflows, its exponent still tells which peak is the clearer.
    ratio = np.exp(log_ratio.clip(0))
    both = dof + level_dof
    exponent = (both * np.log((dof * ratio + level_dof) / both) - dof * np.log(ratio)) / 2
    strength = np.maximum(-np.log(single.clip(1e-300)), exponent * (single < 1e-300))
    per_crossing = np.sqrt(2 * np.pi) * (z + 1 / (z + 1))
    from_zero = abs(spectrum.bins[index]) / spectrum.spacing
    like_own = _BY_OCTAVE * np.log(n + 1) * from_zero * _USUAL_ROUGHNESS / (2 * np.pi)
    counted = np.minimum(crossings, like_own / spectrum.half_width[index])
    trials = np.minimum(1 + counted * per_crossing, n * spectrum.spacing)
    return Peaks(index, strength, trials, spectrum.half_width[index])


def broadband_level(spectrum: Spectrum) -> Array:
    """The median of the densities on either side of each bin, beyond its own band."""
    flanks = _flanks(spectrum, np.arange(len(spectrum.bins)))
    return np.exp(_between_flanks([np.log(spectrum.density)], *flanks)[1, 0])


def _flanks(spectrum: Spectrum, k: Array) -> tuple[Array, Array]:
    """The distances from some positions at which their flanks start and end.

    They shrink at the ends to stay symmetric: then a slope does not bias the level.
    """
    half_width, to_end = spectrum.half_width[k], np.minimum(k, len(spectrum.bins) - 1 - k)
    least, most = (
        max(share * spectrum.n_bins, _LEAST_BINS) for share in (_LEAST_SHARE, _MOST_SHARE)
    )
    inner = np.ceil(half_width)
    outer = np.minimum(inner + np.clip(_FLANK * half_width, least, most), to_end)
    return inner.astype(int), outer.astype(int)


def _between_flanks(series: list[Array], inner: Array, outer: Array) -> Array:
    """The mean of the two flanks' medians, and the median of both: (2, series, bin)."""
    values, n = np.array(series), len(inner)
    nodes = [0]
    while nodes[-1] < n - 1:
        k = nodes[-1]
        nodes.append(min(k + max((outer[k] - inner[k]) // _NODES_PER_FLANK, 1), n - 1))
    medians = []
    for k in nodes:
        near, far = min(inner[k], outer[k]), outer[k]
        left, right = values[:, k - far : k - near + 1], values[:, k + near : k + far + 1]
        medians.append([(_median(left) + _median(right)) / 2, _median(np.hstack([left, right]))])
    rows = np.reshape(medians, (len(nodes), -1)).T
    return np.reshape([np.interp(np.arange(n), nodes, row) for row in rows], (2, -1, n))


def _median(rows: Array) -> Array:
    """For short rows, several times faster than NumPy's."""
    ordered, n = np.sort(rows), rows.shape[-1]
    return (ordered[..., (n - 1) // 2] + ordered[..., n // 2]) / 2


def _crossings(standard: Array, half_width: Array) -> float:
    """How often the standardised spectrum rises through its level, were it all broadband."""
    slopes = abs(np.diff(standard)) * half_width[1:]
    roughness = max(
        _MAD_TO_SIGMA * float(np.median(slopes)) if len(slopes) else 0, _LEAST_ROUGHNESS
    )
    return float((roughness / half_width).sum() / (2 * np.pi))
