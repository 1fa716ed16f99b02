"""Simulated cases, and how they are written."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from rca_tui.arrays import Array
from rca_tui.readers.records import records_text
from rca_tui.storage import write_atomically
from rca_tui.tables.table import Table, csv_lines


@dataclass(frozen=True)
class Generated:
    """A simulated case, with the paths that its tables get in a folder."""

    set_name: str
    normal_path: str
    normal: Table
    incident_path: str
    incident: Table
    causes: tuple[str, ...]
    # The text of further files, by path: of the baseline, of the incident, and of neither.
    more_normal: Mapping[str, str] = field(default_factory=dict)
    more_incident: Mapping[str, str] = field(default_factory=dict)
    side_files: Mapping[str, str] = field(default_factory=dict)


def as_table(
    names: Sequence[str], values: Array, start: float | None = None, step: float = 1.0, digits: int = 4
) -> Table:
    """Return rows as a table, rounded as an export would be. With no start it has no times."""
    rounded = np.array([float(f"{value:.{digits}g}") for value in values.ravel().tolist()])
    times = None if start is None else start + step * np.arange(len(values))
    return Table("simulated", tuple(names), rounded.reshape(values.shape), times)


def write_table(path: Path, table: Table) -> None:
    write_atomically(path, "".join(csv_lines(table)))


def write_cases(folder: Path, cases: Iterable[Generated]) -> int:
    """Write the cases' files and their manifest, and return how many there are."""
    records, written = [], set()
    for case in cases:
        if case.normal_path not in written:
            written.add(case.normal_path)
            write_table(folder / case.normal_path, case.normal)
        write_table(folder / case.incident_path, case.incident)
        for path, text in {**case.more_normal, **case.more_incident, **case.side_files}.items():
            write_atomically(folder / path, text)
        paths = {
            "normal": "|".join((case.normal_path, *case.more_normal)),
            "incident": "|".join((case.incident_path, *case.more_incident)),
        }
        records.append({"set": case.set_name, **paths, "root_cause": "|".join(case.causes)})
    columns = ("set", "normal", "incident", "groups", "root_cause")
    write_atomically(folder / "cases.csv", records_text(columns, records))
    return len(records)
