"""How a family of tapers is applied to a stream: the passes, their memory, and what is kept."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from typing import Generic, TypeAlias, TypeVar

import numpy as np

from .._utils.array_types import Array, MaybeLazy
from .._utils.threads import Runner
from .blocks import Blocks
from .narrow_products import NarrowProducts
from .scheme import Pieces, Scheme
from .stream import Stream, complex_dtype

S = TypeVar("S", bound=Scheme)

#: Yields the positions of some bins, with the stack of their matrices.
Job: TypeAlias = Callable[[], Iterator[tuple[slice, Array]]]


class Workspace(ABC, Generic[S]):
    """A stream, with the transforms of it that several schemes on the same blocks can share."""

    def __init__(self, stream: Stream, blocks: Blocks) -> None:
        self.stream, self.blocks = stream, blocks

    def narrow_products(self, scheme: S) -> NarrowProducts:
        """Return the products from the scheme's first bin to its last."""
        return NarrowProducts.of_stream(self.stream, self.blocks, scheme.bins)

    def can_hold(self, scheme: S) -> bool:
        """Return whether to keep the transform of all blocks, rather than read a few at a time."""
        stream, one_block = self.stream, 5 * self.blocks.n_fft
        row_bytes = stream.n_points * complex_dtype(stream.dtype).itemsize
        return self.n_held_rows(scheme) <= max(one_block, stream.runner.batch_bytes / row_bytes)

    @staticmethod
    @abstractmethod
    def n_held_rows(scheme: S) -> int:
        """Return how many values of each point `held_realizations` would keep."""

    @staticmethod
    @abstractmethod
    def require_gram_memory(scheme: S, dtype: np.dtype, runner: Runner) -> None:
        """Refuse Gram matrices that cannot fit."""

    @abstractmethod
    def held_realizations(self, scheme: S) -> Callable[[slice], Pieces] | None:
        """Return what gives Q at any bins after one pass, unless that would not pay."""

    @abstractmethod
    def gram_jobs(self, scheme: S) -> Iterator[list[Job]]:
        """Yield, for each pass over the data, the jobs that give ``Q* W Q`` at some bins.

        Only the lower triangles count.
        """

    @abstractmethod
    def combine(self, scheme: S, index: Array, coefficients: Array) -> MaybeLazy:
        """Return ``Q c`` (bin, mode, point) at the positions `index`, for c (bin, mode, column)."""
