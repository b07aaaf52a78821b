"""Predict each missing value by least squares from its neighbours in space and time.

A point's stencil is itself and its neighbours, each at the snapshots before, during and after.
Neighbours that are missing too hold their own predictions, which a few sweeps improve.
"""

from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .._kernels.choice import has_kernel, has_many_values
from .._spectral.blocks import Runs, run_rows
from .._utils.array_types import Array
from .._utils.threads import Runner, slices

NEIGHBOURS = 12
#: The snapshots, each way, on which a predicted value can depend.
SWEEPS = 3

_LEARNT = 512, 1024  # snapshots, for the first fit and the second; more keep the spectrum no better
_RIDGE = 1e-3  # of each variance
_CONSTANT = 1e-12  # of the mean: a smaller spread is that of rounding
_BATCH = 2**18  # values
_SOLVED_AT_ONCE, _MULTIPLIED_AT_ONCE = 128, 4  # points
_SIZE = 3 * NEIGHBOURS + 3
_PADDED_SIZE = 40  # BLAS multiplies so many rows in two thirds of the time of a stencil's 39

# A stencil's entry 3 j + t is its point j at the time t, counted from the one before. Each point
# has five models, which leave out other entries, so that a prediction leans on what was measured.
_TARGET = 1
_LEFT_OUT = ([1], [1, 0], [1, 2], [1, 0, 2], list(range(1, _SIZE, 3)))
_ALONE, _IN_PATCH = 0, 4  # the others lack the value before, the one after, and both


class Gaps(NamedTuple):
    """The missing values of `Standardised` data. Those that `go_on` have a neighbour in time."""

    points: Array
    times: Array
    models: Array

    @classmethod
    def joined(cls, parts: list["Gaps"]) -> "Gaps":
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    @property
    def go_on(self) -> Array:
        return (self.models != _ALONE) & (self.models != _IN_PATCH)


@dataclass(frozen=True)
class Standardised:
    """Fluctuations (point, time) over their spread, and zero until predicted where `is_missing`.

    An empty column lies on either side of each segment of time. A last row of zeros stands for any
    neighbour that is lacking. Both count as missing.
    """

    values: Array
    is_missing: Array
    segments: Runs

    @classmethod
    def of(cls, raw: Array, segments: Runs, mean: Array, spread: Array) -> "Standardised":
        """`raw` is (point, time), with NaN where it is missing."""
        values = np.full((len(raw) + 1, sum(segments) + len(segments) + 1), np.nan, raw.dtype)
        gain = np.divide(1, spread, out=np.zeros_like(spread), where=spread > 0)
        for i, own in enumerate(run_rows(segments), 1):
            target = values[:-1, own.start + i : own.stop + i]
            np.subtract(raw[:, own], mean[:, None], out=target, casting="same_kind")
            target *= gain[:, None].astype(target.real.dtype)
        is_missing = np.isnan(values)
        np.copyto(values, 0, where=is_missing)
        return cls(values, is_missing, segments)

    @cached_property
    def is_snapshot(self) -> Array:
        """False for the empty columns."""
        found = np.ones(self.values.shape[1], bool)
        found[np.cumsum([0, *np.add(self.segments, 1)])] = False
        return found


def mean_and_spread(raw: Array) -> tuple[Array, Array]:
    """Of each row's valid values; zero if it has none, and no spread if it is constant."""
    mean, spread = np.zeros(len(raw), np.result_type(raw, float)), np.zeros(len(raw))
    for some in slices(len(raw), _BATCH / raw.shape[1]):
        is_valid = ~np.isnan(raw[some])
        values, count = np.where(is_valid, raw[some], 0), is_valid.sum(axis=1).clip(1)
        mean[some] = values.sum(axis=1, dtype=mean.dtype) / count
        deviations = (values - mean[some, None]) * is_valid
        spread[some] = np.sqrt(np.vecdot(deviations, deviations).real / count)
    return mean, np.where(spread > _CONSTANT * abs(mean), spread, 0)


@dataclass
class Regression:
    """`coefficients` are (point, model, entry). In `stencils`, a lacking neighbour is the number of
    points.
    """

    mask: Array
    stencils: Array
    coefficients: Array

    @classmethod
    def learn(
        cls, sample: Standardised, neighbours: Array, mask: Array, runner: Runner
    ) -> "tuple[Regression, Gaps]":
        """Fit with the gaps at the mean, fill them in the sample, and fit again."""
        stencils = np.column_stack([np.arange(len(mask)), neighbours % (len(mask) + 1)])
        coefficients = np.zeros((len(mask), len(_LEFT_OUT), _SIZE), sample.values.dtype)
        model = cls(mask, stencils, coefficients)

        def fit(n_times: int) -> None:
            task = partial(model._fit, sample.values[:, :n_times], sample.is_missing[:, :n_times])
            runner.run(task, slices(len(mask), _SOLVED_AT_ONCE), "regression", small=True)

        if sample.is_missing[:-1, sample.is_snapshot][~mask].any():
            fit(_LEARNT[0])
        gaps = model.sweep(sample, runner)
        fit(max(_LEARNT[1], _BATCH // len(mask)))  # few points can afford more
        return model, gaps

    def _fit(self, fluctuations: Array, is_missing: Array, points: slice) -> None:
        is_valid = ~is_missing[points, 1:-1]
        products = _products(fluctuations, self.stencils[points], is_valid)

        # With few snapshots to learn from, the ridge grows.
        n_valid = is_valid.sum(axis=1, keepdims=True).clip(1)
        diagonal = np.einsum("kii->ki", products)
        diagonal += n_valid * (_RIDGE + (_SIZE / n_valid) ** 2)
        # One inverse serves all models: the coefficients are its columns, made zero where left out.
        needed = sorted({entry for entries in _LEFT_OUT for entry in entries})
        inverse = np.linalg.solve(products, np.eye(_SIZE)[None, :, needed])
        for model, entries in enumerate(_LEFT_OUT):
            columns = inverse[:, :, np.searchsorted(needed, entries)]
            target = np.equal(entries, _TARGET)[None, :, None]
            found = -(columns @ np.linalg.solve(columns[:, entries], target))[:, :, 0]
            found[:, entries] = 0
            self.coefficients[points, model] = found

    def sweep(self, data: Standardised, runner: Runner) -> Gaps:
        """Predict the missing values in place, and return where they are."""
        find = partial(self._gaps, data.is_missing, data.is_snapshot)
        gaps = list(runner.map(find, _batches(data.values), "finding gaps"))
        for _ in range(SWEEPS):
            found = list(runner.map(partial(self._predict, data.values), gaps, "filling gaps"))
            for (points, times, _), values in zip(gaps, found, strict=True):
                data.values[points, times] = values
        return Gaps.joined(gaps)

    def _gaps(self, is_missing: Array, is_wanted: Array, some: slice) -> Gaps:
        own = is_missing[some]
        places = np.flatnonzero(own & is_wanted & ~self.mask[some, None])
        points, times = np.divmod(places.astype(np.int32), np.int32(own.shape[1]))
        neighbours = self.stencils[some, 1:]
        n_missing = is_missing[neighbours].view(np.int8).sum(axis=1, dtype=np.int8).take(places)
        n_neighbours = (neighbours < len(self.mask)).sum(axis=1, dtype=np.int8)
        is_in_patch = 2 * (NEIGHBOURS - n_missing) < n_neighbours[points]
        models = own.take(places - 1).view(np.int8) + 2 * own.take(places + 1).view(np.int8)
        models[is_in_patch & (models == _ALONE)] = _IN_PATCH
        return Gaps(points + some.start, times, models)

    def _predict(self, fluctuations: Array, gaps: Gaps) -> Array:
        points, times, models = gaps
        return predict(fluctuations, self.stencils, self.coefficients, points, times - 1, models)


@has_kernel("prediction", when=has_many_values)
def predict(
    values: Array, stencils: Array, coefficients: Array, points: Array, times: Array, models: Array
) -> Array:
    """Return each point's stencil at three times from its own in `times`, times its model."""
    found = np.zeros(len(points), values.dtype)
    for entry in range(coefficients.shape[2]):
        near = values[stencils[points, entry // 3], times + entry % 3]
        found += coefficients[points, models, entry] * near
    return found


def _products(fluctuations: Array, stencils: Array, is_valid: Array) -> Array:
    """(point, entry, entry): each stencil's inner products, over its point's valid times."""
    size, n_times = _SIZE, is_valid.shape[1]
    at_three_times = sliding_window_view(fluctuations, n_times, axis=1)
    products = np.empty((len(stencils), size, size), np.result_type(fluctuations, float))
    padded = np.zeros((_MULTIPLIED_AT_ONCE, _PADDED_SIZE, n_times), fluctuations.dtype)
    for some in slices(len(stencils), _MULTIPLIED_AT_ONCE):
        rows = padded[: some.stop - some.start]
        entries = at_three_times[stencils[some]].reshape(len(rows), size, n_times)
        np.multiply(entries, is_valid[some, None].astype(rows.real.dtype), out=rows[:, :size])
        products[some] = (rows.conj() @ rows.mT)[:, :size, :size]
    return products


def _batches(fluctuations: Array) -> list[slice]:
    """Of the points, without the row of zeros."""
    return slices(len(fluctuations) - 1, _BATCH / fluctuations.shape[1])
