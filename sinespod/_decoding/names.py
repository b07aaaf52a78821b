"""What the name of a variable or a column says about it."""

import re
from typing import Any

TIME = frozenset(
    {"t", "time", "times", "timestamp", "time stamp", "date", "datetime", "date time", "zeit"}
    | {"temps", "flow time", "physical time", "solution time", "solutiontime", "elapsed time"}
    | {"simulation time", "sim time", "valid time", "xtime", "time counter", "time centered"}
    | {"time instant", "ocean time"}
)
#: These mean time only where the values rise.
MAYBE_TIME = frozenset({"t", "tt", "ts", "tspan", "tvec", "t vec", "t star", "timevec", "time vec"})
SPACE = frozenset({"x", "y", "z", "r", "theta", "lon", "lat", "longitude", "latitude"})
COUNTERS = frozenset(
    {"index", "idx", "step", "frame", "iteration", "sample", "snapshot", "id", "time step"}
    | {"timestep", "iter", "unnamed: 0", "record", "scan"}
)

#: The spellings of the parts of a date. "mm" is the month or the minute, by its place.
DATE_PARTS = {
    "year": ("year", "yr", "yyyy", "yy"),
    "month": ("month", "mon", "mo", "mm"),
    "day": ("day", "dy", "dd"),
    "dayofyear": ("doy", "dayofyear", "day of year", "yday"),
    "hour": ("hour", "hr", "hh"),
    "minute": ("minute", "min", "mn", "mm"),
    "second": ("second", "sec", "ss"),
}

_ANGLES = frozenset({"theta", "θ", "phi", "φ", "azimuth", "angle", "lon", "longitude"})
_COMPONENTS = {"x": "u", "y": "v", "z": "w"}
_TELLING = TIME | MAYBE_TIME | COUNTERS | {word for some in DATE_PARTS.values() for word in some}
_LONGEST = 100  # no telling name is longer, and the patterns are slow on long runs of spaces
_LABEL_WITH_UNIT = re.compile(r"(.*[^\s\[(]|)\s*[\[(]([^\[\]()]*)[\])]")
_AXIS_WITH_SUFFIX = re.compile(
    r"(time|[xyzt])(?:\s*[_/ ,]\s*(\w{1,2}|seconds|sec|pix\w*)|[-_/ ,]*(?:pos|coord)\w*)"
)
_AXIS_WITH_PREFIX = re.compile(r"(?:pos|position|coord|coordinate)[-_ ]?([xyzr])")
_VELOCITY = re.compile(
    r"(vel(ocity)? ?)?([uvw]|[uv][ :]?[xyzr012])|[xyzuvw] velocity|velocity [xyz]"
)
_VECTOR = re.compile(r"[uv]|vel\w*|vort\w*|omega|momentum|displacement")
_SCALAR = re.compile(r"[tpcy]|rho|temp\w*|press\w*|density|scalar|species|mic\w*|probe|ch\w*")
_COMPONENT_NAMES = [
    re.compile(pattern)
    for pattern in (
        r"(?P<vector>)(?P<component>[uvwUVW])",
        r"(?P<vector>.+)[_:](?P<component>[xyz]{1,2}|[XYZ]|[0-9])",
        r"(?P<vector>.+?) ?\[(?P<component>[xyzijk012XYZ])\]",
        r"(?P<component>[xyzXYZ]|[uvwUVW](?=.[vV]el))[-_ ](?P<vector>(?!(?i:pos|coord))\w{3}.*)",
        r"(?P<vector>[uvUV]|(?i:vel(?:ocity)?|vorticity))[- ]?(?P<component>[xyzXYZ0-3])",
        r"(?P<vector>.*[a-z]{3})[- ]?(?P<component>[XYZ])",
    )
]
_FLAG = re.compile(
    r"\b(flags?|qc|mask|status|chc|(is|in)?valid(ity)?|quality|vector type|typevector"
    r"|is ?na ?n|diag)\b"
)
_QUALITY = re.compile(
    r"\b(snr|s2n|sig ?2 ?noise|signal to noise|uncertaint\w+|peak (ratio|height)"
    r"|correlations?|corr (value|coeff\w*|map|peak)|unc|ppr)\b|^(quality|corr)$"
)
#: The name of a sampling rate, in any case.
RATE = (
    r"(sampl(e|ing)|frame|acquisition|recording|repetition|scan)[-_ ]?(rate|freq(uency)?)"
    r"|f[_ ]?s(amp(le|ling)?)?|fps|sr|s[_ ]?(rate|freq)|samp[-_ ]?(rate|freq)"
)
#: The same for the time between two samples.
INTERVAL = (
    r"dt|delta[-_ ]?t|t(ime)?[-_ ]?(step|increment|interval|spacing)|wf[_ ]increment"
    r"|(sampl(e|ing)|frame)[-_ ]?(interval|period|spacing)|x[-_ ]?(spacing|increment)"
)
#: Either, perhaps with its unit: ``sampleRateHz``, ``dt_ms``, ``Sample Rate (kHz)``.
STEP = (
    rf"(?:(?P<rate>{RATE})(?:[-_ ]*[\[(]?(?P<hertz>[kmg]?hz)[\])]?)?"
    rf"|(?:{INTERVAL})(?:(?:[-_ \[(]+|(?-i:(?<=[a-z])(?=[A-Z])))(?P<seconds>[numµ]?s|sec)[\])]?)?)"
)
_STEP = re.compile(STEP, re.IGNORECASE)
# Such words leave no column out. They only confirm what its values say.
_OF_TIME = re.compile(
    r"time|zeit|stamp|date|yyyy|\b([mun]?s|secs?|(milli|micro)\w*|(second|minute|hour|day|year)s?"
    r"|min|hr?|yr|epoch|elapsed|clock|ticks?|utc|m?jd|tempo|tiempo)\b"
)
_OF_COUNTS = re.compile(
    r"count|\b(num(ber)?|n[or]|index|idx|id|packet|seq\w*|row|line|step|frame|sample|scan|record"
    r"|iter\w*|cycle)\b"
)
_CELL_SIZE = re.compile(r"((cell|face|element) ?)?(volume|area)s?|cell size|areacell[ao]")
_PLACES = {
    "x": re.compile(r"(points|cellcenters)[: ]0"),
    "y": re.compile(r"(points|cellcenters)[: ]1"),
    "z": re.compile(r"(points|cellcenters)[: ]2"),
    "lon": re.compile(r"(c|grid center |nav |t)?lon(gitude|g)?( ?cell)?|degrees? ?e(ast)?"),
    "lat": re.compile(r"(c|grid center |nav |t)?lat(itude)?( ?cell)?|degrees? ?n(orth)?"),
}
_RUN = re.compile(
    r"((ens|ensemble) ?)?(member|reali[sz]ation|run|burst|trial|shot|repeat|repetition)s?"
    r"( ?(id|no|num|number|index))?|ens|ensemble|(perturbation )?number"
)
_CALENDAR = re.compile(
    r"time (vectors?|step|offset|written|index|of day)|tflag|date(sec| written)?"
    r"|average (t1|t2|dt)|mc(date|sec)|[mn][sd]cur|nsteph?|itimestep"
)


def split_unit(label: str) -> tuple[str, str | None]:
    """``U [m/s]`` is U, in m/s."""
    match = _LABEL_WITH_UNIT.fullmatch(label)
    return (match[1], match[2]) if match else (label, None)


def key(name: Any) -> str:
    """A name without case or decoration: ``Time_s`` is time and ``X/D`` is x."""
    text = str(name).lower().strip()[:_LONGEST]
    match = _AXIS_WITH_SUFFIX.fullmatch(text)
    if match and not (match[2] or "").isdigit():
        return match[1]
    if match := _AXIS_WITH_PREFIX.fullmatch(text):
        return match[1]
    return re.sub(r"[-_\s]+", " ", text)


def is_velocity(name: Any) -> bool:
    return bool(_VELOCITY.fullmatch(key(name)))


def split_component(name: Any) -> tuple[str, str | None]:
    """The vector or tensor that a name may belong to, and its component's letters or digit."""
    text = str(name)
    for pattern in _COMPONENT_NAMES:
        if match := pattern.fullmatch(text[: _LONGEST + 1]):
            letters = match["component"].lower().translate(str.maketrans("ijkuvw", "xyzxyz"))
            return match["vector"] or "velocity", letters
    return text, None


def is_vector(name: Any) -> bool:
    """Whether a quantity is known to have components."""
    return bool(_VECTOR.fullmatch(key(name)))


def is_scalar(name: Any) -> bool:
    return bool(_SCALAR.fullmatch(key(name)))


def is_flag(name: Any) -> bool:
    """A flag holds whole numbers too, which the caller must check."""
    return bool(_FLAG.search(_words(name)))


def is_quality(name: Any) -> bool:
    return bool(_QUALITY.search(_words(name)))


def is_rate(name: Any) -> bool:
    return bool((match := _as_step(name)) and match["rate"])


def is_interval(name: Any) -> bool:
    return bool((match := _as_step(name)) and not match["rate"])


def unit_of_step(name: Any) -> str | None:
    """The unit that the name of a rate or of an interval ends in."""
    match = _as_step(name)
    return match and (match["hertz"] or (match["seconds"] and match["seconds"].lower()))


def _as_step(name: Any) -> re.Match | None:
    return _STEP.fullmatch(re.sub(r"[-_\s]+", " ", str(name).strip()[:_LONGEST]))


def suggests_time(name: Any, unit: Any = None) -> bool:
    return bool(_OF_TIME.search(_words(name)) or (unit and _OF_TIME.fullmatch(str(unit).lower())))


def suggests_count(name: Any) -> bool:
    return bool(_OF_COUNTS.search(_words(name)))


def is_cell_size(name: Any) -> bool:
    return bool(_CELL_SIZE.fullmatch(_words(name)))


def place(name: Any, attrs: Any = None) -> str:
    """The `key` of a coordinate, or else x, y, z, lon or lat if it is another spelling of that."""
    said = [key(text) for text in (name, *map((attrs or {}).get, ("standard_name", "units")))]
    spelt = (axis for axis, pattern in _PLACES.items() if any(map(pattern.fullmatch, said)))
    return said[0] if said[0] in SPACE else next(spelt, said[0])


def is_run(name: Any) -> bool:
    return bool(_RUN.fullmatch(_words(name)))


def is_angle(name: Any) -> bool:
    return key(name) in _ANGLES


def is_velocity_along(name: Any, dim: Any) -> bool:
    """``v``, ``U_y`` and ``velocity y`` are along y."""
    word, axis = key(name), key(dim)
    return is_velocity(name) and (word == _COMPONENTS.get(axis) or axis in (word[0], word[-1]))


def is_calendar(name: Any) -> bool:
    """The book-keeping that climate models write beside their clock."""
    return bool(_CALENDAR.fullmatch(_words(name)))


def is_telling(name: Any) -> bool:
    """Whether a column of this name might be anything but data."""
    name = str(name).rpartition("/")[2]
    is_time = key(name).startswith(("timestamp", "date", "yyyy"))
    return is_time or key(name) in _TELLING or is_flag(name) or is_quality(name)


def _words(name: Any) -> str:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", str(name))
    return re.sub(r"[\W_]+", " ", spaced.lower()).strip()
