"""When to look at a live folder, and at how much of it."""

import time
from collections.abc import Callable, Iterable
from pathlib import Path

from rca_tui.config import Watch
from rca_tui.folder.layout import Listing, restamp, scan
from rca_tui.live.files import Changes, LiveFiles
from rca_tui.live.status import Watching
from rca_tui.live.watcher import Watcher

LEAST_PAUSE = 0.05
# The time between whole scans, in multiples of what one costs. They are rarer once events prove to come.
REST_POLLING, REST_UNPROVEN, REST_PROVEN = 40, 200, 2000


class Scanner:
    """Keeps the stamps of a folder's snapshots up to date, at a cost that does not grow with their number."""

    def __init__(self, folder: Path, settings: Watch, files: LiveFiles, wake: Callable[[], None]) -> None:
        self._folder, self._settings, self._files, self._wake = folder, settings, files, wake
        self._watcher = Watcher(folder, self._hear_of_file) if settings.events else None
        self.watching = Watching.POLLING
        self.listing = Listing()  # of the last whole scan; its snapshots have moved to `files`
        self._woken = self._wants_whole = True
        self._earliest = self._next_whole = time.monotonic()

    def rescan(self) -> None:
        """Ask for a whole scan. This is safe from any thread."""
        self._wants_whole = True
        self._hear()

    def close(self) -> None:
        if self._watcher:
            self._watcher.stop()

    def due_at(self, wanted: Iterable[float]) -> float:
        """Return when to scan next on the monotonic clock, given other moments at which a scan is wanted."""
        return self._earliest if self._woken else max(min([self._next_whole, *wanted]), self._earliest)

    def changes(self) -> Changes:
        """Return what has happened to the snapshots: from the events alone, unless a whole scan is due."""
        self._woken, started = False, time.monotonic()
        self.watching = Watching.EVENTS if self._watcher and self._watcher.renew() else Watching.POLLING
        heard = self._watcher.take_heard() if self._watcher else None
        whole_is_due = self._wants_whole or started >= self._next_whole or self.listing.has_links
        if heard is not None and not whole_is_due and (stamps := restamp(self._folder, heard)) is not None:
            self._earliest = time.monotonic() + LEAST_PAUSE
            return self._files.update(stamps, among=heard)
        self._wants_whole = False
        self.listing = scan(self._folder)
        changes = self._files.update(self.listing.snapshots)
        self.listing.snapshots.clear()
        now, rest = time.monotonic(), REST_POLLING if self.watching is Watching.POLLING else REST_UNPROVEN
        missed = changes.changed and heard == set()
        if self._watcher and self._watcher.has_heard and not (missed or self.listing.has_links):
            rest = REST_PROVEN
        self._earliest = now + max(LEAST_PAUSE, 4 * (now - started))
        self._next_whole = now + max(self._settings.poll_seconds, rest * (now - started))
        return changes

    def _hear_of_file(self) -> None:
        if not self._woken:  # files are often written in a burst, which is then followed once
            self._earliest = max(self._earliest, time.monotonic() + LEAST_PAUSE)
        self._hear()

    def _hear(self) -> None:
        if not self._woken:
            self._woken = True
            self._wake()
