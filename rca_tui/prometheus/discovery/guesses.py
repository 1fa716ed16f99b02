"""The general rule: any duration histogram, and any counter with a status, is a service's requests."""

import re
from collections.abc import Iterator
from dataclasses import replace

from rca_tui.prometheus.discovery.conventions import CONVENTIONS, FAILED, Convention, Edges
from rca_tui.prometheus.discovery.promql import LabelMatcher
from rca_tui.prometheus.discovery.survey import Survey
from rca_tui.tables.names import CALL_ENDS, plain_label

_STATUS = re.compile(
    r"(?:\w+_)?(?:status|status_?code|status_class|response_code)|(?:http_|grpc_)?code|result|outcome"
)
_DURATION = re.compile(r"duration|latency|_time(?:_|$)|_(?:milli|micro|nano)?seconds$|_ms$")
_UNITS = {
    **dict.fromkeys(("milliseconds", "millis", "msec", "ms"), 1e3),
    **dict.fromkeys(("microseconds", "micros", "usec", "us"), 1e6),
    **dict.fromkeys(("nanoseconds", "nanos", "nsec", "ns"), 1e9),
}
_REQUESTS = re.compile("http|request|rpc|api|call")
# Runtimes, monitoring and the cluster itself; and outgoing calls, which belong to their callees.
NO_SERVICE = re.compile(
    r"(?:go|jvm|process|python|nodejs|dotnet|node|container|kube\w*|apiserver|etcd|workqueue|scheduler|"
    r"authentication|authorization|storage|prober|controller_runtime|prometheus|promhttp|alertmanager|vm\w*|"
    r"grafana|thanos|cortex|loki|tempo|otelcol|envoy|istio|pilot|nginx_ingress|traces|control|route|inbound|"
    r"outbound|tcp|pg|postgres|redis|mysql|mysqld|kafka|rabbitmq|erlang|haproxy_(?:backend|server)|"
    r"traefik_(?:service|router))_|\w*_client_|.*:"
)
_WORDS = re.compile(
    r"_(?:requests?|duration|latency|time|total|count|(?:milli|micro|nano)?seconds|ms)(?=_|$)"
)


def guess_conventions(survey: Survey) -> list[Convention]:
    """Return a convention for each metric that no known one covers, those about requests first."""
    covered = {
        plain_label(name)
        for known in CONVENTIONS
        for name in (known.counter, known.histogram, f"{known.histogram}_count")
        if not known.needs or ((metric := survey.metric(name)) and survey.label(metric, known.needs))
    }
    found = [
        _with_labels(survey, convention, counter)
        for convention, counter in (*_histograms(survey), *_counters(survey))
        if plain_label(counter) not in covered and not NO_SERVICE.match(plain_label(counter))
    ]
    merged: dict[str, Convention] = {}
    for convention in found:  # a histogram and its counter are one thing
        first = merged.setdefault(convention.name, convention)
        if convention.counter and first.histogram and not first.counter:
            merged[first.name] = replace(first, counter=convention.counter, failures=convention.failures)
            merged[f"{first.name} alone"] = first  # for the services that have only the histogram
        elif first is not convention:
            name = plain_label(convention.histogram or convention.counter)
            merged[name] = replace(convention, name=name)
    return sorted(merged.values(), key=lambda each: not _REQUESTS.search(each.histogram + each.counter))


def edges_of(survey: Survey, counter: str) -> Edges | None:
    """Return the ends of a call, if a counter has labels for both."""
    labels = survey.labels(counter)
    return next((Edges(counter, (a,), (b,)) for a, b in CALL_ENDS if a in labels and b in labels), None)


def _histograms(survey: Survey) -> Iterator[tuple[Convention, str]]:
    """Yield each histogram or summary of times, with its count."""
    for name, count in survey.metrics.items():
        base = name.removesuffix("_count")
        is_classic = base != name and f"{base}_sum" in survey.metrics
        # Micrometer's …_active_seconds describes the tasks that are running now, so it is no counter.
        if not base.endswith("_active_seconds") and (is_classic or _is_stated_native(survey, count)):
            unit = str(survey.metadata.get(base, {}).get("unit") or base.rpartition("_")[2])
            if _DURATION.search(base) or unit in (*_UNITS, "seconds"):
                yield Convention(_WORDS.sub("", base), base, _UNITS.get(unit, 1)), count


def _is_stated_native(survey: Survey, metric: str) -> bool:
    return metric in survey.metadata and survey.is_native(metric)


def _is_status(label: str) -> bool:
    """Tell whether a label is a status in any spelling, such as Micrometer's statusCode."""
    return bool(_STATUS.fullmatch(re.sub("(?<=[a-z])(?=[A-Z])", "_", plain_label(label)).lower()))


def _counters(survey: Survey) -> Iterator[tuple[Convention, str]]:
    statuses = [label for label in survey.labels() if _is_status(label)]
    selectors = (f"{{{survey.dialect.conditions([LabelMatcher(label, '!=', '')])}}}" for label in statuses)
    for name in sorted({name for selector in selectors for name in survey.values("__name__", selector)}):
        if survey.is_counter(name):
            yield Convention(_WORDS.sub("", plain_label(name)), counter=name), name


def _with_labels(survey: Survey, convention: Convention, counter: str) -> Convention:
    statuses = filter(_is_status, survey.labels(counter))
    convention = replace(convention, failures=tuple(LabelMatcher(label, "=~", FAILED) for label in statuses))
    return replace(convention, service=edges.callee) if (edges := edges_of(survey, counter)) else convention
