"""Zarr, version 2 or 3: with the dimensions that xarray names, or as plain arrays."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import xarray as xr

from ..._decoding.contents import Contents
from ..._decoding.evidence import Evidence, Request
from ..._utils.errors import check_declared_size
from ..disk_arrays import Arrays, StoredArray, holds_numbers, kept_attributes, step_attribute
from .groups import RAW_TIMES, merge_groups
from .unlabelled import label_arrays


def recognises(path: Path, head: bytes) -> bool:
    return path.is_dir()


def read(path: Path, request: Request, evidence: Evidence) -> Contents:
    try:
        import zarr
    except ImportError:
        raise ImportError(f"Reading {path} needs Zarr: pip install zarr.") from None

    evidence.format = "Zarr"
    store = str(path.resolve())  # chunks are read later, perhaps from another working directory
    arrays: Arrays = {}
    named_groups = []
    for name, node in _walk("", zarr.open(store, mode="r")):
        arrays.update(step_attribute(path, name, node.attrs))
        if not hasattr(node, "shape"):
            continue
        check_declared_size(path, name, node.shape, node.dtype)
        if name and _names_its_dimensions(node):
            named_groups.append(name.rpartition("/")[0])
        if holds_numbers(node.dtype):
            array = arrays[name or "data"] = StoredArray(path, node)
            array.attrs = kept_attributes(node.attrs)
    if not named_groups:
        return label_arrays(path, arrays, request, evidence)
    options: dict[str, Any] = RAW_TIMES | {"engine": "zarr", "consolidated": False}
    groups = {
        g: xr.open_dataset(store, group=g or None, **options) for g in dict.fromkeys(named_groups)
    }
    return Contents(merge_groups(path, groups, request))


def _walk(name: str, node: Any) -> Iterator[tuple[str, Any]]:
    yield name, node
    if not hasattr(node, "shape"):
        for key in sorted(node):
            yield from _walk(f"{name}/{key}".lstrip("/"), node[key])


def _names_its_dimensions(array: Any) -> bool:
    in_version_3 = getattr(getattr(array, "metadata", None), "dimension_names", None)
    return bool(in_version_3) or "_ARRAY_DIMENSIONS" in array.attrs
