"""The snapshots that the files of a live folder make up, at the cost of what has changed."""

import bisect
from collections import OrderedDict
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

from rca_tui.config import Options
from rca_tui.errors import EXPECTED, InputError
from rca_tui.folder.cases import Case
from rca_tui.folder.clues import FolderClues
from rca_tui.folder.layout import (
    MARKS_FILE,
    Stamp,
    baseline_roots,
    folder_of,
    groups_file,
    name_order,
    stamp_of,
)
from rca_tui.folder.panels import Panels
from rca_tui.incidents.rows import RowStore
from rca_tui.incidents.thresholds import Thresholds
from rca_tui.live.files import KEPT_BYTES, LiveFiles
from rca_tui.live.refit import LiveBaseline
from rca_tui.live.status import Entry
from rca_tui.live.tail import Parsed
from rca_tui.tables.join import join_tables
from rca_tui.tables.signals import STEPS
from rca_tui.tables.streams import Stream, is_stream, span_of_streams
from rca_tui.tables.table import Span, Table, together
from rca_tui.triage.accepted import open_snapshot
from rca_tui.triage.clues import Clues
from rca_tui.triage.snapshot import Snapshot

KEPT_SNAPSHOTS = 16
# A snapshot of logs or spans has their last rows: so many seconds, or so many cells if they do not grow.
RECENT_SECONDS, MOST_CELLS = 600.0, 2**18


class _Kept(NamedTuple):
    """A snapshot that is likely to be wanted again, and the table that it was made from."""

    table: Table
    snapshot: Snapshot
    stamps: list[Stamp | None]  # of its files


class LiveSnapshots:
    """Groups files into snapshots, names them, lines them up with the baseline and keeps the last few."""

    def __init__(self, options: Options, live: LiveBaseline, library: Callable[[], Iterable[str]]) -> None:
        self._options, self._live, self._library = options, live, library
        self.files, self.panels = LiveFiles(options.folder, options.settings), Panels()
        self._clues: FolderClues | None = None  # for the baseline in use
        self._kept: OrderedDict[str, _Kept] = OrderedDict()

    @property
    def problem(self) -> str:
        return self._clues.problem if self._clues else ""

    @property
    def marks_stamp(self) -> Stamp | None:
        return stamp_of(self._options.folder / MARKS_FILE)

    def survey(self, file: str) -> Parsed | None:
        """Read a file, so that it is known as a panel. A failure is reported when it is scored."""
        try:
            parsed = self.files.read(file)
        except Exception:
            self.panels.remove(file)
            return None
        self.panels.add(file, parsed.table, parsed.streams)
        return parsed

    def survey_beside(self, file: str, neighbours: Iterable[str]) -> None:
        """Make sure that a file is known as a panel, with those of its neighbours that may be others."""
        folder = folder_of(file)
        if folder and file not in self.panels:
            self.survey(file)
        for other in neighbours if file in self.panels else ():
            if other not in self.panels and folder_of(other) == folder:
                self.survey(other)

    def forget(self, file: str) -> None:
        self._kept.pop(file, None)
        self.panels.remove(file)

    def forget_scores(self, baseline_is_new: bool) -> None:
        self._kept.clear()
        if baseline_is_new and self._live.baseline:
            self._clues = FolderClues(self._options, self._live.baseline, self._library)

    def written(self, files: tuple[str, ...]) -> float:
        return max(self.files.stamps[file].modified for file in files) / 1e9

    def name_of(self, files: tuple[str, ...]) -> str:
        """Name a snapshot by its file, or by its subfolder if it is all of that."""
        if len(files) == 1:
            return files[0]
        folder = folder_of(files[0])
        return (
            folder if folder and self.files.counts[folder] == len(files) else f"{files[0]} +{len(files) - 1}"
        )

    def streams(self, files: tuple[str, ...]) -> list[Stream]:
        return [stream for file in files for stream in self.files.read(file).streams]

    def table(self, name: str, files: tuple[str, ...]) -> Table:
        """Return the rows of a snapshot."""
        parsed = [self.files.read(file) for file in files]
        if not (is_stream(parsed[0].table) and (streams := self.streams(files))):
            return join_tables([each.table for each in parsed], name)
        end, seconds = span_of_streams(streams).end, RECENT_SECONDS
        tables = [rows for stream in streams if (rows := stream.between(Span(end - seconds, end)))]
        longer = STEPS.get(streams[0].signal, 1) * MOST_CELLS / sum(len(table.names) for table in tables)
        if longer > seconds and not any(each.has_grown for each in parsed):
            tables = [rows for stream in streams if (rows := stream.between(Span(end - longer, end)))]
        parts = join_tables(tables, name).parts
        lead = parts.get(streams[0].signal) or next(iter(parts.values()))
        return together(replace(lead, source=name), parts.values())

    def store(self, entries: Iterable[Entry], thresholds: Thresholds) -> RowStore:
        """Read the rows of some snapshots of a feed, oldest first, apart from those that have gone."""
        snapshots, streams = [], []
        for entry in entries:
            with suppress(*EXPECTED):
                streams += self.streams(entry.files)
                if not entry.is_stream:
                    table = _as_followed(self.table(entry.name, entry.files), entry)
                    snapshots.append((table, entry.files, entry.end))
        return RowStore.of_files(thresholds, snapshots, streams)

    def opened(self, entry: Entry) -> Snapshot:
        """Return the snapshot of an entry for a screen: the same object while its files stay the same."""
        stamps, kept = [self.files.stamps.get(file) for file in entry.files], self._kept.get(entry.name)
        if kept and kept.stamps == stamps:
            return kept.snapshot
        return self.snapshot(entry, self.table(entry.name, entry.files), keep=True)

    def snapshot(self, entry: Entry, table: Table, keep: bool) -> Snapshot:
        """Line an entry's table up with the baseline. `keep` is for a snapshot that may be wanted again."""
        name, table = entry.name, _as_followed(table, entry)
        if not (baseline := self._live.baseline):
            raise InputError(f"{name}: there is no baseline to judge it by; put healthy CSV files in normal/")
        kept = self._kept.pop(name, None)
        # With accepted stretches, new rows may belong to another of them.
        if kept and (kept.table is table or (not baseline.accepted and kept.snapshot.extend(table))):
            snapshot = kept.snapshot
        else:
            previous = self._previous(name) if len(table) == 1 and baseline.counters.any() else None
            snapshot = open_snapshot(baseline, table, self._live.muted, previous)
        if keep:
            self._kept[name] = _Kept(table, snapshot, [self.files.stamps.get(file) for file in entry.files])
        while len(self._kept) > 1 and (
            len(self._kept) > KEPT_SNAPSHOTS
            or sum(kept.table.values.nbytes for kept in self._kept.values()) > KEPT_BYTES / 4
        ):
            self._kept.popitem(last=False)
        return snapshot

    def clues(self, snapshot: Snapshot, files: tuple[str, ...]) -> Clues:
        assert self._clues
        return self._clues.of(snapshot, [self._options.folder / file for file in files], self._live.calls)

    def case(self, files: tuple[str, ...]) -> Case:
        """Return the case that a mark on these files would store."""
        folder = self._options.folder
        roots, nested = baseline_roots(folder), [folder / file for file in self._live.files]
        roots += [path for path in nested if not any(path.is_relative_to(root) for root in roots)]
        paths = tuple(folder / file for file in files)
        return Case(paths, tuple(roots), groups_file(self._options.settings, folder))

    def _previous(self, name: str) -> Table | None:
        """Return the table of the file before this one by name. Its times decide whether it is used."""
        names = self.files.names
        place = bisect.bisect_left(names, name_order(name), key=name_order)
        earlier = (names[index] for index in range(place - 1, -1, -1))
        file = next((file for file in earlier if folder_of(file) == folder_of(name)), None)
        try:
            return self.files.read(file).table if file else None
        except EXPECTED:
            return None


def _as_followed(table: Table, entry: Entry) -> Table:
    """Return a snapshot's table, an hour later if its feed put it in the second of two equal hours."""
    if (
        table.repeated_hour
        and table.times is not None
        and entry.start > table.times[0]
        and not entry.is_stream
    ):
        return replace(table, times=table.times + (entry.start - table.times[0]), repeated_hour=None)
    return table
