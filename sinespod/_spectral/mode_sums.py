"""Sine-taper modes, as sums over the rows of d about each bin."""

import numpy as np

from .._kernels import choice
from .._utils.array_types import Array
from .._utils.threads import slices
from .band import compiled_spectrum, has_kernels, span, spectrum_by_row
from .blocks import Blocks


class ModeSums:
    """A task for a stream. `terms` (bin, mode, i, block) are the coefficients of ``d[2k ± i]``."""

    def __init__(self, blocks: Blocks, bins: Array, n_win: Array, terms: Array) -> None:
        self.blocks, self.bins, self.n_win, self.terms = blocks, bins, n_win, terms
        self.start, self.stop = span(bins, n_win)

    def __call__(self, data: Array, out: Array) -> None:
        if has_kernels(data, self.blocks):
            self._by_kernel(data, out)
        else:
            self._by_products(data, out)

    def _by_products(self, data: Array, modes: Array) -> None:
        d = spectrum_by_row(data, self.blocks, self.start, self.stop)
        d, terms = np.ascontiguousarray(d), self.terms.reshape(*self.terms.shape[:2], -1)
        for run in slices(len(self.bins), 2**16 / (self.n_win.max() * d[0].size)):
            centres = 2 * self.bins[run, None] - self.start
            offsets = np.arange(self.n_win[run].max())
            rows = d.take(centres + offsets, axis=0, mode="clip")  # where clipped, the term is zero
            rows[:, 1:] += d.take(centres - offsets[1:], axis=0, mode="clip")
            rows = rows.reshape(len(rows), -1, data.shape[1])
            modes[run] = terms[run, :, : rows.shape[1]] @ rows

    def _by_kernel(self, data: Array, modes: Array) -> None:
        from .._kernels.combinations import STRIP_BYTES, combine_mirrored

        nb, terms = self.blocks.count, self.terms.reshape(*self.terms.shape[:2], -1)
        centres, counts = (2 * self.bins - self.start) * nb, self.n_win * nb
        distance, block = np.divmod(np.arange(terms.shape[2]), nb)
        mirror = block - distance * nb
        for columns in choice.strips(data.shape[1], STRIP_BYTES / modes.itemsize):
            d = compiled_spectrum(data[:, columns], self.blocks, self.start, self.stop)
            rows = d.reshape(-1, d.shape[2])
            combine_mirrored(rows, centres, counts, mirror, terms, modes[:, :, columns])
