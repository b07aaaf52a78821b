"""Text with a row per point: a series of snapshots, in a file each or all in one."""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from ..._errors import ReadError
from ..._memory import require_memory
from ..._settle.clock import Clock, as_numbers, has_gap
from ..._settle.columns import WORDS
from ..._settle.contents import Contents
from ..._settle.evidence import Evidence, Request
from ..._settle.names import is_velocity
from ..._settle.validity import Flag
from ..._settle.variables import FLAG
from ..._typing import Array
from ..joining import follow_names
from ..numbering import Numbering
from .plan import Plan, make_plan
from .points import Points
from .sheet import Sheet, unit_attrs
from .table import report_left_out

_SUSPECT_ZEROS = 1e-3  # the share of zero vectors beyond which chance does not explain them


def read_series(
    numbering: Numbering, read: Callable[[Path], list[Sheet]], request: Request, evidence: Evidence
) -> Contents:
    paths = numbering.paths
    sampled = {path: read(path) for path in dict.fromkeys(three_of(paths))}
    model, per_file = sampled[paths[0]][0], len(sampled[paths[0]])
    samples = [(path, sheet) for path, sheets in sampled.items() for sheet in three_of(sheets)]
    for path, sheet in samples:
        _require_alike(path, sheet, paths[0], model)
    plan = make_plan(paths[0], [sheet for _, sheet in samples], request)
    points = Points.of(model, plan)
    has_own_times = len({str(_time_of(sheet, plan)) for _, sheet in samples}) > 1
    if not has_own_times and len(paths) > 1:  # known before the long read
        follow_names(numbering, request, evidence)

    def snapshots() -> Iterator[tuple[Path, Sheet]]:
        for path in paths:
            sheets = sampled.get(path) or read(path)
            if len(sheets) != per_file:
                raise ReadError(
                    f"{path} holds {len(sheets)} times, but {paths[0].name} {per_file}."
                )
            yield from ((path, sheet) for sheet in sheets)

    n = len(paths) * per_file
    require_memory(
        8 * (2 if model.invalid is not None else 1) * len(plan.data) * n * points.size,
        f"The {len(paths)} text files",
        "Read a part of the series at a time, and save it as netCDF or Zarr.",
    )
    data = np.full((len(plan.data), n, points.size), np.nan)
    invalid = np.zeros((n, points.size), bool)
    flags = [i for i, reason in plan.left_out.items() if reason == FLAG]
    flag_varies, times, meaning = np.zeros(len(flags), bool), [], ""
    for row, (path, sheet) in enumerate(snapshots()):
        _require_alike(path, sheet, paths[0], model)
        slots = points.locate(path, sheet, paths[0])
        data[:, row, slots] = sheet.values[:, plan.data].T
        if sheet.invalid is not None:
            invalid[row, slots], meaning = sheet.invalid, sheet.meaning
        flag_varies |= (sheet.values[:, flags] != model.values[0, flags]).any(axis=0)
        times.append(_time_of(sheet, plan))
        if has_own_times and times[-1] is None:
            raise ReadError(f"{path} gives no time, unlike other files of the series.")

    used = [
        *plan.data,
        *plan.places,
        *([plan.clock] if has_own_times and plan.clock is not None else []),
    ]
    telling = [i for i, varies in zip(flags, flag_varies, strict=True) if varies]
    used += [i for i in plan.flat if model.names[i] in points.coords]
    reasons = plan.left_out | dict.fromkeys(plan.flat, "a fixed position")
    report_left_out(model, used, reasons, telling, request, evidence)
    if (
        not meaning
        and not request.keep_invalid
        and all(is_velocity(model.names[i]) for i in plan.data)
    ):
        _warn_of_zero_vectors(data, evidence)
    evidence.axis = "a snapshot in each file" if per_file == 1 else "a snapshot in each zone"

    clock = numbering.clock if per_file == 1 else None
    order: Array | slice = slice(None)
    if has_own_times:
        clock, order = _own_clock(np.array(times), model, plan, numbering, evidence)
    dims, shape = ("time", *points.sizes), (n, *points.sizes.values())
    dataset = xr.Dataset(coords=points.coords)
    labels = model.output_names(plan.data, request.variables)
    for i, name, values in zip(plan.data, labels, data, strict=True):
        dataset[name] = (dims, values.reshape(shape)[order], unit_attrs(model.units[i]))
    flag = Flag(xr.Variable(dims, invalid.reshape(shape)[order]), np.asarray, meaning)
    return Contents(dataset, clock=clock, flag=flag if meaning else None, is_arranged=True)


def three_of(items: list) -> list:
    """The first, one from the middle and the last: a periodic flow may end as it began."""
    return [items[0], items[len(items) * 5 // 13], items[-1]]


def _time_of(sheet: Sheet, plan: Plan) -> float | np.datetime64 | None:
    if plan.clock is None:
        return sheet.time
    return sheet.dates.get(plan.clock, sheet.values[:, plan.clock])[0]


def _own_clock(
    times: Array, model: Sheet, plan: Plan, numbering: Numbering, evidence: Evidence
) -> tuple[Clock, Array | slice]:
    """The clock, and the order of the snapshots by it."""
    is_sorted = (times[1:] >= times[:-1]).all()
    order = slice(None) if is_sorted else np.argsort(times, kind="stable")
    clock = Clock(times[order], None, "SOLUTIONTIME")
    if plan.clock is not None:
        clock = Clock(
            times[order], model.units[plan.clock], f"the column {model.names[plan.clock]}"
        )
    if numbering.gap and has_gap(as_numbers(clock)[0]):
        raise ReadError(numbering.gap)
    evidence.order = "the times in the files"
    return clock, order


def _require_alike(path: Path, sheet: Sheet, model_path: Path, model: Sheet) -> None:
    if sheet.values.shape != model.values.shape:
        sizes = ["{} rows of {} columns".format(*s.values.shape) for s in (sheet, model)]
        raise ReadError(
            f"{path} has {sizes[0]}, but {model_path} has {sizes[1]}. One of them is truncated, or "
            "a snapshot of another size."
        )
    is_named = [s.names != [str(i) for i in range(len(s.names))] for s in (sheet, model)]
    if all(is_named) and (sheet.names, sheet.units) != (model.names, model.units):
        ours, theirs = (
            [
                f"{name} [{unit}]" if unit else name
                for name, unit in zip(s.names, s.units, strict=True)
            ]
            for s in (sheet, model)
        )
        raise ReadError(f"{path} has the columns {ours}, but {model_path} has {theirs}.")
    if sheet.dates.keys() != model.dates.keys() or _words(sheet) != _words(model):
        raise ReadError(f"{path} has words or dates in other columns than {model_path}.")
    if model.ends_in_newline and not sheet.ends_in_newline:
        raise ReadError(f"{path} is truncated: unlike {model_path.name}, it ends within a line.")


def _words(sheet: Sheet) -> list[int]:
    return [i for i, reason in sheet.helpers.items() if reason == WORDS]


def _warn_of_zero_vectors(data: Array, evidence: Evidence) -> None:
    """Some programs write a rejected vector as zero, and no flag. Walls and a start from rest are
    zero too, but throughout."""
    is_zero: Any = ~data.any(axis=0)
    is_zero = is_zero[~is_zero.all(axis=1)]
    count = np.count_nonzero(is_zero[:, ~is_zero.all(axis=0)])
    if len(data) > 1 and count > _SUSPECT_ZEROS * is_zero.size:
        evidence.doubt(
            f"{count} vectors are exactly zero at points that have a velocity at other times. If "
            "that is how the software marks rejected vectors, set them to NaN and use GapFiller."
        )
