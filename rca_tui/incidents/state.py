"""What a feed keeps between two rows. It is plain data, so that it can be copied, stored and refitted."""

from dataclasses import dataclass, field, fields, replace
from enum import IntEnum
from typing import Any, TypeVar

import numpy as np

from rca_tui.arrays import Array, ratio
from rca_tui.incidents.level import RunningLevel
from rca_tui.incidents.thresholds import Thresholds
from rca_tui.incidents.window import Window
from rca_tui.method.calibration import WINDOW
from rca_tui.method.roles import MOVED
from rca_tui.tables.table import Table

STEADY = 0.25  # a level is steady while the metric stays within this share of its offset
_IN_SCALES = frozenset(
    (
        "level",
        "bar",
        "held",
        "early",
        "before",
        "peak",
        "distance",
        "reported",
        "blocks",
        "unfinished",
        "latest",
    )
)


class Tie(IntEnum):
    """How surely a metric belongs to a fault."""

    NONE = 0
    LOOSE = 1  # by its service, or by calls
    FIRM = 2  # by its timing, or through Θ


@dataclass(frozen=True, eq=False)
class Alone:
    """A snapshot with no earlier rows that holds exactly one fault."""

    table: Table
    previous: Table | None  # the rows just before it, from which its first rates follow
    files: tuple[str, ...]
    start: float
    end: float


@dataclass(frozen=True, eq=False)
class Blip:
    """A short fault that is over."""

    start: float
    seconds: float
    peak: Array  # of its members, in standard deviations


@dataclass(eq=False)
class Fault:
    """An open incident. Arrays are (p), distances are Z-scores, and rows count from the feed's first."""

    start: float
    first_row: int
    opened_at: float
    last_off: float
    seen_to: float
    stop_row: int  # after the last row that was off while it was ongoing
    spread_row: int  # at which its last new member began
    level: Array  # from which each metric left
    side: Array  # the direction in which it left, or 0
    bar: Array  # the metric is abnormal while side × distance is over this
    held: Array  # the level that it has kept since steady_from
    early: Array  # the sum of its distances beyond that level in the first rows
    before: Array  # its distance beyond that level in the row before those
    peak: Array  # the furthest that it has been beyond that level
    tie: Array
    joined: Array  # the row at which it joined
    silent: Array
    stopped: Array  # silent from the start
    separate: Array  # part of another fault at the same time
    early_rows: int = 0
    steady_from: float = np.inf
    rival_from: float = np.inf  # when a separate fault began
    back_at: tuple[float, float] | None = None  # the time and the clock of the first row that is back
    lasting_from: float | None = None
    end: float | None = None
    ends_in_gap: bool = False
    until_row: int | None = None  # after the last row in which it was ongoing, once it is no longer
    id: str = ""
    own_id: str = ""  # the id that its rows now give; after a refit, it is still shown with its old id
    has_times: bool = True
    is_recurring: bool = False
    levels: tuple[tuple[str, float], ...] = ()  # that its ranking takes as given
    window: Window | None = None
    alone: Alone | None = None

    @classmethod
    def beginning(cls, start: float, first_row: int, now: float, level: Array) -> "Fault":
        """Return a fault with no members yet."""
        side, bar, held, early, before, peak = np.zeros((6, len(level)))
        tie, joined = np.zeros((2, len(level)), dtype=np.int64)
        silent, stopped, separate = np.zeros((3, len(level)), dtype=bool)
        times, rows = (now, now, now), (first_row + 1, first_row)
        arrays = (level.copy(), side, bar, held, early, before, peak, tie, joined, silent, stopped, separate)
        return cls(start, first_row, *times, *rows, *arrays)

    @property
    def members(self) -> Array:
        """True for the metrics that keep it open."""
        members: Array = (self.side != 0) | self.silent
        return members

    def admit(self, metrics: Array, side: Array, level: Array, margin: Array) -> None:
        """Add the marked metrics. Each is off while it is further than its margin beyond its level."""
        new = metrics & (self.side == 0)
        self.side[new], self.level[new] = side[new], level[new]
        self.bar[new] = (np.maximum(side * level, 0) + margin)[new]

    def hand_over(self, metrics: Array, heir: "Fault") -> None:
        """Let the marked members keep another fault open, in place of this one."""
        moved = metrics & (self.side != 0) & (heir.side == 0)
        heir.side[moved], heir.bar[moved] = self.side[moved], self.bar[moved]
        heir.tie[metrics] = np.maximum(heir.tie, np.minimum(self.tie, Tie.LOOSE))[metrics]
        heir.silent |= metrics & self.silent
        self.side[metrics], self.silent[metrics] = 0, False

    def off(self, distance: Array, absent: Array) -> Array:
        """Mark the members that are still off or silent, in one row (p) or in many (n × p)."""
        off: Array = (distance * self.side > self.bar) | (absent & self.silent)
        return off

    def steady_since(self, latest: Array, bad_direction: Array, block_start: float) -> float:
        """Take a block's medians, and return since when the members have held a harmless level."""
        off = latest * self.side > self.bar
        kept = np.abs(latest - self.held) <= np.maximum(MOVED, STEADY * np.abs(self.held - self.level))
        if (off & (self.side == bad_direction) & (self.side != 0)).any():
            self.steady_from = np.inf
        elif (off & ~kept).any() or self.steady_from == np.inf:
            self.held, self.steady_from = latest.copy(), block_start
        return self.steady_from


@dataclass(eq=False)
class FeedState:
    """A feed after some row. The last axis of each array has the metrics of a norm."""

    names: tuple[str, ...]  # of those metrics
    scale: Array  # of that norm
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
    faults: list[Fault] = field(default_factory=list)  # the open ones, oldest first
    blips: list[Blip] = field(default_factory=list)
    last_end: float = -np.inf  # of any fault
    last_time: float | None = None
    run_from: float = 0.0  # the time of the first row since the last break
    clock_offset: float = 0.0  # added to times that count from the start of their file
    raw_tail: Table | None = None  # the last rows as they were read
    recent: Table | None = None  # the same in the baseline's terms

    @classmethod
    def fresh(cls, thresholds: Thresholds, rows: int = 0) -> "FeedState":
        """Return the state before a feed's first row. `rows` come before that in its file."""
        metrics = len(thresholds.scale)
        return cls(
            names=thresholds.baseline.catalogue.names,
            scale=thresholds.scale,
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

    def under(self, thresholds: Thresholds) -> "FeedState":
        """Return a copy in the terms of a norm, which may have other metrics, scales and mutes."""
        metrics = thresholds.baseline.matcher.match(self.names)
        source = np.full(len(thresholds.scale), -1)
        source[metrics[metrics >= 0]] = np.flatnonzero(metrics >= 0)
        source[thresholds.is_muted] = -1
        old = self.scale[source]
        factor = np.where((old > 0) & (thresholds.scale > 0), ratio(old, thresholds.scale), 1.0)
        return replace(
            _converted(self, source, factor),
            names=thresholds.baseline.catalogue.names,
            scale=thresholds.scale,
            level=replace(
                _converted(self.level, source, factor),
                block_seconds=thresholds.block_seconds,
                step=thresholds.step,
            ),
            faults=[_converted(fault, source, factor) for fault in self.faults],
            blips=[_converted(blip, source, factor) for blip in self.blips],
        )


_Part = TypeVar("_Part", FeedState, Fault, RunningLevel, Blip)


def _converted(part: _Part, source: Array, factor: Array) -> _Part:
    """Return a copy whose arrays take each metric from its `source`, or have 0 where that is −1."""
    arrays: dict[str, Any] = {}
    for name in (each.name for each in fields(part)):
        if isinstance(old := getattr(part, name), np.ndarray):
            arrays[name] = old[..., source] * factor if name in _IN_SCALES else old[..., source]
            arrays[name][..., source < 0] = 0
    return replace(part, **arrays)
