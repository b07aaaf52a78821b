"""Text with a row per snapshot."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from ..._decoding import names
from ..._decoding.clock import is_regular
from ..._decoding.column_values import advances, counts_by_one, is_sorted
from ..._decoding.columns import (
    CLOCK,
    COUNTER,
    FLAG,
    GUESSED_CLOCK,
    LIKE_COUNTER,
    WORDS,
    Roles,
    doubt_left_out,
    is_by_values,
    is_named_clock,
    serial_dates_warning,
    sort_columns,
    words_warning,
)
from ..._decoding.contents import Contents
from ..._decoding.dates import unnamed_date_parts
from ..._decoding.evidence import (
    KEEP_IN_FILE,
    Evidence,
    Request,
    ambiguous_time,
    one_snapshot,
    unknown_flag,
)
from ..._decoding.validity import Flag
from ..._utils.errors import ReadError
from .monthly_rows import as_monthly_series
from .openfoam_logs import component_names
from .sheet import Sheet, fills_a_grid, unit_attrs

_ON_A_GRID = "it has a row for each point of a grid"


def read_table(path: Path, sheet: Sheet, request: Request, evidence: Evidence) -> Contents:
    """The variable "data", along (time, column) or, for vectors, (time, probe, component)."""
    sheet = as_monthly_series(sheet, request, evidence)
    _check_is_series(path, sheet, request, evidence)
    roles = _roles(path, sheet, request)
    columns = _data_columns(path, sheet, roles, request, evidence)

    units = {sheet.units[i] for i in columns}
    attrs = unit_attrs(next(iter(units)) if len(units) == 1 else None)
    labels = sheet.output_names(columns, request.variables)
    has_all_probes = sheet.probes is not None and columns == list(range(1, len(sheet.names)))
    sizes, coords = _probe_axes(sheet, labels) if has_all_probes else _column_axis(labels)
    if len(units) > 1 and "column" in sizes:
        coords["unit"] = ("column", [sheet.units[i] or "" for i in columns])
    if sheet.restarts is not None:
        coords["run"] = ("time", sheet.restarts)
        evidence.doubt(
            f"The clock of {path} starts again {sheet.restarts[-1]} times. The pieces are taken as "
            "one continuous record. If they are separate runs, give run_dim='run' (--run-dim run)."
        )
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
    if doubt := serial_dates_warning(roles.clock):
        evidence.doubt(doubt)
    contents = Contents(dataset, clock=roles.clock, step=sheet.step, flag=flag)
    return replace(_oldest_first(contents, evidence), is_arranged=True, is_log=is_log)


def _roles(path: Path, sheet: Sheet, request: Request) -> Roles:
    """Sort the columns. A clock that is only a guess gives way to whatever the user has said."""
    given = sheet.clock if request.time_dim is None else sheet.find(path, [request.time_dim])[0]
    if given is not None and sheet.helpers.get(given) == WORDS:
        raise ReadError(f"The column {request.time_dim} of {path} holds words, not times.")
    wanted = sheet.find(path, request.variables or [])
    roles = sort_columns(sheet, given, wanted, "record" if sheet.rows is None else "log")
    if roles.rivals and request.dt is None:
        raise ambiguous_time(path, roles.rivals)
    if (uneven := _uneven_clock(sheet, roles, wanted)) is not None and request.dt is None:
        roles = replace(sort_columns(sheet, uneven, wanted), is_guessed=True)
        is_named = sheet.names[uneven] == "t" or names.suggests_time(sheet.names[uneven])
        roles.left_out[uneven] = CLOCK if is_named else GUESSED_CLOCK
    is_overruled = (request.dt is not None or wanted) and not request.resample
    if roles.is_guessed and roles.clock and is_overruled and not is_regular(roles.clock):
        roles.left_out |= dict.fromkeys(roles.clock_columns, LIKE_COUNTER)
        roles = Roles(roles.left_out)

    for i, reason in roles.left_out.items():  # where there is no name, none can disagree
        is_index = reason == LIKE_COUNTER and (np.diff(sheet.values[:, i]) == 1).all()
        if sheet.names[i] == str(i) and (reason == GUESSED_CLOCK or is_index):
            roles.left_out[i] = COUNTER if is_index else CLOCK
    if len(roles.left_out) == len(sheet.names):  # a shape is no reason to leave nothing
        for i in set(roles.left_out) - set(roles.clock_columns):
            if is_by_values(roles.left_out[i]):
                del roles.left_out[i]
    return roles


def _uneven_clock(sheet: Sheet, roles: Roles, wanted: list[int]) -> int | None:
    """A file has no other place for its times, so they may be a column t, or the first column."""
    has_clock = roles.clock and not (roles.is_guessed and counts_by_one(roles.clock.values))
    if has_clock or sheet.rows is not None:
        return None
    if "t" in sheet.names and sheet.names.index("t") not in wanted:
        return sheet.names.index("t")
    name = sheet.names[0]
    is_counter = names.suggests_count(name) and not names.suggests_time(name)
    is_free = 0 not in (*wanted, *sheet.helpers, *roles.clock_columns) and not is_counter
    return 0 if is_free and advances(sheet.values[:, 0].real) else None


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
    if _varying_places(sheet) and not _has_a_time_for_each_row(sheet):
        return False
    if not sheet.has_header and _has_calendar(sheet):
        return True
    given = [i for i, name in enumerate(sheet.names) if str(request.time_dim) in (name, str(i))]
    stamps = [sheet.dates.get(i, sheet.values[:, i]) for i in given or _named_clocks(sheet)]
    return any((column != column[0]).any() for column in stamps)


def _named_clocks(sheet: Sheet) -> list[int]:
    def is_clock(i: int, name: str) -> bool:
        is_named = name == "t" or is_named_clock(name, sheet.values[:, i].real)
        return i in sheet.dates or (is_named and i not in sheet.helpers)

    return [i for i, name in enumerate(sheet.names) if is_clock(i, name)]


def _has_a_time_for_each_row(sheet: Sheet) -> bool:
    stamps = (sheet.dates.get(i, sheet.values[:, i]) for i in _named_clocks(sheet))
    return any(len(np.unique(column)) > max(len(column) / 2, 1) for column in stamps)


def _has_calendar(sheet: Sheet) -> bool:
    """Years and their months fill a grid as positions do."""
    return bool(unnamed_date_parts(sheet.values.real, list(range(len(sheet.names)))))


def _varying_places(sheet: Sheet) -> list[int]:
    named = (i for i, key in enumerate(sheet.keys) if key in names.SPACE and i not in sheet.helpers)
    return [i for i in named if np.ptp(sheet.values[:, i])]


def _check_is_series(path: Path, sheet: Sheet, request: Request, evidence: Evidence) -> None:
    """Refuse one snapshot. If only its look says so, the user's options make that a warning."""
    if sheet.rows == "snapshots" or request.time_dim is not None:
        return
    places = sheet.values[:, _varying_places(sheet)].real
    if sheet.rows == "points" or (fills_a_grid(places) and not _has_a_time_for_each_row(sheet)):
        raise one_snapshot(path, _ON_A_GRID)
    if why := _why_one_snapshot(sheet, request):
        if request.dt is None and request.variables is None:
            raise one_snapshot(path, why)
        evidence.doubt(
            f"{path} looks like one snapshot: {why}. Its rows are taken as times. For a series of "
            "such files, give their folder."
        )


def _why_one_snapshot(sheet: Sheet, request: Request) -> str | None:
    values, places, clocks = sheet.values, _varying_places(sheet), _named_clocks(sheet)
    if _has_a_time_for_each_row(sheet):
        return None
    repeating = [i for i in places if len(np.unique(values[:, i])) <= len(values) / 2]
    if len(places) > 1 and repeating == places:
        return _ON_A_GRID
    may_be_places = not sheet.has_header and not _has_calendar(sheet)
    if may_be_places and any(values.shape[1] > n and fills_a_grid(values[:, :n]) for n in (2, 3)):
        return _ON_A_GRID
    are_numbers = clocks and not set(clocks) & set(sheet.dates)
    if are_numbers and len(values) > 1 and not np.ptp(values[:, clocks], axis=0).any():
        return f"all its rows have the same {sheet.names[clocks[0]]}"
    # Three series may be named x, y and z. Beside other data, or in order, those are positions.
    others = set(range(len(sheet.names))) - set(sheet.helpers)
    has_other_data = any(sheet.keys[i] not in names.SPACE | names.COUNTERS for i in others)
    is_in_order = any(is_sorted(values[:, i]) for i in places)
    is_scattered = len(places) > 1 and has_other_data and request.dt is None
    if not clocks and not _counts_rows(sheet) and (is_in_order or is_scattered):
        return f"its rows have positions ({', '.join(sheet.names[i] for i in places)}) and no time"
    return None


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
        if roles.clock_columns == [i] or i in sheet.dates:
            raise ReadError(f"The column {sheet.names[i]} of {path} is its time, not data.")
        if left_out.get(i) == WORDS:
            raise ReadError(f"The column {sheet.names[i]} of {path} holds words, not numbers.")
    if not columns:
        raise ReadError(f"{path} has no column of data besides time.")
    varying = [i for i, reason in left_out.items() if reason == FLAG and np.ptp(sheet.values[:, i])]
    silent = [i for i in roles.clock_columns if left_out[i] != GUESSED_CLOCK]
    report_left_out(sheet, columns + silent, left_out, varying, request, evidence)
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
    doubtful = [i for i in unused if request.variables is None or reasons.get(i) == GUESSED_CLOCK]
    doubt_left_out({sheet.names[i]: reasons.get(i, "") for i in doubtful}, evidence, KEEP_IN_FILE)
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
