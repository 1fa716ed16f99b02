"""The events that bring what the hook has been told up to date with a folder's incidents."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from enum import StrEnum
from typing import NamedTuple

from rca_tui.incidents.incident import Incident, State
from rca_tui.incidents.ranking import Ranked
from rca_tui.incidents.register import Change, Register, Transition
from rca_tui.live.told import Told, told_as
from rca_tui.triage.context import Severity
from rca_tui.triage.diagnosis import Diagnosis


class HookEvent(StrEnum):
    """What --exec is told."""

    START = "start"
    CHANGE = "change"
    END = "end"
    STOPPED = "stopped"
    RESTARTED = "restarted"


class Alert(NamedTuple):
    """An event about an incident. It is `resumed` if that began before any live snapshot."""

    event: HookEvent
    incident: Incident
    diagnosis: Diagnosis | None  # unless its rows are gone
    foremost: Incident  # the newest one that is ongoing at that moment, or else the one that it is about
    told: tuple[Told, ...]  # all that the hook knows of once it has had this event
    resumed: bool = False


@dataclass
class _Announced:
    """An open incident that the hook knows of."""

    incident: Incident
    start_id: str  # as for a Told
    is_ongoing: bool = False
    is_inherited: bool = False  # whether only an earlier process has told it


class Announcer:
    """Turns transitions into events, so that every `start` has one `end`."""

    def __init__(self, told: Iterable[Told], register: Register, only_pages: bool = False) -> None:
        self._register, self._only_pages = register, only_pages
        self._open = [_Announced(*each, is_inherited=True) for each in told]  # oldest first
        self._silent: set[tuple[str, str]] = set()  # the open incidents that run no hook so far

    def of_snapshot(self, transitions: Sequence[Transition], still_open: Sequence[Ranked]) -> list[Alert]:
        """Return what to say about a snapshot that has just arrived."""
        was_silent, alerts = set(self._silent), []
        involved = {each.incident.key: each for each in (*still_open, *(each.ranked for each in transitions))}
        changes = {(each.change, each.incident.key) for each in transitions}
        for key, ranked in sorted(involved.items(), key=lambda item: item[1].incident.start):
            incident, known = ranked.incident, self._known(ranked.incident)
            was_ongoing = incident.lasting_from is None or (Change.LASTING, key) in changes
            is_silent = not (known or self._counts(incident))
            (self._silent.add if is_silent and incident.end is None else self._silent.discard)(key)
            if known and not known.is_inherited:
                known.is_ongoing = was_ongoing  # a refit may have changed that
            elif self._counts(incident) and (known or (Change.OPENED, key) not in changes):
                alerts.append(self._opened(ranked, was_ongoing)._replace(resumed=key not in was_silent))
        for change, ranked in transitions:
            known = self._known(ranked.incident)
            if change is Change.OPENED and not known and self._counts(ranked.incident):
                alerts.append(self._opened(ranked, True))
            elif change is Change.LASTING and known:
                known.is_ongoing = False
            elif change in (Change.CLOSED, Change.WITHDRAWN) and known:
                alerts.append(self._closed(known, ranked.incident, ranked.diagnosis))
        if len(alerts) == 2 and _is_superseded(*alerts):
            del alerts[0]
        for incident, diagnosis, _ in still_open:
            if known := self._known(incident):
                has_moved, known.incident = known.incident.service != incident.service, incident
                if has_moved and not known.is_inherited and incident.state is State.ONGOING:
                    alerts.append(self._alert(HookEvent.CHANGE, incident, diagnosis))
        return alerts

    def of_changes(self, transitions: Sequence[Transition]) -> list[Alert]:
        """Return the alerts for changes without a new snapshot, such as a mute. None is a `start`."""
        alerts = []
        # One that takes the place of another comes first, so that the feed has no `end` in between.
        for change, ranked in sorted(transitions, key=lambda each: each.change is not Change.OPENED):
            incident, known = ranked.incident, self._known(ranked.incident)
            is_ongoing = incident.state is State.ONGOING and self._counts(incident)
            if change is Change.OPENED and is_ongoing and not known and self._ongoing(incident.feed):
                alerts.append(self._opened(ranked, True))
            elif change in (Change.CLOSED, Change.WITHDRAWN) and known:
                alerts.append(self._closed(known, incident, ranked.diagnosis))
        return alerts

    def of_missing(self, still_open: Sequence[Incident]) -> list[Alert]:
        """End the incidents that were told and are not open, once every file has been followed."""
        # A notice in old files that becomes a page later is news then, and not `resumed`.
        self._silent |= {each.key for each in still_open if self._only_pages and not self._counts(each)}
        found, alerts = list(map(self._known, still_open)), []
        for known in [each for each in self._open if each not in found]:
            told = known.incident
            ended = self._register.closed_as(told) or replace(told, end=told.end or told.seen_to)
            alerts.append(self._closed(known, replace(ended, id=told.id), None))
        return alerts

    def _counts(self, incident: Incident) -> bool:
        return not incident.runs_no_hook and (incident.severity is Severity.PAGE or not self._only_pages)

    def _known(self, incident: Incident) -> _Announced | None:
        return told_as(incident, self._open, self._register.is_gone)

    def _ongoing(self, feed: str) -> list[_Announced]:
        return [each for each in self._open if each.is_ongoing and each.incident.feed == feed]

    def _opened(self, ranked: Ranked, is_ongoing: bool) -> Alert:
        incident, inherited = ranked.incident, self._known(ranked.incident)
        other = next(iter(self._ongoing(incident.feed)), None) if is_ongoing else None
        self._open = [each for each in self._open if each is not inherited]
        self._open.append(_Announced(incident, other.start_id if other else incident.id, is_ongoing))
        return self._alert(HookEvent.CHANGE if other else HookEvent.START, incident, ranked.diagnosis)

    def _closed(self, known: _Announced, incident: Incident, diagnosis: Diagnosis | None) -> Alert:
        self._open = [each for each in self._open if each is not known]
        goes_on = any(
            (each.start_id, each.incident.feed) == (known.start_id, known.incident.feed)
            for each in self._open
        )
        return self._alert(HookEvent.CHANGE if goes_on else HookEvent.END, incident, diagnosis)

    def _alert(self, event: HookEvent, incident: Incident, diagnosis: Diagnosis | None) -> Alert:
        foremost = next((each.incident for each in reversed(self._ongoing(incident.feed))), incident)
        return Alert(
            event,
            incident,
            diagnosis,
            foremost,
            tuple(Told(each.incident, each.start_id) for each in self._open),
        )


def _is_superseded(alert: Alert, later: Alert) -> bool:
    """Tell whether an alert only closes an incident that had given way to the one that ends next."""
    end = alert.incident.end
    is_followed = alert.event is HookEvent.CHANGE and later.event is HookEvent.END
    return is_followed and end is not None and end <= later.incident.start
