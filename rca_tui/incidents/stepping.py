"""Takes a feed through one piece of a snapshot: its clock, breaks, silence, and snapshots with no past."""

from dataclasses import replace

import numpy as np

from rca_tui.arrays import Array
from rca_tui.incidents.follower import Change, Follower
from rca_tui.incidents.level import BLOCKS
from rca_tui.incidents.record import id_of
from rca_tui.incidents.state import Alone, Fault, FeedState
from rca_tui.incidents.thresholds import Thresholds
from rca_tui.incidents.trail import Piece
from rca_tui.incidents.window import LEAD, Window
from rca_tui.method.calibration import WINDOW
from rca_tui.method.roles import MOVED, Role
from rca_tui.progress import counted
from rca_tui.tables.join import end_to_end
from rca_tui.tables.table import Table, time_span
from rca_tui.text import EARLIEST_DATE
from rca_tui.triage.accepted import open_snapshot
from rca_tui.triage.alignment import aligned
from rca_tui.triage.silence import reporting

LEAST_GAP, LEAST_GAP_STEPS = 300.0, 1.5  # rows that are further apart than both of these do not adjoin
WHOLE = 0.75  # a feed that begins with a smaller share of the usual metrics covers only a part of the system
_CONTEXT = LEAD + WINDOW  # rows; an incident may be dated back by a window, and has its lead before that
_CELLS = 2**17  # that are followed at a time


def past_seconds(thresholds: Thresholds) -> float:
    """Return for how long a feed must have run unbroken to know its own level."""
    return BLOCKS * thresholds.block_seconds


def is_gap(pauses: Array | float, thresholds: Thresholds, table: Table) -> Array:
    """Mark the pauses that are gaps, before or among the rows of a table."""
    step = max(thresholds.step, (table.last_rows(WINDOW).step or 0.0) if len(table) >= WINDOW / 2 else 0.0)
    return np.asarray(pauses > max(LEAST_GAP, LEAST_GAP_STEPS * step))


class Stepper:
    """Moves a feed's state on by pieces, and gathers what happens to its faults."""

    def __init__(self, thresholds: Thresholds, state: FeedState) -> None:
        self._thresholds, self._state, self._follower = thresholds, state, Follower(thresholds, state)
        self.changes: list[tuple[Change, Fault]] = self._follower.changes

    def follow(self, piece: Piece) -> bool:
        """Follow the new rows of a piece. Return whether they adjoin those before."""
        thresholds, state, table = self._thresholds, self._state, piece.table
        new, last, span = table.rows(slice(piece.first, None)), state.last_time, time_span(table.times)
        is_next = last is not None and (last >= EARLIEST_DATE) == bool(span)
        pause = thresholds.step  # a file without dates is a break of its own
        if span and new.times is not None and last is not None:
            pause, is_next = float(new.times[0]) - last, is_next and new.times[0] > last
        adjoins = is_next and (not is_gap(pause, thresholds, table) if span else piece.first > 0)
        previous = state.raw_tail if adjoins else None
        rows = self._on_clock(aligned(thresholds.baseline, new, previous), is_next, adjoins)
        state.raw_tail = end_to_end(previous, new.last_rows(_CONTEXT)).last_rows(_CONTEXT)
        if rows.times is None or not len(rows):
            return adjoins
        values, absent = self._values(rows)
        run, seen = (last or 0.0) - state.run_from, len(self.changes)
        if not (adjoins or (is_next and span and past_seconds(thresholds) < run >= pause)):
            self._follower.break_off(values[0], float(rows.times[0]), absent[0], pause if is_next else None)
            state.run_from, state.recent, state.last_end = float(rows.times[0]), None, -np.inf
        first_row, context = state.rows, end_to_end(state.recent, rows)
        size = max(1, _CELLS // values.shape[1])
        parts = [slice(start, start + size) for start in range(0, len(rows), size)]
        for part in counted(parts, "part") if len(parts) > 1 else parts:
            self._follower.extend(values[part], rows.times[part], absent[part])
        state.last_time, state.recent = float(rows.times[-1]), context.last_rows(_CONTEXT)

        faults = list(dict.fromkeys([*(fault for _, fault in self.changes[seen:]), *state.faults]))
        touched = [fault for fault in faults if fault.stop_row > first_row]
        for fault in touched:
            fault.alone = None
        if self.judges_whole(table):
            faults += self._judge_whole(piece, None if piece.first else previous, context, touched)
        for fault in faults:
            self._keep_rows(fault, context, table.times is not None)
        return adjoins

    def finish(self) -> None:
        for fault in list(self._state.faults):
            self._follower.abandon(fault)

    def judges_whole(self, table: Table) -> bool:
        """Tell whether the last table is judged as one snapshot, for lack of earlier rows."""
        state = self._state
        if not time_span(table.times):
            return True
        return not self._thresholds.cycle.is_daily and (
            state.last_time or 0
        ) - state.run_from <= past_seconds(self._thresholds)

    def _on_clock(self, rows: Table, is_next: bool, adjoins: bool) -> Table:
        """Give rows without dates times that go on from the feed's last."""
        state, step = self._state, self._thresholds.step
        if not len(rows) or time_span(rows.times):
            return rows
        following = state.last_time + step if is_next and state.last_time is not None else None
        if rows.times is None:
            return replace(rows, times=(following or step * state.rows) + step * np.arange(len(rows)))
        if not adjoins:
            state.clock_offset = following - float(rows.times[0]) if following else 0.0
        return replace(rows, times=rows.times + state.clock_offset)

    def _values(self, rows: Table) -> tuple[Array, Array]:
        """Return the values of the metrics that are followed, and the gaps among them that mean silence."""
        state, baseline, muted = self._state, self._thresholds.baseline, self._thresholds.is_muted
        values = rows.values[:, : len(muted)]
        present = ~np.isnan(values)
        if state.last_time is None and present[0, baseline.reliable].sum() >= WHOLE * baseline.reliable.sum():
            # Metrics that a later baseline adds are not expected of this feed until it reports them.
            state.expected |= state.known_at_first
        expected = np.logical_or.accumulate(present) | state.expected
        state.expected = expected[-1].copy()
        absent = expected & baseline.reliable & ~muted & ~present
        if absent.any():
            absent &= ~reporting(rows.names, rows.values)[:, : len(muted)]
        return np.where(muted, np.nan, values), absent

    def _judge_whole(
        self, piece: Piece, previous: Table | None, context: Table, touched: list[Fault]
    ) -> list[Fault]:
        """Open or close faults by a snapshot's verdict, for lack of earlier rows. Return any new fault."""
        thresholds, state, table = self._thresholds, self._state, piece.table
        if (
            piece.first
            and not time_span(table.times)
            and piece.first * thresholds.step > past_seconds(thresholds)
        ):
            return []
        if (
            thresholds.is_muted.all()
            or np.isnan(context.values[-len(table) :, : len(thresholds.scale)][:, ~thresholds.is_muted]).all()
        ):
            return []
        snapshot = open_snapshot(thresholds.baseline, table, thresholds.muted, previous)
        diagnosis, opened = snapshot.diagnose(), []
        if not diagnosis.anomalous or diagnosis.evidence.recovered:
            self._follower.recover_now()
        if not diagnosis.anomalous:
            return []
        assert context.times is not None
        # Rows count from the end, since the snapshot may lack some of the table's first.
        scores, known, top = diagnosis.scores, len(thresholds.scale), diagnosis.top
        distance = np.abs(
            snapshot.plain[scores.start : scores.stop, top] - np.nan_to_num(diagnosis.usual[top])
        )
        onset = scores.start + int(np.argmax(distance > MOVED * thresholds.scale[min(top, known - 1)]))
        times = context.times[-(len(snapshot) - onset) :]
        off_rows = len(times) - (len(snapshot) - scores.stop)
        if not (touched or state.faults) and off_rows > 0 and times[0] > state.last_end:
            metrics = diagnosis.moved[:known] | (np.arange(known) == min(top, known - 1))
            touched = opened = [self._follower.open_now(diagnosis.z_raw[:known], metrics, times, off_rows)]
            if outage := diagnosis.evidence.outage:
                opened[0].silent[outage.metrics] = diagnosis.evidence.presence[outage.metrics] == Role.SILENT
        start = state.rows - len(snapshot)
        if len(touched) == 1 and not (fault := touched[0]).stopped.any() and fault.lasting_from is None:
            is_first = fault.first_row >= state.rows - len(table) or (
                context.times[0] == state.run_from and len(context) <= len(table)
            )
            if is_first and fault.first_row < start + scores.stop and start + scores.start < fault.stop_row:
                span = time_span(table.times) or (
                    context.times[-min(len(table), len(context))],
                    context.times[-1],
                )
                fault.alone = Alone(table, previous, piece.files, float(span[0]), float(span[1]))
        return opened

    def _keep_rows(self, fault: Fault, context: Table, has_times: bool) -> None:
        """Add to a fault's window its rows among the feed's last."""
        state, first = self._state, self._state.rows - len(context)
        stop = (fault.until_row or state.rows) - first
        if not fault.window:
            row = fault.first_row - first
            lead = min(row, LEAD)
            fault.window = Window.of(context.rows(slice(row - lead, max(stop, row + 1))), lead)
            fault.has_times = has_times
            taken = {other.own_id for other in state.faults} | {other.own_id for _, other in self.changes}
            fault.id = fault.own_id = id_of(fault, context.values[row], self._thresholds, taken)
        elif (row := fault.first_row + int(fault.window.places[-1]) + 1 - first) < stop:
            fault.window = fault.window.extended(context.rows(slice(row, stop)))
