"""National Instruments' TDMS files, through npTDMS."""

from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ..._decoding.contents import Contents
from ..._decoding.dates import in_seconds
from ..._decoding.evidence import Evidence, Request
from ..._utils.errors import READ_WHOLE, ReadError, from_extra, listing
from ..._utils.memory import require_memory
from .channels import Channel, as_table

_WIDENING = 12  # scaled integers become doubles, and the table copies them
_ORIGIN = np.datetime64("2020-01-01")  # near enough for a double to hold microseconds


def recognises(path: Path, head: bytes) -> bool:
    return head.startswith(b"TDSm")


def read(path: Path, request: Request, evidence: Evidence) -> Contents:
    evidence.format = "TDMS"
    require_memory(_WIDENING * path.stat().st_size, f"Reading {path}", READ_WHOLE)
    file = from_extra("nptdms", "sensors", path).TdmsFile.read(path)
    if file.file_status.incomplete_final_segment:
        evidence.doubt(f"{path} was not finished. What it holds is read.")
    found = [each for group in file.groups() for each in group.channels() if len(each)]
    found = [each for each in found if each.dtype.kind in "iufcM"]
    if others := [each.name for each in found if not _is_along_time(each.properties)]:
        if len(others) == len(found):
            raise ReadError(f"{path} holds spectra or other curves, and no series in time.")
        evidence.doubt(f"Left out, as they do not run along time: the channels {listing(others)}.")
    found = [each for each in found if _is_along_time(each.properties)]
    uses = Counter(each.name for each in found)
    channels = [
        Channel(
            each.name if uses[each.name] == 1 else f"{each.group_name}/{each.name}",
            each.properties.get("unit_string") or None,
            each[:],
            *_step_and_start(each.properties),
        )
        for each in found
    ]
    return as_table(path, channels, request, evidence)


def _is_along_time(properties: Mapping[str, Any]) -> bool:
    unit, name = properties.get("wf_xunit_string"), str(properties.get("wf_xname", "")).lower()
    return bool(in_seconds(unit)) if unit else not name.startswith(("freq", "order"))


def _step_and_start(properties: Mapping[str, Any]) -> tuple[float | None, float | None]:
    """In seconds. A start in 1904, where LabVIEW's time begins, says that none was recorded."""
    unit = in_seconds(properties.get("wf_xunit_string")) or 1
    step, date = properties.get("wf_increment"), properties.get("wf_start_time")
    start = None
    if isinstance(date, np.datetime64) and date > np.datetime64("1905"):
        offset = properties.get("wf_start_offset", 0) * unit
        start = (date - _ORIGIN) / np.timedelta64(1, "s") + offset
    return step and step * unit, start
