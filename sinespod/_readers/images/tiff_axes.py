"""What the pages of a TIFF stand for, as ImageJ, OME or tifffile describe it."""

import json
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..._decoding.dates import in_seconds
from ..._utils.array_types import Array
from ..._utils.errors import ReadError

_NAMES = {"T": "times", "C": "channels", "Z": "planes", "R": "positions"}


class Axes(NamedTuple):
    """`interval` and `times` are in seconds, if the description gives them."""

    interval: float = 0
    times: Array = np.empty(0)
    doubt: str | None = None


def read(path: Path, first_page: Any, imagej: Mapping[str, Any]) -> Axes:
    """Refuse a stack whose pages are anything besides times."""
    if imagej:  # which calls the pages of any plain stack slices
        sizes = [(axis, imagej.get(key, 1)) for axis, key in (("T", "frames"), ("Z", "slices"))]
        _require_time_alone(path, [*sizes, ("C", imagej.get("channels", 1))])
        return Axes(imagej.get("finterval", 0) * (in_seconds(imagej.get("tunit", "s")) or 0))
    if first_page.is_ome:
        return _of_ome(path, first_page.description, first_page.samplesperpixel)
    if first_page.shaped_description and first_page.shaped_description.startswith("{"):
        about = json.loads(first_page.shaped_description)
        shape = about.get("shape", ())
        n_own = len(first_page.shape)
        axes = about.get("axes") or "Q" * (len(shape) - n_own) + "Y" * n_own
        sizes = [pair for pair in zip(axes, shape, strict=False) if pair[0] not in "YXS"]
        return Axes(doubt=_require_time_alone(path, sizes))
    return Axes()


def _of_ome(path: Path, xml: str, n_colours: int) -> Axes:
    def values(name: str) -> list[str]:
        return re.findall(rf'\b{name}="([^"]*)"', xml)

    def seconds(name: str) -> Array:
        unit = in_seconds([*values(f"{name}Unit"), "s"][0].replace("&#181;", "µ")) or 0
        return np.array(values(name), float) * unit

    n_times, n_planes, n_channels = (int([*values(f"Size{axis}"), "1"][0]) for axis in "TZC")
    sizes = [("T", n_times), ("Z", n_planes), ("C", n_channels // n_colours)]
    if n_times * n_planes > 1:  # else each image may be one frame
        sizes.append(("R", len(values("SizeT"))))
    doubt = _require_time_alone(path, sizes)
    return Axes([*seconds("TimeIncrement"), 0][0], seconds("DeltaT"), doubt)


def _require_time_alone(path: Path, sizes: list[tuple[str, int]]) -> str | None:
    """Return a warning if the pages are called planes."""
    long = [(axis, n) for axis, n in sizes if n > 1]
    if len(long) > 1 or any(axis == "C" for axis, _ in long):
        found = " and ".join(f"{n} {_NAMES.get(axis, 'entries')}" for axis, n in long)
        raise ReadError(
            f"{path} is a hyperstack of {found}. Save one channel and one slice over time."
        )
    if long and long[0][0] == "Z":
        return f"The {long[0][1]} pages of {path} are described as planes, but are taken as times."
    return None
