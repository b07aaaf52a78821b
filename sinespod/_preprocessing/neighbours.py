"""Which points of a snapshot lie near each other, and which are components of one vector."""

import math

import numpy as np
from scipy.spatial import KDTree

from .._snapshots.layout import Field, Layout
from .._snapshots.places import positions
from .._utils.array_types import Array

_MOST_COMPONENTS = 3


def places(layout: Layout) -> Array:
    """A number for each point, which the components of one vector share.

    Components are the variables on one grid, and the entries along an axis of up to three.
    """
    found, first = list[Array](), dict[tuple, int]()
    for field in layout.fields:
        shape = _without_components(field, layout)
        start = first.setdefault(field.dims, sum(map(len, found)))
        numbers = start + np.arange(math.prod(shape)).reshape(shape)
        found.append(np.broadcast_to(numbers, field.shape).ravel())
    return np.concatenate(found)


def has_geometry(layout: Layout) -> bool:
    """Whether each variable lies on a grid of two or more axes, or has two coordinates."""
    return all(_locations(field, layout).shape[1] > 1 for field in layout.fields)


def nearest_points(layout: Layout, count: int, mask: Array) -> Array:
    """(point, count): the nearest others of the same component; -1 where there are no more.

    Masked points neither have neighbours nor are any. On a grid, distance is counted in cells.
    """
    found, start = np.full((layout.size, count), -1, np.intp), 0
    for field in layout.fields:
        shape, locations = _without_components(field, layout), _locations(field, layout)
        components = [axis for axis, n in enumerate(field.shape) if shape[axis] < n]
        numbers = start + np.arange(field.size).reshape(field.shape)
        by_component = np.moveaxis(numbers, components, range(len(components)))
        for points in by_component.reshape(-1, len(locations)):
            is_used = ~mask[points] & np.isfinite(locations).all(axis=1)
            used = points[is_used]
            found[used] = np.append(used, -1)[_nearest(locations[is_used], count)]
        start += field.size
    return found


def _nearest(locations: Array, count: int) -> Array:
    """Positions among `locations`, or their number for a neighbour that is lacking."""
    if not len(locations):
        return np.empty((0, count), np.intp)
    near = KDTree(locations).query(locations, count + 1)[1]
    is_itself = near == np.arange(len(near))[:, None]  # not always first, where points coincide
    return np.take_along_axis(near, is_itself.argsort(axis=1, kind="stable")[:, :count], axis=1)


def _without_components(field: Field, layout: Layout) -> tuple[int, ...]:
    """The field's shape, with one entry along each short axis that is no direction in space."""
    if max(field.shape, default=0) <= _MOST_COMPONENTS:
        return field.shape
    in_space = {
        dim
        for name in positions(layout.coords, field.dims).values()
        for dim in layout.coords[name].dims
    }
    return tuple(
        1 if n <= _MOST_COMPONENTS and dim not in in_space else n for dim, n in field.sizes.items()
    )


def _locations(field: Field, layout: Layout) -> Array:
    """(place, direction): positions on the grid, or the coordinates of scattered points."""
    sizes = dict(zip(field.dims, _without_components(field, layout), strict=True))
    dims = [dim for dim, n in sizes.items() if n > 1]
    if len(dims) == 1 and (named := positions(layout.coords, dims)):
        return np.column_stack([layout.coords[name].values for name in named.values()])
    shape = [sizes[dim] for dim in dims] or [1]
    return np.indices(shape).reshape(len(shape), -1).T
