"""Brings the patterns of a log and those of its baseline together, so that a new error is scored too."""

from collections import Counter, defaultdict
from collections.abc import Collection
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from rca_tui.tables.counts import described
from rca_tui.tables.signals import OTHER_PATTERNS, LogLevel, LogPattern, Signal, is_count
from rca_tui.tables.table import Table
from rca_tui.triage.baseline import Baseline, fit_rates
from rca_tui.triage.silence import FEW_ABSENT

MOST_NEW = 200  # patterns that get a series of their own; errors come first, and then the most frequent


class Conformed(NamedTuple):
    """A baseline with a table's new patterns, and that table with its missing ones."""

    baseline: Baseline
    table: Table
    lacking: Collection[str] = ()  # services with no line at all, which may be dead or merely left out


def conformed(baseline: Baseline, table: Table) -> Conformed:
    """Bring a table and the baseline of its signal together."""
    baseline = baseline.of(table.signal)
    if table.signal is Signal.METRICS or table.signal is not baseline.signal:
        return Conformed(baseline, table)
    if table.signal is Signal.TRACES:
        values = np.where(list(map(is_count, table.names)), np.nan_to_num(table.values), table.values)
        return Conformed(baseline, replace(table, values=values, has_rates=True))
    known, values = _patterns_of(baseline), np.nan_to_num(table.values)
    totals, patterns = values.sum(axis=0).tolist(), list(map(LogPattern.of, table.names))
    adopted = _adopted(patterns, totals, known)
    patterns = [each._replace(service=adopted.get(each.service, each.service)) for each in patterns]
    services = {each.service for each in patterns}
    if services.isdisjoint(each.service for each in known):
        return Conformed(baseline, table)

    # The baseline may have counted a pattern that it does not name among its others.
    patterns = [each.rest if each not in known and each.rest in known else each for each in patterns]
    usual_services, lacking = {each.service for each in known}, set[str]()
    new = [
        (pattern.level == LogLevel.INFO, -total, pattern)
        for pattern, total in zip(patterns, totals, strict=True)
        if total
        and pattern not in known
        and (pattern.level != LogLevel.INFO or pattern.service in usual_services)
    ]
    added = sorted({pattern for *_, pattern in sorted(new)[:MOST_NEW]})
    # A pattern that a service lacks has stopped, unless it may be among those that were counted together.
    # A log that lacks many services altogether is one of only some, and those are not judged.
    if len(usual_services) > 2 and len(usual_services - services) <= max(1, FEW_ABSENT * len(usual_services)):
        lacking, services = usual_services - services, usual_services
    bounded = {each for each in patterns if each.words == OTHER_PATTERNS}
    present = set(patterns)
    wanted = [
        each for each in known if each in present or (each.service in services and each.rest not in bounded)
    ]
    column_of = {pattern: column for column, pattern in enumerate([*wanted, *added])}
    own = np.zeros((len(table), len(column_of)))
    samples = {}
    for name, pattern, series in zip(table.names, patterns, values.T, strict=True):
        if pattern in column_of:
            own[:, column_of[pattern]] += series
            samples[pattern.name] = table.samples.get(name, ())
    names = tuple(pattern.name for pattern in column_of)
    table = described(replace(table, names=names, values=own, samples=samples, has_rates=True))
    new_names = tuple(pattern.name for pattern in added)
    return Conformed(_with_new(baseline, new_names) if added else baseline, table, lacking)


@lru_cache(maxsize=4)
def _patterns_of(baseline: Baseline) -> dict[LogPattern, None]:
    return dict.fromkeys(map(LogPattern.of, baseline.catalogue.names))


def _adopted(
    patterns: list[LogPattern], totals: list[float], known: Collection[LogPattern]
) -> dict[str, str]:
    """Return, for each service that the baseline lacks, the one of its absent services that wrote such lines.

    So healthy.log and today.log, or standard input, are one service.
    """
    own, usual = ({each.service for each in side} for side in (patterns, known))
    writers: dict[tuple[str, str], list[str]] = defaultdict(list)
    for each in known:
        writers[each[1:]] += [each.service] * (each.service not in own)
    votes: dict[str, Counter[str]] = defaultdict(Counter)
    for pattern, total in zip(patterns, totals, strict=True):
        if pattern.service not in usual:
            votes[pattern.service].update(dict.fromkeys(writers[pattern[1:]], int(total) + 1))
    if len(own) == len(usual) == 1:
        return dict(zip(own, usual, strict=True))
    return {service: found.most_common(1)[0][0] for service, found in votes.items() if found}


@lru_cache(maxsize=2)
def _with_new(baseline: Baseline, names: tuple[str, ...]) -> Baseline:
    """Return a baseline of logs with more patterns, of which it has no line."""
    values = np.pad(baseline.values, ((0, 0), (0, len(names))))
    table = Table(
        baseline.source, baseline.catalogue.names + names, values, baseline.times, samples=baseline.samples
    )
    wider = fit_rates(described(table), baseline.settings, baseline.services, baseline.model.method)
    model = replace(wider.model, tolerance=np.pad(baseline.model.tolerance, (0, len(names))))
    return replace(wider, model=model, warnings=baseline.warnings)
