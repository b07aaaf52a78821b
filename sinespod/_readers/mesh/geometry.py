"""The fixed mesh of a series: which blocks it has, that it stays, and its coordinates."""

import hashlib
from typing import Any

import numpy as np

from ..._decoding.evidence import Evidence
from ..._utils.array_types import Array
from ..._utils.errors import ReadError, listing
from ..._utils.mesh_labels import MESH, SIZES
from ..._utils.vtk_tools import errors_raised, pack
from .cell_sizes import dimension, sizes
from .fields import is_ghost
from .time_steps import Blocks

_STILL = 1e-6  # of the extent: single precision, or six digits
_REMEDY = (
    "SPOD needs a fixed mesh: interpolate the snapshots to one, or choose a block that stays "
    "(block=, --block)."
)


class Geometry:
    """The chosen blocks as the first snapshot has them.

    `warped` is the axis along which the points merely show a field's value, if there is one.
    """

    def __init__(
        self, where: Any, blocks: Blocks, wanted: list[str] | None, evidence: Evidence
    ) -> None:
        chosen = _choose(where, blocks, wanted, evidence)
        self.blocks = {name: blocks[name].copy() for name in chosen}
        self.cells = [_cells(grid) for grid in self.grids]
        self.extent = max(float(np.ptp(grid.points, axis=0).max()) for grid in self.grids)
        self.warped: int | None = None
        self._evidence = evidence

    @property
    def grids(self) -> list[Any]:
        return list(self.blocks.values())

    def match(self, where: Any, blocks: Blocks) -> list[Any]:
        """A snapshot's chosen grids, which must be the first one's."""
        if missing := [name for name in self.blocks if name not in blocks]:
            raise ReadError(f"{where} lacks the block {missing[0]!r}, or is empty or damaged.")
        grids = [blocks[name] for name in self.blocks]
        for grid, first, cells in zip(grids, self.grids, self.cells, strict=True):
            if (grid.n_points, grid.n_cells) != (first.n_points, first.n_cells):
                raise ReadError(
                    f"The mesh changes: {where} has {grid.n_cells} cells and {grid.n_points} "
                    f"points, not {first.n_cells} and {first.n_points}. {_REMEDY}"
                )
            if not all(map(np.array_equal, _cells(grid), cells)):
                raise ReadError(f"The mesh changes: {where} has other cells. {_REMEDY}")
            shifts = abs(grid.points - first.points).max(axis=0)
            for axis in np.flatnonzero(~(shifts <= _STILL * self.extent)):
                self._require_warp(where, grid, int(axis), float(shifts[axis]))
        return grids

    def _require_warp(self, where: Any, grid: Any, axis: int, shift: float) -> None:
        shown = [
            name
            for name, values in grid.point_data.items()
            if values.shape == (grid.n_points,) and np.array_equal(values, grid.points[:, axis])
        ]
        if not shown or self.warped not in (None, axis):
            raise ReadError(
                f"The mesh moves: in {where}, points are up to {shift:.3g} away. {_REMEDY}"
            )
        self.warped = axis
        self._evidence.doubt(
            f"The mesh moves, but only to show the field {shown[0]!r} as its height along "
            f"{'xyz'[axis]}. It is taken as flat."
        )

    def owned(self, location: str) -> Array:
        """The cells or points that are neither hidden nor copies of another piece's."""
        return np.flatnonzero(~np.concatenate([is_ghost(grid, location) for grid in self.grids]))

    def coordinates(self, location: str, ids: Array, taken: list[str]) -> dict[str, Any]:
        """For the `owned` cells or points `ids`; `taken` are the names of the variables."""
        with errors_raised():
            grid = self._whole()
            positions = grid.points
            if location == "cell":
                positions = grid.cell_centers(vertex=False).points
            is_counted = np.concatenate([_counts_for_points(each) for each in self.grids])
            found = sizes(grid, location, is_counted)
        suffix, content = pack(grid)
        coords: dict[str, Any] = {location: ids}
        for name, values in zip("xyz", np.asarray(positions).T, strict=True):
            coords[f"coord_{name}" if name in taken else name] = (location, values[ids])
        if found is not None:
            coords[SIZES] = (location, found[ids])
        rounded = np.ascontiguousarray(grid.points, np.float32)
        attrs = {"format": suffix, "content": content, "location": location}
        attrs["fingerprint"] = hashlib.sha256(rounded.data).hexdigest()[:16]
        return coords | {MESH: ((), 0, attrs)}

    def _whole(self) -> Any:
        import pyvista as pv

        bare = [grid.copy() for grid in self.grids]
        for each in bare:  # filters would skip the cells that are marked as hidden
            each.clear_data()
        # In their order, and with every point.
        grid = pv.MultiBlock(bare).combine(merge_points=False) if len(bare) > 1 else bare[0]
        if self.warped is not None:
            grid.points[:, self.warped] = 0
        return grid


def _choose(where: Any, blocks: Blocks, wanted: list[str] | None, evidence: Evidence) -> list[str]:
    """The blocks asked for, by any part of their path; else all those of the highest dimension."""
    if not blocks:
        raise ReadError(f"{where} holds no mesh; it may be truncated or damaged.")
    chosen = list(blocks)
    if wanted:
        found = {one: [name for name in blocks if f"/{one}/" in f"/{name}/"] for one in wanted}
        if unknown := [one for one, names in found.items() if not names]:
            have = listing([name for name in blocks if name])
            raise ReadError(f"{where} has no block {unknown[0]!r}. It has: {have}.")
        chosen = [name for name in blocks if any(name in names for names in found.values())]
    dimensions = {name: dimension(blocks[name]) for name in chosen}
    if wanted and len(wanted) > 1 and len(set(dimensions.values())) > 1:
        raise ReadError(
            f"The blocks {listing(wanted)} mix volumes, surfaces or lines. Choose one kind."
        )
    chosen = [name for name in chosen if dimensions[name] == max(dimensions.values())]
    if len(blocks) > 1:
        others = [name for name in blocks if name not in chosen]
        evidence.notes.append(
            f"Blocks read: {listing(chosen)}; for block= (--block): {listing(others)}"
        )
    return chosen


def _counts_for_points(grid: Any) -> Array:
    """Where points are marked too, a point's owner sees all its cells, and counts them."""
    return ~is_ghost(grid, "cell", with_copies="vtkGhostType" not in grid.point_data)


def _cells(grid: Any) -> list[Array]:
    """Arrays that are equal for grids whose points are joined alike."""
    if hasattr(grid, "dimensions"):
        return [np.array(grid.dimensions)]
    if hasattr(grid, "celltypes"):
        return [np.array(grid.celltypes), np.array(grid.cell_connectivity)]
    return [np.array(part) for part in (grid.verts, grid.lines, grid.faces, grid.strips)]
