"""What programs report of themselves: being up, CPU, memory, and their own gauges and counters."""

import re
from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence

from rca_tui.errors import InputError
from rca_tui.prometheus.client import Unavailable
from rca_tui.prometheus.discovery.backends import Backend
from rca_tui.prometheus.discovery.conventions import CONVENTIONS, NAMESPACES, OWN_NAME
from rca_tui.prometheus.discovery.guesses import NO_SERVICE
from rca_tui.prometheus.discovery.naming import Programs, naming_labels, spelled_filter, target_labels
from rca_tui.prometheus.discovery.promql import LabelMatcher, Matchers, any_of, relabelled, renamed
from rca_tui.prometheus.discovery.survey import Survey
from rca_tui.prometheus.parallel import in_parallel
from rca_tui.tables.kinds import Kind, kind_of, tells_health
from rca_tui.tables.names import plain_label
from rca_tui.text import first_few

MOST_OWN = 40  # of the programs' own gauges and counters
MOST_AT_REST = 20  # beside those: constants that a later fault would move, since a folder keeps its queries
_AT_ONCE = 25  # metrics in one query for whether they move
_LIMIT = re.compile(r"(?:^|_)(?:limit|max|min|capacity|threshold)(?:_|$)")
_PROCESS = {
    "up": "up",
    "process_cpu_seconds_total": "process_cpu_cores",
    "process_resident_memory_bytes": "process_memory_bytes",
}
# The jobs of monitoring and of the cluster itself, by their name or by a metric that only they have.
_MONITORING = "(?i:.*(exporter|prometheus|alertmanager|grafana|cadvisor|kubelet|kube-|apiserver|blackbox).*)"
_MONITORING_METRICS = (
    "node_cpu_seconds_total",
    "cadvisor_version_info",
    "prometheus_build_info",
    "kube_pod_info",
)
_NOT_OWN = re.compile(
    r"scrape_|ALERTS|net_conntrack|otel_|target_|.*_(?:info|created|bucket|gcount|gsum|active_seconds\w*)$|"
    # Whole words only, and a count of events, such as version_conflicts_total, is no clock or version.
    r"(?:.*_)?(?:uptime|(?:timestamp|start_time|started_time|ready_time|version)(?!.*_total$))(?:_|$)"
)


def process_queries(
    survey: Survey,
    wanted: Matchers,
    least_window: float,
    programs: Programs,
    backends: Sequence[Backend],
    by_job: Mapping[str, str],
    counted: Collection[str],
) -> dict[str, str]:
    """Return the queries by name. `by_job` renames services, and `counted` are the metrics of requests."""
    own = tuple(_not_monitoring(survey, backends))
    metrics = survey.values("__name__", f"{{{survey.dialect.conditions(own)}}}")
    chosen = [metric for metric in metrics if metric not in counted and _is_own_metric(survey, metric)]
    if len(chosen) > MOST_OWN:
        chosen = _allowed(survey, _movements(survey, chosen, wanted, programs))
    if not (chosen := [*(metric for metric in _PROCESS if metric in metrics), *chosen]):
        return {}
    window = max(least_window, survey.window(survey.dialect.selector(chosen[0], own)))

    def query(metric: str) -> tuple[str, str]:
        # A scraped series has the labels of its target.
        named_by = chosen[0] if chosen[0] == "up" and survey.label(metric, "instance") else metric
        matchers = (*own, *spelled_filter(survey, metric, wanted, NAMESPACES))
        if not (
            survey.has_series(metric, matchers) and (labels := naming_labels(survey, named_by, OWN_NAME, own))
        ):
            return "", ""
        name, text, how = plain_label(metric), survey.dialect.selector(metric, matchers), "max"
        if survey.is_counter(metric):
            name, text, how = f"{name.removesuffix('_total')}_rate", f"rate({text}[{window:.0f}s])", "sum"
        text = programs.summed(
            survey, text, labels, *(["job"] if by_job and "job" not in labels else []), how=how
        )
        text = renamed(text, "service", "service" if "job" in labels else "job", by_job)
        return _PROCESS.get(metric, name), f"{how} by (service) ({text})" if by_job else text

    return {name: text for name, text in in_parallel(query, chosen) if name}


def _movements(
    survey: Survey, metrics: Sequence[str], wanted: Matchers, programs: Programs
) -> dict[tuple[str, str], bool]:
    """Tell, by metric and program, whether any series has had more than one value."""
    labels = target_labels(survey)

    def moves(metric: str) -> str:
        series = survey.dialect.selector(metric, spelled_filter(survey, metric, wanted, NAMESPACES))
        text = f"max_over_time({series}[$range]) > bool min_over_time({series}[$range])"
        return relabelled(text, "own_metric", metric)

    def ask(some: Sequence[str]) -> dict[tuple[str, str], bool]:
        query = programs.summed(survey, " or ".join(map(moves, some)), labels, "own_metric", how="max")
        try:
            return {(at["own_metric"], at.get("service", "")): n > 0 for at, n in survey.over_range(query)}
        except Unavailable:
            raise
        except InputError:  # the server will not read so much at once, and any of them may move
            return {(metric, ""): True for metric in some}

    batches = [metrics[first : first + _AT_ONCE] for first in range(0, len(metrics), _AT_ONCE)]
    return {pair: moved for answer in in_parallel(ask, batches) for pair, moved in answer.items()}


def _allowed(survey: Survey, movements: Mapping[tuple[str, str], bool]) -> list[str]:
    """Return the metrics that the allowances have room for, and warn of the rest."""
    if len(metrics := sorted({metric for metric, _ in movements})) <= MOST_OWN:  # as the filter has left them
        return metrics
    moving = _in_turns([pair for pair, moved in movements.items() if moved])
    constant = {pair for pair in movements if pair[0] not in moving}
    at_rest = _in_turns([pair for pair in constant if _urgency(pair[0]) < 2 and not _LIMIT.search(pair[0])])
    if left := [*moving[MOST_OWN:], *at_rest[MOST_AT_REST:]]:
        survey.warnings.append(
            f"left out {first_few(left)}, past the allowance for gauges and counters; use --query"
        )
    return [*moving[:MOST_OWN], *at_rest[:MOST_AT_REST]]


def _in_turns(pairs: Collection[tuple[str, str]]) -> list[str]:
    """Order metrics so that each program has its most telling one before any has its second."""
    taken, turns = Counter[str](), []
    for metric, program in sorted(pairs, key=lambda pair: (_urgency(pair[0]), pair)):
        turns.append((taken[program], _urgency(metric), metric))
        taken[program] += 1
    return list(dict.fromkeys(metric for *_, metric in sorted(turns)))


def _urgency(metric: str) -> int:
    """Return 0 for errors, restarts and health, 1 for queues, 2 for other known kinds, and else 3."""
    kind = kind_of(metric)
    is_trouble = kind in (Kind.ERRORS, Kind.RESTARTS) or tells_health(metric, kind)
    return 0 if is_trouble else {Kind.QUEUE: 1, Kind.OTHER: 3}.get(kind, 2)


def _not_monitoring(survey: Survey, backends: Sequence[Backend]) -> Iterator[LabelMatcher]:
    """Yield the matchers for the targets that are programs of the system itself."""
    yield LabelMatcher("job", "!=", "")
    yield LabelMatcher("job", "!~", _MONITORING)
    jobs = {job for name in _MONITORING_METRICS if survey.metric(name) for job in survey.values("job", name)}
    # Under a job for all pods, monitoring cannot be told from the rest by its job.
    if jobs := {job for job in jobs if not re.search("pods|endpoints", job)}:
        yield LabelMatcher("job", "!~", any_of(jobs))
    if instances := {instance for backend in backends for instance in backend.services}:
        yield LabelMatcher("instance", "!~", any_of(instances))


def _is_own_metric(survey: Survey, metric: str) -> bool:
    """Tell whether a metric is a program's own gauge or counter, and no part of a histogram."""
    name = plain_label(metric)
    base = re.sub("_(?:count|sum|max)$", "", name)
    is_timer = survey.metric(f"{base}_sum") and survey.metric(f"{base}_count")
    is_native = survey.metadata.get(metric, {}).get("type") == "histogram"
    is_known = any(name in map(plain_label, (each.counter, each.histogram)) for each in CONVENTIONS)
    return not (
        name in _PROCESS
        or is_timer
        or is_native
        or is_known
        or NO_SERVICE.match(name)
        or _NOT_OWN.match(name)
    )
