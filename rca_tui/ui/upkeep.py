"""Notices when config.toml or marks.csv is saved, and reads it off the keyboard's thread."""

from dataclasses import dataclass, replace
from pathlib import Path

from textual.message import Message
from textual.widget import Widget

from rca_tui.config import Options, load_settings
from rca_tui.errors import EXPECTED, describe
from rca_tui.evaluation.marked import MarkedCases, sweep_marks
from rca_tui.folder.layout import MARKS_FILE, stamp_of
from rca_tui.story.tau_steps import STOPS
from rca_tui.ui.background import in_background
from rca_tui.ui.keys import resolve_keys

CHECK_SECONDS = 0.5
Library = tuple[tuple[str, bytes], ...]  # as in a Status


@dataclass
class SettingsRead(Message):
    """config.toml has changed. A broken one gives a problem and no options."""

    options: Options | None
    problem: str = ""


@dataclass
class MarksTried(Message):
    """The marked incidents have been ranked at each stop of τ."""

    marked: MarkedCases


class Upkeep:
    """Its owner calls `check` now and then, and gets the two messages above."""

    def __init__(self, owner: Widget, options: Options) -> None:
        self._owner, self._options = owner, options
        self._config = self._seen = stamp_of(options.config)
        self._library: Library = ()
        self._marks: object = None
        self._is_sweeping = False
        self._marked = MarkedCases()
        self._progress = "Reading the marks…"

    @property
    def marked(self) -> MarkedCases | str:
        """The marks as they now are at each τ, or else how far the work on them has come."""
        is_ready = not self._is_sweeping and self._marks == self._marks_now()
        return self._marked if is_ready else self._progress

    def check(self, tau: float, library: Library = ()) -> None:
        self._library = library
        seen, self._seen = self._seen, stamp_of(self._options.config)
        if self._config != self._seen == seen:  # an editor may take a moment to write it
            self._config = seen
            in_background(self._owner, self._read_settings)
        marks = self._marks_now()
        is_untried = (sweep := self._marked.sweep) and sweep.incidents and not sweep.point_at(tau)
        if (marks != self._marks or is_untried) and not self._is_sweeping:
            self._marks, self._is_sweeping = marks, True
            in_background(self._owner, lambda: self._try_marks(tau))

    def _marks_now(self) -> object:
        """Return what changes with the marks, or None if the folder can have none."""
        stamp = stamp_of(self._options.folder / MARKS_FILE)
        return (stamp, self._library) if stamp or self._library else None

    def _read_settings(self) -> SettingsRead:
        old = self._options
        try:
            if old.reread:
                new = old.reread()
            else:
                new = replace(old, settings=load_settings(old.config if old.config.is_file() else None))
            resolve_keys(new.settings.keys)
        except EXPECTED as error:
            return SettingsRead(None, f"{describe(error)} (the last good settings stay in use)")
        if replace(new.settings, tau=old.settings.tau) != old.settings:
            self._options, self._marks = new, object()
        return SettingsRead(new)

    def _try_marks(self, tau: float) -> MarksTried:
        options = self._options
        try:
            self._marked = sweep_marks(
                options.folder, replace(options.settings, tau=tau), self._goes_on, STOPS, self._saved_files()
            )
        except EXPECTED as error:
            self._marked = MarkedCases(problems=(describe(error),))
        finally:
            self._is_sweeping, self._progress = False, "Reading the marks…"
        return MarksTried(self._marked)

    def _saved_files(self) -> list[Path]:
        return [self._options.folder / name for name, _ in self._library]

    def _goes_on(self, done: int, marks: int) -> bool:
        self._progress = f"Scoring the marked incidents: {done + 1} of {marks}…"
        return self._owner.is_attached
