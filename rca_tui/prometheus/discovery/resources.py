"""The queries for node_exporter and cAdvisor. Their names and labels must stay, for folders that exist."""

import re
from collections.abc import Mapping

from rca_tui.prometheus.discovery.promql import relabelled, renamed

COMPOSE = "container_label_com_docker_compose_service"
_DISKS = 'device!~"loop.*|ram.*|dm-.*"'
_LINKS = 'device!~"lo|veth.*|cali.*|docker.*|br-.*"'
_MOUNTS = 'fstype!~"tmpfs|overlay|squashfs|ramfs"'
_CPU = 'avg by (instance) (rate(node_cpu_seconds_total{{mode="{}"}}[$window]))'
_RATE = "{} by (instance) (rate({}{{{}}}[$window]))"
_USED = "node_memory_MemTotal_bytes - node_memory_MemAvailable_bytes"
_FREE = f"node_filesystem_avail_bytes{{{_MOUNTS}}} / node_filesystem_size_bytes"
_NODE = {
    "node_cpu_busy_percent": f"100 * (1 - {_CPU.format('idle')})",
    "node_cpu_iowait_percent": f"100 * {_CPU.format('iowait')}",
    "node_load": "max by (instance) (node_load1)",
    "node_memory_used_bytes": f"max by (instance) ({_USED})",
    "node_disk_busy_percent": f"100 * {_RATE.format('max', 'node_disk_io_time_seconds_total', _DISKS)}",
    "node_disk_used_percent": f"100 * max by (instance) (1 - {_FREE})",
    "node_received_bytes_rate": _RATE.format("sum", "node_network_receive_bytes_total", _LINKS),
    "node_sent_bytes_rate": _RATE.format("sum", "node_network_transmit_bytes_total", _LINKS),
    "node_tcp_retransmits_rate": "sum by (instance) (rate(node_netstat_Tcp_RetransSegs[$window]))",
}
_CONTAINER = {
    "container_cpu_cores": "rate(container_cpu_usage_seconds_total{$which}[$window])",
    "container_cpu_throttled_rate": "rate(container_cpu_cfs_throttled_periods_total{$which}[$window])",
    "container_memory_bytes": "last_over_time(container_memory_working_set_bytes{$which}[$window])",
    "container_written_bytes_rate": "rate(container_fs_writes_bytes_total{$which}[$window])",
    "container_received_bytes_rate": "rate(container_network_receive_bytes_total{$which}[$window])",
    "container_sent_bytes_rate": "rate(container_network_transmit_bytes_total{$which}[$window])",
}
_PRESSURE = "100 * max by (instance) (rate(node_pressure_{}_waiting_seconds_total[$window]))"
_LATER_NODE = {
    "node_cpu_pressure_percent": _PRESSURE.format("cpu"),
    "node_memory_pressure_percent": _PRESSURE.format("memory"),
    "node_disk_pressure_percent": _PRESSURE.format("io"),
    "node_swap_used_bytes": "max by (instance) (node_memory_SwapTotal_bytes - node_memory_SwapFree_bytes)",
    "node_oom_kills_rate": "sum by (instance) (rate(node_vmstat_oom_kill[$window]))",
}
_IN_PODS = ("namespace, pod, container", 'pod!="",container!="",container!="POD"')
_PLAIN = ("name", 'pod="",name!=""')  # without Kubernetes a container has only a name
_SELECTOR = re.compile(r"\b((?:node|container)_\w+)(?:\{([^}]*)\})?")
_LONGEST_STOP = "10m"  # a stopped container has no series
_POD_ENDING = "-(?:(?:(?:[^-aeiou]{6,10}|[0-9a-f]{8,10})-)?[^-]{5}|[0-9]+)"


def resource_templates() -> dict[str, str]:
    """Return each query of the first release by its name, with $window to be filled in."""
    texts = dict(_NODE)
    for name, text in _CONTAINER.items():
        in_pods = ("namespace, pod", 'pod!=""') if "network" in text else _IN_PODS  # they share its network
        # The series of a replaced container lingers beside the new one, so a gauge's must not be added.
        how = "sum" if text.startswith("rate") else "max"
        parts = (
            f"{how} by ({labels}) ({text.replace('$which', which)})" for labels, which in (in_pods, _PLAIN)
        )
        texts[name] = " or ".join(parts)
    return texts


def later_templates() -> dict[str, str]:
    """Return the queries that later releases added, in the same form."""
    return _LATER_NODE | {"container_restarts": restarts("$window", as_gauge=True)}


def restarts(since: str, as_gauge: bool = False) -> str:
    """Return the query for the containers that have started anew since some time ago. A gauge is 0 or 1."""
    parts = []
    for labels, which in (_IN_PODS, _PLAIN):
        by, cpu = f"by ({labels})", f"container_cpu_usage_seconds_total{{{which}}}"
        start = f"container_start_time_seconds{{{which}}}"
        # Docker restarts the same container, so its start time stays, and only its counters begin again.
        text = (
            f"max {by} ({start}) > max {by} ({start} offset {since}) or "
            f"min {by} ({cpu}) < min {by} (last_over_time({cpu}[{_LONGEST_STOP}] offset {since}))"
        )
        # In a crash loop the counter may be back where it was a window ago.
        gauge = f"count {by} ({text} or max {by} (resets({cpu}[{since}])) > 0) or 0 * max {by} ({start})"
        parts.append(gauge if as_gauge else text)
    return " or ".join(parts)


def first_metric(template: str) -> str:
    return str(_SELECTOR.findall(template)[0][0])


def filled(template: str, window: float, conditions: str = "") -> str:
    """Return a template with its window, and with further conditions in each selector."""

    def narrowed(match: re.Match[str]) -> str:
        return f"{match[1]}{{{','.join(filter(None, (match[2], conditions)))}}}" if conditions else match[0]

    return _SELECTOR.sub(narrowed, template.replace("$window", f"{window:.0f}s"))


def with_services(query: str, workloads: Mapping[str, str], has_compose: bool) -> str:
    """Label the series of these workloads' pods, and of Docker Compose's containers, with their service."""
    if has_compose:
        query = query.replace("by (name)", f"by (name, {COMPOSE})")
        query = f"max without ({COMPOSE}) ({relabelled(query, 'service', '$1', COMPOSE, '(.+)')})"
    return renamed(query, "service", "pod", workloads, _POD_ENDING)
