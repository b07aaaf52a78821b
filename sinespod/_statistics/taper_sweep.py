"""The leading eigenvalue for a range of taper numbers, from one band and a few bins of each."""

from dataclasses import dataclass, replace

import numpy as np

from .._spectral.band import Band
from .._spectral.engine import decompose
from .._spectral.frequency_grid import Grid
from .._spectral.sine_scheme import SineScheme
from .._spectral.stream import Stream
from .._utils.array_types import Array
from . import accuracy
from .diagnostics import Diagnostics
from .dof import dof_per_realization

FEWEST = 3
_STEP = np.sqrt(2)
_NODES_PER_BAND = 4  # neighbouring bins share nearly all their realizations
_FLOOR = 1e-25  # of the largest eigenvalue, so that logarithms exist


@dataclass(frozen=True)
class TaperSweep:
    """All but `n_win` are (step, bin), interpolated between the bins that were solved.

    `height` is the log of the debiased first eigenvalue, and `dof` its degrees of freedom.
    `crowding` is how far that correction goes beyond first order, a measure of its own error.
    `difficulty` is the mode's squared tangent times the number of realizations, which the number of
    tapers hardly changes.
    """

    n_win: Array
    height: Array
    dof: Array
    crowding: Array
    difficulty: Array


def taper_numbers(top: int) -> Array:
    """From `FEWEST` to `top`, in steps of about √2."""
    count = max(round(np.log(top / FEWEST) / np.log(_STEP)), 1) + 1
    return np.unique(np.geomspace(FEWEST, top, count).round().astype(int))


def sweep_tapers(
    stream: Stream, scheme: SineScheme, grid: Grid, n_win: Array, band: Band
) -> TaperSweep:
    """Solve for each of `n_win`. `band` is filled as far as needed, for the fit to use again."""
    bins = scheme.bins

    def with_tapers(k: int) -> SineScheme:
        nodes = _nodes(bins, k)
        return replace(scheme, bins=nodes, n_win=np.full(len(nodes), k), band=band)

    steps = [with_tapers(k) for k in n_win]
    if banded := [step for step in steps if not step.has_few_points(stream.n_points)]:
        band.widen(bins, np.full(len(bins), banded[-1].n_win[0]))  # one pass for all the steps

    def solve(step: SineScheme) -> list[Array]:
        diagnostics = Diagnostics(step, stream.dtype, stream.weights, 1, judges_blur=False)
        with stream.runner.silenced():
            solved = decompose(stream, step, 1, 1, np.arange(0), diagnostics)
        n, sums = diagnostics.n, diagnostics.perturbations
        debiased = diagnostics.sampling(solved.eigenvalues).debiased[:, 0]
        height = np.log(np.maximum(debiased, _FLOOR * debiased.max() + 1e-300))
        at_nodes = (height, accuracy.crowding(sums, n)[:, 0], sums[1, :, 0] * n)
        height, crowding, difficulty = (np.interp(bins, step.bins, values) for values in at_nodes)
        return [
            height,
            n[0] * dof_per_realization(grid, step.half_bandwidth[0]),
            crowding,
            difficulty,
        ]

    rows = list(stream.runner.watch(map(solve, steps), "sweep of tapers", len(steps)))
    return TaperSweep(n_win, *np.swapaxes(rows, 0, 1))


def _nodes(bins: Array, n_win: int) -> Array:
    return np.unique(np.r_[bins[:: max(n_win // _NODES_PER_BAND, 1)], bins[-1]])
