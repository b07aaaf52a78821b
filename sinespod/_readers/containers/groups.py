"""The groups of a netCDF file or a Zarr store as one Dataset, with names like ``group/name``."""

from pathlib import Path
from typing import Any

import xarray as xr

from ..._decoding.evidence import Request, ambiguous_variable, require_variables
from ..._utils.errors import ReadError

#: Times are decoded later, in each file and each variable on its own.
RAW_TIMES: dict[str, Any] = {
    "chunks": None,
    "cache": False,
    "decode_times": False,
    "decode_timedelta": False,
}


def merge_groups(path: Path, groups: dict[str, xr.Dataset], request: Request) -> xr.Dataset:
    """The groups that hold the variables asked for; else the root, or the one group with data.

    `groups` are by their paths, and the root's is "". A group inherits its parents' coordinates.
    """
    if len(groups) == 1 and "" in groups:
        return groups[""]
    homes = {_name(group, name): group for group in groups for name in groups[group].data_vars}
    if request.variables:
        require_variables(path, request.variables, homes)
        used = list(dict.fromkeys(homes[name] for name in request.variables))
    else:
        depth = {g: max((v.ndim for v in groups[g].data_vars.values()), default=0) for g in groups}
        used = [g for g in groups if depth[g] >= min(max(depth.values()), 2)]
        used = [""] if "" in used else used
        if len(used) > 1:
            raise ambiguous_variable(path, [name for name in homes if homes[name] in used])
    parts = [_with_parents(group, groups) for group in used]
    try:
        return xr.merge(parts, join="exact", compat="equals", combine_attrs="override")
    except ValueError:
        raise ReadError(
            f"The groups {used} of {path} have different coordinates of the same name. Choose the "
            "variables of one group."
        ) from None


def _name(group: str, name: Any) -> Any:
    return f"{group}/{name}" if group else name


def _with_parents(group: str, groups: dict[str, xr.Dataset]) -> xr.Dataset:
    own = groups[group]
    dataset = own.rename_vars({name: _name(group, name) for name in own.data_vars if name != "dt"})
    parent = group
    while parent:
        parent = parent.rpartition("/")[0]
        above = groups.get(parent, xr.Dataset())
        inherited = {
            name: variable
            for name, variable in above.variables.items()
            if name not in dataset.variables
            and (name in above.coords or variable.ndim < 2)
            and variable.sizes.items() <= dataset.sizes.items()
        }
        dataset = dataset.assign_coords(inherited).assign_attrs(above.attrs | dataset.attrs)
    return dataset
