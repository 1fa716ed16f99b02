"""What the ranking may use besides the baseline and the snapshot. Each part is optional."""

from dataclasses import dataclass

from rca_tui.triage.calls import Call
from rca_tui.triage.patterns import Marked


@dataclass(frozen=True)
class Clues:
    """Calls and marks. They reorder a ranking, and never change its verdict."""

    calls: frozenset[Call] = frozenset()
    marks: tuple[Marked, ...] = ()


NO_CLUES = Clues()
