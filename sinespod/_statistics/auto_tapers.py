"""Choose the number of tapers at each frequency with nothing to tune. This is not the paper's.

Each bin gets the least of three limits, which docs/auto.md explains: that of a tone nearby, that
at which the band starts to blur the broadband, and that beyond which more tapers gain little.
"""

from dataclasses import replace

import numpy as np
from scipy.ndimage import maximum_filter1d, uniform_filter1d

from .._spectral.frequency_grid import Grid
from .._spectral.sine_scheme import SineScheme
from .._spectral.stream import Stream
from .._utils.array_types import Array
from .harmonic_test import Lines
from .peaks import Spectrum, find_peaks
from .taper_sweep import FEWEST, TaperSweep, sweep_tapers, taper_numbers

# For one block. The paper's search needs fewer tapers with more blocks, by their square root.
_MOST_IN_SWEEP, _ENOUGH, _MOST = 181, 128, 300
# Realizations of all blocks together. The scatter is then 4%, and the cost grows with their cube.
_PLENTY = 600
_PER_DIFFICULTY = 115  # times its cube root: a little more than the paper's search takes at 1e-6

_FALSE_ALARM = 0.01  # for each step; a false tone costs a dip in the numbers of tapers
_WIDEST_TONE = 1 / 40  # of the frequencies up to Nyquist, as a half-bandwidth
_FLATTENED = 1.0  # a tone takes more tapers until its top has sunk by this many standard errors

_STEPS_APART = 2  # blur is the change of the eigenvalue when the tapers are doubled ...
_BLURRED = 0.7  # ... by this many standard errors, on average over two bandwidths each way
_BEFORE_BLUR = 0.66  # the share of those tapers at which bias and scatter balance
_BLUR_GROWTH = 2.5  # the power of the tapers: bias grows with the square, and scatter falls
_FIRST_BLUR = 11  # fewer tapers than this cannot tell blur from the correction's own error
_CROWDING_ERROR = 4.0
_OUTLIER = 3.0  # standard errors


def most_in_sweep(n_blocks: int, max_win: int) -> int:
    top = max(round(_MOST_IN_SWEEP / np.sqrt(n_blocks)), _FIRST_BLUR)
    return min(top, max(_PLENTY // n_blocks, FEWEST + 1), max_win)


def choose(
    scheme: SineScheme, grid: Grid, max_win: int, stream: Stream, lines: Lines | None
) -> SineScheme:
    """Return `scheme` with its own taper numbers."""
    band, n_blocks = scheme.band_of(stream), scheme.blocks.count
    sweep = sweep_tapers(
        stream, scheme, grid, taper_numbers(most_in_sweep(n_blocks, max_win)), band
    )
    near_tones = _within_one(_tone_limit(sweep, grid))
    limits = [near_tones, _blur_limit(sweep, near_tones), _gain_limit(sweep, n_blocks)]
    n_win = np.minimum.reduce(limits).clip(FEWEST, max_win).round().astype(int)
    if lines is not None:
        freqs = lines.cycles[lines.p_value <= 5 * _FALSE_ALARM] / grid.dt
        nearest = grid.nearest(freqs)
        n_win[nearest[abs(grid.freqs[nearest] - freqs) <= grid.df]] = FEWEST
    return replace(scheme, n_win=_within_one(n_win), band=band)


def _gain_limit(sweep: TaperSweep, n_blocks: int) -> Array:
    """A mode that is hard to tell from the others is worth more tapers."""
    logs = np.log(sweep.difficulty[-2 * _STEPS_APART :] + 1e-9).mean(axis=0)
    difficulty = np.exp(_smooth(logs, 2 * sweep.n_win[-1]))
    for_one_block = np.clip(_PER_DIFFICULTY * np.cbrt(difficulty), _ENOUGH, _MOST)
    return np.minimum(for_one_block / np.sqrt(n_blocks), _PLENTY / n_blocks)


def _blur_limit(sweep: TaperSweep, near_tones: Array) -> Array:
    """A mode that turns across the band loses energy to the others, and a curved spectrum gains.

    Scatter moves energy only between neighbouring bins, so it cancels in the average.
    """
    n_win, columns = sweep.n_win, np.arange(sweep.height.shape[1])
    blur = np.zeros_like(sweep.height)
    for wide in np.flatnonzero(n_win >= _FIRST_BLUR):
        narrow = wide - _STEPS_APART
        error = np.hypot(np.sqrt(2 / sweep.dof[narrow]), _CROWDING_ERROR * sweep.crowding[narrow])
        change = (sweep.height[wide] - sweep.height[narrow]) / error
        is_clear = 1.0 * (near_tones > n_win[wide])  # tones have a limit of their own
        total = _smooth(is_clear * change.clip(-_OUTLIER, _OUTLIER), 2 * n_win[wide])
        blur[wide] = abs(total) / np.maximum(_smooth(is_clear, 2 * n_win[wide]), 0.5)
    if n_win[-1] < _FIRST_BLUR:
        return np.full(len(columns), float(n_win[-1]))

    is_blurred = blur > _BLURRED
    first = is_blurred.argmax(axis=0)
    below, above = blur[first - 1, columns], blur[first, columns]
    share = (_BLURRED - below) / np.where(is_blurred.any(axis=0), above - below, 1)
    between = n_win[first - 1] * (n_win[first] / n_win[first - 1]) ** share
    beyond = n_win[-1] * (_BLURRED / np.maximum(blur[-1], 1e-9)) ** (1 / _BLUR_GROWTH)
    return _BEFORE_BLUR * np.where(is_blurred.any(axis=0), between, beyond)


def _tone_limit(sweep: TaperSweep, grid: Grid) -> Array:
    """At each significant peak, the most tapers that do not flatten it; infinite elsewhere."""
    limit = np.full(sweep.height.shape[1], np.inf)
    is_taken = np.zeros(len(limit), bool)
    for step, n_win in enumerate(sweep.n_win):
        half_band, height = (n_win + 1) / 2, sweep.height[step]
        if half_band > max(_WIDEST_TONE * grid.n_fft / 2, FEWEST + 1):
            break
        density = np.exp(height - height.max())
        peaks = find_peaks(
            Spectrum(density, sweep.dof[step], np.full(len(limit), half_band), grid.n_fft / 2)
        )
        tops = peaks.index[peaks.p_value <= _FALSE_ALARM]
        tops = tops[height[tops] == maximum_filter1d(height, n_win | 1)[tops]]
        for top in tops[np.argsort(-height[tops])]:
            if not is_taken[top]:
                centre, tapers = _follow_peak(sweep, step, int(top))
                limit[centre] = min(limit[centre], tapers)
                is_taken[max(centre - tapers, 0) : centre + tapers + 1] = True
    return limit


def _follow_peak(sweep: TaperSweep, step: int, top: int) -> tuple[int, int]:
    """A peak's bin and taper number, on the last step before its top sinks (Lepski's rule)."""
    first, tops = step, [sweep.height[step, top]]
    while step + 1 < len(sweep.n_win):
        reach = sweep.n_win[step] // 2 + 1
        low = max(top - reach, 0)
        moved = low + int(sweep.height[step + 1, low : top + reach + 1].argmax())
        variances = 2 / sweep.dof[first : step + 2, moved]
        sunk = np.array(tops) - sweep.height[step + 1, moved]
        if (sunk > _FLATTENED * np.sqrt((variances[:-1] - variances[-1]).clip(0))).any():
            break
        step, top = step + 1, moved
        tops.append(sweep.height[step, top])
    return top, int(sweep.n_win[step])


def _within_one(n_win: Array) -> Array:
    """The largest numbers, up to these, that differ by at most one between neighbours."""
    k = np.arange(len(n_win))
    from_left = np.minimum.accumulate(n_win - k) + k
    from_right = np.minimum.accumulate((n_win + k)[::-1])[::-1] - k
    return np.minimum(from_left, from_right)


def _smooth(values: Array, width: int) -> Array:
    return uniform_filter1d(values, int(width) | 1, mode="mirror")
