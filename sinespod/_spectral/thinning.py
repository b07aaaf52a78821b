"""The few bins whose modes stand for all: neighbouring bins share nearly all their realizations."""

import numpy as np

from .._typing import Array

_PER_HALF_BAND = 4.0
# A band of hundreds of bins was chosen because the modes change slowly, so it needs fewer.
_WIDE, _LEAST_PER_HALF_BAND = 50, 2.8
# A few bins may hold most of the energy, so the widest band still keeps this many, or this share.
_LEAST_KEPT, _LEAST_SHARE = 96, 0.09


def thin_bins(half_band: Array) -> Array:
    """Ascending positions, with both ends, from the half-bandwidth in bins at each."""
    per_half_band = np.clip(
        _PER_HALF_BAND * np.sqrt(_WIDE / half_band), _LEAST_PER_HALF_BAND, _PER_HALF_BAND
    )
    least = min(_LEAST_KEPT / len(half_band), _LEAST_SHARE)
    progress = np.clip(per_half_band / half_band, least, 1).cumsum()
    is_kept = np.diff(np.floor(progress - progress[0] + 1e-9), prepend=-1) > 0
    is_kept[-1] = True
    return np.flatnonzero(is_kept)


def nearest_kept(kept: Array, index: Array) -> Array:
    """For each position in `index`, which of the ascending positions `kept` is nearest."""
    return np.searchsorted((kept[1:] + kept[:-1]) / 2, index)
