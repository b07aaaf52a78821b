"""The realizations of every sine taper from one FFT: the paper's equations 13 and 14.

Let y be the FFT of a block that is padded to twice its length, scaled. A sine is the difference of
two exponentials. So taper j at bin k is the centred difference ``y[2k - j] - y[2k + j]``.

This form serves few points, whose y is small enough to hold. `banded_gram` serves many.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from .._utils.array_types import Array, gathered
from .._utils.memory import require_memory
from .blocks import Blocks
from .stream import Stream, complex_dtype


@dataclass(frozen=True)
class PaddedFFT:
    """`y` is (a, block, point), from ``a = start`` on."""

    y: Array
    start: int

    @classmethod
    def of(cls, data: Array, blocks: Blocks, rows: range) -> "PaddedFFT":
        return cls(_transform(blocks, rows, data), rows.start)

    @classmethod
    def of_stream(cls, stream: Stream, blocks: Blocks, rows: range) -> "PaddedFFT":
        """Of all points, each times its `point_gains`."""
        dtype, shape = complex_dtype(stream.dtype), (len(rows), blocks.count)
        column_bytes = len(rows) * blocks.count * dtype.itemsize
        require_memory(
            column_bytes * stream.n_points,
            f"The Fourier transform of {stream.n_points} points",
            "Analyse fewer frequencies with freq_range, or use shorter blocks with n_fft.",
        )
        task, gain = partial(_transform, blocks, rows), point_gains(stream.weights)
        work_bytes = 2 * blocks.n_fft * blocks.count * dtype.itemsize
        y = stream.map(task, "FFT", work_bytes, shape, dtype, gain)
        return cls(gathered(y), rows.start)

    def holds(self, rows: range) -> bool:
        return self.start <= rows.start and rows.stop <= self.start + len(self.y)

    def realizations(self, bins: Array, tapers: slice) -> Array:
        """(bin, taper and block, point). Those that reach beyond `y` are not valid."""
        centres, orders = 2 * bins[:, None] - self.start, 1 + np.arange(tapers.start, tapers.stop)
        q = self.y.take(centres - orders, axis=0, mode="clip")
        q -= self.y.take(centres + orders, axis=0, mode="clip")
        return q.reshape(len(bins), -1, self.y.shape[2])

    def first_taper(self, start: int, stop: int) -> Array:
        """The d of `banded_gram`, as (a, block, point)."""
        y = self.y[start - 1 - self.start : stop + 1 - self.start]
        return y[:-2] - y[2:]


def rows_for(bins: Array, n_win: Array) -> range:
    """The rows of y that these bins use."""
    return range(int((2 * bins - n_win).min()), int((2 * bins + n_win).max()) + 1)


def point_gains(weights: Array) -> Array:
    """The weights' roots. Points outside the norm keep a gain, as their modes are wanted too."""
    return np.sqrt(np.where(weights > 0, weights, weights.max()))


def _transform(blocks: Blocks, rows: range, data: Array, out: Array | None = None) -> Array:
    n, scale = blocks.n_fft, np.sqrt(2 / (blocks.n_fft + 1)) / 2
    y = blocks.transform(data, np.full((1, n), scale), 2 * n, np.arange(rows.start, rows.stop))
    return np.multiply(y, -1j, out=y if out is None else out)
