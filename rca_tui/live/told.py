"""The record of the incidents whose start the hook has been told, and whose end it has not."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from rca_tui.incidents.incident import Incident
from rca_tui.incidents.store import fields_of, record_from
from rca_tui.storage import STATE_FOLDER, versioned_json, write_versioned

VERSION = 1
_FILE = Path(STATE_FOLDER, "alerts.json")


class Told(NamedTuple):
    """An incident that the hook knows of."""

    incident: Incident
    page: str  # the id of the incident whose `start` it comes under


def read_told(folder: Path) -> list[Told]:
    if not (folder / _FILE).is_file():
        return []
    with versioned_json(
        folder / _FILE, VERSION, "the alerts that were open get no `end`; delete it"
    ) as document:
        return [Told(record_from(each["incident"]), str(each["page"])) for each in document["open"]]


def write_told(folder: Path, told: Sequence[Told]) -> None:
    listed = [{"page": each.page, "incident": fields_of(each.incident)} for each in told]
    write_versioned(folder, _FILE, VERSION, {"open": listed})
