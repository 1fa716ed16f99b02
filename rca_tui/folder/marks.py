"""The true causes that users have marked: a manifest in the metrics folder that `evaluate` reads as it is."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path

from rca_tui.config import Settings
from rca_tui.errors import EXPECTED
from rca_tui.folder.cases import VERSION, Case, cell_of, read_cases, read_manifest
from rca_tui.folder.layout import MARKS_FILE
from rca_tui.readers.records import records_text
from rca_tui.storage import locked, write_atomically
from rca_tui.tables.table import Span
from rca_tui.text import iso_time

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


def mark_on(
    folder: Path, settings: Settings, case: Case, during: Span | None = None
) -> tuple[str, ...] | None:
    """Return the causes of a mark on a case, or on its files `during` its incident, if any can be read."""
    try:
        marks = read_marks(folder, settings)
    except EXPECTED:
        return None
    files = {path.resolve() for path in case.incident}
    for mark in marks:
        span = during and span_of_mark(mark)
        is_during = during and span and span.start <= during.end and during.start <= span.end
        if mark.same_rows(case) or (
            is_during and files.intersection(path.resolve() for path in mark.incident)
        ):
            return mark.causes
    return None


def span_of_mark(mark: Case) -> Span | None:
    """Return the time of a mark that has dates in `from` and `to`, as the dashboard writes them."""
    try:
        times = [datetime.fromisoformat(text) for text in (mark.start, mark.end)]
    except ValueError:
        return None
    return Span(*(each.timestamp() for each in times)) if all(each.tzinfo for each in times) else None


def set_mark(folder: Path, settings: Settings, case: Case, metric: str = "") -> None:
    """Store a case with its causes; none means a false alarm. Other rows and columns are kept."""
    with _editing(folder, settings) as records:
        earlier = _take_out(records, folder, case)
        records.append(
            {
                **earlier,
                **_identity(folder, case),
                "version": str(VERSION),
                "set": "marked",
                "normal": cell_of(folder, case.normal),
                "groups": cell_of(folder, [case.groups]) if case.groups else "",
                "root_cause": "|".join(case.causes or ()),
                "metric": metric,
                "split": case.split,
                "marked_at": iso_time(int(time.time())),
            }
        )


def remove_mark(folder: Path, settings: Settings, case: Case) -> None:
    with _editing(folder, settings) as records:
        _take_out(records, folder, case)


@contextmanager
def _editing(folder: Path, settings: Settings) -> Iterator[list[dict[str, str]]]:
    """Yield the rows of marks.csv under the folder's lock, and write them back."""
    path = folder / MARKS_FILE
    with locked(folder):
        records = [record for _, record in read_manifest(path, settings)] if path.exists() else []
        columns = list(dict.fromkeys([*_COLUMNS, *(column for record in records for column in record)]))
        yield records
        write_atomically(path, records_text(columns, records))


def _identity(folder: Path, case: Case) -> dict[str, str]:
    return {"incident": cell_of(folder, case.incident), "from": case.start, "to": case.end}


def _take_out(records: list[dict[str, str]], folder: Path, case: Case) -> dict[str, str]:
    """Remove a case's rows from the list, and return the cells of the first."""
    identity = _identity(folder, case).items()
    own = [record for record in records if all(record.get(key, "") == value for key, value in identity)]
    records[:] = [record for record in records if record not in own]
    return own[0] if own else {}
