"""The two parts of the log view: the patterns, and the records."""

from collections.abc import Callable
from datetime import tzinfo

from rich.text import Text
from textual import events

from rca_tui.story.log_window import Listed, PatternCount
from rca_tui.tables.signals import LogLevel
from rca_tui.text import clock, printable
from rca_tui.ui.drawing import WARNING, fitted, plain
from rca_tui.ui.widgets.base import ListPanel, Panel

MOST_RECORDS = 1000  # that are held
MOST_LINES, LONGEST_LINE = 400, 4000  # of a record; its middle gives way, since its exception comes last
SERVICE_WIDTH = 24
_STYLES: dict[str, str] = {LogLevel.ERROR: "red", LogLevel.WARNING: WARNING, LogLevel.DEBUG: "dim"}


class PatternList(ListPanel):
    """Each pattern with its count."""

    def __init__(self, counts: list[PatternCount]) -> None:
        super().__init__()
        self.counts, self.is_active = counts, False

    @property
    def length(self) -> int:
        return len(self.counts)

    def draw(self, width: int, height: int) -> list[Text]:
        services = min(max((len(each.pattern.service) for each in self.counts), default=0), SERVICE_WIDTH)
        digits = max((len(f"{each.lines:,}") for each in self.counts), default=0)
        lines = []
        for row in self.visible_rows(height):
            (service, level, words), count, usual = self.counts[row]
            state = "new" if not usual else "stopped" if not count else f"was {usual:,.{int(usual < 1)}f}"
            start = f"{count:>{digits},} {state:<10} {fitted(service, services)} {level:<7} "
            style = f"{_STYLES.get(level, '')} {'reverse' * (self.is_active and row == self.cursor)}".strip()
            lines.append(Text(start + printable(words), style))
        return lines


class RecordList(Panel):
    """Whole records, which scroll a line at a time. `wants(step)` asks for more at one end."""

    def __init__(self, zone: tzinfo, services: int, wants: Callable[[int], None]) -> None:
        super().__init__()
        self._zone, self._services, self._wants = zone, min(services, SERVICE_WIDTH), wants
        self.held: list[Listed] = []
        self.searched, self.empty_text = "", ""
        self._top = (0, 0)  # the first record on screen, and its first line there

    @property
    def first(self) -> Listed | None:
        return self.held[self._top[0]] if self.held else None

    def clear(self, text: str) -> None:
        self.held, self._top, self.empty_text = [], (0, 0), text
        self.redraw()

    def take(self, records: list[Listed], step: int) -> int:
        """Add records at one end, and return how many were dropped at the other."""
        was_empty, dropped = not self.held, max(len(self.held) + len(records) - MOST_RECORDS, 0)
        row, line = self._top
        if step > 0:
            self.held, self._top = [*self.held, *records][dropped:], (max(row - dropped, 0), line)
        else:
            self.held = [*reversed(records), *self.held][:MOST_RECORDS]
            self._top = (max(min(row + len(records), len(self.held) - 1), 0), line)
            if was_empty and self.held:
                self._top = self._moved(len(self.held), 0, -self.size.height)
        self.redraw()
        return dropped

    def scroll(self, lines: int) -> None:
        if not self.held:
            return
        last = self._moved(len(self.held), 0, -self.size.height)
        self._top = min(self._moved(*self._top, lines), max(last, self._top))
        if (len(self.held) - self._top[0] if lines > 0 else self._top[0]) < 2 * self.size.height:
            self._wants(1 if lines > 0 else -1)
        self.redraw()

    def on_mouse_scroll_down(self, event: events.MouseScrollDown) -> None:
        self.scroll(3)

    def on_mouse_scroll_up(self, event: events.MouseScrollUp) -> None:
        self.scroll(-3)

    def draw(self, width: int, height: int) -> list[Text]:
        (row, skipped), lines = self._top, list[Text]()
        while row < len(self.held) and len(lines) < skipped + height:
            lines += self._lines_of(row)
            row += 1
        return lines[skipped:] if self.held else [Text(self.empty_text, "dim")]

    def _moved(self, row: int, line: int, lines: int) -> tuple[int, int]:
        line += lines
        while line < 0 < row:
            row -= 1
            line += len(self._lines_of(row))
        while row < len(self.held) - 1 and line >= (length := len(self._lines_of(row))):
            row, line = row + 1, line - length
        return row, max(line, 0)

    def _lines_of(self, row: int) -> list[Text]:
        time, (service, level, _), text = self.held[row].record
        head = Text.assemble(
            (f"{clock(time, self._zone, '%H:%M:%S')}.{int(time % 1 * 1000 + 0.01):03d} ", "dim"),
            (f"{fitted(service, self._services)} ", "bold"),
            (f"{level[0].upper()} ", _STYLES.get(level, "dim")),
        )
        written = text.expandtabs(4).split("\n")
        if len(written) > MOST_LINES:
            written[MOST_LINES // 2 : -MOST_LINES // 2] = [f"… {len(written) - MOST_LINES:,} more lines"]
        indent = Text(" " * (head.cell_len if self.size.width > 4 * head.cell_len else 2))
        lines: list[Text] = []
        for line in (plain(each[:LONGEST_LINE], _STYLES.get(level, "")) for each in written):
            line.highlight_words([self.searched] if self.searched else [], "reverse", case_sensitive=False)
            lines += self.wrapped(line, self.size.width - (indent if lines else head).cell_len)
        return [Text.assemble(indent if place else head, line) for place, line in enumerate(lines)]
