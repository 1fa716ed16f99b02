"""Opens the snapshots and the incidents of a live folder for a screen."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from rca_tui.errors import InputError
from rca_tui.folder.cases import Case
from rca_tui.folder.events import Event
from rca_tui.incidents.feed import FileClues
from rca_tui.incidents.incident import Incident
from rca_tui.incidents.ranking import Ranked, rank_incident
from rca_tui.incidents.thresholds import Thresholds
from rca_tui.incidents.window import LEAD, Window
from rca_tui.live.past import read_between
from rca_tui.live.source import Shown, View
from rca_tui.live.status import Entry, Group
from rca_tui.story.chart_rows import MARGIN, ChartRows, past_of
from rca_tui.tables.signals import STEPS, Signal
from rca_tui.tables.table import Span, Table, clock_of, time_span, together
from rca_tui.triage.alignment import aligned
from rca_tui.triage.snapshot import Snapshot


class Views:
    """Adds the feed's earlier rows and the incident to a snapshot. A view is kept while nothing changes."""

    def __init__(self, read: Callable[[Entry], Table], clues: FileClues) -> None:
        self._read, self._clues = read, clues
        self._view: View | None = None
        self._made_of: object = None

    def of_snapshot(
        self,
        entry: Entry,
        case: Case,
        snapshot: Snapshot,
        events: tuple[Event, ...],
        entries: Sequence[Entry],
    ) -> View:
        """Return the view of a snapshot that is in no incident."""
        clues, step = self._clues(snapshot, entry.files), snapshot.baseline.step or 0.0
        earlier = [
            other
            for other in entries
            if entry.feed
            and other.feed == entry.feed
            and entry.start - LEAD * step <= other.end < entry.start
        ]
        made_of = (entry.name, case, snapshot, len(snapshot), clues, events, earlier)
        if not self._view or made_of != self._made_of:
            signal = snapshot.table.signal
            before = read_between(earlier, entry.start - LEAD * step, entry.start, step, self._read, signal)
            past = past_of(snapshot.baseline, before) if entry.is_dated else None
            chart_rows = ChartRows(snapshot.diagnose(clues=clues), events, past)
            self._view, self._made_of = View.of(entry.name, case, snapshot, chart_rows), made_of
        return self._view

    def of_incident(
        self,
        entry: Entry,
        case: Case,
        snapshot: Snapshot,
        events: tuple[Event, ...],
        group: Group,
        thresholds: Thresholds,
        ranked: Ranked | None,
        entries: Sequence[Entry],
    ) -> View:
        """Return the view of an incident at one of its snapshots. Only an open one comes `ranked`."""
        incident = group.incident
        assert incident
        clues, later = self._clues(snapshot, entry.files), _next_entries(incident, entries, thresholds.step)
        made_of = (
            entry.name,
            case,
            snapshot,
            len(snapshot),
            clues,
            events,
            incident,
            thresholds,
            ranked and ranked.diagnosis,
            later,
        )
        if not self._view or made_of != self._made_of:
            own = [other for other in entries if other.feed == incident.feed]
            ranked = ranked or self._rank_anew(incident, group, thresholds, own)
            clock = clock_of(len(snapshot), snapshot.times, entry.end, thresholds.step)
            in_full, after = entry.name == (group.front or entry).name, None
            if in_full and later and (span := time_span(ranked.rows.times)):
                start = np.nextafter(span.end, np.inf)
                rows = read_between(
                    later, start, later[-1].end, thresholds.step, self._read, ranked.rows.signal
                )
                after = rows and past_of(thresholds.baseline, rows.rows(slice(MARGIN)))
            shown = Shown(ranked._replace(incident=incident), thresholds, clock, in_full, after or None)
            self._view, self._made_of = View.of_incident(entry.name, case, snapshot, shown, events), made_of
        return self._view

    def of_stretch(
        self,
        name: str,
        stretch: Span,
        entries: Sequence[Entry],
        thresholds: Thresholds,
        events: tuple[Event, ...],
        case: Case,
    ) -> View:
        """Return the view of the rows that some snapshots have in a stretch of time."""
        parts = (
            read_between(entries, *stretch, thresholds.step, self._read, each)
            for each in thresholds.baseline.signals
        )
        if not (found := list(filter(None, parts))):
            raise InputError("there are no rows in that window; choose one where the strip shows data")
        rows, lead = together(found[0], found), stretch.start - LEAD * thresholds.step
        before = read_between(entries, lead, stretch.start - 1e-3, thresholds.step, self._read, rows.signal)
        return View.of_stretch(name, case, stretch, rows, before, thresholds, events)

    def _rank_anew(
        self, incident: Incident, group: Group, thresholds: Thresholds, entries: Sequence[Entry]
    ) -> Ranked:
        """Rank a closed incident from its files, as its feed did."""
        front = group.front or group.entries[0]
        signal = incident.signal
        rows: Table | None
        if signal is not Signal.METRICS:
            start = incident.start - LEAD * STEPS[signal]
            rows = read_between(entries, start, incident.seen_to, thresholds.step, self._read, signal)
            if not rows:
                raise InputError(f"{front.name}: no longer has the {signal} of this incident; choose another")
        elif incident.alone_from is not None:
            own_files = (each for each in (front, *group.entries) if self._read(each).signal is signal)
            rows = self._read(front := next(own_files, front))
            clock = clock_of(len(rows), rows.times, front.end, thresholds.step)
            if len(
                own := np.flatnonzero((clock >= incident.alone_from) & (clock <= incident.ranked_to))
            ) not in (0, len(rows)):
                rows = rows.rows(own)
        else:
            last = incident.lasting_from or incident.seen_to
            rows = read_between(
                entries, incident.start - LEAD * thresholds.step, last, thresholds.step, self._read
            )
            rows = rows or replace(
                whole := self._read(front),
                times=clock_of(len(whole), whole.times, front.end, thresholds.step),
            )
            times, rows = (
                rows.times,
                aligned(thresholds.baseline, rows if incident.has_times else replace(rows, times=None)),
            )
            rows = rows if incident.has_times else replace(rows, times=times)
            assert rows.times is not None
            rows = Window.of(rows, min(int(np.searchsorted(rows.times, incident.start)), len(rows) - 1)).table
        if thresholds.baseline.other_signals and (span := time_span(rows.times)):
            start, end = np.nextafter(span.start - thresholds.step, np.inf), span.end + thresholds.step
            others = (
                read_between(entries, start, end, thresholds.step, self._read, each)
                for each in thresholds.baseline.signals
            )
            rows = together(rows, filter(None, others))
        return rank_incident(thresholds, rows, incident, lambda snapshot: self._clues(snapshot, front.files))


def _next_entries(incident: Incident, entries: Sequence[Entry], step: float) -> list[Entry]:
    """Return the snapshots that show a closed incident's way back, oldest first."""
    if incident.end is None or incident.is_cut_off or not incident.is_dated:
        return []
    end = incident.end + MARGIN * step
    own = (
        each
        for each in entries
        if each.feed == incident.feed and incident.end <= each.end and each.start <= end
    )
    return sorted(own, key=lambda each: each.start)
