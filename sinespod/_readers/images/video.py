"""MP4, MOV and AVI, through PyAV."""

import re
from bisect import bisect_right
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from ..._decoding.clock import has_gap
from ..._utils.array_types import Array
from ..._utils.errors import ReadError, from_extra
from .frames import Recording

_MARK = re.compile(rb"(?s:.{4})(ftyp(?!hei|mif1|avif|M4A)|moov|mdat|wide)|RIFF(?s:.{4})AVI ")
_BLACK, _RANGE = 16, 219  # of the luma of television, in 8 bits


def recognises(path: Path, head: bytes) -> bool:
    return bool(_MARK.match(head))


@contextmanager
def open_recording(path: Path) -> Iterator[Recording]:
    av = from_extra("av", "camera", path)
    # As a file, so that neither its name nor its content can lead FFmpeg anywhere else.
    with path.open("rb") as file, av.open(file, options={"protocol_whitelist": ""}) as container:
        if not container.streams.video:
            raise ReadError(f"{path} holds no video. For sound, convert it to WAV.")
        stream = container.streams.video[0]
        stream.codec_context.options = {"err_detect": "explode"}  # not concealed
        decoder = _Decoder(path, container, stream)
        first = decoder.decoded(0)
        times = np.array(decoder.stamps) * float(stream.time_base)
        pixels = first.format
        rate = stream.average_rate or stream.guessed_rate
        height, width = _values(first).shape[:2]
        yield Recording(
            f"video, {stream.codec_context.name}",
            len(times),
            height,
            width,
            lambda i: _values(decoder.decoded(i)),
            is_colour=not pixels.name.startswith("gray"),
            is_lossy=stream.codec_context.codec.lossy,
            rate=float(rate) if rate else None,
            is_played=True,
            times=times,
        )


class _Decoder:
    """Frames by number. It goes on from the last, unless a key frame is nearer."""

    def __init__(self, path: Path, container: Any, stream: Any) -> None:
        self._container, self._stream = container, stream
        stamps, keys, n_packets = [], [], 0
        for packet in filter(lambda packet: packet.size, container.demux(stream)):
            if packet.is_corrupt:
                raise ValueError(f"frame {n_packets} is cut short")
            n_packets += 1
            stamp = packet.dts if packet.pts is None else packet.pts
            stamps += [stamp] * (not packet.is_discard)
            keys += [stamp] * packet.is_keyframe
        if not stamps or (n_packets < stream.frames and not has_gap(np.sort(stamps))):
            raise ReadError(f"{path} is truncated: it has {n_packets} of {stream.frames} frames.")
        self.stamps, self._keys = sorted(stamps), sorted(keys) or [min(stamps)]
        self._position, self._frames = len(stamps), iter(())
        self._last: Any = None

    def decoded(self, i: int) -> Any:
        key = self._keys[max(bisect_right(self._keys, self.stamps[i]) - 1, 0)]
        from_key = bisect_right(self.stamps, key - 1)
        if not from_key - 1 <= self._position <= i:
            self._container.seek(key, stream=self._stream)
            self._frames = self._from_key(key)
            self._position = from_key - 1
        while self._position < i:
            self._last, self._position = next(self._frames, None), self._position + 1
            if self._last is None or self._last.is_corrupt:
                at, self._position = self._position, len(self.stamps)
                raise ValueError(f"frame {at} cannot be decoded")
        return self._last

    def _from_key(self, key: int) -> Iterator[Any]:
        """Yield the frames from a key frame on, after a seek to it.

        In an open group of pictures, they may refer to earlier ones, which a strict decoder takes
        for damage. Then the video is decoded from its start.
        """
        import av

        n_given = 0
        try:
            for frame in self._container.decode(self._stream):
                if frame.pts is None or frame.pts >= key:
                    n_given += 1
                    yield frame
        except av.InvalidDataError:
            if key == self._keys[0]:
                raise
            self._container.seek(self._keys[0], stream=self._stream)
            first, own = (bisect_right(self.stamps, each - 1) for each in (self._keys[0], key))
            yield from islice(self._from_key(self._keys[0]), own - first + n_given, None)


def _values(frame: Any) -> Array:
    """Upright, with all its bits. Where the file holds the luma, that is taken."""
    pixels = frame.format
    bits = pixels.components[0].bits
    if re.match(r"gray(\d+[lb]e)?$|yuv\w*p|nv[12]", pixels.name):
        order, plane = ">" if pixels.is_big_endian else "<", frame.planes[0]
        values = np.frombuffer(plane, f"{order}u{1 + (bits > 8)}").reshape(frame.height, -1)
        values = values[:: np.sign(plane.line_size), : frame.width]
        if not pixels.name.startswith(("gray", "yuvj")) and frame.color_range != 2:
            scale = 2 ** (bits - 8)
            values = (values - np.float32(_BLACK * scale)) * np.float32(
                (2**bits - 1) / (_RANGE * scale)
            )
    else:
        values = frame.to_ndarray(format="rgb48le" if bits > 8 else "rgb24")
    return np.rot90(values, round(getattr(frame, "rotation", 0) / 90))
