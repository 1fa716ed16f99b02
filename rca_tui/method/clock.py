"""Times as slots of the local day, in which a cycle is kept."""

from dataclasses import dataclass
from datetime import UTC, datetime, tzinfo

import numpy as np

from rca_tui.arrays import Array

DAY = 86_400
SLOT = 900  # seconds; load changes little within one, and every zone's offset is a multiple
SLOT_ROWS = 3  # at least, so that a slot's median passes over a spike
COVERED = 0.9  # of a day's slots; short holes take their neighbours' values


@dataclass(frozen=True)
class Clock:
    """A day in equal slots. It has only one if the healthy rows cover no whole day."""

    zone: tzinfo
    per_day: int

    @classmethod
    def of(cls, times: Array, step: float | None, zone: tzinfo) -> "Clock":
        """Return the clock that suits some healthy rows."""
        clock = cls(zone, max(1, int(DAY // max(SLOT, SLOT_ROWS * (step or 1.0)))))
        seen = np.count_nonzero(np.bincount(clock.slots(times) % clock.per_day))
        return clock if seen >= COVERED * clock.per_day else cls(zone, 1)

    def slots(self, times: Array) -> Array:
        """Return each time's slot since the epoch."""
        return self.read(times).astype(np.int64)

    def read(self, times: Array) -> Array:
        """Return the local clock at each time, in slots since the epoch."""
        if self.zone is not UTC and self.per_day > 1:
            quarters, quarter_of = np.unique(times // SLOT * SLOT, return_inverse=True)
            offsets = [
                datetime.fromtimestamp(quarter, self.zone).utcoffset() for quarter in quarters.tolist()
            ]
            times = (
                times + np.array([offset.total_seconds() if offset else 0 for offset in offsets])[quarter_of]
            )
        clock: Array = times * self.per_day / DAY
        return clock

    def slots_in(self, seconds: float) -> int:
        return max(1, round(seconds * self.per_day / DAY))


def slot_starts(slots: Array) -> Array:
    """Return the first row of each run of rows in one slot."""
    return np.flatnonzero(np.diff(slots, prepend=slots[0] - 1))


def covers_hour(healthy_times: Array, time: float) -> bool:
    """Tell whether any healthy row lies within half an hour of this time of day."""
    return bool((np.abs((healthy_times - time + DAY / 2) % DAY - DAY / 2) <= 1800).any())
