"""Sine-taper modes, as sums over the rows of d about each bin."""

from functools import cached_property

import numpy as np

from .._kernels import choice
from .._typing import Array
from .band import compiled_spectrum, has_kernels, neighbourhoods, span, spectrum_by_row
from .grid import Blocks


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
        width = data.shape[1]
        d = spectrum_by_row(data, self.blocks, self.start, self.stop).reshape(-1, width)
        for run, row, tile in self._tiles:
            modes[run] = (tile @ d[row : row + tile.shape[1]]).reshape(modes[run].shape)

    @cached_property
    def _tiles(self) -> list[tuple[slice, int, Array]]:
        """The banded matrix in dense pieces: their bins, their first row of d, and their values."""
        _, n_modes, _, nb = self.terms.shape
        tiles = []
        # A tile is as wide as all its bins together, so few tapers take few bins.
        for run in neighbourhoods(self.bins, nb, most=max(int(self.n_win.max()) // 2, 6)):
            bins, n_win = self.bins[run], self.n_win[run]
            low, high = span(bins, n_win)
            tile = np.zeros((len(bins), n_modes, high - low, nb), self.terms.dtype)
            for row, own, centre, k in zip(
                tile, self.terms[run], 2 * bins - low, n_win, strict=True
            ):
                row[:, centre : centre + k] = own[:, :k]
                row[:, centre - k + 1 : centre] = own[:, k - 1 : 0 : -1]
            tiles.append((run, (low - self.start) * nb, tile.reshape(len(bins) * n_modes, -1)))
        return tiles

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
