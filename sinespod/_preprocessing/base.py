"""The base of the transformers that return the type that they were given."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, Self

import numpy as np
import xarray as xr
from sklearn.base import OneToOneFeatureMixin
from sklearn.exceptions import NotFittedError

from .._scratch import room_for
from .._settle.validity import trusting
from .._snapshots.layout import Layout
from .._snapshots.opening import require_layout
from .._snapshots.record import Record, Source
from .._transformer import SnapshotTransformer
from .._typing import Array, is_dask, is_labelled

_UNNAMED = "__sinespod_values__"


class _Tabular(SnapshotTransformer, ABC):
    """scikit-learn wraps this `transform` for ``set_output``."""

    @abstractmethod
    def _transform(self, X: Any) -> Any: ...

    def transform(self, X: Any) -> Any:
        return self._transform(X)


class _TablesOnly:
    """Outside scikit-learn's classes, so that it wraps neither method."""

    def transform(self: Any, X: Any) -> Any:
        """The transformed record, in the type and with the labels of `X`; lazy for lazy input."""
        is_plain = not is_labelled(X) and not is_dask(X)
        is_table = is_plain and len(X.shape if hasattr(X, "shape") else np.asarray(X).shape) == 2
        return _Tabular.transform(self, X) if is_table else self._transform(X)

    def fit_transform(self: Any, X: Any, y: Any = None, **fit_params: Any) -> Any:
        """Fit on `X` and transform it; `y` is ignored."""
        return self.fit(X, y, **fit_params).transform(X)


class RecordTransformer(_TablesOnly, _Tabular):
    """A subclass gives `fit` and `_transform`.

    ``set_output`` would make a DataFrame of anything. That fails for snapshots of several axes, and
    costs labelled data their clock, so here it applies to tables alone.
    """

    _layout: Layout

    def _note(self, record: Record) -> None:
        """For `fit`: the layout, and the names of a DataFrame's columns."""
        self._check_columns(record, reset=True)
        self._layout = record.layout
        is_frame = record.columns is not None and not record.is_turned
        has_others = is_frame and len(record.original.columns) > record.n_points
        self._all_columns = list(record.original.columns) if has_others else None


class SameColumns(OneToOneFeatureMixin, RecordTransformer):
    """For transformers whose output has the shape of their input."""

    def get_feature_names_out(self, input_features: Any = None) -> Array:
        """The input's names: the columns that are not data, such as a clock, pass through."""
        if not hasattr(self, "n_features_in_"):
            raise NotFittedError(f"This {type(self).__name__} is not fitted yet. Call fit first.")
        if self._all_columns is not None:
            return np.array(list(map(str, self._all_columns)), object)
        return super().get_feature_names_out(input_features)


class Stateless(RecordTransformer):
    """Learns nothing: each record is transformed by itself, whatever its size or its runs."""

    @abstractmethod
    def _prepare(self, record: Record) -> Callable[[], Any]:
        """Check the parameters against a record, and return what transforms it."""

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        tags.requires_fit = False
        return tags

    def fit(self, X: Any, y: Any = None) -> Self:
        """Check the parameters against `X`; `y` is ignored."""
        record = self._open(X, min_snapshots=1)
        self._prepare(record)
        self._note(record)
        return self

    def _transform(self, X: Any) -> Any:
        record = self._open(X, min_snapshots=1)
        if hasattr(self, "_layout") and record.layout.kind == self._layout.kind == "array":
            self._check_columns(record, reset=False)
            if len(self._layout.shape) == 1:
                require_layout(record, self._layout, self)
        return self._prepare(record)()


def column_width(executor: Any) -> int:
    return int(max(executor.runner.chunk_bytes // (32 * executor.record.n_snapshots), 1))


def map_record(executor: Any, task: Callable[..., Array], label: str, *extras: Array) -> Any:
    """Replace each chunk of columns by the task's result, in the type of the original."""
    record, width = executor.record, column_width(executor)
    shape, options = (record.n_snapshots, record.n_points), {}
    if not record.is_dask:
        options["out"] = room_for(shape, record.dtype, "The transformed record", "F")
    return record.wrap(executor.map(task, label, width, extras, shape[:1], record.dtype, **options))


def is_on_disk(source: Source) -> bool:
    """Whether this is labelled data that xarray reads only where they are indexed."""
    return isinstance(source.array, xr.Variable)


def with_fields(record: Record, parts: list[Any], without: Any = None) -> Any:
    """The original with other values, each an array or a lazy Variable with its axes in order.

    `without` is a dimension that they lack; all else that lies along it is dropped.
    """
    X, fields = record.original, record.layout.fields
    if record.layout.kind == "array":
        return parts[0] if record.columns is None else record.wrap(parts[0])
    is_single = isinstance(X, xr.DataArray)
    keys = [_UNNAMED] if is_single else [field.name for field in fields]
    dataset = X.to_dataset(name=_UNNAMED) if is_single else X
    variables = {}
    for key, part in zip(keys, parts, strict=True):
        old = dataset.variables[key]
        dims = [dim for dim in old.dims if dim != without]
        new = part if isinstance(part, xr.Variable) else xr.Variable(dims, part)
        new.attrs = dict(old.attrs)
        if isinstance(part, xr.Variable):  # read as the file is best read
            new.encoding = {"preferred_chunks": old.encoding.get("preferred_chunks", {})}
        variables[key] = trusting(new) if isinstance(part, xr.Variable) else new
    result = (dataset if without is None else dataset.drop_dims([without])).assign(variables)
    return result[_UNNAMED].rename(X.name) if is_single else result[[n for n in X if n in result]]
