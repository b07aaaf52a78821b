"""The leading eigenvalue for a ladder of taper numbers, from one band and a few bins of each."""

from dataclasses import dataclass, replace

import numpy as np

from .._typing import Array
from . import trust
from .band import Band
from .dof import dof_per_realization
from .engine import decompose
from .grid import Grid
from .sine import SineScheme
from .stream import Stream

FEWEST = 3
_STEP = np.sqrt(2)
_NODES_PER_BAND = 4  # neighbouring bins share nearly all their realizations
_FLOOR = 1e-25  # of the largest eigenvalue, so that logarithms exist


@dataclass(frozen=True)
class Ladder:
    """All but `n_win` are (rung, bin), interpolated between the bins that were solved.

    `height` is the log of the debiased first eigenvalue, and `dof` its degrees of freedom.
    `crowding` is how far that correction goes beyond first order, a measure of its own error.
    `difficulty` is the mode's squared tilt times the number of realizations, which the number of
    tapers hardly changes.
    """

    n_win: Array
    height: Array
    dof: Array
    crowding: Array
    difficulty: Array


def rungs(top: int) -> Array:
    """From `FEWEST` to `top`, in steps of about √2."""
    count = max(round(np.log(top / FEWEST) / np.log(_STEP)), 1) + 1
    return np.unique(np.geomspace(FEWEST, top, count).round().astype(int))


def climb(stream: Stream, scheme: SineScheme, grid: Grid, n_win: Array, band: Band) -> Ladder:
    """Solve for each of `n_win`. `band` is filled as far as needed, for the fit to use again."""
    bins = scheme.bins

    def rung(k: int) -> SineScheme:
        nodes = _nodes(bins, k)
        return replace(scheme, bins=nodes, n_win=np.full(len(nodes), k), band=band)

    steps = [rung(k) for k in n_win]
    if banded := [step for step in steps if not step.has_few_points(stream.n_points)]:
        band.widen(bins, np.full(len(bins), banded[-1].n_win[0]))  # one pass for all the rungs
    n_points = int(np.count_nonzero(stream.weights))

    def solve(step: SineScheme) -> list[Array]:
        with stream.runner.silenced():
            solved = decompose(stream, step, 1, 1, np.arange(0))
        n, sums = solved.n_effective, solved.perturbations
        debiased = trust.estimate(solved.eigenvalues, sums, n, n_points).debiased[:, 0]
        height = np.log(np.maximum(debiased, _FLOOR * debiased.max() + 1e-300))
        at_nodes = (height, trust.crowding(sums, n)[:, 0], sums[1, :, 0] * n)
        height, crowding, difficulty = (np.interp(bins, step.bins, values) for values in at_nodes)
        return [
            height,
            n[0] * dof_per_realization(grid, step.half_bandwidth[0]),
            crowding,
            difficulty,
        ]

    rows = list(stream.runner.watch(map(solve, steps), "ladder of tapers", len(steps)))
    return Ladder(n_win, *np.swapaxes(rows, 0, 1))


def _nodes(bins: Array, n_win: int) -> Array:
    return np.unique(np.r_[bins[:: max(n_win // _NODES_PER_BAND, 1)], bins[-1]])
