"""Recognises a short fault that returns at the same time of day, though the baseline lacks it."""

import numpy as np

from rca_tui.incidents.state import Blip, Fault
from rca_tui.incidents.thresholds import Thresholds
from rca_tui.method.clock import DAY

LONGEST_BLIP = 3600.0  # seconds
SAME_TIME = 1200.0  # seconds by which it may be early or late
TIMES_SEEN = 3  # days on which it alarms, before it counts as recurring
REMEMBERED = 7.5 * DAY
MOST_BLIPS = 200
HIGHER, LONGER = 3.0, 2.0  # times the height and the length of the earlier ones
SLACK_ROWS = 3  # by which it may be longer besides


def remembered(blips: list[Blip], fault: Fault) -> list[Blip]:
    """Return the recent blips, with a fault that has just closed if it was one."""
    is_blip = fault.last_off - fault.start <= LONGEST_BLIP and not (fault.silent.any() or fault.ends_in_gap)
    own = [Blip(fault.start, fault.last_off - fault.start, fault.peak * (fault.tie > 0))] if is_blip else []
    return [blip for blip in (*blips, *own) if 0 <= fault.start - blip.start < REMEMBERED][-MOST_BLIPS:]


def recurs(thresholds: Thresholds, blips: list[Blip], fault: Fault) -> bool:
    """Tell whether a fault has come at this time on enough days, and has not outgrown the earlier ones."""
    peak = fault.peak * fault.members
    if not (blips and peak.any()) or fault.silent.any():
        return False
    clock, side = thresholds.cycle.calendar.clock, np.sign(peak)
    days = (
        clock.read(np.array([fault.start])) - clock.read(np.array([b.start for b in blips]))
    ) / clock.per_day
    on_time = (np.abs(days - days.round()) * DAY <= SAME_TIME) & (days > 0.5)
    alike = [place for place in np.flatnonzero(on_time).tolist() if (blips[place].peak * side > 0).any()]
    if not alike:
        return False
    # A metric that only just alarms may have been just under its limit on the other days.
    heights = np.max([blips[place].peak * side for place in alike], axis=0).clip(
        np.expm1(thresholds.short_limit)
    )
    longest = LONGER * max(blips[place].seconds for place in alike) + SLACK_ROWS * thresholds.step
    has_outgrown = (np.abs(peak) > HIGHER * heights).any() or fault.last_off - fault.start > longest
    return not has_outgrown and len(np.unique(days[alike].round())) >= TIMES_SEEN
