"""The netCDF and HDF5 libraries, which are not thread-safe: one lock, and one handle a file."""

import os
import threading
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, ClassVar
from weakref import WeakValueDictionary, finalize

from xarray.backends import FileManager, NetCDF4DataStore

from .interrupts import uninterrupted
from .whole_files import without_backslash

try:  # it has no public name; without it, only our own uses of the library are kept apart
    from xarray.backends.netCDF4_ import NETCDF4_PYTHON_LOCK as _XARRAYS_LOCK
except ImportError:
    _XARRAYS_LOCK = threading.Lock()  # type: ignore[assignment]

_MOST_OPEN = 64


class _LibraryLock:
    """Re-entrant, and proof against Ctrl-C.

    An interrupt that arrives during a call into the library surfaces just after it, which is in
    the code that releases the lock. That lock, or xarray's, would stay held and hang the process.
    So the interrupt is put off until the lock is free.
    """

    def __init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        self._lock, self._depth = threading.RLock(), 0
        self._put_off = ExitStack()

    def acquire(self, blocking: bool = True) -> bool:
        if not self._lock.acquire(blocking):
            return False
        self._depth += 1
        if self._depth == 1:
            self._put_off.enter_context(uninterrupted())
        return True

    def release(self) -> None:
        self._depth -= 1
        with ExitStack() if self._depth else self._put_off.pop_all():
            self._lock.release()

    def __enter__(self) -> None:
        self.acquire()

    def __exit__(self, *_: Any) -> None:
        self.release()

    def __reduce__(self) -> str:
        return "LIBRARY"  # each process has its own


class _DataLock:
    """For reading and writing values: it also shuts out the user's own xarray."""

    def acquire(self, blocking: bool = True) -> bool:
        return LIBRARY.acquire() and _XARRAYS_LOCK.acquire()

    def release(self) -> None:
        _XARRAYS_LOCK.release()
        LIBRARY.release()

    def __enter__(self) -> None:
        self.acquire()

    def __exit__(self, *_: Any) -> None:
        self.release()


#: Hold this around every use of the library. Never wait for Dask's threads with it.
LIBRARY: Any = _LibraryLock()
DATA: Any = _DataLock()

if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=LIBRARY.reset)


class SharedFile(FileManager):
    """A file that is open for reading once in this process, however many arrays come from it.

    netCDF crashes if a file that holds text is open twice, and the first handle is closed. xarray's
    own manager also takes locks when it is collected, perhaps in a thread that holds them already.
    Here a handle is opened and closed under `LIBRARY` alone, and opened again when it is needed.
    """

    _all: ClassVar[WeakValueDictionary] = WeakValueDictionary()

    def __init__(self, opener: Callable[..., Any], path: Path) -> None:
        self.opener, self.path, self.options, self._token = opener, path, dict[str, Any](), object()
        finalize(self, _give_up, self._token).atexit = False

    @classmethod
    def of(cls, opener: Callable[..., Any], path: Path, options: Any = None) -> "SharedFile":
        """A file that was replaced is another one."""
        path, status = path.resolve(), path.stat()
        key = (opener, path, status.st_ino, status.st_size, status.st_mtime_ns)
        with LIBRARY:
            file = cls._all.get(key) or cls._all.setdefault(key, cls(opener, path))
            if options and options != file.options:
                file.close()
                file.options = options
        return file

    def acquire(self, needs_lock: bool = True) -> Any:
        with LIBRARY:
            _close_abandoned()
            if (handle := _handles.pop(self._token, None)) is None:
                if len(_handles) >= _MOST_OPEN:
                    _close(list(_handles)[0])  # noqa: RUF015  (a collection may change the dict)
                with without_backslash(self.path) as name:
                    handle = self.opener(name, mode="r", **self.options)
            _handles[self._token] = handle
            return handle

    @contextmanager
    def acquire_context(self, needs_lock: bool = True) -> Iterator[Any]:
        with LIBRARY:
            yield self.acquire()

    def close(self, needs_lock: bool = True) -> None:
        with LIBRARY:
            _close(self._token)

    def __reduce__(self) -> tuple:
        return SharedFile.of, (self.opener, self.path, self.options)


_handles: dict[object, Any] = {}  # the one that was used last comes last
_abandoned: deque[object] = deque()


def _close(token: object) -> None:
    if (handle := _handles.pop(token, None)) is not None:
        handle.close()


def _close_abandoned() -> None:
    while _abandoned:
        _close(_abandoned.popleft())


def _give_up(token: object) -> None:
    """Any thread may collect a file, so this never waits: the next user closes what is left."""
    _abandoned.append(token)
    if LIBRARY.acquire(blocking=False):
        try:
            _close_abandoned()
        finally:
            LIBRARY.release()


def netcdf_file(path: Path, **options: Any) -> SharedFile:
    import netCDF4

    return SharedFile.of(netCDF4.Dataset, path, options)


def netcdf_store(file: Any, group: str | None = None, mode: str = "r") -> NetCDF4DataStore:
    """`file` is a `SharedFile`, or a netCDF4 Dataset that is open for writing."""
    return NetCDF4DataStore(file, group=group, mode=mode, lock=DATA)
