"""rca-tui scan"""

import sys
import time
from argparse import Namespace
from dataclasses import replace

from rca_tui.cli.console import console, warn
from rca_tui.cli.parser import names_server
from rca_tui.cli.scanned import Scanned, scanned
from rca_tui.errors import InputError
from rca_tui.folder.cases import Case
from rca_tui.incidents.reports import incident_document
from rca_tui.incidents.scan import Recording
from rca_tui.readers.moments import parse_moment
from rca_tui.story.report import headline_of, told
from rca_tui.story.review import Period, Reviewed, review, span_before
from rca_tui.tables.table import Span
from rca_tui.text import clock, count, iso_time, printable
from rca_tui.triage.metric_groups import short_name
from rca_tui.triage.reports import SCHEMA, json_line
from rca_tui.triage.wording import baseline_size


def run(arguments: Namespace) -> int:
    found = scanned(arguments)
    recording = replace(found.recording, incidents=found.incidents)
    baseline = recording.thresholds.baseline
    warnings = [*baseline.warnings, *recording.warnings]
    warn(*warnings)
    if arguments.format == "table":
        _print_table(recording)
        return 0
    if arguments.format == "markdown":
        period = _period(found)
        sys.stdout.write(review(period, found.options.settings.zone, _period_before(arguments, found)))
        return 0
    documents = [
        incident_document(ranked) | {"headline": headline_of(ranked)} for ranked in recording.incidents
    ]
    facts = {
        "source": baseline.source,
        "rows": len(baseline.model.values),
        "daily": recording.thresholds.cycle.is_daily,
    }
    sys.stdout.write(
        json_line({"schema": SCHEMA, "baseline": facts, "warnings": warnings, "incidents": documents})
    )
    return 0


def _period(found: Scanned) -> Period:
    files = found.files()
    marks = (file.mark or Case(()) for file in files)
    pairs = zip(files, marks, strict=True)
    return Period(found.span, [Reviewed(told(file.ranked), mark.causes, mark.note) for file, mark in pairs])


def _period_before(arguments: Namespace, found: Scanned) -> Period | None:
    """Scan the time before a period of a week or more, if there are rows of it."""
    if not (found.span and arguments.start):
        return None
    now = time.time() if names_server(arguments) else found.span.end
    start = parse_moment(arguments.start, "--from", found.options.settings, now)
    if not (span := span_before(Span(min(start, found.span.start), found.span.end))):
        return None
    try:
        times = {"start": iso_time(span.start), "end": iso_time(span.end), "split": ""}
        return _period(scanned(Namespace(**vars(arguments) | times)))
    except InputError:
        return None


def _print_table(recording: Recording) -> None:
    from rich import box
    from rich.table import Column, Table

    out, baseline, incidents = console(), recording.thresholds.baseline, recording.incidents
    rows = sum(len(followed.table) - followed.known_rows for followed in recording.snapshots)
    feeds = {followed.feed for followed in recording.snapshots}
    cycle = "with its daily cycle" if recording.thresholds.cycle.is_daily else "too short for a daily cycle"
    pages = sum(ranked.incident.is_page for ranked in incidents)
    out.print(
        f"{count(len(incidents), 'incident')} in {count(rows, 'row')}"
        + f": {count(pages, 'page')}" * bool(incidents),
        style="bold",
    )
    out.print(printable(f"baseline: {baseline.source}; {baseline_size(baseline.model)}, {cycle}"))
    if not incidents:
        return
    between = " " if out.width >= 130 else "\n"
    fixed = (
        Column(title, no_wrap=True) for title in ("start and id", "length", "state", "severity", "confidence")
    )
    names = (Column(title, overflow="fold") for title in ("look at", "metric"))
    table = Table(*fixed, *names, box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    for incident, diagnosis, _ in incidents:
        start = f"row {incident.first_row + 1:,}"
        if incident.is_dated:
            start = clock(incident.start, baseline.settings.zone, "%Y-%m-%d %H:%M")
        table.add_row(
            start + ("*" if incident.warnings else " ") + between + printable(incident.id),
            incident.length if incident.end else "",
            "recurring" if incident.recurring else incident.state,
            incident.severity,
            incident.confidence,
            printable(incident.service + (f" in {incident.feed}" if len(feeds) > 1 else "")),
            printable(short_name(diagnosis.catalogue, diagnosis.top)),
        )
    out.print(table)
    for warning in dict.fromkeys(warning for ranked in incidents for warning in ranked.incident.warnings):
        out.print(f"* {warning}", style="dim")
