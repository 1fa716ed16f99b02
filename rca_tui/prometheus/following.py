"""What the collectors of metrics and of logs share: following, retrying, warning and retention."""

import threading
from abc import ABC, abstractmethod
from collections.abc import Iterable
from pathlib import Path

from rca_tui.config import Prometheus, Settings, parse_duration
from rca_tui.crash import explain_failure
from rca_tui.errors import EXPECTED, describe
from rca_tui.folder.marks import read_marks
from rca_tui.prometheus.client import Unavailable
from rca_tui.prometheus.connection import Connection, Listener
from rca_tui.prometheus.store import Collected
from rca_tui.triage.slices import SliceSource

WINDOW_STEPS = 4
CATCH_UP_WINDOWS = 50  # per request
LONGEST_CATCH_UP = 24 * 3600  # seconds, after a restart
LONGEST_PAUSE = 30.0
MOST_WARNINGS = 1000  # that are remembered


class FolderCollector(ABC):
    """Fills a metrics folder with one signal. Messages call its server or command by its `name`."""

    slices: SliceSource | None = None  # if the server can tell where an incident is

    def __init__(
        self, name: str, folder: Path, settings: Settings, listener: Listener, stopped: threading.Event
    ) -> None:
        self._name, self._settings, self._listener, self.stopped = name, settings, listener, stopped
        self._collected = Collected(folder)
        self._has_answered = False
        self._warned: set[str] = set()
        self._outages: set[str] = set()  # reported since the last whole answer

    @abstractmethod
    def close(self) -> None:
        """Close the connection."""

    @abstractmethod
    def collect(self, start: float, end: float, as_baseline: bool) -> None:
        """Write one range as a snapshot, or into the baseline."""

    def follow(self, start: float | None = None, patient: bool = False) -> None:
        """Write windows until stopped. Only a refusal at first contact ends it, unless `patient`."""
        self._begin(start, patient)
        backoff = 1.0
        while not self.stopped.is_set():
            try:
                pause, backoff = self._advance(), 1.0
            except Exception as error:  # one odd answer must not end months of collecting
                if self.stopped.is_set():
                    return
                if not (patient or self._has_answered or isinstance(error, Unavailable)):
                    raise
                self._report_outage(explain_failure(self._name, error))
                pause = max(backoff, error.retry_after) if isinstance(error, Unavailable) else backoff
                backoff = min(2 * backoff, LONGEST_PAUSE, max(1.0, window_seconds(self._settings.prometheus)))
            self.stopped.wait(pause)

    @abstractmethod
    def _begin(self, start: float | None, patient: bool) -> None:
        """Get ready to follow from a time, or else from where the folder's last collector stopped."""

    @abstractmethod
    def _advance(self) -> float:
        """Write what is due, and return the seconds until more is."""

    def _report_outage(self, problem: str) -> None:
        self._listener.state(Connection.DOWN, problem)
        if problem not in self._outages:
            self._outages.add(problem)
            self._listener.warn(f"{problem} (trying again)")

    def _warn(self, warnings: Iterable[str]) -> None:
        """Pass each warning on once."""
        if len(self._warned) > MOST_WARNINGS:
            self._warned.clear()
        for warning in warnings:
            if warning not in self._warned:
                self._warned.add(warning)
                self._listener.warn(warning)

    def _apply_retention(self) -> None:
        """Remove the old snapshots that no mark names."""

        def marked() -> list[Path]:
            marks = read_marks(self._collected.folder, self._settings)
            return [path for mark in marks for path in (*mark.incident, *mark.normal)]

        try:
            if retention := self._settings.prometheus.retention:
                self._collected.remove_old(parse_duration(retention), marked)
        except EXPECTED as error:
            self._warn([f"no old snapshot was removed: {describe(error)}"])


def window_seconds(settings: Prometheus) -> float:
    """Return how much time one followed snapshot covers."""
    return parse_duration(settings.window or "0") or WINDOW_STEPS * parse_duration(settings.step)
