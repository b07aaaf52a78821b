"""Fourier components along a periodic direction."""

import math
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np
import scipy.fft

from .._decoding.lazy import LazyArray
from .._snapshots.record import Record, Source, plain_values, working_dtype
from .._spectral.stream import complex_dtype, computed_blocks
from .._utils.array_types import Array, MaybeLazy, is_dask
from .._utils.errors import warn
from .._utils.scratch import room_for
from .directions import SLACK, Direction, find_direction, pieces

_SAMPLED = 32  # snapshots
_SAME = 1e-4  # of the difference between neighbours
_BATCH_BYTES = 2**28


@dataclass(frozen=True)
class Ring:
    """A periodic direction. `n` points make a period; a repeated end point is not among them.

    `is_certain` says that the user or the positions tell whether the end is repeated.
    """

    direction: Direction
    n: int
    is_certain: bool

    @property
    def axes(self) -> list[int]:
        return [axis for axis in self.direction.axes if axis is not None]

    def read_m(self, m: Any) -> int:
        if isinstance(m, bool) or not isinstance(m, Integral) or 2 * abs(int(m)) > self.n:
            raise ValueError(
                f"m must be an integer from {-(self.n // 2)} to {self.n // 2}, as {self.direction} "
                f"has {self.n} points in a period; got {m!r}."
            )
        return int(m)

    def keeps_real(self, m: int) -> bool:
        return 2 * m % self.n == 0

    def dtype(self, source: Source, ms: list[int]) -> np.dtype:
        own = working_dtype(source.array.dtype)
        return own if all(map(self.keeps_real, ms)) else complex_dtype(own)

    def components(self, raw: Any, axis: int, ms: list[int], dtype: np.dtype) -> Array:
        """The wavenumbers `ms` in place of the axis, computed in double precision."""
        values = plain_values(raw)
        period = values[(*[slice(None)] * axis, slice(self.n))]
        period = period.astype(np.result_type(values, float))
        found = scipy.fft.fft(period, axis=axis, norm="forward").take(ms, axis, mode="wrap")
        return (found if dtype.kind == "c" else found.real).astype(dtype)

    def lazily(self, source: Source, axis: int, ms: list[int]) -> MaybeLazy:
        """For a Dask array, whose end point can be checked only as it is computed."""
        whole, dtype = source.array.rechunk({axis: -1}), self.dtype(source, ms)
        chunks = (*whole.chunks[:axis], (len(ms),), *whole.chunks[axis + 1 :])
        meta = np.empty((0,) * whole.ndim, dtype)
        return whole.map_blocks(self._checked, axis, ms, dtype, chunks=chunks, meta=meta)

    def _checked(self, raw: Any, axis: int, ms: list[int], dtype: np.dtype) -> Array:
        if not self.is_certain and _ends_repeat(plain_values(raw), axis):
            raise ValueError(
                f"The last point along {self.direction} repeats the first. Cut it off with "
                "endpoint=True, or keep it as a point of its own with endpoint=False."
            )
        return self.components(raw, axis, ms, dtype)

    def whole(self, source: Source, axis: int, ms: list[int]) -> Array:
        """Read an array once. The wavenumbers come first, each as a contiguous array."""
        dtype, shape = self.dtype(source, ms), list(source.array.shape)
        shape[axis] = 1
        result = room_for((len(ms), *shape), dtype, "The Fourier components")
        in_place = np.moveaxis(result.squeeze(1 + axis), 0, axis)
        if is_dask(source.array):
            for place, values in computed_blocks(self.lazily(source, axis, ms), _BATCH_BYTES):
                in_place[place] = values
        else:
            for place, box in pieces(source, axis):
                in_place[place] = self.components(source.array[box], axis, ms, dtype)
        return result


class WavenumberPart(LazyArray):
    """One wavenumber of an array on disk."""

    def __init__(self, ring: Ring, source: Source, axis: int, m: int) -> None:
        self.ring, self.source, self.axis, self.ms = ring, source, axis, [m]
        self.shape = tuple(n for i, n in enumerate(source.array.shape) if i != axis)
        self.dtype = ring.dtype(source, self.ms)

    def read(self, key: tuple[slice, ...]) -> Array:
        axis, shape = self.axis, [len(range(n)[k]) for n, k in zip(self.shape, key, strict=True)]
        result = np.empty((*shape[:axis], 1, *shape[axis:]), self.dtype)
        for place, box in pieces(self.source, axis, (*key[:axis], slice(None), *key[axis:])):
            result[place] = self.ring.components(self.source.array[box], axis, self.ms, self.dtype)
        return result.squeeze(axis)


def find_ring(record: Record, dim: Any, endpoint: Any = None) -> Ring:
    """Check that a direction is evenly spaced, and whether its end point is repeated."""
    direction = find_direction(record, dim)
    size, positions = direction.size, direction.positions
    if None in direction.axes:
        raise ValueError(
            f"The variable {record.layout.fields[direction.axes.index(None)].name!r} has no "
            f"dimension {direction}. Select the variables that have."
        )
    if positions is not None:
        _require_even(direction, positions)
    if endpoint is not None and not isinstance(endpoint, bool | np.bool_):
        raise ValueError(f"endpoint must be True, False or None, got {endpoint!r}.")
    is_closed = size > 2 and direction.circle(size - 1) is not None
    is_open = direction.circle(size) is not None
    if endpoint is not None:
        is_closed = bool(endpoint) and size > 1
    elif not is_closed and not is_open and not record.is_dask:
        is_closed = _samples_repeat(record, direction)
    elif is_closed and not direction.is_angle and not record.is_dask:  # a length may be 2π too
        is_closed = _samples_repeat(record, direction, or_unknown=True)
    if is_closed and endpoint is None:
        warn(
            f"The last point along {direction} repeats the first, one period on. It is left out, "
            f"and the other {size - 1} make the period. If it does not, give endpoint=False."
        )
    n = size - is_closed
    if direction.is_angle and not direction.circle(n):
        warn(
            f"{direction} does not go round a full circle, so it is taken as a sector that "
            "repeats: m counts the waves within the sector."
        )
    return Ring(direction, n, is_closed or is_open or endpoint is not None)


def _require_even(direction: Direction, positions: Array) -> None:
    steps = np.diff(positions)
    off_line = positions - np.linspace(positions[0], positions[-1], len(positions))
    if not abs(off_line).max() < SLACK * abs(steps.mean()):
        raise ValueError(
            f"{direction} is not evenly spaced: its steps range from {steps.min():g} to "
            f"{steps.max():g}. Interpolate to even steps along it first."
        )


def _samples_repeat(record: Record, direction: Direction, or_unknown: bool = False) -> bool:
    """By all fields, in snapshots from all over the record; `or_unknown` if they show nothing."""
    if direction.size < 4:
        return or_unknown
    rows = np.unique(np.linspace(0, record.n_snapshots - 1, _SAMPLED).astype(int)).tolist()
    found = set()
    for source, axis in zip(record.sources, direction.axes, strict=True):
        shape, within = source.shape[1:], source.space_axes.index(axis or 0)
        snapshots = (np.hstack([*source.read(slice(i, i + 1), 0, math.prod(shape))]) for i in rows)
        ends = [each.reshape(shape).take([0, 1, -2, -1], within) for each in snapshots]
        found.add(_ends_repeat(np.array(ends), within + 1))
    return False not in found and (True in found or or_unknown)


def _ends_repeat(values: Array, axis: int) -> bool | None:
    """None for a field that is mirror-symmetric, whose ends are equal in any case."""
    if values.shape[axis] < 4:
        return None
    ends = np.moveaxis(values.take([0, 1, -2, -1], axis), axis, 0)
    first, second, before_last, last = np.nan_to_num(ends.astype(complex), posinf=0, neginf=0)
    step = np.linalg.norm(second - first)
    if np.linalg.norm(last - first) > _SAME * step:
        return False
    return True if np.linalg.norm(before_last - second) > 100 * _SAME * step > 0 else None
