"""Which points of a snapshot lie near each other, and which are components of one vector."""

import math
from collections.abc import Iterator

import numpy as np
from scipy.spatial import KDTree

from .._snapshots.layout import Field, Layout
from .._snapshots.places import positions
from .._utils.array_types import Array
from .._utils.threads import slices

_MOST_COMPONENTS = 3
#: A larger table is searched for its likest columns in parts of this size.
MOST_COMPARED = 2048
_DIGITS = 4


def places(layout: Layout) -> Array:
    """A number for each point, which the components of one vector share.

    Components are the variables on one grid, and the entries along an axis of up to three or one
    that is labelled with words. Single probes are each at a place of their own.
    """
    found, first = list[Array](), dict[tuple, int]()
    for field in layout.fields:
        shape, n_before = _without_components(field, layout), sum(map(len, found))
        start = first.setdefault(field.dims, n_before) if field.dims else n_before
        numbers = start + np.arange(math.prod(shape)).reshape(shape)
        found.append(np.broadcast_to(numbers, field.shape).ravel())
    return np.concatenate(found)


def has_geometry(layout: Layout) -> bool:
    """Whether each variable lies on a grid of two or more axes, or has two coordinates."""
    return all(_locations(field, layout).shape[1] > 1 for field in layout.fields)


def quantities(layout: Layout) -> Array:
    """A number for each point, shared by those that must have one unit.

    Those are the points of one component of a field. Any others may be the columns of a table.
    """
    found = np.arange(layout.size)
    for points, locations in _components(layout):
        if locations.shape[1] > 1:
            found[points] = points[0]
    return np.unique(found, return_inverse=True)[1]


def nearest_points(layout: Layout, count: int, mask: Array) -> Array:
    """(point, count): the nearest others of the same component; -1 where there are no more.

    Masked points neither have neighbours nor are any. On a grid, distance is counted in cells.
    """
    found = np.full((layout.size, count), -1, np.intp)
    for points, locations in _components(layout):
        is_used = ~mask[points] & np.isfinite(locations).all(axis=1)
        used = points[is_used]
        if locations.shape[1] > 1:
            found[used] = np.append(used, -1)[_nearest(locations[is_used], count)]
    return found


def other_components(layout: Layout, mask: Array) -> Array:
    """(point, up to three): the other components at each point's place, or -1."""
    where = np.where(mask, -1 - np.arange(len(mask)), places(layout))
    order = np.argsort(where, kind="stable")
    _, starts, counts = np.unique(where[order], return_index=True, return_counts=True)
    start, count = np.repeat(starts, counts)[:, None], np.repeat(counts, counts)[:, None]
    steps = np.arange(1, min(counts.max(), _MOST_COMPONENTS + 1))
    others = order[start + (np.arange(len(order))[:, None] - start + steps) % count]
    return np.where(steps < count, others, -1)[np.argsort(order)]


def likest_rows(series: Array, count: int) -> Array:
    """(row, count): the rows that correlate most with each, within a step in time; or -1.

    `series` (row, time) have a variance of one. Their changes count too, since slow series all
    correlate.
    """
    found = np.full((len(series), count), -1, np.intp)
    for part in slices(len(series), MOST_COMPARED):
        rows = series[part]
        changes = np.diff(rows)
        changes /= np.linalg.norm(changes, axis=1, keepdims=True).clip(1e-30)
        lagged = abs(rows[:, 1:] @ rows[:, :-1].conj().T)
        likeness = np.maximum(abs(rows @ rows.conj().T), np.maximum(lagged, lagged.T))
        likeness = likeness / rows.shape[1] + abs(changes @ changes.conj().T)
        np.fill_diagonal(likeness, -1)
        # Rounding must not choose among equals, or the unit would.
        order = np.argsort(-likeness.round(_DIGITS), kind="stable")[:, : min(count, len(rows) - 1)]
        found[part, : order.shape[1]] = part.start + order
    return found


def _components(layout: Layout) -> Iterator[tuple[Array, Array]]:
    """Yield the points of each component of each variable, and their `_locations`."""
    start = 0
    for field in layout.fields:
        shape, locations = _without_components(field, layout), _locations(field, layout)
        components = [axis for axis, n in enumerate(field.shape) if shape[axis] < n]
        numbers = start + np.arange(field.size).reshape(field.shape)
        by_component = np.moveaxis(numbers, components, range(len(components)))
        yield from ((points, locations) for points in by_component.reshape(-1, len(locations)))
        start += field.size


def _nearest(locations: Array, count: int) -> Array:
    """Positions among `locations`, or their number for a neighbour that is lacking."""
    if not len(locations):
        return np.empty((0, count), np.intp)
    near = KDTree(locations).query(locations, count + 1)[1]
    is_itself = near == np.arange(len(near))[:, None]  # not always first, where points coincide
    return np.take_along_axis(near, is_itself.argsort(axis=1, kind="stable")[:, :count], axis=1)


def _without_components(field: Field, layout: Layout) -> tuple[int, ...]:
    """The field's shape, with one entry along each short axis that is no direction in space."""
    if len(field.shape) < 2 or max(field.shape) <= _MOST_COMPONENTS:
        return field.shape
    worded = [d for d in field.dims if d in layout.coords and layout.coords[d].dtype.kind in "OSUT"]
    in_space = {
        dim
        for name in positions(layout.coords, field.dims).values()
        for dim in layout.coords[name].dims
    }
    short = [dim for dim, n in field.sizes.items() if n <= _MOST_COMPONENTS]
    components = {*short, *worded[:1]} - in_space
    return tuple(1 if dim in components else n for dim, n in field.sizes.items())


def _locations(field: Field, layout: Layout) -> Array:
    """(place, direction): positions on the grid, or the coordinates of scattered points."""
    sizes = dict(zip(field.dims, _without_components(field, layout), strict=True))
    dims = [dim for dim, n in sizes.items() if n > 1]
    if len(dims) == 1 and (named := positions(layout.coords, dims)):
        return np.column_stack([layout.coords[name].values for name in named.values()])
    shape = [sizes[dim] for dim in dims] or [1]
    return np.indices(shape).reshape(len(shape), -1).T
