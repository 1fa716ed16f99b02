"""Filling a metrics folder with logs: one range, or on and on."""

import math
import threading
import time
from contextlib import suppress
from pathlib import Path

from rca_tui.config import Options, Settings, parse_duration
from rca_tui.errors import InputError
from rca_tui.log_sources.command import CommandLogs
from rca_tui.log_sources.finding import find_in_logs, join_and_warn
from rca_tui.log_sources.loki import LokiLogs
from rca_tui.log_sources.origin import Budget, LogOrigin, OverBudget, TooSlow
from rca_tui.log_sources.stretch import Stretch
from rca_tui.prometheus.collector import Collector
from rca_tui.prometheus.connection import Connection, Listener
from rca_tui.prometheus.following import CATCH_UP_WINDOWS, LONGEST_CATCH_UP, FolderCollector, window_seconds
from rca_tui.prometheus.store import BASELINE_LOGS
from rca_tui.storage import STATE_FOLDER, versioned_json, write_versioned
from rca_tui.tables.counts import LEAST_GAP
from rca_tui.tables.signals import Signal
from rca_tui.text import iso_time

VERSION = 1
PROGRESS_FILE = Path(STATE_FOLDER, "logs.json")
LEAST_SKIP = LEAST_GAP + 5  # seconds; so long a gap counts as missing data, and not as lines that stopped


def origin_of(options: Options, stopped: threading.Event | None = None) -> LogOrigin:
    if options.log_command:
        return CommandLogs(options.log_command, options.settings, stopped)
    return LokiLogs(options.settings, stopped)


def collector_for(
    signal: Signal, options: Options, listener: Listener, stopped: threading.Event
) -> FolderCollector:
    """Return the collector that fills the options' folder with metrics or with logs."""
    if signal is Signal.METRICS:
        return Collector(options.folder, options.settings, options.queries, listener, stopped)
    return LogCollector(options.folder, options.settings, origin_of(options, stopped), listener, stopped)


class LogCollector(FolderCollector):
    """Writes logs into a metrics folder. Times are epoch seconds."""

    def __init__(
        self,
        folder: Path,
        settings: Settings,
        origin: LogOrigin,
        listener: Listener,
        stopped: threading.Event,
    ) -> None:
        super().__init__(origin.name, folder, settings, listener, stopped)
        self._origin, self._window = origin, window_seconds(settings.prometheus)
        self._has_told_of_waiting = False
        self._next: float | None = None  # from when lines are next fetched
        self._reach = math.inf  # the most seconds to ask for; it shrinks while they do not fit the budget
        self._skipped = 0.0  # seconds, since lines last fitted

    def close(self) -> None:
        self._origin.close()

    def collect(self, start: float, end: float, as_baseline: bool) -> None:
        fetched = self._origin.fetch(start, end, Budget.of(self._settings.logs))
        stretch = join_and_warn(self._name, start, [fetched], self._listener)
        stretch.table(self._name, self._settings)  # lines that cannot be read are an error now
        self._write(stretch, "normal" if as_baseline else "snapshots")
        self._apply_retention()

    def _begin(self, start: float | None, patient: bool) -> None:
        self._next = start

    def _advance(self) -> float:
        # A command's lines are cut at whole seconds.
        latest = math.floor(time.time() - parse_duration(self._settings.logs.delay))
        if self._next is None:
            resumed = self._followed_to()
            # After a crash, the same file is written again.
            self._go_on(max(resumed, latest - LONGEST_CATCH_UP) if resumed else latest - self._window)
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
        self._warn(stretch.warnings)
        has_baseline = any(self._collected.folder.glob(BASELINE_LOGS)) or self._fetch_baseline(start)
        if stretch:
            self._write(stretch, "snapshots")
        self._go_on(end)
        if has_baseline:
            self._listener.state(Connection.CONNECTED, "")
        self._apply_retention()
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
        problem = f"{self._name}: has more lines in a second than the limits under [logs] allow"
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
            self._warn([] if self._has_told_of_waiting else [detail])  # its times differ at each try
            self._has_told_of_waiting = True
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
