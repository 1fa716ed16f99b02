"""A live folder, kept followed and scored in small steps so that its caller is never held up for long."""

import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from heapq import merge

from rca_tui.config import Options
from rca_tui.crash import explain_failure
from rca_tui.errors import InputError
from rca_tui.folder.layout import folder_of
from rca_tui.incidents.incident import Incident
from rca_tui.incidents.ranking import Ranked
from rca_tui.incidents.register import Transition
from rca_tui.incidents.routing import Feeds, Followed, following_order
from rca_tui.incidents.rows import has_streams
from rca_tui.incidents.thresholds import fit_thresholds
from rca_tui.live.alerts import Alert, Announcer
from rca_tui.live.backlog import Backlog, Job, Reason
from rca_tui.live.files import KEPT_FILES, Changes
from rca_tui.live.ledger import Ledger
from rca_tui.live.library import Library
from rca_tui.live.paging import Pager
from rca_tui.live.pulse import Pulses, stopped_lines
from rca_tui.live.refit import LiveBaseline
from rca_tui.live.scanner import Scanner
from rca_tui.live.sidebar import Sidebar
from rca_tui.live.snapshots import LiveSnapshots
from rca_tui.live.source import View, baseline_facts
from rca_tui.live.status import Activity, Entry, Group, Progress, Status, covered_by
from rca_tui.live.views import Views
from rca_tui.story.report import told
from rca_tui.tables.signals import STEPS
from rca_tui.tables.streams import is_stream, span_of_streams
from rca_tui.tables.table import Span, Table, time_span
from rca_tui.triage.baseline import Baseline
from rca_tui.triage.diagnosis import Diagnosis

LARGE_FILE = 2**20  # bytes; reading more takes long enough to be announced
OLD_FILES_SECONDS = 60.0  # the longest wait for a file that was still being written at the start
_EXISTING, _REFITTED = Job(Reason.EXISTING), Job(Reason.REFITTED)


@dataclass(frozen=True)
class Scored:
    """A snapshot that has just been scored. It has a diagnosis unless its entry has an error."""

    entry: Entry
    diagnosis: Diagnosis | None
    reason: Reason
    incidents: Sequence[Incident] = ()  # that were open or closed in its rows, as they stood after them
    rankings: Mapping[str, Ranked] = field(default_factory=dict)  # by id, for those that are at hand
    is_fresh: bool = False  # whether its feed knows nothing but this snapshot
    alerts: Sequence[Alert] = ()


class FolderSource:
    """Scans, follows and scores. One thread calls `work`, and waits as long as it says or until woken."""

    def __init__(
        self,
        options: Options,
        wake: Callable[[], None],
        on_scored: Callable[[Scored], None] | None = None,
        on_alert: Callable[[Alert], None] = lambda alert: None,
        progress: Callable[[Progress], None] = lambda progress: None,
        eager: bool = False,
        only_pages: bool = False,
        pager: Pager | None = None,
    ) -> None:
        """`on_alert` is for alerts that come with no snapshot. With `only_pages`, a notice gives none.

        `eager` suits a screen: the newest files are scored first, and whole lines without waiting.
        """
        folder, settings = options.folder, options.settings
        self.folder, self._settings, self._eager = folder, settings, eager
        self._on_scored, self._on_alert, self._progress = on_scored, on_alert, progress
        self._live = LiveBaseline(folder, settings, eager, progress)
        self.edits, self._slices = self._live.edits, options.slices
        self._snapshots = LiveSnapshots(options, self._live, lambda: self._scanner.listing.incidents)
        self._backlog, self._library = Backlog(), Library(options)
        self._files = self._snapshots.files
        self._scanner = Scanner(folder, settings.watch, self._files, wake)
        self._ledger = Ledger(
            folder, lambda ranked: told(ranked, self._live.events), pager.open if pager else ()
        )
        self._announcer = Announcer(self._ledger.told, self._ledger.register, only_pages)
        self._pager, self.pulses, self._began = pager, Pulses(), time.monotonic()
        if pager:
            pager.is_gone = lambda feed: self._ledger.register.is_gone(feed)
        self._sidebar = Sidebar(folder, self._ledger.register)
        self._stopped: dict[str, float] = {}  # the time of the last data of each stopped feed
        self._entries: dict[str, Entry] = {}  # by file; joined files share one
        self._marks_stamp, self._views = self._snapshots.marks_stamp, Views(self._snapshots)
        self._status = Status()  # the last one given
        self._wants_preview, self._has_lost_files, self._is_midway = eager, True, False
        self._scans, self._has_caught_up = 0, False
        self._previewed = ""  # the file that a screen shows while the old ones are followed
        self.version = 0

    @property
    def problems(self) -> tuple[str, ...]:
        own = (self._snapshots.problem, self._ledger.problem)
        return (*self._scanner.listing.problems, *self._live.problems, *filter(None, own))

    @property
    def has_baseline_files(self) -> bool:
        return bool(self._live.files)

    def rescan(self) -> None:
        self._scanner.rescan()

    def close(self) -> None:
        self._scanner.close()
        if self._is_midway:  # a signal may have stopped a feed between two rows
            self._ledger.feeds = None
        self._save(at_once=True)

    def work(self) -> float:
        self._is_midway = True
        if time.monotonic() >= self._scan_due() and not self._is_behind():
            self._scan()
        baseline, problem = self._live.baseline, self._ledger.problem
        is_busy = bool(baseline and self._step(baseline))
        if self._pager and self._scans and not (self._ledger.feeds or self.has_baseline_files):
            self._pager.of_all(())  # nothing here can show that an earlier page has ended
        self._save(at_once=self._catches_up())
        self._is_midway = False
        if is_busy or problem != self._ledger.problem:
            self.version += 1
            return 0.0
        if self._eager and (stopped := self.pulses.stopped()) != self._stopped:
            self._stopped, self.version = stopped, self.version + 1
        due = filter(None, (self._scan_due(), self._ledger.wakes_at, self.pulses.wakes_at))
        return max(0.0, min(due) - time.monotonic())

    def status(self) -> Status:
        baseline, entries = self._live.baseline, {entry.name: entry for entry in self._entries.values()}
        if not baseline:
            entries = {
                file: Entry(file, (file,), stamp.modified / 1e9, error="waits for a baseline")
                for file, stamp in self._files.stamps.items()
            }
        pulse, marks, backlog = self.pulses.of_folder, self._live.file_marks, self._backlog
        others_go_on = pulse.overdue_at is not None and pulse.overdue_at > time.time()
        stopped = stopped_lines(self._stopped, self._settings) if others_go_on else []
        listed = [entry.with_mark(marks.get(entry.files)) for entry in entries.values()]
        listed.sort(key=lambda entry: (entry.time, entry.name), reverse=True)
        catching_up = _EXISTING in (*backlog.unread.jobs.values(), *backlog.unfollowed.values())
        preview = self._entries.get(self._previewed) if catching_up else None
        busy = Progress(Activity.SCORING, f"{len(backlog):,}")
        if catching_up:
            busy = Progress(Activity.CATCHING_UP, f"{len(backlog) - len(backlog.unscored.jobs):,}")
        recent, archive = self._sidebar.gather(
            listed, self._ledger.open_incidents(), self._ledger.arrivals, self._live.marks
        )
        if saved := self._library.groups(marks):
            recent = tuple(merge(recent, sorted(saved, key=_began, reverse=True), key=_began, reverse=True))
        self._status = Status(
            entries=tuple(listed),
            recent=recent,
            archive=archive,
            baseline=baseline_facts(baseline, self._live.fitted_at) if baseline else None,
            problems=(*self.problems, *stopped),
            busy=busy if baseline and backlog else None,
            watching=self._scanner.watching,
            newest=pulse.newest,
            overdue_at=pulse.overdue_at,
            muted=len(self._live.muted),
            snapshot_files=len(self._files.stamps),
            library=tuple(self._scanner.listing.incidents.items()),
            catching_up=catching_up,
            first=preview.name if preview and not preview.error else None,
            covered=covered_by((entry.start, entry.end) for entry in listed if entry.is_dated),
        )
        return self._status

    def open(self, name: str, incident: tuple[str, str] | None = None) -> View:
        if name in self._library:
            return self._library.open(name)
        entries, events, feeds = self._status.entries, self._live.events, self._ledger.feeds
        entry = next((entry for entry in entries if entry.name == name), Entry(name, (name,), 0.0))
        if not (
            feeds and (group := self._status.group_of_incident(incident)) and group.incident and group.entries
        ):
            return self._views.of_snapshot(entry, feeds.thresholds if feeds else None, events, entries)
        ranked = next((ranked for ranked in self._ledger.open if ranked.incident.key == incident), None)
        mark = self._sidebar.marks.get(group.incident.key)
        if not mark and sum(entry in other.entries for other in self._status.recent) == 1:
            mark = self._live.file_marks.get(entry.files)  # one on a whole snapshot is this incident's alone
        return self._views.of_incident(entry, group, feeds.thresholds, ranked, mark, events, entries)

    def open_stretch(self, name: str, stretch: Span) -> View:
        entries, feeds = self._status.entries, self._ledger.feeds
        if not feeds:
            raise InputError("there is no baseline to judge that window by; put healthy files in normal/")
        feed = next((entry.feed for entry in entries if entry.name == name), None)
        own = [
            entry for entry in entries if entry.is_dated and not entry.error and feed in (None, entry.feed)
        ]
        return self._views.of_stretch(name, stretch, own, feeds.thresholds, self._live.events)

    # What has changed in the folder

    def _scan_due(self) -> float:
        return self._scanner.due_at(filter(None, (self._live.recheck_at, *self._backlog.wakes_at)))

    def _is_behind(self) -> bool:
        """Tell whether to finish with the last scan's files first. Growing logs would always come before."""
        waiting = self._backlog.unread.jobs or (self._has_caught_up and self._backlog.unfollowed)
        return bool(waiting and self._live.baseline and self._ledger.feeds)

    def _scan(self) -> None:
        started, before = time.monotonic(), (self._scanner.watching, self.problems, self._live.events)
        changes = self._scanner.changes()
        self._queue(changes, Job(Reason.ARRIVED, self._scans) if self._scans else _EXISTING)
        self._scans += 1
        self._backlog.add_settled(started)
        former = self._live.baseline
        refitted = self._live.refresh(self._scanner.listing.baseline)
        if refitted and (baseline := self._live.baseline):
            self._refit(baseline, baseline is not former)
        marks_stamp, self._marks_stamp = self._marks_stamp, self._snapshots.marks_stamp
        saved = self._library.refresh(self._scanner.listing.incidents)
        for name in sorted(filter(self._library.__contains__, saved)) if self._on_scored else ():
            self._report_saved(name)
        if (remarked := marks_stamp != self._marks_stamp or saved) and self._ledger.feeds:
            for feed in self._ledger.feeds.feeds.values():
                feed.rank_again()
        after = (self._scanner.watching, self.problems, self._live.events)
        if any(changes) or refitted or remarked or before != after:
            self.version += 1

    def _report_saved(self, name: str) -> None:
        """Give `watch` the line of an incident file. It is history, so nobody is told."""
        assert self._on_scored
        entry = self._library.entry(name)
        try:
            saved = self._library.saved(name)
        except Exception as error:
            self._on_scored(Scored(replace(entry, error=explain_failure(name, error)), None, Reason.EXISTING))
            return
        ranked = saved.ranked.amended(feed=name)
        own = saved.own.renamed(name, ())
        self._on_scored(Scored(entry, own, Reason.EXISTING, [ranked.incident], {ranked.incident.id: ranked}))

    def _queue(self, changes: Changes, job: Job) -> None:
        """Queue the changed files. One that has only been renamed keeps its place in its feed."""
        backlog, feeds = self._backlog, self._ledger.feeds
        moved = {
            new: (old, entry)
            for new, old in changes.renamed.items()
            if (entry := self._entries.get(old)) and entry.feed and not backlog.awaits_following(old)
        }
        for file in (*changes.gone, *moved):
            self._snapshots.forget(file)
            if feeds:
                feeds.forget(file)
            backlog.remove(file)
            self._leave_group(file)
            self._has_lost_files = True
        for new, (old, entry) in moved.items():
            assert feeds and entry.feed
            self._entries[new] = replace(entry, name=new, files=(new,))
            feeds.move(entry.feed, folder_of(old), folder_of(new), not self._files.counts[folder_of(old)])
            if entry.is_stream and (parsed := self._snapshots.survey(new)):
                feeds.expect(new, parsed.table, parsed.streams)
        backlog.add_unscored(moved, job)
        for file in changes.changed:
            if file not in moved:
                backlog.add_changed(file, job)

    def _leave_group(self, file: str, staying: tuple[str, ...] = ()) -> None:
        """Drop a file's entry, and queue the other files that shared it."""
        if entry := self._entries.pop(file, None):
            others = (other for other in entry.files if other not in staying and other in self._files.stamps)
            self._backlog.add_unscored(
                (other for other in others if self._entries.get(other) is entry), _REFITTED
            )

    def _refit(self, baseline: Baseline, is_new: bool) -> None:
        """Judge the open incidents by a new baseline, mutes or calls, and score every snapshot again."""
        self._snapshots.forget_scores(is_new)
        if feeds := self._ledger.feeds:
            thresholds = fit_thresholds(baseline, slices=self._slices) if is_new else feeds.thresholds
            self._conclude(feeds.refit(replace(thresholds, muted=self._live.muted, calls=self._live.calls)))
        for file, entry in self._entries.items():
            if entry.error or (entry.is_stream and is_new):  # this baseline may make sense of it
                self._backlog.add_changed(file, _REFITTED)
        by_time = sorted(self._entries, key=lambda file: self._entries[file].time, reverse=self._eager)
        self._backlog.add_unscored(by_time, _REFITTED)

    # The work that follows from it

    def _step(self, baseline: Baseline) -> bool:
        """Do the most urgent thing, and return False if there was nothing to do."""
        backlog, feeds = self._backlog, self._ledger.feeds
        if self._wants_preview:
            self._wants_preview = False
            self._preview(baseline)
        elif not feeds:
            self._start(baseline)
        elif backlog.unread.jobs or backlog.unfollowed:
            if backlog.unread.jobs:
                self._read(feeds, *backlog.unread.take())
            if backlog.unfollowed and not backlog.unread.jobs:
                self._follow(feeds, *backlog.take_earliest())
        elif backlog.unscored.jobs:
            self._is_midway = False  # scoring changes no feed, and may go on for long after a restart
            self._score_again(*backlog.unscored.take())
            self._is_midway = True
        else:
            return self._tidy(feeds)
        return True

    def _preview(self, baseline: Baseline) -> None:
        """Give a screen the newest snapshot at once, if following the folder will take a while.

        A log may hold many incidents, so no one snapshot can stand for a folder with logs or traces.
        """
        stamps, names = self._files.stamps, self._files.names
        size = baseline.values.nbytes + sum(stamp.size for stamp in stamps.values())
        if stamps and not has_streams(baseline) and (len(stamps) > KEPT_FILES or size > LARGE_FILE):
            # Files that were copied together have the same time of writing, so their names decide.
            newest = max(reversed(names), key=lambda file: stamps[file].modified // (60 * 10**9))
            self._score_again(newest, _EXISTING, names[: names.index(newest)][-KEPT_FILES // 2 :])
            self._previewed = newest

    def _start(self, baseline: Baseline) -> None:
        """Begin to follow. Files that an earlier run has followed only need scoring, which can wait."""
        thresholds = fit_thresholds(baseline, self._live.muted, self._live.calls, self._slices)
        stamps = self._files.stamps
        known = self._ledger.start(thresholds, self._snapshots.clues, stamps)
        for file in known:
            self._backlog.remove(file)
        in_order = sorted(
            filter(known.__contains__, self._files.names), key=lambda file: stamps[file].modified
        )
        self._backlog.add_unscored(reversed(in_order) if self._eager else in_order, _EXISTING)
        for file in known.intersection(self._ledger.last_files):  # another of their panels may yet change
            self._snapshots.survey(file)

    def _read(self, feeds: Feeds, file: str, job: Job) -> None:
        """Read a file, and queue it to be followed. One that may be unfinished is set aside."""
        if self._files.stamps[file].size > LARGE_FILE:
            self._progress(Progress(Activity.READING, file))
        parsed, settles_at = self._snapshots.survey(file), self._files.settles_at(file)
        if parsed:
            feeds.expect(file, parsed.table, parsed.streams)
        if not settles_at or (parsed and parsed.is_whole):
            self._backlog.note_finished(file)
        else:
            # A file that is written continuously still has its whole lines scored, once per settling time.
            overdue = self._backlog.wait_for(file, job, settles_at)
            if not (parsed and (self._eager or overdue)):
                self._backlog.unfollowed.pop(file, None)
                return
        table, streams = (parsed.table, parsed.streams) if parsed else (None, ())
        order = following_order(file, table, streams, self._snapshots.written((file,)))
        self._backlog.add_read(file, job, order)

    def _follow(self, feeds: Feeds, file: str, job: Job) -> None:
        """Follow a file's snapshot. Scoring an old one waits while a screen or a new file does."""
        files, old = self._snapshots.panels.group_of(file), self._entries.get(file)
        entry = Entry(self._snapshots.name_of(files), files, self._snapshots.written(files))
        if self._snapshots.panels.is_stream(file) and not self._backlog.unfollowed.keys().isdisjoint(files):
            return  # logs wait for the last of them, so that they do not run ahead of the metrics
        self._backlog.note_followed(files, self._scans)
        try:
            table, streams = self._snapshots.table(entry.name, files), self._snapshots.streams(files)
            followed = feeds.follow(files, table, streams, job.reason is Reason.ARRIVED)
            self._ledger.record(followed.transitions, job.scan)
            entry = _placed(entry, followed, old)
        except Exception as error:  # one bad file must not end the watch
            self._publish(Scored(replace(entry, error=explain_failure(entry.name, error)), None, job.reason))
            return
        self._note_pulse(entry, followed.feed, followed.table)
        alerts: list[Alert] = []
        if followed.has_new_rows and job.reason is Reason.ARRIVED:
            alerts = self._announcer.of_snapshot(followed.transitions, feeds.feeds[followed.feed].open)
            if self._pager:
                self._pager.of_snapshot(followed.transitions, feeds.feeds[followed.feed].open)
        elif followed.has_new_rows:
            self._announce(followed.transitions)
        if job.reason is Reason.EXISTING and (self._eager or self._backlog.last_scan):
            self._list(entry)
            self._backlog.unscored.add(file, job, first=self._eager)
        else:
            self._score(entry, followed.table, job, followed, alerts)

    def _score_again(self, file: str, job: Job, neighbours: Sequence[str] | None = None) -> None:
        """Score a file's snapshot without following it. Its `neighbours` may be other panels of that."""
        snapshots, feeds = self._snapshots, self._ledger.feeds
        snapshots.survey_beside(
            file, self._backlog.unscored.upcoming(KEPT_FILES // 2) if neighbours is None else neighbours
        )
        files, old = snapshots.panels.group_of(file), self._entries.get(file)
        entry = replace(
            old or Entry("", (), snapshots.written(files)), name=snapshots.name_of(files), files=files
        )
        try:
            table = snapshots.table(entry.name, files)
        except Exception as error:
            self._publish(Scored(replace(entry, error=explain_failure(entry.name, error)), None, job.reason))
            return
        if not old:
            feed, streams = feeds.find(file, table) if feeds else None, snapshots.streams(files)
            if span := span_of_streams(streams) if is_stream(table) and streams else time_span(table.times):
                entry = replace(_placed(entry, Followed(feed or "", table, span), None), feed=feed)
            self._note_pulse(entry, feed, table)
        self._score(entry, table, job)

    def _score(
        self,
        entry: Entry,
        table: Table,
        job: Job,
        followed: Followed | None = None,
        alerts: Sequence[Alert] = (),
    ) -> None:
        diagnosis = None
        try:
            snapshot = self._snapshots.snapshot(
                entry, table, job.reason is Reason.ARRIVED and entry.files[0] in self._entries
            )
            diagnosis = snapshot.diagnose(clues=self._snapshots.clues(snapshot, entry.files))
            entry = replace(
                entry, anomalous=diagnosis.anomalous, service=diagnosis.top_service or "", error=""
            )
        except Exception as error:
            entry = replace(entry, error=explain_failure(entry.name, error))
        scored = Scored(entry, diagnosis, job.reason, alerts=alerts)
        if self._on_scored and entry.feed:
            feed = self._ledger.feeds and self._ledger.feeds.feeds.get(entry.feed)
            closed = [transition.ranked for transition in followed.transitions] if followed else []
            own = [ranked for ranked in (*closed, *self._ledger.open) if ranked.incident.feed == entry.feed]
            scored = replace(
                scored,
                incidents=self._ledger.during(_of_rows(entry, table)),
                rankings={ranked.incident.id: ranked for ranked in own},
                is_fresh=bool(feed and feed.store.is_only_snapshot(entry.files)),
            )
        self._publish(scored)

    def _publish(self, scored: Scored) -> None:
        self._list(scored.entry)
        if self._on_scored:
            self._on_scored(scored)

    def _list(self, entry: Entry) -> None:
        for file in entry.files:
            self._leave_group(file, entry.files)
            self._backlog.unscored.jobs.pop(file, None)
        self._entries.update(dict.fromkeys(entry.files, entry))

    def _note_pulse(self, entry: Entry, feed: str | None, table: Table) -> None:
        assert self._live.baseline
        span = time_span(table.times)
        length = (span.end - span.start if span else 0) + (self._live.baseline.step or 0)
        self.pulses.note(feed, entry.time, length, self._snapshots.written(entry.files))

    def _tidy(self, feeds: Feeds) -> bool:
        """With nothing left to read, close what will get no more rows. Return True if anything was."""
        if self._has_lost_files:
            self._has_lost_files = False
            for name in feeds.feeds.keys() - {entry.feed for entry in self._entries.values()}:
                is_gone = not (self.folder / feeds.places[name].folder).is_dir()
                self.pulses.note_empty(name, self._settings.watch.settle_seconds if is_gone else None)
        ended = [transition for name in self.pulses.take_removed() for transition in feeds.remove(name)]
        for name, feed in feeds.feeds.items():
            if feed.is_waiting and self.pulses.has_paused(name):
                ended += feed.advance(feed.followed_to, waits=False)
        if late := feeds.finish_late():
            self._ledger.record(late)
        if ended:
            self._conclude(ended)
        if not self._awaits_old_files():
            feeds.register.orphans = []
            if self._pager:
                self._pager.of_all(self._ledger.open)
        for alert in self._announcer.of_missing([ranked.incident for ranked in self._ledger.open]):
            self._on_alert(alert)
        return bool(late or ended)

    def _awaits_old_files(self) -> bool:
        """Tell whether an unfinished file may yet show an incident that was open before a restart."""
        backlog, is_early = self._backlog, time.monotonic() < self._began + OLD_FILES_SECONDS
        return (
            is_early
            and bool(backlog.wakes_at)
            and _EXISTING in map(backlog.awaits_following, self._files.stamps)
        )

    def _conclude(self, transitions: Sequence[Transition]) -> None:
        self._ledger.record(transitions)
        self._announce(transitions)

    def _announce(self, transitions: Sequence[Transition]) -> None:
        if self._pager:
            self._pager.of_changes(transitions)
        for alert in self._announcer.of_changes(transitions):
            self._on_alert(alert)

    def _catches_up(self) -> bool:
        """Return True once, when no file waits to be followed. The next start need not repeat that work."""
        backlog = self._backlog
        if self._has_caught_up or not self._ledger.feeds or backlog.unread.jobs or backlog.unfollowed:
            return False
        self._has_caught_up = True
        return True

    def _save(self, at_once: bool = False) -> None:
        backlog, stamps = self._backlog, self._files.stamps
        self._ledger.save(
            lambda: (
                (file, stamp)
                for file, stamp in stamps.items()
                if not backlog.awaits_following(file)
                and (file not in self._entries or self._entries[file].feed)
            ),
            at_once,
        )


def _began(group: Group) -> float:
    return group.incident.start if group.incident and group.incident.is_dated else group.entries[0].time


def _placed(entry: Entry, followed: Followed, old: Entry | None) -> Entry:
    """Return the entry of a snapshot that has just been followed. `old` is the one that it had before."""
    dates = followed.span if is_stream(followed.table) else time_span(followed.table.times)
    entry = replace(entry, time=dates.end, start=dates.start, end=dates.end) if dates else entry
    if not (span := followed.span):
        return entry
    run = followed.run if followed.has_new_rows else old.run if old and old.start == span.start else 0
    return replace(
        entry,
        feed=followed.feed,
        start=span.start,
        end=span.end,
        run=run,
        is_stream=is_stream(followed.table),
    )


def _of_rows(entry: Entry, table: Table) -> Entry:
    """Return an entry with the times of the rows that were scored, which of a long log are only the last."""
    if not (entry.is_stream and (span := time_span(table.times))):
        return entry
    # Such a row is dated by its start, and judged at its end.
    return replace(entry, start=span.start, end=entry.end + STEPS.get(table.signal, 0))
