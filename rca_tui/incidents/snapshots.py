"""One feed of a live folder: which rows of each snapshot are new to it, and what they do."""

import zlib
from typing import NamedTuple

import numpy as np

from rca_tui.incidents.feed import Feed
from rca_tui.incidents.incident import Incident
from rca_tui.incidents.level import BLOCKS
from rca_tui.incidents.norm import Norm
from rca_tui.incidents.reports import doubts
from rca_tui.incidents.state import Offsets, Standing, State, Summary
from rca_tui.text import EARLIEST_DATE
from rca_tui.triage.diagnosis import Diagnosis
from rca_tui.triage.snapshot import Snapshot


class _Followed(NamedTuple):
    """The last snapshot that was followed."""

    name: str
    rows: int
    checksum: int  # of its last row
    end: float | None


def _mark(name: str, snapshot: Snapshot, rows: int) -> _Followed:
    end = None if snapshot.times is None else float(snapshot.times[rows - 1])
    return _Followed(name, rows, zlib.crc32(snapshot.values[rows - 1].tobytes()), end)


class SnapshotFeed:
    """Follows snapshots as they arrive, grow or overlap. No row counts twice."""

    def __init__(self, name: str, norm: Norm) -> None:
        self.name, self._norm, self._feed = name, norm, Feed(norm)
        self._last: _Followed | None = None
        self._unbroken_from = 0.0
        self._services: dict[Incident, str] = {}
        self.became_lasting: set[float] = set()  # the starts of such incidents

    @property
    def lasting(self) -> list[Summary]:
        return [self._summary(each) for each in self._feed.follower.open if each.state is State.LASTING]

    @property
    def offsets(self) -> Offsets:
        """How far each metric of a lasting incident runs from the baseline, in its own unit."""
        follower = self._feed.follower
        metrics = {m for each in follower.open if each.state is State.LASTING for m in each.members.tolist()}
        return tuple((m, float(follower.level.median[m] * self._norm.scale[m])) for m in sorted(metrics))

    def follow(self, name: str, snapshot: Snapshot, diagnosis: Diagnosis) -> Standing:
        """Follow the rows of a snapshot that are new, given its diagnosis."""
        follower, first = self._feed.follower, self._first_new_row(name, snapshot)
        before, offsets = list(follower.open), self.offsets
        rows_before = follower.rows - (len(snapshot) if first == len(snapshot) else 0)
        opened = self._feed.extend(snapshot, slice(first, None)) if first < len(snapshot) else []
        knows_better = self._note_extent(name, snapshot) or self._norm.cycle.is_daily
        if not self._norm.cycle.is_daily and (diagnosis.ungated.recovered or not diagnosis.anomalous):
            follower.recover_now()
        elif not (knows_better or follower.open):
            opened = [*opened, self._open_on_verdict(diagnosis)]

        lasting = [each for each in follower.open if each.state is State.LASTING]
        self.became_lasting.update(each.start for each in lasting)
        self._services = {
            each: self._service(each, diagnosis, each.stop_row > rows_before) for each in (*before, *opened)
        }
        recovered = [each for each in self._services if each.state is State.RECOVERED]
        shown = follower.ongoing or next(reversed([*lasting, *recovered]), None)
        return Standing(
            feed=self.name,
            open_before=len(before),
            open_after=len(follower.open),
            incident=self._summary(shown) if shown else None,
            faulty=bool(shown and shown.lasting_from is None and shown.stop_row > rows_before),
            knows_better=knows_better or bool(lasting),
            offsets=offsets,
        )

    def _note_extent(self, name: str, snapshot: Snapshot) -> bool:
        """Remember a snapshot, and tell whether the feed has run unbroken for as long as a level takes."""
        last, self._last = self._last, _mark(name, snapshot, len(snapshot))
        if (times := snapshot.times) is None:
            return False
        if not last or last.end is None or times[0] - last.end > self._norm.block_seconds:
            self._unbroken_from = float(times[0])
        return bool(times[-1] - self._unbroken_from > BLOCKS * self._norm.block_seconds)

    def _open_on_verdict(self, diagnosis: Diagnosis) -> Incident:
        """Take an anomalous snapshot at its word, since the feed has no past that could explain it."""
        follower, onset, known = self._feed.follower, diagnosis.scores.start, len(self._norm.scale)
        metrics = diagnosis.moved[:known] | (np.arange(known) == min(diagnosis.top, known - 1))
        rows_ago = len(diagnosis.values) - onset
        untimed = self._norm.step * (follower.rows - rows_ago)
        start = untimed if diagnosis.times is None else float(diagnosis.times[onset])
        return follower.open_now(metrics, start, rows_ago)

    def _first_new_row(self, name: str, snapshot: Snapshot) -> int:
        last, times = self._last, snapshot.times
        if last is None:
            return 0
        if name == last.name and len(snapshot) >= last.rows and _mark(name, snapshot, last.rows) == last:
            return last.rows
        if (
            times is not None
            and last.end is not None
            and max(times[0], EARLIEST_DATE) <= last.end < times[-1]
        ):
            return int(np.searchsorted(times, last.end, "right"))
        return 0

    def _service(self, incident: Incident, diagnosis: Diagnosis, off_here: bool) -> str:
        """Return the service to look at: one that fell silent, the snapshot's first, or the furthest off."""
        if incident in self._services and not off_here:
            return self._services[incident]
        services, members = diagnosis.catalogue.services, incident.members
        if not incident.side.any():
            return services[int(members[0])]
        if diagnosis.anomalous and diagnosis.top_service in {services[metric] for metric in members.tolist()}:
            return diagnosis.top_service or ""
        beyond = np.abs(self._feed.follower.away - incident.level)[members]
        return services[int(members[beyond.argmax()])]

    def _summary(self, incident: Incident) -> Summary:
        warnings = tuple(doubts(self._norm, incident))
        times = (incident.start, incident.lasting_from, incident.end)
        return Summary(incident.state, *times, self._services[incident], warnings)
