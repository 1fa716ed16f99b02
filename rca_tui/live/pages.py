"""The stored record of the pages that Alertmanager knows of, or has yet to be told."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from rca_tui.incidents.incident import Incident
from rca_tui.incidents.store import fields_of, record_from
from rca_tui.storage import STATE_FOLDER, versioned_json, write_versioned

VERSION = 1
_FILE = Path(STATE_FOLDER, "pages.json")
_TIMES = ("starts_at", "first_sent", "last_sent", "over_at", "ends_at", "end_sent")
_LATEST_TIME = 2.0**36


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


def read_pages(folder: Path) -> list[Page]:
    if not (folder / _FILE).is_file():
        return []
    with versioned_json(folder / _FILE, VERSION, "the pages that were open expire by themselves") as document:
        return [_page_from(fields) for fields in document["pages"]]


def write_pages(folder: Path, pages: Iterable[Page]) -> None:
    listed = [vars(page) | {"incident": fields_of(page.incident)} for page in pages]
    write_versioned(folder, _FILE, VERSION, {"pages": listed})


def _page_from(fields: dict[str, Any]) -> Page:
    times = {name: fields[name] for name in _TIMES}
    if not all(0 <= time < _LATEST_TIME for time in times.values()):
        raise ValueError("not a time")
    return Page(record_from(fields["incident"]), str(fields["feed"]), str(fields["summary"]), **times)
