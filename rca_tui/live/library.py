"""The incident files that lie in a live folder. Each stands by itself, and joins no feed."""

from collections.abc import Mapping
from dataclasses import replace

from rca_tui.config import Options
from rca_tui.errors import EXPECTED, describe
from rca_tui.folder.cases import Case
from rca_tui.folder.layout import Stamp
from rca_tui.folder.library import saved_facts
from rca_tui.incidents.incident import Incident
from rca_tui.incidents.saved import open_saved, saved_record
from rca_tui.incidents.single import OneIncident
from rca_tui.live.source import View
from rca_tui.live.status import Entry, Group


class Library:
    """Lists them by their records, and ranks one only when it is opened."""

    def __init__(self, options: Options) -> None:
        self._folder, self._settings = options.folder, options.settings
        self._stamps: Mapping[str, Stamp] = {}
        self._listed: dict[str, tuple[Entry, Incident | None]] = {}
        self._view: tuple[object, View] | None = None  # the last one, with what it was made of

    def __contains__(self, name: str) -> bool:
        return name in self._listed

    def refresh(self, stamps: Mapping[str, Stamp]) -> set[str]:
        """Take a new listing, and return the files that have come, changed or gone."""
        changed = {name for name, _ in stamps.items() ^ self._stamps.items()}
        self._listed = {
            name: self._read(name, stamps[name]) if name in changed else self._listed[name] for name in stamps
        }
        self._stamps = stamps
        return changed

    def entry(self, name: str) -> Entry:
        return self._listed[name][0]

    def groups(self, marks: Mapping[tuple[str, ...], Case]) -> list[Group]:
        """Return a line of the list for each file. A mark in the folder overrules the one in the file."""
        groups = []
        for entry, incident in self._listed.values():
            marked = entry.with_mark(marks.get(entry.files))
            groups.append(Group((marked,), marked, incident))
        return groups

    def saved(self, name: str) -> OneIncident:
        return open_saved(self._folder / name, self._settings)

    def open(self, name: str) -> View:
        made_of = name, self._stamps[name]
        if not self._view or self._view[0] != made_of:
            saved = self.saved(name)
            self._view = made_of, View.of_file(name, Case((self._folder / name,)), saved, saved.events)
        return self._view[1]

    def _read(self, name: str, stamp: Stamp) -> tuple[Entry, Incident | None]:
        entry, path = Entry(name, (name,), stamp.modified / 1e9), self._folder / name
        try:
            incident, mark = replace(saved_record(path), feed=name), saved_facts(path).mark
        except EXPECTED as error:
            return replace(entry, error=describe(error)), None
        if incident.end is None:  # it was saved while it was on, and must not stay red for ever
            incident = replace(incident, end=incident.last_off, ends_in_gap=True)
        entry = replace(entry, feed=name, start=incident.start, end=incident.last_off).with_mark(mark)
        return replace(entry, time=incident.last_off) if incident.is_dated else entry, incident
