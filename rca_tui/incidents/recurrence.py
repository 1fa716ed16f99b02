"""Recognises a short incident that returns at the same time of day, though the baseline lacks it."""

from collections.abc import Mapping

import numpy as np

from rca_tui.incidents.alarm import Series
from rca_tui.incidents.state import Blip, TrackedIncident
from rca_tui.incidents.thresholds import Thresholds
from rca_tui.method.clock import DAY
from rca_tui.tables.signals import Signal

LONGEST_BLIP = 3600.0  # seconds
SAME_TIME = 1200.0  # seconds by which it may be early or late
TIMES_SEEN = 3  # days on which it alarms, before it counts as recurring
REMEMBERED = 7.5 * DAY
MOST_BLIPS = 200
HIGHER, LONGER = 3.0, 2.0  # times the height and the length of the earlier ones
SLACK_ROWS = 3  # by which it may be longer besides


def remembered(
    blips: list[Blip], incident: TrackedIncident, all_series: Mapping[Signal, Series]
) -> list[Blip]:
    """Return the recent blips, with an incident that has just closed if it was one."""
    seconds, peaks = incident.last_off - incident.start, _peaks(incident, all_series)
    if peaks and seconds <= LONGEST_BLIP and not incident.ends_in_gap:
        blips = [*blips, Blip(incident.start, seconds, {name: peak for name, (peak, _) in peaks.items()})]
    return [blip for blip in blips if 0 <= incident.start - blip.start < REMEMBERED][-MOST_BLIPS:]


def recurs(
    thresholds: Thresholds, blips: list[Blip], incident: TrackedIncident, all_series: Mapping[Signal, Series]
) -> bool:
    """Tell whether an incident has come at this time on enough days, and is no larger than it was."""
    if not (thresholds.cycle.is_daily and blips and (peaks := _peaks(incident, all_series))):
        return False
    clock, (peak, least) = thresholds.cycle.calendar.clock, np.array(list(peaks.values())).T
    starts = clock.read(np.array([incident.start, *(blip.start for blip in blips)]))
    days = (starts[0] - starts[1:]) / clock.per_day
    heights = np.array([[blip.peaks.get(name, 0) for name in peaks] for blip in blips]) * np.sign(peak)
    alike = (np.abs(days - days.round()) * DAY <= SAME_TIME) & (days > 0.5) & (heights > 0).any(axis=1)
    if len(np.unique(days[alike].round())) < TIMES_SEEN:
        return False
    longest = LONGER * np.array([blip.seconds for blip in blips])[alike].max() + SLACK_ROWS * thresholds.step
    # A series that only just alarms may have been just under its limit on the other days.
    is_higher = np.abs(peak) > HIGHER * heights[alike].max(axis=0).clip(least)
    return bool(not is_higher.any() and incident.last_off - incident.start <= longest)


def _peaks(incident: TrackedIncident, all_series: Mapping[Signal, Series]) -> dict[str, tuple[float, float]]:
    """Return each member's peak and the least one that alarms, in its own unit. Silence has no peaks."""
    peaks = {}
    for signal, part in incident.alarmed.items():
        if part.silent.any():
            return {}
        series = all_series[signal]
        for column in np.flatnonzero(part.peak * (part.tie > 0)).tolist():
            unit, name = series.scale[column] or 1.0, series.baseline.catalogue.names[column]
            peaks[name] = float(part.peak[column] * unit), float(series.loud[column] * unit)
    return peaks
