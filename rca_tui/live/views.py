"""Opens the snapshots and the incidents of a live folder for a screen."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from rca_tui.errors import InputError
from rca_tui.folder.cases import Case
from rca_tui.folder.events import Event
from rca_tui.incidents.incident import Incident
from rca_tui.incidents.ranking import Ranked, diagnose, rows_of, spans_of
from rca_tui.incidents.rows import LEAD, RowStore
from rca_tui.incidents.thresholds import Thresholds
from rca_tui.live.snapshots import LiveSnapshots
from rca_tui.live.source import Shown, View, rows_around
from rca_tui.live.status import Entry, Group
from rca_tui.story.chart_rows import ChartRows, past_of
from rca_tui.tables.table import Span, clock_of, together
from rca_tui.text import iso_time
from rca_tui.triage.accepted import open_snapshot

MOST_SNAPSHOTS = 400  # this bounds the work; of a longer stretch, evenly spaced ones are read


class Views:
    """Adds the feed's earlier rows and the incident to a snapshot. A view is kept while nothing changes."""

    def __init__(self, snapshots: LiveSnapshots) -> None:
        self._snapshots = snapshots
        self._view: View | None = None
        self._made_of: object = None

    def of_snapshot(
        self, entry: Entry, thresholds: Thresholds | None, events: tuple[Event, ...], entries: Sequence[Entry]
    ) -> View:
        """Return the view of a snapshot that is in no incident."""
        snapshot, case = self._snapshots.opened(entry), self._snapshots.case(entry.files)
        clues, step = self._snapshots.clues(snapshot, entry.files), snapshot.baseline.step or 0.0
        lead = Span(entry.start - LEAD * step, entry.start - 1e-3)
        earlier = _within([other for other in entries if entry.feed and other.feed == entry.feed], [lead])
        made_of = (entry.name, case, snapshot, len(snapshot), clues, events, earlier)
        if not self._view or made_of != self._made_of:
            past = None
            if thresholds and entry.is_dated and not entry.is_stream:
                past = past_of(
                    snapshot.baseline, self._store(earlier, thresholds).between(snapshot.table.signal, lead)
                )
            chart_rows = ChartRows(snapshot.diagnose(clues=clues), events, past)
            self._view, self._made_of = View.of(entry.name, case, snapshot, chart_rows), made_of
        return self._view

    def of_incident(
        self,
        entry: Entry,
        group: Group,
        thresholds: Thresholds,
        ranked: Ranked | None,
        mark: Case | None,
        events: tuple[Event, ...],
        entries: Sequence[Entry],
    ) -> View:
        """Return the view of an incident at one of its snapshots. Only an open one comes `ranked`."""
        incident, snapshots = group.incident, self._snapshots
        assert incident
        # A log may hold many incidents, so the rows of this one stand in for it, in all signals.
        has_logs = entry.is_stream or (entry is group.front and any(each.is_stream for each in group.entries))
        snapshot = None if has_logs else snapshots.opened(entry)
        case = mark or self._case(incident, group, entry, thresholds)
        inputs = (ranked and ranked.diagnosis, snapshot, len(snapshot or ()), snapshots.marks_stamp)
        made_of = (entry.name, entry is group.front, case, events, incident, thresholds, *inputs)
        if self._view and made_of == self._made_of:
            return self._view
        if not (ranked and snapshot):
            signals, own = (
                thresholds.baseline.signals,
                [other for other in entries if other.may_hold(incident)],
            )
            step = max(thresholds.step, (snapshot and snapshot.table.step) or 0)
            spans = [span for signal in signals for span in spans_of(incident, thresholds, signal, step)]
            store = self._store(_within(own, spans), thresholds)
            if not ranked:
                rows, files = rows_of(incident, thresholds, store), store.files_at(incident.last_off)
                ranked = diagnose(thresholds, rows, incident, lambda each: snapshots.clues(each, files))
            if not snapshot:
                rows = replace(rows_around(ranked, store), source=entry.name)
                snapshot = open_snapshot(thresholds.baseline, rows, thresholds.muted)
        assert ranked and snapshot
        end = snapshot.times[-1] if has_logs and snapshot.times is not None else entry.end
        clock = clock_of(len(snapshot), snapshot.times, end, thresholds.step)
        shown = Shown(ranked._replace(incident=incident), thresholds, clock, has_logs or entry is group.front)
        self._view, self._made_of = View.of_incident(entry.name, case, snapshot, shown, events), made_of
        return self._view

    def of_stretch(
        self,
        name: str,
        stretch: Span,
        entries: Sequence[Entry],
        thresholds: Thresholds,
        events: tuple[Event, ...],
    ) -> View:
        """Return the view of the rows that some snapshots have in a stretch of time."""
        lead = Span(stretch.start - LEAD * thresholds.step, stretch.start - 1e-3)
        store = self._store(_within(entries, [lead, stretch]), thresholds)
        if not (
            found := [rows for each in thresholds.baseline.signals if (rows := store.between(each, stretch))]
        ):
            raise InputError("there are no rows in that window; choose one where the strip shows data")
        rows, case = together(found[0], found), self._case_between(_within(entries, [stretch]), stretch)
        return View.of_stretch(
            name, case, stretch, rows, store.between(rows.signal, lead), thresholds, events
        )

    def _case(self, incident: Incident, group: Group, entry: Entry, thresholds: Thresholds) -> Case:
        """Return the case that a mark on an incident would store: its own rows, and one on either side."""
        if not incident.is_dated:
            return self._snapshots.case(entry.files)
        span = Span(incident.start - thresholds.step, incident.last_off + thresholds.step)
        return self._case_between(_within(group.entries, [span]), span)

    def _case_between(self, entries: Iterable[Entry], span: Span) -> Case:
        case = self._snapshots.case(tuple(file for entry in entries for file in entry.files))
        return replace(case, start=iso_time(span.start), end=iso_time(span.end))

    def _store(self, entries: list[Entry], thresholds: Thresholds) -> RowStore:
        if len(entries) > MOST_SNAPSHOTS:
            chosen = set(np.linspace(0, len(entries) - 1, MOST_SNAPSHOTS).astype(int).tolist())
            entries = [entry for place, entry in enumerate(entries) if place in chosen or entry.is_stream]
        return self._snapshots.store(entries, thresholds)


def _within(entries: Iterable[Entry], spans: Sequence[Span]) -> list[Entry]:
    """Return the entries that have rows in any of some spans, oldest first."""
    own = (
        each for each in entries if any(each.start <= span.end and span.start <= each.end for span in spans)
    )
    return sorted(own, key=lambda each: (each.start, each.end))
