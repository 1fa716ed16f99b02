"""The Textual application."""

import sys
import threading
from contextlib import suppress
from typing import TYPE_CHECKING, ClassVar

from rich.console import Console, RenderableType
from textual import events
from textual.app import App
from textual.binding import Binding
from textual.screen import Screen

from rca_tui.config import Options
from rca_tui.ui.keys import BINDINGS, resolve_keys
from rca_tui.ui.opening import Opening
from rca_tui.ui.widgets.footer import Footer

if TYPE_CHECKING:
    from rca_tui.live.replay import ReplaySource
    from rca_tui.ui.screen import MainScreen


class Dashboard(App[None]):
    """Draws a frame at once, and then the main screen, which needs NumPy."""

    CSS_PATH = "dashboard.tcss"
    TITLE = "rca-tui"
    ENABLE_COMMAND_PALETTE = False
    BINDINGS: ClassVar = [Binding("ctrl+c", "quit", priority=True)]
    HORIZONTAL_BREAKPOINTS = [(0, "narrow"), (100, "wide"), (160, "vast")]  # noqa: RUF012
    VERTICAL_BREAKPOINTS = [(0, "short"), (32, "tall")]  # noqa: RUF012

    def __init__(self, options: Options, replay: "ReplaySource | None" = None) -> None:
        super().__init__(ansi_color=True)  # or NO_COLOR would give black on black
        self.theme = "ansi-dark"  # leaves the background and the palette to the terminal
        self._options, self._replay = options, replay
        self._keys = resolve_keys(options.settings.keys)
        self.failure: BaseException | None = None
        # Textual would print an error with every local variable, secrets included.
        self.error_console = Console(quiet=True)

    def get_default_screen(self) -> Screen[None]:
        return Opening(self._options, self._keys)

    def on_ready(self) -> None:
        from rca_tui.ui.screen import MainScreen

        self._use_keys()
        self.push_screen(MainScreen(self._options, self._keys, self._replay))

    async def on_main_screen_outdated(self, message: "MainScreen.Outdated") -> None:
        """Open the main screen again with new settings, on what was chosen in the old one."""
        from rca_tui.ui.screen import MainScreen

        if not isinstance(old := self.screen, MainScreen):
            return
        self._options, self._keys = message.options, resolve_keys(message.options.settings.keys)
        self._replay = message.replay or (self._replay and self._replay.under(self._options))
        self._use_keys()
        new = MainScreen(self._options, self._keys, self._replay)
        new.board.take_over(old.board)
        await self.switch_screen(new)
        if not message.replay:
            new.board.footer.say(f"Applied the settings in {self._options.config}")

    def _use_keys(self) -> None:
        self.set_keymap({action: key for action, key in self._keys.items() if key != BINDINGS[action].key})

    async def on_event(self, event: events.Event) -> None:
        if isinstance(event, events.Key) and not event.is_forwarded:
            for footer in self.screen.query(Footer):
                footer.clear_message()
        await super().on_event(event)

    def bell(self) -> None:
        """Ring the bell. Textual rings it while it handles a fatal error, which is how we learn of that."""
        self._note_failure()
        super().bell()

    def panic(self, *renderables: RenderableType) -> None:
        self._note_failure()
        super().panic(*renderables)

    def quit_soon(self) -> None:
        """Quit from a signal handler."""

        def ask() -> None:
            with suppress(RuntimeError):  # it has already closed
                self.call_from_thread(self.exit)

        threading.Thread(target=ask, daemon=True).start()

    def _note_failure(self) -> None:
        if self.return_code:
            self.failure = self.failure or sys.exception()
