"""Series names of the form name{label="value"}, and the service that a name belongs to."""

import re
import unicodedata
from collections import Counter
from collections.abc import Mapping, Sequence
from functools import lru_cache

from rca_tui.tables.units import without_unit

Labels = Mapping[str, str]

# These change when a container restarts, or say nothing about what is measured.
_NOISE = frozenset(("id", "uid", "container_id", "image", "image_id", "metrics_path", "prometheus_replica"))
_POD = ("pod", "pod_name", "kubernetes_pod_name", "k8s_pod_name")
_PLACEMENT = frozenset(("instance", "node", "host", "pod_ip", "host_ip", "pod_template_hash"))
_SERVICE = ("service", "service_name", "svc", "microservice", "destination_workload", "app", "application")
_WORKLOAD = (
    "k8s_deployment_name",
    "k8s_statefulset_name",
    "k8s_daemonset_name",
    "deployment",
    "statefulset",
    "daemonset",
    "workload",
    "container_label_com_docker_compose_service",
)
_MACHINE = ("instance", "host", "hostname", "host_name", "node", "server", "computer")
_PROCESS = ("command", "cmd", "process", "process_name")
# Other tools' words for the same, as in dt.entity.host, appName, kube_service or cloud_RoleName.
_SERVICE_WORD = re.compile(
    r"(?:^|_)(?:service|app|application|role|entity|deployment|container|pod)_?(?:name)?$"
)
_MACHINE_WORD = re.compile(r"(?:^|_)(?:host|node|computer|machine|server|resource)_?(?:name)?$|entity_")
IDENTIFYING = frozenset((*_POD, *_SERVICE, *_WORKLOAD, *_MACHINE, "container", "job"))
# The labels for the two ends of a call: Istio's, Linkerd's, those of Tempo's service graphs, and plain ones.
CALL_ENDS = (
    ("source_workload", "destination_workload"),
    ("source_canonical_service", "destination_canonical_service"),
    ("source_app", "destination_app"),
    ("source_service", "destination_service"),
    ("deployment", "dst_deployment"),
    ("client", "server"),
    ("caller", "callee"),
)
CALL_LABELS = frozenset(label for ends in CALL_ENDS for label in ends)
# Spans give a database its product's full name, and its program and exporter go by a shorter one.
_SHORT_NAMES = {"postgresql": "postgres", "mongodb": "mongo", "mongod": "mongo", "mysqld": "mysql"}
_EXPORTER = re.compile(r"kubelet|cadvisor|kube-state-metrics|exporter|^node$|^kubernetes-|pushgateway")
_LABEL_BLOCK = re.compile(r"([^{(]*)[{(](.*=.*)[})]", re.DOTALL)
_LABEL = re.compile(r'([\w.\-/]+)"?\s*=\s*(?:"((?:[^"\\]|\\.)*)"|([^,]*))')
# A third part, as in job:requests:rate5m, makes it the name of a recording rule.
_TAG = re.compile(r"(?<![\w.:])([^\W\d][\w.]*) ?[:=] ?([^\W\d][\w.\-/]*|\d+(?:\.\d+){3})(?![\w.\-/:])")
# Kubernetes draws random suffixes from an alphabet with no vowels.
POD_SUFFIX = r"-[0-9a-f]{8,10}-\w{5}|-[bcdfghj-np-tv-xz2-9]{6,10}-\w{5}|-[bcdfghj-np-tv-xz24-9]{5}"
_POD_SUFFIX = re.compile(f"(?:{POD_SUFFIX})$")
_POD_IN_NAME = re.compile(r"-[bcdfghj-np-tv-xz24-9]{8,10}-[bcdfghj-np-tv-xz24-9]{5}(?![a-z0-9])")


def plain_label(name: str) -> str:
    """Return a name with underscores for the dots that OpenTelemetry writes."""
    return name.replace(".", "_")


def series_name(metric: str, labels: Labels) -> str:
    """Return name{label="value",…}, with the labels sorted."""
    pairs = [f'{key}="{_escaped(value)}"' for key, value in sorted(labels.items()) if value]
    return f"{metric}{{{','.join(pairs)}}}" if pairs else metric or "value"


def readable_names(series: Sequence[tuple[str, Labels]]) -> list[str]:
    """Name series without their noisy labels, except where two would then share a name."""
    names = [series_name(metric, _quiet(labels)) for metric, labels in series]
    for restored in ({"name"}, None):
        uses = Counter(names)
        for index, (metric, labels) in enumerate(series):
            if uses[names[index]] > 1:
                extra = {key: labels[key] for key in restored or labels if key in labels}
                names[index] = series_name(metric, {**_quiet(labels), **extra})
    return names


def split_name(name: str) -> tuple[str, dict[str, str]]:
    """Return the metric and the labels in a name."""
    if "=" not in name:
        return name, {}
    metric, labels = _parsed_name(name)
    return metric, labels.copy()


@lru_cache(maxsize=2**12)
def _parsed_name(name: str) -> tuple[str, dict[str, str]]:
    if not (block := _LABEL_BLOCK.fullmatch(name)):
        return name, {}
    labels = {
        key: re.sub(r"\\(.)", r"\1", quoted) or bare.strip() for key, quoted, bare in _LABEL.findall(block[2])
    }
    return labels.pop("__name__", block[1].strip()), labels


def service_of(name: str) -> str:
    """Return the service that a name's labels or tags give, else its start up to the first _."""
    metric, labels = split_name(name)
    if labels and (service := service_from_labels(labels)):
        return service
    if (":" in name or "=" in name) and (service := service_from_labels(dict(_TAG.findall(name)))):
        return service.partition("_")[0] if _TAG.fullmatch(name) else service
    return _POD_IN_NAME.sub("", metric).partition("_")[0] or name


def service_from_labels(labels: Labels) -> str:
    """Return the most specific service that labels name, or an empty string."""
    labels = {plain_label(key.lower()): value for key, value in labels.items() if value}
    if call := call_in(labels):
        return call[1]
    candidates = [labels[key] for key in _SERVICE if key in labels and not _EXPORTER.search(labels[key])]
    candidates += [labels[key] for key in _WORKLOAD if key in labels]
    is_host_agent = any("node-exporter" in labels.get(key, "") for key in (*_POD, "container"))
    if not is_host_agent:
        candidates += [
            re.sub(r"-\d+$", "", _POD_SUFFIX.sub("", labels[key])) for key in _POD if key in labels
        ]
        candidates += [
            labels[key] for key in ("container", "container_name", "k8s_container_name") if key in labels
        ]
    if "name" in labels and not _is_hash(labels["name"]):
        is_own = "job" not in labels or "cadvisor" in labels["job"]
        candidates += [_POD_SUFFIX.sub("", labels["name"])] if is_own else []
    candidates += [labels["job"]] if not _EXPORTER.search(labels.get("job", "exporter")) else []
    if candidates:
        return candidates[0]
    if "job" not in labels and "instance" not in labels:  # a scraped series follows Prometheus's words
        others = [key for key in labels if key not in IDENTIFYING]
        candidates += [labels[key] for key in others if key in _PROCESS or _SERVICE_WORD.search(key)]
    candidates += [labels[key] for key in (*_MACHINE, "job", "service") if key in labels]
    if "sysname" in labels:  # in the words of uname, the machine is the kind of processor
        labels.pop("machine", None)
    candidates += [value for key, value in labels.items() if _MACHINE_WORD.search(key)]
    return candidates[0] if candidates else ""


def is_path(value: str) -> bool:
    """Tell whether the value of a label is the path of a request."""
    return value.startswith(("/", "*", "(other paths"))


def is_machine(label: str) -> bool:
    """Tell whether a label names a machine, which may run many services."""
    return bool(_MACHINE_WORD.search(plain_label(label.lower())))


def call_in(labels: Labels) -> tuple[str, str] | None:
    """Return the caller and the callee, if labels name both. Such a metric belongs to the callee."""
    for caller, callee in CALL_ENDS:
        if labels.get(caller) and labels.get(callee):
            return labels[caller], labels[callee]
    return None


def lasting_name(name: str) -> str:
    """Return what a series is still called after its pod or container has been replaced."""
    metric, labels = split_name(name)
    if not labels:
        return _POD_IN_NAME.sub("", name) if "-" in name else name
    kept = _quiet(labels)
    if pods := [
        key for key in kept if plain_label(key) in _POD or (key == "name" and _POD_SUFFIX.search(kept[key]))
    ]:
        kept = {
            k: _POD_SUFFIX.sub("", v) if k in pods else v
            for k, v in kept.items()
            if plain_label(k) not in _PLACEMENT
        }
    return series_name(metric, kept)


def loose_name(name: str) -> str:
    """Return a name less what saving can change: case, spacing, accents, the unit, the labels' order."""
    name = unicodedata.normalize("NFKC", series_name(*split_name(without_unit(name)))).casefold()
    return re.sub(r"[\s_]+", "_", name.strip())


def letters_of(name: str) -> str:
    """Return only the letters and digits of a name, in lower case."""
    return re.sub(r"[\W_]+", "", name.casefold())


@lru_cache(maxsize=2**14)
def service_key(service: str) -> str:
    """Return what all spellings of a service have in common."""
    name = loose_name(service)
    return _SHORT_NAMES.get(name, name)


def _quiet(labels: Labels) -> dict[str, str]:
    """Return the labels that say something lasting about a series."""
    scraped_from_kubelet = labels.get("job") == "kubelet"
    return {
        key: value
        for key, value in labels.items()
        if key not in _NOISE
        and not (key == "name" and (_is_hash(value) or value.startswith("k8s_")))
        and not (scraped_from_kubelet and key in ("endpoint", "service"))
    }


def _is_hash(value: str) -> bool:
    return bool(re.fullmatch("[0-9a-f]{12,}", value))


def _escaped(value: str) -> str:
    return value.replace("\\", "\\\\").replace('"', '\\"')
