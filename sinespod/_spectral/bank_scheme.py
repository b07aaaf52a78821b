"""Tapers given as arrays: Slepian sequences, or Welch's single window.

Each taper on each block gives one realization, by the windowed FFT of the paper's equation 7.
"""

from dataclasses import dataclass

import numpy as np

from .._utils.array_types import Array
from .._utils.threads import slices
from .blocks import Blocks
from .scheme import Pieces, Scheme

_CACHED_VALUES = 2**16
_ALL = slice(None)


@dataclass(frozen=True, eq=False)
class BankScheme(Scheme):
    """Tapers of unit energy, `bank` (taper, time), the same at every bin."""

    bank: Array
    time_half_bandwidth: float

    @property
    def half_bandwidth(self) -> Array:
        return np.full(len(self.bins), self.time_half_bandwidth / self.blocks.n_fft)

    def tapers(self, count: int) -> Array:
        return self.bank[:count]

    def taper_weights(self, n_win: int) -> Array:
        return np.full(n_win, 1 / n_win)

    def realizations(self, part: slice, blocks: Blocks, data: Array) -> Pieces:
        for some in slices(len(self.bank), data.shape[1]):
            q = self.realize(blocks, self.bins[part], data, some)
            for run in slices(len(q), _CACHED_VALUES / q[0].size):
                yield run, some.start, q[run]

    def realize(self, blocks: Blocks, bins: Array, data: Array, tapers: slice = _ALL) -> Array:
        """Return the weighted realizations, as (bin, taper and block, point)."""
        roots = self.taper_roots(self.n_win[:1]).T
        return blocks.transform(data, self.bank[tapers] * roots[tapers], blocks.n_fft, bins)
