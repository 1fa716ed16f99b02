"""Marks, on real metrics folders made from the systems whose incidents share one baseline."""

import shutil
from collections import defaultdict
from dataclasses import replace
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks.accuracy.systems import system_of
from benchmarks.report import print_table
from rca_tui.config import Options, Settings
from rca_tui.evaluation.accuracy import Result, average_at_5
from rca_tui.folder.cases import Case, CaseOpener
from rca_tui.folder.clues import FolderClues
from rca_tui.folder.layout import MARKS_FILE
from rca_tui.folder.marks import set_mark
from rca_tui.incidents.single import SingleFile

LEAST_INCIDENTS = 10


def report(cases: list[Case]) -> None:
    folders = defaultdict(list)
    for case in cases:
        if case.causes:
            folders[system_of(case), case.normal].append(case)
    print_table(
        "Top-1 / Avg@5 in a metrics folder. With marks, each half is ranked with the other half marked",
        ("system", "without marks", "with marks"),
        ((name, *_figures(own)) for (name, _), own in folders.items() if len(own) >= LEAST_INCIDENTS),
    )


def _figures(originals: list[Case]) -> list[str]:
    with TemporaryDirectory() as scratch:
        folder = Path(scratch)
        normal = (Path(shutil.copy(originals[0].normal[0], folder / "normal.csv")),)
        cases = [
            replace(case, incident=(Path(shutil.copy(case.incident[0], folder)),), normal=normal, calls=None)
            for case in sorted(originals, key=lambda case: case.name)
        ]
        options = Options(Settings(), folder, folder / "config.toml")
        unmarked, marked = _places(cases, options), []
        for half in (0, 1):
            (folder / MARKS_FILE).unlink(missing_ok=True)
            for case in cases[half::2]:
                set_mark(folder, options.settings, case)
            marked += _places(cases[1 - half :: 2], options)
    return [
        f"{np.mean([place == 1 for place in found]):.2f} / {np.mean(list(map(average_at_5, found))):.2f}"
        for found in (unmarked, marked)
    ]


def _places(cases: list[Case], options: Options) -> list[int | None]:
    opener, found = CaseOpener(options.settings), []
    for case in cases:
        baseline, table = opener.read(case)
        clues = partial(FolderClues(options, baseline).of, files=case.incident, calls=frozenset())
        found.append(Result.of(case, SingleFile(baseline, table, clues).diagnosis).place)
    return found
