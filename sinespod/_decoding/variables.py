"""Which of a Dataset's variables are data."""

from typing import Any

import xarray as xr

from .._utils.array_types import data_variables
from .._utils.mesh_labels import SIZES
from . import names
from .column_values import is_whole
from .columns import (
    CLOCK,
    COUNTER,
    DATE_PART,
    FLAG,
    GUESSED_CLOCK,
    HEAD,
    LIKE_COUNTER,
    MISNAMED,
    QUALITY,
    Roles,
    Table,
    may_be_no_data,
    sort_columns,
)

#: An attribute that makes a variable data, whatever its name suggests.
CHOSEN = {"sinespod_role": "data"}

_UNLESS_CLOCK = {CLOCK: COUNTER, GUESSED_CLOCK: LIKE_COUNTER}  # `timeline` may find another
_POINTERS = ("bounds", "climatology", "ancillary_variables", "coordinates", "cell_measures")


def sort_variables(
    dataset: xr.Dataset, time_dim: Any, is_piece: bool = False
) -> tuple[list[Any], dict[Any, str]]:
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
    series, roles = roles_of_series(doubtful, time_dim, is_piece)
    for i, reason in roles.left_out.items() if roles else ():
        if by_name.get(series[i]) != DATE_PART and (reason == MISNAMED or series[i] not in by_name):
            by_name[series[i]] = _UNLESS_CLOCK.get(reason, reason)
    if len(by_name) == len(candidates):  # neither a name nor a shape is reason to leave nothing
        by_name = {name: why for name, why in by_name.items() if why in _UNLESS_CLOCK.values()}
        by_name = {} if len(by_name) == len(candidates) else by_name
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


def roles_of_series(
    variables: dict[Any, xr.Variable], dim: Any, is_piece: bool
) -> tuple[list[Any], Roles | None]:
    """The names of the series along `dim` that might not be data, and their roles as a table."""
    series = {
        name: v.compute()
        for name, v in variables.items()
        if v.dims == (dim,) and v.size and v.dtype.kind in "iuf" and not _is_chosen(v)
    }
    series = {name: v for name, v in series.items() if may_be_no_data(name, v.values[:HEAD])}
    if not series:
        return [], None
    return list(series), sort_columns(
        Table.of_series(series), extent="piece" if is_piece else "record"
    )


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
    return ""


def _by_name(name: Any, variable: xr.Variable, time_dim: Any) -> str:
    own = str(name).rpartition("/")[2]
    if names.is_calendar(own):
        return DATE_PART
    if names.is_flag(own):
        middle = {time_dim: variable.sizes[time_dim] // 2} if time_dim and variable.size else {}
        if is_whole(variable.isel(middle if variable.ndim > 1 else {}).values):
            return FLAG
    return QUALITY if names.is_quality(own) else ""
