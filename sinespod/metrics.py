"""Ways to judge and compare fitted estimators."""

from typing import TYPE_CHECKING, Any

import numpy as np
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import check_is_fitted

from ._estimators.base import BaseSPOD
from ._runner import slices
from ._spectral.band import sine_tapers
from ._typing import Array

if TYPE_CHECKING:
    import xarray as xr

__all__ = ["mode_similarity", "whittle_log_likelihood"]


def whittle_log_likelihood(estimator: Any, X: Any, y: Any = None) -> float:
    """The mean log-likelihood per frequency of a held-out record; usable as ``scoring=``.

    At each frequency of the record, its sine-tapered Fourier coefficients are taken as complex
    Gaussian. Their covariance is that of the nearest fitted bin: the kept modes with their
    eigenvalues, and the rest of the PSD spread evenly over the other directions. Unlike ``score``,
    this judges the eigenvalues too. Compare values only for the same record, weights and band.

    Parameters
    ----------
    estimator : fitted SPOD estimator, or a Pipeline that ends in one
    X : array-like, DataArray or Dataset
    y : ignored

    Examples
    --------
    >>> from sinespod import SineSPOD, datasets, metrics
    >>> X = datasets.make_jet(1200, (12, 6)).data
    >>> few, many = (SineSPOD(n_win).fit(X[:600]) for n_win in (5, 40))
    >>> metrics.whittle_log_likelihood(many, X[600:]) > metrics.whittle_log_likelihood(few, X[600:])
    True
    """
    while isinstance(estimator, Pipeline):
        X = estimator[:-1].transform(X) if len(estimator) > 1 else X
        estimator = estimator[-1]
    spod = _fitted(estimator)
    stream = spod._stream(X)
    bank = spod._filter(stream.n_snapshots)
    used = ~bank.grid.is_real
    if not used.any():
        raise ValueError("The record is too short: it has no frequency but zero and Nyquist.")
    spectrum, energy = bank.project(stream, sine_tapers(stream.n_snapshots, 1))

    # Two-sided densities on both sides, whatever the bins' doubling.
    to_density = stream.unit**2 * spod.dt_
    kept, energy = abs(spectrum[used]) ** 2 * to_density, energy[used] * to_density
    index = bank.index[used]
    sides = spod._grid.sides[index]
    values, psd = spod._mode_energy[index] / sides[:, None], spod.psd_[index] / sides
    n_points = np.count_nonzero(spod._weights)
    floor = np.maximum(np.finfo(stream.dtype).eps * psd / n_points, 1e-300)

    values = np.maximum(values, floor[:, None])
    total = (np.log(np.pi * values) + kept / values).sum(axis=1)
    if n_others := n_points - spod.n_modes_:
        level = np.maximum((psd - values.sum(axis=1)) / n_others, floor)
        total += n_others * np.log(np.pi * level) + (energy - kept.sum(axis=1)).clip(0) / level
    return float(-total.mean())


def mode_similarity(first: Any, second: Any, freqs: Any = None) -> "xr.DataArray":
    """``|φ* W ψ|`` of two fits' modes of the same rank: 1 if equal but for phase, 0 if orthogonal.

    Each fit uses its bin nearest to each frequency. W is the first fit's, over the points that
    neither has masked.

    Parameters
    ----------
    first, second : fitted SPOD estimators
    freqs : list of float, default=None
        None takes the first fit's `mode_freqs_` at which the second has modes too.

    Returns
    -------
    DataArray with the dimensions (freq, mode)
    """
    import xarray as xr

    first, second = _fitted(first), _fitted(second)
    _require_same_points(first, second)
    if freqs is None:
        freqs = first.mode_freqs_
        nearest = second.freqs_[second._grid.nearest(freqs)]
        period = 1 / second.dt_ if not second._grid.one_sided else np.inf
        distance = np.minimum(abs(nearest - freqs), abs(period - abs(nearest - freqs)))
        freqs = freqs[np.isin(nearest, second.mode_freqs_) & (distance < 0.51 * second._grid.df)]
        if not len(freqs):
            raise ValueError("The two fits have modes at no common frequency. Is dt the same?")
    ours, theirs = first._grid.locate(freqs, "freqs"), second._grid.locate(freqs, "freqs")
    count = min(first.n_modes_, second.n_modes_)
    result = np.empty((len(ours), count))
    for run in slices(len(ours), 2**22 / (count * first.n_features_in_)):
        a, b = first._modes_at(ours[run])[:, :count], second._modes_at(theirs[run])[:, :count]
        result[run] = abs(_overlap(a, b, first._weights))
    coords = {"freq": np.atleast_1d(np.asarray(freqs, dtype=float)), "mode": np.arange(count)}
    return xr.DataArray(result.clip(max=1), coords, ("freq", "mode"), "similarity")


def _overlap(a: Array, b: Array, weights: Array) -> Array:
    """``a* W b`` over the two norms, along the last axis, leaving out masked points."""
    root = np.sqrt(weights) * ~(np.isnan(a) | np.isnan(b))
    a, b = np.nan_to_num(a) * root, np.nan_to_num(b) * root
    norms = np.linalg.norm(a, axis=-1) * np.linalg.norm(b, axis=-1)
    return np.vecdot(a, b) / np.where(norms > 0, norms, 1)


def _fitted(estimator: Any) -> BaseSPOD:
    if not isinstance(estimator, BaseSPOD):
        raise TypeError(f"Expected a fitted SPOD estimator, got {type(estimator).__name__}.")
    check_is_fitted(estimator)
    return estimator


def _require_same_points(first: BaseSPOD, second: BaseSPOD) -> None:
    a, b = first._layout, second._layout
    same = a.size == b.size and (a.shape == b.shape or 1 in (len(a.shape), len(b.shape)))
    if same and "array" not in (a.kind, b.kind):
        dims = [[field.dims for field in layout.fields] for layout in (a, b)]
        names = [[field.name for field in layout.fields] for layout in (a, b)]
        same = dims[0] == dims[1] and (len(a.fields) == 1 or names[0] == names[1])
        for name in set(a.coords) & set(b.coords):
            same = same and (a.coords[name].ndim != 1 or a.coords[name].equals(b.coords[name]))
    if same and a.columns and b.columns and set(a.columns) == set(b.columns):
        same = a.columns == b.columns
    if not same:
        raise ValueError(
            f"The fits are on different points (snapshots of the shapes {a.shape} and {b.shape}). "
            "Fit both on the same grid, with variables and dimensions in the same order."
        )
