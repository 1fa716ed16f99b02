"""rca-tui replay"""

import shutil
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import replace
from pathlib import Path
from tempfile import mkdtemp

from rca_tui.cli.case import case_for
from rca_tui.cli.console import busy, note
from rca_tui.cli.dashboard import show
from rca_tui.cli.parser import names_server
from rca_tui.cli.scanned import chosen, id_begins, scanned_for_id, unknown
from rca_tui.config import Options
from rca_tui.errors import InputError
from rca_tui.folder.cases import Case
from rca_tui.folder.layout import (
    MARKS_FILE,
    REPORTS_FOLDER,
    baseline_roots,
    calls_file,
    files_under,
    groups_file,
)
from rca_tui.folder.library import incident_files
from rca_tui.live.replay import ReplaySource
from rca_tui.readers.read import STANDARD_INPUT
from rca_tui.text import file_stamp
from rca_tui.ui.app import Dashboard


def run(arguments: Namespace) -> int:
    if STANDARD_INPUT in arguments.paths:
        raise InputError("replay needs standard input for the keyboard; save the data to a file first")
    if not names_server(arguments):
        return _replay(arguments, *case_for(arguments, split_by_default=True))
    from rca_tui.cli import server

    with nullcontext(arguments.save) if arguments.save else _scratch_folder() as folder:
        found, options, paths = server.find(arguments, folder)
        groups, calls = groups_file(options.settings), calls_file(options.settings, folder)
        case = Case(paths, tuple(baseline_roots(folder)), groups, calls=calls)
        return _replay(arguments, case, replace(options, folder=folder, title=found.finding.snapshot.source))


@contextmanager
def _scratch_folder() -> Iterator[Path]:
    """Yield a temporary folder. If the operator saves anything there, it moves to the working directory."""
    folder = Path(mkdtemp(prefix="rca-tui-"))
    try:
        yield folder
    finally:
        if any((folder / name).exists() for name in (MARKS_FILE, REPORTS_FOLDER)):
            with suppress(OSError):
                folder = Path(shutil.move(folder, f"replay-{file_stamp()}"))
            note(f"what you saved is now in {folder}, with its data; open it with: rca-tui {folder}")
        else:
            shutil.rmtree(folder, ignore_errors=True)


def _is_library(case: Case) -> bool:
    """Tell whether a case is a folder that holds only incident files."""
    return (
        not case.incident[1:]
        and bool(incident_files(case.incident))
        and not files_under(case.incident[0], True)
    )


def _of_incident(arguments: Namespace, case: Case, options: Options) -> tuple[Options, ReplaySource]:
    """Return a replay that begins on the incident that --incident names."""
    found, replay = scanned_for_id(arguments, case, options), ReplaySource(options, case)
    if not (
        file := chosen(arguments.incident, found.incidents, options.folder, bool(names_server(arguments)))
    ):
        # A report on the whole file may give an id that a scan of it does not.
        view = None if found.saved else replay.open(replay.name)
        if view and view.incident and id_begins(view.incident.id, arguments.incident):
            return options, replay
        raise unknown(arguments.incident, found.incidents)
    if file.mark and file.mark.is_saved:
        case, options = case_for(Namespace(**vars(arguments) | {"paths": file.mark.incident}))
        return options, ReplaySource(options, case)
    assert found.recording
    replay.show_first(found.recording, file.ranked.diagnosis)
    return options, replay


def _replay(arguments: Namespace, case: Case, options: Options) -> int:
    if arguments.incident is None and not case.is_saved and _is_library(case):
        return show(Dashboard(options))
    if not (options.title or options.folder.name):  # "." says nothing
        options = replace(options, title=str(case.incident[0]))
    replay = ReplaySource(options, case)
    with busy("Reading"):
        if arguments.incident is not None:
            options, replay = _of_incident(arguments, case, options)
        elif not (arguments.split or case.start or case.end):
            replay.offer_incidents()
        replay.open(replay.name)  # a bad file is one line and status 2, not an empty screen
    return show(Dashboard(options, replay))
