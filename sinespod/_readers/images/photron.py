"""Photron's raw .mraw files, with the .cih or .cihx beside them."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..._utils.array_types import Array
from ..._utils.errors import ReadError, reading
from .frames import Recording

_HEADERS = (".cihx", ".cih")
_PACKED = 12  # bits: two pixels in three bytes
_COLOURS = {8: 1, _PACKED: 1, 16: 1, 24: 3, 48: 3}  # by the bits of a pixel
#: Each field's name in a .cih, and its tags in a .cihx.
_FIELDS = {
    "rate": ("Record Rate(fps)", ["recordRate"]),
    "count": ("Total Frame", ["totalFrame"]),
    "save_step": ("Save Step", ["skipFrame"]),
    "width": ("Image Width", ["imageDataInfo", "resolution", "width"]),
    "height": ("Image Height", ["imageDataInfo", "resolution", "height"]),
    "bits": ("Color Bit", ["imageDataInfo", "colorInfo", "bit"]),
}


def recognises(path: Path, head: bytes) -> bool:
    return path.suffix.lower() in (*_HEADERS, ".mraw")


@contextmanager
def open_recording(path: Path) -> Iterator[Recording]:
    header = _beside(path, *_HEADERS)
    if header is None:
        raise ReadError(f"{path} needs the .cihx or .cih file of the same name beside it.")
    about, raw = _read_header(header), _beside(path, ".mraw")
    count, height, width, bits = (int(about[key]) for key in ("count", "height", "width", "bits"))
    if raw is None or bits not in _COLOURS:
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
    content, n_colours = np.memmap(raw, np.uint8, "r", shape=(count, frame_bytes)), _COLOURS[bits]

    def frame(i: int) -> Array:
        depth = bits // n_colours
        values = _unpacked(content[i]) if bits == _PACKED else content[i].view(f"<u{depth // 8}")
        return values.reshape(height, width, *[3] * (n_colours > 1))

    recording = Recording("Photron", count, height, width, frame, is_colour=n_colours > 1)
    yield _with_rate(recording, about)


def _beside(path: Path, *suffixes: str) -> Path | None:
    named = (path.with_suffix(case(each)) for each in suffixes for case in (str.lower, str.upper))
    return next(filter(Path.exists, named), None)


def with_rate_beside(recording: Recording, frame: Path) -> Recording:
    """The camera's software also writes its header into a folder of images."""
    headers = [path for suffix in _HEADERS for path in frame.parent.glob(f"*{suffix}")]
    header = next((path for path in headers if frame.name.startswith(path.stem)), None)
    if recording.rate or header is None:
        return recording
    with reading(header):
        return _with_rate(recording, _read_header(header))


def _read_header(path: Path) -> dict[str, float]:
    """A .cih has lines in any code page. A .cihx has XML after some bytes of its own."""
    text, found = path.read_text("latin-1"), {}
    for name, (line, tags) in _FIELDS.items():
        in_xml = r".*?".join(f"<{tag}>" for tag in tags)
        start = in_xml if "<cih>" in text else rf"^{re.escape(line)}[ \t]*:"
        if match := re.search(rf"{start}\s*([0-9]+\.?[0-9]*)", text, re.M | re.S):
            found[name] = float(match[1])
        elif name != "save_step":
            raise ValueError(f"its header does not give the {line}")
    return found


def _with_rate(recording: Recording, about: dict[str, float]) -> Recording:
    rate, every = about["rate"], about.get("save_step", 1)
    if every <= 1 or not rate:
        return replace(recording, rate=rate, is_played=False)
    doubt = (
        f"The header says that one frame in {every:g} was saved, so the time step is taken as "
        f"{every / rate:g} s. If all were saved, give dt={1 / rate:g} (--dt)."
    )
    return replace(recording, rate=rate / every, is_played=False, doubt=doubt)


def _unpacked(content: Array) -> Array:
    first, middle, last = content.reshape(-1, 3).T.astype(np.uint16, order="C")
    return np.column_stack([first << 4 | middle >> 4, (middle & 15) << 8 | last])
