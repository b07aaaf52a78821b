"""A pandas DataFrame as a `Record`: its clock may be the index or a column."""

from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from .._decoding import names
from .._decoding.clock import Clock, is_regular
from .._decoding.column_values import is_straight
from .._decoding.columns import (
    CLOCK,
    FLAG,
    GUESSED_CLOCK,
    HEAD,
    LIKE_COUNTER,
    WORDS,
    Roles,
    Table,
    doubt_left_out,
    is_by_values,
    may_be_no_data,
    sort_columns,
    words_warning,
)
from .._decoding.dates import parse_dates
from .._decoding.evidence import Evidence, ambiguous_time, unknown_flag
from .._spectral.blocks import Runs
from .._utils.array_types import Array
from .._utils.errors import listing, warn
from .layout import Layout
from .record import Record, Source
from .run_labels import doubt_unnamed_runs, runs_of_labels

_RUN_LABELS = "the labels of the runs"
_HOW_TO_KEEP = "give the data as an array, as X[columns].to_numpy() does"
_BESIDE_INDEX = {GUESSED_CLOCK: LIKE_COUNTER}
_WIDE = 256  # columns; more are a field, and are told by their names and types alone


def open_frame(
    X: pd.DataFrame, time_dim: Any, run_dim: Any, like: Layout | None, evidence: Evidence
) -> Record:
    is_turned = isinstance(time_dim, Integral) and time_dim in (1, -1)
    if isinstance(time_dim, Integral) and time_dim not in (0, 1, -1, -2):
        raise ValueError(f"time_dim={time_dim}, but a DataFrame has the axes 0 and 1.")
    frame = X.T if is_turned else X
    name = time_dim if isinstance(time_dim, str) else "time"
    if not frame.size:
        return Record([Source(np.empty(frame.shape), (0, 1))], Layout.plain(frame.shape[1:]), X)

    suspects = _suspects(frame, name)
    roles = _roles(frame.iloc[:, suspects], name, evidence)
    left_out = {suspects[i]: reason for i, reason in roles.left_out.items()}
    if len(left_out) == frame.shape[1]:  # a shape is no reason to leave nothing
        left_out = {i: reason for i, reason in left_out.items() if not is_by_values(reason)}
        roles = roles if CLOCK in left_out.values() else replace(roles, clock=None)
    joined, index = _find_runs(frame, run_dim, like, evidence)
    if joined and run_dim in frame.columns:
        left_out[list(frame.columns).index(run_dim)] = _RUN_LABELS
    index_clock = _index_clock(index, name, evidence)
    is_chosen = name in list(frame.columns) and name != "time"
    clock = roles.clock if is_chosen else index_clock or roles.clock

    columns = _fitted_columns(frame, left_out, like) if like else None
    if columns is None:
        if clock is index_clock:
            left_out = {i: _BESIDE_INDEX.get(reason, reason) for i, reason in left_out.items()}
        columns = _data_columns(frame, left_out, evidence)
    if clock is None:
        _doubt_missing_clock(frame, name, columns, evidence)
    is_whole = columns == list(range(frame.shape[1]))
    values = _numbers(frame if is_whole else frame.iloc[:, columns])
    layout = Layout.plain(values.shape[1:], frame.columns[columns].tolist())
    return Record([Source(values, (0, 1))], layout, X, clock, columns, is_turned, joined)


def open_other_table(
    X: Any, time_dim: Any, run_dim: Any, like: Layout | None, evidence: Evidence
) -> Record:
    """A table of polars or Arrow is read as its pandas twin. If all is data, it is an array."""
    labels = getattr(X, "column_names", None) or X.columns
    frame = pd.DataFrame({label: np.asarray(X[label]) for label in labels})
    record = open_frame(frame, time_dim, run_dim, like, evidence)
    if record.clock is None and record.columns == list(range(len(labels))):
        return replace(record, original=X, columns=None)
    return record


def _find_runs(
    frame: pd.DataFrame, run_dim: Any, like: Layout | None, evidence: Evidence
) -> tuple[Runs | None, pd.Index]:
    """The runs that a column or a level of the index labels, and the index without that level."""
    index = frame.index
    if run_dim is None:
        for i, label in enumerate(index.names):
            doubt_unnamed_runs(label, index.get_level_values(i), evidence)
        for i, label in enumerate(frame.columns):
            if isinstance(label, str) and names.is_run(label):
                doubt_unnamed_runs(label, frame.iloc[:, i], evidence)
    elif run_dim in index.names:
        rest = index.droplevel(run_dim) if index.nlevels > 1 else pd.RangeIndex(len(index))
        return runs_of_labels(index.get_level_values(run_dim), run_dim), rest
    elif list(frame.columns).count(run_dim) == 1:
        return runs_of_labels(frame[run_dim], run_dim), index
    elif not like:
        raise ValueError(
            f"run_dim={run_dim!r} names no single column or level of the index. The columns are "
            f"{listing(frame.columns)}."
        )
    return None, index


def _suspects(frame: pd.DataFrame, time_name: str) -> list[int]:
    """The columns that might be anything but data. A wide frame has few that are."""

    def is_suspect(i: int, label: Any, dtype: Any) -> bool:
        if dtype.kind not in "iufc" or label == time_name:
            return True
        name = names.split_unit(label)[0] if isinstance(label, str) else ""
        if head is None:
            return bool(name) and names.is_telling(name)
        return may_be_no_data(name, _numbers(head.iloc[:, [i]])[:, 0])

    head = frame.iloc[:HEAD] if frame.shape[1] <= _WIDE else None
    return [i for i, column in enumerate(frame.dtypes.items()) if is_suspect(i, *column)]


def _roles(frame: pd.DataFrame, time_name: str, evidence: Evidence) -> Roles:
    labels = [names.split_unit(c) if isinstance(c, str) else (str(c), None) for c in frame.columns]
    table = Table(np.full(frame.shape, np.nan), [n for n, _ in labels], [u for _, u in labels])
    for i, (_, column) in enumerate(frame.items()):
        if (dates := _dates(column)) is not None:
            table.dates[i] = dates
        elif column.dtype.kind == "b":
            table.helpers[i] = FLAG
        else:
            try:
                table.values[:, i] = _numbers(column.to_frame())[:, 0].real
            except ValueError:
                _refuse_damaged_numbers(column)
                table.helpers[i] = WORDS
    given = next((i for i, label in enumerate(frame.columns) if label == time_name), None)
    if given in table.helpers or time_name == "time":  # the default is no choice among clocks
        given = None
    roles = sort_columns(table, given, extent="piece" if evidence.is_piece else "record")
    if roles.rivals and not roles.is_guessed:
        raise ambiguous_time("the DataFrame", roles.rivals)
    return roles


def _dates(column: pd.Series) -> Array | None:
    if isinstance(column.dtype, pd.DatetimeTZDtype):
        return column.dt.tz_convert(None).to_numpy()
    if column.dtype.kind in "mM":
        return column.to_numpy()
    return parse_dates(column.to_numpy(object)) if column.dtype.kind in "OU" else None


def _numbers(frame: pd.DataFrame) -> Array:
    """The values, with NaN for pandas' own missing value. No copy of one block of numbers."""
    if all(isinstance(dtype, np.dtype) and dtype.kind in "biufc" for dtype in frame.dtypes):
        values = frame.to_numpy()
        if values.dtype != object:
            return values
    objects = frame.to_numpy(object)
    try:
        return np.where(pd.isna(objects), np.nan, objects).astype(float)
    except TypeError as error:
        raise ValueError(
            f"The columns {listing(frame.columns)} must hold numbers: {error}"
        ) from None


def _refuse_damaged_numbers(column: pd.Series) -> None:
    """A column that is mostly numbers is data with a fault, not words."""
    is_number = pd.to_numeric(column.astype(str), errors="coerce").notna().to_numpy()
    if is_number.mean() > 0.5:
        row = int((~is_number & column.notna().to_numpy()).argmax())
        raise ValueError(
            f"The column {column.name!r} holds {column.iloc[row]!r} in row {row}, among numbers. "
            "Write NaN for a missing value."
        )


def _index_clock(index: pd.Index, time_name: str, evidence: Evidence) -> Clock | None:
    if isinstance(index, pd.RangeIndex) and index.name is None:
        return None
    levels = pd.DataFrame({i: index.get_level_values(i) for i in range(index.nlevels)})
    levels.columns = [f"level {i}" if name is None else name for i, name in enumerate(index.names)]
    roles = _roles(levels, time_name, evidence)
    is_mere_label = roles.is_guessed and len(roles.clock_columns) == 1
    clock = None if is_mere_label else roles.clock
    if index.nlevels > 1:
        _check_levels(index, clock, evidence)
    elif clock is None and index.dtype.kind == "f" and names.key(index.name) not in names.SPACE:
        clock = _if_regular(Clock(index.to_numpy(float)), evidence)
    if clock is None:
        return None
    return replace(clock, source="the index", is_label=index.dtype.kind in "mM")


def _check_levels(index: pd.Index, clock: Clock | None, evidence: Evidence) -> None:
    levels = listing(index.names)
    if clock is None:
        evidence.doubt(
            f"No level of the index ({levels}) is a clock; each row is taken as a snapshot."
        )
    elif index.is_unique and len(set(clock.values.tolist())) < len(index):
        raise ValueError(
            f"The index ({levels}) has several rows for each time, but a row must be a whole "
            "snapshot. Move the other levels to the columns, with X.unstack(level)."
        )


def _if_regular(clock: Clock, evidence: Evidence) -> Clock | None:
    """An index of fractions with no telling name is a clock if it ticks like one."""
    if not is_regular(clock):
        evidence.doubt(
            "The index is not equally spaced, so it is not taken as time; each row is one step. "
            "If it is time, interpolate to a regular axis first."
        )
        return None
    return clock


def _data_columns(frame: pd.DataFrame, left_out: dict[int, str], evidence: Evidence) -> list[int]:
    columns = [i for i in range(frame.shape[1]) if i not in left_out]
    if not columns:  # a name or a type is no reason to leave nothing
        columns = [i for i, why in left_out.items() if why not in (WORDS, CLOCK, _RUN_LABELS)]
        columns = [i for i in columns if frame.dtypes.iloc[i].kind in "biufc"]
    if not columns:
        raise ValueError(
            f"None of the columns {listing(frame.columns)} holds numbers besides time."
        )
    unused = {frame.columns[i]: why for i, why in left_out.items() if i not in columns}
    if words := [label for label, why in unused.items() if why == WORDS]:
        evidence.doubt(words_warning(words))
    for label in (label for label, why in unused.items() if why == FLAG):
        evidence.doubt(unknown_flag(label, _HOW_TO_KEEP))
    doubt_left_out(unused, evidence, _HOW_TO_KEEP)
    return columns


def _fitted_columns(
    frame: pd.DataFrame, left_out: dict[int, str], like: Layout
) -> list[int] | None:
    """The columns that a fit used, by their labels; None leaves the choice to their roles."""
    fitted = like.columns
    dims = like.fields[0].dims
    if fitted is None and len(like.fields) == len(dims) == 1 and dims[0] in like.coords:
        fitted = like.coords[dims[0]].values.tolist()
    labels = frame.columns.tolist()
    if fitted is not None and pd.Series(labels, dtype=object).equals(
        pd.Series(fitted, dtype=object)
    ):
        return list(range(len(labels)))
    if fitted is not None and set(fitted) <= set(labels) and frame.columns.is_unique:
        position = {label: i for i, label in enumerate(labels)}
        return [position[label] for label in fitted]
    # scikit-learn itself refuses other names, if they are text.
    if like.columns is not None and not all(isinstance(label, str) for label in like.columns):
        warn(
            f"The columns of X ({listing(labels)}) are not those of the fit "
            f"({listing(like.columns)}), so they are matched by position."
        )
    return list(range(len(labels))) if len(labels) == like.size and like.columns is None else None


def _doubt_missing_clock(
    frame: pd.DataFrame, name: str, columns: list[int], evidence: Evidence
) -> None:
    first = frame.iloc[:, columns[0]]
    if name != "time":
        evidence.doubt(f"X has no column or index named time_dim={name!r}; each row is one step.")
    elif frame.columns.dtype.kind in "mM" or names.key(frame.columns.name) == "time":
        evidence.doubt(
            "The columns of X are times, but its rows are taken as time. Set time_dim=1."
        )
    elif first.dtype.kind in "iuf" and is_straight(first.to_numpy(float, na_value=np.nan)):
        evidence.doubt(
            f"The column {first.name!r} rises like a clock, but is analysed as data. If it is "
            "time, make it the index, or name it with time_dim."
        )
