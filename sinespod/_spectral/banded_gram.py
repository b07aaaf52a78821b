"""The banded Gram matrix that serves every frequency and every number of sine tapers.

The paper forms the realizations Q anew for each frequency and number of tapers (equations 12 and
13), and solves ``Q* W Q`` (equation 5). All these matrices are sums of the same few products.

``d[a]`` is the FFT, padded to twice the block, of the data times the first sine taper. Taper n at
bin k is ``d[2k-n+1] + d[2k-n+3] + ... + d[2k+n-1]``, so each frequency's matrix is a fold of
``G[a, b] = d[a]* W d[b]`` about ``a = b = 2k``. docs/method.md has the derivation.

With blocks, row ``a * n_blocks + block`` of G belongs to ``d[a]`` of that block.
"""

from collections.abc import Iterator
from functools import lru_cache, partial

import numpy as np
from numpy.lib.stride_tricks import as_strided
from scipy.ndimage import uniform_filter1d

from .._kernels.choice import has_kernel, has_many_tapers
from .._kernels.layout import strips_of
from .._utils.array_types import Array
from .._utils.memory import require_memory
from .._utils.threads import slices
from .blocks import Blocks
from .row_products import COMBINATION_BYTES, PRODUCT_BYTES, add_products, combine_mirrored
from .stream import Stream, complex_dtype
from .tapers import sine_tapers

_TILE = 32  # rows of G that are stored together, and are equally wide
_CACHED_VALUES = 2**18
_FOLDED_VALUES = 2**14  # in one batch of the plain fold, whose copies must fit the cache
_AS_COSTLY = 32  # realizations: a plain fold of fewer takes as long
_ROUNDING = 1e-4  # of the lowest level

TOO_WIDE = (
    "Analyse fewer frequencies with freq_range, use shorter blocks with n_fft, or use fewer "
    "tapers (n_win, or max_win and tol). mode_freqs, n_modes and Dask do not shrink it."
)


def padded_spectrum(data: Array, blocks: Blocks, start: int, stop: int) -> Array:
    """Return ``d[start:stop]`` of (time, point) data, as (a, block, point)."""
    taper = _first_taper(blocks.n_fft)
    return blocks.transform(data, taper, 2 * blocks.n_fft, np.arange(start, stop))


@lru_cache(maxsize=1)
def _first_taper(n_fft: int) -> Array:
    return sine_tapers(n_fft, np.array([1]))


def span(bins: Array, n_win: Array) -> tuple[int, int]:
    """The range of d that these bins use."""
    return int((2 * bins - n_win).min()) + 1, int((2 * bins + n_win).max())


def realizations(d: Array, centres: Array, n_win: int) -> Array:
    """Tapered Fourier coefficients (bin, taper and block, point) from d as (a, block, point)."""
    offsets = np.arange(n_win)[:, None]
    q = d[centres + offsets]
    q[1:] += d[centres - offsets[1:]]
    for n in range(2, n_win):
        q[n] += q[n - 2]
    return q.swapaxes(0, 1).reshape(len(centres), -1, d.shape[2])


class BandedGram:
    """G near its diagonal, as tiles of rows that are each as wide as their bins need."""

    def __init__(self, stream: Stream, blocks: Blocks) -> None:
        self.stream, self.blocks = stream, blocks
        self.dtype = complex_dtype(stream.dtype)
        self._tiles: dict[int, Array] = {}  # tile[i, j] = G[row, row + j], row = _TILE * key + i
        self._whole, self._rows = np.empty((0, 0), self.dtype), range(0)

    def take_from_snapshots(self, bins: Array, n_win: int) -> None:
        """Hold all of G that `n_win` tapers need, from the products of all pairs of snapshots.

        For a short record that costs less than a wide band. But it rounds relative to the whole
        variance, so nothing is kept of a spectrum that is too steep for that.
        """
        stream, n, nb = self.stream, self.stream.n_snapshots, self.blocks.count
        start, stop = span(bins[[0, -1]], np.array(n_win))
        n_bytes = ((stop - start) * nb) ** 2 * self.dtype.itemsize
        if stream.dtype.kind == "c" or self._tiles or n_bytes > stream.runner.batch_bytes:
            return
        gain, result_bytes = np.sqrt(stream.weights), n * n * stream.dtype.itemsize
        gram = stream.sum(_of_snapshots, "products", 0, gain, result_bytes=result_bytes)
        half = padded_spectrum(gram, self.blocks, start, stop).reshape(-1, n)
        whole = padded_spectrum(np.ascontiguousarray(half.conj().T), self.blocks, start, stop)
        whole = np.conjugate(whole, out=whole).reshape(len(half), -1)
        levels = uniform_filter1d(whole.diagonal().real, _TILE)
        if np.finfo(self.dtype).eps * levels.mean() <= _ROUNDING * levels.min():
            self._whole, self._rows = whole, range(start * nb, stop * nb)

    def widen(self, bins: Array, n_win: Array) -> None:
        """Add what `n_win` tapers at `bins` need and is lacking, in one pass over the data."""
        nb, needed = self.blocks.count, span(bins, n_win)
        if self._within_whole(needed[0] * nb, needed[1] * nb) is not None:
            return
        missing = [
            (key, held, width)
            for key, width in _widths(bins, n_win, nb)
            if width > (held := self._tiles[key].shape[1] if key in self._tiles else 0)
        ]
        if not missing:
            return
        n_bytes = _TILE * self.dtype.itemsize * sum(high - low for _, low, high in missing)
        require_memory((self.stream.runner.n_threads + 2) * n_bytes, "The banded matrix", TOO_WIDE)
        start = missing[0][0] * _TILE // nb
        stop = max((key + 1) * _TILE + high for key, _, high in missing) // nb + 1
        added = self.stream.sum(
            partial(_products, self.blocks, start, stop, missing),
            f"banded matrix for {n_win.max()} tapers",
            (stop - start) * nb * self.dtype.itemsize,
            gain=np.sqrt(self.stream.weights),
            result_bytes=n_bytes,
        )
        for (key, low, _), new in zip(missing, _unpack(added, missing), strict=True):
            self._tiles[key] = np.hstack([self._tiles[key], new]) if low else new.copy()

    def grams(
        self, bins: Array, n_win: Array, dtype: np.dtype, roots: Array | None = None
    ) -> Iterator[tuple[slice, Array]]:
        """Yield the lower triangles of ``Q* W Q`` for neighbouring bins, padded with zeros.

        The blocks vary fastest along Q's columns, which are multiplied by `roots` (bin, column).
        """
        start, stop = span(bins, n_win)
        nb = self.blocks.count
        window = self.window(start * nb, stop * nb)
        centres, size = 2 * bins - start, int(n_win.max()) * nb
        job = self.blocks.n_snapshots * max(size, _AS_COSTLY)
        roots = np.ones((len(bins), size)) if roots is None else roots
        for part in slices(len(bins), _CACHED_VALUES / size**2):
            n = n_win[part].max() * nb
            stack = np.zeros((part.stop - part.start, n, n), dtype)
            fold(window, centres[part], n_win[part], nb, roots[part], stack, job=job)
            yield part, stack

    def diagonal(self, start: int, stop: int, offset: int) -> Array:
        """``d[a]* W d[a + offset]`` from `start` to `stop`, summed over the blocks.

        Entries that are lacking count as zero.
        """
        nb = self.blocks.count
        if (whole := self._within_whole(start * nb, (stop + offset) * nb)) is not None:
            return whole.diagonal(offset * nb).reshape(-1, nb).sum(axis=1, dtype=complex)
        keys = range(start * nb // _TILE, (stop * nb - 1) // _TILE + 1)
        column = slice(offset * nb, offset * nb + 1)
        entries = np.concatenate([self._tiles[key][:, column].sum(axis=1) for key in keys])
        entries = entries[start * nb % _TILE :][: (stop - start) * nb]
        return entries.reshape(-1, nb).sum(axis=1, dtype=complex)

    def window(self, start: int, stop: int) -> Array:
        """``G[start:stop, start:stop]``, with zeros where it is not held."""
        if (whole := self._within_whole(start, stop)) is not None:
            return np.ascontiguousarray(whole)
        n = stop - start
        upper = np.zeros((n, n), self.dtype)
        for key in range(start // _TILE, (stop - 1) // _TILE + 1):
            if key in self._tiles:
                tile, top = self._tiles[key], key * _TILE - start
                rows = np.zeros((_TILE, _TILE + tile.shape[1]), tile.dtype)
                _diagonals(rows, tile.shape[1])[...] = tile
                skip = max(-top, 0)
                upper[top + skip : top + _TILE, top + skip : top + rows.shape[1]] = rows[
                    skip : n - top, skip : n - top
                ]
        upper.flat[:: n + 1] *= 0.5
        upper += upper.conj().T
        return upper

    def _within_whole(self, start: int, stop: int) -> Array | None:
        if start not in self._rows or stop - 1 not in self._rows:
            return None
        own = slice(start - self._rows.start, stop - self._rows.start)
        return self._whole[own, own]


def _of_snapshots(data: Array) -> Array:
    return data @ data.T


@has_kernel("fold", when=has_many_tapers)
def fold(window: Array, centres: Array, n_win: Array, nb: int, roots: Array, out: Array) -> None:
    """Write each centre's ``Q* W Q``: the sums of `realizations`, along both axes of a window."""
    rows = window.astype(complex).reshape(-1, nb, len(window))
    for k in np.unique(n_win):
        n, alike = k * nb, np.flatnonzero(n_win == k)
        for part in slices(len(alike), _FOLDED_VALUES / n**2):
            own = alike[part]
            folded = _fold_alike(rows, centres[own], k)
            out[own, :n, :n] = np.tril(folded * (roots[own, :n, None] * roots[own, None, :n]))


def _fold_alike(rows: Array, centres: Array, n_win: int) -> Array:
    """Fold a window (a, block, column) about centres that have the same number of tapers."""
    count, nb = len(centres), rows.shape[1]
    half = realizations(rows, centres, n_win)
    own_columns = nb * centres + np.arange((1 - n_win) * nb, n_win * nb)[:, None]
    columns = half[np.arange(count), :, own_columns].reshape(2 * n_win - 1, nb, -1)
    folded = realizations(columns, np.array([n_win - 1]), n_win)
    return folded.reshape(n_win * nb, count, -1).transpose(1, 2, 0)


def neighbourhoods(bins: Array, n_blocks: int) -> list[slice]:
    """Cut ascending `bins` into short runs that can share one dense window of G."""
    edges = [0, *(np.flatnonzero(np.diff(bins) > 8) + 1).tolist(), len(bins)]
    size = min(32, max(2, 128 // n_blocks))
    return [run for i in range(len(edges) - 1) for run in slices(edges[i + 1], size, edges[i])]


def _widths(bins: Array, n_win: Array, nb: int) -> list[tuple[int, int]]:
    """For each tile that the bins touch, its key and the number of diagonals that it needs."""
    first, end = 2 * bins - n_win + 1, 2 * bins + n_win
    a = np.arange(first.min(), end.max())
    reach = a.copy()
    np.maximum.at(reach, first - a[0], end)
    need = (np.maximum.accumulate(reach) - a) * nb
    keys = np.arange(a[0] * nb // _TILE, ((a[-1] + 1) * nb - 1) // _TILE + 1)
    tops = (keys * _TILE // nb - a[0]).clip(0)
    bottoms = (((keys + 1) * _TILE - 1) // nb - a[0]).clip(max=len(a) - 1)
    widths = np.maximum(np.maximum.reduceat(need, tops), need[bottoms])
    return list(zip(keys[widths > 0].tolist(), widths[widths > 0].tolist(), strict=True))


def _products(
    blocks: Blocks, start: int, stop: int, tiles: list[tuple[int, int, int]], data: Array
) -> Array:
    """One chunk's share of diagonals `low` to `high` of each tile, end to end."""
    keys, low, high = np.repeat(tiles, _TILE, axis=0).T
    rows = keys * _TILE + np.arange(len(keys)) % _TILE - start * blocks.count
    ends = np.cumsum(high - low)
    wanted = np.zeros((3, rows[-1] + 1), int)
    wanted[:, rows] = rows + low, rows + high, ends - (high - low)
    result = np.zeros(ends[-1], complex_dtype(data.dtype))
    for columns in strips_of(data, PRODUCT_BYTES):
        d = padded_spectrum(data[:, columns], blocks, start, stop)
        d = d.reshape(-1, d.shape[2])
        add_products(d, d, *wanted, result)
    return result


def sum_modes(
    blocks: Blocks, bins: Array, n_win: Array, terms: Array, data: Array, out: Array
) -> None:
    """Write modes to `out`. `terms` (bin, mode, i, block) are the factors of ``d[2k ± i]``."""
    (start, stop), nb = span(bins, n_win), blocks.count
    centres, terms = (2 * bins - start) * nb, terms.reshape(*terms.shape[:2], -1)
    distance, block = np.divmod(np.arange(terms.shape[2]), nb)
    mirror = block - distance * nb
    for columns in strips_of(data, COMBINATION_BYTES):
        d = padded_spectrum(data[:, columns], blocks, start, stop)
        rows = d.reshape(-1, d.shape[2])
        combine_mirrored(rows, centres, n_win * nb, mirror, terms, out[:, :, columns])


def _unpack(flat: Array, tiles: list[tuple[int, int, int]]) -> list[Array]:
    ends = np.cumsum([_TILE * (high - low) for _, low, high in tiles])
    return [part.reshape(_TILE, -1) for part in np.split(flat, ends[:-1])]


def _diagonals(matrix: Array, count: int) -> Array:
    """The view ``v[i, j] = matrix[i, i + j]``."""
    down, across = matrix.strides
    return as_strided(matrix, (len(matrix), count), (down + across, across))
