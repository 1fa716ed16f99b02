"""Metrics that are tallied from logs. A file of one service may leave that service out of their names."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from rca_tui.tables.names import is_path, series_name, split_name
from rca_tui.tables.table import Table

_RATES = ("requests", "slow_queries")
_PER_REQUEST = ("error_share", "latency_mean", "latency_p95")


def full_name(name: str, service: str) -> str:
    """Return the name that says both the service and any path. An access log has its path as `service`."""
    metric, labels = split_name(name)
    path = labels.get("path") or (labels.get("service") if is_path(labels.get("service", "")) else "")
    return series_name(metric, {"service": service, "path": path or ""})


def in_names_of(table: Table, known: Mapping[str, str]) -> Table:
    """Return a table with its tallied metrics named as in a baseline, given the services of that one's.

    If each side has only one service, it is the same one, so healthy.log goes with today.log.
    """
    if table.tallied <= known.keys():
        return table
    own, usual = {table.services.get(name, "") for name in table.tallied}, set(known.values())
    adopted = dict(zip(own, usual, strict=True)) if len(own) == len(usual) == 1 else {}
    names = {full_name(name, service): name for name, service in known.items()}
    services = {name: adopted.get(service, service) for name, service in table.services.items()}
    return _renamed(
        table, {name: names.get(full_name(name, services.get(name, "")), name) for name in table.tallied}
    )


def added_up(tables: Sequence[Table]) -> list[Table]:
    """Return tallied tables in which no name comes twice. Those of replicas and rotated files add up."""
    owners = defaultdict(set)
    for table in tables:
        for name in table.names:
            owners[name].add(table.services.get(name, ""))
    families: list[tuple[set[str], list[Table]]] = []
    for table in tables:
        shared = (name for name in table.names if len(owners[name]) > 1)
        members = [_renamed(table, {name: full_name(name, table.services.get(name, "")) for name in shared})]
        names = set(members[0].names)
        for family in [family for family in families if not names.isdisjoint(family[0])]:
            families.remove(family)
            names, members = names | family[0], family[1] + members
        families.append((names, members))
    return [members[0] if len(members) == 1 else _sum(members) for _, members in families]


def _renamed(table: Table, names: Mapping[str, str]) -> Table:
    renamed = tuple(names.get(name, name) for name in table.names)
    if renamed == table.names or len(set(renamed)) < len(renamed):
        return table
    return replace(
        table,
        names=renamed,
        units={names.get(name, name): unit for name, unit in table.units.items()},
        services={names.get(name, name): service for name, service in table.services.items()},
        tallied=frozenset(names.get(name, name) for name in table.tallied),
    )


def _sum(tables: Sequence[Table]) -> Table:
    """Add up rates, and average the rest by the number of requests, in the widest of the tables' buckets."""
    names = tuple(dict.fromkeys(name for table in tables for name in table.names))
    column_of, width = (
        {name: column for column, name in enumerate(names)},
        max(each.bucket_seconds for each in tables),
    )
    buckets = [table.times // width * width for table in tables if table.times is not None]
    times = np.unique(np.concatenate(buckets))
    totals, weights = np.zeros((2, len(times), len(names)))
    for table, own in zip(tables, buckets, strict=True):
        weight, place = np.ones(table.values.shape), {name: column for column, name in enumerate(table.names)}
        for column, name in enumerate(table.names):
            metric = name.partition("{")[0]
            if metric in _RATES:
                weight[:, column] = table.bucket_seconds / width
            elif metric in _PER_REQUEST and (rate := name.replace(metric, _RATES[0], 1)) in place:
                weight[:, column] = np.nan_to_num(table.values[:, place[rate]] * table.bucket_seconds, nan=1)
        weight[np.isnan(table.values)] = 0
        block = np.ix_(np.searchsorted(times, own), np.array([column_of[name] for name in table.names]))
        np.add.at(totals, block, np.nan_to_num(table.values) * weight)
        np.add.at(weights, block, weight)
    is_rate = np.array([name.partition("{")[0] in _RATES for name in names])
    return replace(
        tables[0],
        names=names,
        values=totals / np.where(weights > 0, np.where(is_rate, 1, weights), np.nan),
        times=times,
        units={name: unit for table in tables for name, unit in table.units.items()},
        services={name: service for table in tables for name, service in table.services.items()},
        warnings=tuple(warning for table in tables for warning in table.warnings),
        tallied=frozenset(names),
        bucket_seconds=width,
        lineage=object(),
    )
