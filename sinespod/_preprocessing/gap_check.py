"""The filler's check of itself: hide known values in the shapes of the real gaps, and fill them."""

from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from .._snapshots.record import Record
from .._spectral.blocks import run_rows
from .._utils.array_types import Array
from .._utils.threads import Runner, one_blas_thread
from .gap_model import N_DISTANCES, GapModel, Settings
from .holes import Hole, Shape, find_holes, shapes_of
from .regression import Gaps, Standardised
from .windows import Window

_H = TypeVar("_H", Shape, Hole)

_RIDGES, _USUAL_RIDGE = (0.002, 0.02, 0.15, 0.6, 2.5), 0.3
_MANY_HOLES = 60  # more are slow to fill; the ridges are tried on twice as many
_STRETCHES, _CHECKED_VALUES = (4, 32), 2**20
_MARGIN, _SHORTEST = 3, 18  # snapshots: left valid at either end of a stretch, and hidden between
_PARTS_OF_SAMPLE = 16
# The shares of the error that the rims and the line must take away. The line damps the spectrum.
_WORTH_RIMS, _WORTH_LINE = 0.05, 0.15
_TAME = 0.99  # larger errors count as this quantile, so that no spurious value chooses the line
_FEW = 0.02  # of the gaps: the holes that scattered ones form by chance, and the least gain in all


@dataclass(frozen=True)
class Check:
    """The share of the hidden energy that is restored: in all, and at each point's quantity."""

    settings: Settings
    restored: float
    restored_at: Array


def check(
    model: GapModel, record: Record, missing_over_time: Array, has_holes: bool, runner: Runner
) -> Check:
    """`missing_over_time` counts the gaps in equal parts of the record."""
    n_quantities = model.quantities.max() + 1
    no_line = np.zeros((n_quantities, N_DISTANCES))
    untested = Check(Settings(_USUAL_RIDGE, no_line), np.nan, np.full(len(model.mean), np.nan))
    if not (hidden := _hide(model, record, missing_over_time)):
        return untested
    data, origins = hidden
    sample, gaps = model.rims.sample, model.regression.sweep(data, runner)
    is_known = ~sample.is_missing[gaps.points, origins[gaps.times]]
    points, times = gaps.points[is_known], gaps.times[is_known]
    if not len(points):
        return untested

    truth = sample.values[points, origins[times]]
    by_stencils = float(np.sum(abs(truth - data.values[points, times]) ** 2))
    ridge = _best_ridge(model, data, gaps, origins, has_holes, by_stencils)
    if ridge is not None:
        model.fill_holes(data, gaps, ridge, origins=origins)
    predicted = data.values[points, times]
    line, distances = model.line(data, points, times)
    errors, steps = truth - predicted, np.nan_to_num(line - predicted)
    quantities = model.quantities[points]
    weights = _line_weights(errors, steps, quantities, distances, n_quantities)
    errors = errors - weights[quantities, distances] * steps

    # Within a quantity, the lively points count most. The quantities count alike.
    variances = (model.spread / (model.spread.max() or 1)) ** 2
    means = np.bincount(model.quantities, variances) / np.bincount(model.quantities)
    gains = (variances / np.where(means > 0, means, 1)[model.quantities])[points]
    lost, energy = (
        np.bincount(quantities, gains * abs(x) ** 2, n_quantities) for x in (errors, truth)
    )
    restored = 1 - lost.sum() / energy.sum() if energy.any() else 1.0
    each = np.divide(energy - lost, energy, out=np.full(n_quantities, restored), where=energy > 0)
    return Check(Settings(ridge, weights), max(restored, 0.0), each.clip(0)[model.quantities])


def _hide(
    model: GapModel, record: Record, missing_over_time: Array
) -> tuple[Standardised, Array] | None:
    """Return stretches of the sample with the record's gaps on them, and their columns in it."""
    sample, n_points = model.rims.sample, record.n_points
    length = min(
        sum(sample.segments) // _PARTS_OF_SAMPLE, _CHECKED_VALUES // (_STRETCHES[0] * n_points)
    )
    length = min(max(length, _SHORTEST + 2 * _MARGIN), max(sample.segments))
    if not missing_over_time.any() or length <= 2 * _MARGIN:
        return None
    count = int(np.clip(_CHECKED_VALUES // (length * n_points), *_STRETCHES))
    if not model.is_table.any():  # a rim must learn from what is not hidden
        count = min(count, _PARTS_OF_SAMPLE // 2)

    # Of every two places along the sample, the one that misses less has more to hide.
    segments = [range(s.start + i, s.stop + i) for i, s in enumerate(run_rows(sample.segments), 1)]
    starts = np.concatenate([np.arange(s.start, s.stop - length + 1) for s in segments])
    pairs = starts[np.linspace(0, len(starts) - 1, 2 * count).astype(int)].reshape(count, 2)
    n_missing = np.r_[0, sample.is_missing.sum(axis=0).cumsum()]
    starts = pairs[np.arange(count), (n_missing[pairs + length] - n_missing[pairs]).argmin(axis=1)]
    origins = np.r_[(starts[:, None] + np.arange(-1, length)).ravel(), 0]
    origins[:: length + 1] = 0  # an empty column
    is_missing = sample.is_missing[:, origins]

    # The shapes come from where the gaps are, as often as they are there.
    shares = (np.arange(count) + 0.5) / count
    parts = np.searchsorted(missing_over_time.cumsum(), shares * missing_over_time.sum())
    width = min(length - 2 * _MARGIN, record.n_snapshots)
    middles = (parts + 0.5) * record.n_snapshots / len(missing_over_time)
    for i, first in enumerate(
        (middles - width / 2).astype(int).clip(0, record.n_snapshots - width)
    ):
        raw = record.read(rows := slice(first, first + width), slice(0, n_points))
        place = i * (length + 1) + 1 + _MARGIN
        is_missing[:-1, place : place + width] |= np.isnan(
            Window.of(raw, record.dtype, rows).values.T
        )
    values = np.where(is_missing, 0, sample.values[:, origins])
    return Standardised(
        np.ascontiguousarray(values), np.ascontiguousarray(is_missing), (length,) * count
    ), origins


@one_blas_thread()
def _best_ridge(
    model: GapModel,
    data: Standardised,
    gaps: Gaps,
    origins: Array,
    has_holes: bool,
    by_stencils: float,
) -> float | None:
    """None if the stencils do about as well. They are far quicker.

    `by_stencils` is their squared error over all the gaps. Holes that have formed by chance must
    take a share off that too.
    """
    rims, sample = model.rims, model.rims.sample
    is_hole = find_holes(data, gaps, rims.links, model.is_table)
    if not has_holes and np.count_nonzero(is_hole) < _FEW * len(gaps.points):
        return None
    is_unusable = is_hole | ~data.is_snapshot
    shapes = _some_of([(shape, 1) for shape in shapes_of(is_hole, rims.links)])
    holes = [(hole, n) for shape, n in shapes for hole in rims.holes([shape], is_unusable)]
    errors = np.zeros(1 + len(_RIDGES))
    for hole, weight in _some_of(holes):
        found = rims.predict(hole, data.values, _RIDGES, origins[hole.times])
        if found is not None:
            places = hole.points[:, None], origins[hole.times]
            guesses = np.array([data.values[hole.points[:, None], hole.times], *found])
            squares = abs(guesses - sample.values[places]) ** 2 * ~sample.is_missing[places]
            errors += weight * squares.sum(axis=(1, 2))
    if not errors.any():
        return _USUAL_RIDGE
    is_slow = sum(weight for _, weight in holes) > _MANY_HOLES
    least_gain = 0 if has_holes else _FEW * by_stencils
    needed = max(_WORTH_RIMS * errors[0], least_gain) if is_slow else 0
    return _RIDGES[errors[1:].argmin()] if errors[0] - errors[1:].min() > needed else None


def _some_of(holes: list[tuple[_H, int]]) -> list[tuple[_H, int]]:
    """The largest, and a sample of the others. Each comes with the number that it stands for."""
    holes = sorted(holes, key=lambda each: -len(each[0].points) * len(each[0].times))
    stride = max(len(holes) // _MANY_HOLES, 1)
    others = holes[_MANY_HOLES + stride // 2 :: stride]
    return holes[:_MANY_HOLES] + [(hole, stride * weight) for hole, weight in others]


def _line_weights(
    errors: Array, steps: Array, quantities: Array, distances: Array, n_quantities: int
) -> Array:
    """Return (quantity, distance): how much of the `steps` to the line takes most off the errors.

    A distance that was not tried has the weight of the next shorter. A quantity that was not tried
    has that of all together.
    """
    places, size = quantities * N_DISTANCES + distances, n_quantities * N_DISTANCES
    sizes = np.maximum(abs(errors), abs(steps))
    cap = np.quantile(sizes, _TAME) or np.inf
    errors, steps = (each / np.maximum(sizes / cap, 1) for each in (errors, steps))
    products = (errors * steps.conj()).real, abs(steps) ** 2, abs(errors) ** 2
    sums = np.array([np.bincount(places, each, size).reshape(-1, N_DISTANCES) for each in products])
    sums[:, ~sums[1].any(axis=1)] = sums.sum(axis=1, keepdims=True)
    shared, moved, missed = sums
    weights = (shared / np.where(moved > 0, moved, 1)).clip(0, 1)
    remaining = missed - 2 * weights * shared + weights**2 * moved
    weights[remaining > (1 - _WORTH_LINE) * missed] = 0
    gains = np.where(weights > 0, missed - remaining, 0).sum(axis=1)
    weights[gains < _FEW * missed.sum(axis=1)] = 0
    tried = np.maximum.accumulate(np.where(moved > 0, np.arange(N_DISTANCES), 0), axis=1)
    return np.take_along_axis(weights, tried, axis=1)
