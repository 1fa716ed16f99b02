"""The one record of an incident. This needs no NumPy, so a screen can draw it before that has loaded."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from enum import StrEnum

from rca_tui.method.confidence import Confidence
from rca_tui.text import EARLIEST_DATE, duration
from rca_tui.triage.context import ErrorQuote, Impact, IncidentContext, Severity, Where

SPREAD_ROWS, SPREAD_SECONDS = 4, 90.0  # a fault takes up to the longer of these to reach its next victim


class State(StrEnum):
    """The state of an incident."""

    ONGOING = "ongoing"
    LASTING = "lasting"
    RECOVERED = "recovered"


@dataclass(frozen=True, slots=True)
class Incident:
    """One fault of one feed: when it was, and what caused it.

    Times are epoch seconds. Rows without dates have times on a clock of their feed, which starts at 0.
    """

    id: str
    feed: str
    start: float
    opened_at: float  # the row that raised the alarm
    last_off: float  # the last row that was abnormal while it was ongoing
    seen_to: float  # the last row that was followed while it was open
    lasting_from: float | None = None
    end: float | None = None  # the first row that was back; the last abnormal one, if none was seen
    ends_in_gap: bool = False  # whether it ended at some time for which there is no data
    first_row: int = 0  # the number of the feed's rows before it
    has_times: bool = True
    members: tuple[str, ...] = ()  # the metrics that alarmed
    silent: tuple[str, ...] = ()  # those of them that stopped reporting
    warnings: tuple[str, ...] = ()
    recurring: bool = False  # whether it is a blip that comes at this time every day
    left_over: bool = False  # whether it is only what stayed up after a page

    # The inputs of its ranking.
    ranked_to: float = 0.0
    context: IncidentContext = IncidentContext()  # noqa: RUF009  it is immutable

    # What the ranking says.
    service: str = ""
    confidence: Confidence = Confidence.LOW
    size: float = 0.0  # the largest raw Z among the metrics that moved
    quote: ErrorQuote | None = None
    severity: Severity | None = None  # release 1.2.0 stored none
    impact: Impact | None = None
    where: Where | None = None
    summary: str = ""  # these four are its card and its evidence in words
    other_suspects: tuple[str, ...] = ()
    lines: tuple[str, ...] = ()
    evidence: tuple[str, ...] = ()

    # These two are not stored. Its feed begins a new run when rows go back in time; 0 stands for any run.
    run: int = field(default=0, compare=False)
    figures: tuple[float, float] = field(default=(0.0, 0.0), compare=False)  # its first score, and the limit

    @property
    def state(self) -> State:
        if self.end is not None:
            return State.RECOVERED
        return State.ONGOING if self.lasting_from is None else State.LASTING

    @property
    def is_page(self) -> bool:
        """Whether it is red. Every incident of release 1.2.0 was."""
        return self.severity is not Severity.NOTICE

    @property
    def runs_no_hook(self) -> bool:
        return self.recurring or self.left_over

    @property
    def key(self) -> tuple[str, str]:
        """What tells it from every other incident of a folder. Two feeds may hold the same rows."""
        return self.feed, self.id

    @property
    def closed_at(self) -> float:
        """The time at which it closed, or else of its last row so far."""
        return max(self.seen_to, self.end or 0)

    @property
    def abnormal_span(self) -> tuple[float, float]:
        """The times of its first and last abnormal row while it was ongoing."""
        return self.start, self.last_off

    @property
    def abnormal_to(self) -> float:
        """The time of its last abnormal row. A lasting one is abnormal for as long as it is followed."""
        return self.last_off if self.lasting_from is None else self.seen_to

    @property
    def is_dated(self) -> bool:
        return self.has_times and self.start >= EARLIEST_DATE

    @property
    def is_cut_off(self) -> bool:
        """Whether its rows ended while it was still on."""
        return self.ends_in_gap and self.end == self.last_off

    @property
    def may_be_shorter(self) -> bool:
        """Whether it ended at some unknown time in a gap of the data."""
        return self.ends_in_gap and not self.is_cut_off

    @property
    def length(self) -> str:
        """For how long it has been on. If it ended in a gap, that is at most so long."""
        seconds = (self.seen_to if self.end is None else self.end) - self.start
        bound = "≤ " if self.may_be_shorter else ""
        return f"{bound}{duration(seconds)}" if seconds > 0 and self.has_times else ""

    def is_off_during(self, start: float, end: float) -> bool:
        """Tell whether it was under way at some time between these two, both included."""
        if self.end is None or self.end == self.last_off:
            return self.start <= end and start <= self.seen_to
        return self.start <= end and start < self.end

    def is_open_during(self, start: float, end: float) -> bool:
        """Tell whether it was open, or closed, at some time between these two."""
        return self.opened_at <= end and start <= self.closed_at

    def is_same_as(self, other: "Incident") -> bool:
        """Tell whether both are one incident, found twice: by their time, and by their series."""
        if self.run != other.run and self.run and other.run:
            return False
        ours, theirs = set(self.members), set(other.members)
        is_alike = 2 * len(ours & theirs) >= max(min(len(ours), len(theirs)), 1)
        return self._overlaps(other) and (is_alike or abs(self.start - other.start) <= SPREAD_SECONDS)

    def _overlaps(self, other: "Incident") -> bool:
        return self.is_off_during(*other.abnormal_span) or other.is_off_during(*self.abnormal_span)

    def rivals(self, incidents: Iterable["Incident"]) -> tuple["Incident", ...]:
        """Return the other faults of its feed at its time, oldest first, without lasting changes."""
        others = (each for each in incidents if each.feed == self.feed and each.id != self.id)
        others = (each for each in others if each.lasting_from is None)
        # Faults that began and ended during a lasting change are not listed with it.
        if self.lasting_from is not None:
            others = (each for each in others if each.end is None or each.start < self.lasting_from)
        return tuple(sorted(filter(self._overlaps, others), key=lambda each: each.start))

    def as_of(self, time: float) -> "Incident":
        """Return the record with the state that it had at a time."""
        if time >= self.closed_at:
            return self
        return replace(
            self,
            last_off=min(self.last_off, time),
            seen_to=time,
            lasting_from=self.lasting_from if self.lasting_from and self.lasting_from <= time else None,
            end=None,
            ends_in_gap=False,
            ranked_to=min(self.ranked_to, time),
        )


def foremost(incidents: Iterable[Incident]) -> Incident | None:
    """Return the newest ongoing incident, else the newest that has recovered, else the newest lasting one."""
    order = (State.LASTING, State.RECOVERED, State.ONGOING)
    return max(incidents, key=lambda incident: (order.index(incident.state), incident.start), default=None)


def start_in_id(name: str) -> float | None:
    """Return the minute with which an incident's id begins."""
    try:
        began = datetime.strptime(name[:13], "%Y%m%dT%H%M")
    except ValueError:
        return None
    return began.replace(tzinfo=UTC).timestamp() if name[12:] else None
