"""The incident files in a folder, as cases with the marks and the notes that they were saved with."""

from collections.abc import Iterable
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

from rca_tui.config import Settings
from rca_tui.folder.cases import Case
from rca_tui.folder.layout import Stamp, scan, stamp_of
from rca_tui.readers.context import Reading
from rca_tui.readers.incident_file import Reader, distrusting, is_incident_file
from rca_tui.tables.table import Span


class SavedFacts(NamedTuple):
    """All of an incident file that is needed to list it, and to compare later incidents with it."""

    mark: Case
    span: Span
    pattern: dict[str, float]
    record: dict[str, Any]  # the stored fields of its Incident


def incident_files(paths: Iterable[Path]) -> list[Path]:
    """Return the incident files among some paths, and in those that are folders."""
    found: list[Path] = []
    for path in paths:
        if path.is_dir():
            found += [path / name for name in sorted(scan(path).incidents)]
        elif is_incident_file(path):
            found.append(path)
    return found


def saved_facts(path: Path) -> SavedFacts:
    """Return what an incident file says without being ranked. It is read once while it stays the same."""
    return _read(path, stamp_of(path))


def mark_in(fields: dict[str, Any], path: Path) -> Case:
    """Return the case of an incident file, given its JSON."""
    causes = None if fields["mark"] is None else tuple(map(str, fields["mark"]))
    note = str(fields["note"])
    return Case((path,), causes=causes, note=note, set_name="saved", name=path.name)


@lru_cache(maxsize=1024)
def _read(path: Path, stamp: Stamp | None) -> SavedFacts:
    reader = Reader.of(path, Reading(str(path), Settings()))
    with distrusting(reader.reading):
        reader.load_arrays()
        fields, record = reader.fields, reader.fields["incident"]
        span = Span(float(record["start"]), float(record["last_off"]))
        pattern = {name: float(size) for name, size in fields["pattern"].items()}
        return SavedFacts(mark_in(fields, path), span, pattern, record)
