"""The stretches of a table in which users were hurt, found with no baseline. None belongs in a baseline."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from rca_tui.arrays import Array, column_quantiles, medians
from rca_tui.config import Settings
from rca_tui.method.onset import find_split
from rca_tui.tables.counters import Counting, find_counters, with_rates
from rca_tui.tables.signals import STEPS, Signal, only_explains
from rca_tui.tables.table import Span, Table, time_span, together, without_empty
from rca_tui.text import count, first_few, short_time
from rca_tui.triage.catalogue import ServiceMap
from rca_tui.triage.harm import LULL_ROWS, LULL_SECONDS, Harm, harms_of, hurt

WORST = 0.3  # of each series' rows; at first these are not trusted to be healthy
MOST_FAULTY = 0.6  # of the rows; with more, nothing here is known to be healthy
RARE = 0.05  # of the healthy rows; errors that fill more are the ordinary run of things
LEAST_ROWS, LEAST_SECONDS = 2, 20.0  # of a fault; one that is shorter is a blip
LINES_SECONDS, LEAST_LINES = 10.0, 4  # errors in a log are counted over this time, and must be so many
BEFORE_ROWS, AFTER_ROWS = 2, 4  # around a fault, that are left out with it
MOST_LISTED = 8  # faults
LEAST_LEFT = 5  # rows of a baseline, and of the last level of a metric that stayed up
STAYED = 10.0  # times its usual step from row to row, for a metric that a fault has left at another level


def faulty_stretches(table: Table, settings: Settings, with_blips: bool = False) -> list[Span]:
    """Return the first and the last time of each fault in any signal, in order."""
    found: list[Span] = []
    for part in table.parts.values():
        if part.times is not None and time_span(part.times) and len(part) > 2 * LEAST_LEFT:
            found += _stretches(part.times, _hurt_rows(part, settings), with_blips)
    joined: list[Span] = []
    for span in sorted(found):
        if joined and span.start <= joined[-1].end + LULL_SECONDS:
            span = Span(joined[-1].start, max(joined.pop().end, span.end))
        joined.append(span)
    return joined


def without_faults(
    table: Table, settings: Settings, known: Sequence[Span] | None = None, keeps_last_levels: bool = False
) -> Table:
    """Return a baseline without its faulty stretches, and with a source that says so.

    Of a metric that a fault has left at another level, only the rows since then are kept. A baseline that
    `keeps_last_levels` treats a harmless change likewise, since it stands for the time just before a fault.
    """
    if not (span := time_span(table.times)):
        return table
    step, faults = table.step or 0.0, faulty_stretches(table, settings) if known is None else known
    faults = [each for each in faults if each.start <= span.end and span.start <= each.end]
    wider = [
        Span(start - BEFORE_ROWS * step, end + max(AFTER_ROWS * step, LULL_SECONDS)) for start, end in faults
    ]
    lead, *others = (_outside(part, wider) for part in table.parts.values())
    if len(lead) < 2 * LEAST_LEFT or not (faults or keeps_last_levels):
        return table
    if table.signal is Signal.METRICS:
        lead = _at_last_levels(lead, wider, settings, keeps_last_levels)
    if faults:
        times = (
            dict.fromkeys(short_time(time, settings.zone, beside=span.start) for time in each)
            for each in faults
        )
        listed = first_few([" to ".join(each) for each in times], MOST_LISTED)
        lead = replace(lead, source=f"{table.source}, less {count(len(faults), 'fault')} ({listed})")
    return together(without_empty(lead), filter(None, others))


def _outside(table: Table, spans: Sequence[Span]) -> Table:
    times = table.times
    if times is None or not spans:
        return table
    return table.rows(
        np.flatnonzero(~np.any([(times >= start) & (times <= end) for start, end in spans], axis=0))
    )


def _hurt_rows(table: Table, settings: Settings) -> Array:
    """Mark the rows that users felt. The better rows set the limits, and then all that kept to those."""
    assert table.times is not None
    columns = np.arange(len(table.names))
    counters = find_counters(table, settings) if table.signal is Signal.METRICS else 0 * columns
    values, _ = with_rates(table, counters)
    catalogue = ServiceMap().catalogue(table, columns, counters, settings.kinds)
    harms = harms_of(catalogue)
    # A slice that few requests take says little, and its service has a series for all of them.
    is_whole = [
        not only_explains(name)
        if table.signal is Signal.TRACES
        else "path=" not in stem or name not in table.tallied
        for name, stem in zip(table.names, catalogue.stems, strict=True)
    ]
    if not len(metrics := np.flatnonzero((harms > 0) & is_whole)):
        return np.zeros(len(table), dtype=bool)
    if table.signal is Signal.LOGS:
        return _rows_of_errors(np.nan_to_num(values[:, metrics]) * STEPS[Signal.LOGS])
    values = values[:, metrics]
    sign = np.where(np.isin(harms[metrics], (Harm.SUCCESS, Harm.HEALTH)), -1, 1)
    healthy = sign * np.minimum(
        sign * values,
        column_quantiles(np.where(np.isnan(values).all(axis=0), 0, sign * values), (1 - WORST,)),
    )
    for _ in range(3):
        felt = hurt(catalogue, healthy, values, metrics)
        # Spikes that take turns among many series are ordinary, so one series must stay off.
        is_held = np.minimum(felt[1:], felt[:-1]).max(axis=1) >= 1
        is_hurt = np.append(is_held, False) | np.append(False, is_held)
        is_healthy = _outside_mask(table.times, _stretches(table.times, is_hurt))
        if is_healthy.mean() < 1 - MOST_FAULTY:
            return np.zeros(len(table), dtype=bool)
        healthy = values[is_healthy]
    # A blip may be one row, and then is itself the top of the healthy ones.
    is_sudden = np.isin(harms[metrics], (Harm.HEALTH, Harm.ERRORS))
    is_rare = (np.nan_to_num(healthy) > 0).mean(axis=0) < RARE
    felt = hurt(catalogue, np.where(is_rare, 0, healthy), values, metrics)
    rows: Array = is_hurt | (felt[:, is_sudden & (is_rare | (harms[metrics] == Harm.HEALTH))] >= 1).any(
        axis=1
    )
    return rows


def _outside_mask(times: Array, spans: Sequence[Span]) -> Array:
    is_outside = np.ones(len(times), dtype=bool)
    for start, end in spans:
        is_outside[
            max(np.searchsorted(times, start) - 1, 0) : np.searchsorted(times, end) + BEFORE_ROWS + 1
        ] = False
    return is_outside


def _rows_of_errors(lines: Array) -> Array:
    """Mark the rows (n × patterns) with an error that is far more frequent around them than it mostly is."""
    totals, rows = np.pad(np.cumsum(lines, axis=0), ((1, 0), (0, 0))), np.arange(len(lines))
    reach = round(LINES_SECONDS / STEPS[Signal.LOGS] / 2)
    around = totals[np.minimum(rows + reach + 1, len(lines))] - totals[np.maximum(rows - reach, 0)]
    usual = np.quantile(around, 1 - WORST, axis=0)
    is_hurt: Array = ((around >= 3 * usual + LEAST_LINES) & (lines > 0)).any(axis=1)
    return is_hurt


def _stretches(times: Array, is_hurt: Array, with_blips: bool = False) -> list[Span]:
    rows = np.flatnonzero(is_hurt)
    ends = np.flatnonzero((np.diff(rows) > LULL_ROWS + 1) & (np.diff(times[rows]) > LULL_SECONDS))
    runs = [run for run in np.split(rows, ends + 1) if len(run)]
    return [
        Span(float(times[run[0]]), float(times[run[-1]]))
        for run in runs
        if with_blips or (len(run) >= LEAST_ROWS and times[run[-1]] - times[run[0]] >= LEAST_SECONDS)
    ]


def _at_last_levels(table: Table, faults: Sequence[Span], settings: Settings, finds_more: bool) -> Table:
    """Return metrics with gaps for the rows before a fault that has left them at another level."""
    assert table.times is not None
    values, counters = table.values.copy(), find_counters(table, settings)
    edges = np.searchsorted(table.times, [fault.start for fault in faults]).tolist()
    change, is_clear = find_split(with_rates(table, counters)[0]) if finds_more else (0, False)
    edges = sorted({0, *edges, change * is_clear, len(table)})
    (noise,) = column_quantiles(np.abs(np.diff(values, axis=0, prepend=np.nan)), (0.75,))
    for edge in edges[1:-1]:
        if len(table) - edge >= (LEAST_LEFT if edge != change else 4 * LEAST_LEFT):
            before, after = (
                medians(values[rows])
                for rows in (slice(max(edge - LEAST_LEFT, 0), edge), slice(edge, edge + 4 * LEAST_LEFT))
            )
            has_stayed = np.abs(after - before) > np.maximum(STAYED * noise, 0.25 * np.abs(before))
            values[:edge, has_stayed & (counters == Counting.GAUGE)] = np.nan
    return replace(table, values=values)
