"""The base of the transformers that return the type that they were given."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.exceptions import NotFittedError

from .._snapshots.layout import Layout
from .._snapshots.open_record import require_layout
from .._snapshots.record import Record
from .._snapshots.timed_array import timed_like
from .._snapshots.transformer import SnapshotTransformer
from .._utils.array_types import Array, is_dask, is_labelled
from .._utils.public_types import (
    Data,
    Snapshots,
)
from .._utils.sklearn_bases import OneToOneFeatureMixin


class _Tabular(SnapshotTransformer, ABC):
    """scikit-learn wraps this `transform` for ``set_output``."""

    @abstractmethod
    def _transform(self, X: Any) -> Any: ...

    def transform(self, X: Any) -> Any:
        return self._transform(X)


class _TablesOnly:
    """Outside scikit-learn's classes, so that it wraps neither method."""

    def transform(self: Any, X: Data) -> Data:
        """The transformed record, in the type and with the labels of `X`; lazy for lazy input."""
        is_plain = not is_labelled(X) and not is_dask(X)
        is_table = is_plain and len(X.shape if hasattr(X, "shape") else np.asarray(X).shape) == 2
        return timed_like(X, _Tabular.transform(self, X) if is_table else self._transform(X))

    def fit_transform(self: Any, X: Data, y: object = None, **fit_params: object) -> Data:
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

    def get_feature_names_out(self, input_features: ArrayLike | None = None) -> Array:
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

    def fit(self, X: Snapshots, y: object = None) -> Self:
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
