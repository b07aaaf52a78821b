"""The first stage of a fit: from a record to what is decomposed, with the tapers that suit it.

Whatever is done to the data here, `Prepared` undoes. So all that decomposes a record starts here.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from .._results.result import Result
from .._snapshots.fluctuations import Centring, Fluctuations
from .._snapshots.record import Record
from .._spectral.engine import workspace_for
from .._spectral.frequency_grid import Grid
from .._spectral.kept_bins import thin_bins
from .._spectral.narrow_products import NarrowProducts
from .._spectral.scheme import Scheme
from .._spectral.workspace import Workspace
from .._statistics.auto_tapers import Choice
from .._statistics.harmonic_test import Lines, find_lines
from .._utils.array_types import Array
from .._utils.errors import warn
from .._utils.threads import Runner
from .compressed_fit import Reduction, fit_basis
from .plan import Plan, Tapers


@dataclass(frozen=True)
class Prepared:
    """A record's fluctuations, ready to be decomposed.

    `space` holds `stream` or, with a `reduction`, its coordinates. The search may have run on
    compressed data of `compressed_rank`, even without one.
    """

    stream: Fluctuations
    space: Workspace
    grid: Grid
    choice: Choice
    reduction: Reduction | None = None
    lines: Lines | None = None
    compressed_rank: int | None = None
    compressor: Any = None

    @property
    def scheme(self) -> Scheme:
        return self.choice.scheme

    @property
    def source(self) -> Fluctuations:
        """The stream that is decomposed."""
        return self.reduction.stream if self.reduction else self.stream

    @property
    def rank(self) -> int:
        """The number of eigenvalues that every bin has."""
        return self.scheme.rank(self.source.weights)

    @property
    def to_density(self) -> Array:
        """The factors from the spectrum of `source` to the record's density, at each bin."""
        unit = self.stream.unit * (self.source.unit if self.reduction else 1)
        return self.grid.to_density[self.scheme.bins - self.grid.bins[0]] * unit**2

    @property
    def notes(self) -> dict[str, Any]:
        """The fields of `Result` that say what was done here."""
        return {
            "basis": self.reduction.basis if self.reduction else None,
            "compressed_rank": self.compressed_rank,
            "compressor": self.compressor,
            "lines": self.lines,
            "limited_to": self.choice.max_win,
        }

    @cached_property
    def narrow(self) -> NarrowProducts:
        """The products that give the spectrum of `source` at its finest."""
        return self.space.narrow_products(self.scheme)

    def mode_index(self, wanted: Array | None) -> Array:
        """Return the positions of the bins that keep their modes; None asks for thin modes."""
        if wanted is not None:
            return wanted
        half_width = self.scheme.half_bandwidth * self.grid.n_fft
        if len(index := thin_bins(half_width)) == len(half_width):
            return index
        return thin_bins(half_width, self.narrow.periodogram)

    def with_tapers(self, tapers: Tapers) -> "Prepared":
        """Return this with other tapers of the same family, adapted to the data if they ask."""
        space, reduction = self.space, self.reduction
        if reduction and tapers.refit:
            space, reduction = workspace_for(self.stream, tapers.scheme), None
        choice = Choice(tapers.scheme)
        if tapers.adapt:
            choice = tapers.adapt(self.space, self.lines, space.stream.n_points)
        return replace(self, space=space, choice=choice, reduction=reduction)


def prepare(record: Record, plan: Plan, runner: Runner) -> Prepared:
    """Centre and compress a record, and choose its tapers."""
    return prepare_data(record, plan, runner).with_tapers(plan.tapers)


def prepare_data(record: Record, plan: Plan, runner: Runner) -> Prepared:
    """Do the part of `prepare` that all numbers of tapers share."""
    stream = Fluctuations(record, runner, plan.mean, plan.weights, by_run=plan.by_run)
    if not stream.fluctuates:
        warn("Nothing in X fluctuates: its snapshots are all the same, so the modes mean nothing.")
    basis = compressor = None
    if plan.compressor is not None:
        centring, has_offset = Centring.of(record, stream), plan.mean is not None
        basis, compressor = fit_basis(plan.compressor, stream, centring, has_offset)
    ready = _in_basis(stream, basis, plan.grid, plan.tapers.scheme)
    return replace(ready, lines=find_lines(stream), compressor=compressor)


def prepare_again(record: Record, result: Result, scheme: Scheme, runner: Runner) -> Prepared:
    """Prepare a record as it was for a result, with the tapers of `scheme`."""
    return _in_basis(result.centring.apply(record, runner), result.basis, result.grid, scheme)


def _in_basis(stream: Fluctuations, basis: Array | None, grid: Grid, scheme: Scheme) -> Prepared:
    if basis is None:
        return Prepared(stream, workspace_for(stream, scheme), grid, Choice(scheme))
    reduction = Reduction(stream, basis)
    space = workspace_for(reduction.stream, scheme)
    return Prepared(stream, space, grid, Choice(scheme), reduction, compressed_rank=len(basis))
