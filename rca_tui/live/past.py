"""The rows of a feed just before a snapshot, so that a chart of a short one still shows the step."""

from collections.abc import Callable

import numpy as np

from rca_tui.errors import EXPECTED
from rca_tui.live.sidebar import adjoin
from rca_tui.live.status import Entry, Status
from rca_tui.story.course import MARGIN, Past
from rca_tui.triage.snapshot import Snapshot

# These bound the work for one chart.
MOST_SNAPSHOTS = 90
MOST_CELLS = 2**22


def leading_up(status: Status, name: str) -> tuple[Entry, ...]:
    """Return the snapshots of a feed that lead up to one without a gap, newest first."""
    entries = iter(status.entries)
    later = next((entry for entry in entries if entry.name == name), None)
    found: list[Entry] = []
    for entry in entries:
        if not (later and later.standing and later.start) or len(found) == MOST_SNAPSHOTS:
            break
        if entry.standing and entry.standing.feed == later.standing.feed and entry.start:
            if not adjoin(entry, later):
                break
            found.append(later := entry)
    return tuple(found)


def read_past(
    entries: tuple[Entry, ...], snapshot: Snapshot, onset: float, read: Callable[[Entry], Past]
) -> Past | None:
    """Return the rows of earlier snapshots, back to a little before the onset."""
    if snapshot.times is None:
        return None
    values, times = [], []
    until, before_onset, cells = snapshot.times[0], int(np.searchsorted(snapshot.times, onset)), 0
    for entry in entries:
        if before_onset >= MARGIN / 2 or cells > MOST_CELLS:
            break
        try:
            part = read(entry)
        except EXPECTED:  # it has gone or changed since it was scored
            break
        if part.times is not None and (rows := int(np.searchsorted(part.times, until))):
            values.append(part.values[:rows])
            times.append(part.times[:rows])
            until, cells = part.times[0], cells + values[-1].size
            before_onset += int(np.searchsorted(times[-1], onset))
    return Past(np.concatenate(values[::-1]), np.concatenate(times[::-1])) if values else None
