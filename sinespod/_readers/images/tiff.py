"""TIFF stacks and frames, through tifffile."""

import logging
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from ..._utils.array_types import Array
from ..._utils.errors import ReadError, check_declared_size, from_extra
from . import tiff_axes
from .frames import Recording
from .pictures import open_image, values_of

_MARKS = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_LOSSY = ("JPEG", "WEBP")


def recognises(path: Path, head: bytes) -> bool:
    return head.startswith(_MARKS)


@contextmanager
def open_recording(path: Path) -> Iterator[Recording]:
    tifffile = from_extra("tifffile", "camera", path)
    with ExitStack() as stack:
        with _errors_raised():
            file = stack.enter_context(tifffile.TiffFile(path))
            count, first, last = len(file.pages), file.pages[0], file.pages[-1]
        about = file.imagej_metadata or {}
        stack_axes = tiff_axes.read(path, first, about)
        # ImageJ describes only the first image of a stack over 4 GB.
        n_hidden = about.get("images", 1) - 1 if count == 1 and first.is_final else 0
        end = max(np.add(last.dataoffsets, last.databytecounts)) + n_hidden * first.nbytes
        if end > file.filehandle.size:
            raise ReadError(f"{path} is truncated: it is smaller than the frames that it declares.")
        check_declared_size(path, "a frame", first.shape, first.dtype)
        mapped = cache(lambda: np.memmap(path, np.uint8, "r"))
        by_pillow = cache(lambda: stack.enter_context(open_image(path)))

        def frame(i: int) -> Array:
            page = first if n_hidden or not i else file.pages[i]
            if (page.shape, page.dtype) != (first.shape, first.dtype):
                raise ReadError(f"Page {i} of {path} has another size or depth than the first.")
            if page.compression not in tifffile.TIFF.DECOMPRESSORS:  # LZW, without imagecodecs
                _require_plain_for_pillow(path, page)
                by_pillow().seek(i)
                return values_of(by_pillow())
            if page.is_final and count + n_hidden > 1:  # so that a crop reads only its rows
                start = page.dataoffsets[0] + (i * page.nbytes if n_hidden else 0)
                dtype = page.dtype.newbyteorder(file.byteorder)
                return _with_colours_last(page, np.ndarray(page.shape, dtype, mapped(), start))
            return _with_colours_last(page, page.asarray())

        interval = stack_axes.interval
        times = stack_axes.times if len(stack_axes.times) == count else None
        yield Recording(
            "TIFF",
            count + n_hidden,
            first.imagelength,
            first.imagewidth,
            frame,
            bits=16 if first.dtype == np.float32 else first.bitspersample,
            is_colour=first.samplesperpixel > 2 or first.colormap is not None,
            is_lossy=any(word in str(getattr(first.compression, "name", "")) for word in _LOSSY),
            rate=1 / interval if interval else about.get("fps"),
            is_played=not interval and times is None,
            times=times,
            doubt=stack_axes.doubt,
        )


def _require_plain_for_pillow(path: Path, page: Any) -> None:
    """Pillow drops the low bits of deep colour, and swaps the bytes of big-endian numbers."""
    is_grey = page.samplesperpixel == 1
    is_in_order = page.parent.byteorder == "<" or page.dtype == np.uint16
    if page.dtype != np.uint8 and not (is_grey and is_in_order and page.dtype.char in "Hf"):
        raise ReadError(
            f"{path} is compressed in a way that needs imagecodecs. Install it, or save the images "
            "without compression."
        )


def _with_colours_last(page: Any, values: Array) -> Array:
    if getattr(page.photometric, "name", "") == "PALETTE" and not page.parent.is_imagej:
        return page.colormap.T[values]
    return np.moveaxis(values, 0, -1) if page.axes.startswith("S") else values


@contextmanager
def _errors_raised() -> Iterator[None]:
    """tifffile only logs that the chain of pages is broken, and gives those before the break."""
    logger, errors = logging.getLogger("tifffile"), []

    def note(record: logging.LogRecord) -> bool:
        if record.levelno >= logging.ERROR:
            errors.append(record.getMessage())
        return False

    logger.addFilter(note)
    try:
        yield
    finally:
        logger.removeFilter(note)
    if errors:
        raise ValueError(errors[0])
