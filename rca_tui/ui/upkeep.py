"""Notices when config.toml or marks.csv is saved, and reads it off the keyboard's thread."""

from dataclasses import dataclass, replace

from textual.message import Message
from textual.widget import Widget

from rca_tui.config import Options, load_settings
from rca_tui.errors import EXPECTED, describe
from rca_tui.evaluation.marked import sweep_marks
from rca_tui.evaluation.tuning import Sweep
from rca_tui.folder.layout import MARKS_FILE, stamp_of
from rca_tui.story.tau_steps import STOPS
from rca_tui.ui.background import in_background
from rca_tui.ui.keys import resolve_keys

CHECK_SECONDS = 0.5


@dataclass
class SettingsRead(Message):
    """config.toml has changed. A broken one gives a problem and no options."""

    options: Options | None
    problem: str = ""


@dataclass
class MarksTried(Message):
    """The marked incidents have been ranked at each stop of τ."""

    sweep: Sweep | None


class Upkeep:
    """Its owner calls `check` now and then, and gets the two messages above."""

    def __init__(self, owner: Widget, options: Options) -> None:
        self._owner, self._options = owner, options
        self._config = self._seen = stamp_of(options.config)
        self._marks: object = None
        self._sweep: Sweep | None = None
        self._is_sweeping = False

    def check(self, tau: float) -> None:
        seen, self._seen = self._seen, stamp_of(self._options.config)
        if self._config != self._seen == seen:  # an editor may take a moment to write it
            self._config = seen
            in_background(self._owner, self._read_settings)
        marks = stamp_of(self._options.folder / MARKS_FILE)
        is_untried = self._sweep and self._sweep.incidents and not self._sweep.point_at(tau)
        if (marks != self._marks or is_untried) and not self._is_sweeping:
            self._marks, self._is_sweeping = marks, True
            in_background(self._owner, lambda: self._try_marks(tau))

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
        return SettingsRead(new)

    def _try_marks(self, tau: float) -> MarksTried:
        options, self._sweep = self._options, None
        try:
            settings = replace(options.settings, tau=tau)
            self._sweep = sweep_marks(
                options.folder, settings, lambda: not self._owner.is_attached, STOPS
            ).sweep
        except EXPECTED:  # the ranking reports what is wrong with marks.csv
            pass
        finally:
            self._is_sweeping = False
        return MarksTried(self._sweep)
