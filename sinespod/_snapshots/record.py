"""The user's input as a (time, point) matrix that can be read piece by piece."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._decoding.clock import Clock
from .._spectral.blocks import Runs, run_rows
from .._utils.array_types import Array, MaybeLazy, is_dask, is_instance, is_mapped
from .._utils.memory import available_memory
from .layout import Layout


@dataclass
class Source:
    """An array of any library, and the order of its axes that puts time first.

    If it `has_run_axis`, that comes before time, and the runs are read end to end. `time_chunk` is
    the number of snapshots that a file decodes together, if it is known to.
    """

    array: Any
    axes: tuple[int, ...]
    time_chunk: int | None = None
    has_run_axis: bool = False

    @property
    def time_axis(self) -> int:
        return self.axes[self.has_run_axis]

    @property
    def space_axes(self) -> tuple[int, ...]:
        return self.axes[1 + self.has_run_axis :]

    @property
    def rows_shape(self) -> tuple[int, ...]:
        """(time,) or (run, time)."""
        return tuple(self.array.shape[axis] for axis in self.axes[: 1 + self.has_run_axis])

    @property
    def shape(self) -> tuple[int, ...]:
        return (math.prod(self.rows_shape), *(self.array.shape[axis] for axis in self.space_axes))

    def read(self, rows: slice, start: int, stop: int) -> Iterator[Array]:
        """Yield the (time, point) pieces of a range of flattened points."""
        if isinstance(self.array, np.ndarray):
            turned = self.array.transpose(self.axes)
            if (turned if self.has_run_axis else turned[0]).flags.c_contiguous:  # so it is a view
                yield plain_values(turned.reshape(self.shape[0], -1)[rows, start:stop])
                return
        for box in _boxes(self.shape[1:], start, stop):
            segments = _boxes(self.rows_shape, rows.start, rows.stop)
            pieces = [self._read_box((*segment, *box)) for segment in segments]
            yield pieces[0] if len(pieces) == 1 else np.vstack(pieces)

    def _read_box(self, box: tuple[slice, ...]) -> Array:
        key = dict(zip(self.axes, box, strict=True))
        piece = self.array[tuple(key[axis] for axis in sorted(key))]
        if is_dask(self.array):  # this may be inside a task already
            piece = piece.compute(scheduler="synchronous")
        piece = plain_values(piece).transpose(self.axes)
        if not self.has_run_axis and piece.strides[0] == piece.itemsize:
            # Time runs fastest, as in MATLAB. Whole series are far quicker to move than values.
            return np.moveaxis(piece, 0, -1).reshape(math.prod(piece.shape[1:]), len(piece)).T
        return piece.reshape(math.prod(piece.shape[: 1 + self.has_run_axis]), -1)

    def unflatten(self, part: MaybeLazy) -> MaybeLazy:
        """Values of this `shape`, in the shape of the array."""
        split = part.reshape(*self.rows_shape, *self.shape[1:]) if self.has_run_axis else part
        return split.transpose(np.argsort(self.axes).tolist())


@dataclass
class Record:
    """`original` is what the user gave, for `wrap`.

    For a DataFrame, `columns` are the positions of the data among its columns, which are its rows
    if it `is_turned`. `joined` are the runs that labels along time mark.
    """

    sources: list[Source]
    layout: Layout
    original: Any
    clock: Clock | None = None
    columns: list[int] | None = None
    is_turned: bool = False
    joined: Runs | None = None

    @property
    def rows_shape(self) -> tuple[int, ...]:
        return self.sources[0].rows_shape

    @property
    def runs(self) -> Runs:
        return self.joined or runs_of_shape(self.rows_shape)

    @property
    def run_clocks(self) -> list[Clock]:
        """One for each run, if there is a clock."""
        if self.clock is None:
            return []
        if self.joined is None:
            return [self.clock] * len(self.runs)
        return [replace(self.clock, values=self.clock.values[rows]) for rows in run_rows(self.runs)]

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
        """Memory maps count if the operating system can keep them in its cache."""
        arrays = [source.array for source in self.sources]
        mapped = sum(a.nbytes for a in arrays if is_mapped(a) and a.flags.c_contiguous)
        is_cached = not mapped or mapped < available_memory()
        return is_cached and all(isinstance(array, np.ndarray) for array in arrays)

    @property
    def is_a_file(self) -> bool:
        """Whether time runs slowest in a file, as it does where snapshots are written in turn."""
        return all(0 not in s.space_axes and _is_stored(s.array) for s in self.sources)

    @property
    def time_chunk(self) -> int | None:
        return max(source.time_chunk or 0 for source in self.sources) or None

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
        if self.columns is not None:
            return self._wrap_frame(flat)
        parts = list(map(Source.unflatten, self.sources, self.layout.split(flat)))
        if self.layout.kind == "array":
            return parts[0]
        if self.layout.kind == "DataArray":
            return _with_values(original, parts[0])
        fields = zip(self.layout.fields, parts, strict=True)
        return original.assign(
            {f.name: _with_values(original.variables[f.name], part) for f, part in fields}
        )

    def _wrap_frame(self, flat: Array) -> Any:
        frame = self.original.T if self.is_turned else self.original
        assert self.columns is not None
        if self.columns == list(range(frame.shape[1])):
            result = type(frame)(flat, index=frame.index, columns=frame.columns)
        else:
            result = frame.copy()
            order = np.argsort(self.columns)  # pandas sorts the positions, but not the values
            result.isetitem(np.take(self.columns, order).tolist(), flat[:, order])
        return result.T if self.is_turned else result


def _with_values(labelled: Any, values: MaybeLazy) -> Any:
    """A file's packing and valid range would clip, round or mask the new values."""
    from .._decoding.validity import without_ranges

    result = labelled.copy(deep=False, data=values).drop_encoding()
    result.attrs = without_ranges(result.attrs)
    return result


def runs_of_shape(rows_shape: tuple[int, ...]) -> Runs:
    """From (time,) or (run, time)."""
    return rows_shape[-1:] * math.prod(rows_shape[:-1])


def _is_stored(array: Any) -> bool:
    kinds = (("xarray", "Variable"), ("h5py", "Dataset"))
    return is_mapped(array) or any(is_instance(array, *kind) for kind in kinds)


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
