"""What the command prints of a result, and `summary` returns."""

import numpy as np

from .._decoding.frequencies import DAY
from .._utils.array_types import Array
from . import caveats, summary
from .frequency_units import FrequencyScale
from .labels import frequency_unit
from .result import Result

_MOST_TONES, _MOST_PEAKS = 10, 3
_SLOW = 1e-4  # Hz
_DAYS_SHOWN = 1000  # a longer period is given in years


class Text(str):
    """A notebook shows it as it prints."""

    def __repr__(self) -> str:
        return str(self)


def as_text(result: Result, seconds: float | None = None) -> Text:
    took = "" if seconds is None else f"; fitted in {seconds:.1f} s"
    lines = [
        f"{result.estimator}: {summary.data(result)}, {summary.tapers(result)} tapers{took}",
        summary.trust(result).capitalize(),
        f"Resolution: {summary.resolution(result)}",
        *caveats.of(result).values(),
        *_peaks(result),
    ]
    return Text("\n".join(lines))


def main_freqs(result: Result) -> Array:
    """The few frequencies that matter most, the strongest first: tones, else the highest peaks."""
    strongest = summary.strongest_tones(result)["frequency"].to_numpy()[:_MOST_PEAKS]
    return strongest if len(strongest) else summary.highest_peaks(result, _MOST_PEAKS)


def _peaks(result: Result) -> list[str]:
    """The table of tones or, if it is empty, the highest peaks."""
    scale, tones = FrequencyScale.of(result), summary.strongest_tones(result)[:_MOST_TONES]
    unit = scale.unit
    if not len(tones):
        lines = ["No tone stands out significantly from the broadband level. The highest peaks:"]
        for freq in summary.highest_peaks(result, _MOST_PEAKS):
            period = _period(result, freq)
            shown = f"  {scale.shown(freq):.5g} {unit or ''}".rstrip()
            lines.append(f"{shown} ({period})" if period else shown)
        return lines
    freqs = tones["frequency"].to_numpy()
    table = tones.assign(tapers=result.n_win[result.grid.nearest(freqs)]).sort_index()
    table[["frequency", "width"]] *= scale.factor
    digits = {"frequency": "{:.5g}".format}
    lines = [
        f"Tones{f' (frequency and width in {unit})' if unit else ''}:",
        table.to_string(index=False, float_format="{:.3g}".format, formatters=digits),
    ]
    if period := _period(result, freqs[0]):
        lines.append(f"The strongest has {period}")
    return lines


def _period(result: Result, freq: float) -> str:
    """Slow oscillations are easier to know by their period."""
    if frequency_unit(result) != "Hz" or not 0 < np.abs(freq) < _SLOW:
        return ""
    days = 1 / abs(freq) / DAY
    if days < _DAYS_SHOWN:
        return f"a period of {days:.4g} days"
    return f"a period of {days / result.days_per_year:.4g} years"
