"""Frequencies in the unit that a reader expects."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._decoding.dates import in_seconds
from .._utils.checks import check_choice, check_positive
from .labels import per_time
from .result import Result

_DAY, _YEAR = 86400.0, 365.25 * 86400
#: The seconds in which the cycles are counted.
_PER = {"Hz": 1.0, "kHz": 1e-3, "cycles/day": _DAY, "cycles/year": _YEAR}
_DAILY, _YEARLY = 1800, 4 * _DAY  # the shortest time steps for each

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
        return cls.for_step(result.dt, result.time_unit, unit, strouhal)

    @classmethod
    def for_step(
        cls, dt: float, time_unit: str | None, unit: Any, strouhal: Any
    ) -> "FrequencyScale":
        if strouhal is not None:
            if unit is not None or np.shape(strouhal) != (2,):
                raise ValueError(
                    "strouhal must be (length, velocity), and takes no unit beside it."
                )
            length, velocity = (check_positive("strouhal", value) for value in strouhal)
            return cls("Strouhal number", "St", None, length / velocity, True)
        seconds = in_seconds(time_unit)
        if unit is None:
            if seconds == 1 and (slow := _slow_unit(dt)):
                return cls("Frequency", "f", slow, _PER[slow])
            return cls("Frequency", "f", per_time(time_unit))
        if check_choice("unit", unit, *UNITS) == "period":
            if seconds and (slow := _slow_unit(dt * seconds)):
                return cls("Period", "T", f"{slow.partition('/')[2]}s", _PER[slow] / seconds, True)
            return cls("Period", "T", time_unit, 1.0, True)
        if not seconds:
            raise ValueError(
                f"unit={unit!r} needs the unit of the time step, which the fit lacks. Give the "
                "time coordinate the attribute units (--dt-unit)."
            )
        return cls("Frequency", "f", unit, _PER[unit] / seconds, True)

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
