"""Which label names a series' service, and how the user's filter is spelled for a metric."""

import re
from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass

from rca_tui.prometheus.discovery.conventions import NAMESPACES, OWN_NAME
from rca_tui.prometheus.discovery.promql import LabelMatcher, Matchers, any_of, relabelled
from rca_tui.prometheus.discovery.survey import Survey
from rca_tui.tables.names import plain_label

_REPLICA = "(?:[-_]?[0-9]+|[-_][a-z])*"  # web-1, web2, web-a
_NO_NAME = re.compile(r"[\d.]*|\[.*|localhost|[0-9a-f]{12,}")
_INTERFACE = re.compile(r"(?:\w+\.)*[A-Z]\w*")  # as gRPC names one: shop.v1.Cart
# A proxy's backend, less what Traefik and Istio add: cart@docker, outbound|80||cart.shop.svc.cluster.local.
BACKEND = r"(?:.*\|)?(.+?)(?:@.*|\.[^.]+\.svc\..*)?"
_BACKEND_WORDS = "be|bk|backend|cluster|upstream|pool|servers|service|svc|https?|grpc|[0-9]+"
MOST_JOBS = 200


def host_of(address: str) -> str:
    """Return the host in an instance's address, such as db in redis://db:6379."""
    return re.sub(r":\d+$", "", address.rpartition("://")[2].partition("/")[0].rpartition("@")[2])


@dataclass(frozen=True)
class Programs:
    """The hosts that are different programs under one job, as api:8080 and worker:8080 are."""

    names: frozenset[str] = frozenset()

    @classmethod
    def of(cls, survey: Survey, metrics: Sequence[str]) -> "Programs":
        """Find them among the targets that have these metrics. Replicas differ by a number or a letter."""
        by_job = defaultdict(set)
        for metric in metrics:
            for labels, _ in survey.sample(f"count by (job, instance) ({survey.dialect.selector(metric)})"):
                host = host_of(labels.get("instance", ""))
                # A job with a slash comes from OpenTelemetry, whose instances are not host names.
                if "/" not in labels.get("job", "") and not _NO_NAME.fullmatch(host):
                    by_job[labels.get("job")].add(re.sub(f"{_REPLICA}$", "", host.partition(".")[0]))
        # Random names, such as those of pods or of OpenTelemetry's instances, have digits inside.
        found = (
            names
            for names in by_job.values()
            if len(names) > 1 and not re.search(r"\d.*\d", max(names, key=len))
        )
        return cls(frozenset().union(*found) - {""})

    def summed(
        self, survey: Survey, expression: str, labels: Sequence[str], *kept: str, how: str = "sum"
    ) -> str:
        """Aggregate by service. `labels` name it, except that a program counts before its job or instance."""
        labels = list(labels)
        if self.names and (
            places := [place for place, label in enumerate(labels) if label in ("job", "instance")]
        ):
            pattern = f"({any_of(self.names)}){_REPLICA}(?:[.:].*)?"
            expression = relabelled(expression, "program", "$1", "instance", pattern)
            labels.insert(places[0], "program")
        return survey.dialect.summed(expression, {"service": labels}, *kept, how=how)


def naming_labels(survey: Survey, metric: str, names: Sequence[str], matchers: Matchers) -> list[str]:
    """Return the label that names a metric's service, and others for the series that lack it."""
    labels = survey.labels_among(metric, names)
    if names == OWN_NAME and "rpc" in metric:
        labels = [label for label in labels if not _names_interfaces(survey, metric, label)] or labels
    if names == OWN_NAME and labels and plain_label(labels[0]) != "service_name":
        # A label with one value may be that of a collector, and one that tells services apart is not.
        labels.sort(key=lambda label: label == "instance" or len(survey.names_in(metric, label)) < 2)
    for used in range(1, len(labels)):
        if not survey.has_series(
            metric, (*matchers, *(LabelMatcher(label, "=", "") for label in labels[:used]))
        ):
            return labels[:used]
    return labels


def target_labels(survey: Survey) -> list[str]:
    """Return the labels that name the program from which a series came."""
    return (naming_labels(survey, "up", OWN_NAME, ()) if survey.metric("up") else []) or ["job"]


def _names_interfaces(survey: Survey, metric: str, label: str) -> bool:
    """Tell whether a label's "service" is an RPC interface, of which one program may have several."""
    return label.endswith("service") and all(map(_INTERFACE.fullmatch, survey.names_in(metric, label)))


def backend_services(survey: Survey, backends: Collection[str], services: Collection[str]) -> dict[str, str]:
    """Return the service of each backend that only adds to its name, as be_cart and shop-cart-80 do."""
    labels = {*map(plain_label, NAMESPACES), "container_label_com_docker_compose_project"}
    places = {value for label in labels.intersection(survey.labels()) for value in survey.values(label)}
    added = "|".join([_BACKEND_WORDS, *map(re.escape, places)])
    names = "|".join(map(re.escape, sorted(filter(None, services), key=len, reverse=True)))
    pattern = re.compile(f"(?:(?:{added})[-_])*?({names})(?:[-_](?:{added}))*")
    found = {name: pattern.fullmatch(name) for name in sorted(backends)}
    return {name: match[1] for name, match in found.items() if match and match[1] not in ("", name)}


def spelled_filter(survey: Survey, metric: str, wanted: Matchers, namespaces: Sequence[str]) -> Matchers:
    """Return the user's filter in a metric's own labels. `namespace` stands for each convention's own."""

    def spelled(matcher: LabelMatcher) -> LabelMatcher:
        names = namespaces if matcher.label == "namespace" else [matcher.label]
        if labels := survey.labels_among(metric, names):
            return matcher._replace(label=labels[0])
        return _by_job(survey, metric, matcher, names) or matcher

    return tuple(map(spelled, wanted))


def _by_job(survey: Survey, metric: str, matcher: LabelMatcher, names: Sequence[str]) -> LabelMatcher | None:
    """Return a matcher for OpenTelemetry's metrics, whose resource is only in `job` and in target_info."""
    patterns, info = [], survey.metric("target_info")
    positive = matcher._replace(operator="=~" if "~" in matcher.operator else "=")
    if matcher.label == "namespace" and any(
        "/" in job for job in survey.values("job", survey.dialect.selector(metric))
    ):
        patterns.append(f"(?:{matcher.value if '~' in matcher.operator else any_of([matcher.value])})/.*")
    if info and (labels := survey.labels_among(info, names)):
        jobs = survey.values("job", survey.dialect.selector(info, [positive._replace(label=labels[0])]))
        patterns += [any_of(jobs[:MOST_JOBS])] if jobs else []
    return (
        LabelMatcher("job", "!~" if "!" in matcher.operator else "=~", "|".join(patterns))
        if patterns
        else None
    )
