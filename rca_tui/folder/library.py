"""The incident files in a folder, as cases with the marks and the notes that they were saved with."""

from collections.abc import Iterable
from functools import lru_cache
from pathlib import Path
from typing import Any

from rca_tui.config import Settings
from rca_tui.folder.cases import Case
from rca_tui.folder.layout import Stamp, scan, stamp_of
from rca_tui.readers.context import Reading
from rca_tui.readers.incident_file import Reader, distrusting, is_incident_file
from rca_tui.tables.table import Span
from rca_tui.triage.patterns import Marked


def incident_files(paths: Iterable[Path]) -> list[Path]:
    """Return the incident files among some paths, and in those that are folders."""
    found: list[Path] = []
    for path in paths:
        found += (
            [path / name for name in sorted(scan(path).incidents)]
            if path.is_dir()
            else [path] * is_incident_file(path)
        )
    return found


def saved_mark(path: Path) -> tuple[Case, Span]:
    """Return the case of an incident file, and the time of its incident."""
    return _read(path, stamp_of(path))


def saved_pattern(mark: Case) -> Marked:
    """Return a mark on an incident file with the pattern that its incident left, which needs no fit."""
    reader = Reader.of(mark.incident[0], Reading(mark.name, Settings()))
    with distrusting(reader.reading):
        pattern = {name: float(size) for name, size in reader.fields["pattern"].items()}
    return Marked(mark.name, mark.causes, pattern, saved_mark(mark.incident[0])[1], mark.note)


def mark_in(fields: dict[str, Any], path: Path) -> Case:
    """Return the case of an incident file, given its JSON."""
    causes = None if fields["mark"] is None else tuple(map(str, fields["mark"]))
    note = str(fields["note"])
    return Case((path,), causes=causes, note=note, set_name="saved", name=path.name)


@lru_cache(maxsize=1024)
def _read(path: Path, stamp: Stamp | None) -> tuple[Case, Span]:
    reader = Reader.of(path, Reading(str(path), Settings()))
    with distrusting(reader.reading):
        reader.load_arrays()
        incident = reader.fields["incident"]
        return mark_in(reader.fields, path), Span(float(incident["start"]), float(incident["last_off"]))
