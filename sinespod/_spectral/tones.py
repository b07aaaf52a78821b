"""Find the peaks of the leading eigenvalue that stand out from its local broadband level.

docs/tones.md describes the test.
"""

import numpy as np
import scipy.special

from .._typing import Array
from .grid import Grid

_COLUMNS = ("frequency", "width", "power", "gap", "prominence", "p_value")

# A smooth spectrum's own curvature may lift it this far above its running median.
_CURVATURE = 1.1


def find_tones(
    grid: Grid, eigenvalues: Array, psd: Array, dof: Array, half_bandwidth: Array, rate: float
) -> dict[str, Array]:
    """The columns of the table of tones, for the false-alarm `rate`."""
    from scipy.signal import find_peaks

    scale = max(psd.max(), np.finfo(float).tiny)
    density, total = (np.maximum(y / scale / grid.sides, 1e-25) for y in (eigenvalues[:, 0], psd))
    band, n_bins = half_bandwidth / grid.df, grid.n_fft / 2
    reach = _inside(np.clip(4 * band, max(0.03 * n_bins, 3), max(0.1 * n_bins, 3)))
    level = _running_median(density, reach)
    # An estimated first eigenvalue holds a share of the others' energy, which hardly scatters.
    # Where a bin has fewer tapers than its neighbours, the share is larger: allow for the most
    # that a random matrix's largest singular value can grow by.
    rest = (_running_median(total, reach) - level).clip(0)
    fewer = (np.sqrt(2 / dof) - np.sqrt(2 / _running_median(dof, reach))).clip(0)
    expected = _CURVATURE * (np.sqrt(level) + np.sqrt(rest) * fewer) ** 2
    share = np.minimum(2 * rest / dof, expected / 2)
    median_to_mean = dof / scipy.special.chdtri(dof, 0.5)
    statistic = (density - share).clip(0) / ((expected - share) * median_to_mean)
    trials = np.minimum(1, 8 / band).sum()

    def p_value(ratio: float, top: float, bottom: float) -> float:
        return float(min(1, trials * scipy.special.fdtrc(top, bottom, ratio)))

    excess = density - level
    below = np.flatnonzero(np.r_[True, excess <= 0, True]) - 1
    found: list[tuple[int, slice, float]] = []
    peaks, shapes = find_peaks(np.log(density), prominence=0)
    for k, prominence in zip(peaks, shapes["prominences"], strict=True):
        # A median of n values scatters as the mean of 2n / π does.
        p = p_value(statistic[k], dof[k], dof[k] * max(2 / np.pi * reach[k] / band[k], 1))
        if p <= rate and excess[k] > 0:
            after = np.searchsorted(below, k)
            run = slice(below[after - 1] + 1, below[after])
            # A lesser peak on the same rise counts only beyond a significant dip.
            highest = density[k] == density[run].max()
            if highest or p_value(np.exp(prominence), dof[k], dof[k]) <= rate:
                found.append((k, run, p))

    rows = []
    for i, (k, run, p) in enumerate(found):
        start, stop = run.start, run.stop
        if i and (left := found[i - 1][0]) >= start:
            start = left + density[left:k].argmin()
        if i + 1 < len(found) and (right := found[i + 1][0]) < stop:
            stop = k + density[k:right].argmin()
        own = excess[start:stop]
        if band[k] < 2:
            centre = k + vertex(density[k - 1 : k + 2])
        else:
            top = (density[start:stop] - (density[k] + level[k]) / 2).clip(0)
            centre = np.average(np.arange(start, stop), weights=top)
        ends = [max(run.start - 1, 0), min(run.stop, len(total) - 1)]
        floor = np.exp(np.interp(np.arange(start, stop), ends, np.log(total[ends])))
        power = (total[start:stop] - floor).clip(0) @ grid.sides[start:stop] * scale * grid.df
        first, second = (*eigenvalues[k], np.nan)[:2]
        rows.append(
            (
                grid.freqs[0] + centre * grid.df,
                _full_width(own) * grid.df,
                power,
                first / second if second else np.inf,
                density[k] / level[k],
                p,
            )
        )
    return dict(zip(_COLUMNS, np.reshape(rows, (-1, len(_COLUMNS))).T, strict=True))


def _inside(reach: Array) -> Array:
    """Windows shrink at the ends to stay symmetric: then a slope does not bias their median."""
    k = np.arange(len(reach))
    return np.minimum(reach.astype(int), np.minimum(k, k[::-1]))


def _running_median(values: Array, half: Array) -> Array:
    nodes = [0]
    while nodes[-1] < len(values) - 1:
        nodes.append(nodes[-1] + max(half[nodes[-1]] // 16, 1))
    medians = [np.median(values[k - half[k] : k + half[k] + 1]) for k in nodes]
    return np.exp(np.interp(np.arange(len(values)), nodes, np.log(medians)))


def vertex(three: Array) -> float:
    """The offset of the top of a Gaussian through three bins."""
    left, top, right = np.log(three)
    return float((right - left) / (4 * top - 2 * left - 2 * right or 1))


def _full_width(excess: Array) -> float:
    """Between the outermost crossings of half the height, in bins."""
    height = np.pad(excess / excess.max(), 1)
    low, high = np.flatnonzero(height >= 0.5)[[0, -1]]
    left = (height[low] - 0.5) / (height[low] - height[low - 1])
    right = (height[high] - 0.5) / (height[high] - height[high + 1])
    return float(high - low + left + right)
