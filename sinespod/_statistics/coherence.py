"""How much of a second signal moves with each mode, and how likely so much is by chance.

With c a mode's unit eigenvector over the realizations, and b those of one point of the second
signal, the raw coherence is ``γ² = |Σ c b|² / Σ |b|²``. Between unrelated Gaussian signals with n
realizations it has the beta distribution B(1, n - 1), whose mean is 1 / n.
"""

from dataclasses import dataclass, replace

import numpy as np
import scipy.special

from .._spectral.kept_bins import nearest_kept
from .._spectral.scheme import Scheme
from .._utils.array_types import Array
from .steadiness import POOLED
from .timeline import Timeline, cell_energies, pooled

QUANTITIES = ("coherence", "phase", "p_value", "raw_coherence")

_FEWEST_LOOKS = 1.1
_SMEARED = 1.3  # tapers smear a short burst, which lowers a product of energies by 1 to 1.5 times


@dataclass(frozen=True)
class Coherences:
    """A task for the second signal's stream. It fills (quantity, bin, mode, point).

    `vectors` are the c (bin, mode, column), and `n` (bin, mode) their effective numbers of
    realizations, each of which has `dof` (bin) degrees of freedom. `bursts` is the timeline of a
    first record that is unsteady.
    """

    scheme: Scheme
    vectors: Array
    n: Array
    dof: Array
    bursts: Timeline | None = None

    def __call__(self, data: Array, out: Array) -> None:
        cross, power = cross_spectra(self.scheme, self.vectors, data)
        coherence, phase, p_value, raw = out
        n = self.n[:, :, None].astype(out.dtype)
        with np.errstate(divide="ignore", invalid="ignore"):
            np.minimum((cross.real**2 + cross.imag**2) / power[:, None], 1, out=raw)
        raw[~self.vectors.any(axis=2)] = np.nan  # a mode without energy
        coherence[...] = _debiased(raw, n)
        phase[...] = np.where(np.isnan(raw), np.nan, np.angle(cross))
        if self.bursts is not None:
            n = (n / self._shared_bursts(self.bursts, data)).clip(_FEWEST_LOOKS)
        p_value[...] = (1 - raw) ** (n - 1)
        edge = self.dof < 2
        half = self.dof[edge, None, None] / 2
        p_value[edge] = scipy.special.betainc(half * (n[edge] - 1), half, 1 - raw[edge])

    def _shared_bursts(self, bursts: Timeline, data: Array) -> Array:
        """Return (bin, mode, point): by what factor being loud together raises a chance coherence.

        That is the mean product of the two signals' relative energies, over the cells of time.
        """
        scheme, at = self.scheme, bursts.positions
        probes, vectors = (
            replace(scheme, bins=scheme.bins[at], n_win=scheme.n_win[at]),
            self.vectors[at],
        )
        series = np.zeros((len(at), data.shape[1], vectors.shape[2]), vectors.dtype)
        for run, columns, b in probes.all_realizations(data):
            series[run, :, columns] = b.mT
        products = np.empty((len(at), vectors.shape[1], data.shape[1]))
        for count in np.unique(probes.n_win).tolist():
            own = probes.n_win == count
            cells = (cell_energies(probes, each[own], count)[1] for each in (vectors, series))
            first, second = (each.reshape(*each.shape[:2], -1) for each in cells)
            excess = first @ second.mT / first.shape[2] - 1
            products[own] = 1 + excess * (_SMEARED if count > 1 else 1)
        mean, _ = pooled(products.T, bursts.n_cells, POOLED)
        return mean.T.clip(1)[nearest_kept(probes.bins, scheme.bins)]


def with_delays(cycles: Array, found: Array, shifts: Array) -> Array:
    """Return the quantities with the phases that the points had before they were shifted."""
    found, phase = found.copy(), QUANTITIES.index("phase")
    turned = found[phase] - 2 * np.pi * np.outer(cycles, shifts)[:, None]
    found[phase] = np.pi - (np.pi - turned) % (2 * np.pi)
    return found


def cross_spectra(scheme: Scheme, vectors: Array, data: Array) -> tuple[Array, Array]:
    """``Σ c b`` as (bin, mode, point) and ``Σ |b|²`` as (bin, point), from (time, point) data."""
    cross = np.zeros((*vectors.shape[:2], data.shape[1]), vectors.dtype)
    power = np.zeros((len(vectors), 2 * data.shape[1]), vectors.real.dtype)
    for run, columns, b in scheme.all_realizations(data):
        cross[run] += vectors[run, :, columns] @ b
        parts = np.ascontiguousarray(b).view(power.dtype)
        power[run] += np.einsum("krp,krp->kp", parts, parts)
    return cross, power[:, ::2] + power[:, 1::2]


def chance_level(scheme: Scheme, vectors: Array) -> Array:
    """(bin, mode): the mean raw coherence of each mode with white noise.

    Among many points, a mode that does not stand clear leans on the realizations that weigh most
    or overlap. So does any other signal, which raises this level above 1 / n.
    """
    blocks = scheme.blocks
    weighted = vectors * scheme.roots(scheme.n_win).astype(vectors.real.dtype)[:, None]
    weighted = weighted.reshape(*vectors.shape[:2], -1, blocks.count)
    level = (weighted.real**2 + weighted.imag**2).sum(axis=(2, 3), dtype=float)
    if not len(blocks.overlapping_shifts):
        return level
    tapers = scheme.tapers(int(scheme.n_win.max()))
    for shift in blocks.overlapping_shifts.tolist():
        lag = shift * blocks.step
        products = tapers[:, lag:] @ tapers[:, :-lag].T
        is_in_one_run = blocks.starts[shift:] - blocks.starts[:-shift] == lag
        later = products @ (weighted[..., shift:] * is_in_one_run)
        shared = (weighted[..., :-shift].conj() * later).sum(axis=(2, 3))
        level += 2 * (shared * np.exp(2j * np.pi * scheme.bins * lag / blocks.n_fft)[:, None]).real
    return level


def significant_level(n: Array, dof: Array, level: float) -> Array:
    """The debiased coherence that unrelated signals stay below with the probability `level`."""
    raw = scipy.special.betaincinv(dof / 2, dof * (n - 1) / 2, level)
    return _debiased(raw, n)


def _debiased(raw: Array, n: Array) -> Array:
    return (n * raw - 1) / (n - 1)
