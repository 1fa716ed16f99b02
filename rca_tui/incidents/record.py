"""From an incident that the tracker works on to its record."""

import zlib

import numpy as np

from rca_tui.arrays import Array
from rca_tui.incidents.incident import Incident
from rca_tui.incidents.rows import RowStore
from rca_tui.incidents.state import FeedState, Tie, TrackedIncident
from rca_tui.incidents.thresholds import Thresholds
from rca_tui.method.clock import covers_hour
from rca_tui.tables.signals import Signal
from rca_tui.tables.table import Span
from rca_tui.text import EARLIEST_DATE, file_stamp
from rca_tui.triage.context import IncidentContext

NEW_HOUR = "The baseline has never seen this hour, so this may be the daily cycle; give it a whole day"
RECURS = "It has come at this time on three days or more, so it pages no one unless it grows"
LEAST_LEVEL = 0.5  # in standard deviations; a smaller offset is noise
MOST_NAMES = 2000  # of each signal's series in each list of a record
ANY_DISTANCE = 1e200  # stands for any level of a constant metric, which has no scale


def record_of(
    tracked: TrackedIncident, feed: str, thresholds: Thresholds, state: FeedState, store: RowStore
) -> Incident:
    """Return what is known of an incident before it is ranked."""

    def names(field: str) -> tuple[str, ...]:
        parts = ((state.series_names(signal), part) for signal, part in tracked.members.items())
        marks = ((own, np.flatnonzero(getattr(part, field) > Tie.NONE)) for own, part in parts)
        return tuple(own[column] for own, columns in marks for column in columns[:MOST_NAMES].tolist())

    metrics = tracked.members.get(Signal.METRICS)
    levels = _levels(metrics.opening_level, tracked.start, thresholds) if metrics else ()
    tracked.id = tracked.id or _id_of(tracked, feed, thresholds, store)
    return Incident(
        id=tracked.id,
        feed=feed,
        start=tracked.start,
        opened_at=tracked.opened_at,
        last_off=tracked.last_off,
        seen_to=tracked.seen_to,
        lasting_from=tracked.lasting_from,
        end=tracked.end,
        ends_in_gap=tracked.ends_in_gap,
        first_row=int(tracked.first_row),
        has_times=store.has_times,
        members=names("tie"),
        silent=names("silent"),
        warnings=(*_hour_warnings(thresholds, tracked.start), *([RECURS] if tracked.is_recurring else [])),
        recurring=tracked.is_recurring,
        left_over=tracked.is_left_over,
        ranked_to=min(tracked.last_off, float(np.nextafter(tracked.rival_from, -np.inf))),
        context=IncidentContext(levels, names("separate"), names("stopped")),
        figures=tracked.figures,
    )


def _id_of(tracked: TrackedIncident, feed: str, thresholds: Thresholds, store: RowStore) -> str:
    """Return an incident's id: the minute of its start, and a checksum.

    If metrics opened it, that is a checksum of the values in its first row, in any order of columns.
    Otherwise it is one of the feed's name, since a row of logs may still gain late lines.
    """
    start = (
        file_stamp(tracked.start)[:13] if tracked.start >= EARLIEST_DATE else f"row{tracked.first_row + 1}"
    )
    content = f"{feed} {start}".encode(errors="replace")
    span = Span(float(np.nextafter(tracked.start, -np.inf)), tracked.start)
    if next(iter(tracked.members)) is Signal.METRICS:
        for rows, _ in store.aligned_metrics(span):
            values = rows.values[0]
            content = ((np.sort(values[~np.isnan(values)]) + 0.0).astype("<f8").view("<u8") >> 32).tobytes()
    return f"{start}-{zlib.crc32(content) % 2**16:04x}"


def _levels(level: Array, start: float, thresholds: Thresholds) -> tuple[tuple[str, float], ...]:
    """Return how far from usual the metrics ran when an incident began, in their own units."""
    baseline, time = thresholds.baseline, np.array([start])
    usual = baseline.model.scaling.mean
    if baseline.profile and start >= EARLIEST_DATE:
        usual = usual + baseline.profile.at(time, len(usual))[0]
    # A level counts from the edge of the usual band, and a ranking from its middle.
    low, high = thresholds.cycle.band(time)
    levels = np.where(level > 0, high[0], low[0]) + level * thresholds.scale - usual
    levels = np.where(thresholds.scale > 0, levels, ANY_DISTANCE * np.sign(level))
    metrics = np.argsort(-np.abs(level), kind="stable")[:MOST_NAMES]
    off = metrics[np.abs(level[metrics]) >= LEAST_LEVEL].tolist()
    return tuple((baseline.catalogue.names[metric], float(levels[metric])) for metric in off)


def _hour_warnings(thresholds: Thresholds, start: float) -> tuple[str, ...]:
    """Return the reasons why an incident that starts then may be a false alarm."""
    times = thresholds.baseline.times
    if times is None or thresholds.cycle.is_daily or min(start, times[0]) < EARLIEST_DATE:
        return ()
    return () if covers_hour(times, start) else (NEW_HOUR,)
