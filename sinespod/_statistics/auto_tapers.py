"""Choose the number of tapers at each frequency with nothing to tune. This is not the paper's.

Each bin takes the number with the least estimated error of its first eigenvalue and mode, within
the limits that its own frequency and the sharp features nearby set. docs/auto.md has the reasons.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import gaussian_filter1d, minimum_filter1d

from .._spectral.blocks import Blocks
from .._spectral.filling import choose_nodes
from .._spectral.frequency_grid import Grid
from .._spectral.narrow_products import NARROW
from .._spectral.padded_fft import rows_for
from .._spectral.scheme import Scheme
from .._spectral.sine_scheme import SineScheme
from .._spectral.sine_workspace import SineWorkspace
from .._spectral.stream import complex_dtype
from .._utils.array_types import Array
from .harmonic_test import Lines
from .leakage import running_sums
from .narrow_psd import NarrowPSD
from .peaks import Peaks, Spectrum, find_sharp_peaks
from .taper_sweep import Errors, NarrowSums, measure_errors

FEWEST = NARROW
_ALWAYS_ALLOWED = 8  # tapers; more must keep the half-bandwidth within half the frequency
#: The largest matrix that is solved unasked. Its cost grows with the cube.
LARGEST_MATRIX = 600
_LINE_P_VALUE = 0.05  # a false line costs a dip in the numbers of tapers

# The same for a peak at each resolution, where it costs a long record more: this over the number of
# bins, within these limits.
_PEAK_ALARMS, _PEAK_P_VALUES = 4, (0.0005, 0.002)

_STEP = np.sqrt(2)
_FEWEST_REALIZATIONS = 3.5
_MOST_BANDS = 1500  # the sweep starts with no more than this many bands up to Nyquist
_FIRST_PASS = 128  # realizations; with many points, each further step is a pass over the data
_NODES_PER_BAND = 4
_COSTLY_RANK, _MANY_BINS = 64, 4096  # with such a rank, or such points and bins, half as many do
# From so many snapshots times squared points on, wide steps add up so many narrow bands or more.
_MUCH_WORK, _FEWEST_BANDS = 2**24, 5
_LEAST_POINTS, _LEAST_OF_A_BAND = 16, 8  # fewer points cost as much; and a narrow band's tapers
_MOST_SNAPSHOTS = 32  # times the first pass's tapers: up to here, all their products cost less
_FLOOR = 1e-25  # of the largest density, so that logarithms exist
#: Parabolically weighted tapers have the bias of equally weighted ones that are fewer by this.
_PARABOLIC = np.sqrt(5 / 3)

_POOLING = 0.3  # of a bandwidth: the standard deviation of the averages over neighbouring nodes
_CERTAIN = 2.0  # standard errors
_BEST_BIAS = 0.5  # standard errors: the bias at which the error is least, and too small to see
_TIED = 0.3  # of the scatter: errors that differ by so little count as nearly equal


@dataclass(frozen=True)
class Choice:
    """Tapers that depend on the data.

    `bias` is the likely size of the relative bias of each first eigenvalue by blur. `max_win` is
    the limit of cost, or the user's, if it has kept some frequencies from more tapers. `peaks`
    are those of the grid's bins that were given few tapers, as some resolution has shown them.
    """

    scheme: Scheme
    bias: Array | None = None
    max_win: int | None = None
    peaks: Peaks | None = None

    @property
    def is_vetted(self) -> bool:
        """Whether the tapers were chosen so as to blur little."""
        return self.bias is not None


def first_scheme(blocks: Blocks, grid: Grid, max_win: int | None) -> SineScheme:
    """The tapers of the first pass over many points."""
    reach = min(max(_FIRST_PASS // blocks.count, FEWEST), max_win or _widest(blocks))
    return SineScheme(blocks, grid.bins, np.full(len(grid.bins), reach))


def choose(
    scheme: SineScheme,
    grid: Grid,
    max_win: int | None,
    space: SineWorkspace,
    lines: Lines | None,
    n_points: int,
) -> Choice:
    """Return the tapers of least error.

    `n_points` is their number in the fit itself; the workspace may hold compressed data.
    """
    blocks = scheme.blocks
    most = max_win or _widest(blocks)
    if max_win is None and n_points > LARGEST_MATRIX:
        most = min(most, max(LARGEST_MATRIX // blocks.count, FEWEST))

    # What lies beyond `freq_range` counts, as far as a band can reach.
    whole, reach = grid.whole.bins, _frequency_limit(grid.bins, most).max()
    bins = whole[(whole >= grid.bins[0] - reach) & (whole <= grid.bins[-1] + reach)]
    own = slice(grid.bins[0] - bins[0], grid.bins[-1] - bins[0] + 1)
    sweep = _Sweep(space, scheme, bins, own, most)
    if blocks.n_snapshots <= min(_MOST_SNAPSHOTS * scheme.n_win[0], space.stream.n_points):
        space.gram.take_from_snapshots(bins, most)
    products = space.narrow_products(sweep.first_pass)
    narrow = NarrowPSD(products, blocks, bins)
    if len(bins) == len(whole):
        sweep.use_narrow_sums(running_sums(products.psd / blocks.count, grid.whole))
    false_alarm = float(np.clip(_PEAK_ALARMS / len(whole), *_PEAK_P_VALUES))
    of_psd = narrow.sharp_peaks(false_alarm)
    guarded = narrow.most_tapers(of_psd)
    if lines is not None:
        at_lines = np.round(lines.cycles[lines.p_value <= _LINE_P_VALUE] * grid.n_fft)
        guarded += [(k, FEWEST) for k in np.flatnonzero(np.isin(bins, at_lines)).tolist()]
    by_features = _about_peaks(narrow.edge_limit(), guarded)
    limit = np.minimum(by_features, _frequency_limit(bins, most))

    best = sweep.run(limit, by_features)
    # Among many points, a peak of the first eigenvalue may hardly show in the PSD.
    of_first = {k: each.where(each.p_value <= false_alarm) for k, each in sweep.peaks.items()}
    limit = _about_peaks(limit, _at_their_clearest(of_first))
    n_win = _within_one(np.minimum(best, limit[own])).round().astype(int).clip(FEWEST)
    is_solved = choose_nodes(grid.bins, n_win, n_win * blocks.count, n_points)
    chosen = replace(scheme, bins=grid.bins, n_win=n_win, is_solved=is_solved)
    wants_more = (n_win == most) & (_frequency_limit(grid.bins, _widest(blocks)) > most)
    peaks = _joined([*of_psd, *of_first.values()], own)
    return Choice(chosen, sweep.bias_of(n_win), most if wants_more.any() else None, peaks)


def _about_peaks(limit: Array, peaks: list[tuple[int, int]]) -> Array:
    """Return the limit, with each peak's number of tapers kept across its band.

    A wider band next to a peak would reach it, and count its power a second time.
    """
    limit = limit.astype(float)
    for position, n_win in peaks:
        band = slice(max(position - n_win // 2 - 1, 0), position + n_win // 2 + 2)
        limit[band] = np.minimum(limit[band], max(n_win, FEWEST))
    return _within_one(limit)


def _at_their_clearest(by_tapers: dict[int, Peaks]) -> list[tuple[int, int]]:
    """Return each peak's position, and the number of tapers at which it stands out most."""
    found: list[tuple[int, int]] = []
    seen = [(s, k, n) for n, each in by_tapers.items() for k, s, *_ in zip(*each, strict=True)]
    for _, position, n_win in sorted(seen, reverse=True):
        if all(abs(position - other) > (n_win + its) / 2 for other, its in found):
            found.append((int(position), n_win))
    return [(position, round(_PARABOLIC * n_win)) for position, n_win in found]


def _joined(parts: list[Peaks], own: slice) -> Peaks:
    """Return those within `own`, counted from its start."""
    nothing = Peaks(np.arange(0), *np.empty((3, 0)))
    tops, *others = map(np.concatenate, zip(nothing, *parts, strict=True))
    return Peaks(tops - own.start, *others).where((tops >= own.start) & (tops < own.stop))


def _widest(blocks: Blocks) -> int:
    """A band of half the frequencies up to Nyquist."""
    return max(blocks.n_fft // 4, FEWEST + 1)


def _frequency_limit(bins: Array, most: int) -> Array:
    """An estimate at a frequency should be about that frequency."""
    return np.maximum(abs(bins) - 1, _ALWAYS_ALLOWED).clip(max=most)


def _within_one(n_win: Array, positions: Array | None = None) -> Array:
    """The largest numbers, up to these, that differ by at most one between neighbouring bins."""
    k = np.arange(len(n_win)) if positions is None else positions
    from_left = np.minimum.accumulate(n_win - k) + k
    from_right = np.minimum.accumulate((n_win + k)[::-1])[::-1] - k
    return np.minimum(from_left, from_right)


class _Sweep:
    """Rising numbers of equally weighted tapers, each tried where it may still be the best.

    It may solve at any of the consecutive `bins`, and judges some probes within `own`. `peaks`
    are those of the first eigenvalue, for each number that was tried.
    """

    def __init__(
        self, space: SineWorkspace, scheme: SineScheme, bins: Array, own: slice, most: int
    ) -> None:
        self._space, self._bins, self._own, blocks = space, bins, own, scheme.blocks
        fewest = max(_FEWEST_REALIZATIONS / blocks.count, 2, blocks.n_fft / 2 / _MOST_BANDS)
        n_steps = max(int(np.log(most / fewest) / np.log(_STEP)), 0)
        self._numbers = np.unique(np.round(most / _STEP ** np.arange(n_steps + 1))).astype(int)
        # A narrow range of low frequencies needs only the first steps, and less of the FFT.
        needed = np.searchsorted(self._numbers, _frequency_limit(bins[own], most).max())
        self._numbers = self._numbers[: needed + 1]
        self._probes = own.start + np.flatnonzero(self._is_node(bins[own], self._numbers[0]))
        self.peaks: dict[int, Peaks] = {}
        self._sums: NarrowSums | None = None
        self._spectrum, self._least_summed = np.empty(0), np.inf
        self._biases = np.zeros((len(self._numbers), len(self._probes)))

        # What the first pass over the data forms serves the next steps too, and then the fit.
        first = self._numbers[self._numbers <= scheme.n_win[0]].max(initial=FEWEST)
        n_win = np.full(len(bins), FEWEST)
        if space.stream.n_points < max(first, self._numbers[0]) * blocks.count:
            n_win[:] = max(self._numbers[-1], FEWEST)
        else:  # one pass serves all the steps up to `first`
            n_win[max(own.start - first, 0) : own.stop + first] = max(first, FEWEST)
        self.first_pass = replace(scheme, bins=bins, n_win=n_win)

    def use_narrow_sums(self, spectrum: Array) -> None:
        """Let the wide steps of a large record add up narrow bands, which need the `spectrum`."""
        stream, n_blocks = self._space.stream, self._space.blocks.count
        if stream.n_snapshots * max(stream.n_points, _LEAST_POINTS) ** 2 >= _MUCH_WORK:
            one_bin_each = (
                2 * len(self._bins) * stream.n_points**2 * complex_dtype(stream.dtype).itemsize
            )
            narrowest = max(one_bin_each / stream.runner.batch_bytes, _LEAST_OF_A_BAND)
            self._least_summed = max(_FEWEST_BANDS * narrowest, stream.n_points / n_blocks + 1)
            self._spectrum = spectrum

    def run(self, limit: Array, by_features: Array) -> Array:
        """The best number of parabolically weighted tapers at each bin of `own`."""
        numbers, probes = self._numbers, self._probes
        errors = np.full(self._biases.shape, np.inf)
        scatters = np.ones(self._biases.shape)
        is_open, gained = np.ones(len(probes), bool), np.zeros(len(probes))
        steps = self._space.stream.runner.watch(enumerate(numbers.tolist()), "sweep", len(numbers))
        for i, n_win in steps:
            if not is_open.any():
                continue
            bias, blur, scatter, certain = self._measure(n_win, probes[is_open], by_features)
            if i:
                mean_scatter = (scatter + scatters[i - 1, is_open]) / 2
                gained[is_open] += mean_scatter * np.log(n_win / numbers[i - 1])
            errors[i, is_open] = _log_bias(bias, n_win) ** 2 + blur - gained[is_open]
            scatters[i, is_open] = scatter
            self._biases[i:, is_open] = bias
            # Beyond a certain, large bias the second order fails, and the slope can mislead.
            is_blurred = certain > np.sqrt(scatter)
            is_open[is_open] = ~is_blurred
            # The neighbours that are settled limit a probe too.
            settled = np.where(is_open, limit[probes], _best(numbers, errors, scatters))
            is_open &= n_win < _within_one(np.minimum(settled, limit[probes]), probes)
        return self._at_own_bins(_best(numbers, errors, scatters))

    def bias_of(self, n_win: Array) -> Array:
        """Its size at each bin of `own`, for these numbers of parabolically weighted tapers."""
        equal = n_win[self._probes - self._own.start] / _PARABOLIC
        step = np.searchsorted(self._numbers, equal).clip(max=len(self._numbers) - 1)
        measured = self._biases[step, np.arange(len(step))]
        unseen = _BEST_BIAS / np.sqrt(equal * self._space.blocks.n_independent)
        return self._at_own_bins(
            np.maximum(abs(measured) * (equal / self._numbers[step]) ** 2, unseen)
        )

    def _at_own_bins(self, at_probes: Array) -> Array:
        return np.interp(np.arange(self._own.start, self._own.stop), self._probes, at_probes)

    def _measure(self, n_win: int, probes: Array, by_features: Array) -> list[Array]:
        """Four values at some probes.

        They are the eigenvalue's bias, the mode's squared error by blur, the squared error by
        scatter that a relative rise in the tapers takes away, and the larger bias that is certain.
        """
        nodes = np.flatnonzero(self._is_node(self._bins, n_win))
        after = np.searchsorted(probes, nodes).clip(max=len(probes) - 1)
        distance = np.minimum(abs(probes[after] - nodes), abs(probes[(after - 1).clip(0)] - nodes))
        is_solved = distance <= max(2 * _POOLING * n_win, 1)
        solved = nodes[is_solved]
        self._prepare(n_win, solved)
        found = self._errors(self._bins[solved], n_win)
        self._look_for_peaks(n_win, nodes, is_solved, found.debiased)

        # A node whose band reaches a sharp feature says little about its neighbours.
        weights = np.where(by_features[solved] >= n_win, 1, 1e-3)
        width = _POOLING * n_win / self._spacing(n_win)

        def pooled(values: Array) -> Array:
            sums = np.zeros((2, len(nodes)))
            sums[:, is_solved] = weights * values, weights
            total, weight = gaussian_filter1d(sums, width, mode="mirror")[:, is_solved]
            return total / weight

        margin = _CERTAIN * found.bias_error
        bias = pooled(found.bias).clip(found.bias - margin, found.bias + margin)
        # A tangent's share of the squared sine falls as the mode gets lost.
        share = 1 / (1 + found.scatter_tan2) ** 2
        blur, noise = pooled(share * found.blur_tan2), pooled(share * found.blur_noise)
        certain = np.maximum(abs(bias) - margin, np.sqrt(blur) - _CERTAIN * np.sqrt(noise))
        tan2 = np.exp(pooled(np.log(found.scatter_tan2 + np.finfo(float).eps)))
        scatter = 1 / (n_win * self._space.blocks.n_independent) + tan2 / (1 + tan2) ** 2
        return [np.interp(probes, solved, each) for each in (bias, blur, scatter, certain)]

    def _errors(self, bins: Array, n_win: int) -> Errors:
        if n_win < self._least_summed:
            return measure_errors(self._space, bins, n_win)
        if self._sums is None:
            narrow = n_win // _FEWEST_BANDS - 1
            reach = (self._numbers[-1] - narrow) // 2 // (narrow + 1) * (narrow + 1)
            start, stop = self._bins[0] - reach, self._bins[-1] + reach + 1
            self._sums = NarrowSums(self._space, start, stop, narrow, self._spectrum)
        return self._sums.measure_errors(bins, n_win)

    def _spacing(self, n_win: int) -> int:
        n_points = self._space.stream.n_points
        rank = min(n_win * self._space.blocks.count, n_points)
        is_costly = rank >= _COSTLY_RANK or (
            n_points >= _COSTLY_RANK and len(self._bins) >= _MANY_BINS
        )
        return max(n_win * (1 + is_costly) // _NODES_PER_BAND, 1)

    def _is_node(self, bins: Array, n_win: int) -> Array:
        is_node = bins % self._spacing(n_win) == 0
        is_node[[0, -1]] = True
        return is_node

    def _look_for_peaks(self, n_win: int, nodes: Array, is_solved: Array, first: Array) -> None:
        blocks, step, solved = self._space.blocks, self._spacing(n_win), nodes[is_solved]
        even = nodes[(self._bins[nodes] % step == 0) & (nodes >= solved[0]) & (nodes <= solved[-1])]
        if np.isnan(first).any() or not len(even):
            return
        density = np.interp(even, solved, first.clip(_FLOOR * first.max() + np.finfo(float).tiny))
        dof, half_width = np.outer(
            [2 * n_win * blocks.n_independent, (n_win + 1) / 2 / step], np.ones(len(even))
        )
        peaks = find_sharp_peaks(
            Spectrum(density, dof, half_width, blocks.n_fft / 2 / step, self._bins[even])
        )
        # Where the sweep has ended, as next to a strong tone, there is no flank to judge by.
        is_within = minimum_filter1d(np.isin(even, solved), 3 * round(n_win / step) + 1)
        self.peaks[n_win] = peaks.where(is_within[peaks.tops]).on(even, step)

    def _prepare(self, n_win: int, nodes: Array) -> None:
        """Transform the data once for all the steps by points, or refuse too wide a band."""
        space, stream = self._space, self._space.stream
        if stream.n_points < n_win * space.blocks.count:
            space.hold_fft(self.first_pass, rows_for(self._bins[[0, -1]], self._numbers[-1]))
        else:
            step = SineScheme(space.blocks, self._bins[nodes], np.full(len(nodes), n_win))
            space.require_gram_memory(step, complex_dtype(stream.dtype), stream.runner)


def _best(numbers: Array, errors: Array, scatters: Array) -> Array:
    """Return parabolic tapers: the mean of the nearly best, which scatters less than the best."""
    scale = _TIED * np.take_along_axis(scatters, errors.argmin(axis=0)[None], axis=0)
    likelihood = np.exp((errors.min(axis=0) - errors) / scale)
    return _PARABOLIC * np.exp(np.log(numbers) @ likelihood / likelihood.sum(axis=0))


def _log_bias(bias: Array, n_win: int) -> Array:
    """A rise is a share of the estimate, and nears one where leakage is all that there is.

    Leakage grows with the square of the tapers.
    """
    return np.maximum(abs(bias), -np.log(np.maximum(1 - bias, min(3 / n_win**2, 1 / 2))))
