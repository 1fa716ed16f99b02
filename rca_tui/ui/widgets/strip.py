"""The strip: all the time that has data, with each incident by its size and state."""

import math
import re
from dataclasses import dataclass
from datetime import datetime, timedelta, tzinfo
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from rich.text import Text
from textual import events
from textual.message import Message

from rca_tui.arrays import Array
from rca_tui.incidents.incident import Incident
from rca_tui.live.status import Archive, Group, Status
from rca_tui.story.sparkline import BLOCKS
from rca_tui.tables.table import Span
from rca_tui.text import clock
from rca_tui.ui.chart import styled_cells
from rca_tui.ui.drawing import WARNING
from rca_tui.ui.widgets.base import Panel

ZOOM, MOVE = 2.0, 0.25  # a step of each; a move is a share of what is shown
LEAST_SECONDS = 120.0
SMALLEST, LARGEST = 3.0, 1000.0  # the sizes of the lowest and the highest bar
NEAR = 2  # cells between a click and the incident that it chooses
HOUR, DAY = 3600, 86400
_TICKS = (
    60,
    120,
    300,
    600,
    1800,
    HOUR,
    3 * HOUR,
    6 * HOUR,
    12 * HOUR,
    *(n * DAY for n in (1, 2, 7, 14, 28, 91, 364)),
)
_TICK_CELLS = 12
# By state, the least pressing first: a past or recurring notice, a past page, a lasting change,
# an ongoing notice and an ongoing page.
_STYLES, _SIGNS = ("dim", "", WARNING, WARNING, "red"), ("", "", "◆", "●", "●")


class _Bars(NamedTuple):
    """The dated incidents as arrays, so that drawing costs the same however many there are."""

    groups: list[Group]
    starts: Array
    ends: Array
    heights: Array
    states: Array


class TimeStrip(Panel):
    """A line of bars above a line of times. The wheel zooms, the times drag, and the bars select."""

    @dataclass
    class Clicked(Message):
        """The mouse has chosen an incident."""

        group: Group

    @dataclass
    class Selected(Message):
        """The mouse has chosen a stretch of time."""

        stretch: Span

    def __init__(self, zone: tzinfo) -> None:
        super().__init__()
        self._zone, self._status = zone, Status()
        self._bars, self._covered = _bars_of(self._status), np.empty((0, 2))
        self._whole: Span | None = None
        self._zoomed: Span | None = None
        self._focus: float | None = None  # the start of the incident that is shown
        self._stretch: Span | None = None
        # Where a drag began: the cell, whether it is on the time axis, and the span on screen then.
        self._grabbed: tuple[int, bool, Span] | None = None

    @property
    def shown(self) -> Span | None:
        return self._zoomed or self._whole

    def show(self, status: Status, chosen: Group | None, stretch: Span | None) -> None:
        if status.recent is not self._status.recent or status.archive is not self._status.archive:
            self._status, self._bars = status, _bars_of(status)
            self._covered = np.array(status.covered).reshape(-1, 2)
            times = np.concatenate((self._covered.ravel(), self._bars.starts, self._bars.ends))
            has_choice = len(times) and (len(status.groups) > 1 or len(status.entries) > 1)
            self._whole = Span(times.min(), max(times.max(), times.min() + 1)) if has_choice else None
            self.display = self._whole is not None
            if zoomed := self._zoomed:  # the time that there is may have shrunk, or gone
                self._look_at(zoomed.start, zoomed.end - zoomed.start)
        incident = chosen.incident if chosen and not stretch else None
        focus = incident.start if incident and incident.is_dated else None
        if (
            focus != self._focus
            and focus
            and (shown := self._zoomed)
            and not shown.start <= focus <= shown.end
        ):
            self._look_at(focus - (shown.end - shown.start) / 2, shown.end - shown.start)
        self._focus, self._stretch = focus, stretch
        self.redraw()

    def zoom(self, steps: int, time: float | None = None) -> None:
        """Zoom in or out around a time; by default, towards the incident that is shown."""
        if not (shown := self.shown):
            return
        length = shown.end - shown.start
        new = max(length / ZOOM**steps, LEAST_SECONDS)
        if time is not None:
            self._look_at(time - (time - shown.start) * new / length, new)
        else:
            is_shown = self._focus and shown.start <= self._focus <= shown.end
            self._look_at((self._focus if self._focus and is_shown else sum(shown) / 2) - new / 2, new)

    def move(self, steps: int) -> None:
        if shown := self.shown:
            self._look_at(shown.start + steps * MOVE * (shown.end - shown.start), shown.end - shown.start)

    def on_mouse_scroll_up(self, event: events.MouseEvent) -> None:
        self.zoom(1, self._time_at(self._cell_under(event)))

    def on_mouse_scroll_down(self, event: events.MouseEvent) -> None:
        self.zoom(-1, self._time_at(self._cell_under(event)))

    def on_mouse_down(self, event: events.MouseDown) -> None:
        if self.shown:
            self._grabbed = self._cell_under(event), event.screen_y > self.content_region.y, self.shown
            self.capture_mouse()

    def on_mouse_move(self, event: events.MouseMove) -> None:
        if not self._grabbed:
            return
        (first, is_on_times, shown), cell = self._grabbed, self._cell_under(event)
        if is_on_times:
            length = shown.end - shown.start
            self._look_at(shown.start + (first - cell) * length / self.size.width, length)
        elif cell != first:
            self._stretch = self._between(first, cell)
            self.redraw()

    def on_mouse_up(self, event: events.MouseUp) -> None:
        grabbed, self._grabbed, cell = self._grabbed, None, self._cell_under(event)
        self.release_mouse()
        if grabbed and cell != grabbed[0] and not grabbed[1]:
            self.post_message(self.Selected(self._between(grabbed[0], cell)))
        elif grabbed and cell == grabbed[0] and self._bars.groups:
            firsts, lasts = (self._cells(times, self.size.width) for times in self._bars[1:3])
            distances = np.maximum(np.maximum(firsts - cell, cell - lasts), 0)
            if distances[best := np.lexsort((-self._bars.heights, distances))[0]] <= NEAR:
                self.post_message(self.Clicked(self._bars.groups[best]))

    def draw(self, width: int, height: int) -> list[Text]:
        if not (shown := self.shown) or not self._whole:
            return []
        bars, covered = self._bars, self._covered
        has_data = self._highest(covered[:, 0], covered[:, 1], np.ones(len(covered), dtype=int), width) > 0
        heights = self._highest(bars.starts, bars.ends, bars.heights, width).tolist()
        states = (self._highest(bars.starts, bars.ends, bars.states + 1, width) - 1).tolist()
        cells = [
            BLOCKS[level] if level else "─" if data else " "
            for level, data in zip(heights, has_data, strict=True)
        ]
        styles = [_STYLES[state] if state >= 0 else "dim" for state in states]
        axis, axis_styles = self._ticks(shown, width), ["dim"] * width

        def put(cell: int, sign: str, style: str) -> None:
            if 0 <= cell < width:
                _clear_label(axis, cell)
                axis[cell], axis_styles[cell] = sign, style

        for cell, state in enumerate(states):
            if state >= 0 and _SIGNS[state] and (not cell or states[cell - 1] != state):
                put(cell, _SIGNS[state], _STYLES[state])
        if self._stretch:
            first, last = self._cells(np.array(self._stretch), width).tolist()
            for cell in range(max(first, 0), min(last + 1, width)):
                put(cell, "═", "bold")
        elif self._focus:
            cell = int(self._cells(np.array(self._focus), width))
            put(cell, "▲", f"bold {styles[cell]}".removesuffix(" dim") if 0 <= cell < width else "")
        for cell, sign, has_more in (
            (0, "‹", shown.start > self._whole.start),
            (width - 1, "›", shown.end < self._whole.end),
        ):
            if has_more:
                put(cell, sign, "bold")
        return [styled_cells(cells, styles), styled_cells(axis, axis_styles)]

    def _ticks(self, shown: Span, width: int) -> list[str]:
        """Return the cells of the time axis. Each label begins at its time."""
        step = next(
            (step for step in _TICKS if step * width >= _TICK_CELLS * (shown.end - shown.start)), _TICKS[-1]
        )
        axis, day = [" "] * width, ""
        for number in range(math.floor(shown.start / step) - 1, math.ceil(shown.end / step) + 2):
            time = number * step - _offset(number * step, self._zone)
            cell, own_day = (
                int(self._cells(np.array(time), width)),
                clock(time, self._zone, "%a %d %b").replace(" 0", " "),
            )
            hour = clock(time, self._zone, "%H:%M")
            if step >= DAY or hour == "00:00":
                label = f"╵{own_day}"
            else:
                label = f"╵{hour}" if own_day == day else f"╵{own_day[4:]} {hour}"
            if 0 <= cell <= width - len(label) and not "".join(axis[max(cell - 1, 0) : cell + 1]).strip():
                axis[cell : cell + len(label)], day = label.replace(" ", "\u00a0"), own_day
        return axis

    def _highest(self, starts: Array, ends: Array, levels: Array, width: int) -> Array:
        """Return the highest level among the spans that touch each cell."""
        firsts, lasts = self._cells(starts, width), self._cells(ends, width)
        highest = np.zeros(width, dtype=int)
        for level in np.unique(levels).tolist():
            own = levels == level
            edges = np.bincount(firsts[own].clip(0, width), minlength=width + 1)
            edges -= np.bincount((lasts[own] + 1).clip(0, width), minlength=width + 1)
            highest[np.cumsum(edges)[:width] > 0] = level
        return highest

    def _cells(self, times: Array, width: int) -> Array:
        assert self.shown
        shares = (times - self.shown.start) / (self.shown.end - self.shown.start)
        return np.where(shares == 1, width - 1, np.floor(shares.clip(-1, 2) * width)).astype(int)

    def _cell_under(self, event: events.MouseEvent) -> int:
        return min(max(event.screen_x - self.content_region.x, 0), self.size.width - 1)

    def _time_at(self, cell: float) -> float:
        shown = self.shown or Span(0, 0)
        return shown.start + cell / max(self.size.width, 1) * (shown.end - shown.start)

    def _between(self, first: int, last: int) -> Span:
        return Span(
            math.floor(self._time_at(min(first, last))), math.ceil(self._time_at(max(first, last) + 1))
        )

    def _look_at(self, start: float, length: float) -> None:
        self._zoomed = None
        if (whole := self._whole) and length < whole.end - whole.start:
            start = min(max(start, whole.start), whole.end - length)
            self._zoomed = Span(start, start + length)
        self.redraw()


def _bars_of(status: Status) -> _Bars:
    recent, old = _bars(status.recent), _archive_bars(status.archive)
    return _Bars(recent.groups + old.groups, *map(np.concatenate, zip(recent[1:], old[1:], strict=True)))


@lru_cache(maxsize=1)
def _archive_bars(archive: Archive) -> _Bars:
    return _bars(archive.groups)


def _bars(listed: tuple[Group, ...]) -> _Bars:
    """Return the incidents. One that has become lasting is drawn up to then, or it would hide all others."""
    groups = [group for group in listed if group.incident and group.incident.is_dated]
    rows = [
        (
            each.start,
            each.lasting_from or (each.seen_to if each.end is None else each.last_off),
            each.size,
            _state_of(each),
        )
        for group in groups
        if (each := group.incident)
    ]
    starts, ends, sizes, states = np.array(rows, dtype=float).reshape(-1, 4).T
    shares = np.log(sizes.clip(SMALLEST, LARGEST) / SMALLEST) / math.log(LARGEST / SMALLEST)
    return _Bars(groups, starts, ends, 2 + np.round(6 * shares).astype(int), states.astype(int))


def _state_of(incident: Incident) -> int:
    """Return an incident's place among the styles. Where two share a cell, the higher is drawn."""
    if incident.recurring or incident.end is not None:
        return int(incident.is_page and not incident.recurring)
    return 2 if incident.lasting_from else 3 + incident.is_page


def _offset(time: float, zone: tzinfo) -> float:
    """Return the seconds by which a zone's clock is ahead of UTC."""
    return (datetime.fromtimestamp(time, zone).utcoffset() or timedelta()).total_seconds()


def _clear_label(axis: list[str], cell: int) -> None:
    """Take out the label that covers a cell, since a part of one would be another time."""
    text = "".join(axis)
    for label in re.finditer("╵[\\w:\u00a0]+", text):
        if label.start() <= cell < label.end():
            axis[label.start() : label.end()] = " " * len(label[0])
