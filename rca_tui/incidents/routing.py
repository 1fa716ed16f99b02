"""Which feed each file of a folder belongs to, and whether it is new data or history."""

import heapq
import time
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from itertools import takewhile
from typing import NamedTuple

import numpy as np

from rca_tui.folder.layout import folder_of, name_order
from rca_tui.incidents.feed import Feed, FileClues
from rca_tui.incidents.register import Register, Transition
from rca_tui.incidents.rows import RowStore
from rca_tui.incidents.thresholds import Thresholds
from rca_tui.tables.counts import LATE_SECONDS
from rca_tui.tables.signals import STEPS, Signal
from rca_tui.tables.streams import SKEW_SECONDS, Stream, is_stream, span_of_streams
from rca_tui.tables.table import Span, Table, side_by_side, spanning, time_span
from rca_tui.triage.accepted import open_snapshot
from rca_tui.triage.alignment import Alignment
from rca_tui.triage.baseline import Baseline
from rca_tui.triage.patterns import pattern_key

LIVE_SECONDS = 3600.0  # a feed is live while its newest data is younger than this

Order = tuple[float, float, str, str]  # it ends with the file's name


@dataclass(eq=False)
class Place:
    """Where in the folder a feed's files are."""

    folder: str  # that its last snapshot came from
    folders: set[str] = field(default_factory=set)
    metrics: frozenset[str] = frozenset()  # those of the baseline that it has reported
    latest: float | None = None  # the last time followed, unless it was ahead of the clock
    panels: int = 1  # files in its last snapshot


@dataclass(eq=False)
class _Streams:
    """The logs and files of spans in one subfolder."""

    files: set[str] = field(default_factory=set)
    signals: set[Signal] = field(default_factory=set)
    span: Span | None = None
    feed: str | None = None


class Followed(NamedTuple):
    """The result of giving a snapshot to its feed."""

    feed: str
    table: Table  # with its times as the feed took them
    span: Span | None = None  # of its rows on the feed's clock, if the feed has followed them, now or before
    transitions: tuple[Transition, ...] = ()
    has_new_rows: bool = False  # whether they are later than all that the feed had seen from there
    known_rows: int = 0  # how many of its first rows had been followed before
    run: int = 0  # as for an Incident


def following_order(name: str, table: Table | None, streams: Sequence[Stream], written: float) -> Order:
    """Return the key that sorts snapshots for following: by their rows, else by when they were written."""
    if table and is_stream(table) and streams:  # after the metrics of their time
        return (end := span_of_streams(streams).end), end, "", name
    if table and table.repeated_hour:
        return table.repeated_hour.start, written, name_order(name)[0], name
    span = time_span(table.times) if table else None
    return (span.start, span.end, "", name) if span else (written, written, name_order(name)[0], name)


class Feeds:
    """Routes snapshots to feeds. Logs and spans go to the feed of the metrics beside them."""

    def __init__(
        self, thresholds: Thresholds, clues: FileClues | None = None, register: Register | None = None
    ):
        self.thresholds, self._clues, self.register = thresholds, clues, register or Register()
        self.register.is_gone = self.is_gone
        self.feeds: dict[str, Feed] = {}
        self.places: dict[str, Place] = {}  # by feed
        self.spans: dict[str, Span] = {}  # of the metrics, by subfolder
        self._streams: dict[str, _Streams] = defaultdict(_Streams)  # by subfolder
        self._expected: dict[str, Sequence[Stream]] = {}  # by file, until their time has come
        self._by_start: list[tuple[float, str]] = []  # a heap of the expected files
        self._has_new_folder, self._removed = False, set[str]()
        self._late: dict[str, Feed] = {}  # these follow old rows that came after newer ones

    @property
    def can_resume(self) -> bool:
        """Whether the feeds' last rows are all that a restart needs. Logs and spans are read again."""
        is_in_order = (
            feed.store.is_dated and not -np.inf < feed.went_back_to >= feed.checkpoints[0].until
            for feed in self.feeds.values()
        )
        return not (self._late or self._streams) and all(is_in_order)

    def new_feed(self, name: str) -> Feed:
        feed = Feed(name, self.thresholds, self._clues, register=self.register)
        if name in self._removed:  # rows without dates begin at 0 again
            feed.run = next(self.register.runs)
        return feed

    def is_gone(self, feed: str) -> bool:
        """Tell whether there is no feed of some name, and no subfolder that will get one."""
        folder = "" if feed == "." else feed
        is_home = folder in self.spans or (folder in self._streams and self._home(folder) == folder)
        return feed not in self.feeds and not is_home

    def expect(self, file: str, table: Table, streams: Sequence[Stream] = ()) -> None:
        """Register a file before it is followed, so that hosts are told apart and all signals are known."""
        folder = folder_of(file)
        if not is_stream(table) and (span := time_span(table.times)):
            self._has_new_folder |= folder not in self.spans
            self.spans[folder] = spanning(span, self.spans.get(folder, span))
        if streams := [stream for stream in streams if stream.signal in self.thresholds.baseline.signals]:
            own, span = self._streams[folder], span_of_streams(streams)
            self._has_new_folder |= any(stream.signal not in own.signals for stream in streams)
            own.files.add(file)
            own.signals.update(stream.signal for stream in streams)
            own.span, self._expected[file] = spanning(span, own.span or span), streams
            heapq.heappush(self._by_start, (span.start, file))

    def forget(self, file: str) -> None:
        """Note that a file has gone. Its recent rows stay in memory."""
        if (own := self._streams.get(folder_of(file))) and file in own.files:
            own.files.remove(file)
            self._expected.pop(file, None)
            if feed := self.feeds.get(own.feed or ""):
                feed.store.streams.remove(file)

    def find(self, file: str, table: Table) -> str | None:
        """Return the feed that has followed such files of this subfolder, if any has."""
        if is_stream(table):
            return own.feed if (own := self._streams.get(folder_of(file))) else None
        return self._holder(folder_of(file), _metrics(self.thresholds.baseline, table.names))

    def follow(
        self, files: tuple[str, ...], table: Table, streams: Sequence[Stream] = (), arrived: bool = False
    ) -> Followed:
        """Follow a snapshot that was expected. `arrived` says that it was not there at the start."""
        baseline = self.thresholds.baseline
        if not is_stream(table) and _metrics(baseline, table.names):
            return self._follow_metrics(files, table, arrived)
        if not any(stream.signal in baseline.signals for stream in streams):
            Alignment(baseline, table)  # refuses it, and says why
        span = span_of_streams(streams)
        self._deliver(span.end)
        name = self._feed_for(folder_of(files[0]))
        until = span.end + max(STEPS.get(stream.signal, 0) for stream in streams)
        return Followed(name, table, span, tuple(self.feeds[name].advance(until)), True)

    def move(self, name: str, old: str, new: str, is_gone: bool) -> None:
        """Note that a feed's files have been moved to another subfolder, and whether the old one is gone."""
        if place := self.places.get(name):
            place.folders.add(new)
            if is_gone and place.folder == old:
                place.folder = new
                if old in self.spans:
                    self.spans[new] = self.spans[old]

    def finish_late(self) -> list[Transition]:
        """Close the incidents in old rows that came late."""
        late, self._late = self._late, {}
        return [transition for feed in late.values() for transition in feed.close()]

    def refit(self, thresholds: Thresholds) -> list[Transition]:
        """Judge the open incidents of every feed by other thresholds."""
        self.thresholds = thresholds
        return [transition for feed in self.feeds.values() for transition in feed.refit(thresholds)]

    def remove(self, name: str) -> list[Transition]:
        """Forget a feed whose files are gone, and close its incidents."""
        if name not in self.feeds:
            return []
        self._removed.add(name)
        for folder in self.places.pop(name).folders:
            if not any(folder in place.folders for place in self.places.values()):
                self.spans.pop(folder, None)
        for folder in [folder for folder, own in self._streams.items() if own.feed == name]:
            del self._streams[folder]
        return self.feeds.pop(name).close()

    # Metrics

    def _follow_metrics(self, files: tuple[str, ...], table: Table, arrived: bool) -> Followed:
        name = self._route(folder_of(files[0]), files[0], _metrics(self.thresholds.baseline, table.names))
        feed, place, store = self.feeds[name], self.places[name], self.feeds[name].store
        table = _in_its_hour(table, store)
        span, first = time_span(table.times), store.first_new_row(table)
        is_live = place.latest is not None and abs(time.time() - place.latest) < LIVE_SECONDS
        is_old = span and place.latest is not None and span.end < place.latest and not first
        if span and is_old and store.agrees(table) is None:
            if store.has_past and store.last and span.start > store.last.unbroken_from:
                return Followed(name, table)  # it fills a hole that the feed has passed
            if is_live or not arrived:
                return Followed(name, table, span, tuple(self._late_feed(name).follow(table, files)))
        if first < len(table):
            # The other panels of a snapshot may be on their way, and their metrics are not silent.
            panels, place.panels = place.panels, len(files)
            if (arrived and len(files) < panels) or not self._takes(place, table, arrived, is_live):
                return Followed(name, table)
        transitions = feed.add_metrics(table, files)
        self._deliver(span.end if span else -np.inf)
        transitions += feed.advance(span.end if span else np.inf)
        place.panels, is_new = max(place.panels, len(files)), first < len(table) or bool(transitions)
        return Followed(name, table, feed.span_of(table), tuple(transitions), is_new, first, feed.run)

    def _takes(self, place: Place, table: Table, arrived: bool, is_live: bool) -> bool:
        """Tell whether to follow new rows, and note their time if later files are to be judged by it."""
        if not (span := time_span(table.times)):
            return True
        now = time.time()
        ahead = span.end > now + SKEW_SECONDS
        pause = 0.0 if place.latest is None else span.end - place.latest
        leaps = (
            arrived and pause > 2 * (span.end - span.start) + SKEW_SECONDS and span.end < now - SKEW_SECONDS
        )
        # One quiet file with a wrong date in the future must not make all later files look old.
        if ((ahead and is_live) or leaps) and self._is_quiet(table):
            return not ahead
        if not ahead:
            place.latest = span.end
        return True

    def _is_quiet(self, table: Table) -> bool:
        return not open_snapshot(self.thresholds.baseline, table, self.thresholds.muted).diagnose().anomalous

    def _late_feed(self, name: str) -> Feed:
        if name not in self._late:
            self._late[name] = self.new_feed(name)
            self._late[name].run = 0
        return self._late[name]

    # Logs and spans

    def _deliver(self, until: float) -> None:
        """Give the feeds the streams that begin by some time. Rows that are long past are history."""
        for folder in [folder for folder, own in self._streams.items() if own.feed and self._has_new_folder]:
            self._feed_for(folder)
        self._has_new_folder = False
        while self._by_start and self._by_start[0][0] <= until:
            file = heapq.heappop(self._by_start)[1]
            for stream in self._expected.pop(file, ()):
                feed = self.feeds[self._feed_for(folder_of(file))]
                old_rows = (
                    stream.before(feed.checkpoints[0].until) if feed.store.streams.is_new(stream) else None
                )
                if old_rows and old_rows.span:
                    self._late_feed(feed.name).store.streams.add(file, old_rows)
                feed.store.streams.add(file, stream)

    def _feed_for(self, folder: str) -> str:
        """Return the feed of a subfolder's streams, and move them there if they were in another."""
        own, home = self._streams[folder], self._home(folder)
        old, name = self.feeds.get(own.feed or ""), self._route(home, f"{home or '.'}/", frozenset())
        own.feed, feed = name, self.feeds[name]
        if old and old is not feed:
            old.store.streams.hand_over(own.files, feed.store.streams)
            feed.followed_to = max(feed.followed_to, old.followed_to)
            if not self.places[old.name].metrics and all(
                each.feed != old.name for each in self._streams.values()
            ):
                self.register.orphans += [ranked.incident for ranked in old.open]
                del self.feeds[old.name], self.places[old.name]
        return name

    def _home(self, folder: str) -> str:
        """Return the subfolder whose feed a subfolder's streams join: one with metrics, or else with spans.

        One that has such streams of its own is another host's, unless this one is inside it.
        """
        signals = self._streams[folder].signals
        for others in (
            self.spans,
            [name for name, own in self._streams.items() if Signal.TRACES in own.signals],
        ):
            if folder in others:
                break
            fitting = (
                other
                for other in others
                if f"/{folder}".startswith(f"/{other}".rstrip("/") + "/")
                or not (other in self._streams and self._streams[other].signals & signals)
            )
            if (home := _nearest(folder, fitting)) is not None:
                return home if home in self.spans else self._home(home)
        return folder

    # Both

    def _holder(self, folder: str, metrics: frozenset[str]) -> str | None:
        """Return the feed of a subfolder that shares most of some metrics. Streams, with none, need dates."""
        own = {name: place for name, place in self.places.items() if folder in place.folders}
        if not metrics:
            return next((name for name in own if self.feeds[name].store.is_dated), None)
        shared = {name: len(place.metrics & metrics) for name, place in own.items()}
        waiting = (name for name, place in own.items() if not place.metrics and folder in self.spans)
        return max(filter(shared.get, shared), key=shared.__getitem__, default=next(waiting, None))

    def _route(self, folder: str, spare_name: str, metrics: frozenset[str]) -> str:
        """Return the feed of a subfolder. Subfolders share one if they follow each other in time."""
        name = self._holder(folder, metrics)
        if name and self._is_beside(self.places[name], folder):
            self.places[name].folders.remove(folder)
            name = None
        if not name:
            free = {
                place.folder: name
                for name, place in reversed(self.places.items())
                if (place.metrics & metrics if metrics else self.feeds[name].store.is_dated)
                and not self._is_beside(place, folder)
            }
            name = None if (nearest := _nearest(folder, reversed(free))) is None else free[nearest]
        if not name:
            name = spare_name if (folder or ".") in self.feeds else folder or "."
            self.feeds[name], self.places[name] = self.new_feed(name), Place(folder)
        place = self.places[name]
        place.folders.add(folder)
        if metrics or not place.metrics:
            place.folder, place.metrics = (
                folder,
                place.metrics if metrics <= place.metrics else place.metrics | metrics,
            )
        return name

    def _is_beside(self, place: Place, folder: str) -> bool:
        """Tell whether a subfolder covers the same time as the one that a feed is in."""
        return place.folder != folder and side_by_side(self._span(folder), self._span(place.folder))

    def _span(self, folder: str) -> Span | None:
        if folder in self.spans or folder not in self._streams or not (span := self._streams[folder].span):
            return self.spans.get(folder)
        slack = min(LATE_SECONDS, span.end - span.start) / 4  # lines are not quite in order
        return Span(span.start + slack, span.end - slack)


def _in_its_hour(table: Table, store: RowStore) -> Table:
    """Return a table of the hour that a local clock shows twice with the times that continue its feed."""
    hour, span, last = table.repeated_hour, time_span(table.times), store.last
    if not (hour and span and last and table.times is not None and span.end < hour.end):
        return table
    later = replace(table, times=table.times + (hour.end - hour.start), lineage=object())
    return later if store.agrees(later) or (span.start <= last.end and not store.agrees(table)) else table


@lru_cache(maxsize=64)
def _metrics(baseline: Baseline, names: tuple[str, ...]) -> frozenset[str]:
    """Return the baseline's metrics among some columns, by names that outlive pods and refits."""
    metrics = baseline.matcher.match(names)
    return frozenset(
        pattern_key(baseline.catalogue.names[metric]) for metric in metrics[metrics >= 0].tolist()
    )


def _nearest(folder: str, others: Iterable[str]) -> str | None:
    """Return the subfolder that is named most like one: by the parts of its path, and then by its start."""

    def likeness(other: str) -> tuple[int, int]:
        shared_start = sum(1 for _ in takewhile(bool, map(str.__eq__, folder, other)))
        return len(set(folder.split("/")) & set(other.split("/"))), shared_start

    return max(others, key=likeness, default=None)
