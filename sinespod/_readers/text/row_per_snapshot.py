"""Text with a row per snapshot."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from ..._decoding import names
from ..._decoding.clock import mostly_rises
from ..._decoding.columns import (
    FLAG,
    WORDS,
    Roles,
    doubt_rising,
    months_warning,
    serial_dates_warning,
    sort_columns,
    words_warning,
)
from ..._decoding.contents import Contents
from ..._decoding.dates import unnamed_date_parts
from ..._decoding.evidence import Evidence, Request, one_snapshot, unknown_flag
from ..._decoding.validity import Flag
from ..._utils.errors import ReadError
from .openfoam_logs import component_names
from .sheet import Sheet, fills_a_grid, unit_attrs


def read_table(path: Path, sheet: Sheet, request: Request, evidence: Evidence) -> Contents:
    """The variable "data", along (time, column) or, for vectors, (time, probe, component)."""
    _refuse_one_snapshot(path, sheet, request)
    given = sheet.clock if request.time_dim is None else sheet.find(path, [request.time_dim])[0]
    if given is not None and sheet.helpers.get(given) == WORDS:
        raise ReadError(f"The column {request.time_dim} of {path} holds words, not times.")
    roles = sort_columns(path, sheet, given, is_text=True, is_log=sheet.rows is not None)
    columns = _data_columns(path, sheet, roles, request, evidence)

    units = {sheet.units[i] for i in columns}
    attrs = unit_attrs(next(iter(units)) if len(units) == 1 else None)
    labels = sheet.output_names(columns, request.variables)
    has_all_probes = sheet.probes is not None and columns == list(range(1, len(sheet.names)))
    sizes, coords = _probe_axes(sheet, labels) if has_all_probes else _column_axis(labels)
    if len(units) > 1 and "column" in sizes:
        coords["unit"] = ("column", [sheet.units[i] or "" for i in columns])
    dims, shape = ("time", *sizes), (len(sheet.values), *sizes.values())
    dataset = xr.Dataset({"data": (dims, sheet.values[:, columns].reshape(shape), attrs)}, coords)

    flag = None
    if sheet.invalid is not None:
        by_cell = sheet.invalid.ndim == 2
        marked = (
            (dims, sheet.invalid[:, columns].reshape(shape)) if by_cell else ("time", sheet.invalid)
        )
        flag = Flag(xr.Variable(*marked), np.asarray, sheet.meaning)
    evidence.axis = "the rows"
    is_log = sheet.rows == "snapshots"
    report_blank(sheet.n_blank, evidence)
    for doubt in filter(None, [serial_dates_warning(roles.clock), months_warning(labels)]):
        evidence.doubt(doubt)
    contents = Contents(dataset, clock=roles.clock, step=sheet.step, flag=flag)
    return replace(_oldest_first(contents, evidence), is_arranged=True, is_log=is_log)


def _oldest_first(contents: Contents, evidence: Evidence) -> Contents:
    clock, flag = contents.clock, contents.flag
    if clock is None or len(clock.values) < 3 or not (clock.values[1:] < clock.values[:-1]).all():
        return contents
    evidence.notes.append("The newest row comes first, so the rows are read from the last")
    backwards = slice(None, None, -1)
    return replace(
        contents,
        dataset=contents.dataset.isel(time=backwards),
        clock=replace(clock, values=clock.values[backwards]),
        flag=flag and replace(flag, variable=flag.variable.isel(time=backwards)),
    )


def report_blank(count: int, evidence: Evidence) -> None:
    if count:
        evidence.looked_for("a cell is blank")
        evidence.doubt(
            f"{count} cells are empty or say that they are missing, and are NaN. GapFiller "
            "(--clean) fills them."
        )


def has_row_per_snapshot(sheet: Sheet, request: Request) -> bool:
    """For one of many files: whether it is a segment of the record rather than one snapshot."""
    if sheet.rows is not None:
        return sheet.rows == "snapshots"
    if _varying_places(sheet):
        return False
    if not sheet.has_header and _has_calendar(sheet):
        return True
    given = [i for i, name in enumerate(sheet.names) if str(request.time_dim) in (name, str(i))]
    stamps = [sheet.dates.get(i, sheet.values[:, i]) for i in given or _named_clocks(sheet)]
    return any((column != column[0]).any() for column in stamps)


def _named_clocks(sheet: Sheet) -> list[int]:
    def is_clock(i: int, key: str) -> bool:
        if key in names.MAYBE_TIME:  # T may be a temperature
            return sheet.names[i] == "t" or mostly_rises(sheet.values[:, i])
        return key in names.TIME and i not in sheet.helpers

    return [i for i, key in enumerate(sheet.keys) if i in sheet.dates or is_clock(i, key)]


def _has_calendar(sheet: Sheet) -> bool:
    """Years and their months fill a grid as positions do."""
    return bool(unnamed_date_parts(sheet.values.real, list(range(len(sheet.names)))))


def _varying_places(sheet: Sheet) -> list[int]:
    named = (i for i, key in enumerate(sheet.keys) if key in names.SPACE and i not in sheet.helpers)
    return [i for i in named if np.ptp(sheet.values[:, i])]


def _refuse_one_snapshot(path: Path, sheet: Sheet, request: Request) -> None:
    values, places = sheet.values, _varying_places(sheet)
    if sheet.rows == "snapshots":
        return
    repeating = [i for i in places if len(np.unique(values[:, i])) <= len(values) / 2]
    clocks = _named_clocks(sheet)
    on_a_grid = len(places) > 1 and repeating == places
    if not sheet.has_header and request.time_dim is None and not _has_calendar(sheet):
        on_a_grid |= any(values.shape[1] > n and fills_a_grid(values[:, :n]) for n in (2, 3))
    if on_a_grid or (sheet.rows == "points" and request.time_dim is None):
        raise one_snapshot(path, "it has a row for each point of a grid")
    if request.time_dim is not None:
        return
    numeric = [i for i in clocks if i not in sheet.dates]
    if (
        numeric == clocks
        and clocks
        and len(values) > 1
        and not np.ptp(values[:, clocks], axis=0).any()
    ):
        raise one_snapshot(path, f"all its rows have the same {sheet.names[clocks[0]]}")
    # Three series may be named x, y and z. Beside other data, or in order, those are positions.
    others = set(range(len(sheet.names))) - set(sheet.helpers)
    has_other_data = any(sheet.keys[i] not in names.SPACE | names.COUNTERS for i in others)
    is_sorted = any(mostly_rises(values[:, i]) for i in places)
    is_scattered = len(places) > 1 and has_other_data and request.dt is None
    if not clocks and not _counts_rows(sheet) and (is_sorted or is_scattered):
        listed = ", ".join(sheet.names[i] for i in places)
        raise one_snapshot(path, f"its rows have positions ({listed}) and no time")


def _counts_rows(sheet: Sheet) -> bool:
    """Whether a column numbers the snapshots. A plain index would number points just as well."""
    return bool(set(sheet.keys) & names.COUNTERS - {"index", "idx", "id", "unnamed: 0"})


def _data_columns(
    path: Path, sheet: Sheet, roles: Roles, request: Request, evidence: Evidence
) -> list[int]:
    places = {i for i, key in enumerate(sheet.keys) if key in names.SPACE} | set(sheet.places or ())
    fixed = {i: "a fixed position" for i in places if not np.ptp(sheet.values[:, i])}
    left_out = roles.left_out | fixed
    columns = [i for i in range(len(sheet.names)) if i not in left_out]
    if request.variables is not None:
        columns = sheet.find(path, request.variables)
    for i in columns:
        if i in roles.clock_columns or i in sheet.dates:
            raise ReadError(f"The column {sheet.names[i]} of {path} is its time, not data.")
        if left_out.get(i) == WORDS:
            raise ReadError(f"The column {sheet.names[i]} of {path} holds words, not numbers.")
    if not columns:
        raise ReadError(f"{path} has no column of data besides time.")
    varying = [i for i, reason in left_out.items() if reason == FLAG and np.ptp(sheet.values[:, i])]
    report_left_out(sheet, columns + roles.clock_columns, left_out, varying, request, evidence)
    return columns


def report_left_out(
    sheet: Sheet,
    used: list[int],
    reasons: dict[int, str],
    telling_flags: list[int],
    request: Request,
    evidence: Evidence,
) -> None:
    """`telling_flags` are those that are not the same everywhere."""
    unused = sorted(set(range(len(sheet.names))) - set(used))
    evidence.left_out |= {sheet.names[i]: reasons.get(i, "not chosen") for i in unused}
    words = [sheet.names[i] for i in unused if reasons.get(i) == WORDS]
    if words and request.variables is None:
        evidence.doubt(words_warning(words))
    if request.variables is None:
        doubt_rising({sheet.names[i]: reasons.get(i, "") for i in unused}, evidence)
    for i in telling_flags:
        if i in unused and i not in sheet.applied and not request.keep_invalid:
            evidence.doubt(unknown_flag(sheet.names[i]))


def _column_axis(labels: list[str]) -> tuple[dict[str, int], dict[str, Any]]:
    return {"column": len(labels)}, {"column": labels}


def _probe_axes(sheet: Sheet, labels: list[str]) -> tuple[dict[str, int], dict[str, Any]]:
    assert sheet.probes is not None
    n_probes = len(sheet.probes)
    n_components = len(labels) // n_probes
    sizes, coords = _column_axis(labels)
    if n_components > 1:
        sizes = {"probe": n_probes, "component": n_components}
        coords = {"probe": np.arange(n_probes), "component": component_names(n_components)}
    along = next(iter(sizes))
    return sizes, coords | {axis: (along, v) for axis, v in zip("xyz", sheet.probes.T, strict=True)}
