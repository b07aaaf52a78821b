"""The spectrum of every wavenumber along a periodic direction."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from sklearn.base import clone

from .._preprocessing.outputs import with_fields
from .._preprocessing.periodic import Ring, find_ring
from .._progress import watching
from .._results.labels import label_result
from .._results.result import Result
from .._snapshots.layout import Layout
from .._snapshots.matching import per_point
from .._snapshots.record import Record
from .._spectral.grid import Grid
from .._typing import Array, is_labelled
from .base import BaseSPOD, grid_for, record_for, result_of

if TYPE_CHECKING:
    import xarray as xr

_KEPT = ("psd", "eigenvalues", "debiased_eigenvalues", "mode_accuracy", "n_win")
_DENSITIES = _KEPT[:3]
_PER_FREQUENCY = ("n_win", "tol")


def wavenumber_spectrum(estimator: Any, X: Any, dim: Any, m: Any = None) -> "xr.Dataset":
    """The spectrum of each Fourier component along a periodic direction of N points.

    The data are read once. Real data give m of both signs and a one-sided frequency, from one fit
    for each pair. With fixed tapers, N times the sum of ``psd`` over all m is the whole field's.
    A positive m and frequency travel towards lower positions along `dim`, as in `Wavenumber`.

    Parameters
    ----------
    estimator : SPOD estimator
        Clones of it are fitted, without modes. Its weights are those of the whole field, and must
        not change along `dim`; or they lack that dimension.
    X : array-like, DataArray or Dataset
    dim : str or int
        A dimension, or the number of an axis of `X`.
    m : int or list of int, default=None
        None is all N, ascending from the negative ones.

    Returns
    -------
    Dataset
        ``psd`` and ``n_win`` (m, freq); ``eigenvalues``, ``debiased_eigenvalues`` and
        ``mode_accuracy`` (m, freq, mode).

    Examples
    --------
    >>> from sinespod import SineSPOD, datasets, wavenumber_spectrum
    >>> u = datasets.make_round_jet(n_snapshots=200, shape=(6, 4, 8)).to_xarray()
    >>> wavenumber_spectrum(SineSPOD(10), u, "theta").psd.shape
    (8, 101)
    """
    import xarray as xr

    if not isinstance(estimator, BaseSPOD):
        raise TypeError(
            f"Expected a SPOD estimator, got {type(estimator).__name__}. Apply a pipeline's other "
            "steps to X first."
        )
    record = record_for(estimator, X)
    ring = find_ring(record, dim)
    every = range(-(ring.n // 2), (ring.n + 1) // 2)
    wanted = list(dict.fromkeys(map(ring.read_m, every if m is None else np.atleast_1d(m))))
    if not wanted:
        raise ValueError("m is empty; give at least one wavenumber.")
    found = dict(_Components(estimator, record, ring).spectra(wanted))
    spectrum = xr.concat([found[each] for each in wanted], "m", join="inner")
    described = {"long_name": f"wavenumber along {ring.direction.name}"}
    return spectrum.assign_coords(m=("m", wanted, described)).assign_attrs(n_points=ring.n)


class _Components:
    """A component keeps the direction, with one point along it, so that no axis moves."""

    def __init__(self, estimator: BaseSPOD, record: Record, ring: Ring) -> None:
        self.record, self.ring = record, ring
        X, name = record.original, ring.direction.name
        one_point = X.isel({name: [0]}) if is_labelled(X) else None
        self.template = replace(record, original=one_point, columns=None)
        fields = zip(record.sources, ring.axes, strict=True)
        self.axes = [source.space_axes.index(axis) for source, axis in fields]
        shapes = [
            _one_along(s.array.shape, a) for s, a in zip(record.sources, ring.axes, strict=True)
        ]
        self.dummy = self._as_data(
            [np.broadcast_to(record.dtype.type(0), shape) for shape in shapes]
        )

        self.spod = clone(estimator).set_params(mode_freqs=[], verbose=False)
        self.is_verbose = bool(estimator.verbose)
        self.layout: Layout = record_for(self.spod, self.dummy).layout
        has_mean = estimator.mean is not None and not isinstance(estimator.mean, str)
        self.mean = (
            per_point(record.layout, estimator.mean, "The values of mean") if has_mean else None
        )
        self.spod.set_params(weights=self._weights(estimator.weights), mean=self._mean(0))
        self.grid = grid_for(self.spod, self.dummy)

    def spectra(self, wanted: list[int]) -> Iterator[tuple[int, "xr.Dataset"]]:
        ring, is_real = self.ring, self.grid.one_sided
        ms = sorted({abs(m) if is_real else m for m in wanted})
        fields = zip(self.record.sources, ring.axes, strict=True)
        stores = [ring.whole(source, axis, ms) for source, axis in fields]
        with watching("wavenumbers", len(ms), "fit", self.is_verbose) as advance:
            for i, m in enumerate(ms):
                spod = clone(self.spod).set_params(mean=self._mean(m))
                parts = [store[i] for store in stores]
                if is_real and not ring.keeps_real(m):
                    result = result_of(_two_sided(spod, self.grid).fit(self._as_data(parts)))
                    yield from ((s * m, _one_side(result, self.grid, s)) for s in (1, -1))
                else:
                    parts = [part.real if is_real else part for part in parts]
                    labelled = _labelled(result_of(spod.fit(self._as_data(parts))))
                    yield from ((each, labelled) for each in ({m, -m} if is_real else {m}))
                advance()

    def _as_data(self, parts: list[Array]) -> Any:
        return with_fields(self.template, parts)

    def _reduced(self, flat: Array, reduce: Callable[[Array, int], Array]) -> Array:
        parts = map(reduce, self.record.layout.split(flat), self.axes)
        return self.layout.unflatten(np.concatenate([part.ravel() for part in parts]))

    def _mean(self, m: int) -> Any:
        if self.mean is None:
            return self.spod.mean
        is_real = self.record.dtype.kind != "c" and self.ring.keeps_real(m)
        dtype = np.dtype(float if is_real else complex)
        return self._reduced(self.mean, partial(self.ring.components, ms=[m], dtype=dtype))

    def _weights(self, weights: Any) -> Array | None:
        if weights is None:
            return None
        shape, axis = self.layout.fields[0].shape, self.axes[0]
        if isinstance(weights, np.ndarray) and weights.shape == shape[:axis] + shape[axis + 1 :]:
            return weights.reshape(shape)  # a plain array that lacks the direction
        return self._reduced(per_point(self.record.layout, weights, "weights"), self._uniform)

    def _uniform(self, weights: Array, axis: int) -> Array:
        is_closed = self.ring.n < self.ring.direction.size  # its two ends share one weight
        inner = np.moveaxis(weights, axis, 0)[int(is_closed) : self.ring.n]
        if not np.allclose(inner, inner[0], rtol=1e-4, atol=0, equal_nan=True):
            raise ValueError(
                f"weights change along {self.ring.direction}, so the wavenumbers do not part. Make "
                "them the same all round, as weights.cylindrical does."
            )
        return inner.mean(axis=0)


def _one_along(shape: tuple[int, ...], axis: int) -> tuple[int, ...]:
    return (*shape[:axis], 1, *shape[axis + 1 :])


def _two_sided(spod: BaseSPOD, grid: Grid) -> BaseSPOD:
    """Give an estimator's settings for a one-sided grid to its negative frequencies too."""
    top = float(grid.freqs[-1])
    freqs = abs(replace(grid, one_sided=False, freq_range=(-top, top)).freqs)
    settings: dict[str, Any] = {"freq_range": (-top, top)}
    for name in _PER_FREQUENCY:
        value: Any = getattr(spod, name, None)
        if callable(value):
            settings[name] = lambda f, given=value: given(abs(f))
        elif np.ndim(value):
            settings[name] = np.asarray(value)[grid.nearest(freqs)]
    return spod.set_params(**settings)


def _labelled(result: Result) -> "xr.Dataset":
    return label_result(result)[list(_KEPT)].reset_coords(drop=True)


def _one_side(result: Result, grid: Grid, sign: int) -> "xr.Dataset":
    """The component -m at f is the conjugate of m at -f."""
    side = _labelled(result).isel(freq=result.grid.nearest(sign * grid.freqs))
    for name in _DENSITIES:
        side[name] = side[name].copy(data=(side[name].values.T * grid.sides).T)
    return side.assign_coords(freq=side["freq"].copy(data=grid.freqs))
