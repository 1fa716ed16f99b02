"""Brings the patterns of a log and those of its baseline together, so that a new error is scored too."""

from collections import Counter, defaultdict
from collections.abc import Collection, Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np

from rca_tui.arrays import Array
from rca_tui.method.rate_model import RateModel
from rca_tui.tables.counts import at_step, described
from rca_tui.tables.signals import OTHER_PATTERNS, LogPattern, Signal, is_count, whole_of
from rca_tui.tables.table import ALL_TIME, Span, Table
from rca_tui.tables.tallied import in_names_of
from rca_tui.triage.baseline import Baseline, fit_rates
from rca_tui.triage.silence import FEW_ABSENT

FAR_MORE = 20  # times as frequent; chance makes a rare pattern a few times so
OVERLAP_ROWS = 30  # for which a replica may go on beside its successor
MOST_NEW = 200  # patterns that get a series of their own; errors come first, and then the most frequent


def conformed(baseline: Baseline, table: Table, skips_late: bool = False) -> tuple[Baseline, Table]:
    """Return the baseline of a table's signal with its new patterns, and the table with its missing ones."""
    baseline = baseline.of(table.signal)
    if table.signal is Signal.METRICS or table.signal is not baseline.signal:
        return baseline, at_step(
            in_names_of(table, baseline.tallied), baseline.step
        ) if table.tallied and not table.has_rates else table
    table, new = matched(baseline, table)
    return with_new_patterns(baseline, new), without_late(baseline, table) if skips_late else table


def matched(baseline: Baseline, table: Table) -> tuple[Table, tuple[str, ...]]:
    """Return logs or traces in the names of their baseline, and their new patterns."""
    if table.signal is Signal.TRACES:
        return _in_slices_of(baseline, table), ()
    known, values = _patterns_of(baseline), np.nan_to_num(table.values)
    totals, patterns = values.sum(axis=0).tolist(), list(map(LogPattern.of, table.names))
    adopted = _adopted(patterns, values, known)
    patterns = [each._replace(service=adopted.get(each.service, each.service)) for each in patterns]
    services = {each.service for each in patterns}
    if services.isdisjoint(each.service for each in known):
        return table, ()

    patterns = [
        _as_counted(baseline, each, total / len(table)) for each, total in zip(patterns, totals, strict=True)
    ]
    usual_services, lacking = {each.service for each in known}, set[str]()
    new = [
        (not pattern.is_trouble, -total, pattern)
        for pattern, total in zip(patterns, totals, strict=True)
        if total and pattern not in known and (pattern.is_trouble or pattern.service in usual_services)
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
    for pattern, series in zip(patterns, values.T, strict=True):
        if pattern in column_of:
            own[:, column_of[pattern]] += series
    coverage = {adopted.get(service, service): span for service, span in table.coverage.items()}
    table = replace(
        table,
        names=tuple(pattern.name for pattern in column_of),
        values=own,
        logs=tuple(replace(log, services=adopted) for log in table.logs) if adopted else table.logs,
        # A service with no line at all may be dead, or merely left out.
        coverage=coverage | dict.fromkeys(lacking, Span(np.inf, np.inf)),
        has_rates=True,
    )
    return described(table), tuple(pattern.name for pattern in added)


def _as_counted(baseline: Baseline, pattern: LogPattern, rate: float) -> LogPattern:
    """Return a pattern's series. The baseline may have counted one that it lacks among its others.

    Those were rarer than any that it names, so an error that is far more frequent is new after all.
    """
    known = _patterns_of(baseline)
    if pattern in known or pattern.rest not in known:
        return pattern
    rarest = min(usual for each, usual in known.items() if each[:2] == pattern[:2])
    return pattern if pattern.is_trouble and rate > FAR_MORE * rarest else pattern.rest


def _in_slices_of(baseline: Baseline, table: Table) -> Table:
    """Return spans with each time as the baseline has it: whole, or in slices."""
    known = set(baseline.catalogue.names)
    wholes = set(map(whole_of, known))
    kept = [
        column
        for column, name in enumerate(table.names)
        if name in known or (name == whole_of(name) and name not in wholes)
    ] or [0]
    names, values = tuple(table.names[column] for column in kept), table.values[:, kept]
    values = np.where(list(map(is_count, names)), np.nan_to_num(values), values)
    return replace(table, names=names, values=values, has_rates=True)


def is_covered(table: Table, names: Sequence[str]) -> Array:
    """Mark the rows (n × series) that the log of each series' service covers."""
    assert table.times is not None
    starts, ends = np.array([table.coverage.get(LogPattern.of(name).service, ALL_TIME) for name in names]).T
    covered: Array = (table.times[:, None] >= starts) & (table.times[:, None] <= ends)
    return covered


def without_late(baseline: Baseline, table: Table) -> Table:
    """Return matched rows with gaps where a log is only late, in the series that would seem to stop."""
    if not (table.coverage and isinstance(baseline.model, RateModel)):
        return table
    metrics, ends = (
        baseline.matcher.match(table.names),
        {s: Span(-np.inf, e) for s, (_, e) in table.coverage.items()},
    )
    is_late = (
        ~is_covered(replace(table, coverage=ends), table.names)
        & baseline.model.may_fall[metrics]
        & (metrics >= 0)
    )
    return replace(table, values=np.where(is_late, np.nan, table.values))


@lru_cache(maxsize=4)
def _patterns_of(baseline: Baseline) -> dict[LogPattern, float]:
    """Return a baseline's patterns with their lines per second."""
    return dict(
        zip(map(LogPattern.of, baseline.catalogue.names), baseline.model.scaling.mean.tolist(), strict=True)
    )


def _adopted(patterns: list[LogPattern], values: Array, known: Collection[LogPattern]) -> dict[str, str]:
    """Return, for each service that the baseline lacks, one that wrote such lines and has ceased.

    So healthy.log and today.log, or standard input, are one service. So are a replica and its successor.
    """
    own, usual = ({each.service for each in side} for side in (patterns, known))
    if own <= usual:
        return {}
    services, has_line = np.array([each.service for each in patterns]), values > 0
    busy = {service: np.flatnonzero(has_line[:, services == service].any(axis=1)) for service in own}
    busy = {service: rows for service, rows in busy.items() if len(rows)}
    writers: dict[tuple[str, str], list[str]] = defaultdict(list)
    for each in known:
        writers[each[1:]].append(each.service)

    def has_ceased(old: str, new: str) -> bool:
        return old not in busy or (
            new in busy
            and busy[old][-1] <= min(busy[new][0] + OVERLAP_ROWS, busy[new][-1] - OVERLAP_ROWS / 3)
        )

    votes: dict[str, Counter[str]] = defaultdict(Counter)
    for pattern, total in zip(patterns, values.sum(axis=0).tolist(), strict=True):
        if pattern.service not in usual:
            earlier = (old for old in writers[pattern[1:]] if has_ceased(old, pattern.service))
            votes[pattern.service].update(dict.fromkeys(earlier, int(total) + 1))
    if len(own) == len(usual) == 1:
        return dict(zip(own, usual, strict=True))
    return {service: found.most_common(1)[0][0] for service, found in votes.items() if found}


@lru_cache(maxsize=4)
def with_new_patterns(baseline: Baseline, names: tuple[str, ...]) -> Baseline:
    """Return a baseline of logs with more patterns, of which it has no line."""
    if not names:
        return baseline
    values = np.pad(baseline.values, ((0, 0), (0, len(names))))
    table = Table(
        baseline.source,
        baseline.catalogue.names + names,
        values,
        baseline.times,
        logs=baseline.logs,
        addresses=baseline.addresses,
    )
    wider = fit_rates(described(table), baseline.settings, baseline.services, baseline.model.method)
    model = replace(wider.model, tolerance=np.pad(baseline.model.tolerance, (0, len(names))))
    return replace(wider, model=model, warnings=baseline.warnings)
