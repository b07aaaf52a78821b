"""A DataArray or a Dataset as a `Record`."""

from typing import Any

import xarray as xr

from .._decoding import steps, timeline
from .._decoding.columns import FLAG, doubt_left_out
from .._decoding.evidence import KEEP_IN_DATASET, Evidence, unknown_flag
from .._decoding.lazy import is_loaded
from .._decoding.validity import apply_marks, read_marks
from .._decoding.variables import sort_variables
from .._utils.errors import listing
from .layout import Field, Layout, plain_labels
from .matching import align
from .record import Record, Source
from .run_labels import RUN_LABELS, doubt_unnamed_runs, runs_of_labels


def find_dimension(X: timeline.Labelled, time_dim: Any) -> Any:
    if (dim := timeline.named_dimension(X, time_dim)) is None:
        raise ValueError(
            f"The data have no dimension {time_dim!r}. Set time_dim to one of {list(X.dims)}."
        )
    return dim


def time_index(X: timeline.Labelled, time_dim: Any, n_rows: int) -> Any:
    """Return the labels of time as a pandas index, without those that a restart has repeated."""
    dim = find_dimension(X, time_dim)
    is_other = time_dim != dim and time_dim in timeline.variables_of(X)
    index = X[time_dim].to_index() if is_other else X.get_index(dim)
    return index if len(index) == n_rows else index.unique()


def open_labelled(
    X: Any, time_dim: Any, run_dim: Any, like: Layout | None, evidence: Evidence
) -> Record:
    dim = find_dimension(X, time_dim)
    run_axis, run_labels = _find_runs(X, dim, run_dim, like, evidence)
    leading = (dim,) if run_axis is None else (run_axis, dim)
    if like and like.kind == "array":
        X, like = _in_column_order(X, dim, like.columns), None
    elif like:
        X = align(like, X, "X")
    original, joined = X, None
    if run_labels is not None:
        joined, X = runs_of_labels(X[run_labels].values, run_labels), _without(X, run_labels, dim)
    if isinstance(X, xr.DataArray):
        arrays = {X.name: X.variable}
    else:
        arrays = {name: X.variables[name] for name in _names(X, dim, like, evidence)}

    sources, fields = [], list[Field]()
    for i, (name, array) in enumerate(arrays.items()):
        if not set(leading) <= set(array.dims):
            raise ValueError(
                f"The variable {name!r} lacks the dimension of the runs, {run_axis!r}. Leave "
                "it out, or broadcast it."
            )
        dims = tuple(own for own in array.dims if own not in leading)
        if like and len(like.fields) == len(arrays):
            if set(dims) != set(like.fields[i].dims):
                raise ValueError(
                    f"X has the dimensions {dims} besides time, but the fit had "
                    f"{like.fields[i].dims}. Rename them to match."
                )
            dims = like.fields[i].dims
        elif fields and set(dims) == set(fields[0].dims):
            dims = fields[0].dims
        time_chunk = array.encoding.get("preferred_chunks", {}).get(dim)
        time_chunk = time_chunk if isinstance(time_chunk, int) else None
        axes = array.get_axis_num((*leading, *dims))
        values = _backing(name, array, evidence)
        sources.append(Source(values, axes, time_chunk, run_axis is not None))
        fields.append(Field(name, dims, sources[-1].shape[1:], dict(array.attrs)))

    coords = {
        name: xr.Variable(
            coord.dims, plain_labels(coord.variable), coord.attrs, fastpath=bool(coord.dims)
        )
        for dims in dict.fromkeys(field.dims for field in fields)
        for name, coord in X.coords.items()
        if set(coord.dims) <= set(dims) and not _is_multi_index(X, name)
    }
    kind = "DataArray" if isinstance(X, xr.DataArray) else "Dataset"
    clock = timeline.find_clock(X, dim, time_dim, evidence, trust_labels=True)
    step = steps.find_step(X, fields[0].name if kind == "Dataset" else None)
    clock = steps.clock_or_step(clock, step, X.sizes[dim], evidence)
    return Record(sources, Layout(kind, fields, coords), original, clock, joined=joined)


def _find_runs(
    X: Any, dim: Any, run_dim: Any, like: Layout | None, evidence: Evidence
) -> tuple[Any, Any]:
    """The dimension of the runs, or else the name of their labels along time; or neither."""
    variables = timeline.variables_of(X)
    if run_dim is None:
        along = {name: v for name, v in variables.items() if v.dims == (dim,) and name != dim}
        for name, labels in along.items():
            if all(str(labels.attrs.get(key)) == value for key, value in RUN_LABELS.items()):
                return None, name
            doubt_unnamed_runs(name, labels, evidence)
        return None, None
    found = timeline.named_dimension(X, run_dim)
    if found is None and (like or (run_dim in variables and not variables[run_dim].ndim)):
        return _find_runs(X, dim, None, like, evidence)  # one run, picked from the others
    if found is None or (found == dim and (run_dim == dim or run_dim not in variables)):
        choices = [name for name, v in variables.items() if v.ndim == 1 and name not in X.dims]
        raise ValueError(
            f"run_dim={run_dim!r} is neither a dimension besides time nor a coordinate along one. "
            f"The data have: {listing([own for own in X.dims if own != dim] + choices)}."
        )
    return (None, run_dim) if found == dim else (found, None)


def _without(X: Any, labels: Any, dim: Any) -> Any:
    is_level = dim in X.indexes and labels in X.indexes[dim].names
    return (X.reset_index(dim) if is_level else X).drop_vars([labels])


def _names(X: xr.Dataset, dim: Any, like: Layout | None, evidence: Evidence) -> list[Any]:
    if like and (like.kind == "Dataset" or like.fields[0].name in X):
        names = [field.name for field in like.fields]
        if not all(name in X and dim in X.variables[name].dims for name in names):
            raise ValueError(f"X has the variables {list(X)}, but the fit used {names}.")
        return names
    names, left_out = sort_variables(X, dim, evidence.is_piece)
    if not names:
        raise ValueError(f"None of the variables {list(X)} holds data along {dim!r}.")
    for name in (name for name, reason in left_out.items() if reason == FLAG):
        evidence.doubt(unknown_flag(name, KEEP_IN_DATASET))
    doubt_left_out(left_out, evidence, KEEP_IN_DATASET)
    return names


def _in_column_order(X: Any, dim: Any, columns: list[Any] | None) -> Any:
    """For a fit on a DataFrame: a DataArray that has the labels of its columns follows them."""
    others = [own for own in X.dims if own != dim and own in X.indexes]
    if columns and isinstance(X, xr.DataArray) and X.ndim == 2 and others:
        index = X.indexes[others[0]]
        if index.is_unique and set(columns) <= set(index):
            return X.isel({others[0]: index.get_indexer(columns)})
    return X


def _is_multi_index(array: timeline.Labelled, name: Any) -> bool:
    return name in array.dims and name in array.indexes and array.indexes[name].nlevels > 1


def _backing(name: Any, variable: xr.Variable, evidence: Evidence) -> Any:
    """The valid values as a NumPy or Dask array or, if they are still on disk, as a Variable."""
    if marks := read_marks(variable):
        valid = apply_marks(variable, marks)
        if valid is not variable and is_loaded(valid):
            count = int(valid.isnull().sum() - variable.isnull().sum())
            evidence.doubt(f"{count} values of {name or 'X'} are {marks}, and count as NaN.")
        variable = valid
    return variable.data if is_loaded(variable) or variable.chunks is not None else variable
