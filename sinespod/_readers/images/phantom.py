"""The .cine files of Vision Research's Phantom cameras, through pims."""

import struct
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

import numpy as np

from ..._utils.errors import ReadError, from_extra
from .frames import Recording

_HEADER = struct.Struct("<4xH14xI")  # its compression, and its number of frames


def recognises(path: Path, head: bytes) -> bool:
    return head.startswith(b"CI,\0")


@contextmanager
def open_recording(path: Path) -> Iterator[Recording]:
    with path.open("rb") as file:
        compression, count = _HEADER.unpack(file.read(_HEADER.size))
    if compression:
        raise ReadError(
            f"{path} is a compressed or raw colour cine. Save it from PCC as TIFF, or uncompressed."
        )
    size = path.stat().st_size
    truncated = ReadError(f"{path} is truncated: it is smaller than the frames that it declares.")
    if 8 * count > size:  # pims trusts the count
        raise truncated
    with closing(from_extra("pims", "camera", path).Cine(str(path))) as cine:
        width, height = (cine.bitmapinfo_dict[key] for key in ("bi_width", "bi_height"))
        if max(cine.image_locations) + width * height > size:
            raise truncated
        yield Recording(
            "Phantom cine",
            count,
            height,
            width,
            lambda i: np.asarray(cine.get_frame(i)),
            is_colour=bool(cine.cfa),
            rate=cine.frame_rate,
        )
