"""Solve at some bins only, the nodes, and fill in between them.

An estimate with K tapers spans K bins, and is nearly a straight line over a sixth of them. So the
number of eigenproblems falls as the tapers grow, and thousands of tapers cost no more than a few.
"""

from functools import partial

import numpy as np

from .._utils.array_types import Array, MaybeLazy
from .._utils.threads import slices
from .orthonormal_modes import overlaps_with_next
from .stream import map_columns

_LEAST_NODES_PER_BAND = 6
_CHEAP = 2**23  # entries of all the bins' matrices of realizations: then every bin is solved
_CACHED_VALUES = 2**16


def choose_nodes(bins: Array, n_win: Array, n_realizations: Array, n_points: int) -> Array | None:
    """Which of these consecutive bins to solve; None for all.

    Nodes are the multiples of a power of two, so they do not depend on where the bins start.
    """
    if n_realizations @ np.minimum(n_realizations, n_points).astype(float) < _CHEAP:
        return None
    spacing = 2 ** np.log2(n_win / _LEAST_NODES_PER_BAND).clip(0).astype(int)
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
        self._below = nodes.searchsorted(wanted, "right") - 1
        self._above = nodes.searchsorted(wanted)
        gaps = (nodes[self._above] - nodes[self._below]).clip(1)
        self._way = (wanted - nodes[self._below]) / gaps  # from the node below to that above

    @property
    def used(self) -> Array:
        """The positions of the nodes that are needed."""
        return np.union1d(self._below, self._above)

    def values(self, at_nodes: Array) -> Array:
        """Straight lines along the first axis."""
        low, way = at_nodes[self._below], self._way.reshape(-1, *[1] * (at_nodes.ndim - 1))
        return low + way * (at_nodes[self._above] - low)

    def modes(self, at_used: MaybeLazy, weights: Array) -> MaybeLazy:
        """Modes (bin, mode, point) of unit length, from those at the `used` nodes.

        Each is that of the nearer node, moved towards the farther's as far as the two are alike.
        So modes that swap their ranks between the nodes are not mixed.
        """
        if not len(self._way):
            return at_used
        below, above = np.searchsorted(self.used, [self._below, self._above])
        overlaps = np.asarray(overlaps_with_next(at_used, weights.astype(at_used.dtype)))
        overlaps = np.vstack([overlaps, np.ones(at_used.shape[1])])[below]
        is_past = self._way > 1 / 2
        near, far = np.where(is_past, [above, below], [below, above])
        share = np.minimum(self._way, 1 - self._way)[:, None]
        of_far = share * np.where(is_past[:, None], overlaps, overlaps.conj())
        length = np.sqrt((1 - share) ** 2 + share * (2 - share) * abs(overlaps) ** 2)
        factors = np.array([(1 - share) / length, of_far / length], at_used.dtype)
        task = partial(_blend, near, far, factors[..., None])
        return map_columns(task, at_used, shape=factors.shape[1:], dtype=at_used.dtype)


def _blend(near: Array, far: Array, factors: Array, modes: Array) -> Array:
    blend = np.empty((len(near), *modes.shape[1:]), modes.dtype)
    for run in slices(len(near), _CACHED_VALUES / modes[0].size):
        np.multiply(modes[near[run]], factors[0, run], out=blend[run])
        blend[run] += modes[far[run]] * factors[1, run]
    return blend
