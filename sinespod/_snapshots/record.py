"""The user's input as a (time, point) matrix that can be read piece by piece."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse

from .._typing import Array, MaybeLazy, is_dask, is_instance, is_labelled
from .layout import Field, Layout


@dataclass
class Source:
    """An array of any library, and the order of its axes that puts time first."""

    array: Any
    axes: tuple[int, ...]

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.array.shape[axis] for axis in self.axes)

    def read(self, rows: slice, start: int, stop: int) -> Iterator[Array]:
        """Yield the (time, point) pieces of a range of flattened points."""
        if isinstance(self.array, np.ndarray):
            turned = self.array.transpose(self.axes)
            if turned[0].flags.c_contiguous:  # then flattening makes a view, not a copy
                yield plain_values(turned.reshape(len(turned), -1)[rows, start:stop])
                return
        for box in _boxes(self.shape[1:], start, stop):
            key = dict(zip(self.axes, (rows, *box), strict=True))
            piece = self.array[tuple(key[axis] for axis in sorted(key))]
            if is_dask(self.array):  # this may be inside a task already
                piece = piece.compute(scheduler="synchronous")
            piece = plain_values(piece).transpose(self.axes)
            yield piece.reshape(len(piece), -1)


@dataclass
class Record:
    """`original` is what the user gave, for `wrap`; `time` is its time coordinate, if any."""

    sources: list[Source]
    layout: Layout
    original: Any
    time: Array | None = None
    time_units: Any = None

    @property
    def n_snapshots(self) -> int:
        return self.sources[0].shape[0]

    @property
    def n_points(self) -> int:
        return self.layout.size

    @property
    def dtype(self) -> np.dtype:
        return np.result_type(*(working_dtype(source.array.dtype) for source in self.sources))

    @property
    def in_memory(self) -> bool:
        """Memory maps count: the operating system reads them on demand."""
        return all(isinstance(source.array, np.ndarray) for source in self.sources)

    @property
    def is_dask(self) -> bool:
        return any(is_dask(source.array) for source in self.sources)

    def read(self, rows: slice, columns: slice) -> Array:
        """A piece of the matrix. It may be a view of the user's data: never write to it."""
        pieces, offset = list[Array](), 0
        for source, field in zip(self.sources, self.layout.fields, strict=True):
            start, stop = max(columns.start - offset, 0), min(columns.stop - offset, field.size)
            if start < stop:
                pieces.extend(source.read(rows, start, stop))
            offset += field.size
        return pieces[0] if len(pieces) == 1 else np.hstack(pieces)

    def wrap(self, flat: MaybeLazy) -> Any:
        """A (time, point) matrix in the type, shape and labels of the original."""
        original = self.original
        if is_instance(original, "pandas", "DataFrame"):
            return type(original)(flat, index=original.index, columns=original.columns)
        if self.layout.kind == "array":
            return flat.reshape((len(flat), *original.shape[1:]))
        parts = [
            part.transpose(np.argsort(source.axes).tolist())
            for part, source in zip(self.layout.split(flat), self.sources, strict=True)
        ]
        # A packed file's scale and offset would clip or round the new values.
        if self.layout.kind == "DataArray":
            return original.copy(deep=False, data=parts[0]).drop_encoding()
        names = (field.name for field in self.layout.fields)
        return original.assign(
            {
                name: original[name].copy(deep=False, data=part).drop_encoding()
                for name, part in zip(names, parts, strict=True)
            }
        )


def plain_values(piece: Any, dtype: np.dtype | None = None) -> Array:
    """A NumPy array, with NaN for masked entries."""
    if np.ma.isMaskedArray(piece):
        piece = np.ma.filled(piece.astype(working_dtype(piece.dtype)), np.nan)
    return np.asarray(piece, dtype)


def working_dtype(dtype: np.dtype) -> np.dtype:
    """Single precision stays single; everything else is computed in double."""
    if dtype.kind == "c":
        return np.dtype(np.complex64 if dtype.itemsize == 8 else complex)
    if dtype.kind not in "biuf":
        raise ValueError(f"The data must be real or complex numbers, got the type {dtype}.")
    return np.dtype(np.float32 if dtype.kind == "f" and dtype.itemsize <= 4 else float)


def open_record(X: Any, time_dim: Any = "time", like: Layout | None = None) -> Record:
    """Look at `X` without reading it. With `like`, put its points in the order of that layout."""
    if is_labelled(X):
        record = _open_labelled(X, time_dim, like if like and like.kind != "array" else None)
    else:
        record = _open_plain(X)
    shape = (record.n_snapshots, *record.layout.shape)
    for count, name in ((record.n_snapshots, "sample"), (record.n_points, "feature")):
        if count == 0:
            raise ValueError(
                f"Found array with 0 {name}(s) (shape={shape}) while a minimum of 1 is required."
            )
    _ = record.dtype  # refuses text and dates
    return record


def require_layout(record: Record, layout: Layout, owner: object) -> None:
    """Refuse snapshots that are neither of the fitted shape nor that shape flattened."""
    found = record.layout.shape
    if record.n_points != layout.size or (found != layout.shape and len(found) > 1):
        raise ValueError(
            f"X has {record.n_points} features, but {type(owner).__name__} is expecting "
            f"{layout.size} features as input: snapshots of the shape {layout.shape}, not {found}."
        )


def _open_plain(X: Any) -> Record:
    if scipy.sparse.issparse(X):
        raise TypeError("Sparse data are not supported. Convert them with X.toarray().")
    if isinstance(X, str | bytes) or hasattr(X, "__fspath__"):
        raise ValueError(f"X is a file name. Open it first: sinespod.open_snapshots({str(X)!r}).")
    is_frame = is_instance(X, "pandas", "DataFrame", "Series")
    sliceable = isinstance(getattr(X, "dtype", None), np.dtype) and hasattr(X, "__getitem__")
    array = X if sliceable and not is_frame and not isinstance(X, np.matrix) else np.asarray(X)
    if array.dtype == object:
        array = np.asarray(array).astype(float)
    if any(math.isnan(n) for n in array.shape):
        raise ValueError("The Dask array's shape is unknown. Call X.compute_chunk_sizes() first.")
    if len(array.shape) < 2:
        raise ValueError(
            f"Expected time on the first axis and a snapshot after it, got the shape "
            f"{array.shape}. Reshape your data with X.reshape(-1, 1) if it is a single series."
        )
    source = Source(array, tuple(range(len(array.shape))))
    time = _stamps(X.index) if is_frame and X.index.dtype.kind in "mM" else None
    return Record([source], Layout.plain(source.shape[1:]), X if is_frame else array, time)


def _open_labelled(X: Any, time_dim: Any, like: Layout | None) -> Record:
    if time_dim not in X.dims:
        raise ValueError(
            f"The data have no dimension {time_dim!r}. Set time_dim to one of {list(X.dims)}."
        )
    kind = "Dataset" if is_instance(X, "xarray", "Dataset") else "DataArray"
    if like:
        X = like.align(X, "X")
    if kind == "DataArray":
        variables = [X]
    elif like and (like.kind == "Dataset" or like.fields[0].name in X):
        names = [field.name for field in like.fields]
        if not all(name in X and time_dim in X[name].dims for name in names):
            raise ValueError(f"X has the variables {list(X)}, but the fit used {names}.")
        variables = [X[name] for name in names]
    else:
        variables = [X[name] for name in data_variables(X, time_dim)]
        if not variables:
            raise ValueError(f"None of the variables {list(X)} holds data along {time_dim!r}.")

    sources, fields = [], list[Field]()
    for i, variable in enumerate(variables):
        dims = tuple(dim for dim in variable.dims if dim != time_dim)
        if like and len(like.fields) == len(variables):
            if set(dims) != set(like.fields[i].dims):
                raise ValueError(
                    f"X has the dimensions {dims} besides time, but the fit had "
                    f"{like.fields[i].dims}. Rename them to match."
                )
            dims = like.fields[i].dims
        elif fields and set(dims) == set(fields[0].dims):
            dims = fields[0].dims
        sources.append(Source(_backing(variable), variable.get_axis_num((time_dim, *dims))))
        fields.append(Field(variable.name, dims, sources[-1].shape[1:], dict(variable.attrs)))

    coords = {
        name: coord.variable.to_base_variable().compute()
        for variable in variables
        for name, coord in variable.coords.items()
        if time_dim not in coord.dims and not _is_multi_index(variable, name)
    }
    record = Record(sources, Layout(kind, fields, coords), X)
    if time_dim in X.coords:
        record.time, record.time_units = (
            _stamps(X[time_dim].to_index()),
            X[time_dim].attrs.get("units"),
        )
    return record


def data_variables(dataset: Any, time_dim: Any) -> list[Any]:
    """The names of a Dataset's variables that are data, not bounds, flags or counters.

    With no `time_dim`, the Dataset is one snapshot.
    """
    pointers = ("bounds", "climatology", "ancillary_variables", "coordinates", "cell_measures")
    helpers = {
        word
        for variable in dataset.variables.values()
        for key in pointers
        for word in str(variable.attrs.get(key, variable.encoding.get(key, ""))).split()
    }
    return [
        name
        for name, variable in dataset.data_vars.items()
        if (time_dim in variable.dims or (time_dim is None and variable.ndim))
        and variable.dtype.kind in "iufc"
        and name not in helpers
        and not str(name).endswith(("_bnds", "_bounds"))
        and not {"flag_values", "flag_masks"} & set(variable.attrs)
        and not (variable.dims == (time_dim,) and _is_counter(variable.values))
    ]


def _is_counter(series: Array) -> bool:
    """A series that only ever rises is a clock or an index, never a stationary signal."""
    return len(series) > 3 and series.dtype.kind != "c" and bool((series[1:] > series[:-1]).all())


def _stamps(index: Any) -> Array:
    """The values of a pandas index, in UTC if it has a time zone."""
    return np.asarray(index.tz_convert(None) if getattr(index, "tz", None) else index)


def _is_multi_index(variable: Any, name: Any) -> bool:
    return name in variable.dims and variable.indexes[name].nlevels > 1


def _backing(variable: Any) -> Any:
    """The NumPy or Dask array inside a DataArray or, if it is still on disk, its Variable."""
    loaded = getattr(variable.variable, "_in_memory", False)
    return variable.data if loaded or variable.chunks is not None else variable.variable


def _boxes(shape: tuple[int, ...], start: int, stop: int) -> Iterator[tuple[slice, ...]]:
    """Cover a range of C-ordered positions with few rectangular selections, in order."""
    if not shape:
        yield ()
        return
    inner = math.prod(shape[1:])
    while start < stop:
        row, offset = divmod(start, inner)
        if offset == 0 and stop - start >= inner:
            yield (slice(row, stop // inner), *(slice(0, n) for n in shape[1:]))
            start = stop // inner * inner
        else:
            end = min(stop - row * inner, inner)
            yield from ((slice(row, row + 1), *box) for box in _boxes(shape[1:], offset, end))
            start = row * inner + end
