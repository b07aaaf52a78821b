"""What the engine needs to know about a family of tapers."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from .._utils.array_types import Array, MaybeLazy
from .._utils.threads import Runner
from .band import periodogram
from .blocks import Blocks
from .stream import Stream

#: Yields the positions of some bins, with the stack of their matrices.
Job: TypeAlias = Callable[[], Iterator[tuple[slice, Array]]]


@dataclass
class Scheme(ABC):
    """Turns a record into weighted Fourier realizations at `bins`, ``n_win * blocks.count`` each.

    The realizations are the columns of Q, scaled so that ``Q Q*`` is their weighted mean.
    """

    blocks: Blocks
    bins: Array
    n_win: Array

    @property
    def n_realizations(self) -> Array:
        return self.n_win * self.blocks.count

    def is_real(self, dtype: np.dtype) -> Array:
        """The bins at which data of this type have real realizations."""
        return (dtype.kind != "c") & (2 * self.bins % self.blocks.n_fft == 0)

    def periodogram(self, stream: Stream) -> Array:
        """The energy at each bin under the first sine taper, on any scale."""
        return periodogram(stream, self.blocks, self.bins)

    def has_few_points(self, n_points: int) -> bool:
        """Whether the points' own matrix is smaller than that of the realizations."""
        return bool(n_points < self.n_realizations.mean())

    def roots(self, n_win: Array) -> Array:
        """(bin, column): square roots of the realizations' weights, padded with zeros."""
        nb = self.blocks.count
        counts, inverse = np.unique(n_win, return_inverse=True)
        roots = np.zeros((len(counts), counts[-1] * nb))
        for row, k in zip(roots, counts.tolist(), strict=True):
            row[: k * nb] = np.repeat(np.sqrt(self.taper_weights(k) / nb), nb)
        return roots[inverse]

    def all_realizations(self, data: Array) -> Iterator[tuple[slice, slice, Array]]:
        """Q for whole columns of data, in pieces, each with its bins and its realizations."""
        for run, first_taper, q in self.realizations(slice(None), self.blocks, data):
            start = first_taper * self.blocks.count
            yield run, slice(start, start + q.shape[1]), q

    @property
    @abstractmethod
    def half_bandwidth(self) -> Array:
        """In cycles per snapshot, at each bin."""

    @abstractmethod
    def tapers(self) -> Array:
        """All tapers in use, (taper, time)."""

    @abstractmethod
    def taper_weights(self, n_win: int) -> Array:
        """The weights of `n_win` tapers, which sum to one."""

    @abstractmethod
    def require_gram_memory(self, dtype: np.dtype, runner: Runner) -> None:
        """Refuse Gram matrices that cannot fit."""

    @abstractmethod
    def gram_jobs(self, stream: Stream) -> Iterator[list[Job]]:
        """For each pass over the data, the jobs that give ``Q* W Q`` at some bins.

        Only the lower triangles count.
        """

    @abstractmethod
    def combine(self, stream: Stream, index: Array, coefficients: Array) -> MaybeLazy:
        """``Q c`` as (bin, mode, point) at positions `index`, from c as (bin, mode, column)."""

    @abstractmethod
    def realizations(
        self, part: slice, blocks: Blocks, data: Array
    ) -> Iterator[tuple[slice, int, Array]]:
        """Q for some blocks at the bins in `part`, in pieces (bin, taper and block, point).

        Each comes with its positions within `part`, and the number of its first taper.
        """
