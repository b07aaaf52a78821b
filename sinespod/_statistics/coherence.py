"""How much of a second signal moves with each mode, and how likely so much is by chance.

With c a mode's unit eigenvector over the realizations, and b those of one point of the second
signal, the raw coherence is ``γ² = |Σ c b|² / Σ |b|²``. Between unrelated Gaussian signals with n
realizations it has the beta distribution B(1, n - 1), whose mean is 1 / n.
"""

from dataclasses import dataclass

import numpy as np
import scipy.special

from .._spectral.scheme import Scheme
from .._utils.array_types import Array

QUANTITIES = ("coherence", "phase", "p_value", "raw_coherence")


@dataclass(frozen=True)
class Coherences:
    """A task for the second signal's stream. It fills (quantity, bin, mode, point).

    `vectors` are the c (bin, mode, column), and `n` (bin, mode) their effective numbers of
    realizations, each of which has `dof` (bin) degrees of freedom.
    """

    scheme: Scheme
    vectors: Array
    n: Array
    dof: Array

    def __call__(self, data: Array, out: Array) -> None:
        cross, power = cross_spectra(self.scheme, self.vectors, data)
        coherence, phase, p_value, raw = out
        n = self.n[:, :, None].astype(out.dtype)
        with np.errstate(divide="ignore", invalid="ignore"):
            np.minimum((cross.real**2 + cross.imag**2) / power[:, None], 1, out=raw)
        raw[~self.vectors.any(axis=2)] = np.nan  # a mode without energy
        coherence[...] = _debiased(raw, n)
        phase[...] = np.where(np.isnan(raw), np.nan, np.angle(cross))
        p_value[...] = (1 - raw) ** (n - 1)
        edge = self.dof < 2
        half = self.dof[edge, None, None] / 2
        p_value[edge] = scipy.special.betainc(half * (n[edge] - 1), half, 1 - raw[edge])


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
