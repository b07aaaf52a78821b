"""A result in a few lines, for a notebook and for the command line."""

from html import escape
from typing import Any

import numpy as np

from .._statistics.accuracy import TRUSTED
from .._statistics.tones import vertex
from .._utils.array_types import Array
from . import caveats
from .frequency_units import FrequencyScale
from .result import Result

_MOST_TONES, _FALSE_ALARM = 5, 0.01


def data(result: Result) -> str:
    runs = result.blocks.runs
    in_runs = f" in {len(runs)} runs" if len(runs) > 1 else ""
    step = f"{result.dt:g} {result.time_unit or '(no unit given)'}"
    return f"{sum(runs)} snapshots{in_runs} of {result.layout.size} points, dt = {step}"


def tapers(result: Result) -> str:
    return " to ".join(map(str, sorted({result.n_win.min(), result.n_win.max()})))


def trust(result: Result) -> str:
    share = result.is_trusted.mean()
    return (
        f"the leading mode has an accuracy of {TRUSTED} or more at {share:.0%} of the frequencies"
    )


def resolution(result: Result) -> str:
    scale, widths = FrequencyScale.of(result), 2 * result.half_bandwidth
    text = scale.text(widths.max())
    if widths.min() < widths.max():
        text = f"{scale.shown(widths.min()):.4g} to {text}"
    if result.is_resolved.all():
        return f"a bandwidth of {text}"
    if not result.is_resolved.any():
        return f"a bandwidth of {text}, wider than every frequency"
    highest = scale.text(abs(result.freqs[~result.is_resolved]).max())
    return f"a bandwidth of {text}; frequencies up to {highest} lie below it, and are not resolved"


def strongest_tones(result: Result) -> Any:
    """The table of `find_tones`, by falling power."""
    import pandas as pd

    return pd.DataFrame(result.tones(_FALSE_ALARM)).sort_values("power", ascending=False)


def highest_peaks(result: Result, count: int) -> Array:
    from scipy.signal import find_peaks

    leading = result.eigenvalues[:, 0] / result.grid.sides
    index, shapes = find_peaks(leading, prominence=0)
    if not len(index):
        return result.freqs[[leading.argmax()]]
    index = index[np.argsort(-shapes["prominences"])[:count]]
    offsets = np.array([vertex(leading[k - 1 : k + 2] + 1e-300) for k in index])
    return result.freqs[index] + offsets * result.grid.df


def rows(result: Result) -> dict[str, str]:
    """Return the summary's lines, by their headings."""
    scale, (low, high) = FrequencyScale.of(result), result.freqs[[0, -1]]
    on_blocks = f" on each of {result.blocks.count} blocks" if result.blocks.count > 1 else ""
    tones = strongest_tones(result)["frequency"]
    listed = ", ".join(map(scale.text, sorted(tones[:_MOST_TONES]))) or "none stands out"
    n_more = len(tones) - _MOST_TONES
    rows = {
        "Data": data(result),
        "Frequencies": f"{len(result.freqs)}, from {scale.shown(low):.4g} to {scale.text(high)}",
        "Tapers": tapers(result) + on_blocks,
        "Resolution": resolution(result),
        "Modes": f"{result.n_modes} at each of {len(result.mode_freqs)} frequencies",
        "Trust": trust(result),
        "Tones": listed + (f", and {n_more} weaker" if n_more > 0 else ""),
        "Prepared": (result.preparation or "").replace("\n", "; "),
    }
    return {name: text for name, text in rows.items() if text} | caveats.of(result)


def as_text(rows: dict[str, str]) -> str:
    return "\n".join(f"{name + ':':<13}{text}" for name, text in rows.items())


def as_html(rows: dict[str, str]) -> str:
    left = 'style="text-align: left"'
    cells = (f"<tr><th {left}>{k}</th><td {left}>{escape(v)}</td></tr>" for k, v in rows.items())
    return f"<table>{''.join(cells)}</table>"
