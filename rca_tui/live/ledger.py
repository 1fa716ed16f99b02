"""The incidents of a live folder: its feeds, what they have closed, and what a restart needs of both."""

import time
import zlib
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from rca_tui.arrays import Array
from rca_tui.errors import EXPECTED, InputError, describe
from rca_tui.folder.layout import Stamp
from rca_tui.incidents.checkpoint import Checkpoint, load_checkpoint, save_checkpoint
from rca_tui.incidents.feed import FileClues, is_same_fault
from rca_tui.incidents.feeds import Feeds, Followed
from rca_tui.incidents.follower import Change
from rca_tui.incidents.incident import Incident
from rca_tui.incidents.ranking import Ranked
from rca_tui.incidents.stepping import past_seconds
from rca_tui.incidents.store import IncidentStore
from rca_tui.incidents.thresholds import Thresholds
from rca_tui.incidents.track import Transition
from rca_tui.live.status import Entry
from rca_tui.storage import STATE_FOLDER
from rca_tui.tables.signals import Signal
from rca_tui.tables.table import time_span
from rca_tui.triage.diagnosis import Diagnosis

LEAST_PAUSE = 1.0  # seconds between two checkpoints
REST = 200  # the same, in multiples of what one costs
RETRY_SECONDS = 10.0


class Ledger:
    """Knows every incident of a folder, open or closed."""

    def __init__(self, folder: Path, tell: Callable[[Ranked], Incident]) -> None:
        """`tell` puts an incident into words."""
        self._folder, self._tell, self._store = folder, tell, IncidentStore(folder)
        self.feeds: Feeds | None = None  # once there is a baseline
        self.problem = ""
        self.arrivals: dict[tuple[str, str], int] = {}  # the scan in which each new incident opened
        self._words: dict[tuple[str, str], tuple[Diagnosis, Incident]] = {}  # of the open incidents
        self._has_moved, self._save_at = False, 0.0
        try:
            self._store.read()
        except EXPECTED as error:
            self.problem = describe(error)

    @property
    def open(self) -> list[Ranked]:
        return [ranked for feed in (self.feeds.feeds if self.feeds else {}).values() for ranked in feed.open]

    @property
    def last_files(self) -> list[str]:
        """The files of each feed's last snapshot."""
        trails = (feed.metrics.trail for feed in (self.feeds.feeds.values() if self.feeds else ()))
        return [file for trail in trails if trail.last for file in trail.last.files]

    @property
    def wakes_at(self) -> float | None:
        """When there is something to write, on the monotonic clock."""
        return self._save_at if self._has_moved or self._store.has_unsaved else None

    def start(self, thresholds: Thresholds, clues: FileClues, stamps: Mapping[str, Stamp]) -> set[str]:
        """Begin to follow, from the checkpoint if there is one. Return the files that it has followed."""
        self.feeds, checkpoint = Feeds(thresholds, clues), load_checkpoint(self._folder)
        if not checkpoint or checkpoint.stored > self._store.on_disk or not self._has_only_metrics:
            return set()
        try:
            feeds = {name: self.feeds.new_feed(name) for name in checkpoint.trails}
            for name, feed in feeds.items():
                feed.metrics.resume(checkpoint.trails[name], checkpoint.renamed[name])
            places = {name: checkpoint.places[name] for name in feeds}
            is_known = np.isin(_digests(stamps.items()), checkpoint.files)
        except Exception:  # whatever is wrong with a cache, the files can make up for it
            return set()
        self.feeds.feeds, self.feeds.places, self.feeds.spans = feeds, places, checkpoint.spans
        for place in () if is_known.any() else places.values():
            place.latest = None  # the present files must not be treated as older than the removed ones
        return {name for name, known in zip(stamps, is_known.tolist(), strict=True) if known}

    def record(self, transitions: Sequence[Transition], scan: int = 0) -> list[Transition]:
        """Record a scan's transitions and store the closed incidents. Return them as stored."""
        self._has_moved = True
        self.arrivals |= {
            each.incident.key: scan for each in transitions if scan and each.change is Change.OPENED
        }
        closed = {
            each.incident.key: self._close(each.ranked)
            for each in transitions
            if each.change is Change.CLOSED
        }
        return [
            each._replace(ranked=each.ranked._replace(incident=closed.get(each.incident.key, each.incident)))
            for each in transitions
        ]

    def incidents(self) -> list[Incident]:
        """Return every incident, with the text of its card."""
        told = {ranked.incident.key: (ranked.diagnosis, self._told(ranked)) for ranked in self.open}
        self._words = told
        return list((self._store.records | {key: incident for key, (_, incident) in told.items()}).values())

    def forget_rankings(self) -> None:
        for feed in self.feeds.feeds.values() if self.feeds else ():
            feed.forget_rankings()

    def during(self, entry: Entry) -> list[Incident]:
        """Return the incidents that were open or closed in a snapshot's rows, as they stood after them."""
        following = self.feeds.feeds.get(entry.feed or "") if self.feeds else None
        known = (
            *self._store.records.values(),
            *(ranked.incident for ranked in (following.open if following else ())),
        )
        own = {
            each.id: each
            for each in known
            if each.is_open_during(entry.start, entry.end) and entry.may_hold(each)
        }
        return sorted((each.as_of(entry.end) for each in own.values()), key=lambda each: each.start)

    def placed(self, entry: Entry, followed: Followed, old: Entry | None) -> Entry:
        """Return the entry of a snapshot that has just been followed. `old` is the one that it had before."""
        assert self.feeds
        dates, span, feed = time_span(followed.table.times), followed.span, self.feeds.feeds[followed.feed]
        entry = replace(entry, time=dates.end, start=dates.start, end=dates.end) if dates else entry
        if not span:
            return entry
        entry = replace(entry, feed=followed.feed)
        entry = entry if dates else replace(entry, start=span.start, end=span.end)
        if not followed.has_new_rows:
            return replace(entry, incidents=old.incidents) if old and old.start == entry.start else entry
        run = feed.metrics.run
        if followed.table.signal is not Signal.METRICS or (
            run and span.start - run.start > past_seconds(self.feeds.thresholds)
        ):
            return entry
        # Early in a run, other files may have the same times and other incidents.
        ids = [each.incident.id for each in followed.transitions] + [each.incident.id for each in feed.open]
        if followed.known_rows:
            ids += [each.id for each in self.during(replace(entry, incidents=old.incidents if old else None))]
        return replace(entry, incidents=tuple(dict.fromkeys(ids)))

    def renewed(self, entries: Mapping[str, Entry]) -> Iterator[Entry]:
        """Yield the entries that lack an open incident which a refit has found in their rows."""
        for feed in self.feeds.feeds.values() if self.feeds else ():
            for incident in (ranked.incident for ranked in feed.open):
                for file in feed.metrics.trail.files_of_last_run:
                    entry = entries.get(file)
                    if entry and entry.incidents is not None and incident.id not in entry.incidents:
                        yield replace(entry, incidents=(*entry.incidents, incident.id))

    def is_fresh(self, entry: Entry) -> bool:
        """Tell whether a snapshot is all that its feed knows, and was judged as a whole."""
        feed = self.feeds.feeds.get(entry.feed or "") if self.feeds else None
        last = feed.metrics.trail.last if feed and feed.metrics.is_fresh else None
        is_pooled = any(each.rows.other_signals for each in feed.open) if feed else False
        return bool(last and last.files == entry.files and not is_pooled)

    def save(self, followed: Callable[[], Iterable[tuple[str, Stamp]]], at_once: bool = False) -> None:
        """Write the closed incidents, and now and then a checkpoint that lists the `followed` files."""
        started = time.monotonic()
        is_due = at_once or started >= self._save_at
        if self.wakes_at is None:
            return
        if not self._folder.is_dir():  # it must not be made again
            self._save_at = started + RETRY_SECONDS
            return
        try:
            if self._store.has_unsaved and (is_due or not self.problem):
                self._store.save()
                self.problem = ""
            if self._has_moved and is_due and self.feeds:
                self._has_moved = False
                self._write_checkpoint(self.feeds, followed)
                self._save_at = time.monotonic() + max(LEAST_PAUSE, REST * (time.monotonic() - started))
        except EXPECTED as error:
            self._save_at, self.problem = (
                time.monotonic() + RETRY_SECONDS,
                self.problem or _advice(self._folder, error),
            )

    @property
    def _has_only_metrics(self) -> bool:
        """Whether the baseline has neither logs nor traces. Those are not cached, and are read again."""
        return not self.feeds or self.feeds.thresholds.baseline.signals == [Signal.METRICS]

    def _write_checkpoint(self, feeds: Feeds, followed: Callable[[], Iterable[tuple[str, Stamp]]]) -> None:
        # Only the files themselves can say which incidents belong to rows that have no dates, or repeat them.
        trails = {name: feed.metrics.trail for name, feed in feeds.feeds.items()}
        if (
            self._has_only_metrics
            and not feeds.has_late
            and all(trail.is_in_order for trail in trails.values())
        ):
            renamed = {name: feed.metrics.renamed for name, feed in feeds.feeds.items()}
            files, stored = _digests(followed()), self._store.on_disk
            save_checkpoint(
                self._folder, Checkpoint(trails, feeds.places, feeds.spans, renamed, files, stored)
            )

    def _close(self, ranked: Ranked) -> Incident:
        incident, records = ranked.incident, self._store.records
        assert self.feeds
        # A feed is named after its first subfolder, which may have gone since the incident was stored.
        for key in [key for key in records if key[1] == incident.id and key[0] not in self.feeds.feeds]:
            records[incident.key] = replace(records.pop(key), feed=incident.feed)
        # Before a restart, another signal may have been the first to show it.
        for stored in () if self._has_only_metrics or incident.key in records else records.values():
            if is_same_fault(incident, stored):
                return stored
        return records.get(incident.key) or self._store.add(self._told(ranked))

    def _told(self, ranked: Ranked) -> Incident:
        diagnosis, told = self._words.get(ranked.incident.key, (None, None))
        if diagnosis is not ranked.diagnosis or not told:
            return self._tell(ranked)
        return replace(ranked.incident, summary=told.summary, lines=told.lines, evidence=told.evidence)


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
