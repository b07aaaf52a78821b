"""A camera's frames as one array, each decoded when it is indexed."""

import os
import threading
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from weakref import finalize

import numpy as np

from ..._decoding.lazy import LazyArray
from ..._utils.array_types import Array
from ..._utils.errors import ReadError, reading

_RED, _BLUE = 0.299, 0.114  # their shares of the luminance, by ITU-R BT.601
_EXACT_IN_SINGLE = 24  # bits of an integer


@dataclass(frozen=True)
class Recording:
    """An open file. `frame` gives (row, column) from the top left, and then any colours.

    `rate` is in frames a second, and `is_played` says that it may be meant for showing them.
    `times` are the frames' own, in seconds. `doubt` is a warning about the rate, and `note` says
    what was done to the values.
    """

    format: str
    count: int
    height: int
    width: int
    frame: Callable[[int], Array]
    bits: int = 16
    is_colour: bool = False
    is_lossy: bool = False
    rate: float | None = None
    is_played: bool = False
    times: Array | None = None
    doubt: str | None = None
    note: str | None = None


class Frames(LazyArray):
    """The last file that was read stays open, so that a video goes on where it was."""

    def __init__(
        self, opener: Callable[[Path], Any], paths: list[Path], counts: list[int], first: Recording
    ) -> None:
        self.opener, self.paths = opener, [path.absolute() for path in paths]
        self.edges = np.cumsum([0, *counts])
        self.shape = (int(self.edges[-1]), first.height, first.width)
        self.dtype = np.dtype(np.float32 if first.bits <= _EXACT_IN_SINGLE else float)
        self.bits = first.bits
        self._cursor: _Cursor | None = None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_cursor": None}

    def read(self, key: tuple[slice, ...]) -> Array:
        rows, *others = (range(n)[k] for n, k in zip(self.shape, key, strict=True))
        result = np.empty((len(rows), *map(len, others)), self.dtype)
        if self._cursor is None or self._cursor.process != os.getpid():  # forks share positions
            self._cursor = _Cursor()
        files = np.searchsorted(self.edges, rows, "right") - 1
        with (cursor := self._cursor).lock:
            for target, row, i in zip(result, rows, files, strict=True):
                with reading(self.paths[i]):
                    frame = self._recording(cursor, i).frame(int(row - self.edges[i]))[key[1:]]
                    target[...] = frame if frame.ndim == 2 else _luminance(frame)
        return result

    def _recording(self, cursor: "_Cursor", i: int) -> Recording:
        if cursor.file != i:
            cursor.file = None
            cursor.stack.close()
            found = cursor.recording = cursor.stack.enter_context(self.opener(self.paths[i]))
            expected = (int(self.edges[i + 1] - self.edges[i]), *self.shape[1:])
            if (shape := (found.count, found.height, found.width)) != expected:
                raise ReadError(
                    f"{self.paths[i]} has frames of the shape {shape}, but {expected} are needed "
                    f"to go with {self.paths[0].name}. Name the frames of one recording."
                )
            if found.bits != self.bits:
                raise ReadError(
                    f"{self.paths[i]} has {found.bits} bits, but {self.paths[0].name} has "
                    f"{self.bits}. Convert the frames to one depth."
                )
            cursor.file = i
        return cursor.recording


class _Cursor:
    recording: Recording

    def __init__(self) -> None:
        self.process, self.lock, self.stack = os.getpid(), threading.Lock(), ExitStack()
        self.file: int | None = None
        finalize(self, self.stack.close)


def _luminance(frame: Array) -> Array:
    """An alpha channel is left out. Grey stays exactly as it is."""
    if frame.shape[2] < 3:
        return frame[:, :, 0]
    red, green, blue = (frame[:, :, i].astype(np.result_type(frame, np.float32)) for i in range(3))
    return green + _RED * (red - green) + _BLUE * (blue - green)
