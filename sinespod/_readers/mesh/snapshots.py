"""Read each snapshot of a mesh once, into memory or a scratch file."""

from collections.abc import Iterator
from itertools import chain, islice
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from ..._decoding.clock import Clock
from ..._decoding.contents import Contents
from ..._decoding.evidence import Evidence, Request
from ..._decoding.retiming import is_within, nothing_within
from ..._utils.progress import watching
from ..buffer import Buffer
from ..numbering import read_numbering
from ..series import Snapshot, gather
from .fields import choose_fields
from .geometry import Geometry
from .time_steps import Blocks, Step, Steps


class _Grids(NamedTuple):
    where: Any
    time: float | None
    blocks: Blocks


def read_time_steps(where: Path, source: Steps, request: Request, evidence: Evidence) -> Contents:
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
        ahead = [_Grids(first.where, first.time, geometry.blocks), *islice(snapshots, 1)]
        if not request.variables:
            fields = fields.lasting(geometry.match(ahead[-1].where, ahead[-1].blocks), evidence)

        owned, clock_source = geometry.owned(fields.location), source.clock_source
        shape, grids = (len(steps), len(owned)), geometry.grids

        def values() -> Iterator[Snapshot]:
            nonlocal grids
            for place, time, blocks in chain(ahead, snapshots):
                grids = geometry.match(place, blocks)
                clock = None if time is None else Clock(np.array([time]), None, clock_source)
                yield Snapshot(
                    place, clock, fields.values(place, grids, request.keep_invalid)[:, owned]
                )

        buffer = Buffer(len(fields.variables), shape, f"Reading {where}", fields.dtype)
        numbering = source.numbering or read_numbering([where])
        order, clock = gather(values(), buffer, numbering, request, evidence)

    if not request.variables:
        fields.report_newcomers(geometry.grids, grids, evidence)
    evidence.axis = "the snapshots of the mesh"
    dims, names = ("time", fields.location), list(fields.variables)
    variables = {name: buffer.variable(i, dims, {})[order] for i, name in enumerate(names)}
    dataset = xr.Dataset(variables, geometry.coordinates(fields.location, owned, names))
    return Contents(dataset, clock=clock, is_arranged=True)


def _is_wanted(time: float | None, request: Request) -> bool:
    return time is None or bool(is_within(np.array([time]), request.time_range)[0])


def _read_wanted(steps: list[Step], request: Request, advance: Any) -> Iterator[_Grids]:
    for step in steps:
        blocks, own_time = step.read()
        time = own_time if step.time is None else step.time
        advance()
        if _is_wanted(time, request):
            yield _Grids(step.where, time, blocks)
