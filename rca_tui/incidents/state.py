"""What a feed keeps between two rows. It is plain data, so that it can be copied, stored and refitted."""

from copy import deepcopy
from dataclasses import dataclass, field, fields, replace
from enum import IntEnum
from typing import Any, TypeVar

import numpy as np

from rca_tui.arrays import Array, ratio
from rca_tui.incidents.level import RunningLevel
from rca_tui.incidents.thresholds import Thresholds
from rca_tui.method.calibration import WINDOW
from rca_tui.method.roles import MOVED
from rca_tui.tables.signals import Signal

STEADY = 0.25  # a level is steady while the series stays within this share of its offset
_IN_SCALES = frozenset(
    (
        *("level", "opening_level", "bar", "held", "early", "before", "peak"),
        *("distance", "reported", "blocks", "unfinished", "latest"),
    )
)


class Tie(IntEnum):
    """How surely a series belongs to an incident."""

    NONE = 0
    LOOSE = 1  # by its service, or by calls
    FIRM = 2  # by its timing, or through Θ


@dataclass(eq=False)
class Members:
    """One signal's part in an open incident. Arrays have a value for each series, in standard deviations."""

    level: Array  # from which each left
    opening_level: Array  # the same when the incident opened; its ranking takes this as given
    side: Array  # the direction in which it left, or 0
    bar: Array  # it is abnormal while side × distance is over this
    held: Array  # the level that it has kept since steady_from
    early: Array  # the sum of its deviations in the first rows
    before: Array  # its deviation in the row before those
    peak: Array  # its largest deviation
    joined: Array  # the time at which it joined
    tie: Array
    silent: Array
    stopped: Array  # silent from the start
    separate: Array  # part of another incident at the same time
    seen_to: float  # the time of the last row
    seen_at: float  # the feed's clock then
    early_rows: int = 0
    steady_from: float = np.inf
    last_off: float = -np.inf  # the last abnormal row while the incident was ongoing
    back_at: tuple[float, float] | None = None  # the time of the first row that is back, and `elapsed` then
    is_over: bool = False  # whether they have stayed back for long enough, or their data has ended
    ends_in_gap: bool = False
    felt_to: float = -np.inf  # the last row in which a member that users feel was abnormal
    relief: tuple[float, float] | None = None  # as `back_at`, for those members alone

    @classmethod
    def none_yet(cls, level: Array, time: float, clock: float) -> "Members":
        side, bar, held, early, before, peak, joined = np.zeros((7, len(level)))
        silent, stopped, separate = np.zeros((3, len(level)), dtype=bool)
        numbers = (side, bar, held, early, before, peak, joined, np.zeros(len(level), dtype=np.int64))
        return cls(level.copy(), level.copy(), *numbers, silent, stopped, separate, time, clock)

    @property
    def marked(self) -> Array:
        """True for the series that keep the incident open."""
        marked: Array = (self.side != 0) | self.silent
        return marked

    @property
    def has_alarmed(self) -> bool:
        return self.last_off > -np.inf

    def hand_over(self, series: Array, heir: "Members") -> None:
        """Let some of the members keep another incident open, in place of this one."""
        moved = series & (self.side != 0) & (heir.side == 0)
        heir.side[moved], heir.bar[moved] = self.side[moved], self.bar[moved]
        heir.tie[series] = np.maximum(heir.tie, np.minimum(self.tie, Tie.LOOSE))[series]
        heir.silent |= series & self.silent
        self.side[series], self.silent[series] = 0, False

    def abnormal(self, distance: Array, absent: Array) -> Array:
        """Mark the members that are still abnormal or silent, in one row (p) or in many (n × p)."""
        abnormal: Array = (distance * self.side > self.bar) | (absent & self.silent)
        return abnormal

    def note_level(self, latest: Array, bad_direction: Array, since: float) -> None:
        """Take the levels of a block of time, and note since when the members have held a harmless one."""
        abnormal = latest * self.side > self.bar
        kept = np.abs(latest - self.held) <= np.maximum(MOVED, STEADY * np.abs(self.held - self.level))
        if (abnormal & (self.side == bad_direction) & (self.side != 0)).any():
            self.steady_from = np.inf
        elif (abnormal & ~kept).any() or self.steady_from == np.inf:
            self.held, self.steady_from = latest.copy(), since

    def cut_off(self) -> None:
        """Note that their data has ended."""
        if not self.back_at:
            self.last_off, self.back_at, self.ends_in_gap = self.seen_to, (self.seen_to, 0.0), True
        self.is_over = True


@dataclass(eq=False)
class TrackedIncident:
    """An incident while the tracker works on it. Everything else reads its record, an Incident."""

    start: float
    opened_at: float
    seen_to: float
    spread_at: float  # when its last new member began
    figures: tuple[float, float]  # as for its first Alarm
    members: dict[Signal, Members] = field(default_factory=dict)  # the signal that opened it comes first
    first_row: int = 0
    rival_from: float = np.inf  # when a separate incident began
    lasting_from: float | None = None
    end: float | None = None
    ends_in_gap: bool = False
    is_recurring: bool = False
    is_left_over: bool = False  # whether it is what stayed up after another
    id: str = ""

    @property
    def alarmed(self) -> dict[Signal, Members]:
        """The parts of the signals that have shown it."""
        return {signal: part for signal, part in self.members.items() if part.has_alarmed}

    @property
    def last_off(self) -> float:
        return max(part.last_off for part in self.members.values())

    @property
    def calm_after(self) -> float:
        """The time after which its series have been back, or at least those that users feel; else ∞."""
        parts = self.alarmed.values()
        times = (part.felt_to if part.relief else part.last_off if part.back_at else np.inf for part in parts)
        return max(times, default=np.inf)


@dataclass(frozen=True, eq=False)
class Blip:
    """A short incident that is over."""

    start: float
    seconds: float
    peaks: dict[str, float]  # of its members


@dataclass(eq=False)
class ChangeState:
    """What the detector of changes in metrics keeps. The last axis of each array has the metrics."""

    level: RunningLevel
    distance: Array  # from the daily cycle, in the last row
    logs: Array  # the log scores of the last rows, with the signs of their moves
    missed: Array  # rows for which each metric has been absent
    expected: Array  # True for the metrics whose absence is silence
    known_at_first: Array  # True for those that the baseline had when the feed began
    reported: Array  # each metric's level when its last incident was reported
    strayed: Array  # seconds for which each level has been over half of its limit
    rows: int  # so far
    times: tuple[float, ...] = ()  # of the rows in `logs`
    block_start: float = 0.0


@dataclass(eq=False)
class Watched:
    """A series of logs or traces that has alarmed."""

    level: float  # its raw Z then
    length: float  # of the stretch in which it showed
    bar: float  # the standard errors from which later rows are abnormal too
    last_abnormal: float


@dataclass(eq=False)
class RateState:
    """What the detector of logs, or of traces, keeps."""

    new_patterns: tuple[str, ...] = ()  # they follow the baseline's series
    known_from: dict[str, float] = field(default_factory=dict)  # each service's first row since the last gap
    known_to: float = -np.inf  # the last row at which that was noted
    watched: dict[str, Watched] = field(default_factory=dict)
    judged_from: float = -np.inf  # the last gap, or the end of the last incident
    checked_at: float = -np.inf
    elapsed: float = 0.0


@dataclass(eq=False)
class FeedState:
    """A feed once all of its rows up to some time have been followed."""

    names: dict[Signal, tuple[str, ...]]  # of the baseline's series
    scale: Array  # of its metrics
    changes: ChangeState
    rates: dict[Signal, RateState] = field(default_factory=dict)
    until: float = -np.inf
    clock: tuple[float, float] = (-np.inf, 0.0)  # the last time in any signal, and the seconds of data so far
    incidents: list[TrackedIncident] = field(default_factory=list)  # the open ones, oldest first
    unsettled: list[TrackedIncident] = field(default_factory=list)  # closed, unless a late signal objects
    blips: list[Blip] = field(default_factory=list)
    last_end: float = -np.inf  # of any incident

    @classmethod
    def fresh(cls, thresholds: Thresholds, rows: int = 0) -> "FeedState":
        """Return the state before a feed's first row. `rows` come before that in its file."""
        metrics = len(thresholds.scale)
        changes = ChangeState(
            level=RunningLevel.at_baseline(metrics, thresholds.block_seconds, thresholds.step),
            distance=np.zeros(metrics),
            logs=np.zeros((WINDOW - 1, metrics)),
            missed=np.zeros(metrics, dtype=np.int64),
            expected=np.zeros(metrics, dtype=bool),
            known_at_first=np.ones(metrics, dtype=bool),
            reported=np.zeros(metrics),
            strayed=np.zeros(metrics),
            rows=rows,
        )
        return cls(_names(thresholds), thresholds.scale, changes)

    def series_names(self, signal: Signal) -> tuple[str, ...]:
        new = self.rates[signal].new_patterns if signal in self.rates else ()
        return self.names[signal] + new if new else self.names[signal]

    def copy(self) -> "FeedState":
        return deepcopy(self, {id(each): each for each in (self.names, self.scale, *self.blips)})

    def under(self, thresholds: Thresholds) -> "FeedState":
        """Return a copy in the terms of a baseline that may have other series, scales and mutes."""
        new = replace(self.copy(), names=_names(thresholds), scale=thresholds.scale, unsettled=[])
        new.rates = {signal: rates for signal, rates in new.rates.items() if signal in new.names}
        for signal, rates in new.rates.items():
            gone = thresholds.muted.union(new.names[signal])
            rates.new_patterns = tuple(name for name in rates.new_patterns if name not in gone)
            names = set(new.series_names(signal)) - thresholds.muted
            rates.watched = {name: each for name, each in rates.watched.items() if name in names}
        metrics = thresholds.baseline.matcher.match(next(iter(self.names.values())))
        source = np.full(len(thresholds.scale), -1)
        source[metrics[metrics >= 0]] = np.flatnonzero(metrics >= 0)
        source[thresholds.is_muted] = -1
        old = self.scale[source]
        factor = np.where((old > 0) & (thresholds.scale > 0), ratio(old, thresholds.scale), 1.0)
        level = _converted(new.changes.level, source, factor)
        level = replace(level, block_seconds=thresholds.block_seconds, step=thresholds.step)
        new.changes = replace(_converted(new.changes, source, factor), level=level)
        for incident in new.incidents:
            incident.members = {
                signal: _converted(part, source, factor)
                if signal is Signal.METRICS
                else by_name(part, self.series_names(signal), new.series_names(signal), thresholds.muted)
                for signal, part in incident.members.items()
                if signal in new.names
            }
        new.incidents = [each for each in new.incidents if any(p.marked.any() for p in each.members.values())]
        return new


def by_name(
    part: Members, old: tuple[str, ...], new: tuple[str, ...], muted: frozenset[str] = frozenset()
) -> Members:
    """Return members among the series of some names as members among those of others."""
    column_of = {name: column for column, name in enumerate(old) if name not in muted}
    return _converted(part, np.array([column_of.get(name, -1) for name in new]), np.ones(len(new)))


def _names(thresholds: Thresholds) -> dict[Signal, tuple[str, ...]]:
    return {signal: thresholds.baseline.of(signal).catalogue.names for signal in thresholds.baseline.signals}


_Part = TypeVar("_Part", ChangeState, Members, RunningLevel)


def _converted(part: _Part, source: Array, factor: Array) -> _Part:
    """Return a copy whose arrays take each series from its `source`, or have 0 where that is −1."""
    arrays: dict[str, Any] = {}
    for name in (each.name for each in fields(part)):
        if isinstance(old := getattr(part, name), np.ndarray):
            arrays[name] = old[..., source] * factor if name in _IN_SCALES else old[..., source]
            arrays[name][..., source < 0] = 0
    return replace(part, **arrays)
