"""A small system with a daily cycle, a row a minute."""

import numpy as np

from rca_tui.tables.table import Table

MIDNIGHT = 1_700_006_400  # 2023-11-15T00:00:00Z
HOUR, DAY = 60, 1440  # rows
NAMES = ("web_requests", "web_latency", "db_latency", "db_memory", "cache_memory", "queue_depth")
REQUESTS, WEB_LATENCY, DB_LATENCY, DB_MEMORY, CACHE_MEMORY, QUEUE = range(6)
NOISE = 3.0


def minutes(count, first=0, seed=0):
    """Requests run from 100 at midnight to 500 at noon. The rest stay at 100."""
    minute = first + np.arange(count)
    values = 100 + NOISE * np.random.default_rng([seed, abs(first)]).standard_normal((count, len(NAMES)))
    values[:, REQUESTS] += 200 * (1 - np.cos(2 * np.pi * minute / DAY))
    return Table("recording.csv", NAMES, values.round(2), time_of(minute).astype(float))


def changed(count, *changes):
    """Each change is a metric, its first minute, the minute at which it is back, and what is added."""
    table = minutes(count)
    for metric, start, stop, amount in changes:
        table.values[start:stop, metric] += amount
    return table


def time_of(minute):
    return MIDNIGHT + 60 * minute


def three_days_before():
    return minutes(3 * DAY, -3 * DAY, seed=1)
