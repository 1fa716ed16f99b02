"""A case names the files of one ranking and, in a manifest, its known cause."""

import os
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from rca_tui.config import Settings
from rca_tui.errors import InputError
from rca_tui.folder.layout import ACCEPTED_FOLDER, files_under, read_services
from rca_tui.method.presets import Method
from rca_tui.readers.incident_file import SUFFIX, is_incident_file
from rca_tui.readers.read import read_file
from rca_tui.readers.records import read_records
from rca_tui.tables.join import join_tables
from rca_tui.tables.signals import Signal, signal_of
from rca_tui.tables.table import Table
from rca_tui.text import first_few
from rca_tui.triage.accepted import open_snapshot, with_accepted
from rca_tui.triage.baseline import Baseline, fit_baseline
from rca_tui.triage.catalogue import ServiceMap
from rca_tui.triage.snapshot import Snapshot
from rca_tui.triage.split import AUTO, between, split_at, split_row

VERSION = 1
NOTE_VERSION = 2  # of a row with a note and no verdict, which an earlier release would take for a false alarm


@dataclass(frozen=True)
class Case:
    """The files of one ranking and, if known, its cause."""

    incident: tuple[Path, ...]
    normal: tuple[Path, ...] = ()
    groups: Path | None = None
    split: str = ""  # these three are times as the user typed them
    start: str = ""
    end: str = ""
    calls: Path | None = None
    causes: tuple[str, ...] | None = None  # empty for a window that is known to be healthy
    note: str = ""
    metric: str = ""  # that was selected when it was marked
    set_name: str = ""
    name: str = ""  # the incident as a manifest spells it
    origin: str = ""  # the manifest and its line, for messages

    def same_rows(self, other: "Case") -> bool:
        """Tell whether both cases judge the same rows of the same files."""
        mine, theirs = ([os.path.abspath(path) for path in case.incident] for case in (self, other))  # noqa: PTH100
        return (mine, self.start, self.end) == (theirs, other.start, other.end)

    @property
    def is_saved(self) -> bool:
        """Whether it is an incident file, which holds its own baseline."""
        return len(self.incident) == 1 and (
            self.incident[0].suffix.lower() == SUFFIX or is_incident_file(self.incident[0])
        )

    @property
    def names_pattern(self) -> bool:
        return signal_of(self.metric) is Signal.LOGS

    def outdated(self, names: Collection[str]) -> str:
        """Return a warning if it names a log pattern that its rows, with these series, no longer have."""
        if not self.names_pattern or self.metric in names:
            return ""
        problem = f"the marked pattern {self.metric} no longer matches"
        return f"{self.origin or self.name}: {problem}; the marked service still counts"


def read_manifest(path: Path, settings: Settings) -> list[tuple[int, dict[str, str]]]:
    """Return each line's number and cells, unless a newer release wrote it."""
    records = read_records(path, ("incident", "root_cause"), settings)
    for line, record in records:
        if record.get("version", "") not in ("", str(VERSION), str(NOTE_VERSION)):
            raise InputError(
                f"{path}, line {line}: has version {record['version']}; upgrade rca-tui to read it"
            )
    return records


def read_cases(path: Path, settings: Settings) -> list[Case]:
    """Read a manifest. Its paths are relative to itself."""
    cases = []
    for line, record in read_manifest(path, settings):
        causes = tuple(cause.strip() for cause in record["root_cause"].split("|") if cause.strip())
        case = Case(
            incident=_paths(path.parent, record["incident"]),
            normal=_paths(path.parent, record.get("normal", "")),
            groups=path.parent / record["groups"] if record.get("groups") else None,
            calls=path.parent / record["calls"] if record.get("calls") else None,
            split=record.get("split", ""),
            start=record.get("from", ""),
            end=record.get("to", ""),
            causes=causes or (None if record.get("version") == str(NOTE_VERSION) else ()),
            note=record.get("note", ""),
            metric=record.get("metric", ""),
            set_name=record.get("set") or "cases",
            name=record["incident"],
            origin=f"{path}, line {line}",
        )
        if case.causes is not None and not (case.incident and (case.normal or case.split or case.is_saved)):
            raise InputError(f"{case.origin}: needs an incident and its normal; fill them in")
        cases.append(case)
    return cases


def cell_of(folder: Path, paths: Iterable[Path]) -> str:
    """Return paths as a manifest in this folder spells them."""
    return "|".join(Path(os.path.relpath(path, folder)).as_posix() for path in paths)


def _paths(folder: Path, cell: str) -> tuple[Path, ...]:
    """Return the paths in a manifest's cell. A | separates them, unless a file has that very name."""
    parts = [cell] if "|" in cell and os.path.lexists(folder / cell) else cell.split("|")
    paths = [folder / part.strip() for part in parts if part.strip()]
    return tuple(path if os.path.lexists(path) else Path(str(path).replace("\\", "/")) for path in paths)


def snapshot_files(paths: Sequence[Path]) -> list[Path]:
    """Return the files of some paths. A folder's baseline is left out, unless that is all."""
    files = [file for path in paths for file in files_under(path, skip_baseline=True) or files_under(path)]
    if not files:
        raise InputError(f"{paths[0]}: holds no metrics files; add some, or name a file")
    return list(dict.fromkeys(files))


def read_each(files: Iterable[Path], read: Callable[[Path], Table]) -> dict[Path, Table]:
    """Read files. One that is there but cannot be read is only a warning, if any other can be."""
    tables, errors = {}, []
    for file in files:
        try:
            tables[file] = read(file)
        except InputError as error:
            if not os.path.lexists(file):
                raise
            errors.append(error)
    if errors and not tables:
        raise errors[0]
    if errors:
        file, table = next(iter(tables.items()))
        tables[file] = replace(
            table, warnings=(*table.warnings, *(f"{error} (the file was left out)" for error in errors))
        )
    return tables


def read_joined(paths: Sequence[Path], settings: Settings) -> Table:
    """Read files and folders as one table."""
    tables = read_each(snapshot_files(paths), lambda file: read_file(file, settings))
    return join_tables(
        list(tables.values()), first_few(list(map(str, paths))) if paths[3:] else " + ".join(map(str, paths))
    )


def fit_files(
    files: Mapping[Path, Table], settings: Settings, services: ServiceMap, method: Method | None = None
) -> Baseline:
    """Fit a baseline on the tables of its files. Those in baseline-accepted/ get a model each."""
    accepted = [table for path, table in files.items() if path.parent.name == ACCEPTED_FOLDER]
    given = [table for table in files.values() if table not in accepted]
    if not given:
        given, accepted = accepted, []
    joined = join_tables(given, first_few([table.source for table in given], 2))
    return with_accepted(fit_baseline(joined, settings, services, method), accepted)


class CaseOpener:
    """Opens cases, and keeps the last one's baseline and rows for the next."""

    def __init__(self, settings: Settings, method: Method | None = None) -> None:
        self.settings, self._method = settings, method
        self._tables: dict[Path, Table] = {}
        self._baseline: Baseline | None = None
        self._fitted_on: object = None
        self._incident: tuple[tuple[Path, ...], Table] | None = None

    def open(self, case: Case, muted: frozenset[str] = frozenset()) -> Snapshot:
        """Read a case's files, fit its baseline, and line its rows up."""
        return open_snapshot(*self.read(case), muted)

    def read(self, case: Case) -> tuple[Baseline, Table]:
        """Return a case's fitted baseline, and the rows to judge."""
        table, healthy = self.snapshot_table(case), None
        if case.split:
            row, clear = split_row(table, case.split, self.settings)
            healthy, table = split_at(table, row, self.settings, clear, case.split == AUTO)
        return self.baseline(case, healthy), table

    def snapshot_table(self, case: Case) -> Table:
        """Read the rows that a case judges, before any split."""
        if not self._incident or self._incident[0] != case.incident:  # marks on logs all name the same files
            self._incident = case.incident, read_joined(case.incident, self.settings)
        return between(self._incident[1], case.start, case.end, self.settings)

    def baseline(self, case: Case, own_rows: Table | None = None) -> Baseline:
        """Fit a case's baseline files, with the healthy rows of its own file if it is split."""
        files = list(dict.fromkeys(file for path in case.normal for file in files_under(path)))
        if self._baseline and self._fitted_on == (files, case.groups, own_rows):
            return self._baseline
        if not (files or own_rows):
            raise InputError(f"{case.normal[0]}: holds no metrics files; put healthy CSV files there")
        self._tables = {file: self._tables[file] for file in files if file in self._tables}
        tables = read_each(files, self._baseline_table)
        tables |= {Path(): own_rows} if own_rows else {}
        services = read_services(case.groups, self.settings)
        self._baseline = fit_files(tables, self.settings, services, self._method)
        self._fitted_on = (files, case.groups, own_rows)
        return self._baseline

    def _baseline_table(self, file: Path) -> Table:
        if file not in self._tables:
            self._tables[file] = read_file(file, self.settings)
        return self._tables[file]
