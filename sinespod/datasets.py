"""Seeded synthetic flows of any size, with their exact spectra and modes.

A flow is a Gaussian process: at each frequency, a few W-orthonormal convecting wavepackets with
random amplitudes, plus noise that is white in W. So its SPOD is known exactly.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
import scipy.fft

from ._checks import check_integer
from ._memory import require_memory
from ._runner import slices
from ._typing import Array
from .weights import cylindrical

if TYPE_CHECKING:
    import xarray as xr

__all__ = ["Flow", "make_cavity", "make_jet"]

# A wavepacket is one of these many streamwise shapes times one of these many cross-stream ones.
_ALONG, _ACROSS = 4, 4


@dataclass(frozen=True)
class _Model(ABC):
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
        shapes = _hermite((self.x - centre) / width, self.x_weights, _ALONG)
        return shapes * np.exp(-1j * wavenumber * self.x)[:, None]


class _Cavity(_Model):
    tones, widths, heights = (941.0, 1538.0, 2124.0), (12, 14, 24), (1.5e-4, 4.0e-5, 2.2e-5)

    def density(self, f: Array) -> Array:
        level = 1e-6 / (1 + (f / 1500) ** 2)
        result = level[:, None, None] * _ranks(0.75, 0.62)
        offset = 2 * (f[:, None] - self.tones) / self.widths
        lines = np.array(self.heights) / (1 + (np.sqrt(2) - 1) * offset**2) ** 2
        result[:, 0, 1] += lines.sum(axis=1)  # the tones have a shape of their own
        return result

    def packet(self, f: Array) -> tuple[Array, Array, Array]:
        return 3.9 - 2.2 * f / 8000, 1.3 - 0.5 * f / 8000, 2 * np.pi * f / 3300


class _Jet(_Model):
    def density(self, f: Array) -> Array:
        level = 2e-4 / (1 + (f / 0.08) ** 2) ** 1.1
        result = level[:, None, None] * _ranks(0.6, 0.4)
        result[:, 0, 0] *= 1 + 8 * (f / 0.5) ** 2 / (1 + (f / 0.5) ** 4)
        return result

    def packet(self, f: Array) -> tuple[Array, Array, Array]:
        return 1.5 + 12 / (1 + f / 0.2), 0.9 + 4.5 / (1 + f / 0.2), 2 * np.pi * f / 0.8


@dataclass(frozen=True, eq=False)
class Flow:
    """A record and the truth behind it, in the estimators' conventions.

    Attributes
    ----------
    data : ndarray of shape (n_snapshots, *shape)
    dt : float
    weights : ndarray of the shape of a snapshot
    coords : dict of ndarray
        The two coordinates, by name.
    tones : ndarray
        The frequencies of the tones, if any.
    """

    data: Array = field(repr=False)
    dt: float
    weights: Array = field(repr=False)
    coords: dict[str, Array] = field(repr=False)
    tones: Array
    _model: _Model = field(repr=False)
    _time_unit: str | None = field(repr=False)

    def eigenvalues(self, freqs: Any, n: int = 3) -> Array:
        """The `n` leading exact eigenvalues, (len(freqs), n), as a one-sided density."""
        freqs, sides = self._read(freqs)
        energies = -np.sort(-self._model.energies(freqs).reshape(len(freqs), -1))[:, :n]
        n = min(n, self.weights.size)
        return (np.pad(energies, ((0, 0), (0, n - energies.shape[1]))) + self._model.floor) * sides

    def psd(self, freqs: Any) -> Array:
        """The sum of all exact eigenvalues."""
        freqs, sides = self._read(freqs)
        model = self._model
        return (model.energies(freqs).sum(axis=(1, 2)) + model.noise * model.volume) * sides[:, 0]

    def modes(self, freqs: Any, n: int = 3) -> Array:
        """The `n` leading exact modes, (len(freqs), n, *shape); there are at most 16 distinct."""
        freqs, _ = self._read(freqs)
        energies = self._model.energies(freqs)
        order = np.argsort(-energies.reshape(len(freqs), -1), kind="stable")[:, :n]
        i, j = np.unravel_index(order, energies.shape[1:])
        along = self._model.along(freqs)[np.arange(len(freqs))[:, None], i]
        return along[..., None] * self._model.across[j][:, :, None]

    def to_xarray(self) -> xr.DataArray:
        """The record with its coordinates."""
        import xarray as xr

        unit = {"units": self._time_unit} if self._time_unit else {}
        time = ("time", np.arange(len(self.data)) * self.dt, unit)
        return xr.DataArray(self.data, {"time": time, **self.coords}, ("time", *self.coords), "u")

    def _read(self, freqs: Any) -> tuple[Array, Array]:
        """The frequencies, and the factor that halves zero and Nyquist as the estimators do."""
        freqs = np.atleast_1d(np.asarray(freqs, dtype=float))
        cycles = freqs * self.dt
        if not ((cycles >= 0) & (cycles <= 0.5 + 1e-12)).all():
            raise ValueError(f"Frequencies must lie between 0 and {0.5 / self.dt:g}.")
        return freqs, np.where((cycles == 0) | (cycles > 0.5 - 1e-12), 0.5, 1.0)[:, None]


def make_cavity(
    n_snapshots: int = 4000,
    shape: tuple[int, int] = (52, 20),
    *,
    random_state: Any = 0,
    dtype: Any = np.float32,
    out: Any = None,
) -> Flow:
    """A flow like the paper's open cavity: tones of finite width over broadband wavepackets.

    It is sampled at 16 kHz on a uniform grid, with unit weights. The tones are at 941, 1538 and
    2124 Hz, and 12 to 24 Hz wide. The paper's size is 16000 snapshots of the shape (312, 55).

    Parameters
    ----------
    n_snapshots : int
    shape : (int, int)
        The points along and across the stream.
    random_state : int, Generator or None, default=0
    dtype : float32 or float64
    out : array-like, default=None
        Where to write the snapshots, such as a memory map for a record larger than memory.

    Examples
    --------
    >>> from sinespod.datasets import make_cavity
    >>> flow = make_cavity(500, (20, 8))
    >>> flow.data.shape, flow.modes(flow.tones, 1).shape
    ((500, 20, 8), (3, 1, 20, 8))
    """
    nx, ny = _read_shape(shape)
    x, y = np.linspace(0, 6, nx), np.linspace(-1, 0.6, ny)
    model = _Cavity(x, np.ones(nx), np.ones(ny), _hermite(y / 0.25, np.ones(ny), _ACROSS), 6e-7)
    mean = np.broadcast_to(0.4 + 0.6 * np.tanh(y / 0.2), (nx, ny))
    data = _sample(model, mean, 6.25e-5, n_snapshots, random_state, dtype, out)
    return Flow(
        data, 6.25e-5, np.ones((nx, ny)), {"x": x, "y": y}, np.array(model.tones), model, "s"
    )


def make_jet(
    n_snapshots: int = 2500,
    shape: tuple[int, int] = (60, 16),
    *,
    random_state: Any = 0,
    dtype: Any = np.float32,
    out: Any = None,
) -> Flow:
    """A flow like the paper's round jet: broadband, on a stretched cylindrical grid with weights.

    Frequencies are Strouhal numbers (dt is 0.18). One wavepacket dominates around 0.5; low
    frequencies have long wavepackets of similar energies. The paper's size is 10000 snapshots of
    the shape (3280, 138). The parameters are those of `make_cavity`.
    """
    nx, nr = _read_shape(shape)
    x, r = 25 * np.linspace(0, 1, nx) ** 1.6, 3 * np.linspace(0.08, 1, nr) ** 1.5
    weights = cylindrical(x, r)
    x_weights, r_weights = weights.sum(axis=1), weights[0] / weights[0].sum()
    model = _Jet(x, x_weights, r_weights, _hermite((r - 0.5) / 0.6, r_weights, _ACROSS), 2e-7)
    mean = np.exp(-((r / (0.6 + 0.08 * x[:, None])) ** 2)) / (1 + (x[:, None] / 12) ** 2)
    data = _sample(model, mean, 0.18, n_snapshots, random_state, dtype, out)
    return Flow(data, 0.18, weights, {"x": x, "r": r}, np.empty(0), model, None)


def _read_shape(shape: Any) -> tuple[int, int]:
    if np.shape(shape) != (2,):
        raise ValueError(f"shape must be the points along and across the stream, got {shape!r}.")
    return check_integer("shape[0]", shape[0], 2), check_integer("shape[1]", shape[1], 2)


def _ranks(along: float, across: float) -> Array:
    """Relative energies that fall by these factors with each order."""
    return np.outer(along ** np.arange(_ALONG), across ** np.arange(_ACROSS))


def _hermite(s: Array, weights: Array, count: int) -> Array:
    """Gaussians times polynomials of `s` (..., point), orthonormal in `weights`."""
    root = np.sqrt(weights)
    powers = s[..., None] ** np.arange(min(count, len(weights)))
    q, r = np.linalg.qr(powers * (np.exp(-(s**2) / 2) * root)[..., None])
    return q.mT * np.where(np.einsum("...ii->...i", r) < 0, -1, 1)[..., None] / root


def _sample(
    model: _Model, mean: Array, dt: float, n: int, random_state: Any, dtype: Any, out: Any
) -> Array:
    n = check_integer("n_snapshots", n, 1)
    dtype = np.dtype(dtype if out is None else out.dtype)
    if dtype not in (np.float32, np.float64):
        raise ValueError(f"dtype must be float32 or float64, got {dtype}.")
    if out is None:
        remedy = "Make a smaller flow, or write it to disk with out=."
        require_memory(n * mean.size * dtype.itemsize, "The flow", remedy)
        out = np.empty((n, *mean.shape), dtype)
    elif out.shape != (n, *mean.shape):
        raise ValueError(f"out has the shape {out.shape}, but the flow has {(n, *mean.shape)}.")
    rng = np.random.default_rng(random_state)

    # A longer period than the record, so that its end does not join its start.
    period = max(2 * n, 4096)
    freqs = scipy.fft.rfftfreq(period, dt)
    spectrum = np.empty((len(freqs), len(model.x), len(model.across)), np.result_type(dtype, 1j))
    for run in slices(len(freqs), 2**18 / len(model.x)):
        size = np.sqrt(model.energies(freqs[run]) * period / (4 * dt))
        amplitudes = size * rng.standard_normal((*size.shape, 2)).view(complex)[..., 0]
        spectrum[run] = model.along(freqs[run]).mT @ amplitudes
    series = scipy.fft.irfft(spectrum, period, axis=0)[:n]

    across = model.across.astype(dtype)
    noise = np.sqrt(model.floor / (2 * dt) / np.outer(model.x_weights, model.y_weights))
    noise, mean = noise.astype(dtype), mean.astype(dtype)
    for run in slices(n, 2**20 / mean.size):
        white = rng.standard_normal((run.stop - run.start, *mean.shape), np.float32)
        out[run] = series[run] @ across + noise * white + mean
    return out
