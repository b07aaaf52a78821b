"""Plain HDF5: datasets in groups, behind links, or virtual."""

from collections import deque
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from ..._decoding.contents import Contents
from ..._decoding.evidence import Evidence, Request
from ..._utils.array_types import Array
from ..._utils.errors import ReadError, check_declared_size, reading
from ..._utils.file_handles import LIBRARY, SharedFile
from ..disk_arrays import Arrays, StoredArray, holds_numbers, kept_attributes, step_attribute
from ..refusals import refuse_hdf5
from .unlabelled import label_arrays

_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_SMALLEST_USER_BLOCK = 512


def recognises(path: Path, head: bytes) -> bool:
    """The signature is at the start, or after a user block of 512 bytes times a power of two."""
    if not path.is_file():
        return False
    size, offset = path.stat().st_size, 0
    with path.open("rb") as file:
        while offset < size:
            file.seek(offset)
            if file.read(len(_SIGNATURE)) == _SIGNATURE:
                return True
            offset = 2 * offset or _SMALLEST_USER_BLOCK
    return False


def read(path: Path, request: Request, evidence: Evidence) -> Contents:
    evidence.format = "HDF5"
    refuse_hdf5(path, top_names(path))
    return label_arrays(path, list_arrays(path), request, evidence)


def top_names(path: Path) -> set[str]:
    import h5py

    with reading(path), LIBRARY, h5py.File(path) as file:
        return set(file)


def list_arrays(path: Path, is_wanted: Callable[[str, Any], bool] | None = None) -> Arrays:
    """The numeric datasets by name. `is_wanted` takes a name and its attributes."""
    import h5py

    files = SharedFile.of(h5py.File, path)
    arrays: Arrays = {}
    try:
        for name, node, is_alias in _walk(path, files.acquire(), is_wanted):
            arrays.update(step_attribute(path, name, node.attrs))
            if (
                isinstance(node, h5py.Dataset)
                and node.shape is not None
                and holds_numbers(node.dtype)
            ):
                _check_storage(path, name, node)
                array = arrays[name] = StoredArray(path, _Dataset(files, name, node))
                array.attrs, array.scales = kept_attributes(node.attrs), _scales(node)
                array.labels = {axis: node.dims[axis].label for axis in array.scales.values()}
                array.is_alias = is_alias
    finally:
        files.close()
    return arrays


class _Dataset:
    """A dataset by name, which unlike h5py's own survives pickling and the closing of its file."""

    def __init__(self, files: SharedFile, name: str, dataset: Any) -> None:
        self.files, self.name = files, name
        self.shape, self.dtype, self.chunks = dataset.shape, dataset.dtype, dataset.chunks

    def __getitem__(self, key: Any) -> Array:
        with LIBRARY:  # h5py may share its HDF5 with netCDF
            return self.files.acquire()[self.name][key]


def _walk(path: Path, root: Any, is_wanted: Any) -> Iterator[tuple[str, Any, bool]]:
    """Each name, its object, and whether that has a name of its own besides this link."""
    import h5py

    seen = set()
    pending = deque([("", root, 0)])  # with the number of links that only rename, on the way
    while pending:
        name, node, n_links = pending.popleft()
        if is_wanted and not is_wanted(name, node.attrs):
            continue
        is_alias = node in seen
        seen.add(node)
        yield name, node, is_alias
        if not isinstance(node, h5py.Group) or n_links + is_alias > 1:  # links may form a circle
            continue
        for key in reversed(list(node)):
            link, child = node.get(key, getlink=True), node.get(key)
            full = f"{name}/{key}".lstrip("/")
            if child is None and isinstance(link, h5py.ExternalLink):
                raise _lacks(path, full, link.filename)
            if child is not None:
                add = pending.append if isinstance(link, h5py.SoftLink) else pending.appendleft
                add((full, child, n_links + is_alias))


def _scales(dataset: Any) -> dict[str, int]:
    if "DIMENSION_LIST" not in dataset.attrs:
        return {}
    attached = ((axis, scale) for axis, dim in enumerate(dataset.dims) for scale in dim.values())
    return {scale.name.lstrip("/"): axis for axis, scale in attached}


def _check_storage(path: Path, name: str, dataset: Any) -> None:
    """HDF5 reads a virtual dataset's absent sources as the fill value, without a word."""
    import h5py

    own = Path(dataset.file.filename)
    if not dataset.is_virtual:
        if not dataset.external:
            check_declared_size(own, name, dataset.shape, dataset.dtype)
        return
    for file, inner in {(s.file_name, s.dset_name) for s in dataset.virtual_sources()}:
        if "%b" in file + inner:  # a pattern, which takes whatever files there are
            continue
        places = (
            [own] if file == "." else [own.parent / file, Path(file), own.parent / Path(file).name]
        )
        found = next((place for place in places if place.is_file()), None)
        if found is None:
            raise _lacks(path, name, file)
        with h5py.File(found) as source:
            if inner not in source:
                raise _lacks(path, name, f"{inner!r} of {file}")


def _lacks(path: Path, name: str, source: str) -> ReadError:
    return ReadError(
        f"{path} takes {name!r} from {source}, which cannot be found. Put it back beside the file."
    )
