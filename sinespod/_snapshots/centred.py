"""A record with its mean removed, its masked points zeroed, and its values brought near one."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from .._memory import require_memory
from .._runner import CHECKING, Runner, slices
from .._spectral.shortcuts import has_plain_rows
from .._typing import Array, MaybeLazy
from .executor import LocalExecutor
from .record import Record, plain_values, working_dtype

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
        from .cluster import DaskExecutor

        return DaskExecutor(record, runner)
    return LocalExecutor(record, runner)


class Centred:
    """The `Stream` of a record. Making one reads the record once, and checks its values.

    Parameters
    ----------
    mean : array or None
        One value per point; None takes the record's own.
    weights : array or None
        One value per point.
    mask : array or None
        The points to leave out; None takes those that are NaN in every snapshot.
    """

    def __init__(
        self,
        record: Record,
        runner: Runner,
        mean: Array | None = None,
        weights: Array | None = None,
        mask: Array | None = None,
        dtype: np.dtype | None = None,
    ) -> None:
        require_record_memory(record)
        self.runner, self._executor = runner, make_executor(record, runner)
        self.n_snapshots, self.n_points = record.n_snapshots, record.n_points
        self.is_lazy = record.is_dask
        self.dtype = record.dtype if dtype is None else dtype

        precise = np.result_type(record.dtype, float)
        summary = self._executor.map(_summarise, CHECKING, self._width(0), (), (4,), precise)
        own_mean, spread, n_nan, n_inf = self._executor.compute(summary, CHECKING)
        self.mask = n_nan.real == self.n_snapshots if mask is None else mask
        _refuse_missing(n_nan.real * ~self.mask, n_inf.real * ~self.mask, self.mask, record)

        self.mean = np.where(self.mask, 0, own_mean if mean is None else mean)
        self.weights = np.where(self.mask, 0.0, 1.0 if weights is None else weights)
        if mean is not None and not np.isfinite(self.mean).all():
            raise ValueError("mean is NaN or infinite at points where the data are not masked.")
        if not np.isfinite(self.weights).all():
            raise ValueError("weights are NaN or infinite at points where the data are not masked.")
        if not self.weights.any():
            raise ValueError(
                "weights are zero at every point that has data; some must be positive."
            )
        with np.errstate(all="ignore"):
            amplitude = np.where(self.mask, 0, spread.real + abs(own_mean - self.mean))
            self.unit = _unit(amplitude, self.weights, self.dtype)

    def _width(self, column_bytes: float, result_bytes: float = 0) -> int:
        # Adding up a result costs as much as a chunk of its size, so chunks are no smaller.
        budget = max(self.runner.chunk_bytes, result_bytes)
        column_bytes += self.n_snapshots * self.dtype.itemsize
        return int(np.clip(budget / column_bytes, 1, _MAX_WIDTH))

    def _prepare(
        self, task: Callable[..., Array], gain: Array | None
    ) -> tuple[Callable[..., Array], list[Array]]:
        factor = np.where(self.mask, 0.0, (1.0 if gain is None else gain) / self.unit)
        return partial(_centre, task, self.dtype), [self.mean, factor]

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
        task: Callable[..., Array],
        label: str,
        column_bytes: float,
        shape: tuple[int, ...],
        dtype: np.dtype,
        gain: Array | None = None,
    ) -> MaybeLazy:
        task, columns = self._prepare(task, gain)
        return self._executor.map(task, label, self._width(column_bytes), columns, shape, dtype)

    def sum_rows(
        self, task: Callable[[Array], Array], label: str, rows: Sequence[slice], gain: Array
    ) -> Array:
        centred, (mean, factor) = self._prepare(task, gain)
        return self._executor.sum_rows(partial(_with_columns, centred, mean, factor), label, rows)

    def load(self, gain: Array | None = None) -> Array:
        """The whole matrix, for the methods that cannot stream."""
        require_memory(
            4 * self.n_snapshots * self.n_points * self.dtype.itemsize,
            "Compressing the data",
            "Leave the compressor out: the estimators stream the data and need none.",
        )
        return np.asarray(self.map(np.asarray, "loading", 0, (self.n_snapshots,), self.dtype, gain))


def _summarise(raw: Array) -> Array:
    """For each column: its mean, its range, and how many values are NaN and infinite."""
    if has_plain_rows(raw):
        return _summarise_compiled(raw)
    dtype = working_dtype(raw.dtype)
    summary = np.zeros((4, raw.shape[1]), np.result_type(dtype, float))
    first = plain_values(raw[0], dtype)
    low, high = (np.array([first.real, first.imag], float) for _ in range(2))
    with np.errstate(all="ignore"):
        for rows in slices(len(raw), 2**19 / raw.shape[1]):  # each stretch stays in cache
            data = plain_values(raw[rows], dtype)
            summary[0] += data.sum(axis=0, dtype=summary.dtype)
            for i, part in enumerate((data.real, data.imag) if dtype.kind == "c" else (data,)):
                np.minimum(low[i], part.min(axis=0), out=low[i])
                np.maximum(high[i], part.max(axis=0), out=high[i])
            if not np.isfinite(summary[0]).all():
                summary[2:] += np.isnan(data).sum(axis=0), np.isinf(data).sum(axis=0)
        summary[1] = (high - low).sum(axis=0)
        # A constant column must centre to exactly zero.
        summary[0] = np.where(summary[1] == 0, first, summary[0] / len(raw))
    return summary


def _summarise_compiled(raw: Array) -> Array:
    from .centring_kernel import measure  # Numba takes a while to import

    summary, low, high = np.zeros((4, raw.shape[1])), np.array(raw[0]), np.array(raw[0])
    measure(raw, summary[0], low, high)
    flawed = np.flatnonzero(~np.isfinite(summary[0]))
    values = raw[:, flawed]
    summary[2:, flawed] = np.isnan(values).sum(axis=0), np.isinf(values).sum(axis=0)
    with np.errstate(all="ignore"):
        summary[1] = high.astype(float) - low
    summary[0] = np.where(summary[1] == 0, low, summary[0] / len(raw))
    return summary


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
            "first, with sinespod.GapFiller().fit_transform(X) (--fill-gaps on the command line)."
        )


def _unit(amplitude: Array, weights: Array, dtype: np.dtype) -> float:
    """A power of two near the largest weighted fluctuation; dividing by it rounds nothing."""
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


def _centre(
    task: Callable[..., Array],
    dtype: np.dtype,
    raw: Array,
    mean: Array,
    factor: Array,
    *extras: Array,
) -> Array:
    # The mean goes in two parts: rounded to single precision, a large one leaves an offset.
    coarse = mean.astype(dtype)
    fine, scale = (mean - coarse).astype(dtype), factor.astype(coarse.real.dtype)
    unused = np.flatnonzero(factor == 0)
    data = np.empty(raw.shape, dtype)
    if dtype == np.float32 and has_plain_rows(raw):
        from .centring_kernel import centre  # Numba takes a while to import

        centre(raw, coarse, fine, scale, data)
        return task(data, *extras)
    for rows in slices(len(raw), 2**18 / len(mean)):  # each stretch stays in cache
        part = np.subtract(plain_values(raw[rows], dtype), coarse, out=data[rows])
        part[:, unused] = 0
        part -= fine
        part *= scale
    return task(data, *extras)


def _with_columns(task: Callable[..., Array], mean: Array, factor: Array, raw: Array) -> Array:
    return task(raw, mean, factor)
