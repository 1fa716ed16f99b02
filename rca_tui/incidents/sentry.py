"""Opens and closes incidents in logs or traces. It judges stretches of rows, and never uses a later row."""

import zlib
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from rca_tui.arrays import Array
from rca_tui.errors import InputError
from rca_tui.incidents.follower import LONGEST_BREAK, Change
from rca_tui.incidents.incident import Incident
from rca_tui.incidents.thresholds import SENSITIVITY, Thresholds
from rca_tui.incidents.window import LEAD
from rca_tui.method.rates import ALARM, LENGTHS, RateScorer
from rca_tui.tables.join import end_to_end
from rca_tui.tables.table import Table
from rca_tui.text import file_stamp
from rca_tui.triage.context import IncidentContext
from rca_tui.triage.snapshot import Snapshot

TICK = 10.0  # seconds between two checks
CALM = 60.0  # seconds for which its series must be back for an incident to end, at the least
MARGIN = 0.2  # in log score; many checks give more false alarms than one, so the limit is higher
MOST_ROWS = 1800  # of an incident that are kept for its ranking
BATCH = 256  # checks that are scored at a time


@dataclass(eq=False)
class Episode:
    """An incident as its sentry keeps it."""

    incident: Incident
    length: float  # of the stretch in which it first showed
    rows: Table | None = None  # from a few before it on


class Sentry:
    """Follows one signal of a feed."""

    def __init__(self, feed: str) -> None:
        self._feed = feed
        self.episodes: list[Episode] = []  # those that are open
        self._recent: Table | None = None
        self._looked_at = self._calm_from = -np.inf
        self._changes: list[tuple[Change, Episode]] = []

    def first_new_row(self, table: Table) -> int:
        """Return how many of a table's first rows have been followed already."""
        if not self._recent or self._recent.times is None or table.times is None:
            return 0
        return int(np.searchsorted(table.times, self._recent.times[-1], "right"))

    def follow(self, thresholds: Thresholds, table: Table) -> list[tuple[Change, Episode]]:
        """Follow a table's new rows, and return their transitions. Old rows may have gained late lines."""
        assert table.times is not None
        if self._recent and self._recent.times is not None and table.times[-1] < self._recent.times[-1]:
            return []
        since = self._looked_at - 2 * LENGTHS[-1]
        before = self._recent.during(since, np.nextafter(table.times[0], -np.inf)) if self._recent else None
        rows = self._recent = end_to_end(before, table.during(since, np.inf))
        snapshot, self._changes = Snapshot(thresholds.baseline, rows, thresholds.muted), []
        scorer, scored = snapshot.scorer()
        if isinstance(scorer, RateScorer) and rows.times is not None:
            names = np.array(snapshot.catalogue.names)[scored]
            for stop, alarms in self._looks(thresholds, scorer, rows.times):
                self._look(thresholds, scorer, rows.times, names, stop, alarms)
        for episode in {*self.episodes, *(episode for _, episode in self._changes)}:
            self._keep_rows(episode, rows)
        self._recent = rows.last_rows(len(rows.during(self._looked_at - 2 * LENGTHS[-1], np.inf)))
        return self._changes

    def refit(self, thresholds: Thresholds) -> list[tuple[Change, Episode]]:
        """Withdraw the open incidents that are normal after a new baseline, an accept or a mute."""
        self._changes = []
        for episode in list(self.episodes):
            assert episode.rows
            own = episode.rows.during(episode.incident.start - 1, np.inf)
            if not _is_anomalous(thresholds, own):
                self._close(episode, episode.incident.seen_to, Change.WITHDRAWN)
        return self._changes

    def close(self) -> list[tuple[Change, Episode]]:
        self._changes = []
        for episode in list(self.episodes):
            self._cut_off(episode)
        return self._changes

    def _looks(
        self, thresholds: Thresholds, scorer: RateScorer, times: Array
    ) -> Iterator[tuple[int, Array | None]]:
        """Yield the number of rows at each new check, with its alarms (lengths × p) if there are any."""
        stops = np.flatnonzero(np.diff(times // TICK, append=np.inf)) + 1
        stops = stops[times[stops - 1] >= self._looked_at]
        limit = ALARM * np.exp(MARGIN + SENSITIVITY[thresholds.baseline.settings.sensitivity])
        for batch in np.array_split(stops, 1 + len(stops) // BATCH):
            starts = np.searchsorted(times, times[batch - 1, None] - LENGTHS, "right")
            alarms = scorer.stretches(starts.ravel(), np.repeat(batch, len(LENGTHS))).alarm
            alarms = np.where(alarms > limit, alarms, 0.0).reshape(len(batch), len(LENGTHS), -1)
            for stop, own in zip(batch.tolist(), alarms, strict=True):
                yield stop, own if own.any() else None

    def _look(
        self,
        thresholds: Thresholds,
        scorer: RateScorer,
        times: Array,
        names: Array,
        stop: int,
        alarms: Array | None,
    ) -> None:
        time, self._looked_at = float(times[stop - 1]), float(times[stop - 1])
        for episode in list(self.episodes):
            if time - episode.incident.seen_to > LONGEST_BREAK:
                self._cut_off(episode)
            else:
                self._review(
                    thresholds, episode, scorer, times[:stop], np.isin(names, episode.incident.members)
                )
        if alarms is None:
            return
        # Series that an earlier incident has already reported do not open another.
        told = [name for episode in self.episodes for name in episode.incident.members]
        alarms = alarms * (time - LENGTHS >= self._calm_from)[:, None] * ~np.isin(names, told)
        if not alarms.any():
            return
        members = tuple(names[alarms.any(axis=0)].tolist())
        for episode in (each for each in self.episodes if each.incident.lasting_from is None):
            episode.incident = replace(episode.incident, members=episode.incident.members + members)
            return
        length, column = np.unravel_index(alarms.argmax(), alarms.shape)
        begin, first = np.searchsorted(
            times, (time - LENGTHS[length], max(time - 2 * LENGTHS[-1], self._calm_from)), "right"
        )
        start = float(times[scorer.extent(int(column), int(begin), stop, int(first), stop)[0]])
        digest = zlib.crc32(str(names[column]).encode(errors="replace")) % 2**16
        incident = Incident(
            f"{file_stamp(start)[:13]}-{digest:04x}",
            self._feed,
            start,
            time,
            time,
            time,
            members=members,
            ranked_to=time,
            context=IncidentContext(separate=tuple(told)),
        )
        self.episodes.append(Episode(incident, max(float(LENGTHS[length]), CALM)))
        self._changes.append((Change.OPENED, self.episodes[-1]))

    def _review(
        self, thresholds: Thresholds, episode: Episode, scorer: RateScorer, times: Array, is_member: Array
    ) -> None:
        """Note whether an incident's series are still off at the last of these times."""
        incident, time = episode.incident, float(times[-1])
        first = int(np.searchsorted(times, incident.start))
        start = max(first, int(np.searchsorted(times, time - episode.length, "right")))
        found = scorer.stretches(np.array([start]), np.array([len(times)]))
        episode.incident = incident = replace(incident, seen_to=time)
        if not (is_off := found.is_off[0] & is_member).any():
            if time - incident.last_off >= CALM:
                self._close(episode, float(times[np.searchsorted(times, incident.last_off, "right")]))
        elif incident.lasting_from is None:
            column = int(np.where(is_off, found.score[0] + 1, 0).argmax())
            stop = scorer.extent(column, start, len(times), first, len(times))[1]
            last_off = max(incident.start, float(times[stop - 1]))
            episode.incident = replace(incident, last_off=last_off, ranked_to=last_off)
            if (
                time - incident.start >= thresholds.lasting_seconds
                and not scorer.model.bad_direction[is_off].any()
            ):
                episode.incident = replace(episode.incident, lasting_from=time)
                self._changes.append((Change.LASTING, episode))
        else:
            episode.incident = replace(incident, last_off=time)

    def _cut_off(self, episode: Episode) -> None:
        last = episode.incident.seen_to
        episode.incident = replace(episode.incident, last_off=last, ends_in_gap=True)
        self._close(episode, last)

    def _close(self, episode: Episode, end: float, change: Change = Change.CLOSED) -> None:
        episode.incident, self._calm_from = replace(episode.incident, end=end), end - 1
        self.episodes.remove(episode)
        self._changes.append((change, episode))

    @staticmethod
    def _keep_rows(episode: Episode, rows: Table) -> None:
        assert rows.times is not None
        incident, kept = episode.incident, episode.rows
        first = max(int(np.searchsorted(rows.times, incident.start)) - LEAD, 0)
        new = rows.rows(slice(first, None)).during(-np.inf, incident.seen_to)
        if new and new.times is not None and not (kept and len(kept) >= MOST_ROWS):
            whole = end_to_end(kept and kept.during(-np.inf, np.nextafter(new.times[0], -np.inf)), new)
            episode.rows = whole.rows(np.arange(min(len(whole), MOST_ROWS)))


def _is_anomalous(thresholds: Thresholds, rows: Table) -> bool:
    try:
        return Snapshot(thresholds.baseline, rows, thresholds.muted).diagnose().anomalous
    except InputError:  # the baseline has lost this signal, or all of it is muted
        return False
