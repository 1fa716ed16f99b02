"""Keeps calls.csv and events.csv up to date, unless they are the user's."""

import csv
import io
import os
from collections import defaultdict
from collections.abc import Iterable, Sequence
from datetime import datetime

from rca_tui.folder.events import Event
from rca_tui.folder.layout import CALLS_FILE, EVENTS_FILE, HEADERS
from rca_tui.prometheus.discovery.plan import Plan
from rca_tui.prometheus.discovery.survey import Survey
from rca_tui.prometheus.store import Collected
from rca_tui.tables.names import service_of
from rca_tui.tables.table import Table
from rca_tui.text import iso_time, spreadsheet_text

MOST_EVENTS = 5000
SAME_EVENT_SECONDS = 60.0


def calls_among(survey: Survey, plan: Plan, table: Table) -> frozenset[tuple[str, str]]:
    """Return the calls between services that have metrics in a table."""
    services = set(map(service_of, table.names))
    ends = (
        (labels.get("caller", ""), labels.get("callee", ""))
        for q in plan.calls
        for labels, _ in survey.sample(q)
    )
    return frozenset(
        (caller, callee) for caller, callee in ends if caller != callee and {caller, callee} <= services
    )


def add_calls(collected: Collected, calls: Iterable[tuple[str, str]]) -> None:
    rows = {tuple(map(spreadsheet_text, call)) for call in calls}
    _write(collected, CALLS_FILE, sorted(rows.union(_rows(collected, CALLS_FILE))))


def add_events(collected: Collected, events: Iterable[Event], step: float) -> None:
    """Add events. One that an overlapping range has found before, within a step or so, keeps its time."""
    if not (events := list(events)):  # most windows have none, and need not read a year of them
        return
    rows, seen = list(_rows(collected, EVENTS_FILE)), defaultdict[tuple[str, ...], list[float]](list)
    for row in rows:
        seen[row[1:]].append(datetime.fromisoformat(row[0]).timestamp())
    for event in events:
        what = (spreadsheet_text(event.service), spreadsheet_text(event.text))
        if all(abs(event.time - time) > max(step, SAME_EVENT_SECONDS) for time in seen[what]):
            seen[what].append(event.time)
            rows.append((iso_time(event.time), *what))
    _write(collected, EVENTS_FILE, sorted(rows)[-MOST_EVENTS:])


def is_users(collected: Collected, name: str) -> bool:
    return os.path.lexists(collected.folder / name) and not collected.is_own(name)


def _rows(collected: Collected, name: str) -> Iterable[tuple[str, ...]]:
    if not collected.is_own(name):
        return []
    text = (collected.folder / name).read_text(encoding="utf-8", errors="replace")
    return map(tuple, list(csv.reader(io.StringIO(text)))[1:])


def _write(collected: Collected, name: str, rows: Sequence[tuple[str, ...]]) -> None:
    if rows and rows != list(_rows(collected, name)):
        text = io.StringIO()
        csv.writer(text, lineterminator="\n").writerows([HEADERS[name], *rows])
        collected.write_text(name, text.getvalue())
