"""From the arguments of `rank`, `trace` and `replay` to a case and its diagnosis."""

from argparse import Namespace
from dataclasses import replace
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
    own_folder,
    read_calls,
)
from rca_tui.folder.library import incident_files
from rca_tui.incidents.single import SingleFile
from rca_tui.readers.read import STANDARD_INPUT
from rca_tui.text import first_few
from rca_tui.triage.split import AUTO


def case_for(arguments: Namespace, split_by_default: bool = False) -> tuple[Case, Options]:
    """Return the files that `rank`, `trace` or `replay` works on, and their options."""
    paths: list[Path] = list(dict.fromkeys(arguments.paths))
    if missing := [path for path in paths if not (path.exists() or path == STANDARD_INPUT)]:
        raise InputError(f"{missing[0]}: no such file; check the path")
    if Case(tuple(paths)).is_saved:
        return _saved_case(arguments, paths[0])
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
        if incident_files(paths):
            raise InputError(f"{path}: holds incident files, so name one of them, or its id with --incident")
        raise InputError(f"{path}: has no baseline beside it; give one with --normal, or use --split auto")
    own = own_folder(path)
    options = options_for(arguments, folder, own)
    given = {"--split": arguments.split, "--from": arguments.start, "--to": arguments.end}
    words = [word for pair in given.items() if pair[1] for word in pair]
    words += ["--normal"] if arguments.normal else []
    options = replace(options, arguments=(*paths, *words, *arguments.normal))
    split = arguments.split or ("" if normal else AUTO)
    groups, calls = groups_file(options.settings, own, folder), calls_file(options.settings, own, folder)
    return Case(tuple(paths), normal, groups, split, arguments.start, arguments.end, calls), options


def _saved_case(arguments: Namespace, path: Path) -> tuple[Case, Options]:
    """Return the case of an incident file. It has its own τ and method, unless a flag overrules them."""
    from rca_tui.incidents.saved import RANKING_SETTINGS, with_saved_settings

    if arguments.normal or arguments.split or arguments.start or arguments.end:
        raise InputError(
            f"{path}: holds its own rows and baseline; leave out --normal, --split, --from and --to"
        )

    def with_own(options: Options) -> Options:
        names = [name for name in RANKING_SETTINGS if getattr(arguments, name) is None]
        settings, reread = with_saved_settings(path, options.settings, names), options.reread
        return replace(
            options, settings=settings, arguments=(path,), reread=reread and (lambda: with_own(reread()))
        )

    return Case((path,)), with_own(options_for(arguments, locate_baseline(path, ())[0], path.parent))


def _name_baseline(arguments: Namespace, case: Case, folder: Path) -> None:
    """Say which baseline was found if it may surprise: a distant one, or an oddly named one not shown."""
    own = own_folder(case.incident[0]).absolute()
    is_usual = all(path.stem in ("normal", "baseline", ACCEPTED_FOLDER) for path in case.normal)
    is_mentioned = arguments.command == "rank" and arguments.format != "csv"
    if folder.absolute() not in (own, own.parent) or not (is_usual or is_mentioned):
        note(f"the baseline is {first_few([str(path) for path in case.normal], 3)}; --normal names another")


def diagnose(arguments: Namespace) -> Answer:
    """Rank the case that the arguments name, with its folder's mutes, calls, marks and events."""
    case, options = case_for(arguments)
    if case.is_saved:
        from rca_tui.incidents.saved import open_saved

        return Answer.of_one(
            open_saved(case.incident[0], options.settings).with_mark_in(options.folder), options
        )
    baseline, table = CaseOpener(options.settings).read(case)
    clues, calls = FolderClues(options, baseline), read_calls(case.calls, options.settings)
    edits = Edits(options.folder)
    muted, table = edits.muted(), replace(table, warnings=(*table.warnings, *edits.outdated(baseline, table)))
    file = SingleFile(
        baseline, table, lambda snapshot: clues.of(snapshot, case.incident, calls), muted, calls
    )
    log = read_events(options.settings, case.incident[0].parent, options.folder)
    diagnosis = file.diagnosis
    warn(*filter(None, (clues.problem, log.problem)))
    if case.normal and not arguments.normal:
        _name_baseline(arguments, case, options.folder)
    return Answer(file, diagnosis, log.events, options, case)
