"""What the operator can do to a folder. Each operation returns what to tell them."""

import re
import tempfile
from pathlib import Path

import numpy as np

from rca_tui.config import Settings
from rca_tui.errors import EXPECTED, InputError
from rca_tui.folder.cases import Case
from rca_tui.folder.edits import MUTE
from rca_tui.folder.layout import MARKS_FILE, REPORTS_FOLDER
from rca_tui.folder.marks import read_marks, remove_mark, set_mark, set_note, with_saved_marks
from rca_tui.incidents.saved import Extras, incident_file
from rca_tui.live.source import Shown, Source
from rca_tui.readers.incident_file import SUFFIX
from rca_tui.storage import write_atomically
from rca_tui.tables.join import flattened
from rca_tui.tables.table import without_empty
from rca_tui.text import count, file_stamp
from rca_tui.triage.diagnosis import Diagnosis
from rca_tui.triage.snapshot import Snapshot


def toggle_mute(source: Source, diagnosis: Diagnosis, metric: int) -> str:
    name = diagnosis.catalogue.names[metric]
    if diagnosis.evidence.scored.tolist() == [metric]:
        raise InputError(f"{name} is the only metric left, so it cannot be muted")
    # A mute that was stored under an earlier pod's name holds for the present one.
    stored = sorted(source.edits.muted())
    matches = diagnosis.baseline.matcher.match(stored).tolist() if stored else []
    names = [old for old, match in zip(stored, matches, strict=True) if match == metric or old == name]
    for subject in names or [name]:
        muted = source.edits.toggle_mute(subject)
    source.rescan()
    return f"Muted {name}, and refitted without it" if muted else f"Unmuted {name}"


def accept(source: Source, snapshot: Snapshot, first: int, last: int) -> str:
    """Accept the rows `first` to `last` of a snapshot, both included, as healthy."""
    table, rows = snapshot.table, snapshot.table_rows(first, last)
    if np.isnan(table.values[rows]).all():
        raise InputError("those rows hold no values; choose others")
    source.edits.accept(flattened(without_empty(table.rows(rows))))
    source.rescan()
    return f"Accepted {count(last + 1 - first, 'row')} as baseline"


def undo(source: Source) -> str:
    edit = source.edits.undo()
    source.rescan()
    if edit is None:
        return "Nothing to undo"
    return f"Unmuted {edit.subject}" if edit.kind == MUTE else "The accepted rows are no longer baseline"


def toggle_mark(folder: Path, settings: Settings, case: Case, metric: str = "") -> str:
    """Mark a case with its causes, or as a false alarm if it has none. The same mark again removes it."""
    marks = with_saved_marks(read_marks(folder, settings), case.incident if case.is_saved else ())
    if any(mark.same_rows(case) and mark.causes == case.causes for mark in marks):
        remove_mark(folder, settings, case)
        return "Removed the mark"
    set_mark(folder, settings, case, metric)
    what = f"{case.causes[0]} as the true cause" if case.causes else "as a false alarm"
    return f"Marked {what}, in {MARKS_FILE}"


def change_note(folder: Path, settings: Settings, case: Case, note: str) -> str:
    set_note(folder, settings, case, note)
    return f"Saved the note in {MARKS_FILE}" if note else "Removed the note"


def save_incident(folder: Path, shown: Shown, extras: Extras) -> str:
    name = f"{_file_name(shown.ranked.incident.id)}{SUFFIX}"
    return (
        f"Saved the incident as {_save(folder, name, incident_file(shown.ranked, shown.thresholds, extras))}"
    )


def save_report(folder: Path, subject: str, report: str) -> str:
    """Save a summary in the folder, since many terminals ignore a request to copy."""
    name = f"{file_stamp()}-{_file_name(Path(subject).stem)}.md"
    return f"Copied, and saved as {_save(folder, name, report)}"


def _file_name(text: str) -> str:
    return re.sub(r"[^\w-]+", "-", text, flags=re.ASCII).strip("-")[:60]


def _save(folder: Path, name: str, content: str | bytes) -> Path:
    """Write a file among the folder's reports, or else in a temporary folder."""
    path = folder / REPORTS_FOLDER / name
    try:
        write_atomically(path, content)
    except EXPECTED:
        path = Path(tempfile.mkdtemp(prefix="rca-tui-")) / path.name
        write_atomically(path, content)
    return path
