"""A baseline that moves forward, and never takes in an incident."""

from collections import deque
from dataclasses import replace
from pathlib import Path

from rca_tui.config import Settings, parse_duration
from rca_tui.errors import EXPECTED
from rca_tui.folder.cases import fit_files
from rca_tui.folder.edits import Edits
from rca_tui.folder.layout import Stamp
from rca_tui.incidents.feed import Feed
from rca_tui.incidents.thresholds import Thresholds, fit_thresholds
from rca_tui.method.calibration import WINDOW
from rca_tui.prometheus.store import Collected
from rca_tui.readers.read import read_file
from rca_tui.tables.join import join_tables
from rca_tui.tables.table import Table, without_empty
from rca_tui.triage.accepted import open_snapshot
from rca_tui.triage.catalogue import ServiceMap

FOLLOWED_BASELINE = "normal/followed.csv"
BATCH = 0.25  # of the baseline's length; each change rescores every snapshot


class RollingBaseline:
    """Moves quiet windows into the followed baseline, and its oldest rows out."""

    def __init__(self, collected: Collected, settings: Settings) -> None:
        self._collected, self._settings = collected, settings
        self._rows = round(
            parse_duration(settings.prometheus.baseline) / parse_duration(settings.prometheus.step)
        )
        self._thresholds: Thresholds | None = None
        self._feed: Feed | None = None
        self._fitted_on: dict[str, Stamp] = {}
        self._held: deque[Table] | None = None  # the latest quiet windows, after the first of their run
        self._waiting: list[Table] = []

    def offer(self, window: Table) -> Path | None:
        """Take the next window, and return the baseline's path if it was written anew.

        A window goes in only between quiet ones, since faults begin and end faintly and take rows to alarm.
        """
        if not self._is_quiet(window):
            self._held = None
        elif self._held is None:
            self._held = deque()
        else:
            self._held.append(window)
            while sum(map(len, self._held)) - len(self._held[0]) >= WINDOW:
                self._waiting.append(self._held.popleft())
        if sum(map(len, self._waiting)) < max(1, BATCH * self._rows):
            return None
        path = self._collected.folder / FOLLOWED_BASELINE
        tables, self._waiting = self._waiting, []
        if path.exists():
            tables.insert(0, read_file(path, self._settings))
        newest = join_tables(tables, FOLLOWED_BASELINE).rows(slice(-self._rows, None))
        return self._collected.write(FOLLOWED_BASELINE, without_empty(newest))

    def _is_quiet(self, window: Table) -> bool:
        """Tell whether a window is in no incident, and is not anomalous either."""
        try:
            if not (thresholds := self._current_thresholds()):
                return False
            self._feed = feed = self._feed or Feed(".", thresholds)
            if thresholds is not self._thresholds:
                self._thresholds = thresholds
                feed.refit(thresholds)
            transitions, span = feed.follow(window), feed.span_of(window)
            if feed.open or any(each.incident.is_off_during(*span) for each in transitions):
                return False
            return not open_snapshot(thresholds.baseline, window, thresholds.muted).diagnose().anomalous
        except EXPECTED:  # what cannot be judged stays out
            return False

    def _current_thresholds(self) -> Thresholds | None:
        """Return the thresholds of the folder's present baseline and mutes."""
        folder, thresholds = self._collected.folder, self._thresholds
        stamps, muted = self._collected.baseline(), Edits(folder).muted()
        if stamps and stamps != self._fitted_on:
            files = {Path(name): read_file(folder / name, self._settings, name) for name in sorted(stamps)}
            thresholds, self._fitted_on = (
                fit_thresholds(fit_files(files, self._settings, ServiceMap())),
                stamps,
            )
        return replace(thresholds, muted=muted) if thresholds and thresholds.muted != muted else thresholds
