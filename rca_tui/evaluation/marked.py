"""The marked cases of a folder, and what they teach about τ."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from pathlib import Path

from rca_tui.config import Settings
from rca_tui.evaluation.accuracy import evaluate_case
from rca_tui.evaluation.tuning import Sweep
from rca_tui.folder.cases import Case, CaseOpener
from rca_tui.folder.layout import calls_file
from rca_tui.folder.marks import read_marks


@dataclass(frozen=True)
class MarkedCases:
    """The marks, and their accuracy at each τ."""

    marks: tuple[Case, ...] = ()
    sweep: Sweep | None = None
    problems: tuple[str, ...] = ()

    def mark_of(self, case: Case) -> Case | None:
        return next((mark for mark in self.marks if mark.same_rows(case)), None)


def sweep_marks(
    folder: Path,
    settings: Settings,
    goes_on: Callable[[int, int], bool] = lambda done, marks: True,
    taus: Iterable[float] = (),
) -> MarkedCases:
    """Rank every marked case of a folder at each τ. `goes_on` is told of the progress before each."""
    marks, opener, sweep = read_marks(folder, settings), CaseOpener(settings), Sweep(settings.tau, taus)
    calls = calls_file(settings, folder)
    cases = (
        replace(mark, calls=mark.calls or calls)
        for done, mark in enumerate(marks)
        if goes_on(done, len(marks))
    )
    results = [evaluate_case(opener, case, sweep.add) for case in cases]
    return MarkedCases(tuple(marks), sweep, tuple(result.error for result in results if result.error))
