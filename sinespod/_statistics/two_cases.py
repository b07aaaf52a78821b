"""Whether two cases differ, with the scatter taken from their own stretches of time.

An F test would take them to be steady and Gaussian. Here each case's realizations are turned into
cells of time, and joined into a few stretches. Leaving out one stretch at a time, the jackknife,
gives the scatter of the first eigenvalue. Dealing the stretches out anew gives that of the mode.
"""

from typing import NamedTuple

import numpy as np
import scipy.special
from scipy.ndimage import uniform_filter1d

from .._spectral.eigen import eigenpairs, unit_trace
from .._spectral.scheme import Scheme
from .._utils.array_types import Array
from .._utils.threads import slices

#: A case needs so many realizations to show its own scatter.
FEWEST_STRETCHES = 3

# Of the shorter case, and of any. Shorter stretches would share their bursts with their neighbours.
_STRETCHES, _MOST_STRETCHES = 6, 32
_DIRECTIONS = 8  # the leading ones of both cases together, within which the modes are compared
_PERMUTATIONS = 199
# A power of the cross-spectra stands for the leading mode. Unlike that, it is stable near a tie.
_SQUARINGS = 2
_POOLED = 5  # nodes, two to a band, over which a variance is averaged
_CACHED_VALUES = 2**20


class Case(NamedTuple):
    """A record (time, point), with the tapers at some nodes."""

    series: Array
    scheme: Scheme


class Scatter(NamedTuple):
    """At each node: the `variance` (case, node) of the logarithm of each first eigenvalue, with its
    degrees of freedom, and the chance of modes that differ so much.
    """

    variance: Array
    dof: Array
    p_value: Array


def measure_scatter(cases: list[Case], random: np.random.Generator) -> Scatter:
    """The variance is for equally weighted, independent realizations."""
    n_win, n_points = cases[0].scheme.n_win, cases[0].series.shape[1]
    variance, dof, p_value = *np.empty((2, 2, len(n_win))), np.empty(len(n_win))
    sizes = cases[0].scheme.n_realizations + cases[1].scheme.n_realizations
    for count in np.unique(n_win).tolist():
        own = np.flatnonzero(n_win == count)
        per_node = sizes[own[0]] * n_points + _PERMUTATIONS * _DIRECTIONS**2
        for batch in slices(len(own), 64 * _CACHED_VALUES / per_node):
            cells = [_cells(case, own[batch]) for case in cases]
            for run in slices(len(cells[0]), _CACHED_VALUES / per_node):
                at, stretches = own[batch][run], _stretches([each[run] for each in cells])
                variance[:, at] = [_jackknife(each) for each in stretches]
                dof[:, at] = [[each.shape[1] - 1] for each in stretches]
                p_value[at] = _p_of_modes(stretches[0], stretches[1], random)
    return Scatter(uniform_filter1d(variance, _POOLED, mode="mirror"), dof, p_value)


def ratio_test(log_ratio: Array, variance: Array, dof: Array, level: float) -> tuple[Array, Array]:
    """Return the half-width of the interval, and the p-value, by Welch's t test."""
    total = variance.sum(axis=0).clip(np.finfo(float).eps ** 2)
    shared_dof = 1 / ((variance / total) ** 2 / dof).sum(axis=0).clip(1 / dof.sum(axis=0))
    shared_dof *= (_POOLED - 1) / 2  # the bands that were averaged
    half_width = scipy.special.stdtrit(shared_dof, (1 + level) / 2) * np.sqrt(total)
    return half_width, 2 * scipy.special.stdtr(shared_dof, -abs(log_ratio) / np.sqrt(total))


def _cells(case: Case, index: Array) -> Array:
    """Return (node, cell, point) in the order of time, with a mean energy of one."""
    scheme, n_points = case.scheme.at(index), case.series.shape[1]
    count, n_blocks = int(scheme.n_win[0]), scheme.blocks.count
    q = np.zeros(
        (len(index), count * n_blocks, n_points), np.result_type(case.series, np.complex64)
    )
    for run, columns, piece in scheme.all_realizations(case.series):
        q[run, columns] = piece
    by_block = q.reshape(len(q), count, n_blocks, n_points).transpose(0, 2, 3, 1)
    plain = by_block / np.sqrt(scheme.taper_weights(count), dtype=q.real.dtype)
    cells = scheme.to_cells(plain).mT.reshape(q.shape)
    cells /= abs(cells).max(axis=(1, 2), keepdims=True).clip(np.finfo(q.dtype).tiny)
    energy = (abs(cells) ** 2).sum(axis=2).mean(axis=1).clip(np.finfo(q.dtype).tiny)
    return cells / np.sqrt(energy)[:, None, None]


def _stretches(cells: list[Array]) -> list[Array]:
    """Return each case's cross-spectra (node, stretch, direction, direction).

    The directions do not depend on which cell is whose, so the stretches may be dealt out anew.
    """
    both = np.concatenate(cells, axis=1)
    n_nodes, n_cells, n_points = both.shape
    if n_points <= _DIRECTIONS:
        reduced = both
    elif n_points <= n_cells:
        sizes = np.full(n_nodes, n_points)
        reduced = both @ eigenpairs(both.mT @ both.conj(), sizes, _DIRECTIONS, 0)[1].conj().mT
    else:
        count, sizes = min(n_cells, _DIRECTIONS), np.full(n_nodes, n_cells)
        values, vectors = eigenpairs(both @ both.conj().mT, sizes, count, 0)
        reduced = vectors.mT * np.sqrt(values[:, None, :count].clip(0), dtype=both.real.dtype)
    lengths = [each.shape[1] for each in cells]
    per_stretch = max(min(lengths) / _STRETCHES, max(lengths) / _MOST_STRETCHES, 1)
    found = []
    for own in np.split(reduced, lengths[:1], axis=1):
        count = max(round(own.shape[1] / per_stretch), FEWEST_STRETCHES)
        parts = np.array_split(own, count, axis=1)
        found.append(np.stack([part.mT @ part.conj() / part.shape[1] for part in parts], axis=1))
    return found


def _jackknife(stretches: Array) -> Array:
    without_each = stretches.sum(axis=1, keepdims=True) - stretches
    first = np.linalg.eigvalsh(without_each)[..., -1].astype(float).clip(np.finfo(float).tiny)
    return (stretches.shape[1] - 1) * np.log(first).var(axis=1)


def _p_of_modes(first: Array, second: Array, random: np.random.Generator) -> Array:
    both = np.concatenate([first, second], axis=1)
    n_nodes, n_stretches, size, _ = both.shape
    if size == 1:
        return np.ones(n_nodes)
    is_first = np.arange(n_stretches) < first.shape[1]
    deals = np.vstack([is_first, random.permuted(np.tile(is_first, (_PERMUTATIONS, 1)), axis=1)])
    flat = both.reshape(n_nodes, n_stretches, -1)
    sums = (each.astype(both.dtype) @ flat for each in (deals, ~deals))
    powers = [unit_trace(each.reshape(-1, size, size)) for each in sums]
    for _ in range(_SQUARINGS):
        powers = [unit_trace(each @ each) for each in powers]
    a, b = (each.reshape(n_nodes, len(deals), -1) for each in powers)
    lengths = np.linalg.norm(a, axis=2) * np.linalg.norm(b, axis=2)
    similarity = np.vecdot(a, b).real / lengths.clip(np.finfo(both.dtype).tiny)
    rounding = 16 * np.finfo(both.dtype).eps
    return (similarity <= similarity[:, :1] + rounding).mean(axis=1)
