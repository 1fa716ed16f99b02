"""The one ranking of an incident: from a norm, its rows, its record and the clues to a diagnosis."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rca_tui.incidents.incident import Incident
from rca_tui.incidents.thresholds import Thresholds
from rca_tui.tables.table import Table, without_empty
from rca_tui.triage.accepted import best_normal, open_snapshot
from rca_tui.triage.clues import Clues
from rca_tui.triage.diagnosis import Diagnosis
from rca_tui.triage.snapshot import EARLY_ROWS, Snapshot

ClueSource = Callable[[Snapshot], Clues]


class Ranked(NamedTuple):
    """An incident, its diagnosis, and the rows behind that."""

    incident: Incident
    diagnosis: Diagnosis
    rows: Table


def rank_incident(
    thresholds: Thresholds, rows: Table, incident: Incident, clues: ClueSource, previous: Table | None = None
) -> Ranked:
    """Rank an incident, and return its record with the cause.

    `rows` are those of its window, or the snapshot in which it is alone. `previous` is as for a Snapshot.
    """
    if incident.alone_from is not None:
        snapshot = open_snapshot(thresholds.baseline, rows, thresholds.muted, previous)
        diagnosis = snapshot.diagnose(clues=clues(snapshot))
    else:
        assert rows.times is not None
        first = min(int(np.searchsorted(rows.times, incident.start)), len(rows) - 1)
        ranked, off = np.searchsorted(
            rows.times[first:], (incident.ranked_to, incident.last_off), "right"
        ).clip(1)
        own = without_empty(rows.rows(slice(first, None)), rows.values[max(0, first - EARLY_ROWS) : first])
        own = own if incident.has_times else replace(own, times=None)
        baseline = thresholds.baseline
        if baseline.accepted and rows.signal is baseline.signal:
            baseline = best_normal(Snapshot(baseline, own.rows(slice(ranked))))
        snapshot = Snapshot(baseline, own, thresholds.muted, context=incident.context)
        diagnosis = snapshot.diagnose_incident(int(ranked), int(off), clues(snapshot))
    service = diagnosis.catalogue.services[diagnosis.top]
    size = float(np.abs(diagnosis.z_raw).max(where=diagnosis.moved, initial=0))
    size = max(size, float(diagnosis.score[diagnosis.top])) if diagnosis.evidence.outage else size
    size = float(f"{size:.3g}")
    return Ranked(
        replace(incident, service=service, confidence=diagnosis.confidence, size=size), diagnosis, rows
    )
