"""Progress on standard error: a bar on a terminal or in a notebook, and plain lines in a log."""

import sys
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext

_LONG_WORK = 2.0  # seconds
_LOG_INTERVAL = 30.0  # seconds between the lines of one step

_listeners: list[None] = []
_announced: set[str] = set()


def can_redraw() -> bool:
    is_terminal = getattr(sys.stderr, "isatty", lambda: False)()
    return is_terminal or type(sys.stderr).__module__.startswith("ipykernel")


def _is_wanted(verbose: bool | None) -> bool:
    return can_redraw() if verbose is None else verbose


@contextmanager
def announcing(verbose: bool | None) -> Iterator[None]:
    """Meanwhile, `announce` is heard from any thread. None is as for `watching`."""
    if not _is_wanted(verbose):
        yield
        return
    _listeners.append(None)
    try:
        yield
    finally:
        _listeners.pop()


def announce(line: str) -> None:
    """Explain a wait, once in a process, if progress is being shown."""
    if _listeners and line not in _announced:
        _announced.add(line)
        clear_bar = "\r\033[K" if getattr(sys.stderr, "isatty", lambda: False)() else ""
        print(clear_bar + line, file=sys.stderr, flush=True)


def watching(label: str, total: int, unit: str, verbose: bool | None) -> AbstractContextManager:
    """`progress`, if it is asked for. None shows it for long work, on a screen only."""
    if _is_wanted(verbose):
        return progress(label, total, unit, delay=0 if verbose else _LONG_WORK)
    return nullcontext(lambda: None)


@contextmanager
def progress(
    label: str, total: int, unit: str = "batch", delay: float = 0
) -> Iterator[Callable[[], object]]:
    """Yield a function to call after each of `total` pieces. Nothing shows for `delay` seconds."""
    if can_redraw():
        with warnings.catch_warnings(action="ignore"):  # a text bar needs no ipywidgets
            from tqdm.auto import tqdm
        with tqdm(desc=label, total=total, unit=unit, delay=delay) as bar:
            yield bar.update
        return
    start = written = time.monotonic()
    done = 0

    def advance() -> None:
        nonlocal done, written
        done, now = done + 1, time.monotonic()
        if (done == total and now - start >= delay) or now - written >= _LOG_INTERVAL:
            written = now
            line = f"{label}: {done / total:.0%} ({done} of {total}) after {now - start:.1f} s"
            print(line, file=sys.stderr, flush=True)

    yield advance
