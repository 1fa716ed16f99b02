"""Snapshots gathered into what the sidebar lists: incidents, and the quiet runs between them."""

import bisect
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence

from rca_tui.incidents.incident import Incident
from rca_tui.live.status import Entry, Group


def gather(
    entries: Sequence[Entry], incidents: Iterable[Incident], arrivals: Mapping[tuple[str, str], int]
) -> tuple[Group, ...]:
    """Return the groups of some entries. Both are newest first."""
    by_feed: dict[str | None, list[Entry]] = defaultdict(list)
    for entry in reversed(entries):
        by_feed[entry.feed].append(entry)
    longest = max((entry.end - entry.start for entry in entries), default=0.0)
    for own in by_feed.values():
        own.sort(key=_end)
    placed = []
    for incident in incidents:
        own = by_feed[incident.feed]
        first = bisect.bisect_left(own, incident.start, key=_end)
        stop = bisect.bisect_right(own, max(incident.end or 0, incident.seen_to) + longest, key=_end)
        members = tuple(entry for entry in reversed(own[first:stop]) if entry.is_in(incident))
        time = incident.start if incident.is_dated or not members else members[-1].time
        placed.append(
            (time, Group(members, _front(members, incident), incident, arrivals.get(incident.key, 0)))
        )
    taken, run = {id(entry) for _, group in placed for entry in group.entries}, list[Entry]()
    for entry, newer in zip(entries[::-1], [*entries[-2::-1], None], strict=False):
        if id(entry) not in taken:
            run.append(entry)
            if entry.error or not newer or newer.error or id(newer) in taken:
                placed.append((run[0].time, Group(tuple(reversed(run)), entry)))
                run = []
    return tuple(group for _, group in sorted(placed, key=lambda pair: pair[0])[::-1])


def _end(entry: Entry) -> float:
    return entry.end


def _front(members: tuple[Entry, ...], incident: Incident) -> Entry | None:
    """Return the snapshot that stands for an incident: the newest in which it was off."""
    last = incident.last_off if incident.lasting_from is None else incident.seen_to
    return next((entry for entry in members if entry.start <= last), None)
