"""The paper's sine tapers (equation 8), and the parabolic weights of their estimates (11).

Taper j of N snapshots is ``sqrt(2 / (N + 1)) sin(π j t / N)``, for t from 0 to N - 1. That is the
form which the centred difference of equation 13 applies; equation 8 has N + 1 in the sine too.
Of K tapers, it has a weight in proportion to ``K² - (j - 1)²``.
"""

import numpy as np
import scipy.fft

from .._utils.array_types import Array

_SHORT, _SAMPLES_PER_TAPER, _REFINEMENTS = 2048, 40, 2  # for long DPSS tapers
_ASIDE = 1e-14  # of an eigenvalue, so that the shifted matrix is never exactly singular


def sine_tapers(n_fft: int, orders: Array | int, length: int | None = None) -> Array:
    """The tapers of the given orders, counted from 1, with time on the last axis up to `length`."""
    angle = np.multiply.outer(orders, np.arange(length or n_fft)) * (np.pi / n_fft)
    return np.sqrt(2 / (n_fft + 1)) * np.sin(angle)


def slepian_tapers(n_fft: int, half_width: float, count: int) -> Array:
    """Return the first DPSS tapers, as SciPy does but for their signs; `half_width` is in bins.

    Long ones are interpolated from short ones, and refined by Rayleigh quotient iteration on
    Slepian's tridiagonal matrix. That takes a time in proportion to their length.
    """
    from scipy.interpolate import CubicSpline
    from scipy.linalg.lapack import dgtsv
    from scipy.signal.windows import dpss

    short = max(_SHORT, int(_SAMPLES_PER_TAPER * max(count, 2 * half_width)))
    if n_fft < 4 * short:
        return dpss(n_fft, half_width, count, norm=2)
    t = np.arange(n_fft, dtype=float)
    diagonal = ((n_fft - 1) / 2 - t) ** 2 * np.cos(2 * np.pi * half_width / n_fft)
    beside, places = t[1:] * (n_fft - t[1:]) / 2, (t + 0.5) * short / n_fft - 0.5
    tapers = np.empty((count, n_fft))
    for taper, rough in zip(tapers, dpss(short, half_width, count, norm=2), strict=True):
        v = CubicSpline(np.arange(short), rough)(places)
        for _ in range(_REFINEMENTS):
            value = (diagonal @ v**2 + 2 * beside @ (v[1:] * v[:-1])) / (v @ v)
            v = dgtsv(beside, diagonal - value * (1 + _ASIDE), beside, v)[3]
        taper[:] = v / np.linalg.norm(v)
    return tapers


def parabolic_weights(n_win: int) -> Array:
    """Return weights that sum to one, and give less to the higher tapers, which are wider."""
    mu = n_win**2 - np.arange(n_win) ** 2.0
    return mu / mu.sum()


def sine_sums(n_fft: int, count: int) -> Array:
    """The sums over time of the first tapers, without forming them."""
    orders = np.arange(1, count + 1)
    return np.sqrt(2 / (n_fft + 1)) * (orders % 2) / np.tan(np.pi * orders / (2 * n_fft))


def shared_sine_variance(n_fft: int, mu: Array, lags: Array) -> Array:
    """``Σ μ_i μ_j ρ_ij²`` for each lag, where ρ are the products of two blocks' tapers.

    The weighted sum of ``v_j(t) v_j(u)`` over the tapers v is ``m(t - u) - m(t + u)``, where m is a
    cosine series of μ. Summing at each ``t + u`` first makes the cost independent of the tapers.
    """
    m = scipy.fft.fft(np.r_[0, mu], 2 * n_fft).real / (n_fft + 1)

    def sums_within(values: Array) -> Array:
        """For each h, over the differences -h, -h + 2, ..., h."""
        sums = 2 * values.reshape(-1, 2).cumsum(axis=0)
        sums[:, 0] -= values[0]
        return sums.ravel()

    plain, squared = sums_within(m), sums_within(m**2)

    def at(lag: int) -> float:
        totals = np.arange(2 * (n_fft - lag) - 1)
        reach = np.minimum(totals, totals[::-1])
        early, late = m[totals], m[totals + 2 * lag]
        return (squared[reach] - plain[reach] * (early + late) + (reach + 1) * early * late).sum()

    return np.array([at(lag) for lag in lags.tolist()])
