"""rca-tui scan"""

import sys
from argparse import Namespace

from rca_tui.cli.case import case_for
from rca_tui.cli.console import busy, console, warn
from rca_tui.cli.parser import names_server
from rca_tui.folder.cases import CaseOpener
from rca_tui.incidents.reports import incident_document
from rca_tui.incidents.scan import Recording, scan_case
from rca_tui.story.report import headline_of
from rca_tui.text import clock, count, printable
from rca_tui.triage.metric_groups import short_name
from rca_tui.triage.reports import SCHEMA, json_line
from rca_tui.triage.wording import baseline_size


def run(arguments: Namespace) -> int:
    if names_server(arguments):
        from rca_tui.cli import server  # only now is httpx worth importing

        recording = server.scan_period(arguments)
    else:
        case, options = case_for(arguments, split_by_default=True)
        with busy("Scanning"):
            recording = scan_case(CaseOpener(options.settings), case, options, bool(arguments.split))
    baseline = recording.thresholds.baseline
    warnings = [*baseline.warnings, *recording.warnings]
    warn(*warnings)
    if arguments.format == "table":
        _print_table(recording)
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
    fixed = (Column(title, no_wrap=True) for title in ("start", "length", "state", "severity", "confidence"))
    names = (Column(title, overflow="fold") for title in ("look at", "metric"))
    table = Table(*fixed, *names, box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    for incident, diagnosis, _ in incidents:
        start = f"row {incident.first_row + 1:,}"
        if incident.is_dated:
            start = clock(incident.start, baseline.settings.zone, "%Y-%m-%d %H:%M")
        table.add_row(
            start + ("*" if incident.warnings else ""),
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
