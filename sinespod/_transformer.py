"""What all of the package's scikit-learn classes share: how snapshots come in and go out."""

from numbers import Integral
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator, ClassNamePrefixFeaturesOutMixin, TransformerMixin
from sklearn.utils.validation import validate_data

from ._snapshots.centred import require_record_memory
from ._snapshots.centring import Centring
from ._snapshots.layout import Layout
from ._snapshots.opening import open_record, require_layout
from ._snapshots.record import Record
from ._typing import Array, MaybeLazy


class SnapshotTransformer(TransformerMixin, BaseEstimator):
    """Base of the transformers that take snapshots of any shape, plain or labelled."""

    time_dim: str | int

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.three_d_array = True
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags

    def _record(self, X: Any, like: Layout | None = None) -> Record:
        return open_record(X, self.time_dim, like)

    def _open(self, X: Any, min_snapshots: int) -> Record:
        record = self._record(X)
        if record.n_snapshots < min_snapshots:
            raise ValueError(
                f"The record is too short: {type(self).__name__} needs at least {min_snapshots} "
                f"snapshots along the first axis, got n_samples={record.n_snapshots}."
            )
        require_record_memory(record)
        return record

    def _open_like(self, X: Any, layout: Layout) -> Record:
        record = self._record(X, layout)
        self._check_columns(record, reset=False)
        require_layout(record, layout, self)
        return record

    def _check_columns(self, record: Record, reset: bool) -> None:
        """Note the names and the number of a record's columns, or compare them with those noted."""
        X = record.original
        if record.columns is not None:
            X = (X.T if record.is_turned else X).iloc[:1, record.columns]
        validate_data(self, X, reset=reset, skip_check_array=True, ensure_2d=False)
        if reset:
            self.n_features_in_ = record.n_points

    def _as_snapshots(self, flat: MaybeLazy, layout: Layout) -> MaybeLazy:
        """(time, point) as snapshots, with time on the axis that plain input has it on."""
        snapshots = layout.unflatten(flat)
        is_numbered = layout.kind == "array" and isinstance(self.time_dim, Integral)
        return np.moveaxis(snapshots, 0, int(self.time_dim)) if is_numbered else snapshots


class NumberedOutputs(ClassNamePrefixFeaturesOutMixin):
    """For transformers whose output columns are named by their class and their number."""

    def get_feature_names_out(self, input_features: Any = None) -> Array:
        """The names of the columns of ``transform``."""
        known = getattr(self, "feature_names_in_", None)
        # A pipeline passes on the names of all columns, the clock's too.
        if input_features is not None and known is not None and set(known) < set(input_features):
            input_features = known
        return super().get_feature_names_out(input_features)


def read_series(Z: Any, n_columns: int, centring: Centring) -> Array:
    """The input of an ``inverse_transform``, checked."""
    record = open_record(np.asarray(Z))
    shape = (record.n_snapshots, *record.layout.shape)
    if shape[1:] != (n_columns,):
        raise ValueError(
            f"Expected the output of transform, of the shape (n_snapshots, {n_columns}), got "
            f"{shape}."
        )
    series = np.asarray(record.original, centring.match_kind(record.dtype))
    if not np.isfinite(series).all():
        raise ValueError("The series hold NaN or infinite values.")
    return series
