"""Predict a hole as a whole, by a ridge regression on all that is valid around it.

Deep in a hole that lasts, a point's own neighbours are missing too, and say nothing. The predictors
are then the hole's rim, three points deep, from two snapshots before to two after. Where the hole
begins, ends or moves, its own points at those other times are among them.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy.linalg
import scipy.sparse
from scipy.ndimage import maximum_filter1d
from scipy.sparse.csgraph import connected_components

from .._utils.array_types import Array
from .._utils.memory import require_memory
from .._utils.threads import slices_by_size
from .regression import Gaps, Standardised

#: The snapshots, each way, from which a hole is predicted.
LAG = 2
_LAGS = np.arange(-LAG, LAG + 1)
_DEPTH = 3
_LAG_DISTANCE = 0.7  # in points of depth, where not all predictors can be taken

_LASTING_NEIGHBOURS = 3  # of a lasting gap in a field, that make it a hole; in a table, one does
_LARGEST_BRIEF = 800  # points; a larger patch that does not last is better predicted from time
_MOSTLY_VALID = 0.2  # the share of a hole that may be missing in a snapshot that it is learnt from
_LINKED_AT_ONCE = 2**17  # missing values
_BYTES_PER_GAP, _MASKS = 64, 4  # what finding the holes takes, and its arrays of a byte per value
_FEWEST_SNAPSHOTS, _ENOUGH_SNAPSHOTS = 32, 1024


class _Effort(NamedTuple):
    """The predictors for each point of a hole, their limits, and the snapshots for each."""

    per_point: int
    fewest: int
    most: int
    snapshots: int


# A hole that keeps its shape needs one regression. One that changes needs many, and gets less.
_STEADY, _CHANGING = _Effort(25, 100, 1200, 16), _Effort(5, 100, 800, 4)


class Shape(NamedTuple):
    """The points of a connected hole, and all the times at which it has just those."""

    points: Array
    times: Array


class Hole(NamedTuple):
    """Some `points` at the `times` when the same `sources` are valid at their `lags`."""

    points: Array
    times: Array
    sources: Array
    lags: Array
    n_snapshots: int


@dataclass(frozen=True)
class Rims:
    """`links` (point, any) are the points beside each, or the number of points where there is none.

    The regressions are learnt from `sample`, which has holes of its own where `is_hole`.
    """

    links: Array
    sample: Standardised
    is_hole: Array

    def holes(self, shapes: Iterable[Shape], is_unusable: Array) -> Iterator[Hole]:
        """Yield those of some shapes. Holes and empty columns are `is_unusable`."""
        for points, own_times in shapes:
            region, depths = self._around(points)
            near = (own_times[:, None] + _LAGS).clip(0, is_unusable.shape[1] - 1)
            patterns = is_unusable[region[:, None], near[:, None]]
            alike = defaultdict(list)
            for i, pattern in enumerate(patterns):
                alike[pattern.tobytes()].append(i)
            for members in alike.values():
                pattern = patterns[members[0]]
                is_brief = not pattern[: len(points), [LAG - 1, LAG + 1]].any()
                if not pattern.all() and not (is_brief and len(points) > _LARGEST_BRIEF):
                    yield _with_predictors(points, own_times[members], region, depths, pattern)

    def predict(
        self, hole: Hole, values: Array, ridges: Sequence[float], left_out: Array | None = None
    ) -> Array | None:
        """Return (ridge, point, time), or None if the sample has too little to learn from.

        A ridge is relative to the number of predictors. The columns `left_out` of the sample are
        not learnt from.
        """
        is_spoilt = self.is_hole[hole.points].mean(axis=0) > _MOSTLY_VALID
        is_spoilt |= ~self.sample.is_snapshot
        if left_out is not None:
            is_spoilt[left_out] = True
        columns = np.flatnonzero(~maximum_filter1d(is_spoilt, len(_LAGS)))
        if len(columns) < _FEWEST_SNAPSHOTS:
            return None
        columns = columns[:: max(round(len(columns) / hole.n_snapshots), 1)]
        sample = self.sample.values
        known = sample.take((hole.sources * sample.shape[1] + hole.lags)[:, None] + columns)
        gram = (known @ known.conj().T).astype(np.result_type(known, float))
        given = values[hole.sources[:, None], hole.times + hole.lags[:, None]]
        targets, found = sample[hole.points][:, columns], []
        for ridge in ridges:
            matrix = gram + ridge * len(gram) * np.eye(len(gram))
            factor = scipy.linalg.cho_factor(matrix.T.conj(), overwrite_a=True, check_finite=False)
            duals = scipy.linalg.cho_solve(factor, given, check_finite=False).astype(known.dtype)
            found.append(np.linalg.multi_dot([targets, known.conj().T, duals]))
        return np.array(found)

    def _around(self, points: Array) -> tuple[Array, Array]:
        """Return the points with their rim, and the depth of each in it."""
        layers, seen = [points], np.append(points, len(self.links))
        for _ in range(_DEPTH):
            layers.append(np.setdiff1d(self.links[layers[-1]], seen))
            seen = np.append(seen, layers[-1])
        return np.concatenate(layers), np.repeat(np.arange(len(layers)), list(map(len, layers)))


def find_holes(data: Standardised, gaps: Gaps, links: Array, is_table: Array) -> Array:
    """Return (point, time): gaps that last beside others that do, and those of large patches."""
    require_memory(
        _BYTES_PER_GAP * len(gaps.points) + _MASKS * data.is_missing.size,
        f"Finding the holes among {len(gaps.points)} missing values",
        "Cut out the emptiest part of the record, or lower max_missing to mask its points.",
    )
    is_missing, is_hole = data.is_missing, np.zeros(data.is_missing.shape, bool)
    points, times = gaps.points[gaps.go_on], gaps.times[gaps.go_on]
    missing_at = [is_missing[points, (times + lag) % is_missing.shape[1]] for lag in (-2, -1, 1, 2)]
    lasts = missing_at[1] & (missing_at[0] | missing_at[2]) | missing_at[2] & missing_at[3]
    points, times, is_lasting = points[lasts], times[lasts], is_hole.copy()
    is_lasting[points, times] = True
    n_beside = np.sum([is_lasting[link[points], times] for link in links.T], 0, np.int16)
    is_seed = n_beside >= np.where(is_table[points], 1, _LASTING_NEIGHBOURS)
    _grow(is_hole, points[is_seed], times[is_seed], links, is_lasting, 1)

    # Within a patch that is seven points wide, the middle lies three links from anything valid.
    points, times = gaps.points, gaps.times
    is_inside = is_missing
    for _ in range(_DEPTH):
        for link in links.T:
            is_kept = is_inside[link[points], times]
            points, times = points[is_kept], times[is_kept]
        if not len(points):
            return is_hole
        is_inside = np.zeros_like(is_hole)
        is_inside[points, times] = is_inside[-1] = True
    is_seed = ~np.asarray(is_missing.all(axis=0))[times] & ~is_table[points]
    _grow(is_hole, points[is_seed], times[is_seed], links, is_missing, _DEPTH + 1)
    return is_hole


def _grow(
    is_hole: Array, points: Array, times: Array, links: Array, allowed: Array, n_steps: int
) -> None:
    """Mark these values, and the `allowed` ones within some links of them."""
    is_hole[points, times] = True
    for _ in range(n_steps):
        found = [(points[:0], times[:0])]
        for link in links.T:
            beside = link[points]
            is_new = allowed[beside, times] & ~is_hole[beside, times] & (beside < len(links))
            found.append((beside[is_new], times[is_new]))
            is_hole[found[-1]] = True
        points, times = map(np.concatenate, zip(*found, strict=True))


def shapes_of(is_hole: Array, links: Array, columns: slice = slice(None)) -> Iterator[Shape]:
    start, shapes = columns.start or 0, defaultdict(list)
    for some in slices_by_size(is_hole[:, columns].sum(axis=0), _LINKED_AT_ONCE, start):
        for shape, time in _connected(is_hole[:, some], links):
            shapes[shape.tobytes()].append(time + some.start)
    for key, at in shapes.items():
        yield Shape(np.frombuffer(key, np.intp), np.array(at))


def _connected(is_hole: Array, links: Array) -> Iterator[tuple[Array, int]]:
    """Yield the points of each connected hole in each column, with that column."""
    points, times = np.nonzero(is_hole)
    if not len(points):
        return
    numbers = np.full(is_hole.shape, -1, np.int32)
    numbers[points, times] = np.arange(len(points))
    beside = numbers[links[points], times[:, None]]
    own, link = np.nonzero(beside >= 0)
    edges = (np.ones(len(own), bool), (own, beside[own, link]))
    graph = scipy.sparse.coo_array(edges, shape=(len(points), len(points)))
    labels = connected_components(graph, directed=False)[1]
    order = np.argsort(labels, kind="stable")
    starts = np.flatnonzero(np.diff(labels[order], prepend=-1))
    yield from zip(np.split(points[order], starts[1:]), times[order[starts]], strict=True)


def _with_predictors(
    points: Array, times: Array, region: Array, depths: Array, is_unusable: Array
) -> Hole:
    """`is_unusable` is (point of the region, lag). The nearest of the others are taken."""
    effort = _STEADY if (is_unusable == is_unusable[:, :1]).all() else _CHANGING
    count = int(np.clip(effort.per_point * len(points), effort.fewest, effort.most))
    place, lag = np.nonzero(~is_unusable)
    spread_out = place * (np.sqrt(5) - 1) / 2 % 1  # so that a part of a layer covers all its length
    distances = depths[place].clip(0.5) + _LAG_DISTANCE * abs(_LAGS[lag]) + spread_out / 100
    taken = np.sort(np.argsort(distances, kind="stable")[:count])
    n_snapshots = max(effort.snapshots * count, _ENOUGH_SNAPSHOTS)
    return Hole(points, times, region[place[taken]], _LAGS[lag[taken]], n_snapshots)
