"""The stored records of what the hook and Alertmanager have been told, so that every start gets its end."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple, Protocol, TypeVar

from rca_tui.incidents.incident import Incident
from rca_tui.incidents.store import fields_of, record_from
from rca_tui.storage import STATE_FOLDER, versioned_json, write_versioned
from rca_tui.text import LATEST_DATE

VERSION = 1
_ALERTS, _PAGES = Path(STATE_FOLDER, "alerts.json"), Path(STATE_FOLDER, "pages.json")
_TIMES = ("starts_at", "first_sent", "last_sent", "over_at", "ends_at", "end_sent")


class Told(NamedTuple):
    """An incident whose start the hook has been told, and whose end it has not."""

    incident: Incident
    start_id: str  # the id of the incident whose `start` it comes under


@dataclass(frozen=True)
class Page:
    """One alert. Its times are epoch seconds by the wall clock, and 0 until they come."""

    incident: Incident
    feed: str  # as in its label, which stays even if another feed takes the incident over
    summary: str
    starts_at: float
    first_sent: float = 0.0  # when a receiver first took it as firing
    last_sent: float = 0.0
    over_at: float = 0.0  # when its incident was seen to be over; it may have to fire a little longer
    ends_at: float = 0.0
    end_sent: float = 0.0  # when a receiver first took its end

    @property
    def key(self) -> tuple[str, str]:
        return self.feed, self.incident.id


class _OfIncident(Protocol):
    @property
    def incident(self) -> Incident: ...


_Record = TypeVar("_Record", bound=_OfIncident)


def told_as(incident: Incident, records: Iterable[_Record], is_gone: Callable[[str], bool]) -> _Record | None:
    """Return the record with an incident's id: that of its own feed, or else of a feed that `is_gone`."""
    same = [each for each in records if each.incident.id == incident.id]
    own = (each for each in same if each.incident.feed == incident.feed)
    return next(own, None) or next((each for each in same if is_gone(each.incident.feed)), None)


def read_told(folder: Path) -> list[Told]:
    return _read(folder / _ALERTS, "open", _told_from, "the alerts that were open get no `end`; delete it")


def write_told(folder: Path, told: Iterable[Told]) -> None:
    listed = [{"page": each.start_id, "incident": fields_of(each.incident)} for each in told]
    write_versioned(folder, _ALERTS, VERSION, {"open": listed})


def read_pages(folder: Path) -> list[Page]:
    return _read(folder / _PAGES, "pages", _page_from, "the pages that were open expire by themselves")


def write_pages(folder: Path, pages: Iterable[Page]) -> None:
    listed = [vars(page) | {"incident": fields_of(page.incident)} for page in pages]
    write_versioned(folder, _PAGES, VERSION, {"pages": listed})


def _read(path: Path, key: str, parse: Callable[[dict[str, Any]], _Record], if_damaged: str) -> list[_Record]:
    if not path.is_file():
        return []
    with versioned_json(path, VERSION, if_damaged) as document:
        return list(map(parse, document[key]))


def _told_from(fields: dict[str, Any]) -> Told:
    return Told(record_from(fields["incident"]), str(fields["page"]))


def _page_from(fields: dict[str, Any]) -> Page:
    times = {name: fields[name] for name in _TIMES}
    if not all(0 <= time < LATEST_DATE for time in times.values()):
        raise ValueError("not a time")
    return Page(record_from(fields["incident"]), str(fields["feed"]), str(fields["summary"]), **times)
