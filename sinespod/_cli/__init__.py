"""The ``sinespod`` command: its entry point, and how it reports mistakes."""

import atexit
import gc
import io
import os
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from .arguments import make_parser


def _say(kind: str, message: Any) -> None:
    print(f"sinespod: {kind}: {' '.join(str(message).split())}", file=sys.stderr)


@contextmanager
def _scratch_in(folder: str | None) -> Iterator[None]:
    from .._utils.scratch import VARIABLE

    before = os.environ.get(VARIABLE, "")
    os.environ[VARIABLE] = folder or before
    try:
        yield
    finally:
        os.environ[VARIABLE] = before


def _skip_full_collections() -> None:
    """Each would go through all that the libraries have made, and they take seconds together."""
    young, middle, _ = gc.get_threshold()
    gc.set_threshold(young, middle, 1000)
    atexit.register(gc.freeze)


def main(argv: Sequence[str] | None = None) -> int:
    if argv is None:  # the process ends with the command
        _skip_full_collections()
    for stream in (sys.stdout, sys.stderr):  # a pipe on Windows may lack λ, or a user's letters
        if isinstance(stream, io.TextIOWrapper) and stream.errors in ("strict", "surrogateescape"):
            stream.reconfigure(errors="backslashreplace")
    args = make_parser().parse_args(argv)
    with warnings.catch_warnings(), _scratch_in(getattr(args, "scratch", None)):
        warnings.showwarning = lambda message, *_, **__: _say("warning", message)
        try:
            from . import commands

            getattr(commands, args.command)(args)
        except (ValueError, OSError, MemoryError, ImportError) as error:
            _say("error", str(error) or "Out of memory.")
            return 1
        except KeyboardInterrupt:
            _say("error", "Interrupted.")
            return 130
    return 0
