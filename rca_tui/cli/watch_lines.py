"""What `watch` prints for a snapshot, and what it gives the hook."""

from datetime import UTC, tzinfo
from typing import Any

from rca_tui.incidents.incident import Incident, foremost
from rca_tui.incidents.reports import (
    feed_fields,
    incident_fields,
    onset_fields,
    record_fields,
    stored_ranking,
    with_ranking,
)
from rca_tui.live.alerts import Alert
from rca_tui.live.backlog import Reason
from rca_tui.live.watch import Scored
from rca_tui.story.card import Story, stored_card
from rca_tui.story.chart_rows import ChartRows
from rca_tui.story.report import headline_of
from rca_tui.text import clock, printable
from rca_tui.triage.diagnosis import Diagnosis
from rca_tui.triage.reports import SCHEMA, error_document, verdict_fields


def line_document(scored: Scored) -> dict[str, Any]:
    """Return a snapshot's JSON object. Within an incident it has the incident's ranking."""
    entry, shown = scored.entry, foremost(scored.incidents)
    zone = scored.diagnosis.settings.zone if scored.diagnosis else UTC
    if not scored.diagnosis:
        document = error_document(entry.name, entry.error)
    else:
        ranked = (
            scored.rankings.get(shown.id) if shown and entry.is_in(shown) and not scored.is_fresh else None
        )
        document = verdict_fields(scored.diagnosis)
        if entry.is_stream and shown and shown.end is None:  # a log's last minutes may hold an earlier one
            document |= onset_fields(shown)
        document = with_ranking(document, ranked.diagnosis if ranked else scored.diagnosis)
    if scored.diagnosis or scored.incidents:
        document |= feed_fields(entry.feed, scored.incidents)
        headlines = {each.id: _headline(scored, each, zone) for each in scored.incidents}
        for fields in filter(None, (document["incident"], *document["incidents"])):
            fields["headline"] = headlines[fields["id"]]
        if scored.diagnosis and shown and (entry.is_in(shown) or shown.end):
            document |= record_fields(shown) | {"headline": headlines[shown.id]}
        elif scored.diagnosis:
            document |= record_fields(None) | {"headline": _calm_headline(scored, scored.diagnosis)}
    return document | {"rescored": scored.reason is Reason.REFITTED}


def alert_document(alert: Alert, line: dict[str, Any]) -> dict[str, Any]:
    """Return the hook's JSON object: the last line of the feed, about one of its incidents."""
    about, shown = alert.incident, alert.foremost
    listed = {each["id"]: each for each in line.get("incidents", ())}
    for each in (shown, about):
        known = listed.get(each.id, {})
        listed[each.id] = incident_fields(each) | {
            "headline": known.get("headline") if known.get("state") == each.state else None
        }
    if not listed[about.id]["headline"] and alert.diagnosis:
        listed[about.id]["headline"] = Story(ChartRows(alert.diagnosis), alert.diagnosis, about).headline
    if alert.diagnosis:
        document = (line or verdict_fields(alert.diagnosis)) | onset_fields(about)
        if about.end is None:  # another signal may have raised it, or several snapshots that are each quiet
            document["anomalous"] = True
        document = with_ranking(document, alert.diagnosis)
    else:  # only its record is left
        document = {"schema": SCHEMA, **line, "confidence": about.confidence, **stored_ranking(about)}
        document |= onset_fields(about)
    return document | {
        **feed_fields(about.feed, (), shown),
        **record_fields(about),
        "headline": listed[about.id]["headline"],
        "incident": listed[shown.id],
        "incidents": list(listed.values()),
        "event": alert.event,
        "resumed": alert.resumed,
        "incident_id": about.id,
    }


def _headline(scored: Scored, incident: Incident, zone: tzinfo) -> str:
    ranked = scored.rankings.get(incident.id)
    return headline_of(ranked, incident) if ranked else stored_card(incident, (), zone).headline


def _calm_headline(scored: Scored, diagnosis: Diagnosis) -> str:
    """Return the headline of a snapshot that is part of no incident."""
    return Story(ChartRows(diagnosis), diagnosis, followed=bool(scored.entry.feed)).headline


def text_line(scored: Scored, zone: tzinfo) -> str:
    """Return a snapshot in one line, for people: the headline of each of its incidents, newest first."""
    entry, diagnosis = scored.entry, scored.diagnosis
    if not diagnosis:
        verdict = f"✕ {entry.error}"
    elif incidents := [each for each in reversed(scored.incidents) if entry.is_in(each) or each.end]:
        verdict = "  ".join(_headline(scored, incident, zone) for incident in incidents)
    else:
        verdict = _calm_headline(scored, diagnosis)
    return printable(f"{clock(entry.time, zone)}  {entry.name}  {verdict}") + "\n"
