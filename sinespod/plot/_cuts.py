"""Cut a mode to what a figure can show: one variable, along a line or in a plane."""

from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from .._decoding import names
from .._results.result import Result
from .._snapshots.places import Mesh, in_radians, scattered_dimension
from .._utils.array_types import Array
from ._common import axis_label
from ._pictures import Cells, Line, Picture
from ._scattered import scattered_picture
from ._text import literal

_ACROSS = ("x", "lon", "longitude")
_UP = ("y", "r", "z", "lat", "latitude")
_LENGTHS = {"x", "y", "z", "r"}
_MOST_COMPONENTS = 3  # of a vector


class Component(NamedTuple):
    """The arguments of `cut` that choose it."""

    variable: Any
    select: dict[Any, int]


def component_sums(result: Result, values: Array) -> list[tuple[Component, float]]:
    """Each variable, or each component of one that is a vector, with its sum of `values`."""
    found = []
    for variable in (field.name for field in result.layout.fields):
        field, _ = _variable(result, values, variable)
        dim = _component_dimension(field)
        selections = [{}] if dim is None else [{dim: i} for i in range(field.sizes[dim])]
        found += [(Component(variable, s), float(field.isel(s).sum())) for s in selections]
    return found


def _component_dimension(field: xr.DataArray) -> Any:
    """A dimension that one picture cannot show, if it is short or labelled with words."""
    mesh = Mesh.of(field.coords, field.dims)
    listed = mesh.location if mesh else scattered_dimension(field.coords, field.dims)
    others = [dim for dim in field.dims if dim != listed and field.sizes[dim] > 1]
    if len(others) < (3 if listed is None else 1):
        return None
    worded = [dim for dim in others if field[dim].dtype.kind in "OSUT"]
    short = [dim for dim in others if field.sizes[dim] <= _MOST_COMPONENTS]
    return min(worded or short, key=field.sizes.__getitem__, default=None)


def cut(result: Result, values: Array, variable: Any, select: Any) -> Picture:
    field, notes = _variable(result, values, variable)
    chosen = dict(select or {})
    mesh = Mesh.of(field.coords, field.dims)
    listed = mesh.location if mesh else scattered_dimension(field.coords, field.dims)
    planes = {name: chosen.pop(name) for name in list(chosen) if listed and name not in field.dims}
    if not set(chosen) <= set(field.dims):
        raise ValueError(f"select names {list(chosen)}, but the dimensions are {list(field.dims)}.")
    for dim, where in chosen.items():
        field = _pick(field, dim, where, notes)
    if listed in field.dims and field.sizes[listed] > 1:
        for dim in (dim for dim in field.dims if dim != listed):
            field = _pick(field, dim, 0, notes)
        picture = scattered_picture(field, mesh, planes)
    else:
        field = field.squeeze()
        for dim in sorted(field.dims, key=lambda d: (not names.is_angle(d), field.sizes[d]))[:-2]:
            field = _pick(
                field, dim, 0 if names.is_angle(dim) else (field.sizes[dim] - 1) // 2, notes
            )
        picture = _on_grid(field if field.ndim else field.expand_dims("point"))
    picture.note = literal("".join(f", {note}" for note in notes)) + picture.note
    return picture


def _variable(result: Result, values: Array, variable: Any) -> tuple[xr.DataArray, list[Any]]:
    layout = result.layout
    known = [field.name for field in layout.fields]
    if variable is not None and variable not in known:
        raise ValueError(f"There is no variable {variable!r}; the fit has {known}.")
    position = 0 if variable is None else known.index(variable)
    dims = layout.fields[position].dims
    coords = {name: c for name, c in layout.coords.items() if set(c.dims) <= set(dims)}
    field = xr.DataArray(layout.split(values)[position], coords, dims)
    return field, [known[position]] * (len(known) > 1)


def _pick(field: xr.DataArray, dim: Any, where: Any, notes: list[Any]) -> xr.DataArray:
    """An integer is an index, and anything else a value of the coordinate."""
    is_index = isinstance(where, Integral)
    try:
        nearest = "nearest" if isinstance(where, float) else None
        picked = field.isel({dim: where}) if is_index else field.sel({dim: where}, nearest)
    except (KeyError, IndexError, ValueError):
        raise ValueError(
            f"select has {where!r} for {dim!r}. Give an index below {field.sizes[dim]}, or a value "
            "of its coordinate."
        ) from None
    value = picked[dim].values[()] if dim in picked.coords else None
    shown = f"{value:.4g}" if isinstance(value, np.floating) else value
    notes.append(f"{dim}[{where}]" if value is None else f"{dim} = {shown}")
    return picked


def _on_grid(field: xr.DataArray) -> Picture:
    if field.ndim == 1:
        x = _positions(field, field.dims[0], _ACROSS)
        ticks = [literal(name) for name in x.values] if x.dtype.kind in "OSUT" else x.values
        return Line(field.values, (_label(field, x),), "", ticks)

    radius = next((dim for dim in field.dims if names.key(dim) == "r"), None)
    angle = next((dim for dim in field.dims if names.is_angle(dim)), None)
    if all(dim in field.coords and field[dim].dtype.kind in "iuf" for dim in (radius, angle)):
        return _disc(field.transpose(radius, angle))

    def sideways(dim: Any) -> tuple[bool, bool, int]:
        return names.place(dim) in _ACROSS, names.place(dim) not in _UP, field.sizes[dim]

    up, across = sorted(field.dims, key=sideways)
    field = field.transpose(up, across)
    both = _positions(field, across, _ACROSS), _positions(field, up, _UP)
    xs, ys = (c.values if c.dtype.kind in "iuf" else np.arange(len(c)) for c in both)
    if max(xs.ndim, ys.ndim) == 2:
        xs, ys = np.broadcast_arrays(xs, ys if ys.ndim == 2 else ys[:, None])
    is_space = all(names.place(c.name) in _LENGTHS and c.name in field.coords for c in both)
    is_space &= len({str(c.attrs.get("units")) for c in both}) == 1
    picture = Cells(field.values, tuple(_label(field, c) for c in both), "", xs, ys, is_space)
    picture.is_image = (both[1].attrs.get("units"), both[1].attrs.get("positive")) == ("px", "down")
    return picture


def _disc(field: xr.DataArray) -> Picture:
    """A cross-section (r, angle), at its true shape."""

    def edges(centres: Array) -> Array:
        padded = np.pad(centres.astype(float), 1, "reflect", reflect_type="odd")
        return (padded[1:] + padded[:-1]) / 2

    radius, angle = field.dims
    r, theta = edges(field[radius].values).clip(0), edges(in_radians(field[angle].values))
    labels = tuple(literal(f"{radius} {ratio} {angle}") for ratio in ("cos", "sin"))
    return Cells(
        field.values, labels, "", np.outer(r, np.cos(theta)), np.outer(r, np.sin(theta)), True
    )


def _positions(field: xr.DataArray, dim: Any, known: tuple[str, ...]) -> xr.DataArray:
    """A dimension's own coordinate, else one of a curved grid, else its index."""
    if dim in field.coords:
        return field[dim]
    named = (c for name, c in field.coords.items() if names.place(name, c.attrs) in known)
    curved = [c for c in named if c.ndim == 2 and np.isfinite(c).all()]
    return curved[0].transpose(*field.dims) if curved else field[dim]


def _label(field: xr.DataArray, coord: xr.DataArray) -> str:
    return axis_label(coord) if coord.name in field.coords else literal(f"{coord.name} (index)")
