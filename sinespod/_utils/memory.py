"""How much memory there is, and the refusal of work that needs more."""

import math
import os
from contextlib import suppress
from pathlib import Path

_MEBIBYTE = 2**20
_NEGLIGIBLE = 16 * _MEBIBYTE


class TooLargeError(MemoryError, ValueError):
    """The request cannot fit in memory; raised before anything is allocated."""


def format_bytes(n_bytes: float) -> str:
    for unit in ("B", "kB", "MB", "GB", "TB"):
        if n_bytes < 999.5:
            return f"{n_bytes:.3g} {unit}"
        n_bytes /= 1000
    return f"{n_bytes:.3g} PB"


def available_memory() -> float:
    """Bytes that this process can still take: the least of the machine's, a cgroup's, a ulimit."""
    limits = [math.inf]
    for probe in (_physical, _unused, _cgroup, _ulimit):
        # Each probe exists on some systems only.
        with suppress(OSError, ValueError, AttributeError, ImportError, KeyError):
            limits.append(probe())
    return max(min(limits), 0)


def addressable_memory() -> float:
    """Return the bytes that ``ulimit -v`` leaves. It limits mapped files too."""
    with suppress(OSError, ImportError, KeyError):
        return _room_under("RLIMIT_AS", "VmSize")
    return math.inf


def working_memory() -> float:
    """Return scikit-learn's setting of that name, in bytes."""
    from sklearn import get_config  # Dask workers load this module, and need no scikit-learn

    return float(get_config()["working_memory"] * _MEBIBYTE)


def require_memory(n_bytes: float, what: str, remedy: str, is_mapped: bool = False) -> None:
    """Refuse `what` if its `n_bytes` are not available, in memory or to map a file."""
    if n_bytes < _NEGLIGIBLE:
        return
    available = addressable_memory() if is_mapped else available_memory()
    if n_bytes > available:
        raise TooLargeError(
            f"{what} would take {format_bytes(n_bytes)} of memory, and "
            f"{format_bytes(available)} is available. {remedy}"
        )


def _table(path: str) -> dict[str, int]:
    rows = (line.split() for line in Path(path).read_text().splitlines())
    return {row[0].rstrip(":"): int(row[1]) for row in rows if len(row) > 1 and row[1].isdigit()}


def _physical() -> float:
    return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")


def _unused() -> float:
    return 1024 * _table("/proc/meminfo")["MemAvailable"]


def _cgroup() -> float:
    """Containers and batch schedulers set a limit on this process's group or one above it."""
    room = math.inf
    for line in Path("/proc/self/cgroup").read_text().splitlines():
        _, controller, name = line.split(":", 2)
        if controller not in ("", "memory"):
            continue
        limit, used = ("limit_in_bytes", "total_rss") if controller else ("max", "anon")
        group = Path(name.lstrip("/"))
        for level in (group, *group.parents):
            stem = Path("/sys/fs/cgroup", controller, level, "memory")
            with suppress(OSError, ValueError, KeyError):
                total = int(Path(f"{stem}.{limit}").read_text())
                room = min(room, total - _table(f"{stem}.stat")[used])
    return room


def _ulimit() -> float:
    return min(addressable_memory(), _room_under("RLIMIT_DATA", "VmData"))


def _room_under(limit_name: str, used: str) -> float:
    import resource

    limit = resource.getrlimit(getattr(resource, limit_name))[0]
    if limit == resource.RLIM_INFINITY:
        return math.inf
    return limit - 1024 * _table("/proc/self/status")[used]
