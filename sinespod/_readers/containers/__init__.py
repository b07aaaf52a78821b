"""Files of arrays. A reader has ``recognises(path, head)`` and ``read(path, request, evidence)``,
which returns the file's `Contents` without reading more of its values than it must.
"""

from pathlib import Path

from ..._decoding.contents import Segment, select, warn_if_grid_moves
from ..._decoding.evidence import Evidence, Request
from ..._utils.errors import ReadError, reading
from ..._utils.file_handles import LIBRARY
from ..._utils.progress import watching
from ..series import join
from . import grib, hdf5, matlab, netcdf, numpy_files, zarr_stores

# MATLAB and netCDF may be HDF5 too, so they come before it.
_READERS = (zarr_stores, matlab, netcdf, hdf5, numpy_files, grib)


def read_files(
    paths: list[Path], head: bytes, request: Request, evidence: Evidence
) -> Segment | None:
    reader = next((each for each in _READERS if each.recognises(paths[0], head)), None)
    if reader is None:
        return None
    in_series, parts = len(paths) > 1, {}
    if in_series and reader is zarr_stores:
        raise ReadError(f"{paths[0]} is one of {len(paths)} Zarr stores. Name one.")
    with watching("opening", len(paths), "file", in_series and request.verbose) as advance:
        for path in paths:
            with reading(path):
                with LIBRARY:
                    contents = reader.read(path, request, evidence)
                parts[path] = select(path, contents, request, evidence, in_series)
            advance()
    with reading(paths[0]):
        warn_if_grid_moves(parts[paths[0]].dataset, parts[paths[-1]].dataset, evidence)
    return join(parts, request, evidence)
