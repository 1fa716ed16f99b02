"""The snapshots that the files of a live folder make up, at the cost of what has changed."""

import bisect
from collections import OrderedDict
from pathlib import Path
from typing import NamedTuple

from rca_tui.config import Settings
from rca_tui.errors import EXPECTED
from rca_tui.folder.clues import name_order
from rca_tui.folder.layout import folder_of
from rca_tui.folder.panels import Panels
from rca_tui.live.files import KEPT_BYTES, LiveFiles
from rca_tui.live.tail import Parsed
from rca_tui.tables.join import join_tables
from rca_tui.tables.table import Table
from rca_tui.triage.accepted import open_snapshot
from rca_tui.triage.baseline import Baseline
from rca_tui.triage.snapshot import Snapshot

KEPT_SNAPSHOTS = 16


class _Kept(NamedTuple):
    """A snapshot that is likely to be wanted again, and the table that it was made from."""

    table: Table
    snapshot: Snapshot


class LiveSnapshots:
    """Groups files into snapshots, names them, and keeps the last few."""

    def __init__(self, folder: Path, settings: Settings) -> None:
        self.files, self.panels = LiveFiles(folder, settings), Panels()
        self._kept: OrderedDict[str, _Kept] = OrderedDict()

    def survey(self, file: str) -> Parsed | None:
        """Read a file, so that it is known as a panel. A failure is reported when it is scored."""
        try:
            parsed = self.files.read(file)
        except Exception:
            self.panels.remove(file)
            return None
        self.panels.add(file, parsed.table)
        return parsed

    def forget(self, file: str) -> None:
        self._kept.pop(file, None)
        self.panels.remove(file)

    def forget_scores(self) -> None:
        self._kept.clear()

    def written(self, files: tuple[str, ...]) -> float:
        return max(self.files.stamps[file].modified for file in files) / 1e9

    def name_of(self, files: tuple[str, ...]) -> str:
        """Name a snapshot by its file, or by its subfolder if it is all of that."""
        if len(files) == 1:
            return files[0]
        folder = folder_of(files[0])
        return folder if self.files.counts[folder] == len(files) else f"{files[0]} +{len(files) - 1}"

    def table(self, name: str, files: tuple[str, ...]) -> Table:
        return join_tables([self.files.read(file).table for file in files], name)

    def snapshot(
        self, baseline: Baseline, muted: frozenset[str], table: Table, name: str, keep: bool
    ) -> Snapshot:
        """Line a table up with the baseline. `keep` is for a snapshot that may be wanted again."""
        kept = self._kept.pop(name, None)
        # With accepted stretches, new rows may belong to another of them.
        if kept and (kept.table is table or (not baseline.accepted and kept.snapshot.extend(table))):
            snapshot = kept.snapshot
        else:
            previous = self._previous(name) if len(table) == 1 and baseline.counters.any() else None
            snapshot = open_snapshot(baseline, table, muted, previous)
        if keep:
            self._kept[name] = _Kept(table, snapshot)
        while len(self._kept) > 1 and (
            len(self._kept) > KEPT_SNAPSHOTS
            or sum(kept.table.values.nbytes for kept in self._kept.values()) > KEPT_BYTES / 4
        ):
            self._kept.popitem(last=False)
        return snapshot

    def _previous(self, name: str) -> Table | None:
        """Return the table of the file before this one by name. Its times decide whether it is used."""
        names = self.files.names
        place = bisect.bisect_left(names, name_order(name), key=name_order)
        earlier = (names[index] for index in range(place - 1, -1, -1))
        file = next((file for file in earlier if folder_of(file) == folder_of(name)), None)
        try:
            return self.files.read(file).table if file else None
        except EXPECTED:
            return None
