"""Find spurious values, such as PIV's wrong vectors, with a normalised median test."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from sklearn.utils.validation import check_is_fitted

from .._snapshots.fluctuations import make_executor
from .._snapshots.record import Record
from .._snapshots.transformer import AXES_DOCS, filling_docs
from .._utils.array_types import Array
from .._utils.checks import check_positive
from .._utils.errors import warn
from .._utils.public_types import Snapshots
from .._utils.threads import Runner, read_runner, slices
from .neighbours import has_geometry, nearest_points, places, quantities
from .outputs import map_snapshots
from .record_transformer import SameColumns
from .windows import Window, sample, sum_over_windows

_NEIGHBOURS, _REACH_IN_TIME = 8, 3
_FEWEST = 3  # valid neighbours, for a value to be judged
_SAMPLED = 128, 512  # snapshots, at least and at most
# The top of a smooth peak stands above its neighbours by a share of its height.
_OF_HEIGHT = 0.2
# In a quiet part of a camera's image most residuals are zero. So none counts as less than this
# share of the liveliest point's fluctuation, among those of one unit.
_OF_LIVELIEST = 0.01
_RARE = 0.01  # of the values
_CACHED_VALUES = 2**15


@filling_docs(AXES_DOCS)
class OutlierMasker(SameColumns):
    """Make NaN of spurious values, and of all components of a spurious vector.

    Each fluctuation is compared with those at the eight nearest points. It is spurious if it lies
    far from them, as measured by their own spread and by how far that point usually lies from
    them. A value that two neighbours share is never spurious, so fronts and thin lines stay. Follow
    this with ``GapFiller(method="regression")``.

    Points with neither a grid nor coordinates are compared with their own three snapshots before
    and after, with a warning. The output has the type, shape and labels of the input; it is lazy
    for Dask.

    Parameters
    ----------
    threshold : float, default=3
        The largest residual that passes, in units of the local spread. Raise it to mask less.
    {axes}
    n_jobs : int, default=None
        Threads; -1 uses all cores.

    Attributes
    ----------
    outlier_fraction_ : ndarray of the shape of a snapshot
        The share of the fitted record's snapshots in which each point is masked.
    n_features_in_ : int

    Examples
    --------
    >>> import numpy as np
    >>> from sinespod import OutlierMasker, datasets
    >>> u = datasets.make_cavity(200, (20, 8)).data
    >>> u[50, 10, 4] = 9
    >>> np.argwhere(np.isnan(OutlierMasker().fit_transform(u))).tolist()
    [[50, 10, 4]]
    """

    def __init__(
        self,
        threshold: float = 3.0,
        *,
        time_dim: str | int = "time",
        run_dim: str | int | None = None,
        n_jobs: int | None = None,
    ) -> None:
        self.threshold = threshold
        self.time_dim = time_dim
        self.run_dim = run_dim
        self.n_jobs = n_jobs

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags

    def fit(self, X: Snapshots, y: object = None) -> Self:
        """Learn each point's usual value and residual, and count the outliers; `y` is ignored."""
        threshold, runner = check_positive("threshold", self.threshold), read_runner(self.n_jobs)
        record = self._open(X, min_snapshots=1)
        if not has_geometry(record.layout):
            warn(
                "The points of X lie on no grid and have no coordinates, so each is compared with "
                "its own snapshots before and after. That finds isolated spikes, real ones too. "
                "For a field, give snapshots their shape, or the points coordinates x and y."
            )
        test = _MedianTest.learn(record, runner, threshold)
        counts = sum_over_windows(make_executor(record, runner), test.count, "outliers", test.reach)
        self._note(record)
        self._test = test
        self.outlier_fraction_ = record.layout.unflatten(counts / record.n_snapshots)
        return self

    def _transform(self, X: Any) -> Any:
        check_is_fitted(self)
        executor = make_executor(self._open_like(X, self._layout), read_runner(self.n_jobs))
        return map_snapshots(executor, self._test.mask, "outliers", self._test.reach)


@dataclass
class _MedianTest:
    """Westerweel & Scarano's test (2005), free of units.

    The neighbours' second largest and second smallest values take the place of their median and
    its spread. `usual` and `allowance` are (part, point), for the real and any imaginary part.
    """

    neighbours: Array | None
    places: Array
    usual: Array
    allowance: Array
    threshold: float

    @classmethod
    def learn(cls, record: Record, runner: Runner, threshold: float) -> _MedianTest:
        layout, values = record.layout, sample(record, runner, *_SAMPLED)[0]
        usual = np.array([_medians(part) for part in _parts(values)])
        neighbours, quantity = None, quantities(layout)
        if has_geometry(layout):
            neighbours = nearest_points(layout, _NEIGHBOURS, np.isnan(usual[0]))
        test = cls(neighbours, places(layout), usual, np.zeros_like(usual), threshold)
        for i, part in enumerate(_parts(values)):
            part -= usual[i, :, None]
            sizes = np.empty(layout.size)
            for points, residual, _ in test._residuals(part):
                test.allowance[i, points] = 2 * _medians(residual)
                sizes[points] = _medians(abs(part[points]))
            liveliest = np.zeros(layout.size)
            np.fmax.at(liveliest, quantity, sizes)
            least = _OF_LIVELIEST * liveliest[quantity]
            least[least == 0] = _counted_steps(part[least == 0])
            test.allowance[i] = test.allowance[i].clip(least)
        return test

    @property
    def reach(self) -> int:
        return _REACH_IN_TIME if self.neighbours is None else 0

    def count(self, window: Window) -> Array:
        return self._find(window).sum(axis=1)

    def mask(self, window: Window) -> Array:
        return np.where(self._find(window).T, np.nan, window.own)

    def _find(self, window: Window) -> Array:
        """(point, time)."""
        is_outlier = np.zeros(window.values.shape[::-1], bool)
        learnt = zip(self.usual, self.allowance, strict=True)
        for part, (usual, allowance) in zip(_parts(window.values), learnt, strict=False):
            fluctuations = np.subtract(part.T, usual[:, None], dtype=part.dtype, order="C")
            for points, residual, spread in self._residuals(fluctuations):
                is_outlier[points] |= residual > self.threshold * (spread + allowance[points, None])
        where, times = np.nonzero(is_outlier[:, window.rows])
        by_place = np.zeros((len(self.places), len(window.own)), bool)
        by_place[self.places[where], times] = True
        return by_place[self.places] & ~np.isnan(window.own.T)

    def _residuals(self, fluctuations: Array) -> Iterator[tuple[slice, Array, Array]]:
        """For a few points at a time: each value's distance from its neighbours, and their spread.

        Both are NaN where too few of them are valid.
        """
        for points in slices(len(fluctuations), _CACHED_VALUES / fluctuations.shape[1]):
            low, high = _inner_range(self._near(fluctuations, points))
            middle = (low + high) / 2
            spread = abs(high - middle) + _OF_HEIGHT * abs(middle)
            yield points, abs(fluctuations[points] - middle), spread

    def _near(self, fluctuations: Array, points: slice) -> Array:
        """(neighbour, point, time), with NaN for those that are lacking."""
        if self.neighbours is not None:
            near = fluctuations[self.neighbours[points].T]
            near[self.neighbours[points].T < 0] = np.nan
            return near
        reach, n = self.reach, fluctuations.shape[1]
        padded = np.pad(fluctuations[points], ((0, 0), (reach, reach)), "reflect")
        return np.array([padded[:, i : i + n] for i in range(2 * reach + 1) if i != reach])


def _counted_steps(rows: Array) -> Array:
    """For series that mostly rest, as counts do: their smallest step, unless any step is rare."""
    is_off = abs(rows) > 0
    smallest = np.where(is_off, abs(rows), np.inf).min(axis=1)
    return np.where(is_off.mean(axis=1) > _RARE, smallest, 0)


def _inner_range(near: Array) -> tuple[Array, Array]:
    """The second smallest and second largest along the first axis, passing over NaN."""
    least, low = np.full((2, *near.shape[1:]), np.inf, near.dtype)
    most, high = -least, -low
    for values in near:
        np.fmin(low, np.maximum(least, values), out=low)
        np.fmax(high, np.minimum(most, values), out=high)
        np.fmin(least, values, out=least)
        np.fmax(most, values, out=most)
    is_judged = len(near) - np.isnan(near).sum(axis=0, dtype=np.int8) >= _FEWEST
    return np.where(is_judged, low, np.nan), np.where(is_judged, high, np.nan)


def _parts(values: Array) -> list[Array]:
    return [values.real, values.imag] if values.dtype.kind == "c" else [values]


def _medians(rows: Array) -> Array:
    """Of the valid values in each row, or NaN. A sort is many times faster than `nanmedian`."""
    found = np.empty(len(rows), rows.dtype)
    for some in slices(len(rows), _CACHED_VALUES / rows.shape[1]):
        ordered = np.sort(rows[some])
        n_valid = ordered.shape[1] - np.isnan(ordered).sum(axis=1)
        found[some] = ordered[np.arange(len(ordered)), n_valid // 2 % ordered.shape[1]]
    return found
