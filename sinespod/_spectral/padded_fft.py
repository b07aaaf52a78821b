"""The realizations of every sine taper, from one FFT padded to twice the block.

A sine is the difference of two exponentials. So with y the padded FFT, scaled, taper j at bin k is
``y[2k - j] - y[2k + j]``. This serves few points, whose y is small enough to hold.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np
import scipy.fft

from .._utils.array_types import Array
from .._utils.memory import require_memory
from .band import compiled_spectrum, has_kernels
from .blocks import Blocks
from .stream import Stream, complex_dtype


@dataclass(frozen=True)
class PaddedFFT:
    """`y` is (a, block, point), from ``a = start`` on."""

    y: Array
    start: int

    @classmethod
    def of(cls, data: Array, blocks: Blocks, rows: range) -> "PaddedFFT":
        y = np.empty((len(rows), blocks.count, data.shape[1]), complex_dtype(data.dtype))
        _transform(blocks, rows, data, y)
        return cls(y, rows.start)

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
        return cls(np.asarray(y), rows.start)

    def holds(self, rows: range) -> bool:
        return self.start <= rows.start and rows.stop <= self.start + len(self.y)

    def realizations(self, bins: Array, tapers: slice) -> Array:
        """(bin, taper and block, point). Those that reach beyond `y` are not valid."""
        centres, orders = 2 * bins[:, None] - self.start, 1 + np.arange(tapers.start, tapers.stop)
        q = self.y.take(centres - orders, axis=0, mode="clip")
        q -= self.y.take(centres + orders, axis=0, mode="clip")
        return q.reshape(len(bins), -1, self.y.shape[2])

    def first_taper(self, start: int, stop: int) -> Array:
        """The d of `band`, as (a, block, point)."""
        y = self.y[start - 1 - self.start : stop + 1 - self.start]
        return y[:-2] - y[2:]


def rows_for(bins: Array, n_win: Array) -> range:
    """The rows of y that these bins use."""
    return range(int((2 * bins - n_win).min()), int((2 * bins + n_win).max()) + 1)


def point_gains(weights: Array) -> Array:
    """The weights' roots. Points outside the norm keep a gain, as their modes are wanted too."""
    return np.sqrt(np.where(weights > 0, weights, weights.max()))


def _transform(blocks: Blocks, rows: range, data: Array, out: Array) -> None:
    n, scale = blocks.n_fft, np.sqrt(2 / (blocks.n_fft + 1)) / 2
    if has_kernels(data, blocks):
        y = compiled_spectrum(data, blocks, rows.start, rows.stop, np.full((1, n), scale))
        np.multiply(y, -1j, out=out)
        return
    is_real, factor = not np.iscomplexobj(data), out.dtype.type(-1j * scale)
    transform = scipy.fft.rfft if is_real else scipy.fft.fft
    y = transform(blocks.split(data).transpose(2, 1, 0), 2 * n, axis=0)
    # The rows repeat every 2 n. For real data, their second half mirrors the first.
    for half in range(rows.start // n, (rows.stop - 1) // n + 1):
        start, stop = max(half * n, rows.start), min((half + 1) * n, rows.stop)
        target, first = out[start - rows.start : stop - rows.start], start % (2 * n)
        if is_real and half % 2:
            np.multiply(y[2 * n - first :: -1][: len(target)].conj(), factor, out=target)
        else:
            np.multiply(y[first:][: len(target)], factor, out=target)
