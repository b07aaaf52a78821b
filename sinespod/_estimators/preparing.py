"""The first stage of a fit: from a record to what is decomposed, with the tapers that suit it.

Whatever is done to the data here, `Prepared` undoes. So all that decomposes a record starts here.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from .._results.result import Result
from .._snapshots.balance import warn_of_swamping
from .._snapshots.fluctuations import Centring, Fluctuations
from .._snapshots.record import Record
from .._spectral.engine import workspace_for
from .._spectral.filters import Filter, whole_shifts
from .._spectral.frequency_grid import Grid
from .._spectral.kept_bins import thin_bins
from .._spectral.narrow_products import NarrowProducts
from .._spectral.scheme import Scheme
from .._spectral.sine_scheme import SineScheme
from .._spectral.workspace import Workspace
from .._statistics.auto_tapers import Choice
from .._statistics.harmonic_test import Lines, find_lines
from .._statistics.prewhitening import choose_taps, psd_of, squared_gain
from .._utils.array_types import Array
from .._utils.errors import warn
from .._utils.threads import Runner
from .compressed_fit import Reduction, fit_basis
from .filtering import delays_for, sketch_of
from .plan import Plan, Tapers

_BANDS_PER_TURN = 4


@dataclass(frozen=True)
class Prepared:
    """A record's fluctuations, ready to be decomposed.

    `stream` has been filtered, and `sketch` stands for it before that. `space` holds `stream` or,
    with a `reduction`, its coordinates. The search may have run on compressed data of
    `compressed_rank`, even without one.
    """

    stream: Fluctuations
    space: Workspace
    grid: Grid
    choice: Choice
    reduction: Reduction | None = None
    lines: Lines | None = None
    compressed_rank: int | None = None
    compressor: Any = None
    delays: Array | None = None
    sketch: Array | None = None
    known_gain: Array | None = None

    @cached_property
    def scheme(self) -> Scheme:
        return replace(self.choice.scheme, envelope=self.stream.filter.envelope)

    @cached_property
    def gain(self) -> Array:
        """What prewhitening multiplies the spectrum by, at each bin."""
        if self.known_gain is not None:
            return self.known_gain
        if self.sketch is None or self.stream.filter.taps is None:
            return np.ones(len(self.scheme.bins))
        return squared_gain(self.sketch, self.stream.filter, self.scheme)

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
        plain = self.grid.to_density[self.scheme.bins - self.grid.bins[0]] * unit**2
        return plain / (self.gain * self.scheme.kept_share)

    @property
    def notes(self) -> dict[str, Any]:
        """The fields of `Result` that say what was done here."""
        return {
            "basis": self.reduction.basis if self.reduction else None,
            "compressed_rank": self.compressed_rank,
            "compressor": self.compressor,
            "lines": self.lines,
            "delays": self.delays,
            "taps": self.stream.filter.taps,
            "peaks": self.choice.peaks,
            "limited_to": self.choice.max_win,
        }

    @cached_property
    def narrow(self) -> NarrowProducts:
        """The products that give the spectrum of `source` at its finest."""
        return self.space.narrow_products(self.scheme)

    def without_prewhitening(self) -> Fluctuations:
        """Return `source` as it would be then."""
        if self.stream.filter.taps is None:
            return self.source
        stream = self.stream.filtered(replace(self.stream.filter, taps=None))
        return Reduction(stream, self.reduction.basis).stream if self.reduction else stream

    def rough_spectrum(self) -> Array:
        """Return the two-sided density of the filtered record at all bins, from its sketch."""
        whole, blocks = self.grid.whole, self.scheme.blocks
        sketch = sketch_of(self.stream.filtered(Filter())) if self.sketch is None else self.sketch
        filtered = replace(self.stream.filter, shifts=None).apply(sketch.copy(), blocks.runs)
        one_taper = SineScheme(blocks, whole.bins, np.ones(len(whole.bins), int))
        return psd_of(filtered, one_taper) * whole.dt * self.stream.unit**2

    def mode_index(self, wanted: Array | None) -> Array:
        """Return the positions of the bins that keep their modes; None asks for thin modes."""
        if wanted is not None:
            return wanted
        half_width = self.scheme.half_bandwidth * self.grid.n_fft
        if longest := self.stream.filter.reach[1]:  # delays turn the modes within the band
            half_width = np.minimum(half_width, self.grid.n_fft / (_BANDS_PER_TURN * longest))
        if len(index := thin_bins(half_width)) == len(half_width):
            return index
        return thin_bins(half_width, self.narrow.periodogram / self.gain)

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
    """Centre, filter and compress a record, and choose its tapers."""
    return prepare_data(record, plan, runner).with_tapers(plan.tapers)


def prepare_data(record: Record, plan: Plan, runner: Runner) -> Prepared:
    """Do the part of `prepare` that all numbers of tapers share."""
    stream = Fluctuations(record, runner, plan.mean, plan.weights, by_run=plan.by_run)
    if not stream.fluctuates:
        warn("Nothing in X fluctuates: its snapshots are all the same, so the modes mean nothing.")
    warn_of_swamping(record, stream.ranges, stream.weights, plan.weights is not None)
    basis = compressor = None
    if plan.compressor is not None:
        centring, has_offset = Centring.of(record, stream), plan.mean is not None
        basis, compressor = fit_basis(plan.compressor, stream, centring, has_offset)
    scheme, lines = plan.tapers.scheme, find_lines(stream)
    stream, sketch = prewhitened(stream, plan)
    delays = delays_for(plan.delays, stream, scheme.blocks, plan.grid.dt)
    used = Filter.on(
        scheme.blocks, stream.filter.taps, whole_shifts(delays, plan.grid.dt, stream.weights)
    )
    ready = _in_basis(stream.filtered(used), basis, plan.grid, scheme)
    return replace(ready, lines=lines, compressor=compressor, delays=delays, sketch=sketch)


def prewhitened(stream: Fluctuations, plan: Plan) -> tuple[Fluctuations, Array | None]:
    """Return the stream with the filter that the plan calls for, and any sketch that was made."""
    if plan.prewhiten is False:
        return stream, None
    sketch = sketch_of(stream)
    taps = choose_taps(sketch, plan.grid.whole, plan.tapers.scheme, bool(plan.prewhiten))
    return stream.filtered(Filter(taps)), sketch


def prepare_again(record: Record, result: Result, scheme: Scheme, runner: Runner) -> Prepared:
    """Prepare a record as it was for a result, with the tapers of `scheme`."""
    stream = result.centring.apply(record, runner).filtered(result.filter)
    gain = result.prewhitening_gain[scheme.bins - result.grid.bins[0]]
    return replace(_in_basis(stream, result.basis, result.grid, scheme), known_gain=gain)


def _in_basis(stream: Fluctuations, basis: Array | None, grid: Grid, scheme: Scheme) -> Prepared:
    if basis is None:
        return Prepared(stream, workspace_for(stream, scheme), grid, Choice(scheme))
    reduction = Reduction(stream, basis)
    space = workspace_for(reduction.stream, scheme)
    return Prepared(stream, space, grid, Choice(scheme), reduction, compressed_rank=len(basis))
