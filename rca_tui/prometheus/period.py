"""Divides the rows of a period from the healthy ones to judge them by."""

from dataclasses import replace

import numpy as np

from rca_tui.config import Settings, parse_duration
from rca_tui.errors import InputError
from rca_tui.incidents.scan import (
    BASELINE_SHARE,
    LONGEST_BASELINE,
    baseline_rows,
    before_any_fault,
    split_without_faults,
)
from rca_tui.method.clock import DAY
from rca_tui.prometheus.lookback import LEAST_ROWS, Finding
from rca_tui.tables.table import Table
from rca_tui.text import iso_time

LEAST_SECONDS = 300.0  # of a baseline; a log's rows are so short that their number says little


def baseline_seconds(period: float, least: str) -> float:
    """Return how far to reach back before a period. One of many hours needs the daily cycle."""
    usual = parse_duration(least)
    return usual if period <= usual else max(usual, DAY, min(BASELINE_SHARE * period, LONGEST_BASELINE))


def period_in(table: Table, start: float, settings: Settings) -> Finding:
    """Return the rows from a time on. With too few before it, the first rows are the baseline."""
    assert table.times is not None
    row = int(np.searchsorted(table.times, start))
    if row == len(table) or len(table) <= 2 * LEAST_ROWS:
        raise InputError(f"{table.source}: has too few rows from {iso_time(start)} on; check --from and --to")
    is_enough = row >= LEAST_ROWS and start - table.times[0] >= LEAST_SECONDS
    row = before_any_fault(table, row if is_enough else max(row, baseline_rows(table)), settings)
    healthy, rows = split_without_faults(table, row, settings)
    return Finding(replace(healthy, warnings=()), replace(rows, warnings=()), True, healthy.source)
