"""Filling a metrics folder with logs: one range, or on and on."""

import math
import threading
import time
from contextlib import suppress
from pathlib import Path

from rca_tui.config import Options, Settings, parse_duration
from rca_tui.crash import explain_failure
from rca_tui.errors import InputError
from rca_tui.log_sources.command import CommandLogs
from rca_tui.log_sources.finding import find_in_logs, with_gaps_told
from rca_tui.log_sources.loki import LokiLogs
from rca_tui.log_sources.origin import Budget, LogOrigin, OverBudget, TooSlow
from rca_tui.log_sources.stretch import Stretch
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
from rca_tui.tables.counts import LEAST_GAP
from rca_tui.text import iso_time

VERSION = 1
PROGRESS_FILE = Path(STATE_FOLDER, "logs.json")
LEAST_SKIP = LEAST_GAP + 5  # seconds; so long a gap counts as missing data, and not as lines that stopped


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
        self._collected, self._has_answered, self._has_waited = Collected(folder), False, False
        step, window = settings.prometheus.step, settings.prometheus.window
        self._window = parse_duration(window or "0") or WINDOW_STEPS * parse_duration(step)
        self._next: float | None = None
        self._reach = math.inf  # the most seconds to ask for; it shrinks while they do not fit the budget
        self._skipped = 0.0  # seconds, since lines last fitted
        self._warned: set[str] = set()
        self._outages: set[str] = set()  # reported since the origin last answered

    def close(self) -> None:
        self._origin.close()

    def collect(self, start: float, end: float, as_baseline: bool) -> None:
        """Write one range as a snapshot, or into the baseline."""
        fetched = self._origin.fetch(start, end, Budget.of(self._settings.logs))
        stretch = with_gaps_told(self._origin.name, start, [fetched], self._listener)
        stretch.table(self._origin.name, self._settings)  # lines that cannot be read are an error now
        self._write(stretch, "normal" if as_baseline else "snapshots")
        self._warn(apply_retention(self._collected, self._settings))

    def follow(self, start: float | None = None, patient: bool = False) -> None:
        """Write windows until stopped. Only a refusal at first contact ends it, unless `patient`."""
        self._next = start
        while not self.stopped.is_set():
            try:
                pause = self._advance()
            except Exception as error:  # one odd answer must not end months of collecting
                if self.stopped.is_set():
                    return
                if not (patient or self._has_answered or isinstance(error, Unavailable)):
                    raise
                problem = explain_failure(self._origin.name, error)
                self._listener.state(Connection.DOWN, problem)
                if problem not in self._outages:
                    self._outages.add(problem)
                    self._listener.warn(f"{problem} (trying again)")
                pause = max(min(self._window, LONGEST_PAUSE), getattr(error, "retry_after", 0.0))
            self.stopped.wait(pause)

    def _advance(self) -> float:
        """Write the lines that are due, and return the seconds until more are."""
        # A command's lines are cut at whole seconds.
        latest = math.floor(time.time() - parse_duration(self._settings.logs.delay))
        if self._next is None:
            resumed = self._followed_to()
            # After a crash, the same file is written again.
            self._go_on(
                max(resumed, latest - LONGEST_CATCH_UP_MS / 1000) if resumed else latest - self._window
            )
        start = self._next
        assert start is not None
        if (early := start + self._window - latest) > 0:
            return early
        end = min(latest, start + min(self._reach, CATCH_UP_WINDOWS * self._window))
        if (stretch := self._fetch_whole(start, end)) is None:
            if end - start <= 1:
                self._skip(start, latest)
            return 0.0
        self._has_answered, self._reach, self._skipped = True, 2 * self._reach, 0.0
        self._outages.clear()
        self._warn(list(stretch.warnings))
        has_baseline = any(self._collected.folder.glob(BASELINE_LOGS)) or self._fetch_baseline(start)
        if stretch:
            self._write(stretch, "snapshots")
        self._go_on(end)
        if has_baseline:
            self._listener.state(Connection.CONNECTED, "")
        self._warn(apply_retention(self._collected, self._settings))
        return 0.0

    def _fetch_whole(self, start: float, end: float) -> Stretch | None:
        """Return all lines of a stretch. If they do not fit the budget, half as much is asked for next."""
        try:
            stretch = self._origin.fetch(start, end, Budget.of(self._settings.logs))
            if stretch.start <= start:
                return stretch
        except OverBudget:
            pass
        except TooSlow:
            self._reach = max((end - start) // 2, self._window)
            raise
        self._reach = max((end - start) // 2, 1)
        return None

    def _skip(self, start: float, latest: float) -> None:
        """Go on after lines of which not even a second fits. The longer that lasts, the further."""
        problem = f"{self._origin.name}: has more lines in a second than the limits under [logs] allow"
        if not self._skipped:
            self._listener.warn(f"{problem}, so from {iso_time(int(start))} they are left out until they fit")
        self._listener.state(Connection.NO_DATA, problem)
        seconds = max(min(self._skipped, latest - start), LEAST_SKIP)
        self._skipped += seconds
        self._go_on(start + seconds)

    def _fetch_baseline(self, end: float) -> bool:
        """Write the healthy lines before a time as the baseline, and any later ones as a snapshot."""
        try:
            listener = Listener(warn=lambda text: self._warn([text]))
            found = find_in_logs(self._origin, None, None, end, self._settings, listener)
        except InputError as error:
            detail = f"waiting for enough healthy lines to make a baseline ({error})"
            self._listener.state(Connection.WAITING, detail)
            self._warn([] if self._has_waited else [detail])  # its times differ at each try
            self._has_waited = True
            return False
        for stretch in found.healthy:
            self._write(stretch, "normal")
        is_first = not any(self._collected.folder.glob("snapshots/log-*.log"))  # or it has these lines
        if found.judged and is_first:
            self._write(found.judged, "snapshots")
        return True

    def _write(self, stretch: Stretch, subfolder: str) -> None:
        self._listener.wrote(stretch.write(self._collected, subfolder, self._origin.request))

    def _followed_to(self) -> float | None:
        path, advice = self._collected.folder / PROGRESS_FILE, "remove it, and following starts from now"
        with suppress(FileNotFoundError), versioned_json(path, VERSION, advice) as record:
            return float(record["followed_to"])
        return None

    def _go_on(self, followed_to: float) -> None:
        """Note the time from which lines are next fetched, also after a restart."""
        self._collected.folder.mkdir(parents=True, exist_ok=True)
        write_versioned(self._collected.folder, PROGRESS_FILE, VERSION, {"followed_to": followed_to})
        self._next = followed_to

    def _warn(self, warnings: list[str]) -> None:
        for warning in set(warnings) - self._warned:
            self._listener.warn(warning)
        self._warned.update(warnings)
