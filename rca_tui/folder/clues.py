"""The clues in a metrics folder: its earlier snapshots and its marks."""

import bisect
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, lru_cache
from pathlib import Path

from rca_tui.config import Options
from rca_tui.errors import EXPECTED, describe
from rca_tui.folder.cases import Case, CaseOpener
from rca_tui.folder.layout import (
    MARKS_FILE,
    Listing,
    Stamp,
    baseline_roots,
    files_under,
    folder_of,
    scan,
    stamp_of,
)
from rca_tui.folder.library import saved_pattern
from rca_tui.folder.marks import read_marks, shares_files, span_of_mark, with_saved_marks
from rca_tui.readers.read import read_file
from rca_tui.tables.signals import Signal
from rca_tui.tables.streams import is_stream
from rca_tui.tables.table import Span, side_by_side, time_span
from rca_tui.triage.accepted import open_snapshot
from rca_tui.triage.baseline import Baseline
from rca_tui.triage.calls import Call
from rca_tui.triage.clues import Clues, Earlier
from rca_tui.triage.patterns import Marked
from rca_tui.triage.snapshot import Snapshot

# These bound the work for one ranking. Neighbours are found by name, since that needs no reading.
NEIGHBOURS = 32
LATER_NEIGHBOURS = 8  # by name; they count only if their times are earlier
LARGEST_NEIGHBOUR = 2**22  # bytes
MOST_MARKS = 50


def name_order(name: str) -> tuple[str, str]:
    """Return a key that sorts names as people do: 9.csv before 10.csv."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), name), name


class FolderClues:
    """Gives every command the same history and marks, and reads each file once."""

    def __init__(
        self, options: Options, baseline: Baseline, library: Callable[[], Iterable[str]] | None = None
    ) -> None:
        """`library` gives the names of the folder's incident files, if they are known without a scan."""
        self._folder, self._settings, self._baseline = options.folder.absolute(), options.settings, baseline
        self._library = library or (lambda: self._listing.incidents if baseline_roots(self._folder) else ())
        self._in_use = not options.alone and baseline.model.method.uses_clues
        self._opener = CaseOpener(self._settings)
        self.problem = ""  # with marks.csv, when it was last read
        self._logs: set[str] = set()  # they are no history, and would be read whole each time that they grow
        self._earlier = lru_cache(maxsize=4 * NEIGHBOURS)(self._read_earlier)
        self._marked = lru_cache(maxsize=2 * MOST_MARKS)(self._read_marked)
        self._marks = lru_cache(maxsize=1)(self._read_marks)

    def of_files(
        self,
        snapshot: Snapshot,
        own: Sequence[str],
        calls: frozenset[Call],
        names: Sequence[str],
        stamps: Mapping[str, Stamp],
    ) -> Clues:
        """Return the clues for rows in the files `own`. `names` has all files, in `name_order`."""
        if not self._in_use:
            return Clues(calls)
        earlier = self._history(snapshot, own, names, stamps) if own and _wants_history(snapshot) else ()
        return Clues(calls, earlier, self._other_marks([self._folder / file for file in own], snapshot))

    def of_case(self, snapshot: Snapshot, case: Case, calls: frozenset[Call]) -> Clues:
        """Return the clues for rows of a case, whose files may be anywhere."""
        if not self._in_use:
            return Clues(calls)
        folder, paths = self._folder, [path.absolute() for path in case.incident]
        # Other files are history only if the folder is a metrics folder, and its baseline is the one in use.
        roots = baseline_roots(folder) if paths and not case.split and folder in paths[0].parents else []
        earlier: tuple[Earlier, ...] = ()
        if any(
            given.absolute().is_relative_to(root) for given in case.normal for root in roots
        ) and _wants_history(snapshot):
            own = [file.relative_to(folder).as_posix() for path in paths for file in files_under(path)]
            earlier = self._history(snapshot, own, *self._listed)
        return Clues(calls, earlier, self._other_marks(paths, snapshot))

    @cached_property
    def _listing(self) -> Listing:
        return scan(self._folder)

    @cached_property
    def _listed(self) -> tuple[list[str], dict[str, Stamp]]:
        stamps = self._listing.snapshots
        return sorted(stamps, key=name_order), stamps

    def _history(
        self, snapshot: Snapshot, own: Sequence[str], names: Sequence[str], stamps: Mapping[str, Stamp]
    ) -> tuple[Earlier, ...]:
        """Return the earlier ones among a snapshot's neighbours of the same feed, oldest first."""
        position = bisect.bisect_left(names, name_order(own[0]), key=name_order)
        first = max(0, min(position + LATER_NEIGHBOURS, len(names)) - NEIGHBOURS)
        span, home = time_span(snapshot.times), folder_of(own[0])
        found: list[tuple[str, Earlier]] = []
        covered = {home: span}  # by subfolder
        for index, name in enumerate(names[first : first + NEIGHBOURS], first):
            if name in own or stamps[name].size > LARGEST_NEIGHBOUR or (not span and index > position):
                continue
            if name in self._logs or not (earlier := self._earlier(name, stamps[name])):
                continue
            folder, other = folder_of(name), earlier.span
            if other and (known := covered.get(folder) or other):
                covered[folder] = Span(min(known.start, other.start), max(known.end, other.end))
            if (other.start < span.start and other.end < span.end) if span and other else index < position:
                found.append((folder, earlier))
        # A subfolder that covers the same time is another host's.
        kept = (
            each
            for folder, each in found
            if folder == home or not side_by_side(covered.get(folder), covered[home])
        )
        return tuple(sorted(kept, key=lambda earlier: earlier.span or Span(0, 0)))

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

    def _read_earlier(self, name: str, stamp: Stamp) -> Earlier | None:
        try:
            table = read_file(self._folder / name, self._settings)
            if not is_stream(table):
                return Snapshot(self._baseline, table).as_earlier()
            self._logs.add(name)
            return None
        except EXPECTED:  # it is reported when it is ranked itself
            return None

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
                return saved_pattern(mark)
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


def _wants_history(snapshot: Snapshot) -> bool:
    """Tell whether earlier snapshots are needed."""
    return not (is_stream(snapshot.table) or snapshot.has_past) and snapshot.diagnose().anomalous
