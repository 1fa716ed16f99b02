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
from rca_tui.text import LATEST_DATE
from rca_tui.triage.context import ErrorQuote, Impact, IncidentContext, Severity, Where

VERSION = 1


class IncidentStore:
    """Reads .rca-tui/incidents.jsonl, and holds the records that wait to be written there."""

    def __init__(self, folder: Path) -> None:
        self._folder, self.path = folder, folder / STATE_FOLDER / "incidents.jsonl"
        self.on_disk = 0  # how many lines of the file have been read
        self.unsaved: list[Incident] = []
        self._read_to = 0  # bytes
        self._of_others: list[Incident] = []  # another process may be ahead of this one

    def read(self) -> list[Incident]:
        """Return the records that have been added since the last time."""
        try:
            with self.path.open("rb") as file:
                if file.seek(0, os.SEEK_END) < self._read_to:
                    self._read_to = self.on_disk = 0
                file.seek(self._read_to)
                lines = file.read().splitlines(keepends=True)
        except (FileNotFoundError, NotADirectoryError):
            self._read_to = self.on_disk = 0
            return []
        found = []
        for line in lines:
            if incident := self._parsed(line):
                found.append(incident)
            elif not line.endswith(b"\n"):
                break  # its writer may not be done
            self._read_to += len(line)
        self.on_disk += len(found)
        return found

    def save(self) -> None:
        """Append the records that no process has written yet."""
        with locked(self._folder):
            self._of_others += self.read()  # as when a dashboard runs beside `watch`
            self.unsaved = [
                own
                for own in self.unsaved
                if not any(own.feed == other.feed and own.is_same_as(other) for other in self._of_others)
            ]
            lines = "".join(
                f"{json.dumps({'version': VERSION, **fields_of(each)})}\n" for each in self.unsaved
            )
            with self.path.open("a+b", buffering=0) as file:
                file.seek(max(file.seek(0, os.SEEK_END) - 1, 0))
                # A line that a crash or a full disk has cut short must not swallow the next.
                data = (b"" if file.read(1) in (b"", b"\n") else b"\n") + lines.encode()
                while data:
                    data = data[file.write(data) :]
                os.fsync(file.fileno())
            self.unsaved.clear()
            self.read()

    def _parsed(self, line: bytes) -> Incident | None:
        """Return a line's record, or None for what is left of a line that was cut short."""
        try:
            fields = json.loads(line)
            version = fields["version"]
            if version == VERSION:
                incident = record_from(fields)
                return incident if incident.is_dated and incident.end is not None else None
        except (ValueError, LookupError, TypeError):
            return None
        raise InputError(
            f"{self.path}: has version {version}; upgrade rca-tui to read and store closed incidents"
        )


def fields_of(incident: Incident) -> dict[str, Any]:
    """Return a record under the keys that it has on disk. Release 1.2.0 needs `alone_from` to be there."""
    fields = {name: value for name, value in asdict(incident).items() if name not in ("run", "figures")}
    fields["given"] = fields.pop("context")
    return fields | {"alone_from": None}


def _where_from(fields: dict[str, Any]) -> Where:
    return Where(
        str(fields["label"]),
        str(fields["value"]),
        float(fields["share"]),
        str(fields["dimension"]),
        bool(fields["is_errors"]),
        None if fields["traffic"] is None else float(fields["traffic"]),
        tuple(map(str, fields["services"])),
    )


def record_from(fields: dict[str, Any]) -> Incident:
    """Return the record of some stored fields, or raise an error if they are damaged."""

    def time(name: str) -> float:
        if not -LATEST_DATE < fields[name] < LATEST_DATE:
            raise ValueError(name)
        return float(fields[name])

    def texts(values: list[object]) -> tuple[str, ...]:
        return tuple(map(str, values))

    context, quote, impact = fields["given"], fields.get("quote"), fields.get("impact")
    return Incident(
        id=str(fields["id"]),
        feed=str(fields["feed"]),
        start=time("start"),
        opened_at=time("opened_at"),
        last_off=time("last_off"),
        seen_to=time("seen_to"),
        lasting_from=fields["lasting_from"] and time("lasting_from"),
        end=None if fields["end"] is None else time("end"),
        ends_in_gap=bool(fields["ends_in_gap"]),
        first_row=int(fields["first_row"]),
        has_times=bool(fields.get("has_times", True)),
        members=texts(fields["members"]),
        silent=texts(fields["silent"]),
        warnings=texts(fields["warnings"]),
        recurring=bool(fields.get("recurring")),
        left_over=bool(fields.get("left_over")),
        ranked_to=min(time("ranked_to"), time("last_off")),
        context=IncidentContext(
            tuple((str(name), float(level)) for name, level in context["levels"]),
            texts(context["separate"]),
            texts(context["stopped"]),
            texts(context.get("unrelated", [])),
        ),
        service=str(fields["service"]),
        confidence=Confidence(fields["confidence"]),
        size=min(abs(float(fields.get("size", 0))), 1e300),
        quote=ErrorQuote(str(quote["service"]), str(quote["text"]), int(quote["count"])) if quote else None,
        severity=Severity(fields["severity"]) if fields.get("severity") else None,
        impact=Impact(str(impact["service"]), int(impact["failed_requests"]), float(impact["share"]))
        if impact
        else None,
        where=_where_from(fields["where"]) if fields.get("where") else None,
        summary=str(fields["summary"]),
        other_suspects=texts(fields.get("other_suspects", [])),
        lines=texts(fields["lines"]),
        evidence=texts(fields["evidence"]),
    )
