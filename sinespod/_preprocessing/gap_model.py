"""All that `GapFiller` learns for regression, and how it fills a window with that.

Each gap gets its stencil's prediction. A hole then gets its rim's. Last, each value moves toward
the straight line in time, as far as a check on hidden values has found that to be better.
"""

from dataclasses import dataclass

import numpy as np

from .._snapshots.record import Record
from .._utils.array_types import Array
from .._utils.errors import warn
from .._utils.threads import Runner, one_blas_thread
from . import neighbours
from .holes import LAG, Rims, find_holes, shapes_of
from .regression import NEIGHBOURS, SWEEPS, Gaps, Regression, Standardised, mean_and_spread
from .windows import Window, sample

_SAMPLED = 512, 1024  # snapshots, at least and at most; more keep the spectrum no better
_FOR_HOLES, _VALUES_FOR_HOLES = 4096, 2**25  # a rim has many more predictors than a stencil
_VALUES_OF_TABLE = 2**16  # few points can afford more snapshots
_BESIDE = 8  # the nearest points, which link those of a hole
_LINE_VALUES, _LEAST_LINE_REACH = 2**18, 8
#: Distances from the valid values, in octaves, for each of which the line has a weight.
N_DISTANCES = 16


@dataclass(frozen=True)
class Settings:
    """`ridge` is None where rims gain nothing. `line_weights` are (quantity, distance)."""

    ridge: float | None
    line_weights: Array


@dataclass(frozen=True)
class GapModel:
    """`quantities` numbers the sets of points that have one unit."""

    mean: Array
    spread: Array
    quantities: Array
    is_table: Array
    regression: Regression
    rims: Rims

    @classmethod
    def learn(cls, record: Record, runner: Runner, mask: Array, has_holes: bool) -> "GapModel":
        least, most = _SAMPLED
        if has_holes:
            least = most = int(np.clip(_VALUES_FOR_HOLES // record.n_points, least, _FOR_HOLES))
        least, most = (max(n, _VALUES_OF_TABLE // record.n_points) for n in (least, most))
        raw, segments = sample(record, runner, least, most)
        raw[mask] = np.nan
        mean, spread = mean_and_spread(raw)
        data = Standardised.of(raw, segments, mean, spread)
        del raw
        near, links, is_table = _neighbours(record, data, mask)
        regression, gaps = Regression.learn(data, near, mask, runner)
        is_hole = find_holes(data, gaps, links, is_table)
        quantities = neighbours.quantities(record.layout)
        return cls(mean, spread, quantities, is_table, regression, Rims(links, data, is_hole))

    @property
    def line_reach(self) -> int:
        """The snapshots within which a line finds its ends, so that a window stays small."""
        return max(_LINE_VALUES // len(self.mean), _LEAST_LINE_REACH)

    def reach(self, settings: Settings) -> int:
        """The snapshots, each way, on which a filled value can depend."""
        return max(SWEEPS + LAG, self.line_reach * bool(settings.line_weights.any()))

    def fill(self, one_thread: Runner, settings: Settings, window: Window) -> Array:
        data = Standardised.of(window.values.T, (len(window.values),), self.mean, self.spread)
        columns = slice(window.rows.start + 1, window.rows.stop + 1)
        gaps = self.regression.sweep(data, one_thread)
        if settings.ridge is not None:
            self.fill_holes(data, gaps, settings.ridge, columns)
        is_own = (columns.start <= gaps.times) & (gaps.times < columns.stop)
        points, times = gaps.points[is_own], gaps.times[is_own]
        predicted = data.values[points, times]
        if settings.line_weights.any():
            line, distances = self.line(data, points, times)
            weights = settings.line_weights[self.quantities[points], distances]
            predicted += (weights * np.nan_to_num(line - predicted)).astype(predicted.dtype)
        filled = window.own.copy()
        filled[times - columns.start, points] = predicted * self.spread[points] + self.mean[points]
        filled[:, self.regression.mask] = np.nan
        return filled

    @one_blas_thread()  # the threads of NumPy's and of SciPy's would wait for each other
    def fill_holes(
        self,
        data: Standardised,
        gaps: Gaps,
        ridge: float,
        columns: slice = slice(None),
        origins: Array | None = None,
    ) -> None:
        """In place. If `data` are from the sample, `origins` are their columns in it."""
        is_hole = find_holes(data, gaps, self.rims.links, self.is_table)
        shapes = shapes_of(is_hole, self.rims.links, columns)
        for hole in self.rims.holes(shapes, is_hole | ~data.is_snapshot):
            left_out = None if origins is None else origins[hole.times]
            found = self.rims.predict(hole, data.values, [ridge], left_out)
            if found is not None:
                data.values[hole.points[:, None], hole.times] = found[0]

    def line(self, data: Standardised, points: Array, times: Array) -> tuple[Array, Array]:
        """Return the straight line at some gaps, or NaN; and their distances in octaves.

        With one end alone within reach, the line is that value.
        """
        n_columns = data.values.shape[1]
        columns = np.arange(n_columns, dtype=np.int32)
        is_gap = data.is_missing & data.is_snapshot
        before = np.maximum.accumulate(np.where(is_gap, 0, columns), axis=1)[points, times]
        flipped = np.minimum.accumulate(np.where(is_gap, n_columns, columns)[:, ::-1], axis=1)
        ends = np.array([before, flipped[points, n_columns - 1 - times]])
        steps = abs(ends - times)
        closeness = (data.is_snapshot[ends] & (steps <= self.line_reach)) / steps
        total = np.where(closeness.any(axis=0), closeness.sum(axis=0), np.nan)
        line = (closeness / total * data.values[points, ends]).sum(axis=0)
        # A random walk strays from the line by a variance of 1 / total; one end tells far less.
        variance = np.nan_to_num(np.where(closeness.all(axis=0), 1, 4) / total, nan=1)
        return line, np.log2(3.2 * variance).astype(int).clip(0, N_DISTANCES - 1)


def _neighbours(record: Record, data: Standardised, mask: Array) -> tuple[Array, Array, Array]:
    """Return each point's stencil without itself, its links, and whether it is in a table.

    A field's points have their nearest. Those without a grid have the likest of each other.
    """
    near = neighbours.nearest_points(record.layout, NEIGHBOURS, mask)
    others = neighbours.other_components(record.layout, mask)
    is_table = (near[:, 0] < 0) & ~mask
    links = np.hstack([near[:, :_BESIDE], others])

    # Another component helps only where it is not missing at the same times, as a vector's are.
    for i, other in enumerate(others.T, 1):
        is_gap = data.is_missing[:-1, : _SAMPLED[0]] & data.is_snapshot[: _SAMPLED[0]]
        is_gap[other < 0] = False
        if 2 * (is_gap & data.is_missing[other, : _SAMPLED[0]]).sum() <= is_gap.sum():
            near[other >= 0, -i] = other[other >= 0]

    if len(table := np.flatnonzero(is_table)):
        near[table] = np.append(table, -1)[neighbours.likest_rows(data.values[table], NEIGHBOURS)]
        links = np.hstack([links, np.full((len(mask), NEIGHBOURS - _BESIDE), -1)])
        links[table] = -1
        links[table, :NEIGHBOURS] = near[table]
    if len(table) > neighbours.MOST_COMPARED:
        warn(
            "The points of X lie on no grid, so gaps are filled from the likest of the columns "
            "nearby. For a field, give snapshots their shape, or the points coordinates x and y."
        )
    return near, links % (len(mask) + 1), is_table
