"""What each column of a series of snapshots is, judged from a few of them."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..._decoding import names
from ..._decoding.columns import FLAG, QUALITY, WORDS, helpers_by_name
from ..._decoding.evidence import Request, ambiguous_variable
from ..._utils.array_types import Array
from ..._utils.errors import ReadError
from .sheet import Sheet

_MOST_PLACES = 3
_PIV_QUALITY = re.compile(r"\b(peak|type|residual|correlation)\b")
_FLAG_CODES = 4  # a nameless last column of fewer small whole numbers is a flag


@dataclass
class ColumnRoles:
    """Columns by role. `flat` are the places that all points share, such as a plane's z.

    `sizes` has the column of the cells' volumes or areas, if there is one.
    """

    places: list[int]
    flat: list[int]
    clock: int | None
    data: list[int]
    left_out: dict[int, str]
    sizes: list[int]


def assign_roles(path: Path, samples: list[Sheet], request: Request) -> ColumnRoles:
    """`samples` are alike, and come from the start, the middle and the end of the series."""
    first = samples[0]
    width, keys = len(first.names), first.keys
    stack = np.array([sheet.values for sheet in samples])
    is_fixed = (stack == stack[0]).all(axis=(0, 1))
    is_uniform = (stack == stack[:, :1]).all(axis=(0, 1)) & (len(first.values) > 1)
    helpers = _helpers(first, stack)

    places = first.places or [
        i for i in range(width) if keys[i] in names.SPACE and i not in helpers
    ]
    places = places or list(range(min(int(np.r_[is_fixed, False].argmin()), _MOST_PLACES)))
    if not np.isfinite(first.values[:, places]).all():
        raise ReadError(f"{path} has a row whose coordinates are not numbers.")
    named = [i for i in range(width) if keys[i] in names.TIME and first.names[i] != "T"]
    named += [i for i in range(width) if str(request.time_dim) in (first.names[i], str(i))]
    clocks = [i for i in named if is_uniform[i] and i not in places]
    clock = (
        clocks[-1 if request.time_dim is not None else 0]
        if clocks
        else next(iter(first.dates), None)
    )

    left_out = {i: "does not change in time" for i in range(width) if is_fixed[i]}
    left_out |= {
        i: "the same at every point" for i in range(width) if is_uniform[i] and not is_fixed[i]
    }
    left_out |= dict.fromkeys(first.dates, "dates") | helpers
    if request.variables is not None:
        data = first.find(path, request.variables)
        if wrong := set(data) & {*places, clock, *first.dates}:
            raise ReadError(f"The column {first.names[min(wrong)]} is a coordinate, not data.")
        if words := [i for i in data if helpers.get(i) == WORDS]:
            raise ReadError(
                f"The column {first.names[words[0]]} of {path} holds words, not numbers."
            )
    else:
        candidates = [i for i in range(width) if i not in left_out and i not in places]
        data = _default_data(path, first, candidates, len(places))
    flat = [i for i in places if is_uniform[i]]
    sizes = [i for i in range(width) if is_fixed[i] and names.is_cell_size(first.names[i])]
    sizes = sorted(set(sizes) - set(data), key=lambda i: "vol" not in keys[i])[:1]
    return ColumnRoles([i for i in places if i not in flat], flat, clock, data, left_out, sizes)


def _helpers(first: Sheet, stack: Array) -> dict[int, str]:
    helpers = {i: QUALITY for i, key in enumerate(first.keys) if _PIV_QUALITY.search(key)}
    last = len(first.names) - 1
    follows_a_vector = last >= 4 and first.names[last] == str(last)
    if follows_a_vector and np.isin(stack[..., last], range(-1, _FLAG_CODES)).all():
        helpers[last] = FLAG
    return helpers | helpers_by_name(first)


def _default_data(path: Path, first: Sheet, candidates: list[int], n_places: int) -> list[int]:
    if not candidates:
        raise ReadError(f"No column of data changes from {path} to the files after it.")
    velocities = [i for i in candidates if names.is_velocity(first.names[i])]
    if first.takes == "velocity" and velocities:
        return velocities
    is_nameless = all(first.names[i] == str(i) for i in candidates)
    is_one_vector = len(candidates) <= n_places if is_nameless else velocities == candidates
    if len(candidates) > 1 and first.takes != "all" and not is_one_vector:
        raise ambiguous_variable(path, [first.names[i] for i in candidates])
    return candidates
