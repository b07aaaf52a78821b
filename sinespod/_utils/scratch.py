"""Scratch files for what does not fit in memory. Having no name, none is ever left behind."""

import errno
import math
import mmap
import os
import shutil
import tempfile
import threading
from typing import Any

import numpy as np

from .array_types import Array
from .memory import available_memory, format_bytes, require_memory

VARIABLE = "SINESPOD_SCRATCH"
_UNSUPPORTED = (errno.EOPNOTSUPP, errno.ENOSYS, errno.EINVAL)
_IN_PARTS = "Give a Dask array, whose result is lazy, or a part of the record at a time."
_SPARE = 1.02  # of the size: a full disk harms other programs too


class NoScratchError(OSError):
    """There is no room for a scratch file."""

    @property
    def is_final(self) -> bool:
        """A folder that the user chose is not passed over for a slower way."""
        return bool(os.environ.get(VARIABLE))


class Scratch:
    """A file of `n_bytes`, whose space is claimed at once. Threads and forks may share it."""

    def __init__(self, n_bytes: int, what: str) -> None:
        folder = os.path.expanduser(os.environ.get(VARIABLE) or tempfile.gettempdir())
        self._lock = threading.Lock()
        try:
            free = shutil.disk_usage(folder).free
            if free < _SPARE * n_bytes:
                raise OSError(None, f"only {format_bytes(free)} is free")
            self.file = tempfile.TemporaryFile(dir=folder, buffering=0)  # noqa: SIM115
            self.file.truncate(n_bytes)
            _claim(self.file, n_bytes)
        except OSError as error:
            raise NoScratchError(
                f"{what} needs a scratch file of {format_bytes(n_bytes)} in {folder}: "
                f"{error.strerror}. Name another folder in {VARIABLE} (--scratch)."
            ) from None

    def __del__(self) -> None:
        if hasattr(self, "file"):
            self.file.close()

    def write(self, offset: int, values: Array) -> None:
        self._transfer("pwritev", self.file.write, offset, np.ascontiguousarray(values))

    def read(self, offset: int, shape: tuple[int, ...], dtype: Any) -> Array:
        values = np.empty(shape, dtype)
        self._transfer("preadv", self.file.readinto, offset, values)
        return values

    def _transfer(self, at_offset: str, after_seek: Any, offset: int, values: Array) -> None:
        """Forked processes share the file's position, so it is used only where nothing forks."""
        rest = values.reshape(-1).view(np.uint8).data
        while rest:
            if hasattr(os, at_offset):
                count = getattr(os, at_offset)(self.file.fileno(), [rest], offset)
            else:
                with self._lock:
                    self.file.seek(offset)
                    count = after_seek(rest)
            if not count:
                raise OSError("The scratch file ended early.")
            rest, offset = rest[count:], offset + count


def _claim(file: Any, n_bytes: int) -> None:
    """Where the file system can; elsewhere the check of its free space must do."""
    try:
        if hasattr(os, "posix_fallocate") and n_bytes:
            os.posix_fallocate(file.fileno(), 0, n_bytes)
    except OSError as error:
        if error.errno not in _UNSUPPORTED:
            raise


def scratch_unless_full(n_bytes: int, what: str) -> Scratch | None:
    """None if there is no room in the temporary folder, but there is in memory."""
    try:
        return Scratch(n_bytes, what)
    except NoScratchError as error:
        if error.is_final:
            raise
        require_memory(n_bytes, what, str(error))
        return None


def require_room(n_bytes: int, what: str) -> None:
    """Refuse what `room_for` would, for work that has much to do before it asks."""
    require_memory(n_bytes, what, _IN_PARTS, is_mapped=True)
    if n_bytes > available_memory() / 2:
        scratch_unless_full(n_bytes, what)


def room_for(shape: tuple[int, ...], dtype: np.dtype, what: str, order: Any = "C") -> Array:
    """An empty array. A large one goes to a scratch file, in this order."""
    n_bytes = math.prod(shape) * dtype.itemsize
    require_memory(n_bytes, what, _IN_PARTS, is_mapped=True)
    if n_bytes > available_memory() / 2 and (scratch := scratch_unless_full(n_bytes, what)):
        # Unlike numpy.memmap's own, this array does not lead joblib to look for the file's name.
        mapped = memoryview(mmap.mmap(scratch.file.fileno(), n_bytes))
        return np.frombuffer(mapped, dtype).reshape(shape, order=order).view(np.memmap)
    return np.empty(shape, dtype)
