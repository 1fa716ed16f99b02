"""A live folder, kept scored in small steps so that its caller is never held up for long."""

import bisect
import time
from collections import OrderedDict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import islice
from typing import NamedTuple

from rca_tui.config import Options
from rca_tui.crash import explain_failure
from rca_tui.errors import EXPECTED, InputError
from rca_tui.folder.cases import Case
from rca_tui.folder.clues import FolderClues, name_order
from rca_tui.folder.events import Event
from rca_tui.folder.layout import (
    MARKS_FILE,
    baseline_roots,
    folder_of,
    groups_file,
    stamp_of,
)
from rca_tui.incidents.reports import extent_of
from rca_tui.incidents.state import Offsets
from rca_tui.live.backlog import Backlog, Job, Reason
from rca_tui.live.feeds import Feeds
from rca_tui.live.files import KEPT_BYTES, KEPT_FILES, LiveFiles
from rca_tui.live.grouping import Panels
from rca_tui.live.pulse import Pulse, stopped_lines
from rca_tui.live.refit import LiveBaseline
from rca_tui.live.scanner import Scanner
from rca_tui.live.sidebar import gather
from rca_tui.live.source import View, baseline_facts
from rca_tui.live.status import Activity, Entry, Progress, Status
from rca_tui.live.views import Views
from rca_tui.tables.join import join_tables
from rca_tui.tables.table import Table, time_span
from rca_tui.triage.accepted import open_snapshot
from rca_tui.triage.baseline import Baseline
from rca_tui.triage.clues import NO_CLUES, Clues, Earlier
from rca_tui.triage.diagnosis import Diagnosis
from rca_tui.triage.snapshot import Snapshot

LARGE_FILE = 2**20  # bytes; reading more takes long enough to be announced
KEPT_SNAPSHOTS = 16


@dataclass(frozen=True)
class Scored:
    """A snapshot that has just been scored. It has a diagnosis unless its entry has an error."""

    entry: Entry
    diagnosis: Diagnosis | None
    reason: Reason


class _Kept(NamedTuple):
    """A snapshot that is likely to be wanted again, and the table that it was made from."""

    table: Table
    snapshot: Snapshot


class FolderSource:
    """Scans, queues and scores. One thread calls `work`, and waits as long as it says or until woken."""

    def __init__(
        self,
        options: Options,
        wake: Callable[[], None],
        on_scored: Callable[[Scored], None] = lambda scored: None,
        progress: Callable[[Progress], None] = lambda progress: None,
        eager: bool = False,
    ) -> None:
        """`eager` suits a screen: the newest files come first, and whole lines are scored without waiting."""
        folder, settings = options.folder, options.settings
        self.folder, self._settings, self._alone, self._eager = folder, settings, options.alone, eager
        self._on_scored, self._progress = on_scored, progress
        self._live = LiveBaseline(folder, settings, eager, progress)
        self.edits = self._live.edits
        self._files, self._backlog = LiveFiles(folder, settings), Backlog()
        self._panels, self._pulse = Panels(), Pulse()
        self.feeds = Feeds(in_order=not eager)
        self._stopped: dict[str, float] = {}  # feeds, while others go on
        self._scanner = Scanner(folder, settings.watch, self._files, wake)
        self._entries: dict[str, Entry] = {}  # by file; joined files share one
        self._kept: OrderedDict[str, _Kept] = OrderedDict()
        self._folder_clues: FolderClues | None = None  # for the baseline in use
        self._marks_stamp = stamp_of(folder / MARKS_FILE)
        self._views = Views(lambda entry: self._snapshot(entry.name, entry.files, keep=False))
        self._status = Status()  # the last one given
        self._scans = 0
        self.version = 0

    @property
    def problems(self) -> tuple[str, ...]:
        marks = [self._folder_clues.problem] if self._folder_clues and self._folder_clues.problem else []
        return (*self._scanner.listing.problems, *self._live.problems, *marks)

    @property
    def events(self) -> tuple[Event, ...]:
        return self._live.events

    @property
    def has_baseline_files(self) -> bool:
        return bool(self._live.files)

    def rescan(self) -> None:
        self._scanner.rescan()

    def close(self) -> None:
        self._scanner.close()

    def work(self) -> float:
        if time.monotonic() >= self._scan_due():
            self._scan()
        if baseline := self._live.baseline:
            behind = (self.feeds.disordered and bool(self._entries)) or bool(self.feeds.waiting)
            # A hook needs the past before what has just arrived; a screen wants the newest first.
            urgent = self._backlog.next_reason is Reason.ARRIVED and not self._eager
            if behind and (urgent or not self._backlog):
                self._catch_up(baseline)
                return 0.0
            if self._backlog:
                self._score_batch()
                return 0.0
        if self._eager and (stopped := self.feeds.stopped()) != self._stopped:
            self._stopped, self.version = stopped, self.version + 1
        return max(0.0, self._scan_due() - time.monotonic())

    def status(self) -> Status:
        baseline, entries = self._live.baseline, {entry.name: entry for entry in self._entries.values()}
        if not baseline:
            entries = {
                file: Entry(file, (file,), stamp.modified / 1e9, error="waits for a baseline")
                for file, stamp in self._files.stamps.items()
            }
        listed, overdue_at = self.feeds.in_hindsight(entries.values()), self._pulse.overdue_at
        others_go_on = overdue_at is not None and overdue_at > time.time()
        stopped = stopped_lines(self._stopped, self._settings) if others_go_on else []
        marks = self._live.marks
        listed = [
            replace(entry, mark=marks[entry.files]) if entry.files in marks else entry for entry in listed
        ]
        listed.sort(key=lambda entry: (entry.time, entry.name), reverse=True)
        self._status = Status(
            entries=tuple(listed),
            groups=gather(listed),
            baseline=baseline_facts(baseline, self._live.fitted_at) if baseline else None,
            problems=(*self.problems, *stopped),
            busy=Progress(Activity.SCORING, f"{len(self._backlog):,}")
            if baseline and self._backlog
            else None,
            watching=self._scanner.watching,
            newest=self._pulse.newest,
            overdue_at=overdue_at,
            lasting=self.feeds.lasting,
            muted=len(self._live.muted),
        )
        return self._status

    def open(self, name: str) -> View:
        entry = self._entries.get(name) or next((e for e in self._entries.values() if e.name == name), None)
        files = entry.files if entry else (name,)
        snapshot = self._snapshot(name, files, keep=True)
        clues = self._clues(snapshot, files, entry.standing.offsets if entry and entry.standing else ())
        return self._views.open(name, self._case(files), snapshot, clues, self.events, self._status)

    def _clues(self, snapshot: Snapshot, files: tuple[str, ...], lasting: Offsets) -> Clues:
        """Return the calls, the marks, and for an anomalous snapshot the history."""
        if not snapshot.baseline.model.method.uses_clues:
            return NO_CLUES
        if not self._folder_clues:
            return Clues(self._live.calls)
        earlier: tuple[Earlier, ...] = ()
        if snapshot.diagnose().anomalous:
            earlier = self._folder_clues.history(snapshot, files, self._files.names, self._files.stamps)
        marks = self._folder_clues.marks(Case(tuple(self.folder / file for file in files)))
        return Clues(self._live.calls, earlier, marks, lasting)

    def _case(self, files: tuple[str, ...]) -> Case:
        """Return the case that a mark on these files would store."""
        roots = baseline_roots(self.folder)
        nested = [self.folder / file for file in self._live.files]
        roots += [path for path in nested if not any(path.is_relative_to(root) for root in roots)]
        paths = tuple(self.folder / file for file in files)
        return Case(paths, tuple(roots), groups_file(self._settings, self.folder))

    def _scan_due(self) -> float:
        return self._scanner.due_at(filter(None, (self._live.recheck_at, *self._backlog.wakes_at)))

    def _scan(self) -> None:
        started, before = time.monotonic(), (self._scanner.watching, self.problems, self.events)
        changed, gone = self._scanner.changes()
        for file in gone:
            self._forget(file)
        job = Job(Reason.ARRIVED if self._scans else Reason.EXISTING, self._scans)
        self._scans += 1
        changed.sort(key=lambda file: (self._files.stamps[file].modified, file), reverse=self._eager)
        if self._eager:  # files that were copied together have no telling times, but often telling names
            minute = {file: self._files.stamps[file].modified // (60 * 10**9) for file in changed}
            changed.sort(key=lambda file: (minute[file], name_order(file)), reverse=True)
        for file in changed:
            self._backlog.add(file, job)
        self._backlog.add_settled(started)
        refitted = self._live.refresh(self._scanner.listing.baseline)
        if refitted and self._live.baseline and not self._alone:
            self._folder_clues = FolderClues(self.folder, self._settings, self._live.baseline)
        marks_stamp, self._marks_stamp = self._marks_stamp, stamp_of(self.folder / MARKS_FILE)
        remarked = marks_stamp != self._marks_stamp
        if remarked and self._eager and self._folder_clues:
            self._backlog.add_stale(file for file, entry in self._entries.items() if entry.anomalous)
        if refitted and self._live.baseline:
            self._kept.clear()
            self.feeds.restart(self._live.baseline, () if self._eager else self._entries.values())
            by_time = sorted(self._entries, key=lambda file: self._entries[file].time, reverse=self._eager)
            self._backlog.add_stale(by_time)
        if (
            changed
            or gone
            or refitted
            or remarked
            or before != (self._scanner.watching, self.problems, self.events)
        ):
            self.version += 1

    def _forget(self, file: str) -> None:
        self._kept.pop(file, None)
        self._panels.remove(file)
        self._backlog.remove(file)
        self._leave_group(file)

    def _leave_group(self, file: str, staying: tuple[str, ...] = ()) -> None:
        """Drop a file's entry, and queue the other files that shared it."""
        if entry := self._entries.pop(file, None):
            others = (other for other in entry.files if other not in staying)
            self._backlog.add_stale(other for other in others if self._entries.get(other) is entry)

    def _score_batch(self) -> None:
        batch = self._backlog.take_batch(KEPT_FILES)
        jobs, ready = list(batch.items()), []
        for place, (file, job) in enumerate(jobs):
            if self._read(file, job):
                ready.append(file)
            # A screen must not wait for a whole batch of old files, only for the panels of one snapshot.
            is_other = len(ready) > 1 and ready[-1] not in self._panels.group_of(ready[0])
            if is_other and self._eager and job.reason is not Reason.ARRIVED:
                self._backlog.put_back(jobs[place:])
                ready.pop()
                break
        done: set[str] = set()
        for file in ready:
            if file not in done:
                files = self._panels.group_of(file)
                done.update(files)
                self._score(files, batch[file])
        self.version += 1

    def _read(self, file: str, job: Job) -> bool:
        """Read a file, and return whether to score it now. One that may be unfinished is set aside."""
        if self._files.stamps[file].size > LARGE_FILE:
            self._progress(Progress(Activity.READING, file))
        try:
            parsed = self._files.read(file)
            self._panels.add(file, parsed.table)
        except Exception:  # it is reported when the file is scored
            self._panels.remove(file)
            parsed = None
        settles_at = self._files.settles_at(file)
        if not settles_at or (parsed and parsed.is_whole):
            self._backlog.mark_finished(file)
            return True
        # A file that never rests still has its whole lines scored, once per settling time.
        overdue = self._backlog.wait_for(file, job, settles_at)
        return parsed is not None and (self._eager or overdue)

    def _catch_up(self, baseline: Baseline) -> None:
        """Let the feeds follow one more of the snapshots that came out of order."""
        if self.feeds.disordered:
            self.feeds.restart(baseline, self._entries.values())
            self.feeds.disordered = False
        if files := next(iter(self.feeds.waiting), None):
            if (entry := self._entries.get(files[0])) and entry.files == files:
                self._score(files, Job(Reason.FOLLOWED))
            self.feeds.waiting.pop(files, None)
            self.version += 1

    def _score(self, files: tuple[str, ...], job: Job) -> None:
        name, old, reason = self._name_of(files), self._entries.get(files[0]), job.reason
        written = max(self._files.stamps[file].modified for file in files) / 1e9
        arrival, diagnosis, standing = old.arrival if old else job.scan, None, None
        try:
            snapshot = self._snapshot(name, files, keep=old is not None and reason is Reason.ARRIVED)
            channel = self.feeds.channel_of(files, snapshot)
            lasting = channel.feed.offsets if channel.feed else ()
            diagnosis = snapshot.diagnose(clues=self._clues(snapshot, files, lasting))
            span = time_span(diagnosis.times)
            start, end = span or (written, written)
            entry = Entry(name, files, end, arrival, diagnosis.anomalous, diagnosis.top_service or "")
            if span:
                extent = extent_of(diagnosis) if entry.anomalous else None
                entry = replace(entry, start=start, step=diagnosis.baseline.step or 0.0, extent=extent)
            standing = self.feeds.follow(channel, entry, snapshot, diagnosis, reason)
            changed = reason in (Reason.EXISTING, Reason.ARRIVED)
            entry = replace(entry, standing=standing or (old.standing if old and not changed else None))
            if changed:
                for pulse in (self._pulse, channel.pulse):
                    pulse.note(end, end - start + (diagnosis.baseline.step or 0), written)
                if entry.alarming and not (old and old.alarming):
                    entry = replace(entry, arrival=job.scan)
        except Exception as error:  # one bad file must not end the watch
            entry, diagnosis = Entry(name, files, written, arrival, error=explain_failure(name, error)), None
        for file in files:
            self._leave_group(file, files)
        self._entries.update(dict.fromkeys(files, entry))
        if reason is not Reason.FOLLOWED:
            self._backlog.mark_scored(files)
            self._on_scored(Scored(entry, diagnosis, reason))

    def _snapshot(self, name: str, files: tuple[str, ...], keep: bool) -> Snapshot:
        """Return a snapshot at the cost of what changed. `keep` is for one that may be wanted again."""
        baseline = self._live.baseline
        if not baseline:
            raise InputError(f"{name}: there is no baseline to judge it by; put healthy CSV files in normal/")
        table = join_tables([self._files.read(file).table for file in files], name)
        kept = self._kept.pop(name, None)
        # With accepted stretches, new rows may belong to another of them.
        if kept and (kept.table is table or (not baseline.accepted and kept.snapshot.extend(table))):
            snapshot = kept.snapshot
        else:
            previous = self._previous(name) if len(table) == 1 and baseline.counters.any() else None
            snapshot = open_snapshot(baseline, table, self._live.muted, previous)
        if keep:
            self._kept[name] = _Kept(table, snapshot)
        while len(self._kept) > 1 and (
            len(self._kept) > KEPT_SNAPSHOTS
            or sum(kept.table.values.nbytes for kept in self._kept.values()) > KEPT_BYTES / 4
        ):
            self._kept.popitem(last=False)
        return snapshot

    def _previous(self, name: str) -> Table | None:
        """Return the table of the file before this one by name. Its times decide whether it is used."""
        names = self._files.names
        place = bisect.bisect_left(names, name_order(name), key=name_order)
        earlier = (names[index] for index in range(place - 1, -1, -1))
        file = next((file for file in earlier if folder_of(file) == folder_of(name)), None)
        try:
            return self._files.read(file).table if file else None
        except EXPECTED:
            return None

    def _name_of(self, files: tuple[str, ...]) -> str:
        """Name a snapshot by its file, or by its subfolder if it is all of that."""
        if len(files) == 1:
            return files[0]
        if len(list(islice(self._siblings(files[0]), len(files) + 1))) == len(files):
            return folder_of(files[0])
        return f"{files[0]} +{len(files) - 1}"

    def _siblings(self, name: str) -> Iterator[str]:
        folder = folder_of(name)
        return (file for file in self._files.stamps if folder_of(file) == folder)
