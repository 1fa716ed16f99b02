"""The anomaly score over time, with the onset, the split and the cursor."""

from functools import lru_cache

import numpy as np
from rich.text import Text
from textual import events

from rca_tui.arrays import Array
from rca_tui.config import Settings
from rca_tui.live.source import Timeline, View
from rca_tui.story.sparkline import BLOCKS, first_points
from rca_tui.text import FULL_TIME, clock_pattern, describe_moment, figure
from rca_tui.ui.chart import styled_cells, x_axis
from rca_tui.ui.drawing import WARNING
from rca_tui.ui.metric_chart import EVENT_SIGN
from rca_tui.ui.widgets.base import DraggedPanel

_MARGIN = 7


class TimelinePanel(DraggedPanel):
    """A bar for each stretch of rows, above a line of markers and the time axis."""

    def __init__(self, settings: Settings) -> None:
        super().__init__()
        self.settings = settings
        self.anchor_row: int | None = None  # the fixed end of a selection
        self._timeline: Timeline | None = None
        self._cursor = 0
        self._window: int | None = None
        self._events: list[int] = []  # rows

    def show_view(self, view: View | None, state: str) -> None:
        self._timeline, self.border_title = None, "Replay"
        if view:
            self._timeline, self._cursor, self._window = view.timeline, view.cursor, view.window
            times, events = view.timeline.times, view.chart_rows.events
            inside = [] if times is None else [e.time for e in events if times[0] <= e.time <= times[-1]]
            self._events = [] if times is None else np.searchsorted(times, inside).tolist()
            moment = "" if view.timeline.times is None else f"{self._moment(view.cursor, FULL_TIME)}  "
            row = f"row {view.cursor + 1:,} of {len(view.timeline.scores):,}"
            title = (
                "Replay" if view.window is None else f"Window from {self._moment(view.window, '%H:%M:%S')} to"
            )
            self.border_title = Text(f"{title}  {moment}{row}  {state}", "bold")
        self.redraw()

    def share_at(self, event: events.MouseEvent) -> float:
        """Return how far along the timeline the mouse is, from 0 to 1."""
        return (event.screen_x - self.content_region.x - _MARGIN + 0.5) / max(self.size.width - _MARGIN, 1)

    def draw(self, width: int, height: int) -> list[Text]:
        has_axis = height > 2
        timeline, width, height = self._timeline, width - _MARGIN, height - 1 - has_axis
        if not timeline or width < 10 or height < 1:
            return []
        scores, rows = _highest_per_cell(timeline, width), len(timeline.scores)
        top = max(float(scores.max()), 1)
        eighths = np.maximum(np.ceil(8 * height * np.sqrt(scores / top)), 1).astype(int)
        first_rows = first_points(rows, width)
        styles = np.where(scores > 1, WARNING, "green").astype(object)
        if incident := timeline.incident:
            first, last = (_cell_of(row, rows, width) for row in (incident.start, incident.stop))
            styles[first : max(last, first + 1) if incident.stop < rows else width] = "red"
        styles[: _cell_of(timeline.lead, rows, width)] = "blue"
        styles[first_rows > self._cursor] = "dim"
        lines = []
        for row in range(height):
            cells = [BLOCKS[level] for level in (eighths - 8 * (height - 1 - row)).clip(0, 8)]
            label = f"{figure(float(f'{top:.2g}'))}×" if row == 0 else "alarm" if row == 1 else ""
            lines.append(
                Text.assemble(
                    (f"{label[: _MARGIN - 1]:>{_MARGIN - 1}} ", "dim"), styled_cells(cells, styles.tolist())
                )
            )
        pattern = clock_pattern(timeline.times)
        ticks = [
            self._moment(round(share * (rows - 1)), pattern) for share in np.linspace(0, 1, min(rows, 5))
        ]
        margin = Text(" " * _MARGIN)
        return [*lines, margin + self._markers(timeline, width), margin + x_axis(ticks, width)]

    def _markers(self, timeline: Timeline, width: int) -> Text:
        rows = len(timeline.scores)
        cells, styles = [" "] * width, [""] * width

        def put(start: int, text: str, style: str) -> None:
            cells[start : start + len(text)], styles[start : start + len(text)] = text, [style] * len(text)

        cursor = min(int((self._cursor + 0.5) * width / rows), width - 1)
        if (anchor := self._window if self.anchor_row is None else self.anchor_row) is not None:
            first, last = sorted((anchor, self._cursor))
            start = first * width // rows
            put(start, "═" * max(1, (last + 1) * width // rows - start), "bold")
        if timeline.lead and (end := _cell_of(timeline.lead, rows, width)):
            put(0, "├ baseline ".ljust(end, "─")[: end - 1] + "┤", "blue")
        for row in self._events:
            put(_cell_of(row, rows, width), EVENT_SIGN, WARNING)
        if timeline.incident:
            start = _cell_of(timeline.incident.start, rows, width)
            room_after = start + 7 <= width and not start < cursor < start + 7
            if room_after or start < 7:
                put(start, "↑ onset", "bold red")
            else:
                put(start - 7, " onset ↑", "bold red")
        put(cursor, "▲", "bold")
        return styled_cells(cells, styles)

    def _moment(self, row: int, pattern: str) -> str:
        return describe_moment(
            self._timeline.times if self._timeline else None, row, self.settings.zone, pattern
        )


@lru_cache(maxsize=1)
def _highest_per_cell(timeline: Timeline, width: int) -> Array:
    highest: Array = np.maximum.reduceat(timeline.scores, first_points(len(timeline.scores), width))
    return highest


def _cell_of(row: int, rows: int, width: int) -> int:
    """Return the first cell that shows a row."""
    starts = first_points(rows, width)
    return min(
        int(
            np.searchsorted(starts, row, "left")
            if rows < width
            else np.searchsorted(starts, row, "right") - 1
        ),
        width - 1,
    )
