"""How meshes, tracers and libraries name their request metrics. Dots also match underscores."""

from dataclasses import dataclass, replace

from rca_tui.prometheus.discovery.promql import LabelMatcher
from rca_tui.readers.formats.traces.attributes import GRPC_FAULTS

# Where a process that reports on itself may have its name, the likeliest first.
OWN_NAME = (
    *("service.name", "application", "app", "app_kubernetes_io_name", "exported_service", "exported_job"),
    *("service", "deployment", "pod", "job", "k8s.deployment.name", "k8s.pod.name", "instance"),
)
NAMESPACES = (
    "k8s.namespace.name",
    "exported_namespace",
    "namespace",
    "kubernetes_namespace",
    "service.namespace",
)
_5XX = "5.."
_GRPC_NUMBERS = "|".join(GRPC_FAULTS)
_GRPC_NAMES = f"(?i:{'|'.join(GRPC_FAULTS.values()).lower().replace('_', '_?')})"
FAILED = f"{_5XX}|{_GRPC_NAMES}|(?i:(?:server_|internal_|status_code_)?err(?:or)?|fail(?:ed|ure)?|time_?out)"


@dataclass(frozen=True)
class Gauge:
    """A gauge that a proxy reports for each backend."""

    name: str  # it ends the name of the series
    metrics: tuple[str, ...]  # the first that a server has
    only: tuple[LabelMatcher, ...] = ()


@dataclass(frozen=True)
class Convention:
    """One way to measure a service's requests. Of those with one name, the first with traffic counts."""

    name: str  # it starts the names of the series
    histogram: str = ""  # without _count, _sum or _bucket
    per_second: float = 1  # its unit
    counter: str = ""  # by default, the histogram's count
    failures: tuple[LabelMatcher, ...] = ()  # any of these marks a failed request
    failure_counter: str = ""
    only: tuple[LabelMatcher, ...] = ()  # these hold where a metric has their label
    unseen: tuple[
        LabelMatcher, ...
    ] = ()  # mark requests that failed on the way, which only their caller reports
    # The labels for what was called. A request has them even if it reached no workload.
    address: tuple[str, ...] = ()
    needs: str = ""  # a label without which the metric's name is a coincidence
    service: tuple[str, ...] = OWN_NAME
    namespaces: tuple[str, ...] = NAMESPACES
    is_proxy: bool = False  # its service is a backend, as the proxy's configuration names it
    gauges: tuple[Gauge, ...] = ()

    @property
    def is_self_reported(self) -> bool:
        """Whether the service or its sidecar reports it, and no caller, proxy or collector of spans."""
        by_sidecar = any(matcher[1:] in (("=", "destination"), ("=", "inbound")) for matcher in self.only)
        return by_sidecar or (self.service == OWN_NAME and self.name != "span")


@dataclass(frozen=True)
class Edges:
    """A counter that is labelled with both ends of a call."""

    counter: str
    caller: tuple[str, ...]
    callee: tuple[str, ...]
    namespaces: tuple[str, ...] = NAMESPACES


def _any(**patterns: str) -> tuple[LabelMatcher, ...]:
    return tuple(LabelMatcher(label, "=~", pattern) for label, pattern in patterns.items())


def _in_units(convention: Convention, unnamed: float) -> list[Convention]:
    """Return an OpenTelemetry histogram with each unit in its name, and with none."""
    units = {"_seconds": 1, "_milliseconds": 1000, "": unnamed}
    return [
        replace(convention, histogram=convention.histogram + end, per_second=n) for end, n in units.items()
    ]


KNOWN_WORKLOAD = LabelMatcher("destination_workload", "!=", "unknown")
_BY_CALLER = LabelMatcher("reporter", "!=", "destination")
# Envoy's flags for a request that was never sent: overflow, no healthy host, no connection, no route.
_NOT_SENT = LabelMatcher("response_flags", "=~", "(.*,)?(UO|UH|UF|NR|NC|RL|FI)(,.*)?")
HOSTLESS = (_BY_CALLER, KNOWN_WORKLOAD._replace(operator="="), LabelMatcher("response_flags", "!~", "-?"))
_ISTIO = Convention(
    "istio",
    "istio_request_duration_milliseconds",
    1000,
    "istio_requests_total",
    _any(response_code=f"0|{_5XX}", grpc_response_status=_GRPC_NUMBERS),
    only=(LabelMatcher("reporter", "=", "destination"), KNOWN_WORKLOAD),
    address=("destination_service_name", "destination_service_namespace"),
    service=("destination_workload", "destination_canonical_service", "destination_app"),
    namespaces=("destination_service_namespace", "destination_workload_namespace", "namespace"),
)
_WORKLOADS = ("deployment", "statefulset", "daemonset")
_OTEL_ERROR = LabelMatcher("error.type", "!=", "")
_HTTP_FAILURES = (
    *(LabelMatcher(f"http.{part}status_code", "=~", _5XX) for part in ("response.", "")),
    _OTEL_ERROR,
)
_RPC_FAILURES = (
    LabelMatcher("rpc.grpc.status_code", "=~", _GRPC_NUMBERS),
    *(LabelMatcher(f"rpc.{part}status_code", "=~", _GRPC_NAMES) for part in ("response.", "")),
    _OTEL_ERROR,
)
_SPAN = Convention(
    "span",
    failures=tuple(
        LabelMatcher(label, "=~", "(?i:(status_code_)?error)")
        for label in ("status.code", "otel.status_code")
    ),
    only=(LabelMatcher("span.kind", "=~", "SPAN_KIND_SERVER|SPAN_KIND_CONSUMER"),),
    needs="span.kind",
)
_HAPROXY = Convention(  # its own exporter's names, and then haproxy_exporter's
    "haproxy_backend",
    service=("proxy", "backend"),
    is_proxy=True,
    gauges=(
        Gauge("up", ("haproxy_backend_status", "haproxy_backend_up"), _any(state="UP|")),
        Gauge("queue", ("haproxy_backend_current_queue",)),
        Gauge(
            "latency_mean_seconds",
            tuple(f"haproxy_backend_{part}response_time_average_seconds" for part in ("", "http_")),
        ),
    ),
)
CONVENTIONS = (
    replace(_ISTIO, unseen=(_BY_CALLER, _NOT_SENT)),
    # A callee that is down, or outside the mesh, is seen only by its callers.
    replace(_ISTIO, only=(_BY_CALLER, KNOWN_WORKLOAD)),
    replace(
        _ISTIO,
        only=(_BY_CALLER, KNOWN_WORKLOAD._replace(operator="=")),
        needs="destination_workload",
        service=("destination_service_name",),
    ),
    Convention(
        "linkerd",
        "response_latency_ms",
        1000,
        "response_total",
        _any(classification="failure"),
        only=(LabelMatcher("direction", "=", "inbound"), LabelMatcher("target_port", "!=", "4191")),
        needs="direction",
        service=(*_WORKLOADS, "pod"),
    ),
    *_in_units(Convention("http", "http.server.request.duration", failures=_HTTP_FAILURES), 1),
    *_in_units(Convention("http", "http.server.duration", failures=_HTTP_FAILURES), 1000),
    Convention(  # Micrometer
        "http",
        "http_server_requests_seconds",
        failures=_any(status=_5XX, outcome="SERVER_ERROR"),
        only=(LabelMatcher("uri", "!~", "/actuator.*"),),
    ),
    *_in_units(Convention("rpc", "rpc.server.call.duration", failures=_RPC_FAILURES), 1),
    *_in_units(Convention("rpc", "rpc.server.duration", failures=_RPC_FAILURES), 1000),
    Convention(
        "rpc", "grpc_server_handling_seconds", 1, "grpc_server_handled_total", _any(grpc_code=_GRPC_NAMES)
    ),
    *_in_units(
        Convention(
            "rpc", "grpc.server.call.duration", failures=(LabelMatcher("grpc.status", "=~", _GRPC_NAMES),)
        ),
        1,
    ),
    *(  # the collector's connector, now and before it had a prefix
        replace(convention, counter=f"{prefix}calls_total")
        for prefix in ("traces.span.metrics.", "")
        for convention in _in_units(replace(_SPAN, histogram=f"{prefix}duration"), 1000)
    ),
    replace(_SPAN, histogram="traces_spanmetrics_latency", counter="traces_spanmetrics_calls_total"),  # Tempo
    Convention(
        "graph",
        "traces_service_graph_request_server_seconds",
        counter="traces_service_graph_request_total",
        failure_counter="traces_service_graph_request_failed_total",
        service=("server",),
    ),
    Convention(
        "ingress",
        "nginx_ingress_controller_request_duration_seconds",
        counter="nginx_ingress_controller_requests",
        failures=_any(status=_5XX),
        service=("exported_service", "service", "ingress"),
    ),
    replace(_HAPROXY, counter="haproxy_backend_http_responses_total", failures=_any(code="5xx")),
    replace(  # a backend in TCP mode has no responses
        _HAPROXY,
        counter="haproxy_backend_sessions_total",
        failure_counter="haproxy_backend_connection_errors_total",
    ),
    Convention(
        "traefik_service",
        "traefik_service_request_duration_seconds",
        counter="traefik_service_requests_total",
        failures=_any(code=_5XX),
        service=("exported_service", "service"),
        is_proxy=True,
        gauges=(Gauge("up", ("traefik_service_server_up",)),),
    ),
    Convention(
        "envoy_cluster",
        "envoy_cluster_upstream_rq_time",
        1000,
        "envoy_cluster_upstream_rq_xx",
        _any(envoy_response_code_class="5"),
        only=(LabelMatcher("envoy_cluster_name", "!~", r"inbound\|.*|xds[-_].*|prometheus_stats"),),
        service=("envoy_cluster_name",),
        is_proxy=True,
        gauges=(Gauge("up", ("envoy_cluster_membership_healthy",)),),
    ),
)
EDGES = (
    Edges(
        _ISTIO.counter,
        ("source_workload", "source_canonical_service", "source_app"),
        _ISTIO.service,
        _ISTIO.namespaces,
    ),
    Edges("response_total", _WORKLOADS, tuple(f"dst_{workload}" for workload in _WORKLOADS)),
    Edges("traces_service_graph_request_total", ("client",), ("server",)),
)
