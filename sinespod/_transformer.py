"""What all of the package's scikit-learn classes share: how snapshots come in and are checked."""

from numbers import Integral
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator, ClassNamePrefixFeaturesOutMixin, TransformerMixin
from sklearn.utils.validation import check_is_fitted, validate_data

from ._runner import Runner
from ._snapshots.centred import Centred, require_record_memory
from ._snapshots.layout import Layout
from ._snapshots.matching import per_point
from ._snapshots.opening import open_record, require_layout
from ._snapshots.record import Record
from ._spectral.stream import complex_dtype
from ._typing import Array, MaybeLazy


class SnapshotTransformer(TransformerMixin, BaseEstimator):
    """Base of the transformers that take snapshots of any shape, plain or labelled."""

    time_dim: str | int
    mean_: Array
    _layout: Layout
    _weights: Array

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.three_d_array = True
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags

    def _open(self, X: Any, min_snapshots: int) -> Record:
        record = self._record(X)
        if record.n_snapshots < min_snapshots:
            raise ValueError(
                f"The record is too short: {type(self).__name__} needs at least {min_snapshots} "
                f"snapshots along the first axis, got n_samples={record.n_snapshots}."
            )
        require_record_memory(record)
        return record

    def _open_fitted(self, X: Any) -> Record:
        check_is_fitted(self)
        record = self._record(X, self._layout)
        self._check_column_names(record, reset=False)
        require_layout(record, self._layout, self)
        return record

    def _record(self, X: Any, like: Layout | None = None) -> Record:
        return open_record(X, self.time_dim, like)

    def _as_given(self, flat: MaybeLazy) -> MaybeLazy:
        """(time, point) as snapshots, with time on the axis that plain input has it on."""
        snapshots = self._layout.unflatten(flat)
        is_numbered = self._layout.kind == "array" and isinstance(self.time_dim, Integral)
        return np.moveaxis(snapshots, 0, int(self.time_dim)) if is_numbered else snapshots

    def _check_column_names(self, record: Record, reset: bool) -> None:
        X = record.original
        if record.columns is not None:
            X = (X.T if record.is_turned else X).iloc[:1, record.columns]
        validate_data(self, X, reset=reset, skip_check_array=True, ensure_2d=False)

    def _remember_layout(self, record: Record) -> None:
        self._check_column_names(record, reset=True)
        self._layout, self.n_features_in_ = record.layout, record.n_points

    def _remember(self, record: Record, stream: Centred) -> None:
        self._remember_layout(record)
        self._weights = stream.weights
        mean = stream.mean.astype(np.result_type(stream.dtype, float))
        self.mean_ = record.layout.unflatten(np.where(stream.mask, np.nan, mean))

    def _centre(self, record: Record, runner: Runner) -> Centred:
        """A record with the fitted mean, weights and mask."""
        mean = self.mean_.ravel()
        dtype = self._match_kind(record.dtype)
        return Centred(record, runner, mean, self._weights, np.isnan(mean), dtype)

    def _match_kind(self, dtype: np.dtype) -> np.dtype:
        """Keep the precision, but be real or complex as the fitted data were."""
        if np.iscomplexobj(self.mean_):
            return complex_dtype(dtype)
        if dtype.kind == "c":
            raise ValueError(
                f"X is complex, but {type(self).__name__} was fitted on real data. Fit it on "
                "complex data, or pass the real part."
            )
        return dtype


class NumberedOutputs(ClassNamePrefixFeaturesOutMixin, SnapshotTransformer):
    """A transformer whose output columns are named by its class and their number."""

    def get_feature_names_out(self, input_features: Any = None) -> Array:
        """The names of the columns of ``transform``."""
        known = getattr(self, "feature_names_in_", None)
        # A pipeline passes on the names of all columns, the clock's too.
        if input_features is not None and known is not None and set(known) < set(input_features):
            input_features = known
        return super().get_feature_names_out(input_features)


def read_weights(weights: Any, layout: Layout) -> Array | None:
    """The user's weights, one per point."""
    if weights is None:
        return None
    flat = per_point(layout, weights, "weights")
    if np.iscomplexobj(flat):
        raise ValueError("weights must be real, but they are complex.")
    if (flat < 0).any():
        raise ValueError(
            f"weights must not be negative, but {np.count_nonzero(flat < 0)} are (down to "
            f"{np.nanmin(flat):g}). If they come from a descending coordinate, take their modulus."
        )
    return flat


def read_series(Z: Any, owner: Any) -> Array:
    """The input of an ``inverse_transform``, checked."""
    check_is_fitted(owner)
    record = open_record(np.asarray(Z))
    shape = (record.n_snapshots, *record.layout.shape)
    if shape[1:] != (owner._n_features_out,):
        raise ValueError(
            f"Expected the output of transform, of the shape (n_snapshots, "
            f"{owner._n_features_out}), got {shape}."
        )
    series = np.asarray(record.original, owner._match_kind(record.dtype))
    if not np.isfinite(series).all():
        raise ValueError("The series hold NaN or infinite values.")
    return series
