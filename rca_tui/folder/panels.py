"""Which files of a subfolder form one snapshot: the panels that cover one time, or the logs that do."""

import bisect
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from weakref import WeakValueDictionary

from rca_tui.folder.layout import folder_of
from rca_tui.tables.signals import Signal
from rca_tui.tables.streams import Stream, is_stream, span_of_streams
from rca_tui.tables.table import Span, Table


@dataclass(frozen=True, eq=False)
class _Columns:
    """The metrics of a file. Files with the same ones share it, so that a folder of thousands stays quick."""

    title: str
    names: frozenset[int]


@lru_cache(maxsize=4096)
def _complement(first: _Columns, second: _Columns) -> bool:
    """Tell whether two sets of columns hold different metrics."""
    if first.title and second.title and first.title != second.title:
        return True
    return 2 * len(first.names & second.names) < min(len(first.names), len(second.names))


class _Shelf:
    """The files with the same columns in one subfolder, in order of time."""

    def __init__(self) -> None:
        self.files: list[tuple[float, float, str]] = []  # start, end, name
        self.longest = 0.0

    def around(self, span: Span, known: set[str]) -> Iterator[str]:
        """Yield the files that cover the same time, apart from the known ones."""
        first = bisect.bisect_left(self.files, (span.start - self.longest,))
        for start, end, name in self.files[first : bisect.bisect_left(self.files, (span.end,))]:
            if name not in known and _same_time(span, Span(start, end)):
                yield name


class Panels:
    """Finds the files that are panels of one snapshot, at a cost that does not grow with the folder."""

    def __init__(self) -> None:
        self._columns: WeakValueDictionary[tuple[str, int], _Columns] = WeakValueDictionary()
        self._shelves: dict[str, dict[_Columns, _Shelf]] = {}  # by subfolder
        self._files: dict[str, tuple[float, float, str]] = {}
        self._signals: dict[str, Signal] = {}  # of logs and files of spans

    def __contains__(self, name: str) -> bool:
        return name in self._files

    def is_stream(self, name: str) -> bool:
        """Tell whether a file is a log, or holds spans."""
        return name in self._signals

    def add(self, name: str, table: Table, streams: Sequence[Stream]) -> None:
        self.remove(name)
        if is_stream(table) and streams:
            self._signals[name] = table.signal
        folder = self._home(name)
        if folder and table.times is not None:
            start, end = span_of_streams(streams) if name in self._signals else table.times[[0, -1]].tolist()
            names, title = frozenset(() if name in self._signals else map(hash, table.names)), table.panel
            columns = self._columns.setdefault((title, hash(names)), _Columns(title, names))
            shelves, slack = self._shelves.setdefault(folder, {}), (table.step or 2.0) / 2
            shelf = shelves.get(columns) or shelves.setdefault(columns, _Shelf())
            file = self._files[name] = (start - slack, end + slack, name)
            bisect.insort(shelf.files, file)
            shelf.longest = max(shelf.longest, file[1] - file[0])

    def remove(self, name: str) -> None:
        if name in self._files:
            shelves, (columns, place) = self._shelves[self._home(name)], self._place_of(name)
            del shelves[columns].files[place], self._files[name]
            if not shelves[columns].files:
                del shelves[columns]
            if not shelves:
                del self._shelves[self._home(name)]
        self._signals.pop(name, None)

    def group_of(self, name: str) -> tuple[str, ...]:
        """Return a file and those that form one snapshot with it."""
        group, pending = {name}, [name] if name in self._files else []
        while pending:
            member = pending.pop()
            own, span = self._place_of(member)[0], Span(*self._files[member][:2])
            for columns, shelf in self._shelves[self._home(member)].items():
                if member in self._signals or (columns is not own and _complement(own, columns)):
                    found = list(shelf.around(span, group))
                    group.update(found)
                    pending += found
                    if member in self._signals and len(group) == len(shelf.files):
                        return tuple(sorted(group))
        return tuple(sorted(group))

    def _home(self, name: str) -> str:
        """Return a file's subfolder. Its logs are a group apart from its metrics, and so are its traces."""
        return f"{folder_of(name)}//{self._signals[name]}" if name in self._signals else folder_of(name)

    def _place_of(self, name: str) -> tuple[_Columns, int]:
        file = self._files[name]
        places = (
            (columns, bisect.bisect_left(shelf.files, file), shelf)
            for columns, shelf in self._shelves[self._home(name)].items()
        )
        return next(
            (columns, place) for columns, place, shelf in places if shelf.files[place : place + 1] == [file]
        )


def _same_time(first: Span, second: Span) -> bool:
    """Tell whether two spans share over half of the shorter one."""
    shared = min(first.end, second.end) - max(first.start, second.start)
    return 2 * shared > min(first.end - first.start, second.end - second.start)
