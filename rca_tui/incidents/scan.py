"""The incidents of a file or a folder that is read once."""

import os
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from rca_tui.config import Options, Settings
from rca_tui.errors import InputError
from rca_tui.folder.cases import Case, CaseOpener, read_each, snapshot_files
from rca_tui.folder.clues import FolderClues
from rca_tui.folder.edits import Edits
from rca_tui.folder.layout import baseline_roots, own_folder, read_calls
from rca_tui.folder.panels import Panels
from rca_tui.incidents.feed import Feed
from rca_tui.incidents.ranking import Ranked
from rca_tui.incidents.register import Change, Transition
from rca_tui.incidents.routing import Feeds, Followed, following_order
from rca_tui.incidents.rows import RowStore
from rca_tui.incidents.thresholds import Thresholds, fit_thresholds
from rca_tui.method.clock import DAY
from rca_tui.method.onset import SHORTEST_BASELINE
from rca_tui.progress import counted
from rca_tui.readers.read import read_file, streams_in
from rca_tui.tables.join import join_tables
from rca_tui.tables.signals import Signal
from rca_tui.tables.streams import Stream, streams_of
from rca_tui.tables.table import Table
from rca_tui.triage.baseline import Baseline
from rca_tui.triage.faulty_rows import AFTER_ROWS, faulty_stretches, without_faults
from rca_tui.triage.snapshot import Snapshot
from rca_tui.triage.split import AUTO, split_at, split_row
from rca_tui.triage.units import FIRST_ROWS

BASELINE_SHARE = 0.25
LONGEST_BASELINE = 14 * DAY  # every weekday twice


@dataclass(frozen=True, eq=False)
class Recording:
    """What was found in some rows."""

    thresholds: Thresholds
    incidents: list[Ranked]  # oldest first
    snapshots: list[Followed]
    warnings: tuple[str, ...] = ()
    streams: Mapping[str, Sequence[Stream]] = field(default_factory=dict)  # by feed

    def store_of(self, feed: str) -> RowStore:
        """Return all rows of a feed."""
        own = ((each.table, (), each.span.end) for each in self.snapshots if each.feed == feed and each.span)
        return RowStore.of_files(self.thresholds, own, self.streams.get(feed, ()))


def baseline_rows(table: Table) -> int:
    """Return how many rows are the baseline of a recording that has no other: a quarter, up to two weeks.

    A recording of two days or more gives at least its first day, so that the daily cycle is known.
    """
    if len(table) <= SHORTEST_BASELINE:
        raise InputError(f"{table.source}: has too few rows to hold its own baseline; give one with --normal")
    rows = max(SHORTEST_BASELINE, int(BASELINE_SHARE * len(table)))
    if table.times is not None:
        day, week = np.searchsorted(table.times, table.times[0] + np.array([DAY, LONGEST_BASELINE])).tolist()
        rows = max(SHORTEST_BASELINE, min(max(rows, day if 2 * day <= len(table) else 0), week))
    return rows


def before_any_fault(table: Table, row: int, settings: Settings) -> int:
    """Return where to end a baseline: at a row, or before the fault that is on then."""
    if table.times is None:
        return row
    faults = faulty_stretches(table.rows(slice(2 * row)), settings)
    starts = [fault.start for fault in faults if fault.start <= table.times[row] <= fault.end]
    earlier = int(np.searchsorted(table.times, starts[0])) - AFTER_ROWS if starts else row
    return earlier if 2 * earlier > row else row


def split_without_faults(table: Table, row: int, settings: Settings) -> tuple[Table, Table]:
    """Return the healthy rows before a row, and the rest. Later rows help to tell which those are."""
    healthy, rest = split_at(table, row, settings)
    return without_faults(healthy, settings, faulty_stretches(table.rows(slice(4 * row)), settings)), rest


def incidents_of(feed: Feed, table: Table) -> list[Ranked]:
    """Follow one table, and return its incidents, oldest first."""
    return _gathered(feed.follow(table), [feed])


def scan_case(opener: CaseOpener, case: Case, options: Options, own_split: bool = False) -> Recording:
    """Find the incidents of a case.

    If the case has a split, its first rows are the baseline: those before that split if the user gave it
    (`own_split`), and otherwise as many as `baseline_rows` says.
    """
    edits = Edits(options.folder)
    if (case.incident[1:] or case.incident[0].is_dir()) and not (case.split or case.start or case.end):
        found = _scan_files(opener, case, options, edits.muted())
    else:
        table, first = opener.snapshot_table(case), 0
        if case.split:
            first = (
                split_row(table, case.split, opener.settings)[0]
                if own_split
                else before_any_fault(table, baseline_rows(table), opener.settings)
            )
        found = _scan_table(opener, case, table, first, options, edits.muted())
    return replace(found, warnings=(*found.warnings, *edits.outdated(found.thresholds.baseline)))


def _scan_table(
    opener: CaseOpener, case: Case, table: Table, first: int, options: Options, muted: frozenset[str]
) -> Recording:
    """Follow the rows of a case's table from `first` on. Those before are part of its baseline."""
    healthy = None
    if first:
        healthy, table = (split_without_faults if case.split == AUTO else split_at)(
            table, first, opener.settings
        )
    baseline = opener.baseline(case, healthy)
    thresholds = fit_thresholds(baseline, muted, read_calls(case.calls, opener.settings), options.slices)
    clues = FolderClues(options, baseline)
    feed = Feed(
        ".", thresholds, lambda snapshot, _: clues.of(snapshot, case.incident, thresholds.calls), first
    )
    return scan_rows(thresholds, feed, table)


def scan_rows(thresholds: Thresholds, feed: Feed, table: Table) -> Recording:
    """Follow one table, as the only one of a feed."""
    incidents = incidents_of(feed, table)
    warnings = Snapshot(thresholds.baseline, table.rows(slice(FIRST_ROWS))).warnings
    return Recording(
        thresholds,
        incidents,
        [Followed(feed.name, table, feed.span_of(table))],
        warnings,
        {feed.name: streams_of(table)},
    )


def _scan_files(opener: CaseOpener, case: Case, options: Options, muted: frozenset[str]) -> Recording:
    """Follow a case's files one by one, as `watch` does."""
    settings, panels = opener.settings, Panels()
    read = read_each(counted(snapshot_files(case.incident), "file"), lambda path: read_file(path, settings))
    homes = [own_folder(path) for path in case.incident]
    folder = Path(os.path.commonpath(list(map(os.path.abspath, homes))))
    # Only the files of a subfolder can be the panels of one snapshot.
    root = folder if baseline_roots(folder) else folder.parent
    path_of = {Path(os.path.relpath(path, root)).as_posix(): path for path in read}
    tables = {name: read[path] for name, path in path_of.items()}
    baseline = opener.baseline(case)
    thresholds, clues = (
        fit_thresholds(baseline, muted, read_calls(case.calls, settings), options.slices),
        FolderClues(options, baseline),
    )
    feeds = Feeds(
        thresholds,
        lambda snapshot, files: clues.of(snapshot, [path_of[file] for file in files], thresholds.calls),
    )
    streams = {name: streams_in(table, path_of[name]) for name, table in tables.items()}
    for name, table in tables.items():
        panels.add(name, table, streams[name])
        feeds.expect(name, table, streams[name])
    order = sorted(
        tables,
        key=lambda name: following_order(name, tables[name], streams[name], path_of[name].stat().st_mtime),
    )
    snapshots, warnings = list[Followed](), list[str]()
    # Logs wait for the last of them, so that they do not run ahead of the metrics.
    groups, place = dict.fromkeys(map(panels.group_of, order)), {name: n for n, name in enumerate(order)}
    in_order = sorted(
        groups, key=lambda own: (max if panels.is_stream(own[0]) else min)(map(place.__getitem__, own))
    )
    for files in counted(in_order, "snapshot"):
        table = join_tables(
            [tables[file] for file in files], " + ".join(tables[file].source for file in files)
        )
        if not _is_known(baseline, table) and len(files) < len(tables):
            warnings.append(f"{table.source}: shares no metric with the baseline, so it was left out")
            warnings += table.warnings
            continue
        warnings += table.warnings if snapshots else Snapshot(baseline, table).warnings
        snapshots.append(feeds.follow(files, table, [stream for file in files for stream in streams[file]]))
    transitions = [transition for followed in snapshots for transition in followed.transitions]
    incidents = _gathered([*transitions, *feeds.finish_late()], feeds.feeds.values())
    by_feed = defaultdict[str, list[Stream]](list)
    for name, table in tables.items():
        by_feed[feeds.find(name, table) or ""] += streams[name]
    return Recording(thresholds, incidents, snapshots, tuple(warnings), by_feed)


def _is_known(baseline: Baseline, table: Table) -> bool:
    """Tell whether a table has any metric of the baseline, or logs or traces if that has some."""
    if any(signal is not Signal.METRICS and signal in baseline.signals for signal in table.parts):
        return True
    return any((baseline.matcher.match(part.names) >= 0).any() for part in table.parts.values())


def _gathered(transitions: list[Transition], feeds: Iterable[Feed]) -> list[Ranked]:
    for feed in (feeds := list(feeds)):  # no late rows will come
        transitions += feed.advance(np.inf, waits=False)
    closed = [transition.ranked for transition in transitions if transition.change is Change.CLOSED]
    found = [*closed, *(ranked for feed in feeds for ranked in feed.open)]
    return sorted(found, key=lambda ranked: (ranked.incident.start, ranked.incident.feed))
