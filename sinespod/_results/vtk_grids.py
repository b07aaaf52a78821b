"""A result's points as a VTK grid: their mesh, a structured grid, or scattered points."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from .._decoding import names
from .._snapshots.layout import Layout
from .._snapshots.places import Mesh, in_radians, positions, scattered_dimension
from .._utils.array_types import Array
from .._utils.vtk_tools import pyvista

PURPOSE = "Exporting modes"

_COMPONENT_DIMS = ("component", "components", "variable")


@dataclass(frozen=True)
class Support:
    """`attach` puts values, of the shape (*`dims`, ...), on `grid` under a name."""

    grid: Any
    dims: tuple[Any, ...]
    attach: Callable[[str, Array], None]


def find_support(layout: Layout, dims: tuple[Any, ...], sizes: dict[Any, int]) -> Support:
    """For a field on these dimensions. Those that are not space are left for the caller."""
    pv, coords = pyvista(PURPOSE), layout.coords
    if mesh := Mesh.of(coords, dims):
        grid = mesh.grid(PURPOSE)
        return Support(grid, (mesh.location,), lambda name, v: mesh.attach(grid, name, v))
    if (listed := scattered_dimension(coords, dims)) is not None:
        cloud = pv.PolyData(_points(coords, (listed,), sizes))
        return Support(cloud, (listed,), cloud.point_data.__setitem__)
    space = tuple(dim for dim in dims if not _lists_components(coords, dim) and sizes[dim] > 1)
    if len(space) > 3:
        raise ValueError(
            f"A snapshot has {len(space)} dimensions, {space}, and space has three. Fit labelled "
            "data, with the others as variables or with text as their coordinate."
        )
    points = _points(coords, space, sizes)
    seam = _seam(coords, space)
    structured = pv.StructuredGrid()
    shape = [n + (axis == seam) for axis, n in enumerate(points.shape[:-1])]

    def in_order(values: Array) -> Array:
        if seam is not None:
            values = np.concatenate([values, values.take([0], seam)], seam)
        return values.reshape(-1, *values.shape[len(space) :])

    structured.points = in_order(points)
    structured.dimensions = [*shape[::-1], 1, 1, 1][:3]  # VTK's first index runs fastest
    return Support(
        structured, space, lambda name, v: structured.point_data.set_array(in_order(v), name)
    )


def _lists_components(coords: Any, dim: Any) -> bool:
    return dim in _COMPONENT_DIMS or (dim in coords and coords[dim].dtype.kind in "OSUT")


def _angle(coords: Any, dims: tuple[Any, ...]) -> tuple[Any, xr.Variable] | None:
    """The azimuth of a cylindrical grid, in radians."""
    has_radius = any(names.key(name) == "r" for name in positions(coords, dims).values())
    for dim in dims:
        if has_radius and names.is_angle(dim) and dim in coords:
            return dim, xr.Variable(dim, in_radians(coords[dim].values))
    return None


def _seam(coords: Any, dims: tuple[Any, ...]) -> int | None:
    """The axis of an azimuth whose last cell, back to the first point, would be missing."""
    if (found := _angle(coords, dims)) is None:
        return None
    theta = found[1].values
    is_ring = np.isclose(np.ptp(theta) * len(theta) / (len(theta) - 1), 2 * np.pi, rtol=1e-3)
    return dims.index(found[0]) if is_ring else None


def _points(coords: Any, dims: tuple[Any, ...], sizes: dict[Any, int]) -> Array:
    """(*dims, 3). A dimension without a known name takes a free axis, and counts if it must."""
    axes = {axis: coords[name] for axis, name in positions(coords, dims).items()}
    placed = {dim for coord in axes.values() for dim in coord.dims}
    if found := _angle(coords, dims):
        dim, theta = found
        axial = axes.get(0, axes.get(2, xr.Variable((), 0.0)))
        around = [axes[1] * np.cos(theta), axes[1] * np.sin(theta)]
        axes = dict(enumerate([*around, axial] if 2 in axes else [axial, *around]))
        placed.add(dim)
    for dim in (dim for dim in dims if dim not in placed):
        is_numeric = dim in coords and coords[dim].dtype.kind in "iuf"
        free = next((axis for axis in range(3) if axis not in axes), 2)
        axes[free] = coords[dim] if is_numeric else xr.Variable(dim, np.arange(sizes[dim]))
    shape = {dim: sizes[dim] for dim in dims}
    columns = [axes.get(axis, xr.Variable((), 0.0)).set_dims(shape).values for axis in range(3)]
    return np.stack(columns, axis=-1).astype(float)
