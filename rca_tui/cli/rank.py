"""rca-tui rank"""

import sys
from argparse import Namespace
from contextlib import suppress
from pathlib import Path

from rca_tui.cli.answer import Answer
from rca_tui.cli.case import case_for, diagnose
from rca_tui.cli.console import busy, note, reader_may_leave, warn
from rca_tui.cli.parser import names_server
from rca_tui.errors import InputError
from rca_tui.triage.reports import as_csv, json_line
from rca_tui.triage.wording import cautions, findings


def run(arguments: Namespace) -> int:
    if arguments.incident is None:
        answer = _of_rows(arguments)
    else:
        from rca_tui.cli.rank_stored import print_stored
        from rca_tui.cli.scanned import OnlyStored

        try:
            answer = _of_incident(arguments)
        except OnlyStored as error:
            return print_stored(error, arguments)
    if arguments.why is not None:
        answer = answer.about(arguments.why)
    if arguments.save_incident:
        answer = _saved(answer, arguments.save_incident)
    file, diagnosis = answer.file, answer.diagnosis
    warn(*diagnosis.evidence.warnings, *cautions(diagnosis if answer.chosen else file.own), *file.warnings)
    if arguments.format != "table":
        warn(*findings(diagnosis))
    with reader_may_leave(sys.stdout):
        if arguments.format == "json":
            sys.stdout.write(json_line(answer.document()))
        elif arguments.format == "csv":
            sys.stdout.write(as_csv(diagnosis))
        elif arguments.format == "markdown":
            sys.stdout.write(answer.report(arguments.top))
        else:
            from rca_tui.cli.rank_table import print_table

            print_table(answer.story, arguments.top)
    return int(arguments.fail_on_anomaly and answer.is_anomalous)


def _of_rows(arguments: Namespace) -> Answer:
    if names_server(arguments):
        from rca_tui.cli import server  # only now is httpx worth importing

        return server.diagnose(arguments)
    with busy("Ranking"):
        return diagnose(arguments)


def _of_incident(arguments: Namespace) -> Answer:
    """Return the answer for an id that `scan` gives, that the folder has stored, or that a report has."""
    from rca_tui.cli.scanned import chosen, id_begins, scanned, scanned_for_id, unknown

    typed = arguments.incident
    if names_server(arguments):
        found = scanned(arguments)
    else:
        case, options = case_for(arguments, split_by_default=True)
        with busy("Scanning"):
            found = scanned_for_id(arguments, case, options)
    if file := chosen(typed, found.incidents, found.options.folder, found.case is None):
        return Answer.of_one(file, found.options)
    with suppress(InputError):
        answer = None if names_server(arguments) else _of_rows(arguments)
        if answer and (own := [each for each in answer.file.incidents if id_begins(each.incident.id, typed)]):
            return answer.of(own[-1])
    raise unknown(typed, found.incidents)


def _saved(answer: Answer, path: Path) -> Answer:
    """Write the answer's incident to a file, and return the answer that the file will give."""
    from rca_tui.incidents.saved import Extras, incident_file, saved_record
    from rca_tui.readers.incident_file import is_incident_file
    from rca_tui.storage import write_atomically

    if path.exists() and not is_incident_file(path):
        raise InputError(f"{path}: is there already, and is no incident file; name another")
    if not (ranked := answer.incident):
        ids = ", ".join(each.incident.id for each in answer.file.incidents[-5:])
        if ids and not answer.spared:
            raise InputError(
                f"--save-incident: the rows hold several incidents; choose one of {ids} with --incident"
            )
        raise InputError(
            "--save-incident: there is no incident to save; rca-tui scan lists those that there are"
        )
    with suppress(FileNotFoundError):  # the file may be all that is left of its incident
        if (other := saved_record(path).id) != ranked.incident.id:
            raise InputError(f"{path}: holds incident {other} already; name another file, or delete it")
    answer = answer.of(ranked)
    story = answer.story
    extras = Extras(story.card().head[0], answer.diagnosis.tau, answer.events, story.mark, story.note)
    write_atomically(path, incident_file(ranked, answer.file.thresholds, extras))
    note(f"saved incident {ranked.incident.id} as {path}")
    return answer
