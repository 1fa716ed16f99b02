"""The incidents of a live folder: its feeds, what they have closed, and what a restart needs of both."""

import time
import zlib
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from rca_tui.arrays import Array
from rca_tui.errors import EXPECTED, InputError, describe
from rca_tui.folder.layout import Stamp
from rca_tui.incidents.cache import (
    FeedsCache,
    SavedFeed,
    load_cache,
    remove_cache,
    save_cache,
)
from rca_tui.incidents.feed import FileClues
from rca_tui.incidents.incident import Incident
from rca_tui.incidents.ranking import Ranked
from rca_tui.incidents.register import Change, Register, Transition
from rca_tui.incidents.routing import Feeds
from rca_tui.incidents.store import IncidentStore
from rca_tui.incidents.thresholds import Thresholds
from rca_tui.live.status import Entry
from rca_tui.live.told import Told, read_told
from rca_tui.storage import STATE_FOLDER
from rca_tui.triage.diagnosis import Diagnosis

LEAST_PAUSE = 1.0  # seconds between two writes of the cache
REST = 200  # that pause is also at least this many times what the last write took
RETRY_SECONDS = 10.0


class Ledger:
    """Knows every incident of a folder, open or closed."""

    def __init__(
        self, folder: Path, with_card: Callable[[Ranked], Incident], paged: Iterable[Incident] = ()
    ) -> None:
        """`with_card` adds the words of its card to a record. The `paged` ones must keep their ids."""
        self._folder, self._with_card, self._store = folder, with_card, IncidentStore(folder)
        self.feeds: Feeds | None = None  # once there is a baseline
        self.problem = ""
        self.arrivals: dict[tuple[str, str], int] = {}  # the scan in which each new incident opened
        self._words: dict[tuple[str, str], tuple[Diagnosis, Incident]] = {}  # of the open incidents
        self._has_moved, self._save_at = False, 0.0
        stored: list[Incident] = []
        self.told: list[Told] = []  # by an earlier process
        try:
            stored = self._store.read()
            self.told = read_told(folder)
        except EXPECTED as error:
            self.problem = describe(error)
        distinct = {incident.key: incident for incident in reversed(stored)}
        were_open = {incident.key: incident for incident in (*(told.incident for told in self.told), *paged)}
        self.register = Register(distinct.values(), were_open.values())

    @property
    def open(self) -> list[Ranked]:
        return [ranked for feed in (self.feeds.feeds if self.feeds else {}).values() for ranked in feed.open]

    @property
    def last_files(self) -> list[str]:
        """The files of each feed's last snapshot."""
        feeds = self.feeds.feeds.values() if self.feeds else ()
        return [file for feed in feeds for file in feed.store.files_at(np.inf)]

    @property
    def wakes_at(self) -> float | None:
        """When there is something to write, on the monotonic clock."""
        return self._save_at if self._has_moved or self._store.unsaved else None

    def start(self, thresholds: Thresholds, clues: FileClues, stamps: Mapping[str, Stamp]) -> set[str]:
        """Begin to follow, from the cache if there is one. Return the files that it has followed."""
        feeds, cache = Feeds(thresholds, clues, self.register), load_cache(self._folder)
        self.feeds = feeds
        if not cache or cache.stored > self._store.on_disk:
            return set()
        orphans = self.register.orphans
        try:
            is_known = np.isin(_digests(stamps.items()), cache.files)
            for name, saved in cache.feeds.items():
                feeds.feeds[name], feeds.places[name] = feeds.new_feed(name), saved.place
                self.record(feeds.feeds[name].resume(saved.state, saved.pieces, saved.covered))
                if not is_known.any():  # the present files must not be treated as older than the removed ones
                    saved.place.latest = None
        except Exception:  # whatever is wrong with a cache, the files can make up for it
            self.feeds, self.register.orphans = Feeds(thresholds, clues, self.register), orphans
            return set()
        feeds.spans = cache.spans
        return {name for name, known in zip(stamps, is_known.tolist(), strict=True) if known}

    def record(self, transitions: Sequence[Transition], scan: int = 0) -> None:
        """Record a scan's transitions, and store the closed incidents with the words of their cards."""
        self._has_moved = True
        for change, ranked in transitions:
            if change is Change.OPENED and scan:
                self.arrivals[ranked.incident.key] = scan
            elif change is Change.CLOSED:
                self.register.put(worded := self._worded(ranked), ranked.incident)
                self._store.unsaved += [worded] if worded.is_dated else []  # other times mean nothing later

    def open_incidents(self) -> list[Incident]:
        """Return the open incidents, with the words of their cards."""
        self._words = {ranked.incident.key: (ranked.diagnosis, self._worded(ranked)) for ranked in self.open}
        return [incident for _, incident in self._words.values()]

    def during(self, entry: Entry) -> list[Incident]:
        """Return the incidents that were open or closed in a snapshot's rows, as they stood after them."""
        known = (*self.register.closed_since(entry.start), *(ranked.incident for ranked in self.open))
        own = (each for each in known if each.is_open_during(entry.start, entry.end) and entry.may_hold(each))
        return sorted((each.as_of(entry.end) for each in own), key=lambda each: each.start)

    def save(self, followed: Callable[[], Iterable[tuple[str, Stamp]]], at_once: bool = False) -> None:
        """Write the closed incidents, and now and then a cache that lists the `followed` files."""
        started = time.monotonic()
        is_due = at_once or started >= self._save_at
        if self.wakes_at is None:
            return
        if not self._folder.is_dir():  # it must not be made again
            self._save_at = started + RETRY_SECONDS
            return
        try:
            if self._store.unsaved and (is_due or not self.problem):
                self._store.save()
                self.problem = ""
            if self._has_moved and is_due and self.feeds:
                self._has_moved = False
                self._write_cache(self.feeds, followed)
                self._save_at = time.monotonic() + max(LEAST_PAUSE, REST * (time.monotonic() - started))
        except EXPECTED as error:
            self._save_at = time.monotonic() + RETRY_SECONDS
            self.problem = self.problem or _advice(self._folder, error)

    def _write_cache(self, feeds: Feeds, followed: Callable[[], Iterable[tuple[str, Stamp]]]) -> None:
        if not feeds.can_resume:
            remove_cache(self._folder)
            return
        saved = {
            name: SavedFeed(feeds.places[name], feed.checkpoints[0], feed.store.pieces, feed.store.covered)
            for name, feed in feeds.feeds.items()
        }
        save_cache(self._folder, FeedsCache(saved, feeds.spans, _digests(followed()), self._store.on_disk))

    def _worded(self, ranked: Ranked) -> Incident:
        diagnosis, known = self._words.get(ranked.incident.key, (None, None))
        if diagnosis is not ranked.diagnosis or not known:
            return self._with_card(ranked)
        return replace(
            ranked.incident,
            summary=known.summary,
            lines=known.lines,
            evidence=known.evidence,
            other_suspects=known.other_suspects,
        )


def _digests(stamps: Iterable[tuple[str, Stamp]]) -> Array:
    """Return a number for each file, which changes with its name, its size or its time of writing."""
    digests = (
        zlib.crc32(name.encode(errors="surrogateescape")) << 32 ^ (stamp.modified + stamp.size) % 2**64
        for name, stamp in stamps
    )
    return np.fromiter(digests, np.uint64)


def _advice(folder: Path, error: Exception) -> str:
    cause = error.__context__ if isinstance(error, InputError) else error
    if not isinstance(cause, OSError):
        return describe(error)
    return (
        f"{folder / STATE_FOLDER}: cannot be written ({cause.strerror}), so closed incidents last only as "
        "long as their files; check its permissions and the disk"
    )
