"""Tapers given as arrays: Slepian sequences, or Welch's single window.

Each taper on each block gives one realization, by the windowed FFT of the paper's equation 7.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from .._kernels.layout import strips_of
from .._utils.array_types import Array, MaybeLazy
from .._utils.memory import require_memory
from .._utils.threads import Runner, slices
from .blocks import Blocks
from .padded_fft import point_gains
from .row_products import COMBINATION_BYTES, add_grams, combine
from .scheme import Job, Pieces, Scheme
from .stream import Stream, complex_dtype, pass_bytes

_CACHED_VALUES = 2**16
_ALL = slice(None)


@dataclass
class BankScheme(Scheme):
    """Equally weighted tapers of unit energy, `bank` (taper, time), the same at every bin."""

    bank: Array
    time_half_bandwidth: float

    @property
    def half_bandwidth(self) -> Array:
        return np.full(len(self.bins), self.time_half_bandwidth / self.blocks.n_fft)

    def tapers(self, count: int) -> Array:
        return self.bank[:count]

    def taper_weights(self, n_win: int) -> Array:
        return np.full(n_win, 1 / n_win)

    @property
    def _size(self) -> int:
        return len(self.bank) * self.blocks.count

    def _transform_bytes(self, stream: Stream) -> int:
        """One column's tapered blocks and their transforms."""
        return 2 * self.blocks.count * self.blocks.n_fft * stream.dtype.itemsize

    def require_gram_memory(self, dtype: np.dtype, runner: Runner) -> None:
        require_memory(
            (runner.n_threads + 2) * self._size**2 * 16,
            f"One frequency's matrix of {self._size} realizations",
            "Use fewer tapers (n_win) or fewer blocks (a larger n_fft, a smaller n_overlap).",
        )

    def gram_jobs(self, stream: Stream) -> Iterator[list[Job]]:
        # All the matrices may be far larger than the data, so a pass forms only some of them.
        itemsize = complex_dtype(stream.dtype).itemsize
        matrix_bytes = self._size**2 * itemsize
        room = pass_bytes(stream, stream.runner.batch_bytes / 2, stream.runner.n_threads + 2)
        for part in slices(len(self.bins), room / matrix_bytes):
            bins = self.bins[part]
            grams = stream.sum(
                partial(self._grams, bins),
                "Gram matrices",
                len(bins) * self._size * itemsize + self._transform_bytes(stream),
                gain=np.sqrt(stream.weights),
                result_bytes=len(bins) * matrix_bytes,
            )
            yield [
                partial(iter, [(slice(part.start + s.start, part.start + s.stop), grams[s])])
                for s in slices(len(bins), _CACHED_VALUES / self._size**2)
            ]

    def _grams(self, bins: Array, data: Array) -> Array:
        grams = np.zeros((len(bins), self._size, self._size), complex_dtype(data.dtype))
        for columns in strips_of(data, COMBINATION_BYTES):
            add_grams(self._realize(self.blocks, bins, data[:, columns]), grams)
        return grams

    def combine(self, stream: Stream, index: Array, coefficients: Array) -> MaybeLazy:
        shape = coefficients.shape[:2]
        n_held = self._size + 2 * shape[1]
        return stream.map(
            partial(self._combine, self.bins[index], coefficients),
            "modes",
            n_held * len(index) * coefficients.itemsize + self._transform_bytes(stream),
            shape,
            coefficients.dtype,
        )

    def _combine(self, bins: Array, coefficients: Array, data: Array, out: Array) -> None:
        for columns in strips_of(data, COMBINATION_BYTES):
            q = self._realize(self.blocks, bins, data[:, columns])
            combine(q, coefficients, out[:, :, columns])

    @property
    def n_held_rows(self) -> int:
        return len(self.bins) * self._size

    def held_realizations(self, stream: Stream) -> Callable[[slice], Pieces] | None:
        """For a part of the frequencies of long blocks."""
        if not self.can_hold(stream) or self._size * len(self.bins) > self.blocks.n_snapshots / 2:
            return None
        shape, dtype = (len(self.bins), self._size), complex_dtype(stream.dtype)
        gain = point_gains(stream.weights)
        q = stream.map(self._store, "FFT", self._transform_bytes(stream), shape, dtype, gain)
        return partial(_held_pieces, np.asarray(q))

    def _store(self, data: Array, out: Array) -> None:
        out[...] = self._realize(self.blocks, self.bins, data)

    def realizations(self, part: slice, blocks: Blocks, data: Array) -> Pieces:
        for some in slices(len(self.bank), data.shape[1]):
            q = self._realize(blocks, self.bins[part], data, some)
            for run in slices(len(q), _CACHED_VALUES / q[0].size):
                yield run, some.start, q[run]

    def _realize(self, blocks: Blocks, bins: Array, data: Array, tapers: slice = _ALL) -> Array:
        """Return the weighted realizations, as (bin, taper and block, point)."""
        return blocks.transform(data, self.bank[tapers] / np.sqrt(self._size), blocks.n_fft, bins)


def _held_pieces(q: Array, part: slice) -> Pieces:
    yield slice(0, part.stop - part.start), 0, q[part]
