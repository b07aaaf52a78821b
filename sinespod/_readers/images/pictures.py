"""PNG, BMP and JPEG frames, through Pillow."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..._utils.array_types import Array
from ..._utils.errors import check_declared_size, from_extra
from . import video
from .frames import Recording

_MARK = re.compile(rb"\x89PNG\r\n|\xff\xd8\xff|BM(?s:.{12})[\x0c\x28\x34\x38\x6c\x7c]\0\0\0")
_GREY_BITS = {"1": 8, "L": 8, "LA": 8, "I;16": 16, "I;16B": 16, "I": 16}
_PNG_DEPTH = 24  # the position of its byte
_ORIENTATION, _FIRST_TURNED = 274, 5  # EXIF's tag, and the first value that swaps the axes


def recognises(path: Path, head: bytes) -> bool:
    return bool(_MARK.match(head))


@contextmanager
def open_recording(path: Path) -> Iterator[Recording]:
    with path.open("rb") as file:
        depth = file.read(_PNG_DEPTH + 1)[-1]
        with open_image(path, file) as image:
            check_declared_size(path, "a frame", image.size, np.dtype(np.float32))
            if image.format == "PNG" and depth == 16 and image.mode.startswith("RGB"):
                with video.open_recording(path) as deep:  # Pillow would keep 8 bits
                    yield replace(deep, format="PNG", rate=None)
                return
            is_lossy = image.format in ("JPEG", "MPO")
            orientation = image.getexif().get(_ORIENTATION, 1) if is_lossy else 1
            width, height = image.size[:: -1 if orientation >= _FIRST_TURNED else 1]
            yield Recording(
                image.format,
                1,
                height,
                width,
                lambda _: values_of(image, is_turned=orientation != 1),
                bits=_GREY_BITS.get(image.mode, 8),
                is_colour=image.mode not in _GREY_BITS,
                is_lossy=is_lossy,
            )


def open_image(path: Path, file: Any = None) -> Any:
    pillow = from_extra("PIL.Image", "camera", path)
    with warnings.catch_warnings(action="ignore", category=pillow.DecompressionBombWarning):
        return pillow.open(file or path)


def values_of(image: Any, is_turned: bool = False) -> Array:
    if is_turned:
        from PIL.ImageOps import exif_transpose

        image = exif_transpose(image)
    return np.asarray(image.convert("RGB") if image.mode in ("P", "PA", "CMYK") else image)
