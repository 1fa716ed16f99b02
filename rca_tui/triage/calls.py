"""Who calls whom. A caller's latency and failures may be only its callee's."""

from collections import defaultdict
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from rca_tui.arrays import Array
from rca_tui.tables.kinds import Kind
from rca_tui.tables.names import service_key
from rca_tui.tables.signals import FAILED, Signal, signal_of
from rca_tui.triage.catalogue import Catalogue

HURT = 3.0  # a score, on the scale of a raw Z that has moved
LATENCY_SHARE = 0.5  # of the caller's rise; a callee that shows less is not most of the wait
FAILURE_SHARE = 0.02  # of the caller's rise; one request makes many calls, and any of them can fail it
KEPT = 0.3  # of its score; the caller may still be at fault, so it stays near the top
LEAST_FAN = 3  # callees; two can slow down alike by chance
MOST_HURT = 200  # services; this only bounds the work
_TRAVELLING = ((Kind.LATENCY,), (Kind.ERRORS, Kind.SUCCESS))  # the kinds that pass from callee to caller

Call = tuple[str, str]  # caller and callee


@dataclass(frozen=True, eq=False)
class CallGraph:
    """Calls between the services of a catalogue. Names that match none are gaps, which calls pass through."""

    callees: Mapping[str, frozenset[str]]
    unknown: tuple[str, ...]

    def measured_callees(self, service: str, measured: Collection[str]) -> set[str]:
        """Return the nearest callees that are among the measured services."""
        return {each for each in _reached(self.callees, service, measured) if each in measured} - {service}


NO_CALLS = CallGraph({}, ())


@dataclass(frozen=True, eq=False)
class HandedDown:
    """Scores after each hurt service has passed its own on to where the trouble starts."""

    score: Array
    passed_on: Array  # True for metrics that another service accounts for
    origins: Mapping[str, str]  # that other service, by the service that passed a score on


class _Hurt(NamedTuple):
    """A service's worst metric of some kinds, and the largest rise in real units."""

    metric: int
    rise: float


@lru_cache(maxsize=4)
def call_graph(catalogue: Catalogue, given: frozenset[Call]) -> CallGraph:
    """Return the given calls and those that metrics measure. Names match whatever their case."""
    services = {service_key(service): service for service in catalogue.code_of} if given else {}

    def matched(name: str) -> str:
        return name if name in catalogue.code_of else services.get(service_key(name), name)

    callees = defaultdict(set)
    for caller, callee in given | catalogue.measured_calls:
        callees[matched(caller)].add(matched(callee))
    unknown = {name for call in given for name in call if matched(name) not in catalogue.code_of}
    return CallGraph({caller: frozenset(names) for caller, names in callees.items()}, tuple(sorted(unknown)))


@lru_cache(maxsize=4)
def travelling_metrics(catalogue: Catalogue) -> list[Array]:
    """Return masks of the metrics that pass along calls: one for latency, and one for failures."""
    # A span's own time and wait, and a log's lines, are those of their service alone.
    travels = np.array(
        [signal_of(name) is Signal.METRICS or name.startswith(FAILED) for name in catalogue.names]
    )
    return [travels & [kind in kinds for kind in catalogue.kinds] for kinds in _TRAVELLING]


def worsening(catalogue: Catalogue, metrics: Array, change: Array) -> Array:
    """Return how much worse some metrics have become, given every metric's change from usual."""
    return np.where([catalogue.kinds[m] is Kind.SUCCESS for m in metrics], -change[metrics], change[metrics])


def hand_down(graph: CallGraph, catalogue: Catalogue, score: Array, change: Array) -> HandedDown:
    """Give each hurt caller's score to the callee that accounts for it. `change` is in real units."""
    handed, passed_on, origins = score.copy(), np.zeros(len(score), dtype=bool), {}
    for travelling in travelling_metrics(catalogue) if graph.callees else ():
        metrics = np.flatnonzero(travelling & (score > HURT))
        hurt = _worst_by_service(catalogue, metrics, score, worsening(catalogue, metrics, change))
        if len(hurt) < 2:
            continue
        measured = {catalogue.services[metric] for metric in np.flatnonzero(travelling & ~np.isnan(change))}
        reach = reach_of(_accounting(graph, catalogue, hurt, measured))
        # The trouble starts where nothing else accounts for it: at one service, or on a loop.
        ends = {service for service in hurt if all(service in reach[other] for other in reach[service])}
        for service in sorted(hurt.keys() - ends):
            origin = max(sorted(reach[service] & ends), key=lambda end: score[hurt[end].metric])
            own = travelling & (catalogue.service_codes == catalogue.code_of[service])
            handed[own], passed_on[own], origins[service] = KEPT * score[own], True, origin
            handed[hurt[origin].metric] = max(handed[hurt[origin].metric], score[hurt[service].metric])
    return HandedDown(handed, passed_on, origins)


def _worst_by_service(catalogue: Catalogue, metrics: Array, score: Array, rises: Array) -> dict[str, _Hurt]:
    hurt: dict[str, _Hurt] = {}
    for index in np.lexsort((catalogue.alphabetical[metrics], -score[metrics])).tolist():
        metric, rise = int(metrics[index]), float(rises[index])
        service = catalogue.services[metric]
        if rise > 0 and (service in hurt or len(hurt) < MOST_HURT):
            worst = hurt.setdefault(service, _Hurt(metric, rise))
            if _comparable(catalogue, worst.metric, metric):
                hurt[service] = _Hurt(worst.metric, max(worst.rise, rise))
    return hurt


def _comparable(catalogue: Catalogue, first: int, second: int) -> bool:
    return (
        catalogue.kinds[first] is catalogue.kinds[second]
        and catalogue.units[first] == catalogue.units[second]
    )


def _accounting(
    graph: CallGraph, catalogue: Catalogue, hurt: dict[str, _Hurt], measured: set[str]
) -> dict[str, set[str]]:
    """Return, for each hurt service, the hurt neighbours that can account for it."""
    callees = {service: graph.measured_callees(service, measured) for service in hurt}
    accounting: dict[str, set[str]] = {}
    for caller, worst in hurt.items():
        share = LATENCY_SHARE if catalogue.kinds[worst.metric] is Kind.LATENCY else FAILURE_SHARE
        accounting[caller] = {
            callee
            for callee in callees[caller] & hurt.keys()
            if hurt[callee].rise >= share * worst.rise
            or not _comparable(catalogue, worst.metric, hurt[callee].metric)
        }
    below = reach_of(accounting)
    for caller, fan in callees.items():
        # Callees with nothing else in common do not all suffer alike, unless from their caller.
        if len(fan) >= LEAST_FAN and fan <= hurt.keys() and not set.intersection(*(below[c] for c in fan)):
            rises = [hurt[callee].rise for callee in fan]
            if min(rises) >= LATENCY_SHARE * max(rises):
                accounting[caller] = set()
                for callee in fan:
                    accounting[callee].add(caller)
    return accounting


def reach_of(edges: Mapping[str, Collection[str]]) -> dict[str, set[str]]:
    """Return each node with all that it leads to."""
    return {start: _reached(edges, start) for start in set(edges).union(*edges.values())}


def _reached(edges: Mapping[str, Collection[str]], start: str, ends: Collection[str] = ()) -> set[str]:
    """Return a node with all that it leads to, without passing through any of the `ends`."""
    found, pending = {start}, [start]
    while pending:
        new = set(edges.get(pending.pop(), ())) - found
        found |= new
        pending += (node for node in new if node not in ends)
    return found
