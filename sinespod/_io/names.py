"""The names by which files mark time and space, and the choice among a file's variables."""

from collections.abc import Collection
from typing import Any

from .errors import ReadError

TIME = frozenset({"t", "time", "times", "timestamp", "date", "datetime", "zeit", "temps"})
SPACE = frozenset({"x", "y", "z", "r", "theta", "lon", "lat", "longitude", "latitude"})


def require_variables(where: Any, wanted: list[Any], found: Collection[Any]) -> None:
    if unknown := [name for name in wanted if name not in found]:
        raise ReadError(f"{where} has no data variable {unknown[0]!r}. It has: {listing(found)}.")


def ambiguous_variable(where: Any, candidates: Collection[Any]) -> ReadError:
    return ReadError(
        f"{where} holds several variables that could be the data: {listing(candidates)}. Choose "
        "one or more with variables= (--var on the command line)."
    )


def ambiguous_time(where: Any, candidates: Collection[Any]) -> ReadError:
    return ReadError(
        f"Cannot tell which is time in {where}. The candidates are: {listing(candidates)}. Choose "
        "one with time_dim= (--time-dim on the command line)."
    )


def listing(names: Collection[Any]) -> str:
    shown = [str(name) for name in names][:30]
    return ", ".join(shown + ["..."] * (len(names) > 30)) or "none"
