"""The effective degrees of freedom of a spectral estimate."""

import numpy as np

from .._typing import Array
from .grid import Grid
from .scheme import Scheme


def degrees_of_freedom(scheme: Scheme, grid: Grid) -> Array:
    """ν such that ν times the estimate over the truth is chi-square, for a locally flat spectrum.

    ``ν = 2 / Σ μ_r μ_s ρ_rs²`` over pairs of realizations with weights μ, where ρ is the inner
    product of their tapers as they lie in the record.
    """
    blocks = scheme.blocks
    shifts = range(1, min(blocks.count, -(-blocks.n_fft // blocks.step)))
    overlap = None
    if shifts:
        tapers = scheme.tapers()
        overlap = sum(
            (2 - 2 * s / blocks.count)
            * (tapers[:, s * blocks.step :] @ tapers[:, : -s * blocks.step].T) ** 2
            for s in shifts
        )

    def single(n_win: int) -> float:
        mu = scheme.taper_weights(n_win)
        shared = 0 if overlap is None else mu @ np.asarray(overlap)[:n_win, :n_win] @ mu
        return 2 * blocks.count / (mu @ mu + shared)

    counts, inverse = np.unique(scheme.n_win, return_inverse=True)
    dof = np.array([single(n_win) for n_win in counts.tolist()])[inverse]
    if grid.one_sided:
        # Near zero and Nyquist the band reaches its own mirror image, which holds nothing new.
        cycles = grid.bins / grid.n_fft
        dof /= 1 + np.clip(1 - np.minimum(cycles, 0.5 - cycles) / scheme.half_bandwidth, 0, 1)
    return dof
