"""A record with its mean removed, its masked points zeroed, and its values brought near one."""

from collections.abc import Callable, Sequence
from copy import copy
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, TypeVar

import numpy as np

from .._spectral.blocks import Runs, runs_within
from .._spectral.filters import Filter
from .._spectral.stream import complex_dtype
from .._utils.array_types import Array, MaybeLazy, gathered
from .._utils.memory import require_memory
from .._utils.threads import CHECKING, Runner
from .chunks import centre, summarise
from .layout import Layout
from .local_executor import LocalExecutor, add_up
from .record import Record

T = TypeVar("T")

# Wider chunks make matrix products no faster, and fall out of the cache.
_MAX_WIDTH = 1024


def require_record_memory(record: Record) -> None:
    """Refuse a record too large even to stream, before anything of its size is allocated."""
    size = f"{record.n_snapshots} snapshots of {record.n_points} points"
    require_memory(
        160 * record.n_points,
        f"The mean and weights of {size}",
        "Analyse a part of the domain, or a coarser grid.",
    )
    require_memory(
        16 * record.n_snapshots * record.dtype.itemsize,
        f"The Fourier transform of one point of {size}",
        "Analyse a part of the record.",
    )


def make_executor(record: Record, runner: Runner) -> Any:
    if record.is_dask:
        from .dask_executor import DaskExecutor

        return DaskExecutor(record, runner)
    return LocalExecutor(record, runner)


class Fluctuations:
    """The `Stream` of a record. Making one reads the record once, and checks its values.

    Parameters
    ----------
    mean : array or None
        One value per point; None takes the record's own.
    weights : array or None
        One value per point.
    mask : array or None
        The points to leave out; None takes those that are NaN in every snapshot.
    by_run : bool
        Subtract each run's own mean, in place of `mean`.

    Attributes
    ----------
    offsets : array
        What is subtracted: one row, or one for each run.
    fluctuates : bool
        Whether any point that is not masked ever changes.
    ranges : array
        How widely each point's weighted values range; negative where it has no weight.
    filter : Filter
        What is applied after the centring; see `filtered`.
    """

    def __init__(
        self,
        record: Record,
        runner: Runner,
        mean: Array | None = None,
        weights: Array | None = None,
        mask: Array | None = None,
        dtype: np.dtype | None = None,
        by_run: bool = False,
    ) -> None:
        require_record_memory(record)
        self.runner, self._executor = runner, make_executor(record, runner)
        self.n_snapshots, self.n_points = record.n_snapshots, record.n_points
        self.is_lazy, self.runs, self.by_run = record.is_dask, record.runs, by_run
        self._segments = record.runs if by_run else (record.n_snapshots,)
        self.dtype = record.dtype if dtype is None else dtype

        means, spreads, nans, infs = self._survey(np.result_type(record.dtype, float))
        n_nan, n_inf = nans.real.sum(axis=0), infs.real.sum(axis=0)
        self.mask = n_nan == self.n_snapshots if mask is None else mask
        _refuse_missing(n_nan * ~self.mask, n_inf * ~self.mask, self.mask, record)

        means = np.where(self.mask, 0, means)
        own_mean = np.average(means, axis=0, weights=self._segments) if by_run else means[0]
        self.mean = own_mean if mean is None else np.where(self.mask, 0, mean)
        self.offsets = means if by_run else self.mean[None]
        self.weights = checked_weights(weights, mean, self.mask)
        varies = spreads.real.any(axis=0) | (means != means[0]).any(axis=0)
        self.fluctuates = bool((varies & ~self.mask).any())
        with np.errstate(all="ignore"):
            amplitude = (spreads.real + abs(means - self.offsets)).max(axis=0)
            self.unit = unit_of(np.where(self.mask, 0, amplitude), self.weights, self.dtype)
            ranges = np.where(self.weights > 0, spreads.real.max(axis=0), -1)
            self.ranges = ranges * np.sqrt(np.where(self.weights > 0, self.weights, 1))
        self.filter = Filter()

    @property
    def strongest_point(self) -> int:
        return int(self.ranges.argmax())

    def filtered(self, by: Filter) -> "Fluctuations":
        """Return this stream with another filter. Each chunk is filtered as it is read."""
        stream = copy(self)
        stream.filter = by
        return stream

    def _survey(self, dtype: np.dtype) -> Array:
        """The rows of `summarise`, each as (segment, point)."""
        shape = (4, len(self._segments))
        n_bytes = 16 * len(self._segments) * self.n_points * dtype.itemsize
        require_memory(n_bytes, "The means of the runs", "Analyse a part of the domain.")
        task = partial(summarise, self._segments)
        summary = self._executor.map(task, CHECKING, self._width(0), (), shape, dtype)
        return self._executor.compute(summary, CHECKING)

    def _width(self, column_bytes: float, result_bytes: float = 0) -> int:
        # Adding up a result costs as much as a chunk of its size, so chunks are no smaller.
        budget = max(self.runner.chunk_bytes, result_bytes)
        column_bytes += self.n_snapshots * self.dtype.itemsize
        return int(np.clip(budget / column_bytes, 1, _MAX_WIDTH))

    def _prepare(
        self, task: Callable[..., Array], gain: Array | None
    ) -> tuple[Callable[..., Array], list[Array]]:
        columns = [self.offsets, self._factor(gain)]
        if self.filter.is_active:
            shifts = self.filter.shifts
            task = partial(_filtered, task, replace(self.filter, shifts=None), self.runs)
            columns.append(np.zeros(self.n_points, int) if shifts is None else shifts)
        return partial(_centred, task, self.dtype, self._segments), columns

    def _factor(self, gain: Array | None) -> Array:
        return np.where(self.mask, 0.0, (1.0 if gain is None else gain) / self.unit)

    def sum(
        self,
        task: Callable[..., Array],
        label: str,
        column_bytes: float,
        gain: Array | None = None,
        extras: Sequence[MaybeLazy] = (),
        result_bytes: float = 0,
    ) -> Array:
        task, columns = self._prepare(task, gain)
        width = self._width(column_bytes, result_bytes)
        return self._executor.sum(task, label, width, [*columns, *extras])

    def map(
        self,
        task: Callable[..., Any],
        label: str,
        column_bytes: float,
        shape: tuple[int, ...],
        dtype: np.dtype,
        gain: Array | None = None,
    ) -> MaybeLazy:
        task, columns = self._prepare(task, gain)
        width = self._width(column_bytes)
        return self._executor.map(task, label, width, columns, shape, dtype, fills=True)

    def sum_rows(
        self, task: Callable[[slice, Array], T], label: str, rows: Sequence[slice], gain: Array
    ) -> T:
        columns = self.offsets, self._factor(gain)
        if self.filter.is_active:
            by_ends: dict[tuple[int, int], list[slice]] = {}
            before, after = self.filter.reach
            for own in rows:
                ends = max(own.start - before, 0), min(own.stop + after, self.n_snapshots)
                by_ends.setdefault(ends, []).append(own)
            task = partial(_filtered_rows, task, self.filter, self.runs, by_ends)
            rows = [slice(*ends) for ends in by_ends]
        centred = partial(_centred_rows, task, self.dtype, self._segments, *columns)
        return self._executor.sum_rows(centred, label, rows)

    def mixtures(self, factors: Array, label: str) -> Array:
        """Return sums over the points, (time, sum), with the real `factors` (sum, point)."""
        extras, n_bytes = [factors.astype(self.dtype)], self.n_snapshots * len(factors) * 8
        return self.sum(_mixed, label, 0, extras=extras, result_bytes=n_bytes)

    def load(self, gain: Array | None = None) -> Array:
        require_memory(
            4 * self.n_snapshots * self.n_points * self.dtype.itemsize,
            "Compressing the data",
            "Leave the compressor out: the estimators stream the data and need none.",
        )
        return gathered(self.map(np.positive, "loading", 0, (self.n_snapshots,), self.dtype, gain))


@dataclass(frozen=True, eq=False)
class Centring:
    """`mean` has the shape of a snapshot and is NaN where masked; `weights` are flat.

    `by_run` says that each run of a record loses its own mean instead.
    """

    layout: Layout
    mean: Array
    weights: Array
    by_run: bool = False

    @classmethod
    def of(cls, record: Record, stream: Fluctuations) -> "Centring":
        mean = stream.mean.astype(np.result_type(stream.dtype, float))
        masked = np.where(stream.mask, np.nan, mean)
        return cls(record.layout, record.layout.unflatten(masked), stream.weights, stream.by_run)

    def apply(self, record: Record, runner: Runner) -> Fluctuations:
        mean = self.mean.ravel()
        dtype = self.match_kind(record.dtype)
        return Fluctuations(record, runner, mean, self.weights, np.isnan(mean), dtype, self.by_run)

    def match_kind(self, dtype: np.dtype) -> np.dtype:
        """Keep the precision, but be real or complex as the fitted data were."""
        if np.iscomplexobj(self.mean):
            return complex_dtype(dtype)
        if dtype.kind == "c":
            raise ValueError(
                "X is complex, but the estimator was fitted on real data. Fit it on complex data, "
                "or pass the real part."
            )
        return dtype


def checked_weights(weights: Array | None, mean: Array | None, mask: Array) -> Array:
    """One for each point, and zero where masked. Elsewhere they and a given mean must be usable."""
    weights = np.where(mask, 0.0, 1.0 if weights is None else weights)
    if mean is not None and not np.isfinite(np.where(mask, 0, mean)).all():
        raise ValueError("mean is NaN or infinite at points where the data are not masked.")
    if not np.isfinite(weights).all():
        raise ValueError("weights are NaN or infinite at points where the data are not masked.")
    if not weights.any():
        raise ValueError("weights are zero at every point that has data; some must be positive.")
    return weights


def _refuse_missing(n_nan: Array, n_inf: Array, mask: Array, record: Record) -> None:
    def where(counts: Array) -> str:
        first = np.unravel_index(counts.astype(bool).argmax(), record.layout.shape)
        return f"at {np.count_nonzero(counts)} points (the first is {tuple(map(int, first))})"

    if mask.all():
        raise ValueError("Every value of X is NaN.")
    if n_inf.any():
        raise ValueError(
            f"X holds {n_inf.sum():.0f} infinite values (inf), {where(n_inf)}. Replace them with "
            "NaN, then fill the gaps with sinespod.GapFiller."
        )
    if n_nan.any():
        share = n_nan.sum() / record.n_snapshots / np.count_nonzero(~mask)
        raise ValueError(
            f"X holds {n_nan.sum():.0f} NaN values ({100 * share:.2g}%), {where(n_nan)}. Only "
            "points that are NaN in every snapshot of the fitted record are masked. Fill dropouts "
            "first, with sinespod.GapFiller(method='regression').fit_transform(X) (on the command "
            "line --clean, or --fill-gaps to interpolate)."
            + " Runs of unequal length need join_runs, not padding."
            * (len(record.rows_shape) > 1)
        )


def unit_of(amplitude: Array, weights: Array, dtype: np.dtype) -> float:
    """Return a power of two near the largest weighted fluctuation; refuse an extreme one."""
    largest = float((amplitude * np.sqrt(weights)).max())
    if largest == 0:
        largest = max(float(amplitude.max()), 1.0) * float(np.sqrt(weights.max()))
    single = np.finfo(dtype).bits == 32
    limit = 1e36 if single else 1e140
    if not (1 / limit < min(largest, largest / np.sqrt(weights.max())) and largest < limit) or not (
        amplitude.max() < limit and limit**-0.7 < weights.max() < limit**0.7
    ):
        raise ValueError(
            f"The data (fluctuations up to {amplitude.max():.3g}) or the weights (up to "
            f"{weights.max():.3g}) are too large or small for {dtype}. Rescale them"
            + (", or convert the data to double precision." if single else ".")
        )
    return float(2.0 ** np.ceil(np.log2(largest)))


def _centred(
    task: Callable[..., Array],
    dtype: np.dtype,
    segments: Runs,
    raw: Array,
    offsets: Array,
    factor: Array,
    *extras: Array,
    **out: Array,
) -> Array:
    return task(centre(raw, segments, offsets, factor, dtype), *extras, **out)


def _mixed(data: Array, factors: Array) -> Array:
    return data @ factors.T


def _filtered(
    task: Callable[..., Array],
    by: Filter,
    runs: Runs,
    data: Array,
    shifts: Array,
    *extras: Array,
    **out: Array,
) -> Array:
    by = replace(by, shifts=shifts if shifts.any() else None)
    return task(by.apply(data, runs), *extras, **out)


def _filtered_rows(
    task: Callable[[slice, Array], T],
    by: Filter,
    runs: Runs,
    wanted: dict[tuple[int, int], list[slice]],
    read: slice,
    data: Array,
) -> T:
    """The rows that were `read` have margins, and are the key to those that are `wanted`."""
    data = by.apply(data, tuple(runs_within(runs, read).values()), read.start)
    return add_up(
        task(own, data[own.start - read.start : own.stop - read.start])
        for own in wanted[read.start, read.stop]
    )


def _centred_rows(
    task: Callable[[slice, Array], T],
    dtype: np.dtype,
    segments: Runs,
    offsets: Array,
    factor: Array,
    rows: slice,
    raw: Array,
) -> T:
    within = runs_within(segments, rows)
    return task(rows, centre(raw, tuple(within.values()), offsets[list(within)], factor, dtype))
