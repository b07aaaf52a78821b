"""Whether a wide band has blurred the leading mode, told from narrower bands within it.

Put in the order of their bandwidth, the first few realizations of a frequency are an estimate with
a narrower band. Tapers are in that order already. Blocks get it by being summed, with the phases of
one long transform, under sine tapers that span the record.

Without blur, the narrow estimate's mode differs from the wide one's by scatter alone, which the
wide eigenvalues predict. What it differs by beyond that comes off the accuracy.
"""

from functools import cached_property, partial

import numpy as np

from .._spectral.eigen import SQUARINGS, leading_vectors, unit_trace
from .._spectral.observer import Observer
from .._spectral.scheme import Scheme
from .._utils.array_types import Array
from . import accuracy

_SIZES = (8, 16, 32, 64)  # realizations of the narrow estimates; a bin uses up to half of its own
_PROBES_PER_BAND = 4
_ASIDE = 16  # cycles in the record

# Blur starts where the wide mode falls short of the narrow estimate's first eigenvalue by more than
# this share of the expected squared sine, and a margin over the cube of the size. It counts in full
# from this multiple of that limit.
_SCATTER, _MARGIN, _CERTAIN = 0.5, 128, 3


class NarrowBands(Observer):
    """The narrow estimates of a scheme. Neighbouring bins share most of their realizations, so
    each size is solved at a few bins of its band only, the probes.
    `is_real` marks zero and Nyquist.

    A size is left out where the bin has more than `most_per_size` times as many realizations.
    """

    def __init__(self, scheme: Scheme, is_real: Array, most_per_size: Array) -> None:
        super().__init__(scheme)
        self._scheme, self._is_real = scheme, is_real
        n = scheme.n_realizations
        has_room = {size: (n >= 2 * size) & (n <= most_per_size * size) for size in _SIZES}
        self._is_probed = {
            size: self._probes(size) & has_room[size] for size in _SIZES if has_room[size].any()
        }
        # The squared similarity of the two modes, and the wide one's share of the eigenvalue.
        self._found = {size: np.ones((2, len(scheme.bins))) for size in self._is_probed}
        self.size = max(self._is_probed, default=0)
        self.n_columns = -(-self.size // scheme.blocks.count) * scheme.blocks.count
        for is_probe in self._is_probed.values():
            self.is_wanted |= is_probe

    def _probes(self, size: int) -> Array:
        step = max(size // (_PROBES_PER_BAND * self._scheme.blocks.count), 1)
        is_probe = np.r_[True, np.diff(self._scheme.bins // step) > 0]
        is_probe[-1] = True
        return is_probe

    def combine(self, index: Array, columns: Array, q: Array) -> Array:
        blocks = self._scheme.blocks
        if blocks.count == 1 and np.array_equal(columns, np.arange(self.size)):
            return q
        block = columns % blocks.count
        phases = self._turns[
            np.outer(self._scheme.bins[index], blocks.starts[block]) % blocks.n_fft
        ]
        if blocks.count > 2 * _ASIDE:  # a narrow band at a real bin would hold its mirror image too
            phases[self._is_real[index]] *= np.exp(-2j * np.pi * _ASIDE * block / blocks.count)
        turned = np.multiply(q, phases.astype(q.dtype)[:, :, None], order="C")
        sums = self._sums[:, columns].astype(q.real.dtype)
        return (sums @ turned.view(q.real.dtype)).view(q.dtype)

    @cached_property
    def _turns(self) -> Array:
        n_fft = self._scheme.blocks.n_fft
        return np.exp(-2j * np.pi * np.arange(n_fft) / n_fft)

    @cached_property
    def _sums(self) -> Array:
        """(narrow realization, column): sine tapers along the blocks."""
        n_blocks = self._scheme.blocks.count
        taper, block = np.divmod(np.arange(self.n_columns), n_blocks)
        narrow_taper, order = np.divmod(np.arange(self.size)[:, None], n_blocks)
        angle = np.pi * (order + 1) * (block + 1) / (n_blocks + 1)
        return (narrow_taper == taper) * np.sqrt(2 / (n_blocks + 1)) * np.sin(angle)

    def see_grams(self, part: slice, grams: Array, vectors: Array, values: Array) -> None:
        n, index = min(self.n_columns, grams.shape[1]), np.arange(part.start, part.stop)
        products = vectors[:, 0, :n].conj() * np.sqrt(values[:, :1]).astype(grams.dtype)
        if self._scheme.blocks.count > 1:
            narrowed = partial(self.combine, index, np.arange(n))
            grams = narrowed(narrowed(_whole(grams[:, :n, :n]).mT).conj().mT).conj()
            products = narrowed(products[:, :, None])[:, :, 0]
        for size, own in self._probes_among(index):
            self._compare(index[own], _whole(grams[own, :size, :size]), products[own, :size])

    def see_points(self, index: Array, combined: Array, modes: Array) -> None:
        for size, own in self._probes_among(index):
            q = combined[own, :size]
            products = np.vecdot(modes[own, :1], q)
            if q.shape[2] < size:  # the same, from the smaller matrix
                self._compare_by_points(index[own], q, products)
            else:
                self._compare(index[own], q.conj() @ q.mT, products)

    def _probes_among(self, index: Array) -> list[tuple[int, Array]]:
        found = ((size, np.flatnonzero(is_at[index])) for size, is_at in self._is_probed.items())
        return [(size, own) for size, own in found if len(own)]

    def _compare(self, index: Array, grams: Array, products: Array) -> None:
        """`products` are those of the wide mode with each narrow realization."""
        vectors = leading_vectors(grams)
        energy = np.vecdot(vectors, (grams @ vectors[:, :, None])[:, :, 0]).real
        self._store(index, vectors, energy, products)

    def _compare_by_points(self, index: Array, q: Array, products: Array) -> None:
        """A power of the Gram matrix is Q* times one power less of the points' matrix times Q."""
        columns, tiny = q.mT, np.finfo(q.dtype).tiny
        power = csd = unit_trace(columns @ q.conj())
        for _ in range(SQUARINGS - 1):
            power = unit_trace(power @ power @ csd)
        images = power @ columns
        longest = np.vecdot(columns.mT, images.mT).real.argmax(axis=1)
        vectors = np.vecdot(q, images[np.arange(len(q)), None, :, longest]).astype(complex)
        vectors /= np.maximum(np.linalg.norm(vectors, axis=1, keepdims=True), tiny)
        modes = (columns @ vectors[:, :, None])[:, :, 0]
        self._store(index, vectors, np.vecdot(modes, modes).real, products)

    def _store(self, index: Array, vectors: Array, energy: Array, products: Array) -> None:
        products = products.astype(complex)
        held = abs((products * vectors).sum(axis=1)) ** 2, np.vecdot(products, products).real
        shares = np.divide(held, energy, out=np.ones((2, len(index))), where=energy > 0)
        self._found[vectors.shape[1]][:, index] = shares

    def blur_factors(self, tan2: Array, n: Array) -> Array:
        """What blur leaves of the accuracy at each bin, from the leading mode's squared tangent
        and the effective number of realizations.
        """
        found = np.ones(len(n))
        for size, (squared, share) in self._found.items():
            expected = accuracy.similarity(tan2 * (n / size - 1).clip(0)) ** 2
            limit = _SCATTER * (1 - expected) + _MARGIN / size**3
            certainty = np.clip(((1 - share) / limit - 1) / (_CERTAIN - 1), 0, 1)
            factor = np.minimum(squared / expected, 1) ** certainty
            probes = np.flatnonzero(self._probes(size))
            found = np.minimum(found, np.interp(np.arange(len(n)), probes, factor[probes]))
        return found


def _whole(lower: Array) -> Array:
    return np.where(np.tri(lower.shape[1], dtype=bool), lower, lower.conj().mT)
