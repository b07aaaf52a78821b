"""The vectors of a bag of arrays as a table, and a matrix that looks like one."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._decoding.clock import Clock
from ..._decoding.columns import CLOCK, COUNTER, HEAD, Table, may_be_no_data, sort_columns
from ..._decoding.evidence import Evidence
from ..._utils.errors import listing
from ..disk_arrays import Arrays, StoredArray

_MOST_COLUMNS, _MOST_ROWS = 64, 10_000  # of a matrix, that are looked at


class Vectors(NamedTuple):
    """`clock` is one that the rule for tables has found, if the file names none."""

    data: list[str]
    left_out: dict[str, str]
    clock: Clock | None


def sort_vectors(arrays: Arrays, clocks: Arrays, wanted: list[str]) -> Vectors | None:
    """None unless the largest arrays are vectors of one length, which some clock shares."""
    lengths = {name: _length(array) for name, array in arrays.items()}
    if len(arrays) < 2 or not all(lengths.values()):
        return None
    n = max(lengths.values())
    vectors = {name: array for name, array in arrays.items() if lengths[name] == n}
    series = {
        name: array.values().ravel()
        for name, array in vectors.items()
        if may_be_no_data(name, array.read(tuple(slice(HEAD) for _ in array.shape)).ravel())
    }
    chosen = [i for i, name in enumerate(series) if name in wanted]
    roles = sort_columns(Table.of_series(series), wanted=chosen) if series else None
    reasons = roles.left_out.items() if roles else ()
    left_out = {list(series)[i]: COUNTER if why == CLOCK else why for i, why in reasons}
    data = [name for name in vectors if name not in left_out]
    clock = roles.clock if roles else None
    if not data or not (clock or any(_length(each) == n for each in clocks.values())):
        return None
    clock = clock and replace(clock, source=clock.source.replace("column", "vector", 1))
    return Vectors(data, left_out, clock)


def doubt_columns(name: str, matrix: StoredArray, evidence: Evidence) -> None:
    """A matrix is data as a whole. Say so if it is a table with a clock. Time is its first axis."""
    if len(matrix.shape) != 2 or not 1 < matrix.shape[1] <= _MOST_COLUMNS:
        return
    values = matrix.read((slice(_MOST_ROWS), slice(None))).real.astype(float)
    labels = list(map(str, range(values.shape[1])))
    found = sort_columns(Table(values, labels, [None] * len(labels))).left_out
    if 0 < len(found) < len(labels):
        evidence.doubt(
            f"The columns {listing(found)} of {name!r} have the values of a clock or a counter, "
            "but are analysed as data. Leave them out with isel (--crop), and give dt."
        )


def _length(array: StoredArray) -> int:
    """Zero unless it is a vector."""
    size = int(np.prod(array.shape))
    return size if size in array.shape else 0
