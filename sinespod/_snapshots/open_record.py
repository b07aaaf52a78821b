"""Any input as a `Record`, without reading it."""

import math
from collections.abc import Hashable
from numbers import Integral
from typing import Any

import numpy as np
import scipy.sparse

from .._decoding.evidence import Evidence
from .._decoding.restarts import distinct_snapshots
from .._utils.array_types import is_dask, is_instance, is_labelled
from .._utils.errors import warn
from .layout import Layout
from .record import Record, Source
from .timed_array import TimedArray


def open_record(
    X: Any,
    time_dim: Any = "time",
    like: Layout | None = None,
    run_dim: Any = None,
    is_piece: bool = False,
) -> Record:
    """With `like`, put the points in the order of that layout.

    `is_piece` says that more of the record may follow, so the look of a series tells little.
    """
    if isinstance(run_dim, bool) or not isinstance(run_dim, Hashable):
        raise ValueError(f"run_dim must be a name or the number of an axis, got {run_dim!r}.")
    evidence = Evidence(like is not None, is_piece)  # the fit has told its doubts
    if is_labelled(X):
        from .labelled import open_labelled

        record = open_labelled(X, time_dim, run_dim, like, evidence)
    elif is_instance(X, "pandas", "DataFrame"):
        from .dataframes import open_frame

        record = open_frame(X, time_dim, run_dim, like, evidence)
    elif _is_other_table(X) and not isinstance(time_dim, Integral):
        from .dataframes import open_other_table

        record = open_other_table(X, time_dim, run_dim, like, evidence)
    else:
        record = _open_plain(X, time_dim, run_dim, like)
    shape = (record.n_snapshots, *record.layout.shape)
    for count, name in ((record.n_snapshots, "sample"), (record.n_points, "feature")):
        if count == 0:
            raise ValueError(
                f"Found array with 0 {name}(s) (shape={shape}) while a minimum of 1 is required."
            )
    _ = record.dtype  # refuses text and dates
    return record


def _is_other_table(X: Any) -> bool:
    return is_instance(X, "polars", "DataFrame") or is_instance(
        X, "pyarrow", "Table", "RecordBatch"
    )


def without_restarts(record: Record, time_dim: Any, like: Layout | None) -> Record:
    """The record without the snapshots that a restart has repeated."""
    if record.clock is None or record.joined or len(record.rows_shape) > 1:
        return record
    everything = slice(0, record.n_points)
    kept = distinct_snapshots(record.clock, lambda i: record.read(slice(i, i + 1), everything))
    if kept is None:
        return record
    warn(
        f"{record.n_snapshots - len(kept)} snapshots stand twice in X, with the same time and the "
        "same values, as after a restart. Each is taken once."
    )
    X = record.original
    if is_labelled(X):
        from .labelled import find_dimension

        return open_record(X.isel({find_dimension(X, time_dim): kept}), time_dim, like)
    return open_record(X.take(kept, axis=int(record.is_turned)), time_dim, like)


def require_layout(record: Record, layout: Layout, owner: object) -> None:
    """Refuse snapshots that are neither of the fitted shape nor that shape flattened."""
    found = record.layout.shape
    if record.n_points != layout.size or (found != layout.shape and len(found) > 1):
        raise ValueError(
            f"X has {record.n_points} features, but {type(owner).__name__} is expecting "
            f"{layout.size} features as input: snapshots of the shape {layout.shape}, not {found}."
        )


def _open_plain(X: Any, time_dim: Any, run_dim: Any, like: Layout | None) -> Record:
    if scipy.sparse.issparse(X):
        raise TypeError("Sparse data are not supported. Convert them with X.toarray().")
    if isinstance(X, str | bytes) or hasattr(X, "__fspath__"):
        raise ValueError(f"X is a file name. Open it first: sinespod.open_snapshots({str(X)!r}).")
    if (
        isinstance(X, list | tuple)
        and len({np.shape(run)[:1] for run in X if np.ndim(run) > 1}) > 1
    ):
        raise ValueError(
            "X is a list of records of different lengths. Join them with join_runs(X)."
        )
    clock = None
    if isinstance(X, TimedArray):
        X, clock = np.asarray(X), X.clock
    is_series = is_instance(X, "pandas", "Series")
    sliceable = isinstance(getattr(X, "dtype", None), np.dtype) and hasattr(X, "__getitem__")
    array = X if sliceable and not is_series and not isinstance(X, np.matrix) else np.asarray(X)
    if array.dtype == object:
        array = np.asarray(array).astype(float)
    if any(math.isnan(n) for n in array.shape):
        raise ValueError("The Dask array's shape is unknown. Call X.compute_chunk_sizes() first.")
    n_axes = len(array.shape)
    if n_axes < 2:
        raise ValueError(
            f"Expected time on the first axis and a snapshot after it, got the shape "
            f"{array.shape}. Reshape your data with "
            f"{'X.to_frame()' if is_series else 'X.reshape(-1, 1)'} if it is a single series."
        )
    leading = _leading_axes(array.shape, time_dim, run_dim, like)
    axes = (*leading, *(i for i in range(n_axes) if i not in leading))
    chunks = None if is_dask(array) else getattr(array, "chunks", None)  # of HDF5 and Zarr
    time_chunk = chunks[leading[-1]] if isinstance(chunks, tuple) else None
    source = Source(array, axes, time_chunk, has_run_axis=len(leading) > 1)
    if source.time_axis != n_axes - 2:  # where a timed array has it
        clock = None
    return Record([source], Layout.plain(source.shape[1:]), array, clock)


def _leading_axes(
    shape: tuple[int, ...], time_dim: Any, run_dim: Any, like: Layout | None
) -> tuple[int, ...]:
    """(time,) or (run, time)."""

    def checked(name: str, axis: Any) -> int:
        if not -len(shape) <= axis < len(shape):
            raise ValueError(f"{name}={axis}, but X has the shape {shape}.")
        return int(axis) % len(shape)

    if run_dim is not None and like and shape[1:] == like.shape:  # one run, picked from the others
        return (0,)
    time = checked("time_dim", time_dim) if isinstance(time_dim, Integral) else None
    if run_dim is None:
        return (time or 0,)
    if not isinstance(run_dim, Integral):
        raise ValueError(
            f"run_dim={run_dim!r}, but X is a plain array, whose axes have no names. Give the "
            "number of the runs' axis, or join the runs with sinespod.join_runs."
        )
    run = checked("run_dim", run_dim)
    if run == time or len(shape) < 3:
        raise ValueError(
            f"run_dim={run_dim} needs an axis each for the runs, for time and for the points, but "
            f"X has the shape {shape} and time_dim={time_dim!r}. For one point, use X[..., None]."
        )
    return run, int(run == 0) if time is None else time
