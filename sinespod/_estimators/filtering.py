"""The options `prewhiten` and `delays`: from their values and a record to a `Filter`."""

from typing import Any

import numpy as np

from .._snapshots.fluctuations import Fluctuations
from .._snapshots.matching import per_point
from .._snapshots.record import Record
from .._spectral.blocks import Blocks
from .._statistics.delays import N_ANCHORS, find_delays
from .._utils.array_types import Array
from .._utils.checks import check_choice

_LONGEST, _LONGEST_FOUND = 1 / 2, 1 / 4  # of a run: the span of the delays, and of those of "auto"
_SKETCHED = 4  # series


def read_prewhiten(prewhiten: Any, is_automatic: bool) -> bool | None:
    """Return None where the record is to decide."""
    if prewhiten is None:
        return None if is_automatic else False
    if not isinstance(prewhiten, bool | np.bool_):
        raise ValueError(f"prewhiten must be True, False or None, got {prewhiten!r}.")
    return bool(prewhiten)


def read_delays(delays: Any, record: Record, compressor: Any) -> Array | str | None:
    """Return one for each point, "auto" or None."""
    if delays is None:
        return None
    if compressor is not None:
        raise ValueError(
            "delays cannot go with a compressor, which mixes the points. Leave the compressor out: "
            "the estimators stream the data and need none."
        )
    if isinstance(delays, str):
        return check_choice("delays, unless they are None or an array,", delays, "auto")
    flat = per_point(record.layout, delays, "delays")
    if np.iscomplexobj(flat):
        raise ValueError("delays must be real, but they are complex.")
    return flat


def delays_for(
    wanted: Array | str | None, stream: Fluctuations, blocks: Blocks, dt: float
) -> Array | None:
    """Return each point's in the unit of `dt`, or NaN where it is masked."""
    if wanted is None:
        return None
    shortest = min(length for length in blocks.runs if length >= blocks.n_fft)
    if isinstance(wanted, str):
        points = _anchors(stream.ranges)
        picked = np.arange(stream.n_points) == points[:, None]
        anchors = stream.mixtures(picked * np.sqrt(stream.weights), "anchors")
        found = np.rint(find_delays(stream, points, anchors, _LONGEST_FOUND * shortest))
        return np.where(stream.mask, np.nan, (found - found[stream.weights > 0].min()) * dt)
    counted = wanted[stream.weights > 0]
    if not np.isfinite(counted).all():
        raise ValueError("delays are NaN or infinite at points where the data are not masked.")
    if (span := np.ptp(counted) / dt) > _LONGEST * shortest:
        raise ValueError(
            f"The delays span {span:.0f} snapshots, which leaves too little of a record of "
            f"{shortest}: at most half can be spared. They are in the unit of dt, here {dt:g}. "
            "Check that, or analyse a shorter part of the domain."
        )
    return np.where(stream.mask, np.nan, wanted)


def sketch_of(stream: Fluctuations) -> Array:
    """Return a few series (time, series) whose PSDs add up to about the record's."""
    counted = np.flatnonzero(stream.weights)
    if len(counted) <= _SKETCHED:
        mixing = 1.0 * (np.arange(stream.n_points) == counted[:, None])
    else:
        mixing = np.random.default_rng(0).standard_normal((_SKETCHED, stream.n_points))
        mixing /= np.linalg.norm(mixing, axis=0)
    return stream.mixtures(mixing * np.sqrt(stream.weights), "sketch")


def _anchors(ranges: Array) -> Array:
    """Return points that are spread evenly over the sum of all points' ranges."""
    if np.count_nonzero(ranges > 0) <= N_ANCHORS:
        return np.flatnonzero(ranges > 0)
    sums = ranges.clip(0).cumsum()
    return np.unique(sums.searchsorted((np.arange(N_ANCHORS) + 0.5) / N_ANCHORS * sums[-1]))
