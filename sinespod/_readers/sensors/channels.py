"""Channels that each have a name, a unit and a step of their own, as one table."""

from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..._decoding import names
from ..._decoding.contents import Contents
from ..._decoding.evidence import Evidence, Request
from ..._utils.array_types import Array
from ..._utils.errors import ReadError, listing
from ..text.row_per_snapshot import read_table
from ..text.sheet import Sheet


class Channel(NamedTuple):
    """`step` is in seconds, and so is `start`, from any origin."""

    name: str
    unit: str | None
    values: Array
    step: float | None
    start: float | None = None


def as_table(path: Path, channels: list[Channel], request: Request, evidence: Evidence) -> Contents:
    if not channels:
        raise ReadError(f"{path} holds no channel with a series in time.")
    everything = Sheet(np.empty((0, len(channels))), [], [], has_header=True, rows="snapshots")
    everything.name_columns([each.name for each in channels], [each.unit for each in channels])
    chosen = everything.find(path, request.variables or everything.names)
    sampling = [(len(each.values), each.step) for each in channels]
    if len({sampling[i] for i in chosen}) > 1:
        found = [
            f"{everything.names[i]} ({n} values, dt = {dt})"
            for i in chosen
            for n, dt in [sampling[i]]
        ]
        raise ReadError(
            f"The channels of {path} differ in length or rate: {listing(found)}. Choose some that "
            "are alike with variables= (--var)."
        )
    n, step = sampling[chosen[0]]
    _check_starts(path, {everything.names[i]: channels[i] for i in chosen}, evidence)
    is_clock = [key in names.TIME - {"t"} for key in everything.keys]
    kept = [
        i for i, own in enumerate(sampling) if own == (n, step) or (is_clock[i] and own[0] == n)
    ]
    dates = {
        j: channels[i].values for j, i in enumerate(kept) if channels[i].values.dtype.kind == "M"
    }
    columns = [
        np.full(n, np.nan, np.float32) if j in dates else channels[i].values
        for j, i in enumerate(kept)
    ]
    sheet = Sheet(np.column_stack(columns), [], [], dates, has_header=True, rows="snapshots")
    sheet.name_columns([everything.names[i] for i in kept], [channels[i].unit for i in kept])
    sheet.step = (step, "s", "the file's sampling rate") if step else None
    wanted = request.variables and [everything.names[i] for i in chosen]
    return read_table(path, sheet, replace(request, variables=wanted), evidence)


def _check_starts(path: Path, channels: dict[str, Channel], evidence: Evidence) -> None:
    """The channels are alike in length and rate."""
    starts = {name: each.start for name, each in channels.items() if each.start is not None}
    any_one = next(iter(channels.values()))
    if not starts or not any_one.step:
        return
    first, last = (pick(starts, key=starts.__getitem__) for pick in (min, max))
    delay = starts[last] - starts[first]
    found = f"The channel {last} of {path} starts {delay:g} s after {first}"
    if delay >= len(any_one.values) * any_one.step:
        raise ReadError(
            f"{found}, when that has ended. They are separate runs: open the channels of each with "
            "variables= (--var), and join them with join_runs."
        )
    if delay > any_one.step / 2:
        evidence.doubt(
            f"{found}, but they are taken as simultaneous. That shifts the modes' phases."
        )
