"""The few bins whose modes stand for all: neighbouring bins share nearly all their realizations."""

import numpy as np
from scipy.ndimage import uniform_filter1d

from .._utils.array_types import Array

_PER_HALF_BAND = 4.0
# A band of hundreds of bins was chosen because the modes change slowly, so it needs fewer.
_WIDE, _LEAST_PER_HALF_BAND = 50, 2.4
# Where a few bins hold much of the energy, their own modes matter and their errors do not average
# out. A bin with this share is always kept, and those with less ever more rarely.
_TELLING_SHARE, _RARITY = 0.004, 1.5
_SMOOTHED = 15  # bins; one taper's periodogram scatters as much as its level


def thin_bins(half_width: Array, periodogram: Array | None = None) -> Array:
    """Ascending positions, with both ends, from the half-bandwidth in bins at each."""
    per_half_width = np.clip(
        _PER_HALF_BAND * np.sqrt(_WIDE / half_width), _LEAST_PER_HALF_BAND, _PER_HALF_BAND
    )
    density = per_half_width / half_width
    if periodogram is not None and periodogram.any():
        share = uniform_filter1d(periodogram / periodogram.sum(), _SMOOTHED, mode="mirror")
        density = np.maximum(density, (share.clip(0) / _TELLING_SHARE) ** _RARITY)
    progress = density.clip(max=1).cumsum()
    is_kept = np.diff(np.floor(progress - progress[0] + 1e-9), prepend=-1) > 0
    is_kept[-1] = True
    return np.flatnonzero(is_kept)


def nearest_kept(kept: Array, index: Array) -> Array:
    """For each position in `index`, which of the ascending positions `kept` is nearest."""
    return np.searchsorted((kept[1:] + kept[:-1]) / 2, index)
