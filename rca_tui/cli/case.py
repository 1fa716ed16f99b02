"""From the arguments of `rank`, `trace` and `replay` to a case and its diagnosis."""

from argparse import Namespace
from dataclasses import replace
from functools import partial
from pathlib import Path

from rca_tui.cli.answer import Answer
from rca_tui.cli.console import note, warn
from rca_tui.cli.options import options_for
from rca_tui.config import Options
from rca_tui.errors import InputError
from rca_tui.folder.cases import Case, CaseOpener
from rca_tui.folder.clues import FolderClues
from rca_tui.folder.edits import Edits
from rca_tui.folder.events import read_events
from rca_tui.folder.layout import (
    ACCEPTED_FOLDER,
    calls_file,
    groups_file,
    is_baseline,
    locate_baseline,
    read_calls,
)
from rca_tui.folder.marks import mark_on
from rca_tui.incidents.single import SingleFile
from rca_tui.readers.read import STANDARD_INPUT
from rca_tui.text import first_few
from rca_tui.triage.split import AUTO


def case_for(arguments: Namespace, split_by_default: bool = False) -> tuple[Case, Options]:
    """Return the files that `rank`, `trace` or `replay` works on, and their options."""
    paths: list[Path] = list(dict.fromkeys(arguments.paths))
    if missing := [path for path in paths if not (path.exists() or path == STANDARD_INPUT)]:
        raise InputError(f"{missing[0]}: no such file; check the path")
    path = next((path for path in paths if not is_baseline(path.name)), paths[0])
    folder, normal = locate_baseline(path, arguments.normal)
    # A pattern such as logs/* takes in the baseline too.
    paths = [
        each
        for each in paths
        if each == path or arguments.split or each.absolute() not in map(Path.absolute, normal)
    ]
    if arguments.split:
        normal = tuple(arguments.normal)
    if not (normal or arguments.split or split_by_default):
        raise InputError(f"{path}: has no baseline beside it; give one with --normal, or use --split auto")
    own = path if path.is_dir() else path.parent
    options = options_for(arguments, folder, own)
    split = arguments.split or ("" if normal else AUTO)
    groups, calls = groups_file(options.settings, own, folder), calls_file(options.settings, own, folder)
    return Case(tuple(paths), normal, groups, split, arguments.start, arguments.end, calls), options


def _name_baseline(arguments: Namespace, case: Case, folder: Path) -> None:
    """Say which baseline was found, if it is far from the file, or has no usual name and no other mention."""
    own = (case.incident[0] if case.incident[0].is_dir() else case.incident[0].parent).absolute()
    is_usual = all(path.stem in ("normal", "baseline", ACCEPTED_FOLDER) for path in case.normal)
    is_mentioned = arguments.command == "rank" and arguments.format != "csv"
    if folder.absolute() not in (own, own.parent) or not (is_usual or is_mentioned):
        note(f"the baseline is {first_few([str(path) for path in case.normal], 3)}; --normal names another")


def diagnose(arguments: Namespace) -> Answer:
    """Rank the case that the arguments name, with its folder's mutes, calls, history, marks and events."""
    case, options = case_for(arguments)
    baseline, table = CaseOpener(options.settings).read(case)
    clues, calls = FolderClues(options, baseline), read_calls(case.calls, options.settings)
    edits = Edits(options.folder)
    muted, table = edits.muted(), replace(table, warnings=(*table.warnings, *edits.outdated(baseline, table)))
    file = SingleFile(baseline, table, lambda snapshot: clues.of_case(snapshot, case, calls), muted, calls)
    log = read_events(options.settings, case.incident[0].parent, options.folder)
    diagnosis = file.diagnosis
    warn(*filter(None, (clues.problem, log.problem)))
    if case.normal and not arguments.normal:
        _name_baseline(arguments, case, options.folder)
    return Answer(file, diagnosis, log.events, partial(mark_on, options.folder, options.settings, case))
