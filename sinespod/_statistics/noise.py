"""Noise that is uncorrelated between points: its level, and the gains that remove it.

With P points and n realizations, noise of the variance σ² at each point gives eigenvalues up to
``σ² (1 + sqrt(P / n))²`` (Marchenko and Pastur). The gains are those of Gavish & Donoho (2017).
"""

import numpy as np

from .._utils.array_types import Array

_FEWEST_EIGENVALUES, _FEWEST_POINTS = 2, 4  # fewer of either could as well be the flow's last modes
_UNEQUAL_TAPERS = 1.25  # parabolic weights raise the largest noise eigenvalue by this factor
_FILLED, _EMPTY = 0.9, 1e-4  # this share of the eigenvalues exceeds this share of the variance
_PARTS = 8  # of the spectrum, whose lowest floor is the white noise
_COLOURED = 0.35, 0.55  # shares of the PSD between which a higher floor comes to count as noise
_ENOUGH = 16, 32  # realizations, likewise
_TURNS, _LEAST_OWN = 4, 1e-6  # of the factor analysis; and the least share of a point that is noise
_BINS_PER_BAND = 32  # over which one point's power is averaged


def effective_points(weights: Array) -> float:
    """Unequal weights gather the noise in fewer directions."""
    relative = weights / weights.max()
    return float(relative.sum() ** 2 / (relative @ relative))


def floor_psd(values: Array, n: Array, n_points: float) -> Array:
    """At each bin, from all its eigenvalues (bin, rank), descending; zero if they show no floor.

    The floor starts at the first eigenvalue that it would explain by itself.
    """
    n_above = np.arange(values.shape[1])
    n_left, points_left = n[:, None] - n_above, n_points - n_above
    is_enough = (n_left > _FEWEST_EIGENVALUES - 0.5) & (points_left >= _FEWEST_POINTS)
    n_left, points_left = n_left.clip(1), points_left.clip(1)
    rest = values[:, ::-1].cumsum(axis=1)[:, ::-1]
    variance = rest * n[:, None] / (n_left * points_left)
    edge = variance * (1 + np.sqrt(_UNEQUAL_TAPERS * points_left / n[:, None])) ** 2
    # Noise leaves no direction empty.
    last = np.ceil(_FILLED * np.minimum(n, n_points)).astype(int).clip(1, values.shape[1]) - 1
    is_full = values[np.arange(len(n)), last, None] > _EMPTY * variance
    is_floor = is_enough & is_full & (values <= edge)
    first = is_floor.argmax(axis=1)
    return np.where(is_floor.any(axis=1), n_points * variance[np.arange(len(n)), first], 0)


def noise_psd(floor: Array, psd: Array, n: Array) -> Array:
    """The part of the floor that is noise; all three are two-sided.

    Small eddies make a floor too, but one that falls with frequency. So only its lowest level
    counts, unless it holds most of the energy although there are realizations enough to show modes.
    """
    white = min(np.median(part) for part in np.array_split(floor, min(_PARTS, len(floor))))
    share = np.divide(floor, psd, out=np.zeros_like(psd), where=psd > 0)
    coloured = np.interp(share, _COLOURED, [0, 1]) * np.interp(n, _ENOUGH, [0, 1])
    return np.minimum(white + coloured * (floor - white).clip(0), psd)


def gains(leading: Array, psd: Array, noise: Array, n: Array, n_points: float) -> Array:
    """(bin, mode + 1): the factor for each leading mode, and last for all that they leave."""
    variance, ratio = noise[:, None] / n_points, n_points / n[:, None]
    excess = (leading - variance * (1 + ratio)).clip(0)
    signal = np.sqrt((excess**2 - 4 * ratio * variance**2).clip(0))

    n_modes, rest = leading.shape[1], (psd - leading.sum(axis=1)).clip(0)
    rest_of_noise = noise * (1 - n_modes / n).clip(0) * max(1 - n_modes / n_points, 0)
    kept = np.column_stack([signal, (rest - rest_of_noise).clip(0)])
    whole = np.column_stack([leading, rest])
    return np.minimum.accumulate(
        np.divide(kept, whole, np.ones_like(kept), where=whole > 0), axis=1
    )


def point_variances(series: Array) -> Array:
    """Return the variance of each point's own white noise, from (point, time).

    Second differences keep white noise, and little that is slow. A factor analysis then takes away
    what the points share: the directions above the edge of Marchenko and Pastur.
    """
    rows = np.diff(series, 2)[:, ::3].astype(np.result_type(series, float)) / np.sqrt(6)
    whole = own = np.mean(abs(rows) ** 2, axis=1)
    n_points, n = int(np.count_nonzero(whole)), rows.shape[1]
    for _ in range(_TURNS):
        spreads = np.sqrt(np.maximum(own, _LEAST_OWN * whole)) + (whole == 0)
        scaled = rows / spreads[:, None]
        if n_points > n:
            values, vectors = np.linalg.eigh(scaled.conj().T @ scaled)
            vectors = scaled @ vectors[:, -n:] / np.sqrt(values.clip(1e-300))
        else:
            values, vectors = np.linalg.eigh(scaled @ scaled.conj().T)
        shared = vectors[:, values > (np.sqrt(n) + np.sqrt(n_points)) ** 2]
        rest = np.mean(abs(scaled - shared @ (shared.conj().T @ scaled)) ** 2, axis=1)
        # The shared directions have taken a part of the noise along.
        left = (1 - np.vecdot(shared, shared).real) * (1 - shared.shape[1] / n)
        own = np.minimum(spreads**2 * rest / left.clip(_LEAST_OWN), whole)
    return own


def wiener_gains(spectrum: Array, noise: Array) -> Array:
    """Return a gain for each (bin, point), where the mean squared modulus of noise is `noise`."""
    from scipy.ndimage import uniform_filter1d

    power = uniform_filter1d(abs(spectrum) ** 2, _BINS_PER_BAND, axis=0, mode="reflect")
    level = (1 + _BINS_PER_BAND**-0.5) * noise[:, None]  # a standard error more
    return 1 - np.divide(level, power, out=np.ones_like(power), where=power > level)
