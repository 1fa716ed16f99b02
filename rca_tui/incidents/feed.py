"""The one path from a feed's rows to its incidents.

Rows of all signals are followed in order of time. When rows come late, the feed goes back to a checkpoint
before them and follows everything since then again, so the order of arrival changes no result.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from rca_tui.incidents.alarm import Detector
from rca_tui.incidents.change_detector import ChangeDetector
from rca_tui.incidents.incident import Incident
from rca_tui.incidents.overlap import Covered
from rca_tui.incidents.ranking import Ranked, diagnose, rows_of, spans_of
from rca_tui.incidents.rate_detector import RateDetector
from rca_tui.incidents.record import record_of
from rca_tui.incidents.register import Register, Transition
from rca_tui.incidents.rows import Piece, RowStore
from rca_tui.incidents.snapshot_detector import SnapshotDetector
from rca_tui.incidents.state import FeedState, TrackedIncident
from rca_tui.incidents.thresholds import Thresholds
from rca_tui.incidents.tracker import IncidentTracker
from rca_tui.tables.signals import Signal
from rca_tui.tables.streams import is_stream, streams_of
from rca_tui.tables.table import Span, Table, time_span
from rca_tui.triage.alignment import Alignment
from rca_tui.triage.clues import Clues
from rca_tui.triage.snapshot import Snapshot

# Returns the clues for some rows, given the files that hold the last of them.
FileClues = Callable[[Snapshot, tuple[str, ...]], Clues]
_OF_RANKING = ("service", "confidence", "size", "quote", "severity", "impact", "where")
BATCH_SECONDS = 1200.0  # of logs and traces that are judged at a time; this bounds the memory


class Feed:
    """Rows that follow each other in time, and their incidents."""

    def __init__(
        self,
        name: str,
        thresholds: Thresholds,
        clues: FileClues | None = None,
        first_row: int = 0,
        register: Register | None = None,
    ) -> None:
        """`first_row` is the number of rows that come before the feed's in its file."""
        self.name, self._thresholds, self._register = name, thresholds, register or Register()
        self._clues: FileClues = clues or (lambda snapshot, files: Clues(self._thresholds.calls))
        self.store, self.run = RowStore(thresholds, first_row), 1
        self.checkpoints = [FeedState.fresh(thresholds, first_row)]  # oldest first
        self.open: list[Ranked] = []  # the ongoing and the lasting incidents, oldest first
        self.followed_to, self.went_back_to = -np.inf, -np.inf
        self._state, self._first_time = self.checkpoints[0].copy(), np.inf
        self._rankings: dict[tuple[object, ...], Ranked] = {}  # by what they were made of

    @property
    def is_waiting(self) -> bool:
        """Whether an incident is open only because some signal is late."""
        return bool(self._state.unsettled)

    def follow(self, table: Table, files: tuple[str, ...] = ()) -> list[Transition]:
        """Follow the new rows of a table's signals, and return the transitions that they cause."""
        baseline = self._thresholds.baseline
        if not any(signal in baseline.signals for signal in table.parts):
            Alignment(baseline, table)  # refuses it, and says why
        for stream in streams_of(table):
            self.store.streams.add(table.source, stream)
        return self.add_metrics(table, files) + self.advance(np.inf)

    def add_metrics(self, table: Table, files: tuple[str, ...]) -> list[Transition]:
        """Take a table's metrics. Rows that go back in time end all incidents, and begin a new run."""
        own, transitions = table.parts.get(Signal.METRICS), []
        if not own or is_stream(own) or Signal.METRICS not in self._thresholds.baseline.signals:
            return []
        if self.store.goes_back(own):
            transitions, rows = self.close(), self._state.changes.rows
            span, self.run = time_span(own.times), next(self._register.runs)
            self.followed_to = self.went_back_to = (
                float(np.nextafter(span.start, -np.inf)) if span else -np.inf
            )
            self._state = replace(FeedState.fresh(self._thresholds, rows), until=self.followed_to)
            self.checkpoints, self._rankings, self._first_time = [self._state.copy()], {}, np.inf
            self.store.start_over(rows)
        self.store.add(own, files)
        return transitions

    def advance(self, until: float, waits: bool = True, finds_past: bool = True) -> list[Transition]:
        """Follow the rows up to a time.

        If it `waits`, an incident stays open for a signal that is late. `finds_past` is as for the Register.
        """
        store, changed_from = self.store, self.store.take_changes()
        until = self.followed_to = min(max(until, self.followed_to), store.newest())
        if changed_from <= self._state.until:
            while self.checkpoints[1:] and self.checkpoints[-1].until >= changed_from:
                self.checkpoints.pop()
            self._state = self.checkpoints[-1].copy()
        self._rankings = {
            key: each for key, each in self._rankings.items() if _last_row(each.incident) < changed_from
        }
        self._first_time = min(self._first_time, changed_from)
        horizon, closed = store.horizon(until), list[Incident]()
        settled = min(store.settled(self._first_time), until) if waits else until
        for stop in sorted({min(horizon, settled), settled, until}):
            if has_moved := stop > self._state.until:
                self._follow_to(stop)
            closed += self._take_closed(settled)
            if has_moved and stop <= settled and (store.streams.past or self.checkpoints[-1].until < horizon):
                self.checkpoints.append(self._state.copy())
        transitions = self._tell(closed, finds_past)
        self._forget(horizon)
        return transitions

    def close(self) -> list[Transition]:
        """Close every open incident, since no more rows will come."""
        transitions = self.advance(np.inf, waits=False)
        self._tracker().finish()
        return transitions + self._tell(self._take_closed(np.inf), True)

    def refit(self, thresholds: Thresholds) -> list[Transition]:
        """Follow the last rows again by other thresholds. Only the open incidents change."""
        self._thresholds, self._rankings = thresholds, {}
        self.store.use(thresholds)
        self.checkpoints = [self.checkpoints[0].under(thresholds)]
        self._state = self.checkpoints[0].copy()
        return self.advance(self.followed_to, finds_past=False)

    def resume(self, state: FeedState, pieces: list[Piece], covered: Covered) -> list[Transition]:
        """Resume from a checkpoint: the oldest one of an earlier process, and the rows since then."""
        self.checkpoints, self.store.pieces, self.store.covered = [state], pieces, covered
        self.followed_to = np.inf
        return self.refit(self._thresholds)

    def rank_again(self) -> None:
        """Rank the open incidents anew, since the clues have changed."""
        self._rankings = {}
        self.open = [
            self._ranked(each.incident).amended(severity=each.incident.severity) for each in self.open
        ]

    def span_of(self, table: Table) -> Span:
        """Return the span of the table that was just followed, on the feed's clock."""
        times, last = table.times, self.store.last.end if self.store.last else 0.0
        length = self._thresholds.step * (len(table) - 1) if times is None else float(times[-1] - times[0])
        return time_span(times) or Span(last - length, last)

    def _tracker(self) -> IncidentTracker:
        arguments, detectors = (self._thresholds, self._state, self.store), list[Detector]()
        for signal in self._thresholds.baseline.signals:
            if signal is Signal.METRICS:
                changes = ChangeDetector(*arguments)
                detectors += [changes, SnapshotDetector(*arguments, changes.series)]
            else:
                detectors.append(RateDetector(*arguments, signal))
        return IncidentTracker(self._thresholds, self._state, detectors)

    def _follow_to(self, until: float) -> None:
        tracker = self._tracker()
        while self._state.until < until:
            tracker.follow(min(until, self.store.streams.next_time(self._state.until) + BATCH_SECONDS))

    def _record(self, tracked: TrackedIncident) -> Incident:
        return replace(record_of(tracked, self.name, self._thresholds, self._state, self.store), run=self.run)

    def _take_closed(self, settled: float) -> list[Incident]:
        """Return the incidents that closed in rows which every signal has reached, and drop them."""
        closed = [tracked for tracked in self._state.unsettled if tracked.seen_to <= settled]
        self._state.unsettled = [tracked for tracked in self._state.unsettled if tracked not in closed]
        return list(map(self._record, closed))

    def _tell(self, closed: list[Incident], finds_past: bool) -> list[Transition]:
        tracked = sorted((*self._state.unsettled, *self._state.incidents), key=lambda each: each.opened_at)
        still_open = [replace(self._record(each), end=None, ends_in_gap=False) for each in tracked]
        self.open, transitions = self._register.update(
            self.open, closed + still_open, self._ranked, finds_past
        )
        ids = {ranked.incident.id for ranked in self.open}
        self._rankings = {key: ranked for key, ranked in self._rankings.items() if ranked.incident.id in ids}
        return transitions

    def _ranked(self, incident: Incident) -> Ranked:
        """Return an incident's record with its cause. It is ranked again only if its rows have changed."""
        key = (
            incident.id,
            incident.start,
            incident.ranked_to,
            _last_row(incident),
            incident.context,
            incident.recurring,
        )
        if key not in self._rankings:
            rows, files = (
                rows_of(incident, self._thresholds, self.store),
                self.store.files_at(incident.last_off),
            )
            self._rankings = {old: each for old, each in self._rankings.items() if old[0] != incident.id}
            self._rankings[key] = diagnose(
                self._thresholds, rows, incident, lambda own: self._clues(own, files)
            )
        known = self._rankings[key].incident
        said = replace(incident, **{name: getattr(known, name) for name in _OF_RANKING})
        return self._rankings[key]._replace(incident=said)

    def _forget(self, horizon: float) -> None:
        """Keep checkpoints that are ever further apart with their age, and the rows since the oldest."""
        kept, now = self.checkpoints, self._state.until
        while kept[1:] and kept[1].until <= horizon:
            del kept[0]
        for place in range(len(kept) - 2, 0, -1):
            if now - kept[place - 1].until < 2 * (now - kept[place + 1].until):
                del kept[place]
        signals, step = self._thresholds.baseline.signals, self.store.step
        spans = (
            spans_of(each.incident, self._thresholds, signal, step)
            for each in self.open
            for signal in signals
        )
        self.store.forget(kept[0].until, [span for own in spans for span in own])


def _last_row(incident: Incident) -> float:
    return incident.lasting_from or incident.closed_at
