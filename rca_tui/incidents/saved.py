"""One incident in one file, with all that its ranking rests on. It holds no log line, server or path."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from rca_tui.config import Settings, updated
from rca_tui.folder.cases import Case, CaseOpener
from rca_tui.folder.events import Event
from rca_tui.folder.layout import read_calls
from rca_tui.folder.library import mark_in, saved_facts
from rca_tui.incidents.incident import Incident
from rca_tui.incidents.ranking import Ranked, diagnose
from rca_tui.incidents.single import OneIncident, SingleFile
from rca_tui.incidents.store import fields_of, record_from
from rca_tui.incidents.thresholds import Thresholds, fit_thresholds
from rca_tui.readers.context import Reading
from rca_tui.readers.incident_file import Reader, Writer, distrusting
from rca_tui.tables.signals import Signal
from rca_tui.tables.table import LogSource, together
from rca_tui.text import LATEST_DATE
from rca_tui.triage.accepted import with_accepted
from rca_tui.triage.baseline import fit_baseline
from rca_tui.triage.catalogue import ServiceMap
from rca_tui.triage.clues import Clues
from rca_tui.triage.mentions import Failure
from rca_tui.triage.patterns import Marked
from rca_tui.triage.slices import span_of
from rca_tui.triage.where import suffering

# Flags may overrule a file's ranking settings. Its data settings always hold, since they define its series.
RANKING_SETTINGS = ("tau", "alpha", "method", "estimator")
DATA_SETTINGS = ("kinds", "counters", "gauges", "timezone", "sensitivity", "lasting", "page_after")
EVENTS_AROUND = 3600.0  # seconds


class Extras(NamedTuple):
    """What an incident file holds besides the ranking."""

    summary: str  # the start of its card, for a list
    tau: float
    events: Sequence[Event] = ()
    causes: tuple[str, ...] | None = None  # as for a Case
    note: str = ""


def incident_file(ranked: Ranked, thresholds: Thresholds, extras: Extras) -> bytes:
    """Return the content of an incident's file."""
    incident, diagnosis, rows = ranked
    baseline, evidence, writer = thresholds.baseline, diagnosis.evidence, Writer()
    clues, span = evidence.lead.clues, span_of(diagnosis)
    slices = thresholds.slices(suffering(diagnosis), span) if thresholds.slices and span else None
    near = (incident.start - EVENTS_AROUND, incident.closed_at + EVENTS_AROUND)
    # Only a mark that has changed the ranking is needed, and its name is a path.
    repeated = [each.mark for each in evidence.similar[: evidence.repeated_cause is not None]]
    settings = {name: getattr(baseline.settings, name) for name in (*RANKING_SETTINGS, *DATA_SETTINGS)}
    return writer.content(
        {
            "incident": fields_of(replace(incident, feed=".", summary=extras.summary, lines=(), evidence=())),
            "figures": np.nan_to_num(incident.figures).tolist(),
            "mark": extras.causes,
            "note": extras.note,
            "pattern": evidence.pattern,
            "settings": settings | {"tau": extras.tau},
            "rows": writer.table(rows),
            "baseline": list(map(writer.table, baseline.tables)),
            "slices": slices and writer.table(slices),
            "services": {
                name: service
                for part in evidence.parts
                for name, service in zip(part.catalogue.names, part.catalogue.services, strict=True)
            },
            "muted": sorted(thresholds.muted),
            "calls": sorted(thresholds.calls | clues.calls),
            "events": [event for event in extras.events if near[0] <= event.time <= near[1]],
            "complaints": {
                evidence.catalogue.names[each.metric]: (
                    each.failure,
                    each.target,
                    each.is_sure,
                    each.is_guess,
                )
                for each in evidence.blame.complaints
            },
            "repeats": [{"causes": mark.causes, "pattern": mark.pattern} for mark in repeated],
        }
    )


def saved_record(path: Path) -> Incident:
    """Return the record in an incident file, without ranking it."""
    with distrusting(Reading(str(path), Settings())):
        return record_from(saved_facts(path).record)


def with_saved_settings(path: Path, settings: Settings, names: Sequence[str]) -> Settings:
    """Return the settings with some of them as an incident file has them."""
    return _settings(Reader.of(path, Reading(str(path), settings)), settings, names)


def open_saved(path: Path, settings: Settings) -> OneIncident:
    """Read an incident file, fit its baseline and rank it."""
    reader = Reader.of(path, Reading(str(path), settings))
    with distrusting(reader.reading):
        saved = _rebuilt(reader, path, _settings(reader, settings, DATA_SETTINGS))
        saved.ranked.diagnosis.roles  # noqa: B018  what cannot be ranked is refused now
        return saved


def open_case(opener: CaseOpener, case: Case) -> SingleFile:
    """Return a case with its calls, and without a folder's mutes or marks."""
    if case.is_saved:
        return open_saved(case.incident[0], opener.settings)
    calls = read_calls(case.calls, opener.settings)
    return SingleFile(*opener.read(case), lambda _: Clues(calls), calls=calls)


def _settings(reader: Reader, settings: Settings, names: Sequence[str]) -> Settings:
    with distrusting(reader.reading):
        own = {name: reader.fields["settings"][name] for name in names}
        return updated(settings, own, f"{reader.reading.source}: its ")


def _rebuilt(reader: Reader, path: Path, settings: Settings) -> OneIncident:
    fields = reader.fields
    score, limit = map(float, fields["figures"])
    record = replace(record_from(fields["incident"]), figures=(score, limit))
    healthy, *accepted = (reader.table(each, f"saved in {path.name}") for each in fields["baseline"])
    services = ServiceMap({name: str(service) for name, service in fields["services"].items()})
    baseline = with_accepted(fit_baseline(healthy, settings, services), accepted)
    rows = reader.table(fields["rows"], str(path))
    if rows.times is None or not (logs := rows.parts.get(Signal.LOGS, rows)):
        raise ValueError(path)
    readings = {
        name: (Failure(failure), str(target), bool(is_sure), bool(is_guess))
        for name, (failure, target, is_sure, is_guess) in fields["complaints"].items()
    }
    parts = rows.parts | {logs.signal: replace(logs, logs=(LogSource(lambda _: {}, readings=readings),))}
    rows = together(parts[rows.signal], parts.values())
    slices = fields["slices"] and reader.table(fields["slices"], str(path))
    clues = Clues(
        frozenset((str(caller), str(callee)) for caller, callee in fields["calls"]),
        tuple(
            Marked(
                "an earlier incident",
                tuple(map(str, each["causes"])),
                {name: float(size) for name, size in each["pattern"].items()},
            )
            for each in fields["repeats"]
        ),
    )
    events = (Event(float(time), str(service), str(text)) for time, service, text in fields["events"])
    muted = frozenset(map(str, fields["muted"]))
    thresholds = fit_thresholds(baseline, muted, clues.calls, lambda services, span: slices or None)
    ranked = diagnose(thresholds, rows, record, lambda _: clues)
    ranked = ranked.amended(severity=record.severity or ranked.incident.severity)
    dated = tuple(sorted(event for event in events if 0 <= event.time < LATEST_DATE))
    return OneIncident.of(ranked, thresholds, dated, mark_in(fields, path))
