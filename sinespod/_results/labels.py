"""A result as an xarray Dataset, and the units of its quantities."""

from typing import Any

import numpy as np

from .._snapshots.layout import Layout
from .._utils.array_types import MaybeLazy
from .result import QUANTITIES, Result

_FREQUENCY_UNITS = {"s": "Hz", "sec": "Hz", "second": "Hz", "seconds": "Hz", "ms": "kHz"}


def frequency_unit(result: Result) -> str | None:
    return per_time(result.time_unit)


def per_time(unit: str | None) -> str | None:
    return _FREQUENCY_UNITS.get(unit, f"1/{_bracket(unit)}") if unit else None


def density_unit(result: Result) -> str | None:
    """The eigenvalues' unit; unknown if weights, which carry a unit of their own, were given."""
    units = {str(field.attrs.get("units", "")) for field in result.layout.fields}
    per = frequency_unit(result)
    if len(units) > 1 or "" in units or not per or result.is_weighted:
        return None
    squared = f"{_bracket(units.pop())}²"
    return f"{squared} {per[2:]}" if per.startswith("1/") else f"{squared}/{per}"


def field_labels(layout: Layout, name: str) -> list[str]:
    """The names of the variables that hold the modes or the mean: one for each grid."""
    if layout.one_grid:
        return [name]
    labels: list[str] = []
    for field in layout.fields:
        labels.append(_unused(f"{name}_{field.name}", labels))
    return labels


def label_result(result: Result) -> Any:
    units = {"frequency": frequency_unit(result), "density": density_unit(result), None: None}

    def described(long_name: str, unit: str | None) -> dict[str, Any]:
        return {"long_name": long_name} | ({"units": units[unit]} if units[unit] else {})

    coords: dict[Any, Any] = {
        "freq": ("freq", result.freqs, described("frequency", "frequency")),
        "mode": np.arange(result.n_modes),
        "rank": np.arange(result.eigenvalues.shape[1]),
    }
    along = "freq"
    if len(result.mode_freqs) < len(result.freqs):
        along = "mode_freq"
        coords[along] = (along, result.mode_freqs, described("frequency", "frequency"))
    variables: dict[str, Any] = {
        q.label: (q.dims, getattr(result, name), described(q.long_name, q.unit))
        for name, q in QUANTITIES.items()
    }

    fields: dict[str, Any] = {"modes": (result.modes, {}), "mean": (result.mean, {})}
    located = label_points(result.layout, fields, (along, "mode"), coords, variables)
    attrs = {"estimator": result.estimator, "dt": result.dt}
    noted = {"truncated_rank": result.truncated_rank, "preparation": result.preparation}
    return located.assign_attrs(attrs | {key: value for key, value in noted.items() if value})


def label_points(
    layout: Layout,
    arrays: dict[str, tuple[MaybeLazy, dict[str, Any]]],
    leading: tuple[str, ...],
    coords: dict[Any, Any],
    variables: dict[str, Any] | None = None,
) -> Any:
    """A Dataset of `arrays` with their attributes, beside other `coords` and `variables`.

    The arrays end in the shape of a snapshot, and have as many of the `leading` axes as remain.
    """
    import xarray as xr

    variables, coords = dict(variables or {}), dict(coords)
    own = [label for name in arrays for label in field_labels(layout, name)]
    free = _free_names(layout, {*arrays, *own, *coords, *variables})
    for name, (values, attrs) in arrays.items():
        before = leading[: values.ndim - len(layout.shape)]
        on_grids = _on_grids(layout, free, name, before, values)
        variables |= {label: (*rest, attrs | more) for label, (*rest, more) in on_grids.items()}
    for name, coord in layout.coords.items():
        # The variables that `bounds` points to were left behind.
        attrs = {key: value for key, value in coord.attrs.items() if key != "bounds"}
        coords[free[name]] = (tuple(free[dim] for dim in coord.dims), coord.values, attrs)
    if _is_stacked(layout):
        names = [str(field.name) for field in layout.fields]
        coords["variable"] = np.array(names if len(names) > 1 else names[0], dtype=object)
    return xr.Dataset(variables, coords)


def _bracket(unit: str) -> str:
    return unit if unit.isalpha() else f"({unit})"


def _is_stacked(layout: Layout) -> bool:
    return layout.kind == "Dataset" and layout.one_grid


def _unused(name: str, taken: Any) -> str:
    while name in taken:
        name += "_"
    return name


def _free_names(layout: Layout, own: set[str]) -> dict[Any, Any]:
    """The input's dimensions and coordinates, renamed where the results use their names."""
    taken = {"mode_freq", *own} | ({"variable"} if _is_stacked(layout) else set())
    names = [*(dim for field in layout.fields for dim in field.dims), *layout.coords]
    return {name: _unused(f"input_{name}", names) if name in taken else name for name in names}


def _on_grids(
    layout: Layout, free: dict[Any, Any], name: str, leading: tuple[str, ...], values: MaybeLazy
) -> dict[str, tuple]:
    first = layout.fields[0]
    if layout.one_grid:
        is_single = len(layout.fields) == 1
        dims = (*leading, *(() if is_single else ("variable",)), *(free[d] for d in first.dims))
        return {
            name: (dims, values, {"variable": str(first.name)} if first.name and is_single else {})
        }
    parts = zip(field_labels(layout, name), layout.fields, layout.split(values), strict=True)
    return {
        label: ((*leading, *(free[d] for d in field.dims)), part, {"variable": str(field.name)})
        for label, field, part in parts
    }
