"""Text files: `dialects` tells who wrote them, and `table` or `series` makes the record."""

from contextlib import suppress
from functools import cache
from pathlib import Path

from ..._errors import ReadError
from ..._settle.contents import Stretch, select
from ..._settle.evidence import Evidence, Request
from ..joining import join
from ..numbering import Numbering, read_numbering
from .dialects import find_dialect, read_sheets
from .series import read_series, three_of
from .sheet import Sheet
from .shortcut import Shortcut
from .source import TextFile
from .table import has_row_per_snapshot, read_table


def read_files(paths: list[Path], request: Request, evidence: Evidence) -> tuple[Stretch, bool]:
    """The record, and whether uneven stamps are to be refused at once.

    They are, unless they come from the files' names and the user has given the step.
    """
    sampled = {path: TextFile.open(path, request.decimal) for path in three_of(paths)}
    dialect = find_dialect(list(sampled.values()))
    evidence.format = dialect.NAME

    @cache
    def read_sampled(path: Path) -> list[Sheet]:
        return read_sheets(dialect, sampled[path])

    def read(path: Path) -> list[Sheet]:
        if path in sampled:
            return read_sampled(path)
        file = TextFile.open(path, request.decimal)
        if shortcut and (cut := shortcut.apply(file)).body is not None:
            with suppress(ReadError):  # the whole file may tell better what is wrong
                if (sheets := read_sheets(dialect, cut))[0].values is cut.body:
                    return sheets
        return read_sheets(dialect, file)

    first = read_sampled(paths[0])
    shortcut = Shortcut.learn(sampled[paths[0]]) if len(paths) > len(sampled) else None
    if len(first) == 1 and (len(paths) == 1 or has_row_per_snapshot(first[0], request)):
        tables = {path: read_table(path, read(path)[0], request, evidence) for path in paths}
        parts = {path: select(path, table, request, evidence) for path, table in tables.items()}
        return join(parts, request, evidence) if len(parts) > 1 else parts[paths[0]], True

    numbering = Numbering(paths, "")
    if len(paths) > 1:
        numbering = read_numbering(paths, getattr(dialect, "HABIT", None))
    contents = read_series(numbering, read, request, evidence)
    is_strict = request.dt is None or contents.clock is not numbering.clock
    return select(paths[0], contents, request, evidence), is_strict
