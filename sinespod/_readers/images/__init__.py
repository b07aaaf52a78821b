"""What cameras write: stacks and folders of images, their own raw files, and video.

A reader has ``recognises(path, head)``, and ``open_recording(path)`` as a context manager.
"""

from dataclasses import replace
from pathlib import Path

import numpy as np
import xarray as xr

from ..._decoding.clock import Clock, ClockError, has_gap, read_clock
from ..._decoding.contents import Contents, Segment, select
from ..._decoding.evidence import Evidence, Request, one_snapshot, require_variables
from ..._utils.errors import ReadError, reading
from ..._utils.memory import require_memory
from ..numbering import read_numbering
from ..series import in_time_order
from . import phantom, photron, pictures, tiff, video
from .frames import Frames, Recording

_READERS = (tiff, pictures, photron, phantom, video)
_NAME = "intensity"
_SAME_RATE = 1e-3
_SOURCE = "the times of the frames"


def read_files(
    paths: list[Path], head: bytes, request: Request, evidence: Evidence
) -> Segment | None:
    reader = next((each for each in _READERS if each.recognises(paths[0], head)), None)
    if reader is None:
        return None
    require_variables(paths[0], request.variables or [], [_NAME])
    if request.time_dim not in (None, 0, "time"):
        raise ReadError(f"The frames of {paths[0]} are its times, so it takes no time_dim.")

    def described(path: Path) -> Recording:
        with reading(path), reader.open_recording(path) as recording:
            return recording

    numbering = read_numbering(paths, "counts")
    paths, first = numbering.paths, described(numbering.paths[0])
    if len(paths) == first.count == 1:
        raise one_snapshot(paths[0], "it is a single image")
    remedy = "Is the file damaged?"
    require_memory(32 * (first.count + first.height * first.width), f"{paths[0]}'s frames", remedy)
    # Thousands of single frames are not opened before they are read.
    counts = [first.count] + [1 if first.count == 1 else described(p).count for p in paths[1:]]
    numbering = numbering if first.count == 1 else replace(numbering, clock=None)
    clock = in_time_order([(paths[0], None)], numbering, request, evidence)[1]
    first = photron.with_rate_beside(first, paths[0])
    first, own_clock = _by_own_times(first)
    clock = own_clock if own_clock and len(paths) == 1 else clock
    _describe(first, request, evidence)

    frames = Frames(reader.open_recording, paths, counts, first)
    variable = frames.variable(("time", "y", "x"), {}, {"preferred_chunks": {"time": 1}})
    coords = {
        "y": ("y", np.arange(first.height), {"units": "px", "positive": "down"}),
        "x": ("x", np.arange(first.width), {"units": "px"}),
    }
    step = (1 / first.rate, "s", "the file's frame rate") if first.rate and not own_clock else None
    dataset = xr.Dataset({_NAME: variable}, coords)
    contents = Contents(dataset, clock=clock, step=step, is_arranged=True, is_image=True)
    return select(paths[0], contents, request, evidence)


def _by_own_times(recording: Recording) -> tuple[Recording, Clock | None]:
    """Return it with the rate that its stamps give, and those stamps if they are uneven."""
    times, stated = recording.times, recording.rate
    if times is None or len(times) < 2 or not np.ptp(times):
        return recording, None
    clock = Clock(times, "s", _SOURCE)
    try:
        step = read_clock(clock, warn_of_gaps=False)[0]
    except ClockError:
        return recording, clock
    # The stamps are rounded, so a stated rate that they allow is the more exact.
    rounding = 0 if has_gap(times) else np.ptp(np.diff(times)) / (len(times) - 1)
    if not stated or abs(step - 1 / stated) > _SAME_RATE * step + rounding:
        doubt = stated and (
            f"The frames' own times give {1 / step:.6g} frames a second, and that is used. The "
            f"file also states {stated:g}; if that is right, give dt={1 / stated:g} (--dt)."
        )
        recording = replace(
            recording, rate=1 / step, doubt=None if recording.is_played else doubt or None
        )
    return recording, clock if has_gap(times) else None


def _describe(recording: Recording, request: Request, evidence: Evidence) -> None:
    evidence.format, evidence.axis = recording.format, "the frames"
    if recording.is_colour:
        evidence.notes.append("Colour is read as luminance")
    if recording.note:
        evidence.notes.append(recording.note)
    if recording.doubt and request.dt is None:
        evidence.doubt(recording.doubt)
    if recording.is_played and recording.rate and request.dt is None:
        evidence.doubt(
            f"The file's {recording.rate:g} frames a second may be its playback rate, and not the "
            "camera's. If so, give the true step as dt (--dt)."
        )
    if recording.is_lossy:
        evidence.doubt(
            "The frames may have been compressed with loss, which can make tones of its own, as at "
            "the rate of a video's key frames. Use the camera's raw files if you have them."
        )
