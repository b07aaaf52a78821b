"""The two-dimensional flows."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from .._utils.array_types import Array
from .._utils.checks import check_integer
from .._utils.memory import require_memory
from .._utils.public_types import Seed
from .._utils.threads import slices
from ..weights import cylindrical
from ._models import ACROSS, Cavity, Jet, Model, hermite

if TYPE_CHECKING:
    import xarray as xr

_SEGMENT_VALUES = 2**20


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
    _model: Model = field(repr=False)
    _time_unit: str | None = field(repr=False)

    def eigenvalues(self, freqs: ArrayLike, n: int = 3) -> Array:
        """The `n` leading exact eigenvalues, (len(freqs), n), as a one-sided density."""
        freqs, sides = self._read(freqs)
        energies = -np.sort(-self._model.energies(freqs).reshape(len(freqs), -1))[:, :n]
        n = min(n, self.weights.size)
        return (np.pad(energies, ((0, 0), (0, n - energies.shape[1]))) + self._model.floor) * sides

    def psd(self, freqs: ArrayLike) -> Array:
        """The sum of all exact eigenvalues."""
        freqs, sides = self._read(freqs)
        model = self._model
        return (model.energies(freqs).sum(axis=(1, 2)) + model.noise * model.volume) * sides[:, 0]

    def modes(self, freqs: ArrayLike, n: int = 3) -> Array:
        """The `n` leading exact modes, (len(freqs), n, *shape); there are at most 16 distinct."""
        freqs, _ = self._read(freqs)
        energies = self._model.energies(freqs)
        order = np.argsort(-energies.reshape(len(freqs), -1), kind="stable")[:, :n]
        i, j = np.unravel_index(order, energies.shape[1:])
        along = self._model.along(freqs)[np.arange(len(freqs))[:, None], i]
        return along[..., None] * self._model.across[j][:, :, None]

    def to_xarray(self) -> xr.DataArray:
        """The record with its coordinates."""
        return as_labelled(self.data, self.dt, self._time_unit, self.coords)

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
    random_state: Seed = 0,
    dtype: DTypeLike = np.float32,
    out: ArrayLike | None = None,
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
    model = Cavity(x, np.ones(nx), np.ones(ny), hermite(y / 0.25, np.ones(ny), ACROSS), 6e-7)
    mean = np.broadcast_to(0.4 + 0.6 * np.tanh(y / 0.2), (nx, ny))
    data = _sample(model, mean, 6.25e-5, n_snapshots, random_state, dtype, out)
    return Flow(
        data, 6.25e-5, np.ones((nx, ny)), {"x": x, "y": y}, np.array(model.tones), model, "s"
    )


def make_jet(
    n_snapshots: int = 2500,
    shape: tuple[int, int] = (60, 16),
    *,
    random_state: Seed = 0,
    dtype: DTypeLike = np.float32,
    out: ArrayLike | None = None,
) -> Flow:
    """A flow like the paper's round jet: broadband, on a stretched cylindrical grid with weights.

    Frequencies are Strouhal numbers (dt is 0.18). One wavepacket dominates around 0.5; low
    frequencies have long wavepackets of similar energies. The paper's size is 10000 snapshots of
    the shape (3280, 138). The parameters are those of `make_cavity`.
    """
    nx, nr = _read_shape(shape)
    x, r, weights, mean = jet_grid(nx, nr)
    x_weights, r_weights = weights.sum(axis=1), weights[0] / weights[0].sum()
    model = Jet(x, x_weights, r_weights, hermite((r - 0.5) / 0.6, r_weights, ACROSS), 2e-7)
    data = _sample(model, mean, 0.18, n_snapshots, random_state, dtype, out)
    return Flow(data, 0.18, weights, {"x": x, "r": r}, np.empty(0), model, None)


def _read_shape(shape: Any) -> tuple[int, int]:
    if np.shape(shape) != (2,):
        raise ValueError(f"shape must be the points along and across the stream, got {shape!r}.")
    return check_integer("shape[0]", shape[0], 2), check_integer("shape[1]", shape[1], 2)


def jet_grid(nx: int, nr: int) -> tuple[Array, Array, Array, Array]:
    """x, r, the weights of whole rings, and the mean velocity."""
    x, r = 25 * np.linspace(0, 1, nx) ** 1.6, 3 * np.linspace(0.08, 1, nr) ** 1.5
    mean = np.exp(-((r / (0.6 + 0.08 * x[:, None])) ** 2)) / (1 + (x[:, None] / 12) ** 2)
    return x, r, np.asarray(cylindrical(x, r)), mean


def output_for(n: Any, shape: tuple[int, ...], dtype: Any, out: Any) -> Any:
    n = check_integer("n_snapshots", n, 1)
    dtype = np.dtype(dtype if out is None else out.dtype)
    if dtype not in (np.float32, np.float64):
        raise ValueError(f"dtype must be float32 or float64, got {dtype}.")
    if out is None:
        remedy = "Make a smaller flow, or write it to disk with out=."
        require_memory(n * math.prod(shape) * dtype.itemsize, "The flow", remedy)
        return np.empty((n, *shape), dtype)
    if out.shape != (n, *shape):
        raise ValueError(f"out has the shape {out.shape}, but the flow has {(n, *shape)}.")
    return out


def as_labelled(data: Array, dt: float, unit: str | None, coords: dict[str, Array]) -> xr.DataArray:
    import xarray as xr

    time = ("time", np.arange(len(data)) * dt, {"units": unit} if unit else {})
    return xr.DataArray(data, {"time": time, **coords}, ("time", *coords), "u")


def _sample(
    model: Model, mean: Array, dt: float, n: int, random_state: Any, dtype: Any, out: Any
) -> Array:
    out, rng = output_for(n, mean.shape, dtype, out), np.random.default_rng(random_state)
    series = model.series(n, dt, rng, out.dtype)
    across, noise, mean = (
        array.astype(out.dtype) for array in (model.across, model.noise_amplitude(dt), mean)
    )
    for run in slices(n, _SEGMENT_VALUES / mean.size):
        white = rng.standard_normal((run.stop - run.start, *mean.shape), np.float32)
        out[run] = series[run] @ across + noise * white + mean
    return out
