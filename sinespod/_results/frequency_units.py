"""Frequencies in the unit that a reader expects."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._decoding.dates import in_seconds
from .._decoding.frequencies import DAY, TimeUnit
from .._utils.checks import check_choice, check_positive
from .._utils.errors import warn
from .labels import per_time
from .result import Result

#: The time in which each unit counts the cycles.
_PER = {"Hz": "s", "kHz": "ms", "cycles/day": "day", "cycles/year": "year"}
_DAILY, _YEARLY = 1800, 4 * DAY  # the shortest time steps for each, in seconds

UNITS = (*_PER, "period")


@dataclass(frozen=True)
class FrequencyScale:
    """What is shown is `factor` times a frequency, or for a period one over that.

    `is_chosen` says that the user asked for it.
    """

    name: str
    symbol: str
    unit: str | None
    factor: float = 1.0
    is_chosen: bool = False

    @classmethod
    def of(cls, result: Result, unit: Any = None, strouhal: Any = None) -> "FrequencyScale":
        if strouhal is not None and result.lacks_step:
            warn("The fit has no time step, so these are no true Strouhal numbers. Give it dt.")
        return cls.for_step(result.dt, result.time, unit, strouhal)

    @classmethod
    def for_step(cls, dt: float, time: TimeUnit, unit: Any, strouhal: Any) -> "FrequencyScale":
        if strouhal is not None:
            if unit is not None or np.shape(strouhal) != (2,):
                raise ValueError(
                    "strouhal must be (length, velocity), and takes no unit beside it."
                )
            length, velocity = (check_positive("strouhal", value) for value in strouhal)
            return cls("Strouhal number", "St", None, length / velocity, True)
        seconds = time.seconds_in(time.name)

        def factor(to: str) -> float:
            return (time.seconds_in(_PER[to]) or np.nan) / (seconds or np.nan)

        if unit is None:
            if seconds == 1 and (slow := _slow_unit(dt)):
                return cls("Frequency", "f", slow, factor(slow))
            return cls("Frequency", "f", per_time(time.name))
        if check_choice("unit", unit, *UNITS) == "period":
            if slow := _slow_unit(dt * (in_seconds(time.name) or 0)):
                return cls("Period", "T", f"{_PER[slow]}s", factor(slow), True)
            return cls("Period", "T", time.name, 1.0, True)
        if not seconds:
            raise ValueError(
                f"unit={unit!r} needs the unit of the time step, which the fit lacks. Give the "
                "time coordinate the attribute units (--dt-unit)."
            )
        return cls("Frequency", "f", unit, factor(unit), True)

    @property
    def frequency_unit(self) -> str | None:
        """That of `factor` times a frequency, also where periods are shown."""
        if not self.is_period:
            return self.unit
        return f"cycles/{self.unit[:-1]}" if self.unit in ("days", "years") else per_time(self.unit)

    @property
    def is_period(self) -> bool:
        return self.name == "Period"

    def shown(self, freqs: Any) -> Any:
        scaled = np.asarray(freqs, float) * self.factor
        if not self.is_period:
            return scaled
        return np.divide(1, scaled, out=np.full(scaled.shape, np.nan), where=scaled != 0)

    def text(self, freq: float) -> str:
        return f"{self.shown(freq):.4g} {self.unit or ''}".strip()


def _slow_unit(step: float) -> str | None:
    return "cycles/year" if step >= _YEARLY else "cycles/day" if step >= _DAILY else None
