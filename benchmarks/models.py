"""Records with exactly known SPOD that are hard in other ways than their spectrum."""

from dataclasses import dataclass

import numpy as np
from scipy.signal import lfilter

N = 4096


@dataclass(frozen=True)
class Resonators:
    """Orthonormal patterns, each with an amplitude that noise drives through a damped resonance.

    With `twins`, each has a twin of the same spectrum, as in a flow with a symmetry.
    """

    n_points: int = 24
    twins: bool = False

    @property
    def patterns(self):
        return np.linalg.qr(np.random.default_rng(0).standard_normal((self.n_points,) * 2))[0].T

    @property
    def filters(self):
        """Each pattern's gain and denominator."""
        order = np.arange(self.n_points) // (1 + self.twins)
        radius, angle = np.where(order < 3, 0.95, 0.3), 0.5 + 0.7 * order
        poles = np.column_stack([np.ones(len(order)), -2 * radius * np.cos(angle), radius**2])
        return 0.85**order, poles

    def record(self, seed, envelope=1.0, n=N):
        """`envelope` scales the noise. With a mean square of one, it leaves the truth as it is."""
        noise = np.random.default_rng(seed).standard_normal((self.n_points, n + 200))
        noise[:, 200:] *= envelope
        series = [lfilter([g], a, row) for g, a, row in zip(*self.filters, noise, strict=True)]
        return np.transpose(series)[200:] @ self.patterns

    def densities(self, freqs):
        """Return each pattern's one-sided density, (freq, pattern)."""
        gains, poles = self.filters
        delays = np.exp(-2j * np.pi * np.outer(freqs, np.arange(3)))
        return 2 * gains**2 / abs(delays @ poles.T) ** 2

    def judge(self, spod):
        """At each inner bin: the leading mode's true similarity, whether it is trusted, whether it
        is tied, and whether the debiased interval holds the true eigenvalue.
        """
        inner = slice(8, -8)
        densities = self.densities(spod.freqs_[inner])
        true = densities.max(axis=1)
        is_first = densities >= true[:, None] * (1 - 1e-9)
        overlaps = abs(spod.modes_[inner, 0] @ self.patterns.T) ** 2
        low, high = spod.confidence_interval(method="debiased")[inner, 0].T
        return (
            np.sqrt((overlaps * is_first).sum(axis=1)),
            spod.mode_accuracy_[inner, 0] >= 0.9,
            is_first.sum(axis=1) > 1,
            (low <= true) & (true <= high),
        )


@dataclass(frozen=True)
class Waves:
    """Three waves that cross the points in `transit` snapshots, with a spectrum that falls by
    `decibels` up to Nyquist.
    """

    transit: float = 0.0
    decibels: float = 10.0
    n_points: int = 20

    @property
    def delays(self):
        return np.linspace(0, self.transit, self.n_points)

    def density(self, freqs):
        """That of the first wave; each further one has a third of it."""
        return 10 ** (-self.decibels * np.sin(np.pi * freqs) / 10)

    def modes(self, freqs):
        """Return (freq, mode, point)."""
        x = (np.arange(self.n_points) + 0.5) / self.n_points
        shapes = np.sqrt(2 / self.n_points) * np.sin(np.pi * np.outer([1, 2, 3], x))
        return shapes * np.exp(-2j * np.pi * freqs[:, None, None] * (self.delays + 6 * x))

    def record(self, seed, n=N):
        """A third of a periodic record, so that its ends do not meet."""
        freqs = np.fft.rfftfreq(3 * n)
        draws = np.random.default_rng(seed).standard_normal((len(freqs), 3, 2)) @ [1, 1j]
        draws *= np.sqrt(np.outer(self.density(freqs), 3.0 ** -np.arange(3)) * 3 * n / 4)
        return np.fft.irfft(np.einsum("fm,fmp->fp", draws, self.modes(freqs)), axis=0)[:n]

    def judge(self, spod):
        """At each inner bin: λ₁ over the truth, the mode's true similarity, and its rating."""
        is_inner = (spod.freqs_ > 0.02) & (spod.freqs_ < 0.48)
        freqs, modes = spod.freqs_[is_inner], np.asarray(spod.modes_)[is_inner, 0]
        ratio = spod.eigenvalues_[is_inner, 0] / self.density(freqs)
        similarity = abs(np.vecdot(self.modes(freqs)[:, 0], modes))
        return ratio, similarity, spod.mode_accuracy_[is_inner, 0]


def _envelope(values):
    return values / np.sqrt(np.mean(values**2))


def in_bursts(rng, n=N):
    """Ten times as strong for about an eighth of the time, in spells of 64 snapshots."""
    return _envelope(np.where(rng.random(n // 64) < 0.125, 10.0, 1.0).repeat(64))


def with_heavy_tails(rng, n=N):
    return _envelope(np.exp(rng.standard_normal(n)))


def growing(rng, n=N):
    return _envelope(np.geomspace(1, 4, n))


def with_bad_frame(X, rng):
    """Return the record with one snapshot of noise at 20 times its RMS, and that one's number."""
    X, frame = X.copy(), int(rng.integers(len(X) // 4, 3 * len(X) // 4))
    X[frame] += 20 * X.std() * rng.standard_normal(X.shape[1])
    return X, frame
