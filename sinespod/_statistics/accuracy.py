"""How far sampling scatter has turned each mode and biased each eigenvalue.

Both follow from a frequency's eigenvalues and its effective number of realizations n, by
perturbation theory (Anderson 1963; Lawley 1956). With ``r = λ_i / λ_j``, each other eigenvalue

    raises λ_j by the share  r / (1 - r) / n,  and
    turns its mode by the squared tangent  r / (1 - r)² / n.

docs/trust.md says how the constants were chosen, and where the estimates fail.
"""

from typing import NamedTuple

import numpy as np
import scipy.special
from scipy.ndimage import maximum_filter1d

from .._utils.array_types import Array

#: From this accuracy on, a mode is shown as one to trust.
TRUSTED = 0.9

# Eigenvalues within this many standard errors count as tied, which keeps the sums finite.
_TIE = 0.5
# Crowded eigenvalues push each other further apart than the first order says.
_CROWDING = 2.5
# The correction scatters too, the more so the less certain the mode.
_EXTRA_VARIANCE, _MOST_EXTRA = 1.5, 0.5
# A mode that is turned far leans towards many others at once.
_SECOND_ORDER = 1 / 3
_LEAST_FACTOR = 0.5  # an eigenvalue below a crowd is pushed down, but not by more than this

# Between equal eigenvalues, n ln²(λ₁ / λ₂) / 2 is about χ² with three degrees of freedom. A mode
# whose gap is within that distribution's 95% is not trusted.
_TIE_TEST = 7.81
_TIED_ACCURACY = 0.86  # the limit for the smallest gaps, at which scatter alone gives less
_TIE_STEEPNESS = 3

# In units of the precision times the PSD, as measured against double precision.
_ROUNDING, _ROUNDING_PER_TAPER, _NEARBY_BINS = 4, 0.4, 5
_MOST_SUMMED = 1000  # more tapers than this come from no band, and round no worse

# What a truncated spectrum leaves open must be under these, in proportion and in accuracy.
_KNOWN_EIGENVALUE, _KNOWN_ACCURACY = 0.02, 0.01


class Trust(NamedTuple):
    """Both are (bin, mode)."""

    debiased: Array
    accuracy: Array


def perturbations(values: Array, n: Array, n_modes: int, counts: Array | None = None) -> Array:
    """The bias and the squared tangent, (2, bin, mode), from all the eigenvalues (bin, rank).

    `counts` says how many times each eigenvalue occurs.
    """
    own = values[:, :n_modes, None]
    r = values[:, None, :] / np.maximum(own, 1e-100 * values[:, :1, None] + 1e-300)
    gap = 1 - r
    terms = r / (gap * gap + (_TIE**2 / n)[:, None, None] * r)
    if counts is not None:
        terms *= counts[:, None, :]
    j = np.arange(n_modes)
    terms[:, j, j] = 0
    return np.array([np.vecdot(terms, gap), terms.sum(axis=2)]) / n[:, None]


def crowding(sums: Array, n: Array) -> Array:
    """The size of the bias beyond first order, (bin, mode), from the `perturbations`."""
    bias, tan2 = sums
    return tan2 / (1 + tan2) * bias.clip(0) / np.sqrt(n)[:, None]


def similarity(tan2: Array) -> Array:
    """The expected cosine between a mode and the true one, from its squared tangent."""
    return 1 / np.sqrt(1 + tan2 + _SECOND_ORDER * tan2**2)


def tie_limits(values: Array, n: Array) -> Array:
    """Return the highest accuracy that each mode can have, lest it be tied with a neighbour.

    `values` are the leading eigenvalues (bin, mode + 1), with a zero where there is no further one.
    """
    with np.errstate(divide="ignore", invalid="ignore"):
        gaps = np.nan_to_num(np.log(values[:, :-1] / values[:, 1:]), nan=np.inf, posinf=np.inf)
    nearest = np.minimum(gaps, np.pad(gaps[:, :-1], ((0, 0), (1, 0)), constant_values=np.inf))
    evidence = (n[:, None] * nearest**2 / 2 / _TIE_TEST) ** _TIE_STEEPNESS
    at_test = (1 - _TIED_ACCURACY) / (1 - TRUSTED) - 1
    return 1 - (1 - _TIED_ACCURACY) / (1 + at_test * evidence)


def rounding_error(psd: Array, n_win: Array, dtype: np.dtype) -> Array:
    """(bin, 1): how far the rounding of a frequency's matrix can move its eigenvalues.

    Sums over the band cancel a strong tone at its edge, but not that tone's rounding.
    """
    nearby = np.where(n_win > 1, maximum_filter1d(psd, _NEARBY_BINS), psd)
    factor = _ROUNDING + _ROUNDING_PER_TAPER * n_win.clip(max=_MOST_SUMMED)
    return (factor * np.finfo(dtype).eps * nearby)[:, None]


def rounding_factors(leading: Array, error: Array) -> Array:
    """What rounding leaves of each mode's accuracy."""
    return np.divide(leading, np.hypot(leading, error), np.ones_like(leading), where=error > 0)


def compression_factors(leading: Array, discarded: Array) -> Array:
    """The least that a compressor leaves of each mode's accuracy.

    `discarded` is the largest eigenvalue of what it has left out. At worst, that is a part of the
    mode itself.
    """
    whole = leading + discarded[:, None]
    return np.sqrt(np.divide(leading, whole, np.ones_like(leading), where=whole > 0))


def event_factors(shares: Array) -> Array:
    """Return what events leave of a mode's accuracy. At worst, their share is no part of it."""
    return np.sqrt(1 - shares)


def leakage_factors(leading: Array, leakage: Array) -> Array:
    """Return what leakage leaves of each mode's accuracy. At worst, it is all in that mode."""
    shares = np.divide(leakage[:, None], leading, out=np.zeros_like(leading), where=leading > 0)
    return event_factors(shares.clip(max=1))


def estimate(leading: Array, sums: Array, n: Array, n_points: int) -> Trust:
    """From the leading eigenvalues (bin, mode) and their `perturbations`."""
    bias, tan2 = sums
    factor = np.maximum(1 + bias, _LEAST_FACTOR) * (1 + _CROWDING * crowding(sums, n))
    debiased = np.minimum.accumulate(leading / factor, axis=1)
    # A mode without energy is arbitrary, unless there is no other direction.
    accuracy = np.where((leading > 0) | (n_points == 1), similarity(tan2), 0)
    # One realization looks like a perfect mode, whatever the flow.
    is_blind = ((n < 1 + 1e-9) & (n_points > 1))[:, None]
    return Trust(np.where(is_blind, np.nan, debiased), np.where(is_blind, np.nan, accuracy))


def estimate_from_truncated(
    values: Array, psd: Array, n: Array, ranks: Array, n_modes: int, n_points: int
) -> Trust:
    """From some leading eigenvalues and the sum of all `ranks`; NaN where the rest would matter.

    The rest lies between being spread evenly, and being as large as the last that is known.
    """
    rest, last = (psd - values.sum(axis=1)).clip(0), values[:, -1]
    n_rest = ranks - values.shape[1]
    rest = np.where(n_rest > 0, rest, 0)

    def assuming(size: Array) -> Trust:
        count = np.divide(rest, size, out=np.zeros_like(rest), where=size > 0)
        counts = np.column_stack([np.ones_like(values), count])
        sums = perturbations(np.column_stack([values, size]), n, n_modes, counts)
        return estimate(values[:, :n_modes], sums, n, n_points)

    thin, thick = assuming(rest / n_rest.clip(1)), assuming(np.minimum(last, rest))
    open_by = abs(thin.debiased - thick.debiased), abs(thin.accuracy - thick.accuracy)
    is_known = open_by[0] <= _KNOWN_EIGENVALUE * thin.debiased, open_by[1] <= _KNOWN_ACCURACY
    middles = ((low + high) / 2 for low, high in zip(thin, thick, strict=True))
    return Trust(*(np.where(k, m, np.nan) for k, m in zip(is_known, middles, strict=True)))


def chi_square_interval(values: Array, dof: Array, level: float) -> Array:
    """The lower and upper limits along a new last axis; `dof` broadcasts to `values`."""
    tail = (1 - level) / 2
    return (values * dof)[..., None] / scipy.special.chdtri(dof[..., None], [tail, 1 - tail])


def debiased_interval(trust: Trust, dof: Array, level: float, blur_bias: Array) -> Array:
    """The relative `blur_bias` is known too roughly to be taken off, so it counts as scatter."""
    widening = 1 + np.minimum(_EXTRA_VARIANCE * (1 - trust.accuracy**2), _MOST_EXTRA)
    widening = widening + (dof / 2 * blur_bias**2)[:, None]
    return chi_square_interval(trust.debiased, dof[:, None] / widening, level)
