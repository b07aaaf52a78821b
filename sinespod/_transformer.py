"""What all of the package's scikit-learn classes share: how snapshots come in and are checked."""

from typing import Any

import numpy as np
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.utils.validation import check_is_fitted, validate_data

from ._runner import Runner
from ._snapshots.centred import Centred, require_record_memory
from ._snapshots.layout import Layout
from ._snapshots.record import Record, open_record, require_layout
from ._spectral.stream import complex_dtype
from ._typing import Array


class SnapshotTransformer(TransformerMixin, BaseEstimator):
    """Base of the transformers that take snapshots of any shape, plain or labelled."""

    time_dim: str
    mean_: Array
    _layout: Layout
    _weights: Array

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.three_d_array = True
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags

    def _open(self, X: Any, min_snapshots: int) -> Record:
        record = open_record(X, self.time_dim)
        if record.n_snapshots < min_snapshots:
            raise ValueError(
                f"The record is too short: {type(self).__name__} needs at least {min_snapshots} "
                f"snapshots along the first axis, got n_samples={record.n_snapshots}."
            )
        require_record_memory(record)
        return record

    def _open_fitted(self, X: Any) -> Record:
        check_is_fitted(self)
        record = open_record(X, self.time_dim, like=self._layout)
        self._check_column_names(X, reset=False)
        require_layout(record, self._layout, self)
        return record

    def _check_column_names(self, X: Any, reset: bool) -> None:
        validate_data(self, X, reset=reset, skip_check_array=True, ensure_2d=False)

    def _remember_layout(self, X: Any, record: Record) -> None:
        self._check_column_names(X, reset=True)
        self._layout, self.n_features_in_ = record.layout, record.n_points

    def _remember(self, X: Any, record: Record, stream: Centred) -> None:
        self._remember_layout(X, record)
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


def read_weights(weights: Any, layout: Layout) -> Array | None:
    """The user's weights, one per point."""
    if weights is None:
        return None
    flat = layout.flatten(weights, "weights")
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
