"""The incidents that `scan` lists for some arguments, and the one that --incident names."""

import shlex
from argparse import Namespace
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

from rca_tui.cli.case import case_for
from rca_tui.cli.console import busy, note, warn
from rca_tui.cli.parser import names_server
from rca_tui.config import Options
from rca_tui.errors import EXPECTED, InputError, describe
from rca_tui.folder.cases import Case, CaseOpener
from rca_tui.folder.events import Event, read_events
from rca_tui.folder.layout import files_under
from rca_tui.folder.library import incident_files
from rca_tui.folder.marks import marks_of, readable_marks
from rca_tui.incidents.incident import Incident, start_in_id
from rca_tui.incidents.saved import open_saved
from rca_tui.incidents.scan import Recording, scan_case
from rca_tui.incidents.single import OneIncident
from rca_tui.incidents.store import IncidentStore
from rca_tui.live.told import read_told
from rca_tui.tables.table import Span, Table, spanning, time_span
from rca_tui.text import first_few

ID_SLACK = 300.0  # seconds by which a coarser step may date an incident later


@dataclass(frozen=True)
class Scanned:
    """The incidents in some rows, and those in incident files beside them."""

    options: Options
    case: Case | None  # none for a server
    recording: Recording | None  # none if there are only incident files
    events: tuple[Event, ...] = ()
    saved: tuple[OneIncident, ...] = ()

    @property
    def tables(self) -> list[Table]:
        """All rows that were followed or saved."""
        followed = self.recording.snapshots if self.recording else ()
        return [*(each.table for each in followed), *(each.table for each in self.saved)]

    @property
    def span(self) -> Span | None:
        """The time of those rows, if they have dates."""
        parts = (part for table in self.tables for part in table.parts.values())
        spans = [span for part in parts if (span := time_span(part.times))]
        return spanning(*spans) if spans else None

    @cached_property
    def incidents(self) -> list[OneIncident]:
        """Each with its events and its mark, oldest first. A saved copy of one in the rows is left out."""
        found = []
        if recording := self.recording:
            spans = [each.incident.abnormal_span for each in recording.incidents]
            marks = marks_of(readable_marks(self.options.folder, self.options.settings), self.case, spans)
            found = [
                OneIncident.of(ranked, recording.thresholds, self.events, mark)
                for ranked, mark in zip(recording.incidents, marks, strict=True)
            ]
        ids = {each.ranked.incident.id for each in found}
        found += [each for each in self.saved if each.ranked.incident.id not in ids]
        return sorted(found, key=lambda each: each.ranked.incident.start)


class OnlyStored(InputError):
    """An incident's files are gone, and its record is all that is left."""

    def __init__(self, incident: Incident, folder: Path) -> None:
        command = shlex.join(("rca-tui", "rank", str(folder), "--incident", incident.id))
        super().__init__(
            f"the files of incident {incident.id} are gone, and only its saved card is left; "
            f"print it with: {command}"
        )
        self.incident = incident


def scanned(arguments: Namespace) -> Scanned:
    """Follow the files or the period that the arguments name."""
    if names_server(arguments):
        from rca_tui.cli import server  # only now is httpx worth importing

        options, recording, events = server.scan_period(arguments)
        return Scanned(options, None, recording, events)
    case, options = case_for(arguments, split_by_default=True)
    with busy("Scanning"):
        return scanned_case(case, options, bool(arguments.split))


def scanned_case(case: Case, options: Options, own_split: bool) -> Scanned:
    files, settings = incident_files(case.incident), options.settings
    rest = tuple(
        path for path in case.incident if path not in files and (not files or files_under(path, True))
    )
    saved = tuple(_opened(files, options, must_have_one=not rest))
    recording = None
    if rest:
        recording = scan_case(CaseOpener(settings), replace(case, incident=rest), options, own_split)
    return Scanned(
        options, case, recording, read_events(settings, case.incident[0].parent, options.folder).events, saved
    )


def _opened(files: list[Path], options: Options, must_have_one: bool) -> Iterable[OneIncident]:
    """Yield the incident files that can be read. Any other is a warning, unless nothing else is left."""
    errors = []
    for path in files:
        try:
            yield open_saved(path, options.settings).with_mark_in(options.folder)
        except EXPECTED as error:
            errors.append(error)
    if must_have_one and len(errors) == len(files):
        raise errors[0]
    warn(*(f"{describe(error)} (the file was left out)" for error in errors))


def scanned_for_id(arguments: Namespace, case: Case, options: Options) -> Scanned:
    """Follow a case for --incident. If it has no rows left, its folder may still have stored the id."""
    try:
        return scanned_case(case, options, bool(arguments.split))
    except InputError:
        chosen(arguments.incident, [], options.folder)
        raise


def chosen(typed: str, files: list[OneIncident], folder: Path, is_server: bool = False) -> OneIncident | None:
    """Return the incident whose id begins so, or that the folder has stored under such an id."""
    stored: list[Incident] = []
    with suppress(*EXPECTED):
        stored = [*IncidentStore(folder).read(), *(each.incident for each in read_told(folder))]
    by_id: dict[str, OneIncident | Incident] = {}
    for record in (each for each in stored if id_begins(each.id, typed)):
        alike = [each for each in files if each.ranked.incident.is_same_as(record)]
        nearest = min(alike, key=lambda each: abs(each.ranked.incident.start - record.start), default=None)
        by_id[record.id] = nearest or record
    by_id |= {each.ranked.incident.id: each for each in files if id_begins(each.ranked.incident.id, typed)}
    found = {
        id(each): (name, each) for name, each in sorted(by_id.items(), key=lambda pair: pair[0] == typed)
    }
    if len(found) > 1 and typed not in by_id:
        raise InputError(
            f"--incident: {first_few(sorted(by_id), 5)} all begin with {typed}; give more of the id"
        )
    name, match = (typed, by_id[typed]) if typed in by_id else next(iter(found.values()), ("", None))
    if isinstance(match, Incident):
        raise OnlyStored(match, folder)
    if is_server and not match:
        return _nearest(typed, files)
    return match and match.under_id(name)


def _nearest(typed: str, files: list[OneIncident]) -> OneIncident | None:
    """Return the incident at the time in an id. A server's ids change with the step and the baseline."""
    if (began := start_in_id(typed)) is None:
        return None
    records = ((each.ranked.incident, each) for each in files)
    near = [(own, each) for own, each in records if own.start - ID_SLACK <= began <= own.last_off]
    own, file = min(near, key=lambda pair: abs(pair[0].start - began - 30), default=(None, None))
    if own:
        note(f"at this step and with this baseline, the incident at the time of {typed} is {own.id}")
    return file


def unknown(typed: str, files: list[OneIncident]) -> InputError:
    ids = [each.ranked.incident.id for each in reversed(files)]
    known = f"the latest are {first_few(ids, 5)}" if ids else "these rows hold none"
    return InputError(f"--incident: no incident's id begins with {typed}; {known}")


def id_begins(incident: str, typed: str) -> bool:
    return incident.casefold().startswith(typed.strip().casefold())
