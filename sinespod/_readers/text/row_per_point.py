"""Text with a row per point: a series of snapshots, in a file each or all in one."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import xarray as xr

from ..._decoding.clock import Clock
from ..._decoding.columns import FLAG, WORDS
from ..._decoding.contents import Contents, report_invalid
from ..._decoding.evidence import Evidence, Request
from ..._decoding.names import is_interval, is_velocity
from ..._decoding.steps import Step
from ..._utils.array_types import Array
from ..._utils.errors import ReadError
from ..._utils.mesh_labels import SIZES
from ..._utils.progress import watching
from ..buffer import Buffer
from ..numbering import Numbering
from ..series import Snapshot, follow_names, gather
from .column_roles import ColumnRoles, assign_roles
from .points import Points
from .row_per_snapshot import report_blank, report_left_out
from .sheet import Sheet, unit_attrs

_SUSPECT_ZEROS = 1e-3  # the share of zero vectors beyond which chance does not explain them


def read_point_files(
    numbering: Numbering, read: Callable[[Path], list[Sheet]], request: Request, evidence: Evidence
) -> Contents:
    paths = numbering.paths
    sampled = {path: read(path) for path in dict.fromkeys(three_of(paths))}
    model, per_file = sampled[paths[0]][0], len(sampled[paths[0]])
    samples = [(path, sheet) for path, sheets in sampled.items() for sheet in three_of(sheets)]
    for path, sheet in samples:
        _require_alike(path, sheet, paths[0], model)
    plan = assign_roles(paths[0], [sheet for _, sheet in samples], request)
    points = Points.of(model, plan)
    clocks = (_clock(sheet, plan) for _, sheet in samples)
    has_own_times = len({clock and str(clock.values[0]) for clock in clocks}) > 1
    if not has_own_times:  # known before the long read
        follow_names(numbering, request, evidence)

    n, tally = len(paths) * per_file, _Tally(model, plan, points)

    def snapshots(advance: Callable[[], object]) -> Iterator[Snapshot]:
        for path in paths:
            sheets = sampled.get(path) or read(path)
            if len(sheets) != per_file:
                raise ReadError(
                    f"{path} holds {len(sheets)} times, but {paths[0].name} {per_file}."
                )
            for sheet in sheets:
                _require_alike(path, sheet, paths[0], model)
                slots = points.locate(path, sheet, paths[0])
                fields = np.full((len(plan.data), points.size), np.nan)
                for field, column in zip(fields, plan.data, strict=True):
                    field[slots] = sheet.values[:, column]
                tally.add(sheet, fields)
                if sheet.invalid is not None and not request.keep_invalid:
                    fields[:, slots[sheet.invalid]] = np.nan
                yield Snapshot(path, _clock(sheet, plan) if has_own_times else None, fields)
                advance()

    dims, shape = ("time", *points.sizes), (n, *points.sizes.values())
    buffer = Buffer(len(plan.data), shape, f"Reading {len(paths)} text files", request.dtype)
    numbering = numbering if per_file == 1 else replace(numbering, clock=None)
    with watching("reading", n, "file", request.verbose) as advance:
        order, clock = gather(snapshots(advance), buffer, numbering, request, evidence)

    used = [*plan.data, *plan.places, *(i for i in plan.flat if model.names[i] in points.coords)]
    used += [plan.clock] if has_own_times and plan.clock is not None else []
    used += plan.sizes
    reasons = plan.left_out | dict.fromkeys(plan.flat, "a fixed position")
    report_left_out(model, used, reasons, tally.telling_flags(), request, evidence)
    if not request.keep_invalid:
        tally.report(evidence)
    evidence.axis = "a snapshot in each file" if per_file == 1 else "a snapshot in each zone"

    dataset = xr.Dataset(coords=points.coords)
    for column in plan.sizes:
        sizes = np.zeros(points.size)
        sizes[points.locate(paths[0], model, paths[0])] = model.values[:, column]
        dataset.coords[SIZES] = (dims[1:], sizes.reshape(shape[1:]))
    for i, name in enumerate(model.output_names(plan.data, request.variables)):
        dataset[name] = buffer.variable(i, dims, unit_attrs(model.units[plan.data[i]]))[order]
    step = _step(model, clock, request, evidence)
    return Contents(dataset, clock=clock, step=step, is_arranged=True)


def _step(sheet: Sheet, clock: Clock | None, request: Request, evidence: Evidence) -> Step | None:
    """In the header of one snapshot, a dt is that between PIV's two pulses, or a solver's own."""
    if sheet.step is None or not is_interval(sheet.step[2].removeprefix("the header's ")):
        return sheet.step
    if clock is None and request.dt is None:
        evidence.doubt(
            f"The time step is taken as 1, but {sheet.step[2]} is {sheet.step[0]:g}. If that is "
            "the time between snapshots, and not between two pulses, give it as dt (--dt)."
        )
    return None


class _Tally:
    """What the snapshots show of their validity, counted as they pass."""

    def __init__(self, model: Sheet, plan: ColumnRoles, points: Points) -> None:
        self.flags = [i for i, reason in plan.left_out.items() if reason == FLAG]
        self.first_flags = model.values[0, self.flags]
        self.flag_varies = np.zeros(len(self.flags), bool)
        self.meaning, self.n_invalid, self.n_samples, self.n_blank = "", 0, 0, 0
        self.is_vector = len(plan.data) > 1 and all(is_velocity(model.names[i]) for i in plan.data)
        self.zeros, self.n_moving = np.zeros(points.size, int), 0

    def add(self, sheet: Sheet, fields: Array) -> None:
        self.n_blank += sheet.n_blank
        self.n_samples += len(sheet.values)
        self.flag_varies |= (sheet.values[:, self.flags] != self.first_flags).any(axis=0)
        if sheet.invalid is not None:
            self.meaning = sheet.meaning
            self.n_invalid += int(np.count_nonzero(sheet.invalid))
        elif self.is_vector and not (is_zero := (fields == 0).all(axis=0)).all():
            self.zeros += is_zero
            self.n_moving += 1

    def telling_flags(self) -> list[int]:
        return [i for i, varies in zip(self.flags, self.flag_varies, strict=True) if varies]

    def report(self, evidence: Evidence) -> None:
        report_blank(self.n_blank, evidence)
        if self.meaning:
            evidence.looked_for(self.meaning)
            report_invalid(self.n_invalid, self.n_samples, self.meaning, evidence)
        # Some programs write a rejected vector as zero, and no flag. Walls and a start from rest
        # are zero too, but throughout.
        count = self.zeros[self.zeros < self.n_moving].sum()
        if count > _SUSPECT_ZEROS * self.n_moving * len(self.zeros):
            evidence.doubt(
                f"{count} vectors are exactly zero at points that have a velocity at other times. "
                "If that is how the software marks rejected vectors, set them to NaN and use "
                "GapFiller."
            )


def three_of(items: list) -> list:
    """The first, one from the middle and the last: a periodic flow may end as it began."""
    return [items[0], items[len(items) * 5 // 13], items[-1]]


def _clock(sheet: Sheet, plan: ColumnRoles) -> Clock | None:
    if (i := plan.clock) is None:
        return sheet.time
    time = sheet.dates.get(i, sheet.values[:, i])[:1].copy()  # which lets go of the sheet
    return Clock(time, sheet.units[i], f"the column {sheet.names[i]}")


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
