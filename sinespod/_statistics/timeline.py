"""When the energy of the leading modes came, at some frequencies: the probes.

The realizations of a frequency are as many cells of time: blocks are so already, and tapers become
so by a change of basis. In a steady Gaussian record no cell is special, whatever the modes are.
Each of n cells then holds a share of the mode's energy with the beta distribution B(1, n - 1).
"""

from typing import NamedTuple

import numpy as np

from .._spectral.observer import Observer
from .._spectral.scheme import Scheme
from .._utils.array_types import Array

_FEWEST_CELLS = 2.5
_MOST_TIMES, _MOST_MODES = 1024, 3
# Probes lie a bandwidth apart, so that they are independent. To save time, they may lie as far
# apart as the smaller of these shares of their own frequency and of all the frequencies.
_OF_OWN, _OF_ALL = 1 / 16, 1 / 256
# All probes together have so many cells for each taper, up to some tapers.
_MOST_CELLS, _COSTLY_TAPERS, _FEWEST_PROBES = 2**15, 8, 8
_CLEAR = 2  # times the share of one realization
_LOUD_ENDS = 2  # times the energy beside them
_FEWEST_TAPERS = 2  # more than these show the ends of a block
_MOST_ECHOED, _ECHO_LIMITS = 256, (0.1, 0.4)  # blocks; and the share that makes an echo


class Timeline(NamedTuple):
    """Energies here are relative to their mean over the record.

    `positions` are the probes' among the bins, and `n_cells` their numbers of independent cells.
    `energy` is (mode, probe, time), in equal parts of the record. Of the leading mode, `kurtosis`
    is the mean square energy over that of a Gaussian record. A probe `is_telling` unless its
    energy may have leaked from other frequencies, or its mode is lost among many points.
    `leaked` is the share that has, as the probe shows it, with the standard error `leaked_error`.
    """

    positions: Array
    n_cells: Array
    energy: Array
    kurtosis: Array
    is_telling: Array
    leaked: Array
    leaked_error: Array

    @property
    def mean_energy(self) -> Array:
        """The leading mode's at each time, where all the probed frequencies count alike."""
        weights = self.n_cells * (self.is_telling | ~self.is_telling.any())
        return np.average(self.energy[0], axis=0, weights=weights)


class Probes(Observer):
    """Follows the leading modes at the probes. The bins have `n` effective realizations."""

    def __init__(self, scheme: Scheme, n: Array, dtype: np.dtype, n_modes: int) -> None:
        super().__init__(scheme)
        self._scheme, self._n = scheme, n
        self.is_followed[_choose_probes(scheme, n, dtype.kind != "c")] = True
        self.n_followed = min(n_modes, _MOST_MODES)
        self._series, self._stands_clear = dict[int, Array](), np.zeros(len(n), bool)

    def see_eigenvalues(self, part: slice, values: Array) -> None:
        # A mode that does not stand clear of many points leans on the realizations that weigh most.
        self._stands_clear[part] = values[:, 0] * self._n[part] > _CLEAR * values.sum(axis=1)

    def see_series(self, index: Array, series: Array) -> None:
        self._series.update(zip(index.tolist(), series[:, : self.n_followed], strict=True))

    def timeline(self) -> Timeline | None:
        """Return None where nothing was seen: with too few realizations, or in a stream."""
        if not self._series:
            return None
        scheme, blocks, positions = (
            self._scheme,
            self._scheme.blocks,
            np.array(sorted(self._series)),
        )
        n_win, is_telling = scheme.n_win[positions], self._stands_clear[positions]
        n_times = min(2 * int(n_win.max()) * blocks.count, _MOST_TIMES, blocks.n_snapshots)
        energy = np.empty((self.n_followed, len(positions), n_times), np.float32)
        n_cells, kurtosis, leaked, leaked_error = np.zeros((4, len(positions)))
        for count in np.unique(n_win).tolist():
            own, size = np.flatnonzero(n_win == count), count * blocks.count
            series = np.stack([self._series[k][:, :size] for k in positions[own]], axis=1)
            times, cells = cell_energies(scheme, series, count)
            weights = scheme.taper_weights(count)
            n_cells[own] = self._n[positions[own]] * count * (weights @ weights)
            kurtosis[own] = (cells[0] ** 2).mean(axis=(1, 2)) * (1 + 1 / n_cells[own]) / 2
            if count > _FEWEST_TAPERS:
                leaked[own], leaked_error[own] = _share_of_the_ends(scheme, series[0], count)
                is_telling[own] &= ~_has_loud_ends(cells[0])
            else:
                leaked[own], leaked_error[own] = _echoed_share(series[0])
                is_telling[own] &= leaked[own] < np.clip(5 * leaked_error[own], *_ECHO_LIMITS)
            in_record = (blocks.starts[:, None] + times).ravel() / blocks.n_snapshots
            cells = cells.reshape(self.n_followed, len(own), -1)
            energy[:, own] = _in_equal_parts(cells, in_record, n_times)
        return Timeline(positions, n_cells, energy, kurtosis, is_telling, leaked, leaked_error)


def _choose_probes(scheme: Scheme, n: Array, is_real_data: bool) -> Array:
    """Return their positions among the bins.

    A band that reaches zero or its mirror image has other statistics, and is left out.
    """
    bins, n_fft = scheme.bins, scheme.blocks.n_fft
    reach = np.maximum(scheme.half_bandwidth * n_fft, 1)
    to_mirror = np.minimum(abs(bins), n_fft / 2 - bins if is_real_data else np.inf)
    usable = np.flatnonzero((to_mirror >= reach) & (n >= _FEWEST_CELLS))
    lows, probes, following = bins[usable] - reach[usable], [], 0
    while following < len(usable):
        probes.append(k := usable[following])
        spared = min(_OF_OWN * abs(bins[k]), _OF_ALL * (bins[-1] - bins[0]))
        edge = bins[k] + max(reach[k], spared - reach[k])
        following = max(int(lows.searchsorted(edge)), following + 1)
    found = np.array(probes, int)
    affordable = _MOST_CELLS * min(scheme.n_win.max(), _COSTLY_TAPERS)
    excess = min(scheme.n_realizations[found].sum() / affordable, len(found) / _FEWEST_PROBES)
    if excess <= 1:
        return found
    return found[np.linspace(0, len(found) - 1, round(len(found) / excess)).astype(int)]


def cell_energies(scheme: Scheme, series: Array, n_win: int) -> tuple[Array, Array]:
    """Return some times in a block, and the relative energy at each as (..., block, time).

    `series` are weighted realizations along the last axis. Without energy they give ones.
    """
    n_blocks = scheme.blocks.count
    by_taper = series[..., : n_win * n_blocks].reshape(*series.shape[:-1], n_win, n_blocks).mT
    plain = by_taper / np.sqrt(scheme.taper_weights(n_win), dtype=series.real.dtype)
    largest = abs(plain).max(axis=(-2, -1), keepdims=True)
    plain /= np.maximum(largest, np.finfo(largest.dtype).tiny)
    mean = (plain.real**2 + plain.imag**2).mean(axis=(-2, -1), keepdims=True)
    times, sums = scheme.in_time(plain)
    energy = sums.real**2 + sums.imag**2
    energy = np.divide(energy, mean, out=np.ones_like(energy), where=mean > 0)
    if scheme.envelope is not None:  # the times that a filter has faded out count as steady
        squares = scheme.envelope[scheme.blocks.starts[:, None] + times.astype(int)] ** 2
        energy = np.where(squares > 0.9, energy * squares.mean(), 1)
    return times, energy


def pooled(values: Array, n_cells: Array, width: float) -> tuple[Array, Array]:
    """Return the mean about each probe (last axis) over `width` cells or more, and how many."""
    edges = np.r_[0, n_cells.cumsum()]
    half = np.minimum(np.maximum(n_cells, width), edges[-1]) / 2
    middles = (edges[:-1] + n_cells / 2).clip(half, edges[-1] - half)
    places = np.interp([middles - half, middles + half], edges, np.arange(len(edges)))
    sums = _sums_up_to(values * n_cells, places)
    return (sums[..., 1, :] - sums[..., 0, :]) / (2 * half), 2 * half


def _has_loud_ends(cells: Array) -> Array:
    """Return which probes (probe, block, time) peak at the ends of the blocks, as leakage does."""
    inwards = np.concatenate([cells, cells[:, :, ::-1]], axis=1)
    ends = inwards[:, :, :2].mean(axis=2)
    beside = inwards[:, :, 2 : max(cells.shape[2] // 8, 4)].mean(axis=2)
    return np.median(ends, axis=1) > _LOUD_ENDS * np.maximum(np.median(beside, axis=1), 0.5)


def _share_of_the_ends(scheme: Scheme, series: Array, n_win: int) -> tuple[Array, float]:
    """Return the leaked share of each probe (probe, column), and its standard error.

    What leaks into a taper is in proportion to its values at the ends, which are the same or
    opposite. So all leakage lies in two directions among the tapers of a block.
    """
    n_blocks, at_start = scheme.blocks.count, scheme.taper_starts(n_win)[:, 1]
    roots = np.sqrt(scheme.taper_weights(n_win))[:, None]
    plain = series.reshape(len(series), n_win, n_blocks) / roots
    directions = np.array([at_start * (np.arange(n_win) % 2 == parity) for parity in (0, 1)])
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    held, total = ((abs(each) ** 2).sum(axis=(1, 2)) for each in (directions @ plain, plain))
    due = len(directions) / n_win
    error = np.sqrt(due / (1 - due) / (n_win * n_blocks + 1))
    return (held / total.clip(np.finfo(float).tiny) - due) / (1 - due), error


def _echoed_share(series: Array) -> tuple[Array, float]:
    """The same for blocks, whose leakage keeps its phase from one probe to the next."""
    series = series[:, :_MOST_ECHOED]
    products, n = series[1:] * series[:-1].conj(), series.shape[1]
    turns = products / abs(products).clip(np.finfo(series.dtype).tiny)
    echoes = (n * abs(turns.mean(axis=1)) ** 2 - 1) / (n - 1)
    return np.r_[echoes[:1], echoes] if len(echoes) else np.zeros(1), 1 / (n - 1)


def _in_equal_parts(values: Array, times: Array, count: int) -> Array:
    """Return the means of values along the last axis, whose times lie between zero and one."""
    order = np.argsort(times, kind="stable")
    values, times = values[..., order], times[order]
    borders = np.r_[0, (times[1:] + times[:-1]) / 2, 1]
    places = np.interp(np.linspace(0, 1, count + 1), borders, np.arange(len(borders)))
    return (np.diff(_sums_up_to(values, places)) / np.diff(places)).clip(0)


def _sums_up_to(values: Array, places: Array) -> Array:
    """Return the running sums along the last axis, at places that need not be whole."""
    whole = places.astype(int).clip(max=values.shape[-1] - 1)
    sums = values.cumsum(axis=-1, dtype=float)[..., whole]
    return sums - values[..., whole] * (whole + 1 - places)
