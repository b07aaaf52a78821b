"""A family of tapers, as mathematics alone. `workspace` has what it costs to apply them.

Each family gives the X of the paper's equation 12: at each bin, a realization for each taper and
block, times the roots of W and of the taper's weight.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self, TypeAlias

import numpy as np

from .._utils.array_types import Array
from .blocks import Blocks
from .filling import Filling

#: Parts of Q: some bins' positions, the number of the first taper, and (bin, column, point).
Pieces: TypeAlias = Iterator[tuple[slice, int, Array]]


def cell_times(n_fft: int, count: int) -> Array:
    """Return the middles of so many equal parts of a block."""
    return (np.arange(count) + 0.5) * n_fft / count


@dataclass(frozen=True, eq=False)
class Scheme(ABC):
    """Turns a record into weighted Fourier realizations at `bins`, ``n_win * blocks.count`` each.

    The realizations are the columns of Q, scaled so that ``Q Q*`` is their weighted mean.
    `is_solved` marks the nodes, if the other bins are to be filled in between them. `envelope`
    is what the record has been multiplied by, if a filter has cost it its ends.
    """

    blocks: Blocks
    bins: Array
    n_win: Array
    is_solved: Array | None = field(default=None, kw_only=True)
    envelope: Array | None = field(default=None, kw_only=True)

    def at(self, index: Array) -> Self:
        """The scheme of some positions, which are all solved."""
        return replace(self, bins=self.bins[index], n_win=self.n_win[index], is_solved=None)

    def at_nodes(self) -> Self:
        """The scheme of the bins that are solved."""
        return self if self.is_solved is None else self.at(self.is_solved)

    def filled(self, at_nodes: Array) -> Array:
        """Values at all bins, from those at the nodes."""
        if self.is_solved is None:
            return at_nodes
        return self._filling.values(at_nodes)

    @cached_property
    def _filling(self) -> Filling:
        return Filling(self.bins[self.is_solved], self.bins)

    @property
    def n_realizations(self) -> Array:
        return self.n_win * self.blocks.count

    @cached_property
    def kept_share(self) -> Array:
        """At each bin, the share of the tapers' energy that the envelope leaves."""
        if self.envelope is None:
            return np.ones(len(self.bins))
        blocks, count = self.blocks, int(self.n_win.max())
        squares = np.zeros(blocks.n_fft)
        for start in blocks.starts.tolist():
            squares += self.envelope[start : start + blocks.n_fft] ** 2
        kept = self.taper_energies(count, squares / blocks.count)
        kept /= self.taper_energies(count, np.ones(blocks.n_fft))
        return self._weighted_means(kept)

    def _weighted_means(self, of_tapers: Array) -> Array:
        """At each bin, over its own tapers, which lie along the first axis."""
        counts, inverse = np.unique(self.n_win, return_inverse=True)
        return np.array([self.taper_weights(k) @ of_tapers[:k] for k in counts.tolist()])[inverse]

    def roughness(self) -> Array:
        """(bin, 3): the squares of the tapers' jump, slope and curvature, summed over both ends."""
        first, second, third = self.taper_starts(int(self.n_win.max())).T
        steps = np.column_stack([first, second - first, third - 2 * second + first])
        return self._weighted_means(2 * steps**2)

    def is_real(self, dtype: np.dtype) -> Array:
        """The bins at which data of this type have real realizations."""
        return (dtype.kind != "c") & (2 * self.bins % self.blocks.n_fft == 0)

    def rank(self, weights: Array) -> int:
        """The number of eigenvalues that every bin has, on points of these weights."""
        return int(min(np.count_nonzero(weights), self.n_realizations.min()))

    def has_few_points(self, n_points: int) -> bool:
        """Whether the points' own matrices are mostly smaller than those of the realizations."""
        n = self.at_nodes().n_realizations.astype(float)
        return bool(((n**2 - n_points**2) * (n + n_points)).sum() > 0)

    def roots(self, n_win: Array) -> Array:
        """The square roots of the realizations' weights, (bin, column), padded with zeros."""
        return np.repeat(self.taper_roots(n_win), self.blocks.count, axis=1)

    def taper_roots(self, n_win: Array) -> Array:
        """The same as (bin, taper)."""
        counts, inverse = np.unique(n_win, return_inverse=True)
        roots = np.zeros((len(counts), counts[-1]))
        for row, k in zip(roots, counts.tolist(), strict=True):
            row[:k] = np.sqrt(self.taper_weights(k) / self.blocks.count)
        return roots[inverse]

    def all_realizations(self, data: Array) -> Iterator[tuple[slice, slice, Array]]:
        """Q for whole columns of data, in pieces, each with its bins and its realizations."""
        for run, first_taper, q in self.realizations(slice(None), self.blocks, data):
            start = first_taper * self.blocks.count
            yield run, slice(start, start + q.shape[1]), q

    @property
    @abstractmethod
    def half_bandwidth(self) -> Array:
        """The half-bandwidth at each bin, in cycles per snapshot."""

    @abstractmethod
    def tapers(self, count: int) -> Array:
        """The first tapers, (taper, time)."""

    def taper_sums(self, count: int) -> Array:
        return self.tapers(count).sum(axis=1)

    def taper_starts(self, count: int) -> Array:
        """The first three values of each taper."""
        return self.tapers(count).take(np.arange(3), axis=1, mode="clip")

    def taper_energies(self, count: int, squares: Array) -> Array:
        """Those of the first tapers, with a weight for each time."""
        return self.tapers(count) ** 2 @ squares

    def to_cells(self, coefficients: Array) -> Array:
        """Turn those of the tapers (last axis) into as many cells, in the order of time."""
        tapers = self.tapers(coefficients.shape[-1])
        _, rotation = np.linalg.eigh(tapers * np.arange(self.blocks.n_fft) @ tapers.T)
        return coefficients @ rotation.astype(coefficients.dtype)

    def in_time(self, coefficients: Array) -> tuple[Array, Array]:
        """Return some times in a block, and the sum of the tapers times `coefficients` at each.

        Both that and the coefficients lie along the last axis. Independent coefficients give a sum
        of their own variance. K tapers tell K cells of time apart, and each cell has two times.
        """
        count = coefficients.shape[-1]
        times = cell_times(self.blocks.n_fft, 2 * count if count > 1 else 1)
        tapers = self.tapers(count)[:, times.astype(int)]
        tapers = tapers / np.linalg.norm(tapers, axis=0).clip(np.finfo(float).tiny)
        return times, coefficients @ tapers.astype(coefficients.dtype)

    def shared_variance(self, n_win: int, lags: Array) -> Array:
        """``Σ μ_i μ_j ρ_ij²``, where ρ are the products of the tapers of two blocks a lag apart."""
        tapers, mu = self.tapers(n_win), self.taper_weights(n_win)
        return np.array([mu @ (tapers[:, lag:] @ tapers[:, :-lag].T) ** 2 @ mu for lag in lags])

    @abstractmethod
    def taper_weights(self, n_win: int) -> Array:
        """The weights of `n_win` tapers, which sum to one."""

    @abstractmethod
    def realizations(self, part: slice, blocks: Blocks, data: Array) -> Pieces:
        """Q for some blocks at the bins in `part`, with positions that count from its start."""
