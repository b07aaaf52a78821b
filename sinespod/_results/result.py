"""All that a fit learns. The estimators, plots, metrics and files work from this one value."""

import math
from dataclasses import dataclass, field, fields, replace
from typing import Any, Literal

import numpy as np

from .._decoding.frequencies import JULIAN_YEAR, TimeUnit
from .._snapshots.fluctuations import Centring
from .._snapshots.layout import Layout
from .._spectral.blocks import Blocks, Runs
from .._spectral.filters import Filter, whole_shifts
from .._spectral.frequency_grid import Grid, read_grid
from .._spectral.kept_bins import nearest_kept
from .._spectral.projection import Projector
from .._statistics import noise
from .._statistics.accuracy import (
    TRUSTED,
    Trust,
    chi_square_interval,
    debiased_interval,
    event_factors,
    leakage_factors,
    rounding_error,
)
from .._statistics.dof import dof_per_realization
from .._statistics.harmonic_test import Lines
from .._statistics.peaks import Peaks
from .._statistics.steadiness import MOST_SEEN, Events
from .._statistics.tones import Estimate, find_tones
from .._utils.array_types import Array, MaybeLazy, gathered
from .._utils.checks import check_integer
from .._utils.errors import warn


@dataclass(frozen=True)
class Quantity:
    """How an array along frequency is shown and stored.

    It has the name of its field in a Dataset and in a file, where `axis` is its second dimension.
    Files from the format version `since` on must hold it. One that lacks it gives `absent`.
    """

    long_name: str
    unit: Literal["density", "frequency"] | None = None
    axis: Literal["mode", "rank"] | None = None
    since: float = math.inf
    absent: float = math.nan

    @property
    def dims(self) -> tuple[str, ...]:
        return ("freq", self.axis) if self.axis else ("freq",)


def _quantity(*description: Any, **history: Any) -> dict[str, Quantity]:
    return {"quantity": Quantity(*description, **history)}


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """All that a fit learns. A field declared as a quantity is labelled, saved and loaded for free.

    Attributes
    ----------
    estimator : str
        The name of the class that made it.
    settings : dict
        That estimator's parameters at the time of the fit.
    weights : array
        One per point, zero where masked. `is_weighted` says whether the user gave any.
    mean, modes : array
        In the shape of a snapshot, NaN where masked. `modes` lie at `mode_freqs`.
    by_run : bool
        Whether each run loses its own mean, rather than `mean`.
    is_thin : bool
        Whether each bin may use the modes of the nearest one that has them.
    basis : array or None
        The compressor's rows, if the result was computed from compressed data.
    compressed_rank : int or None
        Their number, also if only the search used them.
    compressor : transformer or None
        The fitted one.
    days_per_year : float
        In the record's calendar.
    lacks_step : bool
        Whether `dt` is 1 only because neither the data nor the user gave one.
    lines : Lines or None
        What the harmonic F-test found, if the record was short enough for it.
    peaks : Peaks or None
        Those that ``tol="auto"`` has seen at any resolution.
    truncated_rank : int or None
        How many modes ``partial_fit`` has kept at each frequency, if that has cost any energy.
    preparation : str or None
        What the command line did to the data before the fit.
    limited_to : int or None
        The limit of cost, or `max_win`, where that has kept ``tol="auto"`` from more tapers.
    flattened_peaks : tuple of float
        The frequencies of the peaks that a narrower band shows clearly higher, the highest first.
    taps, delays : array or None
        The prewhitening filter, and each point's delay in the unit of `dt`.
    events, energy_in_time : Events and array, or None
        The likely events, and the leading modes' relative energy in equal parts of the record.
        None where the record's steadiness was not judged.
    """

    estimator: str
    layout: Layout
    blocks: Blocks
    grid: Grid
    time_unit: str | None
    weights: Array
    is_weighted: bool
    mean: Array
    by_run: bool
    modes: MaybeLazy
    mode_freqs: Array
    is_thin: bool

    eigenvalues: Array = field(metadata=_quantity("eigenvalue", "density", "mode", since=1))
    all_eigenvalues: Array = field(metadata=_quantity("eigenvalue", "density", "rank", since=1))
    psd: Array = field(metadata=_quantity("power spectral density", "density", since=1))
    n_win: Array = field(metadata=_quantity("number of tapers", since=1))
    half_bandwidth: Array = field(metadata=_quantity("half-bandwidth", "frequency", since=1))
    dof: Array = field(metadata=_quantity("degrees of freedom", since=1))
    debiased_eigenvalues: Array = field(
        metadata=_quantity("debiased eigenvalue", "density", "mode", since=2)
    )
    mode_accuracy: Array = field(
        metadata=_quantity("expected similarity to the exact mode", None, "mode", since=2)
    )
    sampling_accuracy: Array = field(
        metadata=_quantity("mode accuracy by scatter alone", None, "mode", since=3)
    )
    noise_psd: Array = field(
        metadata=_quantity("density of uncorrelated noise", "density", since=3)
    )
    blur_bias: Array = field(
        metadata=_quantity("relative bias by blur, where it was estimated", since=4, absent=0.0)
    )
    discarded: Array = field(
        metadata=_quantity("largest eigenvalue lost to compression", "density", since=4)
    )
    solved: Array = field(
        metadata=_quantity("1 where solved, 0 where filled in between", since=4, absent=1)
    )
    blur_factor: Array = field(
        metadata=_quantity("what blur leaves of the first mode's accuracy", since=5)
    )
    burstiness: Array = field(
        metadata=_quantity("factor by which bursts cut the realizations", since=5, absent=1.0)
    )
    event_share: Array = field(
        metadata=_quantity("share of the eigenvalue in events", None, "mode", since=5, absent=0.0)
    )
    leakage: Array = field(
        metadata=_quantity("density that may have leaked in", "density", since=5, absent=0.0)
    )
    prewhitening_gain: Array = field(
        metadata=_quantity("squared gain of the filter that was divided out", since=5, absent=1.0)
    )
    taps: Array | None = None
    delays: Array | None = None
    events: Events | None = None
    is_unsteady: bool = False
    energy_in_time: Array | None = None
    basis: Array | None = None
    compressed_rank: int | None = None
    compressor: Any = None
    days_per_year: float = JULIAN_YEAR
    lacks_step: bool = False
    lines: Lines | None = None
    peaks: Peaks | None = None
    truncated_rank: int | None = None
    preparation: str | None = None
    limited_to: int | None = None
    flattened_peaks: tuple[float, ...] = ()
    settings: dict[str, Any] = field(default_factory=dict)

    @property
    def freqs(self) -> Array:
        return self.grid.freqs

    @property
    def dt(self) -> float:
        return self.grid.dt

    @property
    def time(self) -> TimeUnit:
        return TimeUnit(self.time_unit, self.days_per_year)

    @property
    def snapshot_weights(self) -> Array:
        return self.layout.unflatten(self.weights.copy())

    @property
    def snapshot_delays(self) -> Array | None:
        return None if self.delays is None else self.layout.unflatten(self.delays.copy())

    @property
    def filter(self) -> Filter:
        """What the record went through before it was decomposed."""
        return Filter.on(self.blocks, self.taps, whole_shifts(self.delays, self.dt, self.weights))

    @property
    def n_runs(self) -> int:
        return len(self.blocks.runs)

    @property
    def n_modes(self) -> int:
        return int(self.eigenvalues.shape[1])

    @property
    def centring(self) -> Centring:
        return Centring(self.layout, self.mean, self.weights, self.by_run)

    @property
    def flat_modes(self) -> MaybeLazy:
        return self.modes.reshape((*self.modes.shape[:2], self.layout.size))

    def interval(self, level: float, is_debiased: bool) -> Array:
        if is_debiased:
            sampling = Trust(self.debiased_eigenvalues, self.sampling_accuracy)
            limits = debiased_interval(sampling, self.dof / self.burstiness, level, self.blur_bias)
            limits[:, :, 0] *= (1 - self.event_share / MOST_SEEN).clip(0)
            limits[:, :, 0] -= self.leakage[:, None]
            limits += self.rounding_error[:, :, None] * [-1, 1]
            limits[:, :, 1] += np.nan_to_num(self.discarded)[:, None]
            return limits.clip(0)
        return chi_square_interval(self.all_eigenvalues, self.dof[:, None], level)

    @property
    def rounding_error(self) -> Array:
        return rounding_error(self.psd, self.n_win, self.modes.dtype)

    @property
    def is_resolved(self) -> Array:
        """False at the frequencies below their own bandwidth, whose estimate is not about them."""
        return abs(self.freqs) >= 2 * self.half_bandwidth * (1 - 1e-9)

    @property
    def is_trusted(self) -> Array:
        """Where the leading mode is marked as one to interpret."""
        # A single point's mode is exact, even where it shows nothing but an event or leakage.
        genuine = event_factors(self.event_share) * leakage_factors(self.eigenvalues, self.leakage)
        rating = np.minimum(self.mode_accuracy, genuine)[:, 0]
        return (rating >= TRUSTED) & self.is_resolved

    @property
    def n_effective(self) -> Array:
        return self.dof / dof_per_realization(self.grid, self.half_bandwidth * self.dt)

    @property
    def n_looks(self) -> Array:
        """The independent realizations that bursts and events leave. An event is a single one."""
        owed = (self.event_share[:, 0] / MOST_SEEN).clip(max=1)
        return np.minimum(self.n_effective / self.burstiness, 1 / np.maximum(owed**2, 1e-12))

    def denoising_gains(self) -> Array:
        """(bin, mode + 1): the factor for each mode, and last for all that they leave."""
        if np.isnan(self.noise_psd).any():
            raise ValueError(
                "n_modes='auto' needs the level of the noise, which this fit lacks: an earlier "
                "release saved it. Fit again."
            )
        n_points = noise.effective_points(self.weights)
        found = noise.gains(self.eigenvalues, self.psd, self.noise_psd, self.n_effective, n_points)
        if self.basis is not None:  # the fit has not seen what lies outside it
            found[:, -1] = 0
        return found

    def tones(self, false_alarm: float) -> dict[str, Array]:
        values = max(self.all_eigenvalues, self.eigenvalues, key=lambda kept: kept.shape[1])
        trust = Trust(self.debiased_eigenvalues, self.mode_accuracy)
        dof = self.dof / self.n_effective * self.n_looks
        if (peaks := self.peaks) is not None:  # their test took the record to be steady
            worth = (self.n_looks / self.n_effective)[peaks.tops]
            peaks = Peaks(peaks.tops, peaks.strength * worth, peaks.trials, peaks.reach)
        spectrum = self.grid, values, self.psd, dof, self.half_bandwidth
        estimate = Estimate(*spectrum, trust, self.lines, peaks, self.prewhitening_gain)
        return find_tones(estimate, false_alarm)

    def likely_events(self, false_alarm: float) -> dict[str, Array]:
        """Return the columns of ``find_events``."""
        if (events := self.events) is None:
            warn(
                "This fit cannot tell when the energy came, so it lists no events. That needs fit "
                "rather than partial_fit, release 0.5 or later, at least 4 tapers or blocks, and "
                "frequencies beyond their own bandwidth."
            )
            events = Events.of([])
        is_likely = events.p_value <= false_alarm
        start, stop, share, p_value = (column[is_likely] for column in events)
        start, stop = start.astype(int), stop.astype(int)
        return {"start": start, "stop": stop, "share": share, "p_value": p_value}

    def nearest(self, freqs: Any, name: str = "freqs") -> Array:
        """The positions of the bins nearest a user's frequencies."""
        return self.grid.locate(self.time.frequencies(freqs, name), name)

    def locate_mode(self, freq: Any, mode: Any) -> int:
        """The position of the bin whose modes stand for those at a user's one frequency."""
        self.require_mode(mode)
        if np.size(freq) != 1:
            raise ValueError(
                f"freq must be one frequency, got {freq!r}. Ask for one at a time; plot.modes "
                "draws several."
            )
        return int(self.with_modes(self.nearest(freq, "freq"))[0])

    def require_mode(self, mode: Any) -> None:
        if check_integer("mode", mode, 0) >= self.n_modes:
            raise ValueError(f"mode={mode}, but the fit kept modes 0 to {self.n_modes - 1}.")

    def locate(self, freqs: Any, name: str = "freqs") -> tuple[Array, Array]:
        """The distinct bins nearest `freqs`, ascending, and which of them each frequency takes."""
        index, order = np.unique(self.nearest(freqs, name), return_inverse=True)
        if not len(index):
            raise ValueError(f"{name} is empty; give at least one frequency.")
        return index, order

    def with_modes(self, index: Array) -> Array:
        """The positions in `freqs` of the bins whose modes stand for those at `index`."""
        return self._kept[nearest_kept(self._kept, index)] if self.is_thin else index

    def locate_modes(self, freqs: Any) -> Array:
        """The distinct bins whose modes stand for those at `freqs`, ascending."""
        return np.unique(self.with_modes(self.locate(freqs)[0]))

    @property
    def lacks_modes(self) -> bool:
        """Whether `mode_freqs` has left some bins without modes, their own or a neighbour's."""
        return len(self.mode_freqs) < len(self.freqs) and not self.is_thin

    def leading_count(self, n_modes: Any) -> int:
        """How many of the kept modes a user asks for; None is all."""
        if n_modes is None:
            return self.n_modes
        if (count := check_integer("n_modes", n_modes, 1)) > self.n_modes:
            raise ValueError(f"n_modes={n_modes}, but the fit kept {self.n_modes}. Fit with more.")
        return count

    @property
    def _kept(self) -> Array:
        return np.searchsorted(self.freqs, self.mode_freqs)

    def modes_at(self, index: Array) -> Array:
        """The stored modes (bin, mode, point) at some positions in `freqs`."""
        freqs = self.freqs[self.with_modes(index)]
        missing = ~np.isin(freqs, self.mode_freqs)
        if missing.any():
            raise ValueError(
                f"No modes were kept at the frequency {freqs[missing][0]:g}. Fit with it in "
                "mode_freqs, or with mode_freqs='auto' or None."
            )
        return gathered(self.flat_modes[np.searchsorted(self.mode_freqs, freqs)])

    def projector(self, runs: Runs, n_modes: Any = None, freq_range: Any = None) -> Projector:
        """The modes matched to the frequencies of runs of these lengths."""
        if self.lacks_modes:
            raise ValueError(
                f"This needs modes at all {len(self.freqs)} frequencies, but mode_freqs kept "
                f"{len(self.mode_freqs)}. Fit with mode_freqs='auto', or None."
            )
        n_modes = self.leading_count(n_modes)
        grid = self.grid
        if freq_range is not None:
            ends = self.time.range(freq_range, "freq_range")
            asked = read_grid(min(runs), self.dt, grid.one_sided, ends)
            limits = np.array([g.freq_range or (-np.inf, np.inf) for g in (grid, asked)])
            grid = replace(grid, freq_range=(float(limits[:, 0].max()), float(limits[:, 1].min())))
        modes = self.flat_modes[:, :n_modes]
        return Projector.match(modes, self._kept, self.weights, self.grid, grid, runs)


#: The quantities, by the name of their field.
QUANTITIES: dict[str, Quantity] = {
    f.name: f.metadata["quantity"] for f in fields(Result) if "quantity" in f.metadata
}
