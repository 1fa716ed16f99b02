"""Opens, updates and closes the incidents of one feed. It never looks at a later row."""

from typing import NamedTuple

import numpy as np

from rca_tui.arrays import Array
from rca_tui.incidents.cycle import DAY
from rca_tui.incidents.incident import Incident
from rca_tui.incidents.level import Level
from rca_tui.incidents.norm import SHORT_WINDOW, Norm, joint_score, log_scores
from rca_tui.incidents.state import State
from rca_tui.method.calibration import WINDOW
from rca_tui.method.roles import MOVED
from rca_tui.tables.sampling import last_known

OUTAGE_ROWS = 5  # without a value, after which silence opens an incident; a restart costs fewer
WANDER_SECONDS = DAY  # healthy levels wander off for hours, and come back
QUICK_DRIFT = 2.5  # times the limit; a drift this far needs no such wait
CALM_SECONDS = 1800.0  # a fault that returns sooner is the same incident


class _Rows(NamedTuple):
    """Some rows of a feed."""

    first: int  # the number of rows before them
    times: Array
    elapsed: Array
    away: Array  # from the daily cycle, in scales
    absent: Array
    missed: Array  # rows for which each metric has been absent

    def part(self, rows: slice) -> "_Rows":
        return _Rows(self.first + rows.start, *(part[rows] for part in self[1:]))


class Follower:
    """The state of one feed. How its rows are cut into calls of `extend` makes no difference."""

    def __init__(self, norm: Norm) -> None:
        self.norm, metrics = norm, len(norm.scale)
        self.level = Level(metrics, norm.block_seconds, norm.step)
        self.open: list[Incident] = []  # lasting ones, and at most one that is ongoing, which is last
        self.rows = 0
        self.away = np.zeros(metrics)  # in the last row
        self._missed = np.zeros(metrics, dtype=int)
        self._logs = np.zeros((WINDOW - 1, metrics))
        self._times = np.empty(0)  # of the same last rows
        self._reported = np.zeros(metrics)  # the level of which each metric's last incident told
        self._strayed = np.zeros(metrics)  # seconds for which each level has been over half of its limit
        self._block_start = 0.0
        self._opened: list[Incident] = []
        # With no daily cycle the baseline is short, and so are the waits.
        self._calm = CALM_SECONDS if norm.cycle.is_daily else min(CALM_SECONDS, (WINDOW - 1) * norm.step)

    @property
    def ongoing(self) -> Incident | None:
        return self.open[-1] if self.open and self.open[-1].state is State.ONGOING else None

    def extend(self, values: Array, times: Array, absent: Array) -> list[Incident]:
        """Follow more rows (n × p), and return the incidents that they open.

        `absent` marks the gaps that mean silence. There a metric keeps its last value; others are healthy.
        """
        away = np.vstack((self.away, np.nan_to_num(self.norm.scaled(self.norm.cycle.away(values, times)))))
        missed = np.zeros(values.shape, dtype=int)
        if absent.any():
            away[1:][absent] = np.nan
            known = last_known(away)
            away = np.take_along_axis(away, known, axis=0)
            missed = np.arange(1, len(away))[:, None] - known[1:] + np.where(known[1:], 0, self._missed)
        rows = _Rows(self.rows, times, self.level.clock(times), away[1:], absent, missed)
        self._opened = []
        for piece, closed in self.level.pieces(rows.away, rows.elapsed):
            part = rows.part(piece)
            if closed:
                self._review(part)
            self._follow(part)
        self.rows, self.away, self._missed = self.rows + len(values), away[-1].copy(), missed[-1].copy()
        return self._opened

    def recover_now(self) -> None:
        """Close the incidents whose metrics are back, without waiting for them to stay so."""
        for incident in [incident for incident in self.open if incident.back_at]:
            self._recover(incident)

    def open_now(self, metrics: Array, start: float, rows_ago: int) -> Incident:
        """Open an incident on other evidence. It lasts while the marked metrics stay half as far off."""
        incident = self._raise(start, self.rows - rows_ago)
        margin = np.maximum(np.abs(self.away) / 2, MOVED)
        incident.admit(metrics, np.where(self.away < 0, -1, 1), np.zeros(len(margin)), margin)
        incident.stop_row = self.rows
        return incident

    def _follow(self, rows: _Rows) -> None:
        """Judge rows of one block. A recovery changes the level, so the rows after it are judged anew."""
        norm, count = self.norm, len(rows.times)
        news = np.where(rows.absent, 0.0, self.level.news(rows.away))
        logs = np.concatenate((self._logs, log_scores(news, self.level.spread)))
        times, totals = np.concatenate((self._times, rows.times)), np.cumsum(logs, axis=0)
        short = (logs[-count:] + logs[-count - 1 : -1]) / SHORT_WINDOW
        long = (totals[-count:] - totals[:count] + logs[:count]) / WINDOW
        over = (short > norm.short_limit) | (long > norm.long_limit)
        hot = over.any(axis=1) | (joint_score(short) > norm.joint_limit)
        # A window stays high after its fault has gone, so the row itself must be off too.
        movers = (over | (short > norm.joint_limit)) & (logs[-count:] > np.log1p(MOVED))
        silenced = rows.missed == OUTAGE_ROWS
        alarms = (hot & movers.any(axis=1)) | silenced.any(axis=1)
        done = count
        if alarms.any() or not self._stays_as_it_is(rows):
            for row in range(count):
                if alarms[row]:
                    movers[row] &= hot[row]
                    earlier = _run_length(logs[row : row + WINDOW - 1, movers[row]] > np.log1p(MOVED))
                    earlier = min(OUTAGE_ROWS - 1 if silenced[row].any() else earlier, rows.first + row)
                    incident = self._raise(times[row - count - earlier], rows.first + row - earlier)
                    margin = np.clip(np.abs(news[row]) / 2, MOVED, np.expm1(norm.long_limit))
                    incident.admit(movers[row], np.sign(news[row]), self.level.median, margin)
                    incident.silent |= silenced[row]
                if self._update(rows, row, bool(alarms[row])):
                    done = row + 1
                    break
        self._logs = logs[done : done + WINDOW - 1]
        self._times = times[: len(self._times) + done][1 - WINDOW :]
        if done < count:
            self._follow(rows.part(slice(done, count)))

    def _stays_as_it_is(self, rows: _Rows) -> bool:
        """Tell whether the open incidents, if any, are lasting and off in all of these rows."""
        return not self.ongoing and all(
            not incident.back_at and incident.is_off(rows.away, rows.absent).all() for incident in self.open
        )

    def _raise(self, time: float, row: int) -> Incident:
        """Return the ongoing incident, after opening one if there is none."""
        if not self.ongoing:
            self.open.append(Incident(float(time), row, self.level.median))
            self._opened.append(self.open[-1])
        return self.open[-1]

    def _update(self, rows: _Rows, row: int, alarm: bool) -> bool:
        """Note which incidents are still off in a row. Return True if one has recovered."""
        before, ongoing = len(self.open), self.ongoing
        for incident in list(self.open):
            if (alarm and incident is ongoing) or incident.is_off(rows.away[row], rows.absent[row]):
                incident.back_at = None
                if incident is ongoing:
                    incident.stop_row = rows.first + row + 1
            else:
                incident.back_at = incident.back_at or (float(rows.times[row]), float(rows.elapsed[row]))
                if rows.elapsed[row] - incident.back_at[1] >= self._calm:
                    self._recover(incident)
        return len(self.open) < before

    def _recover(self, incident: Incident) -> None:
        """Close an incident, and forget its level so that the same fault can be seen again."""
        assert incident.back_at
        incident.end, members = incident.back_at[0], np.flatnonzero(incident.side)
        self.open.remove(incident)
        was, now = incident.level[members], self.level.median[members]
        self.level.reset(members, np.where(np.abs(was) < np.abs(now), was, now))

    def _review(self, rows: _Rows) -> None:
        """At the start of a block, look for a slow drift, and for an incident that has become lasting."""
        norm, level, time = self.norm, self.level, float(rows.times[0])
        size = np.minimum(np.abs(level.median), np.abs(level.latest))
        self._reported[size < norm.drift_limit / 4] = 0.0
        self._strayed = np.where(size < norm.drift_limit / 2, 0, self._strayed + norm.block_seconds)
        limit = norm.drift_limit * np.where(self._strayed > WANDER_SECONDS, 1, QUICK_DRIFT)
        if incident := self.ongoing:
            members = np.flatnonzero(incident.side)
            self._reported[members] = np.abs(level.latest[members])
        # The level hides a slow leak, so the fixed baseline watches it, and speaks up each time it doubles.
        drifted = size > np.maximum(limit, 2 * self._reported)
        if drifted.any():
            incident = self._raise(time, rows.first)
            incident.admit(drifted, np.sign(level.median), np.zeros(len(size)), norm.drift_limit / 2)
            incident.back_at = None
        elif incident:
            since = incident.steady_since(level.latest, norm.harm, self._block_start)
            if rows.elapsed[0] - since >= norm.lasting_seconds and not incident.back_at:
                incident.lasting_from = time
                level.reset(members, level.latest[members])
        self._block_start = float(rows.elapsed[0])


def _run_length(marked: Array) -> int:
    """Return how many rows at the end of (n × k) have a mark."""
    return int(np.cumprod(marked[::-1].any(axis=1)).sum())
