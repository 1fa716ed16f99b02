"""What is usual at each time of day, on working days and on days off."""

from dataclasses import dataclass, replace
from datetime import tzinfo

import numpy as np

from rca_tui.arrays import Array, by_runs, medians, ratio
from rca_tui.method.clock import Clock, slot_starts
from rca_tui.method.jobs import Jobs, fit_jobs
from rca_tui.method.week import Week, fit_week

LEFT_OVER = 0.6  # a metric has a cycle if its profile leaves less than this share of its deviation
DAY_TO_DAY = 0.5  # days differ by this share of a cycle's deviation, divided by the number of days seen
_TRIED_ROWS = 12_000  # on which a profile's fit is judged; this only bounds the work


@dataclass(frozen=True, eq=False)
class Calendar:
    """The rhythm of healthy rows. Its tables have the slots of a working day, then those of a day off."""

    clock: Clock
    week: Week | None = None
    jobs: Jobs | None = None

    def places(self, slots: Array) -> Array:
        """Return the row of such a table for each slot since the epoch."""
        per_day = self.clock.per_day
        places: Array = slots % per_day + (per_day * self.week.is_off(slots) if self.week else 0)
        return places

    def table(self, levels: Array, slots: Array) -> Array:
        """Return a table of the medians of levels (k × p), which were seen in these slots since the epoch."""
        per_day = self.clock.per_day
        table = _median_by_slot(levels, slots % per_day, per_day)
        if not self.week:
            return table
        table, off, weekly = np.vstack((table, table)), self.week.is_off(slots), self.week.metrics
        halves = [
            _median_by_slot(levels[days][:, weekly], slots[days] % per_day, per_day) for days in (~off, off)
        ]
        table[:, weekly] = np.vstack(
            (halves[0] if self.week.has_repeated else table[:per_day, weekly], halves[1])
        )
        return table


@dataclass(frozen=True, eq=False)
class Healthy:
    """Healthy rows without the spikes of their jobs, in the slots of their calendar."""

    calendar: Calendar
    values: Array
    slots: Array  # of each row, since the epoch
    starts: Array  # the first row of each slot
    means: Array  # of each slot

    @classmethod
    def of(cls, values: Array, times: Array, step: float | None, zone: tzinfo) -> "Healthy | None":
        """Find the calendar of healthy rows (m × p), if they cover a day."""
        clock = Clock.of(times, step, zone)
        if clock.per_day == 1:
            return None
        (jobs, values), slots = fit_jobs(values, times, clock), clock.slots(times)
        starts = slot_starts(slots)
        means = by_runs(_mean_without_gaps, values, starts)
        return cls(Calendar(clock, fit_week(means, slots[starts], clock), jobs), values, slots, starts, means)


@dataclass(frozen=True, eq=False)
class Cycle:
    """The band in which each metric's level lies, (slots × p). With one slot, there is no daily cycle."""

    low: Array
    high: Array
    calendar: Calendar

    @property
    def is_daily(self) -> bool:
        return len(self.low) > 1

    @property
    def proven(self) -> "Cycle":
        """The cycle without a week that was seen only once. Limits rest on this, since that may be chance."""
        week = self.calendar.week
        return (
            self
            if not week or week.has_repeated
            else replace(self, calendar=replace(self.calendar, week=None))
        )

    def band(self, times: Array) -> tuple[Array, Array]:
        """Return the lower and the upper edge at some times, each (n × p)."""
        places = self.calendar.places(self.calendar.clock.slots(times))
        return self.low[places], self.high[places]

    def distance(self, values: Array, times: Array) -> Array:
        """Return how far rows (n × p) lie outside the band of their time, less what any job does."""
        distance: Array = values - np.clip(values, *self.band(times))
        if jobs := self.calendar.jobs:
            distance[:, jobs.metrics] -= jobs.part_of(distance[:, jobs.metrics], times)
        return distance


def fit_cycle(values: Array, times: Array, step: float, zone: tzinfo) -> Cycle:
    """Fit the band on healthy rows (m × p). It includes neighbouring slots, as load varies in time."""
    usual, healthy = medians(values), Healthy.of(values, times, step, zone)
    if not healthy:
        return Cycle(usual[None], usual[None], Calendar(Clock(zone, 1)))
    calendar, starts = healthy.calendar, healthy.starts
    levels = by_runs(medians, healthy.values, starts)
    padded, edges, per_day = np.pad(levels, ((1, 1), (0, 0)), mode="edge"), [], calendar.clock.per_day
    for extreme in (np.fmin, np.fmax):
        edge = calendar.table(extreme.reduce((padded[:-2], levels, padded[2:])), healthy.slots[starts])
        if calendar.week and not calendar.week.has_repeated:  # a day off may then be like a working day too
            edge[per_day:] = extreme(edge[:per_day], edge[per_day:])
        edges.append(np.where(np.isnan(edge), usual, edge))
    return Cycle(edges[0], edges[1], calendar)


@dataclass(frozen=True, eq=False)
class Profile:
    """How far from their mean the metrics with a cycle usually are at each time."""

    metrics: Array
    offsets: Array  # slots × those metrics
    calendar: Calendar
    days: float  # that it was fitted on
    usual: Array  # the mean of each metric that has a job

    def tolerance(self, columns: int) -> Array:
        """Return by how much another day may differ from the profile without being a fault, (columns)."""
        tolerance = np.zeros(columns)
        tolerance[self.metrics] = DAY_TO_DAY * self.offsets.std(axis=0) / self.days
        return tolerance

    def at(self, times: Array, columns: int) -> Array:
        """Return the offsets at some times, (n × columns), interpolated between the middles of slots."""
        slots, part = np.divmod(self.calendar.clock.read(times) - 0.5, 1)
        before, after = (
            self.offsets[self.calendar.places(slots.astype(np.int64) + shift)] for shift in (0, 1)
        )
        offsets = np.zeros((len(times), columns))
        offsets[:, self.metrics] = before + (after - before) * part[:, None]
        return offsets

    def without(self, values: Array, times: Array) -> Array:
        """Return rows (n × p) less what their time, and any job at that time, adds to each metric."""
        plain: Array = values - self.at(times, values.shape[1])
        if jobs := self.calendar.jobs:
            plain[:, jobs.metrics] -= jobs.part_of(plain[:, jobs.metrics] - self.usual, times)
        return plain


def fit_profile(values: Array, times: Array, step: float, zone: tzinfo) -> Profile | None:
    """Fit the profile on healthy rows (m × p), if they cover a day and any metric has a cycle or a job."""
    if not (healthy := Healthy.of(values, times, step, zone)):
        return None
    calendar, per_day = healthy.calendar, healthy.calendar.clock.per_day
    if calendar.week and not calendar.week.has_repeated:  # the deviation then covers both kinds of day
        calendar = Calendar(calendar.clock, None, calendar.jobs)
    levels = calendar.table(healthy.means, healthy.slots[healthy.starts]).reshape(
        -1, per_day, values.shape[1]
    )
    # A median of three slots removes a single burst, which would otherwise pass for a daily pattern.
    levels = np.vstack(list(np.median([np.roll(levels, shift, axis=1) for shift in (-1, 0, 1)], axis=0)))
    places = calendar.places(healthy.slots)
    usual = np.average(levels, axis=0, weights=np.bincount(places, minlength=len(levels)))
    tried = slice(None, None, 1 + len(values) // _TRIED_ROWS)
    flat, daily = (
        np.nansum(np.abs(healthy.values[tried] - fit), axis=0) for fit in (usual, levels[places[tried]])
    )
    # A profile of few days also fits slow wandering that will not repeat, so it must fit better.
    days = len(healthy.starts) / per_day
    metrics = np.flatnonzero(daily < LEFT_OVER * days / (days + 1) * flat)
    if not (len(metrics) or calendar.jobs):
        return None
    with_jobs = calendar.jobs.metrics if calendar.jobs else metrics[:0]
    return Profile(metrics, (levels - usual)[:, metrics], calendar, days, np.nan_to_num(usual[with_jobs]))


def _mean_without_gaps(rows: Array) -> Array:
    mean: Array = np.add.reduce(rows) / len(rows)
    if np.isnan(mean).any():
        seen = ~np.isnan(rows)
        mean = np.where(seen.any(axis=0), ratio(np.add.reduce(rows, where=seen), seen.sum(axis=0)), np.nan)
    return mean


def _median_by_slot(levels: Array, of_day: Array, per_day: int) -> Array:
    """Return the median of the levels (k × p) in each slot of the day. An empty slot takes the nearest."""
    table = np.empty((per_day, levels.shape[1]))
    for slot in range(per_day):
        distance = np.abs((of_day - slot + per_day // 2) % per_day - per_day // 2)
        table[slot] = medians(levels[distance == distance.min()])
    return table
