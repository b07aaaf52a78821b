"""Independent runs, which lie end to end along a record's rows."""

from itertools import accumulate, pairwise
from typing import TypeAlias

#: The number of snapshots in each run. An unbroken record is one run.
Runs: TypeAlias = tuple[int, ...]


def run_rows(runs: Runs) -> list[slice]:
    return [slice(*edges) for edges in pairwise(accumulate(runs, initial=0))]


def runs_within(runs: Runs, rows: slice) -> dict[int, int]:
    """The runs that reach into some rows, by their position, and how many of those each holds."""
    shared = (min(own.stop, rows.stop) - max(own.start, rows.start) for own in run_rows(runs))
    return {i: count for i, count in enumerate(shared) if count > 0}
