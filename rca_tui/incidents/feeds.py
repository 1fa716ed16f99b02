"""Which feed each snapshot of a folder belongs to, and whether it is new data or history."""

import time
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import takewhile
from typing import NamedTuple

from rca_tui.folder.clues import name_order
from rca_tui.folder.layout import folder_of
from rca_tui.incidents.feed import Feed, FileClues
from rca_tui.incidents.lender import Lender
from rca_tui.incidents.thresholds import Thresholds
from rca_tui.incidents.track import Transition
from rca_tui.tables.signals import Signal
from rca_tui.tables.table import Span, Table, side_by_side, time_span
from rca_tui.triage.accepted import open_snapshot
from rca_tui.triage.alignment import Alignment
from rca_tui.triage.baseline import Baseline
from rca_tui.triage.patterns import pattern_key
from rca_tui.triage.snapshot import led_by_known

LIVE_SECONDS = 3600.0  # a feed is live while its newest data is younger than this
SKEW_SECONDS = 120.0  # how far an exporter's clock may be ahead of ours

Order = tuple[float, float, str, str]  # it ends with the file's name


@dataclass(eq=False)
class Place:
    """Where in the folder a feed's files are."""

    folder: str  # that its last snapshot came from
    folders: set[str] = field(default_factory=set)
    metrics: frozenset[str] = frozenset()  # those of the baseline that it has reported
    latest: float | None = None  # the last time followed, unless it was ahead of the clock
    panels: int = 1  # files in its last snapshot


class Followed(NamedTuple):
    """The result of giving a snapshot to its feed."""

    feed: str
    table: Table  # with its times as the feed took them
    span: Span | None = None  # of its rows on the feed's clock, if the feed has followed them, now or before
    transitions: tuple[Transition, ...] = ()
    has_new_rows: bool = False  # whether it had rows later than all that the feed had seen
    known_rows: int = 0  # how many of its first rows had been followed before


def following_order(name: str, table: Table | None, written: float) -> Order:
    """Return the key that sorts snapshots for following: by their rows, else by when they were written."""
    if table and table.repeated_hour:
        return table.repeated_hour.start, written, name_order(name)[0], name
    span = time_span(table.times) if table else None
    if span and table and table.signal is not Signal.METRICS:  # after the metrics of their time
        return span.end, span.end, "", name
    return (span.start, span.end, "", name) if span else (written, written, name_order(name)[0], name)


class Feeds:
    """Routes snapshots to feeds."""

    def __init__(self, thresholds: Thresholds, clues: FileClues | None = None) -> None:
        self.thresholds, self._clues = thresholds, clues
        self.feeds: dict[str, Feed] = {}
        self.places: dict[str, Place] = {}  # by the same names
        self.spans: dict[str, Span] = {}  # by subfolder
        self.lender = Lender()
        self._late: dict[str, Feed] = {}  # these follow old rows that came after newer ones

    @property
    def has_late(self) -> bool:
        return bool(self._late)

    def expect(self, file: str, table: Table) -> None:
        """Register a file before it is followed, so that hosts are told apart and all signals are known."""
        if self.thresholds.baseline.other_signals:
            self.lender.add(file, table)
        self._note_span(file, table)

    def new_feed(self, name: str) -> Feed:
        return Feed(name, self.thresholds, self._clues, lender=self.lender)

    def _note_span(self, file: str, table: Table) -> None:
        if (span := time_span(table.times)) and table.signal is Signal.METRICS:
            known = self.spans.get(folder_of(file), span)
            self.spans[folder_of(file)] = Span(min(span.start, known.start), max(span.end, known.end))

    def find(self, file: str, table: Table) -> str | None:
        """Return the feed that has followed such files of this subfolder, if any has."""
        if table.signal is not Signal.METRICS:
            return self._nearest(file, self.places)
        metrics, folder = _metrics(self.thresholds.baseline, table.names), folder_of(file)
        shared = {
            name: len(place.metrics & metrics)
            for name, place in self.places.items()
            if folder in place.folders
        }
        return max((name for name in shared if shared[name]), key=shared.__getitem__, default=None)

    def follow(self, files: tuple[str, ...], table: Table, arrived: bool = False) -> Followed:
        """Follow a snapshot. `arrived` says that it has just come, and was not there at the start."""
        table = led_by_known(self.thresholds.baseline, table)
        if table.signal not in self.thresholds.baseline.signals or table.signal is Signal.METRICS:
            return self._follow_metrics(files, table, arrived)
        name = self.find(files[0], table) or self._add(folder_of(files[0]) or ".", folder_of(files[0]))
        first, transitions = self.feeds[name].first_new_row(table), self.feeds[name].follow(table, files)
        span = self.feeds[name].span_of(table)
        return Followed(name, table, span, tuple(transitions), first < len(table) or bool(transitions), first)

    def _follow_metrics(self, files: tuple[str, ...], table: Table, arrived: bool) -> Followed:
        if not _metrics(self.thresholds.baseline, table.names):
            Alignment(self.thresholds.baseline, table)  # refuses it, and says why
        name = self._route(files[0], table)
        feed, place = self.feeds[name].metrics, self.places[name]
        table = feed.placed(table)
        span, first, now = time_span(table.times), feed.trail.first_new_row(table), time.time()
        is_live = place.latest is not None and abs(now - place.latest) < LIVE_SECONDS
        if span and place.latest is not None and span.end < place.latest and not first:
            if (
                feed.trail.agrees(table) is None
                and feed.has_past
                and feed.run
                and span.start > feed.run.start
            ):
                return Followed(name, table)  # it fills a hole that the feed has passed
            if feed.trail.agrees(table) is None and (is_live or not arrived):
                late = self._late.get(name) or self._late.setdefault(name, self.new_feed(name))
                return Followed(name, table, span, tuple(late.follow(table, files)))
        if first < len(table):
            # The other panels of a snapshot may be on their way, and their metrics are not silent.
            panels, place.panels = place.panels, len(files)
            if (arrived and len(files) < panels) or not self._takes(place, table, arrived, is_live):
                return Followed(name, table)
        transitions = self.feeds[name].follow(table, files)
        place.panels = max(place.panels, len(files))
        return Followed(
            name,
            table,
            feed.span_of(table),
            tuple(transitions),
            first < len(table) or bool(transitions),
            first,
        )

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
        """Judge the open incidents of every feed by another norm."""
        self.thresholds = thresholds
        return [transition for feed in self.feeds.values() for transition in feed.refit(thresholds)]

    def remove(self, name: str) -> list[Transition]:
        """Forget a feed whose files are gone, and close its incidents."""
        for folder in self.places.pop(name).folders:
            if not any(folder in place.folders for place in self.places.values()):
                self.spans.pop(folder, None)
        return self.feeds.pop(name).close()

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

    def _route(self, file: str, table: Table) -> str:
        """Return a snapshot's feed. Subfolders share one if they follow each other in time."""
        folder, metrics = folder_of(file), _metrics(self.thresholds.baseline, table.names)
        self._note_span(file, table)
        name = self.find(file, table)
        if name and self._beside(self.places[name], folder):
            self.places[name].folders.remove(folder)
            name = None
        if not name:
            free = [
                n
                for n, place in self.places.items()
                if not place.metrics or (place.metrics & metrics and not self._beside(place, folder))
            ]
            name = self._nearest(file, free)
        name = name or self._add(file if (folder or ".") in self.feeds else folder or ".", folder)
        place = self.places[name]
        place.folder, place.metrics = (
            folder,
            place.metrics if metrics <= place.metrics else place.metrics | metrics,
        )
        place.folders.add(folder)
        return name

    def _nearest(self, file: str, names: Iterable[str]) -> str | None:
        """Return the feed whose subfolder is named most like that of a file."""
        return max(
            names, key=lambda name: _shared_start(self.places[name].folder, folder_of(file)), default=None
        )

    def _add(self, name: str, folder: str) -> str:
        self.feeds[name], self.places[name] = self.new_feed(name), Place(folder, {folder})
        return name

    def _beside(self, place: Place, folder: str) -> bool:
        """Tell whether a subfolder covers the same time as the one that a feed is in."""
        return place.folder != folder and side_by_side(self.spans.get(folder), self.spans.get(place.folder))


@lru_cache(maxsize=64)
def _metrics(baseline: Baseline, names: tuple[str, ...]) -> frozenset[str]:
    """Return the baseline's metrics among some columns, by names that outlive pods and refits."""
    metrics = baseline.matcher.match(names)
    return frozenset(
        pattern_key(baseline.catalogue.names[metric]) for metric in metrics[metrics >= 0].tolist()
    )


def _shared_start(first: str, second: str) -> int:
    """Return for how many characters two names are alike."""
    return sum(1 for _ in takewhile(bool, map(str.__eq__, first, second)))
