"""A bank of tapers on a stream: an FFT for each taper, in as many passes as the memory needs."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from .._kernels.layout import strips_of
from .._utils.array_types import Array, MaybeLazy, gathered
from .._utils.memory import require_memory
from .._utils.threads import Runner, slices
from .bank_scheme import BankScheme
from .padded_fft import point_gains
from .row_products import COMBINATION_BYTES, add_grams, combine
from .scheme import Pieces
from .stream import complex_dtype, pass_bytes
from .workspace import Job, Workspace

_CACHED_VALUES = 2**16


class BankWorkspace(Workspace[BankScheme]):
    """Keeps nothing between its passes."""

    @staticmethod
    def n_held_rows(scheme: BankScheme) -> int:
        return len(scheme.bins) * _size(scheme)

    @staticmethod
    def require_gram_memory(scheme: BankScheme, dtype: np.dtype, runner: Runner) -> None:
        require_memory(
            (runner.n_threads + 2) * _size(scheme) ** 2 * 16,
            f"One frequency's matrix of {_size(scheme)} realizations",
            "Use fewer tapers (n_win) or fewer blocks (a larger n_fft, a smaller n_overlap).",
        )

    @property
    def _transform_bytes(self) -> int:
        """The size of one column's tapered blocks and their transforms."""
        return 2 * self.blocks.count * self.blocks.n_fft * self.stream.dtype.itemsize

    def gram_jobs(self, scheme: BankScheme) -> Iterator[list[Job]]:
        # All the matrices may be far larger than the data, so a pass forms only some of them.
        stream, size = self.stream, _size(scheme)
        itemsize = complex_dtype(stream.dtype).itemsize
        matrix_bytes = size**2 * itemsize
        room = pass_bytes(stream, stream.runner.batch_bytes / 2, stream.runner.n_threads + 2)
        for part in slices(len(scheme.bins), room / matrix_bytes):
            bins = scheme.bins[part]
            grams = stream.sum(
                partial(_grams, scheme, bins),
                "Gram matrices",
                len(bins) * size * itemsize + self._transform_bytes,
                gain=np.sqrt(stream.weights),
                result_bytes=len(bins) * matrix_bytes,
            )
            yield [
                partial(iter, [(slice(part.start + s.start, part.start + s.stop), grams[s])])
                for s in slices(len(bins), _CACHED_VALUES / size**2)
            ]

    def combine(self, scheme: BankScheme, index: Array, coefficients: Array) -> MaybeLazy:
        shape = coefficients.shape[:2]
        n_held = _size(scheme) + 2 * shape[1]
        return self.stream.map(
            partial(_combine, scheme, scheme.bins[index], coefficients),
            "modes",
            n_held * len(index) * coefficients.itemsize + self._transform_bytes,
            shape,
            coefficients.dtype,
        )

    def held_realizations(self, scheme: BankScheme) -> Callable[[slice], Pieces] | None:
        """Hold them for a part of the frequencies of long blocks only."""
        stream = self.stream
        if not self.can_hold(scheme) or self.n_held_rows(scheme) > self.blocks.n_snapshots / 2:
            return None
        shape, dtype = (len(scheme.bins), _size(scheme)), complex_dtype(stream.dtype)
        task, gain = partial(_store, scheme), point_gains(stream.weights)
        q = stream.map(task, "FFT", self._transform_bytes, shape, dtype, gain)
        return partial(_held_pieces, gathered(q))


def _size(scheme: BankScheme) -> int:
    """Return the number of realizations."""
    return len(scheme.bank) * scheme.blocks.count


def _grams(scheme: BankScheme, bins: Array, data: Array) -> Array:
    grams = np.zeros((len(bins), _size(scheme), _size(scheme)), complex_dtype(data.dtype))
    for columns in strips_of(data, COMBINATION_BYTES):
        add_grams(scheme.realize(scheme.blocks, bins, data[:, columns]), grams)
    return grams


def _combine(scheme: BankScheme, bins: Array, coefficients: Array, data: Array, out: Array) -> None:
    for columns in strips_of(data, COMBINATION_BYTES):
        q = scheme.realize(scheme.blocks, bins, data[:, columns])
        combine(q, coefficients, out[:, :, columns])


def _store(scheme: BankScheme, data: Array, out: Array) -> None:
    out[...] = scheme.realize(scheme.blocks, scheme.bins, data)


def _held_pieces(q: Array, part: slice) -> Pieces:
    yield slice(0, part.stop - part.start), 0, q[part]
