"""Photron's raw .mraw files, with the .cih or .cihx beside them that pyMRAW reads."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from ..._utils.array_types import Array
from ..._utils.errors import ReadError, from_extra, reading
from .frames import Recording

_HEADERS = (".cihx", ".cih")
_PACKED = 12  # bits: two pixels in three bytes
_COLOURS = {8: 1, _PACKED: 1, 16: 1, 24: 3, 48: 3}  # by the bits of a pixel


def recognises(path: Path, head: bytes) -> bool:
    return path.suffix.lower() in (*_HEADERS, ".mraw")


@contextmanager
def open_recording(path: Path) -> Iterator[Recording]:
    header = next(filter(Path.exists, map(path.with_suffix, _HEADERS)), None)
    if header is None:
        raise ReadError(f"{path} needs the .cihx or .cih file of the same name beside it.")
    about = from_extra("pyMRAW", "camera", path).get_cih(str(header))
    count, height, width = (about[key] for key in ("Total Frame", "Image Height", "Image Width"))
    rate, bits, raw = about["Record Rate(fps)"], about["Color Bit"], path.with_suffix(".mraw")
    if not raw.exists() or bits not in _COLOURS:
        raise ReadError(
            f"{header} has no .mraw file of 8, 12 or 16 bits beside it. If the frames are images, "
            "give their folder."
        )
    frame_bytes = height * width * bits // 8
    if raw.stat().st_size != count * frame_bytes:
        raise ReadError(
            f"{raw} is truncated, or not the recording of {header.name}: it has "
            f"{raw.stat().st_size} bytes, for {count} frames of {frame_bytes}."
        )
    # pyMRAW would unpack 12 bits for the whole recording at once.
    content, n_colours = np.memmap(raw, np.uint8, "r", shape=(count, frame_bytes)), _COLOURS[bits]

    def frame(i: int) -> Array:
        depth = bits // n_colours
        values = _unpacked(content[i]) if bits == _PACKED else content[i].view(f"<u{depth // 8}")
        return values.reshape(height, width, *[3] * (n_colours > 1))

    yield Recording("Photron", count, height, width, frame, is_colour=n_colours > 1, rate=rate)


def rate_beside(frame: Path) -> float | None:
    """The camera's software also writes its header into a folder of images."""
    headers = [path for suffix in _HEADERS for path in frame.parent.glob(f"*{suffix}")]
    header = next((path for path in headers if frame.name.startswith(path.stem)), None)
    if header is None:
        return None
    with reading(header):
        return from_extra("pyMRAW", "camera", header).get_cih(str(header))["Record Rate(fps)"]


def _unpacked(content: Array) -> Array:
    first, middle, last = content.reshape(-1, 3).T.astype(np.uint16, order="C")
    return np.column_stack([first << 4 | middle >> 4, (middle & 15) << 8 | last])
