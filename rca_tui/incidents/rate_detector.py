"""Detects rates and times in logs or traces that have changed. It judges stretches, since rows say little."""

from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from rca_tui.arrays import Array
from rca_tui.incidents.alarm import Alarm, Finding, Gap, Observation, RecentLevel, Series
from rca_tui.incidents.rows import LEAST_GAP, RowStore
from rca_tui.incidents.state import FeedState, RateState, Watched, by_name
from rca_tui.incidents.thresholds import SENSITIVITY, Thresholds
from rca_tui.method.rate_model import RateModel
from rca_tui.method.rates import ALARM, LENGTHS, RateScorer, StretchScores
from rca_tui.method.roles import MOVED
from rca_tui.tables.signals import STEPS, Signal, is_count
from rca_tui.tables.table import Span, Table
from rca_tui.triage.log_alignment import MOST_NEW, matched, with_new_patterns, without_late

TICK = 10.0  # seconds between two checks
CALM = 60.0  # seconds for which its series must be back for an incident to end, at the least
MARGIN = 0.2  # in log score; many checks give more false alarms than one, so the limit is higher
PAST = 2 * LENGTHS[-1]  # seconds by which a fault may be dated back
_CELLS = 2**15  # that are scored at a time


class RateDetector:
    """Every few seconds, compares the last stretches of several lengths with the baseline."""

    def __init__(self, thresholds: Thresholds, state: FeedState, store: RowStore, signal: Signal) -> None:
        self._thresholds, self._feed_state, self._store, self._signal = thresholds, state, store, signal
        self._state, self._baseline = (
            state.rates.setdefault(signal, RateState()),
            thresholds.baseline.of(signal),
        )
        self._limit = ALARM * np.exp(MARGIN + SENSITIVITY[self._baseline.settings.sensitivity])
        self._use_patterns(self._state.new_patterns)
        self._ticks: deque[float] = deque()
        self._scores: deque[StretchScores] = deque()  # of the next ticks, each (lengths × p)

    def load(self, span: Span) -> Sequence[float]:
        if span.end - span.end % TICK <= span.start:  # no check is due
            return ()
        table = self._store.between(self._signal, Span(span.start - PAST, span.end))
        if not table or not isinstance(self._baseline.model, RateModel):
            return ()
        table, new = matched(self._baseline, table)
        assert table.times is not None
        self._add_patterns(new)
        self._times, model = table.times, self.series.baseline.model
        assert isinstance(model, RateModel)
        values = self._values(table)
        self._scorer = RateScorer(model, values, self._covered(values))
        ticks = np.unique(self._times // TICK + 1) * TICK
        last = min(span.end, self._store.newest(self._signal))
        self._ticks.extend(ticks[(ticks > span.start) & (ticks <= last)].tolist())
        return list(self._ticks)

    def follow(self, until: float) -> Iterator[Finding]:
        while self._ticks and self._ticks[0] <= until:
            if not self._scores:
                self._score_ahead()
            yield from self._check(self._ticks.popleft(), self._scores.popleft())

    def reset(self, marked: Array, level: Array | None, time: float) -> None:
        if level is not None:  # a lasting change stays watched, and so raises no new alarm
            names, state = self.series.baseline.catalogue.names, self._state
            state.judged_from = max(state.judged_from, time)
            for column in np.flatnonzero(marked).tolist():
                state.watched.pop(names[column], None)

    def _use_patterns(self, new: tuple[str, ...]) -> None:
        baseline = with_new_patterns(self._baseline, new)
        size, calm = len(baseline.catalogue), self._thresholds.calm(CALM)
        loud = np.full(size, self._limit)
        self.series = Series(baseline, TICK, calm, np.zeros(size), loud, baseline.catalogue.bad_direction)
        self._column_of = {name: column for column, name in enumerate(baseline.catalogue.names)}
        self._state.new_patterns = new

    def _add_patterns(self, new: tuple[str, ...]) -> None:
        """Give new patterns a series each. Old ones make room, unless they are part of an incident."""
        state, old = self._feed_state, self._feed_state.series_names(self._signal)
        if not (added := tuple(name for name in new if name not in self._column_of)):
            return
        kept, parts = (
            self._state.new_patterns,
            [each.members for each in (*state.incidents, *state.unsettled)],
        )
        if len(kept) > MOST_NEW:
            ties = [members[self._signal].tie for members in parts if self._signal in members]
            kept = tuple(
                name for name in kept if name in new or any(tie[self._column_of[name]] for tie in ties)
            )
        self._use_patterns((*kept, *added)[: 5 * MOST_NEW])
        for members in parts:
            if part := members.get(self._signal):
                members[self._signal] = by_name(part, old, state.series_names(self._signal))

    def _values(self, table: Table) -> Array:
        """Return a table's rows for all series, with gaps for those that cannot be judged."""
        baseline = self.series.baseline
        names, codes, columns = (
            baseline.catalogue.names,
            baseline.catalogue.service_codes,
            baseline.matcher.match(table.names),
        )
        # Of a service that has lines, a pattern with no column is among its "other patterns".
        is_zero = np.array(list(map(is_count, names))) & ~np.isin(codes, codes[columns[columns >= 0]])
        is_zero[len(self._baseline.catalogue) :] = True
        values = np.tile(np.where(is_zero, 0.0, np.nan), (len(table), 1))
        values[:, columns[columns >= 0]] = table.values[:, columns >= 0]
        values[:, baseline.marked(self._thresholds.muted)] = np.nan
        return without_late(baseline, replace(table, names=names, values=values)).values

    def _covered(self, values: Array) -> Array:
        """Mark the rows from each service's first line on. A gap in all logs makes that unknown again."""
        state, times, catalogue = self._state, self._times, self.series.baseline.catalogue
        runs = np.cumsum(np.diff(times, prepend=times[0]) > LEAST_GAP)
        followed_to, state.known_to = state.known_to, float(times[-1])
        goes_on = (runs == runs[np.searchsorted(times, followed_to, "right") - 1]) & (times[0] <= followed_to)
        covered, known_from, state.known_from = np.zeros(values.shape, dtype=bool), state.known_from, {}
        for service, code in catalogue.code_of.items():
            own = catalogue.service_codes == code
            has_lines = (values[:, own] > 0).any(axis=1) | (
                goes_on & (times >= known_from.get(service, np.inf))
            )
            is_known = np.maximum.accumulate(np.where(has_lines, runs, -1)) == runs
            covered[:, own] = is_known[:, None]
            if is_known[-1]:
                state.known_from[service] = float(times[is_known & (runs == runs[-1])][0])
        return covered

    def _score_ahead(self) -> None:
        ticks = np.array(self._ticks)[: 1 + _CELLS // (len(LENGTHS) * len(self._column_of))]
        starts = np.searchsorted(self._times, ticks[:, None] - LENGTHS).ravel()
        found = self._scorer.stretches(starts, np.repeat(np.searchsorted(self._times, ticks), len(LENGTHS)))
        self._scores.extend(
            map(StretchScores._make, zip(*(np.split(part, len(ticks)) for part in found), strict=True))
        )

    def _check(self, time: float, found: StretchScores) -> Iterator[Finding]:
        """Judge the rows before a time."""
        state, stop, size = self._state, int(np.searchsorted(self._times, time)), len(self._column_of)
        nothing, zero = np.zeros(size, dtype=bool), np.zeros(size)
        if time - state.checked_at > LEAST_GAP:
            state.judged_from = max(state.judged_from, time - LENGTHS[-1])
            for watched in state.watched.values():  # until new rows tell otherwise, it has gone on
                if state.checked_at - watched.last_abnormal <= max(watched.length - CALM, TICK):
                    watched.last_abnormal = time - TICK - STEPS[self._signal]
            yield Gap(time - TICK, time - state.checked_at, self._sides(), nothing)
        state.checked_at, state.elapsed = time, state.elapsed + TICK
        sides, last_abnormal = self._sides(), np.full(size, -np.inf)
        distance = sides * self._still_abnormal(time, stop)
        # Rows that an earlier incident has already reported do not open another.
        alarms = found.alarm * (time - LENGTHS >= state.judged_from)[:, None] * (sides == 0)
        deviation, alarming = np.sign(found.z_raw[0]) * found.alarm[0], alarms.max(axis=0) > self._limit
        if alarming.any():
            began = self._watch(alarms, alarming, time, stop)
            distance = np.where(alarming, self._sides(), distance)
            deviation = np.where(alarming, distance * alarms.max(axis=0), deviation)
            alarm = Alarm(time, alarming, alarming, began, deviation, zero, zero + 0.5, nothing, TICK)
            yield alarm._replace(figures=(float(alarms.max()), float(self._limit)))
        for name, watched in state.watched.items():
            last_abnormal[self._column_of[name]] = watched.last_abnormal
        yield Observation(time, state.elapsed, distance, deviation, zero, nothing, alarming, last_abnormal)
        yield RecentLevel(
            time, state.elapsed, self._sides() * (time - last_abnormal <= CALM), state.elapsed, nothing
        )

    def _sides(self) -> Array:
        """Return the direction in which each watched series has left, and 0 for the others."""
        sides = np.zeros(len(self._column_of))
        for name, watched in self._state.watched.items():
            sides[self._column_of[name]] = np.sign(watched.level)
        return sides

    def _watch(self, alarms: Array, alarming: Array, time: float, stop: int) -> Array:
        """Begin to watch the alarming series, and return when each began."""
        times, scorer, state = self._times, self._scorer, self._state
        began, names = np.full(len(alarming), time), self.series.baseline.catalogue.names
        first = int(np.searchsorted(times, max(time - PAST, state.judged_from)))
        for column in np.flatnonzero(alarming).tolist():
            own = alarms[:, column]
            level = scorer.level(column, int(np.searchsorted(times, time - LENGTHS[own.argmax()])), stop)
            start, end = scorer.extent(column, level, first, stop, stop)
            length, bar = (
                float(LENGTHS[np.argmax(own > self._limit)]),
                float(np.clip(own.max() / 2, MOVED, ALARM)),
            )
            state.watched[names[column]] = Watched(level, length, bar, float(times[end - 1]))
            began[column] = times[start]
        return began

    def _still_abnormal(self, time: float, stop: int) -> Array:
        """Mark the watched series that are abnormal in the rows since their last abnormal one."""
        times, scorer, watched = self._times, self._scorer, self._state.watched
        abnormal = np.zeros(len(self._column_of), dtype=bool)
        if not watched:
            return abnormal
        since = [max(each.last_abnormal, time - LENGTHS[-1]) for each in watched.values()]
        starts, places = np.unique(np.searchsorted(times, since, "right"), return_inverse=True)
        found = scorer.stretches(starts, np.full(len(starts), stop))
        for (name, each), place in zip(watched.items(), places.tolist(), strict=True):
            column, start = self._column_of[name], int(starts[place])
            is_same_side = found.z_raw[place, column] * each.level > 0
            if found.alarm[place, column] >= each.bar and is_same_side:
                end = scorer.extent(column, scorer.level(column, start, stop), start, stop, stop)[1]
                each.last_abnormal, abnormal[column] = float(times[end - 1]), True
            elif (
                start and time - each.last_abnormal <= each.length
            ):  # too few rows to prove, but at its level
                end = scorer.extent(column, each.level, start - 1, start, stop)[1]
                each.last_abnormal = max(each.last_abnormal, float(times[end - 1]))
            # A faint fault needs a long stretch to show again, and rows that have yet to come prove nothing.
            abnormal[column] |= time - each.last_abnormal <= max(each.length - CALM, TICK)
        return abnormal
