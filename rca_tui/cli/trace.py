"""rca-tui trace"""

import sys
from argparse import Namespace

from rich.text import Text

from rca_tui.cli.case import diagnose
from rca_tui.cli.console import busy, console, warn
from rca_tui.text import printable
from rca_tui.triage.reports import SCHEMA, json_line
from rca_tui.triage.route import SUPERSET, find_metric, find_route, route_lines


def run(arguments: Namespace) -> int:
    with busy("Tracing"):
        diagnosis = diagnose(arguments).file.diagnosis
        start = find_metric(diagnosis, arguments.metric) if arguments.metric else diagnosis.top
        route = find_route(diagnosis, start, arguments.depth, arguments.width)
    warn(*diagnosis.evidence.warnings)
    if not diagnosis.anomalous:
        warn("the snapshot is quiet, so there may be no fault to follow")
    if arguments.format == "json":
        document = {
            "schema": SCHEMA,
            "snapshot": diagnosis.name,
            "anomalous": diagnosis.anomalous,
            "note": SUPERSET,
        }
        sys.stdout.write(json_line({**document, "route": route}))
        return 0
    out = console()
    for branch, name, scores in route_lines(route):
        out.print(Text.assemble(branch, (printable(name), "bold"), (scores, "dim")))
    out.print(f"\n{SUPERSET}")
    return 0
