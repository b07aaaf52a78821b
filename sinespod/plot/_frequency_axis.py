"""The axis of frequency: its unit, its scale and its label."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import AutoLocator, FuncFormatter, LogLocator, NullFormatter

from .._results.frequency_units import FrequencyScale
from .._results.result import Result
from ._common import with_unit

_SHORT = 300  # the largest over the smallest


@dataclass(frozen=True)
class FrequencyAxis:
    """Where nothing is asked for, slow data get readable ticks on an axis that stays in Hz.

    So a program can go on placing `freqs_` on the axes that it gets back.
    """

    result: Result
    scale: FrequencyScale
    is_log: bool

    @classmethod
    def of(
        cls, result: Result, unit: Any = None, strouhal: Any = None, log: bool = False
    ) -> "FrequencyAxis":
        scale = FrequencyScale.of(result, unit, strouhal)
        return cls(result, scale, bool(log) or scale.is_period)

    @property
    def is_ticks_only(self) -> bool:
        return not self.scale.is_chosen and not self.is_log

    def place(self, freqs: Any) -> Any:
        """Positions on the axis; NaN for zero on a logarithmic one."""
        if self.is_ticks_only:
            return np.asarray(freqs)
        shown = self.scale.shown(freqs)
        return np.where(self.is_log & (shown == 0), np.nan, shown)

    def apply(self, ax: Axes, which: str = "x") -> None:
        axis, scale = getattr(ax, f"{which}axis"), self.scale
        fallback = "cycles per snapshot" if self.result.dt == 1 else "1/unit of dt"
        axis.set_label_text(with_unit(scale.name, scale.unit or (not scale.is_chosen and fallback)))
        if self.is_log:
            shown = self.place(self.result.freqs)
            set_scale = getattr(ax, f"set_{which}scale")
            if np.nanmin(shown, initial=1) < 0:  # complex data
                set_scale("symlog", linthresh=np.nanmin(abs(shown)))
            else:
                set_scale("log")
                _plain_ticks(axis, shown[np.isfinite(shown)])
        elif self.is_ticks_only and scale.factor != 1:
            scale_ticks(axis, scale.factor)


def _plain_ticks(axis: Any, shown: Any) -> None:
    """0.2, 0.5, 1, 2 on a short logarithmic axis, where powers of ten would crowd or be too few."""
    if len(shown) and shown.max() < _SHORT * shown.min():
        axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        axis.set_minor_formatter(NullFormatter())


def scale_ticks(axis: Any, factor: float) -> None:
    axis.set_major_locator(_Scaled(factor))
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value * factor:.6g}"))


class _Scaled(AutoLocator):
    """Ticks that are round numbers once multiplied by a factor."""

    def __init__(self, factor: float) -> None:
        super().__init__()
        self.factor = factor

    def tick_values(self, vmin: float, vmax: float) -> Any:
        return np.asarray(super().tick_values(vmin * self.factor, vmax * self.factor)) / self.factor
