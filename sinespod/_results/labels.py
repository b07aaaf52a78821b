"""A result as an xarray Dataset, and the units of its quantities."""

from typing import Any

import numpy as np

from .._decoding.frequencies import JULIAN_YEAR, TimeUnit
from .._snapshots.layout import Layout
from .._snapshots.record import Record
from .._utils.array_types import Array, MaybeLazy
from .result import QUANTITIES, Result

_FREQUENCY_UNITS = {"s": "Hz", "sec": "Hz", "second": "Hz", "seconds": "Hz", "ms": "kHz"}


def frequency_unit(result: Result) -> str | None:
    return per_time(result.time_unit)


def per_time(unit: str | None) -> str | None:
    return _FREQUENCY_UNITS.get(unit, f"1/{_bracket(unit)}") if unit else None


def variance_unit(result: Result) -> str | None:
    """Unknown if weights were given that may carry a unit of their own."""
    units = {str(field.attrs.get("units", "")) for field in result.layout.fields}
    weights_unit = getattr(result.settings.get("weights"), "attrs", {}).get("units")
    if len(units) > 1 or "" in units or (result.is_weighted and weights_unit != "1"):
        return None
    return f"{_bracket(units.pop())}²"


def density_unit(variance: str | None, per: str | None) -> str | None:
    """The unit of a variance per unit of frequency."""
    if not variance or not per:
        return None
    return f"{variance} {per.partition('/')[2]}" if "/" in per else f"{variance}/{per}"


def frequency_attrs(time: TimeUnit) -> dict[str, Any]:
    attrs: dict[str, Any] = {"long_name": "frequency"}
    if time.name:
        attrs["units"] = per_time(time.name)
    if time.days_per_year != JULIAN_YEAR:
        attrs["days_per_year"] = time.days_per_year
    return attrs


def time_unit_of(attrs: dict[str, Any]) -> TimeUnit:
    """Invert `frequency_attrs`."""
    per = str(attrs.get("units", ""))
    name = {"Hz": "s", "kHz": "ms"}.get(per, per.removeprefix("1/").strip("()"))
    return TimeUnit(name or None, attrs.get("days_per_year", JULIAN_YEAR))


def field_labels(layout: Layout, name: str) -> list[str]:
    """The names of the variables that hold the modes or the mean: one for each grid."""
    if layout.one_grid:
        return [name]
    labels: list[str] = []
    for field in layout.fields:
        labels.append(_unused(f"{name}_{field.name}", labels))
    return labels


def label_result(result: Result) -> Any:
    per = frequency_unit(result)
    units = {"frequency": per, "density": density_unit(variance_unit(result), per), None: None}

    def described(long_name: str, unit: str | None) -> dict[str, Any]:
        return {"long_name": long_name} | ({"units": units[unit]} if units[unit] else {})

    coords: dict[Any, Any] = {
        "freq": ("freq", result.freqs, frequency_attrs(result.time)),
        "mode": np.arange(result.n_modes),
        "rank": np.arange(result.all_eigenvalues.shape[1]),
    }
    along = "freq"
    if len(result.mode_freqs) < len(result.freqs):
        along = "mode_freq"
        coords[along] = (along, result.mode_freqs, frequency_attrs(result.time))
    variables: dict[str, Any] = {
        name: (q.dims, getattr(result, name), described(q.long_name, q.unit))
        for name, q in QUANTITIES.items()
    }

    fields: dict[str, Any] = {"modes": (result.modes, {}), "mean": (result.mean, {})}
    located = label_points(result.layout, fields, (along, "mode"), coords, variables)
    attrs = {"estimator": result.estimator, "dt": result.dt}
    noted = {"truncated_rank": result.truncated_rank, "preparation": result.preparation}
    return located.assign_attrs(attrs | {key: value for key, value in noted.items() if value})


def label_mode(result: Result, position: int, mode: int, values: Array, has_units: bool) -> Any:
    freq = ((), result.freqs[position], frequency_attrs(result.time))
    return label_snapshot(result.layout, values, {"freq": freq, "mode": mode}, has_units)


def label_snapshot(
    layout: Layout, values: Array, scalars: dict[Any, Any] | None = None, has_units: bool = False
) -> Any:
    """Return a value for each point as a DataArray, or as a Dataset if the input was one."""
    import xarray as xr

    coords = dict(scalars or {})
    names = [*(dim for field in layout.fields for dim in field.dims), *layout.coords]
    free = {name: _unused(f"input_{name}", names) if name in coords else name for name in names}
    coords |= _input_coords(layout, free)
    variables = {}
    for field, part in zip(layout.fields, layout.split(values), strict=True):
        attrs = {"units": field.attrs["units"]} if has_units and "units" in field.attrs else {}
        name = f"input_{field.name}" if field.name in (scalars or ()) else field.name
        variables[name] = xr.Variable([free[dim] for dim in field.dims], part, attrs)
    if layout.kind == "Dataset":
        return xr.Dataset(variables, coords)
    ((name, variable),) = variables.items()
    return with_columns(xr.DataArray(variable, coords, name=name), layout)


def with_columns(labelled: Any, layout: Layout) -> Any:
    """Label the points by a DataFrame's columns, if they are those."""
    if layout.columns is None:
        return labelled
    import pandas as pd

    columns = pd.Index(layout.columns, tupleize_cols=False)
    return labelled.rename(dim_1="column").assign_coords(column=columns)


def label_coefficients(result: Result, record: Record, index: Array, values: Array) -> Any:
    """`values` are (time, freq, mode), after any axis of runs."""
    import xarray as xr

    times = ("time", np.arange(record.rows_shape[-1]) * result.dt, {"units": result.time_unit})
    if (clock := record.clock) is not None:
        times = ("time", clock.values, {"units": clock.units})
    if times[1].dtype.kind not in "iuf" or not times[2]["units"]:
        times[2].clear()
    coords = {
        "time": times,
        "freq": ("freq", result.freqs[index], frequency_attrs(result.time)),
        "mode": np.arange(values.shape[-1]),
    }
    dims = ("run", "time", "freq", "mode")[-values.ndim :]
    labelled = xr.DataArray(values, coords, dims, "coefficients")
    if record.joined and len(record.joined) > 1:
        runs = np.repeat(np.arange(len(record.joined)), record.joined)
        labelled = labelled.assign_coords(run=("time", runs))
    return labelled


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
    import pandas as pd
    import xarray as xr

    variables, coords = dict(variables or {}), dict(coords)
    own = [label for name in arrays for label in field_labels(layout, name)]
    free = _free_names(layout, {*arrays, *own, *coords, *variables})
    for name, (values, attrs) in arrays.items():
        before = leading[: values.ndim - len(layout.shape)]
        on_grids = _on_grids(layout, free, name, before, values)
        variables |= {label: (*rest, attrs | more) for label, (*rest, more) in on_grids.items()}
    coords |= _input_coords(layout, free)
    if _is_stacked(layout):
        names = [str(field.name) for field in layout.fields]
        # Left to infer a type, pandas takes Arrow's strings, which refuse text that is not UTF-8.
        index = pd.Index(names, dtype=object, name="variable")
        coords["variable"] = index if len(names) > 1 else np.array(names[0])
    return xr.Dataset(variables, coords)


def _input_coords(layout: Layout, free: dict[Any, Any]) -> dict[Any, tuple]:
    coords = {}
    for name, coord in layout.coords.items():
        # The variables that `bounds` points to were left behind.
        attrs = {key: value for key, value in coord.attrs.items() if key != "bounds"}
        coords[free[name]] = (tuple(free[dim] for dim in coord.dims), coord.values, attrs)
    return coords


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
