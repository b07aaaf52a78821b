"""netCDF and Zarr, whose dimensions have names: one file, or many joined along time."""

import math
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from .._snapshots.record import data_variables
from .errors import ReadError, check_declared_size, reading
from .lazy import JoinedArray, netcdf_store
from .names import TIME, ambiguous_time, require_variables
from .series import check_numbering


def open_netcdf(path: Path) -> xr.Dataset:
    import netCDF4

    with reading(path):
        with netCDF4.Dataset(path) as file:  # xarray reads coordinates at once, so look first
            for name, variable in file.variables.items():
                check_declared_size(path, name, variable.shape, variable.dtype)
            classic = file.data_model.startswith("NETCDF3")
            sizes = (math.prod(v.shape) * v.dtype.itemsize for v in file.variables.values())
            if classic and sum(sizes) > path.stat().st_size:
                raise ReadError(f"{path} is truncated: it is smaller than the data it declares.")
            # The netCDF library reads a classic file's missing end as zeros; SciPy objects.
            for_scipy = classic and not file.data_model.endswith("DATA")
        return open_with(path, engine="scipy") if for_scipy else open_with(netcdf_store(path))


def open_with(source: Any, **options: Any) -> xr.Dataset:
    options |= {"chunks": None, "cache": False, "decode_timedelta": False}
    raw = xr.open_dataset(source, decode_times=False, **options)
    try:
        return xr.decode_cf(raw, decode_timedelta=False)
    except ValueError:  # "months since" has no dates, so time stays in those units
        return raw


def select(
    path: Path, dataset: xr.Dataset, variables: list[Any] | None, time_dim: Any
) -> xr.Dataset:
    """The data variables, with their time dimension named "time"."""
    dim = _time_dimension(path, dataset, time_dim)
    found = data_variables(dataset, dim)
    if variables is not None:
        require_variables(
            path, variables, [n for n, v in dataset.data_vars.items() if dim in v.dims]
        )
    elif not found:
        raise ReadError(f"{path} has no data variable along {dim!r}.")
    stamps = [n for n, v in dataset.variables.items() if v.dims == (dim,) and _is_time(n, v)]
    clock = dataset.variables.get(dim if dim in stamps or not stamps else stamps[0])
    dataset = dataset[variables or found].drop_vars(["time", dim], errors="ignore")
    if dim != "time":
        dataset = dataset.rename_dims({"time": "input_time"} if "time" in dataset.dims else {})
        dataset = dataset.rename_dims({dim: "time"})
    if clock is not None:
        dataset["time"] = ("time", clock.values, clock.attrs)
    elif isinstance(dt := dataset.attrs.get("dt"), float | np.floating):
        dataset["time"] = np.arange(dataset.sizes["time"]) * dt
    return dataset


def join(paths: list[Path], variables: list[Any] | None, time_dim: Any) -> xr.Dataset:
    """Files that each hold a stretch of the record or one snapshot, in the order of their times."""
    parts = {path: _stretch(path, open_netcdf(path), variables, time_dim) for path in paths}
    timed = [path for path in paths if "time" in parts[path].coords]
    times = None
    if timed and len(timed) < len(paths):
        raise ReadError(
            f"{min(set(paths) - set(timed))} has no time coordinate, unlike {timed[0]}."
        )
    if timed:
        stamps = {path: np.atleast_1d(parts[path]["time"].values) for path in paths}
        ordered = sorted(paths, key=lambda path: stamps[path][0])
        times = np.concatenate([stamps[path] for path in ordered])
        steps = np.diff(times)
        if len(set(times)) < len(times):
            raise ReadError(
                f"The files {paths[0].name} to {paths[-1].name} overlap in time. Name files that "
                "follow each other, or join them with xarray."
            )
        if steps.max() > 1.75 * steps.min():  # names may skip, as dates do, if the times do not
            check_numbering(paths)
        paths = ordered
    else:
        check_numbering(paths)

    first = parts[paths[0]]
    grid = first.coords.to_dataset().drop_dims("time", errors="ignore")
    grid = grid.drop_vars([name for name, coord in grid.coords.items() if not coord.ndim])
    for path in paths[1:]:
        if _sizes(parts[path]) != _sizes(first):
            raise ReadError(
                f"{path} has snapshots of another size, {_sizes(parts[path])}, than {paths[0]}, "
                f"{_sizes(first)}."
            )
        for name, coord in grid.variables.items():
            if name not in parts[path].coords or not coord.equals(parts[path].variables[name]):
                raise ReadError(f"{path} has another coordinate {name!r} than {paths[0]}.")
    for name, variable in first.data_vars.items():
        dims = ("time", *(dim for dim in variable.dims if dim != "time"))
        joined = JoinedArray(paths, [parts[path].variables[name] for path in paths], dims)
        grid[name] = joined.variable(dims, variable.attrs)
    if times is not None:
        grid["time"] = ("time", times, first["time"].attrs)
    return grid


def _stretch(
    path: Path, dataset: xr.Dataset, variables: list[Any] | None, time_dim: Any
) -> xr.Dataset:
    """One of many files; without a time dimension it is one snapshot."""
    if time_dim in dataset.dims or _time_candidates(dataset):
        return select(path, dataset, variables, time_dim)
    found = data_variables(dataset, None)
    require_variables(path, variables or [], found)
    stamps = [v for name, v in dataset.variables.items() if not v.ndim and _is_time(name, v)]
    snapshot = dataset[variables or found]
    return snapshot.assign_coords(time=stamps[0]) if stamps else snapshot


def _sizes(dataset: xr.Dataset) -> dict[Any, dict[Any, int]]:
    return {
        name: {dim: n for dim, n in variable.sizes.items() if dim != "time"}
        for name, variable in dataset.data_vars.items()
    }


def _is_time(name: Any, variable: xr.Variable) -> bool:
    return (
        str(name).lower() in TIME
        or variable.attrs.get("axis") == "T"
        or variable.attrs.get("standard_name") == "time"
        or variable.dtype.kind == "M"
        or " since " in str(variable.encoding.get("units", variable.attrs.get("units")))
    )


def _time_candidates(dataset: xr.Dataset) -> list[Any]:
    marked = {
        v.dims[0] for name, v in dataset.variables.items() if v.ndim == 1 and _is_time(name, v)
    }
    return [dim for dim in dataset.dims if dim in marked or str(dim).lower() in TIME]


def _time_dimension(path: Path, dataset: xr.Dataset, given: Any) -> Any:
    if given is not None and given not in dataset.dims:
        raise ReadError(f"{path} has no dimension {given!r}; it has {list(dataset.dims)}.")
    candidates = [given] if given is not None else _time_candidates(dataset)
    if len(candidates) != 1:
        raise ambiguous_time(
            path, [f"{d} ({dataset.sizes[d]})" for d in candidates or dataset.dims]
        )
    return candidates[0]
