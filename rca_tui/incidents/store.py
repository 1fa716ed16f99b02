"""The closed incidents of a folder, on disk. Lines are only ever added, so no failure can lose one."""

import json
import os
from dataclasses import asdict
from pathlib import Path
from typing import Any

from rca_tui.errors import InputError
from rca_tui.incidents.incident import Incident
from rca_tui.method.confidence import Confidence
from rca_tui.storage import STATE_FOLDER, locked
from rca_tui.text import EARLIEST_DATE
from rca_tui.triage.context import IncidentContext

VERSION = 1
_LATEST_DATE = 2.5e11


class IncidentStore:
    """The records in .rca-tui/incidents.jsonl, and those that wait to be written there."""

    def __init__(self, folder: Path) -> None:
        self._folder, self.path = folder, folder / STATE_FOLDER / "incidents.jsonl"
        self.records: dict[tuple[str, str], Incident] = {}
        self.on_disk = 0  # how many lines of the file have been read
        self._told_by_others: list[Incident] = []  # by an earlier run, or another process
        self._unsaved: dict[tuple[str, str], Incident] = {}
        self._read_to = 0  # bytes

    @property
    def has_unsaved(self) -> bool:
        return bool(self._unsaved)

    def add(self, incident: Incident) -> Incident:
        """Store a closed incident, and return its record. If it is already stored, return that record."""
        if known := self.records.get(incident.key) or self._retold(incident):
            return known
        self.records[incident.key] = incident
        if incident.is_dated:  # the times of any other mean nothing to a later run
            self._unsaved[incident.key] = incident
        return incident

    def read(self) -> None:
        """Take in the lines that have been added since the last time."""
        try:
            with self.path.open("rb") as file:
                if file.seek(0, os.SEEK_END) < self._read_to:
                    self._read_to = self.on_disk = 0
                file.seek(self._read_to)
                lines = file.read().splitlines(keepends=True)
        except (FileNotFoundError, NotADirectoryError):
            self._read_to = self.on_disk = 0
            return
        for line in lines:
            if incident := self._parsed(line):
                self.on_disk += 1
                if incident.key not in self.records or incident.key in self._unsaved:
                    self._unsaved.pop(incident.key, None)
                    self.records[incident.key] = incident
                    self._told_by_others.append(incident)
            elif not line.endswith(b"\n"):
                break  # its writer may not be done
            self._read_to += len(line)

    def save(self) -> None:
        """Append the records that no process has written yet."""
        with locked(self._folder):
            self.read()
            lines = "".join(
                f"{json.dumps({'version': VERSION, **_fields(each)})}\n" for each in self._unsaved.values()
            )
            with self.path.open("a+b", buffering=0) as file:
                file.seek(max(file.seek(0, os.SEEK_END) - 1, 0))
                # A line that a crash or a full disk has cut short must not swallow the next.
                data = (b"" if file.read(1) in (b"", b"\n") else b"\n") + lines.encode()
                while data:
                    data = data[file.write(data) :]
                os.fsync(file.fileno())
            self._unsaved.clear()
            self.read()

    def _retold(self, incident: Incident) -> Incident | None:
        """Return the stored record of the same fault. Another baseline may have timed it otherwise."""
        members, back_at = set(incident.members), min(incident.seen_to, incident.end or incident.seen_to)
        for other in self._told_by_others:
            if back_at <= max(other.seen_to, other.end or 0) and other.overlaps(incident):
                theirs = set(other.members)
                if other.service == incident.service or members <= theirs or members >= theirs:
                    return other
        return None

    def _parsed(self, line: bytes) -> Incident | None:
        """Return a line's record, or None for what is left of a line that was cut short."""
        try:
            fields = json.loads(line)
            version = fields["version"]
            if version == VERSION:
                return _record(fields)
        except (ValueError, LookupError, TypeError):
            return None
        raise InputError(
            f"{self.path}: has version {version}; upgrade rca-tui to read and store closed incidents"
        )


def _fields(incident: Incident) -> dict[str, Any]:
    """Return a record under the keys that it has on disk."""
    return {"given" if name == "context" else name: value for name, value in asdict(incident).items()}


def _record(fields: dict[str, Any]) -> Incident:
    def time(name: str) -> float:
        if not EARLIEST_DATE <= fields[name] < _LATEST_DATE:
            raise ValueError(name)
        return float(fields[name])

    def texts(values: list[object]) -> tuple[str, ...]:
        return tuple(map(str, values))

    context = fields["given"]
    return Incident(
        id=str(fields["id"]),
        feed=str(fields["feed"]),
        start=time("start"),
        opened_at=time("opened_at"),
        last_off=time("last_off"),
        seen_to=time("seen_to"),
        lasting_from=fields["lasting_from"] and time("lasting_from"),
        end=time("end"),
        ends_in_gap=bool(fields["ends_in_gap"]),
        first_row=int(fields["first_row"]),
        members=texts(fields["members"]),
        silent=texts(fields["silent"]),
        warnings=texts(fields["warnings"]),
        recurring=bool(fields.get("recurring")),
        ranked_to=time("ranked_to"),
        alone_from=fields["alone_from"] and time("alone_from"),
        context=IncidentContext(
            tuple((str(name), float(level)) for name, level in context["levels"]),
            texts(context["separate"]),
            texts(context["stopped"]),
        ),
        service=str(fields["service"]),
        confidence=Confidence(fields["confidence"]),
        size=min(abs(float(fields.get("size", 0))), 1e300),
        summary=str(fields["summary"]),
        lines=texts(fields["lines"]),
        evidence=texts(fields["evidence"]),
    )
