"""From a fault to its record."""

import zlib
from collections.abc import Collection
from itertools import count

import numpy as np

from rca_tui.arrays import Array
from rca_tui.incidents.incident import Incident
from rca_tui.incidents.state import Fault, Tie
from rca_tui.incidents.thresholds import Thresholds
from rca_tui.method.clock import covers_hour
from rca_tui.text import EARLIEST_DATE, file_stamp
from rca_tui.triage.context import IncidentContext

NEW_HOUR = "The baseline has never seen this hour, so this may be the daily cycle; give it a whole day"
RECURS = "It has come at this time on three days or more, so it pages no one unless it grows"
LEAST_LEVEL = 0.5  # in standard deviations; a smaller offset is noise
MOST_NAMES = 2000  # of metrics in each list of a record
ANY_DISTANCE = 1e200  # stands for any level of a constant metric, which has no scale


def record_of(fault: Fault, feed: str, thresholds: Thresholds) -> Incident:
    """Return what is known of a fault before it is ranked."""

    def names(marked: Array) -> tuple[str, ...]:
        return tuple(
            thresholds.baseline.catalogue.names[metric] for metric in np.flatnonzero(marked)[:MOST_NAMES]
        )

    before_rival = float(np.nextafter(fault.rival_from, -np.inf))
    return Incident(
        id=fault.id,
        feed=feed,
        start=fault.start,
        opened_at=fault.opened_at,
        last_off=fault.last_off,
        seen_to=fault.seen_to,
        lasting_from=fault.lasting_from,
        end=fault.end,
        ends_in_gap=fault.ends_in_gap,
        first_row=fault.first_row,
        has_times=fault.has_times,
        members=names(fault.tie > Tie.NONE),
        silent=names(fault.silent),
        warnings=(*hour_warnings(thresholds, fault.start), *([RECURS] if fault.is_recurring else [])),
        recurring=fault.is_recurring,
        ranked_to=fault.alone.end if fault.alone else min(fault.last_off, before_rival),
        alone_from=fault.alone.start if fault.alone else None,
        context=IncidentContext(fault.levels, names(fault.separate), names(fault.stopped)),
    )


def id_of(fault: Fault, first_values: Array, thresholds: Thresholds, taken: Collection[str]) -> str:
    """Return a fault's start, and a checksum of its first row that no order of columns changes."""
    values = first_values[: len(thresholds.scale)][thresholds.baseline.reliable]
    content = (np.sort(values[~np.isnan(values)]) + 0.0).astype("<f8").view("<u8") >> 32
    start = file_stamp(fault.start)[:13] if fault.start >= EARLIEST_DATE else f"row{fault.first_row + 1}"
    ids = (f"{start}-{zlib.crc32(content.tobytes(), salt) % 2**16:04x}" for salt in count())
    return next(each for each in ids if each not in taken)


def levels_of(fault: Fault, thresholds: Thresholds) -> tuple[tuple[str, float], ...]:
    """Return how far from usual the metrics ran when a fault began, in their own units."""
    baseline, time = thresholds.baseline, np.array([fault.start])
    usual = baseline.model.scaling.mean
    if baseline.profile and fault.start >= EARLIEST_DATE:
        usual = usual + baseline.profile.at(time, len(usual))[0]
    # A level counts from the edge of the usual band, and a ranking from its middle.
    low, high = thresholds.cycle.band(time)
    levels = np.where(fault.level > 0, high[0], low[0]) + fault.level * thresholds.scale - usual
    levels = np.where(thresholds.scale > 0, levels, ANY_DISTANCE * np.sign(fault.level))
    metrics = np.argsort(-np.abs(fault.level), kind="stable")[:MOST_NAMES]
    off = metrics[np.abs(fault.level[metrics]) >= LEAST_LEVEL].tolist()
    return tuple((baseline.catalogue.names[metric], float(levels[metric])) for metric in off)


def hour_warnings(thresholds: Thresholds, start: float) -> tuple[str, ...]:
    """Return the reasons why an incident that starts then may be a false alarm."""
    times = thresholds.baseline.times
    if times is None or thresholds.cycle.is_daily or min(start, times[0]) < EARLIEST_DATE:
        return ()
    return () if covers_hour(times, start) else (NEW_HOUR,)
