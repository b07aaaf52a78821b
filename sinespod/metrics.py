"""Ways to judge and compare fitted estimators."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from ._estimators.base import fluctuations_of, result_of
from ._estimators.wrappers import result_in, with_input
from ._results.comparison import common_freqs, overlap, read_modes, require_same_points
from ._results.result import Result
from ._utils.array_types import Array
from ._utils.errors import warn
from ._utils.public_types import Estimator, Frequencies, Snapshots
from ._utils.threads import slices

if TYPE_CHECKING:
    import xarray as xr

__all__ = ["mode_similarity", "whittle_log_likelihood"]
_COMPARED_VALUES = 2**22  # at a time
_FAR_BETTER, _GOOD_MATCH = 0.25, 0.5  # similarities


def whittle_log_likelihood(estimator: Estimator, X: Snapshots, y: object = None) -> float:
    """The mean log-likelihood per frequency of a held-out record; usable as ``scoring=``.

    At each frequency of each run, its sine-tapered Fourier coefficients are taken as complex
    Gaussian. Their covariance is that of the nearest fitted bin: the kept modes with their
    eigenvalues, and the rest of the PSD spread evenly over the other directions. Unlike ``score``,
    this judges the eigenvalues too. Compare values only for the same record, weights and band.

    Parameters
    ----------
    estimator : fitted SPOD estimator, or a pipeline or a search that holds one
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
    spod, X = with_input(estimator, X)
    result, stream = result_of(spod), fluctuations_of(spod, X)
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
    values, psd = result.eigenvalues[index] / sides[:, None], result.psd[index] / sides
    n_points = np.count_nonzero(result.weights)
    floor = np.maximum(np.finfo(stream.dtype).eps * psd / n_points, 1e-300)

    values = np.maximum(values, floor[:, None])
    total = (np.log(np.pi * values) + kept / values).sum(axis=1)
    if n_others := n_points - result.n_modes:
        level = np.maximum((psd - values.sum(axis=1)) / n_others, floor)
        total += n_others * np.log(np.pi * level) + (energy - kept.sum(axis=1)).clip(0) / level
    return float(-total.mean())


def mode_similarity(
    first: Estimator,
    second: Estimator | ArrayLike | xr.Dataset,
    freqs: Frequencies | None = None,
    *,
    across_ranks: bool = False,
) -> xr.DataArray:
    """``|φ* W ψ|`` of two sets of modes: 1 if equal but for phase and size, 0 if orthogonal.

    Each fit uses its bin nearest to each frequency. W is the first fit's, over the points that
    neither has masked.

    Parameters
    ----------
    first : fitted SPOD estimator, pipeline or search
    second : the same, or array-like, DataArray or Dataset
        Modes from elsewhere have the shape (freq, mode, *snapshot_shape). The axis of modes may be
        left out. One mode alone is held against all the frequencies. Labelled ones are matched by
        name. Ours move as ``exp(+iωt)``; a warning says if the conjugates would match far better.
    freqs : list of float, default=None
        None takes the first fit's `mode_freqs_` at which the second has modes too, or the
        coordinate ``freq`` of labelled modes.
    across_ranks : bool, default=False
        Compare each mode with each of the others, and not only with that of its own rank. Modes
        with nearly equal eigenvalues often change places.

    Returns
    -------
    DataArray with the dimensions (freq, mode), or (freq, mode, other_mode)
    """
    import xarray as xr

    ours = result_in(first)
    wanted = ours.time.frequencies(freqs, "freqs")
    theirs: Result | Array
    if hasattr(second, "get_params"):
        theirs = result_in(second)
        require_same_points(ours.layout, theirs.layout)
        if freqs is None:
            wanted = common_freqs(ours, theirs)
        their_index = theirs.grid.nearest(wanted) if freqs is None else theirs.nearest(freqs)
        n_theirs = theirs.n_modes
    else:
        theirs, wanted = read_modes(second, ours, wanted)
        their_index, n_theirs = np.arange(len(theirs)), theirs.shape[1]
    index = ours.nearest(wanted)

    counts = (ours.n_modes, n_theirs) if across_ranks else (min(ours.n_modes, n_theirs),)
    found, conjugate = np.zeros((2, len(index), *counts))
    for run in slices(len(index), _COMPARED_VALUES / (np.prod(counts) * ours.layout.size)):
        a, some = ours.modes_at(index[run]), their_index[run]
        b = theirs.modes_at(some) if isinstance(theirs, Result) else theirs[some]
        a, b = (
            (a[:, :, None], b[:, None]) if across_ranks else (a[:, : counts[0]], b[:, : counts[0]])
        )
        found[run] = abs(overlap(a, b, ours.weights))
        if not isinstance(theirs, Result) and np.iscomplexobj(b):
            conjugate[run] = abs(overlap(a, b.conj(), ours.weights))
    if conjugate.max(initial=0) > max(found.max(initial=0) + _FAR_BETTER, _GOOD_MATCH):
        warn(
            f"The conjugates of these modes match far better: up to {conjugate.max():.2f}, against "
            f"{found.max():.2f}. Ours move as exp(+iωt). If yours move as exp(-iωt), as resolvent "
            "and stability modes often do, pass their conjugates."
        )
    coords = {"freq": np.asarray(wanted, dtype=float)}
    coords |= dict(zip(("mode", "other_mode"), map(np.arange, counts), strict=False))
    return xr.DataArray(found.clip(max=1), coords, list(coords), "similarity")
