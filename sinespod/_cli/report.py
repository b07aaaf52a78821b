"""What the commands print of a result."""

import numpy as np

from .._results import caveats, summary
from .._results.labels import frequency_unit
from .._results.result import Result
from .._utils.array_types import Array

_MOST_TONES, _MOST_PEAKS = 10, 3
_LARGE = 300e6  # bytes
_SLOW = 1e-4  # Hz
_SECONDS_PER_DAY = 86400
_WIDE_BAND = 0.025  # as a half-bandwidth per snapshot, it leaves ten independent frequencies


def print_fit(result: Result, seconds: float) -> None:
    print(
        f"{result.estimator}: {summary.data(result)}, {summary.tapers(result)} tapers; fitted in "
        f"{seconds:.1f} s\n{summary.trust(result).capitalize()}"
    )
    print(f"Resolution: {summary.resolution(result)}")
    told = (caveats.compression, caveats.blur, caveats.flattening, caveats.cost)
    for tell in (*told, caveats.concentration):  # the fit has warned of rounding
        if text := tell(result):
            print(text)


def wide_band_advice(result: Result) -> str | None:
    half_band = np.median(result.half_bandwidth) * result.dt
    if half_band <= _WIDE_BAND:
        return None
    return (
        f"The default tol is made for longer records: its band covers {4 * half_band:.0%} of the "
        "spectrum here, which blurs peaks and modes. Try --tol auto."
    )


def size_advice(result: Result) -> str | None:
    n_bytes = result.modes.nbytes
    if n_bytes <= _LARGE:
        return None
    size = f"The modes take {n_bytes / 1e6:,.0f} MB."
    if result.is_thin or result.lacks_modes:
        return f"{size} Fewer --n-modes, or a --freq-range, would take less."
    return f"{size} --mode-freqs auto keeps far fewer, which stand for all."


def print_peaks(result: Result) -> Array:
    """The table of tones or, if it is empty, the highest peaks. Returns them, strongest first."""
    unit, tones = frequency_unit(result), summary.strongest_tones(result)[:_MOST_TONES]
    if not len(tones):
        print("No tone stands out significantly from the broadband level. The highest peaks:")
        freqs = summary.highest_peaks(result, _MOST_PEAKS)
        for freq in freqs:
            period = _period(freq, unit)
            print(f"  {freq:.5g} {unit or ''}{f' ({period})' if period else ''}".rstrip())
        return freqs
    freqs = tones["frequency"].to_numpy()
    print(f"Tones{f' (frequency and width in {unit})' if unit else ''}:")
    table = tones.assign(tapers=result.n_win[result.grid.nearest(freqs)]).sort_index()
    digits = {"frequency": "{:.5g}".format}
    print(table.to_string(index=False, float_format="{:.3g}".format, formatters=digits))
    if period := _period(freqs[0], unit):
        print(f"The strongest has {period}")
    return freqs


def main_freqs(result: Result) -> Array:
    """The few frequencies with modes that matter most: tones, else the highest peaks."""
    if result.lacks_modes:
        if not len(result.mode_freqs):
            raise ValueError("The result has no modes. Fit again, without an empty --mode-freqs.")
        return result.mode_freqs
    strongest = summary.strongest_tones(result)["frequency"].to_numpy()[:_MOST_PEAKS]
    return strongest if len(strongest) else summary.highest_peaks(result, _MOST_PEAKS)


def _period(freq: float, unit: str | None) -> str:
    """Slow oscillations are easier to know by their period."""
    if unit != "Hz" or not 0 < abs(freq) < _SLOW:
        return ""
    return f"a period of {1 / abs(freq) / _SECONDS_PER_DAY:.4g} days"
