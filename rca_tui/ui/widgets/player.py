"""The replay's cursor and its controls."""

import re
from dataclasses import dataclass

import numpy as np
from textual import events
from textual.message import Message
from textual.timer import Timer

from rca_tui.config import Settings
from rca_tui.errors import InputError
from rca_tui.live.source import View
from rca_tui.readers.moments import rows_before
from rca_tui.tables.table import Table
from rca_tui.triage.split import split_text
from rca_tui.ui.background import Remark
from rca_tui.ui.widgets.timeline import TimelinePanel

SPEEDS = (1, 2, 5, 10, 20, 50, 100, 500, 2000, 10000)  # rows a second
MOST_FRAMES = 10  # a second
LEAPS = 20  # over the whole timeline
SPLIT_NUDGES = 100  # over the whole file


def two_times(text: str) -> list[str]:
    """Return the ends of a window that the operator typed."""
    ends = re.split(r"\s+to\s+|\s*(?:\.\.|–)\s*|\s+-\s+", text)
    if len(ends := ends if len(ends) == 2 else text.split()) != 2:
        raise InputError(f"a window is two times, such as 03:05 to 03:20, not {text!r}")
    return ends


class Player(TimelinePanel):
    """A timeline whose cursor the keys, the mouse and a timer move."""

    @dataclass
    class Moved(Message):
        """The operator wants a snapshot up to a row, or whole, and perhaps only from another."""

        name: str
        cursor: int | None
        window: int | None

    def __init__(self, settings: Settings) -> None:
        super().__init__(settings)
        self._view: View | None = None
        self._wanted_row: int | None = None  # with none, the cursor stays at the end as rows arrive
        self._wanted_split: int | None = None  # asked for, and not yet shown
        self.window: int | None = None  # the first row to rank
        self._speed = 5
        self._playing: Timer | None = None

    @property
    def time_hint(self) -> str:
        """What the operator can type to name a row."""
        if self._view and self._view.timeline.times is not None:
            return f"a time in {self.settings.timezone} (03:12:45, -5m)"
        return "a row number"

    def show(self, view: View | None) -> None:
        self._view = view
        if view and view.split and view.split.row == self._wanted_split:
            self._wanted_split = None
        self._update()

    def rewind_to_end(self) -> None:
        self._wanted_row = self.anchor_row = self.window = None
        self._pause()

    @property
    def stretch(self) -> tuple[int, int]:
        """The snapshot's first and last selected row. With no selection, every row up to the cursor."""
        anchor = self.window if self.anchor_row is None else self.anchor_row
        first, last = sorted((max(anchor or 0, self._lead), self._position))
        return first - self._lead, last - self._lead

    def clear_selection(self) -> None:
        self.anchor_row = self.window = None
        self.step(0)

    def rank_selection(self) -> None:
        first, last = self.stretch
        self._rank(first + self._lead, last + self._lead)

    def rank_between(self, text: str) -> None:
        """Rank the rows between two typed times."""
        ends = two_times(text)
        first, last = (
            max(self._rows_before(ends[0]), self._lead),
            self._rows_before(ends[1], inclusive=True) - 1,
        )
        if first > last:
            raise InputError(f"there is no row to rank from {ends[0]} to {ends[1]}; see the timeline's times")
        self._rank(first, last)

    def seek(self, row: int) -> None:
        if self._view:
            self._wanted_row = None if row >= self._rows - 1 else max(row, self._lead)
            self.post_message(self.Moved(self._view.name, self._wanted_row, self.window))

    def step(self, rows: int) -> None:
        self._pause()
        self.seek(self._position + rows)

    def leap(self, direction: int) -> None:
        self.step(direction * max(2, self._rows // LEAPS))

    def toggle(self) -> None:
        """Play or pause. At the end, play from the start."""
        if self._playing:
            self._pause()
        elif self._view:
            self.seek(self._lead if self._wanted_row is None else self._wanted_row)
            self._play()

    def change_speed(self, notches: int) -> None:
        self._speed = SPEEDS[min(max(SPEEDS.index(self._speed) + notches, 0), len(SPEEDS) - 1)]
        if self._playing:
            self._play()
        self._update()

    def seek_time(self, text: str) -> None:
        self._pause()
        self.seek(self._rows_before(text, inclusive=True) - 1)

    def seek_onset(self) -> None:
        """Jump to the first row from the onset on at which the verdict is anomalous."""
        if self._view and self._view.timeline.alarm is not None:
            self._pause()
            self.window = None
            self.seek(self._view.timeline.alarm)
        else:
            self.post_message(Remark("This snapshot is quiet, so it has no onset"))

    def toggle_anchor(self) -> None:
        """Start a selection at the cursor, or clear it."""
        if self.anchor_row is None:
            self.anchor_row = self._position
            self.post_message(Remark("Move to the stretch's other end, then rank or accept it"))
        else:
            self.anchor_row = None
            self.post_message(Remark("Selection cleared"))
        self._update()

    def nudged_split(self, direction: int) -> str:
        """Return the split one notch from the last one asked for, as --split takes it."""
        assert self._view and self._view.split
        table, row = self._view.split.table, self._wanted_split or self._view.split.row
        self._wanted_split = min(max(row + direction * max(1, len(table) // SPLIT_NUDGES), 2), len(table) - 1)
        return split_text(table, self._wanted_split)

    def on_mouse_scroll_up(self) -> None:
        self.seek(self._position - 1)

    def on_mouse_scroll_down(self) -> None:
        self.seek(self._position + 1)

    def drag(self, event: events.MouseEvent) -> None:
        self.seek(int(self.share_at(event) * self._rows))

    @property
    def _rows(self) -> int:
        return len(self._view.timeline.scores) if self._view else 0

    @property
    def _lead(self) -> int:
        return self._view.timeline.lead if self._view else 0

    @property
    def _position(self) -> int:
        """The row that was last asked for, which the view may not have reached yet."""
        last = self._rows - 1
        return last if self._wanted_row is None else min(max(self._wanted_row, self._lead), last)

    def _rank(self, first: int, last: int) -> None:
        self._pause()
        self.anchor_row, self.window = None, first
        self.seek(last)

    def _rows_before(self, text: str, inclusive: bool = False) -> int:
        if not self._view:
            return 0
        clock = Table(self._view.name, (), np.empty((self._rows, 0)), self._view.timeline.times)
        return rows_before(clock, text, "the time", self.settings, inclusive=inclusive)

    def _update(self) -> None:
        self.show_view(self._view, f"{'▶' if self._playing else 'paused,'} {self._speed:,} rows/s")

    def _play(self) -> None:
        self._pause()
        self._playing = self.set_interval(1 / min(self._speed, MOST_FRAMES), self._advance)
        self._update()

    def _advance(self) -> None:
        self.seek(self._position + max(1, self._speed // MOST_FRAMES))
        if self._wanted_row is None:
            self._pause()

    def _pause(self) -> None:
        if self._playing:
            self._playing.stop()
        self._playing = None
        self._update()
