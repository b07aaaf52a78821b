"""The paper's equations and Algorithm 1, taken literally. Slow; shares no code with sinespod."""

from types import SimpleNamespace

import numpy as np


def sine_tapers(n_fft, n_win):
    j = np.arange(n_fft)
    orders = range(1, n_win + 1)
    return np.array([np.sqrt(2 / (n_fft + 1)) * np.sin(np.pi * n * j / n_fft) for n in orders])


def parabolic_weights(n_win):
    n = np.arange(1, n_win + 1)
    return 6 / (4 * n_win**3 + 3 * n_win**2 - n_win) * (n_win**2 - (n - 1) ** 2)


class Oracle:
    """SPOD in double precision, from one windowed DFT and one SVD per frequency."""

    def __init__(self, X, dt=1.0, weights=1.0, n_fft=None, n_overlap=0, mean="global", runs=None):
        self.w = np.broadcast_to(weights, X.shape[1:]).ravel().astype(float)
        Q = X.reshape(len(X), -1).astype(np.result_type(X, float))
        parts = np.split(Q, np.cumsum(runs or [len(X)])[:-1])
        self.dt, self.n, self.is_real = dt, n_fft or min(map(len, parts)), not np.iscomplexobj(X)
        if isinstance(mean, str):
            parts = [part - (part if mean == "run" else Q).mean(0) for part in parts]
        self.blocks = np.array(
            [
                part[start : start + self.n]
                for part in parts
                for start in range(0, len(part) - self.n + 1, self.n - n_overlap)
            ]
        )
        if isinstance(mean, str):
            self.blocks -= self.blocks.mean(1, keepdims=True) if mean == "block" else 0
        elif mean is not None:
            self.blocks -= np.ravel(mean)
        low, high = (0, self.n // 2 + 1) if self.is_real else (-(self.n // 2), (self.n + 1) // 2)
        self.bins = np.arange(low, high)

    def solve(self, k, tapers, mu):
        """All eigenvalues at bin k, and the modes as rows."""
        wave = np.exp(-2j * np.pi * (np.arange(self.n) * k % self.n) / self.n)
        q = (tapers * wave) @ self.blocks * np.sqrt(self.dt * mu / len(self.blocks))[:, None]
        q = q.reshape(-1, q.shape[2]).T
        _, s, vh = np.linalg.svd(np.sqrt(self.w)[:, None] * q, full_matrices=False)
        sides = 2 if self.is_real and 2 * k % self.n else 1
        return sides * s**2, (q @ vh.conj().T / np.maximum(s, 1e-300)).T

    def sine_at(self, k, n_win, parabolic=True):
        mu = parabolic_weights(n_win) if parabolic else np.full(n_win, 1 / n_win)
        return self.solve(k, sine_tapers(self.n, n_win), mu)

    def sine(self, n_win, parabolic=True):
        n_win = np.broadcast_to(n_win, self.bins.shape)
        pairs = zip(self.bins, n_win, strict=True)
        return self._collect([self.sine_at(k, int(n), parabolic) for k, n in pairs], n_win)

    def tapered(self, tapers):
        """Equally weighted tapers of any scale."""
        tapers = tapers / np.linalg.norm(tapers, axis=1, keepdims=True)
        mu = np.full(len(tapers), 1 / len(tapers))
        return self._collect([self.solve(k, tapers, mu) for k in self.bins], len(tapers))

    def adaptive(self, tol, max_win=np.inf):
        tol = np.broadcast_to(tol, self.bins.shape)
        fixed = np.zeros(len(self.bins), int)
        results = [None] * len(self.bins)
        n_win = 2
        while not fixed.all():
            n_win += 1
            for i in np.flatnonzero(fixed == 0):
                previous, results[i] = results[i], self.sine_at(self.bins[i], n_win)
                if n_win > 3:
                    similarity = abs(np.vdot(results[i][1][0], self.w * previous[1][0]))
                    neighbours = fixed[max(i - 1, 0) : i + 2]
                    constrained = ((neighbours > 0) & (n_win - neighbours > 0)).any()
                    if 1 - similarity <= tol[i] or constrained or n_win == max_win:
                        fixed[i] = n_win
        return self._collect(results, fixed)

    def _collect(self, results, n_win):
        rank = min(np.count_nonzero(self.w), *(len(values) for values, _ in results))
        return SimpleNamespace(
            freqs=self.bins / (self.n * self.dt),
            eigenvalues=np.array([values[:rank] for values, _ in results]),
            psd=np.array([values.sum() for values, _ in results]),
            modes=np.array([modes[:rank] for _, modes in results]),
            n_win=n_win,
        )
