"""A result in a few lines, for a notebook."""

from collections.abc import Callable
from html import escape
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator

from .._spectral.trust import TRUSTED
from . import caveats
from .frequencies import FrequencyScale
from .result import Result

_MOST_TONES, _FALSE_ALARM = 5, 0.01


class ShowsResult(BaseEstimator):
    """For an estimator that has a `Result` once it is fitted."""

    _result: Result

    def _repr_mimebundle_(self, **options: Any) -> dict[str, str]:
        """What a notebook shows: scikit-learn's own, and then the result in short."""
        bundle = super()._repr_mimebundle_(**options)
        if "_result" not in vars(self):
            return bundle
        rows = _rows(self._result)
        added = {"text/plain": _as_text(rows), "text/html": _as_html(rows)}
        return {kind: shown + added.get(kind, "") for kind, shown in bundle.items()}

    @property
    def _repr_html_(self) -> Callable[[], str]:
        """Absent, like scikit-learn's own, where its display is set to text."""
        diagram = super()._repr_html_
        if "_result" not in vars(self):
            return diagram
        return lambda: diagram() + _as_html(_rows(self._result))


def _rows(result: Result) -> dict[str, str]:
    scale, runs = FrequencyScale.of(result), result.blocks.runs
    in_runs = f" in {len(runs)} runs" if len(runs) > 1 else ""
    step = f"{result.dt:g} {result.time_unit or ''}".strip()
    tapers = " to ".join(map(str, sorted({result.n_win.min(), result.n_win.max()})))
    on_blocks = f" on each of {result.blocks.count} blocks" if result.blocks.count > 1 else ""
    low, high = result.freqs[[0, -1]]
    trusted = np.mean(result.accuracy[:, 0] >= TRUSTED)
    rows = {
        "Data": f"{sum(runs)} snapshots{in_runs} of {result.layout.size} values, dt = {step}",
        "Frequencies": f"{len(result.freqs)}, from {scale.shown(low):.4g} to {scale.text(high)}",
        "Tapers": tapers + on_blocks,
        "Modes": f"{result.n_modes} at each of {len(result.mode_freqs)} frequencies",
        "Trust": f"mode 1 has an accuracy of {TRUSTED} or more at {trusted:.0%} of the frequencies",
        "Tones": _tones(result, scale),
        "Prepared": (result.preparation or "").replace("\n", "; "),
        "Blur": caveats.blur(result),
        "Rounding": caveats.rounding(result),
        "Suspect": caveats.concentration(result),
    }
    return {name: text for name, text in rows.items() if text}


def _as_text(rows: dict[str, str]) -> str:
    return "".join(f"\n{name + ':':<13}{text}" for name, text in rows.items())


def _as_html(rows: dict[str, str]) -> str:
    left = 'style="text-align: left"'
    cells = (f"<tr><th {left}>{k}</th><td {left}>{escape(v)}</td></tr>" for k, v in rows.items())
    return f"<table>{''.join(cells)}</table>"


def _tones(result: Result, scale: FrequencyScale) -> str:
    tones = result.tones(_FALSE_ALARM)
    strongest = np.sort(tones["frequency"][np.argsort(-tones["power"])[:_MOST_TONES]])
    n_more = len(tones["frequency"]) - len(strongest)
    listed = ", ".join(map(scale.text, strongest)) or "none stands out"
    return listed + (f", and {n_more} weaker" if n_more else "")
