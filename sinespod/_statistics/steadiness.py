"""Whether a record is steady: its events, and how many independent looks its bursts leave.

docs/unsteady.md describes the tests.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import scipy.special

from .._spectral.scheme import Scheme
from .._utils.array_types import Array
from .timeline import Timeline, pooled

_FEWEST_LOOKS = 1.5
#: The cells over which the kurtosis is averaged.
POOLED = 256
# A peak that is narrower than the band has fewer independent cells than its tapers. So in a test,
# a probe counts for no more than this many.
_MOST_COUNTED = 32
_CERTAIN, _TELLING = 5, 0.2  # a kurtosis must exceed one by so many standard errors, and so much
_N_LEVELS, _TELLING_RATIO, _LEVEL_ALARM = 4, 2, 1e-6

_LOUD = 3  # the least energy at an event's peak
# An event holds the first share of the eigenvalue at some frequency, or the second on average.
_LEAST_SHARE, _LEAST_MEAN_SHARE = 0.5, 0.2
_LONGEST, _MOST_CELLS = 0.1, 3  # it lasts at most this share of the record, or so many cells
_FOOT = 0.05  # of that peak: the event ends below this, or below the mean
_MOST_TRIED, _LIKELIEST = 64, 0.5
#: Events up to this p-value lower the ratings.
EVENT_ALARM = 0.002
#: The tapers smear an event, so its stretch may hold only this much of its energy.
MOST_SEEN = 0.7


class Events(NamedTuple):
    """The columns of ``find_events``."""

    start: Array
    stop: Array
    share: Array
    p_value: Array

    @classmethod
    def of(cls, rows: list[tuple[float, ...]]) -> "Events":
        return cls(*np.array(rows, float).reshape(-1, len(cls._fields)).T)


@dataclass(frozen=True)
class Steadiness:
    """What the record's `timeline` shows.

    At each bin, `burstiness` is the factor by which bursts have cut the effective realizations,
    and `event_share` (bin, mode) the share of each eigenvalue that is owed to events.
    """

    burstiness: Array
    event_share: Array
    is_steady: bool = True
    events: Events | None = None
    timeline: Timeline | None = None


def judge(timeline: Timeline | None, scheme: Scheme, n: Array, n_modes: int) -> Steadiness:
    """Test for events, bursts and a changing level. Only a record that has some is corrected."""
    steady = Steadiness(np.ones(len(n)), np.zeros((len(n), n_modes)), timeline=timeline)
    if timeline is None:
        return steady
    n_times, n_snapshots = timeline.energy.shape[2], scheme.blocks.n_snapshots
    is_clean = timeline.is_telling
    if not is_clean.any():
        return replace(steady, events=Events.of([]))
    energy, n_cells = timeline.energy[0, is_clean], timeline.n_cells[is_clean]
    rows, is_event = list[tuple[float, ...]](), np.zeros(n_times, bool)
    for own, share, p_value in sorted(_stretches(energy, n_cells)):
        start, stop = (edge * n_snapshots / n_times for edge in (own.start, own.stop))
        rows.append((np.floor(start), np.ceil(stop) - 1, share, p_value))
        is_event[own] = p_value <= EVENT_ALARM
    events = Events.of(rows)

    counted = n_cells.clip(max=_MOST_COUNTED)
    has_bursts = _has_bursts(timeline.kurtosis[is_clean], counted)
    if not (is_event.any() or has_bursts or _changes_level(energy, counted)):
        return replace(steady, events=events)

    probes = scheme.bins[timeline.positions]
    kurtosis, _ = pooled(timeline.kurtosis, timeline.n_cells, POOLED)
    shares = np.zeros((len(n), n_modes))
    for mode, at_probes in enumerate(_share_within(timeline, is_event)):
        shares[:, mode] = np.interp(scheme.bins, probes, at_probes)
    burstiness = _burstiness(np.interp(scheme.bins, probes, kurtosis), n)
    return Steadiness(burstiness, shares, False, events, timeline)


def _burstiness(kurtosis: Array, n: Array) -> Array:
    """Return by what factor bursts have cut `n` effective realizations.

    Cells of the expected shares w are worth ``1 / Σ w²`` equal ones. The observed shares p scatter
    about these, so that ``Σ p²`` is about ``2 Σ w² / (1 + Σ w²)``.
    """
    looks = np.maximum((n + 1) / kurtosis - 1, np.minimum(n, _FEWEST_LOOKS))
    return np.where(kurtosis > 1, n / looks, 1)


def _has_bursts(kurtosis: Array, n_cells: Array) -> bool:
    """Return whether the kurtosis is too high, in some band or over all."""
    for width in (POOLED, 4 * POOLED, np.inf):
        mean, cells = pooled(kurtosis, n_cells, width)
        if (mean - 1 > np.maximum(_CERTAIN / np.sqrt(cells), _TELLING)).any():
            return True
    return False


def _changes_level(energy: Array, n_cells: Array) -> bool:
    """Return whether some quarter of the record is clearly louder than another."""
    if energy.shape[1] < _N_LEVELS:
        return False
    curve = np.average(energy, axis=0, weights=n_cells)
    levels = np.array([part.mean() for part in np.array_split(curve, _N_LEVELS)])
    chance = scipy.special.chdtrc(_N_LEVELS - 1, n_cells.sum() * levels.var())
    return bool(chance < _LEVEL_ALARM and levels.max() > _TELLING_RATIO * levels.min())


def _surprise(energy: Array, n_cells: Array) -> Array:
    """Return minus the log of the chance of so much energy, (..., probe, time), in one cell."""
    n = n_cells[:, None].astype(energy.dtype)
    return (1 - n) * np.log1p(-np.minimum(energy / n, 1 - 1e-6))


def _stretches(energy: Array, n_cells: Array) -> list[tuple[slice, float, float]]:
    """Return the events' times, shares and p-values, the most certain first."""
    strength, p_values, bands = _loudest_bands(energy, n_cells)
    found, is_taken = [], np.zeros(len(strength), bool)
    for _ in range(_MOST_TRIED):
        top = int(np.where(is_taken | (p_values > _LIKELIEST), 0, strength).argmax())
        if is_taken[top] or p_values[top] > _LIKELIEST:
            break
        band = slice(*bands[top])
        curve = np.average(energy[band], axis=0, weights=n_cells[band])  # the finest count most
        if curve[top] <= 1:
            curve = energy[band].mean(axis=0)
        quiet = np.flatnonzero(np.r_[True, curve <= max(_FOOT * curve[top], 1), True]) - 1
        after = np.searchsorted(quiet, top)
        own = slice(int(quiet[after - 1]) + 1, int(quiet[after]))
        shares = energy[:, own].sum(axis=1).clip(max=len(curve)) / len(curve)
        length = (own.stop - own.start) / len(curve)
        is_short = length <= max(_LONGEST, _MOST_CELLS / n_cells[band].max())
        excess = np.average(shares, weights=n_cells) - length
        is_large = shares.max() >= _LEAST_SHARE or excess >= _LEAST_MEAN_SHARE
        if is_short and is_large and not is_taken[own].any():
            found.append((own, float(shares.max()), float(p_values[top])))
        is_taken[own] = True
    return found


def _loudest_bands(energy: Array, n_cells: Array) -> tuple[Array, Array, Array]:
    """Test each time in bands of 1, 2, 4 and more probes, by Fisher's g-test pooled over the band.

    Returns
    -------
    For each time, the strength of the best evidence, its p-value, and its band's (start, stop).
    """
    n_probes, n_times = energy.shape
    both = np.array([energy, _surprise(energy, n_cells)])
    sums = np.pad(both, ((0, 0), (1, 0), (0, 0))).cumsum(axis=1)
    sizes = np.unique(np.minimum(2 ** np.arange(n_probes.bit_length() + 1), n_probes))
    strength, p_values = np.zeros(n_times), np.ones(n_times)
    bands = np.zeros((n_times, 2), int)
    for size in sizes.tolist():
        starts = np.r_[0 : n_probes - size : max(size // 2, 1), n_probes - size]
        total, surprise = sums[:, starts + size] - sums[:, starts]
        surprise[total < _LOUD * size] = 0
        best, mean = surprise.argmax(axis=0), np.maximum(surprise.max(axis=0) / size, 1)
        exponent = size * (mean - 1 - np.log(mean))  # that of the chance, which may underflow
        better = np.flatnonzero(exponent > strength)
        n_trials = len(sizes) * len(starts) * n_times
        p_values[better] = n_trials * scipy.special.gammaincc(
            size, size * mean[better].astype(float)
        )
        strength[better], bands[better] = exponent[better], starts[best[better], None] + [0, size]
    return strength, p_values, bands


def _share_within(timeline: Timeline, is_event: Array) -> Array:
    """Return (mode, probe): the share of the energy that these times hold beyond their due."""
    due = is_event.mean()
    held = timeline.energy[:, :, is_event].sum(axis=2) / len(is_event)
    excess = (held - due) / (1 - due)
    mean, cells = pooled(excess, timeline.n_cells, _MOST_COUNTED)
    scatter = np.sqrt(due / (1 - due) / cells)
    return np.where(mean > 2 * scatter, np.maximum(mean, excess), 0).clip(max=1)
