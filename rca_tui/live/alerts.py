"""What the hook is told as each feed's incidents open, move to another service and close."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import StrEnum
from typing import NamedTuple

from rca_tui.incidents.follower import Change
from rca_tui.incidents.incident import Incident, State
from rca_tui.incidents.ranking import Ranked
from rca_tui.incidents.track import Transition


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
    about: Ranked
    foremost: Incident  # the newest one that is ongoing at that moment, or else the one that it is about
    resumed: bool = False


@dataclass
class _Announced:
    """An open incident that the hook knows of."""

    incident: Incident
    is_ongoing: bool
    page: str  # the id of the incident whose `start` it comes under


class Announcer:
    """Turns transitions into events, so that every `start` has one `end`."""

    def __init__(self) -> None:
        self._open: dict[str, dict[str, _Announced]] = {}  # by feed and id, oldest first
        self._recurring: dict[str, list[str]] = {}  # the open incidents that run no hook, by feed

    def of_snapshot(
        self, feed: str, transitions: Sequence[Transition], still_open: Sequence[Ranked]
    ) -> list[Alert]:
        """Return what to say about a snapshot that has just arrived."""
        known, alerts = self._open.setdefault(feed, {}), []
        was_recurring, self._recurring[feed] = (
            self._recurring.get(feed, ()),
            [ranked.incident.id for ranked in still_open if ranked.incident.recurring],
        )
        transitions = [
            each for each in transitions if not each.incident.recurring or each.incident.id in known
        ]
        still_open = [each for each in still_open if not each.incident.recurring or each.incident.id in known]
        changes = {(each.change, each.incident.id) for each in transitions}
        involved = {
            ranked.incident.id: ranked for ranked in (*still_open, *(each.ranked for each in transitions))
        }
        for id_, ranked in sorted(involved.items(), key=lambda item: item[1].incident.start):
            was_ongoing = ranked.incident.lasting_from is None or (Change.LASTING, id_) in changes
            if id_ in known:
                known[id_].is_ongoing = was_ongoing  # a refit may have changed that
            elif (Change.OPENED, id_) not in changes:
                alerts.append(_opened(known, ranked, was_ongoing)._replace(resumed=id_ not in was_recurring))
        for change, ranked in transitions:
            if change is Change.OPENED:
                alerts.append(_opened(known, ranked, True))
            elif change is Change.LASTING:
                known[ranked.incident.id].is_ongoing = False
            else:
                alerts.append(_closed(known, ranked))
        if len(alerts) == 2 and _is_superseded(*alerts):
            del alerts[0]
        for ranked in still_open:
            announced = known[ranked.incident.id]
            has_moved, announced.incident = (
                announced.incident.service != ranked.incident.service,
                ranked.incident,
            )
            if has_moved and ranked.incident.state is State.ONGOING:
                alerts.append(_alert(HookEvent.CHANGE, known, ranked))
        return alerts

    def of_changes(self, transitions: Sequence[Transition]) -> list[Alert]:
        """Return the alerts for changes without a new snapshot, such as a mute. None is a `start`."""
        alerts = []
        # One that takes the place of another comes first, so that the feed has no `end` in between.
        for change, ranked in sorted(transitions, key=lambda each: each.change is not Change.OPENED):
            known = self._open.get(ranked.incident.feed, {})
            if (
                change is Change.OPENED
                and ranked.incident.state is State.ONGOING
                and not ranked.incident.recurring
            ):
                if any(each.is_ongoing for each in known.values()):
                    alerts.append(_opened(known, ranked, True))
            elif change in (Change.CLOSED, Change.WITHDRAWN) and ranked.incident.id in known:
                alerts.append(_closed(known, ranked))
        return alerts


def _is_superseded(alert: Alert, later: Alert) -> bool:
    """Tell whether an alert only closes an incident that had given way to the one that ends next."""
    end = alert.about.incident.end
    is_followed = alert.event is HookEvent.CHANGE and later.event is HookEvent.END
    return is_followed and end is not None and end <= later.about.incident.start


def _opened(known: dict[str, _Announced], ranked: Ranked, is_ongoing: bool) -> Alert:
    beside = next((each for each in known.values() if each.is_ongoing), None) if is_ongoing else None
    known[ranked.incident.id] = _Announced(
        ranked.incident, is_ongoing, beside.page if beside else ranked.incident.id
    )
    return _alert(HookEvent.CHANGE if beside else HookEvent.START, known, ranked)


def _closed(known: dict[str, _Announced], ranked: Ranked) -> Alert:
    page = known.pop(ranked.incident.id).page
    return _alert(
        HookEvent.CHANGE if any(each.page == page for each in known.values()) else HookEvent.END,
        known,
        ranked,
    )


def _alert(event: HookEvent, known: dict[str, _Announced], ranked: Ranked) -> Alert:
    ongoing = (each.incident for each in reversed(known.values()) if each.is_ongoing)
    return Alert(event, ranked, next(ongoing, ranked.incident))
