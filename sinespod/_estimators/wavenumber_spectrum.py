"""The spectrum of every wavenumber along a periodic direction."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import clone

from .._preprocessing.periodic import find_ring
from .._preprocessing.sections import Section
from .._results.labels import label_result
from .._results.result import Result
from .._spectral.frequency_grid import Grid
from .._utils.progress import watching
from .._utils.public_types import Estimator, Snapshots
from .base import BaseSPOD, plan_for, record_for, result_of
from .wrappers import clone_with_input

if TYPE_CHECKING:
    import xarray as xr

_KEPT = ("psd", "eigenvalues", "debiased_eigenvalues", "mode_accuracy", "n_win")
_DENSITIES = _KEPT[:3]
_PER_FREQUENCY = ("n_win", "tol")


def wavenumber_spectrum(
    estimator: Estimator,
    X: Snapshots,
    dim: str | int,
    m: ArrayLike | None = None,
    *,
    endpoint: bool | None = None,
) -> xr.Dataset:
    """The spectrum of each Fourier component along a periodic direction of N points.

    The data are read once. Real data give m of both signs and a one-sided frequency, from one fit
    for each pair. With fixed tapers, N times the sum of ``psd`` over all m is the whole field's.
    A positive m and frequency travel towards lower positions along `dim`, as in `Wavenumber`.

    Parameters
    ----------
    estimator : SPOD estimator, or a pipeline or a fitted search that holds one
        Clones of it are fitted, without modes. Its weights are those of the whole field, and must
        not change along `dim`; or they lack that dimension.
    X : array-like, DataArray or Dataset
    dim : str or int
        A dimension, or the number of an axis of `X`.
    m : int or list of int, default=None
        None is all N, ascending from the negative ones.
    endpoint : bool, default=None
        Whether the last point repeats the first, as in `Wavenumber`.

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

    spod, X = clone_with_input(estimator, X)
    record = record_for(spod, X)
    ring = find_ring(record, dim, endpoint)
    every = range(-(ring.n // 2), (ring.n + 1) // 2)
    wanted = list(dict.fromkeys(map(ring.read_m, every if m is None else np.atleast_1d(m))))
    if not wanted:
        raise ValueError("m is empty; give at least one wavenumber.")
    found = dict(_spectra(spod, Section(record, ring), wanted))
    spectrum = xr.concat([found[each] for each in wanted], "m", join="inner")
    described = {"long_name": f"wavenumber along {ring.direction.name}"}
    return spectrum.assign_coords(m=("m", wanted, described)).assign_attrs(n_points=ring.n)


def _spectra(
    estimator: BaseSPOD, section: Section, wanted: list[int]
) -> Iterator[tuple[int, xr.Dataset]]:
    """Each wavenumber that was fitted, with its mirror image for real data."""
    spod = clone(estimator).set_params(mode_freqs=[], verbose=False)
    spod.set_params(weights=section.weights(spod.weights), mean=section.mean(estimator.mean, 0))
    # Mistakes show before the data are read.
    grid = plan_for(spod, record_for(spod, section.zeros())).grid
    ms = sorted({abs(m) if grid.one_sided else m for m in wanted})
    with watching("wavenumbers", len(ms), "fit", bool(estimator.verbose)) as advance:
        for m, data in zip(ms, section.components(ms), strict=True):
            own = clone(spod).set_params(mean=section.mean(estimator.mean, m))
            if not grid.one_sided:
                yield m, _labelled(result_of(own.fit(data)))
            elif section.is_real(m):
                yield from dict.fromkeys((m, -m), _labelled(result_of(own.fit(data)))).items()
            else:
                result = result_of(_two_sided(own, grid).fit(data))
                yield from ((sign * m, _one_side(result, grid, sign)) for sign in (1, -1))
            advance()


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


def _labelled(result: Result) -> xr.Dataset:
    return label_result(result)[list(_KEPT)].reset_coords(drop=True)


def _one_side(result: Result, grid: Grid, sign: int) -> xr.Dataset:
    """The component -m at f is the conjugate of m at -f."""
    side = _labelled(result).isel(freq=result.grid.nearest(sign * grid.freqs))
    for name in _DENSITIES:
        side[name] = side[name].copy(data=(side[name].values.T * grid.sides).T)
    return side.assign_coords(freq=side["freq"].copy(data=grid.freqs))
