"""A transformed record, in the type and with the labels of the original."""

from collections.abc import Callable
from typing import Any

import xarray as xr

from .._decoding.validity import trusting, without_ranges
from .._snapshots.record import Record, Source
from .._utils.array_types import Array
from .._utils.scratch import require_room, room_for
from .windows import Window, in_windows

_UNNAMED = "__sinespod_values__"


def column_width(executor: Any) -> int:
    return int(max(executor.runner.chunk_bytes // (32 * executor.record.n_snapshots), 1))


def require_output_room(record: Record) -> None:
    """Refuse a record whose transformed copy has no room, before it is read."""
    if not record.is_dask:
        n_bytes = record.n_snapshots * record.n_points * record.dtype.itemsize
        require_room(n_bytes, "The transformed record")


def map_record(executor: Any, task: Callable[..., Array], label: str, *extras: Array) -> Any:
    """Replace each chunk of columns by the task's result, in the type of the original."""
    record, width = executor.record, column_width(executor)
    shape, options = (record.n_snapshots, record.n_points), {}
    if not record.is_dask:
        options["out"] = room_for(shape, record.dtype, "The transformed record", "F")
    return record.wrap(executor.map(task, label, width, extras, shape[:1], record.dtype, **options))


def map_snapshots(executor: Any, task: Callable[[Window], Array], label: str, reach: int) -> Any:
    """Replace the rows of each window by the task's result, in the type of the original."""
    return executor.record.wrap(executor.map_rows(label, *in_windows(executor, task, reach)))


def is_on_disk(source: Source) -> bool:
    """Whether this is labelled data that xarray reads only where they are indexed."""
    return isinstance(source.array, xr.Variable)


def with_fields(record: Record, parts: list[Any], without: Any = None) -> Any:
    """The original with other values, each an array or a lazy Variable with its axes in order.

    `without` is a dimension that they lack; all else that lies along it is dropped.
    """
    X, fields = record.original, record.layout.fields
    if record.layout.kind == "array":
        return parts[0] if record.columns is None else record.wrap(parts[0])
    is_single = isinstance(X, xr.DataArray)
    keys = [_UNNAMED] if is_single else [field.name for field in fields]
    dataset = X.to_dataset(name=_UNNAMED) if is_single else X
    variables = {}
    for key, part in zip(keys, parts, strict=True):
        old = dataset.variables[key]
        dims = [dim for dim in old.dims if dim != without]
        new = part if isinstance(part, xr.Variable) else xr.Variable(dims, part)
        new.attrs = without_ranges(old.attrs)
        if isinstance(part, xr.Variable):  # to be read as the file is best read
            new.encoding = {"preferred_chunks": old.encoding.get("preferred_chunks", {})}
            new = trusting(new)
        variables[key] = new
    result = (dataset if without is None else dataset.drop_dims([without])).assign(variables)
    return result[_UNNAMED].rename(X.name) if is_single else result[[n for n in X if n in result]]
