"""Pictures of a field on a mesh or on scattered points, cut by a plane if they fill a volume."""

from importlib.util import find_spec
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.tri import Triangulation

from .._settle import names
from .._snapshots.places import Mesh, positions
from .._typing import Array
from .._vtk import errors_raised
from ._common import axis_label, literal
from ._pictures import Dots, Line, Picture, Triangles

_FLAT = 1e-6  # of the extent
_FEW = 40  # points, which are shown as they are
_LONG_EDGE = 3.0  # times the spacing of the points at its ends: it spans a body or a bay
_NEIGHBOURS = 4


def scattered_picture(field: xr.DataArray, mesh: Mesh | None, planes: dict[Any, Any]) -> Picture:
    """`field` has one dimension; `planes` may give a position along one of its coordinates."""
    coords = {
        axis: field[name] for axis, name in sorted(positions(field.coords, field.dims).items())
    }
    by_name = {names.key(coord.name): axis for axis, coord in coords.items()}
    if len(planes) > 1 or not {names.key(name) for name in planes} <= set(by_name):
        raise ValueError(f"select takes a position along one of {list(by_name)}, not {planes}.")
    extents = {axis: float(np.ptp(coord.values)) for axis, coord in coords.items()}
    varying = [axis for axis in coords if extents[axis] > _FLAT * max(extents.values())]
    if len(varying) < 2 or _is_straight([coords[axis].values for axis in varying]):
        along = coords[max(extents, key=extents.__getitem__)]
        order = np.argsort(along.values)
        return Line(field.values[order], (axis_label(along),), "", along.values[order])

    normal, level, note = None, 0.0, ""
    if planes or len(varying) == 3:
        normal = (
            by_name[names.key(*planes)] if planes else min(varying[::-1], key=extents.__getitem__)
        )
        middle = float(coords[normal].min()) + extents[normal] / 2
        level = float(*planes.values()) if planes else middle
        note = literal(f", {coords[normal].name} = {level:.4g}")
        if abs(level - middle) > extents[normal] / 2 and mesh is None:
            raise _outside(coords[normal], level)
    shown = [axis for axis in (varying if normal is None else coords) if axis != normal]
    if len(shown) < 2:
        raise ValueError("The points lie in a plane already, so select has nothing to cut.")
    labels = tuple(axis_label(coords[axis]) for axis in shown)
    if (
        mesh
        and find_spec("pyvista")
        and (grid := mesh.grid("Drawing")).GetMaxSpatialDimension() > 1
    ):
        surface = _surface(grid, mesh, field.values, shown, level if normal is not None else None)
        if not surface.n_cells:
            raise _outside(coords[3 - sum(shown)], level)
        return _of_surface(
            surface, mesh, shown, labels, note * (grid.GetMaxSpatialDimension() == 3)
        )

    near = slice(None) if normal is None else _near_plane(coords[normal].values, level)
    x, y = (coords[axis].values[near].astype(float) for axis in shown)
    if len(x) < _FEW or _is_straight([x, y]):
        return Dots(field.values[near], labels, note, x, y, True)
    return Triangles(field.values[near], labels, note, x, y, True, _triangles(x, y), False)


def _outside(coord: xr.DataArray, level: float) -> ValueError:
    return ValueError(
        f"The plane {coord.name} = {level:g} misses the points, which reach from "
        f"{float(coord.min()):g} to {float(coord.max()):g}."
    )


def _is_straight(columns: list[Array]) -> bool:
    spreads = np.linalg.svd(np.array([c - c.mean() for c in columns], float), compute_uv=False)
    return bool(len(spreads) < 2 or spreads[1] <= 100 * _FLAT * spreads[0])


def _surface(grid: Any, mesh: Mesh, values: Array, shown: list[int], level: float | None) -> Any:
    """Triangles with the field's two parts. Without a `level`, the mesh is one cell thick."""
    mesh.attach(grid, "parts", np.column_stack([values.real, values.imag]))
    with errors_raised():
        if grid.GetMaxSpatialDimension() == 3:
            normal, origin = 3 - sum(shown), list(grid.center)
            origin[normal] = origin[normal] if level is None else level
            grid = grid.slice(normal="xyz"[normal], origin=origin)
        return grid.cast_to_unstructured_grid().triangulate() if grid.n_cells else grid


def _of_surface(surface: Any, mesh: Mesh, shown: list[int], labels: Any, note: str) -> Picture:
    cells = surface.cell_connectivity
    offsets = np.asarray(surface.GetCells().GetOffsetsArray())
    is_triangle = np.diff(offsets) == 3
    triangles = cells[offsets[:-1][is_triangle, None] + np.arange(3)]
    is_flat = mesh.location == "cell"
    parts = surface.cell_data["parts"][is_triangle] if is_flat else surface.point_data["parts"]
    x, y = np.asarray(surface.points, float).T[shown]
    return Triangles(np.asarray(parts) @ [1, 1j], labels, note, x, y, True, triangles, is_flat)


def _near_plane(heights: Array, level: float) -> Array:
    """The nearest layer of points; a cloud of n has about n to the two thirds in one."""
    distances = abs(heights - level)
    nearest = heights == heights[distances.argmin()]
    count = round(len(heights) ** (2 / 3))
    return nearest if nearest.sum() > count / 4 else distances <= np.sort(distances)[count - 1]


def _triangles(x: Array, y: Array) -> Array:
    """Delaunay's, without those that bridge a hole."""
    from scipy.spatial import KDTree

    triangles, points = Triangulation(x, y).triangles, np.column_stack([x, y])
    corners = points[triangles]
    edges = np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2)
    # Stretched cells have long edges too, but as long as their neighbours'.
    total = np.bincount(triangles.ravel(), np.repeat(edges.max(axis=1), 3), len(x))
    typical = total / np.bincount(triangles.ravel(), minlength=len(x)).clip(1)
    around = KDTree(points).query(points, 4 * _NEIGHBOURS)[1]
    spacing = np.median(typical[around], axis=1)
    return triangles[edges.max(axis=1) <= _LONG_EDGE * spacing[triangles].max(axis=1)]
