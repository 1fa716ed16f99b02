"""The top line: the folder, its baseline, and whether data still arrives."""

import time
from collections.abc import Iterator

from rich.text import Text

from rca_tui.config import Options
from rca_tui.incidents.incident import State
from rca_tui.live.status import STARTING, Status, Watching
from rca_tui.prometheus.connection import Connection
from rca_tui.text import FRESH_SECONDS, clock, count, duration, first_few
from rca_tui.ui.drawing import WARNING, fitted, plain
from rca_tui.ui.widgets.base import Panel

MOST_PROBLEM_LINES = 3
RECORDING_SECONDS = 2 * 86_400  # older data is a recording, of which the date says more than the age
_CONNECTION_STYLES = {Connection.CONNECTED: "green", Connection.DOWN: "bold red"}
_SPINNER = "◐◓◑◒"


class Header(Panel):
    """One line of facts, and below it any problems with the folder or the server."""

    def __init__(self, options: Options) -> None:
        super().__init__()
        self._title, self._zone = options.title or str(options.folder), options.settings.zone
        only_logs = options.has_log_source and not options.settings.prometheus.url
        self._server = ("Log command" if options.log_command else "Loki") if only_logs else "Prometheus"
        self._status = STARTING
        self._connection: Connection | None = None
        self._connection_problem = self._settings_problem = ""
        self._state = Text()

    def on_mount(self) -> None:
        self.set_interval(1, self._tick)

    def show(self, status: Status) -> None:
        self._status = status
        self._changed()

    def show_connection(self, state: Connection, problem: str) -> None:
        self._connection, self._connection_problem = state, problem
        self._changed()

    def show_problem(self, problem: str) -> None:
        """Show what is wrong with config.toml, until that is empty."""
        self._settings_problem = problem
        self._changed()

    def on_resize(self) -> None:
        self._changed()

    def draw(self, width: int, height: int) -> list[Text]:
        self._state = self._current_state()
        room = width - self._state.cell_len - len("rca-tui") - 6
        title = min(len(self._title), 24)
        facts = next((text for text in self._baseline_texts() if len(text) + title <= room), "")
        name = fitted(self._title, room - len(facts)).rstrip()
        line = Text.assemble(("rca-tui", "bold"), f"  {name}  ", (facts, "dim"))
        line.truncate(max(0, width - self._state.cell_len), pad=True)
        return [line + self._state, *self._problem_lines(width)]

    def _baseline_texts(self) -> Iterator[str]:
        """Yield descriptions of the baseline, the longest first."""
        if baseline := self._status.baseline:
            size = f"{count(baseline.rows, 'row')} × {count(baseline.metrics, 'metric')}"
            if baseline.accepted:
                size += f" + {baseline.accepted} accepted"
            if baseline.fitted_at:
                yield f"baseline {size}, fitted {clock(baseline.fitted_at, self._zone, '%H:%M')}"
            yield f"baseline {size}"
            yield size

    def _changed(self) -> None:
        self.styles.height = 1 + len(self._problem_lines(self.size.width or 80))
        self.redraw()

    def _tick(self) -> None:
        if self._current_state() != self._state:  # an idle dashboard draws nothing
            self.redraw()

    def _problem_lines(self, width: int) -> list[Text]:
        problems = list(
            filter(None, (self._settings_problem, *self._status.problems, self._connection_problem))
        )
        lines = [
            line for problem in problems[:3] for line in self.wrapped(plain(f"⚠ {problem}", WARNING), width)
        ]
        return lines[:MOST_PROBLEM_LINES]

    def _current_state(self) -> Text:
        """Return the right-hand end of the line, which changes with the clock."""
        status, now, parts = self._status, time.time(), []
        if status.muted:
            parts.append(Text(f"{status.muted} muted", WARNING))
        if status.watching and (
            lasting := [each.service for each in status.incidents if each.state is State.LASTING]
        ):
            services = first_few(list(dict.fromkeys(lasting)), 1)
            parts.append(Text(f"◆ lasting: {fitted(services, 24).rstrip()}", WARNING))
        if self._connection:
            parts.append(
                Text(
                    f"{self._server} {self._connection.value}",
                    _CONNECTION_STYLES.get(self._connection, WARNING),
                )
            )
        age = "" if status.newest is None else duration(max(0, round(now - status.newest)))
        if status.busy:
            parts.append(Text(f"{_SPINNER[int(now) % 4]} {fitted(str(status.busy), 36).rstrip()}", "bold"))
        elif status.overdue_at and now > status.overdue_at:
            parts.append(Text(f"⚠ feed stopped: data {age} old", "bold red"))
        elif status.watching:
            if status.newest is not None:
                is_recording = now - status.newest > RECORDING_SECONDS
                dated = f"data to {clock(status.newest, self._zone, '%d %b %Y').lstrip('0')}"
                parts.append(Text(dated if is_recording else f"data {age} old", "dim"))
            is_live = status.newest is not None and now - status.newest < FRESH_SECONDS
            words = [status.watching.value]
            if is_live:
                words = ["live"] if status.watching is Watching.EVENTS else ["live", *words]
            parts.append(Text(f"{'●' if is_live else '○'} {', '.join(words)}", "green" if is_live else ""))
        parts.append(Text(clock(status.newest or now, self._zone, "%Z"), "dim"))
        return Text("  ").join(parts)
