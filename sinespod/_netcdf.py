"""The netCDF library, which is not thread-safe, behind one lock."""

import os
import signal
import threading
from pathlib import Path
from typing import Any

from xarray.backends import CachingFileManager, NetCDF4DataStore
from xarray.backends.netCDF4_ import NETCDF4_PYTHON_LOCK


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
        self._handler: Any = None
        self._interrupts: list[tuple[int, Any]] = []

    def acquire(self, blocking: bool = True) -> bool:
        if not self._lock.acquire(blocking):
            return False
        self._depth += 1
        is_main = threading.current_thread() is threading.main_thread()
        if self._depth == 1 and is_main and callable(signal.getsignal(signal.SIGINT)):
            self._handler = signal.signal(
                signal.SIGINT, lambda *call: self._interrupts.append(call)
            )
        return True

    def release(self) -> None:
        self._depth -= 1
        if self._depth or self._handler is None:
            self._lock.release()
            return
        handler, self._handler = self._handler, None
        self._lock.release()
        signal.signal(signal.SIGINT, handler)
        if self._interrupts:
            call, self._interrupts = self._interrupts[0], []
            handler(*call)

    def __enter__(self) -> None:
        self.acquire()

    def __exit__(self, *_: Any) -> None:
        self.release()

    def __reduce__(self) -> str:
        return "LIBRARY"  # each process has its own


class _DataLock:
    """For reading and writing values: it also shuts out the user's own xarray."""

    def acquire(self, blocking: bool = True) -> bool:
        return LIBRARY.acquire() and NETCDF4_PYTHON_LOCK.acquire()

    def release(self) -> None:
        NETCDF4_PYTHON_LOCK.release()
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


def netcdf_store(path: Path, group: str | None = None, **options: Any) -> NetCDF4DataStore:
    """A handle of its own: xarray shares them by name, and would miss that a file was replaced."""
    import netCDF4

    opener: Any = netCDF4.Dataset
    files = CachingFileManager(opener, str(path.resolve()), mode="r", kwargs=options, lock=LIBRARY)
    return NetCDF4DataStore(files, group=group, mode="r", lock=DATA)
