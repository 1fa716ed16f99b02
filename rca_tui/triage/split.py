"""One file that holds healthy rows and then an incident."""

from dataclasses import replace

import numpy as np

from rca_tui.config import Settings
from rca_tui.errors import InputError
from rca_tui.method.onset import SHORTEST_BASELINE, SHORTEST_STRETCH, find_split, later_onsets
from rca_tui.method.presets import ROBUST
from rca_tui.readers.moments import parse_moment, rows_before
from rca_tui.tables.counters import find_counters, with_rates
from rca_tui.tables.matching import merge_chains, successions
from rca_tui.tables.names import service_of
from rca_tui.tables.signals import Signal
from rca_tui.tables.table import Span, Table, without_empty
from rca_tui.text import describe_moment, iso_time
from rca_tui.triage.baseline import fit_baseline
from rca_tui.triage.diagnosis import Diagnosis
from rca_tui.triage.faulty_rows import BEFORE_ROWS, faulty_stretches, without_faults
from rca_tui.triage.harm import GROWN
from rca_tui.triage.silence import PAST_OUTAGE_ROWS, SILENT_ROWS
from rca_tui.triage.snapshot import Snapshot

AUTO = "auto"
MOST_TRIED = 3  # later onsets; each costs a fit


def between(table: Table, start: str, end: str, settings: Settings) -> Table:
    """Return the rows from --from to --to, both included."""
    if not (start or end):
        return table
    first = rows_before(table, start, "--from", settings) if start else 0
    stop = rows_before(table, end, "--to", settings, inclusive=True) if end else len(table)
    if first >= stop:
        raise InputError(f"{table.source}: has no row between --from and --to; {_extent(table, settings)}")
    rows = table.rows(slice(first, stop))
    if table.times is None or not rows.other_signals:
        return rows
    # Other signals may reach further than the first one does.
    now = float(table.times[-1])
    after = parse_moment(start, "--from", settings, now) - (table.step or 0) if start else -np.inf
    last = parse_moment(end, "--to", settings, now) if end else np.inf
    return replace(
        rows, other_signals=tuple(filter(None, (each.during(after, last) for each in rows.other_signals)))
    )


def split_row(table: Table, split: str, settings: Settings) -> tuple[int, bool]:
    """Return the first row of the latest fault, and whether the data shows a clear change there."""
    if split != AUTO:
        row = rows_before(table, split, "--split", settings)
        if not 2 <= row < len(table):
            raise InputError(
                f"{table.source}: --split needs healthy rows before it and one after; "
                f"{_extent(table, settings)}"
            )
        return row, True
    if len(table) <= SHORTEST_BASELINE:
        raise InputError(f"{table.source}: has too few rows to hold its own baseline; give one with --normal")
    row, clear = _onset(table, settings)
    # A fault may show in another signal alone, such as the durations in a log.
    for part in table.other_signals:
        if not clear and len(part) > SHORTEST_BASELINE and part.times is not None and table.times is not None:
            own, is_clear = _onset(part, settings)
            found = int(np.searchsorted(table.times, part.times[own]))
            row, clear = (found, True) if is_clear and 2 <= found < len(table) else (row, clear)
    faults = faulty_stretches(table, settings)
    if (
        table.times is not None
        and faults
        and (faults[1:] or (clear and has_settled(table, row, faults[-1], settings)))
    ):
        # An earlier change hides the latest fault, unless only what users feel is looked at.
        felt = int(np.searchsorted(table.times, faults[-1].start)) - BEFORE_ROWS
        if felt >= SHORTEST_BASELINE and not (clear and table.times[row] > faults[-1].end):
            return felt, True
    return row, clear


def has_settled(table: Table, row: int, fault: Span, settings: Settings) -> bool:
    """Tell whether a change at a row had stopped growing well before a fault. One that grows may cause it."""
    assert table.times is not None
    stop = int(np.searchsorted(table.times, fault.start)) - BEFORE_ROWS
    if stop - row < 2 * SHORTEST_STRETCH:
        return False
    try:
        diagnosis = _diagnosis_from(replace(table.rows(slice(stop)), other_signals=()), row, settings)
    except InputError:
        return False
    distance = np.nan_to_num(np.abs(diagnosis.values[:, diagnosis.top] - diagnosis.usual[diagnosis.top]))
    first, _, last = (np.median(part) for part in np.array_split(distance, 3))
    return bool(last <= GROWN * first)


def _onset(table: Table, settings: Settings) -> tuple[int, bool]:
    if table.signal is not Signal.METRICS:
        return _onset_in_rates(table, settings)
    counters = find_counters(table.rows(slice(max(len(table) // 3, 2 * SHORTEST_BASELINE))), settings)
    values = merge_chains(with_rates(table, counters)[0], successions(table.names, table.values))
    row, clear = find_split(values)
    later = later_onsets(values, row)[:MOST_TRIED] if clear else []
    if (stopped := _last_stop(table)) and (
        not clear or 0 <= (later or [row])[0] - stopped <= PAST_OUTAGE_ROWS
    ):
        later.insert(0, stopped)
    return next(((each, True) for each in later if _is_fault(table, each, settings)), (row, clear))


def _onset_in_rates(table: Table, settings: Settings) -> tuple[int, bool]:
    """Judge the later rows of logs or traces by ever fewer of the first, until they show a fault."""
    for share in (2, 3, 6):
        row = max(len(table) // share, SHORTEST_BASELINE)
        diagnosis = _diagnosis_from(replace(table, other_signals=()), row, settings)
        if diagnosis.anomalous and (diagnosis.scores.start or share == 6):
            return row + diagnosis.scores.start, True
    return max(len(table) // 2, SHORTEST_BASELINE), False


def _last_stop(table: Table) -> int | None:
    """Return the first of the last rows, in which some service has no value any more."""
    if not np.isnan(table.values[-SILENT_ROWS:]).all(axis=0).any():
        return None
    seen, stops = ~np.isnan(table.values), dict[str, int]()
    ends = (len(table) - seen[::-1].argmax(axis=0)).tolist()
    for name, end in zip(table.names, ends, strict=True):
        service = table.services.get(name) or service_of(name)
        stops[service] = max(stops.get(service, 0), end)
    return max(
        (row for row in stops.values() if SHORTEST_BASELINE <= row <= len(table) - SILENT_ROWS), default=None
    )


def _is_fault(table: Table, row: int, settings: Settings) -> bool:
    """Tell whether the default method calls the rows from this one on anomalous."""
    try:
        return _diagnosis_from(table, row, settings).anomalous
    except InputError:
        return False


def _diagnosis_from(table: Table, row: int, settings: Settings) -> Diagnosis:
    """Judge the rows from this one on against those before it, by the default method."""
    healthy, rest = split_at(table, row, settings)
    return Snapshot(
        fit_baseline(healthy, replace(settings, estimator="auto"), method=ROBUST), rest
    ).diagnose()


def split_text(table: Table, row: int) -> str:
    """Return the value of --split that selects this row."""
    if table.times is None:
        return str(row + 1)
    return iso_time(table.times[row])


def split_at(
    table: Table, row: int, settings: Settings, clear: bool = True, is_ours: bool = False
) -> tuple[Table, Table]:
    """Return the healthy rows and the rest.

    A split that is not `clear` adds a warning. If it `is_ours`, not the user's, earlier faults are left out.
    """
    moment = describe_moment(table.times, row, settings.zone)
    guess = f"shows no clear onset, so the split at {moment} is a guess; set it with --split TIME"
    warning = () if clear else (f"{table.source}: {guess}",)
    healthy = replace(table.rows(slice(row)), source=f"{table.source} before {moment}", warnings=warning)
    healthy = without_faults(healthy, settings, keeps_last_levels=True) if is_ours else healthy
    return without_empty(healthy), without_empty(table.rows(slice(row, None)), table.values[row - 1 : row])


def _extent(table: Table, settings: Settings) -> str:
    first, last = (
        describe_moment(table.times, row, settings.zone, "%Y-%m-%dT%H:%M:%S%z") for row in (0, len(table) - 1)
    )
    return f"it runs from {first} to {last}"
