"""What gives log lines, and how much it may give."""

import time
from dataclasses import dataclass, replace
from typing import Protocol

from rca_tui.config import Logs
from rca_tui.errors import InputError
from rca_tui.log_sources.stretch import Stretch
from rca_tui.prometheus.client import Unavailable


class OverBudget(InputError):
    """Not even the end of a stretch has few enough lines."""


class TooSlow(Unavailable):
    """Not even the end of a stretch came in time."""


@dataclass(frozen=True)
class Budget:
    """The most lines of a fetch, and its deadline on the monotonic clock."""

    lines: int
    deadline: float
    setting: str  # the one under [logs] that sets the deadline, for messages
    spare_seconds: float = 0.0  # for a later fetch; an origin that can stop early leaves them

    @classmethod
    def of(cls, limits: Logs, beside_metrics: bool = False) -> "Budget":
        """Return a budget from now on. An answer from metrics is kept waiting for less time."""
        is_hurried = beside_metrics and limits.wait_seconds < limits.max_seconds
        setting = "wait_seconds" if is_hurried else "max_seconds"
        return cls(limits.max_lines, time.monotonic() + getattr(limits, setting), setting)

    @property
    def seconds_left(self) -> float:
        return max(self.deadline - time.monotonic(), 0.0)

    def share(self, share: float) -> "Budget":
        """Return a share of the lines. The rest of the time is marked as spare."""
        return replace(self, lines=int(share * self.lines), spare_seconds=(1 - share) * self.seconds_left)

    def without_spare(self) -> "Budget":
        return replace(self, deadline=self.deadline - self.spare_seconds, spare_seconds=0.0)

    def less(self, lines: int) -> "Budget":
        return replace(self, lines=self.lines - lines)


class LogOrigin(Protocol):
    """Loki, or a command."""

    name: str
    request: str  # tells its lines from those of another query or command

    def fetch(self, start: float, end: float, budget: Budget) -> Stretch:
        """Return the lines of a stretch. Past the budget it starts later, and is still whole."""

    def close(self) -> None: ...
