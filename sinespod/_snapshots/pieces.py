"""A record that comes in pieces: each must go on from those before it."""

from dataclasses import dataclass, replace

import numpy as np

from .._decoding.clock import GAP, STRAY, Clock, ClockError, as_numbers
from .._decoding.dates import join_clocks
from .._utils.array_types import Array
from .._utils.threads import slices
from .balance import is_climbing, is_table, warn_of_climbing
from .layout import Layout
from .record import Record, Source, plain_values

_STRAY = 2 * STRAY  # from the first stamp, which may stray the other way
_READ_BYTES = 2**25


@dataclass(frozen=True)
class Times:
    """The first stamp, which is that of the snapshot `start`, and how the others have followed.

    The last is `elapsed` later, after `n_steps`. Each step between `limits` would explain them all.
    """

    first: Clock
    start: int
    unit: str | None = None
    elapsed: float = 0.0
    n_steps: int = 0
    limits: tuple[float, float] = (0.0, np.inf)

    @property
    def step(self) -> float | None:
        return self.elapsed / self.n_steps if self.n_steps else None

    def followed_by(self, clock: Clock, start: int) -> "Times":
        stamps = np.concatenate(join_clocks([self.first, clock], ["the first piece", "X"]))
        t, rounding, unit = as_numbers(replace(self.first, values=stamps))
        count = start - self.start + np.arange(len(clock.values))
        t, values, count = t[1:][count > 0], clock.values[count > 0], count[count > 0]
        if not len(t):
            return self
        low = np.maximum.accumulate(np.r_[self.limits[0], (t - rounding) / (count + _STRAY)])[1:]
        high = np.minimum.accumulate(np.r_[self.limits[1], (t + rounding) / (count - _STRAY)])[1:]
        before, n_before = np.r_[self.elapsed, t[:-1]], np.r_[self.n_steps, count[:-1]]
        longest = np.where(n_before, GAP * before / n_before.clip(1), np.inf) + rounding
        steps = (t - before) / (count - n_before)
        if not (is_even := (low <= high) & (steps > 0) & (steps <= longest)).all():
            i = is_even.argmin()
            usual = f", where they were {before[i] / n_before[i]:g}" if n_before[i] else ""
            raise ClockError(
                f"The clock jumps or drifts at the time {values[i]}, the snapshot "
                f"{self.start + count[i]}: a step of {steps[i]:g}{usual}. Give the snapshots in "
                "turn and equally spaced. If only the stamps are wrong, drop them and give dt."
            )
        limits = (float(low[-1]), float(high[-1]))
        return replace(self, unit=unit, elapsed=t[-1], n_steps=int(count[-1]), limits=limits)


@dataclass(frozen=True)
class Pieces:
    """What the pieces so far have settled. The first snapshot's NaN are the `mask`.

    `amplitude` is how far each point has moved from that snapshot, `origin`. It is brought up to
    date only when the largest has doubled. For a table, `path` is how far each column has
    travelled, up to the snapshot `last`.
    """

    layout: Layout
    dtype: np.dtype
    mask: Array
    origin: Array
    amplitude: Array
    n_snapshots: int = 0
    times: Times | None = None
    path: Array | None = None
    last: Array | None = None

    @classmethod
    def like(cls, record: Record) -> "Pieces":
        """None yet, but in the form of this one."""
        origin = _values(record, slice(0, 1), record.dtype)[0].copy()
        mask = np.isnan(origin)
        if mask.all():
            raise ValueError("Every value of the first snapshot is NaN.")
        path = np.zeros(len(mask)) if is_table(record.layout) else None
        return cls(
            record.layout, record.dtype, mask, origin, np.zeros(len(mask)), 0, None, path, origin
        )

    def followed_by(self, record: Record) -> "Pieces":
        """This reads the piece, and refuses it if it does not go on from the others."""
        if len(record.runs) > 1:
            raise ValueError("partial_fit takes one unbroken record. For several runs, use fit.")
        if not np.can_cast(record.dtype, self.dtype):
            raise ValueError(
                f"X is {record.dtype}, but the first piece was {self.dtype}. Convert them alike."
            )
        times, clock = self.times, record.clock
        if clock is not None:
            if clock.step:  # each piece counts from zero
                clock = replace(clock, values=clock.values + self.n_snapshots * clock.step)
            times = times or Times(replace(clock, values=clock.values[:1].copy()), self.n_snapshots)
            times = times.followed_by(clock, self.n_snapshots)
        amplitude, n_snapshots = self.amplitude, self.n_snapshots + record.n_snapshots
        path, last = self.path, self.last
        for rows in self.batches(record):
            self._require_valid(values := self.read(record, rows), rows.start)
            with np.errstate(over="ignore"):
                moved = abs(values - self.origin).max(axis=0)
                if path is not None and last is not None:
                    path = path + abs(np.diff(values, axis=0, prepend=last[None])).sum(axis=0)
                    last = values[-1].copy()
            if np.fmax.reduce(moved) / 2 > amplitude.max():
                amplitude = np.fmax(amplitude, moved)
        return replace(
            self, amplitude=amplitude, n_snapshots=n_snapshots, times=times, path=path, last=last
        )

    def warn_of_climbing(self, weights: Array, variance: float) -> None:
        """`variance` is that of the record so far."""
        if self.path is not None and self.last is not None:
            rise = np.nan_to_num(self.last - self.origin)
            climbs = is_climbing(rise, self.path)
            of_ramps = (weights * abs(rise) ** 2)[climbs].sum() / 12
            if not climbs.all() and of_ramps > variance / 2 > 0:
                warn_of_climbing(self.layout, climbs)

    def batches(self, record: Record) -> list[slice]:
        return slices(record.n_snapshots, _READ_BYTES / (record.n_points * self.dtype.itemsize))

    def read(self, record: Record, rows: slice) -> Array:
        """It may be a view of the user's data."""
        return _values(record, rows, self.dtype)

    def stand_in(self, n_snapshots: int) -> Record:
        """A record of zeros with the layout, the type and the time step of the pieces."""
        zeros = np.broadcast_to(np.zeros((), self.dtype), (n_snapshots, self.layout.size))
        clock = None
        if self.times and self.times.step:
            stamps = np.arange(n_snapshots) * self.times.step
            clock = replace(self.times.first.counted(stamps, self.times.unit, ""), is_label=True)
        return Record([Source(zeros, (0, 1))], self.layout, None, clock)

    def _require_valid(self, values: Array, first_row: int) -> None:
        is_sound = np.isfinite(values)
        is_sound[:, self.mask] = np.isnan(values[:, self.mask])
        if is_sound.all():
            return
        row, point = np.unravel_index(is_sound.argmin(), values.shape)
        index = tuple(map(int, np.unravel_index(point, self.layout.shape or (1,))))
        found = "NaN" if np.isnan(value := values[row, point]) else f"{value:g}"
        raise ValueError(
            f"X holds {found} in its snapshot {first_row + row}, at the point {index}. The points "
            "that are NaN in the record's first snapshot are masked; they must stay NaN, and all "
            "others must be finite. Fill dropouts first, with sinespod.GapFiller."
        )


def _values(record: Record, rows: slice, dtype: np.dtype) -> Array:
    return plain_values(record.read(rows, slice(0, record.n_points)), dtype)
