"""Put the rows of a snapshot back on their grid, in whatever order each file lists them."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..._utils.array_types import Array
from ..._utils.errors import ReadError
from .column_roles import ColumnRoles
from .sheet import Sheet, unit_attrs

_SAME_POSITION = 1e-4  # relative; files round their coordinates


@dataclass
class Points:
    """`positions` are sorted; `slots` gives the place of each in a flat snapshot of `sizes`."""

    columns: list[int]
    positions: Array
    slots: Array
    sizes: dict[str, int]
    coords: dict[str, Any]
    _last: tuple[Array, Array] | None = None

    @classmethod
    def of(cls, sheet: Sheet, plan: ColumnRoles) -> "Points":
        """Points that fill under half of a rectangular grid stay a list."""
        columns = plan.places
        order = _sorted_rows(sheet, columns)
        positions = sheet.values[order][:, columns]
        names = {i: _name(sheet, i) for i in columns + plan.flat}
        attrs = {i: unit_attrs(sheet.units[i]) for i in names}
        axes = [np.unique(column, return_inverse=True) for column in positions.T]
        shape = [len(ticks) for ticks, _ in axes]
        if columns and math.prod(shape) <= 2 * len(positions):
            slots = np.ravel_multi_index([inverse for _, inverse in axes], shape)
            if len(np.unique(slots)) == len(positions):
                ticks = dict(zip(columns, (axis[0] for axis in axes), strict=True))
                coords = {names[i]: (names[i], ticks[i], attrs[i]) for i in columns}
                sizes = {names[i]: len(ticks[i]) for i in columns}
                return cls(columns, positions, slots, sizes, coords)

        # A list is sorted by position, unless the positions trail the data as labels of a mesh.
        keeps_order = bool(sheet.places) and min(names, default=0) > max(plan.data)
        listed = sheet.values if keeps_order else sheet.values[order]
        labels = sorted(names) if keeps_order else columns
        coords = {names[i]: ("point", listed[:, i], attrs[i]) for i in labels}
        slots = order if keeps_order else np.arange(len(order))
        return cls(columns, positions, slots, {"point": len(order)}, coords)

    @property
    def size(self) -> int:
        return math.prod(self.sizes.values())

    def locate(self, path: Path, sheet: Sheet, model: Path) -> Array:
        """The slot of each row of a sheet."""
        listed = sheet.values[:, self.columns]
        if self._last and np.array_equal(listed, self._last[0]):  # as nearly always
            return self._last[1]
        order = _sorted_rows(sheet, self.columns)
        found, extent = listed[order], abs(self.positions).max(initial=0)
        if not np.allclose(found, self.positions, rtol=_SAME_POSITION, atol=1e-6 * extent):
            raise ReadError(f"{path} has other coordinates than {model.name}.")
        slots = np.empty_like(self.slots)
        slots[order] = self.slots
        self._last = (listed, slots)
        return slots


def _sorted_rows(sheet: Sheet, columns: list[int]) -> Array:
    return np.lexsort(sheet.values[:, columns[::-1]].T) if columns else np.arange(len(sheet.values))


def _name(sheet: Sheet, column: int) -> str:
    if sheet.has_header:
        return sheet.names[column]
    return "xyz"[column] if sheet.names[column] == str(column) else sheet.keys[column]
