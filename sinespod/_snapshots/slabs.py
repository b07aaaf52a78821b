"""Read a record on disk in slabs of points, each with all its snapshots.

A file that is stored snapshot by snapshot would be decoded again for every slab, which takes time
with the square of its size. It is decoded once instead: into memory if it fits, and otherwise into
a scratch file in which each slab is contiguous.
"""

from collections.abc import Callable

import numpy as np

from .._spectral.blocks import run_rows
from .._utils.array_types import Array
from .._utils.errors import warn
from .._utils.scratch import NoScratchError, Scratch
from .._utils.threads import Runner, slices
from .record import Record

_LEAST_SLABS = 8
_EFFICIENT_READ = 2**16  # bytes; a disk spends its time seeking if the pieces are shorter
_WIDE_VARIABLE = 1024  # points
_LABEL = "reading"

Reader = Callable[[slice], Array]


def plan_slabs(record: Record, runner: Runner) -> tuple[list[slice], Reader]:
    """The slabs, and a function that reads one of them as (time, point)."""
    n, n_points, itemsize = record.n_snapshots, record.n_points, record.dtype.itemsize
    everything = [slice(0, n_points)]

    def read_directly(slab: slice) -> Array:
        return record.read(slice(0, n), slab)

    if record.in_memory:
        return _by_variable(record), read_directly
    slabs = slices(n_points, min(runner.batch_bytes / (n * itemsize), n_points / _LEAST_SLABS))
    is_small = n * n_points * itemsize <= 2 * runner.batch_bytes
    is_scattered = (slabs[0].stop - slabs[0].start) * itemsize < _EFFICIENT_READ and not is_small
    time_chunk = record.time_chunk or (1 if is_scattered and record.is_a_file else None)
    # Chunks that are long in time already suit the slabs.
    if time_chunk is None or (
        time_chunk > 1 and time_chunk * n_points * itemsize > runner.batch_bytes
    ):
        return slabs, read_directly
    if is_small:
        whole = record.read(slice(0, n), everything[0])
        return everything, lambda slab: whole
    try:
        return slabs, _through_scratch(record, slabs, time_chunk, runner)
    except NoScratchError as error:
        if error.is_final:
            raise
        warn(f"{error} Without one, the data are read again for each slab, which is far slower.")
        return slabs, read_directly


def _by_variable(record: Record) -> list[slice]:
    """Wide variables are read in turn, where they lie: joining them would copy the record."""
    sizes = tuple(field.size for field in record.layout.fields)
    return run_rows(sizes) if min(sizes) >= _WIDE_VARIABLE else [slice(0, record.n_points)]


def _through_scratch(record: Record, slabs: list[slice], time_chunk: int, runner: Runner) -> Reader:
    n, dtype = record.n_snapshots, record.dtype
    row_bytes = record.n_points * dtype.itemsize
    scratch = Scratch(n * row_bytes, "Reading data that are stored snapshot by snapshot")
    step = max(runner.batch_bytes // (2 * row_bytes * time_chunk), 1) * time_chunk

    def copy(first: int) -> None:
        rows = slice(first, min(first + step, n))
        # A single snapshot may be too large: it is then read slab by slab.
        whole = (
            record.read(rows, slice(0, record.n_points))
            if row_bytes <= runner.batch_bytes
            else None
        )
        for slab in slabs:
            piece = record.read(rows, slab) if whole is None else whole[:, slab]
            offset = slab.start * n + first * (slab.stop - slab.start)
            scratch.write(offset * dtype.itemsize, np.asarray(piece, dtype))

    starts = range(0, n, step)
    for _ in runner.watch(map(copy, starts), _LABEL, len(starts)):
        pass
    return lambda slab: scratch.read(
        slab.start * n * dtype.itemsize, (n, slab.stop - slab.start), dtype
    )
