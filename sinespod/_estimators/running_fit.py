"""The state of `WelchSPOD.partial_fit`: the unfinished block, and what is kept of the others."""

from dataclasses import replace

import numpy as np

from .._results.result import Result
from .._snapshots.chunks import centre
from .._snapshots.fluctuations import Centring, checked_weights, unit_of
from .._snapshots.pieces import Pieces
from .._spectral.engine import Decomposition
from .._spectral.frequency_grid import Grid
from .._spectral.scheme import Scheme
from .._spectral.stream import complex_dtype
from .._spectral.truncated_svd import Solution, TruncatedSVD
from .._statistics.diagnostics import Diagnostics
from .._utils.array_types import Array
from .._utils.memory import require_memory
from .._utils.threads import Runner, slices
from . import fitting
from .plan import Plan
from .rating import Losses, rate

_SPARE_RANK = 29  # beyond the modes that are wanted; with 20, real PIV loses over 3% of λ₁
_BLOCK_COPIES = 3  # as it came, centred, and transformed
_SHOWN_VALUES = 2**16  # at a time


class RunningFit:
    """A Welch fit that takes in one block at a time.

    `plan` is that of one block. The first block's mean stands in for that of the record.
    """

    def __init__(self, plan: Plan, pieces: Pieces) -> None:
        self._plan, self._scheme, self._mask = plan, plan.tapers.scheme, pieces.mask
        given = checked_weights(plan.weights, plan.mean, pieces.mask)
        self._weights, self._offset = given, plan.mean
        self.require_scale(pieces)
        self._n_wanted = max(plan.n_modes, plan.n_values or 0)

        rank = min(self._n_wanted + _SPARE_RANK, int(np.count_nonzero(given)))
        dtype, n_bins = complex_dtype(pieces.dtype), len(plan.grid.bins)
        kept_bytes = (TruncatedSVD.n_columns(rank) + plan.n_modes) * n_bins * dtype.itemsize
        block_bytes = _BLOCK_COPIES * plan.grid.n_fft * pieces.dtype.itemsize
        require_memory(
            (kept_bytes + block_bytes) * len(given),
            f"Keeping {rank} modes of {len(given)} points at {n_bins} frequencies",
            "Use shorter blocks with n_fft, a freq_range, or float32.",
        )
        self._svd = TruncatedSVD(self._scheme.is_real(pieces.dtype), given, rank, dtype)
        self._block = np.empty((plan.grid.n_fft, len(given)), pieces.dtype)
        # Of the centred snapshots before those in the block.
        self._sum = np.zeros(len(given), np.result_type(pieces.dtype, float))

    def require_scale(self, pieces: Pieces) -> None:
        """Refuse values or weights that are too large or too small, as a fit does."""
        unit_of(pieces.amplitude, self._weights, pieces.dtype)

    @property
    def _block_start(self) -> int:
        return self._svd.n_blocks * self._scheme.blocks.step

    @property
    def block_end(self) -> int:
        """The length of the record at which the unfinished block is whole."""
        return self._block_start + len(self._block)

    def keep(self, snapshots: Array, start: int) -> None:
        """Those from the record's `start` on, up to the block's end. Twice does no harm."""
        row = start - self._block_start
        self._block[row : row + len(snapshots)] = snapshots

    def add(self, snapshots: Array, start: int, runner: Runner) -> None:
        while len(snapshots) >= (n_missing := self.block_end - start):
            self.keep(snapshots[:n_missing], start)
            self._finish_block(runner)
            snapshots, start = snapshots[n_missing:], start + n_missing
        self.keep(snapshots, start)

    def _finish_block(self, runner: Runner) -> None:
        block, step = self._block, self._scheme.blocks.step
        if self._offset is None:  # a constant point must centre to exactly zero
            self._offset = block[0] + (block - block[0]).mean(axis=0, dtype=self._sum.dtype)
        centred = self._centred(block)
        self._sum += centred[:step].sum(axis=0, dtype=self._sum.dtype)
        self._svd.add(self._transform(centred), self._phases(self._svd.n_blocks)[:, 0], runner)
        block[: len(block) - step] = block[step:]

    def _centred(self, snapshots: Array) -> Array:
        assert self._offset is not None
        offsets, factor = np.where(self._mask, 0, self._offset)[None], 1.0 * ~self._mask
        return centre(snapshots, (len(snapshots),), offsets, factor, snapshots.dtype)

    def _transform(self, block: Array) -> Array:
        return np.concatenate([q[:, 0] for _, _, q in self._scheme.all_realizations(block)])

    def _phases(self, blocks: Array | int) -> Array:
        """(bin, block): what turns a block's transform into its part of one long transform."""
        n_fft = len(self._block)
        starts = np.multiply(blocks, self._scheme.blocks.step) % n_fft
        return np.exp(-2j * np.pi * np.outer(self._scheme.bins, starts) / n_fft)

    def result(self, pieces: Pieces, dt: float, runner: Runner) -> Result:
        """What a fit of all the snapshots so far would give. The state is not changed."""
        plan = replace(self._plan, grid=_with_step(self._plan.grid, dt))
        n_snapshots = pieces.n_snapshots
        scheme = replace(self._scheme, blocks=replace(self._scheme.blocks, runs=(n_snapshots,)))
        shift = np.zeros_like(self._sum)  # of the mean, from the one that stood in for it
        if plan.mean is None:
            unfinished = self._centred(self._block[: n_snapshots - self._block_start])
            shift = (self._sum + unfinished.sum(axis=0, dtype=shift.dtype)) / n_snapshots
        response = self._transform(np.ones((len(self._block), 1), shift.dtype))[:, 0]

        rank = scheme.rank(self._weights)
        n_modes, n_values = plan.n_kept(rank)
        n_values = n_values if self._svd.is_exact else self._n_wanted
        index = np.arange(len(scheme.bins)) if plan.mode_index is None else plan.mode_index
        found = self._svd.solve(response, shift, n_modes, index, runner)
        diagnostics = Diagnostics(scheme, pieces.dtype, self._weights, n_modes)
        self._show(found, rank, scheme, diagnostics)

        is_real = scheme.is_real(pieces.dtype)[index]
        modes = fitting.final_modes(found.modes, self._weights, self._mask, is_real, runner)
        scale = plan.grid.to_density / scheme.blocks.count
        solved = Decomposition(found.values[:, :rank] * scale[:, None], found.total * scale, modes)
        mean = np.where(self._mask, np.nan, self._offset + shift)
        centring = Centring(
            pieces.layout, pieces.layout.unflatten(mean), self._weights, plan.by_run
        )
        ratings = rate(plan.grid, scheme, solved, diagnostics, Losses())
        result = fitting.label(plan, scheme, centring, solved, index, n_values, ratings)
        return replace(result, truncated_rank=None if self._svd.is_exact else self._svd.rank)

    def _show(self, found: Solution, rank: int, scheme: Scheme, diagnostics: Diagnostics) -> None:
        """What the engine shows the statistics in a fit, as far as the truncation leaves it."""
        for bins in slices(len(found.total), _SHOWN_VALUES / max(rank, found.groups[0].size)):
            diagnostics.see_eigenvalues(bins, _completed(found, bins, rank, self._svd))
            index = bins.start + np.flatnonzero(diagnostics.is_wanted[bins])
            if len(index):
                groups = found.groups[index] * self._phases(found.centres)[index, :, None].conj()
                combined = diagnostics.combine(index, found.centres, groups)
                first_mode = np.eye(1, groups.shape[2])[None].repeat(len(index), axis=0)
                diagnostics.see_points(index, combined, first_mode)


def _completed(found: Solution, bins: slice, rank: int, svd: TruncatedSVD) -> Array:
    """All `rank` eigenvalues. The energy that truncation has lost is shared by the unknown ones."""
    if svd.is_exact:
        return found.values[bins, :rank]
    known = found.values[bins, : min(svd.rank, rank - 1)]
    rest = (found.total[bins] - known.sum(axis=1)).clip(0)
    n_rest = rank - known.shape[1]
    return -np.sort(-np.hstack([known, np.tile(rest[:, None] / n_rest, n_rest)]))


def _with_step(grid: Grid, dt: float) -> Grid:
    """The same bins, although later stamps have refined the time step."""
    refined = replace(grid, dt=dt)
    if np.array_equal(refined.bins, grid.bins):
        return refined
    low, high = grid.bins[[0, -1]] * refined.df
    return replace(refined, freq_range=(float(low), float(high)))
