"""rca-tui scan"""

import sys
import time
from argparse import Namespace

from rca_tui.cli.console import console, warn
from rca_tui.cli.parser import names_server
from rca_tui.cli.scanned import Scanned, scanned
from rca_tui.errors import InputError
from rca_tui.folder.cases import Case
from rca_tui.incidents.ranking import Ranked
from rca_tui.incidents.reports import incident_document
from rca_tui.incidents.thresholds import Thresholds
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
    recording, incidents = found.recording, [each.ranked for each in found.incidents]
    all_thresholds = [recording.thresholds] if recording else [each.thresholds for each in found.saved]
    thresholds = None if all_thresholds[1:] else all_thresholds[0]  # several incident files share none
    warnings = [warning for each in all_thresholds for warning in each.baseline.warnings]
    warnings = [*dict.fromkeys(warnings), *(recording.warnings if recording else ())]
    warn(*warnings)
    if arguments.format == "table":
        _print_table(found, incidents, thresholds)
    elif arguments.format == "markdown":
        sys.stdout.write(
            review(_period(found), found.options.settings.zone, _period_before(arguments, found))
        )
    else:
        facts = thresholds and {
            "source": thresholds.baseline.source,
            "rows": len(thresholds.baseline.model.values),
            "daily": thresholds.cycle.is_daily,
        }
        documents = [incident_document(ranked) | {"headline": headline_of(ranked)} for ranked in incidents]
        sys.stdout.write(
            json_line({"schema": SCHEMA, "baseline": facts, "warnings": warnings, "incidents": documents})
        )
    return 0


def _period(found: Scanned) -> Period:
    marked = ((each.ranked, each.mark or Case(())) for each in found.incidents)
    return Period(found.span, [Reviewed(told(ranked), mark.causes, mark.note) for ranked, mark in marked])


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


def _baseline_line(found: Scanned, thresholds: Thresholds | None) -> str:
    parts = []
    if thresholds:
        cycle = "with its daily cycle" if thresholds.cycle.is_daily else "too short for a daily cycle"
        parts += [thresholds.baseline.source, f"{baseline_size(thresholds.baseline.model)}, {cycle}"]
    if found.saved and (found.recording or not thresholds):
        parts.append("each incident file has its own")
    return f"baseline: {'; '.join(parts)}"


def _print_table(found: Scanned, incidents: list[Ranked], thresholds: Thresholds | None) -> None:
    from rich import box
    from rich.table import Column, Table

    out, snapshots = console(), found.recording.snapshots if found.recording else ()
    rows = sum(map(len, found.tables)) - sum(followed.known_rows for followed in snapshots)
    feeds = {followed.feed for followed in snapshots}
    pages = sum(ranked.incident.is_page for ranked in incidents)
    out.print(
        f"{count(len(incidents), 'incident')} in {count(rows, 'row')}"
        + f": {count(pages, 'page')}" * bool(incidents),
        style="bold",
    )
    out.print(printable(_baseline_line(found, thresholds)))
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
            start = clock(incident.start, found.options.settings.zone, "%Y-%m-%d %H:%M")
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
