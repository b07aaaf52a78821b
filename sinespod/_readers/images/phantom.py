"""The .cine files of Vision Research's Phantom cameras, through pims."""

import struct
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from ..._utils.array_types import Array
from ..._utils.errors import ReadError, from_extra
from .frames import Recording

_HEADER = struct.Struct("<4xH14xI")  # its compression, and its number of frames
_PACKED_10_BITS = 256
_WILD = 1000  # times the length of the record before it: no true last stamp
_BLACK, _WHITE_CODE, _WHITE = 64, 1014, 4064  # black is the same as a code and as a count
_MADE_LINEAR = "The packed 10-bit codes are made linear, as 12-bit counts"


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
        is_companded = cine.bitmapinfo_dict["bi_compression"] == _PACKED_10_BITS
        light = _light_by_code()

        def frame(i: int) -> Array:
            codes = np.asarray(cine.get_frame(i))
            return light[codes] if is_companded else codes

        yield Recording(
            "Phantom cine",
            count,
            height,
            width,
            frame,
            is_colour=bool(cine.cfa),
            rate=cine.frame_rate,
            times=_times(cine, count),
            note=_MADE_LINEAR if is_companded else None,
        )


def _times(cine: Any, count: int) -> Array | None:
    """A cine that was saved with decimation still states the rate at which it was recorded."""
    stamps = list(cine.tagged_blocks.get("image_time_only", ()))
    if len(stamps) != count:
        return None
    seconds, fractions = np.transpose([(date.timestamp(), part) for date, part in stamps])
    times = seconds - seconds[0] + fractions - fractions[0]
    if count > 2 and not 0 <= times[-1] <= _WILD * times[-2]:  # some software leaves it unwritten
        times[-1] = 2 * times[-2] - times[-3]
    return times


def _light_by_code() -> Array:
    """Ten bits hold twelve, bent by the curve of ITU-R BT.709."""
    signal = (np.arange(1024) - _BLACK) / (_WHITE_CODE - _BLACK)
    light = np.where(signal < 0.081, signal / 4.5, ((signal + 0.099) / 1.099).clip(0) ** (1 / 0.45))
    return (_BLACK + light * (_WHITE - _BLACK)).clip(0, 4095).astype(np.float32)
