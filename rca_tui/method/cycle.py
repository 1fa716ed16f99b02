"""What is usual at each time of day."""

from dataclasses import dataclass
from datetime import UTC, datetime, tzinfo

import numpy as np

from rca_tui.arrays import Array, column_quantiles, ratio

DAY = 86_400
SLOT = 900  # seconds; load changes little within one, and every zone's offset is a multiple
SLOT_ROWS = 3  # at least, so that a slot's median passes over a spike
COVERED = 0.9  # of a day's slots; short holes take their neighbours' values
LEFT_OVER = 0.6  # of a metric's mean deviation; a profile that leaves more than this is no cycle
DAY_TO_DAY = 0.5  # of a cycle's deviation, over the days seen; one day cannot show how much days differ
_PROFILE_ROWS = 20_000  # this only bounds the work


@dataclass(frozen=True, eq=False)
class Cycle:
    """The band in which each metric's level lies, (slots × p). With one slot, there is no daily cycle."""

    low: Array
    high: Array
    zone: tzinfo

    @property
    def is_daily(self) -> bool:
        return len(self.low) > 1

    def band(self, times: Array) -> tuple[Array, Array]:
        """Return the lower and the upper edge at some times, each (n × p)."""
        slots = _clock(times, self.zone, len(self.low)).astype(np.int64) % len(self.low)
        return self.low[slots], self.high[slots]

    def away(self, values: Array, times: Array) -> Array:
        """Return how far rows (n × p) lie outside the band of their time of day."""
        away: Array = values - np.clip(values, *self.band(times))
        return away


def fit_cycle(values: Array, times: Array, step: float, zone: tzinfo) -> Cycle:
    """Fit the band on healthy rows (m × p). It takes in the neighbouring slots, as no morning is on time."""
    (usual,) = column_quantiles(values, (0.5,))
    slots, per_day = _covered_slots(times, step, zone)
    if per_day == 1:
        return Cycle(usual[None], usual[None], zone)
    starts = np.flatnonzero(np.diff(slots, prepend=slots[0] - 1))
    levels = np.array([column_quantiles(rows, (0.5,))[0] for rows in np.split(values, starts[1:])])
    padded, of_day = np.pad(levels, ((1, 1), (0, 0)), mode="edge"), slots[starts] % per_day
    edges = []
    for extreme in (np.fmin, np.fmax):
        nearby = extreme.reduce((padded[:-2], levels, padded[2:]))
        edge = _median_by_slot(nearby, of_day, per_day)
        edges.append(np.where(np.isnan(edge), usual, edge))
    return Cycle(edges[0], edges[1], zone)


@dataclass(frozen=True, eq=False)
class Profile:
    """How far from their mean the metrics with a daily cycle usually are at each time of day."""

    metrics: Array
    offsets: Array  # slots × those metrics
    zone: tzinfo
    days: float  # that it was fitted on

    def doubt(self, columns: int) -> Array:
        """Return by how much another day may differ from the profile without being a fault, (columns)."""
        doubt = np.zeros(columns)
        doubt[self.metrics] = DAY_TO_DAY * self.offsets.std(axis=0) / self.days
        return doubt

    def at(self, times: Array, columns: int) -> Array:
        """Return the offsets at some times, (n × columns), interpolated between the middles of slots."""
        per_day = len(self.offsets)
        slots, part = np.divmod(_clock(times, self.zone, per_day) - 0.5, 1)
        before, after = (self.offsets[(slots.astype(np.int64) + shift) % per_day] for shift in (0, 1))
        offsets = np.zeros((len(times), columns))
        offsets[:, self.metrics] = before + (after - before) * part[:, None]
        return offsets

    def without(self, values: Array, times: Array) -> Array:
        """Return rows (n × p) less what the time of day adds to each metric."""
        plain: Array = values - self.at(times, values.shape[1])
        return plain


def fit_profile(values: Array, times: Array, step: float, zone: tzinfo) -> Profile | None:
    """Fit the daily profile on healthy rows (m × p), if they cover a day and any metric follows one."""
    stride = 1 + len(values) // _PROFILE_ROWS
    values, times = values[::stride], times[::stride]
    slots, per_day = _covered_slots(times, step * stride, zone)
    if per_day == 1:
        return None
    starts, seen = np.flatnonzero(np.diff(slots, prepend=slots[0] - 1)), ~np.isnan(values)
    counts = np.add.reduceat(seen, starts, dtype=np.int64)
    means = np.where(counts > 0, ratio(np.add.reduceat(np.where(seen, values, 0), starts), counts), np.nan)
    levels = _median_by_slot(means, slots[starts] % per_day, per_day)
    # A median of three neighbours passes over a burst, which one day alone cannot tell from a habit.
    levels = np.median([np.roll(levels, shift, axis=0) for shift in (-1, 0, 1)], axis=0)
    usual = levels.mean(axis=0)
    flat, daily = (np.nansum(np.abs(values - fit), axis=0) for fit in (usual, levels[slots % per_day]))
    # A profile of few days also fits slow wandering that will not repeat, so it must fit better.
    days = len(starts) / per_day
    metrics = np.flatnonzero(daily < LEFT_OVER * days / (days + 1) * flat)
    return Profile(metrics, (levels - usual)[:, metrics], zone, days) if len(metrics) else None


def covers_day(times: Array, step: float | None, zone: tzinfo) -> bool:
    """Tell whether healthy rows cover nearly every time of day."""
    return _covered_slots(times, step or 1.0, zone)[1] > 1


def covers_hour(healthy_times: Array, time: float) -> bool:
    """Tell whether any healthy row lies within half an hour of this time of day."""
    return bool((np.abs((healthy_times - time + DAY / 2) % DAY - DAY / 2) <= 1800).any())


def _covered_slots(times: Array, step: float, zone: tzinfo) -> tuple[Array, int]:
    """Return each time's slot since the epoch, and the slots in a day: 1 unless the times cover a day."""
    per_day = max(1, int(DAY // max(SLOT, SLOT_ROWS * step)))
    slots = _clock(times, zone, per_day).astype(np.int64)
    return slots, per_day if np.count_nonzero(np.bincount(slots % per_day)) >= COVERED * per_day else 1


def _median_by_slot(levels: Array, of_day: Array, per_day: int) -> Array:
    """Return the median of the levels (k × p) in each slot of the day. An empty slot takes the nearest."""
    medians = np.empty((per_day, levels.shape[1]))
    for slot in range(per_day):
        distance = np.abs((of_day - slot + per_day // 2) % per_day - per_day // 2)
        (medians[slot],) = column_quantiles(levels[distance == distance.min()], (0.5,))
    return medians


def _clock(times: Array, zone: tzinfo, per_day: int) -> Array:
    """Return the local clock at each time, in slots since the epoch."""
    if zone is not UTC and per_day > 1:
        quarters, quarter_of = np.unique(times // SLOT * SLOT, return_inverse=True)
        offsets = [datetime.fromtimestamp(quarter, zone).utcoffset() for quarter in quarters.tolist()]
        times = times + np.array([offset.total_seconds() if offset else 0 for offset in offsets])[quarter_of]
    clock: Array = times * per_day / DAY
    return clock
