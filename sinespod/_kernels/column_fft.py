"""Fourier transforms of tapered blocks down the columns of the data, a pack of them at a time.

A general library must first gather each column from memory. Here neighbouring columns fill the
lanes of a register as they lie. A complex column is two real ones. `fft_plan` has the method.
"""

from typing import Any

import numpy as np

from .._utils.array_types import Array
from .compiling import kernel, step
from .fft_plan import FFTPlan, plan_fft
from .layout import as_real, empty_rows
from .simd import (
    PACK_BYTES,
    Pointer,
    add_product,
    complex_pack,
    conjugate,
    interleaved,
    lanes,
    load_split,
    load_until,
    parts,
    pointer,
    prefetch,
    store_split,
    store_until,
    times_i,
    zeros,
)

_LONGEST = 2**20  # a transform holds a register of columns, 64 bytes for each of these values
_AHEAD = 16  # bins; their rows lie too far apart for the processor to foresee
_SIN_120 = np.sin(2 * np.pi / 3)
_COS_72, _COS_144 = np.cos(2 * np.pi / 5), np.cos(4 * np.pi / 5)
_SIN_72, _SIN_144 = np.sin(2 * np.pi / 5), np.sin(4 * np.pi / 5)


def windowed_fft(
    data: Array, starts: Array, tapers: Array, length: int, bins: Array, own_mean: bool = False
) -> Any:
    """As in ``_spectral/windowed_fft.py``."""
    if length > _LONGEST:
        return NotImplemented
    if starts.max() + tapers.shape[1] > len(data) or tapers.shape[1] > length:
        raise ValueError("The blocks must lie within the data, and within the transform.")
    real, dtype = data.real.dtype, np.result_type(data, np.complex64)
    plan = plan_fft(tapers.shape[1], length, dtype)
    out = empty_rows((len(bins), len(tapers) * len(starts), data.shape[1]), dtype)
    n_buffers = 2 if len(plan.chirp) else 1
    work = empty_rows((n_buffers, 2 * len(plan.circle) * PACK_BYTES // real.itemsize), real)
    tapers = np.ascontiguousarray(tapers, real)
    _transform(as_real(data), starts, tapers, bool(own_mean), bins % length, plan, work, out)
    return out


@kernel
def _transform(
    data: Array,
    starts: Array,
    tapers: Array,
    own_mean: bool,
    bins: Array,
    plan: FFTPlan,
    work: Array,
    out: Array,
) -> None:
    width, (n_tapers, n), size = data.shape[1], tapers.shape, len(plan.circle)
    is_complex, is_convolved = width > out.shape[2], len(plan.chirp) > 0
    z, result = pointer(work, 0), pointer(work, len(work) - 1)
    passes, circle, places = pointer(plan.passes), pointer(plan.circle), pointer(plan.places)
    chirp, response = pointer(plan.chirp), pointer(plan.response)
    sources, factors, wanted = pointer(plan.sources), pointer(plan.factors), pointer(bins)
    n_pairs, nothing = (n + 1) // 2, parts(zeros(z))[0]

    for row in range(n_tapers * len(starts)):
        taper, start = pointer(tapers, row // len(starts)), starts[row % len(starts)]
        for column in range(0, width, lanes(data)):
            mean = nothing
            for _ in range(2 if own_mean else 0):  # the second turn makes up for rounding
                excess = nothing
                for t in range(start, start + n):
                    excess = excess + (load_until(pointer(data, t), column, width) - mean)
                mean = mean + excess * (1 / n)

            for j in range(n_pairs):
                t, odd = 2 * j, nothing
                even = (load_until(pointer(data, start + t), column, width) - mean) * taper[t]
                if (t := t + 1) < n:
                    odd = (load_until(pointer(data, start + t), column, width) - mean) * taper[t]
                    prefetch(pointer(data, start + t), column + lanes(data))
                    prefetch(pointer(data, start + t - 1), column + lanes(data))
                pair = complex_pack(even, odd)
                store_split(z, j, pair * chirp[j] if is_convolved else pair)
            for j in range(n_pairs, size):
                store_split(z, j, zeros(z))

            _in_place(z, passes, len(plan.passes), circle, size)
            if is_convolved:
                for j in range(size):
                    store_split(result, j, load_split(z, places[j]) * response[j])
                _in_place(result, passes, len(plan.passes), circle, size)

            for i in range(len(bins)):
                k, target = 2 * wanted[i], pointer(out, i, row)
                mirrored = conjugate(load_split(result, sources[k + 1]))
                value = load_split(result, sources[k]) * factors[k]
                value = add_product(value, mirrored, factors[k + 1])
                ahead = pointer(out, i + _AHEAD, row)
                prefetch(ahead, column // 2 if is_complex else column)
                if is_complex:
                    real, imag = parts(value)
                    store_until(target, column // 2, width // 2, real + times_i(imag))
                else:
                    prefetch(ahead, column + lanes(data) // 2)
                    store_until(target, column, width, interleaved(value))


@step
def _in_place(z: Pointer, passes: Pointer, n_passes: int, circle: Pointer, n_items: int) -> None:
    """The complex transform of a split vector. Each butterfly takes items that lie `far` apart."""
    for at in range(0, 4 * n_passes, 4):
        first, stop, size, radix = passes[at], passes[at + 1], passes[at + 2], passes[at + 3]
        far, stride = size // radix, n_items // size
        for j in range(far):
            turn = j * stride
            for i in range(first + j, stop, size):
                a, b = load_split(z, i), load_split(z, i + far)
                if radix == 4:
                    c, d = load_split(z, i + 2 * far), load_split(z, i + 3 * far)
                    even, odd, across, turned = a + c, b + d, a - c, times_i(b - d)
                    mean, second = even + odd, across - turned
                    store_split(z, i + 2 * far, (even - odd) * circle[2 * turn])
                    store_split(z, i + 3 * far, (across + turned) * circle[3 * turn])
                elif radix == 5:
                    c, d = load_split(z, i + 2 * far), load_split(z, i + 3 * far)
                    e = load_split(z, i + 4 * far)
                    outer, inner, wide, narrow = b + e, c + d, times_i(b - e), times_i(c - d)
                    near = a + _COS_72 * outer + _COS_144 * inner
                    opposite = a + _COS_144 * outer + _COS_72 * inner
                    near_turn = _SIN_72 * wide + _SIN_144 * narrow
                    opposite_turn = _SIN_144 * wide - _SIN_72 * narrow
                    mean, second = a + outer + inner, near - near_turn
                    store_split(z, i + 2 * far, (opposite - opposite_turn) * circle[2 * turn])
                    store_split(z, i + 3 * far, (opposite + opposite_turn) * circle[3 * turn])
                    store_split(z, i + 4 * far, (near + near_turn) * circle[4 * turn])
                elif radix == 3:
                    c = load_split(z, i + 2 * far)
                    middle, turned = a - 0.5 * (b + c), _SIN_120 * times_i(b - c)
                    mean, second = a + (b + c), middle - turned
                    store_split(z, i + 2 * far, (middle + turned) * circle[2 * turn])
                else:
                    mean, second = a + b, a - b
                store_split(z, i, mean)
                store_split(z, i + far, second * circle[turn])
