"""Keeps each incident's identity when rows are followed again: for late rows, a refit or a restart."""

import bisect
from collections.abc import Callable, Iterable
from dataclasses import replace
from enum import Enum, auto
from itertools import count
from typing import NamedTuple

from rca_tui.incidents.incident import Incident
from rca_tui.incidents.ranking import Ranked
from rca_tui.triage.context import Severity


class Change(Enum):
    """What happens to an incident."""

    OPENED = auto()
    LASTING = auto()
    CLOSED = auto()
    WITHDRAWN = auto()  # it is no incident of its own any more, as after a mute or an accept


class Transition(NamedTuple):
    """An incident opened, became lasting or closed. Its record is as of the last row followed."""

    change: Change
    ranked: Ranked

    @property
    def incident(self) -> Incident:
        return self.ranked.incident

    @property
    def time(self) -> float:
        if self.change is Change.OPENED:
            return self.incident.opened_at
        lasting_from = self.incident.lasting_from if self.change is Change.LASTING else None
        return lasting_from or self.incident.closed_at


class Register:
    """The incidents that have been told. Each keeps its id, and a closed one never changes."""

    def __init__(self, closed: Iterable[Incident] = (), told: Iterable[Incident] = ()) -> None:
        """`told` are open incidents that an earlier process has told."""
        self.closed = sorted(closed, key=_closed_at)
        # Open incidents that no feed holds at present. A feed that finds one again gives it its old id.
        self.orphans = [incident for incident in told if not self.closed_as(incident)]
        self.is_gone: Callable[[str], bool] = lambda feed: False  # another feed may have its incidents now
        self.version, self.runs = 0, count(2)
        self._keys = {incident.key for incident in self.closed}

    def closed_since(self, time: float) -> list[Incident]:
        return self.closed[bisect.bisect_left(self.closed, time, key=_closed_at) :]

    def closed_as(self, incident: Incident) -> Incident | None:
        """Return the record under which an incident that was open has closed, if it has."""
        own = (each for each in self.closed_since(incident.seen_to) if each.feed == incident.feed)
        return next((each for each in own if each.id == incident.id or each.is_same_as(incident)), None)

    def put(self, incident: Incident, old: Incident | None = None) -> None:
        """Add a closed incident, in place of an old record of it if there is one."""
        if old:
            del self.closed[
                self.closed.index(old, bisect.bisect_left(self.closed, old.closed_at, key=_closed_at))
            ]
        bisect.insort(self.closed, incident, key=_closed_at)
        self._keys.add(incident.key)
        self.version += 1

    def update(
        self,
        before: list[Ranked],
        found: list[Incident],
        rank: Callable[[Incident], Ranked],
        finds_past: bool,
    ) -> tuple[list[Ranked], list[Transition]]:
        """Compare what a feed finds now with its incidents that were open. Return those open now, and why.

        Unless it `finds_past`, an incident that was never told and is over already is left out.
        """
        was_open = {id(ranked.incident): ranked for ranked in before}
        known = self._matches(found, [*(ranked.incident for ranked in before), *self.orphans])
        still_open, transitions = list[Ranked](), list[Transition]()
        taken = {ranked.incident.id for ranked in before}
        for incident in found:
            told = known.get(id(incident))
            if told and told.end is not None:
                if (told.feed, told.run) != (incident.feed, incident.run or told.run):
                    self.put(replace(told, feed=incident.feed, run=incident.run), told)
                continue
            if not (told or finds_past or incident.end is None):
                continue
            self.orphans = [orphan for orphan in self.orphans if orphan is not told]
            ranked = rank(replace(incident, id=told.id if told else self._free_id(incident, taken)))
            if told and told.severity is Severity.PAGE:  # a page never becomes a notice
                ranked = ranked.amended(severity=told.severity)
            taken.add(ranked.incident.id)
            if not was_open.pop(id(told), None):
                transitions.append(Transition(Change.OPENED, ranked))
            if incident.lasting_from is not None and not (told and told.lasting_from is not None):
                transitions.append(Transition(Change.LASTING, ranked))
            if incident.end is None:
                still_open.append(ranked)
            else:
                self.put(ranked.incident)
                transitions.append(Transition(Change.CLOSED, ranked))
        transitions.sort(key=lambda transition: transition.time)
        for ranked in was_open.values():
            last = ranked.incident.seen_to
            transitions.append(Transition(Change.WITHDRAWN, ranked.amended(end=last, last_off=last)))
        return still_open, transitions

    def _matches(self, found: list[Incident], still_open: list[Incident]) -> dict[int, Incident]:
        """Return the known incident that each found one is, by the found one's `id()`."""
        pairs = []
        for incident in found:
            # One that goes on past the closing of a known one is more than that.
            closed = self.closed_since(min(incident.last_off, incident.end or incident.last_off))
            for other in (*still_open, *closed):
                is_near = other.feed == incident.feed or self.is_gone(other.feed)
                if other.start <= incident.seen_to and is_near and incident.is_same_as(other):
                    unlike = (
                        other.key != incident.key,
                        abs(other.start - incident.start),
                        other.end is not None,
                    )
                    pairs.append((unlike, incident, other))
        matches: dict[int, Incident] = {}
        used = set[int]()
        for _, incident, other in sorted(pairs, key=lambda pair: pair[0]):
            # Other rows may split a closed incident in two, and it still stands as it was told.
            if id(incident) not in matches and (id(other) not in used or (other.end and incident.end)):
                matches[id(incident)] = other
                used.add(id(other))
        return matches

    def _free_id(self, incident: Incident, taken: set[str]) -> str:
        start, _, checksum = incident.id.rpartition("-")
        ids = (f"{start}-{(int(checksum, 16) + salt) % 2**16:04x}" for salt in count())
        return next(each for each in ids if each not in taken and (incident.feed, each) not in self._keys)


def _closed_at(incident: Incident) -> float:
    return incident.closed_at
