"""Follows the metrics of one feed, however their rows are cut into files, and keeps their incidents."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from rca_tui.errors import InputError
from rca_tui.incidents.follower import Change
from rca_tui.incidents.incident import Incident
from rca_tui.incidents.ranking import Ranked
from rca_tui.incidents.record import record_of
from rca_tui.incidents.state import Fault, FeedState
from rca_tui.incidents.stepping import Stepper, is_gap, past_seconds
from rca_tui.incidents.thresholds import Thresholds
from rca_tui.incidents.trail import Piece, Segment, Trail, kept_rows
from rca_tui.tables.table import Span, Table, time_span

# It takes an incident, its rows, the files that hold the last of them, and any rows just before.
Ranker = Callable[[Incident, Table, tuple[str, ...], Table | None], Ranked]


class Transition(NamedTuple):
    """An incident opened, became lasting or closed. Its record is as of the last row followed."""

    change: Change
    ranked: Ranked

    @property
    def incident(self) -> Incident:
        return self.ranked.incident


class Track:
    """Rows that follow each other in time. No row counts twice."""

    def __init__(self, name: str, thresholds: Thresholds, rank: Ranker, first_row: int = 0) -> None:
        """`first_row` is the number of rows that come before the feed's in its file."""
        self.name, self._thresholds, self._rank = name, thresholds, rank
        self._state = FeedState.fresh(thresholds, first_row)
        self.trail = Trail([Segment(self._state.under(thresholds))])
        self._rankings: dict[Fault, tuple[object, Ranked]] = {}  # each with what it was made of

    def resume(self, trail: Trail, ids: dict[str, str]) -> None:
        """Go on where another track left its trail. `ids` is that one's `renamed`."""
        self.trail = trail
        self._follow_trail()
        for fault in self._state.faults:
            fault.id = ids.get(fault.own_id, fault.id)

    @property
    def renamed(self) -> dict[str, str]:
        """The ids that open incidents have kept through a refit, by those that their rows now give."""
        return {fault.own_id: fault.id for fault in self._state.faults if fault.own_id != fault.id}

    @property
    def open(self) -> list[Ranked]:
        """The ongoing and the lasting incidents, oldest first."""
        return [self._ranked(fault) for fault in self._state.faults]

    @property
    def run(self) -> Span | None:
        """The time since the last break, on the feed's clock."""
        return None if self._state.last_time is None else Span(self._state.run_from, self._state.last_time)

    @property
    def has_past(self) -> bool:
        return bool(self.run and self.run.end - self.run.start > past_seconds(self._thresholds))

    @property
    def is_fresh(self) -> bool:
        """Whether the last snapshot was the first since a break, and was judged as a whole."""
        last, span = self.trail.last, self.run
        if not (last and span and Stepper(self._thresholds, self._state).judges_whole(last.table)):
            return False
        return (time_span(last.table.times) or span).start <= span.start

    def span_of(self, table: Table) -> Span:
        """Return the span of the table that was just followed, on the feed's clock."""
        times, last = table.times, self._state.last_time or 0.0
        length = self._thresholds.step * (len(table) - 1) if times is None else float(times[-1] - times[0])
        return time_span(times) or Span(last - length, last)

    def placed(self, table: Table) -> Table:
        """Return a table of the hour that a local clock shows twice with the times that continue the feed."""
        hour, span, last = table.repeated_hour, time_span(table.times), self._state.last_time
        if not (hour and span and last and table.times is not None and span.end < hour.end):
            return table
        later = replace(table, times=table.times + (hour.end - hour.start), lineage=object())
        agrees = self.trail.agrees(table)
        return later if self.trail.agrees(later) or (span.start <= last and not agrees) else table

    def follow(self, table: Table, files: tuple[str, ...] = ()) -> list[Transition]:
        """Follow a table's new rows, and return the transitions that they cause, in order."""
        first, last = self.trail.first_new_row(table), self.trail.last
        if first == len(table) and last and _widens(table, last.table):  # another panel has come
            self.trail.segments[-1].pieces[-1] = Piece(table, last.first, files)
            return self.refit(self._thresholds)
        stepper = Stepper(self._thresholds, self._state)
        for piece in self._pieces(table, first, files):
            if self.trail.segments[-1].rows >= kept_rows(table):
                self.trail.segments.append(Segment(self._state.under(self._thresholds)))
            adjoins = stepper.follow(piece)
            self.trail.add(piece, adjoins, joinable=not stepper.judges_whole(piece.table))
        return self._transitions(stepper.changes)

    def close(self) -> list[Transition]:
        """Close every open incident, since no more rows will come."""
        stepper = Stepper(self._thresholds, self._state)
        stepper.finish()
        return self._transitions(stepper.changes)

    def refit(self, thresholds: Thresholds) -> list[Transition]:
        """Follow the last rows again under another norm. Only the open incidents change."""
        before = {fault: self._ranked(fault) for fault in self._state.faults}
        self._thresholds, self._rankings = thresholds, {}
        closed = self._follow_trail()
        found, transitions = list(self._state.faults), []
        for old, ranked in before.items():
            if heir := _heir(ranked.incident, found, thresholds):
                heir.id = old.id
                found.remove(heir)
            elif old.back_at and (heir := _heir(ranked.incident, closed, thresholds)):
                heir.id = old.id
                transitions += self._transitions([(Change.CLOSED, heir)])
            else:
                ended = replace(ranked.incident, end=old.seen_to, last_off=old.seen_to)
                transitions.append(Transition(Change.WITHDRAWN, ranked._replace(incident=ended)))
        return transitions + self._transitions([(Change.OPENED, fault) for fault in found])

    def forget_rankings(self) -> None:
        """Rank the open incidents anew when they are next wanted, since the clues have changed."""
        self._rankings = {}

    def _pieces(self, table: Table, first: int, files: tuple[str, ...]) -> Iterator[Piece]:
        """Cut the new rows at gaps, and the last few off a long stretch, so that the trail stays short."""
        edges, whole = [0, len(table)], len(table)
        if table.times is not None and time_span(table.times) and first < whole:
            if self.has_past:  # the old rows are of no use
                table, whole, first = table.rows(slice(first, None)), whole - first, 0
            assert table.times is not None
            gaps = np.flatnonzero(is_gap(np.diff(table.times), self._thresholds, table)) + 1
            edges = [0, *gaps.tolist(), whole]
            cut = whole - kept_rows(table)
            if cut > edges[-2] and table.times[cut - 1] - table.times[edges[-2]] > past_seconds(
                self._thresholds
            ):
                edges.insert(-1, cut)
        for start, stop in pairwise(edges):
            if stop > first:
                part = table if stop - start == whole else table.rows(slice(start, stop))
                yield Piece(part, max(first - start, 0), files)

    def _follow_trail(self) -> list[Fault]:
        """Make the state anew from the start of the trail, and return the faults that closed on the way."""
        self._state = self.trail.segments[0].state.under(self._thresholds)
        self._state.faults = [fault for fault in self._state.faults if fault.members.any()]
        stepper = Stepper(self._thresholds, self._state)
        for number, segment in enumerate(self.trail.segments):
            if number:
                segment.state = self._state.under(self._thresholds)
            for piece in segment.pieces:
                with suppress(InputError):  # it shares no metric with this baseline
                    stepper.follow(piece)
        return [fault for change, fault in stepper.changes if change is Change.CLOSED]

    def _transitions(self, changes: list[tuple[Change, Fault]]) -> list[Transition]:
        transitions = [Transition(change, self._ranked(fault)) for change, fault in changes]
        self._rankings = {fault: kept for fault, kept in self._rankings.items() if fault.end is None}
        return transitions

    def _ranked(self, fault: Fault) -> Ranked:
        """Return a fault's record with its cause. It is ranked again only if its rows have changed."""
        assert fault.window
        incident, made_of = (
            record_of(fault, self.name, self._thresholds),
            (fault.alone or fault.window, fault.last_off),
        )
        if fault in self._rankings and self._rankings[fault][0] == made_of:
            known = self._rankings[fault][1]
            said = {name: getattr(known.incident, name) for name in ("service", "confidence", "size")}
            return known._replace(incident=replace(incident, **said))
        alone, last = fault.alone, self.trail.last
        files = alone.files if alone else last.files if last else ()
        rows, previous = (alone.table, alone.previous) if alone else (fault.window.table, None)
        ranked = self._rank(incident, rows, files, previous)
        self._rankings[fault] = made_of, ranked
        return ranked


def _widens(table: Table, earlier: Table) -> bool:
    """Tell whether a table has the times of an earlier one, and more metrics."""
    span = time_span(table.times)
    return bool(span) and span == time_span(earlier.times) and set(table.names) > set(earlier.names)


def _heir(incident: Incident, faults: list[Fault], thresholds: Thresholds) -> Fault | None:
    """Return the fault that is this incident under another norm: one of its time that shares a member."""
    members = thresholds.baseline.marked(incident.members)
    alike = (
        fault for fault in faults if fault.last_off >= incident.start and (members & (fault.tie > 0)).any()
    )
    return min(alike, key=lambda fault: abs(fault.start - incident.start), default=None)
