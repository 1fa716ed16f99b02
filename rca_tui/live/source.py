"""What feeds the dashboard, and the view of one snapshot that it gives."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Protocol

import numpy as np

from rca_tui.arrays import Array
from rca_tui.folder.cases import Case
from rca_tui.folder.edits import Edits
from rca_tui.folder.events import Event
from rca_tui.incidents.incident import Incident
from rca_tui.incidents.ranking import Ranked, diagnose
from rca_tui.incidents.rows import LEAD, RowStore
from rca_tui.incidents.single import SingleFile
from rca_tui.incidents.thresholds import Thresholds
from rca_tui.live.status import BaselineFacts, Status
from rca_tui.method.roles import Role
from rca_tui.story.chart_rows import ChartRows, Past, chart_rows_of, past_of
from rca_tui.tables.signals import STEPS
from rca_tui.tables.table import Span, Table, clock_of, together, without_empty
from rca_tui.text import short_time
from rca_tui.triage.accepted import open_snapshot
from rca_tui.triage.baseline import Baseline
from rca_tui.triage.clues import Clues
from rca_tui.triage.diagnosis import Diagnosis
from rca_tui.triage.snapshot import Snapshot


@dataclass(frozen=True, eq=False)
class Timeline:
    """Each row's top score over its limit. Where a file holds its own baseline, it covers that too."""

    scores: Array
    times: Array | None
    lead: int  # rows before the split
    incident: range | None  # its rows, from the onset
    alarm: int | None  # the first row from the onset on at which the verdict is anomalous


@dataclass(frozen=True, eq=False)
class Split:
    """A file that holds its own baseline."""

    table: Table
    row: int  # the first one after the baseline
    healthy: Snapshot


@dataclass(frozen=True, eq=False)
class Shown:
    """The incident that a snapshot is shown as a part of."""

    ranked: Ranked
    thresholds: Thresholds
    clock: Array  # the time of each of the snapshot's rows on its feed's clock
    in_full: bool = True  # false if it is shown only as far as this snapshot goes

    def up_to(self, time: float) -> Ranked:
        """Return the incident as it stood at a time."""
        incident, diagnosis, rows = self.ranked
        assert rows.times is not None
        first, stop = np.searchsorted(rows.times, incident.start), np.searchsorted(rows.times, time, "right")
        rows = rows.rows(slice(max(first + 1, stop)))
        return diagnose(self.thresholds, rows, incident.as_of(time), lambda _: diagnosis.evidence.lead.clues)


@dataclass(frozen=True, eq=False)
class View:
    """The snapshot on screen."""

    name: str
    case: Case
    snapshot: Snapshot
    chart_rows: ChartRows  # of the rows up to the cursor
    timeline: Timeline
    cursor: int  # the last row in use, on the timeline
    split: Split | None = None
    window: int | None = None  # the timeline's first row in use, if the operator chose one
    shown: Shown | None = None
    incident: Incident | None = None  # as it stood at the cursor, if the chart rows are its own
    stretch: Span | None = None  # of time, if the operator chose that and no snapshot

    @classmethod
    def of(
        cls, name: str, case: Case, snapshot: Snapshot, chart_rows: ChartRows, split: Split | None = None
    ) -> "View":
        """Return the view of a whole snapshot by its own rows."""
        diagnosis, rows, alarm = chart_rows.diagnosis, None, None
        if chart_rows.has_onset:
            onset = max(chart_rows.onset_row, 0)
            rows = range(onset, max(diagnosis.scores.stop, onset + 1))
            alarm = _first_alarm(snapshot, onset) if diagnosis.anomalous else onset
        timeline = _timeline(snapshot, split, rows, alarm)
        return cls(name, case, snapshot, chart_rows, timeline, len(timeline.scores) - 1, split)

    @classmethod
    def of_incident(
        cls,
        name: str,
        case: Case,
        snapshot: Snapshot,
        shown: Shown,
        events: tuple[Event, ...],
        split: Split | None = None,
    ) -> "View":
        """Return the view of an incident at one of its snapshots."""
        incident, clock = shown.ranked.incident, shown.clock
        first, alarm = (
            np.searchsorted(clock, (incident.start, incident.opened_at)).clip(max=len(clock) - 1).tolist()
        )
        rows = range(first, max(int(np.searchsorted(clock, incident.abnormal_to, "right")), first + 1))
        ranked = shown.ranked if shown.in_full else shown.up_to(clock[-1])
        timeline, chart_rows = _timeline(snapshot, split, rows, alarm), _chart_rows(ranked, snapshot, events)
        cursor = len(timeline.scores) - 1
        return cls(name, case, snapshot, chart_rows, timeline, cursor, split, None, shown, ranked.incident)

    @classmethod
    def of_file(
        cls, name: str, case: Case, file: SingleFile, events: tuple[Event, ...], split: Split | None = None
    ) -> "View":
        """Return the view of a file that is read by itself, with the answer that `rank` gives."""
        snapshot = file.snapshot
        if not (ranked := file.ranked or file.only_incident):
            return cls.of(name, case, snapshot, ChartRows(file.diagnosis, events), split)
        clock = clock_of(len(snapshot), snapshot.times, file.end, file.thresholds.step)
        return cls.of_incident(name, case, snapshot, Shown(ranked, file.thresholds, clock), events, split)

    @classmethod
    def of_stretch(
        cls,
        name: str,
        case: Case,
        stretch: Span,
        rows: Table,
        before: Table | None,
        thresholds: Thresholds,
        events: tuple[Event, ...],
    ) -> "View":
        """Return the view of the rows in a stretch of time, given those just before. They may span files."""
        first, last = (short_time(time, thresholds.baseline.settings.zone) for time in stretch)
        rows = replace(without_empty(rows), source=f"{first} to {last}")
        snapshot = open_snapshot(thresholds.baseline, rows, thresholds.muted, before)
        chart_rows = ChartRows(
            snapshot.diagnose(clues=Clues(thresholds.calls)), events, past_of(thresholds.baseline, before)
        )
        return replace(cls.of(name, case, snapshot, chart_rows), stretch=stretch)

    @property
    def diagnosis(self) -> Diagnosis:
        return self.chart_rows.diagnosis

    def up_to(self, cursor: int) -> "View":
        """Return the view that uses no row after this one of the timeline. It keeps the whole one's onset."""
        row, rows, events = (
            max(cursor - self.timeline.lead, 0),
            self.timeline.incident,
            self.chart_rows.events,
        )
        has_begun = rows is not None and rows.start <= cursor
        if self.shown and has_begun:
            ranked = self.shown.up_to(self.shown.clock[row])
            return replace(
                self,
                chart_rows=_chart_rows(ranked, self.snapshot, events),
                cursor=cursor,
                incident=ranked.incident,
            )
        diagnosis = self.snapshot.diagnose(row + 1, self.diagnosis.evidence.lead.clues)
        onset = rows.start - self.timeline.lead if rows is not None and has_begun else None
        chart_rows = ChartRows(diagnosis, events, None if self.shown else self.chart_rows.past, onset)
        return replace(
            self, chart_rows=chart_rows, cursor=self.timeline.lead + len(diagnosis.values) - 1, incident=None
        )

    def between(self, first: int, last: int) -> "View":
        """Return the view that ranks only these rows of the timeline, both included."""
        snapshot, start = self.snapshot, first - self.timeline.lead
        table, rows = snapshot.table, snapshot.table_rows(start, last - self.timeline.lead)
        previous = table.rows(slice(max(rows.start - 1, 0), rows.start)) if rows.start else None
        muted = frozenset(self.diagnosis.evidence.with_role(Role.MUTED))
        window = Snapshot(snapshot.whole_baseline, without_empty(table.rows(rows)), muted, previous)
        known, times = len(snapshot.baseline.catalogue), snapshot.times
        past = Past(snapshot.values[:start, :known], None if times is None else times[:start])
        chart_rows = ChartRows(
            window.diagnose(clues=self.diagnosis.evidence.lead.clues),
            self.chart_rows.events,
            past if start else None,
        )
        return replace(
            self, chart_rows=chart_rows, cursor=first + len(window) - 1, window=first, incident=None
        )


def _chart_rows(ranked: Ranked, snapshot: Snapshot, events: tuple[Event, ...]) -> ChartRows:
    """Return an incident's chart rows with the name and the warnings of the snapshot on screen."""
    warnings = (*snapshot.whole_baseline.warnings, *snapshot.warnings)
    diagnosis = ranked.diagnosis.renamed(snapshot.table.source, warnings)
    return chart_rows_of(ranked._replace(diagnosis=diagnosis), events)


def rows_around(ranked: Ranked, store: RowStore) -> Table:
    """Return the rows of an incident as they were read, with those that lead up to it and that follow."""
    incident, lead = ranked.incident, ranked.rows.signal
    margin = LEAD * STEPS.get(lead, store.step)
    span = Span(incident.start - margin, (incident.lasting_from or incident.last_off) + margin)
    parts = [rows for signal in ranked.rows.parts if (rows := store.between(signal, span))]
    return together(without_empty(parts[0]), parts)


def _timeline(snapshot: Snapshot, split: Split | None, incident: range | None, alarm: int | None) -> Timeline:
    """Return a snapshot's timeline, given the rows of its incident and of the alarm among its own."""
    scores, times, lead = snapshot.timeline(), snapshot.times, len(split.healthy) if split else 0
    if split:
        scores = np.concatenate((split.healthy.timeline(), scores))
        if times is not None and split.healthy.times is not None:
            times = np.concatenate((split.healthy.times, times))
    if incident is None or alarm is None:
        return Timeline(scores, times, lead, None, None)
    return Timeline(scores, times, lead, range(lead + incident.start, lead + incident.stop), lead + alarm)


def _first_alarm(snapshot: Snapshot, onset: int) -> int:
    """Return an early row from the onset on at which the verdict is anomalous. At the last row it is."""
    row = onset
    while row < len(snapshot) - 1 and not snapshot.diagnose(row + 1).anomalous:
        row += 1 + (row - onset) // 4
    return min(row, len(snapshot) - 1)


class Source(Protocol):
    """A live folder or a replay. One thread calls it."""

    folder: Path
    edits: Edits
    version: int  # changes whenever the status or a view may have

    def work(self) -> float:
        """Do a little, and return the seconds until there is more to do."""

    def rescan(self) -> None:
        """Look at the files again soon. This alone is safe from any thread."""

    def status(self) -> Status:
        """Return the state of the source as a whole."""

    def open(self, name: str, incident: tuple[str, str] | None = None) -> View:
        """Return the view of a snapshot, or of an incident in it: the same object while nothing changes."""

    def open_stretch(self, name: str, stretch: Span) -> View:
        """Return the view of a stretch of time in the feed of a snapshot, whatever files it spans."""

    def close(self) -> None:
        """Stop any thread, and let go of the rows."""


def baseline_facts(baseline: Baseline, fitted_at: float | None = None) -> BaselineFacts:
    rows, metrics = (
        len(baseline.model.values),
        sum(len(each.catalogue) for each in (baseline, *baseline.other_signals)),
    )
    return BaselineFacts(rows, metrics, len(baseline.accepted), fitted_at)
