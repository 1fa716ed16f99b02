"""The answer for one file that is read by itself, as `rank`, `evaluate` and the Python API give it."""

from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from rca_tui.arrays import Array
from rca_tui.folder.cases import Case
from rca_tui.folder.events import Event
from rca_tui.folder.marks import marks_of, readable_marks
from rca_tui.incidents.ranking import ClueSource, Ranked
from rca_tui.incidents.thresholds import Thresholds, fit_thresholds
from rca_tui.tables.signals import Signal
from rca_tui.tables.table import Table, clock_of, time_span
from rca_tui.triage.accepted import open_snapshot
from rca_tui.triage.baseline import Baseline
from rca_tui.triage.calls import Call
from rca_tui.triage.diagnosis import Diagnosis
from rca_tui.triage.harm import harms_of
from rca_tui.triage.slices import SliceSource
from rca_tui.triage.snapshot import Snapshot

if TYPE_CHECKING:
    from rca_tui.incidents.feed import Feed


@dataclass(frozen=True, eq=False)
class SingleFile:
    """A file and its baseline. Its cause is that of its only incident."""

    baseline: Baseline
    table: Table
    clues: ClueSource
    muted: frozenset[str] = frozenset()
    calls: frozenset[Call] = frozenset()
    slices: SliceSource | None = None

    @cached_property
    def snapshot(self) -> Snapshot:
        return open_snapshot(self.baseline, self.table, self.muted)

    @cached_property
    def thresholds(self) -> Thresholds:
        return replace(_thresholds_of(self.baseline), muted=self.muted, calls=self.calls, slices=self.slices)

    @cached_property
    def incidents(self) -> list[Ranked]:
        """What `scan` finds in the file, without the notices of what only stayed up after a page."""
        from rca_tui.incidents.scan import incidents_of  # most rankings follow nothing

        found = incidents_of(self._feed, self.table) if self._finds_incidents else []
        return [ranked for ranked in found if not ranked.incident.left_over]

    @cached_property
    def only_incident(self) -> Ranked | None:
        """The file's incident, under the file's name, if it holds just one."""
        own = self._as_snapshot
        if len(self.incidents) != 1:
            return None
        (ranked,) = self.incidents
        if own.anomalous and not ranked.incident.is_off_during(
            *self._clock[[own.scores.start, own.scores.stop - 1]]
        ):
            return None  # the verdict is about other rows
        return ranked.named_as(own)

    @cached_property
    def own(self) -> Diagnosis:
        """The diagnosis of the whole file. An incident in it makes it anomalous, and gives its onset."""
        own = self._as_snapshot
        if not self._may_differ or not self.incidents or (own.anomalous and not self.only_incident):
            return own
        incident, scores = self.incidents[-1].incident, own.scores
        start = min(int(np.searchsorted(self._clock, incident.start)), len(self._clock) - 1)
        stop = len(self._clock) if incident.end is None else int(np.searchsorted(self._clock, incident.end))
        has_stayed_up = any(ranked.incident.left_over for ranked in self._feed.open)
        stop = own.evidence.stop if own.anomalous and not has_stayed_up else stop
        scores = replace(
            scores, start=start, overruled=scores.overruled if own.anomalous else incident.figures
        )
        return Diagnosis(replace(own.evidence, anomalous=True, scores=scores, stop=stop), own.tau)

    @property
    def ranked(self) -> Ranked | None:
        """The incident that stands for the file: its only one, or its last if the whole is quiet."""
        if not self._may_differ:
            return None
        own = self._as_snapshot
        if own.anomalous or not self.incidents:
            return self.only_incident
        return self.incidents[-1].named_as(own)

    @cached_property
    def diagnosis(self) -> Diagnosis:
        """The diagnosis that a card describes: that of the file's incident, or else of the whole file."""
        if ranked := self.ranked:
            return ranked.diagnosis
        return lumped(self.own, len(self.incidents) if self._may_differ else 0)

    @property
    def warnings(self) -> tuple[str, ...]:
        """The warnings of its incident. A short file of metrics alone is judged as a whole, and has none."""
        span = time_span(self.snapshot.times)
        if not (self.ranked and span):
            return ()
        is_plain = span.end - span.start <= self.thresholds.past_seconds and not self.baseline.other_signals
        return () if is_plain else self.ranked.incident.warnings

    @property
    def end(self) -> float:
        """The time of the last row on the clock of its incidents."""
        return self._feed.span_of(self.snapshot.table).end

    @property
    def _finds_incidents(self) -> bool:
        """False for the methods that are only for comparison. They rank a file as it is."""
        method = self.baseline.model.method
        return method.by_hour or method.summary == "rates"

    @cached_property
    def _as_snapshot(self) -> Diagnosis:
        return self.snapshot.diagnose(clues=self.clues(self.snapshot))

    @cached_property
    def _clock(self) -> Array:
        return clock_of(len(self.snapshot), self.snapshot.times, self.end, self.thresholds.step)

    @cached_property
    def _feed(self) -> "Feed":
        from rca_tui.incidents.feed import Feed

        return Feed(".", self.thresholds, lambda snapshot, _: self.clues(snapshot))

    @cached_property
    def _may_differ(self) -> bool:
        """Whether following the file could give anything but one incident in all of its rows."""
        own = self._as_snapshot
        if not (time_span(own.times) and self._finds_incidents):
            return False
        is_whole = own.anomalous and own.scores.stop - own.scores.start == len(own.values)
        # Users may have recovered long since, although the first metric has stayed up.
        is_whole &= harms_of(own.catalogue)[own.top] > 0 or not harms_of(own.catalogue)[own.moved].any()
        return not (
            is_whole and self.baseline.signals == [Signal.METRICS] and self.snapshot.timeline()[0] > 1
        )


@dataclass(frozen=True, eq=False)
class OneIncident(SingleFile):
    """The rows of one incident that has been found already, as in an incident file."""

    found: Ranked = field(kw_only=True)
    judged_by: Thresholds = field(kw_only=True)
    events: tuple[Event, ...] = field(kw_only=True)
    mark: Case | None = field(kw_only=True)

    @classmethod
    def of(
        cls, ranked: Ranked, thresholds: Thresholds, events: tuple[Event, ...], mark: Case | None
    ) -> "OneIncident":
        rows, clues = ranked.rows, ranked.diagnosis.evidence.lead.clues
        return cls(
            thresholds.baseline,
            rows if ranked.incident.has_times else replace(rows, times=None),
            lambda _: clues,
            thresholds.muted,
            thresholds.calls,
            thresholds.slices,
            found=ranked,
            judged_by=thresholds,
            events=events,
            mark=mark,
        )

    def under_id(self, name: str) -> "OneIncident":
        return replace(self, found=self.found.amended(id=name))

    def with_mark_in(self, folder: Path) -> "OneIncident":
        """Return an incident file's incident with a folder's mark on that file, which overrules its own."""
        (mark,) = marks_of(readable_marks(folder, self.baseline.settings), self.mark, [None])
        return replace(self, mark=mark or self.mark)

    @cached_property
    def thresholds(self) -> Thresholds:
        return self.judged_by

    @cached_property
    def incidents(self) -> list[Ranked]:
        return [self.found]

    @cached_property
    def only_incident(self) -> Ranked:
        return self.found

    @property
    def ranked(self) -> Ranked:
        return self.found

    @cached_property
    def own(self) -> Diagnosis:
        """Its diagnosis, with the score and the limit of its first alarm."""
        incident, diagnosis, _ = self.found
        scores = replace(diagnosis.scores, overruled=incident.figures if any(incident.figures) else None)
        return Diagnosis(replace(diagnosis.evidence, scores=scores), diagnosis.tau)

    @property
    def end(self) -> float:
        assert self.found.rows.times is not None
        return float(self.found.rows.times[-1])


def lumped(diagnosis: Diagnosis, incidents: int) -> Diagnosis:
    """Return a whole file's diagnosis, with a warning if the file holds several incidents."""
    if incidents < 2:
        return diagnosis
    warning = (
        f"{diagnosis.name}: holds {incidents:,} incidents, and is ranked as one; scan and replay list each"
    )
    return diagnosis.renamed(diagnosis.name, (warning, *diagnosis.evidence.warnings))


_thresholds_of = lru_cache(maxsize=1)(fit_thresholds)
