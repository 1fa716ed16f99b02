"""Spikes that come at about the same time on most days, as those of a nightly job do."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from rca_tui.arrays import Array, by_blocks, by_runs, column_quantiles, medians
from rca_tui.method.clock import Clock, slot_starts

SPIKE = 10.0  # robust deviations from the level of the hours around it
SURROUNDINGS = 7200.0  # seconds on each side that give that level; a longer job is part of the daily cycle
JITTER = 1800.0  # seconds by which a job may be early or late
LEAST_DAYS = 3  # with fewer days, spikes coincide by chance
MOST_DAYS = 0.6  # a share; a job may rest at weekends
MOST_OF_DAY = 0.25  # a metric that spikes in more of the day is just spiky
HEADROOM = 1.5  # times the usual height of the spikes
_SAMPLED_ROWS = 2000  # this only bounds the work


@dataclass(frozen=True, eq=False)
class Jobs:
    """How far some metrics may spike down and up in each slot of the day, (slots × those metrics)."""

    clock: Clock
    metrics: Array
    down: Array
    up: Array

    def part_of(self, distance: Array, times: Array) -> Array:
        """Return the part of these metrics' distances from usual (n × k) that their jobs account for."""
        slots = self.clock.slots(times) % self.clock.per_day
        part: Array = np.clip(distance, self.down[slots], self.up[slots])
        return part


def fit_jobs(values: Array, times: Array, clock: Clock) -> tuple[Jobs | None, Array]:
    """Find the jobs in healthy rows (m × p). Return them, and the rows without their spikes."""
    slots = clock.slots(times)
    starts = slot_starts(slots)
    days = len(starts) / clock.per_day
    if clock.per_day == 1 or days < LEAST_DAYS - 0.1:
        return None, values
    # One row stands for each slot: the median of many slots needs no more.
    reach, runs = clock.slots_in(SURROUNDINGS), np.diff(starts, append=len(values))
    around = sliding_window_view(
        np.pad(values[starts + runs // 2], ((reach, reach), (0, 0)), "edge"), 2 * reach + 1, 0
    )
    levels = np.vstack(by_blocks(lambda block: medians(np.moveaxis(around[block], 2, 0)), around))
    sampled = np.arange(0, len(values), 1 + len(values) // _SAMPLED_ROWS)
    noise = np.abs(values[sampled] - levels[np.searchsorted(starts, sampled, "right") - 1])
    bar = SPIKE / 1.28 * column_quantiles(noise, (0.8,))[0]  # 1.28 deviations hold 80% of a Gaussian
    down, up = (
        side
        * _usual_spikes(side * (by_runs(extreme.reduce, values, starts) - levels), bar, slots[starts], clock)
        for side, extreme in ((-1, np.fmin), (1, np.fmax))
    )
    metrics = np.flatnonzero((down != up).any(axis=0))
    if not len(metrics):
        return None, values
    jobs, calm = Jobs(clock, metrics, down[:, metrics], up[:, metrics]), values.copy()
    distance = values[:, metrics] - np.repeat(levels[:, metrics], runs, axis=0)
    calm[:, metrics] -= np.where(np.abs(distance) > bar[metrics] / 2, jobs.part_of(distance, times), 0)
    return jobs, calm


def _usual_spikes(heights: Array, bar: Array, slots: Array, clock: Clock) -> Array:
    """Return how high each metric may spike in each slot of the day, from its heights (k × p) in slots."""
    per_day, reach = clock.per_day, clock.slots_in(JITTER)
    allowed, spiky = np.zeros((per_day, len(bar))), np.flatnonzero((heights > bar).sum(axis=0) >= 2)
    nearby = _highest_nearby(np.where(heights > bar, heights, 0)[:, spiky], reach)
    for slot in range(per_day):
        if len(days := nearby[slots % per_day == slot]) >= 2:
            # The spike that most days reach or exceed is 0 unless most days have one.
            common = np.sort(days, axis=0)[-max(2, int(np.ceil(MOST_DAYS * len(days))))]
            allowed[slot, spiky] = np.where(common > 0, np.minimum(days.max(axis=0), 2 * common), 0)
    allowed[:, (allowed > 0).mean(axis=0) > MOST_OF_DAY] = 0
    return HEADROOM * _highest_nearby(allowed, reach)


def _highest_nearby(heights: Array, reach: int) -> Array:
    highest: Array = np.max([np.roll(heights, shift, axis=0) for shift in range(-reach, reach + 1)], axis=0)
    return highest
