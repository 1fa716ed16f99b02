"""What a detector tells the tracker. Signals differ in how a row is judged, and in nothing after that.

Arrays have one value for each series of the signal. Distances are in standard deviations.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

from rca_tui.arrays import Array
from rca_tui.incidents.incident import SPREAD_ROWS, SPREAD_SECONDS
from rca_tui.tables.signals import Signal
from rca_tui.tables.table import Span
from rca_tui.triage.baseline import Baseline


@dataclass(frozen=True, eq=False)
class Series:
    """What the tracker must know about the series of one signal."""

    baseline: Baseline
    step: float  # seconds between two observations
    calm: float  # seconds for which they must be back, for an incident to end
    scale: Array  # what a distance of 1 is in each one's own unit; 0 where it has no unit
    loud: Array  # the deviation that counts even in one observation
    bad_direction: Array  # in which a series hurts users for as long as it stays there, or 0

    @property
    def signal(self) -> Signal:
        return self.baseline.signal


class Alarm(NamedTuple):
    """Some series have become abnormal."""

    time: float
    marked: Array
    clear: Array  # True for those that are over their own limit, and do not only add to the alarm of others
    began: Array  # the time at which each left its level
    deviation: Array  # beyond that level
    level: Array
    margin: Array  # within which each counts as back
    silent: Array
    step: float  # between the last rows
    earlier: Sequence[tuple[float, Array]] = ()  # the time and the deviations of the rows just before
    row: int = 0  # the number of rows of metrics before this one
    figures: tuple[float, float] = (0.0, 0.0)  # the score that is furthest over its limit, and that limit

    @property
    def spread(self) -> float:
        """The seconds within which a fault reaches its next victim. Half a row allows for jitter."""
        return (max(SPREAD_ROWS, round(SPREAD_SECONDS / self.step)) + 0.5) * self.step


class Observation(NamedTuple):
    """Where the series are at one time."""

    time: float
    elapsed: float  # seconds of data so far
    distance: Array  # from what is usual
    deviation: Array  # beyond the running level
    level: Array
    absent: Array
    alarming: Array
    last_abnormal: Array | None = None  # the time of each one's last abnormal row, where that lags


class RecentLevel(NamedTuple):
    """The level that each series has kept lately, by which an incident may have become lasting."""

    time: float
    elapsed: float
    latest: Array
    since: float  # as `elapsed`
    drifted: Array


class Gap(NamedTuple):
    """The first row after a gap."""

    time: float
    pause: float
    distance: Array
    absent: Array


class Quiet(NamedTuple):
    """A whole snapshot is healthy, so series that are back need not prove to stay so."""

    time: float


class Onset(NamedTuple):
    """A snapshot is anomalous from its first row, so an incident that seemed to begin later began there."""

    time: float
    row: int  # as for an Alarm
    reach: float  # the seconds by which that incident may have begun later


Finding = Alarm | Observation | RecentLevel | Gap | Quiet | Onset


class Detector(Protocol):
    """Judges the rows of one signal in order. It never uses a later row."""

    series: Series

    def load(self, span: Span) -> Sequence[float]:
        """Take the rows after a span's start, up to its end. Return the times at which to stop for it."""

    def follow(self, until: float) -> Iterator[Finding]:
        """Judge those rows up to a time. Results do not depend on where it is stopped."""

    def reset(self, marked: Array, level: Array | None, time: float) -> None:
        """Judge some series by a level from now on, since their incident ended. None is their present one."""
