"""Text files: `dialects` tells who wrote them, and each row is a point or a snapshot."""

from contextlib import suppress
from dataclasses import replace
from functools import cache
from pathlib import Path

from ..._decoding.contents import Segment, select
from ..._decoding.evidence import Evidence, Request
from ..._utils.errors import ReadError
from ..numbering import read_numbering
from ..refusals import refuse_known
from ..series import join
from .dialects import find_dialect, read_sheets
from .fast_path import FastPath
from .row_per_point import read_point_files, three_of
from .row_per_snapshot import has_row_per_snapshot, read_table
from .sheet import Sheet
from .text_file import TextFile

_OTHERS: tuple[str, ...] = (
    ".nc",
    ".nc4",
    ".h5",
    ".hdf5",
    ".npy",
    ".npz",
    ".grib",
    ".grib2",
    ".grb",
    ".vtu",
)
_OTHERS += (".vtp", ".vts", ".vtk", ".pvd", ".xdmf", ".xmf", ".case", ".nek5000")
_OTHERS += (
    ".tif",
    ".tiff",
    ".png",
    ".bmp",
    ".jpg",
    ".mp4",
    ".avi",
    ".mov",
    ".cine",
    ".wav",
    ".tdms",
)


def read_files(paths: list[Path], head: bytes, request: Request, evidence: Evidence) -> Segment:
    """Whatever no other family of formats has recognised."""
    refuse_known(paths[0], head)
    if (suffix := paths[0].suffix).lower() in _OTHERS:
        raise ReadError(f"{paths[0]} is truncated, or not the {suffix} file that its name says.")
    sampled = {path: TextFile.open(path, request) for path in three_of(paths)}
    dialect = find_dialect(list(sampled.values()))
    evidence.format = dialect.NAME

    @cache
    def read_sampled(path: Path) -> list[Sheet]:
        return read_sheets(dialect, sampled[path])

    def read(path: Path) -> list[Sheet]:
        if path in sampled:
            return read_sampled(path)
        file = TextFile.open(path, request)
        if fast_path and (cut := fast_path.apply(file)).body is not None:
            with suppress(ReadError):  # the whole file may tell better what is wrong
                if (sheets := read_sheets(dialect, cut))[0].values is cut.body:
                    return sheets
        return read_sheets(dialect, file)

    first = read_sampled(paths[0])
    fast_path = FastPath.learn(sampled[paths[0]]) if len(paths) > len(sampled) else None
    if len(first) == 1 and (len(paths) == 1 or has_row_per_snapshot(first[0], request)):
        tables = {path: read_table(path, read(path)[0], request, evidence) for path in paths}
        parts = {path: select(path, table, request, evidence) for path, table in tables.items()}
        return replace(join(parts, request, evidence), is_strict=True)

    numbering = read_numbering(paths, getattr(dialect, "HABIT", None))
    contents = read_point_files(numbering, read, request, evidence)
    # A given dt overrules the times in the files' names.
    is_strict = request.dt is None or contents.clock is not numbering.clock
    return replace(select(paths[0], contents, request, evidence), is_strict=is_strict)
