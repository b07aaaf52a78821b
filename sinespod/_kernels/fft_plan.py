"""The tables with which `column_fft` transforms a real series of any length.

The series is taken in pairs, as a complex one of half the length. If that has no factor above 5,
it is transformed in place, by decimation in frequency. Any other becomes a convolution with a
chirp (Bluestein's method), which takes two such transforms.
"""

from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import scipy.fft

from .._utils.array_types import Array

_RADICES = (4, 2, 3, 5)
_CACHED_ITEMS = 192  # a part of the transform that is no longer stays in the innermost cache


class FFTPlan(NamedTuple):
    """The complex transform Z leaves its items out of order, so `places` says where they are.

    Attributes
    ----------
    passes : (pass, 4)
        Each takes the items from ``first`` to ``stop`` in parts of ``size``, with a ``radix``.
    circle : (item,)
        The roots of unity.
    places : (item,)
    chirp, response : (pair,) and (item,)
        The chirp's conjugate and its transform; empty if there is no convolution.
    sources, factors : (bin, 2)
        The real transform is ``factors[0] Z[sources[0]] + factors[1] conj(Z[sources[1]])``.
    """

    passes: Array
    circle: Array
    places: Array
    chirp: Array
    response: Array
    sources: Array
    factors: Array


@lru_cache(maxsize=4)
def plan_fft(n_values: int, length: int, dtype: np.dtype) -> FFTPlan:
    """For `n_values` padded with zeros to `length`. `dtype` is complex."""
    stride = 1 + length % 2  # an odd length has the even bins of twice that length
    half, n_pairs = stride * length // 2, (n_values + 1) // 2
    bins = stride * np.arange(length)
    sources = np.column_stack([bins % half, -bins % half])
    turned = 1j * _roots(bins, 2 * half)
    factors = np.column_stack([1 - turned, 1 + turned]) / 2

    size, chirp, response = half, np.empty(0), np.empty(0)
    if np.prod(_radices(half)) != half:
        size = scipy.fft.next_fast_len(n_pairs + half - 1, real=True)
        whole_chirp = _roots(np.arange(half) ** 2, 2 * half)
        lags, wrapped = np.arange(1 - n_pairs, half), np.zeros(size, complex)
        wrapped[lags] = whole_chirp[abs(lags)].conj()
        chirp, response = whole_chirp[:n_pairs], scipy.fft.fft(wrapped) / size
        factors[:, 0] *= whole_chirp[sources[:, 0]]
        factors[:, 1] *= whole_chirp[sources[:, 1]].conj()
        sources = -sources % size  # the inverse transform is the forward one, read backwards

    radices = _radices(size)
    places = np.arange(size).reshape(radices).transpose().flatten()
    return FFTPlan(
        passes=np.array(list(_passes(0, size, radices)), int).reshape(-1, 4),
        circle=_roots(np.arange(size), size).astype(dtype),
        places=places,
        chirp=chirp.astype(dtype),
        response=response.astype(dtype),
        sources=places[sources],
        factors=factors.astype(dtype),
    )


def _roots(powers: Array, order: int) -> Array:
    return np.exp(-2j * np.pi * (powers % order / order))


def _radices(size: int) -> list[int]:
    found = []
    for radix in _RADICES:
        while size % radix == 0:
            size //= radix
            found.append(radix)
    return found


def _passes(first: int, size: int, radices: list[int]) -> Iterator[tuple[int, int, int, int]]:
    """Each part is finished before the next is begun, while it is in the cache."""
    stop = first + size
    if size > _CACHED_ITEMS:
        yield first, stop, size, radices[0]
        part = size // radices[0]
        for start in range(first, stop, part):
            yield from _passes(start, part, radices[1:])
        return
    for radix in radices:
        yield first, stop, size, radix
        size //= radix
