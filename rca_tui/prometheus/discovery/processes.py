"""What programs report of themselves: being up, CPU, memory, and their own gauges and counters."""

import re
from collections.abc import Collection, Iterator, Mapping, Sequence

from rca_tui.prometheus.discovery.backends import Backend
from rca_tui.prometheus.discovery.conventions import CONVENTIONS, NAMESPACES, OWN_NAME
from rca_tui.prometheus.discovery.guesses import NO_SERVICE
from rca_tui.prometheus.discovery.naming import Programs, naming_labels, spelled_filter
from rca_tui.prometheus.discovery.promql import Matcher, Matchers, any_of, renamed
from rca_tui.prometheus.discovery.survey import Survey
from rca_tui.prometheus.parallel import in_parallel
from rca_tui.tables.kinds import Kind, kind_of
from rca_tui.tables.names import plain_label
from rca_tui.text import first_few

MOST_OWN = 40  # gauges and counters; those of a known kind come first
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
_NO_SIGNAL = re.compile(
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
    chosen = [metric for metric in metrics if metric not in counted and _is_signal(survey, metric)]
    chosen.sort(key=lambda metric: kind_of(metric) is Kind.OTHER)
    if left := chosen[MOST_OWN:]:
        survey.warnings.append(
            f"left out {first_few(left)}, past {MOST_OWN} gauges and counters; use --query"
        )
    if not (chosen := [*(metric for metric in _PROCESS if metric in metrics), *chosen[:MOST_OWN]]):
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
        if name.endswith("_total") or survey.metadata.get(metric, {}).get("type") == "counter":
            name, text, how = f"{name.removesuffix('_total')}_rate", f"rate({text}[{window:.0f}s])", "sum"
        text = programs.summed(
            survey, text, labels, *(["job"] if by_job and "job" not in labels else []), how=how
        )
        text = renamed(text, "service", "service" if "job" in labels else "job", by_job)
        return _PROCESS.get(metric, name), f"{how} by (service) ({text})" if by_job else text

    return {name: text for name, text in in_parallel(query, chosen) if name}


def _not_monitoring(survey: Survey, backends: Sequence[Backend]) -> Iterator[Matcher]:
    """Yield the matchers for the targets that are programs of the system itself."""
    yield Matcher("job", "!=", "")
    yield Matcher("job", "!~", _MONITORING)
    jobs = {job for name in _MONITORING_METRICS if survey.metric(name) for job in survey.values("job", name)}
    # Under a job for all pods, monitoring cannot be told from the rest by its job.
    if jobs := {job for job in jobs if not re.search("pods|endpoints", job)}:
        yield Matcher("job", "!~", any_of(jobs))
    if instances := {instance for backend in backends for instance in backend.services}:
        yield Matcher("instance", "!~", any_of(instances))


def _is_signal(survey: Survey, metric: str) -> bool:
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
        or _NO_SIGNAL.match(name)
    )
