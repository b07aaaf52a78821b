"""National Instruments' TDMS files, through npTDMS."""

from collections import Counter
from pathlib import Path

from ..._decoding.contents import Contents
from ..._decoding.evidence import Evidence, Request
from ..._utils.errors import READ_WHOLE, from_extra
from ..._utils.memory import require_memory
from .channels import Channel, as_table

_WIDENING = 12  # scaled integers become doubles, and the table copies them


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
    uses = Counter(each.name for each in found)
    channels = [
        Channel(
            each.name if uses[each.name] == 1 else f"{each.group_name}/{each.name}",
            each.properties.get("unit_string") or None,
            each[:],
            each.properties.get("wf_increment"),
        )
        for each in found
    ]
    return as_table(path, channels, request, evidence)
