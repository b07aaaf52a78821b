"""Pictures of a field on a mesh or on scattered points, cut by a plane if they fill a volume."""

from importlib.util import find_spec
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from matplotlib.tri import Triangulation

from .._decoding import names
from .._snapshots.places import Mesh, positions
from .._utils.array_types import Array
from .._utils.vtk_tools import errors_raised
from ._common import axis_label
from ._pictures import Dots, Line, Picture, Triangles
from ._text import literal

_FLAT = 1e-6  # of the extent
_FEW = 40  # points, which are shown as they are
_LONG_EDGE = 3.0  # times the spacing of the points at its ends: it spans a body or a bay
_NEIGHBOURS = 16


def scattered_picture(field: xr.DataArray, mesh: Mesh | None, planes: dict[Any, Any]) -> Picture:
    """`field` has one dimension; `planes` may give a position along one of its coordinates."""
    named = sorted(positions(field.coords, field.dims).items())
    coords = {axis: field[name] for axis, name in named}
    extents = {axis: float(np.ptp(coord.values)) for axis, coord in coords.items()}
    varying = [axis for axis in coords if extents[axis] > _FLAT * max(extents.values())]
    plane = _plane(coords, varying, extents, planes)
    if len(varying) < 2 or _is_straight([coords[axis].values for axis in varying]):
        along = coords[max(extents, key=extents.__getitem__)]
        order = np.argsort(along.values)
        return Line(field.values[order], (axis_label(along),), "", along.values[order])

    shown = [axis for axis in coords if axis != plane.normal] if plane else varying
    labels = tuple(axis_label(coords[axis]) for axis in shown)
    note = literal(f", {coords[plane.normal].name} = {plane.level:.4g}") if plane else ""
    grid = mesh.grid("Drawing") if mesh and find_spec("pyvista") else None
    dimension = grid.GetMaxSpatialDimension() if grid is not None else 0
    if mesh and (dimension == 3 or (dimension == 2 and not planes)):
        surface = _surface(grid, mesh, field.values, shown, plane)
        if plane and not surface.n_cells:
            raise _outside(coords[plane.normal], plane.level)
        picture = _of_surface(surface, mesh, shown, labels, note if dimension == 3 else "")
        if not _is_edge_on(picture):
            return picture

    near = _near_plane(coords[plane.normal], plane.level) if plane else slice(None)
    x, y = (coords[axis].values[near].astype(float) for axis in shown)
    if dimension or len(x) < _FEW or _is_straight([x, y]):
        return Dots(field.values[near], labels, note, x, y, True)
    return Triangles(field.values[near], labels, note, x, y, True, _triangles(x, y), False)


class _Plane(NamedTuple):
    normal: int
    level: float


def _plane(
    coords: dict[int, xr.DataArray], varying: list[int], extents: dict[int, float], asked: Any
) -> _Plane | None:
    """The one asked for or, in a volume, the middle of its shortest direction."""
    if not asked:
        if len(varying) < 3:
            return None
        normal = min(varying[::-1], key=extents.__getitem__)
        return _Plane(normal, float(coords[normal].min()) + extents[normal] / 2)
    axes = {names.key(coord.name): axis for axis, coord in coords.items()}
    (name, level), *others = asked.items()
    if others or names.key(name) not in axes or len(axes) < 3:
        raise ValueError(f"select cuts a volume at one of x, y and z, not {list(axes)} at {asked}.")
    return _Plane(axes[names.key(name)], float(level))


def _outside(coord: xr.DataArray, level: float) -> ValueError:
    return ValueError(
        f"The plane {coord.name} = {level:g} misses the points, which reach from "
        f"{float(coord.min()):g} to {float(coord.max()):g}."
    )


def _is_straight(columns: list[Array]) -> bool:
    spreads = np.linalg.svd(np.array([c - c.mean() for c in columns], float), compute_uv=False)
    return bool(len(spreads) < 2 or spreads[1] <= 100 * _FLAT * spreads[0])


def _surface(grid: Any, mesh: Mesh, values: Array, shown: list[int], plane: _Plane | None) -> Any:
    """Triangles with the field's two parts. Without a plane, a volume is one cell thick."""
    mesh.attach(grid, "parts", np.column_stack([values.real, values.imag]))
    with errors_raised():
        if grid.GetMaxSpatialDimension() == 3:
            normal, origin = _third(shown), list(grid.center)
            origin[normal] = plane.level if plane else origin[normal]
            grid = grid.slice(normal="xyz"[normal], origin=origin)
        return grid.cast_to_unstructured_grid().triangulate() if grid.n_cells else grid


def _third(axes: list[int]) -> int:
    return ({0, 1, 2} - set(axes)).pop()


def _of_surface(surface: Any, mesh: Mesh, shown: list[int], labels: Any, note: str) -> Triangles:
    offsets, points = np.asarray(surface.GetCells().GetOffsetsArray()), np.asarray(surface.points)
    cells = np.flatnonzero(np.diff(offsets) == 3)
    triangles = surface.cell_connectivity[offsets[cells, None] + np.arange(3)]
    near_last = np.argsort(points[triangles, _third(shown)].sum(axis=1), kind="stable")
    is_flat = mesh.location == "cell"
    parts = surface.cell_data["parts"][cells[near_last]] if is_flat else surface.point_data["parts"]
    values, (x, y) = np.asarray(parts) @ [1, 1j], points.T[shown].astype(float)
    return Triangles(values, labels, note, x, y, True, triangles[near_last], is_flat)


def _is_edge_on(picture: Triangles) -> bool:
    """As the wall of a two-dimensional case is, which is a ribbon along the line of sight."""
    corners = np.column_stack([picture.x, picture.y])[picture.triangles]
    area = abs(np.linalg.det(corners[:, 1:] - corners[:, :1])).sum()
    return bool(area <= 100 * _FLAT * np.ptp(picture.x) * np.ptp(picture.y))


def _near_plane(coord: xr.DataArray, level: float) -> Array:
    """The nearest layer of points; a cloud of n has about n to the two thirds in one."""
    heights = coord.values
    if not heights.min() <= level <= heights.max():
        raise _outside(coord, level)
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
    around = KDTree(points).query(points, _NEIGHBOURS)[1]
    spacing = np.median(typical[around], axis=1)
    return triangles[edges.max(axis=1) <= _LONG_EDGE * spacing[triangles].max(axis=1)]
