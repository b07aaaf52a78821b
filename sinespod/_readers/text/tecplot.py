"""Tecplot ASCII: point or block packing, ordered or finite-element zones, one time or many."""

import math
import re
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..._decoding.clock import Clock
from ..._decoding.names import SPACE, key, split_unit
from ..._utils.array_types import Array
from ..._utils.errors import ReadError
from . import delimited, elements
from .cells import split
from .sheet import Sheet
from .text_file import STARTS_WITH_NUMBER, Line, TextFile

NAME = "Tecplot ASCII"

_RECORDS = "zone|title|variables|filetype|datasetauxdata|varauxdata|text|geometry|customlabels"
_RECORD = re.compile(rf"\s*({_RECORDS})\b", re.IGNORECASE)
_QUOTED = re.compile(r'"[^"]*"')
_TOKEN = re.compile(r'"([^"]*)"|([^\s,"]+)')
_MARK = re.compile(r"^[ \t]*(title\s*=.*)?variables\s*=|^[ \t]*zone\b.*\b[ijn]\s*=", re.I | re.M)


@dataclass
class _Zone:
    header: str = ""
    rows: list[Line] = field(default_factory=list)
    sizes: Array | None = None

    def get(self, *keys: str) -> str | None:
        """A parameter of the ZONE record."""
        own = re.split(r"\bzone\b", _QUOTED.sub('""', self.header), flags=re.I)[-1]
        match = re.search(rf"\b(?:{'|'.join(keys)})\s*=\s*(\([^)]*\)|[^\s,]+)", own, re.I)
        return match[1].upper() if match else None

    def count(self, *keys: str) -> int | None:
        text = self.get(*keys) or ""
        return int(text) if text.isdecimal() and len(text) < 12 else None

    @property
    def n_points(self) -> int | None:
        if self.count("i") or self.count("j"):
            return math.prod(self.count(axis) or 1 for axis in "ijk")
        return self.count("n", "nodes")

    @property
    def n_cells(self) -> int:
        ordered = math.prod(max((self.count(axis) or 1) - 1, 1) for axis in "ijk")
        return self.count("e", "elements") or ordered

    @property
    def has_elements(self) -> bool:
        return bool(self.count("e", "elements"))

    @property
    def element_kind(self) -> str:
        return (self.get("et", "zonetype") or "").removeprefix("FE")

    @property
    def in_blocks(self) -> bool:
        return "BLOCK" in (self.get("f", "datapacking") or "")


def recognises(file: TextFile) -> bool:
    return bool(_MARK.search(file.head))


def read(file: TextFile) -> list[Sheet]:
    zones = _zones(file)
    labels = _variables(zones[0].header) if zones else []
    if not labels or (len(zones) == 1 and _has_a_row_per_point(zones[0], len(labels))):
        sheet = delimited.parse(file, file.lines)
        if len(labels) == len(sheet.names):
            sheet.name_columns(labels)
        sheets = [_described(file, sheet, zones[0] if zones else _Zone())]
    else:
        sheets = _by_time(file, zones, labels)
    for sheet in sheets:
        sheet.mark_by_plain_flags()
        sheet.takes = sheet.takes or "all"
    return sheets


def _zones(file: TextFile) -> list[_Zone]:
    zones = [_Zone()]
    in_header = True
    for line in file.lines:
        text = line[1]
        if STARTS_WITH_NUMBER.match(text):
            in_header = False
        elif text.lstrip().startswith("#"):
            continue
        elif not in_header and _RECORD.match(text):
            in_header = True
            zones.append(_Zone())
        if in_header:
            zones[-1].header += text + "\n"
        else:
            zones[-1].rows.append(line)
    # What follows a GEOMETRY record is a drawing.
    others = [zone for zone in zones[1:] if re.search(r"\bzone\b", zone.header, re.I)]
    return [zone for zone in [zones[0], *others] if zone.rows]


def _variables(header: str) -> list[str]:
    bare = _QUOTED.sub(lambda match: " " * len(match[0]), header)
    start = re.search(r"\bvariables\s*=", bare, re.I)
    if not start:
        return []
    end = re.compile(rf"\b({_RECORDS})\b", re.I).search(bare, start.end())
    listed = header[start.end() : end.start() if end else None]
    if '"' in listed:
        return [(quoted or word).strip() for quoted, word in _TOKEN.findall(listed)]
    cells = split(" ".join(listed.split()), "," if "," in listed else None)
    return [cell for cell in cells if cell]


def _has_a_row_per_point(zone: _Zone, width: int) -> bool:
    if zone.in_blocks or zone.has_elements or zone.get("varlocation"):
        return False
    first = zone.rows[0][1]
    widths = {len(split(first, delimiter)) for delimiter in (None, ",", ";", "\t")}
    return width in widths or zone.n_points in (None, len(zone.rows))


def _described(file: TextFile, sheet: Sheet, zone: _Zone) -> Sheet:
    if time := zone.get("solutiontime"):
        sheet.time = Clock(_numbers(file, [(0, time)], "SOLUTIONTIME")[:1], None, "SOLUTIONTIME")
    if zone.has_elements or sum((zone.count(axis) or 1) > 1 for axis in "ijk") > 1:
        sheet.rows = "points"
    return sheet


def _by_time(file: TextFile, zones: list[_Zone], labels: list[str]) -> list[Sheet]:
    """Zones on one grid are a series. Others are the parts of a snapshot, by their time."""
    sheets: list[Sheet] = []
    for zone in zones:
        sheet = Sheet(_values(file, zone, labels, sheets), [], [], has_header=True)
        sheet.name_columns(labels)
        sheets.append(_described(file, sheet, zone))
    _add_sizes(zones, sheets)
    places = [i for i, name in enumerate(sheets[0].keys) if name in SPACE]
    grids = {sheet.values[:, places].tobytes() for sheet in sheets}
    if places and len(grids) == 1:
        return sheets
    times = [sheet.time and sheet.time.values[0] for sheet in sheets]
    groups = [
        [s for s, own in zip(sheets, times, strict=True) if own == time]
        for time in dict.fromkeys(times)
    ]
    for first, *others in groups:
        first.values = np.vstack([first.values, *(other.values for other in others)])
    return [group[0] for group in groups]


def _add_sizes(zones: list[_Zone], sheets: list[Sheet]) -> None:
    """As a column, if all zones have them. A zone may share its elements with an earlier one."""
    for before, zone in pairwise(zones):
        source = zone.count("connectivitysharezone")
        is_shared = source is not None or "FECONNECT" in (zone.get("d") or "")
        if zone.sizes is None and is_shared:
            zone.sizes = (zones[source - 1] if source and source <= len(zones) else before).sizes
    are_alike = len({elements.n_directions(zone.element_kind) for zone in zones}) == 1
    pairs = [(np.asarray(zone.sizes), sheet) for zone, sheet in zip(zones, sheets, strict=True)]
    if are_alike and all(sizes.shape == sheet.values.shape[:1] for sizes, sheet in pairs):
        for sizes, sheet in pairs:
            column = sheet.add_column("cell size", sizes)
            sheet.helpers[column] = "the cells' sizes"


def _values(file: TextFile, zone: _Zone, labels: list[str], earlier: list[Sheet]) -> Array:
    """This also notes the sizes of the zone's elements."""
    where, width = f"{file.path}, the zone from line {zone.rows[0][0]}", len(labels)
    shared = _shared(where, zone, width, len(earlier))
    own = [i for i in range(width) if i not in shared]
    numbers = _numbers(file, zone.rows, "a value")
    n = zone.n_points or len(numbers) // max(len(own), 1)
    centred = re.findall(r"\[([^\]]*)\]\s*=\s*CELLCENTERED", zone.get("varlocation") or "")
    on_cells = {i for ranges in centred for i in _in_ranges(ranges, width)}
    counts = [zone.n_cells if i in on_cells else n for i in own]
    needed = sum(counts)
    if not needed or len(numbers) < needed or (len(numbers) > needed and not zone.has_elements):
        raise ReadError(
            f"{where} has {len(numbers)} values, not {len(own)} for each of {n} points. Is the "
            "file truncated?"
        )
    stored, corners = numbers[:needed], numbers[needed:]
    at_nodes: dict[int, Array] = {}
    n = zone.n_cells if on_cells else n
    values = np.empty((n, width))
    if on_cells:
        for i, part in zip(own, np.split(stored, np.cumsum(counts)[:-1]), strict=True):
            values[:, i] = part if i in on_cells else _at_centres(where, zone, part, corners)
            at_nodes |= {} if i in on_cells else {i: part}
    else:
        values[:, own] = stored.reshape(-1, n).T if zone.in_blocks else stored.reshape(n, -1)
    for i, source in shared.items():
        if len(earlier[source].values) != n:
            raise ReadError(f"{where} shares variables with a zone of another size.")
        values[:, i] = earlier[source].values[:, i]
    at_nodes = at_nodes if on_cells else dict(enumerate(values.T))
    positions = [at_nodes[i] for i in at_nodes if key(split_unit(labels[i])[0]) in ("x", "y", "z")]
    if positions and len(corners) and not len(corners) % zone.n_cells:
        listed = corners.reshape(zone.n_cells, -1)
        zone.sizes = elements.sizes(
            zone.element_kind, np.transpose(positions), listed, not on_cells
        )
    return values


def _at_centres(where: str, zone: _Zone, at_nodes: Array, corners: Array) -> Array:
    """The mean over each cell's nodes."""
    if zone.has_elements:
        if not len(corners) or len(corners) % zone.n_cells:
            raise ReadError(f"{where} has cell-centred variables, but not its own cells' nodes.")
        return at_nodes[corners.astype(int).reshape(zone.n_cells, -1) - 1].mean(axis=1)
    values = at_nodes.reshape([zone.count(axis) or 1 for axis in "kji"]).squeeze()
    return sliding_window_view(values, (2,) * values.ndim).reshape(zone.n_cells, -1).mean(axis=1)


def _in_ranges(text: str, width: int) -> list[int]:
    """The variables that a list such as 1,3-5 counts from one."""
    ranges = re.findall(r"(\d{1,9})(?:\s*-\s*(\d{1,9}))?", text)
    return [i for a, b in ranges for i in range(max(int(a), 1) - 1, min(int(b or a), width))]


def _shared(where: str, zone: _Zone, width: int, n_earlier: int) -> dict[int, int]:
    """For each variable that a zone takes from an earlier one, that zone."""
    shared: dict[int, int] = {}
    for ranges, source in re.findall(
        r"\[([^\]]*)\](?:\s*=\s*(\d{1,9}))?", zone.get("varsharelist") or ""
    ):
        shared |= dict.fromkeys(_in_ranges(ranges, width), int(source or n_earlier) - 1)
    if not all(0 <= source < n_earlier for source in shared.values()):
        raise ReadError(f"{where} shares variables with a zone that does not come before it.")
    return shared


def _numbers(file: TextFile, lines: list[Line], what: str) -> Array:
    """All the numbers of some lines, however they are wrapped."""
    parts = []
    for number, line in lines:
        try:
            parts.append(np.array(line.lower().replace(",", " ").replace("d", "e").split(), float))
        except ValueError:
            place = f", line {number}" if number else ""
            raise ReadError(
                f"{file.path}{place}: {what} is not a number in {line[:60]!r}."
            ) from None
    return np.concatenate(parts)
