"""Remove trends and cycles of known periods."""

from __future__ import annotations

import datetime
import re
from collections.abc import Callable
from contextlib import suppress
from functools import cached_property, partial
from typing import Any, Self

import numpy as np
import pandas as pd
import scipy.linalg
import xarray as xr

from .._decoding.clock import as_numbers, not_increasing, unrounded
from .._decoding.frequencies import TimeUnit, read_step
from .._decoding.lazy import LazyArray
from .._snapshots.fluctuations import make_executor
from .._snapshots.layout import Layout
from .._snapshots.open_record import without_restarts
from .._snapshots.record import Record, Source, plain_values
from .._snapshots.transformer import AXES_DOCS, filling_docs
from .._spectral.blocks import run_rows
from .._utils.array_types import Array
from .._utils.checks import as_list, check_integer, check_positive
from .._utils.errors import warn
from .._utils.public_types import Duration, Frequencies, Snapshots
from .._utils.threads import Runner
from .outputs import column_width, is_on_disk, map_record, with_fields
from .periods import Bases, Cycles, harmonic_orders
from .record_transformer import SameColumns, Stateless

# Such as "1h 30min" and "1 day, 2:00:00". Of other text, pandas may silently drop a part.
_AS_PANDAS_WRITES = re.compile(r"(\s*\d+(\.\d+)?\s*(?![eE])[A-Za-zµ]+,?)*\s*(\d+:\d\d:[\d.]+\s*)?")
_DEPENDENT = 1e-9  # a term that the others give to within this adds nothing, as a sine at Nyquist
_LABEL = "detrending"


@filling_docs(AXES_DOCS)
class Detrender(Stateless, SameColumns):
    """Remove each point's least-squares polynomial, and cycles of known periods.

    Each record, and each of its runs, loses its own trend, which includes its mean. Missing values
    take no part and stay missing. The output has the type, shape and labels of the input, and is
    lazy for Dask and for labelled data on disk.

    Parameters
    ----------
    degree : int, default=1
        0 removes the mean, and 1 a straight line.
    periods : list of float or of durations, default=()
        A sine and a cosine of each are fitted together with the polynomial. Numbers are in the
        unit of time: seconds for dates, and snapshots without a clock or `dt`. A duration may be
        text such as "365.25D". For a cycle that is no pure sine, add its half, its third, ...
        Those may lie beyond Nyquist. `fit` warns if a tone remains beside a period, unless it
        would have to read lazy data only for that.
    refine : bool, default=False
        Take each period as a first guess, good to 2% or two cycles in the record. `fit` corrects it
        by least squares, and its harmonics with it.
    dt : float, str or timedelta, default=None
        The time step, in place of the clock. Without it, stamps that are equal steps but for their
        rounding count as those steps, and snapshots that a restart repeats are taken once.
    {axes}

    Attributes
    ----------
    periods_ : ndarray
        The periods that are removed, in the unit of time.

    Examples
    --------
    >>> import numpy as np
    >>> from sinespod import Detrender
    >>> t = np.arange(60.0)[:, None]
    >>> rest = Detrender(periods=[12]).fit_transform(0.1 * t + np.sin(2 * np.pi * t / 12))
    >>> bool(abs(rest).max() < 1e-12)
    True
    """

    refine = False  # for a subclass that was written without it

    def __init__(
        self,
        degree: int = 1,
        periods: Frequencies = (),
        *,
        refine: bool = False,
        dt: Duration | None = None,
        time_dim: str | int = "time",
        run_dim: str | int | None = None,
    ) -> None:
        self.degree = degree
        self.periods = periods
        self.refine = refine
        self.dt = dt
        self.time_dim = time_dim
        self.run_dim = run_dim

    def _record(self, X: Any, like: Layout | None = None, is_piece: bool = False) -> Record:
        record = super()._record(X, like, is_piece)
        return without_restarts(record, self.time_dim, like) if self.dt is None else record

    def fit(self, X: Snapshots, y: object = None) -> Self:
        """Check the parameters against `X`, and `refine` the periods; `y` is ignored."""
        record = self._open(X, min_snapshots=1)
        guesses, periods = self._find_periods(record)
        self._note(record)
        self.periods_, self._corrections = periods, periods / guesses
        return self

    def _prepare(self, record: Record) -> Callable[[], Any]:
        _, periods, bases = self._read(record)
        if self.refine:
            corrections = getattr(self, "_corrections", ())
            is_fitted = len(corrections) == len(periods)
            periods = periods * corrections if is_fitted else self._find_periods(record)[1]
        return _Trends(record, bases(periods)).remove

    def _read(self, record: Record) -> tuple[list[Array], Array, Bases]:
        """Return the times of each run, the given periods, and what makes the trends."""
        degree = check_integer("degree", self.degree, 0)
        if not isinstance(self.refine, bool | np.bool_):
            raise ValueError(f"refine must be True or False, got {self.refine!r}.")
        times, unit = _times(record, self.dt)
        time = TimeUnit.of(unit, record.clock)
        periods = np.array([_read_period(period, time) for period in as_list(self.periods)], float)
        for t in times:
            _check_terms(t, degree, periods, unit)
        return times, periods, lambda periods: [_basis(t, degree, periods) for t in times]

    def _find_periods(self, record: Record) -> tuple[Array, Array]:
        """Return those that were given, and those to remove."""
        times, guesses, bases = self._read(record)
        is_lazy = record.is_dask or any(map(is_on_disk, record.sources))
        if not len(guesses) or (is_lazy and not self.refine):
            return guesses, guesses
        cycles = Cycles(record, make_executor(record, Runner()), times, bases)
        periods = cycles.refined(guesses) if self.refine else guesses
        cycles.warn_of_remainders(periods, bool(self.refine))
        return guesses, periods


def _times(record: Record, dt: Any) -> tuple[list[Array], str | None]:
    """The times of each run, and their unit."""
    if dt is not None or record.clock is None:
        step, unit = (1.0, None) if dt is None else read_step(dt, record.clock)
        return [step * np.arange(n) for n in record.runs], unit
    found = [as_numbers(clock) for clock in record.run_clocks]
    for (t, _, _), clock in zip(found, record.run_clocks, strict=True):
        if not (np.diff(t) > 0).all():
            raise not_increasing(t, clock.values)
    return [unrounded(clock) for clock in record.run_clocks], found[0][2]


def _read_period(period: Any, time: TimeUnit) -> float:
    if not isinstance(period, str | datetime.timedelta | np.timedelta64):
        return check_positive("A period", period)
    if not time.seconds_in(time.name):
        raise ValueError(
            f"The period {period!r} is a duration, but the times of X have no known unit. Give it "
            "as a number, in the unit of the time step."
        )
    if not isinstance(period, str) or _AS_PANDAS_WRITES.fullmatch(period):
        with suppress(ValueError):  # it knows no months or years
            period = pd.Timedelta(period)
    elif not re.search(r"[^\W\d_eE]", period):
        raise ValueError(f"The period {period!r} has no unit. Give one, or give it as a number.")
    if not (frequency := 0 if period is pd.NaT else time.frequency(period, "periods")) > 0:
        raise ValueError(f"The period {period!r} is no duration. Write a year as '1 year'.")
    return 1 / frequency


def _check_terms(t: Array, degree: int, periods: Array, unit: str | None) -> None:
    n_terms = degree + 1 + 2 * len(periods)
    if len(t) < n_terms:
        raise ValueError(
            f"The record is too short: the trend has {n_terms} terms, but a run has only "
            f"n_samples={len(t)} snapshots. Lower degree, or give fewer periods."
        )
    step = t[-1] / (len(t) - 1) if len(t) > 1 else 1.0
    for period in periods[harmonic_orders(periods)[1] == 1].tolist():  # a harmonic may be aliased
        if period < 1.99 * step:
            raise ValueError(
                f"The period {period:g} is shorter than two time steps of {step:g}"
                f"{f' {unit}' if unit else ''}. Give it in that unit, or as a duration such as "
                "'365.25D'. Only a whole fraction of a longer period may be so short."
            )
        if period > 1.01 * len(t) * step:
            warn(
                f"The period {period:g} is longer than the {len(t) * step:g} that a run lasts, so "
                "its cycle cannot be told from other slow changes, which go with it."
            )


def _basis(t: Array, degree: int, periods: Array) -> Array:
    """Orthonormal columns that span the trends at these times."""
    terms = [np.polynomial.legendre.legvander(2 * t / (t[-1] or 1) - 1, degree)]
    for period in periods.tolist():
        terms += [np.cos(2 * np.pi * t / period), np.sin(2 * np.pi * t / period)]
    basis = scipy.linalg.orth(np.column_stack(terms), _DEPENDENT)
    return np.pad(basis, ((0, 0), (0, degree + 1 + 2 * len(periods) - basis.shape[1])))


class _Trends:
    def __init__(self, record: Record, bases: list[Array]) -> None:
        self.record, self.basis = record, np.vstack(bases)
        self.rows = run_rows(record.runs)
        self.run_of_row = np.repeat(np.arange(len(bases)), record.runs)

    def remove(self) -> Any:
        record = self.record
        if record.is_dask or not any(map(is_on_disk, record.sources)):
            task = partial(_without_trends, self.basis, self.rows, record.dtype)
            return map_record(make_executor(record, Runner()), task, _LABEL)
        arrays = [_Detrended(self, i) for i in range(len(record.sources))]
        return with_fields(record, [array.variable(array.dims) for array in arrays])

    @cached_property
    def coefficients(self) -> list[Array]:
        """(run, term, ...) for each field, from one pass when the first values are wanted."""
        executor, shape = make_executor(self.record, Runner()), (len(self.rows), len(self.basis.T))
        task = partial(_coefficients, self.basis, self.rows)
        dtype = np.result_type(self.record.dtype, float)
        flat = executor.map(task, _LABEL, column_width(executor), (), shape, dtype)
        return self.record.layout.split(flat)


class _Detrended(LazyArray):
    """One field of a record on disk, less its trends."""

    def __init__(self, trends: _Trends, position: int) -> None:
        self.trends, self.position = trends, position
        self.source: Source = trends.record.sources[position]
        self.shape, self.dtype = self.source.array.shape, trends.record.dtype
        X, name = trends.record.original, trends.record.layout.fields[position].name
        self.dims = (X if isinstance(X, xr.DataArray) else X[name]).dims

    def read(self, key: tuple[slice, ...]) -> Array:
        trends, source = self.trends, self.source
        box, n_leading = [key[axis] for axis in source.axes], len(source.rows_shape)
        rows = np.arange(source.shape[0]).reshape(source.rows_shape)[tuple(box[:n_leading])]
        coefficients = trends.coefficients[self.position][:, :, *box[n_leading:]]
        values = np.array(plain_values(source.array[key]).transpose(source.axes), self.dtype)
        for run in np.unique(trends.run_of_row[rows]):
            own = trends.run_of_row[rows] == run
            values[own] -= np.tensordot(trends.basis[rows[own]], coefficients[run], 1)
        return values.transpose(np.argsort(source.axes))


def _coefficients(basis: Array, runs: list[slice], raw: Array) -> Array:
    """(run, term, point)."""
    data = plain_values(raw)
    return np.stack([_least_squares(basis[rows], data[rows]) for rows in runs])


def _least_squares(basis: Array, data: Array) -> Array:
    is_valid = np.isfinite(data)
    # A large mean would drown the rest, where gaps leave the terms hard to tell apart.
    mean = data.sum(axis=0, dtype=np.result_type(data, float), where=is_valid)
    mean /= is_valid.sum(axis=0).clip(1)
    found = basis.T @ np.where(is_valid, data - mean, 0)
    gappy = np.flatnonzero(is_valid.any(axis=0) & ~is_valid.all(axis=0))
    if len(gappy):  # over a point's own snapshots, the basis is not orthonormal
        products = (basis[:, :, None] * basis[:, None]).reshape(len(basis), -1)
        grams = (is_valid[:, gappy].T @ products).reshape(len(gappy), len(basis.T), -1)
        inverses = np.linalg.pinv(grams, rtol=1e-12, hermitian=True)
        found[:, gappy] = np.einsum("pij,jp->ip", inverses, found[:, gappy])
    return found + np.outer(basis.sum(axis=0), mean)


def _without_trends(basis: Array, runs: list[slice], dtype: np.dtype, raw: Array) -> Array:
    data = np.array(plain_values(raw), dtype)
    for rows, coefficients in zip(runs, _coefficients(basis, runs, data), strict=True):
        data[rows] -= basis[rows] @ coefficients
    return data
