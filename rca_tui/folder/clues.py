"""The clues in a metrics folder: its marks, with the patterns that their incidents left."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import cached_property, lru_cache
from pathlib import Path

from rca_tui.config import Options
from rca_tui.errors import EXPECTED, describe
from rca_tui.folder.cases import Case, CaseOpener
from rca_tui.folder.layout import (
    MARKS_FILE,
    Stamp,
    baseline_roots,
    scan,
    stamp_of,
)
from rca_tui.folder.library import saved_facts
from rca_tui.folder.marks import read_marks, shares_files, span_of_mark, with_saved_marks
from rca_tui.tables.signals import Signal
from rca_tui.tables.table import side_by_side, time_span
from rca_tui.triage.accepted import open_snapshot
from rca_tui.triage.baseline import Baseline
from rca_tui.triage.calls import Call
from rca_tui.triage.clues import Clues
from rca_tui.triage.patterns import Marked
from rca_tui.triage.snapshot import Snapshot

MOST_MARKS = 50  # bounds the work for one ranking


class FolderClues:
    """Gives every command the same marks, and reads each file once."""

    def __init__(
        self, options: Options, baseline: Baseline, library: Callable[[], Iterable[str]] | None = None
    ) -> None:
        """`library` gives the names of the folder's incident files, if they are known without a scan."""
        self._folder, self._settings, self._baseline = options.folder.absolute(), options.settings, baseline
        self._library = library or (lambda: self._scanned_library)
        self._in_use = not options.alone and baseline.model.method.uses_clues
        self._opener = CaseOpener(self._settings)
        self.problem = ""  # with marks.csv, when it was last read
        self._marked = lru_cache(maxsize=2 * MOST_MARKS)(self._read_marked)
        self._marks = lru_cache(maxsize=1)(self._read_marks)

    def of(self, snapshot: Snapshot, files: Sequence[Path], calls: frozenset[Call]) -> Clues:
        """Return the clues for rows that lie in some files, which may be anywhere."""
        paths = [file.absolute() for file in files]
        return Clues(calls, self._other_marks(paths, snapshot) if self._in_use else ())

    @cached_property
    def _scanned_library(self) -> Iterable[str]:
        return scan(self._folder).incidents if baseline_roots(self._folder) else ()

    def _other_marks(self, files: Sequence[Path], snapshot: Snapshot) -> tuple[Marked, ...]:
        """Return the latest readable marks, except those on these very rows."""
        span, found = time_span(snapshot.times), []
        for mark in self._marks(stamp_of(self._folder / MARKS_FILE), tuple(self._library())):
            is_shared, during = shares_files(mark, files), span_of_mark(mark)
            is_of_feed = is_shared or snapshot.table.has_rates or snapshot.table.signal is not Signal.METRICS
            if (is_shared and not during) or (during and is_of_feed and side_by_side(span, during)):
                if mark.names_pattern and not during:
                    self.problem = self.problem or mark.outdated(snapshot.diagnose().catalogue.names)
                continue
            # The rows of a past incident stay as they are while its files grow.
            marked = self._marked(mark, None if during else tuple(map(stamp_of, mark.incident)))
            if marked and not (
                (is_of_feed or mark.is_saved) and span and marked.span and side_by_side(span, marked.span)
            ):
                found.append(marked)
        return tuple(found)

    def _read_marks(self, stamp: Stamp | None, library: tuple[str, ...]) -> list[Case]:
        try:
            files = (self._folder / name for name in library)
            marks = with_saved_marks(read_marks(self._folder, self._settings), files)[-MOST_MARKS:]
        except EXPECTED as error:
            self.problem = f"{describe(error)} (the ranking goes without marks)"
            return []
        self.problem = ""
        return [replace(mark, origin="") for mark in marks if mark.incident]

    def _read_marked(self, mark: Case, stamps: object) -> Marked | None:
        try:
            if mark.is_saved:
                saved = saved_facts(mark.incident[0])
                return Marked(mark.name, mark.causes, saved.pattern, saved.span, mark.note)
            if mark.split:
                snapshot = self._opener.open(mark)
            else:
                snapshot = open_snapshot(self._baseline, self._opener.snapshot_table(mark))
            diagnosis = snapshot.diagnose()
            self.problem = self.problem or mark.outdated(diagnosis.catalogue.names)
            return Marked(
                mark.name, mark.causes, diagnosis.evidence.pattern, time_span(snapshot.times), mark.note
            )
        except EXPECTED:  # its files are gone, or of another system
            return None
