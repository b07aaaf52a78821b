"""Nek5000 and nekRS fields, given as their numbered files or by the .nek5000 file that lists them.

VTK trusts the files, takes the mesh from the first alone, and can end the process. So each file's
header, size and mesh are checked here first.
"""

import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..._decoding.evidence import Evidence, Request, one_snapshot
from ..._utils.array_types import Array
from ..._utils.errors import ReadError, reading
from ..._utils.whole_files import link
from ..numbering import counter_gap
from .time_steps import Blocks, Step, Steps, only_path, open_reader, timed_steps

_FIELD_FILE = re.compile(rb"#std [48] ")
_LIST = re.compile(rb"\s*(?s:.{0,200})filetemplate:")
_NAME = re.compile(r"(.*\.f)([0-9]{5})")
_HEADER_BYTES = 136  # with the number that shows the byte order
_BYTE_ORDER_MARK = 6.54321


class _Header(NamedTuple):
    """`shape` is the bytes of a number, the points of an element along each axis, the elements."""

    shape: tuple[int, ...]
    fields: str

    @property
    def field_bytes(self) -> int:
        word, nx, ny, nz, n_elements = self.shape
        return word * nx * ny * nz * n_elements

    @property
    def n_dims(self) -> int:
        return 3 if self.shape[3] > 1 else 2

    @property
    def data_start(self) -> int:
        return _HEADER_BYTES + 4 * self.shape[-1]


def recognises(path: Path, head: bytes) -> bool:
    return bool(_FIELD_FILE.match(head) or _LIST.match(head))


@contextmanager
def open_steps(paths: list[Path], request: Request, evidence: Evidence) -> Iterator[Steps]:
    evidence.format = "Nek5000"
    with paths[0].open("rb") as file:
        is_list = not _FIELD_FILE.match(file.read(8))
    files = _listed(only_path(paths, "a list of Nek5000 files")) if is_list else paths
    if len(files) < 2:
        raise one_snapshot(paths[0], "a Nek5000 file holds one")
    names = [_NAME.fullmatch(str(file.resolve())) for file in files]
    if not names[0] or len({name and name[1] for name in names}) > 1:
        raise ReadError(f"{files[0]} and the files after it are not named alike, as name0.f00001.")
    if gap := counter_gap([file.with_name(file.suffix[1:]) for file in files]):
        raise ReadError(gap)
    headers = [_read_header(file) for file in files]
    if "X" not in headers[0].fields:
        raise ReadError(f"{files[0]} holds no mesh. Start the series with a file that does.")

    with tempfile.TemporaryDirectory() as folder:
        # Links keep the user's paths out of a template, which VTK reads as a format for printf.
        for i, file_name in enumerate(files):
            link(file_name.resolve(), Path(folder, f"run0.f{i + 1:05d}"))
        listing = Path(folder, "run.nek5000")
        listing.write_text(
            f"filetemplate: run%01d.f%05d\nfirsttimestep: 1\nnumtimesteps: {len(files)}\n"
        )
        reader = open_reader(listing, ".nek5000")
        reader.EnableAllPointArrays()
        steps = timed_steps(listing, reader)
        if len(steps) < len(files):
            raise ReadError(f"Some of {files[0]} and the files after it have the same time.")
        mesh = _mesh(files[0], headers[0])
        yield Steps(
            [
                replace(step, where=path, read=partial(_read, step, path, own, headers[0], mesh))
                for step, path, own in zip(steps, files, headers, strict=True)
            ]
        )


def _listed(path: Path) -> list[Path]:
    with reading(path):
        given = dict(re.findall(r"(\w+):\s*(\S+)", path.read_text("utf-8-sig")))
        template, first = given["filetemplate"], int(given["firsttimestep"])
        numbers = range(first, first + int(given["numtimesteps"]))
        files = []
        for number in numbers:
            files.append(path.parent / (template % (*[0] * (template.count("%") - 1), number)))
            if not files[-1].is_file():
                raise ReadError(f"{path} lists {files[-1]}, which does not exist.")
    return files


def _read_header(path: Path) -> _Header:
    with reading(path), path.open("rb") as file:
        words = file.read(_HEADER_BYTES - 4).decode("ascii", "replace").split()
        header, n_in_all = _Header(tuple(map(int, words[1:6])), words[11]), int(words[6])
        scalars = re.search(r"S([0-9]+)", header.fields)
    if n_in_all != header.shape[-1]:
        raise ReadError(f"{path} holds a part of the elements. Write each snapshot to one file.")
    counts = {"X": header.n_dims, "U": header.n_dims, "P": 1, "T": 1}
    n_fields = sum(counts.get(letter, 0) for letter in header.fields)
    n_fields += int(scalars[1]) if scalars else 0
    if path.stat().st_size < header.data_start + n_fields * header.field_bytes:
        raise ReadError(f"{path} is truncated: it is smaller than the fields that it declares.")
    return header


def _mesh(path: Path, header: _Header) -> tuple[Array, Array]:
    """The elements' numbers in the file's order, and their points as bytes, if it has them."""
    n_elements = header.shape[-1]
    with path.open("rb") as file:
        file.seek(_HEADER_BYTES - 4)
        order = "<" if abs(np.frombuffer(file.read(4), "<f4")[0] - _BYTE_ORDER_MARK) < 1e-4 else ">"
        numbers = np.frombuffer(file.read(4 * n_elements), f"{order}i4")
        points = file.read(header.n_dims * header.field_bytes * ("X" in header.fields))
    return numbers, np.frombuffer(points, np.uint8).reshape(n_elements, -1)


def _read(
    step: Step, path: Path, own: _Header, first: _Header, mesh: tuple[Array, Array]
) -> tuple[Blocks, None]:
    """A restart on other ranks writes the same elements in another order."""
    numbers, points = _mesh(path, own)
    is_same = own.shape == first.shape and np.array_equal(np.sort(numbers), np.sort(mesh[0]))
    order = np.argsort(numbers)[np.argsort(np.argsort(mesh[0]))] if is_same else slice(None)
    if not is_same or (points.size and not np.array_equal(points[order], mesh[1])):
        raise ReadError(
            f"The mesh moves or changes: {path} has other points, elements or precision than the "
            "first file. SPOD needs a fixed mesh: interpolate the snapshots to one."
        )
    if own.fields.replace("X", "") != first.fields.replace("X", ""):
        raise ReadError(f"{path} has the fields {own.fields}, but the first file {first.fields}.")
    blocks = {name: grid.copy(deep=False) for name, grid in step.read()[0].items()}
    for grid in blocks.values():
        for name, values in grid.point_data.items():
            by_element = np.asarray(values).reshape(len(numbers), -1)
            grid.point_data[name] = by_element[order].reshape(values.shape)
    return blocks, None
