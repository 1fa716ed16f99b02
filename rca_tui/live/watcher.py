"""File events. They only say where to look, because they can come early, twice or never."""

import os
import queue
from collections.abc import Callable
from pathlib import Path

from watchdog import events
from watchdog.observers import Observer
from watchdog.observers.api import BaseObserver

MOST_HEARD = 1000  # events; past this the system may have dropped some, and a whole scan is as cheap
# Opening and reading are left out: our own reads would wake us.
_CHANGES: list[type[events.FileSystemEvent]] = [
    *(events.FileCreatedEvent, events.FileModifiedEvent, events.FileMovedEvent, events.FileDeletedEvent),
    *(events.DirCreatedEvent, events.DirMovedEvent, events.DirDeletedEvent),
]


class Watcher(events.FileSystemEventHandler):
    """Calls `wake` when anything in a folder changes."""

    def __init__(self, folder: Path, wake: Callable[[], None]) -> None:
        self._folder, self._wake = folder, wake
        self._observer: BaseObserver | None = None
        self._watched: int | None = None  # the folder's inode
        self._root = folder.resolve()
        self._heard: queue.SimpleQueue[str | None] = queue.SimpleQueue()  # None is for a change of folders
        self.has_heard = False

    def on_any_event(self, event: events.FileSystemEvent) -> None:
        for path in filter(None, (event.src_path, event.dest_path)):
            if self._heard.qsize() <= MOST_HEARD:
                self._heard.put(None if event.is_directory else os.fsdecode(path))
        self.has_heard = True
        self._wake()

    def take_heard(self) -> set[str] | None:
        """Return the files named by events since the last call, or None if any may have changed."""
        paths = [self._heard.get() for _ in range(self._heard.qsize())]
        if len(paths) >= MOST_HEARD or not all(
            path and Path(path).is_relative_to(self._root) for path in paths
        ):
            return None
        return {Path(path).relative_to(self._root).as_posix() for path in paths if path}

    def renew(self) -> bool:
        """Start watching, or follow a folder that was replaced. Return False where there are no events."""
        try:
            inode: int | None = self._folder.stat().st_ino
        except OSError:
            inode = None
        lost = self._observer and not all(emitter.is_alive() for emitter in self._observer.emitters)
        if inode != self._watched or lost:
            self.stop()
            self._watched, self._root = inode, self._folder.resolve()
            self._heard.put(None)
            observer = Observer()
            try:
                observer.schedule(self, str(self._root), recursive=True, event_filter=_CHANGES)
                observer.start()
            except OSError:  # no folder, or the inotify limit
                return False
            self._observer = observer
        return self._observer is not None

    def stop(self) -> None:
        if self._observer:
            self._observer.stop()
            self._observer.join(2)
            self._observer = None
