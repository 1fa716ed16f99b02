"""What `rank --incident` prints for an incident whose files are gone."""

import sys
from argparse import Namespace

from rca_tui.cli.case import case_for
from rca_tui.cli.console import warn
from rca_tui.cli.scanned import OnlyStored
from rca_tui.folder.marks import marks_of, readable_marks
from rca_tui.incidents.reports import incident_fields, stored_ranking
from rca_tui.story.card import stored_card
from rca_tui.story.report import stored_markdown
from rca_tui.text import printable
from rca_tui.triage.reports import SCHEMA, json_line


def print_stored(gone: OnlyStored, arguments: Namespace) -> int:
    incident = gone.incident
    if arguments.save_incident or arguments.why or arguments.format == "csv" or not arguments.paths:
        raise gone
    options = case_for(arguments, split_by_default=True)[1]
    (mark,) = marks_of(readable_marks(options.folder, options.settings), None, [incident.abnormal_span])
    zone, note = options.settings.zone, mark.note if mark else ""
    card = stored_card(incident, (), zone, note=note)
    warn(f"the files of incident {incident.id} are gone, so this is its saved result")
    if arguments.format == "json":
        fields = incident_fields(incident)
        ranking = {"headline": card.headline, "onset": fields["start"], **stored_ranking(incident)}
        sys.stdout.write(json_line({"schema": SCHEMA, "anomalous": True, **fields, **ranking}))
    elif arguments.format == "markdown":
        sys.stdout.write(stored_markdown(incident, (), zone, note))
    else:
        print("\n  ".join(map(printable, (card.headline, *card.body, *incident.evidence))))
    return int(arguments.fail_on_anomaly)
