"""Whether a fault is worth a page, and how many requests it has failed."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from rca_tui.arrays import Array, quantile, ratio
from rca_tui.config import parse_duration
from rca_tui.method.roles import Role
from rca_tui.tables.dimensions import dimension_of
from rca_tui.tables.kinds import Kind
from rca_tui.tables.names import split_name
from rca_tui.tables.signals import STEPS, Signal
from rca_tui.triage.blame import calls_in
from rca_tui.triage.calls import call_graph
from rca_tui.triage.context import Impact, Severity
from rca_tui.triage.diagnosis import Diagnosis
from rca_tui.triage.harm import LULL_ROWS, LULL_SECONDS, Harm, events_per_second, harms_of, hurt, whole_share
from rca_tui.triage.signal_evidence import SignalEvidence

UNTIMED_STEP = 60.0  # seconds between rows that carry no time
MORE = 1.2  # times the usual errors
SILENT = 0.05  # of its usual lines or requests; a service with fewer is down


class _Failures(NamedTuple):
    """The requests of a service while some of them failed."""

    service: str
    failed: float
    requests: float


def severity_of(diagnosis: Diagnosis, members: frozenset[str] = frozenset()) -> Severity | None:
    """Return a page if users have been hurt for long enough. `members` count even if they barely moved."""
    if not diagnosis.anomalous:
        return None
    parts, least = diagnosis.evidence.parts, parse_duration(diagnosis.settings.page_after)
    baselines = (diagnosis.baseline, *diagnosis.baseline.other_signals, *(part.baseline for part in parts))
    if any(harms_of(each.catalogue).any() for each in baselines):
        lengths = [_seconds(_times(part), _felt(part, members)) for part in parts]
    else:  # nothing here tells what users feel
        rows, own = np.arange(len(diagnosis.values)), diagnosis.evidence
        lengths = [_seconds(_times(own.lead), 1.0 * ((rows >= own.scores.start) & (rows < own.stop)))]
    return Severity.PAGE if max(lengths) >= max(least, 1e-9) else Severity.NOTICE


def impact_of(diagnosis: Diagnosis) -> Impact | None:
    """Return the failed requests of the outermost service that suffered, if any series counts them."""
    parts = diagnosis.evidence.parts if diagnosis.anomalous else ()
    found = [each for part in parts for each in _failures(part) if round(each.failed)]
    if not found:
        return None
    graph, suffering = call_graph(diagnosis.catalogue, calls_in(parts)), {each.service for each in found}
    inner = {callee for service in suffering for callee in graph.measured_callees(service, suffering)}
    # Where no calls are known, the entry is the busiest. Its first signal counts, as spans are sampled.
    entry = max(
        found, key=lambda each: (each.service not in inner, each.service in graph.callees, each.requests)
    )
    service, failed, requests = next(each for each in found if each.service == entry.service)
    return Impact(service, round(failed), round(min(failed / requests, 1.0), 4))


def _times(part: SignalEvidence) -> Array:
    return UNTIMED_STEP * np.arange(len(part.values)) if part.times is None else part.times


def _own(part: SignalEvidence, members: frozenset[str] = frozenset()) -> Array:
    """Mark the series of the baseline that are part of this fault."""
    is_own = (part.moved | [name in members for name in part.catalogue.names]) & (
        part.presence <= Role.SILENT
    )
    return is_own[: len(part.baseline.catalogue)]


def _felt(part: SignalEvidence, members: frozenset[str]) -> Array:
    """Return how much users feel each row."""
    catalogue, felt = part.baseline.catalogue, np.zeros(len(part.values))
    is_own = _own(part, members) & (part.anomalous | np.isin(catalogue.names, list(members)))
    metrics = np.flatnonzero(is_own & (harms_of(catalogue) > 0))
    if part.baseline.signal is Signal.LOGS:  # one row has too few lines to compare
        felt[
            (part.values[:, [metric for metric in metrics if metric in part.risen_errors]] > 0).any(axis=1)
        ] = 1
    elif len(metrics):
        healthy, values = part.baseline.model.values, part.values if part.plain is None else part.plain
        loads = np.column_stack([_load(part, metric) for metric in metrics.tolist()])
        felt = hurt(catalogue, healthy[:, metrics], values[:, metrics] / loads, metrics).max(axis=1)
    if part.outage and (part.outage.is_plain or _is_whole_service(part, part.outage.metrics)):
        felt[part.outage.start : part.outage.stop] = 1
    if part.baseline.signal is not Signal.METRICS:
        is_usual = (part.usual > 0) & [kind is Kind.TRAFFIC for kind in part.catalogue.kinds]
        codes = part.catalogue.service_codes[is_usual]
        now, usual = (np.bincount(codes, np.nan_to_num(each[is_usual])) for each in (part.now, part.usual))
        alarmed = part.catalogue.service_codes[np.flatnonzero(is_own & is_usual[: len(is_own)])]
        if part.anomalous and (now[alarmed] < SILENT * usual[alarmed]).any():
            felt[part.scores.start : part.scores.stop] = 1
    felt[: part.scores.start] = 0
    return felt


def _is_whole_service(part: SignalEvidence, metrics: Array) -> bool:
    codes = part.catalogue.service_codes
    return not (part.presence[codes == codes[metrics[0]]] == Role.NORMAL).any()


def _seconds(times: Array, felt: Array) -> float:
    """Return for how long harm has gone on, from its first row to its last, without any lulls."""
    rows = np.flatnonzero(felt)
    if len(rows) < 2:
        return 0.0
    pauses = np.diff(times[rows])
    goes_on = (pauses <= LULL_SECONDS) | (np.diff(rows) <= LULL_ROWS)
    return float((pauses * goes_on * np.maximum(felt[rows[1:]], felt[rows[:-1]])).sum())


def _failures(part: SignalEvidence) -> list[_Failures]:
    """Return the failures of each service that has both a series of errors and a rate of requests."""
    catalogue, step = part.baseline.catalogue, STEPS.get(part.baseline.signal) or part.baseline.step
    if part.baseline.signal is Signal.LOGS or not step or part.times is None:
        return []
    step = step if len(part.times) < 2 else quantile(np.diff(part.times))
    rows, found = np.nan_to_num(part.values[part.scores.start :]), dict[str, _Failures]()
    for metrics in _sliced_errors(part):
        service, counts = catalogue.services[metrics[0]], np.zeros((3, len(rows)))
        for metric in metrics:
            whole, per_second = whole_share(catalogue, metric), events_per_second(catalogue, metric)
            if (rate := _rate_beside(part, metric)) is not None and (whole or per_second):
                served = rows[:, rate] * step * events_per_second(catalogue, rate)
                level = np.nan_to_num(part.usual[metric]) * _load(part, metric)[part.scores.start :]
                weight = served / whole if whole else step * per_second
                counts += served, rows[:, metric] * weight, level * weight
        requests, failed, usual = counts
        excess = failed - usual
        failing = np.flatnonzero(excess > excess.max() / 10)
        during = slice(*(failing[0], failing[-1] + 1) if len(failing) else (0, 0))
        # Less than this is within the chance of the usual errors.
        if requests[during].any() and failed[during].sum() > MORE * usual[during].sum():
            own = _Failures(service, float(excess[during].sum()), float(requests[during].sum()))
            found[service] = max(own, found.get(service, own), key=lambda each: each.requests)
    return list(found.values())


def _sliced_errors(part: SignalEvidence) -> list[list[int]]:
    """Return each series of this fault's errors, with those for the other slices of the same requests."""
    catalogue, is_own, groups = part.baseline.catalogue, _own(part), defaultdict(list)
    for metric in np.flatnonzero(harms_of(catalogue) == Harm.ERRORS).tolist():
        name, labels = split_name(catalogue.stems[metric])
        shared = frozenset((label, None if dimension_of(label) else value) for label, value in labels.items())
        groups[catalogue.services[metric], name, shared].append(metric)
    return [metrics for metrics in groups.values() if is_own[metrics].any()]


def _rate_beside(part: SignalEvidence, metric: int) -> int | None:
    """Return the requests per second that a series of errors is about: of its service, with its labels."""
    catalogue = part.baseline.catalogue
    name, labels = split_name(catalogue.stems[metric])
    rates = [
        (name.partition("_")[0] == other.partition("_")[0], part.usual[rate], rate)
        for rate in np.flatnonzero(catalogue.service_codes == catalogue.service_codes[metric]).tolist()
        for other, own in [split_name(catalogue.stems[rate])]
        if catalogue.kinds[rate] is Kind.TRAFFIC and own == labels and events_per_second(catalogue, rate)
    ]
    return max(rates)[-1] if rates else None


def _load(part: SignalEvidence, metric: int) -> Array:
    """Return how many times its usual requests a count of errors is about in each row, and at least 1."""
    catalogue = part.baseline.catalogue
    is_count = harms_of(catalogue)[metric] == Harm.ERRORS and not whole_share(catalogue, metric)
    if (
        not is_count
        or not events_per_second(catalogue, metric)
        or (rate := _rate_beside(part, metric)) is None
    ):
        return np.ones(len(part.values))
    load: Array = np.maximum(np.nan_to_num(ratio(part.values[:, rate], part.usual[rate])), 1)
    return load
