"""The true causes and the notes that users have given: a manifest that `evaluate` reads as it is."""

import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from datetime import datetime
from pathlib import Path

from rca_tui.config import Settings
from rca_tui.errors import EXPECTED
from rca_tui.folder.cases import NOTE_VERSION, VERSION, Case, cell_of, read_cases, read_manifest
from rca_tui.folder.layout import MARKS_FILE
from rca_tui.folder.library import saved_facts
from rca_tui.readers.records import records_text
from rca_tui.storage import locked, write_atomically
from rca_tui.tables.table import Span
from rca_tui.text import EARLIEST_DATE, iso_time

_COLUMNS = (
    "version",
    "set",
    "normal",
    "incident",
    "groups",
    "root_cause",
    "metric",
    "split",
    "from",
    "to",
    "marked_at",
)


def read_marks(folder: Path, settings: Settings) -> list[Case]:
    path = folder / MARKS_FILE
    return read_cases(path, settings) if path.exists() else []


def readable_marks(folder: Path, settings: Settings) -> list[Case]:
    """Return a folder's marks, or none if they cannot be read. Ranking and marking report that."""
    try:
        return read_marks(folder, settings)
    except EXPECTED:
        return []


def with_saved_marks(marks: Sequence[Case], files: Iterable[Path]) -> list[Case]:
    """Return the marks that incident files hold, and then the others. No incident counts twice."""
    taken = [span for mark in marks if (span := span_of_mark(mark)) and all(map(Path.exists, mark.incident))]
    found = []
    for path in files:
        with suppress(*EXPECTED):  # opening it says what is wrong
            mark, span, _, _ = saved_facts(path)
            is_known = any(map(mark.same_rows, marks)) or any(
                own.start <= span.start <= own.end and span.start >= EARLIEST_DATE for own in taken
            )
            if not is_known and (mark.causes is not None or mark.note):
                found.append(mark)
    return [*found, *marks]


def marks_of(
    marks: Iterable[Case], case: Case | None, incidents: Sequence[tuple[float, float] | None]
) -> list[Case | None]:
    """Return the mark of each of a case's incidents, given their times. With no case, time alone decides."""
    found: list[Case | None] = [None] * len(incidents)
    for mark in marks:
        span = span_of_mark(mark)
        if case and mark.same_rows(case) and not span:
            found = [own or mark for own in found]
        elif span and (not (case and mark.incident) or shares_files(mark, case.incident)):
            place = marked_incident(span, incidents)
            if place is not None:
                found[place] = mark
    return found


def marked_incident(span: Span, incidents: Sequence[tuple[float, float] | None]) -> int | None:
    """Return the place of the incident that a mark belongs to: of those in its span, the nearest in start."""
    near = [
        (abs(own[0] - span.start), place)
        for place, own in enumerate(incidents)
        if own and own[0] <= span.end and span.start <= own[1]
    ]
    return min(near)[1] if near else None


def shares_files(mark: Case, files: Iterable[Path]) -> bool:
    """Tell whether a mark names any of some files, by itself or through a folder."""
    ours, theirs = ([path.resolve() for path in paths] for paths in (mark.incident, files))
    return any(a.is_relative_to(b) or b.is_relative_to(a) for a in ours for b in theirs)


def span_of_mark(mark: Case) -> Span | None:
    """Return the time of a mark that has dates in `from` and `to`, as the dashboard writes them."""
    try:
        times = [datetime.fromisoformat(text) for text in (mark.start, mark.end)]
        with suppress(ValueError):  # the rows before a split are only its baseline
            times[0] = datetime.fromisoformat(mark.split)
    except ValueError:
        return None
    return Span(*(each.timestamp() for each in times)) if all(each.tzinfo for each in times) else None


def set_mark(folder: Path, settings: Settings, case: Case, metric: str = "") -> None:
    """Store a case with its causes; none means a false alarm. Its note, and other rows and columns, stay."""
    _change(folder, settings, case, {**_verdict(case.causes), "metric": metric})


def remove_mark(folder: Path, settings: Settings, case: Case) -> None:
    _change(folder, settings, case, {**_verdict(None), "metric": ""})


def set_note(folder: Path, settings: Settings, case: Case, note: str) -> None:
    """Store a note on a case, or remove it if it is empty. Its mark stays."""
    _change(folder, settings, case, {"note": note})


def _verdict(causes: tuple[str, ...] | None) -> dict[str, str]:
    if causes is None:
        return {"version": str(NOTE_VERSION), "set": "noted", "root_cause": ""}
    return {"version": str(VERSION), "set": "marked", "root_cause": "|".join(causes)}


def _change(folder: Path, settings: Settings, case: Case, cells: dict[str, str]) -> None:
    """Change some cells of a case's row. A row that then says nothing goes, unless it overrules a file."""
    own = saved_facts(case.incident[0]).mark if case.is_saved else Case(())
    with _editing(folder, settings) as records:
        record = {
            **(_take_out(records, folder, case) or _verdict(own.causes) | {"note": own.note}),
            **_identity(folder, case),
            "normal": cell_of(folder, case.normal),
            "groups": cell_of(folder, [case.groups]) if case.groups else "",
            "split": case.split,
            "marked_at": iso_time(int(time.time())),
            **cells,
        }
        if (
            record.get("note")
            or record.get("version") != str(NOTE_VERSION)
            or own.note
            or own.causes is not None
        ):
            records.append(record)


@contextmanager
def _editing(folder: Path, settings: Settings) -> Iterator[list[dict[str, str]]]:
    """Yield the rows of marks.csv under the folder's lock, and write them back."""
    path = folder / MARKS_FILE
    with locked(folder):
        records = [record for _, record in read_manifest(path, settings)] if path.exists() else []
        columns = list(dict.fromkeys([*_COLUMNS, *(column for record in records for column in record)]))
        yield records
        if "note" not in columns and any(record.get("note") for record in records):
            columns.append("note")
        write_atomically(path, records_text(columns, records))


def _identity(folder: Path, case: Case) -> dict[str, str]:
    return {"incident": cell_of(folder, case.incident), "from": case.start, "to": case.end}


def _take_out(records: list[dict[str, str]], folder: Path, case: Case) -> dict[str, str]:
    """Remove a case's rows from the list, and return the cells of the first."""
    identity = _identity(folder, case).items()
    own = [record for record in records if all(record.get(key, "") == value for key, value in identity)]
    records[:] = [record for record in records if record not in own]
    return own[0] if own else {}
