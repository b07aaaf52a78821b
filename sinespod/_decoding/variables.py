"""Which of a Dataset's variables are data."""

from typing import Any

import numpy as np
import xarray as xr

from .._utils.array_types import Array, data_variables
from .._utils.mesh_labels import SIZES
from . import names
from .dates import find_date_parts

FLAG = "a flag"
QUALITY = "a measure of quality"
DATE_PART = "a part of the date"
COUNTER = "a clock or a counter"

#: An attribute that makes a variable data, whatever its name suggests.
CHOSEN = {"sinespod_role": "data"}

_POINTERS = ("bounds", "climatology", "ancillary_variables", "coordinates", "cell_measures")


def sort_variables(dataset: xr.Dataset, time_dim: Any) -> tuple[list[Any], dict[Any, str]]:
    """The names of the data, and the reason for leaving out each other variable.

    With no `time_dim`, the Dataset is one snapshot.
    """
    pointed_at = {
        word: pointer
        for variable in dataset.variables.values()
        for pointer in _POINTERS
        for word in str(variable.attrs.get(pointer, variable.encoding.get(pointer, ""))).split()
    }
    left_out: dict[Any, str] = {}
    candidates: dict[Any, xr.Variable] = {}
    for name, variable in data_variables(dataset).items():
        if reason := _by_structure(name, variable, time_dim, pointed_at.get(str(name))):
            left_out[name] = reason
        else:
            candidates[name] = variable

    doubtful = {name: v for name, v in candidates.items() if not _is_chosen(v)}
    by_name = {
        name: reason for name, v in doubtful.items() if (reason := _by_name(name, v, time_dim))
    }
    series = [name for name, variable in doubtful.items() if variable.dims == (time_dim,)]
    parts = find_date_parts(series, lambda i: candidates[series[i]].values.real)
    by_name |= {series[i]: DATE_PART for i in parts.values()}
    if len(by_name) == len(candidates):  # a name is no reason to leave nothing
        by_name = {}
    return [name for name in candidates if name not in by_name], left_out | by_name


def with_geometry(dataset: xr.Dataset, chosen: list[Any], time_dim: Any) -> xr.Dataset:
    """Make coordinates of the fixed variables that give the data's places or its cells' sizes."""
    dims = {dim for name in chosen for dim in dataset.variables[name].dims} - {time_dim}
    fixed = {
        name: variable
        for name, variable in dataset.variables.items()
        if name not in chosen
        and variable.dims
        and set(variable.dims) <= dims
        and variable.dtype.kind == "f"
    }
    on_earth = [name for name, v in fixed.items() if names.place(name, v.attrs) in ("lon", "lat")]
    sizes = [
        v
        for name, v in fixed.items()
        if any(map(names.is_cell_size, (name, v.attrs.get("standard_name"))))
    ]
    located = dataset.set_coords(on_earth)
    return (
        located.assign_coords({SIZES: sizes[0]})
        if len(sizes) == 1 and SIZES not in chosen
        else located
    )


def is_whole(values: Array) -> bool:
    if values.dtype.kind != "f":
        return values.dtype.kind in "biu"
    return not (values[np.isfinite(values)] % 1).any()


def _is_chosen(variable: xr.Variable) -> bool:
    return all(str(variable.attrs.get(name)) == value for name, value in CHOSEN.items())


def _by_structure(name: Any, variable: xr.Variable, time_dim: Any, pointer: str | None) -> str:
    if time_dim not in variable.dims and (time_dim is not None or not variable.ndim):
        return "does not change in time"
    if variable.dtype.kind not in "iufc":
        return FLAG if variable.dtype.kind == "b" else "not numbers"
    if _is_chosen(variable):
        return ""
    if {"flag_values", "flag_masks"} & set(variable.attrs):
        return FLAG
    if pointer or str(name).endswith(("_bnds", "_bounds")):
        return _by_name(name, variable, time_dim) or (pointer or "bounds").replace("_", " ")
    if variable.dims == (time_dim,) and _only_rises(variable.values):
        return COUNTER
    return ""


def _by_name(name: Any, variable: xr.Variable, time_dim: Any) -> str:
    own = str(name).rpartition("/")[2]
    if names.is_calendar(own):
        return DATE_PART
    if variable.dims == (time_dim,) and names.key(own) in names.TIME - names.MAYBE_TIME:
        return COUNTER
    if names.is_flag(own):
        middle = {time_dim: variable.sizes[time_dim] // 2} if time_dim and variable.size else {}
        if is_whole(variable.isel(middle if variable.ndim > 1 else {}).values):
            return FLAG
    return QUALITY if names.is_quality(own) else ""


def _only_rises(series: Array) -> bool:
    """Such a series is a clock or an index, never a stationary signal."""
    return len(series) > 3 and series.dtype.kind != "c" and bool((series[1:] > series[:-1]).all())
