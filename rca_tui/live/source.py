"""What feeds the dashboard, and the view of one snapshot that it gives."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Protocol

import numpy as np

from rca_tui.arrays import Array
from rca_tui.folder.cases import Case
from rca_tui.folder.edits import Edits
from rca_tui.live.status import BaselineFacts, Status
from rca_tui.method.roles import Role
from rca_tui.story.course import Course, Past
from rca_tui.tables.table import Table, without_empty
from rca_tui.triage.baseline import Baseline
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
class View:
    """The snapshot on screen."""

    name: str
    case: Case
    snapshot: Snapshot
    course: Course  # of the rows up to the cursor
    timeline: Timeline
    split: Split | None = None
    window: int | None = None  # the timeline's first row in use, if the operator chose one

    @classmethod
    def of(
        cls, name: str, case: Case, snapshot: Snapshot, course: Course, split: Split | None = None
    ) -> "View":
        """Return the view of a whole snapshot."""
        diagnosis = course.diagnosis
        scores, times, lead = snapshot.timeline(), diagnosis.times, 0
        if split:
            scores, lead = np.concatenate((split.healthy.timeline(), scores)), len(split.healthy)
            if times is not None and split.healthy.times is not None:
                times = np.concatenate((split.healthy.times, times))
        incident = alarm = None
        if course.has_onset:
            onset = max(course.onset_row, 0)
            incident = range(lead + onset, lead + max(diagnosis.scores.stop, onset + 1))
            alarm = lead + (_first_alarm(snapshot, onset) if diagnosis.anomalous else onset)
        return cls(name, case, snapshot, course, Timeline(scores, times, lead, incident, alarm), split)

    @property
    def diagnosis(self) -> Diagnosis:
        return self.course.diagnosis

    @property
    def cursor(self) -> int:
        """The last row in use, on the timeline."""
        return (self.timeline.lead if self.window is None else self.window) + len(self.diagnosis.values) - 1

    def up_to(self, cursor: int) -> "View":
        """Return the view that uses no row after this one of the timeline. It keeps the whole one's onset."""
        diagnosis = self.snapshot.diagnose(cursor - self.timeline.lead + 1, self.diagnosis.ungated.clues)
        has_begun = self.course.has_onset and self.course.onset_row < len(diagnosis.values)
        onset = self.course.onset_row if has_begun else None
        return replace(self, course=replace(self.course, diagnosis=diagnosis, known_onset=onset))

    def between(self, first: int, last: int) -> "View":
        """Return the view that ranks only these rows of the timeline, both included."""
        snapshot, start = self.snapshot, first - self.timeline.lead
        table, rows = snapshot.table, snapshot.table_rows(start, last - self.timeline.lead)
        previous = table.rows(slice(max(rows.start - 1, 0), rows.start)) if rows.start else None
        muted = frozenset(self.diagnosis.ungated.with_role(Role.MUTED))
        window = Snapshot(snapshot.baseline, without_empty(table.rows(rows)), muted, previous)
        known, times = len(snapshot.baseline.catalogue), snapshot.times
        past = Past(snapshot.values[:start, :known], None if times is None else times[:start])
        course = Course(
            window.diagnose(clues=self.diagnosis.ungated.clues), self.course.events, past if start else None
        )
        return replace(self, course=course, window=first)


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

    def open(self, name: str) -> View:
        """Return the view of a whole snapshot: the same object for as long as nothing changes."""

    def close(self) -> None:
        """Stop any thread, and let go of the rows."""


def baseline_facts(baseline: Baseline, fitted_at: float | None = None) -> BaselineFacts:
    rows, metrics = baseline.model.values.shape
    return BaselineFacts(rows, metrics, len(baseline.accepted), fitted_at)
