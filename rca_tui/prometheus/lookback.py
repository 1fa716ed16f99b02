"""Finds the incident at some time in a server's history, and healthy rows to judge it by."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from rca_tui.config import Settings, parse_duration
from rca_tui.errors import InputError
from rca_tui.method.clock import DAY
from rca_tui.method.presets import ROBUST
from rca_tui.method.roles import MOVED
from rca_tui.tables.join import join_tables
from rca_tui.tables.table import Span, Table, without_empty
from rca_tui.text import count, duration, short_time
from rca_tui.triage.baseline import fit_baseline
from rca_tui.triage.diagnosis import Diagnosis
from rca_tui.triage.faulty_rows import AFTER_ROWS, BEFORE_ROWS, faulty_stretches, without_faults
from rca_tui.triage.snapshot import Snapshot
from rca_tui.triage.split import AUTO, has_settled, split_at, split_row

LEAST_ROWS = 15  # of a baseline
LEAD_ROWS = 8  # before an onset that stay out of the baseline, since a rate takes some to show a fault
RECENT_ROWS = 40  # that are judged if no fault is found; one that ended before them is over
JUST_OVER = 120.0  # seconds; after several faults, one that ended earlier is history
EARLIER_DAYS = 3
REACHES = (DAY / 3, DAY, 7 * DAY)  # seconds to look back for the start of an old fault
COARSE_ROWS, MOST_ROWS = 480, 3000
_UNTRIMMED = replace(ROBUST, trim_tail=False)  # an earlier day ends at the hour that matters

Fetch = Callable[[float, float, float], Table | None]  # the rows from a time to a time, at a step


@dataclass(frozen=True)
class Finding:
    """A baseline, the rows to judge by it, and what was chosen in words."""

    healthy: Table
    snapshot: Table
    has_fault: bool
    note: str
    warning: str = ""


class Lookback:
    """One search for an incident and its baseline. Times are epoch seconds."""

    def __init__(self, fetch: Fetch, settings: Settings, at: float) -> None:
        self._fetch, self._at = fetch, at
        self._settings = replace(settings, estimator="auto")
        self._step = parse_duration(settings.prometheus.step)
        self._length = max(parse_duration(settings.prometheus.baseline), LEAST_ROWS * self._step)

    def find(self) -> Finding | None:
        """Return what was found, or None if the server has too few rows."""
        at, step = self._at, self._step
        table = self._rows(at - self._length + step, at, step)
        if not table or len(table) < LEAST_ROWS:
            return None
        faults = faulty_stretches(table, self._settings, with_blips=True)
        onset, over, felt = self._latest_onset(table, faults)
        calm = without_faults(table, self._settings, [each for each in faults if each.end < (onset or at)])
        head = _between(calm, -np.inf, onset or at + 1) or table
        days = self._earlier_days(at - self._length + step, step)
        is_usual = 2 * sum(not self._differs(day, head, onset) for day in days) > len(days)
        if (
            not (is_usual or felt)
            and first_time(table) < at - self._length + 2 * step
            and (older := self._older_onset(onset))
        ):
            onset, over = older, None
        if onset:
            table, step = self._reaching(table, onset)
            faults = faulty_stretches(table, self._settings, with_blips=True)
            days = (
                days
                if step == self._step and onset > at - self._length
                else self._earlier_days(first_time(table), step)
            )
        assert table.times is not None
        row = (
            int(np.searchsorted(table.times, onset))
            if onset
            else len(table) - min(RECENT_ROWS, len(table) // 4)
        )
        row -= min(BEFORE_ROWS if felt else LEAD_ROWS, row // 4) if onset else 0
        earlier = [each for each in (*faults, *filter(None, [over])) if each.end < (onset or at)]
        if earlier:  # none of them may reach into the rows that are judged
            clear = int(np.searchsorted(table.times, max(each.end for each in earlier))) + AFTER_ROWS
            row = max(row, min(clear, int(np.searchsorted(table.times, onset or at)) - 1))
        healthy, snapshot = split_at(table, row, self._settings)
        healthy = without_faults(
            replace(healthy, source=""), self._settings, sorted(earlier), keeps_last_levels=felt
        )
        if days and not (onset or is_usual):
            warning = "found no healthy stretch on that day, so the baseline has only earlier days"
            return self._finding(
                days, snapshot, True, f"the same hours of {count(len(days), 'earlier day')}", warning
            )
        return self._with_days(healthy, snapshot, days, onset is not None)

    def _with_days(self, healthy: Table, snapshot: Table, days: list[Table], has_fault: bool) -> Finding:
        """Add the earlier days that were healthy. A fault that most of them show is usual at this hour."""
        own = self._diagnose(healthy, snapshot) if has_fault else None
        others = [(day, seen) for day in days if (seen := self._diagnose(healthy, day))]
        alike = [day for day, seen in others if own and _shows(seen, own)]
        kept = [day for day, seen in others if day not in alike and not _hurts(seen)]
        kept = alike if 2 * len(alike) > len(days) else kept
        assert healthy.times is not None
        first, last = (short_time(time, self._settings.zone) for time in healthy.times[[0, -1]].tolist())
        note = f"{first} to {last} {self._settings.timezone}{healthy.source}"
        note += f", and the same hours of {count(len(kept), 'earlier day')}" if kept else ""
        warning = ""
        if not (has_fault or days or healthy.source):
            warning = (
                f"found no healthy stretch to tell a fault from: nothing has changed since {first}, and no "
                "earlier day is on the server; a fault that is older than that would look normal"
            )
        return self._finding([*kept, healthy], snapshot, has_fault, note, warning)

    def _finding(
        self, parts: list[Table], snapshot: Table, has_fault: bool, note: str, warning: str
    ) -> Finding:
        start = short_time(first_time(snapshot), self._settings.zone)
        name = f"{snapshot.source} from {start}, for {duration(self._at - first_time(snapshot))}"
        healthy = replace(join_tables(parts, note), source=note, warnings=())
        return Finding(healthy, replace(snapshot, source=name, warnings=()), has_fault, note, warning)

    def _latest_onset(self, table: Table, faults: list[Span]) -> tuple[float | None, Span | None, bool]:
        """Return the onset of the current fault, the span of one that is over, and whether users feel it.

        The last is true only where a fault that users feel was preferred to an earlier change.
        """
        assert table.times is not None
        ago = self._at - faults[-1].end if faults else np.inf
        is_felt = ago <= max(JUST_OVER, 2 * self._step)
        if is_felt and faults[1:]:
            return faults[-1].start, None, True
        is_past = bool(faults[1:] or (faults and ago > RECENT_ROWS * self._step))
        onset, over = self._onset(without_faults(table, self._settings, faults) if is_past else table)
        if (
            onset
            and is_felt
            and has_settled(table, int(np.searchsorted(table.times, onset)), faults[-1], self._settings)
        ):
            return faults[-1].start, None, True
        # What began before users recovered has merely stayed up.
        return (None, None, False) if is_past and (onset or 0) <= faults[-1].end else (onset, over, False)

    def _onset(self, table: Table, only_harm: bool = False) -> tuple[float | None, Span | None]:
        """Return when the fault began that is on at the table's end, or else the time of one that is over."""
        row, is_clear = split_row(table, AUTO, self._settings)
        if not is_clear or table.times is None:
            return None, None
        healthy, rest = split_at(table, row, self._settings)
        diagnosis = self._diagnose(healthy, rest)
        if not diagnosis or not diagnosis.anomalous or (only_harm and not _hurts(diagnosis)):
            return None, None
        assert diagnosis.times is not None
        start, top = float(diagnosis.times[diagnosis.scores.start]), diagnosis.top
        away = np.nan_to_num(np.abs(diagnosis.values[:, top] - diagnosis.usual[top]), nan=np.inf)
        end = float(diagnosis.times[away >= np.quantile(away, 0.98, method="higher") / 4][-1])
        if end < self._at - RECENT_ROWS * self._step:
            return None, Span(float(table.times[row]) - LEAD_ROWS * self._step, end + LEAD_ROWS * self._step)
        # A fault that grows may be loudest long after its first row.
        return float(table.times[row]) if _is_unbroken(diagnosis) else start, None

    def _older_onset(self, later: float | None) -> float | None:
        """Return the start of a fault older than the range. Before a `later` one, it must hurt users."""
        for reach in (reach for reach in REACHES if reach > self._length):
            step = self._coarser(reach, COARSE_ROWS)
            table = self._rows(self._at - reach, self._at, step)
            if not table or len(table) < LEAST_ROWS:
                return None
            head = _between(table, -np.inf, later or np.inf)
            if head and len(head) >= LEAST_ROWS:
                end = Lookback(self._fetch, self._settings, last_time(head))
                if onset := end._onset(head, only_harm=later is not None)[0]:
                    return onset - step + self._step
            if first_time(table) > self._at - reach + 2 * step:  # the server has no more
                return None
        return None

    def _reaching(self, table: Table, onset: float) -> tuple[Table, float]:
        """Return the rows from a whole baseline before an onset on, and their step."""
        step = self._coarser(self._at - onset + self._length, MOST_ROWS)
        start = onset - max(self._length, 4 * LEAST_ROWS * step)
        if step > self._step:
            return self._rows(start, self._at, step) or table, step
        has_more = first_time(table) < self._at - self._length + 2 * step
        earlier = self._rows(start, first_time(table) - step, step) if has_more else None
        return join_tables([earlier, table], table.source) if earlier else table, step

    def _earlier_days(self, start: float, step: float) -> list[Table]:
        """Return the same hours on the days before, as far as the server has them."""
        days, nearest = [], int((self._at - start) // DAY) + 1
        for day in range(nearest, nearest + EARLIER_DAYS):
            table = self._rows(start - day * DAY, self._at - day * DAY, step)
            if not table or len(table) < LEAST_ROWS:
                break
            days.append(table)
        return days

    def _rows(self, start: float, end: float, step: float) -> Table | None:
        """Fetch the rows of a range on a grid that ends at its end."""
        return self._fetch(end - (end - start) // step * step, end, step) if start <= end else None

    def _coarser(self, seconds: float, rows: int) -> float:
        return float(self._step * max(1, np.ceil(seconds / rows / self._step)))

    def _differs(self, healthy: Table, rows: Table, later_fault: float | None = None) -> bool:
        """Tell whether rows are anomalous by a baseline. Before a later fault, only harm to users counts."""
        diagnosis = self._diagnose(healthy, rows)
        return not diagnosis or (diagnosis.anomalous and (later_fault is None or _hurts(diagnosis)))

    def _diagnose(self, healthy: Table, rows: Table) -> Diagnosis | None:
        try:
            return Snapshot(fit_baseline(healthy, self._settings, method=_UNTRIMMED), rows).diagnose()
        except InputError:  # they share no metric
            return None


def _hurts(diagnosis: Diagnosis) -> bool:
    """Tell whether a service is down, or latency, errors or success are anomalous."""
    scores = diagnosis.scores
    return bool(
        diagnosis.evidence.outage
        or ((scores.mean_log > scores.limit) & (scores.model.bad_direction != 0)).any()
    )


def _shows(other: Diagnosis, own: Diagnosis) -> bool:
    """Tell whether other rows hold the same fault: its first metric is at least half as far off."""
    name, z = own.catalogue.names[own.top], own.z_raw[own.top]
    if not other.anomalous or name not in other.catalogue.names:
        return False
    metric = other.catalogue.names.index(name)
    return bool(other.z_raw[metric] * z >= z**2 / 2 if z else other.top == metric)


def _is_unbroken(diagnosis: Diagnosis) -> bool:
    """Tell whether the rows before a diagnosis' onset are few, or were abnormal already."""
    start = diagnosis.scores.start
    return start <= LEAD_ROWS or bool(
        np.median(np.abs(diagnosis.evidence.lead.z_xi_rows[:start]).max(axis=1)) > 2 * MOVED
    )


def _between(table: Table, start: float, end: float) -> Table | None:
    assert table.times is not None
    rows = slice(*np.searchsorted(table.times, (start, end)))
    return without_empty(table.rows(rows)) if rows.start < rows.stop else None


def first_time(table: Table) -> float:
    assert table.times is not None
    return float(table.times[0])


def last_time(table: Table) -> float:
    assert table.times is not None
    return float(table.times[-1])
