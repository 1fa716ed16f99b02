"""Snapshots gathered into what the sidebar lists: incidents, and the quiet runs between them."""

import bisect
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from rca_tui.folder.cases import Case, cell_of
from rca_tui.folder.marks import marked_incident, span_of_mark
from rca_tui.incidents.incident import Incident
from rca_tui.incidents.register import Register
from rca_tui.live.status import Archive, Entry, Group
from rca_tui.text import EARLIEST_DATE

Key = tuple[str, str]
_MOST_OVERLAPPING = 50  # of the incidents that close after a mark begins; its own is among the first


class Sidebar:
    """Lists a folder's incidents. Those from before its first file cost nothing while they stay the same."""

    def __init__(self, folder: Path, register: Register) -> None:
        self._folder, self._register = folder, register
        self._archive: tuple[object, Archive] = (None, Archive())  # with what it was made of
        self.marks: dict[Key, Case] = {}  # of the incidents that have one of their own

    def gather(
        self,
        entries: Sequence[Entry],
        still_open: list[Incident],
        arrivals: Mapping[Key, int],
        marks: Sequence[Case],
    ) -> tuple[tuple[Group, ...], Archive]:
        """Return the groups of some entries, and the incidents from before them. All are newest first."""
        closed = self._register.closed
        first = min((entry.start for entry in entries if entry.is_dated), default=float("inf"))
        oldest, stop = (
            len(closed) - len(self._register.closed_since(time)) for time in (EARLIEST_DATE, first)
        )
        self._match_marks(marks, entries, still_open)
        if self._archive[0] != (made_of := (self._register.version, stop, marks)):
            self._archive = (
                made_of,
                Archive(self._groups((), closed[oldest:stop], arrivals), closed[oldest:stop]),
            )
        recent = self._groups(entries, (*closed[:oldest], *closed[stop:], *still_open), arrivals)
        return recent, self._archive[1]

    def _match_marks(
        self, marks: Sequence[Case], entries: Sequence[Entry], still_open: list[Incident]
    ) -> None:
        """Give each mark that has dates to the incident of its feed that begins nearest to it."""
        self.marks, feeds = {}, {file: entry.feed for entry in entries if marks for file in entry.files}
        for mark in marks:
            if span := span_of_mark(mark):
                own_feeds = {feeds.get(cell_of(self._folder, [path])) for path in mark.incident} - {None}
                known = (*self._register.closed_since(span.start)[:_MOST_OVERLAPPING], *still_open)
                own = [each for each in known if not own_feeds or each.feed in own_feeds]
                if (place := marked_incident(span, [each.abnormal_span for each in own])) is not None:
                    self.marks[own[place].key] = mark

    def _groups(
        self, entries: Sequence[Entry], incidents: Iterable[Incident], arrivals: Mapping[Key, int]
    ) -> tuple[Group, ...]:
        by_feed: dict[str | None, list[Entry]] = defaultdict(list)
        for entry in sorted(entries, key=lambda each: (each.end, each.time, each.name)):
            by_feed[entry.feed].append(entry)
        # A growing log covers all times, and would make every search run to the end.
        logs = [entry for entry in entries if entry.is_stream]
        longest = max((entry.end - entry.start for entry in entries if not entry.is_stream), default=0.0)
        placed = []
        for incident in incidents:
            own = by_feed[incident.feed]
            first = bisect.bisect_left(own, incident.start, key=_end)
            stop = bisect.bisect_right(own, incident.closed_at + longest, key=_end)
            near = (*(entry for entry in reversed(own[first:stop]) if not entry.is_stream), *logs)
            members = tuple(entry for entry in near if entry.is_in(incident))
            time = incident.start if incident.is_dated or not members else members[-1].time
            group = Group(members, _front(members, incident), incident, arrivals.get(incident.key, 0))
            mark = self.marks.get(incident.key)
            placed.append((time, replace(group, marked_as=mark) if mark else group))
        placed += _quiet_runs(entries, placed)
        return tuple(group for _, group in sorted(placed, key=lambda pair: pair[0])[::-1])


def _quiet_runs(entries: Sequence[Entry], placed: list[tuple[float, Group]]) -> list[tuple[float, Group]]:
    """Return the runs of entries that are in no incident, each with its time. None spans an incident."""
    taken = {id(entry) for _, group in placed for entry in group.entries}
    starts = sorted(time for time, _ in placed)
    runs: list[list[Entry]] = []
    last: tuple[int, bool] | None = None
    for entry in reversed(entries):
        if id(entry) in taken:
            last = None if not entry.is_stream else last
            continue
        place = bisect.bisect_right(starts, entry.time), bool(entry.error)
        if place != last or entry.error:
            runs.append([])
        runs[-1].append(entry)
        last = place
    return [(run[0].time, Group(tuple(reversed(run)), run[-1])) for run in runs]


def _end(entry: Entry) -> float:
    return entry.end


def _front(members: tuple[Entry, ...], incident: Incident) -> Entry | None:
    """Return the snapshot that stands for an incident: the newest in which it was abnormal."""
    return next((entry for entry in members if entry.start <= incident.abnormal_to), None)
