"""rca-tui replay"""

from argparse import Namespace
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

from rca_tui.cli.case import case_for
from rca_tui.cli.console import busy
from rca_tui.cli.dashboard import show
from rca_tui.cli.parser import names_server
from rca_tui.config import Options
from rca_tui.errors import InputError
from rca_tui.folder.cases import Case
from rca_tui.folder.layout import baseline_roots, calls_file, groups_file
from rca_tui.live.replay import ReplaySource
from rca_tui.readers.read import STANDARD_INPUT
from rca_tui.ui.app import Dashboard


def run(arguments: Namespace) -> int:
    if STANDARD_INPUT in arguments.paths:
        raise InputError("replay needs standard input for the keyboard; save the data to a file first")
    if not names_server(arguments):
        return _replay(arguments, *case_for(arguments, split_by_default=True))
    from rca_tui.cli import server

    with nullcontext(arguments.save) if arguments.save else TemporaryDirectory(prefix="rca-tui-") as folder:
        found, options, paths = server.find(arguments, Path(folder))
        groups, calls = groups_file(options.settings), calls_file(options.settings, Path(folder))
        case = Case(paths, tuple(baseline_roots(Path(folder))), groups, calls=calls)
        return _replay(
            arguments, case, replace(options, folder=Path(folder), title=found.finding.snapshot.source)
        )


def _replay(arguments: Namespace, case: Case, options: Options) -> int:
    replay = ReplaySource(options, case)
    with busy("Reading"):
        if not (arguments.split or case.start or case.end):
            replay.offer_incidents()
        replay.open(replay.name)  # a bad file is one line and status 2, not an empty screen
    return show(Dashboard(options, replay))
