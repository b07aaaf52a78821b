"""The paper's sine tapers, and the parabolic weights with which their estimates are averaged."""

import numpy as np

from .._utils.array_types import Array


def sine_tapers(n_fft: int, orders: Array | int) -> Array:
    """The tapers of the given orders, counted from 1, with time on the last axis."""
    angle = np.multiply.outer(orders, np.arange(n_fft)) * (np.pi / n_fft)
    return np.sqrt(2 / (n_fft + 1)) * np.sin(angle)


def parabolic_weights(n_win: int) -> Array:
    """They sum to one, and give less to the higher tapers, which are wider."""
    mu = n_win**2 - np.arange(n_win) ** 2.0
    return mu / mu.sum()
