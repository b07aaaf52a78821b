"""Tapers given as arrays, with one FFT each: Slepian sequences, or Welch's single window."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
import scipy.fft

from .._kernels import choice
from .._utils.array_types import Array, MaybeLazy
from .._utils.memory import require_memory
from .._utils.threads import Runner, slices
from .blocks import Blocks
from .padded_fft import point_gains
from .scheme import Job, Pieces, Scheme
from .stream import Stream, complex_dtype, pass_bytes

_STRIP_BYTES = 1024  # of a realization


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
                for s in slices(len(bins), 2**16 / self._size**2)
            ]

    def _grams(self, bins: Array, data: Array) -> Array:
        grams = np.zeros((len(bins), self._size, self._size), complex_dtype(data.dtype))
        realize = self._realizer(data, self.blocks)
        add = _add_triangles if self._has_kernels(data) else _add_grams
        for columns in self._groups(data):
            add(realize(bins, columns, slice(None)), grams)
        return grams

    def _has_kernels(self, data: Array) -> bool:
        return choice.suit_transform(data, self.blocks.n_fft)

    def _groups(self, data: Array) -> list[slice]:
        """So few columns that their transforms stay in cache, but enough for the products."""
        if self._has_kernels(data):
            return choice.strips(data.shape[1], _STRIP_BYTES / complex_dtype(data.dtype).itemsize)
        width = max(2**19 / (self._size * self.blocks.n_fft), 4 * self._size)
        return choice.strips(data.shape[1], width)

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
        realize = self._realizer(data, self.blocks)
        for columns in self._groups(data):
            q = realize(bins, columns, slice(None))
            if self._has_kernels(data):
                from .._kernels.combinations import combine

                combine(q, coefficients, out[:, :, columns])
            else:
                np.matmul(coefficients, q, out=out[:, :, columns])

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
        out[...] = self._realizer(data, self.blocks)(self.bins, slice(None), slice(None))

    def realizations(self, part: slice, blocks: Blocks, data: Array) -> Pieces:
        realize = self._realizer(data, blocks)
        for some in slices(len(self.bank), data.shape[1]):
            q = realize(self.bins[part], slice(None), some)
            for run in slices(len(q), 2**16 / q[0].size):
                yield run, some.start, q[run]

    def _realizer(self, data: Array, blocks: Blocks) -> Callable[[Array, slice, slice], Array]:
        """Gives (bin, taper and block, point) at some bins, columns and tapers, weighted."""
        tapers = (self.bank / np.sqrt(self._size)).astype(data.real.dtype)
        if self._has_kernels(data):
            from .._kernels.column_fft import transform

            return lambda bins, columns, some: transform(
                data[:, columns], blocks.starts, tapers[some], blocks.n_fft, bins, blocks.own_mean
            )
        split = blocks.split(data).transpose(1, 2, 0)
        return lambda bins, columns, some: _realizations(bins, split[..., columns], tapers[some])


def _held_pieces(q: Array, part: slice) -> Pieces:
    yield slice(0, part.stop - part.start), 0, q[part]


def _add_grams(q: Array, grams: Array) -> None:
    for run in slices(len(q), 2**19 / q[0].size):
        grams[run] += q[run].conj() @ q[run].mT


def _add_triangles(q: Array, grams: Array) -> None:
    from .._kernels.inner_products import Wanted, add_products

    n_bins, size, n_points = q.shape
    rows, index = q.reshape(-1, n_points), np.arange(n_bins * size)
    add_products(rows, rows, Wanted(index - index % size, index + 1, index * size), grams)


def _realizations(bins: Array, blocks: Array, tapers: Array) -> Array:
    """(bin, taper and block, point)."""
    transform = scipy.fft.fft if np.iscomplexobj(blocks) else scipy.fft.rfft
    n_blocks, _, n_points = blocks.shape
    q = np.empty((len(bins), len(tapers), n_blocks, n_points), complex_dtype(blocks.dtype))
    for n, taper in enumerate(tapers):
        spectrum = transform(blocks * taper[:, None], axis=1, overwrite_x=True)
        q[:, n] = spectrum[:, bins].swapaxes(0, 1)
    return q.reshape(len(bins), -1, n_points)
