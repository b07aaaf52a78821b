"""Text as snapshots: a table with a row for each, or a series with a file for each."""

import math
import re
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from .._memory import require_memory
from .._snapshots.clock import read_clock
from .._typing import Array
from .errors import ReadError
from .names import SPACE, TIME, ambiguous_time, ambiguous_variable, require_variables
from .series import check_numbering
from .text import Table, read_table

_COUNTERS = frozenset({"index", "idx", "step", "frame", "iteration", "sample", "snapshot", "id"})
_VELOCITY = re.compile(r"((vel(ocity)?)[ _-]?)?([uvw]|[uv]_?[xyzr])|[xyzuvw][ _-]velocity")
_QUALITY = re.compile(r".*(valid|flag|mask|chc|status|snr|peak|quality|uncertaint|type).*|[ijk]")


def open_table(
    path: Path, variables: list[Any] | None, time_dim: Any, decimal: str | None
) -> xr.Dataset:
    """A row per snapshot, as the variable "data" with the dimensions (time, column)."""
    table = read_table(path, decimal)
    values, keys = table.values, [_key(name) for name in table.names]
    places = [i for i, key in enumerate(keys) if key in SPACE]
    if len(places) > 1 and all(1 < len(np.unique(values[:, i])) <= len(values) / 2 for i in places):
        raise ReadError(
            f"{path} has a row for each point of a grid, not for each snapshot. Give the folder "
            "that holds one such file per snapshot, or a pattern such as 'Res*.dat'."
        )
    named = [i for i, key in enumerate(keys) if key in TIME or i in table.dates]
    counters = [
        i for i, key in enumerate(keys) if key in _COUNTERS or _counts(values[:, i], i == 0)
    ]
    if time_dim is not None:
        clocks = _columns(path, table, [time_dim])
    else:  # T may be a temperature, so a name counts for less than a name and a steady rise
        steady = [i for i in named if i in table.dates or _counts(values[:, i], True)]
        certain = [i for i in named if table.names[i] != "T"]
        clocks = steady or certain or [i for i in counters if keys[i] not in _COUNTERS]
    if len(clocks) > 1:
        raise ambiguous_time(path, [f"column {table.names[i]}" for i in clocks])

    helpers = {*clocks, *counters, *table.dates, *(i for i in places if not np.ptp(values[:, i]))}
    columns = [i for i in range(len(keys)) if i not in helpers]
    if variables is not None:
        columns = _columns(path, table, variables)
        if set(columns) & {*clocks, *table.dates}:
            raise ReadError(f"The column {table.names[clocks[0]]} of {path} is its time, not data.")
    if not columns:
        raise ReadError(f"{path} has no column of data besides time.")
    units = {table.units[i] for i in columns}
    data = (
        ("time", "column"),
        values[:, columns],
        _attrs(units.pop() if len(units) == 1 else None),
    )
    dataset = xr.Dataset({"data": data}, {"column": [table.names[i] for i in columns]})
    if clocks:
        times = table.dates.get(clocks[0], values[:, clocks[0]])
        _check_clock(f"{path}, column {table.names[clocks[0]]}", times)
        dataset["time"] = ("time", times, _attrs(table.units[clocks[0]]))
    return dataset


def open_series(paths: list[Path], variables: list[Any] | None, decimal: str | None) -> xr.Dataset:
    """A file per snapshot and a row per point, put back on their grid."""
    check_numbering(paths)
    first, last = read_table(paths[0], decimal), read_table(paths[-1], decimal)
    _require_alike(paths[-1], last, paths[0], first)
    keys = [_key(name) for name in first.names]
    fixed = (first.values == last.values).all(axis=0)
    uniform = (first.values == first.values[0]).all(axis=0) & (len(first.values) > 1)
    places = [i for i, key in enumerate(keys) if key in SPACE]
    places = places or list(range(min(int(np.r_[fixed, False].argmin()), 3)))
    clocks = [i for i, key in enumerate(keys) if key in TIME and uniform[i]]
    if variables is not None:
        columns = _columns(paths[0], first, variables)
        if wrong := set(columns) & {*places, *clocks}:
            raise ReadError(f"The column {first.names[wrong.pop()]} is a coordinate, not data.")
    else:
        columns = [i for i in range(len(keys)) if not (i in places or fixed[i] or uniform[i])]
        columns = [i for i in columns if not _QUALITY.fullmatch(keys[i])]
        if not columns:
            raise ReadError(f"No column of data changes from {paths[0]} to {paths[-1].name}.")
        one_vector = all(_VELOCITY.fullmatch(keys[i]) for i in columns)
        if len(columns) > 1 and not (
            one_vector if first.has_header else len(columns) <= len(places)
        ):
            raise ambiguous_variable(paths[0], [first.names[i] for i in columns])

    if not np.isfinite(first.values[:, places]).all():
        raise ReadError(f"{paths[0]} has a row whose coordinates are not numbers.")
    places = [i for i in places if not uniform[i]]
    points = _in_grid_order(first, places)[:, places]
    sizes, coords, slots = _grid(first, places, points)
    n_points = math.prod(sizes.values())
    require_memory(
        8 * len(columns) * len(paths) * n_points,
        f"The {len(paths)} text files",
        "Read a part of the series at a time, and save it as netCDF or Zarr.",
    )
    data = np.full((len(columns), len(paths), n_points), np.nan)
    times = np.empty(len(paths))
    for n, path in enumerate(paths):
        table = read_table(path, decimal) if n else first
        _require_alike(path, table, paths[0], first)
        rows = _in_grid_order(table, places)
        if not np.allclose(
            rows[:, places], points, rtol=1e-4, atol=1e-6 * abs(points).max(initial=0)
        ):
            raise ReadError(f"{path} has other coordinates than {paths[0].name}.")
        data[:, n, slots] = rows[:, columns].T
        times[n] = rows[0, clocks[0]] if clocks else n
    dataset = xr.Dataset(coords=coords)
    for i, field in zip(columns, data, strict=True):
        field = field.reshape(len(paths), *sizes.values())
        dataset[first.names[i]] = (("time", *sizes), field, _attrs(first.units[i]))
    if clocks:
        _check_clock(f"{paths[0]} and the files after it", times)
        dataset["time"] = ("time", times, _attrs(first.units[clocks[0]]))
    return dataset


def _key(name: str) -> str:
    """A column's name without case or decoration: ``Time_s`` is time and ``X/D`` is x."""
    key = name.lower()
    if match := re.fullmatch(
        r"(time|[xyzt])\s*[_/ ,]\s*(\w{1,2}|pos\w*|coord\w*|seconds|sec)", key
    ):
        return key if match[2].isdigit() else match[1]
    return re.sub(r"^(pos|position)[ _]", "", key)


def _attrs(unit: str | None) -> dict[str, str]:
    return {"units": unit} if unit else {}


def _columns(path: Path, table: Table, wanted: list[Any]) -> list[int]:
    """Columns by name, or by number from 0."""
    numbers = {str(i): i for i in range(len(table.names))}
    known = numbers | {name: i for i, name in enumerate(table.names)}
    require_variables(path, [name for name in wanted if str(name) not in known], table.names)
    return [known[str(name)] for name in wanted]


def _counts(column: Array, lenient: bool) -> bool:
    """Whether a column is a clock: a straight line or, if `lenient`, nearly always one-way.

    Lenience makes an irregular clock an error rather than data.
    """
    steps = np.diff(column)
    if len(steps) < 3 or not np.isfinite(steps).any() or column[0] == column[-1]:
        return False
    if lenient:
        return bool(max(np.mean(steps >= 0), np.mean(steps <= 0)) >= 0.95)
    line = np.linspace(column[0], column[-1], len(column))
    return bool(
        steps.min() > 0 and abs(column - line).max() < min(0.5, len(steps) / 200) * steps.mean()
    )


def _check_clock(where: str, times: Array) -> None:
    try:
        with warnings.catch_warnings(action="ignore"):  # a fit will warn of gaps
            read_clock(times) if len(times) > 1 else None
    except ValueError as error:
        raise ReadError(f"{where}: {error}") from None


def _require_alike(path: Path, table: Table, model_path: Path, model: Table) -> None:
    if table.values.shape != model.values.shape:
        sizes = ["{} rows of {} columns".format(*t.values.shape) for t in (table, model)]
        raise ReadError(
            f"{path} has {sizes[0]}, but {model_path} has {sizes[1]}. One of them is truncated, or "
            "a snapshot of another size."
        )
    if table.has_header and model.has_header and table.names != model.names:
        raise ReadError(
            f"{path} has the columns {table.names}, but {model_path} has {model.names}."
        )
    if model.ends_in_newline and not table.ends_in_newline:
        raise ReadError(f"{path} is truncated: unlike {model_path.name}, it ends within a line.")


def _in_grid_order(table: Table, places: list[int]) -> Array:
    return table.values[np.lexsort(table.values[:, places[::-1]].T)] if places else table.values


def _grid(table: Table, places: list[int], points: Array) -> tuple[dict[str, int], dict, Array]:
    """The sizes of the dimensions, the coordinates, and each point's place in a flat snapshot.

    Points that fill under half of a rectangular grid stay a list.
    """
    names = [table.names[i] if table.has_header else "xyz"[i] for i in places]
    attrs = [_attrs(table.units[i]) for i in places]
    axes = [np.unique(column, return_inverse=True) for column in points.T]
    shape = [len(ticks) for ticks, _ in axes]
    if places and math.prod(shape) <= 2 * len(points):
        slots = np.ravel_multi_index([inverse for _, inverse in axes], shape)
        if len(np.unique(slots)) == len(points):
            coords = {n: (n, axis[0], a) for n, axis, a in zip(names, axes, attrs, strict=True)}
            return dict(zip(names, shape, strict=True)), coords, slots
    coords = {n: ("point", column, a) for n, column, a in zip(names, points.T, attrs, strict=True)}
    return {"point": len(points)}, coords, np.arange(len(points))
