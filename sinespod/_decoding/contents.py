"""From what a reader found in a file to the data, their validity and their clock."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from .._utils.array_types import Array, data_variables
from .._utils.errors import ReadError, listing
from . import clock_faults, steps, timeline
from .clock import Clock, ClockError, as_numbers, read_clock, same_step
from .columns import FLAG, doubt_left_out
from .dates import decode_dates
from .evidence import (
    KEEP_IN_FILE,
    Evidence,
    Request,
    ambiguous_time,
    one_snapshot,
    require_variables,
    unknown_flag,
)
from .lazy import is_loaded
from .missing_codes import doubt_codes
from .restarts import distinct_snapshots
from .retiming import is_within, nothing_within, resample
from .validity import (
    Flag,
    apply_codes,
    apply_flag,
    apply_marks,
    cf_flag,
    plain_flag,
    read_marks,
    trusting,
    without_ranges,
)
from .variables import CHOSEN, sort_variables, with_geometry


@dataclass
class Contents:
    """A file as a Dataset whose times are not decoded, with what its format already tells.

    `variables` are the data unless the user chooses, and `flag` applies to all of them.
    `is_arranged` says that the format names no dimensions, so the reader has followed the request
    itself: the Dataset holds the data alone, along "time", and `clock` is theirs. `is_log` is that
    of `distinct_snapshots`. `is_snapshot` says that the format has no time axis, and `is_image`
    that its values are a camera's counts. `step` is as in `Segment`.
    """

    dataset: xr.Dataset
    variables: list[Any] | None = None
    clock: Clock | None = None
    flag: Flag | None = None
    is_arranged: bool = False
    is_log: bool = False
    is_snapshot: bool = False
    is_image: bool = False
    step: steps.Step | None = None


@dataclass
class Segment:
    """Valid data with the dimension "time", or one snapshot without it. The clock stands apart.

    `step` is a ``dt`` that the file gives. `may_be_unfinished` says that the format reserves
    snapshots before they are written. `is_strict` refuses uneven stamps at once, not in the fit.
    """

    dataset: xr.Dataset
    clock: Clock | None
    step: steps.Step | None = None
    is_log: bool = False
    may_be_unfinished: bool = False
    is_strict: bool = False
    may_hold_codes: bool = True

    def take(self, rows: Any) -> "Segment":
        clock = self.clock and replace(self.clock, values=self.clock.values[rows])
        return replace(self, dataset=self.dataset.isel(time=rows), clock=clock)

    def snapshot(self, row: int) -> Array:
        variables = data_variables(self.dataset).values()
        return np.concatenate([v.isel(time=row).values.ravel() for v in variables])


def select(
    where: Any, contents: Contents, request: Request, evidence: Evidence, in_series: bool = False
) -> Segment:
    """Decode one file. `in_series`, it may be one snapshot with no time dimension."""
    dataset = contents.dataset
    if contents.is_arranged:
        dim, clock, step = "time", contents.clock, contents.step
        chosen = list(dataset.data_vars)
    else:
        dim = _time_dimension(where, dataset, request.time_dim, in_series)
        dataset = _decoded(where, dataset, dim, request.time_dim, evidence)
        chosen = _choose_variables(where, dataset, dim, contents, request, evidence)
        clock = timeline.find_clock(dataset, dim, request.time_dim, evidence)
        step = steps.find_step(dataset, chosen[0])
        if dim is None and clock is None and not in_series:
            if contents.is_snapshot:
                raise one_snapshot(where, "its format holds one in each file")
            raise ambiguous_time(where, timeline.sized(dataset, dataset.dims))
        evidence.axis = f"the dimension {dim}" if dim is not None else "a snapshot in each file"
        dataset = with_geometry(dataset, chosen, dim)
        evidence.left_out = {
            n: why for n, why in evidence.left_out.items() if n not in dataset.coords
        }

    for_all = [contents.flag] if contents.flag else []
    valid = {
        name: _valid(dataset.variables[name], [*for_all, *flags.values()], request, evidence)
        for name, flags in _own_flags(dataset, chosen).items()
    }
    selected = dataset[chosen].assign(valid).drop_vars(["time", dim], errors="ignore")
    if dim != "time":
        selected = selected.rename_dims({"time": "input_time"} if "time" in selected.dims else {})
        selected = selected.rename_dims({dim: "time"} if dim is not None else {})
        for encoding in (selected.variables[name].encoding for name in chosen):
            chunks = encoding.get("preferred_chunks", {})
            encoding["preferred_chunks"] = {
                ("time" if d == dim else d): n for d, n in chunks.items()
            }
    for name in set(chosen) - set(sort_variables(selected, "time" if dim else None)[0]):
        selected.variables[name].attrs.update(CHOSEN)  # so that an estimator does not leave it out
    return Segment(
        selected,
        clock,
        step,
        contents.is_log,
        may_be_unfinished=not contents.is_arranged,
        may_hold_codes=not contents.is_image,
    )


def to_dataset(where: Any, record: Segment, request: Request, evidence: Evidence) -> xr.Dataset:
    """Check the time of a whole record, and label the data with it."""
    if "time" not in record.dataset.dims:
        record = replace(record, dataset=record.dataset.expand_dims("time"))
    if not record.dataset.sizes["time"]:
        raise ReadError(f"{where} holds no snapshots: nothing was written along time.")
    record = _without_empty_end(where, drop_repeats(record, evidence), request, evidence)
    if request.dt is None:
        n = record.dataset.sizes["time"]
        record = replace(record, clock=steps.clock_or_step(record.clock, record.step, n, evidence))
    if request.time_range is not None:
        record = _within_range(where, record, request)
    if record.may_hold_codes and not request.keep_invalid:
        doubt_codes(record.dataset, evidence)
    if request.resample:
        dataset, even = resample(where, record.dataset, record.clock, request.new_step, evidence)
        record = replace(record, dataset=dataset, clock=even)
    n, clock = record.dataset.sizes["time"], record.clock
    if clock is not None and n > 1 and (record.is_strict or request.dt is not None):
        _check_clock(where, clock, request.dt, evidence)
    if request.dt is not None:
        given = np.arange(n) * request.dt, request.dt_unit, "the given dt"
        clock = clock.counted(*given) if clock else Clock(*given)
    if clock is None:
        return record.dataset
    evidence.clock = clock.source
    has_unit = clock.units and clock.values.dtype.kind in "iuf"
    attrs = clock.attrs | ({"units": clock.units} if has_unit else {})
    return record.dataset.assign_coords(time=("time", clock.values, attrs))


def _within_range(where: Any, record: Segment, request: Request) -> Segment:
    """By the record's own times or, if it has none, by steps of `dt` from zero."""
    counted = np.arange(record.dataset.sizes["time"]) * (request.dt or 1)
    times = record.clock.values if record.clock else counted
    rows = np.flatnonzero(is_within(times, request.time_range))
    if not len(rows):
        raise nothing_within(where, request, times)
    is_unbroken = rows[-1] - rows[0] < len(rows)
    return record.take(slice(int(rows[0]), int(rows[-1]) + 1) if is_unbroken else rows)


def drop_repeats(record: Segment, evidence: Evidence) -> Segment:
    """The record without the snapshots that a restart has repeated."""
    if record.clock is None:
        return record
    kept = distinct_snapshots(record.clock, record.snapshot)
    rerun = kept is None and record.is_log
    if rerun:
        kept = distinct_snapshots(record.clock, record.snapshot, is_log=True)
    if kept is None:
        return record
    message = (
        f"{len(record.clock.values) - len(kept)} snapshots that a restart repeats are taken once"
    )
    evidence.notes.append(message)
    if rerun:
        evidence.doubt(f"{message}, from the later run; the two runs differ there.")
    return record.take(kept)


def warn_if_grid_moves(first: xr.Dataset, last: xr.Dataset, evidence: Evidence) -> None:
    """Compare the coordinates that have a value for each time, at the record's two ends."""
    for name, coord in first.coords.items():
        if "time" in coord.dims and coord.ndim > 1 and coord.size and coord.dtype.kind == "f":
            start, end = coord.variable.isel(time=0), last[name].variable.isel(time=-1)
            if not start.equals(end):
                evidence.doubt(
                    f"The grid moves: the coordinate {name!r} changes in time. The modes are those "
                    "of the grid's points, not of fixed places."
                )
                return


def _time_dimension(where: Any, dataset: xr.Dataset, given: Any, in_series: bool) -> Any:
    names_a_stamp = given in dataset.variables and not dataset.variables[given].ndim
    if names_a_stamp or (in_series and timeline.named_dimension(dataset, given) is None):
        given = None
    return timeline.time_dimension(where, dataset, given)


def _decoded(
    where: Any, dataset: xr.Dataset, dim: Any, given: Any, evidence: Evidence
) -> xr.Dataset:
    """Decode the dates, after cutting off the records at the end that were never stamped."""
    if dim is not None and dataset.sizes[dim]:
        along = {name: v for name, v in dataset.variables.items() if v.dims == (dim,)}
        clocks = [name for name, v in along.items() if name == given or timeline.is_time(name, v)]
        missing = {name: _is_unwritten(along[name]) for name in clocks}
        ends = [len(m) - int(m[::-1].argmin()) for m in missing.values() if not m.all()]
        if ends and max(ends) < dataset.sizes[dim]:
            evidence.doubt(_unwritten_warning(where, dataset.sizes[dim] - max(ends)))
            dataset = dataset.isel({dim: slice(max(ends))})
        for name, gaps in missing.items():
            gaps = gaps[: dataset.sizes[dim]]
            if gaps.all():
                dataset = dataset.drop_vars([name])
            elif gaps.any() and along[name].dtype.kind in "iuf":
                stamps = np.where(gaps, np.nan, dataset[name].values)
                dataset = dataset.assign({name: (dim, stamps, along[name].attrs)})
    decoded = {name: decode_dates(v) for name, v in dataset.variables.items() if v.ndim < 3}
    changed = {name: v for name, v in decoded.items() if v is not dataset.variables[name]}
    coords = {name: v for name, v in changed.items() if name in dataset.coords}
    return dataset.assign_coords(coords).assign(
        {n: v for n, v in changed.items() if n not in coords}
    )


def _is_unwritten(stamps: xr.Variable) -> Array:
    if stamps.dtype.kind in "SU":
        return np.char.str_len(stamps.values) == 0
    marks = read_marks(stamps)
    missing = stamps.isnull().values
    if marks is None:
        return missing
    return missing | replace(marks, low=-np.inf, high=np.inf).find(stamps.values)


def _unwritten_warning(where: Any, count: int) -> str:
    records = "record" if count == 1 else f"{count} records"
    return f"Left out the last {records} of {where}: never written, or wholly missing."


def _choose_variables(
    where: Any,
    dataset: xr.Dataset,
    dim: Any,
    contents: Contents,
    request: Request,
    evidence: Evidence,
) -> list[Any]:
    found, left_out = sort_variables(dataset, dim)
    along = [name for name, v in data_variables(dataset).items() if dim is None or dim in v.dims]
    require_variables(where, request.variables or [], along)
    chosen = request.variables or contents.variables or found
    if not chosen:
        raise ReadError(f"{where} has no data variable{'' if dim is None else f' along {dim!r}'}.")
    applied = {name for flags in _own_flags(dataset, chosen).values() for name in flags}
    is_chosen = set(chosen)
    for name in dataset.data_vars:
        if name not in is_chosen:
            evidence.left_out[str(name)] = left_out.get(name, "not chosen")
            is_open = contents.flag is None and name not in applied and not request.keep_invalid
            if left_out.get(name) == FLAG and is_open:
                evidence.doubt(unknown_flag(name))
    if chosen is found:
        doubt_left_out(left_out, evidence, KEEP_IN_FILE)
    return chosen


def _own_flags(dataset: xr.Dataset, chosen: list[Any]) -> dict[Any, dict[Any, Flag]]:
    """For each variable, the flags that it points to or that stand beside it, by their names.

    Only flags whose meaning is told count.
    """
    variables = data_variables(dataset)
    plain = {name: flag for name, v in variables.items() if (flag := plain_flag(name, v))}
    found = {}
    for name in chosen:
        variable = dataset.variables[name]
        pointed_at = str(variable.attrs.get("ancillary_variables", "")).split()
        beside = {n: dataset.variables[n] for n in pointed_at if n in dataset.variables}
        flags = {n: cf_flag(n, v) for n, v in beside.items() if set(v.dims) <= set(variable.dims)}
        flags |= {n: f for n, f in plain.items() if f.variable.dims == variable.dims and n != name}
        found[name] = {n: flag for n, flag in flags.items() if flag is not None}
    return found


def _valid(
    variable: xr.Variable, flags: list[Flag], request: Request, evidence: Evidence
) -> xr.Variable:
    is_packed = variable.encoding.keys() & {"scale_factor", "add_offset"}
    if variable.encoding.keys() & {"_FillValue", "missing_value"}:
        evidence.looked_for("a value is the declared fill value")
    if request.missing and variable.dtype.kind in "iuf":
        evidence.looked_for(f"a value is {listing([f'{code:g}' for code in request.missing])}")
        marks = None if request.keep_invalid else read_marks(variable)
        variable = apply_codes(apply_marks(variable, marks) if marks else variable, request.missing)
    if request.keep_invalid:
        return trusting(variable)
    if marks := read_marks(variable):
        evidence.looked_for(f"a value is {marks}")
        variable = apply_marks(variable, marks)
    for each in flags:
        if set(each.variable.dims) <= set(variable.dims):
            evidence.looked_for(each.meaning)
            variable = apply_flag(variable, each)
            if is_loaded(each.variable):
                invalid = each.is_invalid(each.variable.values)
                report_invalid(int(invalid.sum()), invalid.size, each.meaning, evidence)
    valid = trusting(variable)
    if is_packed:  # its range is that of the stored integers
        valid.attrs = without_ranges(valid.attrs)
    return valid


def report_invalid(count: int, total: int, meaning: str, evidence: Evidence) -> None:
    if count:
        evidence.doubt(
            f"{count} of {total} samples ({count / total:.1%}) are marked invalid ({meaning}) and "
            "are now NaN. GapFiller (--clean, or --fill-gaps) fills them; invalid='keep' "
            "(--invalid keep) leaves their values."
        )


def _without_empty_end(
    where: Any, record: Segment, request: Request, evidence: Evidence
) -> Segment:
    """Cut off the last snapshots if they hold no value: a file that its writer never finished."""
    n = end = record.dataset.sizes["time"]
    if request.keep_invalid or not record.may_be_unfinished:
        return record
    while end and np.isnan(record.snapshot(end - 1)).all():
        end -= 1
    if not end:
        raise ReadError(f"{where} holds no values: every snapshot is unwritten or missing.")
    if end < n:
        evidence.doubt(_unwritten_warning(where, n - end))
    return record.take(slice(end))


def _check_clock(where: Any, clock: Clock, dt: float | None, evidence: Evidence) -> None:
    """A given `dt` overrules uneven stamps, with a warning."""
    try:
        step, unit = read_clock(clock, dt, warn_of_gaps=dt is not None)  # else the fit will
        evidence.unit_of_dt = unit if dt is not None and same_step(step, dt) else None
    except ClockError as error:
        if dt is not None and clock.values.dtype.kind in "OSUT":  # these may be mere words
            return
        own = np.diff(as_numbers(clock)[0]) if dt is not None else np.empty(0)
        if dt is None or _has_rows_for_places(own, dt):
            raise ReadError(f"{where}, {clock.source}: {error}") from None
        evidence.doubt(clock_faults.overruled(error, own, dt))


def _has_rows_for_places(steps: Array, dt: float) -> bool:
    """Whether most rows share their time with the last, and the times themselves are `dt` apart."""
    moves = steps[steps > 0]
    return 0 < len(moves) <= len(steps) / 2 and same_step(float(np.median(moves)), dt)
