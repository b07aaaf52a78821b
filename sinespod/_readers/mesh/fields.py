"""Which of a mesh's arrays are data, and the variables that their components become."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._decoding import names
from ..._decoding.columns import FLAG, QUALITY
from ..._decoding.evidence import Evidence, Request, require_variables
from ..._decoding.validity import PLAIN_FLAGS
from ..._utils.array_types import Array
from ..._utils.errors import ReadError, listing
from ..._utils.vtk_tools import arrays_at, count_at

_COMPONENTS = {
    2: ("x", "y"),
    3: ("x", "y", "z"),
    6: ("xx", "yy", "zz", "xy", "yz", "xz"),
    9: tuple(a + b for a in "xyz" for b in "xyz"),
}
_DERIVED = re.compile(r".*(Mean|[ _]Magnitude)")  # OpenFOAM's running means; a vector's length
_COPY, _HIDDEN = 1, {"cell": 8 | 32, "point": 2}  # bits of vtkGhostType
_VALID = "vtkValidPointMask"


@dataclass(frozen=True)
class Fields:
    """`variables` has the array and the component of each, by name."""

    location: str
    variables: dict[str, tuple[str, int]]
    dtype: np.dtype

    def missing(self, grids: list[Any]) -> set[str]:
        """The arrays that a snapshot lacks."""
        wanted = {array for array, _ in self.variables.values()}
        return wanted - set(_shared_arrays(grids, self.location))

    def lasting(self, second: list[Any], evidence: Evidence) -> "Fields":
        """Without those that are initial conditions alone, which the second snapshot lacks."""
        initial = self.missing(second)
        kept = {name: source for name, source in self.variables.items() if source[0] not in initial}
        if not initial or not kept:
            return self
        evidence.left_out |= dict.fromkeys(initial, "only in the first snapshot")
        evidence.doubt(f"Left out, as the second snapshot lacks them: {listing(sorted(initial))}.")
        return Fields(self.location, kept, self.dtype)

    def report_newcomers(self, first: list[Any], last: list[Any], evidence: Evidence) -> None:
        old, new = (_shared_arrays(grids, self.location) for grids in (first, last))
        if late := [name for name in new if name not in old and not _reason(name, new[name])]:
            evidence.left_out |= dict.fromkeys(late, "not in the first snapshot")
            evidence.doubt(
                f"Left out, as the first snapshot lacks them: {listing(late)}. To have them, start "
                "later with time_range (--time-range)."
            )

    def values(self, where: Any, grids: list[Any], keep_invalid: bool) -> Array:
        """(variable, cell or point)."""
        if missing := self.missing(grids):
            raise ReadError(
                f"{where} lacks {min(missing)!r}, which earlier snapshots have. Unless it is "
                "truncated, choose the variables (variables=, --var) or the times (time_range=, "
                "--time-range)."
            )
        parts = []
        for grid in grids:
            arrays, count = arrays_at(grid, self.location), count_at(grid, self.location)
            found = {name: np.asarray(arrays[name]) for name, _ in self.variables.values()}
            if short := [name for name, values in found.items() if len(values) != count]:
                raise ReadError(
                    f"{where} is truncated or damaged: {short[0]!r} does not fit the mesh."
                )
            rows = [found[name].reshape(count, -1)[:, i] for name, i in self.variables.values()]
            parts.append(np.array(rows, self.dtype))
            for name, (_, is_invalid) in _flags(arrays, keep_invalid).items():
                parts[-1][:, is_invalid(np.asarray(arrays[name]))] = np.nan
            parts[-1][:, is_ghost(grid, self.location, with_copies=False)] = np.nan
        return np.hstack(parts)


def is_ghost(grid: Any, location: str, with_copies: bool = True) -> Array:
    """What VTK marks as hidden, as refined, or as a copy of another piece's."""
    marks = arrays_at(grid, location).get("vtkGhostType", np.zeros(count_at(grid, location), "u1"))
    return np.asarray(marks) & (_HIDDEN[location] | _COPY * with_copies) != 0


def choose_fields(where: Any, grids: list[Any], request: Request, evidence: Evidence) -> Fields:
    """Cell data come before point data, which programs often derive from them."""
    arrays = {place: _shared_arrays(grids, place) for place in ("cell", "point")}
    offered = {
        place: _components(found, arrays_at(grids[0], place)) for place, found in arrays.items()
    }
    chosen = {place: _chosen(arrays[place], offered[place], request) for place in arrays}
    places = [request.location] if request.location else list(arrays)
    asked = request.variables or []
    location = next(
        (p for p in places if chosen[p] and set(asked) <= {*arrays[p], *offered[p]}), None
    )
    if location is None:
        require_variables(
            f"{where}, the first snapshot,",
            asked,
            {n: 0 for p in places for n in (*arrays[p], *offered[p])},
        )
        if asked:
            raise ReadError(
                f"{listing(asked)} lie partly on cells and partly on points. Choose one."
            )
        raise ReadError(f"{where} has no {' or '.join(places)} data.")

    used = {offered[location][name][0] for name in chosen[location]}
    for place, found in arrays.items():
        for name in found.keys() - used:
            reason = _reason(name, found[name]) or ("not chosen" if place == location else "")
            evidence.left_out[name] = reason or f"on the {place}s"
            if not reason and not asked and not request.location:
                evidence.doubt(
                    f"The {location} data are read, and not those on the {place}s. Choose with "
                    "location= (--location) or variables= (--var)."
                )
    in_some = {name for grid in grids for name in arrays_at(grid, location)} - set(arrays[location])
    if not asked and (partial := sorted(name for name in in_some if not name.startswith("vtk"))):
        evidence.doubt(f"Left out, as some of the blocks lack them: {listing(partial)}.")
    for name, (words, _) in _flags(arrays[location], request.keep_invalid).items():
        evidence.looked_for(f"{name} {words}")
    is_single = all(arrays[location][name].dtype == np.float32 for name in used)
    variables = {name: offered[location][name] for name in chosen[location]}
    return Fields(location, variables, np.dtype(np.float32 if is_single else float))


def _flags(arrays: Any, keep_invalid: bool) -> dict[str, Any]:
    keys = {name: "valid" if name == _VALID else names.key(name) for name in arrays}
    return {
        n: PLAIN_FLAGS[key] for n, key in keys.items() if key in PLAIN_FLAGS and not keep_invalid
    }


def _shared_arrays(grids: list[Any], location: str) -> dict[str, Array]:
    """The numeric arrays of the first grid that all the others have too."""
    first, *others = (arrays_at(grid, location) for grid in grids)
    shared = {n: np.asarray(first[n]) for n in first if all(n in other for other in others)}
    return {name: values for name, values in shared.items() if values.dtype.kind in "biuf"}


def _components(arrays: dict[str, Array], of_grid: Any) -> dict[str, tuple[str, int]]:
    found = {}
    for name, values in arrays.items():
        count = int(np.prod(values.shape[1:]))
        stated = [of_grid.VTKObject.GetArray(name).GetComponentName(i) or "" for i in range(count)]
        stated = [text.lower() if set(text) <= set("XYZ") else text for text in stated]
        is_stated = len(set(stated)) == count and all(
            text and not text.isdecimal() for text in stated
        )
        for i, suffix in enumerate(stated if is_stated else _COMPONENTS.get(count, range(count))):
            own = name if count == 1 else f"{name}_{suffix}"
            found[own + "_" * (count > 1 and own in arrays)] = (name, i)
    return found


def _chosen(
    arrays: dict[str, Array], offered: dict[str, tuple[str, int]], request: Request
) -> list[str]:
    """A vector's name stands for all its components."""
    if not request.variables:
        return [name for name, (array, _) in offered.items() if not _reason(array, arrays[array])]
    found = (
        n for one in request.variables for n, (array, _) in offered.items() if one in (n, array)
    )
    return list(dict.fromkeys(found))


def _reason(name: str, values: Array) -> str:
    if name.startswith("vtk") or values.dtype.kind != "f":
        return "numbers or marks of the mesh"
    if names.is_flag(name) and not (values % 1).any():
        return FLAG
    if names.is_quality(name):
        return QUALITY
    return "derived from other fields" if _DERIVED.fullmatch(name) else ""
