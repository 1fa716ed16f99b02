"""The base of every panel: it draws only the lines that are on screen, and never reads markup."""

from rich.text import Text
from textual import events
from textual.geometry import Size
from textual.strip import Strip
from textual.widget import Widget


class Panel(Widget):
    """A widget that draws itself as lines of Text, once for each change or new size."""

    ALLOW_SELECT = False

    def __init__(self) -> None:
        super().__init__()
        self._lines: list[Text] = []
        self._drawn_size: Size | None = None

    def draw(self, width: int, height: int) -> list[Text]:
        """Return the lines that fit in this size."""
        raise NotImplementedError

    def redraw(self) -> None:
        self._drawn_size = None
        self.refresh()

    def render_line(self, y: int) -> Strip:
        width, height = self.size
        if self._drawn_size != self.size:
            self._lines = self.draw(width, height) if width and height else []
            self._drawn_size = self.size
        line = self._lines[y].copy() if y < len(self._lines) else Text()
        line.truncate(width, overflow="ellipsis", pad=True)
        line.stylize_before(line.style)
        return Strip(line.render(self.app.console), width).apply_style(self.rich_style)

    def wrapped(self, text: Text, width: int) -> list[Text]:
        return list(text.wrap(self.app.console, max(width, 1)))


class DraggedPanel(Panel):
    """A panel that follows the mouse from a press to its release, also outside itself."""

    def grabs(self, event: events.MouseDown) -> bool:
        """Tell whether a press starts a drag."""
        return True

    def drag(self, event: events.MouseEvent) -> None:
        raise NotImplementedError

    def on_mouse_down(self, event: events.MouseDown) -> None:
        if self.grabs(event):
            self.capture_mouse()
            self.drag(event)

    def on_mouse_move(self, event: events.MouseMove) -> None:
        if self.app.mouse_captured is self:
            self.drag(event)

    def on_mouse_up(self) -> None:
        self.release_mouse()


class ListPanel(Panel):
    """A list of any length with a cursor."""

    def __init__(self) -> None:
        super().__init__()
        self.cursor = 0
        self._top = 0
        self._page = 1

    @property
    def length(self) -> int:
        raise NotImplementedError

    def moved(self) -> None:
        """React to the operator's putting the cursor on a row."""

    def toggle_row(self) -> None:
        """Open or close what the row under the cursor has folded away."""
        raise NotImplementedError

    def next_sort(self) -> None:
        raise NotImplementedError

    def filter(self, text: str) -> None:
        """Show only the rows that match a text."""
        raise NotImplementedError

    def move_to(self, row: int) -> None:
        if self.length:
            self.cursor = min(max(row, 0), self.length - 1)
            self.moved()
            self.redraw()

    def move_by(self, rows: int = 0, pages: int = 0) -> None:
        self.move_to(self.cursor + rows + pages * self._page)

    def visible_rows(self, room: int) -> range:
        """Scroll just enough to show the cursor, and return the rows that fit in the room."""
        self._page = max(room, 1)
        self._top = max(
            0, min(self._top, self.cursor, self.length - self._page), self.cursor - self._page + 1
        )
        return range(self._top, min(self._top + self._page, self.length))

    def click_row(self, line: int) -> bool:
        """Move to the row on a visible line. Return False if there is none."""
        if on_a_row := 0 <= line < self._page and self._top + line < self.length:
            self.move_to(self._top + line)
        return on_a_row

    def on_mouse_scroll_down(self, event: events.MouseScrollDown) -> None:
        self.move_by(1)

    def on_mouse_scroll_up(self, event: events.MouseScrollUp) -> None:
        self.move_by(-1)
