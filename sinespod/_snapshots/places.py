"""Where the points of a layout lie in space."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._decoding import names
from .._utils.array_types import Array
from .._utils.errors import warn
from .._utils.mesh_labels import MESH, SIZES
from .._utils.vtk_tools import arrays_at, count_at, unpack
from .layout import Layout

_UNEVEN = 10  # the largest cells over the smallest, without the outer hundredths
_SAME_PLACE = 1e-5  # of the extent, for files with six digits
#: The axis of space that each name stands for. Of two, the first takes it.
_AXES = {"x": 0, "lon": 0, "longitude": 0, "y": 1, "lat": 1, "latitude": 1, "r": 1, "z": 2}


@dataclass(frozen=True)
class Mesh:
    """The mesh of some data, which lie on its cells or points of the numbers `ids`."""

    attrs: dict[str, Any]
    ids: Array

    @classmethod
    def of(cls, coords: Any, dims: Any) -> "Mesh | None":
        attrs = coords[MESH].attrs if MESH in coords else {}
        location = attrs.get("location")
        if "content" not in attrs or location not in dims or location not in coords:
            return None
        return cls(attrs, np.asarray(coords[location].values))

    @property
    def location(self) -> str:
        return self.attrs["location"]

    def grid(self, purpose: str) -> Any:
        return unpack(self.attrs["format"], self.attrs["content"], purpose)

    def attach(self, grid: Any, name: str, values: Array) -> None:
        """Put values (id, ...) on the grid, with NaN where the data have none."""
        count = count_at(grid, self.location)
        whole = np.full((count, *values.shape[1:]), np.nan, values.dtype)
        whole[self.ids] = values
        arrays_at(grid, self.location)[name] = whole


def positions(coords: Any, dims: Any) -> dict[int, Any]:
    """The names of the coordinates on these dimensions that give x, y and z, by their number."""
    numeric = {
        names.place(name, coord.attrs): name
        for name, coord in sorted(
            coords.items(), key=lambda item: names.key(item[0]) in names.SPACE
        )
        if coord.dims and set(coord.dims) <= set(dims) and coord.dtype.kind in "iuf"
    }
    return {axis: numeric[key] for key, axis in reversed(_AXES.items()) if key in numeric}


def scattered_dimension(coords: Any, dims: Any) -> Any:
    """The dimension that lists points with two or three coordinates each, or None."""
    return next((dim for dim in dims if len(positions(coords, [dim])) > 1), None)


def match_meshes(coords: Any, labelled: Any, what: str) -> dict[Any, Array]:
    """Where each of our cells or points is on another mesh, as a decomposed case numbers them anew.

    The result is an argument for ``isel``, and empty unless both are meshes that differ.
    """
    ours, theirs = Mesh.of(coords, coords), Mesh.of(labelled.coords, labelled.dims)
    if not ours or not theirs or ours.location != theirs.location:
        return {}
    if ours.attrs.get("fingerprint") == theirs.attrs.get("fingerprint"):
        return {}
    from scipy.spatial import KDTree

    dim = ours.location
    here, there = (
        np.column_stack([c[name].values for _, name in sorted(positions(c, [dim]).items())])
        for c in (coords, labelled.coords)
    )
    tolerance = _SAME_PLACE * np.ptp(here, axis=0).max()
    if here.shape == there.shape and abs(here - there).max() <= tolerance:
        return {dim: np.arange(len(here))}
    distances, order = KDTree(there).query(here)
    if distances.max() > tolerance or len(np.unique(order)) < len(order):
        raise ValueError(
            f"The mesh of {what} differs from that of the fitted data. Interpolate to that mesh."
        )
    return {dim: order}


def in_radians(angles: Array) -> Array:
    """Angles that span more than a full turn in radians are degrees."""
    return np.deg2rad(angles) if np.ptp(angles) > 1.01 * 2 * np.pi else angles


def warn_if_uneven(layout: Layout) -> None:
    """For a fit without weights."""
    if SIZES not in layout.coords or not (sizes := layout.coords[SIZES].values).any():
        return
    small, large = np.quantile(sizes[sizes > 0], [0.01, 0.99])
    if large > _UNEVEN * small:
        warn(
            f"The mesh is very uneven: some cells are {large / small:.0f} times the size of "
            "others. Without weights, the finest regions decide the modes. Give "
            "weights=sinespod.weights.cell_sizes(X) (--weights cell-sizes), or weights=1 if that "
            "is meant."
        )
