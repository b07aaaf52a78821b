"""Modes as files for ParaView: their parts at once, or frames over one period."""

import re
import secrets
import shutil
from collections.abc import Iterator
from contextlib import suppress
from os import PathLike
from pathlib import Path
from typing import Any
from xml.etree import ElementTree
from xml.sax.saxutils import escape

import numpy as np
import xarray as xr

from .._decoding import names
from .._snapshots.layout import Field
from .._utils.array_types import Array
from .._utils.checks import as_list, check_integer
from .._utils.errors import listing
from .._utils.vtk_tools import SUFFIXES, as_xml, pyvista
from .._utils.whole_files import check_writable, replacing
from .result import Result
from .vtk_grids import PURPOSE, Support, find_support

_SERIES = ".pvd"
_PHASES = 24
_PARTS: dict[str, Any] = {"real": np.real, "imag": np.imag, "abs": np.abs}
_NOT_IN_XML = re.compile(r"[\x00-\x1f\ud800-\udfff\ufffe\uffff]")


def export_modes(
    result: Result, path: str | PathLike, freqs: Any, n_phases: Any, n_modes: Any, variables: Any
) -> None:
    target, suffix = check_writable(path), Path(path).suffix.lower()
    if suffix not in (".vtu", ".vtp", ".vts", _SERIES):
        raise ValueError(f"Cannot export to {path}: end its name in .vtu, .vts, .vtp or .pvd.")
    if n_phases is not None and suffix != _SERIES:
        raise ValueError(f"Frames need a list of them: name the file {Path(path).stem}{_SERIES}.")
    n_phases = _PHASES if n_phases is None else check_integer("n_phases", n_phases, 2)
    n_modes = result.leading_count(n_modes)
    index = result.locate_modes(freqs)
    fields = _chosen_fields(result, variables)
    support = find_support(result.layout, fields[0].dims, fields[0].sizes)
    modes = list(_named_modes(result, index, n_modes, fields, support))
    support.grid.field_data["frequency"] = result.freqs[index]
    support.grid.field_data["eigenvalue"] = result.eigenvalues[index, :n_modes]
    support.grid.field_data["mode_accuracy"] = result.mode_accuracy[index, :n_modes]
    if suffix == _SERIES:
        _write_series(target, support, modes, n_phases)
        return
    for name, _, values in modes:
        for part, take in _PARTS.items():
            support.attach(f"{name}_{part}", take(values))
    grid = _as_type(support.grid, suffix)
    with replacing(target) as draft:
        draft.write_bytes(as_xml(grid))


def _chosen_fields(result: Result, variables: Any) -> list[Field]:
    fields = result.layout.fields
    if variables is not None:
        wanted = as_list(variables)
        called = {
            one: [f for f in fields if one in (f.name, names.split_component(f.name)[0])]
            for one in wanted
        }
        if not wanted or not all(called.values()):
            raise ValueError(
                f"variables={variables!r}, but the fit has {listing([f.name for f in fields])}."
            )
        fields = [f for f in fields if any(f in found for found in called.values())]
    if len({field.dims for field in fields}) > 1:
        raise ValueError(
            f"The variables {listing([f.name for f in fields])} lie on different grids. Export "
            "those of one at a time, with variables= (--var)."
        )
    return fields


def _named_modes(
    result: Result, index: Array, n_modes: int, fields: list[Field], support: Support
) -> Iterator[tuple[str, float, Array]]:
    """Each array's name, its frequency, and its complex values."""
    layout = result.layout
    labels = _distinct_texts(result.freqs[index])
    for k, label, modes in zip(index, labels, result.modes_at(index), strict=True):
        for j, mode in enumerate(modes[:n_modes]):
            scalars: dict[str, Array] = {}
            for field, part in zip(layout.fields, layout.split(mode), strict=True):
                if any(field is one for one in fields):
                    scalars |= _scalars(field, part, layout.coords, support.dims)
            for name, values in _with_vectors(scalars).items():
                text = escape(_NOT_IN_XML.sub("\ufffd", name), {'"': "&quot;"})  # VTK does not
                yield f"{text}_f{label}_mode{j + 1}", result.freqs[k], values


def _distinct_texts(freqs: Array) -> list[str]:
    choices = ([f"{freq:.{digits}g}" for freq in freqs] for digits in range(4, 18))
    return next(texts for texts in choices if len(set(texts)) == len(texts))


def _scalars(field: Field, values: Array, coords: Any, space: tuple[Any, ...]) -> dict[str, Array]:
    """One array on `space` for each entry along the field's other dimensions."""
    others = [dim for dim in field.dims if dim not in space]
    turned = xr.Variable(field.dims, values).transpose(*others, *space).values
    found = {}
    for entry in np.ndindex(turned.shape[: len(others)]):
        labels = [
            str(coords[dim].values[i] if dim in coords else i)
            for dim, i, size in zip(others, entry, turned.shape, strict=False)
            if size > 1
        ]
        is_named = field.name is not None or not labels or labels[0].isdecimal()
        found["_".join([str(field.name or "q")] * is_named + labels)] = turned[entry]
    return found


def _with_vectors(scalars: dict[str, Array]) -> dict[str, Array]:
    """Components go together, so that ParaView can draw arrows and streamlines of them."""
    groups: dict[str, dict[str, Any]] = {}
    for name in scalars:
        vector, component = names.split_component(name)
        groups.setdefault(vector, {})[name] = component
    found: dict[str, Array] = {}
    for vector, components in groups.items():
        is_free = vector not in scalars and f"{vector}_r" not in scalars
        if not is_free or not (axes := _axes(vector, components)):
            found |= {name: scalars[name] for name in components}
            continue
        by_axis = {axis: scalars[name] for name, axis in zip(components, axes, strict=True)}
        zeros = np.zeros_like(by_axis[axes[0]])
        found[vector] = np.stack([by_axis.get(i, zeros) for i in range(3)], axis=-1)
    return found


def _axes(vector: str, components: dict[str, Any]) -> list[int]:
    """The axis of each component; none if they make no vector, as numbered probes do not."""
    given = list(components.values())
    is_paraview = all(":" in name for name in components)  # which always counts from 0
    counts = ["xyz"]
    if is_paraview or ("0" in given and not names.is_scalar(vector)):
        counts.append("012")
    elif names.is_vector(vector):
        counts.append("123")
    for count in counts:
        if 1 < len(given) == len(set(given)) and set(given) <= set(count):
            return list(map(count.index, given))
    return []


def _as_type(grid: Any, suffix: str) -> Any:
    own = SUFFIXES[type(grid).__name__]
    if suffix == own:
        return grid
    if suffix == ".vtu":
        converted = grid.cast_to_unstructured_grid()
    elif suffix == ".vts" and own in (".vtr", ".vti"):
        converted = grid.cast_to_structured_grid()
    elif suffix == ".vtp" and grid.GetMaxSpatialDimension() < 3:
        from vtkmodules.vtkFiltersGeometry import vtkGeometryFilter

        surface = vtkGeometryFilter()
        surface.SetInputData(grid.cast_to_unstructured_grid())
        surface.Update()
        converted = pyvista(PURPOSE).wrap(surface.GetOutput())
    else:
        raise ValueError(f"These points do not fit a {suffix} file. End its name in .vtu.")
    converted.field_data.update(grid.field_data)
    return converted


def _write_series(
    target: Path, support: Support, modes: list[tuple[str, float, Array]], n_phases: int
) -> None:
    """The frames go to a new folder, so an older series is whole until its list is replaced."""
    stem = re.sub(r"[^\w.-]", "_", target.stem)[:60]
    older = _own_folders(target, stem)
    folder = target.with_name(f"{stem}_frames_{secrets.token_hex(4)}")
    root = ElementTree.Element("VTKFile", type="Collection", version="0.1")
    collection = ElementTree.SubElement(root, "Collection")
    folder.mkdir()
    try:
        for i in range(n_phases):
            for name, freq, values in modes:
                turn = np.exp(np.copysign(2, freq) * 1j * np.pi * i / n_phases)
                support.attach(name, (values * turn).real.astype(values.real.dtype))
            file = f"{folder.name}/{i:04d}{SUFFIXES[type(support.grid).__name__]}"
            (target.parent / file).write_bytes(as_xml(support.grid))
            ElementTree.SubElement(collection, "DataSet", timestep=str(i / n_phases), file=file)
        ElementTree.indent(root)
        with replacing(target) as draft:
            ElementTree.ElementTree(root).write(draft, "utf-8", xml_declaration=True)
    except BaseException:
        shutil.rmtree(folder, ignore_errors=True)
        raise
    for old, frames in older.items():
        for frame in frames:
            frame.unlink(missing_ok=True)
        with suppress(OSError):  # the user has put something there
            old.rmdir()


def _own_folders(target: Path, stem: str) -> dict[Path, list[Path]]:
    """The frames that an earlier export to this name wrote, by their folder."""
    text = target.read_text("utf-8", "replace") if target.exists() else ""
    found: dict[Path, list[Path]] = {}
    for folder, frame in re.findall(
        rf'"({re.escape(stem)}_frames_[0-9a-f]{{8}})/(\d+\.vt\w)"', text
    ):
        found.setdefault(target.with_name(folder), []).append(target.with_name(folder) / frame)
    return found
