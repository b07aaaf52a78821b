"""Open netCDF files for xarray."""

from pathlib import Path
from typing import Any

from xarray.backends import CachingFileManager, NetCDF4DataStore


def netcdf_store(path: Path, group: str | None = None, **options: Any) -> NetCDF4DataStore:
    """A handle of its own: xarray shares them by name, and would miss that a file was replaced."""
    import netCDF4

    opener: Any = netCDF4.Dataset
    files = CachingFileManager(opener, str(path.resolve()), mode="r", kwargs=options)
    return NetCDF4DataStore(files, group=group, mode="r")
