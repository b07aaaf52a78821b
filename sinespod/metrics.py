"""Ways to judge and compare fitted estimators."""

from typing import TYPE_CHECKING, Any

import numpy as np
from sklearn.pipeline import Pipeline

from ._estimators.base import fluctuations_of, result_of
from ._results.comparison import overlap, require_same_points
from ._utils.threads import slices

if TYPE_CHECKING:
    import xarray as xr

__all__ = ["mode_similarity", "whittle_log_likelihood"]
_COMPARED_VALUES = 2**22  # at a time


def whittle_log_likelihood(estimator: Any, X: Any, y: Any = None) -> float:
    """The mean log-likelihood per frequency of a held-out record; usable as ``scoring=``.

    At each frequency of each run, its sine-tapered Fourier coefficients are taken as complex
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
    result, stream = result_of(estimator), fluctuations_of(estimator, X)
    projector = result.projector(stream.runs)
    used = ~projector.is_real
    if not used.any():
        raise ValueError("The record is too short: it has no frequency but zero and Nyquist.")
    spectrum, energy = projector.project(stream, is_tapered=True)

    # Two-sided densities on both sides, whatever the bins' doubling.
    to_density = stream.unit**2 * result.dt
    kept, energy = abs(spectrum[used]) ** 2 * to_density, energy[used] * to_density
    index = projector.index[used]
    sides = result.grid.sides[index]
    values, psd = result.mode_energy[index] / sides[:, None], result.psd[index] / sides
    n_points = np.count_nonzero(result.weights)
    floor = np.maximum(np.finfo(stream.dtype).eps * psd / n_points, 1e-300)

    values = np.maximum(values, floor[:, None])
    total = (np.log(np.pi * values) + kept / values).sum(axis=1)
    if n_others := n_points - result.n_modes:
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

    first, second = result_of(first), result_of(second)
    require_same_points(first, second)
    if freqs is None:
        freqs = first.mode_freqs
        nearest = second.freqs[second.grid.nearest(freqs)]
        period = 1 / second.dt if not second.grid.one_sided else np.inf
        distance = np.minimum(abs(nearest - freqs), abs(period - abs(nearest - freqs)))
        has_modes = np.isin(nearest, second.mode_freqs) | second.is_thin
        freqs = freqs[has_modes & (distance < 0.51 * second.grid.df)]
        if not len(freqs):
            raise ValueError("The two fits have modes at no common frequency. Is dt the same?")
    ours, theirs = first.grid.locate(freqs, "freqs"), second.grid.locate(freqs, "freqs")
    count = min(first.n_modes, second.n_modes)
    result = np.empty((len(ours), count))
    for run in slices(len(ours), _COMPARED_VALUES / (count * first.layout.size)):
        a, b = first.modes_at(ours[run])[:, :count], second.modes_at(theirs[run])[:, :count]
        result[run] = abs(overlap(a, b, first.weights))
    coords = {"freq": np.atleast_1d(np.asarray(freqs, dtype=float)), "mode": np.arange(count)}
    return xr.DataArray(result.clip(max=1), coords, ("freq", "mode"), "similarity")
