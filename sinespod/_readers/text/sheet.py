"""The columns of one text file, and what its format says about them."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

import numpy as np

from ..._decoding import names
from ..._decoding.clock import Clock
from ..._decoding.columns import FLAG, Table
from ..._decoding.evidence import require_variables
from ..._decoding.steps import Step
from ..._decoding.validity import PLAIN_FLAGS
from ..._utils.array_types import Array


@dataclass
class Sheet(Table):
    """Without a header or a vendor's names, the names are the columns' numbers.

    Attributes
    ----------
    has_header : bool
        Whether the file has a plain row of names.
    aliases : dict
        Other names by which the user may ask for a column.
    rows : {"points", "snapshots"} or None
        What a row is, if the format tells.
    takes : {"velocity", "all"} or None
        Which columns of a snapshot are its data, if the format tells.
    places : list of int or None
        The columns of coordinates, if the format tells.
    time : Clock or None
        The time of a snapshot, from its header.
    step : tuple or None
        The time step that the header states, its unit and its source.
    n_blank : int
        The cells that are empty, or say that they are missing.
    clock : int or None
        The column of time in a solver's log.
    restarts : array or None
        For each row, how often a clock has started again, where that may mean separate runs.
    probes : array or None
        The positions of the probes of such a log, which each have as many columns.
    invalid : array or None
        Marks rows, or single cells; `meaning` says by what, and `applied` by which columns.
    """

    has_header: bool = False
    ends_in_newline: bool = True
    aliases: dict[str, int] = field(default_factory=dict)
    rows: Literal["points", "snapshots"] | None = None
    takes: Literal["velocity", "all"] | None = None
    places: list[int] | None = None
    time: Clock | None = None
    step: Step | None = None
    n_blank: int = 0
    clock: int | None = None
    restarts: Array | None = None
    probes: Array | None = None
    invalid: Array | None = None
    meaning: str = ""
    applied: list[int] = field(default_factory=list)

    @property
    def keys(self) -> list[str]:
        return [names.key(name) for name in self.names]

    def name_columns(self, labels: list[str], units: list[str | None] | None = None) -> None:
        """Name the columns from labels such as ``U [m/s]``, or from names and their `units`."""
        self.aliases = {name: i for i, name in enumerate(self.names)} | self.aliases
        split = list(zip(labels, units, strict=True)) if units else map(names.split_unit, labels)
        self.names, self.units, taken = [], [], set()
        for i, (label, (name, unit)) in enumerate(zip(labels, split, strict=True)):
            name = next(n for n in (name, label, str(i), f"{label}.{i}") if n and n not in taken)
            taken.add(name)
            self.aliases.setdefault(label, i)
            self.names.append(name)
            self.units.append(unit)

    def add_column(self, name: str, values: Array, unit: str | None = None) -> int:
        """Append one that the format implies, and return its position."""
        self.values = np.column_stack([self.values, values])
        self.names.append(name)
        self.units.append(unit)
        return len(self.names) - 1

    def mark(self, invalid: Array, meaning: str, column: int | None = None) -> None:
        """Add to the invalid rows; `column` is the flag that says so."""
        self.invalid = invalid if self.invalid is None else self.invalid | invalid
        self.meaning = f"{self.meaning} or {meaning}" if self.meaning else meaning
        if column is not None:
            self.applied.append(column)
            self.helpers[column] = FLAG

    def mark_by_plain_flags(self) -> None:
        for i, key in enumerate(self.keys):
            if key in PLAIN_FLAGS and i not in self.applied and i not in self.helpers:
                words, is_invalid = PLAIN_FLAGS[key]
                flags = self.values[:, i]
                if key == "chc" or np.isin(flags, (0, 1)).all():
                    self.mark(is_invalid(flags), f"{self.names[i]} {words}", i)
                    self.takes = self.takes or "velocity"

    def find(self, path: Path, wanted: list[Any]) -> list[int]:
        """Columns by name, or by number from 0."""
        numbers = {str(i): i for i in range(len(self.names))}
        known = self.aliases | numbers | {name: i for i, name in enumerate(self.names)}
        require_variables(path, [name for name in wanted if str(name) not in known], self.names)
        return [known[str(name)] for name in wanted]

    def output_names(self, columns: list[int], wanted: list[Any] | None) -> list[str]:
        """A column that has no header, and is asked for by its number, is named by that number."""
        by_number = set() if self.has_header else {str(name) for name in wanted or ()}
        return [str(i) if str(i) in by_number else self.names[i] for i in columns]


def fills_a_grid(points: Array) -> bool:
    """Whether rows of coordinates are all the points of a rectangular grid, or most of them."""
    counts = [len(np.unique(column)) for column in points.T]
    if len(counts) < 2 or min(counts) < 2 or np.prod(counts, dtype=float) > 2 * len(points):
        return False
    return len(np.unique(points, axis=0)) == len(points)


def unit_attrs(unit: str | None) -> dict[str, str]:
    return {"units": unit} if unit else {}
