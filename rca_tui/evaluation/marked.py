"""The marked cases of a folder, and what they teach about τ."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from pathlib import Path

from rca_tui.config import Settings
from rca_tui.evaluation.accuracy import evaluate_case
from rca_tui.evaluation.tuning import Sweep
from rca_tui.folder.cases import Case, CaseOpener
from rca_tui.folder.layout import calls_file
from rca_tui.folder.marks import read_marks, with_saved_marks


@dataclass(frozen=True)
class MarkedCases:
    """The marks, and their accuracy at each τ."""

    marks: tuple[Case, ...] = ()
    sweep: Sweep | None = None
    problems: tuple[str, ...] = ()


def marked_cases(folder: Path, settings: Settings, saved: Iterable[Path]) -> list[Case]:
    """Return the cases of a folder that have a verdict: in marks.csv, or in some incident files."""
    marks = with_saved_marks(read_marks(folder, settings), saved)
    return [mark for mark in marks if mark.causes is not None]


def sweep_marks(
    folder: Path,
    settings: Settings,
    goes_on: Callable[[int, int], bool] = lambda done, marks: True,
    taus: Iterable[float] = (),
    saved: Iterable[Path] = (),
) -> MarkedCases:
    """Rank every marked case of a folder at each τ. `goes_on` is told of the progress before each."""
    marks, opener, sweep = (
        marked_cases(folder, settings, saved),
        CaseOpener(settings),
        Sweep(settings.tau, taus),
    )
    calls = calls_file(settings, folder)
    cases = (
        replace(mark, calls=mark.calls or calls)
        for done, mark in enumerate(marks)
        if goes_on(done, len(marks))
    )
    results = [evaluate_case(opener, case, sweep.add) for case in cases]
    return MarkedCases(tuple(marks), sweep, tuple(result.error for result in results if result.error))
