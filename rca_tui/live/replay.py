"""A past incident, or those of a long recording, as a source for the dashboard."""

import time
from collections import ChainMap
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import cached_property

from rca_tui.config import Options
from rca_tui.errors import EXPECTED
from rca_tui.folder.cases import Case, CaseOpener
from rca_tui.folder.clues import clues_for
from rca_tui.folder.edits import Edits
from rca_tui.folder.events import EventLog, read_events
from rca_tui.folder.layout import ACCEPTED_FOLDER, files_under
from rca_tui.folder.marks import read_marks
from rca_tui.incidents.state import Extent, Standing, Summary
from rca_tui.live.episodes import episodes
from rca_tui.live.source import Split, View, baseline_facts
from rca_tui.live.status import Activity, Entry, Group, Progress, Status
from rca_tui.story.course import Course
from rca_tui.tables.table import Table
from rca_tui.text import EARLIEST_DATE
from rca_tui.triage.accepted import open_snapshot
from rca_tui.triage.baseline import Baseline
from rca_tui.triage.split import AUTO, between, split_at, split_row, split_text

IDLE_SECONDS = 3600.0


class ReplaySource:
    """The cases of one file. They change only when the operator changes them."""

    def __init__(self, options: Options, case: Case) -> None:
        self._options, self._whole = options, case
        self.folder, self._settings = options.folder, options.settings
        self.progress: Callable[[Progress], None] = lambda progress: None
        self._opener, self.edits = CaseOpener(self._settings), Edits(self.folder)
        self.name = case.incident[0].name or str(case.incident[0])
        self._entries = {self.name: Entry(self.name, (), time.time())}  # oldest first
        self._unranked: list[str] = []
        self._cases, self._shown = {self.name: case}, self.name
        self._opened = ChainMap({}, self._cases)  # as a mark stores them, with the split that was found
        self._view: View | None = None
        self._muted: frozenset[str] = frozenset()
        self.version = 0

    def offer_incidents(self) -> None:
        """List each incident of a long file before the file itself. `name` becomes the latest."""
        found = episodes(self._whole, self._whole_table, self._opener, self.edits.muted())
        for number, (incident, case) in enumerate(found, 1):
            self.name = f"incident {number}"
            self._cases[self.name] = case
            summary = Summary(incident.state, incident.start, incident.lasting_from, incident.end, "", ())
            standing = Standing("", 0, 1, summary, faulty=True, knows_better=True, offsets=())
            self._entries[self.name] = Entry(self.name, (), incident.start, number, standing=standing)
            self._unranked.append(self.name)
            if incident.start >= EARLIEST_DATE and (times := self._whole_table.times) is not None:
                extent = Extent(incident.start, incident.end or float(times[-1]), incident.state)
                self._entries[self.name] = replace(self._entries[self.name], extent=extent)

    def rescan(self) -> None:
        self._view = None
        self.version += 1

    def close(self) -> None:
        self._view = None

    def work(self) -> float:
        """Find the cause of one more incident for the list, newest first."""
        if not (self._unranked and self._view):
            return IDLE_SECONDS
        with suppress(*EXPECTED):  # it is reported when it is opened
            self._fit(self._unranked.pop())
        self.version += 1
        return 0.0

    def move_split(self, split: str) -> str:
        """Refit on the rows before another time, and say so. A split that cannot be used leaves the old."""
        row, _ = split_row(self._table_of(self._cases[self._shown]), split, self._settings)
        self._cases[self._shown] = replace(self._cases[self._shown], split=split)
        self.rescan()
        return f"The baseline is now the first {row:,} rows"

    def status(self) -> Status:
        baseline = baseline_facts(self._view.snapshot.baseline) if self._view else None
        try:
            marks = read_marks(self.folder, self._settings)
        except EXPECTED:  # marking reports that
            marks = []
        entries = tuple(
            replace(entry, mark=next((m.causes for m in marks if m.same_rows(self._opened[name])), None))
            for name, entry in reversed(self._entries.items())
        )
        groups = tuple(Group((entry,), entry, entry.alarming, entry.extent) for entry in entries)
        problems = (self._log.problem,) if self._log.problem else ()
        return Status(entries, groups, baseline, problems, muted=len(self._muted))

    def open(self, name: str) -> View:
        if not self._view or name != self._shown:
            self._view, self._shown = None, name
            self.progress(Progress(Activity.FITTING))
            self._view = self._fit(name)
            self.version += 1
        return self._view

    @cached_property
    def _whole_table(self) -> Table:
        return self._opener.snapshot_table(self._whole)

    @cached_property
    def _log(self) -> EventLog:
        return read_events(self._settings, self._whole.incident[0].parent, self.folder)

    def _table_of(self, case: Case) -> Table:
        if (case.start, case.end) == (self._whole.start, self._whole.end):
            return self._whole_table
        return between(self._whole_table, case.start, case.end, self._settings)

    def _fit(self, name: str) -> View:
        case, accepted = self._cases[name], self.folder / ACCEPTED_FOLDER
        table = self._table_of(case)
        if accepted.is_dir() and accepted not in case.normal and files_under(accepted):
            case = replace(case, normal=(*case.normal, accepted))
        self._muted = self.edits.muted()
        if not case.split:
            return self._view_of(name, case, self._opener.baseline(case), table)
        row, clear = split_row(table, case.split, self._settings)
        healthy, faulty = split_at(table, row, self._settings, clear)
        baseline = self._opener.baseline(case, healthy)
        if case.split == AUTO:
            case = replace(case, split=split_text(table, row))
        split = Split(table, row, open_snapshot(baseline, healthy, self._muted))
        return self._view_of(name, case, baseline, faulty, split)

    def _view_of(
        self, name: str, case: Case, baseline: Baseline, table: Table, split: Split | None = None
    ) -> View:
        snapshot, self._opened[name] = open_snapshot(baseline, table, self._muted), case
        clues, _ = clues_for(case, snapshot, baseline, self._options)
        course = Course(snapshot.diagnose(clues=clues), self._log.events)
        entry = self._entries[name]
        if entry.standing and (incident := entry.incident):  # the list says what the card will
            diagnosis, extent = course.diagnosis, entry.extent
            if not diagnosis.anomalous and diagnosis.times is not None:  # only the scan saw it
                onset = min(int(diagnosis.times.searchsorted(incident.start)), len(snapshot) - 1)
                course = replace(course, known_onset=onset)
            if extent and course.began:
                extent = replace(extent, start=course.began)
            service = diagnosis.catalogue.services[diagnosis.top]
            standing = replace(entry.standing, incident=replace(incident, service=service))
            self._entries[name] = replace(
                entry, anomalous=diagnosis.anomalous, service=service, extent=extent, standing=standing
            )
        return View.of(name, case, snapshot, course, split)
