"""The time responses of a Universal File (UFF, data set 58), through pyuff."""

import re
from collections import Counter
from pathlib import Path

from ..._decoding.contents import Contents
from ..._decoding.dates import in_seconds
from ..._decoding.evidence import Evidence, Request
from ..._utils.errors import READ_WHOLE, ReadError, from_extra
from ..._utils.memory import require_memory
from .channels import Channel, as_table

_MARK = re.compile(rb" {4}-1 *\r?\n {2,4}\d{2,4}(b .*| *)\r?\n")
_DELIMITER = b"    -1"
_FUNCTION, _OF_TIME = 58, (0, 1)  # a data set's number; a general function, or a time response
_TIME_AXES = (0, 17)  # unknown, or time


def recognises(path: Path, head: bytes) -> bool:
    return bool(_MARK.match(head))


def read(path: Path, request: Request, evidence: Evidence) -> Contents:
    evidence.format = "UFF 58"
    require_memory(12 * path.stat().st_size, f"Reading {path}", READ_WHOLE)
    if not path.read_bytes().rstrip().endswith(_DELIMITER):  # pyuff would drop the last channel
        raise ReadError(f"{path} is truncated: its last data set has no end.")
    file = from_extra("pyuff", "sensors", path).UFF(str(path))
    is_new = hasattr(file, "get_dataset_types")  # pyuff has renamed both methods
    kinds = file.get_dataset_types() if is_new else file.get_set_types()
    read = file.read_datasets if is_new else file.read_sets
    sets = [read(i) for i, kind in enumerate(kinds) if kind == _FUNCTION]
    sets = [
        s for s in sets if s["func_type"] in _OF_TIME and s["abscissa_spec_data_type"] in _TIME_AXES
    ]
    if not all(each["abscissa_spacing"] for each in sets):
        raise ReadError(f"{path} has unevenly spaced samples. Export them at a fixed rate.")
    names = [_text(each["rsp_ent_name"]) or _text(each["id1"]) for each in sets]
    uses = Counter(names)
    channels = [
        Channel(
            name if name and uses[name] == 1 else f"{each['rsp_node']}:{each['rsp_dir']}",
            _text(each["ordinate_axis_units_lab"]),
            each["data"][: each["num_pts"]],  # the last line may be filled up with zeros
            each["abscissa_inc"] * (unit := in_seconds(each["abscissa_axis_units_lab"]) or 1),
            each["abscissa_min"] * unit,
        )
        for name, each in zip(names, sets, strict=True)
    ]
    return as_table(path, channels, request, evidence)


def _text(label: str) -> str | None:
    return None if label.strip().upper() in ("", "NONE") else label.strip()
