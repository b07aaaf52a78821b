"""Independent runs, which lie end to end along a record's rows, and the blocks cut from them.

Each taper on each block gives one realization, by the paper's equation 7.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate, pairwise
from typing import TypeAlias

import numpy as np

from .._utils.array_types import Array
from .._utils.threads import slices
from .windowed_fft import windowed_fft

#: The number of snapshots in each run. An unbroken record is one run.
Runs: TypeAlias = tuple[int, ...]


def run_rows(runs: Runs) -> list[slice]:
    return [slice(*edges) for edges in pairwise(accumulate(runs, initial=0))]


def runs_within(runs: Runs, rows: slice) -> dict[int, int]:
    """The runs that reach into some rows, by their position, and how many of those each holds."""
    shared = (min(own.stop, rows.stop) - max(own.start, rows.start) for own in run_rows(runs))
    return {i: count for i, count in enumerate(shared) if count > 0}


@dataclass(frozen=True)
class Blocks:
    """Blocks of `n_fft` snapshots within each run; a run's incomplete last one is dropped."""

    runs: Runs
    n_fft: int
    n_overlap: int = 0
    own_mean: bool = False

    @property
    def n_snapshots(self) -> int:
        return sum(self.runs)

    @property
    def step(self) -> int:
        return self.n_fft - self.n_overlap

    @cached_property
    def per_run(self) -> Array:
        return ((np.array(self.runs) - self.n_overlap) // self.step).clip(0)

    @cached_property
    def count(self) -> int:
        return int(self.per_run.sum())

    @property
    def n_used(self) -> int:
        """The snapshots that lie in some block."""
        return self.count * self.step + int(np.count_nonzero(self.per_run)) * self.n_overlap

    @property
    def n_independent(self) -> float:
        """The blocks that would be worth as much without overlap, under many sine tapers."""
        return self.n_used / self.n_fft

    @property
    def overlapping_shifts(self) -> Array:
        """By how many places a block can lie from another with which it shares snapshots."""
        return np.arange(1, min(self.per_run.max(), -(-self.n_fft // self.step)))

    @cached_property
    def starts(self) -> Array:
        """The first row of each block."""
        each = (np.arange(r.start, r.stop - self.n_fft + 1, self.step) for r in run_rows(self.runs))
        return np.concatenate(list(each))

    def transform(self, data: Array, tapers: Array, length: int, bins: Array) -> Array:
        """Return the `windowed_fft` of these blocks, as (bin, taper and block, point)."""
        return windowed_fft(data, self.starts, tapers, length, bins, self.own_mean)

    def segments(self, max_blocks: float) -> list[slice]:
        """Row ranges that hold whole blocks and, together, every block once."""
        groups = (self.starts[group] for group in slices(self.count, max_blocks))
        return [slice(int(starts[0]), int(starts[-1]) + self.n_fft) for starts in groups]

    def within(self, segment: slice) -> "Blocks":
        """The blocks of one of the `segments`."""
        return replace(self, runs=tuple(runs_within(self.runs, segment).values()))
