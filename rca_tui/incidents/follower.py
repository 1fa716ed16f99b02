"""Opens, updates and closes the faults of one feed. It never looks at a later row."""

from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from rca_tui.arrays import Array
from rca_tui.incidents.record import levels_of
from rca_tui.incidents.recurrence import recurs, remembered
from rca_tui.incidents.separation import SPREAD_ROWS, Alarm, admit, core, in_doubt, share_out, spread_rows
from rca_tui.incidents.state import Fault, FeedState, Tie
from rca_tui.incidents.thresholds import QUICK_DRIFT, SHORT_WINDOW, Thresholds, joint_score, log_scores
from rca_tui.method.calibration import WINDOW
from rca_tui.method.clock import DAY
from rca_tui.method.roles import MOVED
from rca_tui.tables.sampling import last_known

OUTAGE_ROWS = 5  # rows without a value that open an incident; a restart leaves a shorter gap
WANDER_SECONDS = DAY  # healthy levels wander off for hours, and come back
CALM_SECONDS = 1800.0  # a fault that returns sooner is the same incident
LONGEST_BREAK = 7200.0  # seconds without data; no incident goes on across a longer break
_LONG_AGO = -(2**40)  # a row


class Change(Enum):
    """What happens to an incident."""

    OPENED = auto()
    LASTING = auto()
    CLOSED = auto()
    WITHDRAWN = auto()  # it is no incident any more, after a mute, an accept or a new baseline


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


class Follower:
    """Moves a feed's state on by some rows. How they are cut into calls of `extend` makes no difference."""

    def __init__(self, thresholds: Thresholds, state: FeedState) -> None:
        self._thresholds, self._state = thresholds, state
        self.changes: list[tuple[Change, Fault]] = []
        # With no daily cycle the baseline is short, and so are the waits.
        self._calm = (
            CALM_SECONDS if thresholds.cycle.is_daily else min(CALM_SECONDS, (WINDOW - 1) * thresholds.step)
        )

    @property
    def _ongoing(self) -> list[Fault]:
        return [fault for fault in self._state.faults if fault.lasting_from is None]

    def extend(self, values: Array, times: Array, absent: Array) -> None:
        """Follow more rows (n × p).

        `absent` marks the gaps that mean silence. There a metric keeps its last value; others are healthy.
        """
        state = self._state
        distance = np.vstack((state.distance, self._away(values, times)))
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
                self._review(part)
            self._follow(part)
        state.rows, state.distance, state.missed = (
            state.rows + len(values),
            distance[-1].copy(),
            missed[-1].copy(),
        )
        for fault in state.faults:
            fault.seen_to = float(times[-1])

    def break_off(self, values: Array, time: float, absent: Array, pause: float | None) -> None:
        """Restart at a row (p) after a gap. A fault continues only if its source is still abnormal.

        `pause` is the time since the last row, unless this one does not come after that.
        """
        state = self._state
        distance = np.where(absent, state.distance, self._away(values[None], np.array([time]))[0])
        for fault in list(state.faults):
            fault.spread_row = _LONG_AGO
            if fault.back_at:
                self._close(fault, fault.back_at[0], state.rows)
            elif (
                not (fault.off(distance, absent) & core(self._thresholds, fault)).any() and pause is not None
            ):
                self._close(fault, time, state.rows, in_gap=True)
            elif pause is None or pause > LONGEST_BREAK:
                self.abandon(fault)
        others = ~np.any([fault.members for fault in state.faults] or [np.zeros(len(distance))], axis=0)
        state.level.forget(others)
        state.logs, state.times = np.zeros_like(state.logs), ()
        state.distance[others] = state.missed[others] = state.reported[others] = state.strayed[others] = 0

    def abandon(self, fault: Fault) -> None:
        """Close a fault whose data has ended."""
        if fault.back_at:
            self._close(fault, fault.back_at[0], self._state.rows)
        else:
            fault.last_off = fault.seen_to
            self._close(fault, fault.seen_to, self._state.rows, in_gap=True)

    def recover_now(self) -> None:
        """Close the faults whose metrics are back, without waiting for them to stay so."""
        for fault in [fault for fault in self._state.faults if fault.back_at]:
            self.abandon(fault)

    def open_now(self, z_raw: Array, metrics: Array, times: Array, off_rows: int) -> Fault:
        """Open a fault on other evidence, at the first of the last rows' `times`. It was off for `off_rows`.

        It lasts while the marked metrics stay half as far off as they are now.
        """
        state = self._state
        fault = self._open(float(times[0]), state.rows - len(times), float(times[-1]))
        margin = np.maximum(np.abs(state.distance) / 2, MOVED)
        fault.admit(metrics, np.where(z_raw < 0, -1, 1), np.zeros(len(margin)), margin)
        fault.tie[metrics], fault.early, fault.early_rows = Tie.FIRM, z_raw.copy(), 1
        fault.levels = levels_of(fault, self._thresholds)
        fault.stop_row, fault.last_off = fault.first_row + off_rows, float(times[off_rows - 1])
        if off_rows < len(times):
            self._close(fault, float(times[off_rows]), state.rows)
        return fault

    def _away(self, values: Array, times: Array) -> Array:
        distance: Array = np.nan_to_num(
            self._thresholds.scaled(self._thresholds.cycle.distance(values, times))
        )
        return np.where(
            distance * self._thresholds.baseline.model.bad_direction < 0, 0.0, distance
        )  # an improvement is no fault

    def _follow(self, rows: _Rows) -> None:
        """Judge rows of one block. A recovery changes the level, so the rows after it are judged anew."""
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
        # A window stays high after its fault has gone, so the row itself must be off too.
        moved = logs > np.log1p(MOVED)
        movers = ((excess > 0) | (short > thresholds.joint_limit)) & moved[-count:] & hot[:, None]
        silenced = rows.missed == OUTAGE_ROWS
        alarms, done = (movers | silenced).any(axis=1), count
        if alarms.any() or not self._stays_as_it_is(rows):
            for row in range(count):
                alarming, known = movers[row] | silenced[row], times[: len(state.times) + row + 1]
                if alarms[row]:
                    # Each metric began at the first of the rows in which it has been off without a pause.
                    earlier = np.cumprod(moved[row : row + WINDOW - 1][::-1], axis=0).sum(axis=0)
                    earlier = np.minimum(np.where(silenced[row], OUTAGE_ROWS - 1, earlier), len(known) - 1)
                    alarm = Alarm(
                        metrics=alarming,
                        clear=(excess[row] > 0) | silenced[row],
                        began=rows.first + row - earlier,
                        deviation=deviation[row],
                        level=state.level.median,
                        margin=np.clip(np.abs(deviation[row]) / 2, MOVED, np.expm1(thresholds.long_limit)),
                        silent=silenced[row],
                    )
                    self._raise(alarm, known, rows.first + row, signed[row : row + WINDOW - 1])
                if self._update(rows, row, deviation[row], alarming):
                    done = row + 1
                    break
        state.logs, state.times = (
            signed[done : done + WINDOW - 1],
            times[: len(state.times) + done][1 - WINDOW :],
        )
        if done < count:
            self._follow(rows.part(slice(done, count)))

    def _stays_as_it_is(self, rows: _Rows) -> bool:
        """Tell whether the open faults, if any, are lasting and off in all of these rows."""
        return all(
            fault.lasting_from is not None
            and not fault.back_at
            and fault.off(rows.distance, rows.absent).any(axis=1).all()
            for fault in self._state.faults
        )

    def _raise(self, alarm: Alarm, times: tuple[float, ...], row: int, logs: Array) -> None:
        """Give an alarm's metrics to the ongoing faults or to new ones.

        `times` end with that of its row, and `logs` are the signed log scores of the rows before it.
        """
        ongoing = self._ongoing
        own = share_out(self._thresholds, ongoing, alarm, row)
        if not own.any():
            return
        first = int(alarm.began[own].min())
        fault = self._open(times[first - row - 1], first, times[-1])
        deviation, own_from = np.copysign(np.expm1(np.abs(logs)), logs), len(logs) + first - row
        early = deviation[own_from:][:SPREAD_ROWS]
        fault.early, fault.early_rows, fault.before = (
            early.sum(axis=0),
            len(early),
            deviation[max(own_from - 1, 0)],
        )
        # A faint fault takes up to a window to alarm, and a second one may have begun by then.
        later = own & (alarm.began > first + spread_rows(self._thresholds))
        if not (own & ~later & alarm.clear).any():
            later[:] = False
        own &= ~later
        for other in ongoing:
            other.hand_over(taken := in_doubt(self._thresholds, other, row), fault)
            other.tie[taken] = Tie.NONE
            other.rival_from = min(other.rival_from, fault.start)
        admit(fault, alarm, own, Tie.FIRM, row)
        fault.levels = levels_of(fault, self._thresholds)
        fault.stopped = own & alarm.silent & (alarm.began <= first + 1)
        fault.peak = np.where(own, _furthest(np.vstack((deviation[own_from:], alarm.deviation))), 0.0)
        fault.is_recurring = self._thresholds.cycle.is_daily and recurs(
            self._thresholds, self._state.blips, fault
        )
        if later.any():
            self._raise(alarm._replace(metrics=later), times, row, logs)

    def _open(self, start: float, first_row: int, now: float) -> Fault:
        fault = Fault.beginning(start, first_row, now, self._state.level.median)
        self._state.faults.append(fault)
        self.changes.append((Change.OPENED, fault))
        return fault

    def _update(self, rows: _Rows, row: int, deviation: Array, alarming: Array) -> bool:
        """Note which faults are still off in a row. Return True if one has recovered."""
        faults, ongoing, time = list(self._state.faults), self._ongoing, float(rows.times[row])
        off = {fault: fault.off(rows.distance[row], rows.absent[row]) for fault in faults}
        for fault in ongoing:
            off[fault] |= alarming & fault.members
            if rows.first + row < fault.first_row + SPREAD_ROWS and fault.spread_row != _LONG_AGO:
                fault.early, fault.early_rows = fault.early + deviation, fault.early_rows + 1
        if len(together := [fault for fault in ongoing if off[fault].any()]) > 1:
            self._keep_apart(together, off)
        for fault in faults:
            fault.seen_to = time
            if off[fault].any():
                fault.back_at = None
                if fault.lasting_from is None:
                    fault.stop_row, fault.last_off = rows.first + row + 1, time
                    fault.peak = np.where(
                        deviation * fault.side > fault.peak * fault.side, deviation, fault.peak
                    )
                    fault.is_recurring = fault.is_recurring and recurs(
                        self._thresholds, self._state.blips, fault
                    )
            else:
                fault.back_at = fault.back_at or (time, float(rows.elapsed[row]))
                if rows.elapsed[row] - fault.back_at[1] >= self._calm:
                    self._close(fault, fault.back_at[0], rows.first + row + 1)
        return len(self._state.faults) < len(faults)

    def _keep_apart(self, faults: list[Fault], off: dict[Fault, Array]) -> None:
        """When the source of one fault recovers, hand its remaining symptoms to a concurrent fault."""
        active = [fault for fault in faults if (off[fault] & core(self._thresholds, fault)).any()]
        for fault in faults:
            if active and fault not in active:
                fault.hand_over(off[fault], active[-1])
                off[fault] = np.zeros_like(off[fault])
        for fault in active:
            for other in active:
                if other is not fault:
                    theirs = other.members | (np.abs(other.early) > MOVED * other.early_rows)
                    # A victim of both stays in this ranking only if this fault has moved it much further.
                    bar = np.maximum(np.abs(other.early), 2 * np.abs(fault.before) * fault.early_rows)
                    fault.separate |= theirs & (fault.tie == Tie.NONE) & (np.abs(fault.early) <= bar)

    def _close(self, fault: Fault, end: float, row: int, in_gap: bool = False) -> None:
        """Close a fault, and forget its level so that the same fault can be seen again."""
        state, members = self._state, np.flatnonzero(fault.side)
        fault.end, fault.ends_in_gap, fault.until_row = end, in_gap, fault.until_row or row
        state.faults.remove(fault)
        state.last_end = max(state.last_end, end)
        was, now = fault.level[members], state.level.median[members]
        state.level.reset(members, np.where(np.abs(was) < np.abs(now), was, now))
        state.blips = remembered(state.blips, fault)
        self.changes.append((Change.CLOSED, fault))

    def _review(self, rows: _Rows) -> None:
        """At the start of a block, look for a slow drift, and for faults that have become lasting."""
        thresholds, state, level, time = (
            self._thresholds,
            self._state,
            self._state.level,
            float(rows.times[0]),
        )
        size, ongoing = np.minimum(np.abs(level.median), np.abs(level.latest)), self._ongoing
        state.reported[size < thresholds.drift_limit / 4] = 0.0
        state.strayed = np.where(
            size < thresholds.drift_limit / 2, 0, state.strayed + thresholds.block_seconds
        )
        limit = thresholds.drift_limit * np.where(state.strayed > WANDER_SECONDS, 1, QUICK_DRIFT)
        for fault in ongoing:
            members = np.flatnonzero(fault.side)
            state.reported[members] = np.abs(level.latest[members])
        # The level hides a slow leak, so the fixed baseline watches it, and speaks up each time it doubles.
        drifted = size > np.maximum(limit, 2 * state.reported)
        if drifted.any():
            began, zero = np.full(len(size), rows.first), np.zeros(len(size))
            alarm = Alarm(drifted, drifted, began, level.median, zero, thresholds.drift_limit / 2, zero > 0)
            self._raise(alarm, (time,), rows.first, state.logs)
        for fault in self._ongoing:
            if (drifted & fault.members).any():
                fault.back_at = None
                continue
            since = fault.steady_since(level.latest, thresholds.bad_direction, state.block_start)
            if rows.elapsed[0] - since >= thresholds.lasting_seconds and not fault.back_at:
                fault.lasting_from, fault.until_row = time, rows.first
                level.reset(members := np.flatnonzero(fault.side), level.latest[members])
                self.changes.append((Change.LASTING, fault))
        state.block_start = float(rows.elapsed[0])


def _furthest(rows: Array) -> Array:
    furthest: Array = np.take_along_axis(rows, np.abs(rows).argmax(axis=0, keepdims=True), axis=0)[0]
    return furthest
