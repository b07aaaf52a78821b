"""What recorders of a few channels write. A reader has ``recognises(path, head)``, and
``read(path, request, evidence)``, which returns the file's `Contents`.
"""

from pathlib import Path

from ..._decoding.contents import Segment, select
from ..._decoding.evidence import Evidence, Request
from ..._utils.errors import ReadError, reading
from . import tdms, uff, wav

_READERS = (wav, tdms, uff)


def read_files(
    paths: list[Path], head: bytes, request: Request, evidence: Evidence
) -> Segment | None:
    reader = next((each for each in _READERS if each.recognises(paths[0], head)), None)
    if reader is None:
        return None
    if len(paths) > 1:
        raise ReadError(
            f"{paths[0]} is one of {len(paths)} recordings, which may be channels or runs. Open "
            "each alone, and join them with xarray.concat or join_runs (--runs)."
        )
    with reading(paths[0]):
        return select(paths[0], reader.read(paths[0], request, evidence), request, evidence)
