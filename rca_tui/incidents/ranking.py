"""The one ranking of an incident. All of its evidence comes from its own rows."""

from collections.abc import Callable
from dataclasses import replace
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from rca_tui.errors import InputError
from rca_tui.incidents.incident import Incident
from rca_tui.incidents.rows import LEAD, RowStore
from rca_tui.incidents.thresholds import Thresholds
from rca_tui.tables.join import end_to_end
from rca_tui.tables.signals import STEPS, Signal, signal_of
from rca_tui.tables.table import Span, Table, together, without_empty
from rca_tui.triage.accepted import best_normal
from rca_tui.triage.alignment import aligned
from rca_tui.triage.clues import Clues
from rca_tui.triage.context import Severity
from rca_tui.triage.diagnosis import Diagnosis
from rca_tui.triage.quoting import quote_of
from rca_tui.triage.severity import impact_of, severity_of
from rca_tui.triage.snapshot import EARLY_ROWS, Snapshot
from rca_tui.triage.where import where_of

ClueSource = Callable[[Snapshot], Clues]
MOST_ROWS, LEAST_ROWS, MOST_CELLS = 1024, 64, 2**21  # of an incident's first rows, on which it is ranked
LAG_ROWS = 2  # a rate is taken over the rows before its own, so metrics may show a fault this much later


class Ranked(NamedTuple):
    """An incident, its diagnosis, and the rows behind that, with a few before them."""

    incident: Incident
    diagnosis: Diagnosis
    rows: Table

    def amended(self, **fields: Any) -> "Ranked":
        """Return it with some fields of its record changed."""
        return self._replace(incident=replace(self.incident, **fields))

    def named_as(self, whole: Diagnosis) -> "Ranked":
        """Return it with the name and the warnings of the whole file's diagnosis."""
        return self._replace(diagnosis=self.diagnosis.renamed(whole.name, whole.evidence.warnings))


def spans_of(incident: Incident, thresholds: Thresholds, signal: Signal, step: float) -> list[Span]:
    """Return the times of the rows that stand for an incident: its first ones, and of a long one its last."""
    lag, step = LAG_ROWS * step, STEPS.get(signal, step)
    rows = min(max(MOST_CELLS // len(thresholds.baseline.of(signal).catalogue), LEAST_ROWS), MOST_ROWS)
    start, first, end = (
        incident.start - max(LEAD * step, lag),
        incident.start + rows * step,
        incident.closed_at,
    )
    if incident.lasting_from is not None:
        end = float(np.nextafter(incident.lasting_from, -np.inf))
    last = min(end, incident.last_off) - LEAD * step
    return [Span(start, end)] if last <= first else [Span(start, first), Span(last, end)]


def rows_of(incident: Incident, thresholds: Thresholds, store: RowStore) -> Table:
    """Return an incident's rows in every signal that has some, with times on its feed's clock."""
    parts: list[Table] = []
    for signal in thresholds.baseline.signals:
        first, *last = spans_of(incident, thresholds, signal, store.step)
        if signal is Signal.METRICS:
            first = Span(max(first.start, store.unbroken_from(incident.start)), first.end)
        found = list(filter(None, (store.between(signal, span) for span in (first, *last))))
        if not (found and found[-1].within(_own_time(incident, signal, thresholds, is_lead=not parts))):
            continue
        rows = reduce(end_to_end, found)
        if signal is Signal.METRICS:
            own = aligned(thresholds.baseline, rows if incident.has_times else replace(rows, times=None))
            rows = own if incident.has_times else replace(own, times=rows.times)
        parts.append(rows)
    if not parts:
        raise InputError(f"the rows of incident {incident.id} are no longer there; choose another")
    return together(parts[0], parts)


def diagnose(thresholds: Thresholds, rows: Table, incident: Incident, clues: ClueSource) -> Ranked:
    """Rank an incident on its rows, and return its record with the cause."""
    assert rows.times is not None
    lead = rows.parts[rows.signal]
    first = min(int(np.searchsorted(rows.times, incident.start)), len(rows) - 1)
    ends = (incident.ranked_to, incident.last_off)
    ranked, off = np.searchsorted(rows.times[first:], ends, "right").clip(1)
    own = without_empty(lead.rows(slice(first, None)), rows.values[max(0, first - EARLY_ROWS) : first])
    own = own if incident.has_times else replace(own, times=None)
    baseline = thresholds.baseline
    if baseline.accepted and rows.signal is baseline.signal:
        baseline = best_normal(Snapshot(baseline, own.rows(slice(ranked))))
    others = (other.within(_own_time(incident, other.signal, thresholds)) for other in rows.other_signals)
    snapshot = Snapshot(
        baseline, together(own, filter(None, others)), thresholds.muted, context=incident.context
    )
    diagnosis = snapshot.diagnose_incident(int(ranked), int(off), incident.ranked_to, clues(snapshot))
    service = diagnosis.catalogue.services[diagnosis.top]
    size = float(np.abs(diagnosis.z_raw).max(where=diagnosis.moved, initial=0))
    size = max(size, float(diagnosis.score[diagnosis.top])) if diagnosis.evidence.outage else size
    incident = replace(
        incident,
        service=service,
        confidence=diagnosis.confidence,
        size=float(f"{size:.3g}"),
        quote=quote_of(diagnosis),
        where=where_of(diagnosis, thresholds.slices),
    )
    severity = (
        Severity.NOTICE if incident.runs_no_hook else severity_of(diagnosis, frozenset(incident.members))
    )
    return Ranked(replace(incident, severity=severity, impact=impact_of(diagnosis)), diagnosis, rows)


def _own_time(incident: Incident, signal: Signal, thresholds: Thresholds, is_lead: bool = False) -> Span:
    """Return the time of an incident's own rows in a signal. One that has not alarmed cannot date it."""
    is_dated = is_lead or signal in map(signal_of, incident.members)
    return Span(incident.start - (0 if is_dated else LAG_ROWS * thresholds.step), np.inf)
