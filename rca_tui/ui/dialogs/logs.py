"""The log view: an incident's patterns, and the records of all services merged by time."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import islice
from typing import ClassVar

from textual.containers import Vertical
from textual.message import Message
from textual.widgets import Input

from rca_tui.story.log_window import Kept, Listed, LogWindow, Place, pattern_counts, place_at, window_of
from rca_tui.tables.signals import LogLevel
from rca_tui.text import clock, count
from rca_tui.triage.diagnosis import Diagnosis
from rca_tui.ui.background import Remark, in_background
from rca_tui.ui.dialogs.text import SCROLLING, Dialog
from rca_tui.ui.drawing import plain
from rca_tui.ui.keys import BINDINGS, dialog_bindings, shown
from rca_tui.ui.widgets.log_panels import PatternList, RecordList
from rca_tui.ui.widgets.prompt import Prompt, Question

PAGE = 200  # records that are read at a time
_LEVELS = {LogLevel.DEBUG: "", LogLevel.WARNING: "warnings and errors", LogLevel.ERROR: "errors"}
_HINTS = {
    "filter": "search",
    "services": "service",
    "log_level": "level",
    "onset": "onset",
    "pane": "patterns",
}


@dataclass
class RecordsRead(Message):
    """Records have been read for one end of the list."""

    request: int
    step: int
    records: list[Listed]


class LogDialog(Dialog[None]):
    """Opens at the onset. A pattern that has stopped shows the baseline's lines."""

    BINDINGS: ClassVar = [
        BINDINGS["back"],
        *dialog_bindings("logs", *SCROLLING, "page_up", "page_down", "expand", *_HINTS)[1:],
    ]

    def __init__(self, diagnosis: Diagnosis, window: LogWindow, keys: Mapping[str, str], kept: Kept) -> None:
        self._diagnosis, self._own, self._window, self._kept = diagnosis, window, window, kept
        self._opened_with = kept
        self._counts = pattern_counts(diagnosis, window.onset)
        services = dict.fromkeys(each.pattern.service for each in self._counts)
        self._services = ["", *sorted(services, key=lambda name: name != diagnosis.top_service)]
        self.patterns, self._prompt = PatternList(self._counts), Prompt()
        self.records = RecordList(diagnosis.settings.zone, max(map(len, self._services)), self._read_on)
        self._request, self._origin = 0, place_at(window.onset)
        self._done: set[int] = set()  # the directions that are being read, or have no more
        hints = "  ".join(f"{shown(keys, action)} {label}" for action, label in _HINTS.items())
        super().__init__("Logs", Vertical(self.patterns, self.records, self._prompt), hints)

    def on_mount(self) -> None:
        self._keep(self._kept)

    def on_unmount(self) -> None:
        self._request += 1

    def check_action(self, action: str, parameters: tuple[object, ...]) -> bool:
        """While the prompt is open, keys are its text."""
        return self._prompt.question is None or action == "back"

    def action_up(self) -> None:
        self._move(-1)

    def action_down(self) -> None:
        self._move(1)

    def action_page_up(self) -> None:
        self._move(pages=-1)

    def action_page_down(self) -> None:
        self._move(pages=1)

    def action_first(self) -> None:
        self._jump(place_at(self._window.span.start))

    def action_last(self) -> None:
        self._jump(place_at(self._window.span.end), -1)

    def action_onset(self) -> None:
        self._jump(place_at(self._window.onset))

    def action_pane(self) -> None:
        self.patterns.is_active = not self.patterns.is_active and bool(self.patterns.counts)
        self.patterns.redraw()

    def action_expand(self) -> None:
        if self.patterns.is_active:
            chosen = self.patterns.counts[self.patterns.cursor].pattern
            self.action_pane()
            self._keep(replace(self._kept, pattern=chosen, text=""))

    def action_services(self) -> None:
        service = self._services[(self._services.index(self._kept.service) + 1) % len(self._services)]
        self._keep(replace(self._kept, service=service, pattern=None))

    def action_log_level(self) -> None:
        levels = list(_LEVELS)
        level = levels[(levels.index(self._kept.level) + 1) % len(levels)]
        self._keep(replace(self._kept, level=level, pattern=None))

    def action_filter(self) -> None:
        self._prompt.open(Question.FILTER, "Search:")
        self.set_focus(self._prompt.input)

    def on_input_submitted(self, event: Input.Submitted) -> None:
        self._close_prompt()
        self._keep(replace(self._kept, text=event.value.strip()))

    def action_back(self) -> None:
        if self._prompt.question:
            self._close_prompt()
        elif self._kept.text:
            self._keep(replace(self._kept, text=""))
        elif self._kept not in (Kept(), self._opened_with):
            self._keep(Kept())
        else:
            self.close(None)

    def on_remark(self, message: Remark) -> None:
        self.records.clear(message.text)

    def on_records_read(self, message: RecordsRead) -> None:
        if message.request != self._request:
            return
        self._frame.border_title = plain(self._title(), "bold")
        if len(message.records) == PAGE:
            self._done.discard(message.step)
        if self.records.take(message.records, message.step):
            self._done.discard(-message.step)
        if not self.records.held and -message.step not in self._done:
            self._read_on(-message.step)
        elif not self.records.held:
            self.records.clear(
                "The logs no longer hold these lines" if self._kept == Kept() else "No record matches"
            )

    def _close_prompt(self) -> None:
        self.set_focus(None)
        self._prompt.close()

    def _move(self, lines: int = 0, pages: int = 0) -> None:
        if self.patterns.is_active:
            self.patterns.move_by(lines, pages)
        else:
            self.records.scroll(lines + pages * (self.records.size.height - 1))

    def _keep(self, kept: Kept) -> None:
        """Show only some records, from the place that is on screen."""
        was_own, first, self._kept = self._window is self._own, self.records.first, kept
        has_stopped = any(each.pattern == kept.pattern and not each.lines for each in self._counts)
        self._window = (has_stopped and window_of(self._diagnosis, is_healthy=True)) or self._own
        self.records.searched = kept.text
        self.patterns.counts = [
            each for each in self._counts if replace(kept, pattern=None).has(each.pattern)
        ]
        self.patterns.cursor = next(
            (row for row, each in enumerate(self.patterns.counts) if each.pattern == kept.pattern), 0
        )
        self.patterns.styles.height = len(self.patterns.counts) + 1
        self.patterns.redraw()
        self._frame.border_title = plain(self._title(), "bold")
        stays = was_own and self._window is self._own and not kept.pattern
        self._jump(place_at(first.place[0] if first and stays else self._window.onset))

    def _title(self) -> str:
        (start, end), zone, kept = self._window.span, self._diagnosis.settings.zone, self._kept
        whose = "Logs" if self._window is self._own else "Healthy logs"
        times = (clock(time, zone, "%H:%M:%S") for time in (start, end, self._window.onset))
        parts = [
            f"{whose} {next(times)} to {next(times)}",
            f"onset {next(times)}" * (self._window is self._own),
        ]
        parts += [
            f"⚠ {count(len(self._window.gone), 'file')} no longer there" * bool(self._window.gone),
            kept.service,
            _LEVELS[kept.level],
            kept.text and f"with {kept.text}",
            kept.pattern.words if kept.pattern else "",
        ]
        return " · ".join(filter(None, parts))

    def _jump(self, place: Place, step: int = 1) -> None:
        self._request, self._origin, self._done = self._request + 1, place, set()
        self.records.clear("Reading…")
        self._read_on(step)

    def _read_on(self, step: int) -> None:
        if step in self._done:
            return
        self._done.add(step)
        request, held = self._request, self.records.held
        start = held[-1 if step > 0 else 0].place if held else self._origin
        records = self._window.records(start, step, self._kept, lambda: request == self._request)
        in_background(self, lambda: RecordsRead(request, step, list(islice(records, PAGE))))
