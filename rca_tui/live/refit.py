"""What a live folder's snapshots are judged against, kept up to date."""

import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from rca_tui.config import Settings
from rca_tui.errors import EXPECTED, InputError, describe
from rca_tui.folder.cases import Case, cell_of, fit_files
from rca_tui.folder.edits import Edits
from rca_tui.folder.events import Event, read_events
from rca_tui.folder.layout import (
    EVENTS_FILE,
    MARKS_FILE,
    Stamp,
    calls_file,
    groups_file,
    read_calls,
    read_services,
    stamp_of,
)
from rca_tui.folder.marks import read_marks, span_of_mark
from rca_tui.live.files import LiveFiles
from rca_tui.live.status import Activity, Progress
from rca_tui.progress import listening
from rca_tui.tables.table import Table
from rca_tui.triage.baseline import Baseline
from rca_tui.triage.calls import Call
from rca_tui.triage.catalogue import ServiceMap


class LiveBaseline:
    """A folder's baseline and side files. If one breaks, the last good one stays in use."""

    def __init__(
        self, folder: Path, settings: Settings, eager: bool, progress: Callable[[Progress], None]
    ) -> None:
        self._folder, self._settings, self._eager, self._progress = folder, settings, eager, progress
        self._files = LiveFiles(folder, settings, keep_all=True)
        self.edits = Edits(folder)
        self._services = ServiceMap()
        self._stamps: dict[object, object] = {}  # by the method that loads the file
        self._problems: dict[object, list[str]] = {}  # by that method too
        self._fitted_tables: dict[str, Table] = {}
        self.baseline: Baseline | None = None
        self.fitted_at: float | None = None
        self.muted: frozenset[str] = frozenset()
        self.calls: frozenset[Call] = frozenset()
        self.events: tuple[Event, ...] = ()
        self.marks: tuple[Case, ...] = ()
        self.file_marks: dict[tuple[str, ...], Case] = {}  # those on whole snapshots, by their files
        self.recheck_at: float | None = None  # when an unfinished file will have settled

    @property
    def problems(self) -> list[str]:
        return [problem for problems in self._problems.values() for problem in problems]

    @property
    def files(self) -> list[str]:
        return sorted(self._files.stamps)

    def refresh(self, stamps: dict[str, Stamp]) -> bool:
        """Take a new listing of the baseline's files. Return True if snapshots must be judged again."""
        before = (self.baseline, self.muted, self.calls)
        changed, gone, _ = self._files.update(stamps)
        groups = groups_file(self._settings, self._folder)
        regrouped = self._reload(self._read_services, (groups, groups and stamp_of(groups)))
        self._reload(self._read_edits, self.edits.stamp)
        calls = calls_file(self._settings, self._folder)
        self._reload(self._read_calls, (calls, calls and stamp_of(calls)))
        self._reload(self._read_events, stamp_of(self._folder / EVENTS_FILE))
        self._reload(self._read_marks, stamp_of(self._folder / MARKS_FILE))
        settled = self.recheck_at is not None and time.monotonic() >= self.recheck_at
        if changed or gone or regrouped or settled:
            self._refit()
        has_changed = before != (self.baseline, self.muted, self.calls)
        if self.baseline and has_changed:
            with suppress(*EXPECTED):  # reading the edits has reported that
                self._problems[self.edits] = self.edits.outdated(self.baseline)
        return has_changed

    def _read_services(self) -> None:
        self._services = read_services(groups_file(self._settings, self._folder), self._settings)

    def _read_calls(self) -> None:
        self.calls = read_calls(calls_file(self._settings, self._folder), self._settings)

    def _read_events(self) -> None:
        self.events, problem = read_events(self._settings, self._folder)
        if problem:
            raise InputError(problem)

    def _read_marks(self) -> None:
        with suppress(*EXPECTED):  # the ranking reports that
            self.marks = tuple(read_marks(self._folder, self._settings))
            whole = (mark for mark in self.marks if not span_of_mark(mark))
            self.file_marks = {tuple(cell_of(self._folder, [path]) for path in m.incident): m for m in whole}

    def _read_edits(self) -> None:
        self.muted = self.edits.muted()

    def _reload(self, load: Callable[[], None], stamp: object) -> bool:
        """Call `load` and return True if its file's stamp has changed."""
        if self._stamps.get(load) == stamp:
            return False
        self._stamps[load], self._problems[load] = stamp, []
        try:
            load()
        except EXPECTED as error:
            self._problems[load] = [describe(error)]
        return True

    def _refit(self) -> None:
        has_waited = self.recheck_at is not None
        tables, problems = self._read()
        unfinished = self.recheck_at is not None
        if unfinished and (len(tables) < len(self._files.stamps) or not (self._eager or has_waited)):
            return
        if self.baseline and not self._files.stamps:
            problems.append("the baseline files are gone")
        # Only a file that the model rests on is worth waiting for; any other broken one is just left out.
        stale = not tables or any(
            name in self._files.stamps and name not in tables for name in self._fitted_tables
        )
        current = self.baseline and self.baseline.services is self._services and tables == self._fitted_tables
        if not (stale or current):
            self._progress(Progress(Activity.FITTING))
            try:
                files = {Path(name): table for name, table in tables.items()}
                with listening(lambda step: self._progress(Progress(Activity.FITTING_STEP, step))):
                    self.baseline = fit_files(files, self._settings, self._services)
                self._fitted_tables, self.fitted_at = tables, time.time()
            except EXPECTED as error:
                stale = True
                if not unfinished:
                    problems.append(describe(error))
        if self.baseline:
            outcome = "the last good model is in use" if stale else "the model in use leaves this file out"
            problems = [f"{problem}; {outcome}" for problem in problems]
        self._problems[self._refit] = problems

    def _read(self) -> tuple[dict[str, Table], list[str]]:
        """Return the readable tables and the problems of the rest, and note when to look again."""
        tables, problems, waits = {}, [], []
        for name in self.files:
            self._progress(Progress(Activity.READING, name))
            settles_at = self._files.settles_at(name)
            try:
                parsed = self._files.read(name)
                tables[name], whole = parsed.all_rows, parsed.is_whole
            except EXPECTED as error:
                whole = False
                if not settles_at:
                    problems.append(describe(error))
            if settles_at and not whole:
                waits.append(settles_at)
        self.recheck_at = min(waits, default=None)
        return tables, problems
