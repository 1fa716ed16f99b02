"""Stretches that the operator has accepted as healthy. A snapshot is judged by the one that it is in."""

from collections.abc import Sequence
from dataclasses import replace
from functools import reduce

import numpy as np

from rca_tui.arrays import Array
from rca_tui.method.accepted import misfit, shifted_rows
from rca_tui.tables.counters import Sample
from rca_tui.tables.signals import Signal
from rca_tui.tables.table import Table
from rca_tui.triage.baseline import Baseline, fit_named
from rca_tui.triage.snapshot import Snapshot

DECIDING_ROWS = 10
EXCUSED = 2.0  # a move up to this multiple of an accepted one is normal, since log and trace rates vary much


def with_accepted(baseline: Baseline, tables: Sequence[Table]) -> Baseline:
    """Return the baseline with a model for each accepted table."""
    return (
        replace(_with_accepted(baseline, tables), tables=(*baseline.tables, *tables)) if tables else baseline
    )


def _with_accepted(baseline: Baseline, tables: Sequence[Table]) -> Baseline:
    # One folder may hold replays of several systems.
    parts = [part for table in tables for part in table.parts.values()]
    other_signals = tuple(_with_accepted(other, parts) for other in baseline.other_signals)
    related = [table for table in parts if (baseline.matcher.match(table.names) >= 0).any()]
    baseline = replace(baseline, other_signals=other_signals) if other_signals and parts else baseline
    if baseline.signal is not Signal.METRICS:
        return reduce(_excusing, related, baseline)
    if not related:
        return baseline
    return replace(baseline, accepted=tuple(_shifted(baseline, table) for table in related))


def open_snapshot(
    baseline: Baseline, table: Table, muted: frozenset[str] = frozenset(), previous: Table | None = None
) -> Snapshot:
    """Line a table up with the baseline, or with the accepted stretch that fits its last rows best."""
    snapshot = Snapshot(baseline, table, muted, previous)
    if not snapshot.baseline.accepted:
        return snapshot
    choices, costs = _misfits(snapshot)
    before = int(costs[:, :DECIDING_ROWS].sum(axis=1).argmin())
    now = int(costs[:, -DECIDING_ROWS:].sum(axis=1).argmin())
    if now != before and len(snapshot) == len(table):
        # The change from one to the other is no incident, so healthy rows from before it are left out.
        change = int(np.cumsum(costs[before] - costs[now])[:-1].argmin()) + 1
        earlier = table.rows(slice(change))
        if not Snapshot(choices[before], earlier, muted).diagnose().anomalous:
            note = f"its first {change:,} rows are healthy by an earlier normal and were left out"
            later = replace(
                table.rows(slice(change, None)), warnings=(*table.warnings, f"{table.source}: {note}")
            )
            return Snapshot(choices[now], later, muted, earlier)
    return Snapshot(choices[now], table, muted, previous)


def best_normal(snapshot: Snapshot) -> Baseline:
    """Return the snapshot's baseline, or the accepted stretch that fits its rows better."""
    choices, costs = _misfits(snapshot)
    return choices[int(costs.sum(axis=1).argmin())]


def _misfits(snapshot: Snapshot) -> tuple[tuple[Baseline, ...], Array]:
    """Return the baseline and its accepted stretches, and how badly each of them fits each row."""
    baseline = snapshot.baseline
    choices, scaling = (baseline, *baseline.accepted), baseline.model.scaling
    shared = np.arange(len(scaling.mean))
    values = snapshot.plain[:, : len(shared)]
    return choices, np.array([misfit(each.model.scaling.take(shared), scaling, values) for each in choices])


def _excusing(baseline: Baseline, table: Table) -> Baseline:
    """Return a baseline of logs or traces in which the levels of an accepted table are no evidence."""
    diagnosis = Snapshot(baseline, table).diagnose()
    wider, evidence = diagnosis.baseline, diagnosis.evidence
    distance = np.where(evidence.moved, np.abs(evidence.now - evidence.usual), 0.0)[: len(wider.catalogue)]
    tolerance = np.maximum(wider.model.tolerance, EXCUSED * distance)
    return replace(
        wider, model=replace(wider.model, tolerance=tolerance), other_signals=baseline.other_signals
    )


def _shifted(baseline: Baseline, table: Table) -> Baseline:
    """Return the baseline at the levels of an accepted table, whose new metrics are added at the end."""
    snapshot, last = Snapshot(baseline, table), baseline.last_sample
    method = replace(baseline.model.method, trim_tail=False)
    added = (0, len(snapshot.catalogue) - len(baseline.catalogue))
    profile = snapshot.baseline.profile
    values = rows = shifted_rows(snapshot.baseline.model, snapshot.plain)
    if profile and baseline.times is not None and snapshot.times is not None:
        times = np.concatenate((baseline.times[: len(baseline.values)], snapshot.times))
        values = rows + profile.at(times, rows.shape[1])
    return replace(
        baseline,
        source=f"{baseline.source}, moved to {table.source}",
        catalogue=snapshot.catalogue,
        values=values,
        profile=profile,
        model=fit_named(table.source, rows, snapshot.catalogue, method, baseline.settings, profile),
        counters=np.pad(baseline.counters, added),
        reliable=np.pad(baseline.reliable, added),
        last_sample=Sample(
            *(np.pad(part, added, constant_values=np.nan) for part in (last.values, last.times))
        ),
    )
