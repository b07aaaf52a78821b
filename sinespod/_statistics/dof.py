"""The effective number of realizations of a spectral estimate, and its degrees of freedom."""

from collections.abc import Iterator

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
    # With the number of such pairs for each block.
    overlap = sum(
        2 * (blocks.per_run - shift).clip(0).sum() / blocks.count * products**2
        for shift, products in overlaps(scheme)
    )

    def single(n_win: int) -> float:
        mu = scheme.taper_weights(n_win)
        shared = mu @ np.asarray(overlap)[:n_win, :n_win] @ mu if np.ndim(overlap) else 0
        return blocks.count / (mu @ mu + shared)

    counts, inverse = np.unique(scheme.n_win, return_inverse=True)
    return np.array([single(n_win) for n_win in counts.tolist()])[inverse]


def overlaps(scheme: Scheme) -> Iterator[tuple[int, Array]]:
    """For each distance at which blocks overlap: the products of the earlier's tapers (rows) with
    the later's.
    """
    blocks = scheme.blocks
    if shifts := range(1, min(blocks.per_run.max(), -(-blocks.n_fft // blocks.step))):
        tapers = scheme.tapers()
        for shift in shifts:
            yield shift, tapers[:, shift * blocks.step :] @ tapers[:, : -shift * blocks.step].T


def dof_per_realization(grid: Grid, half_bandwidth: Array) -> Array:
    """Two, but fewer near zero and Nyquist in real data; `half_bandwidth` is per snapshot.

    There the band reaches its own mirror image, which holds nothing new.
    """
    if not grid.one_sided:
        return np.full(len(grid.bins), 2.0)
    cycles = grid.bins / grid.n_fft
    return 2 / (1 + np.clip(1 - np.minimum(cycles, 0.5 - cycles) / half_bandwidth, 0, 1))
