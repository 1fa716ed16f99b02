"""Detects a feed that has stopped sending data."""

import bisect
import math
import time
from collections.abc import Mapping
from itertools import pairwise
from statistics import median

from rca_tui.config import Settings
from rca_tui.text import FULL_TIME, clock

PATIENCE = 3  # a feed has stopped after this many of its usual pauses between files
LEAST_SECONDS = 15.0
KEPT_ARRIVALS = 9


class Pulse:
    """The rhythm in which snapshots arrive."""

    def __init__(self) -> None:
        self.newest: float | None = None
        self._span = 0.0
        self._arrivals: list[float] = []  # the latest, oldest first

    def note(self, end: float, span: float, arrived: float) -> None:
        """Record a snapshot's last time, the time that it covers, and when it was written."""
        if self.newest is None or end >= self.newest or self.newest > time.time():
            self.newest, self._span = end, span
        if all(abs(arrived - other) > 0.5 for other in self._arrivals):
            bisect.insort(self._arrivals, arrived)
            del self._arrivals[:-KEPT_ARRIVALS]

    @property
    def overdue_at(self) -> float | None:
        """When the feed counts as stopped, if the folder is fed at all."""
        if self.newest is None:
            return None
        arrivals = self._arrivals
        if len(arrivals) >= 4:
            pause = median(later - earlier for earlier, later in pairwise(arrivals))
            return arrivals[-1] + max(PATIENCE * pause, LEAST_SECONDS)
        # With no rhythm to go by, only data that was fresh when it was written suggests a feed.
        wait = max(PATIENCE * self._span, LEAST_SECONDS)
        return min(self.newest, time.time()) + wait if arrivals[-1] - self.newest < wait else None

    @property
    def has_paused(self) -> bool:
        """Whether no file has come for so long that no late one is expected."""
        return time.time() > (self.overdue_at or max(self._arrivals, default=0) + LEAST_SECONDS)


class Pulses:
    """The pulse of a folder and of each of its feeds, and the feeds whose files have all gone."""

    def __init__(self) -> None:
        self.of_folder = Pulse()
        self._of_feeds: dict[str, Pulse] = {}
        self._removal_at: dict[str, float] = {}  # on the monotonic clock

    @property
    def wakes_at(self) -> float | None:
        return min(self._removal_at.values(), default=None)

    def note(self, feed: str | None, end: float, span: float, arrived: float) -> None:
        """Record a snapshot, as for a Pulse."""
        self.of_folder.note(end, span, arrived)
        if feed:
            self._of_feeds.setdefault(feed, Pulse()).note(end, span, arrived)
            self._removal_at.pop(feed, None)

    def stopped(self) -> dict[str, float]:
        """Return the time of the last data of each feed that is overdue."""
        now = time.time()
        return {
            name: p.newest for name, p in self._of_feeds.items() if p.newest and (p.overdue_at or now) < now
        }

    def has_paused(self, feed: str) -> bool:
        return self._of_feeds.get(feed, Pulse()).has_paused

    def note_empty(self, feed: str, seconds: float | None) -> None:
        """Note that a feed has no file. It is removed unless one comes in time: by default, when due."""
        if seconds is None:  # some writers delete their last file before they write the next
            seconds = max((self._of_feeds.get(feed, Pulse()).overdue_at or 0) - time.time(), LEAST_SECONDS)
        self._removal_at[feed] = min(self._removal_at.get(feed, math.inf), time.monotonic() + seconds)

    def take_removed(self) -> list[str]:
        """Forget and return the feeds that have had no file for long enough."""
        removed = [feed for feed, moment in self._removal_at.items() if moment <= time.monotonic()]
        for feed in removed:
            del self._removal_at[feed]
            self._of_feeds.pop(feed, None)
        return removed


def stopped_lines(stopped: Mapping[str, float], settings: Settings) -> list[str]:
    """Return a line on each stopped feed, given the time of its last data."""
    return [
        f"the feed {'' if name == '.' else f'in {name} '}has stopped: "
        f"no data since {clock(time, settings.zone, FULL_TIME)}; check what writes it"
        for name, time in stopped.items()
    ]
