"""The effective number of realizations of a spectral estimate, and its degrees of freedom."""

import numpy as np

from .._spectral.frequency_grid import Grid
from .._spectral.scheme import Scheme
from .._utils.array_types import Array


def effective_realizations(scheme: Scheme) -> Array:
    """At each bin, how many independent ones would scatter as much, for a locally flat spectrum.

    ``n = 1 / Σ μ_r μ_s ρ_rs²`` over pairs of realizations with weights μ, where ρ is the inner
    product of their tapers as they lie in the record. It is zero between runs.
    """
    blocks = scheme.blocks
    shifts = blocks.overlapping_shifts
    pairs_per_block = (
        np.array([2 * (blocks.per_run - s).clip(0).sum() for s in shifts]) / blocks.count
    )

    def single(n_win: int) -> float:
        mu = scheme.taper_weights(n_win)
        shared = 0.0
        if len(shifts):
            shared = pairs_per_block @ scheme.shared_variance(n_win, shifts * blocks.step)
        return blocks.count / (mu @ mu + shared)

    counts, inverse = np.unique(scheme.n_win, return_inverse=True)
    whole = np.array([single(n_win) for n_win in counts.tolist()])[inverse]
    return np.maximum(whole * scheme.kept_share, np.minimum(whole, 1))


def dof_per_realization(grid: Grid, half_bandwidth: Array) -> Array:
    """Two, but fewer near zero and Nyquist in real data; `half_bandwidth` is per snapshot.

    There the band reaches its own mirror image, which holds nothing new.
    """
    if not grid.one_sided:
        return np.full(len(grid.bins), 2.0)
    cycles = grid.bins / grid.n_fft
    return 2 / (1 + np.clip(1 - np.minimum(cycles, 0.5 - cycles) / half_bandwidth, 0, 1))
