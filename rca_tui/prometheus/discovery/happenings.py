"""Alerts, restarts, OOM kills and rollouts, as events."""

from collections.abc import Iterator

from rca_tui.folder.events import Event
from rca_tui.prometheus.client import Client
from rca_tui.prometheus.discovery.conventions import NAMESPACES
from rca_tui.prometheus.discovery.naming import spelled_filter
from rca_tui.prometheus.discovery.plan import Plan
from rca_tui.prometheus.discovery.promql import LabelMatcher, Matchers
from rca_tui.prometheus.discovery.resources import filled, restarts
from rca_tui.prometheus.discovery.survey import Survey
from rca_tui.prometheus.ranges import query_range
from rca_tui.tables.names import service_from_labels

ALERT, STARTED = "alert", "container restart"
_START_TIME = "container_start_time_seconds"
_RESTARTS = "kube_pod_container_status_restarts_total"
_REASON = "kube_pod_container_status_last_terminated_reason"
# A workload's generation also rises when it is scaled, which its number of replicas tells apart.
_REPLICAS = {
    "deployment": "kube_deployment_spec_replicas",
    "statefulset": "kube_statefulset_replicas",
    "daemonset": "",
}


def event_queries(survey: Survey, wanted: Matchers) -> dict[str, str]:
    """Return a query for each kind of event. It has a point, with a running number, where one happened."""

    def highest(metric: str, labels: tuple[str, ...], *matchers: LabelMatcher, offset: str = "") -> str:
        selector = survey.dialect.selector(
            metric, (*matchers, *spelled_filter(survey, metric, wanted, NAMESPACES))
        )
        return f"max by ({', '.join(labels)}) ({selector}{offset})"

    def changed(metric: str, labels: tuple[str, ...], how: str = ">") -> str:
        return f"({highest(metric, labels)} {how} {highest(metric, labels, offset=' offset $step')})"

    def own(metric: str, *labels: str) -> tuple[str, ...]:
        """Without honor_labels, the plain labels are those of kube-state-metrics itself."""
        return tuple(survey.label(metric, f"exported_{label}") or label for label in ("namespace", *labels))

    narrowed = (m for m in wanted if survey.metric("ALERTS") and survey.label("ALERTS", m.label))
    firing = survey.dialect.selector("ALERTS", (LabelMatcher("alertstate", "=", "firing"), *narrowed))
    queries = {ALERT: f"{firing} unless {firing} offset $step"}
    if survey.metric(_START_TIME) and not survey.metric(_RESTARTS):
        conditions = survey.dialect.conditions(spelled_filter(survey, _START_TIME, wanted, NAMESPACES))
        queries[STARTED] = filled(restarts("$step"), 0, conditions)
    if survey.metric(_RESTARTS):
        labels = own(_RESTARTS, "pod", "container")
        out_of_memory = f"({highest(_REASON, labels, LabelMatcher('reason', '=', 'OOMKilled'))} == 1)"
        queries["restart"] = f"{changed(_RESTARTS, labels)} unless {out_of_memory}"
        queries["OOM kill, restart"] = f"{changed(_RESTARTS, labels)} and {out_of_memory}"
    for kind, replicas in _REPLICAS.items():
        names = (f"kube_{kind}_metadata_generation", f"kube_{kind}_status_observed_generation")
        if metric := survey.first_metric(names):
            labels = own(metric, kind)
            scaled = f" unless {changed(replicas, labels, '!=')}" if replicas else ""
            queries[f"{kind} rollout, generation"] = changed(metric, labels) + scaled
    return queries


def fetch_events(client: Client, plan: Plan, start_ms: int, end_ms: int, step_ms: int) -> Iterator[Event]:
    for what, query in plan.events.items():
        answer = query_range(client, query.replace("$step", f"{step_ms}ms"), start_ms, end_ms, step_ms)
        for (_, pairs), (times, numbers) in answer.series.items():
            labels = {key.removeprefix("exported_"): value for key, value in pairs}
            known = (plan.services.get(labels.get(key, "")) for key in ("instance", "name"))
            workload = service_from_labels(labels)
            service = next(filter(None, known), plan.services.get(workload, workload))
            where = (
                f" of {labels['pod']}/{labels.get('container', '')}".rstrip("/") if "pod" in labels else ""
            )
            for moment, number in zip(times.tolist(), numbers.tolist(), strict=True):
                texts = {ALERT: f"alert {labels.get('alertname', '')} fired", STARTED: what}
                yield Event(moment, service, texts.get(what, f"{what} {number:.0f}") + where)
