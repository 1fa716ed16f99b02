"""Evidence that one service gives about another: errors that point at it, and calls that wait for it.

Such a series counts as the other service's own, and is scored, gated and shown like any other.
"""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from rca_tui.arrays import Array
from rca_tui.method.rate_alarms import LEAST_DELAY, SLOWER
from rca_tui.tables.kinds import Kind
from rca_tui.tables.names import split_name
from rca_tui.tables.signals import CALLER, OWN_TIME, WAIT, Signal, signal_of
from rca_tui.triage.calls import KEPT, Call, CallGraph, call_graph
from rca_tui.triage.catalogue import Catalogue
from rca_tui.triage.complaints import MANY_LINES, Complaint, Complaints
from rca_tui.triage.mentions import Failure
from rca_tui.triage.signal_evidence import SignalEvidence

FAN = 4  # one failure may write so many times the lines that point at its cause
LEAST_RISE = 0.1  # of the longest wait's; a call that has slowed less is calm
_FOLLOW_FAILURE = (Kind.ERRORS, Kind.SUCCESS, Kind.TRAFFIC, Kind.LATENCY)


@dataclass(frozen=True, eq=False)
class Blame:
    """Who the series of a catalogue are about."""

    catalogue: Catalogue  # with each series under that service
    explained: Array  # True for the series that only follow from another service's failure
    failed: str = ""  # that service, if errors point at it
    is_sure: bool = False
    complaints: Sequence[Complaint] = ()
    victims: Sequence[str] = ()  # the services whose errors point at it
    is_silent: bool = False
    rivals: Sequence[str] = ()  # if no error names it, the other silent services that fit as well

    def hand_over(self, score: Array) -> Array:
        """Give the failed service's best series the highest score of those that it explains."""
        if not self.explained.any():
            return score
        handed = np.where(self.explained, KEPT * score, score)
        own = score * (self.catalogue.service_codes == self.catalogue.code_of.get(self.failed, -1))
        if own.any():
            handed[own.argmax()] = max(own.max(), score[self.explained].max())
        return handed

    @property
    def repeats(self) -> list[int]:
        """The bare statuses that follow from another's failure. Their writer's error share says the same."""
        return [each.metric for each in self.complaints if each.is_bare and self.explained[each.metric]]

    def waits_for_unknown(self, service: str) -> bool:
        """Tell whether most of a service's errors are failed calls to something that has no data here."""
        lines = Counter[bool]()
        for each in self.complaints:
            if each.writer == service and not each.is_bare:
                lines[bool(each.failure)] += each.lines
        return service != self.failed and lines[True] > lines[False]


class _TimedCall(NamedTuple):
    """A series that times the calls to a service."""

    metric: int
    caller: str  # empty if it has several
    callee: str
    is_wait: bool  # or else the callee has no spans, and this is the whole call


def blame_of(parts: Sequence[SignalEvidence], catalogue: Catalogue) -> Blame:
    """Return who is to blame, given the signals and all of their series end to end."""
    nothing = np.zeros(len(catalogue), dtype=bool)
    if not parts[0].model.method.uses_clues or all(part.baseline.signal is Signal.METRICS for part in parts):
        return Blame(catalogue, nothing)
    graph = call_graph(catalogue, calls_in(parts))
    now, usual, moved = (
        np.concatenate([getattr(each, name) for each in parts]) for name in ("now", "usual", "moved")
    )
    owners = _shared_end(catalogue, graph, now, usual, moved)
    reading = Complaints(parts, catalogue, graph)
    lines = Counter[str]()
    for each in reading.found:
        lines[each.target] += each.lines
    pointing = [
        each
        for each in reading.found
        if each.target and lines[each.target] >= reading.fewest_lines(each.target)
    ]
    if not pointing:
        return Blame(
            catalogue.with_owners(owners),
            _relayed(reading.found, catalogue, tallied_in(parts)),
            complaints=reading.found,
        )

    failed = _end_of_chain(pointing, lines, reading.silent)
    owners |= {each.metric: each.target for each in pointing if each.writer != failed}
    victims, owned = {each.writer for each in pointing} - {failed}, catalogue.with_owners(owners)
    own = [each for each in pointing if each.target == failed]
    explained = nothing
    if FAN * lines[failed] >= max(each.lines for each in reading.found):
        if failed in reading.silent:
            hurt = set(catalogue.code_of)
        else:  # what it calls may be the real cause
            hurt = victims | {each.writer for each in reading.found if each.is_bare or each.failure}
            hurt |= {name for name in catalogue.code_of if failed in graph.measured_callees(name, [failed])}
            hurt -= graph.measured_callees(failed, catalogue.code_of)
        # Another service that many errors point at has failed too, unless it points here itself.
        hurt -= {name for name in lines if FAN * lines[name] >= lines[failed]} - {each.writer for each in own}
        explained = np.isin(owned.services, list(hurt - {failed})) & [
            kind in _FOLLOW_FAILURE for kind in owned.kinds
        ]
    is_sure = 2 * sum(each.lines for each in own if each.is_sure) > lines[failed]
    blame = Blame(
        owned,
        explained,
        failed,
        is_sure,
        reading.found,
        sorted({each.writer for each in own}),
        failed in reading.silent,
    )
    if all(each.is_guess for each in own):
        blame = replace(
            blame,
            rivals=sorted(
                reading.silent.keys() - {failed} - victims, key=lambda name: (-reading.silent[name], name)
            ),
        )
    # If the calls show that it only passes on another's trouble, the errors about it are symptoms too.
    origin = next(
        (part.handed_down.origins[failed] for part in parts if failed in part.handed_down.origins), ""
    )
    if origin in owned.code_of and failed not in reading.silent:
        explained = (explained | np.isin(np.arange(len(owned)), [each.metric for each in own])) & (
            owned.service_codes != owned.code_of[origin]
        )
        return replace(blame, explained=explained, failed=origin, is_sure=False, rivals=(), victims=())
    return blame


def calls_in(parts: Sequence[SignalEvidence]) -> frozenset[Call]:
    """Return the calls that the user or any signal has given."""
    return frozenset().union(*(part.clues.calls | part.baseline.calls for part in parts))


def tallied_in(parts: Sequence[SignalEvidence]) -> set[str]:
    """Return the metrics that sum up the lines of a log, whichever signal leads."""
    return {name for part in parts for name in part.baseline.tallied}


def _end_of_chain(pointing: list[Complaint], lines: Counter[str], silent: Mapping[str, float]) -> str:
    """Return the service that most errors point at, or the one that it points at in turn."""
    chain = [max(sorted({each.target for each in pointing}), key=lines.__getitem__)]
    for service in chain:
        # One that is down with a wrong address for a healthy service is itself at fault.
        further = (
            each.target
            for each in pointing
            if each.writer == service
            and each.target not in chain
            and (each.target in silent or service not in silent)
        )
        chain += list(further)[:1]
    return chain[-1]


def _relayed(complaints: Sequence[Complaint], catalogue: Catalogue, tallied: Collection[str]) -> Array:
    """Mark the series that say little of their own service.

    Those are a few errors about a service that works. While another has errors of its own, they are also a
    callee's answer that is passed on, and the requests in an access log.
    """
    own = [each for each in complaints if each.failure is not Failure.ANSWERED and not each.is_bare]
    failing = {each.writer for each in own if each.lines >= MANY_LINES}
    series = zip(catalogue.names, catalogue.services, catalogue.kinds, strict=True)
    relayed = np.array(
        [
            bool(failing) and name in tallied and service not in failing and kind in _FOLLOW_FAILURE
            for name, service, kind in series
        ]
    )
    for each in complaints:
        is_passed_on = each not in own and all(
            other.writer != each.writer or not each.is_bare for other in own
        )
        relayed[each.metric] = bool(each.target) or (
            is_passed_on
            and any(other.writer != each.writer and FAN * other.lines >= each.lines for other in own)
        )
    return relayed


def _shared_end(
    catalogue: Catalogue, graph: CallGraph, now: Array, usual: Array, moved: Array
) -> dict[int, str]:
    """Return the slow calls that are evidence about their caller, with that service.

    A delay lies at the end that most slow calls share, less its calm calls in the same directions. On a tie
    that is the callee, whose series they are anyway.
    """
    calls, rise = [call for call in _calls(catalogue, graph, usual) if now[call.metric] >= 0], now - usual
    slow = [
        call
        for call in calls
        if moved[call.metric] and rise[call.metric] > max((SLOWER - 1) * usual[call.metric], LEAST_DELAY)
    ]
    longest = max((rise[call.metric] for call in slow), default=0.0)
    slow = [call for call in slow if rise[call.metric] >= LEAST_RISE * longest]
    slow_ends, calm_ends = (
        {call[1:3] for call in slow},
        {call[1:3] for call in calls} - {call[1:3] for call in slow},
    )
    # A slow database is its own cause, unless all that its caller calls has slowed.
    outgoing, calm_callers = Counter(caller for caller, _ in slow_ends), {caller for caller, _ in calm_ends}
    slow = [
        call
        for call in slow
        if call.is_wait or (outgoing[call.caller] > 1 and call.caller not in calm_callers)
    ]
    votes, ends = Counter[str](), {call[1:3] for call in slow}
    for side in (0, 1):
        votes.update(services := [each[side] for each in ends])
        votes.subtract(each[side] for each in calm_ends if each[side] in services)
    return {
        call.metric: call.caller for call in slow if call.caller and votes[call.caller] > votes[call.callee]
    }


def _calls(catalogue: Catalogue, graph: CallGraph, usual: Array) -> list[_TimedCall]:
    timed = [
        (metric, name, catalogue.services[metric])
        for metric, name in enumerate(catalogue.names)
        if signal_of(name) is Signal.TRACES and usual[metric] >= 0
    ]
    answering, calls = {service for _, name, service in timed if name.startswith(WAIT)}, []
    for metric, name, callee in timed:
        kind, labels = split_name(name)
        if kind == WAIT or (kind == OWN_TIME and callee not in answering):
            callers = [caller for caller, callees in graph.callees.items() if callee in callees]
            source = labels.get(CALLER)
            caller = source if source in catalogue.code_of else callers[0] if len(callers) == 1 else ""
            calls += [_TimedCall(metric, caller or "", callee, kind == WAIT)] * bool(callers)
    return calls
