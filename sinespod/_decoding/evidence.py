"""What was asked for, what a reading rests on, and how doubts are told to the user."""

from collections.abc import Collection
from dataclasses import dataclass, field
from typing import Any

from .._utils.errors import ReadError, listing, warn

#: How to keep a series that is left out: of a file, and of a Dataset.
KEEP_IN_FILE = "name them in variables= (--var)"
KEEP_IN_DATASET = "give each the attribute sinespod_role='data'"


@dataclass(frozen=True)
class Request:
    """The user's options, checked. None leaves a choice to the evidence."""

    variables: list[Any] | None = None
    time_dim: Any = None
    dt: float | None = None
    dt_unit: str | None = None
    decimal: str | None = None
    keep_invalid: bool = False
    verbose: bool | None = None
    time_range: tuple[Any, Any] | None = None
    resample: bool = False
    new_step: float | None = None
    blocks: list[str] | None = None
    location: str | None = None
    dtype: Any = None
    missing: tuple[float, ...] = ()
    dayfirst: bool | None = None


@dataclass
class Evidence:
    """The account of one reading, filled in as it goes. ``sinespod info`` prints it.

    `is_quiet` keeps the doubts from becoming warnings, for a record that is read as before.
    `is_piece` says that the data are only a piece of a record.
    """

    is_quiet: bool = False
    is_piece: bool = False
    format: str = ""
    n_files: int = 1
    order: str = ""
    axis: str = ""
    clock: str = ""
    unit_of_dt: str | None = None  # that of the stamps, if a given dt agrees with them
    left_out: dict[str, str] = field(default_factory=dict)  # the reason, by name
    validity: list[str] = field(default_factory=list)  # the marks that were looked for
    notes: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)

    def doubt(self, message: str) -> None:
        """Warn, once however many files give the same cause."""
        if message not in self.doubts:
            self.doubts.append(message)
            if not self.is_quiet:
                warn(message)

    def looked_for(self, mark: str) -> None:
        if mark not in self.validity:
            self.validity.append(mark)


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


def one_snapshot(where: Any, why: str) -> ReadError:
    return ReadError(
        f"{where} is one snapshot, not a series: {why}. Give the folder that holds one such file "
        "per snapshot, or a pattern such as 'Res*.dat'."
    )


def unknown_flag(name: Any, how_to_keep: str = KEEP_IN_FILE) -> str:
    return (
        f"{name!r} looks like a validity flag. It is left out and not applied, so whatever it "
        "marks is analysed as data. Set the values that it marks to NaN, then use GapFiller. "
        f"To analyse such series, {how_to_keep}."
    )
