"""The axis of frequency: its unit, its scale and its label."""

from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import AutoLocator, FuncFormatter, LogLocator, NullFormatter

from .._results.frequency_units import FrequencyScale
from .._results.labels import density_unit, per_time, time_unit_of
from .._results.result import Result
from .._utils.array_types import Array
from ._common import with_unit

_SHORT = 300  # the largest over the smallest

Strouhal: TypeAlias = tuple[float, float] | None


@dataclass(frozen=True)
class FrequencyAxis:
    """Where nothing is asked for, slow data get readable ticks on an axis that stays in Hz.

    So a program can go on placing `freqs_` and `eigenvalues_` on the axes that it gets back.
    `own_unit` is that of `freqs`, and `fallback` stands in where there is none.
    """

    freqs: Array
    scale: FrequencyScale
    is_log: bool
    own_unit: str | None
    fallback: str | None = None

    @classmethod
    def of(
        cls, result: Result, unit: Any = None, strouhal: Any = None, log: bool = False
    ) -> "FrequencyAxis":
        scale = FrequencyScale.of(result, unit, strouhal)
        fallback = "cycles per snapshot" if result.dt == 1 else "1/unit of dt"
        fallback += "; no time step was given" * result.lacks_step
        is_log = bool(log) or scale.is_period
        return cls(result.freqs, scale, is_log, per_time(result.time_unit), fallback)

    @classmethod
    def along(cls, coord: Any, unit: Any, strouhal: Any, log: bool) -> "FrequencyAxis":
        """For the coordinate ``freq`` of a Dataset."""
        time, freqs = time_unit_of(coord.attrs), coord.values
        scale = FrequencyScale.for_step(0.5 / (abs(freqs).max() or 1), time, unit, strouhal)
        return cls(freqs, scale, bool(log) or scale.is_period, per_time(time.name))

    @property
    def density_factor(self) -> float:
        """What makes a density one per unit of the axis, so that its area is still the variance."""
        return 1 / self.scale.factor if self.scale.is_chosen else 1.0

    def density_label(self, variance_unit: str | None) -> str:
        per = self.scale.frequency_unit if self.scale.is_chosen else self.own_unit
        if self.scale.symbol == "St":
            return with_unit("", f"{variance_unit or 'energy'} per unit St")
        return with_unit("", density_unit(variance_unit, per) or f"energy per {per or 'frequency'}")

    @property
    def is_ticks_only(self) -> bool:
        return not self.scale.is_chosen and not self.is_log

    def place(self, freqs: Any) -> Any:
        """Positions on the axis; NaN for zero on a logarithmic one."""
        if self.is_ticks_only:
            return np.asarray(freqs)
        shown = self.scale.shown(freqs)
        return np.where(self.is_log & (shown == 0), np.nan, shown)

    def within(self, freqs: Array) -> Array:
        """The positions of frequencies, or of the ends that they lie beyond."""
        is_zero_left_out = self.is_log and not self.freqs[0] and len(self.freqs) > 1
        return self.place(freqs.clip(self.freqs[int(is_zero_left_out)], self.freqs[-1]))

    @property
    def edges(self) -> Array:
        """The positions between the frequencies, and those of the two ends."""
        middles = (self.freqs[1:] + self.freqs[:-1]) / 2
        return self.within(np.r_[self.freqs[0], middles, self.freqs[-1]])

    def apply(self, ax: Axes, which: str = "x") -> None:
        axis, scale = getattr(ax, f"{which}axis"), self.scale
        unit = scale.unit or (None if scale.is_chosen else self.fallback)
        axis.set_label_text(with_unit(scale.name, unit))
        if self.is_log:
            shown = self.place(self.freqs)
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
