"""What the operator has changed about a folder's model: muted metrics and accepted normals."""

import json
import os
from dataclasses import asdict, dataclass, field
from pathlib import Path

from rca_tui.folder.layout import ACCEPTED_FOLDER, stamp_of
from rca_tui.storage import STATE_FOLDER, locked, versioned_json, write_atomically
from rca_tui.tables.signals import Signal, signal_of
from rca_tui.tables.table import Table, csv_lines
from rca_tui.text import file_stamp
from rca_tui.triage.baseline import Baseline

VERSION = 1
PATTERNS = 2  # the version of the rules for log patterns; an edit that states none was made under version 1
MUTE, ACCEPT = "mute", "accept"


@dataclass(frozen=True)
class Edit:
    """One mute or one accept."""

    kind: str
    subject: str  # a metric's name, or a file's name in the accepted folder
    patterns: int = field(default=PATTERNS, compare=False)  # when it was made


def _toggled(edits: list[Edit], edit: Edit) -> list[Edit]:
    return [other for other in edits if other != edit] if edit in edits else [*edits, edit]


class Edits:
    """A stack of edits on disk, so that undo outlives the process and other dashboards see it."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self.path = folder / STATE_FOLDER / "edits.json"
        self._unsaved: list[Edit] = []  # mutes in a folder that cannot be written to

    @property
    def stamp(self) -> object:
        """A value that changes whenever the edits do."""
        return stamp_of(self.path), tuple(self._unsaved)

    def read(self) -> list[Edit]:
        """Return every edit, oldest first."""
        try:
            with versioned_json(self.path, VERSION, "remove it, which unmutes every metric") as document:
                stored = [
                    Edit(str(entry["kind"]), str(entry["subject"]), int(entry.get("patterns", 1)))
                    for entry in document["edits"]
                ]
        except (FileNotFoundError, NotADirectoryError):
            stored = []
        return stored + self._unsaved

    def muted(self) -> frozenset[str]:
        """Return the names of the muted metrics."""
        return frozenset(edit.subject for edit in self.read() if edit.kind == MUTE)

    def outdated(self, baseline: Baseline, table: Table | None = None) -> list[str]:
        """Return a warning for each log pattern that an earlier release muted, and that now matches none."""
        own = [part.names for part in table.parts.values()] if table else []
        known = {name for names in (baseline.of(Signal.LOGS).catalogue.names, *own) for name in names}
        return [
            f"{self.path}: the muted pattern {edit.subject} is from an earlier release, and no "
            "longer matches; "
            "mute its line again if it comes back, and remove the old entry"
            for edit in self.read()
            if edit.patterns < PATTERNS
            and signal_of(edit.subject) is Signal.LOGS
            and edit.subject not in known
        ]

    def toggle_mute(self, metric: str) -> bool:
        """Mute or unmute a metric. Return True if it is now muted."""
        edit = Edit(MUTE, metric)
        if not os.access(self._folder, os.W_OK):
            self._unsaved = _toggled(self._unsaved, edit)
            return edit in self._unsaved
        with locked(self._folder):
            edits = self.read()
            self._write(_toggled(edits, edit))
        return edit not in edits

    def accept(self, table: Table) -> None:
        """Copy rows into baseline-accepted/, so that they outlive their snapshot."""
        name = f"{file_stamp()}-{os.urandom(2).hex()}.csv"
        with locked(self._folder):
            self._write([*self.read(), Edit(ACCEPT, name)])
            write_atomically(self._folder / ACCEPTED_FOLDER / name, "".join(csv_lines(table)))

    def undo(self) -> Edit | None:
        """Take back the last edit and return it, if there is one."""
        if self._unsaved:
            return self._unsaved.pop()
        if not self.read():
            return None
        with locked(self._folder):
            edits = self.read()
            if edits and edits[-1].kind == ACCEPT:
                (self._folder / ACCEPTED_FOLDER / Path(edits[-1].subject).name).unlink(missing_ok=True)
            self._write(edits[:-1])
        return edits[-1] if edits else None

    def _write(self, edits: list[Edit]) -> None:
        write_atomically(
            self.path, json.dumps({"version": VERSION, "edits": list(map(asdict, edits))}, indent=1) + "\n"
        )
