"""The route of a fault, by metric name."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from rca_tui.errors import InputError
from rca_tui.method.roles import Role
from rca_tui.method.threads import threads_for
from rca_tui.method.trace import DEPTH, WIDTH, Hop, Links, sharpened, trace
from rca_tui.tables.matching import Matcher
from rca_tui.text import z_score
from rca_tui.triage.calls import travelling_metrics, worsening
from rca_tui.triage.diagnosis import Diagnosis

SUPERSET = (
    "Each level is a superset: it holds the metrics that the fault reached next, "
    "and may also hold others that feed them. Paths that cancel can hide one."
)

Route = dict[str, Any]


def find_metric(diagnosis: Diagnosis, name: str) -> int:
    """Return the metric that a user means by a name."""
    names = diagnosis.catalogue.names
    metric = int(Matcher(names).match([name])[0])
    if metric < 0:
        from difflib import get_close_matches

        nearest = get_close_matches(name, names, 1, 0)[0]
        raise InputError(f"{diagnosis.name}: has no metric {name}; did you mean {nearest}?")
    return metric


def find_route(diagnosis: Diagnosis, metric: int, depth: int = DEPTH, width: int = WIDTH) -> Route:
    """Return the route from a metric, as the JSON of `trace` holds it."""
    diagnosis, metric = diagnosis.part_of(metric)
    catalogue, column = diagnosis.catalogue, diagnosis.evidence.column_of(metric)
    if column is None:
        raise InputError(
            f"{diagnosis.name}: {catalogue.names[metric]} is not scored here; start from another metric"
        )

    def named(hop: Hop) -> Route:
        reached = diagnosis.evidence.scored[hop.metric]
        return {
            "name": catalogue.names[reached],
            "service": catalogue.services[reached],
            "z_raw": float(diagnosis.z_raw[reached]),
            "z_xi": float(diagnosis.z_xi[reached]) if reached == metric else hop.z_xi,
            "children": [named(child) for child in hop.children],
            "omitted": hop.omitted,
        }

    known = partial(_links, diagnosis) if diagnosis.evidence.lead.call_graph.callees else None
    model = sharpened(diagnosis.model) if diagnosis.settings.estimator == "auto" else diagnosis.model
    return named(
        trace(
            model, diagnosis.evidence.lead.values_behind(column), column, diagnosis.tau, depth, width, known
        )
    )


def victims(diagnosis: Diagnosis) -> list[int]:
    """Return a metric of each service that the cause hurt: along a short route first, then by rank."""
    cause, catalogue = diagnosis.cause, diagnosis.catalogue
    if cause is None:
        return []
    part, own = diagnosis.part_of(cause)
    if (column := part.evidence.column_of(own)) is None:
        return []
    known = partial(_links, part) if part.evidence.lead.call_graph.callees else None
    with threads_for(*part.model.z.shape):
        hops = [trace(part.model, part.evidence.lead.values_behind(column), column, 0.0, 3, 2, known)]
    for hop in hops:
        hops.extend(hop.children)
    on_route = part.evidence.scored[[hop.metric for hop in hops]] + (cause - own)
    order = np.concatenate((on_route, diagnosis.evidence.order))
    other = catalogue.service_codes != catalogue.service_codes[cause]
    reached: list[int] = catalogue.leaders(order[(other & (diagnosis.roles == Role.SYMPTOM))[order]]).tolist()
    return reached


def _links(diagnosis: Diagnosis, column: int) -> Links:
    """Return where calls let a fault go from a metric: to its neighbours, and surely to hurt callers."""
    catalogue, graph, metric = (
        diagnosis.catalogue,
        diagnosis.evidence.lead.call_graph,
        diagnosis.evidence.scored[column],
    )
    own, services = catalogue.services[metric], catalogue.code_of
    certain = np.zeros(len(catalogue), dtype=bool)
    for travelling in travelling_metrics(catalogue):
        if travelling[metric]:
            measured = {catalogue.services[other] for other in np.flatnonzero(travelling)}
            order = diagnosis.evidence.order
            order = order[(travelling & diagnosis.moved & ~diagnosis.gated)[order]]
            for leader in catalogue.leaders(order[worsening(catalogue, order, diagnosis.z_raw) > 0]).tolist():
                certain[leader] = own in graph.measured_callees(catalogue.services[leader], measured)
    in_graph = set(graph.callees).union(*graph.callees.values()) & services.keys()
    near = {own, *graph.measured_callees(own, services)}
    near |= {caller for caller in in_graph if own in graph.measured_callees(caller, services)}
    far = in_graph - near if own in in_graph else set()
    possible = np.array([service not in far for service in catalogue.services])
    return Links(possible[diagnosis.evidence.scored], certain[diagnosis.evidence.scored])


def route_lines(route: Route, branch: str = "", indent: str = "") -> Iterator[tuple[str, str, str]]:
    """Yield the tree as rows of branch drawing, metric name and scores."""
    yield branch, route["name"], f"  raw Z {z_score(route['z_raw'])}  ξ Z {z_score(route['z_xi'])}"
    for position, child in enumerate(route["children"], 1):
        last = position == len(route["children"]) and not route["omitted"]
        yield from route_lines(
            child, indent + ("└─ " if last else "├─ "), indent + ("   " if last else "│  ")
        )
    if route["omitted"]:
        yield f"{indent}└─ ", "", f"{route['omitted']:,} more, past the limit of depth or width"
