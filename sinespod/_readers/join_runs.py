"""`join_runs`: several records as one, with a label for each run."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from .._decoding.timeline import named_dimension
from .._decoding.validity import VALIDATED
from .._decoding.variables import CHOSEN
from .._snapshots.open_record import open_record, without_restarts
from .._snapshots.record import Record, Source, plain_values
from .._snapshots.run_labels import RUN_LABELS
from .._spectral.stream import as_lazy
from .._utils.array_types import is_dask, is_labelled, is_mapped
from .._utils.errors import warn
from .._utils.memory import require_memory
from .._utils.public_types import Snapshots
from .disk_arrays import JoinedArray, StoredArray


def join_runs(
    records: Iterable[Snapshots], *, time_dim: str | int = "time"
) -> xr.DataArray | xr.Dataset:
    """Records of any lengths as one, with a coordinate ``run`` along time.

    The estimators and transformers treat each run on its own, with or without ``run_dim="run"``.
    Each keeps its own times. Records on disk or on Dask stay there.

    Parameters
    ----------
    records : list or dict of array-like, DataFrame, DataArray or Dataset
        Snapshots on the same points, which are matched by their labels. A dict's keys label the
        runs; otherwise they count from 0.
    time_dim : str or int, default="time"
        Where time is in each.

    Returns
    -------
    DataArray, or a Dataset from Datasets
        Its first dimension is "time". Of what lies along time, it keeps the data and the clock.

    Examples
    --------
    >>> import numpy as np
    >>> from sinespod import join_runs
    >>> join_runs([np.zeros((3, 5)), np.ones((2, 5))]).run.values
    array([0, 0, 0, 1, 1])
    """
    if is_labelled(records) or hasattr(records, "columns"):
        raise ValueError("join_runs takes a list of records. For runs within one, give run_dim.")
    labelled = dict(records) if isinstance(records, Mapping) else dict(enumerate(records))
    if not labelled:
        raise ValueError("records is empty; give at least one.")
    opened: dict[Any, Record] = {}
    for label, X in labelled.items():
        opened[label] = _open_alike(X, label, time_dim, next(iter(opened.values()), None))
    first = next(iter(opened.values()))

    variables = {}
    for i, field in enumerate(first.layout.fields):
        sources = {label: record.sources[i] for label, record in opened.items()}
        attrs = field.attrs | (CHOSEN if first.layout.kind == "Dataset" else {})
        variables[field.name] = _end_to_end(sources, ("time", *field.dims), attrs)
    coords = _fixed_coordinates(opened) | _clock(opened)
    lengths = [record.n_snapshots for record in opened.values()]
    coords["run"] = xr.Variable("time", np.repeat(list(opened), lengths), RUN_LABELS)
    if first.layout.kind != "Dataset":
        name, variable = variables.popitem()
        return xr.Dataset({"values": variable}, coords)["values"].rename(name)
    dim = named_dimension(first.original, time_dim)
    still = {n: v.variable for n, v in first.original.items() if dim not in v.dims and n != "run"}
    return xr.Dataset(variables | still, coords, first.original.attrs)


def _open_alike(X: Any, label: Any, time_dim: Any, first: Record | None) -> Record:
    like = first.layout if first else None
    try:
        record = without_restarts(open_record(X, time_dim, like), time_dim, like)
    except ValueError as error:
        raise ValueError(
            f"Run {label}: {error}".replace("the fitted data", "the first run")
        ) from None
    if record.joined and len(record.joined) > 1:
        raise ValueError(f"Run {label} holds several runs itself. Give all of them in one list.")
    if any("run" in field.dims or field.name == "run" for field in record.layout.fields):
        raise ValueError(f"Run {label} has a dimension or a variable named 'run'. Rename it.")
    if like is None:
        return record
    shapes = [[field.shape for field in layout.fields] for layout in (record.layout, like)]
    if shapes[0] != shapes[1] or (like.columns and like.columns != record.layout.columns):
        found = record.layout.columns if like.columns else record.layout.shape
        raise ValueError(
            f"The snapshots of run {label}, {found}, are not those of the first run, "
            f"{like.columns or like.shape}. Put the runs on the same points."
        )
    for ours, theirs in zip(like.fields, record.layout.fields, strict=True):
        if (unit := str(ours.attrs.get("units"))) != (other := str(theirs.attrs.get("units"))):
            warn(f"The unit of run {label} is {other}, not {unit}. They are joined as they are.")
    return record


def _end_to_end(sources: dict[Any, Source], dims: tuple[Any, ...], attrs: Any) -> xr.Variable:
    arrays = [source.array for source in sources.values()]
    if any(map(is_dask, arrays)):
        import dask.array as da

        turned = [da.transpose(_chunked(s.array), s.axes) for s in sources.values()]
        return xr.Variable(dims, da.concatenate(turned), attrs)
    if all(isinstance(a, np.ndarray) and not is_mapped(a) for a in arrays):
        remedy = "Open them from files, or as Dask arrays, which are joined without a copy."
        require_memory(sum(array.nbytes for array in arrays), "The joined runs", remedy)
        turned = [plain_values(s.array).transpose(s.axes) for s in sources.values()]
        return xr.Variable(dims, np.concatenate(turned), attrs)
    places = [Path(f"run {label}") for label in sources]
    parts = [_variable(*pair, dims) for pair in zip(places, sources.values(), strict=True)]
    time_chunk = max(source.time_chunk or 1 for source in sources.values())
    encoding = {"preferred_chunks": {"time": time_chunk}, VALIDATED: True}
    return JoinedArray(places, parts, dims).variable(dims, attrs, encoding)


def _chunked(array: Any) -> Any:
    return array.chunk("auto").data if isinstance(array, xr.Variable) else as_lazy(array)


def _variable(place: Path, source: Source, dims: tuple[Any, ...]) -> xr.Variable:
    """A source under the joined names of its dimensions, without reading it."""
    own = [dims[i] for i in np.argsort(source.axes)]
    if not isinstance(source.array, xr.Variable):
        array = plain_values(source.array) if np.ma.isMaskedArray(source.array) else source.array
        return StoredArray(place, array).variable(own)
    variable = source.array.copy(deep=False)
    variable.dims = tuple(own)
    return variable


def _fixed_coordinates(opened: dict[Any, Record]) -> dict[Any, Any]:
    """Those of the first run, but for single values that the runs do not share."""
    first, *others = (record.layout for record in opened.values())
    coords = {
        name: coord
        for name, coord in first.coords.items()
        if coord.ndim or all(name in o.coords and coord.equals(o.coords[name]) for o in others)
    }
    if first.columns is not None:
        coords[first.fields[0].dims[0]] = np.fromiter(first.columns, object)
    return coords


def _clock(opened: dict[Any, Record]) -> dict[Any, xr.Variable]:
    clocks = {label: record.clock for label, record in opened.items() if record.clock}
    if not clocks:
        return {}
    first_label, first = next(iter(clocks.items()))
    for label in opened:
        clock = clocks.get(label)
        if clock is None:
            raise ValueError(f"Run {label} has no time coordinate, unlike run {first_label}.")
        kinds = {c.values.dtype.kind.replace("i", "f").replace("u", "f") for c in (clock, first)}
        if len(kinds) > 1 or str(clock.units) != str(first.units):
            raise ValueError(
                f"The times of run {label} are of another kind or unit than those of run "
                f"{first_label}. Convert them, or drop them and give dt."
            )
    values = np.concatenate([clock.values for clock in clocks.values()])
    unit = {"units": first.units} if first.units and values.dtype.kind in "iuf" else {}
    return {"time": xr.Variable("time", values, first.attrs | unit)}
