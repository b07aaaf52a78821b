"""Predict each missing value by least squares from its neighbours in space and time.

A point's stencil is itself and its nearest points, each at the snapshots before, during and after.
Neighbours that are missing too hold their own predictions, which a few sweeps improve.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .._kernels.choice import has_kernel
from .._snapshots.record import Record
from .._spectral.blocks import Runs, run_rows
from .._utils.array_types import Array
from .._utils.threads import Runner, slices
from .windows import Window, sample

NEIGHBOURS = 12
_SWEEPS = 3
#: The snapshots, each way, on which a filled value can depend.
REACH = _SWEEPS

_SAMPLED = 512, 1024  # snapshots, at least and at most; more keep the spectrum no better
_RIDGE = 1e-3  # of the mean variance in a stencil
_BATCH = 2**18  # values
_SOLVED_AT_ONCE, _MULTIPLIED_AT_ONCE = 64, 4  # points
_PADDED_SIZE = 40  # BLAS multiplies so many rows in two thirds of the time of a stencil's 39

# Each point has three models, so that a prediction leans on what has been measured.
_WHOLE, _IN_LONG_GAP, _IN_PATCH = range(3)
_TARGET = 1  # a stencil's entry 3 j + t is its point j at the time t, counted from the one before
_IS_OWN, _IS_DURING = np.arange(3 * NEIGHBOURS + 3) < 3, np.arange(3 * NEIGHBOURS + 3) % 3 == 1
_LEFT_OUT = np.array([_IS_OWN & _IS_DURING, _IS_OWN, _IS_DURING])


@dataclass
class Regression:
    """`coefficients` are (point, model, entry). In `stencils`, a lacking neighbour is the number of
    points; arrays of fluctuations have a row of zeros there.
    """

    mean: Array
    mask: Array
    stencils: Array
    coefficients: Array

    @classmethod
    def learn(cls, record: Record, runner: Runner, neighbours: Array, mask: Array) -> "Regression":
        """Fit with the gaps at the mean, fill them, and fit again."""
        values, segments = sample(record, runner, *_SAMPLED)
        stencils = np.column_stack([np.arange(len(mask)), neighbours % (len(mask) + 1)])
        coefficients = np.zeros((len(mask), *_LEFT_OUT.shape), values.dtype)
        model = cls(_valid_mean(values), mask, stencils, coefficients)
        fluctuations, is_missing = model._centred(values, segments)
        del values
        # Near one, so that no square overflows.
        fluctuations /= max(abs(fluctuations[some]).max() for some in _batches(fluctuations)) or 1
        columns = cls._columns(segments)

        def fit(times: slice) -> None:
            task = partial(model._fit, fluctuations[:, times], is_missing[:, times])
            runner.run(task, slices(len(mask), _SOLVED_AT_ONCE), "regression", small=True)

        if is_missing[:-1, columns][~mask].any():
            fit(slice(_SAMPLED[0]))
            model._sweep(fluctuations, is_missing, columns, runner)
        fit(slice(None))
        return model

    def fill(self, one_thread: Runner, window: Window) -> Array:
        segments = (len(window.values),)
        fluctuations, is_missing = self._centred(window.values.T, segments)
        self._sweep(fluctuations, is_missing, self._columns(segments), one_thread)
        predicted = fluctuations[:-1, 1:-1][:, window.rows].T + self.mean
        filled = np.where(np.isnan(window.own), predicted, window.own)
        filled[:, self.mask] = np.nan
        return filled.astype(window.values.dtype, copy=False)

    @staticmethod
    def _columns(segments: Runs) -> Array:
        """Where the snapshots go, with an empty column on either side of each segment."""
        return np.arange(sum(segments)) + np.repeat(np.arange(len(segments)), segments) + 1

    def _centred(self, values: Array, segments: Runs) -> tuple[Array, Array]:
        """The fluctuations with zero where they are missing, and those places."""
        shape = (len(values) + 1, sum(segments) + len(segments) + 1)
        fluctuations = np.full(shape, np.nan, self.coefficients.dtype)
        for i, own in enumerate(run_rows(segments), 1):
            target = fluctuations[:-1, own.start + i : own.stop + i]
            np.subtract(values[:, own], self.mean[:, None], out=target, casting="same_kind")
        is_missing = np.isnan(fluctuations)
        np.copyto(fluctuations, 0, where=is_missing)
        return fluctuations, is_missing

    def _fit(self, fluctuations: Array, is_missing: Array, points: slice) -> None:
        is_valid, size = ~is_missing[points, 1:-1], _LEFT_OUT.shape[1]
        products = _products(fluctuations, self.stencils[points], is_valid)

        # With few snapshots to learn from, the ridge grows.
        ridge = _RIDGE + (size / is_valid.sum(axis=1, keepdims=True).clip(1)) ** 2
        diagonal = np.einsum("kii->ki", products)
        diagonal += ridge * diagonal.mean(axis=1, keepdims=True) + (diagonal == 0)
        for model, is_left_out in enumerate(_LEFT_OUT):
            used = np.flatnonzero(~is_left_out)
            matrices, targets = products[:, used[:, None], used], products[:, used, _TARGET, None]
            self.coefficients[points, model, used] = np.linalg.solve(matrices, targets)[:, :, 0]

    def _sweep(
        self, fluctuations: Array, is_missing: Array, columns: Array, runner: Runner
    ) -> None:
        """Predict the missing values of these columns, in place."""
        is_wanted = np.zeros(is_missing.shape[1], bool)
        is_wanted[columns] = True
        find = partial(self._gaps, is_missing, is_wanted)
        gaps = list(runner.map(find, _batches(fluctuations), "finding gaps"))
        for _ in range(_SWEEPS):
            found = list(runner.map(partial(self._predict, fluctuations), gaps, "filling gaps"))
            for (points, times, _), values in zip(gaps, found, strict=True):
                fluctuations[points, times] = values

    def _gaps(self, is_missing: Array, is_wanted: Array, some: slice) -> tuple[Array, Array, Array]:
        """The points, times and models of the missing values."""
        points, times = np.nonzero(is_missing[some] & is_wanted & ~self.mask[some, None])
        neighbours = self.stencils[some, 1:]
        n_valid = (~is_missing[neighbours]).sum(axis=1, dtype=np.int8)[points, times]
        is_in_patch = 2 * n_valid < (neighbours < len(self.mask)).sum(axis=1)[points]
        points += some.start
        is_in_long_gap = is_missing[points, times - 1] | is_missing[points, times + 1]
        models = np.where(is_in_long_gap, _IN_LONG_GAP, np.where(is_in_patch, _IN_PATCH, _WHOLE))
        return points.astype(np.int32), times.astype(np.int32), models.astype(np.int8)

    def _predict(self, fluctuations: Array, gaps: tuple[Array, Array, Array]) -> Array:
        points, times, models = gaps
        return predict(fluctuations, self.stencils, self.coefficients, points, times - 1, models)


@has_kernel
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
    size, n_times = _LEFT_OUT.shape[1], is_valid.shape[1]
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


def _valid_mean(values: Array) -> Array:
    """Of each row; zero if it has no valid value."""
    is_valid = ~np.isnan(values)
    total = values.sum(axis=1, dtype=np.result_type(values, float), where=is_valid)
    return total / is_valid.sum(axis=1).clip(1)
