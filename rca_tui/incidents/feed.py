"""One feed. Its signals are followed apart, and a fault that shows in several is one incident."""

from collections import deque
from collections.abc import Callable, Iterable
from dataclasses import replace

from rca_tui.incidents.follower import Change
from rca_tui.incidents.incident import Incident
from rca_tui.incidents.lender import Lender
from rca_tui.incidents.ranking import Ranked, rank_incident
from rca_tui.incidents.sentry import Episode, Sentry
from rca_tui.incidents.thresholds import Thresholds
from rca_tui.incidents.track import Track, Transition
from rca_tui.tables.signals import Signal
from rca_tui.tables.table import Span, Table, time_span
from rca_tui.triage.clues import Clues
from rca_tui.triage.snapshot import Snapshot, led_by_known

# Returns the clues for some rows, given the files that hold the last of them.
FileClues = Callable[[Snapshot, tuple[str, ...]], Clues]
TOGETHER = 180.0  # seconds within which the signals of one fault begin, and end
MOST_CLOSED = 1000  # closed incidents that are kept, since a late signal may still belong to one


class Feed:
    """Rows that follow each other in time, and their incidents."""

    def __init__(
        self,
        name: str,
        thresholds: Thresholds,
        clues: FileClues | None = None,
        first_row: int = 0,
        lender: Lender | None = None,
    ) -> None:
        """`first_row` is the number of rows that come before the feed's in its file."""
        self.name, self._thresholds = name, thresholds
        self._clues: FileClues = clues or (lambda snapshot, files: Clues(self._thresholds.calls))
        self._lender, self._lends_to_itself = lender or Lender(), not lender
        self.metrics = Track(name, thresholds, self._rank, first_row)
        self._sentries: dict[Signal, Sentry] = {}
        self._rankings: dict[Episode, tuple[object, Ranked]] = {}  # each with what it was made of
        self._told: set[str] = set()  # the ids of the open incidents that do not repeat one of another signal
        self._closed: deque[Incident] = deque(maxlen=MOST_CLOSED)

    @property
    def open(self) -> list[Ranked]:
        """The ongoing and the lasting incidents, oldest first."""
        if not self._sentries:
            return self.metrics.open
        return sorted(
            (each for each in self._all_open() if each.incident.id in self._told),
            key=lambda each: each.incident.start,
        )

    def span_of(self, table: Table) -> Span:
        """Return the span of the table that was just followed, on the feed's clock."""
        return time_span(table.times) or self.metrics.span_of(table)

    def first_new_row(self, table: Table) -> int:
        """Return how many of the first rows of logs or traces have been followed already."""
        return sentry.first_new_row(table) if (sentry := self._sentries.get(table.signal)) else 0

    def follow(self, table: Table, files: tuple[str, ...] = ()) -> list[Transition]:
        """Follow a table's new rows, and return the transitions that they cause."""
        baseline, transitions = self._thresholds.baseline, []
        if baseline.other_signals:
            if self._lends_to_itself:
                self._lender.add(table.source, table)
            self.metrics.forget_rankings()
        for signal, part in led_by_known(baseline, table).parts.items():
            if signal not in baseline.signals and table.other_signals:
                continue
            if signal is Signal.METRICS:
                transitions += self._merged(self.metrics.follow(part, files))
            else:
                sentry = self._sentries.setdefault(signal, Sentry(self.name))
                transitions += self._merged(self._transitions(sentry.follow(self._thresholds, part)))
        return transitions

    def close(self) -> list[Transition]:
        """Close every open incident, since no more rows will come."""
        changes = [change for sentry in self._sentries.values() for change in sentry.close()]
        return self._merged(self.metrics.close() + self._transitions(changes))

    def refit(self, thresholds: Thresholds) -> list[Transition]:
        """Judge the open incidents by another norm."""
        self._all_open()  # one that is withdrawn keeps its last ranking
        self._thresholds = thresholds
        changes = [change for sentry in self._sentries.values() for change in sentry.refit(thresholds)]
        withdrawn, self._rankings = self._transitions(changes), {}
        return self._merged(self.metrics.refit(thresholds) + withdrawn)

    def forget_rankings(self) -> None:
        """Rank the open incidents anew when they are next wanted, since the clues have changed."""
        self._rankings = {}
        self.metrics.forget_rankings()

    def _rank(
        self, incident: Incident, rows: Table, files: tuple[str, ...], previous: Table | None
    ) -> Ranked:
        if self._thresholds.baseline.other_signals:
            rows = self._lender.lend(rows, self._thresholds.step)
        return rank_incident(
            self._thresholds, rows, incident, lambda snapshot: self._clues(snapshot, files), previous
        )

    def _ranked(self, episode: Episode, change: Change | None = None) -> Ranked:
        assert episode.rows
        if change is Change.WITHDRAWN:  # the new norm may have nothing to rank it by
            known = self._rankings[episode][1]
            return known._replace(incident=replace(known.incident, end=episode.incident.end))
        made_of = (episode.incident, episode.rows, self._lender.version)
        if self._rankings.get(episode, (None,))[0] != made_of:
            self._rankings[episode] = made_of, self._rank(episode.incident, episode.rows, (), None)
        return self._rankings[episode][1]

    def _transitions(self, changes: Iterable[tuple[Change, Episode]]) -> list[Transition]:
        transitions = [Transition(change, self._ranked(episode, change)) for change, episode in changes]
        self._rankings = {each: kept for each, kept in self._rankings.items() if each.incident.end is None}
        return transitions

    def _all_open(self) -> list[Ranked]:
        episodes = (episode for sentry in self._sentries.values() for episode in sentry.episodes)
        return [*self.metrics.open, *map(self._ranked, episodes)]

    def _merged(self, transitions: list[Transition]) -> list[Transition]:
        """Hide incidents that repeat one of another signal. A hidden one opens if it outlasts the other."""
        if self._thresholds.baseline.signals == [Signal.METRICS] and not self._sentries:
            self._told = {each.incident.id for each in self.metrics.open} if transitions else self._told
            return transitions
        kept, still_open = [], self._all_open()
        for change, ranked in (*transitions, *(Transition(Change.OPENED, each) for each in still_open)):
            incident, is_told = ranked.incident, ranked.incident.id in self._told
            if not is_told and self._is_echo(ranked, still_open):
                continue
            if not is_told:
                self._told.add(incident.id)
                kept.append(Transition(Change.OPENED, ranked))
            if change is not Change.OPENED:
                kept.append(Transition(change, ranked))
            if change in (Change.CLOSED, Change.WITHDRAWN):
                self._told.remove(incident.id)
                self._closed.append(incident)
        return kept

    def _is_echo(self, ranked: Ranked, still_open: list[Ranked]) -> bool:
        told = [each.incident for each in still_open if each.incident.id in self._told]
        return any(is_same_fault(ranked.incident, other) for other in (*told, *self._closed))


def is_same_fault(incident: Incident, told: Incident) -> bool:
    """Tell whether an incident says nothing beyond one that another signal has shown."""
    is_alike = abs(incident.start - told.start) <= TOGETHER or incident.service == told.service
    is_over = told.end is not None and incident.last_off > told.end + TOGETHER
    return (
        incident.signal is not told.signal
        and is_alike
        and not is_over
        and incident.last_off >= told.start - TOGETHER
    )
