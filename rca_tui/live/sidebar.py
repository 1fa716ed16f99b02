"""Snapshots gathered into what the sidebar lists: incidents, and the quiet runs between them."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from rca_tui.incidents.state import Extent, State
from rca_tui.live.status import Entry, Group

# Snapshots that are further apart than both of these are told apart.
LEAST_GAP = 300.0  # seconds
LEAST_STEPS = 1.5


@dataclass
class _Run:
    """A group that is being gathered, oldest first."""

    is_incident: bool
    entries: list[Entry] = field(default_factory=list)
    successor: Entry | None = None  # the next snapshot of an incident's feed


def gather(entries: Sequence[Entry]) -> tuple[Group, ...]:
    """Return the groups of some entries. Both are newest first."""
    runs: list[_Run] = []
    latest: dict[str, _Run] = {}  # by feed, its incident that may go on
    for entry in reversed(entries):
        feed = entry.standing.feed if entry.standing else entry.name
        run = latest.pop(feed, None)
        if run and not _continues(run.entries[-1], entry):
            run.successor, run = entry, None
        if entry.alarming or entry.lasting:
            if not run:
                runs.append(run := _Run(is_incident=True))
            latest[feed] = run
        elif entry.error or not (runs and _is_quiet(run := runs[-1])):
            runs.append(run := _Run(is_incident=False))
        assert run
        run.entries.append(entry)
    return tuple(_incident(run) if run.is_incident else _others(run) for run in reversed(runs))


def adjoin(earlier: Entry, later: Entry) -> bool:
    """Tell whether little or no time lies between two snapshots."""
    if later.start is None:
        return earlier.service == later.service
    return later.start - earlier.time <= max(LEAST_GAP, LEAST_STEPS * later.step)


def _is_quiet(run: _Run) -> bool:
    return not (run.is_incident or run.entries[0].error)


def _continues(earlier: Entry, later: Entry) -> bool:
    if not ((later.alarming or later.lasting) and earlier.incident and later.incident):
        return False
    return earlier.incident.start == later.incident.start and (later.lasting or adjoin(earlier, later))


def _others(run: _Run) -> Group:
    return Group(tuple(reversed(run.entries)), run.entries[-1])


def _incident(run: _Run) -> Group:
    """Return an incident's group. One that is over opens on the service that it named most often."""
    entries, extent = tuple(reversed(run.entries)), _extent(run)
    front = entries[0]
    if run.successor:
        suspect = Counter(entry.suspect for entry in entries).most_common(1)[0][0]
        front = next(entry for entry in entries if entry.suspect == suspect)
    return Group(entries, front, is_incident=True, extent=extent)


def _extent(run: _Run) -> Extent | None:
    first, last, after = run.entries[0], run.entries[-1], run.successor
    if first.start is None:
        return None
    # A snapshot's own onset comes first, since that is what its chart and `rank` show.
    start = first.extent.start if first.extent else first.start
    if first.incident and not first.extent:
        start = first.incident.start
    if last.extent and last.extent.state is State.RECOVERED:
        return replace(last.extent, start=start)
    for entry in filter(None, (last, after)):
        ended = entry.incident.end if entry.incident else None
        if ended and ended > start and (entry is last or adjoin(last, entry)):
            return Extent(start, ended, State.RECOVERED)
    if after and not (after.alarming or after.lasting):
        return Extent(start, last.time, State.RECOVERED, is_whole=adjoin(last, after))
    if last.lasting:
        return Extent(start, last.time, State.LASTING)
    return Extent(start, last.time, None if after else State.ONGOING)
