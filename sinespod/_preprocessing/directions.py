"""A direction of a record's snapshots: where it lies in each array, and what its positions show."""

from collections.abc import Iterator
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np

from .._decoding import names
from .._snapshots.places import in_radians
from .._snapshots.record import Record, Source
from .._utils.array_types import Array
from .._utils.errors import listing
from .._utils.threads import Runner, slices

#: Of a step: how far rounded positions may stray.
SLACK = 0.02

_CIRCLES = (2 * np.pi, 360.0)


@dataclass(frozen=True)
class Direction:
    """`axes` has its number in the array of each field, or None for one that lacks it."""

    name: Any
    axes: list[int | None]
    size: int
    positions: Array | None
    is_angle: bool

    @property
    def is_named(self) -> bool:
        return not isinstance(self.name, Integral)

    def __str__(self) -> str:
        return repr(self.name) if self.is_named else f"axis {self.name}"

    def circle(self, n_steps: int) -> float | None:
        """2π or 360, if so many even steps go once round."""
        if self.positions is None:
            return None
        step = abs(self.positions[-1] - self.positions[0]) / (self.size - 1)
        return next((c for c in _CIRCLES if abs(n_steps * step - c) < SLACK * step), None)


def find_direction(record: Record, dim: Any) -> Direction:
    layout, first = record.layout, record.sources[0]
    if isinstance(dim, Integral) and not isinstance(dim, bool) and len(record.sources) == 1:
        n_axes = len(first.axes)
        if not -n_axes <= int(dim) < n_axes or dim % n_axes not in first.space_axes:
            raise ValueError(
                f"dim={dim} is no axis of a snapshot. X has the shape {first.array.shape}, and its "
                f"axes of space are {listing(first.space_axes)}."
            )
        axis = int(dim) % n_axes
        if layout.kind == "array":
            return Direction(axis, [axis], first.array.shape[axis], None, False)
        dim = layout.fields[0].dims[first.space_axes.index(axis)]
    if layout.kind == "array":
        raise ValueError(f"dim={dim!r}, but X is a plain array. Give the number of the axis.")
    sizes = layout.sizes
    if dim not in list(sizes):
        raise ValueError(f"dim={dim!r} is no dimension of a snapshot; it has {listing(sizes)}.")
    axes = [
        source.space_axes[field.dims.index(dim)] if dim in field.dims else None
        for source, field in zip(record.sources, layout.fields, strict=True)
    ]
    coord = layout.coords.get(dim)
    if coord is None or coord.dtype.kind not in "iuf" or coord.size < 2:
        return Direction(dim, axes, sizes[dim], None, False)
    is_angle = names.is_angle(dim) or str(coord.attrs.get("units")).startswith(("deg", "rad"))
    positions = np.asarray(coord.values, float)
    if is_angle:  # it may wrap round, as from 180 to -180
        is_degrees = not np.array_equal(in_radians(positions), positions)
        positions = np.unwrap(positions, period=_CIRCLES[is_degrees])
    return Direction(dim, axes, sizes[dim], positions, is_angle)


def pieces(source: Source, whole_axis: int | None, key: Any = None) -> Iterator[tuple[Any, Any]]:
    """Cut an array, or its box `key`, into pieces that fit in memory and hold all of one axis.

    Yields each piece's place within the box, and its box within the array.
    """
    shape = source.array.shape
    ranges = [range(n)[k] for n, k in zip(shape, key or [slice(None)] * len(shape), strict=True)]
    n_bytes, budget = 16 * np.prod([len(r) for r in ranges], dtype=float), Runner().chunk_bytes
    axis, chunk = source.time_axis, source.time_chunk or 1
    others = [i for i in source.space_axes if i != whole_axis]
    if others and n_bytes * chunk > 4 * budget * len(ranges[axis]):  # chunks that are long in time
        axis, chunk = max(others, key=lambda i: len(ranges[i])), 1
    count = len(ranges[axis])
    for part in slices(-(-count // chunk), budget * count / max(n_bytes, 1) / chunk):
        own = slice(part.start * chunk, part.stop * chunk)
        cut = [r[own] if i == axis else r for i, r in enumerate(ranges)]
        yield (*[slice(None)] * axis, own), tuple(slice(r.start, r.stop, r.step) for r in cut)
