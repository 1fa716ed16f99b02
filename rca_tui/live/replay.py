"""A past incident, or those of a long recording, as a source for the dashboard."""

import os
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import cached_property

import numpy as np

from rca_tui.config import Options
from rca_tui.errors import InputError
from rca_tui.folder.cases import Case, CaseOpener
from rca_tui.folder.clues import FolderClues
from rca_tui.folder.edits import Edits
from rca_tui.folder.events import EventLog, read_events
from rca_tui.folder.layout import ACCEPTED_FOLDER, calls_file, files_under, groups_file, read_calls
from rca_tui.folder.marks import marks_of, readable_marks, span_of_mark, with_saved_marks
from rca_tui.incidents.incident import Incident
from rca_tui.incidents.ranking import Ranked
from rca_tui.incidents.rows import LEAD, is_gap
from rca_tui.incidents.saved import open_saved
from rca_tui.incidents.scan import Recording, scan_case
from rca_tui.incidents.single import SingleFile
from rca_tui.live.source import Shown, Split, View, baseline_facts, rows_around
from rca_tui.live.status import Activity, Entry, Group, Progress, Status
from rca_tui.story.report import told
from rca_tui.tables.table import Span, Table, clock_of, time_span
from rca_tui.text import first_few
from rca_tui.triage.accepted import open_snapshot
from rca_tui.triage.diagnosis import Diagnosis
from rca_tui.triage.split import AUTO, split_at, split_row, split_text

IDLE_SECONDS = 3600.0
LONG_FILE = 500  # rows; a shorter file with one incident is an export of that
MARGIN = 5  # healthy rows that a mark holds before an incident, and after it
# Rows before an incident that are its mark's baseline, if the file has no other.
LEAST_CALM, MOST_CALM = 30, 360


class ReplaySource:
    """One file, and the incidents that `scan` finds in it. Only the operator changes them."""

    def __init__(self, options: Options, case: Case) -> None:
        self._options, self._whole = options, case
        self.folder, self._settings = options.folder, options.settings
        self.progress: Callable[[Progress], None] = lambda progress: None
        self._opener, self.edits = CaseOpener(self._settings), Edits(self.folder)
        self.name = self._file = first_few([path.name or str(path) for path in case.incident], 2)
        self._case, self._shown = case, self.name  # of the whole file, with the operator's split
        self.first: str | None = None  # the entry to open on, if the operator has named one
        self._recording: Recording | None = None
        self._is_stale = False  # whether that is from before a mute or an accept
        self._incidents: dict[str, Ranked] = {}  # by the names of their entries, oldest first
        self._cases = {self.name: case}  # as a mark stores them
        self._view: View | None = None
        self._muted: frozenset[str] = frozenset()
        self._covered: tuple[tuple[float, float], ...] = ()
        self.version = 0

    def offer_incidents(self) -> None:
        """List each incident of the file before the file itself. `name` becomes the latest."""
        with suppress(InputError):  # the plain replay says what is wrong
            if self._whole.is_saved:
                return
            if len(self._table) >= LONG_FILE or not self._whole.split:
                recording = scan_case(self._opener, self._with_accepted(self._whole), self._options)
                is_long = recording.thresholds.cycle.is_daily and len(self._table) >= LONG_FILE
                if len(recording.incidents) >= (1 if is_long else 2):
                    self._list(recording)
                    self.name = next(reversed(self._incidents))

    def show_first(self, recording: Recording, diagnosis: Diagnosis) -> None:
        """List the incidents that a scan of its rows has found, and begin on one of them."""
        self._list(recording)
        self.name = self.first = next(
            name for name, own in self._incidents.items() if own.diagnosis is diagnosis
        )

    @classmethod
    def of_folder(cls, options: Options) -> "ReplaySource":
        """Return the replay of a folder that has no baseline, split where its fault begins."""
        groups, calls = (
            groups_file(options.settings, options.folder),
            calls_file(options.settings, options.folder),
        )
        replay = cls(options, Case((options.folder,), (), groups, AUTO, calls=calls))
        replay.offer_incidents()
        replay.open(replay.name)
        return replay

    def under(self, options: Options) -> "ReplaySource":
        """Return the same replay with other settings. It finds its incidents anew."""
        replay = ReplaySource(options, self._whole)
        replay._is_stale = self._recording is not None
        return replay

    def rescan(self) -> None:
        self._view, self._is_stale = None, self._recording is not None
        self.version += 1

    def close(self) -> None:
        self._view = None

    def work(self) -> float:
        if self._is_stale:
            self._is_stale = False
            self.progress(Progress(Activity.FITTING))
            self._list(scan_case(self._opener, self._with_accepted(self._whole), self._options))
            self._view, self.version = None, self.version + 1
        return IDLE_SECONDS

    def move_split(self, split: str) -> str:
        """Refit on the rows before another time, and say so. A split that cannot be used leaves the old."""
        row, _ = split_row(self._table, split, self._settings)
        self._case, self._view, self.version = replace(self._case, split=split), None, self.version + 1
        return f"The baseline is now the first {row:,} rows"

    def status(self) -> Status:
        baseline = baseline_facts(self._view.snapshot.baseline) if self._view else None
        marks = readable_marks(self.folder, self._settings)
        spans = [ranked.incident.abnormal_span for ranked in self._incidents.values()]
        near = dict(zip(self._incidents, marks_of(marks, self._whole, spans), strict=True))
        saved = self._whole.incident if self._whole.is_saved else ()
        marks = with_saved_marks(marks, saved)

        def group(name: str, incident: Incident | None = None) -> Group:
            mark = next((mark for mark in marks if mark.same_rows(self._cases[name])), None)
            if not mark and (other := near.get(name)) and span_of_mark(other):
                self._cases[name] = mark = other  # the live dashboard has given it other rows
            entry = Entry(name, (), incident.start if incident else time.time()).with_mark(mark)
            return Group((entry,), entry, incident)

        groups = [group(name, ranked.incident) for name, ranked in reversed(self._incidents.items())]
        groups.append(group(self._file))
        problems = (self._log.problem,) if self._log.problem else ()
        entries = tuple(each.entries[0] for each in groups)
        return Status(
            entries,
            tuple(groups),
            baseline,
            problems,
            muted=len(self._muted),
            covered=self._covered,
            library=tuple((os.path.relpath(path, self.folder), b"") for path in saved),
            first=self.first,
        )

    def open_stretch(self, name: str, stretch: Span) -> View:
        assert self._recording
        table, thresholds = self._table, self._recording.thresholds
        if not (rows := table.during(stretch.start - 1e-3, stretch.end)):
            raise InputError("there are no rows in that window; choose one where the strip shows data")
        before = table.during(stretch.start - LEAD * thresholds.step, stretch.start - 1e-3) or None
        case = self._case_between(
            start := len(table.during(-np.inf, stretch.start - 1e-3)), start + len(rows) - 1, 0
        )
        return View.of_stretch(name, case, stretch, rows, before, thresholds, self._log.events)

    def open(self, name: str, incident: tuple[str, str] | None = None) -> View:
        if not self._view or name != self._shown:
            self._view, self._shown, self._muted = None, name, self.edits.muted()
            self.progress(Progress(Activity.FITTING))
            self._view = self._incident_view(name) if name in self._incidents else self._file_view()
            self.version += 1
        return self._view

    @cached_property
    def _table(self) -> Table:
        return self._opener.snapshot_table(self._whole)

    @cached_property
    def _log(self) -> EventLog:
        return read_events(self._settings, self._whole.incident[0].parent, self.folder)

    def _with_accepted(self, case: Case) -> Case:
        accepted = self.folder / ACCEPTED_FOLDER
        if accepted.is_dir() and accepted not in case.normal and files_under(accepted):
            return replace(case, normal=(*case.normal, accepted))
        return case

    def _list(self, recording: Recording) -> None:
        self._recording, self._incidents, calm_from = recording, {}, 0
        if (times := self._table.times) is not None and time_span(times):
            stretches = np.split(
                times, np.flatnonzero(is_gap(np.diff(times), recording.thresholds, self._table)) + 1
            )
            self._covered = tuple((float(each[0]), float(each[-1])) for each in stretches)
        for number, ranked in enumerate(recording.incidents, 1):
            name = f"incident {number}"
            self._incidents[name] = ranked._replace(incident=told(ranked, self._log.events))
            self._cases[name], calm_from = self._case_of(ranked.incident, calm_from)

    def _case_of(self, incident: Incident, calm_from: int) -> tuple[Case, int]:
        """Return the case that a mark stores, and its last row. The one before ends at `calm_from`."""
        assert self._recording
        table, first = self._table, incident.first_row
        last = first + round((incident.last_off - incident.start) / self._recording.thresholds.step)
        if table.times is not None:
            first, last = np.searchsorted(table.times, (incident.start, incident.last_off)).tolist()
        start, last = min(max(0, first - MARGIN), len(table) - 1), min(last + MARGIN, len(table) - 1)
        return self._case_between(start, last, calm_from), last

    def _case_between(self, start: int, last: int, calm_from: int) -> Case:
        """Return the case of these rows. If the file has no baseline, some from `calm_from` on are that."""
        table = self._table
        case = replace(self._whole, start=split_text(table, start), end=split_text(table, last))
        if case.split:
            begin = max(0, min(max(calm_from, start - MOST_CALM), start - LEAST_CALM))
            split = split_text(table, start if table.times is not None else start - begin)
            case = replace(case, normal=(), start=split_text(table, begin), split=split)
        return case

    def _incident_view(self, name: str) -> View:
        """Return the view of an incident among the rows around it."""
        assert self._recording
        ranked, thresholds = self._incidents[name], self._recording.thresholds
        rows = rows_around(ranked, self._recording.store_of(ranked.incident.feed))
        assert rows.times is not None
        end, rows = float(rows.times[-1]), rows if ranked.incident.has_times else replace(rows, times=None)
        snapshot = open_snapshot(thresholds.baseline, rows, self._muted)
        # A fault's rows alone would draw a false warning about units.
        snapshot.warnings = self._recording.warnings
        shown = Shown(ranked, thresholds, clock_of(len(snapshot), snapshot.times, end, thresholds.step))
        return View.of_incident(name, self._cases[name], snapshot, shown, self._log.events)

    def _file_view(self) -> View:
        """Return the view of the whole file, with the answer that `rank` gives."""
        if self._whole.is_saved:
            saved = open_saved(self._whole.incident[0], self._settings)
            self._muted = saved.muted
            return View.of_file(self._file, self._whole, saved, saved.events)
        case, table, healthy, split = self._with_accepted(self._case), self._table, None, None
        if case.split:
            row, clear = split_row(table, case.split, self._settings)
            healthy, table = split_at(table, row, self._settings, clear, case.split == AUTO)
            case = replace(case, split=split_text(self._table, row)) if case.split == AUTO else case
        baseline, self._cases[self._file] = self._opener.baseline(case, healthy), case
        if healthy:
            split = Split(self._table, row, open_snapshot(baseline, healthy, self._muted))
        clues, calls = FolderClues(self._options, baseline), read_calls(case.calls, self._settings)
        file = SingleFile(
            baseline,
            table,
            lambda rows: clues.of(rows, case.incident, calls),
            self._muted,
            calls,
            self._options.slices,
        )
        return View.of_file(self._file, case, file, self._log.events, split)
