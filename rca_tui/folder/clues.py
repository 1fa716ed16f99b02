"""The clues in a metrics folder: its earlier snapshots and its marks."""

import bisect
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from pathlib import Path

from rca_tui.config import Options, Settings
from rca_tui.errors import EXPECTED, describe
from rca_tui.folder.cases import Case, CaseOpener
from rca_tui.folder.layout import MARKS_FILE, Stamp, baseline_roots, files_under, read_calls, scan, stamp_of
from rca_tui.folder.marks import read_marks
from rca_tui.readers.read import read_file
from rca_tui.tables.table import Span, time_span
from rca_tui.triage.accepted import open_snapshot
from rca_tui.triage.baseline import Baseline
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
    """Gives `rank`, `watch` and the dashboard the same history and marks, and reads each file once."""

    def __init__(self, folder: Path, settings: Settings, baseline: Baseline) -> None:
        self._folder, self._settings, self._baseline = folder, settings, baseline
        self._opener = CaseOpener(settings)
        self.problem = ""  # with marks.csv, when it was last read
        self._earlier = lru_cache(maxsize=4 * NEIGHBOURS)(self._read_earlier)
        self._marked = lru_cache(maxsize=2 * MOST_MARKS)(self._read_marked)
        self._marks = lru_cache(maxsize=1)(self._read_marks)

    def history(
        self, snapshot: Snapshot, own: Sequence[str], names: Sequence[str], stamps: Mapping[str, Stamp]
    ) -> tuple[Earlier, ...]:
        """Return the earlier ones among a snapshot's neighbours, oldest first.

        `own` are its files, and `names` all snapshot files of the folder in `name_order`.
        """
        position = bisect.bisect_left(names, name_order(own[0]), key=name_order)
        first = max(0, min(position + LATER_NEIGHBOURS, len(names)) - NEIGHBOURS)
        span, found = time_span(snapshot.times), []
        for index, name in enumerate(names[first : first + NEIGHBOURS], first):
            if name in own or stamps[name].size > LARGEST_NEIGHBOUR or (not span and index > position):
                continue
            if not (earlier := self._earlier(name, stamps[name])):
                continue
            if span and earlier.span:
                if earlier.span.start < span.start and earlier.span.end < span.end:
                    found.append(earlier)
            elif index < position:
                found.append(earlier)
        return tuple(sorted(found, key=lambda earlier: earlier.span or Span(0, 0)))

    def marks(self, case: Case) -> tuple[Marked, ...]:
        """Return the latest marks that can be read, apart from those on the case's own files."""
        own = {path.resolve() for path in case.incident}
        found = []
        for mark in self._marks(stamp_of(self._folder / MARKS_FILE)):
            paths = [path.resolve() for path in mark.incident]
            if not any(
                path.is_relative_to(other) or other.is_relative_to(path) for path in paths for other in own
            ):
                found.append(self._marked(mark, tuple(map(stamp_of, mark.incident))))
        return tuple(filter(None, found))

    def _read_earlier(self, name: str, stamp: Stamp) -> Earlier | None:
        try:
            return Snapshot(self._baseline, read_file(self._folder / name, self._settings)).as_earlier()
        except EXPECTED:  # it is reported when it is ranked itself
            return None

    def _read_marks(self, stamp: Stamp | None) -> list[Case]:
        try:
            marks = read_marks(self._folder, self._settings)[-MOST_MARKS:]
        except EXPECTED as error:
            self.problem = f"{describe(error)} (the ranking goes without marks)"
            return []
        self.problem = ""
        return [replace(mark, origin="") for mark in marks]

    def _read_marked(self, mark: Case, stamps: object) -> Marked | None:
        try:
            if mark.split:
                snapshot = self._opener.open(mark)
            else:
                snapshot = open_snapshot(self._baseline, self._opener.snapshot_table(mark))
            return Marked(mark.name, mark.causes or (), snapshot.diagnose().ungated.pattern)
        except EXPECTED:  # its files are gone, or of another system
            return None


def clues_for(case: Case, snapshot: Snapshot, baseline: Baseline, options: Options) -> tuple[Clues, str]:
    """Return the clues for a case that is ranked once, and any problem with the marks."""
    clues = Clues(read_calls(case.calls, options.settings))
    if options.alone or not baseline.model.method.uses_clues:
        return clues, ""
    folder = options.folder.absolute()
    folder_clues = FolderClues(folder, options.settings, baseline)
    clues = replace(clues, marks=folder_clues.marks(case))
    path, roots = case.incident[0].absolute(), baseline_roots(folder)
    # Other files are history only if the folder is a metrics folder, and its baseline is the one in use.
    in_use = any(given.absolute().is_relative_to(root) for given in case.normal for root in roots)
    if (
        in_use
        and not case.split
        and path != folder
        and path.is_relative_to(folder)
        and snapshot.diagnose().anomalous
    ):
        stamps = scan(folder).snapshots
        own = [file.relative_to(folder).as_posix() for file in files_under(path)]
        clues = replace(
            clues, earlier=folder_clues.history(snapshot, own, sorted(stamps, key=name_order), stamps)
        )
    return clues, folder_clues.problem
