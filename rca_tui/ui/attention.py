"""The bell and the terminal's title, for an operator who is looking elsewhere."""

import sys
from collections.abc import Callable
from contextlib import suppress

from rca_tui.config import Settings
from rca_tui.incidents.incident import State, foremost
from rca_tui.live.status import Status
from rca_tui.text import printable

_PUSH_TITLE, _POP_TITLE = "\x1b[22;0t", "\x1b[23;0t"  # xterm's title stack


class Attention:
    """Rings once for each new page, and names the latest in the title until it recovers."""

    def __init__(self, settings: Settings, ring: Callable[[], None]) -> None:
        self._settings, self._ring = settings, ring
        self._known: set[tuple[str, str]] = set()  # the incidents that it has rung for
        self._title = ""

    def show(self, status: Status) -> None:
        if not status.watching:
            return
        paging = [
            (group, group.incident)
            for group in status.recent
            if group.incident and group.incident.is_page and not group.incident.runs_no_hook
        ]
        arrived = {incident.key for group, incident in paging if group.arrival}
        if arrived - self._known and self._settings.bell:
            self._ring()
        self._known |= arrived
        latest = foremost(incident for _, incident in paging)
        is_on = latest and latest.state is State.ONGOING and not status.catching_up
        self._set_title(f"● {printable(latest.service)} - rca-tui" if latest and is_on else "rca-tui")

    def close(self) -> None:
        """Give the terminal its own title back."""
        if self._title:
            _send(f"\x1b]2;\x07{_POP_TITLE}")

    def _set_title(self, title: str) -> None:
        if self._settings.terminal_title and title != self._title:
            _send(f"{'' if self._title else _PUSH_TITLE}\x1b]2;{title}\x07")
            self._title = title


def _send(sequence: str) -> None:
    """Write to the stream that Textual draws on."""
    if (terminal := sys.__stderr__) and terminal.isatty():
        with suppress(OSError):  # the terminal has gone
            terminal.write(sequence)
            terminal.flush()
