"""Which peaks of a spectrum stand out from its local broadband level, and how surely.

docs/tones.md describes the test.
"""

from dataclasses import dataclass

import numpy as np

from .._utils.array_types import Array

# The flanks that give the level: from the band's edge, this many half-bandwidths outwards, ...
_FLANK = 4.0
# ... kept between these shares of the frequencies up to Nyquist, but at least this many bins.
_LEAST_SHARE, _MOST_SHARE, _LEAST_BINS = 0.03, 0.07, 3
# A smooth spectrum may bend this far above its flanks, in log, at a tenth of that range from them.
_CURVATURE = 0.05
# A flank on a far stronger tone may raise the level by no more than this many standard errors.
_LOPSIDED = 2.0
# The spread of a smoothed spectrum's slope, per half-bandwidth, is at least a parabolic kernel's.
_LEAST_ROUGHNESS = 1.58
_WORTH_PER_BAND = 0.9  # in estimates: a median over two flanks, each a half-bandwidth longer
_MAD_TO_SIGMA = 1.4826
_NODES_PER_FLANK = 8


@dataclass(frozen=True)
class Spectrum:
    """Positive densities at consecutive bins, with their degrees of freedom.

    `half_width` is the half-bandwidth in bins, and `n_bins` their number from zero to Nyquist.
    """

    density: Array
    dof: Array
    half_width: Array
    n_bins: float


@dataclass(frozen=True)
class Peaks:
    """The local maxima, and for each the chance of so high a one anywhere in a smooth spectrum.

    `p_of_dip` is the same for the depth of the dip that parts it from a higher peak.
    """

    index: Array
    p_value: Array
    p_of_dip: Array


def find_peaks(spectrum: Spectrum) -> Peaks:
    import scipy.signal

    y, dof, half_width = np.log(spectrum.density), spectrum.dof, spectrum.half_width
    index, shapes = scipy.signal.find_peaks(y, prominence=0)
    # The median of an estimate lies below its mean, the more so the fewer its degrees of freedom.
    as_means = y + np.log(dof / scipy.special.chdtri(dof, 0.5))
    inner, outer = _flanks(spectrum)
    (level, flank_dof), (pooled, _) = _between_flanks([as_means, np.log(dof)], inner, outer)
    level = np.minimum(level, pooled + _LOPSIDED * np.sqrt(2 / dof))

    # The leakage of a far, strong tone grows with the square of the number of tapers.
    leakage = 2 * (np.log(dof) - flank_dof).clip(0)
    bend = _CURVATURE * (5 * (inner + outer) / spectrum.n_bins) ** 2
    excess = y - level - leakage - bend
    # The two flanks are worth an estimate each, and more as they get longer.
    n_bands = (outer - inner + 1) / half_width
    level_dof = np.exp(flank_dof) * (2 + _WORTH_PER_BAND * (n_bands - 0.5).clip(0))
    crossings = _crossings(excess * np.sqrt(dof / 2), half_width)

    def anywhere(log_ratio: Array, top: Array, bottom: Array) -> Array:
        """By Rice's formula for the number of times that a smooth process rises through a level."""
        single = scipy.special.fdtrc(top, bottom, np.exp(log_ratio))
        z = -scipy.special.ndtri(single.clip(1e-300, 0.5))
        trials = np.minimum(1 + crossings * np.sqrt(2 * np.pi) * (z + 1 / (z + 1)), len(y))
        return -np.expm1(-trials * single)

    has_flanks = outer[index] >= inner[index]
    p_value = np.where(has_flanks, anywhere(excess[index], dof[index], level_dof[index]), 1)
    p_of_dip = anywhere(shapes["prominences"], dof[index], dof[index])
    return Peaks(index, p_value, p_of_dip)


def broadband_level(spectrum: Spectrum) -> Array:
    """The median of the densities on either side of each bin, beyond its own band."""
    return np.exp(_between_flanks([np.log(spectrum.density)], *_flanks(spectrum))[1, 0])


def _flanks(spectrum: Spectrum) -> tuple[Array, Array]:
    """The distances from each bin at which its flanks start and end.

    They shrink at the ends to stay symmetric: then a slope does not bias the level.
    """
    k = np.arange(len(spectrum.half_width))
    least, most = (
        max(share * spectrum.n_bins, _LEAST_BINS) for share in (_LEAST_SHARE, _MOST_SHARE)
    )
    inner = np.ceil(spectrum.half_width)
    outer = np.minimum(
        inner + np.clip(_FLANK * spectrum.half_width, least, most), np.minimum(k, k[::-1])
    )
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
    ordered, n = np.sort(rows), rows.shape[1]
    return (ordered[:, (n - 1) // 2] + ordered[:, n // 2]) / 2


def _crossings(standard: Array, half_width: Array) -> float:
    """How often the standardised spectrum rises through its level, were it all broadband."""
    slopes = abs(np.diff(standard)) * half_width[1:]
    roughness = max(
        _MAD_TO_SIGMA * float(np.median(slopes)) if len(slopes) else 0, _LEAST_ROUGHNESS
    )
    return float((roughness / half_width).sum() / (2 * np.pi))
