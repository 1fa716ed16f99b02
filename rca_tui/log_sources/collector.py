"""Filling a metrics folder with logs: one range, or on and on."""

import threading
import time
from contextlib import suppress
from pathlib import Path

from rca_tui.config import Options, Settings, parse_duration
from rca_tui.crash import explain_failure
from rca_tui.errors import InputError
from rca_tui.log_sources.command import CommandLogs
from rca_tui.log_sources.finding import fetch_within_budget, find_in_logs
from rca_tui.log_sources.loki import LokiLogs
from rca_tui.log_sources.stretch import LogOrigin
from rca_tui.prometheus.client import Unavailable
from rca_tui.prometheus.collector import (
    CATCH_UP_WINDOWS,
    LONGEST_CATCH_UP_MS,
    LONGEST_PAUSE,
    WINDOW_STEPS,
    apply_retention,
)
from rca_tui.prometheus.connection import Connection, Listener
from rca_tui.prometheus.store import BASELINE_LOGS, Collected
from rca_tui.storage import STATE_FOLDER, versioned_json, write_versioned

VERSION = 1
PROGRESS_FILE = Path(STATE_FOLDER, "logs.json")


def origin_of(options: Options, stopped: threading.Event | None = None) -> LogOrigin:
    if options.log_command:
        return CommandLogs(options.log_command, options.settings, stopped)
    return LokiLogs(options.settings, stopped)


class LogCollector:
    """Writes logs into a metrics folder. Times are epoch seconds."""

    def __init__(
        self,
        folder: Path,
        settings: Settings,
        origin: LogOrigin,
        listener: Listener,
        stopped: threading.Event,
    ) -> None:
        self._settings, self._origin, self._listener, self.stopped = settings, origin, listener, stopped
        self._collected, self._has_answered = Collected(folder), False
        step, window = settings.prometheus.step, settings.prometheus.window
        self._window = parse_duration(window or "0") or WINDOW_STEPS * parse_duration(step)
        self._next: float | None = None
        self._warned: set[str] = set()

    def close(self) -> None:
        self._origin.close()

    def collect(self, start: float, end: float, as_baseline: bool) -> None:
        """Write one range as a snapshot, or into the baseline."""
        stretch = fetch_within_budget(self._origin, start, end, self._listener)
        stretch.table(self._origin.name, self._settings)  # lines that cannot be read are an error now
        self._listener.wrote(stretch.write(self._collected, "normal" if as_baseline else "snapshots"))
        self._warn(apply_retention(self._collected, self._settings))

    def follow(self, start: float | None = None, patient: bool = False) -> None:
        """Write windows until stopped. Only a refusal at first contact ends it, unless `patient`."""
        self._next = start
        while not self.stopped.is_set():
            try:
                pause = self._advance()
            except Exception as error:  # one odd answer must not end months of collecting
                if not (patient or self._has_answered or isinstance(error, Unavailable)):
                    raise
                problem = explain_failure(self._origin.name, error)
                self._listener.state(Connection.DOWN, problem)
                self._warn([f"{problem} (trying again)"])
                pause = max(min(self._window, LONGEST_PAUSE), getattr(error, "retry_after", 0.0))
            self.stopped.wait(pause)

    def _advance(self) -> float:
        """Write the lines that are due, and return the seconds until more are."""
        latest = round(time.time() - parse_duration(self._settings.logs.delay), 3)
        if self._next is None:
            resumed = self._followed_to()
            self._next = (
                max(resumed, latest - LONGEST_CATCH_UP_MS / 1000) if resumed else latest - self._window
            )
            self._remember(self._next)  # after a crash, the same file is written again
        if (early := self._next + self._window - latest) > 0.001:
            return early
        end = min(latest, self._next + CATCH_UP_WINDOWS * self._window)
        stretch = self._origin.fetch(self._next, end)
        while stretch.start > self._next:  # past the budget it ends sooner, so that no line is lost
            end = round((self._next + end) / 2, 3)
            stretch = self._origin.fetch(self._next, end)
        self._has_answered = True
        if not any(self._collected.folder.glob(BASELINE_LOGS)):
            self._fetch_baseline(self._next)
        if stretch.lines:
            self._listener.wrote(stretch.write(self._collected, "snapshots"))
        self._remember(end)
        self._next = end
        self._listener.state(Connection.CONNECTED, "")
        self._warn(apply_retention(self._collected, self._settings))
        return 0.0

    def _fetch_baseline(self, end: float) -> None:
        """Write the healthy lines before a time as the baseline, and any ongoing fault as a snapshot."""
        try:
            found = find_in_logs(self._origin, None, None, end, self._settings, self._listener)
        except InputError:
            self._warn([f"{self._origin.name}: waiting for enough healthy lines to make a baseline"])
            return
        for stretch in found.healthy:
            self._listener.wrote(stretch.write(self._collected, "normal"))
        is_first = not any(self._collected.folder.glob("snapshots/log-*.log"))  # or it has these lines
        if found.judged.lines and is_first:
            self._listener.wrote(found.judged.write(self._collected, "snapshots"))

    def _followed_to(self) -> float | None:
        path, advice = self._collected.folder / PROGRESS_FILE, "remove it, and following starts from now"
        with suppress(FileNotFoundError), versioned_json(path, VERSION, advice) as record:
            return float(record["followed_to"])
        return None

    def _remember(self, followed_to: float) -> None:
        self._collected.folder.mkdir(parents=True, exist_ok=True)
        write_versioned(self._collected.folder, PROGRESS_FILE, VERSION, {"followed_to": followed_to})

    def _warn(self, warnings: list[str]) -> None:
        for warning in set(warnings) - self._warned:
            self._listener.warn(warning)
        self._warned.update(warnings)
