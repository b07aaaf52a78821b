"""How much of an estimate has leaked in from far frequencies, through the tapers' sidelobes.

Far from its band, a taper's gain depends on its ends alone. With ``s = 2 sin(π f)``, a jump there
gives a squared gain that falls as ``1 / s²``, a kink one that falls as ``1 / s⁴``, and so on.
"""

import numpy as np

from .._spectral.frequency_grid import Grid
from .._spectral.scheme import Scheme
from .._utils.array_types import Array
from .timeline import Timeline, pooled

_BEYOND = 1.5  # half-bandwidths: from here on it is leakage, and no longer blur
_RINGS_PER_OCTAVE = 3
_UNLUCKY = 3  # leakage comes from a few snapshots at the ends, which may be so much above the mean
_TELLING = 0.08  # of the first eigenvalue
_POOLED, _MOST_COUNTED = 128, 32  # cells of the probes: in an average, and of one probe
_SAFETY = 1.5
_CERTAIN, _PLAIN = 5, 0.3  # standard errors, and a share: one probe shows so much by itself


def running_sums(spectrum: Array, whole: Grid) -> Array:
    """Return those of a two-sided spectrum on the `whole` grid, three times round the circle."""
    circle = np.zeros(whole.n_fft)
    circle[-whole.bins if whole.one_sided else whole.bins] = circle[whole.bins] = spectrum
    return np.r_[0, np.tile(circle, 3).cumsum()]


def expected_leakage(sums: Array, scheme: Scheme) -> Array:
    """Return it at the scheme's bins, from a spectrum's `running_sums`."""
    n, bins = scheme.blocks.n_fft, scheme.bins
    roughness, nearest = scheme.roughness(), np.ceil(_BEYOND * scheme.half_bandwidth * n) + 1
    octaves = np.arange(1, np.log2(n) - 1, 1 / _RINGS_PER_OCTAVE)
    edges = np.unique(np.r_[np.rint(2**octaves), n // 2 + 1]).astype(int)
    found, centres = np.zeros(len(bins)), bins % n + n
    for inner, outer in zip(edges[:-1].tolist(), edges[1:].tolist(), strict=True):
        if inner < nearest.min():
            continue
        held = sums[centres + outer] - sums[centres + inner]
        held += sums[centres - inner + 1] - sums[centres - outer + 1]
        squared = (2 * np.sin(np.pi * np.sqrt(inner * (outer - 1)) / n)) ** 2
        found += held.clip(0) * (roughness @ squared ** -np.arange(1.0, 4)) * (inner >= nearest)
    return found / n


def possible_leakage(first: Array, spectrum: Array, whole: Grid, scheme: Scheme) -> Array:
    """Return the most that is likely; zero if that is nothing beside the `first` eigenvalues."""
    if _most_leakage(spectrum, whole, scheme) <= _TELLING * first.min():
        return np.zeros(len(first))
    return _UNLUCKY * expected_leakage(running_sums(spectrum, whole), scheme)


def confirmed_shares(possible: Array, first: Array, scheme: Scheme, timeline: Timeline) -> Array:
    """Return the share of the `first` eigenvalue that has leaked, from the `possible` one.

    The spectrum tells where leakage may be, but not how much: a source that lies on a bin may not
    leak at all. The probes tell how much, but only on average over many.
    """
    bins, first = scheme.bins, first.clip(np.finfo(float).tiny)
    probes, n_cells = bins[timeline.positions], timeline.n_cells.clip(max=_MOST_COUNTED)
    seen, error = timeline.leaked, timeline.leaked_error
    expected = possible[timeline.positions]
    weights = expected.clip(max=1) ** 2
    sums, _ = pooled(np.array([seen, expected, weights * error**2]) * weights, n_cells, _POOLED)
    count = pooled(np.ones(len(probes)) / n_cells, n_cells, _POOLED)
    doubt = np.sqrt(sums[2].clip(0) / (count[0] * count[1]))
    factor = (_SAFETY * (sums[0] - doubt) / sums[1].clip(np.finfo(float).tiny)).clip(0, 1)
    shares = possible * np.interp(bins, probes, factor)
    # A start-up leaks far more than the spectrum lets one expect.
    is_plain = (seen > np.maximum(_CERTAIN * error, _PLAIN)) & ~timeline.is_telling
    is_plain &= np.r_[True, is_plain[:-1]] & np.r_[is_plain[1:], True] & (expected < seen)
    is_plain &= scheme.n_win[timeline.positions] > 2  # blocks also echo a tone next to them
    plain = np.interp(bins, probes, seen * is_plain * first[timeline.positions]) / first
    shares = np.maximum(shares, np.minimum(plain, np.interp(bins, probes, seen * is_plain)))
    return np.interp(shares, [_TELLING, 2 * _TELLING, 1], [0, 2 * _TELLING, 1])


def _most_leakage(spectrum: Array, whole: Grid, scheme: Scheme) -> float:
    """Return a bound: what a flat spectrum at the highest level would leak."""
    extremes = scheme.n_win.argmin(), scheme.n_win.argmax()
    return float(_UNLUCKY * spectrum.max() * max(_flat_leakage(whole, scheme, k) for k in extremes))


def _flat_leakage(whole: Grid, scheme: Scheme, position: np.intp) -> float:
    one = scheme.at(np.array([position]))
    nearest = np.ceil(_BEYOND * one.half_bandwidth[0] * whole.n_fft)
    powers, step = np.array([2.0, 4, 6]), 4 / whole.n_fft  # s is at least four times f
    integrals = (step * nearest) ** (1 - powers) / (powers - 1) / step
    return float(2 * one.roughness()[0] @ integrals / whole.n_fft)
