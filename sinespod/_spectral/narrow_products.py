"""The PSD at the finest resolution, whatever the estimator's own, and with no eigenproblem.

It needs only the products of each row of d (see `banded_gram`) with its nearest neighbours.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from .._utils.array_types import Array
from .._utils.threads import slices
from .banded_gram import BandedGram, padded_spectrum, span
from .blocks import Blocks
from .padded_fft import PaddedFFT
from .stream import Stream, complex_dtype
from .tapers import parabolic_weights

#: The number of sine tapers of the narrow PSD.
NARROW = 3

_OFFSETS = (0, 2, 4)
_CACHED_VALUES = 2**16


@dataclass(frozen=True)
class NarrowProducts:
    """``d[a]* W d[a + offset]``, summed over the blocks, about consecutive bins.

    The rows of `diagonals` have the offsets 0, 2 and 4, and a starts two below the first bin's.
    """

    diagonals: Array

    @classmethod
    def of_gram(cls, gram: BandedGram, bins: Array) -> "NarrowProducts":
        start, stop = span(bins, np.array(NARROW))
        diagonals = np.zeros((len(_OFFSETS), stop - start), complex)
        for row, offset in zip(diagonals, _OFFSETS, strict=True):
            row[: len(row) - offset] = gram.diagonal(start, stop - offset, offset)
        return cls(diagonals)

    @classmethod
    def of_fft(cls, fft: PaddedFFT, counted: Array, bins: Array) -> "NarrowProducts":
        start, stop = span(bins, np.array(NARROW))
        diagonals = np.zeros((len(_OFFSETS), stop - start), complex)
        for run in slices(stop - start, _CACHED_VALUES / fft.y[0].size):
            d = fft.first_taper(start + run.start, min(start + run.stop + _OFFSETS[-1], stop))
            found = _diagonals(d if counted.all() else d[:, :, counted])
            diagonals[:, run] = found[:, : run.stop - run.start]
        return cls(diagonals)

    @classmethod
    def of_stream(cls, stream: Stream, blocks: Blocks, bins: Array) -> "NarrowProducts":
        start, stop = span(bins, np.array(NARROW))
        column_bytes = 2 * blocks.count * (stop - start) * complex_dtype(stream.dtype).itemsize
        task = partial(_diagonals_of_data, blocks, start, stop)
        return cls(stream.sum(task, "narrow PSD", column_bytes, gain=np.sqrt(stream.weights)))

    @property
    def periodogram(self) -> Array:
        """The energy at each bin under the first sine taper."""
        return self._at(0, 0).real

    @property
    def psd(self) -> Array:
        """Of `NARROW` sine tapers, two-sided, per unit of dt, and times the number of blocks."""
        second = self._at(-1, -1) + self._at(1, 1) + 2 * self._at(-1, 1)
        cross = self._at(-2, 0) + self._at(0, 2) + self._at(-2, 2)
        third = self._at(-2, -2) + self._at(0, 0) + self._at(2, 2) + 2 * cross
        return (parabolic_weights(NARROW) @ np.real([self._at(0, 0), second, third])).clip(0)

    @property
    def squares(self) -> Array:
        """At each bin, estimates of the periodogram's variance and of its squared mean.

        Rows two bins apart are independent. So the first is the sum of the squared eigenvalues, and
        the second the square of their sum, each times a power of the number of blocks.
        """
        return np.array([abs(self._at(-2, 2)) ** 2, (self._at(-2, -2) * self._at(2, 2)).real])

    def _at(self, first: int, second: int) -> Array:
        """``d[2k + first]* W d[2k + second]`` at each bin k."""
        row = self.diagonals[_OFFSETS.index(second - first)]
        return row[first + 2 : len(row) + first - 2 : 2]


def _diagonals_of_data(blocks: Blocks, start: int, stop: int, data: Array) -> Array:
    return _diagonals(padded_spectrum(data, blocks, start, stop))


def _diagonals(d: Array) -> Array:
    """From (a, block, point)."""
    rows, found = d.reshape(len(d), -1), np.zeros((len(_OFFSETS), len(d)), complex)
    for diagonal, offset in zip(found, _OFFSETS, strict=True):
        later = rows[offset:]
        diagonal[: len(later)] = np.vecdot(rows[: len(later)], later)
    return found
