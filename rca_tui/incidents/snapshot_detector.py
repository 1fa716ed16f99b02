"""Detects faults in a feed with no past, by the verdict on each whole snapshot."""

from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import suppress

import numpy as np

from rca_tui.arrays import Array
from rca_tui.errors import InputError
from rca_tui.incidents.alarm import Alarm, Finding, Observation, Onset, Quiet, Series
from rca_tui.incidents.incident import SPREAD_ROWS
from rca_tui.incidents.rows import Piece, RowStore
from rca_tui.incidents.state import FeedState
from rca_tui.incidents.thresholds import Thresholds
from rca_tui.method.calibration import WINDOW
from rca_tui.method.roles import MOVED, Role
from rca_tui.tables.signals import Signal
from rca_tui.tables.table import Span, clock_of
from rca_tui.triage.accepted import open_snapshot
from rca_tui.triage.diagnosis import Diagnosis


class SnapshotDetector:
    """Judges each snapshot at its last row. It shares its series with the detector of changes."""

    def __init__(self, thresholds: Thresholds, state: FeedState, store: RowStore, series: Series) -> None:
        self._thresholds, self._state, self._store, self.series = thresholds, state, store, series
        self._waiting: deque[Piece] = deque()

    def load(self, span: Span) -> Sequence[float]:
        self._waiting.extend(self._store.snapshots(span))
        return [piece.end for piece in self._waiting]

    def follow(self, until: float) -> Iterator[Finding]:
        while self._waiting and self._waiting[0].end <= until:
            with suppress(InputError):  # all of it is muted or empty
                yield from self._judge(self._waiting.popleft())

    def reset(self, marked: Array, level: Array | None, time: float) -> None:
        """Do nothing, since each snapshot is compared with the baseline alone."""

    def _judge(self, piece: Piece) -> Iterator[Finding]:
        thresholds, state = self._thresholds, self._state
        previous = None if piece.first else self._store.rows_before(piece)
        snapshot = open_snapshot(thresholds.baseline, piece.table, thresholds.muted, previous)
        diagnosis = snapshot.diagnose()
        if not diagnosis.anomalous or diagnosis.evidence.recovered:
            yield Quiet(piece.end)
        scores, known = diagnosis.scores, len(thresholds.scale)
        top, times = (
            min(diagnosis.top, known - 1),
            clock_of(len(snapshot), snapshot.times, piece.end, thresholds.step),
        )
        if not diagnosis.anomalous:
            return
        if any(Signal.METRICS in each.alarmed for each in state.incidents):
            if not scores.start and snapshot.timeline()[0] > 1:
                yield Onset(float(times[0]), state.changes.rows - len(times), SPREAD_ROWS * thresholds.step)
            return
        distance = np.abs(
            snapshot.plain[scores.start : scores.stop, top] - np.nan_to_num(diagnosis.usual[top])
        )
        onset = scores.start + int(np.argmax(distance > MOVED * thresholds.scale[top]))
        if times[onset] <= state.last_end:
            return
        alarm = self._alarm(diagnosis, top, times, onset)
        yield alarm
        # The tracker has seen these rows before they were an incident, so it is told again how they ended.
        level, elapsed, nothing = alarm.level, state.changes.level.elapsed, np.zeros(known, dtype=bool)
        yield Observation(
            float(times[scores.stop - 1]), elapsed, level, alarm.deviation, level, nothing, alarm.marked
        )
        if scores.stop < len(times):
            for time in (times[scores.stop], times[-1]):
                yield Observation(float(time), elapsed, level, level, level, nothing, nothing)
            yield Quiet(piece.end)

    def _alarm(self, diagnosis: Diagnosis, top: int, times: Array, onset: int) -> Alarm:
        """Return the alarm of the metrics that moved. It lasts while they stay half as far off as now."""
        changes, known = self._state.changes, len(self._thresholds.scale)
        marked, silent = diagnosis.moved[:known] | (np.arange(known) == top), np.zeros(known, dtype=bool)
        if outage := diagnosis.evidence.outage:
            silent[outage.metrics] = diagnosis.evidence.presence[outage.metrics] == Role.SILENT
        earlier = [] if onset else self._abnormal_before(float(times[0]), top, diagnosis)
        return Alarm(
            time=float(times[-1]),
            marked=marked | silent,
            clear=marked | silent,
            began=np.full(known, min([times[onset], *earlier])),
            deviation=np.where(diagnosis.z_raw[:known] == 0, marked, diagnosis.z_raw[:known]),
            level=np.zeros(known),
            margin=np.maximum(np.abs(changes.distance) / 2, MOVED),
            silent=silent,
            step=self._thresholds.step,
            row=changes.rows - (len(times) - onset) - len(earlier),
            figures=(diagnosis.scores.anomaly_score, diagnosis.scores.threshold),
        )

    def _abnormal_before(self, time: float, metric: int, diagnosis: Diagnosis) -> list[float]:
        """Return the times of the rows just before a snapshot in which a metric had already moved."""
        thresholds, store, times = self._thresholds, self._store, list[float]()
        start = max(time - WINDOW * thresholds.step, self._state.last_end, store.unbroken_from(time) - 1e-3)
        for rows, _ in store.aligned_metrics(Span(start, time - 1e-3)):
            assert rows.times is not None
            distances = (rows.values[:, metric] - diagnosis.usual[metric]) * np.sign(diagnosis.z_raw[metric])
            for row, distance in zip(rows.times.tolist(), distances.tolist(), strict=True):
                times = [*times, row] if distance > MOVED * thresholds.scale[metric] else []
        return times
