"""What a source tells a screen. Everything here is immutable, and needs no NumPy."""

import bisect
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from enum import Enum
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

from rca_tui.incidents.incident import Incident
from rca_tui.text import EARLIEST_DATE

if TYPE_CHECKING:
    from rca_tui.folder.cases import Case

TOUCHING = 300.0  # seconds; a shorter pause between files is no gap
ONE_NIGHT = 12 * 3600.0  # seconds for which a past page goes before newer notices


class Activity(Enum):
    """What the worker is busy with. The value is its wording."""

    STARTING = "starting"
    READING = "reading {}"
    FITTING = "fitting the baseline"
    FITTING_STEP = "fitting: {}"
    CATCHING_UP = "reading old files, {} to go"
    SCORING = "scoring, {} to go"


@dataclass(frozen=True)
class Progress:
    """An activity, and what it works on."""

    activity: Activity
    subject: str = ""

    def __str__(self) -> str:
        return self.activity.value.format(self.subject)


class Watching(Enum):
    """How changes to the folder are noticed. The value is its wording."""

    EVENTS = "watching"
    POLLING = "polling"


@dataclass(frozen=True, slots=True)
class Entry:
    """All that is kept of a snapshot. Its rows are read again when it is opened."""

    name: str
    files: tuple[str, ...]
    time: float  # of its last row, else of its file
    feed: str | None = None  # None until a feed has followed it
    start: float = 0.0  # these two are the times of its first and last row, on its feed's clock
    end: float = 0.0
    run: int = 0  # as for an Incident, since other files may have the same times
    is_stream: bool = False  # whether it is of logs or spans, which may grow through many incidents
    anomalous: bool = False
    service: str = ""
    error: str = ""
    mark: tuple[str, ...] | None = None  # the causes that the operator gave; none for a false alarm
    note: str = ""

    @property
    def is_dated(self) -> bool:
        return self.start >= EARLIEST_DATE

    def with_mark(self, mark: "Case | None") -> "Entry":
        return replace(self, mark=mark.causes, note=mark.note) if mark else self

    def may_hold(self, incident: Incident) -> bool:
        is_same_run = self.run == incident.run or not (self.run and incident.run)
        return self.feed == incident.feed and is_same_run

    def is_in(self, incident: Incident) -> bool:
        """Tell whether an incident was under way in some of its rows."""
        return self.may_hold(incident) and incident.is_off_during(self.start, self.end)


class Choice(NamedTuple):
    """What to show: a snapshot, an incident whose files are gone, or an incident at one of its snapshots."""

    snapshot: str | None
    incident: tuple[str, str] | None = None  # its key


@dataclass(frozen=True)
class Group:
    """A line of the sidebar: an incident, a run of quiet snapshots, or one that cannot be read."""

    entries: tuple[Entry, ...]  # newest first
    front: Entry | None  # the one that stands for it, unless its files are gone
    incident: Incident | None = None
    arrival: int = 0  # the number of the scan that found the incident, or 0 if it was there at the start
    marked_as: "Case | None" = None  # the row of marks.csv that is about the incident alone

    def mark(self, chosen: Entry | None = None) -> tuple[str, ...] | None:
        """Return the incident's own mark, or else one on a whole snapshot, the chosen one first."""
        marks = (
            self.marked_as.causes if self.marked_as else None,
            *(entry.mark for entry in self._marked(chosen)),
        )
        return next((mark for mark in marks if mark is not None), None)

    def note(self, chosen: Entry | None = None) -> str:
        notes = (each.note for each in (self.marked_as, *self._marked(chosen)) if each)
        return next(filter(None, notes), "")

    def _marked(self, chosen: Entry | None) -> tuple[Entry, ...]:
        return (*filter(None, [chosen]), *(self.entries if self.incident or not chosen else ()))

    def choice(self, entry: Entry | None = None) -> Choice:
        """Return the choice of one of its snapshots; by default, of the one in front."""
        entry = entry or self.front
        return Choice(entry.name if entry else None, self.incident.key if self.incident else None)


@dataclass(frozen=True, eq=False)
class Archive:
    """The incidents that closed before a folder's first file. Screens keep what they make of it."""

    groups: tuple[Group, ...] = ()  # newest first
    incidents: Sequence[Incident] = ()  # in the order in which they closed

    @cached_property
    def by_key(self) -> dict[tuple[str, str], Group]:
        return {group.incident.key: group for group in self.groups if group.incident}

    @cached_property
    def services(self) -> frozenset[str]:
        return frozenset(incident.service for incident in self.incidents)


@dataclass(frozen=True)
class BaselineFacts:
    """The size of the baseline in use."""

    rows: int
    metrics: int
    accepted: int = 0
    fitted_at: float | None = None


@dataclass(frozen=True)
class Status:
    """The state of a source as a whole."""

    entries: tuple[Entry, ...] = ()  # newest first
    recent: tuple[Group, ...] = ()  # newest first, without those in the archive
    baseline: BaselineFacts | None = None
    problems: tuple[str, ...] = ()
    busy: Progress | None = None
    watching: Watching | None = None  # a replay watches nothing
    newest: float | None = None  # the time of the newest data
    overdue_at: float | None = None  # when the lack of newer data will mean that the feed has stopped
    muted: int = 0
    snapshot_files: int = 0  # whether or not they have been read
    catching_up: bool = False  # whether old snapshots still wait to be followed
    covered: tuple[tuple[float, float], ...] = ()  # the stretches of time that have rows, in order
    archive: Archive = Archive()
    library: tuple[tuple[str, bytes], ...] = ()  # the incident files, with their stamps
    first: str | None = None  # the snapshot to open on: one that the operator named, or a preview

    @cached_property
    def groups(self) -> tuple[Group, ...]:
        return self.recent + self.archive.groups

    @cached_property
    def incidents(self) -> list[Incident]:
        return [group.incident for group in self.groups if group.incident]

    def rivals_of(self, incident: Incident) -> tuple[Incident, ...]:
        """Return the other faults of an incident's feed at its time."""
        old = self.archive.incidents
        first = bisect.bisect_left(old, incident.start, key=lambda each: each.closed_at)
        return incident.rivals((*(group.incident for group in self.recent if group.incident), *old[first:]))

    @cached_property
    def front(self) -> Choice | None:
        """What to show first: the most pressing fault, else the newest snapshot; None if unknown."""
        if group := self.first and self.group_of(Choice(self.first)):
            return group.choice()
        if self.catching_up:  # a later file may yet change any incident
            return None
        faults = [
            ((*self._urgency(incident, group.arrival), group.front.time, incident.start), group)
            for group in self.recent
            if (incident := group.incident) and incident.lasting_from is None and group.front
        ]
        if faults:
            return max(faults, key=lambda pair: pair[0])[1].choice()
        entry = next((entry for entry in self.entries if not entry.error), next(iter(self.entries), None))
        group = self.group_of(Choice(entry.name)) if entry else next(iter(self.groups), None)
        return group.choice(entry) if group else None

    def _urgency(self, incident: Incident, arrival: int) -> tuple[bool, bool, int, bool]:
        """Order faults: an ongoing page, an ongoing notice, the last to arrive, and a page of that night."""
        is_on, is_page = incident.end is None, incident.is_page and not incident.recurring
        is_recent = (self.newest or 0) - incident.last_off < ONE_NIGHT
        return is_on and is_page, is_on, arrival, is_page and is_recent

    def group_of(self, choice: Choice | None) -> Group | None:
        """Return the group of a choice's incident, or else the first that holds its snapshot."""
        if not choice:
            return None
        holding = (group for group in self.recent for entry in group.entries if entry.name == choice.snapshot)
        return self.group_of_incident(choice.incident) or next(holding, None)

    def group_of_incident(self, key: tuple[str, str] | None) -> Group | None:
        recent = (group for group in self.recent if group.incident and group.incident.key == key)
        return next(recent, self.archive.by_key.get(key)) if key else None


def covered_by(spans: Iterable[tuple[float, float]]) -> tuple[tuple[float, float], ...]:
    """Return some spans of time in order, with those joined that overlap or nearly touch."""
    joined: list[tuple[float, float]] = []
    for start, end in sorted(spans):
        if joined and start - joined[-1][1] <= TOUCHING:
            joined[-1] = joined[-1][0], max(joined[-1][1], end)
        else:
            joined.append((start, end))
    return tuple(joined)


STARTING = Status(busy=Progress(Activity.STARTING))
