"""Groups the alarms of all signals into incidents, and follows each to its end."""

from collections.abc import Sequence

import numpy as np

from rca_tui.arrays import Array
from rca_tui.config import parse_duration
from rca_tui.incidents.alarm import Alarm, Detector, Finding, Gap, Observation, Onset, Quiet, RecentLevel
from rca_tui.incidents.grouping import Grouping, core, keep_apart, next_source, unfelt
from rca_tui.incidents.incident import SPREAD_ROWS
from rca_tui.incidents.recurrence import recurs, remembered
from rca_tui.incidents.state import FeedState, Members, Tie, TrackedIncident
from rca_tui.incidents.thresholds import Thresholds, patience
from rca_tui.tables.signals import STEPS, Signal
from rca_tui.tables.table import Span
from rca_tui.triage.harm import harms_of

LONGEST_BREAK = 7200.0  # seconds without data; no incident goes on across a longer break
_LONGEST_TICK = 60.0  # a longer pause in all signals counts as this many seconds of data


class IncidentTracker:
    """Moves a feed's state on. It takes the findings of all detectors in order of time."""

    def __init__(self, thresholds: Thresholds, state: FeedState, detectors: Sequence[Detector]) -> None:
        self._thresholds, self._state, self._detectors = thresholds, state, detectors
        self._series = {detector.series.signal: detector.series for detector in detectors}

    @property
    def _ongoing(self) -> list[TrackedIncident]:
        return [incident for incident in self._state.incidents if incident.lasting_from is None]

    def follow(self, until: float) -> None:
        """Follow the rows up to a time."""
        span = Span(self._state.until, until)
        stops = {until, *(stop for detector in self._detectors for stop in detector.load(span))}
        self._series = {detector.series.signal: detector.series for detector in self._detectors}
        for stop in sorted(stops):
            for detector in self._detectors:
                for finding in detector.follow(stop):
                    self._take(detector.series.signal, finding)
        self._state.until = until

    def finish(self) -> None:
        """Close every open incident, since no more rows will come."""
        for incident in list(self._state.incidents):
            for part in incident.alarmed.values():
                part.cut_off()
            self._update_state(incident)

    def _take(self, signal: Signal, finding: Finding) -> None:
        state = self._state
        if finding.time > state.clock[0]:
            state.clock = finding.time, state.clock[1] + min(finding.time - state.clock[0], _LONGEST_TICK)
        if isinstance(finding, Alarm):
            self._raise(signal, finding)
            return
        if isinstance(finding, Observation) and state.incidents:
            self._observe(signal, finding)
        for incident in list(state.incidents):
            part = incident.alarmed.get(signal)
            if part and isinstance(finding, Gap):
                self._bridge(incident, signal, finding)
            elif part and isinstance(finding, Onset):
                if state.last_end < finding.time < incident.start <= finding.time + finding.reach:
                    incident.start, incident.first_row = finding.time, finding.row
            elif part and isinstance(finding, Quiet):
                part.is_over = bool(part.back_at)
            is_steady = (
                part and isinstance(finding, RecentLevel) and self._is_steady(incident, signal, finding)
            )
            self._update_state(incident, finding.time if is_steady else None)

    def _update_state(self, incident: TrackedIncident, steady_at: float | None = None) -> None:
        """Close an incident that is over in every signal, or make a steady one lasting."""
        state, parts = self._state, incident.alarmed
        for signal, part in parts.items():
            if state.clock[1] - part.seen_at > patience(self._series[signal].step):
                part.cut_off()  # the other signals have gone on without this one
        if all(part.is_over for part in parts.values()):
            ends = ((part.back_at[0], part.ends_in_gap) for part in parts.values() if part.back_at)
            incident.end, incident.ends_in_gap = max(ends)
            state.incidents.remove(incident)
            state.unsettled.append(incident)
            state.blips = remembered(state.blips, incident, self._series)
            if not incident.ends_in_gap:
                state.last_end = max(state.last_end, incident.end)
        elif steady_at is not None:
            incident.lasting_from = steady_at
        else:
            return
        # Without its old level, the same fault can be seen again.
        for detector in self._detectors:
            if own := incident.members.get(detector.series.signal):
                level = None if incident.end is None else own.level
                detector.reset(own.side != 0, level, incident.end or incident.seen_to)

    def _members(self, incident: TrackedIncident, signal: Signal, level: Array) -> Members:
        if signal not in incident.members:
            incident.members[signal] = Members.none_yet(level, *self._state.clock)
        return incident.members[signal]

    def _raise(self, signal: Signal, alarm: Alarm) -> None:
        """Give an alarm's series to the ongoing incidents, or to new ones."""
        state, ongoing = self._state, self._ongoing
        is_felt = harms_of(self._series[signal].baseline.catalogue) > 0
        if (hurting := alarm.clear & is_felt).any():
            for settled in [
                each for each in ongoing if self._has_settled(each, alarm.began[hurting].min() - alarm.spread)
            ]:
                ongoing.remove(settled)
                if part := settled.members.get(signal):
                    part.side[is_felt], part.tie[is_felt] = 0, Tie.NONE
                    alarm = alarm._replace(marked=alarm.marked & ~part.marked)
        level = state.changes.level.median if signal is Signal.METRICS else alarm.level
        for incident in ongoing:
            self._members(incident, signal, level)
        for past in [each for each in ongoing if self._is_followed(each, ongoing, signal, alarm)]:
            ongoing.remove(past)
            alarm = self._make_way(past, signal, alarm)
        parts = [incident.members[signal] for incident in ongoing]
        grouping = Grouping(self._series, signal, alarm, self._thresholds.all_calls)
        if not (own := grouping.share_out(ongoing)).any():
            return
        start = float(alarm.began[own].min())
        # A faint fault takes a while to alarm, and a second one may have begun by then.
        later = own & (alarm.began > start + alarm.spread)
        if not (own & ~later & alarm.clear).any():
            later[:] = False
        own &= ~later
        incident = TrackedIncident(start, alarm.time, alarm.time, start, alarm.figures)
        state.incidents.append(incident)
        part = self._members(incident, signal, level)
        for other, other_part in zip(ongoing, parts, strict=True):
            other_part.hand_over(taken := grouping.in_doubt(other_part), part)
            other_part.tie[taken] = Tie.NONE
            if start > other.start:
                other.rival_from = min(other.rival_from, start)
        grouping.admit(incident, own, Tie.FIRM)
        rows = [deviation for time, deviation in alarm.earlier if time >= start]
        part.early, part.early_rows = part.early + sum(rows[:SPREAD_ROWS]), len(rows[:SPREAD_ROWS])
        part.before = next((row for time, row in reversed(alarm.earlier) if time < start), part.before)
        part.opening_level, part.peak = part.level.copy(), own * _furthest(np.array([*rows, alarm.deviation]))
        part.stopped = own & alarm.silent & (alarm.began <= start + 1.5 * alarm.step)
        incident.is_recurring = recurs(self._thresholds, state.blips, incident, self._series)
        if later.any():
            self._raise(signal, alarm._replace(marked=later))

    def _observe(self, signal: Signal, seen: Observation) -> None:
        """Note which incidents are still abnormal in a signal."""
        state, series, ongoing = self._state, self._series[signal], self._ongoing
        parts = {incident: self._members(incident, signal, seen.level) for incident in state.incidents}
        abnormal = {part: part.abnormal(seen.distance, seen.absent) for part in parts.values()}
        for incident in ongoing:
            part = parts[incident]
            if abnormal[part].any() and incident.calm_after < seen.time:
                # The next fault may reach the old victims a row before it alarms.
                staying = unfelt(series, part)
                source = next_source(self._series, signal, incident, ongoing, seen.deviation, seen.time)
                abnormal[part] &= staying | (source is None)
            abnormal[part] |= seen.alarming & part.marked
            if part.early_rows < SPREAD_ROWS and incident.spread_at > -np.inf:
                part.early, part.early_rows = part.early + seen.deviation, part.early_rows + 1
        together = {parts[each]: abnormal[parts[each]] for each in ongoing if abnormal[parts[each]].any()}
        if len(together) > 1:
            keep_apart(series, together)
        for incident, part in parts.items():
            incident.seen_to = max(incident.seen_to, seen.time)
            part.seen_to, part.seen_at = seen.time, state.clock[1]
            if not part.has_alarmed:
                continue
            is_abnormal = abnormal[part].any()
            last_off, back = (seen.time if is_abnormal else part.last_off), seen.time
            if seen.last_abnormal is not None:
                last_off = float(seen.last_abnormal[part.marked].max(initial=part.last_off))
                back, part.seen_to = last_off + STEPS[signal], seen.time - STEPS[signal]
            elif part.back_at:
                back = part.back_at[0]
            if incident.lasting_from is None:
                part.last_off = last_off
            if not is_abnormal:
                part.back_at = back, part.back_at[1] if part.back_at else seen.elapsed
                part.is_over |= seen.elapsed - part.back_at[1] >= series.calm
                continue
            part.back_at, part.is_over, part.ends_in_gap = None, False, False
            if (
                incident.lasting_from is None
                and signal is Signal.METRICS
                and self._is_relieved(incident, abnormal[part], seen)
            ):
                self._leave_behind(incident, abnormal[part], seen)
                continue
            if incident.lasting_from is None:
                is_further = seen.deviation * part.side > part.peak * part.side
                part.peak = np.where(is_further, seen.deviation, part.peak)
                if incident.is_recurring:
                    incident.is_recurring = recurs(self._thresholds, state.blips, incident, self._series)

    def _is_followed(
        self, incident: TrackedIncident, ongoing: list[TrackedIncident], signal: Signal, alarm: Alarm
    ) -> bool:
        """Tell whether users have recovered from an incident, and an alarm is clearly another fault's."""
        source = next_source(self._series, signal, incident, ongoing, alarm.deviation, alarm.began)
        if source is None:
            return False
        # A member's window stays high after its fault, so a small move is enough for it to alarm.
        is_new = alarm.marked & (incident.members[signal].side == 0)
        return bool(is_new[source] or abs(alarm.deviation[source]) > self._series[signal].loud[source])

    def _make_way(self, incident: TrackedIncident, signal: Signal, alarm: Alarm) -> Alarm:
        """End an incident at once if the next fault shares a victim. Return that fault's part of an alarm."""
        series, part = self._series[signal], incident.members[signal]
        staying, moved = unfelt(series, part), alarm.marked | (np.abs(alarm.deviation) > series.loud)
        if (moved & part.marked & ~staying).any():
            for own in incident.alarmed.values():
                own.is_over = bool(own.back_at)
                if own.relief and not own.back_at:  # the next row leaves behind what has stayed up
                    is_felt = ~unfelt(self._series[Signal.METRICS], own)
                    own.side[is_felt], own.silent[is_felt], own.relief = 0, False, (own.relief[0], -np.inf)
            self._update_state(incident)
        return alarm._replace(marked=alarm.marked & ~staying)

    def _has_settled(self, incident: TrackedIncident, time: float) -> bool:
        """Tell whether an incident is only a level that hurts nobody and has stopped growing."""
        part = incident.alarmed.get(Signal.METRICS)
        if (
            not part
            or len(incident.alarmed) > 1
            or max(incident.spread_at, incident.start, part.felt_to) >= time
        ):
            return False
        harms = harms_of(self._thresholds.baseline.catalogue)
        staying = part.marked & (harms == 0)
        first = np.abs(part.early[staying]).max(initial=0) / max(part.early_rows, 1)
        return bool(not part.back_at and 0 < np.abs(part.peak[staying]).max(initial=0) <= 2 * first)

    def _is_relieved(self, incident: TrackedIncident, abnormal: Array, seen: Observation) -> bool:
        """Tell whether users were hurt for long and have recovered, while some metrics stay abnormal."""
        part, baseline = incident.members[Signal.METRICS], self._thresholds.baseline
        if (abnormal & (part.silent | (harms_of(baseline.catalogue) > 0))).any():
            part.felt_to, part.relief = seen.time, None
        elif part.felt_to - incident.start >= parse_duration(baseline.settings.page_after):
            part.relief = part.relief or (seen.time, seen.elapsed)
        return bool(part.relief and seen.elapsed - part.relief[1] >= self._series[Signal.METRICS].calm)

    def _leave_behind(self, incident: TrackedIncident, abnormal: Array, seen: Observation) -> None:
        """End an incident's metrics where users recovered. Those that stayed up become a lasting incident."""
        part = incident.members[Signal.METRICS]
        assert part.relief
        rest = TrackedIncident(
            part.relief[0], seen.time, seen.time, -np.inf, incident.figures, is_left_over=True
        )
        rest.first_row, rest.lasting_from = incident.first_row, seen.time
        heir = self._members(rest, Signal.METRICS, part.opening_level)
        part.hand_over(abnormal, heir)
        heir.last_off, heir.held = seen.time, seen.distance * abnormal
        part.last_off, part.back_at, part.is_over = part.felt_to, part.relief, True
        self._state.incidents.append(rest)
        self._state.changes.level.latest[abnormal] = seen.distance[abnormal]
        for detector in self._detectors:  # so that it judges the next rows by that level
            if detector.series.signal is Signal.METRICS:
                detector.reset(abnormal, None, seen.time)

    def _bridge(self, incident: TrackedIncident, signal: Signal, gap: Gap) -> None:
        """Let an incident go on after a gap only if its source is still abnormal."""
        part, incident.spread_at = incident.members[signal], -np.inf
        source = part.abnormal(gap.distance, gap.absent) & core(self._series[signal], part)
        if not (part.back_at or source.any()):
            part.back_at, part.ends_in_gap = (gap.time, 0.0), True
        if part.back_at or gap.pause > LONGEST_BREAK:
            part.cut_off()

    def _is_steady(self, incident: TrackedIncident, signal: Signal, recent: RecentLevel) -> bool:
        """Tell whether an ongoing incident has held a harmless level for long enough, in every signal."""
        part = incident.members[signal]
        if incident.lasting_from is not None:
            return False
        if (recent.drifted & part.marked).any():
            part.back_at, part.is_over = None, False
            return False
        part.note_level(recent.latest, self._series[signal].bad_direction, recent.since)
        others = (other for other in incident.alarmed.values() if other is not part and not other.back_at)
        has_lasted = recent.elapsed - part.steady_from >= self._thresholds.lasting_seconds
        return has_lasted and not part.back_at and all(other.steady_from < np.inf for other in others)


def _furthest(rows: Array) -> Array:
    furthest: Array = np.take_along_axis(rows, np.abs(rows).argmax(axis=0, keepdims=True), axis=0)[0]
    return furthest
