"""What all of the package's scikit-learn classes share: how snapshots come in and go out."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import wraps
from numbers import Integral
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils.validation import validate_data

from .._spectral.blocks import Runs
from .._utils.array_types import Array, MaybeLazy, is_instance, is_labelled
from .._utils.errors import warn
from .._utils.sklearn_bases import BaseEstimator, ClassNamePrefixFeaturesOutMixin, TransformerMixin
from .._version import __version__
from .fluctuations import Centring, require_record_memory
from .layout import Layout
from .open_record import open_record, require_layout
from .record import Record, runs_of_shape
from .run_labels import runs_of_labels

T = TypeVar("T", bound=type)

_TIME_DOCS = """time_dim : str or int, default="time"
        Where time is: a dimension or a coordinate of labelled data, a DataFrame's column, or the
        number of an axis. A plain array has time first unless this is a number."""
_RUN_DOCS = """run_dim : str or int, default=None
        Where independent runs are: a dimension, a coordinate or column that labels them along
        time, or the number of an axis, with time the first of the others. The output of
        `join_runs` needs none."""
AXES_DOCS = {"{axes}": "{time}\n    {run}", "{time}": _TIME_DOCS, "{run}": _RUN_DOCS}


def filling_docs(parts: dict[str, str]) -> Callable[[T], T]:
    """A decorator that puts shared paragraphs in place of their keys in a class's docstring."""

    def fill(cls: T) -> T:
        doc = cls.__doc__ or ""
        for key, text in parts.items():
            # From Python 3.13 the compiler strips a docstring's indentation.
            doc = doc.replace(key, text if f"    {key}" in doc else text.replace("\n    ", "\n"))
        cls.__doc__ = doc
        return cls

    return fill


class SnapshotTransformer(TransformerMixin, BaseEstimator):
    """Base of the transformers that take snapshots of any shape, plain or labelled."""

    time_dim: str | int
    run_dim: str | int | None = None

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.three_d_array = True
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags

    def __getstate__(self) -> dict[str, Any]:
        return super().__getstate__() | {"_release": __version__}  # type: ignore[operator]

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = dict(state)
        if (release := state.pop("_release", "0.4.0 or earlier")) != __version__:
            warn(
                f"This {type(self).__name__} was pickled by sinespod {release}, and may fail or be "
                "wrong in this release. Fit it again. A fit that save() has written opens in "
                "every later release, so unpickle it in its own release and save it."
            )
        vars(self).update(state)

    def _record(self, X: Any, like: Layout | None = None, is_piece: bool = False) -> Record:
        return open_record(X, self.time_dim, like, self.run_dim, is_piece)

    def _open(self, X: Any, min_snapshots: int, is_piece: bool = False) -> Record:
        record = self._record(X, None, is_piece)
        if record.n_snapshots < min_snapshots:
            raise ValueError(
                f"The record is too short: {type(self).__name__} needs at least {min_snapshots} "
                f"snapshots along the first axis, got n_samples={record.n_snapshots}."
            )
        require_record_memory(record)
        return record

    def _open_like(self, X: Any, layout: Layout, is_piece: bool = False) -> Record:
        record = self._record(X, layout, is_piece)
        self._check_columns(record, reset=False)
        require_layout(record, layout, self)
        return record

    def _check_columns(self, record: Record, reset: bool) -> None:
        """Note the names and the number of a record's columns, or compare them with those noted."""
        X = record.original
        if record.columns is not None:
            X = (X.T if record.is_turned else X).iloc[:1, record.columns]
        if not isinstance(X, np.ndarray) or hasattr(self, "feature_names_in_"):  # else no names
            validate_data(self, X, reset=reset, skip_check_array=True, ensure_2d=False)
        if reset:
            self.n_features_in_ = record.n_points


class NumberedOutputs(ClassNamePrefixFeaturesOutMixin):
    """For transformers whose output columns are named by their class and their number."""

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)  # where scikit-learn wraps it for ``set_output``
        if "transform" in vars(cls):
            cls.transform = _indexed_by_time(cls.transform)  # type: ignore[attr-defined]

    def get_feature_names_out(self, input_features: ArrayLike | None = None) -> Array:
        """The names of the columns of ``transform``."""
        known = getattr(self, "feature_names_in_", None)
        # A pipeline passes on the names of all columns, the clock's too.
        given = [] if input_features is None else np.asarray(input_features, object).tolist()
        if known is not None and set(known) < set(given):
            input_features = known
        return super().get_feature_names_out(input_features)


def _indexed_by_time(transform: Callable[..., Any]) -> Callable[..., Any]:
    """scikit-learn gives pandas output the index of a DataFrame, but not the times of xarray."""

    @wraps(transform)
    def indexed(self: Any, X: Any, *args: Any, **options: Any) -> Any:
        output = transform(self, X, *args, **options)
        if is_labelled(X) and is_instance(output, "pandas", "DataFrame"):
            from .labelled import time_index

            output.index = time_index(X, self.time_dim, len(output))
        return output

    return indexed


@dataclass(frozen=True)
class Series:
    """The input of an ``inverse_transform``: (time, column), with its runs end to end."""

    values: Array
    rows_shape: tuple[int, ...]

    def runs(self, labels: Any = None) -> Runs:
        if labels is None:
            return runs_of_shape(self.rows_shape)
        if np.shape(labels) != (len(self.values),) or len(self.rows_shape) > 1:
            raise ValueError(
                f"runs must hold a label for each row of a two-dimensional X, but has the shape "
                f"{np.shape(labels)} for {self.rows_shape} rows."
            )
        return runs_of_labels(labels, "runs")

    def as_snapshots(
        self, flat: MaybeLazy, layout: Layout, time_dim: Any, run_dim: Any
    ) -> MaybeLazy:
        """Return (time, point) as snapshots, with runs and time where plain input has them."""
        snapshots = layout.unflatten(flat)
        axes = [time_dim]
        if len(self.rows_shape) > 1:
            snapshots = snapshots.reshape(*self.rows_shape, *layout.shape)
            axes.insert(0, run_dim or 0)
        elif run_dim is not None:  # one run alone has time first
            return snapshots
        numbered = {i: axis for i, axis in enumerate(axes) if isinstance(axis, Integral)}
        if layout.kind != "array" or not numbered:
            return snapshots
        return np.moveaxis(snapshots, list(numbered), list(map(int, numbered.values())))


def read_components(Z: Any, n_columns: int, centring: Centring, has_runs: bool) -> Series:
    record = open_record(np.asarray(Z))
    shape = (record.n_snapshots, *record.layout.shape)
    if shape[-1] != n_columns or len(shape) > 2 + has_runs:
        raise ValueError(
            f"Expected the output of transform, of the shape (n_snapshots, {n_columns}), got "
            f"{shape}."
        )
    values = np.asarray(record.original, centring.match_kind(record.dtype))
    if not np.isfinite(values).all():
        raise ValueError("The series hold NaN or infinite values.")
    return Series(values.reshape(-1, n_columns), shape[:-1])
