"""Filling a metrics folder from Prometheus: one range, or on and on."""

import threading
import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from rca_tui.config import Settings, parse_duration
from rca_tui.errors import EXPECTED, InputError, describe
from rca_tui.folder.events import Event
from rca_tui.folder.layout import CALLS_FILE, EVENTS_FILE
from rca_tui.prometheus.client import Client, Unavailable
from rca_tui.prometheus.connection import Connection, Listener
from rca_tui.prometheus.discovery.choice import discover
from rca_tui.prometheus.discovery.happenings import fetch_events
from rca_tui.prometheus.discovery.plan import Plan, load_plan
from rca_tui.prometheus.discovery.promql import parse_filter
from rca_tui.prometheus.discovery.resources import resource_templates
from rca_tui.prometheus.discovery.survey import Survey
from rca_tui.prometheus.fetch import Fetched, fetch
from rca_tui.prometheus.following import (
    CATCH_UP_WINDOWS,
    LONGEST_CATCH_UP,
    LONGEST_PAUSE,
    FolderCollector,
    window_seconds,
)
from rca_tui.prometheus.lookback import LEAST_ROWS, Finding, Lookback, first_time, last_time
from rca_tui.prometheus.period import baseline_seconds, period_in
from rca_tui.prometheus.queries import Query, chosen_queries
from rca_tui.prometheus.ranges import LONGEST_LAG_MS, measure_lag
from rca_tui.prometheus.rolling import FOLLOWED_BASELINE, RollingBaseline
from rca_tui.prometheus.side_files import add_calls, add_events, calls_among, is_users
from rca_tui.prometheus.slices import ServerSlices
from rca_tui.tables.join import join_tables
from rca_tui.tables.table import Table, without_empty
from rca_tui.text import iso_time
from rca_tui.triage.calls import Call

MOST_LAG_MS = 10_000  # rows are asked for a step late, up to this, so that their scrapes have landed
HOLD_SECONDS = 60.0  # for which following waits for a partial answer to become whole
CALLS_EVERY_MS = 600_000
EVENTS_BEFORE_MS = 3_600_000  # a deploy before a range may be its cause


class Found(NamedTuple):
    """An incident on a server, and what else the server knows of that time."""

    finding: Finding
    calls: frozenset[Call]
    events: tuple[Event, ...]


class Collector(FolderCollector):
    """Writes a server's series into a metrics folder. Times are in milliseconds unless they are floats."""

    slices: ServerSlices

    def __init__(
        self,
        folder: Path,
        settings: Settings,
        queries: Sequence[str],
        listener: Listener,
        stopped: threading.Event | None = None,
    ) -> None:
        stopped = stopped or threading.Event()
        self._client = Client(settings.prometheus, stopped)
        super().__init__(self._client.access.address, folder, settings, listener, stopped)
        self._step = round(1000 * parse_duration(settings.prometheus.step))
        parse_filter(settings.prometheus.filter)  # a bad one is an error now
        chosen = chosen_queries(queries, settings.prometheus.queries)
        ignored = ["the filter is left out, since it applies only to discovered queries"]
        self._plan = Plan(chosen, warnings=ignored if settings.prometheus.filter else []) if chosen else None
        self._lag: int | None = None
        self._calls_at = self._events_at = 0  # up to when each has been fetched
        self._partial_since: float | None = None
        window = round(1000 * window_seconds(settings.prometheus))
        self._window = max(1, round(window / self._step)) * self._step
        self._rolling = (
            RollingBaseline(self._collected, settings) if settings.prometheus.roll_baseline else None
        )
        self._next: int | None = None  # the first row of the next window
        self._writes = True
        self._tells_every_baseline = True  # `collect --follow` tells of one only if it has found a fault
        self.slices = ServerSlices(
            settings.prometheus,
            lambda: self._plan.slices if self._plan else [],
            lambda text: self._warn([text]),
        )

    @property
    def _queries(self) -> list[Query]:
        return self._plan.queries if self._plan else []

    def close(self) -> None:
        self._client.close()

    def plan(self, first: int, last: int) -> Plan:
        """Return the user's queries, else those of the folder, else those that a range of time shows."""
        settings = self._settings.prometheus
        if not self._plan:
            stored = load_plan(self._collected.folder) if self._writes else None
            if stored and (
                not settings.filter or parse_filter(settings.filter) == parse_filter(stored.filter)
            ):
                self._plan = stored
                return stored
            is_released = self._writes and not stored and self._collected.has_metrics(resource_templates())
            plan = discover(self._survey(first, last), settings, is_released)
            if stored:
                plan.warnings.append("the filter has changed, so collect the baseline again too")
            if not plan.queries:
                return plan
            self._plan = plan
        return self._plan

    def collect(self, start: float, end: float, as_baseline: bool) -> None:
        if start > end:
            raise InputError(f"--start {iso_time(start)} is after --end {iso_time(end)}; swap them")
        first, last, now = round(1000 * start), round(1000 * end), round(1000 * time.time())
        if last > now - LONGEST_LAG_MS and last > (settled := self._settled_to()):
            newest = f"{self._name} has settled data only up to {iso_time(settled // 1000)}"
            if first > settled:
                raise InputError(f"{newest}; give an earlier --start")
            if (last - first) // self._step > (settled - first) // self._step:
                self._listener.note(f"{newest}, so the range ends there")
            last = settled
        table, _, omissions = self._fetch(first, last)
        if not table:
            raise InputError(self._no_data(f" from {iso_time(start)} to {iso_time(end)}"))
        self._update_side_files(table, first, last)
        self._write(
            table, "normal" if as_baseline else "snapshots", f"{first} {round(1000 * end)}", omissions
        )
        self._apply_retention()

    def find(self, at: float) -> Found:
        """Return the incident at a time, with healthy rows, calls and events. This writes nothing."""
        self._writes, last = False, min(round(1000 * at), self._settled_to())
        finding, omissions, has_data = self._look_back(last, self._fetch)
        if not finding:
            few = f"{self._name}: has no healthy stretch of {LEAST_ROWS} rows before that time"
            raise InputError(
                f"{few}; try a shorter --step" if has_data else self._no_data(f" up to {iso_time(at)}")
            )
        self._warn(omissions)
        return self._with_calls_and_events(finding, last)

    def find_period(self, start: float, end: float) -> Found:
        """Return the rows of a period, with healthy rows, calls and events. This writes nothing."""
        self._writes, last = False, min(round(1000 * end), self._settled_to())
        first = round(1000 * (start - baseline_seconds(end - start, self._settings.prometheus.baseline)))
        table, _, omissions = self._fetch(first - first % self._step, last)
        if table and self._queries[0].is_discovered:
            # Discovery looks at a few moments of a range, so it sees little of data that fills a small part.
            held = _first_ms(table), round(1000 * last_time(table))
            if 2 * (held[1] - held[0]) < last - first:
                self._plan = None
                table, _, omissions = self._fetch(*held)
        if not table:
            raise InputError(self._no_data(f" from {iso_time(start)} to {iso_time(end)}"))
        self._warn(omissions)
        return self._with_calls_and_events(period_in(table, start, self._settings), last)

    def _with_calls_and_events(self, finding: Finding, last: int) -> Found:
        snapshot, first = finding.snapshot, _first_ms(finding.snapshot)
        plan, calls, events = self.plan(first, last), frozenset[Call](), list[Event]()
        try:
            calls = calls_among(self._survey(first - EVENTS_BEFORE_MS, last), plan, finding.healthy)
            step = max(self._step, round(1000 * (snapshot.step or 0)))
            events = list(
                fetch_events(self._client, plan, first - EVENTS_BEFORE_MS // step * step, last, step)
            )
        except EXPECTED as error:
            self._warn([f"calls and events may be missing: {describe(error)}"])
        return Found(finding, calls, tuple(sorted(events, key=lambda event: event.time)))

    def save(self, found: Found) -> Path:
        """Write what `find` gave as a metrics folder, and return the snapshot's path."""
        collected, finding = self._collected, found.finding
        if self._plan and self._plan.is_new:
            self._plan.save(collected.folder)
        for name, rows in ((CALLS_FILE, found.calls), (EVENTS_FILE, found.events)):
            if rows and is_users(collected, name):
                raise InputError(f"{collected.folder / name}: is not the collector's; save to another folder")
        add_calls(collected, found.calls)
        add_events(collected, found.events, self._step / 1000)
        collected.write(FOLLOWED_BASELINE, finding.healthy)
        return collected.write(
            collected.file_name(finding.snapshot, "snapshots", finding.note), finding.snapshot
        )

    def _look_back(
        self, last: int, fetch_rows: Callable[[int, int, int], Fetched]
    ) -> tuple[Finding | None, list[str], bool]:
        """Return what the history up to a time holds, why it may be incomplete, and if it has any data."""
        answers: list[Fetched] = []

        def rows(start: float, end: float, step: float) -> Table | None:
            answers.append(fetch_rows(round(1000 * start), round(1000 * end), round(1000 * step)))
            return answers[-1].table

        finding = Lookback(rows, self._settings, last / 1000).find()
        omissions = list(dict.fromkeys(warning for answer in answers for warning in answer.omissions))
        if finding and (finding.has_fault or self._tells_every_baseline):
            self._listener.note(f"the baseline is {finding.note}")
            self._warn([finding.warning] if finding.warning else [])
        return finding, omissions, answers[0].table is not None

    def _keep(self, finding: Finding, last: int, omissions: list[str]) -> None:
        """Write the healthy rows as the baseline. The later ones join it, unless they hold a fault."""
        healthy, snapshot = finding.healthy, finding.snapshot
        self._update_side_files(healthy, _first_ms(snapshot), last)
        if not finding.has_fault:
            healthy = join_tables([healthy, snapshot], FOLLOWED_BASELINE)
        self._listener.wrote(self._collected.write(FOLLOWED_BASELINE, healthy, omissions=omissions))
        if finding.has_fault:
            self._write(without_empty(snapshot), "snapshots", f"{_first_ms(snapshot)} {last}", omissions)

    def _begin(self, start: float | None, patient: bool) -> None:
        self._next = None if start is None else round(1000 * start)
        self._tells_every_baseline = patient
        self.slices.hurry()

    def _advance(self) -> float:
        latest = round(1000 * time.time()) - max(min(self._step, MOST_LAG_MS), self._measured_lag())
        newest_window = latest // self._step * self._step - self._window + self._step
        if self._next is None:
            resumed = self._collected.followed_to
            self._next = (
                max(resumed + self._step, newest_window - 1000 * LONGEST_CATCH_UP)
                if resumed
                else newest_window
            )
        if not self._collected.baseline() and not self._fetch_baseline():
            self._next = max(self._next, newest_window + self._step)
            return min(self._window / 1000, LONGEST_PAUSE)
        windows = min((latest - self._next + self._step) // self._window, CATCH_UP_WINDOWS)
        if windows <= 0:
            return min((self._next + self._window - self._step - latest) / 1000, LONGEST_PAUSE)
        stop = self._next + windows * self._window
        table, _, omissions = self._fetch_whole(self._next, stop - self._step)
        if table:
            self._update_side_files(table, self._next, stop - self._step)
        for first in range(self._next, stop, self._window):
            self._write_window(table, first, omissions)
            self._next = first + self._window
        if table:
            self._listener.state(Connection.CONNECTED, "")
        else:
            self._listener.state(Connection.NO_DATA, self._no_data())
        self._apply_retention()
        return 0.0

    def _fetch_baseline(self) -> bool:
        """Write healthy history as the baseline, and any ongoing fault as a snapshot, if there is enough."""
        assert self._next is not None
        last = self._next - self._step
        finding, omissions, has_data = self._look_back(last, self._fetch_whole)
        if finding:
            self._keep(finding, last, omissions)
            return True
        detail = (
            f"waiting for {LEAST_ROWS} rows of history to make a baseline" if has_data else self._no_data()
        )
        self._listener.state(Connection.WAITING, detail)
        self._warn([detail])
        return False

    def _write_window(self, table: Table | None, first: int, omissions: list[str]) -> None:
        if table is None or table.times is None:
            self._warn([self._no_data()])
            return
        rows = slice(*np.searchsorted(np.round(1000 * table.times), (first, first + self._window)))
        if np.isnan(table.values[rows]).all():
            return
        window = without_empty(table.rows(rows))
        self._write(window, "snapshots", str(first), omissions, first + self._window - self._step)
        try:
            if self._rolling and not omissions and (rolled := self._rolling.offer(window)):
                self._listener.wrote(rolled)
        except EXPECTED as error:
            self._warn([f"the baseline did not roll: {describe(error)}"])

    def _measured_lag(self) -> int:
        if self._lag is None:
            self._lag = measure_lag(self._client)
        return self._lag

    def _settled_to(self) -> int:
        """Return the newest time for which the server's answer will not change."""
        return round(1000 * time.time()) - self._measured_lag()

    def _survey(self, first: int, last: int) -> Survey:
        return Survey(self._client, min(first, last - CALLS_EVERY_MS), last)

    def _fetch(self, first: int, last: int, step: int = 0) -> Fetched:
        plan = self.plan(first, last)
        fetched = fetch(self._client, plan.queries, first, last, step or self._step, self._settings)
        self._has_answered = True
        if not fetched.omissions:
            self._outages.clear()
        self._warn([*(plan.warnings if fetched.table or not plan.queries else ()), *fetched.warnings])
        if fetched.table and plan.is_new and self._writes:
            plan.save(self._collected.folder)
            self._plan = replace(plan, is_new=False)
            found = f"{len(plan.queries)} queries, with {len(fetched.table.names):,} series"
            self._listener.note(f"discovered {found}; collect --print-queries shows them")
        return fetched

    def _fetch_whole(self, first: int, last: int, step: int = 0) -> Fetched:
        """Treat a partial answer as an outage for a while. After that it is kept, and marked as partial."""
        fetched = self._fetch(first, last, step)
        self._partial_since = (self._partial_since or time.monotonic()) if fetched.omissions else None
        if self._partial_since and time.monotonic() < self._partial_since + HOLD_SECONDS:
            raise Unavailable(f"{self._name}: gave a partial answer; check its stores")
        return fetched

    def _update_side_files(self, table: Table, first: int, last: int) -> None:
        """Bring calls and events up to the end of a range. Their failure costs no snapshot."""
        plan, collected = self.plan(first, last), self._collected
        files = [name for name, queries in ((CALLS_FILE, plan.calls), (EVENTS_FILE, plan.events)) if queries]
        for name in files:
            try:
                if is_users(collected, name):
                    self._warn(
                        [f"{collected.folder / name} is yours, so the server's are not added; move it away"]
                    )
                elif name == EVENTS_FILE:
                    start = first if self._events_at else first - EVENTS_BEFORE_MS // self._step * self._step
                    add_events(
                        collected,
                        fetch_events(self._client, plan, start, last, self._step),
                        self._step / 1000,
                    )
                    self._events_at = last
                elif last >= self._calls_at + CALLS_EVERY_MS:
                    add_calls(
                        collected,
                        calls_among(self._survey(first, last), plan, table),
                    )
                    self._calls_at = last
            except EXPECTED as error:
                self._warn([f"{name} was not updated: {describe(error)}"])

    def _write(
        self, table: Table, subfolder: str, request: str, omissions: list[str], followed_to: int | None = None
    ) -> None:
        name = self._collected.file_name(
            table, subfolder, f"{self._name} {request} {self._step} {self._queries}"
        )
        self._listener.wrote(self._collected.write(name, table, followed_to, omissions))

    def _no_data(self, when: str = "") -> str:
        queries, start = self._queries, f"{self._name}: no data{when}"
        if not queries or queries[0].is_discovered:
            return (
                f"{start} on requests or resources, apart from any of monitoring tools; "
                "check the time range and --filter, or give --query"
            )
        asked = queries[0].text[:200] if len(queries) == 1 else f"any of the {len(queries)} queries"
        return f"{start} for {asked}; check the query{' and the time range' if when else ''}"


def _first_ms(table: Table) -> int:
    return round(1000 * first_time(table))
