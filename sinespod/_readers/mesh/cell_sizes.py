"""The length, area or volume that each cell or point of a mesh stands for."""

from typing import Any

import numpy as np

from ..._utils.array_types import Array

_MEASURES = ("Length", "Area", "Volume")
_OPEN = 1e-6  # of a cell's surface: its faces do not close, or do not all face outwards


def dimension(grid: Any) -> int:
    return grid.GetMaxSpatialDimension() if grid.n_cells else 0


def sizes(bare: Any, location: str, is_counted: Array) -> Array | None:
    """A point gets an equal share of each of its cells that is counted. Cells of a lower
    dimension get none. `bare` is a grid without data, so that no cell is hidden.
    """
    if not dimension(bare):
        return None
    cells = bare.cast_to_unstructured_grid()
    found = abs(np.asarray(cells.compute_cell_sizes().cell_data[_MEASURES[dimension(bare) - 1]]))
    if cells.GetPolyhedronFaces() is not None:
        found = _of_polyhedra(cells, found)
    if location == "cell":
        return found
    counts = np.diff(np.asarray(cells.GetCells().GetOffsetsArray()))
    shares = np.repeat(is_counted * found / counts.clip(1), counts)
    return np.bincount(cells.cell_connectivity, shares, cells.n_points)


def _of_polyhedra(grid: Any, hulls: Array) -> Array:
    """By the divergence theorem, where VTK may have given the volume of the convex hull."""
    face_of_corner, corners = _members(grid.GetPolyhedronFaces())
    cell_of_face, faces = _members(grid.GetPolyhedronFaceLocations())
    if not len(faces):
        return hulls
    points = np.asarray(grid.points, float)[corners]
    n_corners = np.bincount(face_of_corner)
    following = np.arange(len(corners)) + 1
    following[n_corners.cumsum() - 1] -= n_corners
    centres = _sums(face_of_corner, points) / n_corners[:, None]
    spokes = points - centres[face_of_corner]
    areas = _sums(face_of_corner, np.cross(spokes, spokes[following]))[faces] / 2

    n_faces = np.bincount(cell_of_face, minlength=len(hulls))
    inside = _sums(cell_of_face, centres[faces], len(hulls)) / n_faces.clip(1)[:, None]
    heights = np.vecdot(areas, centres[faces] - inside[cell_of_face])
    volumes = abs(np.bincount(cell_of_face, heights, len(hulls))) / 3
    surface = np.bincount(cell_of_face, np.linalg.norm(areas, axis=1), len(hulls))
    is_closed = np.linalg.norm(_sums(cell_of_face, areas, len(hulls)), axis=1) < _OPEN * surface
    return np.where(is_closed, volumes, hulls)


def _members(cells: Any) -> tuple[Array, Array]:
    """Of a vtkCellArray: whose each entry is, and the entries."""
    counts = np.diff(np.asarray(cells.GetOffsetsArray()))
    return np.repeat(np.arange(len(counts)), counts), np.asarray(cells.GetConnectivityArray())


def _sums(owners: Array, vectors: Array, count: int = 0) -> Array:
    return np.column_stack([np.bincount(owners, column, count) for column in vectors.T])
