"""The wavepackets of each flow: their spectra, their shapes, and random amplitudes for them."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
import scipy.fft

from .._utils.array_types import Array
from .._utils.threads import slices

# A wavepacket is one of these many streamwise shapes times one of these many cross-stream ones.
_ALONG, ACROSS = 4, 4
_CACHED_VALUES = 2**18


@dataclass(frozen=True)
class Model(ABC):
    """`noise` is the density of all the noise together, per unit of weight."""

    x: Array
    x_weights: Array
    y_weights: Array
    across: Array
    noise: float

    @abstractmethod
    def density(self, f: Array) -> Array:
        """The wavepackets' (freq, along, across) density, per unit of weight."""

    @abstractmethod
    def packet(self, f: Array) -> tuple[Array, Array, Array]:
        """The wavepackets' centre, width and wavenumber."""

    @property
    def volume(self) -> float:
        return float(self.x_weights.sum() * self.y_weights.sum())

    @property
    def floor(self) -> float:
        """The eigenvalue of the noise."""
        return self.noise * self.volume / (len(self.x) * len(self.y_weights))

    def energies(self, freqs: Array) -> Array:
        return self.volume * self.density(freqs)[:, : len(self.x), : len(self.across)]

    def along(self, freqs: Array) -> Array:
        centre, width, wavenumber = (value[:, None] for value in self.packet(freqs))
        shapes = hermite((self.x - centre) / width, self.x_weights, _ALONG)
        return shapes * np.exp(-1j * wavenumber * self.x)[:, None]

    def series(self, n: int, dt: float, rng: np.random.Generator, dtype: np.dtype) -> Array:
        """Random amplitudes (time, x, shape across) of the wavepackets."""
        period = max(2 * n, 4096)  # longer than the record, so that its end does not join its start
        freqs = scipy.fft.rfftfreq(period, dt)
        spectrum = np.empty((len(freqs), len(self.x), len(self.across)), np.result_type(dtype, 1j))
        for run in slices(len(freqs), _CACHED_VALUES / len(self.x)):
            size = np.sqrt(self.energies(freqs[run]) * period / (4 * dt))
            amplitudes = size * rng.standard_normal((*size.shape, 2)).view(complex)[..., 0]
            spectrum[run] = self.along(freqs[run]).mT @ amplitudes
        return scipy.fft.irfft(spectrum, period, axis=0)[:n]

    def noise_amplitude(self, dt: float) -> Array:
        return np.sqrt(self.floor / (2 * dt) / np.outer(self.x_weights, self.y_weights))


class Cavity(Model):
    tones, widths, heights = (941.0, 1538.0, 2124.0), (12, 14, 24), (1.5e-4, 4.0e-5, 2.2e-5)

    def density(self, f: Array) -> Array:
        level = 1e-6 / (1 + (f / 1500) ** 2)
        result = level[:, None, None] * ranks(0.75, 0.62)
        offset = 2 * (f[:, None] - self.tones) / self.widths
        lines = np.array(self.heights) / (1 + (np.sqrt(2) - 1) * offset**2) ** 2
        result[:, 0, 1] += lines.sum(axis=1)  # the tones have a shape of their own
        return result

    def packet(self, f: Array) -> tuple[Array, Array, Array]:
        return 3.9 - 2.2 * f / 8000, 1.3 - 0.5 * f / 8000, 2 * np.pi * f / 3300


class Jet(Model):
    def density(self, f: Array) -> Array:
        level = 2e-4 / (1 + (f / 0.08) ** 2) ** 1.1
        result = level[:, None, None] * ranks(0.6, 0.4)
        result[:, 0, 0] *= 1 + 8 * (f / 0.5) ** 2 / (1 + (f / 0.5) ** 4)
        return result

    def packet(self, f: Array) -> tuple[Array, Array, Array]:
        return 1.5 + 12 / (1 + f / 0.2), 0.9 + 4.5 / (1 + f / 0.2), 2 * np.pi * f / 0.8


def ranks(along: float, across: float) -> Array:
    """Relative energies that fall by these factors with each order."""
    return np.outer(along ** np.arange(_ALONG), across ** np.arange(ACROSS))


def hermite(s: Array, weights: Array, count: int, envelope: Array | float = 1) -> Array:
    """An envelope times Gaussians and polynomials of `s` (..., point), orthonormal in `weights`."""
    root = np.sqrt(weights)
    powers = s[..., None] ** np.arange(min(count, len(weights)))
    q, r = np.linalg.qr(powers * (np.exp(-(s**2) / 2) * envelope * root)[..., None])
    return q.mT * np.where(np.einsum("...ii->...i", r) < 0, -1, 1)[..., None] / root
