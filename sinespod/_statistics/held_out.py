"""The energy of a second record that sine-taper modes hold, without forming the modes.

A mode is a sum over the rows of the fitted record's d (see `banded_gram`). Its product with the
second record's spectrum is the same sum over the products of those rows. One banded matrix of
these serves every number of tapers.
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from .._kernels.layout import strips_of
from .._spectral.banded_gram import BandedGram, padded_spectrum
from .._spectral.blocks import Blocks, run_rows
from .._spectral.engine import mode_coefficients
from .._spectral.frequency_grid import Grid
from .._spectral.kept_bins import nearest_kept
from .._spectral.projection import real_mixing
from .._spectral.row_products import PRODUCT_BYTES, add_products
from .._spectral.sine_scheme import SineScheme
from .._spectral.sine_workspace import SineWorkspace
from .._spectral.stream import Stream, complex_dtype
from .._utils.array_types import Array
from .._utils.memory import require_memory
from .._utils.threads import slices

_LABEL = "held-out products"
_NEGLIGIBLE = 1e-3  # of a score
_CACHED_VALUES = 2**18


@dataclass(frozen=True)
class Candidate:
    """A choice of tapers, with `n_modes` modes at the positions `kept`."""

    scheme: SineScheme
    kept: Array
    n_modes: int


def held_shares(
    space: SineWorkspace, grid: Grid, candidates: list[Candidate], test: Stream
) -> Array:
    """Return, for each candidate, the share of `test`'s energy in its modes of the first record.

    NaN where that record has too few modes to tell, and a fit would add arbitrary ones.
    """
    gram = space.gram
    grids = [replace(grid, n_fft=length) for length in test.runs]
    index = np.concatenate([grid.nearest(each.freqs) for each in grids])
    parseval = np.concatenate([each.sides / each.n_fft for each in grids])
    is_recast = np.concatenate([each.is_real for each in grids]) & ~grid.is_real[index]

    slots = [nearest_kept(each.kept, index) for each in candidates]
    positions = np.array([each.kept[own] for each, own in zip(candidates, slots, strict=True)])
    widths = np.array([each.scheme.n_win for each in candidates])
    reach = np.take_along_axis(widths, positions, axis=1)
    first = (2 * grid.bins[positions] - reach).min(axis=0) + 1
    count = int(((2 * grid.bins[positions] + reach).max(axis=0) - first).max())
    energy, products = _products(gram, test, grids, first, count)
    if is_recast.any():
        gram.widen(grid.bins[-1:], widths.max(axis=0)[-1:] + 2)

    shares = []
    for candidate, own in zip(candidates, slots, strict=True):
        bins, n_win = grid.bins[candidate.kept], candidate.scheme.n_win[candidate.kept]
        scheme = replace(candidate.scheme, bins=bins, n_win=n_win)
        terms = scheme.terms(n_win, mode_coefficients(space, scheme, candidate.n_modes))
        found = _project(terms, own, products, 2 * bins[own] - first)
        if is_recast.any():
            mixing = _real_mixing(gram, bins[-1], terms[-1, :, : n_win[-1]])
            found[is_recast] = np.hstack([found[is_recast].real, found[is_recast].imag]) @ mixing.T
        held = (abs(found) ** 2).sum(axis=1)
        lacks_a_mode = np.count_nonzero(terms[:, -1], axis=(1, 2))[own] == 0
        unknown = parseval @ ((energy - held) * lacks_a_mode)
        shares.append(parseval @ held if unknown < _NEGLIGIBLE * parseval @ held else np.nan)
    return np.array(shares) / (parseval @ energy or np.nan)


def _project(terms: Array, slots: Array, products: Array, centres: Array) -> Array:
    """(bin, mode): the products of each bin with the modes at its slot, about its centre."""
    offsets = np.arange(terms.shape[2])
    found = np.empty((len(slots), terms.shape[1]), complex)
    for run in slices(len(slots), _CACHED_VALUES / terms[0].size):
        rows = np.arange(run.start, run.stop)[:, None]
        # Where an index is clipped, its term is zero.
        folded = products[rows, (centres[run, None] + offsets).clip(max=products.shape[1] - 1)]
        folded[:, 1:] += products[rows, (centres[run, None] - offsets[1:]).clip(0)]
        found[run] = np.einsum("kmib,kib->km", terms[slots[run]], folded)
    return found


def _real_mixing(gram: BandedGram, last_bin: int, terms: Array) -> Array:
    """As `projection` does at Nyquist, where a real record of odd length has no bin.

    The conjugates of the last bin's modes are the same sums about the next bin.
    """
    n_modes, n_win, nb = terms.shape
    factors = np.hstack([terms[:, :0:-1], terms]).reshape(n_modes, -1)
    window = gram.window((2 * last_bin - n_win + 1) * nb, (2 * last_bin + n_win + 2) * nb)
    plain, unit = factors @ window[2 * nb :, : -2 * nb] @ factors.T, np.eye(n_modes)
    products = np.block([[unit + plain.real, plain.imag], [plain.imag, unit - plain.real]])
    return real_mixing(products / 2)


def _products(
    gram: BandedGram, test: Stream, grids: list[Grid], first: Array, count: int
) -> tuple[Array, Array]:
    """At each bin of `test`: its energy, and (row, block) its products with `count` rows of d."""
    train, nb, dtype = gram.stream, gram.blocks.count, complex_dtype(test.dtype)
    gain, column_bytes = np.sqrt(train.weights), len(first) * dtype.itemsize
    if not test.is_lazy:
        require_memory(column_bytes * test.n_points, "The held-out spectrum", "Use more folds.")
    transform = partial(_transform, grids)
    spectrum = test.map(transform, "held-out FFT", 2 * column_bytes, first.shape, dtype, gain)
    sums = train.sum(
        partial(_multiply, gram.blocks, first, count),
        _LABEL,
        (np.ptp(first) + count) * nb * dtype.itemsize,
        gain,
        extras=(spectrum,),
        result_bytes=count * nb * column_bytes,
    )
    return sums[:, 0].real.astype(float), sums[:, 1:].reshape(-1, count, nb)


def _transform(grids: list[Grid], data: Array, out: Array) -> None:
    rows = run_rows(tuple(grid.n_fft for grid in grids))
    np.concatenate(
        [grid.forward(data[run]) for grid, run in zip(grids, rows, strict=True)], out=out
    )


def _multiply(blocks: Blocks, first: Array, count: int, data: Array, spectrum: Array) -> Array:
    start, stop = int(first.min()), int(first.max()) + count
    first, width = (first - start) * blocks.count, count * blocks.count
    sums = np.zeros((len(first), 1 + width), spectrum.dtype)
    sums[:, 0] = np.vecdot(spectrum, spectrum)
    wanted = first, first + width, 1 + (1 + width) * np.arange(len(first))
    for columns in strips_of(data, PRODUCT_BYTES):
        d = padded_spectrum(data[:, columns], blocks, start, stop)
        add_products(spectrum[:, columns], d.reshape(-1, d.shape[2]), *wanted, sums.reshape(-1))
    return sums
