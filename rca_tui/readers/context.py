"""The state of reading one file: its name, the settings, and what the reader has to say."""

from collections import Counter
from collections.abc import Mapping, Sequence
from gzip import GzipFile
from io import BufferedIOBase

import numpy as np

from rca_tui.arrays import Array, column_ranges
from rca_tui.config import Settings
from rca_tui.errors import InputError
from rca_tui.tables.services import services_by_path
from rca_tui.tables.table import LogRecord, Span, Table
from rca_tui.text import count, first_few

LARGEST_VALUE = 1e150  # its square must still be a number
MOST_PACKING = 400  # gzip reaches this ratio only on the same few bytes repeated
_LIMITED = {
    "file_mb": "its size is",
    "unpacked_mb": "its unpacked size is",
    "line_mb": "the length of a line is",
    "columns": "the number of series is",
    "spans": "the number of its spans is",
}


class OverLimit(InputError):
    """A file is too large, whatever its format."""


class Reading:
    """Collects the notes and warnings about one file, and checks its limits."""

    def __init__(self, source: str, settings: Settings, records: list[LogRecord] | None = None) -> None:
        """If a list of `records` is given, those of a log are added to it."""
        self.source, self.settings, self.records = source, settings, records
        self.notes: list[str] = []
        self.warnings: list[str] = []
        self.appendable = True
        self.clock_went_back = False
        self.repeated_hour: Span | None = None  # see `Table.repeated_hour`
        self.has_short_epochs = False  # whether any number is written like 1.75E+12
        self.undated = False  # whether times are only the time of day

    def afresh(self) -> "Reading":
        """Return a reading of the same file without what this one has noted."""
        if self.records:
            self.records.clear()
        return Reading(self.source, self.settings, self.records)

    def error(self, problem: str, line: int | None = None) -> InputError:
        """Return the error to raise for a problem in this file."""
        return InputError(f"{self._place(line)}: {problem}")

    def note(self, text: str) -> None:
        """Record a guess, which only `inspect` shows."""
        if text not in self.notes:
            self.notes.append(text)

    def warn(self, problem: str, line: int | None = None) -> None:
        """Record something that may change the answer."""
        if (warning := f"{self._place(line)}: {problem}") not in self.warnings:
            self.warnings.append(warning)

    def check_repeats(self, times: Array, whose: str = "rows") -> None:
        """Warn if many rows of one series share a time, as when several series were taken for one."""
        if self.clock_went_back or (np.diff(times) > 0).all():
            return
        repeats = int((np.diff(np.sort(times)) == 0).sum())
        if repeats > max(1, 0.1 * len(times)):
            self.warn(
                f"{repeats:,} {whose} have the same time as another, so several series may be merged; "
                "name the columns that tell them apart in label_columns, or export finer times"
            )

    def check_limit(self, setting: str, amount: float, what: str = "", line: int | None = None) -> None:
        """Refuse an amount that is over a setting of [limits]. `what` replaces the usual words for it."""
        limit = getattr(self.settings.limits, setting)
        if amount > limit * (2**20 if setting.endswith("_mb") else 1):
            advice = f"raise {setting} (now {limit:.12g}) under [limits] in config.toml"
            raise OverLimit(f"{self._place(line)}: {what or _LIMITED[setting]} over the limit; {advice}")

    def check_packing(self, file: BufferedIOBase, size: int, allowed: int) -> None:
        """Refuse gzip data whose unpacked `size` is over `allowed`, and far over its packed size."""
        packed = file.fileobj.tell() if isinstance(file, GzipFile) else size  # type: ignore[union-attr]
        if size > max(allowed, MOST_PACKING * packed):
            raise OverLimit(
                f"{self.source}: unpacks to over {MOST_PACKING} times its size; check it, and unpack it first"
            )

    def check_size(self, rows: int, columns: int) -> None:
        """Refuse a table that would be too large, before it is made."""
        self.check_limit("columns", columns - 1, f"{columns:,} columns are")
        self.check_limit("cells", rows * columns, f"{rows:,} rows × {columns:,} columns is")

    def table(
        self,
        format_name: str,
        names: Sequence[str],
        values: Array,
        times: Array | None,
        units: Mapping[str, str] | None = None,
        services: Mapping[str, str] | None = None,
        header_lines: int | None = None,
    ) -> Table:
        """Make a Table of what a reader found: finite, named uniquely and in order. It keeps `values`."""
        self.check_limit("columns", len(names), f"{len(names):,} series are")
        lowest, highest = column_ranges(values)
        if (highest > LARGEST_VALUE).any() or (lowest < -LARGEST_VALUE).any():
            endless = np.abs(values) > LARGEST_VALUE
            self.note(f"{count(int(endless.sum()), 'infinite value')} read as gaps")
            values[endless] = np.nan
            highest = np.fmax.reduce(values, axis=0)
        names, filled = self._unique(names), ~np.isnan(highest)
        if not filled.any():
            raise self.error("holds no numbers; export a time range that has data")
        if not filled.all():
            self.note(f"dropped, no values: {first_few([names[i] for i in np.flatnonzero(~filled)], 20)}")
            names, values = [names[i] for i in np.flatnonzero(filled)], values.compress(filled, axis=1)
        if times is not None and not (np.diff(times) > 0).all():
            times, values = self._in_order(times, values)
        return Table(
            self.source,
            tuple(names),
            values,
            times,
            units or {},
            services or services_by_path(names),
            format_name,
            tuple(self.notes),
            tuple(self.warnings),
            header_lines if self.appendable else None,
            repeated_hour=self.repeated_hour,
        )

    def _place(self, line: int | None) -> str:
        return f"{self.source}, line {line}" if line else self.source

    def _unique(self, names: Sequence[str]) -> list[str]:
        if len(set(names)) == len(names):
            return list(names)
        seen: Counter[str] = Counter()
        taken, unique = set(names), []
        for name in names:
            seen[name] += 1
            if seen[name] > 1:
                while (numbered := f"{name} #{seen[name]}") in taken:
                    seen[name] += 1
                self.warn(f"several columns are named {name}, so they match by their order; rename them")
                name = numbered
            unique.append(name)
        return unique

    def _in_order(self, times: Array, values: Array) -> tuple[Array, Array]:
        """Sort rows by time, and drop those that only repeat another."""
        self.appendable = False
        if (np.diff(times) < 0).any():
            self.note("rows were put in order, oldest first")
        if times[0] > times[-1]:
            times, values = times[::-1], values[::-1]
        order = np.argsort(times, kind="stable")
        times, values = times[order], values[order]
        repeats = np.flatnonzero(np.diff(times) == 0) + 1
        same = (values[repeats] == values[repeats - 1]) | np.isnan(values[repeats])
        copies = repeats[same.all(axis=1) & (not self.clock_went_back)]
        if len(copies):
            self.note(f"dropped {count(len(copies), 'row')} that only repeated another")
        if len(repeats) > len(copies):
            self.note(f"kept {count(len(repeats) - len(copies), 'row')} with the same time as another")
        return np.delete(times, copies), np.delete(values, copies, axis=0)
