"""The paper's sine tapers (equation 8), and the parabolic weights of their estimates (11).

Taper j of N snapshots is ``sqrt(2 / (N + 1)) sin(π j t / N)``, for t from 0 to N - 1. That is the
form which the centred difference of equation 13 applies; equation 8 has N + 1 in the sine too.
Of K tapers, it has a weight in proportion to ``K² - (j - 1)²``.
"""

import numpy as np
import scipy.fft

from .._utils.array_types import Array


def sine_tapers(n_fft: int, orders: Array | int, length: int | None = None) -> Array:
    """The tapers of the given orders, counted from 1, with time on the last axis up to `length`."""
    angle = np.multiply.outer(orders, np.arange(length or n_fft)) * (np.pi / n_fft)
    return np.sqrt(2 / (n_fft + 1)) * np.sin(angle)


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
