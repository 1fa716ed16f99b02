"""What the ranking may use besides the baseline and the snapshot. Each part is optional."""

from dataclasses import dataclass

import numpy as np

from rca_tui.arrays import Array
from rca_tui.method.roles import MOVED
from rca_tui.method.scores import Scores
from rca_tui.tables.table import Span
from rca_tui.triage.calls import Call
from rca_tui.triage.patterns import Marked


@dataclass(frozen=True, eq=False)
class Earlier:
    """What history keeps of an earlier snapshot."""

    level: Array  # that each of the baseline's metrics held throughout
    span: Span | None


@dataclass(frozen=True)
class Clues:
    """Calls, history and marks. They reorder a ranking, and never change its verdict."""

    calls: frozenset[Call] = frozenset()
    earlier: tuple[Earlier, ...] = ()  # oldest first
    marks: tuple[Marked, ...] = ()


NO_CLUES = Clues()


@dataclass(frozen=True, eq=False)
class FreshScores:
    """The scores of a snapshot once old offsets are taken off."""

    scores: Scores
    old: Array  # the metrics that have been off all along

    @property
    def has_rival(self) -> bool:
        """Whether a newer fault shows. The verdict is already in, so half of the usual margin will do."""
        bar = (
            self.scores.limit + self.scores.model.calibration.highs(self.scores.stop - self.scores.start)
        ) / 2
        return bool(((self.scores.mean_log > bar) & (np.abs(self.scores.z_raw) >= MOVED)).any())
