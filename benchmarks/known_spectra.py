"""Gaussian records whose SPOD is known, in the shapes of spectrum that users bring.

Frequencies are in cycles per snapshot, and densities are one-sided.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy.fft

_MOST_MODES = 8
_MOST_WAVELENGTHS = 3


@dataclass(frozen=True)
class KnownSpectrum:
    """Each eigenvalue is the one before over `gap`. The modes are standing sines times a wave,
    which has `slowness` times the frequency wavelengths in the domain, until that levels off.
    """

    n_snapshots: int
    n_points: int
    leading: Callable
    gap: float = 3
    slowness: float = 0

    def modes(self, freqs):
        """(freq, mode, point)"""
        x = np.linspace(0, 1, 2 * self.n_points + 1)[1::2]
        orders = 1 + np.arange(min(self.n_points, _MOST_MODES))
        standing = np.sin(np.pi * orders[:, None] * x)
        standing /= np.sqrt((standing**2).sum(axis=1))[:, None]
        wavelengths = _MOST_WAVELENGTHS * np.tanh(self.slowness * freqs / _MOST_WAVELENGTHS)
        return np.exp(-2j * np.pi * np.outer(wavelengths, x - 1 / 2))[:, None] * standing

    def record(self, seed, is_complex=False):
        """Cut from a longer period, so that its ends do not meet.

        A complex one has half the density at each frequency, and at its negative.
        """
        period, random = 2 * self.n_snapshots, np.random.default_rng(seed)
        freqs = scipy.fft.fftfreq(period) if is_complex else scipy.fft.rfftfreq(period)
        modes = self.modes(freqs)
        values = np.outer(self.leading(abs(freqs)), float(self.gap) ** -np.arange(modes.shape[1]))
        noise = random.normal(size=(*values.shape, 2)).view(complex)[..., 0]
        spectrum = ((np.sqrt(period * values) / 2 * noise)[:, None] @ modes)[:, 0]
        back = scipy.fft.ifft if is_complex else scipy.fft.irfft
        return back(spectrum, period, axis=0)[: self.n_snapshots]

    def error(self, freqs, values, modes):
        """The squared log error of λ₁, plus the squared sine between its mode and the true one."""
        cosine = abs(np.vecdot(self.modes(freqs)[:, 0], modes))
        return np.log(values / self.leading(freqs)) ** 2 + 1 - cosine**2


def resonance(f, at, quality):
    return 1 / abs(1 - (f / at) ** 2 + 1j * f / (at * quality)) ** 2


def red(f, corner):
    return corner**2 / (corner**2 + f**2)


def _two_tones(f):
    return (1 + 30 * red(f - 0.031, 1e-4) + 8 * red(f - 0.062, 2e-4)) * red(f, 0.1)


def _three_humps(f):
    return 1 + 4 * red(f - 0.02, 0.002) + 2 * red(f - 0.11, 0.004) + 3 * red(f - 0.3, 0.01)


def _bubble(f):
    return resonance(f, 0.002, 2) + resonance(f, 0.06, 2) / 50 + 1e-4


#: Those on which the rule was worked out.
STUDIED = {
    "climate index": KnownSpectrum(1200, 1, lambda f: resonance(f, 1 / 45, 1.6) + 0.03),
    "climate field": KnownSpectrum(
        840, 40, lambda f: resonance(f, 0.02, 2) + 0.4 * red(f, 0.05), 4
    ),
    "oversampled wake": KnownSpectrum(
        4000, 40, lambda f: resonance(f, 0.008, 4) * red(f, 0.05) + 1e-6, 3, 150
    ),
    "boundary layer": KnownSpectrum(20_000, 12, lambda f: red(f, 0.001) ** (5 / 6), 2.5, 30),
    "separation bubble": KnownSpectrum(8000, 24, _bubble, 3, 25),
    "long broadband": KnownSpectrum(100_000, 8, lambda f: red(f, 0.15), 1.6, 5),
    "long with tones": KnownSpectrum(100_000, 8, _two_tones, 2, 8),
    "three humps": KnownSpectrum(30_000, 8, _three_humps, 2, 6),
}

#: Those that played no part in that.
UNSEEN = {
    "ocean swell": KnownSpectrum(
        6000,
        3,
        lambda f: np.exp(-1.25 * (0.04 / (f + 1e-9)) ** 4) / (f / 0.04 + 0.1) ** 5 + 1e-4,
        6,
        4,
    ),
    "notch filter": KnownSpectrum(50_000, 5, lambda f: (1.02 - red(f - 0.05, 0.001)) * red(f, 0.2)),
    "duct modes": KnownSpectrum(
        12_000, 10, lambda f: 1 / (1.3 - np.cos(2 * np.pi * f / 0.07)), 2.5, 12
    ),
    "short record": KnownSpectrum(400, 15, lambda f: red(f, 0.03) + 0.02, 3, 8),
}
