"""Detects sudden changes, slow leaks and silence in metrics."""

from collections import deque
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from rca_tui.arrays import Array, quantile
from rca_tui.incidents.alarm import Alarm, Finding, Gap, Observation, RecentLevel, Series
from rca_tui.incidents.rows import RowStore
from rca_tui.incidents.state import FeedState, Members
from rca_tui.incidents.thresholds import QUICK_DRIFT, SHORT_WINDOW, Thresholds, joint_score, log_scores
from rca_tui.method.calibration import WINDOW
from rca_tui.method.clock import DAY
from rca_tui.method.roles import MOVED
from rca_tui.progress import counted
from rca_tui.tables.sampling import last_known
from rca_tui.tables.signals import Signal
from rca_tui.tables.table import Span, Table
from rca_tui.triage.silence import reporting

OUTAGE_ROWS = 5  # rows without a value that open an incident; a restart leaves a shorter gap
WANDER_SECONDS = DAY  # healthy levels wander off for hours, and come back
WHOLE = 0.75  # a feed that begins with a smaller share of the usual metrics covers only a part of the system
_CELLS = 2**17  # that are judged at a time


class _Rows(NamedTuple):
    """Some rows of a feed."""

    first: int  # the number of rows before them
    times: Array
    elapsed: Array
    distance: Array  # from the daily cycle, in standard deviations
    absent: Array
    missed: Array  # rows for which each metric has been absent

    def part(self, rows: slice) -> "_Rows":
        return _Rows(self.first + rows.start, *(part[rows] for part in self[1:]))


class ChangeDetector:
    """Compares each row with the daily cycle, and then with the metric's running level."""

    def __init__(self, thresholds: Thresholds, state: FeedState, store: RowStore) -> None:
        self._thresholds, self._state, self._store = thresholds, state.changes, store
        self._incidents = state.incidents
        step, loud = thresholds.step, np.expm1(thresholds.short_limit)
        calm = thresholds.calm((WINDOW - 1) * step)
        self.series = Series(
            thresholds.baseline, step, calm, thresholds.scale, loud, thresholds.bad_direction
        )
        self._waiting: deque[tuple[Table, bool]] = deque()
        self._was_reset = False
        self._settled: list[int] = []  # the metrics that a reset has just put at their latest level

    def load(self, span: Span) -> Sequence[float]:
        self._waiting.extend(self._store.aligned_metrics(span))
        return ()

    def follow(self, until: float) -> Iterator[Finding]:
        while self._waiting and (rows := self._waiting[0][0].during(-np.inf, until)):
            whole, is_after_gap = self._waiting.popleft()
            if len(rows) < len(whole):
                self._waiting.appendleft((whole.during(until, np.inf), False))
            assert rows.times is not None
            values, absent = self._values(rows)
            if is_after_gap:
                yield from self._restart(values[0], float(rows.times[0]), absent[0])
            size = max(1, _CELLS // values.shape[1])
            parts = [slice(start, start + size) for start in range(0, len(rows), size)]
            for part in counted(parts, "part") if len(parts) > 1 else parts:
                yield from self._extend(values[part], rows.times[part], absent[part])

    def reset(self, marked: Array, level: Array | None, time: float) -> None:
        running, metrics = self._state.level, np.flatnonzero(marked)
        if level is None:
            running.reset(metrics, running.latest[metrics])
            self._settled += metrics.tolist()
        else:
            was, now = level[metrics], running.median[metrics]
            running.reset(metrics, np.where(np.abs(was) < np.abs(now), was, now))
        self._was_reset = True

    def _members(self, only_ongoing: bool = False) -> list[Members]:
        incidents = (each for each in self._incidents if not (only_ongoing and each.lasting_from is not None))
        return [part for each in incidents if (part := each.members.get(Signal.METRICS))]

    def _values(self, rows: Table) -> tuple[Array, Array]:
        """Return the values of the metrics that are followed, and the gaps among them that mean silence."""
        state, baseline, muted = self._state, self._thresholds.baseline, self._thresholds.is_muted
        values = rows.values[:, : len(muted)]
        present = ~np.isnan(values)
        if (
            state.level.time is None
            and present[0, baseline.reliable].sum() >= WHOLE * baseline.reliable.sum()
        ):
            # Metrics that a later baseline adds are not expected of this feed until it reports them.
            state.expected |= state.known_at_first
        expected = np.logical_or.accumulate(present) | state.expected
        state.expected = expected[-1].copy()
        absent = expected & baseline.reliable & ~muted & ~present
        if absent.any():
            absent &= ~reporting(rows.names, rows.values)[:, : len(muted)]
        return np.where(muted, np.nan, values), absent

    def _restart(self, values: Array, time: float, absent: Array) -> Iterator[Gap]:
        """Begin anew at a row (p) after a gap. Only the members of incidents that go on keep their past."""
        state = self._state
        if state.level.time is not None:
            distance = np.where(absent, state.distance, self._distance(values[None], np.array([time]))[0])
            yield Gap(time, time - state.level.time, distance, absent)
        others = ~np.any([part.marked for part in self._members()] or [np.zeros(len(values))], axis=0)
        state.level.forget(others)
        state.logs, state.times = np.zeros_like(state.logs), ()
        state.distance[others] = state.missed[others] = state.reported[others] = state.strayed[others] = 0

    def _extend(self, values: Array, times: Array, absent: Array) -> Iterator[Finding]:
        """Judge more rows (n × p). An `absent` metric keeps its last value, and other gaps are healthy."""
        state = self._state
        distance = np.vstack((state.distance, self._distance(values, times)))
        missed = np.zeros(values.shape, dtype=int)
        if absent.any():
            distance[1:][absent] = np.nan
            known = last_known(distance)
            distance = np.take_along_axis(distance, known, axis=0)
            missed = np.arange(1, len(distance))[:, None] - known[1:] + np.where(known[1:], 0, state.missed)
        rows = _Rows(state.rows, times, state.level.clock(times), distance[1:], absent, missed)
        for piece, closed in state.level.pieces(rows.distance, rows.elapsed):
            part = rows.part(piece)
            if closed:
                yield from self._check_level(part)
            yield from self._judge(part)
        state.rows, state.distance, state.missed = (
            state.rows + len(values),
            distance[-1].copy(),
            missed[-1].copy(),
        )

    def _distance(self, values: Array, times: Array) -> Array:
        thresholds = self._thresholds
        distance: Array = np.nan_to_num(thresholds.scaled(thresholds.cycle.distance(values, times)))
        return np.where(
            distance * thresholds.baseline.model.bad_direction < 0, 0.0, distance
        )  # an improvement

    def _judge(self, rows: _Rows) -> Iterator[Finding]:
        """Judge rows of one block. A reset changes the level, so the rows after it are judged anew."""
        thresholds, state, count = self._thresholds, self._state, len(rows.times)
        deviation = np.where(rows.absent, 0.0, state.level.deviation(rows.distance))
        signed = np.concatenate(
            (state.logs, np.copysign(log_scores(deviation, state.level.spread), deviation))
        )
        logs = np.abs(signed)
        times, totals = (*state.times, *rows.times.tolist()), np.cumsum(logs, axis=0)
        short = (logs[-count:] + logs[-count - 1 : -1]) / SHORT_WINDOW
        long = (totals[-count:] - totals[:count] + logs[:count]) / WINDOW
        excess = np.maximum(short - thresholds.short_limit, long - thresholds.long_limit)
        hot = (excess > 0).any(axis=1) | (joint_score(short) > thresholds.joint_limit)
        # A window stays high after its fault has gone, so the row itself must be abnormal too.
        moved = logs > np.log1p(MOVED)
        movers = ((excess > 0) | (short > thresholds.joint_limit)) & moved[-count:] & hot[:, None]
        if (needed := thresholds.least_rows) is not None:
            rows_moved = np.cumsum(moved, axis=0)
            movers &= rows_moved[-count:] - rows_moved[:count] + moved[:count] >= needed
        alarming, self._was_reset, self._settled = movers | (rows.missed == OUTAGE_ROWS), False, []
        for row in range(0 if alarming.any() or not self._stays_as_it_is(rows) else count - 1, count):
            time, done = float(rows.times[row]), row + 1
            if alarming[row].any():
                known, earlier = times[: len(state.times) + done][-WINDOW:], signed[row : row + WINDOW - 1]
                alarm = self._alarm(rows, row, known, earlier, deviation[row], alarming[row], excess[row] > 0)
                yield alarm._replace(figures=self._figures(short[row], long[row], alarm.silent))
            distance, absent, level = rows.distance[row], rows.absent[row], state.level.median
            yield Observation(
                time, float(rows.elapsed[row]), distance, deviation[row], level, absent, alarming[row]
            )
            if self._was_reset:
                signed[:, self._settled] = 0.0  # scores against the old level would alarm again
                break
        state.logs, state.times = (
            signed[done : done + WINDOW - 1],
            times[: len(state.times) + done][1 - WINDOW :],
        )
        if done < count:
            yield from self._judge(rows.part(slice(done, count)))

    def _alarm(
        self,
        rows: _Rows,
        row: int,
        times: Sequence[float],
        logs: Array,
        deviation: Array,
        marked: Array,
        clear: Array,
    ) -> Alarm:
        """Return the alarm of a row. `times` end with its own, and `logs` are the earlier scores."""
        silent, earlier = rows.missed[row] == OUTAGE_ROWS, np.copysign(np.expm1(np.abs(logs)), logs)
        # Each metric began at the first of the rows in which it has been abnormal without a pause.
        lengths = np.where(
            silent, OUTAGE_ROWS - 1, np.cumprod(np.abs(earlier[::-1]) > MOVED, axis=0).sum(axis=0)
        )
        return Alarm(
            time=times[-1],
            marked=marked,
            clear=clear | silent,
            began=np.array(times)[-1 - np.minimum(lengths, len(times) - 1)],
            deviation=deviation,
            level=self._state.level.median,
            margin=np.clip(np.abs(deviation) / 2, MOVED, np.expm1(self._thresholds.long_limit)),
            silent=silent,
            step=(len(times) > 1 and quantile(np.diff(times))) or self._thresholds.step,
            earlier=list(zip(times[:-1], earlier[len(earlier) - len(times) + 1 :], strict=True)),
            row=rows.first + row,
        )

    def _figures(self, short: Array, long: Array, silent: Array) -> tuple[float, float]:
        """Return the score that is furthest over its limit, and that limit. For silence they are rows."""
        thresholds = self._thresholds
        scores = np.concatenate((short, long, joint_score(short[None])))
        limits = np.concatenate((thresholds.short_limit, thresholds.long_limit, [thresholds.joint_limit]))
        if scores[best := (scores - limits).argmax()] <= limits[best] and silent.any():
            return OUTAGE_ROWS, OUTAGE_ROWS - 1
        return float(np.expm1(scores[best])), float(np.expm1(limits[best]))

    def _stays_as_it_is(self, rows: _Rows) -> bool:
        """Tell whether the open incidents, if any, are lasting and abnormal in all of these rows."""
        return all(incident.lasting_from is not None for incident in self._incidents) and all(
            not part.back_at and part.abnormal(rows.distance, rows.absent).any(axis=1).all()
            for part in self._members()
        )

    def _check_level(self, rows: _Rows) -> Iterator[Finding]:
        """At the start of a block, look for a slow drift, and tell the level of the last block."""
        thresholds, state, level, time = (
            self._thresholds,
            self._state,
            self._state.level,
            float(rows.times[0]),
        )
        size = np.minimum(np.abs(level.median), np.abs(level.latest))
        state.reported[size < thresholds.drift_limit / 4] = 0.0
        state.strayed = np.where(
            size < thresholds.drift_limit / 2, 0, state.strayed + thresholds.block_seconds
        )
        for part in self._members(only_ongoing=True):
            state.reported[part.side != 0] = np.abs(level.latest[part.side != 0])
        for incident in (each for each in self._incidents if each.is_left_over):
            state.reported = np.maximum(state.reported, np.abs(incident.members[Signal.METRICS].held))
        # The level hides a slow leak, so it is compared with the baseline, and alarms each time it doubles.
        limit = thresholds.drift_limit * np.where(state.strayed > WANDER_SECONDS, 1, QUICK_DRIFT)
        limit = np.maximum(limit, 2 * state.reported)
        if (drifted := size > limit).any():
            zero, worst, margin = (
                np.zeros(len(size)),
                int((size / limit).argmax()),
                thresholds.drift_limit / 2,
            )
            alarm = Alarm(
                time, drifted, drifted, zero + time, level.median, zero, margin, zero > 0, thresholds.step
            )
            yield alarm._replace(row=rows.first, figures=(float(size[worst]), float(limit[worst])))
        yield RecentLevel(time, float(rows.elapsed[0]), level.latest, state.block_start, drifted)
        state.block_start = float(rows.elapsed[0])
