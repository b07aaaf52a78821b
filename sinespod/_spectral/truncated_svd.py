"""Welch's realizations of a record that is never stored: a truncated SVD at each frequency.

After Schmidt & Towne (2019). What is kept are orthonormal combinations of the realizations. The
first is their sum, which alone feels the record's mean, so that can be taken off at any time. Of
the others, only those with most energy stay.
"""

from typing import NamedTuple

import numpy as np

from .._utils.array_types import Array
from .._utils.threads import Runner, slices
from .eigen import eigenpairs

_BATCH = 12  # blocks between truncations
_GROUPS = 256  # the most sums of neighbouring blocks that are followed
_CACHED_BYTES = 2**22


class Solution(NamedTuple):
    """Summed over the blocks. `values` (bin, column) descend, and `total` has the lost ones too.

    `groups` (bin, group, column) are sums of neighbouring blocks in the basis of the modes, each
    with the phase of one long transform; `centres` are their middle blocks.
    """

    values: Array
    total: Array
    modes: Array
    groups: Array
    centres: Array


class TruncatedSVD:
    """`is_real` marks the bins at which the realizations are real."""

    def __init__(self, is_real: Array, weights: Array, rank: int, dtype: np.dtype) -> None:
        self.rank, self.n_blocks = rank, 0
        self._is_real, self._weights = is_real, weights
        shape = (len(is_real), self.n_columns(rank))
        self._columns = np.zeros((*shape, len(weights)), dtype)
        self._n_held = 0
        # The sum of the factors of the blocks in each column.
        self._ones = np.zeros(shape[1])
        # What each column adds to each group of blocks, conjugated so that it mixes as they do.
        self._shares = np.zeros((*shape, _GROUPS), np.complex64)
        self._group_size = 1
        self._lost = np.zeros(len(is_real))

    @staticmethod
    def n_columns(rank: int) -> int:
        return 1 + rank + _BATCH

    @property
    def is_exact(self) -> bool:
        is_full_rank = self.rank >= np.count_nonzero(self._weights)
        return bool(is_full_rank or self.n_blocks == self._n_held)

    def add(self, realization: Array, phases: Array, runner: Runner) -> None:
        """The next block's (bin, point), and the factors that refer it to the record's start."""
        if self._n_held == self._columns.shape[1]:
            self._truncate(runner)
        if self.n_blocks == _GROUPS * self._group_size:
            for shares in self._shares:
                shares[:, : _GROUPS // 2] = shares[:, ::2] + shares[:, 1::2]
                shares[:, _GROUPS // 2 :] = 0
            self._group_size *= 2
        column = self._n_held
        self._columns[:, column], self._ones[column], self._shares[:, column] = realization, 1, 0
        self._shares[:, column, self.n_blocks // self._group_size] = phases.conj()
        self._n_held += 1
        self.n_blocks += 1

    def _truncate(self, runner: Runner) -> None:
        reflection = _onto_first(self._ones).astype(self._columns.dtype)
        summed, others, n_kept = reflection[:1], reflection[1:], 1 + self.rank

        def truncate(bins: slice) -> None:
            grams, unit = self._grams(bins, self._columns[bins])
            values, vectors = _all_eigenpairs(others @ grams @ others.T)
            self._lost[bins] += values[:, self.rank :].sum(axis=1) * unit**2
            kept = vectors[:, : self.rank] @ others
            mixing = np.concatenate([np.tile(summed, (len(kept), 1, 1)), kept], axis=1)
            for array in (self._columns, self._shares):
                array[bins, :n_kept] = mixing.astype(array.dtype) @ array[bins]

        runner.run(truncate, self._batches(), "truncating", small=True)
        self._ones[0], self._ones[1:] = np.sqrt(self.n_blocks), 0
        self._n_held = n_kept

    def solve(
        self, response: Array, mean: Array, n_modes: int, mode_index: Array, runner: Runner
    ) -> Solution:
        """Without the `mean` (point), which gives the realization `response` (bin) for each unit.

        The modes are of about unit norm, and zero where their eigenvalue is lost in rounding.
        """
        n, dtype = self._n_held, self._columns.dtype
        starts = np.arange(0, self.n_blocks, self._group_size)
        values = np.empty((len(response), n))
        groups = np.empty((len(response), len(starts), n), np.complex64)
        modes = np.empty((len(mode_index), n_modes, len(mean)), dtype)

        def solve(bins: slice) -> None:
            leak = (np.outer(response[bins], mean)).astype(dtype)[:, None]
            columns = self._columns[bins, :n] - self._ones[:n, None].astype(dtype) * leak
            grams, unit = self._grams(bins, columns)
            own, vectors = _all_eigenpairs(grams)
            values[bins] = (own := own.clip(0)) * unit[:, None] ** 2
            shares = self._shares[bins, :n, : len(starts)]
            groups[bins] = ((vectors @ shares).conj() * np.sqrt(own)[:, :, None]).mT

            at = slice(*np.searchsorted(mode_index, [bins.start, bins.stop]))
            wanted = mode_index[at] - bins.start
            leading = own[wanted, :n_modes]
            is_resolved = leading > 4 * np.finfo(dtype).eps * leading[:, :1]
            norms = np.where(is_resolved, np.sqrt(leading) * unit[wanted, None], np.inf)
            modes[at] = vectors[wanted, :n_modes] @ columns[wanted] / norms[:, :, None]

        runner.run(solve, self._batches(), "eigenvalues", small=True)
        centres = (starts + np.r_[starts[1:], self.n_blocks] - 1) // 2
        return Solution(values, values.sum(axis=1) + self._lost, modes, groups, centres)

    def _batches(self) -> list[slice]:
        return slices(len(self._columns), min(_CACHED_BYTES / self._columns[0].nbytes, 16))

    def _grams(self, bins: slice, columns: Array) -> tuple[Array, Array]:
        """``Q* W Q`` at some bins, and the units of Q that keep it far from overflow."""
        top = self._weights.max()
        weighted = columns * np.sqrt(self._weights / top).astype(columns.real.dtype)
        parts = weighted.view(columns.real.dtype)
        largest = np.maximum(parts.max(axis=(1, 2)), -parts.min(axis=(1, 2)))
        unit = np.where(largest > np.finfo(parts.dtype).tiny, largest, 1)
        parts *= (1 / unit)[:, None, None]
        grams = weighted.conj() @ weighted.mT
        grams.imag[self._is_real[bins]] = 0
        return grams, unit.astype(float) * np.sqrt(top)


def _all_eigenpairs(grams: Array) -> tuple[Array, Array]:
    size = grams.shape[1]
    return eigenpairs(grams, np.full(len(grams), size), size, len(grams))


def _onto_first(vector: Array) -> Array:
    """An orthogonal matrix whose first row is along a vector with a positive first element."""
    normal = vector / np.linalg.norm(vector)
    normal[0] += 1
    return np.outer(normal, normal) / normal[0] - np.eye(len(vector))
