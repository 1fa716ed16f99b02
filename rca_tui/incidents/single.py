"""The answer for one file that is read by itself, as `rank`, `evaluate` and the Python API give it."""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING

from rca_tui.folder.cases import Case, CaseOpener
from rca_tui.folder.layout import read_calls
from rca_tui.incidents.level import BLOCKS
from rca_tui.incidents.ranking import ClueSource, Ranked
from rca_tui.incidents.thresholds import Thresholds, block_seconds, fit_thresholds
from rca_tui.method.clock import covers_day
from rca_tui.method.rates import LENGTHS
from rca_tui.tables.signals import Signal
from rca_tui.tables.table import Table, clock_of, time_span
from rca_tui.triage.accepted import open_snapshot
from rca_tui.triage.baseline import Baseline
from rca_tui.triage.calls import Call
from rca_tui.triage.clues import Clues
from rca_tui.triage.diagnosis import Diagnosis
from rca_tui.triage.snapshot import Snapshot

if TYPE_CHECKING:
    from rca_tui.incidents.feed import Feed


@dataclass(frozen=True, eq=False)
class SingleFile:
    """A file and its baseline. The verdict is the file's; the cause is that of its only incident."""

    baseline: Baseline
    table: Table
    clues: ClueSource
    muted: frozenset[str] = frozenset()
    calls: frozenset[Call] = frozenset()

    @cached_property
    def snapshot(self) -> Snapshot:
        return open_snapshot(self.baseline, self.table, self.muted)

    @cached_property
    def own(self) -> Diagnosis:
        """The diagnosis of the file as a snapshot."""
        return self.snapshot.diagnose(clues=self.clues(self.snapshot))

    @cached_property
    def thresholds(self) -> Thresholds:
        return replace(_thresholds_of(self.baseline), muted=self.muted, calls=self.calls)

    @cached_property
    def incidents(self) -> list[Ranked]:
        """What `scan` finds in the file. The methods that exist for comparison find no incidents."""
        from rca_tui.incidents.scan import incidents_of  # most rankings follow nothing

        method = self.baseline.model.method
        return incidents_of(self._feed, self.table) if method.by_hour or method.summary == "rates" else []

    @cached_property
    def only_incident(self) -> Ranked | None:
        """The file's incident, under the file's name, if it holds just one."""
        own, times = self.own, self.own.times
        if len(self.incidents) != 1:
            return None
        ((incident, diagnosis, rows),) = self.incidents
        clock = clock_of(len(own.values), times, self.end, self.thresholds.step)
        if own.anomalous and not incident.is_off_during(clock[own.scores.start], clock[own.scores.stop - 1]):
            return None  # the verdict is about other rows
        evidence = replace(diagnosis.evidence, name=own.name, warnings=own.evidence.warnings)
        return Ranked(incident, replace(diagnosis, evidence=evidence), rows)

    @property
    def ranked(self) -> Ranked | None:
        """The only incident, or None if the file's own ranking is the same, which saves following it."""
        return self.only_incident if self._may_differ else None

    @cached_property
    def shown(self) -> Diagnosis:
        """The diagnosis that a card describes: that of the only incident, or else of the whole file."""
        if self.ranked:
            return self.ranked.diagnosis
        return lumped(self.own, len(self.incidents) if self._may_differ else 0)

    @property
    def end(self) -> float:
        """The time of the last row on the clock of that incident."""
        return self._feed.span_of(self.table).end

    @cached_property
    def _feed(self) -> "Feed":
        from rca_tui.incidents.feed import Feed

        return Feed(".", self.thresholds, lambda snapshot, _: self.clues(snapshot))

    @cached_property
    def diagnosis(self) -> Diagnosis:
        """The ranking to show, with the file's own verdict."""
        if not self.ranked:
            return self.own
        diagnosis = self.ranked.diagnosis
        return replace(diagnosis, evidence=replace(diagnosis.evidence, anomalous=self.own.anomalous))

    @cached_property
    def _may_differ(self) -> bool:
        """Whether an incident of the file could be ranked on other rows than the file is."""
        baseline, own, span = self.baseline, self.own, time_span(self.own.times)
        if span and baseline.signals != [Signal.METRICS] and span.end - span.start > LENGTHS[-1]:
            return True
        if not (span and baseline.model.method.by_hour):
            return False
        if (
            own.anomalous
            and own.scores.stop - own.scores.start == len(own.values)
            and self.snapshot.timeline()[0] > 1
        ):
            return False
        is_daily = baseline.times is not None and covers_day(
            baseline.times, baseline.step, baseline.settings.zone
        )
        return is_daily or span.end - span.start > BLOCKS * block_seconds(baseline)


def lumped(diagnosis: Diagnosis, incidents: int) -> Diagnosis:
    """Return the diagnosis of a whole file that holds so many incidents."""
    if incidents < 2:
        return diagnosis
    warning = (
        f"{diagnosis.name}: holds {incidents:,} incidents, and is ranked as one; scan and replay list each"
    )
    return replace(
        diagnosis, evidence=replace(diagnosis.evidence, warnings=(warning, *diagnosis.evidence.warnings))
    )


def open_case(opener: CaseOpener, case: Case) -> SingleFile:
    """Return a case with its calls, and without mutes, history or marks."""
    calls = read_calls(case.calls, opener.settings)
    return SingleFile(*opener.read(case), lambda _: Clues(calls), calls=calls)


_thresholds_of = lru_cache(maxsize=1)(fit_thresholds)
