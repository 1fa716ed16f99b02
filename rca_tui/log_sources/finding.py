"""Finds an incident and healthy lines in logs, alone or beside what the metrics show."""

import math
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from rca_tui.config import Settings, parse_duration
from rca_tui.errors import InputError
from rca_tui.log_sources.origin import Budget, LogOrigin, OverBudget, TooSlow
from rca_tui.log_sources.stretch import Stretch, joined
from rca_tui.prometheus.connection import Listener
from rca_tui.prometheus.lookback import JUST_OVER, Finding
from rca_tui.prometheus.period import period_in
from rca_tui.prometheus.store import Collected
from rca_tui.tables.counts import LONGEST_PAUSE
from rca_tui.tables.join import join_tables
from rca_tui.tables.signals import STEPS, Signal
from rca_tui.tables.table import Span, Table, without_empty
from rca_tui.text import iso_time, short_time
from rca_tui.triage.faulty_rows import faulty_stretches, without_faults
from rca_tui.triage.harm import LULL_SECONDS
from rca_tui.triage.split import AUTO, split_at, split_row

ROW_SECONDS = STEPS[Signal.LOGS]
LEAD_SECONDS = 10.0  # before a fault, that stay out of the baseline
LEAST_SECONDS = 30.0  # of a healthy stretch
NEWEST_SHARE = 0.75  # of the budget; the rest is kept for a baseline, which a flood would crowd out


@dataclass(frozen=True)
class LogFinding:
    """Healthy stretches of a log, and the later one to judge by them."""

    healthy: list[Stretch]
    judged: Stretch
    has_fault: bool
    table: Table  # of all lines
    faults: list[Span]
    settings: Settings
    request: str

    def divide(self, metrics: Finding) -> Finding:
        """Return the metrics, divided where the logs are if only those show an incident."""
        if metrics.has_fault or not self.has_fault:
            return metrics
        rows, start = join_tables([metrics.healthy, metrics.snapshot], metrics.note), self.judged.start
        healthy, judged = metrics.healthy.during(-math.inf, start), rows.during(start, math.inf)
        if not (healthy and judged):
            return metrics
        snapshot = replace(without_empty(judged), source=self._title)
        return replace(metrics, healthy=without_empty(healthy), snapshot=snapshot, has_fault=True)

    def beside(self, metrics: Finding | None) -> Finding:
        """Return the tables of these lines, joined with any metrics."""
        assert self.table.times is not None
        row = int(np.searchsorted(self.table.times, self.judged.start))
        healthy, judged = split_at(self.table, row, self.settings)
        healthy = without_faults(healthy, self.settings, self.faults)
        if not metrics:
            if not judged:
                raise InputError(
                    f"{self.table.source}: gave no lines after a fault that is over; try another time"
                )
            return Finding(healthy, replace(judged, source=self._title), self.has_fault, healthy.source)
        return replace(
            metrics,
            healthy=join_tables([metrics.healthy, healthy], metrics.healthy.source),
            snapshot=join_tables([metrics.snapshot, *filter(None, [judged])], metrics.snapshot.source),
        )

    def save(self, collected: Collected) -> list[Path]:
        """Write the lines into a metrics folder, and return the snapshot's path if it has any."""
        for each in self.healthy:
            each.write(collected, "normal", self.request)
        return [self.judged.write(collected, "snapshots", self.request)] if self.judged else []

    @property
    def _title(self) -> str:
        return f"{self.table.source} from {short_time(self.judged.start, self.settings.zone)}"


def find_in_logs(
    origin: LogOrigin,
    metrics: Finding | None,
    start: float | None,
    end: float,
    settings: Settings,
    listener: Listener,
) -> LogFinding:
    """Fetch a period from a `start`, or else the incident at the `end`, with healthy lines before it."""
    times = metrics.snapshot.times if metrics else None
    split = start if times is None else float(times[0])
    first = (split or end) - parse_duration(settings.logs.baseline)
    budget = Budget.of(settings.logs, beside_metrics=metrics is not None)
    parts = _fetch_around(origin, first, split or (first + end) / 2, end, budget)
    stretch = join_and_warn(origin.name, first, parts, listener)
    table = _whole_rows(stretch).table(origin.name, settings)
    assert table.times is not None
    faults, has_fault = faulty_stretches(table, settings), True
    if start is not None and not metrics:
        rows = period_in(table, start, settings).snapshot
        split = start if rows.times is None else float(rows.times[0])
    elif not (metrics and metrics.has_fault):
        onset = _onset(table, faults, end, settings)
        has_fault = onset is not None
        # With no fault, recent lines are judged. Those of a fault that is over are history.
        lately = end - min(JUST_OVER, (end - table.times[0]) / 4)
        split = split if split and split >= table.times[0] + 2 * LEAST_SECONDS else float(lately)
        split = onset or max([split, *(min(fault.end + LULL_SECONDS, end) for fault in faults)])
    assert split is not None
    if not (healthy := _outside(stretch.part(stretch.start, split), faults)):
        raise InputError(
            f"{origin.name}: gave no healthy lines before {iso_time(split)}; "
            "ask for fewer services, or raise max_lines or baseline under [logs]"
        )
    return LogFinding(healthy, stretch.part(split, end), has_fault, table, faults, settings, origin.request)


def _fetch_around(origin: LogOrigin, start: float, split: float, end: float, budget: Budget) -> list[Stretch]:
    """Return a whole stretch. Past the budget, return some lines from before `split`, and the newest."""
    newest = origin.fetch(start, end, budget.share(NEWEST_SHARE))
    if newest.start <= start:
        return [newest]
    newest = newest.part(_whole_rows(newest).start, end)
    # A gap must be so long that it counts as missing data, and not as lines that stopped.
    before = newest.start if newest.start <= split else min(split, newest.start - 2 * LONGEST_PAUSE)
    if (before := before - before % ROW_SECONDS) > start:
        with suppress(OverBudget, TooSlow):
            return [origin.fetch(start, before, budget.less(len(newest))), newest]
    return [newest]


def join_and_warn(name: str, start: float, parts: list[Stretch], listener: Listener) -> Stretch:
    """Join what was fetched from a time on, and say what is left out."""
    stretch = joined(parts, parts[0].start, parts[-1].end)
    gaps = zip((start, *(part.end for part in parts)), (part.start for part in parts), strict=False)
    times = [f"from {iso_time(int(first))} to {iso_time(int(last))}" for first, last in gaps if first < last]
    for warning in stretch.warnings:
        listener.warn(warning)
    if times:
        listener.warn(
            f"{name}: the lines {' and '.join(times)} are left out, "
            "to keep within the limits under [logs]; ask for fewer services, or raise those"
        )
    return stretch


def _whole_rows(stretch: Stretch) -> Stretch:
    """Return a stretch without the partial rows at its ends, whose counts would seem to fall."""
    return stretch.part(stretch.start + -stretch.start % ROW_SECONDS, stretch.end - stretch.end % ROW_SECONDS)


def _onset(table: Table, faults: list[Span], end: float, settings: Settings) -> float | None:
    """Return a time just before the fault that is on at the end, or only just over."""
    assert table.times is not None
    if faults and faults[-1].end >= end - JUST_OVER:
        return faults[-1].start - LEAD_SECONDS
    row, is_clear = split_row(table, AUTO, settings)
    onset = float(table.times[row])
    return onset if is_clear and not (faults and onset <= faults[-1].end) else None


def _outside(stretch: Stretch, faults: list[Span]) -> list[Stretch]:
    """Return the parts of a stretch between its faults. Apart, they do not look like a log that stopped."""
    starts = [stretch.start, *(fault.end + LULL_SECONDS for fault in faults)]
    ends = [*(fault.start - LEAD_SECONDS for fault in faults), stretch.end]
    parts = (stretch.part(start, end) for start, end in zip(starts, ends, strict=True))
    return [part for part in parts if part and part.end - part.start >= LEAST_SECONDS]
