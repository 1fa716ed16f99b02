"""Databases, caches and brokers, by the few series of their exporters that matter. Add a line to add one."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass

from rca_tui.prometheus.discovery.conventions import NAMESPACES
from rca_tui.prometheus.discovery.naming import host_of, spelled_filter
from rca_tui.prometheus.discovery.promql import Matchers, any_of, quoted, relabelled, renamed
from rca_tui.prometheus.discovery.survey import Survey

# By service: a metric that each of its exporters has, and each series' expression. One that starts with "max"
# or "min" takes that of its parts, and any other their sum. One that ends with "per a, b" keeps those labels.
# `<metric>` and `<metric{label="x"}>` are selectors, and outside a function the metric may be a pattern.
BACKENDS: dict[str, tuple[str, dict[str, str]]] = {
    "postgres": (
        "pg_up",
        {
            "up": "max <pg_up>",
            "connections": "<pg_stat_database_numbackends>",
            "idle_in_transaction_connections": '<pg_stat_activity_count{state="idle in transaction"}>',
            "locks": "<pg_locks_count>",
            "longest_transaction_seconds": "max <pg_stat_activity_max_tx_duration>",
            "replication_lag_seconds": "max <pg_replication_lag_seconds> or <pg_replication_lag>",
            "commit_rate": "rate(<pg_stat_database_xact_commit>[$window])",
            "rollback_errors_rate": "rate(<pg_stat_database_xact_rollback>[$window])",
            "deadlock_errors_rate": "rate(<pg_stat_database_deadlocks>[$window])",
        },
    ),
    "mysql": (
        "mysql_up",
        {
            "up": "max <mysql_up>",
            "connections": "<mysql_global_status_threads_connected>",
            "running_threads": "<mysql_global_status_threads_running>",
            "lock_waits_rate": "rate(<mysql_global_status_innodb_row_lock_waits>[$window])",
            "replication_lag_seconds": "max <mysql_slave_status_seconds_behind_(master|source)>",
            # A stopped replica has no lag at all.
            "replica_running": "min <mysql_slave_status_(slave|replica)_(io|sql)_running>",
            "request_rate": "rate(<mysql_global_status_queries>[$window])",
            "slow_queries_rate": "rate(<mysql_global_status_slow_queries>[$window])",
            "connection_errors_rate": "rate(<mysql_global_status_connection_errors_total>[$window])",
        },
    ),
    "redis": (
        "redis_up",
        {
            "up": "max <redis_up>",
            "connections": "<redis_connected_clients>",
            "blocked_connections": "<redis_blocked_clients>",
            "memory_bytes": "<redis_memory_used_bytes>",
            "request_rate": "rate(<redis_commands_processed_total>[$window])",
            "busy_share": "rate(<redis_commands_duration_seconds_total>[$window])",
            "evictions_rate": "rate(<redis_evicted_keys_total>[$window])",
            "command_errors_rate": "rate(<redis_commands_failed_calls_total>[$window])",
            "connection_errors_rate": "rate(<redis_rejected_connections_total>[$window])",
            "refused_command_errors_rate": "rate(<redis_commands_rejected_calls_total>[$window])",
            # It exists only after the first error. Redirects and unloaded scripts are part of the protocol.
            "reply_errors_rate": 'rate(<redis_errors_total{err!~"MOVED|ASK|NOSCRIPT"}>[$window])'
            " or 0 * (<redis_up> == 1)",
            "replication_lag_seconds": "max <redis_connected_slave_lag_seconds>",
            "replica_link_up": "min <redis_master_link_up>",
        },
    ),
    "kafka": (
        "kafka_brokers",
        {
            "up": "max <kafka_up>",  # kafka_exporter has none, so its scrape tells
            "brokers_up": "max <kafka_brokers>",
            "consumer_lag": "<kafka_consumergroup_lag>",
            # In the sum, the lag of an abandoned group or topic hides a stall.
            "group_lag": "<kafka_consumergroup_lag> per consumergroup, topic",
            "under_replicated_partitions": "<kafka_topic_partition_under_replicated_partition>",
            "messages_rate": "rate(<kafka_topic_partition_current_offset>[$window])",
        },
    ),
    "rabbitmq": (
        "rabbitmq_connections",
        {
            "up": "max <rabbitmq_up>",
            "connections": "<rabbitmq_connections>",
            "queue_depth": "<rabbitmq_queue_messages_ready>",
            "queue_backlog": "<rabbitmq_queue_messages_ready> per queue",
            # An alarm on any node blocks the publishers, while the queues stay empty.
            "publishing_available": "min 1 - max by (instance) (<rabbitmq_(alarms_.+|node_.+_alarm)>)",
            "queue_unacked": "<rabbitmq_queue_messages_unacked> or <rabbitmq_queue_messages_unacknowledged>",
            "consumers": "<rabbitmq_queue_consumers>",
            "memory_bytes": "<rabbitmq_process_resident_memory_bytes>",
        },
    ),
}
_SELECTOR = re.compile(r"<([^<>{]+)(?:\{(.*?)\})?>")
_TEMPLATE = re.compile(r"(?:(max|min) )?(.+?)(?: per (.+))?$")
_EXPORTER = re.compile(r"[-_.]?(?:prometheus[-_])?exporter", re.IGNORECASE)


@dataclass(frozen=True)
class Backend:
    """The servers of one product, such as Postgres."""

    survey: Survey
    product: str
    matchers: Matchers
    services: Mapping[str, str]  # by instance
    is_single: bool

    def queries(self, least_window: float, fits: Callable[[str, str], bool]) -> dict[str, str]:
        """Return the queries by name. `fits` tells whether a named query has few enough series."""
        survey, (marker, series) = self.survey, BACKENDS[self.product]
        window, texts = max(least_window, survey.window(marker)), {}

        def selector(match: re.Match[str]) -> str:
            metric, named = (match[1], "") if match[1].isidentifier() else ("", f'__name__=~"{match[1]}"')
            conditions = ",".join(filter(None, (named, match[2], survey.dialect.conditions(self.matchers))))
            return f"{metric}{{{conditions}}}" if conditions else metric

        for end, template in series.items():
            name, (how, text, kept) = f"{self.product}_{end}", _TEMPLATE.findall(template)[0]
            patterns = [metric for metric, _ in _SELECTOR.findall(text)] + ["up"] * (end == "up")
            metrics = list(filter(re.compile("|".join(patterns)).fullmatch, survey.metrics))
            if not metrics or (kept and not survey.label(metrics[0], kept.partition(",")[0])):
                continue
            how, kept = how or "sum", kept and f", {kept}"
            text = _SELECTOR.sub(selector, text).replace("$window", f"{window:.0f}s")
            if end == "up":  # an exporter may wait so long for a dead server that its scrape fails
                text += f" or on (instance) up{{instance=~{quoted(any_of(self.services))}}}"
            text = relabelled(f"{how} by (instance{kept}) ({text})", "service", self.product)
            text = renamed(text, "service", "instance", {} if self.is_single else self.services)
            text = f"{how} by (service{kept}) ({text})"
            if not kept or fits(name, text):
                texts[name] = text
        return texts


def find_backends(survey: Survey, wanted: Matchers) -> list[Backend]:
    """Return the backends that a server has. Several of one product are named after their hosts."""
    found, taken = [], set[str]()
    for product, (marker, series) in BACKENDS.items():
        matchers = spelled_filter(survey, marker, wanted, NAMESPACES) if survey.metric(marker) else None
        if matchers is None or not survey.has_series(marker, matchers):
            continue
        selector = survey.dialect.selector(marker, matchers)
        hosts = {instance: instance for instance in survey.values("instance", selector)}
        # An exporter that was replaced has had two instances, but not at once.
        is_single = all(most < 2 for _, most in survey.sample(f"count(count by (instance) ({selector}))"))
        if not is_single and (metric := survey.metric(_SELECTOR.findall([*series.values()][1])[0][0])):
            told = (labels for labels, _ in survey.sample(f"count by (instance, server) ({metric})"))
            hosts |= {
                labels["instance"]: labels["server"] for labels in told if _names_its_server(labels, hosts)
            }
        services = dict.fromkeys(hosts, product) if is_single else _after_hosts(product, hosts, taken)
        taken.update(services.values())
        found.append(Backend(survey, product, matchers, services, is_single))
    return found


def _names_its_server(labels: Mapping[str, str], instances: Mapping[str, str]) -> bool:
    """Tell whether an exporter's series says which other host it describes."""
    is_local = host_of(labels.get("server", "")) in ("", "localhost", "127.0.0.1")
    return labels.get("instance") in instances and not is_local


def _after_hosts(product: str, addresses: Mapping[str, str], taken: set[str]) -> dict[str, str]:
    hosts = {
        instance: _EXPORTER.sub("", host_of(address)).strip("-_.") for instance, address in addresses.items()
    }
    names = {}
    for instance, host in hosts.items():
        if list(hosts.values()).count(host) > 1:
            host += addresses[instance].rpartition(host_of(addresses[instance]))[2]  # its port
        is_vague = host in taken or not host[:1].isalpha() or host.startswith("localhost")
        names[instance] = f"{product}-{host}" if is_vague else host
    return names
