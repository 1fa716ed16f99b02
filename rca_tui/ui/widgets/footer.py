"""The bottom line: the main keys, or what has just happened."""

from collections.abc import Mapping

from rich.text import Text
from textual.timer import Timer

from rca_tui.ui.drawing import plain
from rca_tui.ui.keys import shown
from rca_tui.ui.widgets.base import Panel

MESSAGE_SECONDS = 8.0
# The last ones give way on a narrow screen.
_LIVE = (
    ("τ", "tau_down", "tau_up"),
    ("metric", "up", "down"),
    ("incident", "newer", "older"),
    ("replay", "replay"),
    ("copy", "copy"),
    ("logs", "logs"),
    ("slices", "slices"),
    ("zoom", "zoom_in", "zoom_out"),
    ("suspects", "suspects"),
    ("list", "sidebar"),
    ("filter", "filter"),
    ("services", "services"),
    ("route", "route"),
    ("mark", "mark"),
    ("mute", "mute"),
)
_REPLAY = (
    ("play", "play"),
    ("step", "step_back", "step"),
    ("speed", "slower", "faster"),
    ("jump", "seek"),
    ("window", "window"),
    ("τ", "tau_down", "tau_up"),
    ("metric", "up", "down"),
    ("incident", "newer", "older"),
    ("zoom", "zoom_in", "zoom_out"),
    ("copy", "copy"),
    ("route", "route"),
    ("mark", "mark"),
    ("services", "services"),
)
_ALWAYS = (("help", "help"), ("quit", "quit"))


class Footer(Panel):
    """Hints at the keys, or a message that stays until the next key or for a few seconds."""

    def __init__(self, keys: Mapping[str, str]) -> None:
        super().__init__()
        self._keys = keys
        self._replaying = False
        self._message: Text | None = None
        self._timer: Timer | None = None

    def show_keys(self, replaying: bool) -> None:
        self._replaying = replaying
        self.clear()

    def say(self, text: str, failed: bool = False) -> None:
        self.clear()
        self._message = plain(text, "bold red" if failed else "bold")
        self.styles.height = min(3, len(self.wrapped(self._message, self.size.width or 80)))
        self._timer = self.set_timer(MESSAGE_SECONDS, self.clear)

    def refuse(self, needed: str) -> None:
        """Say what a key needs that is not on screen."""
        self.say(f"That needs {needed} on screen", failed=True)

    def clear(self) -> None:
        if self._timer:
            self._timer.stop()
        self._message = self._timer = None
        self.styles.height = 1
        self.redraw()

    def clear_message(self) -> None:
        if self._message:
            self.clear()

    def draw(self, width: int, height: int) -> list[Text]:
        if self._message:
            return self.wrapped(self._message, width)
        entries = (*(_REPLAY if self._replaying else _LIVE), *_ALWAYS)
        hints = [
            Text.assemble((shown(self._keys, *actions), "bold"), f" {label}") for label, *actions in entries
        ]
        while len(hints) > len(_ALWAYS) and sum(hint.cell_len + 2 for hint in hints) > width + 2:
            del hints[-1 - len(_ALWAYS)]
        return [Text("  ").join(hints)]
