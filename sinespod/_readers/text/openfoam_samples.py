"""OpenFOAM's sampled sets and raw surfaces: a file per time, in a folder named by that time."""

import re

from ..._decoding.names import SPACE
from . import delimited
from .openfoam_logs import component_names
from .sheet import Sheet
from .text_file import TextFile

NAME = "OpenFOAM sampled set or surface"
HABIT = "times"

_RAW_SURFACE = re.compile(r"\s*#\s*\S+\s+(FACE|POINT)_DATA\b")
_TIME = re.compile(r"-?[0-9]+(\.[0-9]+)?(e[-+]?[0-9]+)?")
_WITH_COMPONENTS = {
    6: re.compile(r"UPrime2Mean|R|.*:R"),
    9: re.compile(r"grad\(U\)|gradU"),
    3: re.compile(r"U[\w.]*|wallShearStress|vorticity|grad\(\w+\)"),
}
_FIELD = re.compile(
    r"(p(\0rgh)?|U|T|k|Q|rho|nut|nuTilda|omega|epsilon|alpha\w*)(\.\w+|Mean|Prime2Mean)?"
)


def recognises(file: TextFile) -> bool:
    path = file.path.absolute()
    is_its_kind = path.suffix in (".xy", ".raw") or "postProcessing" in path.parts
    return bool(
        _RAW_SURFACE.match(file.head) or (is_its_kind and _TIME.fullmatch(path.parent.name))
    )


def read(file: TextFile) -> list[Sheet]:
    sheet = delimited.parse(file, file.lines)
    if not sheet.has_header and file.path.suffix == ".xy":
        _name_from_file(file.path.stem, sheet)
    if sheet.keys[0] == "distance":
        sheet.places = [0]
    sheet.rows = "points" if sheet.places or set(sheet.keys) & SPACE else None
    sheet.takes = "all"
    return [sheet]


def _name_from_file(stem: str, sheet: Sheet) -> None:
    """``line_p_U.xy`` has one coordinate or three, then p and the components of U."""
    words = re.sub(r"(?<=_p)_(?=rgh)", "\0", stem).split("_")[1:]
    # The set's own name may hold underscores too. Then the fields start at a known one.
    first_known = next((i for i, word in enumerate(words) if _FIELD.fullmatch(word)), 0)
    for start in (first_known, 0):
        columns = []
        for name in (word.replace("\0", "_") for word in words[start:]):
            size = next(
                (n for n, pattern in _WITH_COMPONENTS.items() if pattern.fullmatch(name)), 0
            )
            columns += [f"{name}_{axis}" for axis in component_names(size)] or [name]
        n_places = len(sheet.names) - len(columns)
        if columns and n_places in (1, 3):
            sheet.name_columns([*"xyz"[:n_places], *columns], [None] * len(sheet.names))
            return
