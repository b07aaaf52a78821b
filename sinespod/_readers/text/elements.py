"""The lengths, areas and volumes of Tecplot's finite elements."""

import math

import numpy as np

from ..._utils.array_types import Array

#: Each kind of element as simplices, by the positions of their corners among its nodes.
_SIMPLICES: dict[str, list[tuple[int, ...]]] = {
    "LINESEG": [(0, 1)],
    "TRIANGLE": [(0, 1, 2)],
    "QUADRILATERAL": [(0, 1, 2), (0, 2, 3)],
    "TETRAHEDRON": [(0, 1, 2, 3)],
    "BRICK": [(0, *edge, 6) for edge in ((1, 2), (2, 3), (3, 7), (7, 4), (4, 5), (5, 1))],
}


def n_directions(kind: str) -> int:
    """Zero for a kind that is not known, such as polygons."""
    return len(_SIMPLICES[kind][0]) - 1 if kind in _SIMPLICES else 0


def sizes(kind: str, positions: Array, elements: Array, at_nodes: bool) -> Array | None:
    """Return the size of each element, or each node's equal share of its elements.

    `positions` are (node, direction), and `elements` (element, corner) count the nodes from one.
    """
    if not 0 < n_directions(kind) <= positions.shape[1]:
        return None
    nodes = elements.astype(int) - 1
    is_listed = nodes.shape[1] == np.max(_SIMPLICES[kind]) + 1 and nodes.size
    if not is_listed or not 0 <= nodes.min() <= nodes.max() < len(positions):
        return None
    corners = positions[nodes[:, _SIMPLICES[kind]]]
    edges = corners[:, :, 1:] - corners[:, :, :1]
    measures = np.sqrt(abs(np.linalg.det(edges @ edges.mT))).sum(axis=1)
    measures /= math.factorial(n_directions(kind))
    if not at_nodes:
        return measures
    shares = np.repeat(measures / nodes.shape[1], nodes.shape[1])
    return np.bincount(nodes.ravel(), shares, len(positions))
