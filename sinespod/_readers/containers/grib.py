"""GRIB editions 1 and 2, through cfgrib."""

import re
import warnings
from pathlib import Path

from ..._decoding.contents import Contents
from ..._decoding.evidence import Evidence, Request, ambiguous_variable, require_variables
from ..._utils.errors import ReadError
from .groups import RAW_TIMES

# A bulletin may have a short heading before the message.
_MESSAGE = re.compile(rb"(?s:.{0,200}?)GRIB(?s:...)[\x01\x02]")


def recognises(path: Path, head: bytes) -> bool:
    return bool(_MESSAGE.match(head))


def read(path: Path, request: Request, evidence: Evidence) -> Contents:
    try:
        import cfgrib
    except (ImportError, RuntimeError):  # the second if ecCodes' library is absent
        raise ImportError(f"{path} is GRIB, which needs cfgrib: pip install cfgrib.") from None

    evidence.format = "GRIB"
    evidence.looked_for("the bitmap has no value")
    # No index is written beside the user's file, and a damaged message is not skipped.
    backend = {"indexpath": "", "errors": "raise"}
    with warnings.catch_warnings(action="ignore", category=FutureWarning):
        cubes = cfgrib.open_datasets(str(path.resolve()), backend_kwargs=backend, **RAW_TIMES)
    names = [name for cube in cubes for name in cube.data_vars]
    if request.variables:
        require_variables(path, request.variables, names)
        cubes = [cube for cube in cubes if set(request.variables) <= set(cube.data_vars)]
        if len(cubes) != 1:
            raise ReadError(
                f"{path} does not hold {request.variables} on exactly one kind of level. Open it "
                "with xarray and cfgrib's filter_by_keys, and give that to the estimator."
            )
    if len(cubes) > 1:
        raise ambiguous_variable(path, names)
    for variable in cubes[0].variables.values():  # netCDF's conventions do not apply
        variable.encoding.pop("original_shape", None)
        variable.encoding["preferred_chunks"] = dict.fromkeys(
            {"time", "step"} & set(variable.dims), 1
        )
    return Contents(cubes[0])
