"""Fourier transforms of tapered blocks down the columns of single-precision data, eight at a time.

A general library must first gather each column from memory. Here neighbouring columns fill the
lanes of a register as they lie. A real series of even length is transformed as a complex one of
half that length, by Stockham's algorithm, whose items are a pack of each part.
"""

import math
from functools import lru_cache
from typing import Any

import numpy as np

from .._typing import Array
from .compiled import inlined, kernel
from .shortcuts import flat_rows, radices
from .simd import WIDTH, load, spread, store, store_complex

_ITEM = 2 * WIDTH
_SIN_120 = np.float32(np.sin(2 * np.pi / 3))
_COS_72, _COS_144 = np.float32(np.cos(2 * np.pi / 5)), np.float32(np.cos(4 * np.pi / 5))
_SIN_72, _SIN_144 = np.float32(np.sin(2 * np.pi / 5)), np.float32(np.sin(4 * np.pi / 5))


def transform(data: Array, starts: Array, tapers: Array, length: int, bins: Array) -> Array:
    """(bin, taper and block, point) for blocks at `starts`, padded with zeros to `length`.

    `data` is (time, point), and `length` must have `radices`.
    """
    if starts.max() + tapers.shape[1] > len(data) or data.shape[1] < WIDTH or data.strides[1] != 4:
        raise ValueError("The blocks must lie within rows of at least a pack.")
    result = _on_cache_lines((len(bins), len(tapers) * len(starts), data.shape[1]))
    plan = np.array(radices(length)), _circle(length)
    tapers = np.ascontiguousarray(tapers, np.float32)
    _transform(*flat_rows(data), starts, tapers, bins % length, *plan, result.view(np.float32))
    return result


def _on_cache_lines(shape: tuple[int, ...]) -> Array:
    """An empty complex array whose packs do not straddle two lines."""
    size = math.prod(shape)
    room = np.empty(size + WIDTH, np.complex64)
    skipped = -room.ctypes.data // room.itemsize % WIDTH
    return room[skipped : skipped + size].reshape(shape)


@lru_cache(maxsize=8)
def _circle(length: int) -> Array:
    angles = -2 * np.pi * np.arange(length) / length
    return np.column_stack([np.cos(angles), np.sin(angles)]).astype(np.float32)


@inlined
def _get(x: Array, i: int) -> Any:
    return load(x, _ITEM * i), load(x, _ITEM * i + WIDTH)


@inlined
def _put(y: Array, i: int, z: Any, circle: Array, turn: int) -> None:
    """Store z, turned by a point of the circle."""
    cos, sin = spread(circle[turn, 0]), spread(circle[turn, 1])
    store(y, _ITEM * i, z[0] * cos - z[1] * sin)
    store(y, _ITEM * i + WIDTH, z[0] * sin + z[1] * cos)


@inlined
def _both(a: Any, b: Any) -> Any:
    """``a + b`` and ``a - b``."""
    return (a[0] + b[0], a[1] + b[1]), (a[0] - b[0], a[1] - b[1])


@inlined
def _both_turned(a: Any, b: Any) -> Any:
    """``a - ib`` and ``a + ib``."""
    return (a[0] + b[1], a[1] - b[0]), (a[0] - b[1], a[1] + b[0])


@inlined
def _mix(p: float, a: Any, q: float, b: Any) -> Any:
    return spread(p) * a[0] + spread(q) * b[0], spread(p) * a[1] + spread(q) * b[1]


@kernel
def _step(x: Array, y: Array, radix: int, n: int, stride: int, circle: Array) -> None:
    """One pass over `stride` interleaved transforms, which have `n` items each."""
    far = n // radix * stride
    one, zero = np.float32(1), np.float32(0)
    for p in range(n // radix):
        turn = 2 * p * stride
        for q in range(stride):
            i, o = q + stride * p, q + stride * radix * p
            a, b = _get(x, i), _get(x, i + far)
            if radix == 4:
                even, odd = _both(a, _get(x, i + 2 * far)), _both(b, _get(x, i + 3 * far))
                (z0, z2), (z1, z3) = _both(even[0], odd[0]), _both_turned(even[1], odd[1])
                _put(y, o + 2 * stride, z2, circle, 2 * turn)
                _put(y, o + 3 * stride, z3, circle, 3 * turn)
            elif radix == 5:
                outer, inner = (
                    _both(b, _get(x, i + 4 * far)),
                    _both(_get(x, i + 2 * far), _get(x, i + 3 * far)),
                )
                z0 = _both(a, _both(outer[0], inner[0])[0])[0]
                first = _both(a, _mix(_COS_72, outer[0], _COS_144, inner[0]))[0]
                second = _both(a, _mix(_COS_144, outer[0], _COS_72, inner[0]))[0]
                z1, z4 = _both_turned(first, _mix(_SIN_72, outer[1], _SIN_144, inner[1]))
                z2, z3 = _both_turned(second, _mix(_SIN_144, outer[1], -_SIN_72, inner[1]))
                _put(y, o + 2 * stride, z2, circle, 2 * turn)
                _put(y, o + 3 * stride, z3, circle, 3 * turn)
                _put(y, o + 4 * stride, z4, circle, 4 * turn)
            elif radix == 3:
                pair = _both(b, _get(x, i + 2 * far))
                z0, middle = _both(a, pair[0])[0], _mix(one, a, np.float32(-0.5), pair[0])
                z1, z2 = _both_turned(middle, _mix(_SIN_120, pair[1], zero, a))
                _put(y, o + 2 * stride, z2, circle, 2 * turn)
            else:
                z0, z1 = _both(a, b)
            store(y, _ITEM * o, z0[0])
            store(y, _ITEM * o + WIDTH, z0[1])
            _put(y, o + stride, z1, circle, turn)


@kernel
def _transform(
    rows: Array,
    row_step: int,
    starts: Array,
    tapers: Array,
    bins: Array,
    steps: Array,
    circle: Array,
    out: Array,
) -> None:
    half, width = len(circle) // 2, out.shape[2] // 2
    x, y = np.empty(half * _ITEM, np.float32), np.empty(half * _ITEM, np.float32)
    for block, start in enumerate(starts):
        for first in range(0, width, WIDTH):
            column = min(first, width - WIDTH)  # the last pack overlaps the one before
            for t, taper in enumerate(tapers):
                for j in range(len(taper)):
                    store(
                        x, WIDTH * j, spread(taper[j]) * load(rows, (start + j) * row_step + column)
                    )
                x[WIDTH * len(taper) :] = 0
                n = half
                for radix in steps:
                    _step(x, y, radix, n, half // n, circle)
                    x, y, n = y, x, n // radix
                offset = ((t * len(starts) + block) * width + column) * 2
                _untangle(x, bins, circle, out, offset)


@kernel
def _untangle(z: Array, bins: Array, circle: Array, out: Array, offset: int) -> None:
    """From the transform of ``even + i odd`` to that of the real series."""
    half, step, scale = len(circle) // 2, out.shape[1] * out.shape[2], spread(np.float32(0.5))
    for row, k in enumerate(bins):
        own = k - half if k >= half else k
        a, b = _get(z, own), _get(z, half - own if own else 0)
        cos, sin = spread(circle[k, 0]), spread(circle[k, 1])
        odd_real, odd_imag = a[1] + b[1], b[0] - a[0]
        real = a[0] + b[0] + cos * odd_real - sin * odd_imag
        imag = a[1] - b[1] + cos * odd_imag + sin * odd_real
        store_complex(out, offset + row * step, scale * real, scale * imag)
