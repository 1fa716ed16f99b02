"""What `rank`, `replay` and `collect` share when they are given a server."""

import time
from argparse import Namespace
from contextlib import closing
from dataclasses import replace
from pathlib import Path

from rca_tui.cli.answer import Answer
from rca_tui.cli.console import busy, note, warn
from rca_tui.cli.options import options_for
from rca_tui.config import Options
from rca_tui.errors import InputError
from rca_tui.folder.layout import calls_file, groups_file, read_calls, read_services, scan
from rca_tui.incidents.single import SingleFile
from rca_tui.prometheus.collector import Collector, Found
from rca_tui.prometheus.connection import Listener
from rca_tui.prometheus.trust import Claim, answers_file
from rca_tui.readers.moments import parse_moment
from rca_tui.triage.baseline import fit_baseline
from rca_tui.triage.clues import Clues


def check_trust(options: Options) -> None:
    """Say what only a folder asks for. A command cannot ask, but a no from the dashboard holds."""
    if claim := Claim.of(options):
        if claim.answer() is False or (claim.answer() is None and claim.was_refused()):
            raise InputError(
                f"{claim.config}: you said no to its use of {claim.server}; "
                f"to allow it, name that file with --config, or remove its line from {answers_file()}"
            )
        note(str(claim))


def find(arguments: Namespace, folder: Path | None = None) -> tuple[Found, Options, Path | None]:
    """Find the incident that the arguments name. With a folder, save it there and return its file too."""
    options = options_for(arguments, Path())
    check_trust(options)
    if folder and scan(folder).baseline:
        raise InputError(f"{folder}: already has a baseline; give --save a new folder")
    at = parse_moment(arguments.at or "now", "--at", options.settings, int(time.time()))
    collector = Collector(folder or Path(), options.settings, arguments.query, Listener(warn=warn, note=note))
    with closing(collector), busy("Asking the server"):
        found = collector.find(at)
        return found, replace(options, slices=collector.slices), collector.save(found) if folder else None


def diagnose(arguments: Namespace) -> Answer:
    """Rank the incident at a time on a server."""
    (finding, calls, events), options, _ = find(arguments)
    settings = options.settings
    baseline = fit_baseline(finding.healthy, settings, read_services(groups_file(settings), settings))
    calls |= read_calls(calls_file(settings), settings)
    file = SingleFile(baseline, finding.snapshot, lambda _: Clues(calls), calls=calls, slices=options.slices)
    return Answer(file, file.diagnosis, events)
