"""What spoils a result, in sentences that name the remedy."""

import numpy as np

from .._statistics.accuracy import TRUSTED, rounding_factors
from .._utils.array_types import Array, is_dask
from .frequency_units import FrequencyScale
from .result import Result

_TELLING_SHARE = 0.03  # of the frequencies; the test for blur errs at up to about 1%
_POINTS_PER_HANDFUL, _LARGEST_HANDFUL = 200, 20
_MOST_INSPECTED = 2**23  # values of the modes


def blur(result: Result) -> str | None:
    is_spoilt = (result.sampling_accuracy[:, 0] >= TRUSTED) & (result.accuracy[:, 0] < TRUSTED)
    if is_spoilt.mean() < _TELLING_SHARE:
        return None
    remedy = "Use fewer tapers, a longer block (n_fft), or the adaptive tol='auto'."
    if result.estimator == "AdaptiveSineSPOD":
        remedy = "For fewer tapers there, lower max_win, or if tol is a number, make it 'auto'."
    return (
        f"Blur spoils the leading mode at {is_spoilt.mean():.0%} of the frequencies "
        f"({_span(result, result.freqs[is_spoilt])}): the band is so wide that it mixes different "
        f"modes. {remedy}"
    )


def rounding(result: Result) -> str | None:
    is_lost = rounding_factors(result.mode_energy, result.rounding_error) < TRUSTED
    if result.modes.dtype != np.complex64 or not is_lost.any():
        return None
    freqs = result.freqs[is_lost.any(axis=1)]
    return (
        f"From mode {is_lost.any(axis=0).argmax() + 1} on, the modes at {len(freqs)} frequencies "
        f"({_span(result, freqs)}) are lost in the rounding of float32, beside a far stronger one. "
        "If they matter, convert the data to float64 (--dtype float64)."
    )


def concentration(result: Result) -> str | None:
    """Leading modes that sit on a handful of points. Lazy modes are not computed for this."""
    n_points, n_kept = int(np.count_nonzero(result.weights)), len(result.mode_freqs)
    handful = min(n_points // _POINTS_PER_HANDFUL, _LARGEST_HANDFUL)
    if not handful or not n_kept or is_dask(result.modes):
        return None
    some = slice(None, None, -(-n_kept * result.layout.size // _MOST_INSPECTED))
    energy = np.nan_to_num(abs(result.flat_modes[some, 0]) ** 2) * result.weights
    is_narrow = np.partition(energy, -handful)[:, -handful:].sum(axis=1) > 0.5
    if not is_narrow.any():
        return None
    return (
        f"The leading mode has half its energy in {handful} or fewer of {n_points} points at "
        f"{max(is_narrow.mean(), 0.01):.0%} of the frequencies "
        f"({_span(result, result.mode_freqs[some][is_narrow])}). Spurious vectors or bad pixels "
        "do that. Look at it there, and try OutlierMasker (--clean)."
    )


def truncation(result: Result) -> str | None:
    if result.truncated_rank is None:
        return None
    return (
        f"partial_fit has kept {result.truncated_rank} modes at each frequency. The PSD is exact; "
        "the modes and their accuracy are approximate, and the eigenvalues a little low. A larger "
        "n_eigenvalues keeps more."
    )


def _span(result: Result, freqs: Array) -> str:
    scale = FrequencyScale.of(result)
    if len(freqs) == 1:
        return scale.text(freqs[0])
    return f"between {scale.shown(freqs[0]):.4g} and {scale.text(freqs[-1])}"
