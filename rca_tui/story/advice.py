"""What to open next: a hint for each kind of metric, and the user's own links."""

import re
from urllib.parse import quote

from rca_tui.method.roles import Role
from rca_tui.story.chart_rows import ChartRows
from rca_tui.tables.kinds import Kind
from rca_tui.tables.signals import WAIT, LogPattern, Signal, signal_of
from rca_tui.text import iso_time
from rca_tui.triage.diagnosis import Diagnosis
from rca_tui.triage.mentions import is_own_wait

# For a rise, and for a fall.
_HINTS = {
    Kind.LATENCY: (
        "its slow requests, locks and what it waits for",
        "whether it now fails fast or skips work",
    ),
    Kind.ERRORS: ("its error log and last deploy", "whether requests still reach it"),
    Kind.SUCCESS: ("what changed in its traffic", "its error log, health checks and last deploy"),
    Kind.TRAFFIC: ("who calls it more, and retries", "its callers, and routing to it"),
    Kind.CPU: ("its busiest threads, and its CPU limit", "whether it is stuck or gets no work"),
    Kind.MEMORY: ("a leak, its memory limit and OOM kills", "whether it restarted or lost a cache"),
    Kind.DISK: ("free space, and what reads or writes", "whether writes are stuck"),
    Kind.NETWORK: ("who it talks to, and packet loss", "its connections, DNS and network rules"),
    Kind.QUEUE: ("its consumers, and pool limits", "its producers, and dropped connections"),
    Kind.RESTARTS: ("the log of its last run, and OOM kills",) * 2,
    Kind.OTHER: ("its log and last change",) * 2,
}
_PLACEHOLDER = re.compile(r"\{(service|metric|start|end|start_ms|end_ms)\}")


def hint(diagnosis: Diagnosis, metric: int) -> str:
    """Return where a fault in this kind of metric usually shows."""
    if diagnosis.evidence.presence[metric] == Role.SILENT:
        return "whether it still runs, and its exporter"
    name, kind = diagnosis.catalogue.names[metric], diagnosis.catalogue.kinds[metric]
    blame = diagnosis.evidence.blame
    if diagnosis.catalogue.services[metric] == blame.failed and blame.is_silent:
        return "whether it still runs, why it stopped, and the network to it"
    if metric in diagnosis.catalogue.witnesses:
        is_log = signal_of(name) is Signal.LOGS
        return (
            "its own log and load, and the network to it"
            if is_log
            else "its network, and its connection pools"
        )
    if blame.waits_for_unknown(diagnosis.catalogue.services[metric]):
        return "what it calls in this error"
    if signal_of(name) is Signal.LOGS:
        if is_own_wait(LogPattern.of(name).words.lower()):
            return "its slow queries, and what holds its locks or fills its pool"
        return "the code that writes this line, and its last deploy"
    if name.startswith(WAIT):
        return "the network to it, and any queue or proxy before it"
    risen, fallen = _HINTS[kind]
    return fallen if diagnosis.z_raw[metric] < 0 else risen


def links(chart_rows: ChartRows, metric: int) -> dict[str, str]:
    """Return the [links] of config.toml, filled in for a metric. Rows with no dates leave times empty."""
    diagnosis, start = chart_rows.diagnosis, chart_rows.began
    values = {"service": diagnosis.catalogue.services[metric], "metric": diagnosis.catalogue.names[metric]}
    if start is not None and diagnosis.times is not None:
        end = float(diagnosis.times[min(diagnosis.evidence.stop, len(diagnosis.times) - 1)])
        for name, time in (("start", start), ("end", end)):
            values[name], values[f"{name}_ms"] = iso_time(time), str(round(1000 * time))

    def encoded(match: re.Match[str]) -> str:
        return quote(values.get(match[1], ""), safe="", errors="backslashreplace")

    return {name: _PLACEHOLDER.sub(encoded, url) for name, url in diagnosis.settings.web_links.items()}
