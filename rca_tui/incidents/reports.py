"""Incidents as JSON."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

from rca_tui.incidents.incident import Incident, foremost
from rca_tui.incidents.ranking import Ranked
from rca_tui.text import iso_time
from rca_tui.triage.diagnosis import Diagnosis
from rca_tui.triage.reports import metric_records, ranking_fields, service_records
from rca_tui.triage.wording import NEAR_TIE, headline, near_tie


def incident_fields(incident: Incident) -> dict[str, Any]:
    """Return the fields that an incident has wherever it is printed. Rows without dates give no times."""
    times = {"start": incident.start, "lasting_from": incident.lasting_from, "end": incident.end}
    return {
        "id": incident.id,
        "state": incident.state,
        **{name: iso_time(time) if time and incident.is_dated else None for name, time in times.items()},
        "service": incident.service,
        "confidence": incident.confidence,
        "quote": incident.quote and asdict(incident.quote),
        **record_fields(incident),
        "recurring": incident.recurring,
        "warnings": list(incident.warnings),
    }


def record_fields(incident: Incident | None) -> dict[str, Any]:
    """Return the fields that an incident's record decides, since one snapshot shows only a part of it."""
    return {
        "severity": incident and incident.severity,
        "impact": incident and incident.impact and asdict(incident.impact),
        "where": incident and incident.where and incident.where.as_json(),
    }


def stored_ranking(incident: Incident) -> dict[str, Any]:
    """Return what is left of an incident's ranking once its rows are gone."""
    return {"metrics": [], "services": [{"name": incident.service, "score": incident.size}]}


def onset_fields(incident: Incident) -> dict[str, Any]:
    """Return what an incident says in place of a snapshot, whose first fault may be another."""
    onset = {"onset": iso_time(incident.start)} if incident.is_dated else {}
    return onset | {"recovered": incident.end is not None}


def with_ranking(document: dict[str, Any], ranking: Diagnosis) -> dict[str, Any]:
    """Return a snapshot's JSON object with a ranking, and with a `verdict` that agrees with both."""
    is_quiet = not document.get("anomalous", True)
    verdict = document["verdict"] if is_quiet else headline(ranking, document["recovered"])
    warnings = document.get("warnings", [])
    if not set(tie := near_tie(ranking)).issubset(warnings) or not tie:  # a tie is a matter of the ranking
        warnings = [*tie, *(warning for warning in warnings if not warning.startswith(NEAR_TIE))]
    return document | ranking_fields(ranking) | {"verdict": verdict, "warnings": warnings}


def feed_fields(
    feed: str | None, incidents: Sequence[Incident], shown: Incident | None = None
) -> dict[str, Any]:
    """Return the fields that `watch` adds to a snapshot's JSON. `shown`, if given, is `incident`."""
    shown = shown or foremost(incidents)
    return {
        "feed": feed,
        "state": shown and shown.state,
        "incident": shown and incident_fields(shown),
        "incidents": [incident_fields(incident) for incident in incidents],
    }


def incident_document(ranked: Ranked) -> dict[str, Any]:
    """Return the JSON object that `scan` prints for an incident."""
    incident, diagnosis = ranked.incident, ranked.diagnosis
    return {
        **incident_fields(incident),
        "feed": incident.feed,
        "first_row": incident.first_row + 1,
        "services": service_records(diagnosis),
        "metrics": metric_records(diagnosis),
        "silent": list(incident.silent),
    }
