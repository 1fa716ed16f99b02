"""What a metric measures, from its name, its labels and its unit."""

import re
from collections.abc import Mapping, Sequence
from enum import StrEnum
from fnmatch import fnmatchcase
from functools import lru_cache

from rca_tui.tables.names import (
    CALL_LABELS,
    IDENTIFYING,
    is_path,
    lasting_name,
    plain_label,
    series_name,
    split_name,
)
from rca_tui.tables.signals import TROUBLE, Signal, signal_of
from rca_tui.tables.units import without_unit


class Kind(StrEnum):
    """What a metric measures. The value is its name under [kinds] in config.toml."""

    LATENCY = "latency"
    ERRORS = "errors"
    SUCCESS = "success"
    TRAFFIC = "traffic"
    CPU = "cpu"
    MEMORY = "memory"
    DISK = "disk"
    NETWORK = "network"
    QUEUE = "queue"
    RESTARTS = "restarts"
    OTHER = "other"


# The first kind with a word in the name wins, so specific ones come first: cpu_time is no latency.
_WORDS = {
    Kind.RESTARTS: "restart restarts oom oomkilled crashloop",
    Kind.CPU: "cpu cpus cpuutilization cfs throttled throttling processor load1 load5 load15 loadavg",
    Kind.MEMORY: "mem memory ram rss heap swap gc",
    Kind.DISK: "disk diskio fs filesystem blkio iops iowait storage volume",
    Kind.ERRORS: "error errors err errs fail fails failed failure failures fault faults exception exceptions "
    "timeouts 5xx",
    Kind.SUCCESS: "success successful succ sr availability uptime apdex",
    Kind.LATENCY: "latency latencies lat duration delay rt mrt rtt elapsed responsetime ttfb",
    Kind.QUEUE: "queue backlog lag pending inflight connections threads goroutines",
    Kind.NETWORK: "network net tcp udp rx tx receive received transmit transmitted packets bandwidth",
    Kind.TRAFFIC: "request requests req reqs qps rps tps rpm throughput workload traffic calls invocations",
}
_KIND_WORDS = {kind: frozenset(words.split()) for kind, words in _WORDS.items()}
_SHARES = frozenset(("rate", "ratio", "share", "percent", "percentage", "pct"))
_HARM = {Kind.LATENCY: 1, Kind.ERRORS: 1, Kind.RESTARTS: 1, Kind.SUCCESS: -1}
# With one of these, more may be better or worse whatever the kind: an error budget, the time since a success.
_TWO_SIDED = frozenset(
    ("budget", "remaining", "left", "free", "since", "last", "between", "age", "no", "not")
)
_HEALTH = frozenset(("up", "health", "healthy", "alive", "live", "ready", "available", "running", "probe"))
_WORD = re.compile(r"5xx|5XX|load\d+|p\d+|[A-Z]+(?![a-z])|[A-Z]?[a-z]+", re.ASCII)
_PERCENTILE = re.compile(r"p(?:50|75|9\d+)")
_FAILED = re.compile(r"5(?:\d\d|xx|\.\.)|.*error|fail(?:ed|ure)?", re.IGNORECASE)
# Of the kind "traffic", and yet no rate of requests.
NO_RATE = re.compile("flight|progress|active|concurren|current|size|bytes", re.IGNORECASE)
_PATH_VALUE = re.compile('(?<==")(?=/)')
_WHOSE = IDENTIFYING | CALL_LABELS
_STATUS_LABEL = re.compile(r"status|code$|result|outcome|classification", re.IGNORECASE)


def stem_of(name: str, service: str) -> str:
    """Return a name without its service and its pod: what the same metric is called in any service."""
    if signal_of(name) is not Signal.METRICS:
        metric, labels = split_name(name)
        return series_name(metric, labels | {"service": ""})
    if "=" in name:
        metric, labels = split_name(name)
        if labels.get("service", service) != service and is_path(labels["service"]):
            labels["path"] = labels["service"]
        name = series_name(
            metric, {key: value for key, value in labels.items() if plain_label(key) not in _WHOSE}
        )
    if name == service:
        return name
    before, *paths = _PATH_VALUE.split(lasting_name(name), 1)  # or the route /cart of cart would become /
    return "".join((before.replace(service, "", 1), *paths))


@lru_cache(maxsize=4096)
def kind_of(stem: str, unit: str = "") -> Kind:
    """Return the kind of a metric, from its name without the service, and its base unit."""
    words, labels = _words(stem), split_name(stem)[1]
    if signal_of(stem) is Signal.LOGS:
        return Kind.ERRORS if labels.get("level") in TROUBLE else Kind.TRAFFIC
    kind = next((kind for kind, known in _KIND_WORDS.items() if words & known), Kind.OTHER)
    if kind is Kind.SUCCESS and words & _KIND_WORDS[Kind.LATENCY] and not (words & _SHARES or unit == "%"):
        kind = Kind.LATENCY  # of the requests that succeeded
    counts_events = bool(words & {"count", "bucket"}) or unit.endswith(("/s", "/min"))
    if kind is Kind.LATENCY and counts_events:  # the parts of a histogram
        kind = Kind.TRAFFIC
    elif kind in (Kind.TRAFFIC, Kind.OTHER) and not counts_events:
        timed = unit == "s" or {"response", "time"} <= words or "quantile" in labels
        if timed or (not unit and any(map(_PERCENTILE.fullmatch, words))):
            kind = Kind.LATENCY
    if kind is Kind.TRAFFIC and any(
        _STATUS_LABEL.search(key) and _FAILED.fullmatch(labels[key]) for key in labels
    ):
        kind = Kind.ERRORS
    return kind


@lru_cache(maxsize=4096)
def bad_direction_of(stem: str, kind: Kind) -> int:
    """Return 1 if a rise in a metric hurts users, −1 if a fall does, and 0 if either may."""
    return 0 if _words(stem) & _TWO_SIDED else _HARM.get(kind, 0)


@lru_cache(maxsize=4096)
def tells_health(stem: str, kind: Kind) -> bool:
    """Tell whether a metric's name says that it is 0 when its service is down."""
    return kind in (Kind.OTHER, Kind.SUCCESS) and bool(_words(stem) & _HEALTH)


@lru_cache(maxsize=4096)
def is_total_time(stem: str) -> bool:
    """Tell whether a series is the sum of a histogram of times. It rises with latency, and with the load."""
    metric = split_name(stem)[0]
    return metric.endswith("_sum") and kind_of(metric) is Kind.LATENCY


def _words(stem: str) -> set[str]:
    return {word.lower() for word in _WORD.findall(without_unit(split_name(stem)[0]))}


def kinds_of(
    names: Sequence[str], stems: Sequence[str], units: Sequence[str], chosen: Mapping[str, str]
) -> list[Kind]:
    """Return each metric's kind. `chosen` maps names, with * and ?, to kinds; the first match wins."""
    kinds = list(map(kind_of, stems, units))
    for pattern, kind in reversed(list(chosen.items())):
        for metric, name in enumerate(names):
            if name == pattern or fnmatchcase(name, pattern):
                kinds[metric] = Kind(kind)
    return kinds
