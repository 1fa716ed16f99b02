"""rca-tui rank"""

import sys
from argparse import Namespace

from rca_tui.cli.case import diagnose
from rca_tui.cli.console import busy, reader_may_leave, warn
from rca_tui.cli.parser import names_server
from rca_tui.triage.reports import as_csv, json_line
from rca_tui.triage.wording import cautions, findings


def run(arguments: Namespace) -> int:
    if names_server(arguments):
        from rca_tui.cli import server  # only now is httpx worth importing

        answer = server.diagnose(arguments)
    else:
        with busy("Ranking"):
            answer = diagnose(arguments)
    if arguments.why is not None:
        answer = answer.about(arguments.why)
    file, diagnosis = answer.file, answer.diagnosis
    warn(
        *diagnosis.evidence.warnings,
        *cautions(answer.chosen.diagnosis if answer.chosen else file.own),
        *file.warnings,
    )
    if arguments.format != "table":
        warn(*findings(diagnosis))
    with reader_may_leave(sys.stdout):
        if arguments.format == "json":
            sys.stdout.write(json_line(answer.document()))
        elif arguments.format == "csv":
            sys.stdout.write(as_csv(diagnosis))
        elif arguments.format == "markdown":
            from rca_tui.story.report import as_markdown

            sys.stdout.write(as_markdown(answer.story))
        else:
            from rca_tui.cli.rank_table import print_table

            print_table(answer.story, arguments.top)
    return int(arguments.fail_on_anomaly and answer.is_anomalous)
