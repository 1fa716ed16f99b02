"""An incident as JSON, and its doubts in words."""

from typing import Any

import numpy as np

from rca_tui.errors import InputError
from rca_tui.incidents.cycle import covers_hour
from rca_tui.incidents.incident import Incident
from rca_tui.incidents.norm import LEFT_A_CONSTANT, Norm
from rca_tui.incidents.recording import Recording
from rca_tui.incidents.state import Extent, Standing, State, Summary
from rca_tui.method.confidence import Confidence
from rca_tui.text import EARLIEST_DATE, iso_time
from rca_tui.triage.clues import Clues
from rca_tui.triage.diagnosis import Diagnosis
from rca_tui.triage.reports import metric_records
from rca_tui.triage.ungated import PROMOTION

NEW_HOUR = "The baseline has never seen this hour, so this may be the daily cycle; give it a whole day"


def state_fields(incident: Incident | Summary) -> dict[str, Any]:
    """Return an incident's state and its times. Rows that carry no dates give none."""
    times = {"start": incident.start, "lasting_from": incident.lasting_from, "end": incident.end}
    return {
        "state": incident.state,
        **{name: iso_time(time) if time and time >= EARLIEST_DATE else None for name, time in times.items()},
    }


def extent_of(diagnosis: Diagnosis, start: float | None = None) -> Extent | None:
    """Return an incident's extent by one snapshot's rows, if they have dates. `start` overrules its onset."""
    times, scores = diagnosis.times, diagnosis.scores
    if times is None or times[0] < EARLIEST_DATE:
        return None
    state = State.RECOVERED if diagnosis.ungated.recovered else State.ONGOING
    end = times[scores.stop] if diagnosis.ungated.recovered else times[-1]
    return Extent(float(times[scores.start]) if start is None else start, float(end), state)


def standing_fields(standing: Standing | None) -> dict[str, Any]:
    """Return the fields that `watch` adds to a snapshot's JSON."""
    incident = standing.incident if standing else None
    return {
        "feed": standing.feed if standing else None,
        "state": incident.state if incident else None,
        "incident": incident
        and {**state_fields(incident), "service": incident.service, "warnings": incident.warnings},
    }


def doubts(norm: Norm, incident: Incident) -> list[str]:
    """Return the reasons why an incident may be none."""
    times = norm.baseline.times
    if times is None or norm.cycle.is_daily or min(incident.start, times[0]) < EARLIEST_DATE:
        return []
    return [] if covers_hour(times, incident.start) else [NEW_HOUR]


def incident_document(recording: Recording, incident: Incident, clues: Clues) -> dict[str, Any]:
    """Return the JSON object that `scan` prints for an incident."""
    catalogue = recording.snapshot.catalogue
    try:
        diagnosis = recording.snapshot_of(incident).diagnose(clues=clues)
        confidence, services, metrics = (
            diagnosis.confidence,
            diagnosis.service_scores,
            metric_records(diagnosis),
        )
    except InputError:  # every metric is silent
        confidence, services, metrics = Confidence.LOW, {}, []
    silent = np.flatnonzero(incident.silent)
    # What fell silent as the incident began has no score, yet it is the first suspect.
    if first := [
        m for m in silent.tolist() if np.isnan(recording.snapshot.values[incident.first_row + 1, m])
    ]:
        score = max(LEFT_A_CONSTANT, PROMOTION * max(services.values(), default=0))
        suspects = dict.fromkeys((catalogue.services[metric] for metric in first), score)
        confidence = Confidence.MEDIUM if len(suspects) == 1 else Confidence.LOW
        services = suspects | {name: score for name, score in services.items() if name not in suspects}
        names = {catalogue.names[metric] for metric in first}
        metrics.sort(key=lambda record: record["name"] not in names)
    return {
        **state_fields(incident),
        "confidence": confidence,
        "services": [{"name": name, "score": score} for name, score in services.items()],
        "metrics": metrics,
        "silent": [catalogue.names[metric] for metric in silent.tolist()],
        "warnings": doubts(recording.norm, incident),
    }
