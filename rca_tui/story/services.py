"""A diagnosis by service: each one's state, its rate, errors and latency, and its place among the calls."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from rca_tui.arrays import Array
from rca_tui.method.roles import MOVED, Role
from rca_tui.story.evidence import notable, under_tau
from rca_tui.tables.kinds import NO_RATE, Kind
from rca_tui.tables.signals import WAIT, Signal, signal_of
from rca_tui.triage.calls import call_graph
from rca_tui.triage.diagnosis import Diagnosis
from rca_tui.triage.evidence import Evidence

# A service has the state of its leading metric.
STATES = ("cause", "cause?", "symptom", "moved", "silent", "under τ", "ok", "new", "muted", "no data")
_STATE_OF_ROLE = {
    Role.CAUSE: "cause",
    Role.RIVAL: "cause?",
    Role.SYMPTOM: "symptom",
    Role.MINOR: "moved",
    Role.UNUSUAL: "moved",
    Role.SEPARATE: "moved",
    Role.SILENT: "silent",
    Role.NEW: "new",
    Role.MUTED: "muted",
    Role.NO_DATA: "no data",
}
_STATE_CODES = np.array([STATES.index(_STATE_OF_ROLE.get(role, "ok")) for role in Role])
_MOVED, _UNDER_TAU, _OK = map(STATES.index, ("moved", "under τ", "ok"))
KEY_KINDS = {"requests": (Kind.TRAFFIC,), "errors": (Kind.ERRORS, Kind.SUCCESS), "latency": (Kind.LATENCY,)}


class Branch(NamedTuple):
    """A service's place in the tree of calls."""

    service: str
    is_last: tuple[bool, ...] = ()  # among its siblings, for each ancestor below the root, and for itself
    other_callers: tuple[str, ...] = ()  # besides the one that it stands under


@lru_cache(maxsize=1)
def state_codes(diagnosis: Diagnosis) -> Array:
    """Return the place in STATES of what each metric says about its service."""
    codes = _STATE_CODES[diagnosis.roles]
    codes[(codes == _MOVED) & (np.abs(diagnosis.z_raw) < MOVED)] = _OK  # it moved only against the load
    return np.where(under_tau(diagnosis) & (codes < _OK), _UNDER_TAU, codes)


def service_leaders(diagnosis: Diagnosis, order: Array) -> Array:
    """Return the metric that stands for each service: the troubled ones by rank, and the rest by name."""
    catalogue, states = diagnosis.catalogue, state_codes(diagnosis)[order]
    is_blamed = (order == diagnosis.top) & notable(diagnosis)[order] & diagnosis.anomalous
    # The score of a metric that did not move is mostly noise, so there the furthest from usual leads.
    sizes = np.abs(diagnosis.z_raw[order])
    sizes[(states < _OK) | (sizes >= MOVED)] = 0.0
    leaders = catalogue.leaders(order[np.lexsort((-sizes, states.clip(_MOVED), ~is_blamed))])
    is_calm = state_codes(diagnosis)[leaders] >= _OK
    is_calm[:1] &= not is_blamed.any()
    calm = sorted(leaders[is_calm].tolist(), key=lambda metric: catalogue.services[metric].casefold())
    return np.array([*leaders[~is_calm], *calm], dtype=int)


@lru_cache(maxsize=2)
def is_off(evidence: Evidence) -> Array:
    """Mark the metrics whose own value has moved. In logs and traces, one may move only against the load."""
    marked: Array = evidence.moved & (np.abs(evidence.z_raw) >= MOVED)
    return marked


@lru_cache(maxsize=1)
def key_metrics(evidence: Evidence) -> dict[str, dict[str, int]]:
    """Return, for each title of KEY_KINDS, the metric that shows it for each service that has one.

    The one that is furthest off goes first. Otherwise the names decide, so that the choice stays the same.
    """
    catalogue, has_moved = evidence.catalogue, is_off(evidence)
    signals = np.array([list(Signal).index(signal_of(name)) for name in catalogue.names])
    sizes = np.where(has_moved, np.abs(evidence.z_raw), 0)
    order = np.lexsort((catalogue.alphabetical, -sizes, signals, ~has_moved, np.isnan(evidence.now)))
    titles = np.array(list(map(_title_of, catalogue.stems, catalogue.names, catalogue.kinds)))
    found = {}
    for title in KEY_KINDS:
        leaders = catalogue.leaders(order[((titles == title) & evidence.listed)[order]]).tolist()
        found[title] = {catalogue.services[metric]: metric for metric in leaders}
    return found


def _title_of(stem: str, name: str, kind: Kind) -> str:
    """Return the title under which a metric may stand, if any."""
    if kind is Kind.TRAFFIC and (signal_of(name) is Signal.LOGS or NO_RATE.search(stem)):
        return ""
    if name.startswith(WAIT):  # that is the time of a callee
        return ""
    return next((title for title, kinds in KEY_KINDS.items() if kind in kinds), "")


@lru_cache(maxsize=1)
def callees_by_service(evidence: Evidence) -> dict[str, set[str]]:
    """Return whom each service calls, by the calls that were given and those that any signal shows."""
    services = evidence.catalogue.code_of
    graph = call_graph(evidence.catalogue, frozenset().union(*(part.clues.calls for part in evidence.parts)))
    return {
        caller: graph.measured_callees(caller, services) for caller in graph.callees if caller in services
    }


def call_tree(services: Sequence[str], callees: Mapping[str, set[str]]) -> list[Branch]:
    """Return each service once, under one of its callers. Siblings and trees keep the order of `services`.

    >>> tree = call_tree(["db", "api", "web"], {"web": {"api"}, "api": {"db", "web"}})
    >>> [(branch.service, len(branch.is_last)) for branch in tree]
    [('web', 0), ('api', 1), ('db', 2)]
    """
    place = {service: number for number, service in enumerate(services)}
    below = {
        service: sorted(callees.get(service, set()) & place.keys(), key=place.__getitem__)
        for service in services
    }
    callers = defaultdict(list)
    for caller in services:
        for callee in below[caller]:
            callers[callee].append(caller)
    placed: set[str] = set()
    trees = []
    for service in sorted(services, key=lambda service: bool(callers[service])):
        while service not in placed:
            trees.append(list(_branches(_top_above(service, callers, placed), below, callers, placed)))
    trees.sort(key=lambda tree: min(place[branch.service] for branch in tree))
    return [branch for tree in trees for branch in tree]


def _top_above(service: str, callers: Mapping[str, list[str]], placed: set[str]) -> str:
    """Climb from a service as far as callers lead. On a loop, the service itself is left at the bottom."""
    passed = {service}
    while (
        caller := next((each for each in callers[service] if each not in passed and each not in placed), None)
    ) is not None:
        passed.add(service := caller)
    return service


def _branches(
    root: str, below: Mapping[str, list[str]], callers: Mapping[str, list[str]], placed: set[str]
) -> Iterator[Branch]:
    """Yield the tree under a root, depth first, and add its services to `placed`."""
    parents: dict[str, str] = {}
    visited, pending = [], [(root, "")]
    while pending:
        service, parent = pending.pop()
        if service not in placed:
            placed.add(service)
            visited.append(service)
            parents[service] = parent
            pending += [(callee, service) for callee in reversed(below[service])]
    last_child = {parent: service for service, parent in parents.items()}
    is_last: dict[str, tuple[bool, ...]] = {root: ()}
    for service in visited:
        parent = parents[service]
        if service != root:
            is_last[service] = (*is_last[parent], last_child[parent] == service)
        yield Branch(
            service, is_last[service], tuple(caller for caller in callers[service] if caller != parent)
        )
