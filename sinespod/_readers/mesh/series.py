"""Read each snapshot of a mesh once, into memory or a scratch file."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import chain, islice
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from ..._errors import ReadError
from ..._progress import watching
from ..._settle.clock import Clock, has_gap
from ..._settle.contents import Contents
from ..._settle.evidence import Evidence, Request
from ..._settle.retiming import is_within, nothing_within
from ..store import Store
from .fields import choose_fields
from .geometry import Geometry
from .steps import Blocks, Step, Steps


class _Snapshot(NamedTuple):
    where: Any
    time: float | None
    blocks: Blocks


def read_series(where: Path, source: Steps, request: Request, evidence: Evidence) -> Contents:
    steps = [step for step in source.steps if _is_wanted(step.time, request)]
    if not steps:
        raise nothing_within(where, request, [step.time for step in source.steps])
    with watching("reading", len(steps), "snapshot", request.verbose) as advance:
        snapshots = _read_wanted(steps, request, advance)
        if (first := next(snapshots, None)) is None:
            raise nothing_within(where, request, [])
        geometry = Geometry(first.where, first.blocks, request.blocks, evidence)
        fields = choose_fields(first.where, geometry.grids, request, evidence)
        # Readers reuse their output, so the first snapshot is the geometry's own copy.
        ahead = [_Snapshot(first.where, first.time, geometry.blocks), *islice(snapshots, 1)]
        if not request.variables:
            fields = fields.lasting(geometry.match(ahead[-1].where, ahead[-1].blocks), evidence)

        owned, times = geometry.owned(fields.location), list[float | None]()
        shape = (len(steps), len(owned))
        store = Store(len(fields.variables), shape, f"Reading {where}", fields.dtype)
        for row, (place, time, blocks) in enumerate(chain(ahead, snapshots)):
            grids = geometry.match(place, blocks)
            store.put(row, fields.values(place, grids, request.keep_invalid)[:, owned])
            times.append(time)
            if (time is None) != (times[0] is None):
                raise ReadError(f"Of {first.where} and {place}, only one gives its time.")

    if not request.variables:
        fields.report_newcomers(geometry.grids, grids, evidence)
    evidence.axis = "the snapshots of the mesh"
    clock, order = _clock(times, source, evidence)
    if clock and source.gap and not request.resample and has_gap(clock.values):
        raise ReadError(source.gap)
    dims, names = ("time", fields.location), list(fields.variables)
    variables = {name: store.variable(i, dims, {})[order] for i, name in enumerate(names)}
    dataset = xr.Dataset(variables, geometry.coordinates(fields.location, owned, names))
    return Contents(dataset, clock=clock, is_arranged=True)


def _is_wanted(time: float | None, request: Request) -> bool:
    return time is None or bool(is_within(np.array([time]), request.time_range)[0])


def _read_wanted(steps: list[Step], request: Request, advance: Any) -> Iterator[_Snapshot]:
    for step in steps:
        blocks, own_time = step.read()
        time = own_time if step.time is None else step.time
        advance()
        if _is_wanted(time, request):
            yield _Snapshot(step.where, time, blocks)


def _clock(times: list[Any], source: Steps, evidence: Evidence) -> tuple[Clock | None, Any]:
    """The clock, and the rows of the snapshots in its order."""
    rows = slice(len(times))
    if times[0] is None or (len(times) > 1 and len(set(times)) == 1):
        return source.without_times(), rows
    evidence.order = source.clock_source
    clock = Clock(np.array(times, float), None, source.clock_source)
    if (np.diff(clock.values) >= 0).all() or len(set(times)) < len(times):  # or a restart
        return clock, rows
    order = np.argsort(clock.values)
    return replace(clock, values=clock.values[order]), order
