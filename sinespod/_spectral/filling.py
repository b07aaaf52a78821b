"""Solve at some bins only, the nodes, and fill in between them.

An estimate with K tapers spans K bins, and is nearly a straight line over a sixth of them. So the
number of eigenproblems falls as the tapers grow, and thousands of tapers cost no more than a few.
"""

from functools import partial

import numpy as np

from .._utils.array_types import Array, MaybeLazy, gathered, is_dask
from .._utils.threads import Runner, slices
from .orthonormal_modes import overlaps_with_next
from .row_products import combine_mirrored
from .stream import map_columns

_LEAST_NODES_PER_BAND = 6
_COSTLY_RANK, _LEAST_IF_COSTLY = 128, 3
_CHEAP = 2**23  # entries of all the bins' matrices of realizations: then every bin is solved
_JOB_VALUES = 2**18


def choose_nodes(bins: Array, n_win: Array, n_realizations: Array, n_points: int) -> Array | None:
    """Which of these consecutive bins to solve; None for all.

    Nodes are the multiples of a power of two, so they do not depend on where the bins start.
    """
    if n_realizations @ np.minimum(n_realizations, n_points).astype(float) < _CHEAP:
        return None
    is_costly = np.minimum(n_realizations, n_points) >= _COSTLY_RANK
    per_band = np.where(is_costly, _LEAST_IF_COSTLY, _LEAST_NODES_PER_BAND)
    spacing = 2 ** np.log2(n_win / per_band).clip(0).astype(int)
    is_solved = bins % spacing == 0
    is_solved[[0, -1]] = True
    return None if is_solved.all() else is_solved


def with_their_nodes(is_solved: Array, index: Array) -> Array:
    """The positions `index` and those of the nodes on either side of each, ascending."""
    nodes = np.flatnonzero(is_solved)
    below, above = nodes.searchsorted(index, "right") - 1, nodes.searchsorted(index)
    return np.unique(np.r_[index, nodes[below], nodes[above]])


class Filling:
    """From ascending `nodes` to the bins `wanted`, which lie among them."""

    def __init__(self, nodes: Array, wanted: Array) -> None:
        #: The position of the node at or below each bin, and the way from there to the next.
        self._below = nodes.searchsorted(wanted, "right") - 1
        self._way = (wanted - nodes[self._below]) / np.r_[np.diff(nodes), 1][self._below]
        is_used = np.zeros(len(nodes), bool)
        is_used[self._below] = is_used[self._below + (self._way > 0)] = True
        #: The positions of the nodes that are needed.
        self.used = np.flatnonzero(is_used)

    def values(self, at_nodes: Array) -> Array:
        """Straight lines along the first axis."""
        rises = np.diff(at_nodes, axis=0, append=at_nodes[-1:]).take(self._below, axis=0)
        rises *= self._way.reshape(-1, *[1] * (at_nodes.ndim - 1))
        return np.add(rises, at_nodes.take(self._below, axis=0), out=rises)

    def modes(self, at_used: MaybeLazy, weights: Array, runner: Runner) -> MaybeLazy:
        """Modes (bin, mode, point) of unit length, from those at the `used` nodes.

        Each is that of the nearer node, moved towards the farther's as far as the two are alike.
        So modes that swap their ranks between the nodes are not mixed.
        """
        if not len(self._way):
            return at_used
        below = np.searchsorted(self.used, self._below)
        overlaps = gathered(overlaps_with_next(at_used, weights.astype(at_used.dtype)))
        overlaps = np.vstack([overlaps, np.ones(at_used.shape[1])]).astype(at_used.dtype)
        shape = (len(below), *at_used.shape[1:])
        if is_dask(at_used):
            task = partial(_blend, below, self._way, overlaps)
            return map_columns(task, at_used, shape=shape[:2], dtype=at_used.dtype)
        modes = np.empty(shape, at_used.dtype)

        def fill(run: slice) -> None:
            _blend(below[run], self._way[run], overlaps, at_used, modes[run], modes.size)

        runner.run(fill, slices(len(modes), _JOB_VALUES / modes[0].size), "filling in")
        return modes


def _factors(way: Array, overlaps: Array) -> tuple[Array, Array]:
    """(bin, mode): those of the node below and of the node above."""
    is_past, share = (
        way[:, None] > 1 / 2,
        np.minimum(way, 1 - way).astype(overlaps.real.dtype)[:, None],
    )
    squared = overlaps.real**2 + overlaps.imag**2
    inverse_length = 1 / np.sqrt((1 - share) ** 2 + share * (2 - share) * squared)
    of_near, of_far = (1 - share) * inverse_length, share * inverse_length * overlaps
    return np.where(is_past, of_far, of_near), np.where(is_past, of_near, of_far.conj())


def _blend(
    below: Array, way: Array, overlaps: Array, modes: Array, out: Array | None = None, job: int = 0
) -> Array:
    n_modes, ranks = modes.shape[1], np.arange(modes.shape[1])
    out = np.empty((len(way), *modes.shape[1:]), modes.dtype) if out is None else out
    factors = np.zeros((len(way), n_modes, 2 * n_modes), modes.dtype)
    factors[:, ranks, ranks], factors[:, ranks, n_modes + ranks] = _factors(way, overlaps[below])
    rows, counts = modes.reshape(-1, modes.shape[2]), n_modes * (1 + (way > 0))
    combine_mirrored(rows, below * n_modes, counts, np.arange(2 * n_modes), factors, out, job=job)
    return out
